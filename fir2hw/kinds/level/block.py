"""The level's block: a term of each sample, the mean of those terms, and that mean's root or logarithm."""

import math
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from functools import cache, cached_property
from typing import Any

from fir2hw import limits
from fir2hw.arithmetic.expressions import Expr, Table, mux
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import bounded, named
from fir2hw.arithmetic.rounding import Operand
from fir2hw.blocks.base import Stream
from fir2hw.blocks.beats import EVERY_BEAT, Beats, one_of_each_channel
from fir2hw.blocks.format import Format
from fir2hw.blocks.shaped import ShapedBlock

FORMS = ("power", "magnitude", "db", "size", "mean")
DB_FRACTION_BITS = 7
DB_GUARD_BITS = 4  # extra fraction bits in the two tables whose sum is a level in dB
MANTISSA_BITS = 9  # the bits after a power's leading 1 that index the logarithm table
MOST_SUM_BITS = 64
_FINE_DB = f"dB with {DB_FRACTION_BITS + DB_GUARD_BITS} fraction bits"


@dataclass(frozen=True, kw_only=True)
class LevelBlock(ShapedBlock):
    """Each channel, and each bin of a frame, has a sum of its own. A row is one sample of them all.

    A term is a sample's power, unless the input is a power already; for the form "size" it is the magnitude, and for
    "mean" the sample itself. The terms of `average` rows make one output, which is due with the last of them. With a
    `leak`, every row gives an output instead: the sum takes the term, and what leaks out of it is the smoothed mean.
    """

    kind = "level"
    form: str  # one of FORMS; "magnitude" is the root of the mean power
    point: int  # the output's fraction bits
    average: int = 1
    leak: tuple[tuple[int, int], ...] = ()  # the (sign, right shift) of each copy of the sum that leaks out
    gained_bits: int = 0  # fraction bits that a term has beyond the exact one; negative if it is rounded

    @property
    def beats(self) -> Beats:
        """A beat holds whole means, or a part of one. Each bin of a frame has a sum of its own."""
        if self.frame:
            return EVERY_BEAT
        if self.leak:
            return one_of_each_channel("a level with a time constant")
        counts = range(1, limits.INNER_SAMPLES_PER_CLOCK + 1)
        whole = [count for count in counts if not count % self.average or not self.average % count]
        limit = f"no beat that it can take divides its average of {self.average}"
        return Beats(has_lanes=True, samples=whole, limit=limit)

    @property
    def squares(self) -> bool:
        return self.is_complex if self.form == "size" else self.form != "mean" and self.level != "power"

    @property
    def roots_first(self) -> bool:
        """True if a term is the root of what `term` gives."""
        return self.form == "size" and (self.is_complex or self.level == "power")

    @property
    def is_signed(self) -> bool:
        return self.form == "mean" and not self.level

    @property
    def passes_constants(self) -> bool:
        return not self.leak

    @property
    def taken_together(self) -> int:
        return self.input.parts if self.squares else 1

    @property
    def sums(self) -> int:
        """The number of sums, which is the number of outputs in a row."""
        return (self.frame or 1) * self.output.columns

    @property
    def has_sums(self) -> bool:
        return self.average > 1 or bool(self.leak)

    @property
    def rate_change(self) -> tuple[int, int]:
        return 1, self.average

    @property
    def output(self) -> Format:
        return replace(
            self.input,
            bits=self.output_bits,
            fraction_bits=self.point,
            is_complex=self.is_complex and not self.squares,
            level={"mean": self.level, "size": "magnitude"}.get(self.form, self.form),
        )

    def outputs_due(self, count: int) -> int:
        groups, rest = divmod(count // self.taken_together, self.average * self.sums)
        return groups * self.sums + max(rest - (self.average - 1) * self.sums, 0)

    def most_outputs(self, count: int) -> int:
        terms = -(-count // self.taken_together)
        return -(-terms // (self.average * self.sums)) * self.sums if self.average > 1 else terms

    @property
    def _offset(self) -> int:
        """What is added to a signed input, so that every sum is unsigned."""
        return 1 << self.input_bits - 1 if self.is_signed else 0

    def term(self, *parts: Expr) -> Expr:
        if not self.squares:
            (word,) = parts
            exact = (
                word + self._offset
                if self._offset
                else mux(word < 0, 0 if self.level == "power" else -word, word)
            )
            exact = named("term", exact, (0, self._largest_exact_term), signed=False, is_stage=True)
        else:
            squares = [
                named(f"square_{name}", part * part, is_stage=True)
                for name, part in zip(("re", "im"), parts, strict=False)
            ]
            exact = named("power", sum(squares[1:], squares[0]), signed=False, is_stage=len(parts) > 1)
        return self.scaled(exact)

    def scaled(self, exact: Expr) -> Expr:
        if self.gained_bits >= 0:
            return named("scaled", exact << self.gained_bits, signed=False) if self.gained_bits else exact
        biased = named("biased", exact + (1 << -self.gained_bits - 1), signed=False)
        return named("scaled", biased >> -self.gained_bits, signed=False, is_stage=True)

    @property
    def _largest_exact_term(self) -> int:
        low, high = signed_range(self.input_bits)
        return self.input.parts * low**2 if self.squares else max(high + self._offset, -low)

    @property
    def largest_scaled(self) -> int:
        """The largest value of `term`."""
        return _scaled(self._largest_exact_term, self.gained_bits)

    @property
    def scaled_point(self) -> int:
        return self.input.fraction_bits * (2 if self.squares else 1) + self.gained_bits

    @property
    def largest_term(self) -> int:
        return nearest_root(self.largest_scaled) if self.roots_first else self.largest_scaled

    @property
    def term_point(self) -> int:
        return self.scaled_point // 2 if self.roots_first else self.scaled_point

    @property
    def smoothing(self) -> float:
        """The share of the sum that leaks out with each row."""
        return sum(sign * 2.0**-shift for sign, shift in self.leak)

    @property
    def terms_averaged(self) -> float:
        """The number of terms whose plain mean scatters as much as an output does."""
        return 2 / self.smoothing - 1 if self.leak else self.average

    def leaked(self, total: Operand) -> Operand:
        """What leaks out of a sum. It is never negative, nor more than the sum."""
        leaked = total >> self.leak[0][1]
        for sign, shift in self.leak[1:]:
            leaked = leaked + (total >> shift) if sign > 0 else leaked - (total >> shift)
        return leaked

    @property
    def largest_leaking_sum(self) -> int:
        scale = self.leak[-1][1]
        return (self.largest_term + len(self.leak) << scale) // self.leaked(1 << scale) + 1

    @property
    def largest_sum(self) -> int:
        """The largest sum that becomes an output, including the half divisor that is added for rounding."""
        rounding = 0 if self.form == "db" else self.divisor // 2
        return self.average * self.largest_term + 2 * len(self.leak) + rounding

    @property
    def sum_bits(self) -> int:
        return max(self.largest_sum, self.largest_leaking_sum if self.leak else 0).bit_length()

    @property
    def _excess_bits(self) -> int:
        return (self.term_point // 2 if self.form == "magnitude" else self.term_point) - self.point

    @property
    def shift(self) -> int:
        """The bits that a mean loses to fit its output."""
        return 0 if self.form == "db" else max(self._excess_bits, 0) * (2 if self.form == "magnitude" else 1)

    @property
    def lift(self) -> int:
        """The zeros that end an output whose terms are coarser than it is."""
        return 0 if self.form == "db" else max(-self._excess_bits, 0)

    @property
    def divisor(self) -> int:
        """A sum is divided by this, with ties rounded up. Decibels subtract its logarithm instead."""
        return self.average << self.shift

    @property
    def largest_mean(self) -> int:
        return self.largest_sum // self.divisor

    @property
    def root_bits(self) -> int:
        return max(-(-(self.largest_scaled if self.roots_first else self.largest_mean).bit_length() // 2), 1)

    @property
    def largest_level(self) -> int:
        """The largest mean or root, before it is fitted to the output."""
        return nearest_root(self.largest_mean) if self.form == "magnitude" else self.largest_mean

    def unfitted(self, level: Expr) -> Expr:
        """The output for a mean, or for its root, in a word that is wide enough for any."""
        offset = _scaled(self._offset, self.gained_bits - self.shift)
        return (named("signed_level", level - offset) if offset else level) << self.lift

    def fitted(self, level: Expr) -> Expr:
        least, most = signed_range(self.output_bits)
        if self._offset:
            value = named("unfitted", self.unfitted(level))
            return mux(value > most, most, mux(value < least, least, bounded(value, (least, most))))
        if not level.signed and 1 << level.bits <= (most >> self.lift) + 1:
            return level << self.lift
        return mux(level > most >> self.lift, most, bounded(level, (0, most >> self.lift)) << self.lift)

    @property
    def normal_bits(self) -> int:
        """The width in which a sum's leading zeros are counted."""
        return max(self.largest_sum.bit_length(), MANTISSA_BITS + 1)

    @cached_property
    def octave_table(self) -> Table:
        full_scale = self.average * _EXACT.power(2, self.term_point)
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

    @property
    def title(self) -> str:
        is_rms = self.has_sums or self.level == "power"
        what = {"db": "level in dB", "magnitude": "rms level" if is_rms else "magnitude", "size": "magnitude"}
        rows = f" over {self.average} {'frames' if self.frame else 'samples'}" if self.average > 1 else ""
        return f"{'smoothed ' if self.leak else ''}{what.get(self.form, self.form)}{rows}"

    def fields(self) -> dict[str, Any]:
        signs, shifts = map(list, zip(*self.leak, strict=True)) if self.leak else (None, None)
        return super().fields() | {
            "form": self.form,
            "output_fraction_bits": self.point,
            "average": self.average,
            "leak_shifts": shifts,
            "leak_signs": signs,
            "gained_bits": self.gained_bits,
        }

    def stream(self) -> Stream:
        from fir2hw.kinds.level.model import LevelStream

        return LevelStream(self)


def _scaled(value: int, bits: int) -> int:
    """value * 2**bits, with ties rounded up."""
    return value << bits if bits >= 0 else value + (1 << -bits - 1) >> -bits


def nearest_root(value: int) -> int:
    return (math.isqrt(4 * value) + 1) // 2


# Decimal arithmetic gives the same tables on every machine, whatever its libm.
_EXACT = Context(prec=30)


def _level(ratio: Decimal) -> int:
    return round(_EXACT.multiply(_EXACT.log10(ratio), 10 << DB_FRACTION_BITS + DB_GUARD_BITS))


@cache
def mantissa_table() -> Table:
    steps = 1 << MANTISSA_BITS
    levels = tuple(_level(_EXACT.divide(2 * (steps + step) + 1, 2 * steps)) for step in range(steps))
    return Table("mantissas", (levels,), f"The level at the middle of each step from 1 to 2, in {_FINE_DB}.")
