"""The oscillator's integers: a quarter-wave table, with linear interpolation between its entries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import Expr, Signal, Slice, Table
from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.ranges import named
from fir2hw.arithmetic.sines import quarter_wave

PHASE_BITS = 32
QUARTER = 1 << PHASE_BITS - 2
GUARD_BITS = 2  # extra bits in the interpolation, so that the value is rounded only once
_FINE_BITS = 16  # further bits with which the table is worked out


class Quadrant(NamedTuple):
    """Where a wave's size falls, and where it is negative. Each is a mask: all ones, or zero."""

    falls: Expr
    sign: Expr

    def folded(self, phase: Expr) -> Expr:
        """The phase, running backwards where the size falls."""
        return phase ^ self.falls.resized(phase.bits).as_unsigned()


def quadrants(phase: Expr) -> dict[str, Quadrant]:
    """Those of the "cosine" and the "sine". The sine falls in every second quarter, where the cosine rises."""
    falls = named("falls", Slice(phase, phase.bits - 2, 1, True))
    sign = named("sine_sign", Slice(phase, phase.bits - 1, 1, True))
    return {"cosine": Quadrant(~falls, named("cosine_sign", sign ^ falls)), "sine": Quadrant(falls, sign)}


@dataclass(frozen=True)
class Oscillator:
    """sin(2 pi phase / 2**32), with `fraction_bits` fraction bits.

    A quarter turn has 2**table_bits segments. The next `line_bits` of the phase give the place along the
    segment's line; with none, a segment is one value. An oscillator with no fraction bits has no table: it is
    exact, and serves only whole quarter turns.
    """

    fraction_bits: int
    table_bits: int = 0
    line_bits: int = 0

    @property
    def is_exact(self) -> bool:
        return not self.fraction_bits

    @property
    def peak(self) -> int:
        """The amplitude: one LSB below 1, which saves a bit in every multiplier."""
        return max((1 << self.fraction_bits) - 1, 1)

    @property
    def bits(self) -> int:
        return self.peak.bit_length() + 1

    @property
    def used_bits(self) -> int:
        """The number of top bits of the phase that the value depends on."""
        return 2 + self.table_bits + self.line_bits

    @cached_property
    def table(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Each segment's start and rise. The starts hold the half that rounding adds.

        It is worked out in integers alone, so that no machine's libm can change it.
        """
        guard = GUARD_BITS if self.line_bits else 0
        sines = quarter_wave(8 << self.table_bits, self.fraction_bits + guard + _FINE_BITS)[::-1]
        half, places = 1 << _FINE_BITS - 1, 1 << self.line_bits
        if not self.line_bits:
            return tuple(min(middle + half >> _FINE_BITS, self.peak) for middle in sines[1::2]), ()
        starts, rises = [], []
        for first, middle, last in zip(sines[::2], sines[1::2], sines[2::2], strict=False):
            rise = last - first + half >> _FINE_BITS
            # The least-squares line passes through the segment's mean, which Simpson's rule gives.
            mean = (first + 4 * middle + last) // 6
            start = (mean - (rise * half * (places - 1) >> self.line_bits) + half >> _FINE_BITS) + (
                1 << guard - 1
            )
            ceiling = (self.peak + 1 << guard) - 1 - (rise * (places - 1) >> self.line_bits)
            starts.append(min(start, ceiling))
            rises.append(rise)
        return tuple(starts), tuple(rises)

    @cached_property
    def quarter(self) -> Table:
        if not self.line_bits:
            return Table("quarter", self.table[:1], "A quarter of a sine, at the middle of each segment.")
        meaning = "A quarter of a sine, as the start and the rise of a line for each segment."
        return Table("quarter", self.table, f"{meaning} A start holds the half for rounding.")

    def size(self, place: Expr, row: Sequence[Expr] = ()) -> Expr:
        """The sine at a phase that has been `folded`. The phase's top two bits do not count.

        `row` has the words of its segment, if they have been looked up already.
        """
        lowest = place.bits - 2 - self.table_bits
        segment = named("segment", place.cut(place.bits - 3, lowest), signed=False, is_stage=True)
        row = row or [self.quarter.word(segment, column) for column in range(len(self.quarter.columns))]
        if not self.line_bits:
            return row[0]
        start = named("start", row[0], signed=False, is_stage=True)
        rise = named("rise", row[1], is_stage=True)
        along = named("along", place.cut(lowest - 1, lowest - self.line_bits), is_stage=True)
        climb = named("climb", rise * along, is_stage=True)
        ends = 0, (self.peak + 1 << GUARD_BITS) - 1
        return (
            named("size", start + (climb >> self.line_bits), ends, signed=False, is_stage=True) >> GUARD_BITS
        )

    def wave(self, name: str, quadrant: Quadrant, size: Expr) -> Expr:
        return named(name, (size ^ quadrant.sign) - quadrant.sign, (-self.peak, self.peak), is_stage=True)

    def size_at(self, phase: Expr, quadrant: Quadrant, row: Sequence[Expr] = ()) -> Expr:
        return (
            -quadrant.falls
            if self.is_exact
            else self.size(named("place", quadrant.folded(phase), signed=False), row)
        )

    def waves(self, phase: Expr) -> dict[str, Expr]:
        return {
            name: self.wave(name, own, self.size_at(phase, own)) for name, own in quadrants(phase).items()
        }

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(*self.waves(Signal("phase", PHASE_BITS)).values())

    def values(self, phases: Samples) -> list[Samples]:
        """The cosines and the sines. Only the low 32 bits of a phase count."""
        return self._evaluator({"phase": phases & 2**PHASE_BITS - 1})

    def describe(self) -> str:
        if self.is_exact:
            return "no table and no multiplier"
        lines = "with linear interpolation" if self.line_bits else "with no interpolation"
        return f"a quarter wave of {1 << self.table_bits} entries {lines}, giving {self.bits}-bit sines"


def phase_word(frequency: float, rate: float) -> int:
    """The phase's step for each sample. Half of the rate is the same step as minus half."""
    steps = frequency / rate * 2**PHASE_BITS
    word = int(math.copysign(math.floor(abs(steps) + 0.5), steps))
    return (word + 2 * QUARTER) % (4 * QUARTER) - 2 * QUARTER
