"""The response of a path with mixers or complex taps, which differs at positive and negative frequencies.

Frequencies are in cycles for each sample of the common rate, which is the input rate times every upsampling factor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fir2hw.analysis.cascade import MOST_EQUIVALENT_TAPS, Link, convolve, equivalent_length, strides
from fir2hw.analysis.response import Floats, Response, centred_response

Stretch = tuple[float, float]


def shifts(links: Sequence[Link]) -> list[float]:
    """The total frequency shift of the signal as it enters each link, and as it leaves the last."""
    moves = [link.turn / (stride * link.down) for link, stride in zip(links, strides(links), strict=True)]
    return [sum(moves[:count]) for count in range(len(links) + 1)]


def referred_taps(links: Sequence[Link]) -> NDArray[np.complex128] | None:
    """The taps of the single filter that equals the path once every mixer is moved to its end.

    Returns None if that filter is too long, or if the path takes a real part on the way, which no such filter can do.
    """
    if not all(link.is_whole for link in links) or equivalent_length(links) > MOST_EQUIVALENT_TAPS:
        return None
    folds = [place for place, link in enumerate(links) if link.gives_real]
    if folds and any(len(link.taps) > 1 for link in links[folds[0] + 1 :]):
        return None
    taps = np.ones(1, dtype=complex)
    for link, stride, shift in zip(links, strides(links), shifts(links), strict=False):
        spread = np.zeros((len(link.taps) - 1) * stride + 1, dtype=complex)
        spread[::stride] = link.taps * np.exp(-2j * np.pi * shift * stride * np.arange(len(link.taps)))
        taps = convolve(taps, spread)
    return taps


@dataclass(frozen=True, eq=False)
class Circle:
    """A response all round the unit circle, on a grid from -1/2 up to 1/2."""

    taps: NDArray[np.complex128]

    @cached_property
    def gains(self) -> Floats:
        density = 64 if len(self.taps) < 10_000 else 4
        size = max(1 << (density * len(self.taps)).bit_length(), 2**14)
        return np.abs(np.fft.fftshift(np.fft.fft(self.taps, size)))

    @cached_property
    def frequencies(self) -> Floats:
        return np.linspace(-0.5, 0.5, len(self.gains), endpoint=False)


def copies_at(frequencies: Floats, stretches: Sequence[Stretch], period: float = 1.0) -> NDArray[np.int64]:
    """How many of the stretches, each repeated at every multiple of `period`, lie on each frequency."""
    # The nudge keeps a point of the grid off the edge between two stretches, where rounding could count it twice.
    places, (turns, edges) = (frequencies + 1e-12) % period, np.divmod(np.transpose(stretches), period)
    begun, ended = (np.searchsorted(np.sort(side), places) for side in edges)
    return begun - ended + round((turns[1] - turns[0]).sum())


def overlaps_its_mirror(stretches: Sequence[Stretch], period: float) -> bool:
    """True if some frequency and its negative both lie within the ranges, modulo `period`."""
    margin = 1e-9 * period
    return any(
        math.ceil((start + other_start + margin) / period) * period < stop + other_stop - margin
        for start, stop in stretches
        for other_start, other_stop in stretches
    )


class TwoSidedResponse(Response):
    """A(f) of complex taps, for f from -1 to 1 of Nyquist: real if they have conjugate symmetry, and else |H|."""

    is_two_sided = True

    def __init__(self, taps: NDArray[np.complex128]) -> None:
        super().__init__(taps.real)
        self._taps = taps
        self.symmetry = "even" if np.array_equal(taps, taps[::-1].conj()) else None

    def at(self, frequencies: ArrayLike) -> Floats:
        re, im = (centred_response(part, frequencies) for part in (self._taps.real, self._taps.imag))
        return self._amplitude(re + 1j * im)

    @cached_property
    def grid(self) -> Floats:
        """The amplitude on a grid from -1 up to 1 of Nyquist."""
        delay = np.exp(0.5j * np.pi * np.linspace(-1, 1, self.size, endpoint=False) * (len(self._taps) - 1))
        return self._amplitude(np.fft.fftshift(np.fft.fft(self._taps, self.size)) * delay)
