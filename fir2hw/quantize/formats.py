"""Where the binary point of a set of coefficients lies."""

import math

import numpy as np

from fir2hw.analysis.response import Floats, Response
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.errors import InputError


class TapsTooLargeError(InputError):
    """The taps do not fit the format that was asked for."""

    def __init__(self, message: str, taps: Floats, bits: int) -> None:
        super().__init__(message)
        self.largest = float(taps[np.argmax(np.abs(taps))])
        self.most_fraction_bits = most_fraction_bits(taps, bits)


def nearest(values: Floats) -> Floats:
    """The nearest whole numbers. Ties go to the even one, which treats a tap and its negative alike."""
    return np.rint(values) + 0.0


def fits(integers: Floats, bits: int) -> bool:
    low, high = signed_range(bits)
    return bool(low <= integers.min() and integers.max() <= high)


def most_fraction_bits(taps: Floats, bits: int) -> int:
    """The most fraction bits with which every rounded tap fits in `bits`."""
    fraction = bits - math.frexp(float(np.abs(taps).max()))[1]
    while not fits(nearest(np.ldexp(taps, fraction)), bits):
        fraction -= 1
    return fraction


def unity_fraction_bits(integers: Floats, interpolate: int) -> int:
    """The number of fraction bits that brings the peak gain nearest to 1."""
    return round(math.log2(Response(integers, density=16).peak()[0] / interpolate))


def q_format(bits: int, fraction: int) -> str:
    """Qm.n, with the sign counted in m, where the binary point lies within the word."""
    return f"Q{bits - fraction}.{fraction}" if 0 <= fraction < bits else f"{fraction} fraction bits"
