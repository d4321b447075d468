"""The frequency response of a row of taps. Frequencies are fractions of Nyquist throughout."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Curve = Callable[[Floats], Floats]

_LARGEST_GRID = 2**22
_TERMS_AT_ONCE = 2**20
_NEIGHBOURS = np.array([[-1], [0], [1]])


def exact_symmetry(taps: Floats) -> str | None:
    if np.array_equal(taps, taps[::-1]):
        return "even"
    return "odd" if np.array_equal(taps, -taps[::-1]) else None


def decibels(gain: ArrayLike, floor: float = 1e-20) -> Floats:
    return 20 * np.log10(np.maximum(np.abs(gain), floor))


def centred_response(taps: Floats, frequencies: ArrayLike) -> NDArray[np.complex128]:
    """H without the delay of half the filter's length, by direct summation.

    The taps are laid out as a square, so a frequency takes 2·√N exponentials instead of N.
    """
    angles = np.pi * np.atleast_1d(np.asarray(frequencies, dtype=float))
    width = int(np.ceil(np.sqrt(len(taps))))
    square = np.zeros(width * width)
    square[: len(taps)] = taps
    within = np.arange(width)
    between = within * width - (len(taps) - 1) / 2
    result = np.empty(len(angles), dtype=complex)
    step = max(_TERMS_AT_ONCE // width, 1)
    for start in range(0, len(angles), step):
        part = -1j * angles[start : start + step, None]
        rows = np.exp(part * within) @ square.reshape(width, width).T
        result[start : start + step] = np.einsum("fr,fr->f", rows, np.exp(part * between))
    return result


class Response:
    """The amplitude A(f): real and signed for symmetric or antisymmetric taps, and |H| for any others.

    `density` is the number of grid points for each tap, around the whole circle.
    """

    is_two_sided = False  # True if `grid` starts at -1 of Nyquist

    def __init__(self, taps: ArrayLike, density: int = 64, magnitude: bool = False) -> None:
        self.taps: Floats = np.asarray(taps, dtype=float)
        self.symmetry = None if magnitude else exact_symmetry(self.taps)
        wanted = max(min(density * len(self.taps), _LARGEST_GRID), 4 * len(self.taps), 32 * density)
        self.size = 1 << (wanted - 1).bit_length()

    def _amplitude(self, centred: NDArray[np.complex128]) -> Floats:
        if self.symmetry is None:
            return np.abs(centred)
        return centred.real if self.symmetry == "even" else centred.imag

    def at(self, frequencies: ArrayLike) -> Floats:
        return self._amplitude(centred_response(self.taps, frequencies))

    @cached_property
    def grid(self) -> Floats:
        """A at k / (len(grid) - 1), from 0 to Nyquist."""
        half = len(self.taps) // 2
        wrapped = np.zeros(self.size)
        wrapped[: len(self.taps) - half] = self.taps[half:]
        wrapped[self.size - half :] = self.taps[:half]
        spectrum = np.fft.rfft(wrapped)
        if self.symmetry and len(self.taps) % 2 == 0:
            spectrum *= np.exp(-1j * np.pi / self.size * np.arange(len(spectrum)))
        return self._amplitude(spectrum)

    def over(self, start: float, stop: float) -> tuple[Floats, Floats]:
        """Frequencies that cover a range densely, both edges included, and the amplitude at each."""
        steps, zero = self.size // 2, self.size // 2 if self.is_two_sided else 0
        first, last = int(np.floor(start * steps + 0.01)) + 1, int(np.ceil(stop * steps - 0.01)) - 1
        if last - first < 48:
            frequencies = np.linspace(start, stop, 65)
            return frequencies, self.at(frequencies)
        low, high = self.at([start, stop])
        frequencies = np.concatenate([[start], np.arange(first, last + 1) / steps, [stop]])
        return frequencies, np.concatenate([[low], self.grid[zero + first : zero + last + 1], [high]])

    def peak(self, start: float = 0.0, stop: float = 1.0) -> tuple[float, float]:
        """The largest |A| in a range, and its frequency."""
        frequencies, values = self.over(start, stop)
        return highest(frequencies, np.abs(values), lambda f: np.abs(self.at(f)))


def local_peaks(frequencies: Floats, values: Floats, signs: Sequence[int] = (1,)) -> tuple[Floats, Floats]:
    """The local maxima of a sampled curve times each sign, ends included, refined by parabolic interpolation."""
    padded = np.multiply.outer(signs, np.concatenate([[0.0], values, [0.0]]))
    padded[:, 0] = padded[:, -1] = -np.inf
    curves = padded[:, 1:-1]
    is_peak = (curves >= padded[:, :-2]) & (curves > padded[:, 2:])
    rows, index = np.divmod(np.flatnonzero(is_peak), len(values))
    places, heights = frequencies[index], curves[rows, index]
    if len(values) < 3:
        return places, heights
    around = np.minimum(np.maximum(index, 1), len(values) - 2) + _NEIGHBOURS
    (x0, x1, x2), (y0, y1, y2) = frequencies[around], curves[rows, around]
    with np.errstate(all="ignore"):
        slope = (y1 - y0) / (x1 - x0)
        bend = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0)
        top = (x0 + x1) / 2 - slope / (2 * bend)
        height = y0 + (top - x0) * (slope + bend * (top - x1))
        usable = (bend < 0) & (top > x0) & (top < x2) & (height >= heights)
    return np.where(usable, top, places), np.where(usable, height, heights)


def highest(frequencies: Floats, values: Floats, curve: Curve) -> tuple[float, float]:
    """The maximum of a curve and its frequency, found by refining the highest sampled peaks on the exact curve."""
    places, heights = local_peaks(frequencies, values)
    # Ripples are narrowest beside an edge, where the samples may underrate them.
    places = np.concatenate([places[np.argsort(-heights, kind="stable")[:12]], places[:2], places[-2:]])
    reach = (frequencies[-1] - frequencies[0]) / len(frequencies) / 8
    places = np.clip(places, frequencies[0] + reach, frequencies[-1] - reach)
    below, at, above = curve((places + reach * _NEIGHBOURS).ravel()).reshape(3, -1)
    bend = below - 2 * at + above
    steps = np.divide(below - above, 2 * bend, out=np.zeros(len(places)), where=bend < 0)
    tops = np.clip(places + reach * np.clip(steps, -8, 8), frequencies[0], frequencies[-1])
    sampled = int(np.argmax(values))
    heights = np.concatenate([curve(tops), at, [values[sampled]]])
    places = np.concatenate([tops, places, [frequencies[sampled]]])
    best = int(np.argmax(heights))
    return float(heights[best]), float(places[best])
