"""A row of decimators and then interpolators, whose impulse response differs from one output to the next.

It is a time-invariant filter, which keeps a sine's frequency, plus aliases and images, which are called spurs here.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fir2hw.analysis.cascade import Link, convolve, equivalent
from fir2hw.analysis.response import Floats, Response
from fir2hw.analysis.target import Target

_LEAST_POINTS = 512  # in each stretch of the spectrum that folds onto the low rate's


def _spread(taps: Floats, stride: int) -> Floats:
    spread = np.zeros((len(taps) - 1) * stride + 1)
    spread[::stride] = taps
    return spread


def _unfolded(folded: Floats) -> Floats:
    """The rows of `folded_gains` as one curve from 0 to Nyquist."""
    rows = folded.copy()
    rows[1::2] = folded[1::2, ::-1]
    return np.append(rows[:, :-1], rows[-1, -1])


@dataclass(frozen=True, eq=False)
class Periodic:
    """`falling` stands for all the links up to the lowest rate, and `rising` for those after it."""

    falling: Link
    rising: Link

    @classmethod
    def of(cls, links: Sequence[Link]) -> "Periodic":
        turn = next((place for place, link in enumerate(links) if link.up > 1), len(links))
        return cls(equivalent(links[:turn]), equivalent(links[turn:]))

    @cached_property
    def invariant(self) -> Link:
        """The part that makes no spurs. The rate must not fall overall."""
        down, up = self.falling.down, self.rising.up
        taps = convolve(_spread(self.falling.taps, up // down), self.rising.taps) / down
        return Link((taps + taps[::-1]) / 2, up // down)

    def _responses(self) -> Iterator[Floats]:
        """For each phase of the output, its weights on the input."""
        down, up, first = self.falling.down, self.rising.up, self.falling.taps
        phases = np.pad(self.rising.taps, (0, -len(self.rising.taps) % up)).reshape(-1, up)
        last = len(phases) - 1
        shifted = np.array([np.pad(first, (age * down, (last - age) * down)) for age in range(last + 1)])
        return (phase @ shifted for phase in phases.T)

    @cached_property
    def worst_gain(self) -> float:
        return max(float(np.abs(weights).sum()) for weights in self._responses())

    def worst_gain_from(self, taps: Floats) -> float:
        """The worst gain of its difference from a time-invariant filter. It must keep its rate."""
        worst = 0.0
        for phase, weights in enumerate(self._responses()):
            difference = np.pad(-taps, (0, max(phase + len(weights) - len(taps), 0)))
            difference[phase : phase + len(weights)] += weights
            worst = max(worst, float(np.abs(difference).sum()))
        return worst

    @cached_property
    def folded_gains(self) -> tuple[Floats, Floats]:
        """The gains down and up. Each column is a frequency at the low rate, and holds all that fold onto it."""
        factor, longest = self.falling.down, max(len(self.falling.taps), len(self.rising.taps))
        points = max(1 << (16 * longest // factor).bit_length(), _LEAST_POINTS)
        zones, own = np.arange(factor)[:, None], np.arange(points + 1)
        places = zones * points + np.where(zones % 2, points - own, own)
        down, up = (
            np.abs(np.fft.rfft(taps, 2 * factor * points))[places]
            for taps in (self.falling.taps, self.rising.taps / factor)
        )
        return down, up

    @cached_property
    def spurs(self) -> Floats:
        """For a sine at each frequency from 0 to Nyquist, the rms of all its spurs together, over its own."""
        down, up = self.folded_gains
        return _unfolded(down * np.sqrt(np.maximum((up**2).sum(axis=0) - up**2, 0)))

    def deviations(self, target: Target, response: Response) -> list[float]:
        """Each band's error for sines, given the time-invariant `response` of the filter that this is part of.

        A stopband's is all that a sine in it leaves in the output. The strictest also answers for every sine's spurs.
        """
        spurs, found = self.spurs, target.deviations(response)
        steps, frequencies = len(spurs) - 1, np.linspace(0, 1, len(spurs))
        gains = np.abs(np.fft.rfft(response.taps, 2 * steps))
        # At a multiple of half the low rate, a sine's spurs fall on one another and on the sine, and may add in phase.
        coincides = np.zeros(len(spurs), dtype=bool)
        coincides[steps // self.falling.down : -1 : steps // self.falling.down] = True
        in_phase, own = np.where(coincides, math.sqrt(2), 1), _unfolded(np.multiply(*self.folded_gains))
        for index, zone in enumerate(target.zones):
            inside = (zone.start <= frequencies) & (frequencies <= zone.stop)
            errors = (
                np.hypot(gains, spurs) * in_phase
                if zone.is_stop
                else (np.abs(gains - zone.level) + own) * coincides
            )
            found[index] = max(found[index], float(errors[inside].max(initial=0)))
        strictest = strictest_band(target)
        found[strictest] = max(found[strictest], float((spurs * in_phase).max()))
        return found


def strictest_band(target: Target) -> int:
    """The index of the band whose limit holds for spurs: the strictest stopband, or with none the strictest band."""
    ranks = [(not zone.is_stop, zone.tolerance or math.inf) for zone in target.zones]
    return ranks.index(min(ranks))
