"""Linkwitz-Riley filters, against scipy's Butterworth filters and the closed forms of a crossover."""

import numpy as np
import pytest
from scipy import signal

import fir2hw

RATE = 48000
PAIRS = [("lowpass", "highpass", 2000), ("bandstop", "bandpass", [2000, 6000])]


def _table(shape, cutoff, order):
    return {"method": "linkwitz-riley", "type": shape, "cutoff": cutoff, "order": order}


def _response(shape, cutoff, order, hertz):
    design = fir2hw.design({"sample_rate": RATE, "iir": _table(shape, cutoff, order)})
    return signal.sosfreqz(design.coefficients, hertz, fs=RATE)[1]


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize(("low", "high", "cutoff"), PAIRS)
def test_the_two_sides_sum_to_an_allpass_and_meet_at_half(low, high, cutoff, order):
    hertz = np.append(np.geomspace(10, 23000, 200), cutoff)
    sides = [_response(shape, cutoff, order, hertz) for shape in (low, high)]
    half = signal.sosfreqz(signal.butter(order // 2, cutoff, low, fs=RATE, output="sos"), hertz, fs=RATE)[1]
    assert np.allclose(sides[0], half**2, atol=1e-9)
    assert np.allclose(np.abs(sides[0] + sides[1]), 1, atol=1e-9)
    assert np.allclose(np.abs([side[-1] for side in sides]), 0.5, atol=1e-9)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_integers_of_a_crossover_sum_to_an_allpass(order):
    stages = [
        {"kind": "iir", "name": shape, "source": "input"} | _table(shape, 2000, order)
        for shape in ("lowpass", "highpass")
    ]
    spec = {"sample_rate": RATE, "outputs": ["lowpass", "highpass"], "stage": stages}
    block = fir2hw.analyze(spec | {"fixed": {"input_bits": 24, "output_bits": 24}}).block
    impulse = np.zeros(1024, dtype=np.int64)
    impulse[0] = 1 << 22
    total = block.run(impulse).reshape(-1, 2).sum(axis=1) / (1 << 22)
    assert np.allclose(np.abs(np.fft.rfft(total)), 1, atol=0.006)


def test_an_odd_order_and_bands_are_refused():
    with pytest.raises(fir2hw.InputError, match=r"iir\.order = 3.*even; use 4"):
        fir2hw.design({"iir": _table("lowpass", 0.1, 3)})
    with pytest.raises(fir2hw.InputError, match="not fitted to bands"):
        fir2hw.design({"iir": {"method": "linkwitz-riley"}})
