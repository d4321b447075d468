"""Two's complement widths, rounding and overflow, on Python integers and on arrays of them."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

# An array is int64 where that is proved wide enough. Otherwise its dtype is object, which holds Python's integers.
Samples = NDArray[Any]
Integers = TypeVar("Integers", int, Samples)

ROUNDINGS = ("half-up", "half-even", "floor")
OVERFLOWS = ("saturate", "wrap")


def signed_range(bits: int) -> tuple[int, int]:
    return -(1 << bits - 1), (1 << bits - 1) - 1


def signed_bits(*values: int) -> int:
    """The fewest bits, sign included, that hold every one of the values."""
    return max((value if value >= 0 else ~value).bit_length() for value in values) + 1


def sample_dtype(bits: int) -> type:
    return np.int64 if bits <= 64 else object


def round_shift(values: Integers, shift: int, rounding: str) -> Integers:
    """values / 2**shift, rounded. An int64 array must have room for the half that is added."""
    if shift <= 0:
        return values << -shift
    if rounding == "floor":
        return values >> shift
    half = 1 << shift - 1
    if rounding == "half-up":
        return (values + half) >> shift
    return (values + (half - 1) + ((values >> shift) & 1)) >> shift


def round_to_nearest(values: Samples, shift: Any, ties_to_odd: Any = 1) -> Samples:
    """values / 2**shift. A tie goes to the odd neighbour where `ties_to_odd` is 1, and down where it is 0."""
    fraction = (1 << shift) - 1
    biased = values + (fraction >> 1)
    return (biased >> shift) | (((biased & fraction) == fraction) * ties_to_odd)


def wrap(values: Integers, bits: int) -> Integers:
    half = 1 << bits - 1
    return ((values + half) & (2 * half - 1)) - half


@dataclass(frozen=True)
class Requantizer:
    """Rounds an exact sum, known to lie in `low`..`high`, and fits it to an output sample."""

    low: int
    high: int
    shift: int
    output_bits: int
    rounding: str
    overflow: str

    @property
    def sum_bits(self) -> int:
        return signed_bits(self.low, self.high)

    @property
    def rounded_range(self) -> tuple[int, int]:
        return round_shift(self.low, self.shift, self.rounding), round_shift(
            self.high, self.shift, self.rounding
        )

    @property
    def can_overflow(self) -> bool:
        return signed_bits(*self.rounded_range) > self.output_bits

    @property
    def description(self) -> str:
        """What becomes of a sum, as in "15 bits dropped (half-up), then saturated"."""
        if self.shift > 0:
            fitting = f"{self.shift} bits dropped ({self.rounding})"
        else:
            fitting = f"shifted left by {-self.shift}" if self.shift else "no bits dropped"
        if not self.can_overflow:
            return fitting
        return f"{fitting}, then {'saturated' if self.overflow == 'saturate' else 'wrapped'}"

    def apply(self, sums: Samples) -> tuple[Samples, int]:
        """The output samples, and how many of them did not fit."""
        if max(self.sum_bits + max(-self.shift, 0), self.shift, self.output_bits) > 62:
            sums = sums.astype(object)
        outputs = round_shift(sums, self.shift, self.rounding)
        clipped = 0
        if self.can_overflow:
            low, high = signed_range(self.output_bits)
            fitted = (
                np.clip(outputs, low, high)
                if self.overflow == "saturate"
                else wrap(outputs, self.output_bits)
            )
            clipped = int(np.count_nonzero(fitted != outputs))
            outputs = fitted
        return outputs.astype(sample_dtype(self.output_bits), copy=False), clipped
