import json

import numpy as np
import pytest
from scipy import signal

from fir2hw.errors import InputError
from fir2hw.files.coefficients import Hints, parse_filter
from tests.files.samples import SAVINGS, joined

NAMES = ["b0", "b1", "b2", "a1", "a2"]
LOWPASS = signal.butter(4, 0.15, output="sos")  # stable with one sign only
MILD = signal.butter(2, 0.4, output="sos")  # stable with either


def read(text, **hints):
    return parse_filter(text.encode() if isinstance(text, str) else text, "f", Hints(**hints))


def five(sos, sign):
    return (np.delete(sos, 3, axis=1) * [1, 1, 1, sign, sign]).tolist()


def flat(rows):
    return ",\n".join(joined(row, ", ") for row in rows)


def named(row, shape):
    return "".join(shape.format(name, value) for name, value in zip(NAMES, row, strict=True))


SPELLINGS = {
    "CMSIS": lambda rows: (
        f"float32_t c[] = {{{flat(rows)}}};\nvoid f() {{ arm_biquad_cascade_df1_init_f32(&s, 2, c, x); }}"
    ),
    "no clue but the numbers": lambda rows: f"const float c[] = {{{flat(rows)}}};",
    "rows": lambda rows: "float c[][5] = {" + ", ".join(f"{{{flat([row])}}}" for row in rows) + "};",
    "an array a stage": lambda rows: "".join(
        f"float stage{k}_coeffs[5] = {{{flat([row])}}};\n" for k, row in reversed(list(enumerate(rows, 1)))
    ),
    "b and a for each stage": lambda rows: "".join(
        f"float b{k}[3] = {{{flat([row[:3]])}}};\nfloat a{k}[2] = {{{flat([row[3:]])}}};\n"
        for k, row in enumerate(rows)
    ),
    "miniDSP": lambda rows: "".join(
        f"biquad{k},\n" + named(row, "{}={},\n") for k, row in enumerate(rows, 1)
    ),
    "miniDSP in lines": lambda rows: (
        "Left\n" + "".join(f"biquad{k}, {named(row, '{} = {}, ')}\n" for k, row in enumerate(rows))
    ),
    "macros": lambda rows: "".join(named(row, f"#define S{k}_{{}} ({{}}f)\n") for k, row in enumerate(rows)),
    "fields": lambda rows: (
        "biquad_t f[] = {" + "".join(f"{{{named(row, '.{} = {}, ')}}},\n" for row in rows) + "};"
    ),
    "CSV": lambda rows: "a1,a2,b0,b1,b2\n" + "\n".join(flat([row[3:] + row[:3]]) for row in rows),
    "a name a row": lambda rows: "name,value\n" + "".join(named(row, "{},{}\n") for row in rows),
    "numbered arrays": lambda rows: "".join(
        f"float iir{k}[] = {{{flat([row])}}};\n" for k, row in enumerate(rows)
    ),
    "plain rows": lambda rows: "\n".join(joined(row, " ") for row in rows),
    "JSON": lambda rows: json.dumps([dict(zip(NAMES, row, strict=True)) for row in rows]),
}


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize("sign", [1, -1])
def test_stability_settles_the_signs(name, sign):
    for saving, save in SAVINGS.items():
        found = read(save(SPELLINGS[name](five(LOWPASS, sign))))
        np.testing.assert_allclose(found.sections, LOWPASS, atol=1e-12, err_msg=saving)
        assert bool(found.warnings) == (sign == 1 and name.startswith(("CMSIS", "miniDSP")))


@pytest.mark.parametrize("name", SPELLINGS)
def test_where_both_signs_are_stable_the_format_or_the_user_settles_them(name):
    text = SPELLINGS[name](five(MILD, -1))
    if name.startswith(("CMSIS", "miniDSP")):
        np.testing.assert_allclose(read(text).sections, MILD)
    else:
        with pytest.raises(InputError, match="--feedback added"):
            read(text)
    np.testing.assert_allclose(read(text, feedback="added").sections, MILD)
    np.testing.assert_allclose(read(text, feedback="subtracted").sections, MILD * [1, 1, 1, 1, -1, -1])


@pytest.mark.parametrize("q", [15, 31])
def test_integers_need_their_post_shift(q):
    rows = [[round(value * 2 ** (q - 2)) for value in row] for row in five(LOWPASS, -1)]
    array = f"const q{q}_t c[] = {{{flat([[row[0], *[0] * (q == 15), *row[1:]] for row in rows])}}};\n"
    for text, hints in [
        (f"{array}void f() {{ arm_biquad_cascade_df1_init_q{q}(&s, 2, c, x, 2); }}", {}),
        (f"#define POST_SHIFT 2\n{array}", {}),
        (f"// biquads\n{array}", {"file_fraction_bits": q - 2}),
    ]:
        hints |= {"feedback": "added"} if text.startswith("#") else {}
        np.testing.assert_allclose(read(text, **hints).sections, LOWPASS, atol=2.0 ** (1 - q))
    with pytest.raises(InputError, match="--file-fraction-bits"):
        read(f"// biquads\n{array}")


def test_integer_rows_of_six_whose_a0_stands_for_1():
    rows = np.round(signal.butter(4, 0.4, output="sos") * 8192).astype(int).tolist()
    for array in (flat(rows), ", ".join(f"{{{flat([row])}}}" for row in rows)):
        assert read(f"int32_t c[] = {{{array}}};").sections == tuple(map(tuple, rows))


def test_rows_of_six_that_are_not_divided_by_a0():
    rows = LOWPASS * [[1.18], [1.07]]
    np.testing.assert_allclose(read("\n".join(joined(row, " ") for row in rows.tolist())).sections, rows)


def test_several_filters_are_not_taken_for_one():
    low, mild = flat(five(LOWPASS, -1)), flat(five(MILD, -1))
    text = f"// CMSIS\nfloat biquad_low[] = {{{low}}};\nfloat biquad_mid[] = {{{mild}}};\nfloat fir[] = {{1, 2, 1}};"
    with pytest.raises(InputError, match="--variable"):
        read(text)
    np.testing.assert_allclose(
        read(text, variable="biquad_mid,biquad_low").sections, np.vstack([MILD, LOWPASS])
    )
    assert read(text, variable="fir").taps.values == (1, 2, 1)
    text = "b_lp = [1 1]; a_lp = [1 -0.5];\nb_hp = [1 -1]; a_hp = [1 0.5];"
    with pytest.raises(InputError, match="--variable"):
        read(text)
    assert read(text, variable="b_hp").sections == ((1, -1, 0, 1, 0.5, 0),)


def test_taps_that_come_in_fives_stay_taps():
    for length in range(5, 65, 5):
        taps = signal.firwin(length, 0.3)
        for values in (
            taps,
            signal.minimum_phase(signal.firwin(2 * length - 1, 0.3)),
            np.r_[taps[:-2], 0, 0],
        ):
            assert read(f"float h[] = {{{joined(values.tolist(), ', ')}}};").taps.values == tuple(values)
    assert len(read(flat(five(LOWPASS, 1)), column="all").taps.values) == 10


def test_a_section_that_is_cut_short():
    with pytest.raises(InputError, match="section 2 lacks a2"):
        read(SPELLINGS["miniDSP"](five(LOWPASS, -1)).rpartition("a2")[0])
