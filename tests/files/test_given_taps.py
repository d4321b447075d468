"""What becomes of a file's filter once it is in a spec."""

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import fir2hw
from fir2hw.cli import main
from fir2hw.errors import InputError

LOWPASS = signal.firwin(15, 0.25)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, text):
    with open(name, "w") as file:
        file.write(text)
    return name


def figures(source, overrides=None, **flags):
    return fir2hw.analyze(fir2hw.load_spec(source, overrides, **flags)).figures


def test_scale():
    spec = {"filter": {"coefficients": LOWPASS * 32768}}
    assert any("scale" in warning for warning in fir2hw.analyze(spec).warnings)
    for scale in (2**-15, "1/32768"):
        design = fir2hw.design(fir2hw.load_spec(spec, {"filter.scale": scale}))
        assert design.coefficients.tolist() == LOWPASS.tolist() and not design.warnings
    for up in (1, 4):
        unity = fir2hw.design(fir2hw.load_spec(spec, {"filter.scale": "unity", "filter.interpolate": up}))
        assert np.abs(signal.freqz(unity.coefficients, worN=4096)[1]).max() == pytest.approx(up, rel=1e-3)
    whole = figures({"filter": {"coefficients": [1, 2, 1], "scale": 0.125}})
    assert (whole["coefficients"], whole["fraction_bits"]) == ([1, 2, 1], 3)
    for table in (
        {"coefficients": [1, 2], "scale": 0},
        {"method": "cic", "order": 2, "decimate": 2, "scale": 2},
    ):
        with pytest.raises(InputError, match="scale"):
            fir2hw.load_spec({"filter": table})


def test_sets_and_complex_taps_are_read_and_their_parts_share_a_scale():
    saved("two.coe", "radix=10; coefdata=-4,11,50,11,-4, 0,0,8,0,0;")
    saved("c.csv", "re,im\n900,10\n-300,200\n500,-100")
    assert fir2hw.load_spec("two.coe", sets=2).filter.sets == ((-4, 11, 50, 11, -4), (0, 0, 8, 0, 0))
    assert fir2hw.load_spec({"filter": {"sets": [saved("a.txt", "1 2 1"), [3, 4, 5]]}}).filter.sets[0] == (
        1,
        2,
        1,
    )
    assert fir2hw.load_spec({"filter": {"coefficients": [[1, 2], 3j]}}).filter.coefficients == (1 + 2j, 3j)
    parts = [figures("two.coe", column=column, sets=2) for column in (0, 1)]
    assert [part["coefficients"] for part in parts] == figures("two.coe", sets=2)["sets"]
    assert [part["coefficients"] for part in parts] == [[-4, 11, 50, 11, -4], [0, 0, 8, 0, 0]]
    assert parts[0]["fraction_bits"] == parts[1]["fraction_bits"]
    assert figures("c.csv")["coefficients"] == [[900, 10], [-300, 200], [500, -100]]
    assert figures("c.csv", column="im")["coefficients"] == [10, 200, -100]


@pytest.mark.parametrize(
    "text",
    [
        "radix=10; coefficient_width=18; coefdata=-4,11,-4;",
        "radix=16; coefficient_width=18; coefdata=3fffc,b,3fffc;",
        "WIDTH=18; DEPTH=3; DATA_RADIX=DEC; CONTENT BEGIN 0 : -4 11 -4; END;",
        "#File_format=Hex\n#Address_depth=16\n#Data_width=18\n3fffc\n0000b\n3fffc",
        "% Coefficient Format: Hexadecimal\n% Numerator : s18,4\nNumerator:\n3fffc\n0000b\n3fffc",
    ],
)
def test_a_width_in_a_header_is_the_builds_unless_the_user_sets_one(text):
    found = figures(saved("taps", text))
    assert (found["coefficients"], found["coefficient_bits"]) == ([-4, 11, -4], 18)
    assert figures("taps", {"fixed.coefficient_bits": 8})["coefficient_bits"] == 8


