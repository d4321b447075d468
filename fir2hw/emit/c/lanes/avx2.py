"""AVX2: eight lanes. Most of its shuffles work on each half of a register by itself."""

from fir2hw.cores import AVX2
from fir2hw.emit.c.lanes.table import Routine, Table, lane_places
from fir2hw.emit.c.unit import Helper

_SUMS = "$avx_sums"
_TWO, _TWO_SUMS = "__m256i a, __m256i b", f"{_SUMS} a, {_SUMS} b"
_REPEAT_PAIR = """
    int32_t pair;
    __builtin_memcpy(&pair, x, sizeof pair);
    return _mm256_set1_epi32(pair);
"""
_RAMP = "return (($avx_sums)_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7) * step) + start;"
_GATHER_ROWS = "".join(
    [
        "__m256i both[4]; /* plain loads take less time than a gather */\n",
        *(f"both[{k}] = $load_halves(x[places[{k}]], x[places[{k + 4}]]);\n" for k in range(4)),
        "$transpose(both);\n",
        *(f"rows[{k}] = ($avx_sums)both[{k}];\n" for k in range(4)),
    ]
)
_STORE_INTERLEAVED = """
    const __m256i low = _mm256_unpacklo_epi32((__m256i)a, (__m256i)b);
    const __m256i high = _mm256_unpackhi_epi32((__m256i)a, (__m256i)b);
    $store(x, _mm256_permute2x128_si256(low, high, 0x20));
    $store(&x[8], _mm256_permute2x128_si256(low, high, 0x31));
"""
_TRANSPOSE = """
    const __m256i a = _mm256_unpacklo_epi32(rows[0], rows[1]), b = _mm256_unpackhi_epi32(rows[0], rows[1]);
    const __m256i c = _mm256_unpacklo_epi32(rows[2], rows[3]), d = _mm256_unpackhi_epi32(rows[2], rows[3]);
    rows[0] = _mm256_unpacklo_epi64(a, c);
    rows[1] = _mm256_unpackhi_epi64(a, c);
    rows[2] = _mm256_unpacklo_epi64(b, d);
    rows[3] = _mm256_unpackhi_epi64(b, d);
"""
_SATURATE_SAMPLES = """
    const int16_t most = (int16_t)((1 << ($literal - 1)) - 1);
    return _mm256_max_epi16(_mm256_min_epi16(a, _mm256_set1_epi16(most)), _mm256_set1_epi16((int16_t)~most));
"""
_INTERLEAVED = """
    const __m128i order = _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15);
    return _mm256_shuffle_epi8($packed(a, b), _mm256_broadcastsi128_si256(order));
"""
_ADD_TO_TOTALS = """
    const __m256i low = _mm256_cvtepi32_epi64(_mm256_castsi256_si128((__m256i)sums));
    const __m256i high = _mm256_cvtepi32_epi64(_mm256_extracti128_si256((__m256i)sums, 1));
    return _mm256_add_epi64(_mm256_add_epi64(totals, low), high);
"""
_LOAD_PART = """
    const __m256i apart = _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7);
    const __m256i first = _mm256_permutevar8x32_epi32($load(x), apart);
    const __m256i last = _mm256_permutevar8x32_epi32($load(&x[8]), apart);
    return ($avx_sums)_mm256_permute2x128_si256(first, last, 0x20 + (0x11 * $literal));
"""
_STORE_NARROWED = """
    const __m256i samples = _mm256_permute4x64_epi64($packed(y, y), 0xD8);
    _mm_storeu_si128((__m128i *)(void *)x, _mm256_castsi256_si128(samples));
"""
_SATURATE = """
    const int32_t most = INT32_MAX >> (32 - $literal);
    return ($avx_sums)_mm256_max_epi32(_mm256_min_epi32((__m256i)a, _mm256_set1_epi32(most)), _mm256_set1_epi32(~most));
"""
_GRAND_TOTAL = """
    const __m128i two = _mm_add_epi64(_mm256_castsi256_si128(totals), _mm256_extracti128_si256(totals, 1));
    return _mm_add_epi64(two, _mm_unpackhi_epi64(two, two))[0];
"""
_STORE_GRAND_TOTALS = """\
const __m256i a = $add_pairs(totals[0], totals[1]), b = $add_pairs(totals[2], totals[3]);
const __m256i all = _mm256_add_epi64(_mm256_blend_epi32(a, b, 0xF0), _mm256_permute2x128_si256(a, b, 0x21));
const __m256i shifted = _mm256_srli_epi64(_mm256_add_epi64(all, _mm256_set1_epi64x(bias)), $literal);
const __m128i y = _mm_packs_epi32(_mm256_castsi256_si128(shifted), _mm256_extracti128_si256(shifted, 1));
""" + "".join(f"x[{k} * step] = (int16_t)_mm_extract_epi16(y, {2 * k});\n" for k in range(4))
_LOAD_EVEN_SUMS = """
    const __m256i mixed = _mm256_blend_epi32($load(x), $load(&x[7]), 0xAA);
    return ($avx_sums)_mm256_permutevar8x32_epi32(mixed, _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7));
"""
_STORE_TOTALS = """
    const __m256i low = _mm256_unpacklo_epi64(a, b), high = _mm256_unpackhi_epi64(a, b);
    $store(x, _mm256_permute2x128_si256(low, high, 0x20));
    $store(&x[4], _mm256_permute2x128_si256(low, high, 0x31));
"""
_LOAD_EVERY_SECOND = """
    const $avx_sums a = {0}, b = {1};
    return _mm256_permute4x64_epi64($packed(a, b), 0xD8);
"""


