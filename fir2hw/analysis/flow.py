"""The pass that carries range and error from a pipeline's input to its output.

The flow on a block's output follows from the flow on its input and from the block's passage alone, so nothing here
depends on the order of stages. Values are fractions of the input's full scale, and are those of one part of a sample.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

from fir2hw.analysis.cascade import Link, noise_gain, peak_power, worst_gain
from fir2hw.analysis.passage import Passage

SINE_POWER = 0.5


@dataclass(frozen=True)
class Error:
    """One source of error, and the links from there to a wire. `source` is the passage that adds it."""

    source: Passage
    route: tuple[Link, ...] = ()
    variance: float = 0.0
    mean: float = 0.0

    @cached_property
    def noise(self) -> float:
        """Its power on the wire if it is white, as it is on a busy signal."""
        return self.variance * noise_gain(self.route) if self.variance else 0.0

    @property
    def tone(self) -> float:
        """Its power on the wire if it all lies at the worst frequency, as it can on a steady or a faint signal."""
        return self.variance * peak_power(self.route)

    @property
    def offset(self) -> float:
        """The power on the wire of its mean."""
        if all(link.is_real for link in self.route):
            return (self.mean * math.prod(link.dc_gain for link in self.route)) ** 2
        return self.mean**2 * peak_power(self.route)

    def through(self, link: Link) -> "Error":
        return replace(self, route=(*self.route, link))


@dataclass(frozen=True, kw_only=True)
class Flow:
    """What is known of the signal on one wire, for any input up to full scale."""

    input_noise: float  # the power of the input's own rounding, at the input
    links: tuple[Link, ...] = ()  # from the input to the wire
    roundings: tuple[Error, ...] = ()
    distortions: tuple[Error, ...] = ()  # the errors that grow with the signal, given for a full-scale sine
    largest_rounding: float = 0.0  # bounds all the roundings together
    largest_distortion: float = 0.0  # bounds all the distortions together, on the worst input

    def through(self, passage: Passage, ideal_error: Link | None = None) -> Self:
        """The flow on a block's output. `ideal_error` is the block's gain minus that of its floating-point design."""
        link, step = passage.gain, passage.step
        mean, variance = passage.rounding_error(passage.rounding)
        own = [Error(passage, (), variance * step**2, mean * step)]
        own += [Error(passage, (path,), power * step**2) for power, path in passage.inner_noise]
        wrong = [
            one for one in (passage.distortion and passage.as_gain(passage.distortion), ideal_error) if one
        ]
        sine, gain = SINE_POWER * peak_power(self.links) if wrong else 0.0, link.worst_gain
        return replace(
            self,
            links=(*self.links, link),
            roundings=(*(error.through(link) for error in self.roundings), *own),
            distortions=(
                *(error.through(link) for error in self.distortions),
                *(Error(passage, (one,), sine) for one in wrong),
            ),
            largest_rounding=self.largest_rounding * gain + passage.largest_error * step,
            largest_distortion=self.largest_distortion * gain
            + sum(self.reach * one.worst_gain for one in wrong),
        )

    @cached_property
    def worst_gain(self) -> float:
        """A bound on the exact signal."""
        return worst_gain(self.links)

    @property
    def largest_error(self) -> float:
        return self.largest_rounding + self.largest_distortion

    @property
    def reach(self) -> float:
        """A bound on the signal with its errors. The margin covers the floating-point sums behind it."""
        return 1.0001 * self.worst_gain + self.largest_error

    @cached_property
    def floor(self) -> float:
        """The power that the input's own rounding has on the wire."""
        return self.input_noise * noise_gain(self.links)

    @property
    def share(self) -> float:
        return math.prod(link.share for link in self.links)

    def noise(self, *sources: Passage) -> float:
        """The power of the roundings' noise: of these blocks, or of all."""
        return sum(error.noise for error in _from(self.roundings, sources))

    def rounding_power(self, *sources: Passage) -> float:
        """The same with the roundings' offsets, which add as amplitudes."""
        offsets = [math.sqrt(error.offset) for error in self.roundings]
        return self.noise(*sources) + sum(offsets) * sum(
            math.sqrt(error.offset) for error in _from(self.roundings, sources)
        )

    def distortion_power(self, *sources: Passage) -> float:
        """The distortions' power on the worst full-scale sine: the part due to these blocks, or all of it.

        They are copies of one sine, so at worst their amplitudes add.
        """
        return sum(math.sqrt(error.tone) for error in self.distortions) * sum(
            math.sqrt(error.tone) for error in _from(self.distortions, sources)
        )


def least_floor(input_noise: float, passages: Sequence[Passage]) -> float:
    """The least power that the input's own rounding has after these blocks: at any setting, and on any signal."""
    last = max((place for place, one in enumerate(passages) if one.multiplies_signals), default=-1)
    if last >= 0:
        input_noise = least_floor(input_noise, passages[:last]) ** 2
    rest = passages[last + 1 :]
    return input_noise * noise_gain([one.gain for one in rest]) * math.prod(one.faintest**2 for one in rest)


def _from(errors: Iterable[Error], sources: tuple[Passage, ...]) -> Iterator[Error]:
    return (error for error in errors if not sources or error.source in sources)


def entering(fraction_bits: int | None) -> Flow:
    """The flow on an input with this many fraction bits, or on one that was not rounded."""
    return Flow(input_noise=0.0 if fraction_bits is None else 4.0**-fraction_bits / 12)


def flow_after(passages: Iterable[Passage], start: Flow | None = None) -> Flow:
    return reduce(Flow.through, passages, start or entering(None))
