"""The passes of a complex FFT in C: tuned butterflies for 16-bit data, and one general loop for everything else."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from fir2hw.blocks.fft import FftBlock, Pass
from fir2hw.blocks.fft_stream import twiddle_powers
from fir2hw.blocks.fft_twiddles import bit_reversal, quarter_wave, twiddles
from fir2hw.cores import AVX2, DSP, HELIUM, NEON, THUMB1, THUMB2, CodePath
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.fft_entry import Entry
from fir2hw.emit.c.unit import Code, Context, Helper, Part, Paths
from fir2hw.emit.templates import render, render_block
from fir2hw.errors import InputError

_GENERAL = "c/fft/general.c.j2"
_TUNED_FRACTION_BITS = 14
_MOVE = Helper("fft", "MOVE", macros=("MOVE",), tuned=(Helper("fft", "move_thumb1", (THUMB1,)),))
_QUARTERS = Helper(
    "fft",
    "quarters",
    needs=(helpers.INLINE,),
    macros=("FRACTION_BITS", "SATURATING"),
    tuned=(Helper("fft", "quarters_thumb1", (THUMB1,), (helpers.INLINE,)),),
)
_HELIUM = Helper("fft", "helium", (HELIUM,))
_REACH = Helper("fft", "reach", (DSP,), (helpers.INLINE,))
_LEAST_FOR_VECTORS = 64
# A vector's width in 16-bit elements, and its operations on 32-bit lanes.
_VECTORS = {
    AVX2: {
        "width": 16,
        "add": "_mm256_add_epi32",
        "subtract": "_mm256_sub_epi32",
        "repeat": "_mm256_set1_epi32",
    },
    NEON: {"width": 8, "add": "vaddq_s32", "subtract": "vsubq_s32", "repeat": "vdupq_n_s32"},
}
_PASSES = Helper(
    "fft",
    "passes",
    macros=("UNROLLED", "FIRST_GROUP"),
    tuned=(Helper("fft", "passes_dsp", (DSP,)),),
)
INLINING = (helpers.INLINE, helpers.NOINLINE, _PASSES, _MOVE)


def lower_passes(block: FftBlock, context: Context, entry: Entry) -> tuple[list[Part], int]:
    """Parts that define `transform(in, out)` for a complex frame, and the bytes of their tables."""
    variables = _variables(block, context) | {"entry": entry}
    if context.for_speed and _can_be_tuned(block):
        return _tuned(block, variables, context.paths)
    return _general(block, variables, context.paths)


def lower_any_size(
    block: FftBlock, least_size: int, context: Context
) -> tuple[list[Part], int, dict[str, Any]]:
    """Parts that define `pass` for every size down to `least_size`, their table's bytes, and their variables.

    Every pass saturates at the same width, which may have a bit more than the output.
    """
    passes = [one for sized in block.down_to(least_size) for one in sized.passes]
    bits = max(one.output_bits for one in passes)
    passes = [replace(one, output_bits=bits) for one in passes]
    variables = _general_variables(block, passes, _variables(block, context) | {"is_tunable": True})
    return *_general_parts(block, variables), variables


def _variables(block: FftBlock, context: Context) -> dict[str, Any]:
    return context.variables | {
        "block": block,
        "data_type": sample_type(block.output_bits),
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


def _is_narrow(block: FftBlock) -> bool:
    return block.output_bits <= 16 and block.twiddle_bits <= 16 and block.size >= 8


def _can_be_tuned(block: FftBlock) -> bool:
    return _is_narrow(block) and block.algorithm == "dit" and block.scaling == "per-stage"


def _general(block: FftBlock, variables: dict[str, Any], paths: Paths) -> tuple[list[Part], int]:
    variables = _general_variables(block, block.passes, variables)
    parts, table_bytes = _general_parts(block, variables)
    parts.append((Code(render_block(_GENERAL, "transform", **variables)),))
    if variables["inlines"] and _is_narrow(block) and block.scaling != "none" and DSP in paths:
        packed, table_bytes = _packed(block, variables)
        plain = Code(
            "\n\n".join(part[-1].text for part in parts),
            tuple(need for part in parts for need in part[-1].needs),
        )
        return [(packed, plain)], table_bytes
    return parts, table_bytes


def _general_variables(block: FftBlock, passes: Sequence[Pass], variables: dict[str, Any]) -> dict[str, Any]:
    operand_bits, inlines = max(one.input_bits for one in passes), variables["inlines"]
    # A twiddle's parts add up to at most 1.5: one more bit for a product, and two more for a sum of four.
    product_bits = check_sum_bits(block, operand_bits + block.twiddle_fraction_bits + 1)
    sum_bits = check_sum_bits(block, max(operand_bits + block.guard_bits + 3, block.output_bits + 1))
    return variables | {
        "sum_type": sample_type(sum_bits),
        "product_type": sample_type(product_bits),
        "factor_type": "int32_t" if product_bits > 32 or inlines else variables["twiddle_type"],
        "has_long_multiply": product_bits > 32 and block.output_bits <= 32,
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
            block.twiddle_bits <= 16 < block.output_bits
        )
        products[:0] = [code("product_thumb2", paths=(THUMB2,))]
    saturates = bool(variables["saturating"]) and variables["sum_type"] == "int32_t"
    parts: list[Part] = [
        (code("twiddles"),),
        tuple(products),
        (code("passes", _MOVE, *(helpers.SATURATE,) * saturates),),
    ]
    return parts, len(variables["cosine"]) * storage_bits(block.twiddle_bits) // 8


def _table(block: FftBlock, powers: Iterable[int]) -> list[int]:
    """These powers of W as re, im, with the fraction bits that the tuned code takes."""
    scale = 1 << _TUNED_FRACTION_BITS - block.twiddle_fraction_bits
    waves = [
        (part * scale).tolist() for part in twiddles(block.size, block.twiddle_fraction_bits, block.inverse)
    ]
    return [wave[power] for power in powers for wave in waves]


def _time_powers(block: FftBlock) -> list[int]:
    return [operand * k for k in bit_reversal(block.size // 4).tolist()[1:] for operand in (1, 2, 3)]


def _narrow_variables(block: FftBlock, powers: list[int]) -> tuple[dict[str, Any], int]:
    """What the templates for 16-bit data share, and the bytes of their tables."""
    reversals = bit_reversal(block.size // 4).tolist()
    variables = {
        "twiddles": _table(block, powers),
        "pairs": [4 * middle for k, other in enumerate(reversals) if k < other for middle in (k, other)],
        "alone": [4 * k for k, other in enumerate(reversals) if k == other],
        "splits": block.index_bits % 2 == 0,
        "narrow_widths": sorted({one.output_bits for one in block.passes if one.saturates} - {16}),
        "kept": f"(-INT32_C({2 ** (_TUNED_FRACTION_BITS - block.guard_bits)}))",
    }
    return variables, 4 * len(powers) + 2 * len(reversals) * (block.order == "natural")


def _packed(block: FftBlock, variables: dict[str, Any]) -> tuple[Code, int]:
    """Decimation in frequency and block scaling, for the DSP extension."""
    powers, starts = _time_powers(block) if block.algorithm == "dit" else [], []
    for one in block.passes:
        starts.append(2 * len(powers) * (block.algorithm == "dif"))
        if block.algorithm == "dif" and one.stages_before:
            turned = twiddle_powers(block, one)[1 : 1 << one.stages_before]
            powers += turned.transpose(0, 2, 1).reshape(-1).tolist()
    shared, table_bytes = _narrow_variables(block, powers)
    variables = variables | shared | {"starts": starts, "scanned": min(block.size, 16)}
    unscramble = render_block("c/fft/tuned.c.j2", "unscramble", **variables)
    needs = (*INLINING, helpers.DSP_INSTRUCTIONS, *(_REACH,) * (block.scaling == "block"))
    return Code(render("c/fft/packed.c.j2", **variables, unscramble=unscramble), needs, (DSP,)), table_bytes


def _tuned(block: FftBlock, variables: dict[str, Any], paths: Paths) -> tuple[list[Part], int]:
    shared, table_bytes = _narrow_variables(block, _time_powers(block))

    def code(template: str, section: str, *own: CodePath) -> Code:
        needs = (*INLINING, *(helpers.DSP_INSTRUCTIONS,) * (DSP in own), *(_HELIUM,) * (HELIUM in own))
        return Code(render_block(f"c/fft/{template}.c.j2", section, **variables, **shared), needs, own)

    def vector(section: str, path: CodePath) -> Code:
        text = render_block("c/fft/vector.c.j2", section, **variables, **shared, **_VECTORS[path])
        return Code(text, (*INLINING, helpers.INTRINSICS[path]), (path,))

    is_long = block.size >= _LEAST_FOR_VECTORS

    def vectors(section: str) -> Part:
        return (
            (*(vector(section, path) for path in _VECTORS), code("helium", section, HELIUM))
            if is_long
            else ()
        )

    has_vectors = is_long and any(path in _VECTORS for path in paths)
    text = render("c/fft/tuned_scalar.c.j2", **variables, **shared, has_vectors=has_vectors)
    parts: list[Part] = [
        (code("tuned", "table"),),
        (code("tuned_dsp", "butterflies", DSP), Code(text, (*INLINING, _QUARTERS))),
        *[(vector("avx2", AVX2), vector("neon", NEON))] * has_vectors,
        (*vectors("first_stages"), code("tuned_dsp", "first_stages", DSP), code("tuned", "first_stages")),
        (*vectors("pass"), code("tuned", "pass")),
        *[(code("tuned", "unscramble"),)] * (block.order == "natural"),
        (code("tuned", "transform"),),
    ]
    return parts, table_bytes
