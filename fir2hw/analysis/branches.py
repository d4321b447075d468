"""The response from the input to each channel of a graph, as far as its blocks are linear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.response import Floats

_MOST_POINTS, _FEWEST_POINTS, _POINTS_IN_ALL = 4096, 256, 2**18
_LOWEST = 1e-5
_NUDGE = 1e-9  # the step in frequency over which the slope of the phase is taken

_Gains = NDArray[np.complex128]


def probed_frequencies(curves: int, *, is_two_sided: bool) -> Floats:
    """In cycles for each input sample, for so many curves. They are dense near 0, where filters are narrowest."""
    points = min(max(_POINTS_IN_ALL // curves, _FEWEST_POINTS), _MOST_POINTS)
    side = np.union1d(np.linspace(0, 0.5, points + 1), np.geomspace(_LOWEST, 0.5, points // 4))
    return np.concatenate([-side[:0:-1], side]) if is_two_sided else side


@dataclass(frozen=True, eq=False)
class Channel:
    """What a channel holds for a complex sine at each of the `frequencies`.

    `terms` has a complex gain for each input channel and each shift in frequency that mixers leave. A gain has two
    rows: at the frequencies, and a nudge above. `period` is the time between its samples, in input samples.
    """

    frequencies: Floats
    terms: dict[tuple[int, float], _Gains]
    period: float = 1.0

    @classmethod
    def of_input(cls, place: int, frequencies: Floats) -> Self:
        return cls(frequencies, {(place, 0.0): np.ones((2, len(frequencies)), dtype=complex)})

    def _at(self, shift: float) -> Floats:
        return np.stack([self.frequencies, self.frequencies + _NUDGE]) + shift

    @classmethod
    def filtered(cls, channels: Sequence[Self], link: Link) -> list[Self]:
        first = channels[0]
        spacing, period = first.period / link.up, first.period * link.down / link.up
        response = cache(lambda shift: link.at(2 * spacing * first._at(shift)) / link.up)
        each = [
            {
                (place, round(shift + link.turn / period, 12)): gain * response(shift)
                for (place, shift), gain in channel.terms.items()
            }
            for channel in channels
        ]
        return [cls(first.frequencies, terms, period) for terms in each]

    @classmethod
    def mixed(cls, channels: Sequence[Self], weights: NDArray[Any], delay: float) -> Self:
        """A weighted sum, `delay` of its own samples late."""
        first = channels[0]
        late = cache(lambda shift: np.exp(-2j * np.pi * delay * first.period * first._at(shift)))
        sums: dict[tuple[int, float], _Gains] = {}
        for column in np.flatnonzero(weights).tolist():
            for key, gain in channels[column].terms.items():
                sums[key] = sums.get(key, 0) + weights[column] * gain
        return replace(first, terms={key: gain * late(key[1]) for key, gain in sums.items()})

    @property
    def gains(self) -> Floats:
        """The largest amplitude that the terms can add up to."""
        return sum((np.abs(gain[0]) for gain in self.terms.values()), 0 * self.frequencies)

    @property
    def group_delay(self) -> float | None:
        """In input samples, as a mean that is weighted by the power that passes. None if nothing does."""
        widths = np.gradient(self.frequencies)
        turn = sum(complex(widths @ (gain[1] * gain[0].conj())) for gain in self.terms.values())
        return -math.atan2(turn.imag, turn.real) / (2 * np.pi * _NUDGE) if abs(turn) > 1e-24 else None
