"""The report's figures on responses and signals, against measurements made here."""

import numpy as np
import pytest
from scipy.signal import firwin, freqz, upfirdn
from scipy.signal.windows import kaiser

from fir2hw.analysis.cascade import Link, magnitude_curve
from fir2hw.analysis.response import Response
from fir2hw.kinds.results import Request
from tests.fir_support import LOWPASS, analyzed, designed, example, real_taps

TAPS = firwin(33, 0.2).tolist()
SPECS = {
    "plain": {"filter": {"coefficients": TAPS}},
    "narrow": {"filter": {"coefficients": firwin(201, 0.01).tolist()}, "fixed": {"input_bits": 10}},
    "rational": {"filter": {"coefficients": [3 * tap for tap in TAPS], "interpolate": 3, "decimate": 2}},
    "one bit dropped": {"filter": {"coefficients": [1, 1]}},
    "half-even": {"filter": {"coefficients": [1, 2, 1]}, "fixed": {"rounding": "half-even"}},
    "floor": {"filter": {"coefficients": TAPS}, "fixed": {"rounding": "floor", "output_bits": 12}},
    "exact phase": {"filter": {"coefficients": [-1, 0, 9, 16, 9, 0, -1], "interpolate": 2}},
    "down then up": {
        "stage": [
            {"coefficients": TAPS, "decimate": 2},
            {"coefficients": [0.45, 1.0, 0.55], "interpolate": 2},
        ]
    },
    "cic": {
        "stage": [{"method": "cic", "order": 3, "decimate": 10, "output_bits": 15}, {"coefficients": TAPS}]
    },
}


def test_peak_between_grid_points_is_found_to_many_digits():
    taps = np.cos(np.pi * 0.3137 * (np.arange(41) - 20)) * np.hanning(41)
    frequencies = np.linspace(0.31, 0.32, 100_001)
    expected = np.abs(np.polyval(taps, np.exp(1j * np.pi * frequencies)))
    assert Response(taps).peak() == pytest.approx((expected.max(), frequencies[expected.argmax()]), rel=1e-5)
    assert Response(taps).peak()[0] == pytest.approx(expected.max(), rel=1e-8)


@pytest.mark.parametrize("name", SPECS)
def test_noise_and_bias_are_as_predicted(name):
    result = analyzed(SPECS[name], request=Request())
    block, figures = result.block, result.figures["signal"]
    for entry in figures["noise"]:
        assert entry["measured_db"] == pytest.approx(entry["predicted_db"], abs=0.5)
    exact = np.random.default_rng(7).uniform(-0.3, 0.3, 300_000)
    outputs = block.run(np.rint(exact * 2 ** (block.input_bits - 1)).astype(int))
    for stage in getattr(block, "stages", [block]):
        exact = upfirdn(real_taps(stage), exact, stage.interpolate, stage.decimate)
    errors = (outputs - exact[: len(outputs)] * 2 ** (block.output_bits - 1))[300:-300]
    level = 10 * np.log10(errors.var() / 4 ** (block.output_bits - 1))
    assert level == pytest.approx(figures["noise"][-1]["predicted_db"], abs=0.5)
    rounding = SPECS[name].get("fixed", {}).get("rounding", "half-up")
    assert errors.mean() == pytest.approx(figures["bias_lsb"][rounding], abs=0.02 + 0.02 * errors.std())
    assert figures["measured_bias_lsb"] == pytest.approx(figures["bias_lsb"][rounding], abs=0.03)


def test_safe_level_is_where_the_worst_input_starts_to_clip():
    result = analyzed(bands=LOWPASS)
    figures, signs = result.figures["signal"], np.sign(result.block.coefficients[::-1])
    assert figures["worst_case_gain"] == pytest.approx(np.abs(real_taps(result.block)).sum())
    assert figures["sine_gain"] == pytest.approx(
        np.abs(np.fft.rfft(real_taps(result.block), 2**16)).max(), rel=1e-6
    )
    for above, clipped in ((0, 0), (2, 1)):
        stream = result.block.stream()
        stream.push(signs * (int(figures["safe_input_level"] * 2**15) + above))
        assert stream.clipped == clipped


