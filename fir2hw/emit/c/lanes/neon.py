"""NEON: four lanes."""

from fir2hw.cores import NEON
from fir2hw.emit.c.lanes.table import Routine, Table, lane_places
from fir2hw.emit.c.unit import Helper

_TWO = "int16x8_t a, int16x8_t b"
_RAMP = """
    static const uint32_t lanes[4] = {0u, 1u, 2u, 3u};
    return vreinterpretq_s32_u32(vaddq_u32(vmulq_n_u32(vld1q_u32(lanes), step), vdupq_n_u32(start)));
"""
_GATHER_ROWS = "".join(
    [
        "const uint32x4_t at = vreinterpretq_u32_s32(places);\nint16x8_t words[4];\n",
        *(f"words[{k}] = vreinterpretq_s16_s32(vld1q_s32(x[vgetq_lane_u32(at, {k})]));\n" for k in range(4)),
        "$transpose(words);\n",
        *(f"rows[{k}] = vreinterpretq_s32_s16(words[{k}]);\n" for k in range(4)),
    ]
)
_STORE_POINTS = "const int16x4x2_t points = {{vqmovn_s32(re), vqmovn_s32(im)}};\nvst2_s16(x, points);"
_STORE_ROUNDED_POINTS = """
    const int16x4x2_t points = {{vqrshrn_n_s32(re, $literal), vqrshrn_n_s32(im, $literal)}};
    vst2_s16(x, points);
"""
_REPEAT_PAIR = """
    int32_t pair;
    __builtin_memcpy(&pair, x, sizeof pair);
    return vreinterpretq_s16_s32(vdupq_n_s32(pair));
"""
_SATURATE = """
    const int32_t most = INT32_MAX >> (32 - $literal);
    return vmaxq_s32(vminq_s32(a, vdupq_n_s32(most)), vdupq_n_s32(~most));
"""
_STORE_TOTALS = "vst1q_s64(x, a);\nvst1q_s64(&x[2], b);"
_ADD_PAIRS = """
    #if defined(__aarch64__)
    return vpaddq_s64(a, b);
    #else
    return vcombine_s64(vadd_s64(vget_low_s64(a), vget_high_s64(a)), vadd_s64(vget_low_s64(b), vget_high_s64(b)));
    #endif
"""
_STORE_GRAND_TOTALS = """\
const int64x2_t low = vaddq_s64($add_pairs(totals[0], totals[1]), vdupq_n_s64(bias));
const int64x2_t high = vaddq_s64($add_pairs(totals[2], totals[3]), vdupq_n_s64(bias));
const int16x4_t y = vqmovn_s32(vcombine_s32(vshrn_n_s64(low, $literal), vshrn_n_s64(high, $literal)));
""" + "".join(f"vst1_lane_s16(&x[{k} * step], y, {k});\n" for k in range(4))
_LONG = "int64x2_t totals, int32x4_t a, int32x4_t b"
_TRANSPOSE = """
    const int32x4x2_t even = vzipq_s32(vreinterpretq_s32_s16(rows[0]), vreinterpretq_s32_s16(rows[2]));
    const int32x4x2_t odd = vzipq_s32(vreinterpretq_s32_s16(rows[1]), vreinterpretq_s32_s16(rows[3]));
    const int32x4x2_t low = vzipq_s32(even.val[0], odd.val[0]), high = vzipq_s32(even.val[1], odd.val[1]);
    rows[0] = vreinterpretq_s16_s32(low.val[0]);
    rows[1] = vreinterpretq_s16_s32(low.val[1]);
    rows[2] = vreinterpretq_s16_s32(high.val[0]);
    rows[3] = vreinterpretq_s16_s32(high.val[1]);
"""
_LOAD_ROWS = "".join(f"rows[{k}] = vld1q_s16(&x[{place}]);\n" for k, place in enumerate(lane_places(4)))
_STORE_ROWS = "".join(f"vst1q_s16(&x[{place}], rows[{k}]);\n" for k, place in enumerate(lane_places(4)))
_STORE_INTERLEAVED = "const int32x4x2_t both = {{a, b}};\nvst2q_s32(x, both);"
_BACKWARD = """
    const int32x4_t halves = vrev64q_s32(vreinterpretq_s32_s16(pairs));
    return vreinterpretq_s16_s32(vextq_s32(halves, halves, 2));
"""


