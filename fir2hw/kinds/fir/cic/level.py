"""What keeps the gain of a CIC at 1 while its factor changes."""

from dataclasses import dataclass
from functools import cached_property

from fir2hw.arithmetic.fixed import Samples, sample_dtype


@dataclass(frozen=True, kw_only=True)
class Level:
    """Scales the CIC's exact sum s to m * floor(s * 2**(extra_bits - e)).

    For each factor, 2**e is the CIC's gain rounded up to a power of two, and the word m makes up the rest.
    """

    order: int
    delay: int
    least: int
    most: int
    interpolates: bool
    fraction_bits: int  # of the word
    extra_bits: int  # fraction bits that the scaled sum keeps beyond the input's

    def gain(self, factor: int) -> int:
        return (factor * self.delay) ** self.order // (factor if self.interpolates else 1)

    def exponent(self, factor: int) -> int:
        return (self.gain(factor) - 1).bit_length()

    def word(self, factor: int) -> int:
        """The gain-correction word for a factor. Its value lies from 1 to one LSB below 2."""
        scaled = (2 << self.fraction_bits + self.exponent(factor)) // self.gain(factor)
        return min(scaled + 1 >> 1, (2 << self.fraction_bits) - 1)

    @cached_property
    def table(self) -> list[tuple[int, int]]:
        """For each factor from the least, the left shift that aligns its sum with the largest's, and its word."""
        factors, top = range(self.least, self.most + 1), self.exponent(self.most)
        return [(top - self.exponent(factor), self.word(factor)) for factor in factors]

    @property
    def dropped_bits(self) -> int:
        """The bits dropped from a sum after `table`'s left shift."""
        return self.exponent(self.most) - self.extra_bits

    def range_for(self, low: int, high: int) -> tuple[int, int]:
        """The word is at most one LSB too large, and the floor lowers its operand by less than one."""
        one = 1 << self.fraction_bits
        gain = one + 1 << self.extra_bits
        return min(low, 0) * gain - 2 * one, max(high, 0) * gain

    def scaled(self, sums: Samples, factor: int, bits: int) -> Samples:
        """`bits` hold both the shifted sum and the product."""
        lift, word = self.table[factor - self.least]
        return ((sums.astype(sample_dtype(bits + 2)) << lift) >> self.dropped_bits) * word
