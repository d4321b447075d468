"""Helium, the vector extension of the Cortex-M55 and M85: four lanes, and only eight registers."""

from fir2hw.cores import HELIUM
from fir2hw.emit.c.lanes import neon
from fir2hw.emit.c.lanes.table import Routine, Table, lane_places
from fir2hw.emit.c.unit import Helper

_TWO = "int16x8_t a, int16x8_t b"
_PRODUCT_IM = """
    const int16x8_t swapped = vrev32q_s16(b);
    return vaddq_s32(vmullbq_int_s16(a, swapped), vmulltq_int_s16(a, swapped));
"""
_GATHER_ROWS = "const uint32x4_t words = vreinterpretq_u32_s32(vshlq_n_s32(places, 2));\n" + "".join(
    f"rows[{k}] = vldrwq_gather_shifted_offset_s32(&x[0][{k}], words);\n" for k in range(4)
)
_LOAD_SAMPLE_PART = "return ($literal == 0) ? vmovlbq_s16(vld1q_s16(x)) : vmovltq_s16(vld1q_s16(x));"
_STORE_POINTS = "vst1q_s16(x, vqmovntq_s32(vqmovnbq_s32(vreinterpretq_s16_s32(re), re), im));"
_STORE_ROUNDED_POINTS = """
    const int16x8_t lower = vqrshrnbq_n_s32(vreinterpretq_s16_s32(re), re, $literal);
    vst1q_s16(x, vqrshrntq_n_s32(lower, im, $literal));
"""

# GCC 12 gives VST2 addressing modes that do not exist.
_STORE_INTERLEAVED = """
    const uint32x4_t offsets = {0, 2, 4, 6};
    vstrwq_scatter_shifted_offset_s32(x, offsets, a);
    vstrwq_scatter_shifted_offset_s32(&x[1], offsets, b);
"""
_PACK = "return vshrntq_n_s32(vshrnbq_n_s32(vuninitializedq_s16(), re, $literal), im, $literal);"
# VQSHRN would take two instructions, but the assembler of binutils 2.40 encodes it as its rounding form.
_NARROW_SHIFTED = """
    const int32x4_t a = vqshlq_n_s32(re, 16 - $literal), b = vqshlq_n_s32(im, 16 - $literal);
    return vreinterpretq_s16_s32(vsriq_n_s32(b, a, 16));
"""


def _turn(bits: int, re: str, im: str) -> Routine:
    samples = f"int{bits}x{128 // bits}_t"
    body = f"""
        {samples} y; /* each instruction fills one part, so intrinsics would want a value to start from */
        __asm__("{re}.s{bits} %q0, %q1, %q2\\n {im}.s{bits} %q0, %q1, %q2" : "=&w"(y) : "w"(a), "w"(b));
        return y;
    """
    return Routine(samples, f"{samples} a, {samples} b", body)


def _of_points(bits: int) -> dict[str, str | Routine]:
    """Operations on complex points whose parts have 16 or 32 bits."""
    s, count, size = f"s{bits}", 64 // bits, "h" if bits == 16 else "w"
    word, samples, offsets = (
        f"int{bits}_t",
        f"int{bits}x{2 * count}_t",
        f"const uint{bits}x{2 * count}_t offsets",
    )
    gather, scatter = f"vldr{size}q_gather_shifted_offset_{s}", f"vstr{size}q_scatter_shifted_offset_{s}"
    pairs = (f"    (u{word})({place}), (u{word})(({place}) + 1),\n" for place in lane_places(count))
    across = f"{offsets} = {{\n{''.join(pairs)}}};\n"
    backward = f"{offsets} = {{{', '.join(f'{2 * k}, {2 * k + 1}' for k in reversed(range(count)))}}};\n"
    rows = f"{word} *x, ptrdiff_t apart, {samples} *rows"
    return {
        "load_across": Routine(
            "void",
            f"const {rows}",
            across + "".join(f"rows[{k}] = {gather}(&x[{2 * k}], offsets);\n" for k in range(4)),
        ),
        "store_across": Routine(
            "void", rows, across + "".join(f"{scatter}(&x[{2 * k}], offsets, rows[{k}]);\n" for k in range(4))
        ),
        "load_reversed": Routine(samples, f"const {word} *x", f"{backward}return {gather}(x, offsets);"),
        "store_reversed": Routine("void", f"{word} *x, {samples} y", f"{backward}{scatter}(x, offsets, y);"),
        "increase_samples": f"vaddq_n_{s}({{0}}, {{1}})",
        "saturating_add_samples": f"vqaddq_{s}({{0}}, {{1}})",
        "saturating_subtract_samples": f"vqsubq_{s}({{0}}, {{1}})",
        "halved_up": f"vrshrq_n_{s}({{0}}, 1)",
        "add_turned": f"vcaddq_rot270_{s}({{0}}, {{1}})",
        "subtract_turned": f"vcaddq_rot90_{s}({{0}}, {{1}})",
        "halving_add_turned": f"vhcaddq_rot270_{s}({{0}}, {{1}})",
        "halving_subtract_turned": f"vhcaddq_rot90_{s}({{0}}, {{1}})",
        "rounded_turn": _turn(bits, "vqrdmlsdh", "vqrdmladhx"),
        "rounded_turn_back": _turn(bits, "vqrdmladh", "vqrdmlsdhx"),
    }