def test_unused_headroom():
    figures = analyzed(coefficients=[0.0625, 0.0625]).figures["signal"]
    assert (figures["safe_input_level"], figures["unused_headroom_bits"]) == pytest.approx((1, 3), abs=1e-3)


def test_tone_of_an_interpolator_has_its_image_as_the_worst_spur():
    tables = {"sample_rate": 1, "filter": {"interpolate": 2, "bands": LOWPASS}}
    result = analyzed(tables, request=Request())
    tone = result.figures["signal"]["tone"]
    gains = np.abs(
        np.polyval(
            real_taps(result.block), np.exp(1j * np.pi * np.array([tone["frequency"], 1 - tone["frequency"]]))
        )
    )
    assert tone["sfdr_db"] == pytest.approx(20 * np.log10(gains[0] / gains[1]), abs=0.3)


def test_tone_snr_against_a_spectrum():
    result = analyzed(example("voice"), {"output_bits": 10}, Request())
    tone = result.figures["signal"]["tone"]
    samples = (
        32767
        * 10 ** (tone["level_db"] / 20)
        * np.sin(2 * np.pi * tone["frequency"] / 48e3 * np.arange(2**14 + 99))
    )

    power = np.abs(np.fft.rfft(result.block.run(np.rint(samples).astype(int))[99:] * kaiser(2**14, 20))) ** 2
    near = np.abs(np.arange(len(power)) - power.argmax()) < 12
    assert tone["snr_db"] == pytest.approx(10 * np.log10(power[near].sum() / power[~near].sum()), abs=0.5)


@pytest.mark.parametrize("piece", [7, 10_000])
def test_users_signal_in_pieces_against_floating_point(piece):
    keys = {"taps": 30, "bands": LOWPASS, "interpolate": 2, "decimate": 3}
    tables = {"sample_rate": 1, "filter": keys, "verilog": {"channels": 2}}
    samples = np.random.default_rng(2).choice([-32768, 32767], (1500, 2)).repeat(2, axis=0)
    flat = samples.ravel()
    request = Request(
        signal=lambda block: (flat[k : k + piece] for k in range(0, len(flat), piece)), quick=True
    )
    result = analyzed(tables, {"coefficient_bits": 10}, request)
    figures, outputs = result.figures["recording"], result.block.run(samples)
    exact = upfirdn(designed(tables).coefficients, samples, 2, 3, axis=0)[: len(outputs)]
    assert figures["snr_db"] == pytest.approx(
        10 * np.log10((exact**2).sum() / ((outputs - exact) ** 2).sum())
    )
    assert figures["largest_error_lsb"] == pytest.approx(np.abs(outputs - exact).max())
    unclipped = np.floor(upfirdn(real_taps(result.block), samples, 2, 3, axis=0)[: len(outputs)] + 0.5)
    assert figures["clipped"] == np.count_nonzero(unclipped != outputs) > 0


@pytest.mark.parametrize(("up", "down"), [(1, 2), (1, 50), (3, 1), (50, 1), (3, 2)])
@pytest.mark.parametrize("length", [0, 1, 101])
def test_a_link_changes_the_rate_as_scipy_does(up, down, length):
    signal = np.random.default_rng(0).normal(size=length)
    wanted = upfirdn(TAPS, np.pad(signal, (0, 100)), up, down)[: -(-length * up // down)]
    assert Link(np.array(TAPS), up, down).apply(signal) == pytest.approx(wanted, abs=1e-14)


def test_the_magnitude_of_stretched_filters_is_scipys():
    at, short = np.arange(0, 2**14 + 1, 32) / 2**14, np.array([0.5, 0.3, -0.1, 0.2])
    wanted = abs(freqz(TAPS, worN=np.pi * at / 3)[1] * freqz(short, worN=np.pi * at)[1])
    assert magnitude_curve([(np.array(TAPS), 1 / 3), (short, 1.0)])(at) == pytest.approx(wanted, abs=1e-13)