def _sums(parameters: str, value: str, comment: str = "") -> Routine:
    return Routine(_SUMS, parameters, f"return ({_SUMS}){value};", comment)


def _samples(parameters: str, value: str) -> Routine:
    return Routine("__m256i", parameters, f"return {value};")


def _every_second(of_pairs: str) -> Routine:
    halves = (of_pairs.format(f"$load({at})") for at in ("x", "&x[16]"))
    return Routine("__m256i", "const int16_t *x", _LOAD_EVERY_SECOND.format(*halves))


def _long_shifted(*products: str) -> Routine:
    """Each product is named by its two factors."""
    lines = ["__m256i even = _mm256_set1_epi64x(bias), odd = even; /* the lanes are worked out apart */"]
    for a, b in (tuple(product) for product in products):
        odds = (f"_mm256_srli_epi64((__m256i){factor}, 32)" for factor in (a, b))
        lines.append(f"even = _mm256_add_epi64(even, _mm256_mul_epi32((__m256i){a}, (__m256i){b}));")
        lines.append(f"odd = _mm256_add_epi64(odd, _mm256_mul_epi32({', '.join(odds)}));")
    shifted = "_mm256_srli_epi64(even, $literal), _mm256_slli_epi64(odd, 32 - $literal)"
    lines.append(f"return ({_SUMS})_mm256_blend_epi32({shifted}, 0xAA);")
    factors = ", ".join(f"{_SUMS} {name}" for name in "".join(products))
    return Routine(_SUMS, f"{factors}, int64_t bias", "\n".join(lines))


_STORE_HALVES = """
    _mm_storeu_si128((__m128i *)low, _mm256_castsi256_si128(y));
    _mm_storeu_si128((__m128i *)high, _mm256_extracti128_si256(y, 1));
"""
_SWAP = """
    const __m128i order = _mm_setr_epi8(2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13);
    return _mm256_shuffle_epi8(a, _mm256_broadcastsi128_si256(order));
"""
_HALVES = [f"&x[{low}], &x[{high}]" for low, high in zip(lane_places(8), lane_places(8)[4:], strict=False)]
_BACKWARD = "_mm256_permutevar8x32_epi32({}, _mm256_setr_epi32(7, 6, 5, 4, 3, 2, 1, 0))"
_OF_POINTS: dict[str, str | Routine] = {
    "load_halves": _samples(
        "const void *low, const void *high",
        "_mm256_inserti128_si256(_mm256_castsi128_si256($load128(low)), $load128(high), 1)",
    ),
    "store_halves": Routine("void", "void *low, void *high, __m256i y", _STORE_HALVES),
    "load_across": Routine(
        "void",
        "const int16_t *x, ptrdiff_t apart, __m256i *rows",
        "".join(f"rows[{k}] = $load_halves({two});\n" for k, two in enumerate(_HALVES)) + "$transpose(rows);",
    ),
    "store_across": Routine(
        "void",
        "int16_t *x, ptrdiff_t apart, __m256i *rows",
        "$transpose(rows);" + "".join(f"\n$store_halves({two}, rows[{k}]);" for k, two in enumerate(_HALVES)),
    ),
    "load_reversed": _BACKWARD.format("$load({0})"),
    "store_reversed": f"$store({{0}}, {_BACKWARD.format('{1}')})",
    "repeat_in_halves": "_mm256_blend_epi32($repeat_pair({0}), $repeat_pair({1}), 0xF0)",
    "conjugate": _samples("__m256i a", "_mm256_sign_epi16(a, _mm256_set1_epi32(-65535))"),
    "add_re_re": "{0} + $dot({1}, _mm256_and_si256({2}, _mm256_set1_epi32(0xFFFF)))",
    "add_im_im": "{0} + $dot({1}, _mm256_and_si256({2}, _mm256_set1_epi32(-0x10000)))",
    "shift_left_samples": "_mm256_slli_epi16({0}, {1})",
    "shift_right_samples": "_mm256_srai_epi16({0}, {1})",
    "mask_samples": "_mm256_and_si256({0}, _mm256_set1_epi16({1}))",
}

