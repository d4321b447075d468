"""Any rate to any rate, measured with sines whose right output is known in closed form."""

import json
import math

import numpy as np
import pytest
from scipy.io import wavfile

import fir2hw
from fir2hw.cli import main
from fir2hw.errors import InputError
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.load import load_spec
from tests.support import need


def spec_of(rate, to, bits=24, tables=None, **keys):
    fixed = {"input_bits": bits, "output_bits": bits}
    return {"sample_rate": rate, "resampler": {"to": to, **keys}, "fixed": fixed} | (tables or {})


def analyzed(spec):
    return analysis_of(load_spec(spec), Request(quick=True))


def sine(hertz, rate, count):
    return np.rint(2**22 * np.sin(2 * np.pi * hertz / rate * np.arange(count))).astype(np.int64)


def fitted(outputs, hertz, rate):
    """The gain at this frequency, and the level of all else against the input's, in dB."""
    outputs = outputs[len(outputs) // 3 :] / 2**22
    angles = 2 * np.pi * hertz / rate * np.arange(len(outputs))
    model = np.column_stack([np.cos(angles), np.sin(angles)])
    fit = np.linalg.lstsq(model, outputs, rcond=None)[0]
    return 20 * math.log10(math.hypot(*fit)), 10 * math.log10(2 * np.mean((outputs - model @ fit) ** 2))


@pytest.mark.parametrize(
    ("rate", "to"),
    [
        (44100, 48000),
        (48000, 44100),
        (44101, 48000),
        (48000, 44101),
        (8000, 44100),
        (192000, 11025),
        (48000, 32000),
        (48000, 96000),
    ],
)
def test_sines_come_out_clean_at_the_exact_ratio(rate, to):
    low = min(rate, to)
    result, count = analyzed(spec_of(rate, to, passband=0.42 * low, attenuation_db=90)), 1500 * rate // low
    assert result.meets_spec
    for hertz in (0.031 * low, 0.27 * low, 0.4199 * low):
        outputs = result.block.run(sine(hertz, rate, count))
        gain, rest = fitted(outputs, hertz, to)
        assert abs(gain) < 0.051 and rest < -90 and abs(len(outputs) - count * to / rate) < 1 + 2 * to / rate
    for hertz in (0.581 * low, 0.499 * rate) if rate > 1.17 * to else ():
        if abs(hertz - round(hertz / to) * to) <= 0.42 * low:
            outputs = result.block.run(sine(hertz, rate, count))[600:] / 2**22
            assert 2 * np.mean(outputs**2) < 1e-9


def test_coprime_rates_do_not_drift():
    stream = analyzed(spec_of(1009, 1013, 16, passband=100, attenuation_db=40)).block.stream()
    assert {len(stream.push(np.zeros(100_900, dtype=np.int64))) for _ in range(5)} == {101_300}


def test_a_file_keeps_the_nominal_rate_when_the_ratio_is_set(tmp_path):
    spec = {"sample_rate": 44100, "resampler": {"to": 48000, "tunable": True}}
    folder, source, target = (str(tmp_path / name) for name in ("build", "in.wav", "out.wav"))
    fir2hw.build(spec, folder, target="c", verify=False)
    wavfile.write(source, 44100, np.zeros(441, np.int16))
    assert main(["run", folder, "-i", source, "-o", target, "--control", "ratio=1.001@0"]) == 0
    assert wavfile.read(target)[0] == 48000


def test_the_ratio_is_a_control():
    block = analyzed(spec_of(48000, 48000, tunable=True)).block
    (control,), stream = block.controls, block.stream()
    assert (control.name, control.built[0] * control.scale) == ("ratio", 1)
    stream.set("ratio", word := control.word_for(1.001))
    outputs = stream.push(sine(5000, 48000, 6006))
    assert (
        len(outputs) == pytest.approx(6000, abs=1)
        and fitted(outputs, 5000 * word * control.scale, 48000)[1] < -80
    )


SHORT = {"passband": 2000, "attenuation_db": 50, "bits": 16}
BUILDS = {
    "polyphase": spec_of(8000, 11025, **SHORT),
    "farrow up, stereo": spec_of(8000, 22051, tables={"input": {"channels": 2}}, **SHORT),
    "farrow down, steady": spec_of(30011, 8000, tables={"input": {"start": "steady"}}, **SHORT),
    "tunable, no back-pressure": spec_of(
        8000,
        8000,
        tunable=True,
        tables={"verilog": {"clocks_per_sample": 90, "backpressure": False}},
        **SHORT,
    ),
    "complex": spec_of(8001, 8000, tables={"input": {"type": "complex"}}, **SHORT),
    "a sample a clock": spec_of(8001, 5000, tunable=True, tables={"verilog": {"clock": 8001}}, **SHORT),
    "in lanes, stereo": spec_of(
        8000, 9001, tables={"input": {"channels": 2}, "verilog": {"clock": 100000, "family": "xc7"}}, **SHORT
    ),
}


@pytest.mark.parametrize("name", BUILDS)
def test_c_and_verilog_are_the_model(tmp_path, name):
    need("iverilog")
    fir2hw.build(BUILDS[name], tmp_path)
    verified = json.loads((tmp_path / "filter.json").read_text())["verified"]
    assert verified["c"] == verified["verilog"] == "passed"
    assert fir2hw.load(tmp_path) == analyzed(BUILDS[name]).block


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (spec_of(48000, 48000), "tunable"),
        (spec_of(48000, 8000, passband=4000), "no room"),
        (spec_of(48000, 100), "256 times"),
        (spec_of(8000, 8001, tables={"verilog": {"clock": 8000}}, **SHORT), "raise the clock"),
    ],
)
def test_refusals(tmp_path, spec, message):
    with pytest.raises(InputError, match=message):
        fir2hw.build(spec, tmp_path, verify=False)


def test_the_peak_gain_is_that_of_the_whole_and_not_of_its_farrow_filter():
    result = analyzed(spec_of(48000, 44100, tunable=True))
    peaks = [
        np.abs(result.block.run(sine(hertz, 48000, 1500))[300:]).max() for hertz in range(500, 24000, 1000)
    ]
    assert result.figures["signal"]["sine_gain"] == pytest.approx(max(peaks) / 2**22, rel=0.01)
    assert result.warnings == []


def test_the_half_band_shares_the_clocks_that_the_farrow_filter_takes():
    free = fir2hw.analyze(spec_of(48000, 44100, 16, tunable=True)).figures
    stated = {"verilog": {"clocks_per_sample": free["clocks_per_input"]}}
    assert free["clocks_per_input"] > 30
    assert (
        free["multipliers"]
        == fir2hw.analyze(spec_of(48000, 44100, 16, stated, tunable=True)).figures["multipliers"]
        == 2
    )


@pytest.mark.parametrize(("clocks", "warns"), [(1, True), (4, False)])
def test_stated_clocks_that_an_interpolator_cannot_keep_get_a_warning(clocks, warns):
    spec = {"filter": {"coefficients": [0.2] * 8, "interpolate": 4}, "verilog": {"clocks_per_sample": clocks}}
    assert any("only every 4 clocks" in text for text in fir2hw.analyze(spec).warnings) == warns