def _upper(result: str, factors: str, kind: str, other: str) -> Routine:
    """A widening multiply of upper halves. Without AArch64's own intrinsic, gcc first moves each half down."""
    high = f"vget_high_{kind[-3:]}"
    body = [
        "#if defined(__aarch64__)",
        f"return vmlal_high_{kind}(sum, a, {other});",
        "#else",
        f"return vmlal_{kind}(sum, {high}(a), {f'{high}(b)' if other == 'b' else other});",
        "#endif",
    ]
    return Routine(result, f"{result} sum, {factors}", "\n".join(body))


def of_samples(bits: int) -> dict[str, str | Routine]:
    """Operations that differ only in their suffix from one width to the other. Helium has them too."""
    s, samples = f"s{bits}", f"int{bits}x{128 // bits}_t"
    signs = f"static const int{bits}_t signs[{128 // bits}] = {{{', '.join(['1, -1'] * (64 // bits))}}};"
    most = f"const int{bits}_t most = INT{bits}_MAX >> ({bits} - $literal);"
    return {
        "load": f"vld1q_{s}({{0}})",
        "store": f"vst1q_{s}({{0}}, {{1}})",
        "add_samples": f"vaddq_{s}({{0}}, {{1}})",
        "subtract_samples": f"vsubq_{s}({{0}}, {{1}})",
        "halving_add_samples": f"vhaddq_{s}({{0}}, {{1}})",
        "halving_subtract_samples": f"vhsubq_{s}({{0}}, {{1}})",
        "odd_sums": f"vandq_{s}(veorq_{s}({{0}}, {{1}}), vdupq_n_{s}(1))",
        "or_samples": f"vorrq_{s}({{0}}, {{1}})",
        "increase_samples": f"vaddq_{s}({{0}}, vdupq_n_{s}({{1}}))",
        "mask_samples": f"vandq_{s}({{0}}, vdupq_n_{s}({{1}}))",
        "shift_left_samples": f"vshlq_n_{s}({{0}}, {{1}})",
        "shift_right_samples": f"vshrq_n_{s}({{0}}, {{1}})",
        "saturate_samples": Routine(
            samples,
            f"{samples} a",
            f"{most}\nreturn vmaxq_{s}(vminq_{s}(a, vdupq_n_{s}(most)), vdupq_n_{s}((int{bits}_t)~most));",
        ),
        "swap": f"vrev{2 * bits}q_{s}({{0}})",
        "conjugate": Routine(samples, f"{samples} a", f"{signs}\nreturn vmulq_{s}(a, vld1q_{s}(signs));"),
    }


