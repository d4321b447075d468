"""Infers passbands and stopbands from a response, for coefficients that come with no spec."""

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.response import Floats, Response, exact_symmetry
from fir2hw.analysis.target import Target, Zone

_MOST_BANDS = 12
_MOST_SHALLOW_BANDS = 4
_SHALLOW = 0.05  # of the peak; a dip that does not stay below this is no stopband by design


def inferred_target(taps: Floats) -> Target:
    """Bands on |H|. Each ends where the response leaves the range of its own ripple.

    There are none for an impulse response, such as a room's, whose peaks and dips are too many or too shallow.
    """
    gains = Response(taps, density=32, magnitude=True).grid
    peak, steps = float(gains.max()), len(gains) - 1
    mirrored = np.concatenate([gains[1:2], gains, gains[-2:-1]])
    is_crest = (gains > mirrored[:-2]) & (gains >= mirrored[2:])
    is_trough = (gains < mirrored[:-2]) & (gains <= mirrored[2:])
    zones = []
    for run in _runs(gains > 0.6 * peak):
        top, troughs = float(gains[run].max()), gains[run][is_trough[run]]
        # With no ripple to go by, the band is what lies within half a dB of its top.
        low = float(troughs.min()) if len(troughs) else top * 10 ** (-0.5 / 20)
        inside = run[gains[run] >= low * (1 - 1e-12)]
        gain = float(f"{(top + max(low, float(gains[run].min()))) / 2:.6g}")
        zones.append(Zone(inside[0] / steps, inside[-1] / steps, (gain, gain)))
    for run in _runs(gains < 0.3 * peak):
        crests = gains[run][is_crest[run] & (gains[run] > 1e-14 * peak)]
        inside = run[gains[run] <= (float(crests.max()) if len(crests) else 0.01 * peak)]
        if len(inside):
            zones.append(Zone(inside[0] / steps, inside[-1] / steps, (0.0, 0.0)))
    target = Target(tuple(sorted((zone for zone in zones if zone.stop > zone.start), key=lambda z: z.start)))
    stopbands = [
        gains[round(one.start * steps) : round(one.stop * steps)] for one in target.zones if one.is_stop
    ]
    is_designed = exact_symmetry(taps) or any(band.max() < _SHALLOW * peak for band in stopbands)
    return target if len(target.zones) <= (_MOST_BANDS if is_designed else _MOST_SHALLOW_BANDS) else Target()


def _runs(is_in: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    index = np.flatnonzero(is_in)
    return np.split(index, np.flatnonzero(np.diff(index) > 1) + 1) if len(index) else []
