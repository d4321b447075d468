"""A steady start, against a history that is really there."""

import json

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.errors import InputError
from tests.support import EXAMPLES, need, plain_fir

TAPS = [3, -70, 900, 4100, 9000, 12001, 8000, 3000, -500, 41, 7]
SECTIONS = [[0.01, 0.02, 0.01, 1, -1.7, 0.75]]
HALF_RATE = [
    {"from": 0, "to": 0.35, "gain": 1, "ripple_db": 0.1},
    {"from": 0.65, "to": 1, "attenuation_db": 40},
]
COMPLEX_TAPS = [[0.1, 0.2], [0.3, -0.1], [-0.2, 0.02]]
AROUND_A_MIXER = [
    {"coefficients": [0.25, 0.5, 0.25]},
    {"kind": "mixer", "frequency": 0.1},
    {"coefficients": [0.5, 0.5]},
]
WIDE_IIR = {"iir": {"sections": SECTIONS}, "fixed": {"input_bits": 32, "output_bits": 24}}
SAMPLED = {"method": "frequency-sampling", "samples": [1, 1, 0.4, 0, 0, 0, 0, 0], "taps": 15}
RESONATORS = {"filter": SAMPLED | {"structure": "frequency-sampling"}}


def steady(tables, **keys):
    return tables | {"input": {"start": "steady", **keys}}


