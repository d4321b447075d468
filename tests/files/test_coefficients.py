import json
import random

import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

from fir2hw.errors import InputError
from fir2hw.files.coefficients import Hints, parse_filter
from fir2hw.pipeline.load import load_spec
from tests.files.samples import (
    ANY_TAPS,
    BARE_WORDS,
    FLOAT_TAPS,
    FTR,
    SAVINGS,
    WORDS,
    fcf,
    joined,
    parse_coefficients,
    read_sections,
    saved,
)
from tests.support import ROOT

REAL_FILES = ROOT.parent / "shared" / "coefficient-files"
# Languages in which upper case is another program.
CASE_MATTERS = ("Python", "numpy scalars", "Octave")


def parse(data, name="taps", **hints):
    return parse_coefficients(data.encode() if isinstance(data, str) else data, name, Hints(**hints))


def random_taps(seed, integers):
    rng = random.Random(seed)

    def tap():
        if integers:
            return rng.choice([0, rng.randint(-99, 99), rng.randint(-(2**17), 2**17 - 1)])
        return rng.choice([0.0, rng.uniform(-1, 1), rng.uniform(-1, 1) * 1e-6])

    taps = [-1234 if integers else -0.0123] + [tap() for _ in range(rng.randint(4, 40))]
    return taps + taps[::-1] if seed % 2 else taps


def assert_reads_however_saved(write, taps, name, **hints):
    written = write(taps)
    for saving, save in SAVINGS.items() if isinstance(written, str) else [("binary", bytes)]:
        if saving != "upper case" or name not in CASE_MATTERS:
            try:
                found = parse(save(written), **hints)
            except InputError as error:
                pytest.fail(f"{saving}: {error}")
            assert [(type(tap), tap) for tap in found.values] == [(type(tap), tap) for tap in taps], saving
    return found


@pytest.mark.parametrize("name", [*ANY_TAPS, *FLOAT_TAPS])
def test_floats_in_every_format_and_spelling(name):
    for seed in range(8):
        assert_reads_however_saved((ANY_TAPS | FLOAT_TAPS)[name], random_taps(seed, False), name)


@pytest.mark.parametrize("name", ANY_TAPS)
def test_integers_in_every_format_and_spelling(name):
    for seed in range(8):
        assert_reads_however_saved(ANY_TAPS[name], random_taps(seed, True), name)


@pytest.mark.parametrize("name", [*WORDS, *BARE_WORDS])
def test_words_in_every_format_and_spelling(name):
    hints = {"file_bits": 18} if name in BARE_WORDS else {}
    for seed in range(8):
        found = assert_reads_however_saved((WORDS | BARE_WORDS)[name], random_taps(seed, True), name, **hints)
        assert found.bits == 18


def test_a_column_of_an_ad9361_file():
    for column in ("RX", 1):
        assert_reads_however_saved(FTR["ftr"], [-5, 0, 300, 0, -5], "ftr", column=column)


