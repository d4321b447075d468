"""From complex bins to their levels: power, magnitude or decibels, averaged over frames."""

import math
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from functools import cache
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.base import Stream
from fir2hw.blocks.format import Format

FORMS = ("power", "magnitude", "db")
DB_FRACTION_BITS = 7
DB_GUARD_BITS = 4  # extra fraction bits in the two tables whose sum is a level in dB
MANTISSA_BITS = 9  # the bits after a power's leading 1 that index the logarithm table
MOST_SUM_BITS = 64


@dataclass(frozen=True, kw_only=True)
class Levels:
    """Every form starts from the exact sum of re**2 + im**2 over `average` frames."""

    bins: Format
    form: str
    output_bits: int
    average: int = 1
    point: int | None = None  # the output's fraction bits; by default it has the bins' range

    @property
    def output(self) -> Format:
        point = DB_FRACTION_BITS if self.form == "db" else self._exact_point - self.shift + self.lift
        return replace(
            self.bins, bits=self.output_bits, fraction_bits=point, is_complex=False, level=self.form
        )

    @property
    def _exact_point(self) -> int:
        return self.bins.fraction_bits * (2 if self.form == "power" else 1)

    @property
    def _excess_bits(self) -> int:
        if self.point is not None:
            return self._exact_point - self.point
        return 2 * self.bins.bits - self.output_bits if self.form == "power" else 0

    @property
    def shift(self) -> int:
        """The bits that a power loses to fit its output."""
        return max(self._excess_bits, 0) if self.form == "power" else 0

    @property
    def lift(self) -> int:
        """The zeros that end a power or a magnitude whose bins are coarser than the output."""
        return max(-self._excess_bits, 0)

    @property
    def divisor(self) -> int:
        """A sum is divided by this, with ties rounded up. Decibels subtract its logarithm instead."""
        return self.average << self.shift

    @property
    def largest_sum(self) -> int:
        """The largest sum, including the half divisor that is added for rounding."""
        return (self.average << 2 * self.bins.bits - 1) + (self.form != "db") * (self.divisor // 2)

    @property
    def sum_bits(self) -> int:
        return self.largest_sum.bit_length()

    @property
    def octave_levels(self) -> list[int]:
        """The level in dB for each position of a sum's leading 1, including the half that rounds the result."""
        full_scale = self.average * _EXACT.power(4, self.bins.fraction_bits)
        half = 1 << DB_GUARD_BITS - 1
        return [_level(_EXACT.divide(1 << place, full_scale)) + half for place in range(self.sum_bits)]

    def stream(self) -> Stream:
        return _LevelStream(self)


# Decimal arithmetic gives the same tables on every machine, whatever its libm.
_EXACT = Context(prec=30)


def _level(ratio: Decimal) -> int:
    return round(_EXACT.multiply(_EXACT.log10(ratio), 10 << DB_FRACTION_BITS + DB_GUARD_BITS))


@cache
def mantissa_levels() -> tuple[int, ...]:
    """The level in dB at the middle of each mantissa step from 1 to 2."""
    steps = 1 << MANTISSA_BITS
    return tuple(_level(_EXACT.divide(2 * (steps + step) + 1, 2 * steps)) for step in range(steps))


class _LevelStream(Stream):
    """Computes levels from bins. Each push must hold whole frames."""

    def __init__(self, levels: Levels) -> None:
        super().__init__()
        self._levels, self._frames = levels, 0
        self._dtype = np.int64 if levels.sum_bits + max(MANTISSA_BITS, levels.lift) < 63 else object
        self._sums: Samples = np.zeros(levels.bins.frame, dtype=self._dtype)
        self._octaves = np.array(levels.octave_levels if levels.form == "db" else [])

    def push(self, samples: Samples) -> Samples:
        levels = self._levels
        powers = (samples.astype(self._dtype).reshape(-1, levels.bins.frame, 2) ** 2).sum(axis=2)
        sums = (self._summed(powers) if levels.average > 1 else powers).reshape(-1)
        if levels.form == "db":
            outputs = self._decibels(np.maximum(sums, 1))
        else:
            outputs = (sums + levels.divisor // 2) // levels.divisor
            outputs = _each(_nearest_root, outputs) if levels.form == "magnitude" else outputs
            outputs = outputs << levels.lift
        fitted = np.clip(outputs, *signed_range(levels.output_bits))
        self.clipped += int(np.count_nonzero(fitted != outputs))
        return fitted.astype(np.int64)

    def _summed(self, powers: Samples) -> Samples:
        complete = []
        for frame in powers:
            self._sums, self._frames = self._sums + frame, (self._frames + 1) % self._levels.average
            if not self._frames:
                complete.append(self._sums)
                self._sums = np.zeros_like(frame)
        return np.array(complete, dtype=self._dtype)

    def _decibels(self, sums: Samples) -> Samples:
        places = _each(int.bit_length, sums) - 1
        steps = ((sums << MANTISSA_BITS >> places) - (1 << MANTISSA_BITS)).astype(np.int64)
        return (self._octaves[places] + np.array(mantissa_levels())[steps]) >> DB_GUARD_BITS


def _nearest_root(value: int) -> int:
    return (math.isqrt(4 * value) + 1) // 2


def _each(function: Any, values: Samples) -> Samples:
    return np.array(list(map(function, values.tolist())), dtype=np.int64)