TABLE = Table(
    name="avx",
    paths=(AVX2,),
    count=8,
    samples="__m256i",
    sums=_SUMS,
    totals="__m256i",
    needs=(Helper("lanes", "avx2", (AVX2,)),),
    operations={
        "load": _samples("const void *x", "_mm256_loadu_si256((const __m256i *)x)"),
        "load_half": "_mm256_inserti128_si256(_mm256_setzero_si256(), $load128({0}), 0)",
        "load_evens": _every_second("$dot({}, _mm256_set1_epi32(1))"),
        "load_odds": _every_second("$dot({}, _mm256_set1_epi32(0x10000))"),
        "load_sums": "($avx_sums)$load({0})",
        "load_even_sums": Routine(_SUMS, "const int32_t *x", _LOAD_EVEN_SUMS),
        "load_widened": "($avx_sums)_mm256_cvtepi16_epi32($load128({0}))",
        "load_part": Routine(_SUMS, "const int32_t *x", _LOAD_PART),
        "gather": _sums(
            f"const void *x, {_SUMS} places",
            "_mm256_i32gather_epi32((const int *)x, (__m256i)places, $literal)",
        ),
        "gather_rows": Routine("void", f"const int32_t (*x)[4], {_SUMS} places, {_SUMS} *rows", _GATHER_ROWS),
        "store": Routine("void", "void *x, __m256i y", "_mm256_storeu_si256((__m256i *)x, y);"),
        "store_sums": "$store({0}, (__m256i){1})",
        "store_narrowed": Routine("void", f"int16_t *x, {_SUMS} y", _STORE_NARROWED),
        "store_interleaved": Routine("void", f"int32_t *x, {_TWO_SUMS}", _STORE_INTERLEAVED),
        **_OF_POINTS,
        "repeat": _sums("int32_t value", "_mm256_set1_epi32(value)"),
        "repeat_pair": Routine("__m256i", "const int16_t *x", _REPEAT_PAIR),
        "ramp": Routine(_SUMS, "uint32_t start, uint32_t step", _RAMP),
        "pin": '__asm__ volatile("" : "+x"({0}))',
        "add": "{0} + {1}",
        "subtract": "{0} - {1}",
        "negate": "-{0}",
        "multiply": "{0} * {1}",
        "toggle": "{0} ^ {1}",
        "mask": "{0} & {1}",
        "clear_shifted": "{0} & ~({1} >> {2})",
        "shift_left": "{0} << {1}",
        "shift_right": _sums(f"{_SUMS} a, int shift", "_mm256_srai_epi32((__m256i)a, shift)"),
        "shift_right_unsigned": "{0} >> {1}",
        "saturate": Routine(_SUMS, f"{_SUMS} a", _SATURATE),
        "long_product_shifted": _long_shifted("ab"),
        "long_dot_shifted": _long_shifted("ab", "cd"),
        "subtract_samples": "_mm256_sub_epi16({0}, {1})",
        "halving_add_samples": _samples(
            _TWO, "_mm256_add_epi16(_mm256_and_si256(a, b), _mm256_srai_epi16(_mm256_xor_si256(a, b), 1))"
        ),
        "odd_sums": _samples(_TWO, "_mm256_and_si256(_mm256_xor_si256(a, b), _mm256_set1_epi16(1))"),
        "or_samples": "_mm256_or_si256({0}, {1})",
        "saturate_samples": Routine("__m256i", "__m256i a", _SATURATE_SAMPLES),
        "swap": Routine("__m256i", "__m256i a", _SWAP),
        "blend": "_mm256_blend_epi16({0}, {1}, 0xAA)",
        "widen_re": "$dot({0}, _mm256_set1_epi32(1 << {1}))",
        "widen_im": "$dot({0}, _mm256_set1_epi32(0x10000 << {1}))",
        "product_re": "$dot({0}, $conjugate({1}))",
        "product_im": "$dot({0}, $swap({1}))",
        "dot": _sums(_TWO, "_mm256_madd_epi16(a, b)"),
        "add_dot": "{0} + $dot({1}, {2})",
        "narrow_interleaved": Routine("__m256i", _TWO_SUMS, _INTERLEAVED),
        "narrow_shifted": "$narrow_interleaved($shift_right({0}, {2}), $shift_right({1}, {2}))",
        "narrow_joined": "_mm256_permute4x64_epi64($packed({0}, {1}), 0xD8)",
        "pack": _samples(
            _TWO_SUMS, "_mm256_blend_epi16((__m256i)(a >> $literal), (__m256i)(b << (16 - $literal)), 0xAA)"
        ),
        "no_totals": "_mm256_setzero_si256()",
        "add_to_totals": Routine("__m256i", f"__m256i totals, {_SUMS} sums", _ADD_TO_TOTALS),
        "grand_total": Routine("int64_t", "__m256i totals", _GRAND_TOTAL),
        "store_grand_totals": Routine(
            "void", "int16_t *x, ptrdiff_t step, const __m256i *totals, int64_t bias", _STORE_GRAND_TOTALS
        ),
        "repeat_total": "_mm256_set1_epi64x({0})",
        "add_long_dot": _samples(
            f"__m256i totals, {_TWO_SUMS}",
            "$add_first_long($add_first_long(totals, a, b), $odds(a), $odds(b))",
        ),
        "add_first_long": _samples(
            f"__m256i totals, {_TWO_SUMS}",
            "_mm256_add_epi64(totals, _mm256_mul_epi32((__m256i)a, (__m256i)b))",
        ),
        "add_second_long": "$add_first_long({0}, $odds({1}), {2})",
        "narrow_totals": _sums(
            _TWO,
            "_mm256_blend_epi32(_mm256_srli_epi64(a, $literal), _mm256_slli_epi64(b, 32 - $literal), 0xAA)",
        ),
        "store_totals": Routine("void", f"int64_t *x, {_TWO}", _STORE_TOTALS),
    },
    inner={
        "load128": Routine("__m128i", "const void *x", "return _mm_loadu_si128((const __m128i *)x);"),
        "odds": _sums(f"{_SUMS} a", "_mm256_shuffle_epi32((__m256i)a, 0xF5)"),
        "conjugate": _samples("__m256i a", "_mm256_sign_epi16(a, _mm256_set1_epi32(-65535))"),
        "add_pairs": _samples(
            _TWO, "_mm256_add_epi64(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b))"
        ),
        "packed": _samples(_TWO_SUMS, "_mm256_packs_epi32((__m256i)a, (__m256i)b)"),
        "transpose": Routine(
            "void", "__m256i *rows", _TRANSPOSE, "Of four rows of four pairs, in each half."
        ),
    },
)

