"""A linear fade from one value to another, in the same integers for the model, the C and the hardware."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.rounding import Operand

WEIGHT_BITS = 16  # the fraction bits of the new value's weight
PHASE_BITS = 30
WEIGHT_SHIFT = PHASE_BITS - WEIGHT_BITS  # the low bits of the phase, which are no part of the weight


@dataclass(frozen=True)
class Ramp:
    """A phase grows by `step` with each sample, and the ramp is over once it reaches 2**PHASE_BITS.

    Up to 32,768 `samples` that takes exactly so many steps. A longer ramp may end a little early.
    """

    samples: int

    @property
    def step(self) -> int:
        return -(-(1 << PHASE_BITS) // self.samples)

    @property
    def length(self) -> int:
        """The steps until it is over."""
        return -(-(1 << PHASE_BITS) // self.step)

    def weights(self, steps: Samples) -> Samples:
        """After so many steps. The first sample of a change has made one."""
        return np.clip(steps * self.step >> WEIGHT_SHIFT, 0, 1 << WEIGHT_BITS)


def blended(old: Operand, new: Operand, weight: Any) -> Operand:
    """Rounded half up. It is `old` at a weight of 0, `new` at the full weight, and never outside the two."""
    between: Operand = old + ((new - old) * weight + (1 << WEIGHT_BITS - 1) >> WEIGHT_BITS)
    return between
