"""A linear fade from one value to another, in the same integers for the model, the C and the hardware."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.rounding import Operand

WEIGHT_BITS = 16  # the fraction bits of the new value's weight
PHASE_BITS = 30
WEIGHT_SHIFT = PHASE_BITS - WEIGHT_BITS  # the low bits of the phase, which are no part of the weight
_STEP_BITS = 6  # an even ramp's step is so short that a few adders multiply by it


@dataclass(frozen=True)
class Ramp:
    """A phase grows by `step` with each sample, and the ramp is over once it reaches 2**phase_bits.

    With 30 bits, and up to 32,768 `samples`, that takes exactly so many steps. A longer ramp may end a little early.
    """

    samples: int
    phase_bits: int = PHASE_BITS
    weight_bits: int = WEIGHT_BITS

    @classmethod
    def even(cls, samples: int) -> "Ramp":
        """One whose weight is its whole phase, so that all its steps are equal. It may end 1.6% early."""
        bits = samples.bit_length() + _STEP_BITS
        step = cls(samples, bits, bits).step
        bits -= (step & -step).bit_length() - 1
        return cls(samples, bits, bits)

    @property
    def step(self) -> int:
        return -(-(1 << self.phase_bits) // self.samples)

    @property
    def length(self) -> int:
        """The steps until it is over."""
        return -(-(1 << self.phase_bits) // self.step)

    def weights(self, steps: Samples) -> Samples:
        """After so many steps. The first sample of a change has made one."""
        return np.clip(steps * self.step >> self.phase_bits - self.weight_bits, 0, 1 << self.weight_bits)


def blended(old: Operand, new: Operand, weight: Any, bits: int = WEIGHT_BITS) -> Operand:
    """Rounded half up. It is `old` at a weight of 0, `new` at the full weight, and never outside the two."""
    between: Operand = old + ((new - old) * weight + (1 << bits - 1) >> bits)
    return between


class FadedWord:
    """A word that fades to each new target, from where it then is. It takes a step as each `row` of places begins."""

    def __init__(self, ramp: Ramp, word: int, row: int) -> None:
        self._ramp, self._row, self._place = ramp, row, 0
        self._start = self._word = self._target = word
        self._steps = ramp.length

    def next(self, count: int, target: int) -> Samples | int:
        """The words at the next `count` places, or the one word that holds for them all."""
        left, self._place = -self._place % self._row, (self._place + count) % self._row
        if count <= left or target == self._target == self._word:
            return self._word
        if target != self._target:
            self._start, self._target, self._steps = self._word, target, 0
        steps = self._steps + (np.arange(count, dtype=np.int64) - left) // self._row + 1
        words = blended(
            np.full(count, self._start, np.int64), np.full(count, target), self._ramp.weights(steps)
        )
        self._steps, self._word = int(steps[-1]), int(words[-1])
        return words
