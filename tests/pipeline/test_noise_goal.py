"""Widths from `snr_db`, against errors that are measured with scipy."""

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.errors import InputError

TAPS = signal.firwin(31, 0.3)
SECTIONS = signal.butter(4, 0.1, output="sos")
BANDS = [{"from": 0, "to": 0.2, "gain": 1, "ripple_db": 0.1}, {"from": 0.35, "to": 1, "attenuation_db": 60}]
ROW = [
    {"coefficients": TAPS.tolist()},
    {"kind": "iir", "sections": SECTIONS.tolist()},
    {"kind": "gain", "gain": 0.7},
]


def worst_snr_db(block, reference):
    errors = []
    for frequency in (0.0131, 0.0713, 0.0977, 0.2113):
        samples = np.rint(
            32000 * np.sin(np.pi * frequency * np.arange(3000)) * np.minimum(np.arange(3000) / 300, 1)
        )
        outputs = block.run(samples.astype(int)) / 2.0**block.output_fraction_bits
        errors.append(np.mean((outputs - reference(samples / 32768)) ** 2))
    return 10 * np.log10(0.5 / max(errors))


@pytest.mark.parametrize("goal", [50, 80, 110])
def test_a_row_reaches_its_goal_with_little_to_spare(goal):
    result = fir2hw.analyze({"stage": ROW, "fixed": {"snr_db": goal, "output_bits": "fewest"}})
    found = worst_snr_db(result.block, lambda x: 0.7 * signal.sosfilt(SECTIONS, signal.lfilter(TAPS, 1, x)))
    assert result.meets_spec and goal <= found < goal + 9
    # An ideal word of n bits has 6.02 n + 1.76 dB.
    assert 0 <= result.block.output_bits - (goal - 1.76) / 6.02 < 3
    assert sum(row["share"] for row in result.figures["snr"]["widths"]) == pytest.approx(1)


def test_coefficients_stay_wide_enough_for_their_bands():
    result = fir2hw.analyze({"filter": {"bands": BANDS}, "fixed": {"snr_db": 30, "output_bits": "fewest"}})
    assert result.meets_spec and result.block.output_bits <= 6 and result.block.coefficient_bits >= 10


def test_a_stated_width_is_kept_and_named_if_it_is_the_limit():
    stages = [ROW[0] | {"output_bits": 10}, ROW[2]]
    result = fir2hw.analyze({"stage": stages, "fixed": {"snr_db": 90}})
    assert result.meets_spec is False and result.block.stages[0].output_bits == 10
    assert "stage1.output_bits = 10" in result.sections[0].items[0].text


def test_an_fft_reaches_its_goal():
    block = fir2hw.analyze({"fft": {"size": 64}, "fixed": {"snr_db": 60, "output_bits": "fewest"}}).block
    tones = 0.9 * np.exp(2j * np.pi * np.outer(np.linspace(0.03, 0.9, 20), np.arange(64)))
    words = np.rint(tones.view(float) * 32768).astype(int)
    got = (
        block.run(words.ravel()).reshape(20, -1).astype(float).view(complex) / 2.0**block.output_fraction_bits
    )
    error = got - np.fft.fft(words.astype(float).view(complex) / 32768) / 64
    assert 60 <= -10 * np.log10(np.mean(np.abs(error) ** 2) * 64) < 67


def test_a_channelizer_reaches_its_goal():
    bands = [
        {"from": 0, "to": 0.05, "gain": 1, "ripple_db": 0.5},
        {"from": 0.2, "to": 1, "attenuation_db": 50},
    ]
    spec = {"channelizer": {"count": 8, "bands": bands}, "fixed": {"snr_db": 70, "output_bits": "fewest"}}
    result, times = fir2hw.analyze(spec), np.arange(4000)
    ideal = signal.remez(len(result.block.coefficients), [0, 0.05, 0.2, 1], [1, 0], fs=2)
    taps = np.array(result.block.coefficients) / 2.0**result.block.fraction_bits
    words = np.rint(29000 * np.exp(0.83j * times).view(float)).astype(int)
    got = (
        result.block.run(words).astype(float).view(complex).reshape(-1, 8)
        / 2.0**result.block.output_fraction_bits
    )
    x = words.astype(float).view(complex) / 32768
    exact = np.stack(
        [signal.lfilter(taps, 1, x * np.exp(-2j * np.pi * k * times / 8))[::8] for k in range(8)], 1
    )
    assert result.meets_spec and np.abs(taps - ideal).max() < 0.01
    assert 70 <= -10 * np.log10(np.mean(np.abs(got - exact) ** 2) * 8) < 82


def test_a_farrow_resampler_reaches_its_goal():
    table = {"to": 8001, "passband": 3000, "attenuation_db": 90, "ripple_db": 0.01}
    result = fir2hw.analyze(
        {"sample_rate": 8000, "resampler": table, "fixed": {"snr_db": 70, "output_bits": "fewest"}}
    )
    outputs = result.block.run(np.rint(32000 * np.sin(0.9 * np.arange(4000))).astype(int))[500:]
    angles = 0.9 * 8000 / 8001 * np.arange(len(outputs))
    residue = np.linalg.lstsq(np.column_stack([np.sin(angles), np.cos(angles)]), outputs, rcond=None)[1][0]
    assert (
        result.meets_spec
        and 70 <= 10 * np.log10(0.5 * 4.0**result.block.output_fraction_bits * len(outputs) / residue) < 79
    )


def test_a_spectrums_levels_are_weighed_by_their_bins():
    def analyzed(output, goal=85):
        return fir2hw.analyze({"fft": {"size": 256, "output": output}, "fixed": {"snr_db": goal}})

    assert (
        analyzed("db").meets_spec
        and analyzed("magnitude").block.output_bits >= analyzed("complex").block.output_bits > 16
    )
    assert analyzed("power").meets_spec
    powers = analyzed("power", 120)  # far past the input's own noise
    assert (
        powers.meets_spec is False and 'use output = "magnitude" or "db"' in powers.sections[0].items[0].text
    )


def test_the_users_signal_is_judged_too():
    spec = {"filter": {"coefficients": TAPS.tolist()}, "fixed": {"snr_db": 80}}
    assert (
        fir2hw.analyze(spec, signal=0.5 * np.sin(0.1 * np.arange(2000))).figures["snr"]["your_signal_db"] > 80
    )
    clipping = fir2hw.analyze(spec, signal=0.999 * np.sign(np.sin(0.1 * np.arange(2000))))
    assert clipping.meets_spec is False and "clips" in clipping.sections[0].items[0].text


def test_the_fewest_output_bits_need_a_goal():
    with pytest.raises(InputError, match="snr_db"):
        fir2hw.analyze({"filter": {"bands": BANDS}, "fixed": {"output_bits": "fewest"}})
