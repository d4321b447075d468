"""The response from the input to each channel of a graph, as far as its blocks are linear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.response import Floats

_EVEN_POINTS, _LOW_POINTS, _LOWEST = 4096, 1024, 1e-5
_NUDGE = 1e-9  # the step in frequency over which the slope of the phase is taken


def probed_frequencies(*, is_two_sided: bool) -> Floats:
    """In cycles for each input sample. They are dense near 0, where filters are narrowest."""
    side = np.union1d(np.linspace(0, 0.5, _EVEN_POINTS + 1), np.geomspace(_LOWEST, 0.5, _LOW_POINTS))
    return np.concatenate([-side[:0:-1], side]) if is_two_sided else side


@dataclass(frozen=True, eq=False)
class Channel:
    """What a channel holds when every input channel has one complex sine, at each of the `frequencies`.

    `terms` has a complex gain for each shift in frequency, since mixers can leave a sum with several. A gain has two
    rows: at the frequencies, and a nudge above. `period` is the time between its samples, in input samples.
    """

    frequencies: Floats
    terms: dict[float, NDArray[np.complex128]]
    period: float = 1.0

    @classmethod
    def of_input(cls, frequencies: Floats) -> Self:
        return cls(frequencies, {0.0: np.ones((2, len(frequencies)), dtype=complex)})

    def _at(self, shift: float) -> Floats:
        return np.stack([self.frequencies, self.frequencies + _NUDGE]) + shift

    def through(self, link: Link) -> Self:
        spacing, period = self.period / link.up, self.period * link.down / link.up
        terms = {
            round(shift + link.turn / period, 12): gain * link.at(2 * spacing * self._at(shift)) / link.up
            for shift, gain in self.terms.items()
        }
        return replace(self, terms=terms, period=period)

    @classmethod
    def mixed(cls, channels: Sequence[Self], weights: NDArray[Any], delay: float) -> Self:
        """A weighted sum, `delay` of its own samples late."""
        first = channels[0]
        sums: dict[float, NDArray[np.complex128]] = {}
        for place in np.flatnonzero(weights).tolist():
            for shift, gain in channels[place].terms.items():
                sums[shift] = sums.get(shift, 0) + weights[place] * gain
        late = -2j * np.pi * delay * first.period
        return replace(
            first, terms={shift: gain * np.exp(late * first._at(shift)) for shift, gain in sums.items()}
        )

    @property
    def gains(self) -> Floats:
        return np.sqrt(sum((np.abs(gain[0]) ** 2 for gain in self.terms.values()), 0 * self.frequencies))

    @property
    def group_delay(self) -> float | None:
        """In input samples, as a mean that is weighted by the power that passes. None if nothing does."""
        widths = np.gradient(self.frequencies)
        turn = sum(complex(widths @ (gain[1] * gain[0].conj())) for gain in self.terms.values())
        return -math.atan2(turn.imag, turn.real) / (2 * np.pi * _NUDGE) if abs(turn) > 1e-24 else None
