"""Filters in a row, with rate changes between them, seen as one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fir2hw.analysis.response import Curve, Floats, Response, exact_symmetry

MOST_EQUIVALENT_TAPS = 2**21


@dataclass(frozen=True)
class Link:
    """Upsample by `up`, convolve, and keep one sample in `down`."""

    taps: Floats
    up: int = 1
    down: int = 1

    def apply(self, samples: Floats) -> Floats:
        """The outputs that are due, from a zero history."""
        due = -(-len(samples) * self.up // self.down)
        if self.up == self.down == 1:
            return convolve(samples, self.taps)[:due]
        from scipy.signal import upfirdn

        outputs = upfirdn(self.taps, samples, self.up, self.down)[:due]
        return np.pad(outputs, (0, due - len(outputs)))


def convolve(first: Floats, second: Floats) -> Floats:
    if min(len(first), len(second)) < 600:
        return np.convolve(first, second)
    count = len(first) + len(second) - 1
    size = 1 << (count - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:count]


def strides(links: Sequence[Link]) -> list[int]:
    """How far apart each link's taps lie at the common rate: the input's, times every upsampling."""
    return [
        math.prod(link.down for link in links[:index]) * math.prod(link.up for link in links[index + 1 :])
        for index in range(len(links))
    ]


def equivalent_length(links: Sequence[Link]) -> int:
    return 1 + sum((len(link.taps) - 1) * stride for link, stride in zip(links, strides(links), strict=True))


def is_one_filter(links: Sequence[Link]) -> bool:
    """Whether the noble identities hold: no upsampling follows a downsampling that shares a factor."""
    return all(math.gcd(a.down, b.up) == 1 for index, a in enumerate(links) for b in links[index + 1 :])


def equivalent(links: Sequence[Link]) -> Link:
    """The single filter at the common rate whose response is the product of theirs."""
    taps: Floats = np.ones(1)
    sign = 1.0
    for link, stride in zip(links, strides(links), strict=True):
        spread = np.zeros((len(link.taps) - 1) * stride + 1)
        spread[::stride] = link.taps
        taps = convolve(taps, spread)
        sign *= {"even": 1.0, "odd": -1.0, None: 0.0}[exact_symmetry(link.taps)]
    if sign:
        taps = (taps + sign * taps[::-1]) / 2
    return Link(taps, math.prod(link.up for link in links), math.prod(link.down for link in links))


def magnitude_curve(filters: Sequence[tuple[Floats, float]]) -> Curve:
    """The product of |H(f·stretch)| over (taps, stretch) pairs for f up to 1, from a fine table."""
    frequencies = np.linspace(0, 1, 2**14 + 1)
    values = np.ones(len(frequencies))
    for taps, stretch in filters:
        values *= np.abs(Response(taps).at(frequencies * stretch))
    return lambda at: np.interp(at, frequencies, values)


def noise_gain(links: Sequence[Link]) -> float:
    """The output's power for white noise of power 1, by carrying its autocorrelation through."""
    correlation: Floats = np.ones(1)
    for link in links:
        spread = np.zeros((len(correlation) - 1) * link.up + 1)
        spread[:: link.up] = correlation / link.up
        full = convolve(spread, convolve(link.taps, link.taps[::-1]))
        correlation = full[len(full) // 2 % link.down :: link.down]
    return float(correlation[len(correlation) // 2])


def worst_gain(links: Sequence[Link]) -> float:
    """The largest output that any input of size 1 can give."""
    if len(links) > 1 and not (is_one_filter(links) and equivalent_length(links) <= MOST_EQUIVALENT_TAPS):
        return math.prod(worst_gain([link]) for link in links)
    whole = equivalent(links) if len(links) > 1 else links[0]
    sizes = np.pad(np.abs(whole.taps), (0, -len(whole.taps) % whole.up)).reshape(-1, whole.up)
    return float(sizes.sum(axis=0)[:: math.gcd(whole.up, whole.down)].max())