@pytest.mark.parametrize(
    ("text", "taps"),
    [
        ("1\n-0.95", [1, -0.95]),
        ("4\n9\n12\n9\n4", [4, 9, 12, 9, 4]),
        ("3\n7\n9\n7", [7, 9, 7]),
        ("1 2 1", [1, 2, 1]),
        ("1\n0\n1\n1", [1, 0, 1, 1]),
        ("10\n100\n10", [10, 100, 10]),
        ("0.5", [0.5]),
        ("1e-3\n2e-3", [0.001, 0.002]),
        ("0,25\n0,5\n0,25", [0.25, 0.5, 0.25]),
        ("0,5\n1,7\n2,5", [5, 7, 5]),
        ("0,25 0,5 0,25", [0.25, 0.5, 0.25]),
        ("-62\n83\u202f009\n-62", [-62, 83009, -62]),
        ("1, 2 3, 4,\n5, 6", [1, 2, 3, 4, 5, 6]),
        ("0 1 2 3\n.1 .4 .4 .1", [0.1, 0.4, 0.4, 0.1]),
        ("h0,h1,h2\n.25,.5,.25", [0.25, 0.5, 0.25]),
        ("h,note\n.25,\n.5,centre\n.25,edge\nSum,1", [0.25, 0.5, 0.25]),
        ("0    0.25\n1    0.50\n2    0.25\ndtype: float64", [0.25, 0.5, 0.25]),
        ("h =\n\n   1.0e-02 *\n\n   0.5000   1.0000   0.5000", [0.005, 0.01, 0.005]),
        ("[0,25 0,5 0,25]", [0.25, 0.5, 0.25]),
        ("1 2 9\n4 5 6\n7", [1, 2, 9, 4, 5, 6, 7]),
        ("h = [1 2 1] / 4;", [0.25, 0.5, 0.25]),
        ("b = [1 2 1];\na = [1];", [1, 2, 1]),
        ("(0.5+0j), (0.25+0j)", [0.5, 0.25]),
        ("const int16_t h[3] = {(int16_t)0xFFFE, 0x0010, -2};", [-2, 16, -2]),
        ("localparam logic signed [7:0] H [3] = '{-8'sd3, 8'sd100, 8'hfd};", [-3, 100, -3]),
    ],
)
def test_texts_with_one_sensible_reading(text, taps):
    assert list(parse(text).values) == taps


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("hello", "no numbers"),
        ("0,0,0", "every tap is 0"),
        ("lp,hp\n.1,.2\n.3,.4\n.1,.2", r"lp \(0\), hp \(1\).*--column"),
        ("1 2 3 4\n5 6 7 8\n8 7 6 5\n4 3 2 1", "4 columns.*--column all"),
        ("1 2 3 4\n3 2 1", "2 rows.*--column all"),
        ("5,3\n7,4\n5,3", "2 columns.*--column"),
        ("a1 = [1 2 3]\nc2 = [4 5 6]", "a1.*c2.*--variable"),
        (saved(savemat, {"lp": [0.1, 0.2], "hp": [0.1, -0.2]}), "lp.*hp.*--variable"),
        ("1,4,6,4,1\n1,2,1", "2 rows.*--column"),
        ("#if A\nint h[] = {1, 2};\n#else\nint h[] = {3, 4};\n#endif", "h_0.*h_1.*--variable"),
        ("int h[] = {\n#if A\n1, 2,\n#else\n3, 4,\n#endif\n};", "line 2.*preprocessor"),
        ("ff9b\n0041\nff9b", "hexadecimal.*--file-bits"),
        ("0041\n0162\n0041", "hexadecimal.*--file-bits"),
        ("radix=16;coefdata=ff,10,ff;", "--file-bits"),
        ("radix=10;coefficient_width=8;coefdata=255,16,255;", "--file-bits 8"),
        ("radix=10;coefdata=1,2;\n3,4;", "line 2.*semicolon"),
        ("coefdata=1,2;", "no radix"),
        ("-62\n83,009\n-62", "line 2.*thousands"),
        ("-62\n83.009\n-62", "line 2.*thousands"),
        ("-62\n83 009\n-62", "line 2"),
        ("3\n7\n9\n8", "first tap, or the count"),
        ("45\n0.1\n0.2", "says 45 taps.*has 2"),
        (fcf("0.1\n0.2", 3), "says 3 taps"),
        ("int h[4] = {1, 2, 3};", "says 4 taps"),
        ("int h[] = {1, 2, 3", "never closed"),
        ("int h[] = {1, 010, 3};", "octal"),
        ("int h[] = {1, 2O, 3}; int g[] = {1, 2};", '"2O" is not a number'),
        ("0.1\n0.2x\n0.1", 'line 2: "0.2x"'),
        ("0.1x\n0.2\n0.1", 'line 1: "0.1x"'),
        ("0.1\n0.2\n#REF!", 'line 3: "#REF!"'),
        ("0.1,,0.2,0.1", "tap 1 holds no number"),
        ("n,h\n0,.1\n1,\n2,.1", "tap 1 holds no number"),
        ("n,h\n0,\n1,.2\n2,.1", "tap 0 holds no number"),
        ("n,h\n0,.1\n1,.2\n2,", "tap 2 holds no number"),
        ("n,h\n0,\n1,\n2,", "only numbers are an index"),
        ("0.1\nnan\n0.1", "tap 1 is nan"),
        ("[0.1 0.2 ... 0.2 0.1]", "not printed"),
        (saved(np.save, np.array([{}], dtype=object)), "pickled"),
        (saved(np.save, np.zeros(1)).replace(b"(1,), }" + b" " * 11, b"(999999999999,), }"), "cut short"),
        (saved(np.savez, h=np.array([{}], dtype=object)), "pickled"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor"),
        ("WIDTH=8;DEPTH=2;CONTENT BEGIN\n0:1;\n2:1;END;", "line 3: address 2"),
        ("WIDTH=8;DEPTH=2;CONTENT BEGIN\n0:1;", "no END"),
        ('{"taps": [1, 2', "JSON is broken"),
        ('{"name": "flat", "frequencies": [32, 64, 125]}', "no list that could be taps"),
        ('{"filters": {}, "pipeline": [{"channels": [0, 1]}]}', "CamillaDSP"),
        ("restype,iir\nparamtype,analog\nb,0.04\na,1.0,0.2828,0.04", "analog"),
        ("#File_format=Hex\n#Address_depth=8\n#Data_width=8\n01\n05\n09", "has 3 words"),
        ("0.1\n0.2\nnan", "tap 2 is nan"),
        ("name,value\nfs,48000\nh0,1\nh1,2", '"h0" is not a number'),
        ("name,tap\nh0,1\nh1,2\nSum,3", '"Sum" is not a number'),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_no_guess_where_it_could_change_the_filter(data, message):
    with pytest.raises(InputError, match=message):
        parse(data)


def test_the_flags_settle_it():
    assert parse("lp,hp\n.1,.2\n.3,.4", column="HP").values == (0.2, 0.4)
    assert parse("5 3\n7 4", column="all").values == (5, 3, 7, 4)
    assert parse("x = [1 2 3]\ny = [4 5 6]", variable="y").values == (4, 5, 6)
    assert parse("ff9b\n0041", file_bits=17).values == (0xFF9B, 0x41)
    with pytest.raises(InputError, match="does not fit in 12 bits"):
        parse("7f9b\n0041", file_bits=12)


def test_one_line_says_what_was_understood():
    found = parse(fcf("0.25\n0.4921875\n0.25", 3, more="% Numerator : s8,8 -> [-0.5 0.5)\n"))
    assert (found.bits, found.fraction_bits) == (8, 8)
    assert found.summary == "MATLAB .fcf, 3 taps already quantized to 8 bits, 8 fraction bits, even symmetry"
    assert parse("-3,0,3").summary == "CSV, 3 integer taps, 3 bits needed, no scale given, odd symmetry"


SOS = signal.ellip(5, 1, 50, 0.3, output="sos")
B, A = (polynomial.tolist() for polynomial in signal.sos2tf(SOS))
UNSCALED = np.vstack([np.r_[SOS[0, :3] / SOS[0, 0], SOS[0, 3:]], SOS[1:]])


def braces(rows):
    return "{" + ",\n".join(f"{{ {joined(row, ', ')} }}" for row in rows) + "}"


RECURSIVE = {
    "npy": saved(np.save, SOS),
    "csv": saved(np.savetxt, SOS, delimiter=","),
    "json": json.dumps({"sos": SOS.tolist()}),
    "b and a": f"b = {B}\na = {A}",
    "columns": "b,a\n" + "".join(f"{b},{a}\n" for b, a in zip(B, A, strict=True)),
    "GNU Radio": f"restype,iir\nb,{joined(B, ',')}\na,{joined(A, ',')}",
    "zpk": saved(np.savez, **dict(zip("zpk", signal.ellip(5, 1, 50, 0.3, output="zpk"), strict=True))),
    "mat": saved(savemat, {"SOS": UNSCALED, "G": [SOS[0, 0] * 8, 0.5, 0.5, 0.5]}),
    "fcf": "% Discrete-Time IIR Filter (real)\nSOS Matrix:\n"
    + "\n".join(joined(row, "  ") for row in UNSCALED.tolist())
    + f"\nScale Values:\n{SOS[0, 0]}\n",
    "fcf polynomials": f"Numerator:\n{joined(B)}\nDenominator:\n{joined(A)}\n",
    "MATLAB header": "const int NL[MWSPT_NSEC][3] = { 1,3,3,3 };\nconst real64_T NUM[MWSPT_NSEC][3] = "
    + braces([[float(SOS[0, 0]), 0, 0], *UNSCALED[:, :3].tolist()])
    + ";\nconst real64_T DEN[MWSPT_NSEC][3] = "
    + braces([[1, 0, 0], *UNSCALED[:, 3:].tolist()]),
}


@pytest.mark.parametrize("name", RECURSIVE)
def test_a_recursive_filter_is_never_taps_and_reads_as_sections(name, tmp_path):
    data = RECURSIVE[name]
    (tmp_path / "f").write_bytes(data.encode() if isinstance(data, str) else data)
    with pytest.raises(InputError, match=r'(?s)IIR.*\[iir\]\s+sections = "f"'):
        parse(data, "f")
    impulse = signal.unit_impulse(200)
    for sections in (
        read_sections(tmp_path / "f"),
        parse_filter((tmp_path / "f").read_bytes(), "f").sections,
    ):
        np.testing.assert_allclose(signal.sosfilt(sections, impulse), signal.sosfilt(SOS, impulse), atol=1e-9)


def test_scale_values_that_overflow(tmp_path):
    savemat(tmp_path / "f.mat", {"SOS": SOS, "G": [1, 1, 1e300, 1e300]})
    with pytest.raises(InputError, match="too large"):
        read_sections(tmp_path / "f.mat")


def test_a_numerators_delay_survives_factoring(tmp_path):
    (tmp_path / "f").write_text(f"num = {[0, 0, *B[:3]]}\nden = {A}")
    impulse = signal.unit_impulse(100)
    got = signal.sosfilt(read_sections(tmp_path / "f"), impulse)
    np.testing.assert_allclose(got, signal.lfilter([0, 0, *B[:3]], A, impulse), atol=1e-9)


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the real files are not beside this checkout")
def test_real_files_from_other_projects():
    for name, expected in json.loads((REAL_FILES / "EXPECTED.json").read_text()).items():
        if "not_a_real_fir" in expected:
            spec = load_spec(REAL_FILES / name)
            assert expected["not_a_real_fir"] in spec.notes[0].lower()
            assert spec.iir or all(isinstance(tap, complex) for tap in spec.filter.coefficients)
            continue
        keywords = {}
        if "flags" in expected:
            flag, value = expected["flags"]
            keywords = {flag[2:].replace("-", "_"): value}
            with pytest.raises(InputError, match=flag):
                load_spec(REAL_FILES / name)
        taps = load_spec(REAL_FILES / name, **keywords).filter.coefficients
        assert (len(taps), list(taps[:3])) == (expected["taps"], expected["first"]), name
        assert sum(taps) == pytest.approx(expected["sum"], abs=1e-8), name
