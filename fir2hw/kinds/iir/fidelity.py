"""How well a quantized recursive filter keeps the ideal one's response, where no bands say what matters."""

from dataclasses import dataclass

import numpy as np

from fir2hw.analysis.response import Floats, decibels
from fir2hw.kinds.iir.network import Network

PASSBAND_DB = 0.05  # the error allowed in the passband
STOPBAND_DB = 1.0  # the rise allowed in a notch or a stopband...
DEPTH_DB = 80.0  # ...down to this far below the passband
_EDGE_DB = 3.1  # the passband ends this far below the peak, or below 0 dB if that is lower
_SHALLOW_DB = 30.0  # a dip that is no deeper is an equalizer's cut, and part of the passband


@dataclass(frozen=True)
class Fidelity:
    """Errors are in dB, and frequencies are fractions of Nyquist."""

    passband_error: float
    passband_at: float
    stopband_rise: float = 0.0
    stopband_at: float = 0.0
    depths: tuple[float, float] = (0.0, 0.0)  # the required and the achieved depth at `stopband_at`

    @property
    def is_kept(self) -> bool:
        return self.passband_error <= PASSBAND_DB and self.stopband_rise <= STOPBAND_DB


def fidelity(ideal: Network, built: Network, is_curve: bool = False) -> Fidelity:
    """Compare the built response with the ideal one.

    With `is_curve`, as for a weighting filter, everything down to `DEPTH_DB` counts as passband.
    """
    grid = np.unique(np.concatenate([ideal.grid, built.grid, np.abs(np.angle(ideal.zeros)) / np.pi]))
    wanted, found = (decibels(np.abs(network.response(grid))) for network in (ideal, built))
    level = min(float(wanted.max()), 0.0)
    passes = wanted >= level - (DEPTH_DB if is_curve else _EDGE_DB)
    ceiling = np.maximum(wanted, level - DEPTH_DB)
    edges = np.flatnonzero(np.diff(np.concatenate([[True], passes, [True]])))
    for start, stop in edges.reshape(-1, 2):
        if wanted[start:stop].min() > level - _SHALLOW_DB:
            passes[start:stop] = True
        ceiling[start:stop] = np.maximum(ceiling[start:stop], _highest_lobe(wanted, start, stop))
    errors, rises = np.abs(found - wanted) * passes, (found - ceiling) * ~passes
    worst, highest = int(errors.argmax()), int(rises.argmax())
    depths = level - float(ceiling[highest]), level - float(found[highest])
    return Fidelity(
        float(errors[worst]), float(grid[worst]), float(rises[highest]), float(grid[highest]), depths
    )


def _highest_lobe(levels: Floats, start: int, stop: int) -> float:
    """The level of a stopband's highest lobe, which sets its depth wherever its zeros lie."""
    own = levels[start:stop]
    # A lobe has lower levels on both sides. The response mirrors at DC and Nyquist, so there one side is enough.
    left = np.minimum.accumulate(own) if start else -np.inf
    right = np.minimum.accumulate(own[::-1])[::-1] if stop < len(levels) else -np.inf
    return float(own[own > np.maximum(left, right) + 0.01].max(initial=-np.inf))
