"""Tuned FFT passes in C, which read their twiddles in order from one table."""

from collections.abc import Iterable
from typing import Any

from fir2hw.arithmetic.sines import bit_reversal, twiddles
from fir2hw.cores import AVX2, DSP, HELIUM, NEON, THUMB1, THUMB2, CodePath
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.unit import Code, Helper, Part, Paths
from fir2hw.emit.templates import render, render_block
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.model import twiddle_powers

MOVE = Helper("fft", "MOVE", macros=("MOVE",), tuned=(Helper("fft", "move_thumb1", (THUMB1,)),))
SCALED_SUMS = Helper("fft", "scaled_sums", (DSP,), (helpers.DSP_INSTRUCTIONS,))
_HELIUM = Helper("fft", "helium", (HELIUM,))
_REACH = Helper("fft", "reach", (DSP,), (helpers.INLINE,))
_NARROW_FRACTION_BITS = 14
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
INLINING = (helpers.INLINE, helpers.NOINLINE, _PASSES, MOVE)


def is_narrow(block: FftBlock) -> bool:
    return block.work_bits <= 16 and block.twiddle_bits <= 16 and block.size >= 8


def suits_narrow_passes(block: FftBlock) -> bool:
    return is_narrow(block) and block.algorithm == "dit" and block.scaling == "per-stage"


def suits_wide_passes(block: FftBlock) -> bool:
    if block.algorithm != "dit" or block.size < 8 or block.work_bits > 32 or block.scaling == "block":
        return False
    if block.scaling == "per-stage":
        return not (block.deferred_bits and _has_split_sums(block))
    # An operand is raised by two bits before it is multiplied.
    *inner, last = block.passes
    fits = last.peak < 2**31 and max(one.input_bits for one in block.passes) <= 30
    return fits and not any(one.saturates for one in inner)


def _has_split_sums(block: FftBlock) -> bool:
    return max(one.input_bits for one in block.passes) + block.guard_bits + 3 > 32


def _table(block: FftBlock, powers: Iterable[int], fraction_bits: int) -> list[int]:
    """These powers of W as re, im."""
    scale = 1 << fraction_bits - block.twiddle_fraction_bits
    waves = [
        (part * scale).tolist() for part in twiddles(block.size, block.twiddle_fraction_bits, block.inverse)
    ]
    return [wave[power] for power in powers for wave in waves]


