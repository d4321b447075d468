"""From complex bins to their levels: power, magnitude or decibels, averaged over frames."""

import math
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from functools import cache, cached_property
from typing import Any

import numpy as np

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import Expr, Signal, Table, counter, mux
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.ranges import bounded, named
from fir2hw.blocks.base import Stream
from fir2hw.blocks.format import Format

FORMS = ("power", "magnitude", "db")
DB_FRACTION_BITS = 7
DB_GUARD_BITS = 4  # extra fraction bits in the two tables whose sum is a level in dB
MANTISSA_BITS = 9  # the bits after a power's leading 1 that index the logarithm table
MOST_SUM_BITS = 64
_FINE_DB = f"dB with {DB_FRACTION_BITS + DB_GUARD_BITS} fraction bits"


def power(re: Expr, im: Expr) -> Expr:
    """The exact power of a bin."""
    squares = named("square_re", re * re, is_stage=True), named("square_im", im * im, is_stage=True)
    return named("power", squares[0] + squares[1], signed=False, is_stage=True)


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
        return (self.average << 2 * self.bins.bits - 1) + (0 if self.form == "db" else self.divisor // 2)

    @property
    def sum_bits(self) -> int:
        return self.largest_sum.bit_length()

    @property
    def largest_level(self) -> int:
        """The largest power or magnitude, before it is fitted to the output."""
        mean = self.largest_sum // self.divisor
        return _nearest_root(mean) if self.form == "magnitude" else mean

    def fitted(self, level: Expr) -> Expr:
        """The output for a mean power, or for its root."""
        most = signed_range(self.output_bits)[1]
        return mux(level > most >> self.lift, most, bounded(level, (0, most >> self.lift)) << self.lift)

    @property
    def normal_bits(self) -> int:
        """The width in which a sum's leading zeros are counted."""
        return max(self.sum_bits, MANTISSA_BITS + 1)

    @cached_property
    def octave_table(self) -> Table:
        full_scale = self.average * _EXACT.power(4, self.bins.fraction_bits)
        half = 1 << DB_GUARD_BITS - 1
        places = reversed(range(self.normal_bits))
        levels = tuple(_level(_EXACT.divide(1 << place, full_scale)) + half for place in places)
        meaning = f"For each count of leading zeros, the level of that power of two, in {_FINE_DB}."
        return Table("octaves", (levels,), f"{meaning} It holds the half for rounding.")

    def decibels(self, normal: Expr, zeros: Expr) -> Expr:
        """The output for a sum that has been shifted until its leading 1 is the top bit of `normal`."""
        step = normal.cut(normal.bits - 2, normal.bits - 1 - MANTISSA_BITS)
        fine = named("fine_level", self.octave_table.word(zeros) + mantissa_table().word(step))
        return fine >> DB_GUARD_BITS

    def stream(self) -> Stream:
        return _LevelStream(self)


# Decimal arithmetic gives the same tables on every machine, whatever its libm.
_EXACT = Context(prec=30)


def _level(ratio: Decimal) -> int:
    return round(_EXACT.multiply(_EXACT.log10(ratio), 10 << DB_FRACTION_BITS + DB_GUARD_BITS))


@cache
def mantissa_table() -> Table:
    steps = 1 << MANTISSA_BITS
    levels = tuple(_level(_EXACT.divide(2 * (steps + step) + 1, 2 * steps)) for step in range(steps))
    return Table("mantissas", (levels,), f"The level at the middle of each step from 1 to 2, in {_FINE_DB}.")


class _LevelStream(Stream):
    """Computes levels from bins. Each push must hold whole frames."""

    def __init__(self, levels: Levels) -> None:
        super().__init__()
        self._levels, self._frames = levels, 0
        self._dtype = np.int64 if levels.sum_bits + MANTISSA_BITS < 63 else object
        self._sums: Samples = np.zeros(levels.bins.frame, dtype=self._dtype)
        self._power = Evaluator(
            power(*(Signal(name, levels.bins.bits, signed=True) for name in ("re", "im")))
        )
        if levels.form == "db":
            normal, zeros = Signal("normal", MANTISSA_BITS + 1), counter("zeros", levels.normal_bits, 0)
            self._outputs = Evaluator(levels.decibels(normal, zeros))
        else:
            level = counter("level", levels.largest_level + 1, 0)
            self._outputs = Evaluator(levels.fitted(level), level << levels.lift)

    def push(self, samples: Samples) -> Samples:
        levels, bins = self._levels, samples.reshape(-1, self._levels.bins.frame, 2)
        powers = self._power({"re": bins[..., 0], "im": bins[..., 1]})[0].astype(self._dtype, copy=False)
        sums = (self._summed(powers) if levels.average > 1 else powers).reshape(-1)
        if levels.form == "db":
            return self._decibels(np.maximum(sums, 1))
        means = (sums + levels.divisor // 2) // levels.divisor
        fitted, exact = self._outputs(
            {"level": _each(_nearest_root, means) if levels.form == "magnitude" else means}
        )
        self.clipped += int(np.count_nonzero(fitted != exact))
        return fitted

    def _summed(self, powers: Samples) -> Samples:
        complete = []
        for frame in powers:
            self._sums, self._frames = self._sums + frame, (self._frames + 1) % self._levels.average
            if not self._frames:
                complete.append(self._sums)
                self._sums = np.zeros_like(frame)
        return np.array(complete, dtype=self._dtype)

    def _decibels(self, sums: Samples) -> Samples:
        lengths = _each(int.bit_length, sums)
        normal = sums << MANTISSA_BITS >> lengths - 1
        return self._outputs({"normal": normal, "zeros": self._levels.normal_bits - lengths})[0]


def _nearest_root(value: int) -> int:
    return (math.isqrt(4 * value) + 1) // 2


def _each(function: Any, values: Samples) -> Samples:
    return np.array(list(map(function, values.tolist())), dtype=np.int64)