# Helium has the same intrinsics for these.
SHARED: dict[str, str | Routine] = {
    **of_samples(16),
    "load_sums": "vld1q_s32({0})",
    "store_sums": "vst1q_s32({0}, {1})",
    "repeat": "vdupq_n_s32({0})",
    "repeat_sample": "vdupq_n_s16({0})",
    "repeat_pair": Routine("int16x8_t", "const int16_t *x", _REPEAT_PAIR),
    "add": "vaddq_s32({0}, {1})",
    "subtract": "vsubq_s32({0}, {1})",
    "mask": "vandq_s32({0}, {1})",
    "clear_shifted": "vbicq_s32({0}, vshrq_n_s32({1}, {2}))",
    "shift_left": "vshlq_n_s32({0}, {1})",
    "shift_right": "vshrq_n_s32({0}, {1})",
    "ramp": Routine("int32x4_t", "uint32_t start, uint32_t step", _RAMP),
    "negate": "vnegq_s32({0})",
    "multiply": "vmulq_s32({0}, {1})",
    "shift_right_unsigned": "vreinterpretq_s32_u32(vshrq_n_u32(vreinterpretq_u32_s32({0}), {1}))",
    "rounded_product": "vqrdmulhq_s32({0}, {1})",
    "halving_add": "vhaddq_s32({0}, {1})",
    "halving_subtract": "vhsubq_s32({0}, {1})",
    "shift_right_rounded": "vrshrq_n_s32({0}, {1})",
}
TABLE = Table(
    name="neon",
    paths=(NEON,),
    count=4,
    samples="int16x8_t",
    sums="int32x4_t",
    totals="int64x2_t",
    needs=(Helper("lanes", "neon", (NEON,)),),
    operations={
        **SHARED,
        "load_evens": "vld2q_s16({0}).val[0]",
        "load_odds": "vld2q_s16({0}).val[1]",
        "load_even_sums": "vld2q_s32({0}).val[0]",
        "load_widened": "vmovl_s16(vld1_s16({0}))",
        "store_narrowed": "vst1_s16({0}, vqmovn_s32({1}))",
        "saturate": Routine("int32x4_t", "int32x4_t a", _SATURATE),
        "load_across": Routine(
            "void", "const int16_t *x, ptrdiff_t apart, int16x8_t *rows", _LOAD_ROWS + "$transpose(rows);"
        ),
        "store_across": Routine(
            "void", "int16_t *x, ptrdiff_t apart, int16x8_t *rows", "$transpose(rows);\n" + _STORE_ROWS
        ),
        "upper_halves": "vtrnq_s16(vreinterpretq_s16_s32({0}), vreinterpretq_s16_s32({1})).val[1]",
        "add_re_re": "vmlal_s16({0}, $re({1}), $re({2}))",
        "add_im_im": "vmlal_s16({0}, $im({1}), $im({2}))",
        "store_interleaved": Routine("void", "int32_t *x, int32x4_t a, int32x4_t b", _STORE_INTERLEAVED),
        "load_reversed": "$backward(vld1q_s16({0}))",
        "store_reversed": "vst1q_s16({0}, $backward({1}))",
        "gather_rows": Routine(
            "void", "const int32_t (*x)[4], int32x4_t places, int32x4_t *rows", _GATHER_ROWS
        ),
        "load_shifted": "vshll_n_s16(vld1_s16({0}), {1})",
        "load_sample_part": "vmovl_s16(vld2_s16({0}).val[{1}])",
        "store_points": Routine("void", "int16_t *x, int32x4_t re, int32x4_t im", _STORE_POINTS),
        "store_rounded_points": Routine(
            "void", "int16_t *x, int32x4_t re, int32x4_t im", _STORE_ROUNDED_POINTS
        ),
        "blend": "vbslq_s16(vreinterpretq_u16_u32(vdupq_n_u32(0xFFFFu)), {0}, {1})",
        "widen_re": "vshll_n_s16($re({0}), {1})",
        "widen_im": "vshll_n_s16($im({0}), {1})",
        "product_re": Routine(
            "int32x4_t", _TWO, "return vmlsl_s16(vmull_s16($re(a), $re(b)), $im(a), $im(b));"
        ),
        "product_im": Routine(
            "int32x4_t", _TWO, "return vmlal_s16(vmull_s16($re(a), $im(b)), $im(a), $re(b));"
        ),
        "add_lower_products": "vmlal_s16({0}, vget_low_s16({1}), vget_low_s16({2}))",
        "add_upper_products": _upper("int32x4_t", _TWO, "s16", "b"),
        "add_lower_scaled": "vmlal_lane_s16({0}, vget_low_s16({1}), vld1_s16({2}), {3})",
        "add_upper_scaled": _upper(
            "int32x4_t", "int16x8_t a, const int16_t *x", "lane_s16", "vld1_s16(x), $literal"
        ),
        "narrow_shifted": "$interleaved(vqshrn_n_s32({0}, {2}), vqshrn_n_s32({1}, {2}))",
        "narrow_joined": "vcombine_s16(vqmovn_s32({0}), vqmovn_s32({1}))",
        "no_totals": "vdupq_n_s64(0)",
        "add_to_totals": "vpadalq_s32({0}, {1})",
        "grand_total": "vgetq_lane_s64({0}, 0) + vgetq_lane_s64({0}, 1)",
        "store_grand_totals": Routine(
            "void", "int16_t *x, ptrdiff_t step, const int64x2_t *totals, int64_t bias", _STORE_GRAND_TOTALS
        ),
        "repeat_total": "vdupq_n_s64({0})",
        "add_long_dot": Routine(
            "int64x2_t", _LONG, "return $add_second_long($add_first_long(totals, a, b), a, b);"
        ),
        "add_first_long": Routine(
            "int64x2_t", _LONG, "return vmlal_s32(totals, vget_low_s32(a), vget_low_s32(b));"
        ),
        "add_second_long": _upper("int64x2_t", "int32x4_t a, int32x4_t b", "s32", "b"),
        "narrow_totals": "vcombine_s32(vshrn_n_s64({0}, {2}), vshrn_n_s64({1}, {2}))",
        "store_totals": Routine("void", "int64_t *x, int64x2_t a, int64x2_t b", _STORE_TOTALS),
    },
    inner={
        "add_pairs": Routine("int64x2_t", "int64x2_t a, int64x2_t b", _ADD_PAIRS),
        "re": Routine("int16x4_t", "int16x8_t pairs", "return vmovn_s32(vreinterpretq_s32_s16(pairs));"),
        "im": Routine(
            "int16x4_t", "int16x8_t pairs", "return vshrn_n_s32(vreinterpretq_s32_s16(pairs), 16);"
        ),
        "interleaved": Routine(
            "int16x8_t",
            "int16x4_t re, int16x4_t im",
            "return vzipq_s16(vcombine_s16(re, re), vcombine_s16(im, im)).val[0];",
        ),
        "backward": Routine("int16x8_t", "int16x8_t pairs", _BACKWARD),
        "transpose": Routine("void", "int16x8_t *rows", _TRANSPOSE, "Transposes four rows of four pairs."),
    },
)