def _time_powers(block: FftBlock) -> list[int]:
    return [operand * k for k in bit_reversal(block.size // 4).tolist()[1:] for operand in (1, 2, 3)]


def _tuned_variables(block: FftBlock, powers: list[int]) -> tuple[dict[str, Any], int]:
    """What the tuned templates share, and the bytes of their tables."""
    word_bits = storage_bits(block.twiddle_bits)
    reversals = bit_reversal(block.size // 4).tolist()
    variables = {
        "twiddles": _table(block, powers, word_bits - 2),
        "table_fraction_bits": word_bits - 2,
        "pairs": [4 * middle for k, other in enumerate(reversals) if k < other for middle in (k, other)],
        "alone": [4 * k for k, other in enumerate(reversals) if k == other],
        "splits": block.index_bits % 2 == 0,
        "narrow_widths": sorted({one.output_bits for one in block.passes if one.saturates} - {16}),
        "kept": f"(-INT32_C({2 ** (_NARROW_FRACTION_BITS - block.guard_bits)}))",
    }
    return variables, word_bits // 4 * len(powers) + 2 * len(reversals) * (block.order == "natural")


def packed_passes(block: FftBlock, variables: dict[str, Any]) -> tuple[Code, int]:
    """Decimation in frequency and block scaling, for the DSP extension."""
    powers, starts = _time_powers(block) if block.algorithm == "dit" else [], []
    for one in block.passes:
        starts.append(2 * len(powers) * (block.algorithm == "dif"))
        if block.algorithm == "dif" and one.stages_before:
            turned = twiddle_powers(block, one)[1 : 1 << one.stages_before]
            powers += turned.transpose(0, 2, 1).reshape(-1).tolist()
    shared, table_bytes = _tuned_variables(block, powers)
    variables = variables | shared | {"starts": starts, "scanned": min(block.size, 16)}
    unscramble = render_block("c/fft/tuned.c.j2", "unscramble", **variables)
    needs = (*INLINING, helpers.DSP_INSTRUCTIONS, _REACH if block.scaling == "block" else SCALED_SUMS)
    return Code(render("c/fft/packed.c.j2", **variables, unscramble=unscramble), needs, (DSP,)), table_bytes


def narrow_passes(block: FftBlock, variables: dict[str, Any], paths: Paths) -> tuple[list[Part], int]:
    """Decimation in time with per-stage scaling, for words of up to 16 bits."""
    shared, table_bytes = _tuned_variables(block, _time_powers(block))

    def code(template: str, section: str, *own: CodePath) -> Code:
        needs = (*INLINING, *(SCALED_SUMS,) * (DSP in own), *(_HELIUM,) * (HELIUM in own))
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
    saturating = sorted({one.output_bits for one in block.passes if one.saturates})
    text = render(
        "c/fft/tuned_scalar.c.j2", **variables, **shared, has_vectors=has_vectors, saturating=saturating
    )
    scalar = Code(text, (*INLINING, helpers.SATURATE) if saturating else INLINING)
    parts: list[Part] = [
        (code("tuned", "table"),),
        (code("tuned_dsp", "butterflies", DSP), scalar),
        *[(vector("avx2", AVX2), vector("neon", NEON))] * has_vectors,
        (*vectors("first_stages"), code("tuned_dsp", "first_stages", DSP), code("tuned", "first_stages")),
        (*vectors("pass"), code("tuned", "pass")),
        *[(code("tuned", "unscramble"),)] * (block.order == "natural"),
        (code("tuned", "transform"),),
    ]
    return parts, table_bytes


def wide_passes(block: FftBlock, variables: dict[str, Any]) -> tuple[list[Part], int]:
    """Decimation in time for words of up to 32 bits, with sums in one or two 32-bit words."""
    powers = [operand * k for k in bit_reversal(block.size // 4).tolist() for operand in (1, 3)]
    shared, table_bytes = _tuned_variables(block, powers)
    shift, guard, is_split = (
        2 if block.scaling == "per-stage" else 0,
        block.guard_bits,
        _has_split_sums(block),
    )
    saturating = sorted({one.output_bits for one in block.passes if one.saturates})
    variables = (
        variables | shared | {"is_split": is_split, "saturating": saturating, "dropped": shift + guard}
    )
    # Whether the last pass's results can outgrow 32 bits as they regain the output's fraction bits.
    doubles = block.regained_bits > 0 and block.passes[-1].peak >= 2**31 - 1
    variables |= {"usual_shift": shift, "regained": max(block.regained_bits, 0), "doubles": doubles}
    # An operand is raised by so many bits, which puts the wanted bits of its product in the upper word.
    variables["lift"] = 2 - shift if is_split else 2 + guard

    def code(template: str, section: str, *needs: Helper, paths: Paths = ()) -> Code:
        text = render_block(f"c/fft/{template}.c.j2", section, **variables, in_assembler=bool(paths))
        return Code(text, (helpers.INLINE, helpers.NOINLINE, MOVE, *needs), paths)

    def wide(section: str, *needs: Helper, paths: Paths = ()) -> Code:
        return code("tuned_wide", section, *needs, paths=paths)

    in_halves = [wide("product_in_halves", paths=(THUMB1,))] * (block.twiddle_bits <= 16 < block.work_bits)
    parts: list[Part] = [
        (wide("types"),),
        (wide("product", paths=(THUMB2,)), *in_halves, wide("product", helpers.MAC64)),
        *[(wide("saturating", paths=(DSP,)), wide("saturating"))] * (32 in saturating or doubles),
        (wide("butterflies", *(helpers.SATURATE,) * any(bits < 32 for bits in saturating)),),
        (wide("first_stages"),),
        *[(code("tuned", "unscramble"),)] * (block.order == "natural"),
        (code("tuned", "transform"),),
    ]
    return parts, table_bytes
