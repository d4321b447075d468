"""Each spec in examples/textbook gives the value in its opening comment."""

import numpy as np
import pytest
from scipy.signal import get_window

from fir2hw.blocks.terms import multiplier_count
from fir2hw.errors import InputError
from tests.fir_support import amplitude, analyzed, designed, deviations, example
from tests.support import EXAMPLES


def textbook(name, **changes):
    tables = example(f"textbook/{name}", **changes)
    result = designed(tables)
    return result.coefficients, deviations(result.coefficients, tables["filter"].get("bands", [])), result


@pytest.mark.parametrize(
    ("name", "changes", "length", "expected", "digits"),
    [
        ("equiripple_51", {}, 51, [0.0043063, 0.0043063], 2e-5),
        ("equiripple_9", {}, 9, [0.217132, 0.0217132], 5e-6),
        ("equiripple_fewest", {}, 106, [0.009723, 0.0009723], 1e-4),
        ("equiripple_fewest", {"taps": 103}, 103, [0.010877, 0.0010877], 1e-4),
        ("half_band_35", {}, 35, [0.0006767, 0.0006767], 1e-4),
        ("constrained_71", {}, 71, [0.002, 0.0064, 0.0001, 0.00064], 1e-3),
        ("monotone_51", {}, 51, [0.0096, 0.0096], 5e-3),
        ("monotone_51", {"constraints": None}, 51, [0.003989, 0.003989], 2e-4),
        ("nyquist_4", {}, 39, [0.008284], 2e-4),
        ("nyquist_4", {"taps": 37}, 37, [0.01284], 5e-4),
        ("nyquist_factorizable", {}, 107, [7.3e-5], 1e-2),
        ("step_47", {}, 47, [0.0824, 0.0261], 2e-3),
        ("window_kaiser", {}, 225, [0.009901, 0.009868], 1e-4),
    ],
)
def test_length_and_deviations(name, changes, length, expected, digits):
    taps, measured, result = textbook(name, **changes)
    assert len(taps) == length
    assert measured == pytest.approx(expected, rel=digits)
    assert [band["deviation"] for band in result.figures["bands"]] == pytest.approx(measured, rel=1e-4)


def test_nine_taps_alternate_six_times():
    assert textbook("equiripple_9")[2].figures["alternations"] == {"found": 6, "needed": 6}
    equal = [{"from": 0, "to": 0.4, "gain": 1}, {"from": 0.6, "to": 1, "gain": 0}]
    assert textbook("equiripple_9", bands=equal)[1] == pytest.approx([0.112977] * 2, rel=1e-5)


def test_half_band_pair_takes_nine_multipliers():
    block = analyzed(example("textbook/half_band_35")).block
    assert block.complement and multiplier_count(block.stages[-1]) == 9
    assert block.coefficients[17] == 2 ** (block.fraction_bits - 1) and not any(block.coefficients[19::2])


def test_hilbert_sign_and_zeros():
    taps = designed(example("textbook/hilbert_29")).coefficients
    assert taps[15] == pytest.approx(0.6307, abs=5e-5) and not taps[::2].any()


def test_nyquist_filters():
    taps = textbook("nyquist_4")[0]
    assert taps[19] == 0.25 and not taps[23::4].any()
    taps = textbook("nyquist_factorizable")[0]
    assert amplitude(taps, np.linspace(0, 1, 50_001)).min() > -1e-9
    assert len(textbook("nyquist_factorizable", taps=None)[0]) == 103


def test_factors_of_a_nyquist_filter_are_a_matched_pair():
    transmit, measured, _ = textbook("nyquist_minimum_phase")
    receive = textbook("nyquist_minimum_phase", phase="maximum")[0]
    assert measured[0] <= 0.01 and np.abs(np.roots(transmit)).max() < 1 + 1e-6
    assert np.convolve(transmit, receive)[1::4] == pytest.approx(0.25 * (np.arange(27) == 13), abs=1e-12)


def test_step_response_with_and_without_its_limits():
    steps = np.cumsum(textbook("step_47")[0])
    assert np.abs(steps[:22]).max() <= 0.05 + 1e-9 and steps[-1] == pytest.approx(1, abs=1e-12)
    steps = np.cumsum(textbook("step_47", constraints=None)[0])
    assert (steps[21], steps[-1]) == pytest.approx((-0.0921, 0.9903), abs=1e-4)


def test_frequency_sampling():
    expected = [-0.01413, -0.00195, 0.04, 0.01223, -0.09139, -0.01809, 0.31332, 0.52]
    assert textbook("sampling_15")[0][:8] == pytest.approx(expected, abs=5e-6)
    n = np.arange(61)
    expected = (-1) ** n * 24 / 61 * np.sinc(24 * (n - 30) / 61) / np.sinc((n - 30) / 61)
    assert textbook("sampling_highpass_61")[0] == pytest.approx(expected, abs=1e-13)
    m = np.arange(22) - 10.5
    assert textbook("sampling_lowpass_22")[0] == pytest.approx(
        np.sin(np.pi * m / 2) / (22 * np.sin(np.pi * m / 22))
    )


def taper(window, length):
    return get_window(window, length, fftbins=False)


@pytest.mark.parametrize("window", ["rectangular", "bartlett", "hann", "hamming", "blackman", "kaiser"])
def test_windowed_lowpass(window):
    changes = {"window": window, "beta": 4.5 if window == "kaiser" else None}
    expected = (
        taper(("kaiser", 4.5) if window == "kaiser" else window, 30) * np.sinc((np.arange(30) - 14.5) / 4) / 4
    )
    assert textbook("window_lowpass_30", **changes)[0] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("length", [61, 62])
def test_windowed_highpass(length):
    n = np.arange(length)
    expected = taper("hamming", length) * (-1) ** n * np.sinc((n - (length - 1) / 2) / 3) / 3
    assert textbook(f"window_highpass_{length}")[0] == pytest.approx(expected, abs=1e-14)


def test_windowed_highpass_of_type_two_is_refused():
    with pytest.raises(InputError, match="type II"):
        textbook("window_highpass_62", symmetry="even")


def test_windowed_bandpass():
    m = np.arange(51) - 25
    expected = taper("blackman", 51) * 2 * np.cos(np.pi / 2 * m) * 0.1 * np.sinc(0.1 * m)
    assert textbook("window_bandpass_51")[0] == pytest.approx(expected, abs=1e-14)


def test_fewest_taps_of_a_window():
    assert len(textbook("window_hann")[0]) == 304
    assert max(textbook("window_hann", taps=311)[1]) == pytest.approx(0.007202, rel=2e-4)
    taps, measured, _ = textbook("window_kaiser", taps=None, beta=None)
    assert len(taps) <= 225 and max(measured) <= 0.01


@pytest.mark.parametrize(
    "name", sorted(p.stem for p in (EXAMPLES / "textbook").glob("*") if "fft" not in p.stem)
)
def test_each_survives_quantization(name):
    assert analyzed(example(f"textbook/{name}")).meets_spec is not False
