"""An FFT's C: tuned butterflies for 16-bit data, and one general loop for everything else."""

from typing import Any

from fir2hw.blocks.fft import FftBlock
from fir2hw.blocks.fft_twiddles import bit_reversal, quarter_wave, twiddles
from fir2hw.emit.c import CSource
from fir2hw.emit.c.common import header_text, sample_type, storage_bits
from fir2hw.emit.fft_description import describe
from fir2hw.emit.templates import render
from fir2hw.errors import InputError
from fir2hw.spec.targets import COptions
from fir2hw.structure.c_calls import works_in_place

_TUNED_PATHS = ["Arm DSP extension", "Cortex-M0+"]
_TUNED_FRACTION_BITS = 14


def emit(block: FftBlock, options: COptions) -> CSource:
    tuned = options.optimize == "speed" and _can_be_tuned(block)
    context, table_bytes = _tuned(block) if tuned else _general(block)
    table_bytes += len(block.window) * storage_bits(block.twiddle_bits) // 8
    product_bits = block.input_bits + (block.twiddle_fraction_bits if block.window else 0)
    source = render(
        f"c/fft/{'tuned' if tuned else 'general'}.c.j2",
        block=block,
        name=block.name,
        input_type=sample_type(block.input_bits),
        data_type=sample_type(block.output_bits),
        twiddle_type=sample_type(block.twiddle_bits),
        entry_type=sample_type(max(product_bits + 1, block.entry_bits, 32)),
        inlines=options.optimize == "speed",
        narrows=storage_bits(block.output_bits) < storage_bits(block.input_bits),
        enters=bool(block.window) or block.entry_shift != 0 or block.entry_saturates or not tuned,
        **context,
    )
    figures = {"state_bytes": 0, "table_bytes": table_bytes, "tuned_paths": _TUNED_PATHS if tuned else []}
    return CSource(_header(block, tuned, table_bytes), source, figures)


def _can_be_tuned(block: FftBlock) -> bool:
    narrow = block.output_bits <= 16 and block.twiddle_bits <= 16
    return narrow and block.algorithm == "dit" and block.scaling == "per-stage"


def _general(block: FftBlock) -> tuple[dict[str, Any], int]:
    operand_bits = max(one.input_bits for one in block.passes)
    # A twiddle's parts add up to at most 1.5: one more bit for a product, and two more for a sum of four.
    fraction_bits = max(block.twiddle_fraction_bits + 1, block.guard_bits + 3)
    sum_bits = max(operand_bits + fraction_bits, block.output_bits + 1, 32)
    if sum_bits > 64:
        raise InputError(
            f"{block.name}'s products need {sum_bits} bits, and C's integers stop at 64; set "
            f"fixed.twiddle_bits = {64 - operand_bits + 1} or fewer, or build with --target verilog"
        )
    cosine = quarter_wave(block.size, block.twiddle_fraction_bits)
    table_bytes = len(cosine) * storage_bits(block.twiddle_bits) // 8
    return {"sum_type": sample_type(sum_bits), "cosine": cosine}, table_bytes


def _tuned(block: FftBlock) -> tuple[dict[str, Any], int]:
    scale = 1 << _TUNED_FRACTION_BITS - block.twiddle_fraction_bits
    parts = [
        (part * scale).tolist() for part in twiddles(block.size, block.twiddle_fraction_bits, block.inverse)
    ]
    reversals = bit_reversal(block.size // 4).tolist()
    table = [part[operand * k] for k in reversals[1:] for operand in (1, 2, 3) for part in parts]
    pairs = [4 * middle for k, other in enumerate(reversals) if k < other for middle in (k, other)]
    alone = [4 * k for k, other in enumerate(reversals) if k == other]
    context = {
        "twiddles": table,
        "pairs": pairs,
        "alone": alone,
        "splits": block.index_bits % 2 == 0,
        "narrow_widths": sorted({one.output_bits for one in block.passes if one.saturates} - {16}),
    }
    return context, 2 * (len(table) + len(reversals) * (block.order == "natural"))


def _header(block: FftBlock, tuned: bool, table_bytes: int) -> str:
    name = block.name
    summary, *paragraphs = describe(block)
    input_type, output_type = sample_type(block.input_bits), sample_type(block.output_bits)
    call = f"{'int exponent = ' if block.scaling == 'block' else ''}{name}_process(in, out);"
    paragraphs += [
        f"    static {input_type} in[2 * {name.upper()}_SIZE];\n"
        f"    static {output_type} out[2 * {name.upper()}_SIZE];\n    {call}",
        f"There is no state and no RAM but the stack. The constant tables take {table_bytes} bytes.",
    ]
    if tuned:
        paragraphs.append(
            f"The compiler's macros pick a tuned path ({'; '.join(_TUNED_PATHS)}), and -DFIR2HW_PORTABLE forces "
            "plain C. Every path gives the same integers."
        )
    declarations = render(
        "c/fft/declarations.h.j2",
        block=block,
        name=name,
        input_type=input_type,
        output_type=output_type,
        in_place=works_in_place(block),
    )
    return header_text(block, summary.removeprefix(f"{name}: "), paragraphs, declarations)
