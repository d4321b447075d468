"""What a block states of itself for the analysis of range and noise: its gain, and the errors that it adds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.probes import Probe, SumProbe
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.base import Block
from fir2hw.blocks.sums import SumBlock


def rounding_error(dropped_bits: Sequence[int], rounding: str) -> tuple[float, float]:
    """The mean and the variance of a rounding's error, in output steps, given the bits that each phase drops."""
    means, squares = [], []
    for dropped in dropped_bits:
        grain = 2.0**-dropped
        mean = {"half-up": grain / 2, "half-even": 0.0, "floor": (grain - 1) / 2}[rounding] * (dropped > 0)
        variance = (1 + 2 * grain**2 if rounding == "half-even" else 1 - grain**2) / 12 * (dropped > 0)
        means.append(mean)
        squares.append(variance + mean**2)
    return float(np.mean(means)) + 0.0, float(np.mean(squares) - np.mean(means) ** 2)


@dataclass(frozen=True, kw_only=True, eq=False)
class Passage:
    """A block as a linear map plus errors. Its links map input LSBs to output LSBs, and errors are in output LSBs.

    Powers and bounds are those of one part of a sample, re or im. For a block that gives levels, `block` is the same
    block without them, so that its figures are those of the bins.
    """

    block: Block
    link: Link
    loudest: Link | None = None  # bounds the link at every setting, if something can be changed at run time
    # The least share of its gain that the input's noise can meet: at a low setting other than 0, or in a mean.
    faintest: float = 1.0
    multiplies_signals: bool = False  # if so, its gain is that for a factor at full scale
    requantizer: Requantizer | None = None  # its last rounding, unless `inner_noise` already counts that
    # The bits that this rounding really drops in each phase, where that is not simply its shift.
    dropped_bits: Sequence[int] = ()
    inner_noise: Sequence[tuple[float, Link]] = ()  # each white noise's power, and its path to the output
    worst_inner_noise: float = 1.0  # the most that a setting or a ratio of rates can multiply those powers by
    noisiest: Sequence[tuple[float, Link]] = ()  # `inner_noise` at the worst setting, if its paths differ too
    largest_inner_error: float = 0.0
    # The error that grows with the signal, as that of an oscillator or of twiddles does. It maps the input to it.
    distortion: Link | None = None
    worst_distortion: Link | None = None  # the same where a setting or a stretch of time can make it larger
    ends_route: bool = (
        False  # True if it gives powers or decibels, whose errors are not those of an amplitude
    )
    can_run: bool = True  # False if `block` on one channel is not its link plus its errors

    @property
    def rounding(self) -> str:
        return self.requantizer.rounding if self.requantizer else "half-even"

    @property
    def overflow(self) -> str:
        return self.requantizer.overflow if self.requantizer else "saturate"

    @property
    def can_overflow(self) -> bool:
        return self.requantizer is None or self.requantizer.can_overflow

    @property
    def step(self) -> float:
        """One LSB of the output, as a fraction of the full scale of the pipeline's input."""
        return 2.0**-self.block.output.fraction_bits

    @property
    def ceiling(self) -> float:
        """The largest value that the output holds."""
        return signed_range(self.block.output_bits)[1] * self.step

    @cached_property
    def gain(self) -> Link:
        """The link, scaled to map the input's real value to the output's."""
        return self.as_gain(self.link)

    def as_gain(self, link: Link) -> Link:
        return link.scaled(self.step * 2.0**self.block.input.fraction_bits)

    def rounding_error(self, rounding: str) -> tuple[float, float]:
        """The mean and the variance of the last rounding's error, in any mode."""
        shift = self.requantizer.dropped_bits if self.requantizer else 0
        return rounding_error(self.dropped_bits or [shift], rounding)

    @property
    def largest_rounding_error(self) -> float:
        """That of the last rounding alone."""
        if not self.rounding_error(self.rounding)[1]:
            return 0.0
        return 1.0 if self.rounding == "floor" else 0.5

    @property
    def largest_error(self) -> float:
        """The largest error of all the roundings, against the link's exact output."""
        return self.largest_inner_error + self.largest_rounding_error

    def at_worst(self) -> Self:
        """The passage that bounds this one at every setting. Other words may leave more bits to round."""
        changes: dict[str, Any] = {}
        if self.worst_inner_noise != 1:
            noises = [(power * self.worst_inner_noise, path) for power, path in self.inner_noise]
            changes |= {"inner_noise": noises, "worst_inner_noise": 1.0}
        if self.noisiest:
            changes |= {"inner_noise": self.noisiest, "noisiest": ()}
        if self.worst_distortion:
            changes |= {"distortion": self.worst_distortion, "worst_distortion": None}
        if self.loudest:
            changes |= {"link": self.loudest, "loudest": None, "dropped_bits": ()}
        return replace(self, **changes) if changes else self

    def run(self, samples: Samples) -> Samples:
        """Run one channel through the model, and return its output (a pair's first).

        Complex samples are complex numbers.
        """
        if np.iscomplexobj(samples) and self.link.is_real:
            return self.run(samples.real).astype(float) + 1j * self.run(samples.imag).astype(float)
        if not self.link.is_real:
            block = replace(self.block, channels=1)
            parts = np.stack([samples.real, samples.imag], axis=1)[:, : block.input.parts]
            outputs = block.stream().push(parts.astype(np.int64).reshape(-1)).astype(float)
            return outputs.view(complex) if block.output.is_complex else outputs
        block, samples = replace(self.block, channels=1, is_complex=False), samples.astype(np.int64)
        return block.stream().push(samples)[:: block.output.parts]


@dataclass(frozen=True, kw_only=True, eq=False)
class Linear(Passage):
    """The passage of a filter whose phases soon repeat, so that a stimulus can be aimed at each of its roundings."""

    requantizer: Requantizer
    probe: Probe
    # For a block that computes im differently from re, which `probe` covers.
    imaginary_probe: Probe | None = None


def sum_link(block: SumBlock, taps: Sequence[int]) -> Link:
    return Link(np.ldexp(np.array(taps, dtype=float), -block.shift), *block.rate_change)


def sum_as_linear(block: SumBlock, taps: Sequence[int], loudest: Link | None = None) -> Linear:
    up = block.rate_change[0]
    common = [math.gcd(*taps[phase::up]) for phase in range(0, up, math.gcd(*block.rate_change))]
    # Trailing zero bits that all the taps share reduce the number of bits that the rounding really drops.
    dropped = [max(block.shift - (one & -one).bit_length() + 1, 0) if one else 0 for one in common]
    return Linear(
        block=block,
        link=sum_link(block, taps),
        probe=SumProbe(block, taps),
        loudest=loudest,
        requantizer=block.requantizer,
        dropped_bits=dropped,
    )
