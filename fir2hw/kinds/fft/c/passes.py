"""The passes of a complex FFT in C: tuned ones where the block has them, and else the general loop."""

from collections.abc import Sequence
from typing import Any

from fir2hw.arithmetic.sines import quarter_wave
from fir2hw.cores import DSP, THUMB1, THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.unit import Code, Context, Helper, Part, Paths
from fir2hw.emit.templates import render_block
from fir2hw.errors import InputError
from fir2hw.kinds.fft.block import FftBlock, Pass
from fir2hw.kinds.fft.c import tuned as fft_tuned
from fir2hw.kinds.fft.c.entry import Entry

_GENERAL = "c/fft/general.c.j2"


def lower_passes(block: FftBlock, context: Context, entry: Entry) -> tuple[list[Part], int]:
    """Parts that define `transform(in, out)` for a complex frame, and the bytes of their tables."""
    variables = _variables(block, context) | {"entry": entry}
    if context.for_speed and fft_tuned.suits_narrow_passes(block):
        return fft_tuned.narrow_passes(block, variables, context.paths)
    if context.for_speed and fft_tuned.suits_wide_passes(block):
        return fft_tuned.wide_passes(block, variables)
    return _general(block, variables, context.paths)


def lower_any_size(
    block: FftBlock, least_size: int, context: Context
) -> tuple[list[Part], int, dict[str, Any]]:
    """Parts that define `pass` for every size down to `least_size`, their table's bytes, and their variables."""
    passes = [one for sized in block.down_to(least_size) for one in sized.passes]
    # Each size has the same widths at which its last pass saturates, and those before it.
    inner, last = (
        max((one.output_bits for one in passes if one.saturates and (one.span == 1) == is_last), default=0)
        for is_last in (False, True)
    )
    variables = _general_variables(block, passes, _variables(block, context) | {"is_tunable": True})
    variables |= {"inner_bits": inner, "last_bits": last}
    return *_general_parts(block, variables), variables


def _variables(block: FftBlock, context: Context) -> dict[str, Any]:
    return context.variables | {
        "block": block,
        "data_type": sample_type(block.work_bits),
        "twiddle_type": sample_type(block.twiddle_bits),
        "inlines": context.for_speed,
        "is_tunable": False,
    }


def check_sum_bits(block: FftBlock, bits: int) -> int:
    if bits > 64:
        fewer = block.twiddle_bits - (bits - 64)
        raise InputError(
            f"{block.name}'s products need {bits} bits, and C's integers stop at 64; set "
            f"fixed.twiddle_bits = {fewer} or fewer, or build with --target verilog"
        )
    return max(bits, 32)


def _general(block: FftBlock, variables: dict[str, Any], paths: Paths) -> tuple[list[Part], int]:
    variables = _general_variables(block, block.passes, variables)
    parts, table_bytes = _general_parts(block, variables)
    alike = _alike_passes(block) if variables["inlines"] and block.algorithm == "dif" else []
    transform = render_block(_GENERAL, "transform", **variables, alike=alike)
    parts.append((Code(transform, (helpers.NOINLINE,) * bool(alike)),))
    if variables["inlines"] and fft_tuned.is_narrow(block) and block.scaling != "none" and DSP in paths:
        packed, table_bytes = fft_tuned.packed_passes(block, variables)
        plain = Code(
            "\n\n".join(part[-1].text for part in parts),
            tuple(need for part in parts for need in part[-1].needs),
        )
        return [(packed, plain)], table_bytes
    return parts, table_bytes


def _alike_passes(block: FftBlock) -> list[Pass]:
    """Two or more passes before the last that round and saturate alike.

    In decimation in frequency they share their code, which constant strides would make no faster on small cores.
    """

    def rounding(one: Pass) -> tuple[int, int]:
        return one.shift, one.output_bits * one.saturates

    middle = [one for one in block.passes[:-1] if one.stages == one.stages_before == 2]
    alike = [one for one in middle if rounding(one) == rounding(middle[-1])]
    return alike if len(alike) > 1 else []


def _general_variables(block: FftBlock, passes: Sequence[Pass], variables: dict[str, Any]) -> dict[str, Any]:
    operand_bits, inlines = max(one.input_bits for one in passes), variables["inlines"]
    # A twiddle's parts add up to at most 1.5: one more bit for a product, and two more for a sum of four.
    product_bits = check_sum_bits(block, operand_bits + block.twiddle_fraction_bits + 1)
    sum_bits = check_sum_bits(block, max(operand_bits + block.guard_bits + 3, block.work_bits + 1))
    return variables | {
        "sum_type": sample_type(sum_bits),
        "product_type": sample_type(product_bits),
        "factor_type": "int32_t" if product_bits > 32 or inlines else variables["twiddle_type"],
        "has_long_multiply": product_bits > 32 and block.work_bits <= 32,
        "drop": block.twiddle_fraction_bits - block.guard_bits,
        "saturating": sorted({one.output_bits for one in passes if one.saturates}),
        "cosine": quarter_wave(block.size, block.twiddle_fraction_bits),
        "per_pass": "INLINE" if inlines else "static",
        "is_block": block.scaling == "block",
        "is_dit": block.algorithm == "dit",
    }


def _general_parts(block: FftBlock, variables: dict[str, Any]) -> tuple[list[Part], int]:
    """Parts that define `pass`, and the bytes of their table."""

    def code(section: str, *needs: Helper, paths: Paths = ()) -> Code:
        return Code(
            render_block(_GENERAL, section, **variables),
            (*(helpers.INLINE,) * variables["inlines"], *needs),
            paths,
        )

    products = [code("product", *(helpers.MAC64,) * variables["has_long_multiply"])]
    if variables["inlines"] and variables["has_long_multiply"]:
        products[:0] = [code("product_in_halves", paths=(THUMB1,))] * (
            block.twiddle_bits <= 16 < block.work_bits
        )
        products[:0] = [code("product_thumb2", paths=(THUMB2,))]
    saturates = bool(variables["saturating"]) and variables["sum_type"] == "int32_t"
    parts: list[Part] = [
        (code("twiddles"),),
        tuple(products),
        (code("passes", fft_tuned.MOVE, *(helpers.SATURATE,) * saturates),),
    ]
    return parts, len(variables["cosine"]) * storage_bits(block.twiddle_bits) // 8