TABLE = Table(
    name="helium",
    paths=(HELIUM,),
    count=4,
    samples="int16x8_t",
    sums="int32x4_t",
    totals="int64_t",
    needs=(Helper("lanes", "helium", (HELIUM,)),),
    operations={
        **neon.SHARED,
        "load_evens": "vldrhq_gather_shifted_offset_s16({0}, vidupq_n_u16(0u, 2))",
        "load_odds": "vldrhq_gather_shifted_offset_s16({0}, vidupq_n_u16(1u, 2))",
        "load_widened": "vldrhq_s32({0})",
        **_of_points(16),
        "add_re_re": "vaddq_s32({0}, vmullbq_int_s16({1}, {2}))",
        "add_im_im": "vaddq_s32({0}, vmulltq_int_s16({1}, {2}))",
        "store_interleaved": Routine("void", "int32_t *x, int32x4_t a, int32x4_t b", _STORE_INTERLEAVED),
        "pack": Routine("int16x8_t", "int32x4_t re, int32x4_t im", _PACK),
        "narrow_shifted": Routine("int16x8_t", "int32x4_t re, int32x4_t im", _NARROW_SHIFTED),
        "gather_rows": Routine(
            "void", "const int32_t (*x)[4], int32x4_t places, int32x4_t *rows", _GATHER_ROWS
        ),
        "load_shifted": "vshlq_n_s32(vldrhq_s32({0}), {1})",
        "load_sample_part": Routine("int32x4_t", "const int16_t *x", _LOAD_SAMPLE_PART),
        "store_points": Routine("void", "int16_t *x, int32x4_t re, int32x4_t im", _STORE_POINTS),
        "store_rounded_points": Routine(
            "void", "int16_t *x, int32x4_t re, int32x4_t im", _STORE_ROUNDED_POINTS
        ),
        "gather_bytes": "vldrwq_gather_offset_s32((const int32_t *){0}, vreinterpretq_u32_s32({1}))",
        "scatter_bytes": "vstrwq_scatter_offset_s32((int32_t *){0}, vreinterpretq_u32_s32({1}), {2})",
        "store_low_halves": "vstrhq_s32({0}, {1})",
        "add_scaled": "vmlaq_n_s32({0}, {1}, {2})",
        "rounded_scaled": "vqrdmulhq_n_s32({0}, {1})",
        "add_rounded_scaled": "vqrdmlahq_n_s32({0}, {1}, {2})",
        "add_value": "vaddq_n_s32({0}, {1})",
        "saturating_add": "vqaddq_s32({0}, {1})",
        "saturating_subtract": "vqsubq_s32({0}, {1})",
        "saturating_shift_left": "vqshlq_n_s32({0}, {1})",
        "widen_re": "vshllbq_n_s16({0}, {1})",
        "widen_im": "vshlltq_n_s16({0}, {1})",
        "product_re": Routine(
            "int32x4_t", _TWO, "return vsubq_s32(vmullbq_int_s16(a, b), vmulltq_int_s16(a, b));"
        ),
        "product_im": Routine("int32x4_t", _TWO, _PRODUCT_IM),
        "upper_halves": "vreinterpretq_s16_s32(vsriq_n_s32({1}, {0}, 16))",
        "no_totals": "0",
        "grand_total": "{0}",
        "add_long_dot": "vmlaldavaq_s32({0}, {1}, {2})",
    },
)

# Helium cannot add lanes of 64 bits, so this table has no sums.
WIDE = Table(
    name="helium_wide",
    paths=(HELIUM,),
    count=2,
    sample_bits=32,
    samples="int32x4_t",
    sums="",
    needs=TABLE.needs,
    operations={
        **neon.of_samples(32),
        **_of_points(32),
        "floored_turn": "$doubled_turn(vshlq_n_s32({0}, 31 - {2}), {1})",
        "load_narrow": "vldrhq_s32({0})",
        "repeat_pair": Routine(
            "int32x4_t",
            "const int32_t *x",
            "const uint32x4_t offsets = {0, 1, 0, 1};\nreturn vldrwq_gather_shifted_offset_s32(x, offsets);",
        ),
    },
    inner={"doubled_turn": _turn(32, "vqdmlsdh", "vqdmladhx")},
)