def fir(verilog=None, fixed=None, **keys):
    fixed = {"fraction_bits": 15} | (fixed or {})
    return {"filter": {"coefficients": TAPS, **keys}, "fixed": fixed, "verilog": verilog or {}}


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 3), (3, 1), (3, 2)])
def test_a_fir_gives_what_it_would_after_a_long_constant(up, down):
    block = fir2hw.analyze(steady(fir(interpolate=up, decimate=down), channels=2)).block
    samples = np.random.default_rng(0).integers(-32768, 32768, 60).tolist()
    wanted = plain_fir(block, samples[:2] * 12 + samples)[24 * up // down :]
    stream = block.stream()
    assert np.concatenate([stream.push(np.array([x])) for x in samples]).tolist() == wanted


def test_an_iir_follows_scipy_from_its_steady_state():
    result = fir2hw.analyze(steady({"iir": {"sections": SECTIONS}}))
    rows, samples = np.array(result.figures["sections"]), np.random.default_rng(0).integers(-32768, 0, 300)
    wanted = signal.sosfilt(rows, samples, zi=signal.sosfilt_zi(rows) * samples[0])[0]
    assert np.abs(result.block.run(samples) - wanted).max() < 1


def test_an_iir_starts_steady_on_words_of_32_bits():
    result = fir2hw.analyze(steady(WIDE_IIR))
    rows, samples = (
        np.array(result.figures["sections"]),
        np.random.default_rng(0).integers(-(2**31), 2**31, 300),
    )
    wanted = signal.sosfilt(rows, samples, zi=signal.sosfilt_zi(rows) * samples[0])[0]
    assert np.abs(result.block.run(samples) - wanted / 2**8).max() < 1


def test_resonators_give_what_they_would_after_a_long_constant():
    samples = np.random.default_rng(0).integers(-20000, 20000, 100)
    settled = fir2hw.analyze(RESONATORS).block.run(np.pad(samples, (60000, 0), mode="edge"))[60000:]
    outputs = fir2hw.analyze(steady(RESONATORS)).block.run(samples)
    assert np.abs(outputs - settled).max() <= 1
    assert outputs[0] == pytest.approx(samples[0], rel=0.01)


def test_an_electrodes_offset_never_reaches_the_output():
    block = fir2hw.analyze(EXAMPLES / "ecg_front_end.toml").block
    beat = np.rint(20000 * np.sin(np.arange(400) / 9)).astype(int)
    assert not block.run(np.full(400, 7_000_000)).any()
    assert block.run(beat + 7_000_000).tolist() == block.run(beat).tolist()


def _pushed_singly(stream, samples):
    return np.concatenate([stream.push(np.array([x])) for x in samples]).tolist()


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 3), (3, 2)])
def test_new_taps_find_the_history_of_a_long_constant(up, down):
    spec = fir({"reloadable": True}, interpolate=up, decimate=down)
    block = fir2hw.analyze(steady(spec, channels=2)).block
    samples, words = np.random.default_rng(0).integers(-32768, 32768, 60).tolist(), TAPS[::-1]
    before, after = (
        plain_fir(one, samples[:2] * 12 + samples)[24 * up // down :]
        for one in (block, block.reloaded(words))
    )
    stream = block.stream()
    outputs = _pushed_singly(stream, samples[:6])
    assert outputs == before[: len(outputs)]
    stream.reload(words)
    assert _pushed_singly(stream, samples[6:]) == after[len(outputs) :]


def test_complex_taps_follow_numpy_from_a_long_constant():
    block = fir2hw.analyze(steady({"filter": {"coefficients": COMPLEX_TAPS}}, type="complex")).block
    samples = np.random.default_rng(0).integers(-30000, 30000, 40)
    held = np.pad(samples[::2] + 1j * samples[1::2], (2, 0), mode="edge")
    wanted = np.convolve(held, np.array(block.coefficients) / 2**block.shift, "valid").view(float)
    assert np.abs(_pushed_singly(block.stream(), samples) - wanted).max() <= 0.5


def test_a_mixer_ends_the_steady_start():
    analysis = fir2hw.analyze(steady({"stage": AROUND_A_MIXER}))
    mixed = 10000 * np.exp(1j * np.pi * 0.1 * np.arange(20))
    wanted = signal.lfilter([0.5, 0.5], 1, mixed).view(float)
    assert np.abs(analysis.block.run([10000] * 20) - wanted).max() < 2
    assert "ends before stage2 (mixer)" in str(analysis.sections[0].items)


def test_the_floating_point_path_starts_as_the_model_does():
    recording = fir2hw.analyze(steady({"stage": AROUND_A_MIXER}), signal=np.full(50, 0.4)).figures[
        "recording"
    ]
    assert recording["largest_error_lsb"] < 2


BUILDS = {
    "reloadable, decimating": steady(
        fir({"reloadable": True, "clocks_per_sample": 3}, decimate=3), channels=3
    ),
    "sets in RAM": steady(
        {"filter": {"sets": [TAPS * 6, TAPS[::-1] * 6]}, "verilog": {"clocks_per_sample": 40}}, channels=2
    ),
    "complex taps": steady({"filter": {"coefficients": COMPLEX_TAPS, "decimate": 2}}, type="complex"),
    "around a mixer": steady({"stage": AROUND_A_MIXER}),
    "FIR, half-even": steady(fir(fixed={"rounding": "half-even"})),
    "resampling, stereo": steady(fir({"clocks_per_sample": 4}, interpolate=3, decimate=2), channels=2),
    "two a clock": steady(fir({"samples_per_clock": 2, "backpressure": False}, interpolate=3)),
    "complex CIC": steady({"filter": {"method": "cic", "order": 2, "decimate": 3}}, type="complex"),
    "IIR, unsigned": steady({"iir": {"sections": SECTIONS}}, encoding="unsigned", channels=3),
    "IIR of 32 bits": steady(WIDE_IIR, channels=2),
    "resonators": steady(RESONATORS, channels=2),
    "allpass pair": steady(
        {"iir": {"bands": HALF_RATE, "structure": "allpass-pair", "decimate": 2, "complement": True}}
    ),
    "with a control": steady(
        {
            "stage": [
                {"kind": "iir", "sections": [[0.9, -0.9, 0, 1, -0.8, 0]]},
                {"kind": "gain", "tunable": True},
            ]
        }
    ),
}


@pytest.mark.parametrize("name", BUILDS)
def test_c_and_verilog_start_steady(tmp_path, name):
    need("iverilog")
    fir2hw.build(BUILDS[name], tmp_path)
    verified = json.loads((tmp_path / "filter.json").read_text())["verified"]
    assert verified["c"] == verified["verilog"] == "passed"
    assert fir2hw.load(tmp_path).is_steady


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (steady({"fft": {"size": 8}}), "no filter"),
        (steady({"iir": {"sections": SECTIONS}, "verilog": {"reloadable": True}}), "no filter"),
        (steady(fir(), encoding="pdm"), "PDM"),
        (steady({"stage": [{"kind": "mixer", "frequency": 0.1}, {"coefficients": [0.5, 0.5]}]}), "mixer"),
    ],
)
def test_refusals(spec, message):
    with pytest.raises(InputError, match=message):
        fir2hw.analyze(spec)
