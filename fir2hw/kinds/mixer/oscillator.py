"""The oscillator's integers: a quarter-wave table, with linear interpolation between its entries."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.sines import quarter_wave

PHASE_BITS = 32
QUARTER = 1 << PHASE_BITS - 2
GUARD_BITS = 2  # extra bits in the interpolation, so that the value is rounded only once
_FINE_BITS = 16  # further bits with which the table is worked out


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
    def _arrays(self) -> tuple[Samples, Samples]:
        return np.array(self.table[0], dtype=np.int64), np.array(self.table[1], dtype=np.int64)

    def sine(self, phases: Samples) -> Samples:
        """Only the low 32 bits of a phase count."""
        is_falling, is_negative = phases >> PHASE_BITS - 2 & 1, phases >> PHASE_BITS - 1 & 1
        size = is_falling
        if not self.is_exact:
            starts, rises = self._arrays
            place = ((phases ^ -is_falling) & QUARTER - 1) >> PHASE_BITS - self.used_bits
            segment, along = place >> self.line_bits, place & (1 << self.line_bits) - 1
            size = starts[segment]
            if self.line_bits:
                size = size + (rises[segment] * along >> self.line_bits) >> GUARD_BITS
        return size * (1 - 2 * is_negative)

    def cosine(self, phases: Samples) -> Samples:
        return self.sine(phases + QUARTER)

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
