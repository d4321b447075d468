"""Twiddle factors, worked out in integers alone so that no machine's libm can change one."""

from functools import lru_cache
from math import isqrt

import numpy as np
from numpy.typing import NDArray

_PRECISION = 128


@lru_cache(maxsize=32)
def quarter_wave(size: int, fraction_bits: int) -> tuple[int, ...]:
    """round(2**fraction_bits * cos(2 pi k / size)) for k from 0 to size / 4, both included."""
    one = 1 << _PRECISION
    step_cos, step_sin = 0, one
    for _ in range(size.bit_length() - 3):
        step_cos, step_sin = isqrt((one + step_cos) * one // 2), isqrt((one - step_cos) * one // 2)
    drop = _PRECISION - fraction_bits
    cos, sin, values = one, 0, []
    for _ in range(size // 4 + 1):
        values.append((cos + (1 << drop - 1)) >> drop)
        cos, sin = (
            (cos * step_cos - sin * step_sin) >> _PRECISION,
            (sin * step_cos + cos * step_sin) >> _PRECISION,
        )
    return tuple(values)


def twiddles(size: int, fraction_bits: int, inverse: bool) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The real and imaginary parts of W**k for k from 0 to size - 1."""
    quarter = np.array(quarter_wave(size, fraction_bits), dtype=np.int64)
    half = np.concatenate([quarter[:-1], -quarter[:0:-1]])
    cos = np.concatenate([half, -half])
    sin = np.roll(cos, size // 4)
    return cos, sin if inverse else -sin


def bit_reversal(size: int) -> NDArray[np.int64]:
    """Each index below `size`, a power of two, with its bits in reverse order."""
    indices = np.zeros(1, dtype=np.int64)
    while len(indices) < size:
        indices = np.concatenate([2 * indices, 2 * indices + 1])
    return indices
