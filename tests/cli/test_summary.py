"""A build's summary fits one screen, hides no miss, and calls each stage by one name."""

import re

import pytest

import fir2hw
from fir2hw.cli import main
from fir2hw.report.document import without_exponents
from fir2hw.report.summary import first_warnings
from tests.support import ROOT

DELAY = '[[stage]]\nkind = "delay"\nsamples = 1\n'
BANDS = "bands = [{ from = 0, to = 0.1, gain = 1, ripple_db = 0.1 }, { from = 0.3, to = 1, attenuation_db = 60 }]\n"
CHAIN = f'[[stage]]\nkind = "chain"\ndecimate = 4\n{BANDS}'


@pytest.fixture
def build(capsys, tmp_path):
    def printed(text, *flags):
        (tmp_path / "dut.toml").write_text(text)
        main(["build", str(tmp_path / "dut.toml"), "--no-verify", "-o", str(tmp_path / "out"), *flags])
        out, err = capsys.readouterr()
        return out + re.sub("progress:.*\n", "", err)

    return printed


def test_a_long_row_is_folded_but_its_miss_is_not(build):
    text = build(DELAY * 39 + f"[[stage]]\ntaps = 5\n{BANDS}" + DELAY * 216)
    assert len(text.splitlines()) <= 45
    assert "stage40: The spec is NOT met" in text and "To meet it, set stage40.taps" in text
    assert re.search(r"stage40 .* MISSED", text) and re.search(r"0.3 to 1 .* MISSED", text)
    rows, more = re.findall(r"^  stage\d+  ", text, re.MULTILINE), re.search(r"\((\d+) more\)", text)
    assert len(rows) + int(more[1]) == 256


def test_a_spec_that_misses_everywhere_still_fits(build):
    text = build(f"[[stage]]\ntaps = 5\n{BANDS}" * 30 + "[fixed]\nquantizer = 'round'\n")
    assert len(text.splitlines()) <= 45
    assert "The spec is NOT met" in text and "MISSED" in text and "Folder" in text


def test_many_warnings_are_counted():
    assert first_warnings([*"abcdefghijkl"]) == [*"abcdefghi", "3 more are in report.html"]
    assert first_warnings([*"abcdefghij"]) == [*"abcdefghij"]


@pytest.mark.parametrize("name", ["vibration", "pdm_bytes"])
def test_a_narrow_terminal_gets_one_screen_too(build, monkeypatch, name):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "80")
    text = build((ROOT / "examples" / f"{name}.toml").read_text())
    assert len(text.splitlines()) <= 45
    assert all(title in text for title in ("Verdict", "Cost on the cortex-m4", "Bit-exact", "Folder"))


def test_controls_are_shown_in_their_units(build):
    text = build(
        'sample_rate = "100 MHz"\n[[stage]]\nkind = "mixer"\nfrequency = "25 MHz"\ntunable = true\n'
        '[[stage]]\nkind = "delay"\nsamples = 2\ntunable = true\nmax_samples = 7\n'
    )
    assert re.search(rf"0.0232831 Hz +-50 MHz to 50 MHz +25 MHz \(word {2**30}\)", text)
    assert re.search(r"1 sample +0 to 7 samples +2 samples\n", text)


def test_the_tone_of_a_filter_that_peaks_at_dc_is_a_tone():
    spec = {"sample_rate": 48000, "iir": {"biquads": [{"type": "low-shelf", "at": 400, "gain_db": 6}]}}
    assert 40 < fir2hw.analyze(spec).figures["signal"]["tone"]["frequency"] < 400


def test_details_are_in_the_report_and_in_verbose(build, tmp_path):
    spec = f'[[stage]]\nkind = "iir"\n{BANDS}{CHAIN}[[stage]]\nkind = "fft"\nsize = 16\n'
    short, long = build(spec), build(spec, "--verbose")
    report = (tmp_path / "out/report.html").read_text()
    for title in ("stage1: Limit cycles", "stage2: Plans", "stage3: Accuracy against numpy.fft"):
        assert title in long and title in report and title not in short
    assert re.findall(r"^\w.*", short, re.MULTILINE)[:3] == ["Verdict", "Cost", "Stages"]
    assert "stage2_part2: Response" in report and not re.search(r"[Ss]tages? \d|stage\[", long + report)


def test_messages_and_overrides_use_a_stages_name():
    spec = {"stage": [{"kind": "delay", "samples": 1}, {"kind": "gain", "name": "Volume", "gain": 0.5}]}
    loaded = fir2hw.load_spec(spec, {"stage1.samples": 7, "volume.gain": 0.25})
    same = fir2hw.load_spec(spec, {"stage[0].samples": 7, "stage[1].gain": 0.25})
    assert loaded == same != fir2hw.load_spec(spec)
    for key, message in [
        ("stage1.samples", "^stage1.samples"),
        ("stage[1].gain", "^Volume.gain"),
        ("stage2.gain", "no stage2"),
    ]:
        with pytest.raises(fir2hw.InputError, match=message):
            fir2hw.load_spec(spec, {key: "loud"})


@pytest.mark.parametrize(
    ("spec", "hint"),
    [
        (
            {"stage": [{"kind": "gain", "phase": 9}]},
            'stage1.phase: the kind "gain" has no phase, .* "filter" or "mixer"',
        ),
        ({"stage": [{"frequency": 0.1}]}, 'a stage with no kind is a filter; add kind = "mixer"'),
        ({"mixer": {"frequency": 0.1, "phaze": 9}}, 'did you mean "phase"'),
        ({"fft": {"size": 8, "outputs": "db"}}, 'did you mean "output"'),
        ({"iir": {}, "fixed": {"order": 2}}, r"order belongs under \[iir\]$"),
        ({"stage": [{"kind": "fft", "size": 8}], "fixed": {"size": 8}}, "size belongs under stage1"),
        ({"stage": [{"kind": "fft", "size": 8, "input_bits": 8}]}, r"belongs under \[fixed\]"),
        ({"filter": {"bands": [{"from": 0, "to": 1, "taps": 5}]}}, r"taps is a key of \[filter\] itself"),
        ({"gain": {"sample_rate": 8}}, "move sample_rate to the top"),
        ({"gain": {"reloadable": True}}, "cannot be reloaded; set tunable = true"),
    ],
)
def test_an_unknown_key_is_given_its_true_cause(spec, hint):
    with pytest.raises(fir2hw.InputError, match=hint):
        fir2hw.load_spec(spec)


def test_figures_are_written_as_people_write_them(build):
    assert (
        without_exponents(f"{2613:.3g} ms, {-1.5e-6:.2g} dB, out/1e+03")
        == "2610 ms, -0.0000015 dB, out/1e+03"
    )
    assert (
        without_exponents(f"{1.53e10:.3g} LSB, {-1e-4:+.2f} dB, by {2.9e-5:.2g}; set x = {1e9:g}.")
        == "15,300,000,000 LSB, 0.00 dB, by 0.000029; set x = 1000000000."
    )
    text = build("[gain]\ngain = 0\ntunable = true\nmax_gain = 1\n", "--verbose")
    assert "gain of 0," in text and "400.0" not in text
