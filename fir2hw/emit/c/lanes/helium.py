"""Helium, the vector extension of the Cortex-M55 and M85: four lanes, and only eight registers."""

from fir2hw.cores import HELIUM
from fir2hw.emit.c.lanes import neon
from fir2hw.emit.c.lanes.table import Routine, Table
from fir2hw.emit.c.unit import Helper

_TWO = "int16x8_t a, int16x8_t b"
_PRODUCT_IM = """
    const int16x8_t swapped = vrev32q_s16(b);
    return vaddq_s32(vmullbq_int_s16(a, swapped), vmulltq_int_s16(a, swapped));
"""
_OFFSETS = (
    "return vreinterpretq_u16_u32(vaddq_n_u32(vmulq_n_u32(vidupq_n_u32(0u, 1), step * 0x10001u), 0x10000u));"
)

_GATHER_ROWS = "const uint32x4_t words = vreinterpretq_u32_s32(vshlq_n_s32(places, 2));\n" + "".join(
    f"rows[{k}] = vldrwq_gather_shifted_offset_s32(&x[0][{k}], words);\n" for k in range(4)
)
_LOAD_SAMPLE_PART = "return ($literal == 0) ? vmovlbq_s16(vld1q_s16(x)) : vmovltq_s16(vld1q_s16(x));"
_STORE_POINTS = "vst1q_s16(x, vqmovntq_s32(vqmovnbq_s32(vreinterpretq_s16_s32(re), re), im));"
_STORE_ROUNDED_POINTS = """
    const int16x8_t lower = vqrshrnbq_n_s32(vreinterpretq_s16_s32(re), re, $literal);
    vst1q_s16(x, vqrshrntq_n_s32(lower, im, $literal));
"""

_RUN = "const int16_t *x, ptrdiff_t run"
_LOAD_COLUMN = "return (run > 2) ? vld1q_s16(x) : vldrhq_gather_shifted_offset_s16(x, $offsets(8u));"
_LOAD_THIRDS = "return (run > 2) ? $repeat_pair(x) : vldrhq_gather_shifted_offset_s16(x, $offsets(6u));"
_STORE_COLUMN = """
    if (run > 2) {
        vst1q_s16(x, y);
    } else {
        vstrhq_scatter_shifted_offset_s16(x, $offsets(8u), y);
    }
"""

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
        "load_column": Routine("int16x8_t", _RUN, _LOAD_COLUMN),
        "store_column": Routine("void", "int16_t *x, ptrdiff_t run, int16x8_t y", _STORE_COLUMN),
        "load_thirds": Routine("int16x8_t", _RUN, _LOAD_THIRDS),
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
        "halving_add_turned": "vhcaddq_rot270_s16({0}, {1})",
        "halving_subtract_turned": "vhcaddq_rot90_s16({0}, {1})",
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
    inner={
        "offsets": Routine(
            "uint16x8_t", "uint16_t step", _OFFSETS, "Of four pairs that lie `step` samples apart."
        )
    },
)
