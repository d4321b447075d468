"""The input stage of an FFT's first pass: decoding, the window and the scaling, with one rounding."""

from dataclasses import dataclass, replace
from typing import Any

from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import named
from fir2hw.arithmetic.rounding import odd_rounded
from fir2hw.blocks.decoder import decoded
from fir2hw.blocks.format import Format
from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.lanes import dsp
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.unit import Code, Context, Part
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.plan import Plan
from fir2hw.kinds.fft.windowed import WindowedFft

_TEMPLATE = "c/fft/entry.c.j2"


@dataclass(frozen=True)
class Entry:
    """Its parts define `enter(in, data)`. If `has_pairs`, the DSP path also has `fetch`, for one point."""

    input_type: str
    parts: tuple[Part, ...] = ()
    has_pairs: bool = False
    is_mirrored: bool = False  # only the first half of the window is stored
    weight_step: int = 0  # weights for each point
    table_bytes: int = 0
    by_sample: bool = False  # the parts define only `entered(in)`, for one element


def stored_core(transform: FftBlock) -> FftBlock:
    """The complex transform. It shares its array with a forward split, whose results may need a wider type."""
    core, bits = transform.core, transform.work_bits
    return core if storage_bits(core.work_bits) == storage_bits(bits) else replace(core, output_bits=bits)


def lower_entry(block: WindowedFft, context: Context, *, by_sample: bool = False) -> Entry:
    window, core = block.weighting, stored_core(block.transform)
    taken, data_type = replace(block.bare.input, encoding=context.encoding), sample_type(core.work_bits)
    shift = window.shift if window else core.entry_shift
    saturates, bits = (
        (window.saturates, window.output_bits) if window else (core.entry.saturates, core.entry.bits)
    )
    if block.bare.gives_real:
        return Entry(data_type)
    if not (window or shift or saturates) and taken.encoding == "signed" and context.input_type == data_type:
        return Entry(data_type)

    pairs, op = None, Lanes(dsp.TABLE, context.names)
    if context.for_speed and DSP in context.paths and not saturates and max(taken.bits, core.work_bits) <= 16:
        pairs = (
            _pair_variables(op, taken, shift, bool(window)) if not window or core.twiddle_bits <= 16 else None
        )
    # A pair of real samples takes its two weights in one load, which needs the whole window.
    is_mirrored = bool(window and window.is_mirrored and (taken.is_complex or not pairs))
    weights = () if not window else window.window if is_mirrored else window.whole_window.tolist()
    size, printer = taken.frame, Printer(context.names)
    is_signed = taken.encoding == "signed"
    value: Expr = printer.variable(
        "word", context.input_type, signed_range(taken.bits) if is_signed else None
    )
    if not is_signed:
        value = named("sample", decoded(value, taken))
    if window:
        value = window.product(value, printer.variable("weight", "int32_t"))
    result = printer.text(odd_rounded(value, shift, bits, saturates), data_type)
    # When working in place, a narrower output aliases the input's memory under another type.
    by_bytes = context.is_stateless and storage_bits(taken.bits) > storage_bits(core.work_bits)
    if not (window or by_bytes or pairs):
        # The first stages of wide passes take each sample as they load it.
        by_sample |= Plan(core, context.names, context.for_speed, core.passes).is_wide
    halves = [(0, size // 2, "i"), (size // 2, size, f"{size}u - i")]
    variables = context.variables | {
        "block": core,
        "data_type": data_type,
        "weight_type": sample_type(core.twiddle_bits),
        "fraction_bits": core.twiddle_fraction_bits,
        "weights": weights,
        "is_mirrored": is_mirrored,
        "runs": halves if is_mirrored else [(0, size, "i")],
        "elements": ["2u * i", "(2u * i) + 1u"] if taken.is_complex else ["i"],
        "lines": [*printer.lines, f"return {result};"],
        "by_bytes": by_bytes,
        "by_sample": by_sample,
        "unroll": "UNROLL " if context.for_speed else "",
    }
    wanted = {
        helpers.INLINE: True,
        helpers.UNROLL: context.for_speed and not by_sample,
        helpers.READ_BYTES: by_bytes,
    }
    needs = (*(helper for helper, is_wanted in wanted.items() if is_wanted), *printer.needs)
    forms = [Code(render_block(_TEMPLATE, "plain", **variables), needs)]
    if pairs:
        text = render_block(_TEMPLATE, "pairs", **variables, **pairs, op=op)
        forms.insert(0, op.code(text, needs=needs))
    table = [(Code(render_block(_TEMPLATE, "weights", **variables)),)] if window else []
    table_bytes = len(weights) * storage_bits(core.twiddle_bits) // 8
    weight_step = 2 // taken.parts if window else 0
    return Entry(
        context.input_type,
        (*table, tuple(forms)),
        bool(pairs),
        is_mirrored,
        weight_step,
        table_bytes,
        by_sample,
    )


def _pair_variables(op: Lanes, taken: Format, shift: int, has_window: bool) -> dict[str, Any] | None:
    """How two 16-bit words in one register become signed samples; None where that cannot be done."""
    spare = 16 - taken.bits if taken.encoding == "left-justified" else 0
    shift += spare
    if not (1 <= shift <= 16 if has_window else shift <= 0):
        return None
    gain = 0 if has_window else -shift
    kept = ((1 << taken.bits) - 1 << spare if taken.encoding != "signed" else 0xFFFF) & 0xFFFF >> gain
    lines = ([f"pair &= 0x{kept * 0x10001:08X}u;"] if kept != 0xFFFF else []) + (
        [f"pair <<= {gain};"] if gain else []
    )
    if taken.encoding == "unsigned":
        middle = (1 << taken.bits - 1 + gain) * 0x10001
        is_top = taken.bits + gain == 16
        subtraction = f"pair = (uint32_t){op('subtract_samples', '(int32_t)pair', f'0x{middle:08X}')};"
        lines.append(f"pair ^= 0x{middle:08X}u;" if is_top else subtraction)
    return {"pair_lines": lines, "pair_shift": shift}