_WIDE_STORE_ACROSS = """
    $store_halves(x, &x[apart], _mm256_unpacklo_epi64(rows[0], rows[1]));
    $store_halves(&x[4], &x[apart + 4], _mm256_unpacklo_epi64(rows[2], rows[3]));
    $store_halves(&x[2 * apart], &x[3 * apart], _mm256_unpackhi_epi64(rows[0], rows[1]));
    $store_halves(&x[(2 * apart) + 4], &x[(3 * apart) + 4], _mm256_unpackhi_epi64(rows[2], rows[3]));
"""
_WIDE_LOAD_ACROSS = """
    const __m256i a = $load_halves(x, &x[apart]), b = $load_halves(&x[2 * apart], &x[3 * apart]);
    const __m256i c = $load_halves(&x[4], &x[apart + 4]), d = $load_halves(&x[(2 * apart) + 4], &x[(3 * apart) + 4]);
    rows[0] = _mm256_unpacklo_epi64(a, b);
    rows[1] = _mm256_unpackhi_epi64(a, b);
    rows[2] = _mm256_unpacklo_epi64(c, d);
    rows[3] = _mm256_unpackhi_epi64(c, d);
"""
_WIDE_REPEAT_PAIR = """
    int64_t pair;
    __builtin_memcpy(&pair, x, sizeof pair);
    return _mm256_set1_epi64x(pair);
"""
_WIDE_PACK = "_mm256_blend_epi32(_mm256_srli_epi64(a, shift), _mm256_slli_epi64(b, 32 - shift), 0xAA)"
_WIDE_NARROW = """
    const __m256i y = $pack(a, b, $literal), upper = $pack(a, b, 32);
    const __m256i fits = _mm256_cmpeq_epi32(_mm256_srai_epi32(upper, $literal - 1), _mm256_srai_epi32(y, 31));
    return _mm256_blendv_epi8(_mm256_xor_si256(_mm256_srai_epi32(upper, 31), _mm256_set1_epi32(INT32_MAX)), y, fits);
"""
_WIDE_SATURATE = """
    const int32_t most = INT32_MAX >> (32 - $literal);
    return _mm256_max_epi32(_mm256_min_epi32(a, _mm256_set1_epi32(most)), _mm256_set1_epi32(~most));
"""