_TWO_WIDE = "int32x4_t a, int32x4_t b"
_WIDE_LOAD_ACROSS = "".join(
    f"rows[{k}] = vcombine_s32(vld1_s32(&x[{2 * k}]), vld1_s32(&x[apart + {2 * k}]));\n" for k in range(4)
)
_WIDE_STORE_ACROSS = "".join(
    f"vst1_s32(&x[{2 * k}], vget_low_s32(rows[{k}]));\nvst1_s32(&x[apart + {2 * k}], vget_high_s32(rows[{k}]));\n"
    for k in range(4)
)
_WIDE_PACK = """
    const int64x2_t up = vdupq_n_s64(32 - shift);
    const int64x2_t a = (shift == 32) ? re : vshlq_s64(re, up), b = (shift == 32) ? im : vshlq_s64(im, up);
    return vtrnq_s32(vreinterpretq_s32_s64(a), vreinterpretq_s32_s64(b)).val[1];
"""
_WIDE_NARROW = """
    const int32x2_t a = vqshrn_n_s64(re, $literal), b = vqshrn_n_s64(im, $literal);
    return vzipq_s32(vcombine_s32(a, a), vcombine_s32(b, b)).val[0];
"""

WIDE = Table(
    name="neon_wide",
    paths=(NEON,),
    count=2,
    sample_bits=32,
    samples="int32x4_t",
    sums="int64x2_t",
    needs=TABLE.needs,
    operations={
        **of_samples(32),
        "load_narrow": "vmovl_s16(vld1_s16({0}))",
        "load_across": Routine(
            "void", "const int32_t *x, ptrdiff_t apart, int32x4_t *rows", _WIDE_LOAD_ACROSS
        ),
        "store_across": Routine("void", "int32_t *x, ptrdiff_t apart, int32x4_t *rows", _WIDE_STORE_ACROSS),
        "load_reversed": "$backward(vld1q_s32({0}))",
        "store_reversed": "vst1q_s32({0}, $backward({1}))",
        "repeat": "vdupq_n_s64({0})",
        "repeat_pair": Routine(
            "int32x4_t", "const int32_t *x", "return vcombine_s32(vld1_s32(x), vld1_s32(x));"
        ),
        "add": "vaddq_s64({0}, {1})",
        "subtract": "vsubq_s64({0}, {1})",
        "mask": "vandq_s64({0}, {1})",
        "clear_shifted": "vbicq_s64({0}, vshrq_n_s64({1}, {2}))",
        "blend": "vbslq_s32(vreinterpretq_u32_u64(vdupq_n_u64(0xFFFFFFFFu)), {0}, {1})",
        "widen_re": "vshll_n_s32($re({0}), {1})",
        "widen_im": "vshll_n_s32($im({0}), {1})",
        "product_re": Routine(
            "int64x2_t", _TWO_WIDE, "return vmlsl_s32(vmull_s32($re(a), $re(b)), $im(a), $im(b));"
        ),
        "product_im": Routine(
            "int64x2_t", _TWO_WIDE, "return vmlal_s32(vmull_s32($re(a), $im(b)), $im(a), $re(b));"
        ),
        "add_turned": "vaddq_s32({0}, $conjugate(vrev64q_s32({1})))",
        "subtract_turned": "vsubq_s32({0}, $conjugate(vrev64q_s32({1})))",
        "floored_turn": Routine(
            "int32x4_t", _TWO_WIDE, "return $pack($product_re(a, b), $product_im(a, b), $literal);"
        ),
        "pack": Routine("int32x4_t", "int64x2_t re, int64x2_t im, int shift", _WIDE_PACK),
        "narrow_shifted": Routine("int32x4_t", "int64x2_t re, int64x2_t im", _WIDE_NARROW),
    },
    inner={
        "re": Routine("int32x2_t", "int32x4_t pairs", "return vmovn_s64(vreinterpretq_s64_s32(pairs));"),
        "im": Routine(
            "int32x2_t", "int32x4_t pairs", "return vshrn_n_s64(vreinterpretq_s64_s32(pairs), 32);"
        ),
        "backward": Routine("int32x4_t", "int32x4_t pairs", "return vextq_s32(pairs, pairs, 2);"),
    },
)
