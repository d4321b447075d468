"""A linear fade from one value to another, in the same integers for the model, the C and the hardware."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.rounding import Operand

WEIGHT_BITS = 16  # the fraction bits of the new value's weight
_MOST_PHASE_BITS = 31


@dataclass(frozen=True)
class Ramp:
    """A phase grows by `step` with each sample, and the ramp is over once it reaches 2**phase_bits.

    Up to 32,768 `samples` that takes exactly so many steps. A longer ramp may end a little early.
    """

    samples: int

    @property
    def phase_bits(self) -> int:
        return min(max(2 * self.samples.bit_length(), WEIGHT_BITS), _MOST_PHASE_BITS)

    @property
    def step(self) -> int:
        return -(-(1 << self.phase_bits) // self.samples)

    @property
    def length(self) -> int:
        """The steps until it is over."""
        return -(-(1 << self.phase_bits) // self.step)

    @property
    def shift(self) -> int:
        """The low bits of the phase that are no part of the weight."""
        return self.phase_bits - WEIGHT_BITS

    def weights(self, steps: Samples) -> Samples:
        """After so many steps. The first sample of a change has made one."""
        return np.clip(steps * self.step >> self.shift, 0, 1 << WEIGHT_BITS)


def blended(old: Operand, new: Operand, weight: Any) -> Operand:
    """Rounded half up. It is `old` at a weight of 0, `new` at the full weight, and never outside the two."""
    between: Operand = old + ((new - old) * weight + (1 << WEIGHT_BITS - 1) >> WEIGHT_BITS)
    return between
