"""Two's complement widths, on Python integers and on arrays of them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

# An array is int64 where that is proved wide enough. Otherwise its dtype is object, which holds Python's integers.
Samples = NDArray[Any]
Integers = TypeVar("Integers", int, Samples)


def signed_range(bits: int) -> tuple[int, int]:
    return -(1 << bits - 1), (1 << bits - 1) - 1


def signed_bits(*values: int) -> int:
    """The fewest bits, sign included, that hold every one of the values."""
    return max((value if value >= 0 else ~value).bit_length() for value in values) + 1


def sample_dtype(bits: int) -> type:
    return np.int64 if bits <= 64 else object


def wrap(values: Integers, bits: int) -> Integers:
    half = 1 << bits - 1
    return ((values + half) & (2 * half - 1)) - half
