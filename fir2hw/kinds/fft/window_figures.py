"""The figures by which a spectrum analyser's window is chosen (Harris, 1978)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_OVERSAMPLING = 16


@dataclass(frozen=True)
class WindowFigures:
    coherent_gain: float
    noise_bandwidth_bins: float
    scalloping_db: float  # the loss of a tone midway between two bins
    highest_sidelobe_db: float | None  # None where the main lobe fills the band


def leakage(window: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Offsets from a tone in bins, and the window's gain there relative to its gain at the tone."""
    gains = np.abs(np.fft.rfft(window, _OVERSAMPLING * len(window))) / window.sum()
    return np.arange(len(gains)) / _OVERSAMPLING, gains


def gain_and_bandwidth(window: NDArray[np.float64]) -> tuple[float, float]:
    """The coherent gain, and the equivalent noise bandwidth in bins."""
    return float(window.mean()), float(len(window) * np.sum(window**2) / window.sum() ** 2)


def window_figures(window: NDArray[np.float64]) -> WindowFigures:
    _, gains = leakage(window)
    # A flat-top window's main lobe rises a little before it falls, which is not a sidelobe.
    rising = np.flatnonzero((np.diff(gains) > 1e-15) & (gains[:-1] < 0.5))
    return WindowFigures(
        *gain_and_bandwidth(window),
        -20 * math.log10(gains[_OVERSAMPLING // 2]),
        20 * math.log10(gains[rising[0] :].max()) if len(rising) else None,
    )