WIDE = Table(
    name="avx_wide",
    paths=(AVX2,),
    count=4,
    sample_bits=32,
    samples="__m256i",
    sums="__m256i",
    needs=TABLE.needs,
    operations={
        **{
            name: TABLE.operations[name]
            for name in ("load", "store", "load_halves", "store_halves", "or_samples")
        },
        "load_narrow": "_mm256_cvtepi16_epi32($load128({0}))",
        "load_across": Routine("void", "const int32_t *x, ptrdiff_t apart, __m256i *rows", _WIDE_LOAD_ACROSS),
        "store_across": Routine("void", "int32_t *x, ptrdiff_t apart, __m256i *rows", _WIDE_STORE_ACROSS),
        "load_reversed": "_mm256_permute4x64_epi64($load({0}), 0x1B)",
        "store_reversed": "$store({0}, _mm256_permute4x64_epi64({1}, 0x1B))",
        "repeat": "_mm256_set1_epi64x({0})",
        "repeat_pair": Routine("__m256i", "const int32_t *x", _WIDE_REPEAT_PAIR),
        "add": "_mm256_add_epi64({0}, {1})",
        "subtract": "_mm256_sub_epi64({0}, {1})",
        "mask": "_mm256_and_si256({0}, {1})",
        "clear_shifted": "_mm256_andnot_si256(_mm256_srli_epi64({1}, {2}), {0})",
        "add_samples": "_mm256_add_epi32({0}, {1})",
        "increase_samples": "_mm256_add_epi32({0}, _mm256_set1_epi32({1}))",
        "add_turned": "_mm256_add_epi32({0}, $conjugate($swap({1})))",
        "subtract_turned": "_mm256_sub_epi32({0}, $conjugate($swap({1})))",
        "floored_turn": _samples(_TWO, "$pack($product_re(a, b), $product_im(a, b), $literal)"),
        "subtract_samples": "_mm256_sub_epi32({0}, {1})",
        "halving_add_samples": _samples(
            _TWO, "_mm256_add_epi32(_mm256_and_si256(a, b), _mm256_srai_epi32(_mm256_xor_si256(a, b), 1))"
        ),
        "odd_sums": _samples(_TWO, "_mm256_and_si256(_mm256_xor_si256(a, b), _mm256_set1_epi32(1))"),
        "shift_left_samples": "_mm256_slli_epi32({0}, {1})",
        "shift_right_samples": "_mm256_srai_epi32({0}, {1})",
        "mask_samples": "_mm256_and_si256({0}, _mm256_set1_epi32({1}))",
        "saturate_samples": Routine("__m256i", "__m256i a", _WIDE_SATURATE),
        "swap": _samples("__m256i a", "_mm256_shuffle_epi32(a, 0xB1)"),
        "blend": "_mm256_blend_epi32({0}, {1}, 0xAA)",
        "conjugate": _samples(
            "__m256i a", "_mm256_sign_epi32(a, _mm256_setr_epi32(1, -1, 1, -1, 1, -1, 1, -1))"
        ),
        "widen_re": "_mm256_mul_epi32({0}, _mm256_set1_epi32(1 << {1}))",
        "widen_im": "_mm256_mul_epi32($swap({0}), _mm256_set1_epi32(1 << {1}))",
        "product_re": _samples(
            _TWO, "_mm256_sub_epi64(_mm256_mul_epi32(a, b), _mm256_mul_epi32($swap(a), $swap(b)))"
        ),
        "product_im": _samples(
            _TWO, "_mm256_add_epi64(_mm256_mul_epi32(a, $swap(b)), _mm256_mul_epi32($swap(a), b))"
        ),
        "pack": _samples(f"{_TWO}, int shift", _WIDE_PACK),
        "narrow_shifted": Routine("__m256i", _TWO, _WIDE_NARROW),
    },
    inner={"load128": TABLE.inner["load128"]},
)