def test_padding_goes_unless_the_length_is_wanted():
    saved("rom.hex", "FFD8\n0136\nFFD8\n" + "0000\n" * 5)
    assert figures("rom.hex", file_bits=16)["coefficients"] == [-40, 310, -40]
    for keys in ({"verilog.reloadable": True}, {"filter.taps": 8}):
        assert figures("rom.hex", keys, file_bits=16)["coefficients"] == [-40, 310, -40, 0, 0, 0, 0, 0]
    stages = [{"coefficients": "rom.hex", "reloadable": True}, {"kind": "gain", "gain": 0.5}]
    assert figures({"stage": stages}, file_bits=16)["stages"][0]["coefficients"] == [
        -40,
        310,
        -40,
        0,
        0,
        0,
        0,
        0,
    ]


def test_a_wav_is_an_impulse_response():
    wavfile.write("h.wav", 44100, np.array([[100, 1], [-20000, 2], [300, 3]], np.int16))
    with pytest.raises(InputError, match=r"left.*right"):
        fir2hw.load_spec("h.wav")
    found = figures("h.wav", column="left")
    assert (found["coefficients"], found["fraction_bits"], found["sample_rate"]) == (
        [100, -20000, 300],
        15,
        44100,
    )
    assert main(["init", "--from", "h.wav", "--column", "left"]) == 0
    assert figures("h.toml")["coefficients"] == found["coefficients"]
    named = {"sample_rate": 48000, "filter": {"coefficients": "h.wav"}}
    assert "44.1 kHz" in fir2hw.load_spec(named, column=0).warnings[0]


@pytest.mark.parametrize("order", [1, 2, 5, 6])
@pytest.mark.parametrize("form", ["ba", "zpk", "sos"])
def test_scipys_forms_as_sections(order, form):
    given = signal.cheby1(order, 1, 0.3, output=form)
    sections = fir2hw.load_spec({"iir": {"sections": tuple(given)}}).iir.sections
    impulse = signal.unit_impulse(100)
    wanted = signal.lfilter(*signal.cheby1(order, 1, 0.3), impulse)
    np.testing.assert_allclose(signal.sosfilt(sections, impulse), wanted, atol=1e-9)


def test_floats_as_a_signal():
    words, spec = np.random.default_rng(0).integers(-9000, 9000, 500), {"filter": {"coefficients": LOWPASS}}
    recordings = [fir2hw.analyze(spec, signal=x).figures["recording"] for x in (words, words / 32768)]
    assert recordings[0] == recordings[1]


def test_a_named_file_gives_its_rates_unless_the_spec_has_its_own():
    wavfile.write("h.wav", 44100, np.array([100, -20000, 300], np.int16))
    assert figures({"filter": {"coefficients": "h.wav"}})["sample_rate"] == 44100
    later = {"stage": [{"coefficients": [1, 1], "decimate": 2}, {"coefficients": "h.wav"}]}
    assert figures(later)["sample_rate"] == 88200
    saved("rx.ftr", "RX 3 GAIN 0 DEC 2\n100\n300\n100\n")
    assert figures({"filter": {"coefficients": "rx.ftr"}})["decimate"] == 2
    own = fir2hw.load_spec({"filter": {"coefficients": "rx.ftr", "decimate": 1}})
    assert own.filter.decimate == 1 and "decimate = 2" in own.warnings[0]


def test_sections_that_only_pass_the_signal_on_go_unless_a_reload_can_fill_them():
    section = "biquad{},\nb0={},\nb1=0,\nb2=0,\na1={},\na2=0,\n"
    saved("eq.txt", section.format(1, 1, 0) + section.format(2, 0.5, 0.5) + section.format(3, 1, 0))
    assert fir2hw.load_spec("eq.txt").iir.sections == ((0.5, 0, 0, 1, -0.5, 0),)
    assert len(fir2hw.load_spec("eq.txt", {"verilog.reloadable": True}).iir.sections) == 3
