"""The A and C frequency weightings of IEC 61672-1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fir2hw.analysis.response import Floats
from fir2hw.kinds.iir.network import section_responses

# The analog curve's poles, in Hz. Each low one has a zero at DC, and the high one is double.
_LOW_POLES = {
    "a-weighting": ((20.598997, 20.598997), (107.65265, 737.86223)),
    "c-weighting": ((20.598997,) * 2,),
}
_HIGH_POLE = 12194.217
_REFERENCE = 1000.0


def weighting_curve(method: str, hertz: ArrayLike) -> Floats:
    """The standard's gain, which is 1 at 1 kHz."""
    at = np.append(hertz, _REFERENCE)
    gains = 1 / (1 + (at / _HIGH_POLE) ** 2)
    for pole in np.ravel(_LOW_POLES[method]):
        gains *= at / np.hypot(at, pole)
    return gains[:-1] / gains[-1]


def weighting_band(rate: float) -> Floats:
    """The frequencies, in Hz, over which the design follows the curve."""
    return np.geomspace(10, min(20_000, 0.45 * rate), 400)


def weighting_rows(method: str, rate: float) -> Floats:
    """The weighting filter's sections.

    Each pole is mapped by z = exp(s/fs), and the last section's zeros are fitted to the remaining error. The bilinear
    transform would put zeros at Nyquist, and be 1.2 dB low at 10 kHz at a rate of 48 kHz.
    """

    def poles(pair: tuple[float, ...]) -> list[float]:
        return np.poly(np.exp(-2 * math.pi * np.array(pair) / rate)).tolist()

    rows = np.array(
        [*([1, -2, 1, *poles(pair)] for pair in _LOW_POLES[method]), [1, 0, 0, *poles((_HIGH_POLE,) * 2)]]
    )
    hertz = weighting_band(rate)
    so_far = np.abs(section_responses(rows, 2 * hertz / rate).prod(axis=0))
    power = (weighting_curve(method, hertz) / so_far) ** 2
    # A numerator's squared magnitude is c0 + 2 c1 cos w + 2 c2 cos 2w. Its zeros are the roots of that polynomial that
    # lie inside the unit circle.
    basis = np.cos(np.outer(2 * np.pi * hertz / rate, range(3))) * [1, 2, 2]
    c0, c1, c2 = np.linalg.lstsq(basis / power[:, None], np.ones(len(hertz)), rcond=None)[0]
    rows[-1, :3] = np.poly(sorted(np.roots([c2, c1, c0, c1, c2]), key=abs)[:2]).real
    rows[-1, :3] /= abs(section_responses(rows, 2 * _REFERENCE / rate).prod())
    return rows
