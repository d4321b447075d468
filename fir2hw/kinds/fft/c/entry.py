"""The input stage of an FFT's first pass: decoding, the window and the scaling, with one rounding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import named
from fir2hw.arithmetic.rounding import TO_ODD, odd_rounded, rounding_bias
from fir2hw.blocks.decoder import decoded
from fir2hw.blocks.format import Format
from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.lanes import dsp
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.syntax import Function, Statement, call, constant_table, for_loop
from fir2hw.emit.c.unit import Code, Context, Names, Part, code_of
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.plan import Plan
from fir2hw.kinds.fft.windowed import WindowedFft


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
    vector_shift: int | None = None  # if all that it does is to drop at most one bit, or to add some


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

    n, op = context.names, Lanes(dsp.TABLE, context.names)
    widest = max(taken.bits, core.work_bits, core.twiddle_bits if window else 0)
    is_packed = context.for_speed and DSP in context.paths and not saturates and widest <= 16
    fetching = _fetching(op, taken, shift, bool(window)) if is_packed else []
    # A pair of real samples takes its two weights in one load, which needs the whole window.
    is_mirrored = bool(window and window.is_mirrored and (taken.is_complex or not fetching))
    weights = () if not window else window.window if is_mirrored else window.whole_window.tolist()
    printer, is_signed = Printer(n), taken.encoding == "signed"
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
    plan = Plan(core, n, context.for_speed, core.passes)
    is_shift = is_signed and not (window or saturates) and shift <= 1
    is_shift &= storage_bits(taken.bits) <= storage_bits(core.work_bits)
    vector_paths = tuple(table.paths[0] for table in plan.vector_tables(context.paths) if not by_sample)
    if not (window or by_bytes or fetching) and (is_shift or not vector_paths):
        # The first stages of wide passes take each sample as they load it.
        by_sample |= plan.is_wide
    entered = _entered(context, data_type, [printer.lines, f"return {result};"], bool(window), by_bytes)
    wanted = {
        helpers.INLINE: True,
        helpers.UNROLL: context.for_speed and not by_sample,
        helpers.READ_BYTES: by_bytes,
    }
    needs = (*(helper for helper, is_wanted in wanted.items() if is_wanted), *printer.needs)
    loops = []
    for start, end, place in _runs(taken.frame, is_mirrored):
        each = _sample(n, taken, place if window else "")
        loops.append(for_loop("i", end, each, start=start, is_unrolled=context.for_speed))
    forms = [code_of(entered, *([] if by_sample else [_enter(context, data_type, loops)]), needs=needs)]
    if fetching:
        loops = [
            for_loop("i", end, _point(op, n, place if window else ""), start=start, is_unrolled=True)
            for start, end, place in _runs(core.size, is_mirrored, "i" if taken.is_complex else "2u * i")
        ]
        fetch = _fetch(context, fetching, bool(window))
        forms.insert(0, op.code(fetch, _enter(context, data_type, loops), needs=needs))
    if is_shift and vector_paths:
        forms.insert(0, Code("", paths=vector_paths))
    table_bytes = len(weights) * storage_bits(core.twiddle_bits) // 8
    weight_step = 2 // taken.parts if window else 0
    return Entry(
        context.input_type,
        (_window_table(core, n, weights, is_mirrored), tuple(forms)) if window else (tuple(forms),),
        bool(fetching),
        is_mirrored,
        weight_step,
        table_bytes,
        by_sample,
        shift if is_shift else None,
    )


def _window_table(core: FftBlock, n: Names, weights: Sequence[int], is_mirrored: bool) -> Part:
    meaning = f"The window, with {core.twiddle_fraction_bits} fraction bits."
    meaning += " It mirrors about its middle, so half of it is stored." if is_mirrored else ""
    return (code_of(constant_table(sample_type(core.twiddle_bits), n["weights"], weights, meaning)),)


def _entered(context: Context, data_type: str, body: Statement, has_window: bool, by_bytes: bool) -> Function:
    n, word = context.names, context.input_type
    bytewise = [f"{word} word = 0;", f"{n.shared['read_bytes']}(&word, in, sizeof word);"]
    reading = bytewise if by_bytes else f"const {word} word = *in;"
    parameters = [f"const {word} *in", "int32_t weight" if has_window else ""]
    comment = f"An input{' times its weight,' if has_window else ''} in the format of the first pass."
    return Function(f"INLINE {data_type} {n['entered']}", parameters, [reading, body], comment)


def _fetch(context: Context, body: Statement, has_window: bool) -> Function:
    what = "A point of the input times its weights," if has_window else "A point of the input"
    comment = f"{what} in the format of the first pass, with both parts in one register."
    parameters = [f"const {context.input_type} *in", "const int16_t *weights" if has_window else ""]
    return Function(f"INLINE int32_t {context.names['fetch']}", parameters, body, comment)


def _enter(context: Context, data_type: str, loops: Statement) -> Function:
    parameters = [f"const {context.input_type} *in", f"{data_type} *data"]
    return Function(f"INLINE void {context.names['enter']}", parameters, loops)


def _runs(size: int, is_mirrored: bool, place: str = "i") -> list[tuple[int, int, str]]:
    """The start and the end of each loop over `i`, and the place of its weight."""
    return [(0, size // 2, place), (size // 2, size, f"{size}u - i")] if is_mirrored else [(0, size, place)]


def _sample(n: Names, taken: Format, weight_at: str) -> Statement:
    elements = ["2u * i", "(2u * i) + 1u"] if taken.is_complex else ["i"]
    return [
        f"const int32_t weight = {n['weights']}[{weight_at}];" if weight_at else [],
        [f"data[{k}] = {call(n['entered'], f'&in[{k}]', 'weight' if weight_at else '')};" for k in elements],
    ]


def _point(op: Lanes, n: Names, weight_at: str) -> Statement:
    point = call(n["fetch"], "&in[2u * i]", f"&{n['weights']}[{weight_at}]" if weight_at else "")
    return [f"const int32_t point = {point};", f"{op('store', '&data[2u * i]', 'point')};"]


def _fetching(op: Lanes, taken: Format, shift: int, has_window: bool) -> Statement:
    """How two 16-bit words enter in one register; nothing where that cannot be done."""
    spare = 16 - taken.bits if taken.encoding == "left-justified" else 0
    shift += spare
    if not (1 <= shift <= 16 if has_window else shift <= 0):
        return []
    gain = 0 if has_window else -shift
    kept = ((1 << taken.bits) - 1 << spare if taken.encoding != "signed" else 0xFFFF) & 0xFFFF >> gain
    lines = [f"uint32_t pair = (uint32_t){op('load', 'in')};"]
    lines += [f"pair &= 0x{kept * 0x10001:08X}u;"] if kept != 0xFFFF else []
    lines += [f"pair <<= {gain};"] if gain else []
    if taken.encoding == "unsigned":
        middle = (1 << taken.bits - 1 + gain) * 0x10001
        is_top = taken.bits + gain == 16
        subtraction = f"pair = (uint32_t){op('subtract_samples', '(int32_t)pair', f'0x{middle:08X}')};"
        lines.append(f"pair ^= 0x{middle:08X}u;" if is_top else subtraction)
    if not has_window:
        return [lines, "return (int32_t)pair;"]
    operands = rounding_bias(shift, TO_ODD), "(int32_t)pair", "weight"
    return [
        lines,
        f"const int32_t weight = {'*weights' if taken.is_complex else op('load', 'weights')};",
        "/* The bias is just under half, and a further 1 lifts a tie from an even result. */",
        f"int32_t re = {op('add_re_re', *operands)};",
        f"int32_t im = {op('add_im_re' if taken.is_complex else 'add_im_im', *operands)};",
        [f"{part} += {op('clear_shifted', 1, part, shift)};" for part in ("re", "im")],
        f"return {op('pack', 're', 'im', shift)};",
    ]
