"""With the widths left open, an output that fits is the ideal one. The expected values come from scipy."""

import numpy as np
import pytest
from scipy import signal

import fir2hw
from benchmarks import paths
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.load import load_spec

SMOOTHER = {"coefficients": [0.25, 0.5, 0.25]}
LOCK_IN = {
    "sample_rate": 50_000,
    "stage": [
        {"kind": "mixer", "frequency": -1237},
        {"method": "cic", "order": 3, "decimate": 500},
        {"kind": "iir", "type": "lowpass", "cutoff": 1, "order": 2},
    ],
}
LOWPASS = [{"from": 0, "to": 0.1, "gain": 1, "ripple_db": 0.02}, {"from": 0.3, "to": 1, "attenuation_db": 50}]


def analyzed(spec):
    return analysis_of(load_spec(spec), Request(quick=True))


def through(result, x, **words):
    """The output for fractions of full scale, as such fractions."""
    block = result.block
    stream = block.stream()
    for control in block.controls:
        if control.name in words:
            stream.set(control.name, control.word_for(words[control.name]))
    samples = np.rint(np.ascontiguousarray(x).view(float) * 2.0 ** (block.input_bits - 1)).astype(np.int64)
    y = stream.push(samples) / 2.0**block.output_fraction_bits
    return y.view(complex) if block.output.is_complex else y


def snr_db(made, ideal, power=0.5):
    return 10 * np.log10(power / np.mean(np.ascontiguousarray(made - ideal).view(float) ** 2))


def test_seeded_paths_keep_to_their_stated_error():
    for seed in range(0, 1000, 40):
        found = paths.outcome(seed)
        assert not found.faults and not found.refusal and found.levels, seed


def test_the_paths_check_notices_a_gain_that_is_a_little_off(monkeypatch):
    of = paths.Reading.of
    monkeypatch.setattr(paths.Reading, "of", lambda self, x: 1.02 * of(self, x))
    assert all(paths.outcome(seed).faults for seed in (2, 42, 43))


@pytest.mark.parametrize(
    "target", [{"c": {"cpu": "cortex-m4"}}, {"verilog": {"family": "ice40"}}, {"verilog": {"family": "ecp5"}}]
)
def test_a_core_or_a_family_does_not_bury_a_quiet_signal_under_headroom(target):
    result = analyzed({"stage": [{"kind": "gain", "tunable": True, "max_gain": 1000}, SMOOTHER]} | target)
    x = np.rint(0.025 * 32768 * np.sin(0.3 * np.arange(500))) / 32768
    assert np.abs(through(result, x) - signal.lfilter(SMOOTHER["coefficients"], 1, x)).max() <= 2**-15


def test_a_family_is_named_as_the_cause_of_its_narrowing():
    stages = [{"bands": LOWPASS}, {"bands": LOWPASS}]
    result = analyzed({"stage": stages, "fixed": {"output_bits": 24}, "verilog": {"family": "xc7"}})
    said = " ".join(getattr(item, "text", "") for item in result.sections[0].items)
    assert 'verilog.family = "xc7" narrows' in said and "[c]" not in said
    assert 0 < result.figures["narrowing_db"] <= 10


def test_nothing_clips_around_a_farrow_filter():
    stages = [
        {"kind": "iir", "type": "highpass", "cutoff": 200, "order": 2},
        {"kind": "resampler", "to": 44101, "passband": 12000, "attenuation_db": 60},
        {"kind": "gain", "gain": 0.4},
    ]
    result = analyzed({"sample_rate": 48000, "stage": stages})
    x = 0.891 * signal.square(2 * np.pi * 375 / 48000 * (np.arange(4000) + 0.5))
    filtered = signal.sosfilt(signal.butter(2, 200, "highpass", fs=48000, output="sos"), x)
    # The true peak depends on the resampler's transition band, and is at most that of the whole band.
    at_samples, between = (0.4 * np.abs(signal.resample_poly(filtered, up, 1)).max() for up in (1, 8))
    assert 0.95 * at_samples < np.abs(through(result, x)).max() < between
    assert result.figures["signal"]["safe_input_level"] < 0.891 / at_samples


@pytest.mark.parametrize("reloadable", [False, True])
def test_a_32_bit_iir_filter_has_room_for_its_overshoot(reloadable):
    table = {"type": "lowpass", "cutoff": 1000, "order": 4}
    fixed = {"input_bits": 32, "output_bits": 32}
    result = analyzed(
        {"sample_rate": 48000, "iir": table, "fixed": fixed, "verilog": {"reloadable": reloadable}}
    )
    x = np.repeat([0.85, -0.7], 300)
    ideal = signal.sosfilt(signal.butter(4, 1000, fs=48000, output="sos"), x)
    assert ideal.max() > 0.94 and np.abs(through(result, x) - ideal).max() < 0.01


@pytest.mark.parametrize("fixed", [{}, {"coefficient_bits": 16}, {"coefficient_bits": 14}])
def test_given_lowpass_sections_pass_a_constant_unchanged(fixed):
    sections = signal.butter(4, 0.04, output="sos").tolist()
    assert (
        analyzed({"iir": {"sections": sections}, "fixed": fixed}).block.run(np.full(2000, 10000))[-1] == 10000
    )


@pytest.mark.parametrize("taps", [15, 32, 63, 200])
@pytest.mark.parametrize("bits", [10, 16])
def test_a_fir_lowpass_passes_every_constant_unchanged(taps, bits):
    for table in ({"type": "lowpass", "cutoff": 0.3, "taps": taps}, {"coefficients": [1 / taps] * taps}):
        block = analyzed({"filter": table, "fixed": {"coefficient_bits": bits}}).block
        for level in (-32768, 10000, 32767):
            assert block.run(np.full(taps, level))[-1] == level


def test_plain_rounding_is_kept_when_it_is_asked_for():
    taps = signal.firwin(31, 0.3)
    fixed = {"quantizer": "round", "coefficient_bits": 10}
    block = analyzed({"filter": {"coefficients": taps.tolist()}, "fixed": fixed}).block
    assert list(block.coefficients) == np.rint(taps * 2**block.fraction_bits).tolist()


@pytest.mark.parametrize(
    ("table", "tolerance"),
    [
        ({"kind": "iir", "type": "lowpass", "cutoff": 0.02, "order": 3}, 1e-4),
        ({"type": "lowpass", "cutoff": 0.05, "taps": 41}, 1e-4),
        ({"bands": [{**band, "from": band["from"] / 5, "to": band["to"] / 5} for band in LOWPASS]}, 2e-3),
    ],
)
def test_the_next_designed_stage_makes_up_a_cics_gain(table, tolerance):
    stages = [{"method": "cic", "order": 3, "decimate": 5}, {"kind": "gain", "gain": 0.5}, SMOOTHER, table]
    result = analyzed({"stage": stages})
    assert result.figures["gain"] == 1 and result.meets_spec is not False
    assert through(result, np.full(5000, 0.9))[-1] == pytest.approx(0.45, rel=tolerance)
    assert fir2hw.design({"stage": stages}).coefficients.sum() == pytest.approx(0.5, rel=tolerance)


def test_a_cics_gain_is_stated_where_nothing_can_make_it_up():
    result = analyzed({"stage": [{"method": "cic", "order": 3, "decimate": 5}, SMOOTHER]})
    assert result.figures["gain"] == 125 / 128


def test_a_lock_in_states_the_passband_of_its_last_filter():
    said = " ".join(getattr(item, "text", "") for item in analyzed(LOCK_IN).sections[0].items)
    assert "-1 Hz to 1 Hz at the output" in said or "-0.999 Hz to 0.999 Hz at the output" in said


@pytest.mark.parametrize(("input_bits", "output_bits"), [(12, 24), (24, 12), (16, 16)])
def test_a_mixers_purity_follows_the_narrower_of_its_input_and_its_output(input_bits, output_bits):
    result = analyzed(LOCK_IN | {"fixed": {"input_bits": input_bits, "output_bits": output_bits}})
    asked = 6 * min(input_bits, output_bits)
    assert asked <= result.figures["stages"][0]["worst_sfdr_db"] < asked + 12


def test_the_snr_holds_over_a_gains_whole_range():
    taps = [0.3, 0.4, 0.3]
    stages = [{"coefficients": taps}, {"kind": "gain", "gain_db": -20, "tunable": True}]
    result = analyzed({"stage": stages, "fixed": {"snr_db": 70}})
    x = np.rint(0.49 * 32768 * np.sin(0.2713 * np.arange(4000))) / 32768
    for gain in (0.1, 1, 2):
        assert snr_db(through(result, x, stage2_gain=gain), gain * signal.lfilter(taps, 1, x)) >= 70


def test_the_snr_holds_at_any_frequency_of_a_mixer():
    mixer = {"kind": "mixer", "frequency": -0.5, "tunable": True, "sfdr_db": 50}
    result = analyzed({"input": {"type": "complex"}, "stage": [mixer, SMOOTHER], "fixed": {"snr_db": 50}})
    n = np.arange(4000)
    x = np.rint((0.89 * 32768 * np.exp(2j * np.pi * 0.2713 * n)).view(float)).view(complex) / 32768
    for frequency in (-0.5, -0.54, -0.4837, 0.31):
        ideal = signal.lfilter(SMOOTHER["coefficients"], 1, x * np.exp(1j * np.pi * frequency * n))
        assert snr_db(through(result, x, stage1_frequency=frequency), ideal) >= 50


def test_a_gain_far_below_its_range_gets_the_bits_that_it_needs():
    result = analyzed({"gain": {"gain": 0.01, "tunable": True, "max_gain": 1000}})
    assert not result.warnings and through(result, np.array([0.9]))[0] == pytest.approx(0.009, abs=2**-15)
