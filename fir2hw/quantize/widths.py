"""The width and the binary point of each word between two blocks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeVar

from fir2hw.analysis.cascade import Link, noise_gain, peak_power
from fir2hw.analysis.flow import Flow
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.arithmetic.rounding import round_shift
from fir2hw.blocks.format import Format
from fir2hw.blocks.sums import SumBlock

MOST_BITS = 32
WIDEST_BITS = 64  # of an output
MOST_POWER_BITS = 62  # of a power between two stages
FAST_BITS = 16  # a core multiplies words up to this width several times faster
MOST_ADDED_DB = 10.0  # of noise, by words that are narrowed for a named core or family
INNER_NOISE_SHARE = 0.25  # all inner stages' noise, relative to the output's rounding noise: 1 dB
# The most noise that is added before a level, relative to the input's rounding, which then fills a few steps of a word.
LEVEL_NOISE_SHARE = 1 / 16
# Later stages compute with a level as a number, so it is then right to a few hundredths of a dB even at that floor.
_INNER_LEVEL_FINENESS = 4.0**-5
_RIPPLE_BITS = 0.25  # a passband's ripple is not worth another bit

Range = tuple[int, int]
S = TypeVar("S", bound=SumBlock)


@dataclass(frozen=True)
class Wire:
    """A stream between two blocks, with the least and the largest integer that any input puts on it.

    `flow` bounds it at every setting of the controls. `floor` is the noise power that the rounding of the pipeline's
    own input has on it, in one part of a sample. Linking sets those, and all the fields after them, after each stage.
    """

    format: Format
    reach: Range
    flow: Flow | None = field(default=None, compare=False)
    floor: float = 0.0
    least_floor: float = 0.0  # the same at the faintest setting, and on the faintest signal
    ratio: Fraction = Fraction(1)  # a channel's samples or bins for each sample of the pipeline's input
    rate: float = 2.0  # the same, for each second
    rate_controls: frozenset[str] = frozenset()  # those that change that rate
    bin_width: float = 0.0  # in Hz, if its frames are bins that start at 0 Hz; a draft sets it
    # True if full scale does not bound it, as it does not bound decibels. An output then keeps its range.
    has_own_scale: bool = False

    @classmethod
    def whole(cls, format: Format) -> "Wire":
        return cls(format, signed_range(format.bits))

    @property
    def signal_bits(self) -> int:
        """The width of a converter whose noise is as far below its full scale as this wire's is."""
        if not self.floor:
            return self.format.bits
        largest = math.ldexp(max(map(abs, self.reach)), -self.format.fraction_bits)
        return round(math.log2(2 * largest / math.sqrt(12 * self.floor)))


@dataclass(frozen=True)
class Width:
    """The requirements on a block's output word.

    A final word is a fraction of full scale, and clips there. An inner word gets enough headroom for any input. Unless
    `bits` sets its width, it has `fraction_bits` fraction bits, within `most_bits` in all.
    """

    bits: int | str | None = None
    is_final: bool = True
    fraction_bits: int = MOST_BITS
    most_bits: int = MOST_BITS
    most_power_bits: int = MOST_BITS  # in place of `most_bits`, if the word is a power
    is_stated: bool = True  # False if `bits` is only the default of a final word
    work_bits: int | None = None  # the most that a transform's passes may have, for a named core or family
    rounds_products: bool = False  # whether a transform is to round its products, for a named core
    may_prune: bool = False  # whether the block may narrow its own registers, at the price of a little noise

    @property
    def point(self) -> int:
        """The most fraction bits that the word can get."""
        return self.bits - 1 if isinstance(self.bits, int) else self.fraction_bits

    def inner(self, point: int, fits: Callable[[int, int], bool]) -> tuple[int, int]:
        """The width and the least headroom that `fits`, for a value that has `point` fraction bits."""
        headroom = 0
        while True:
            chosen = min(max(min(self.fraction_bits, point) + 1 + headroom, 2), self.most_bits)
            bits = self.bits if isinstance(self.bits, int) else chosen
            if fits(bits, headroom):
                return bits, headroom
            headroom += 1


def floor_for(level: Width, floor: float) -> float:
    """The noise that the words before a level must stay below, if the input's own rounding leaves `floor` in them."""
    return floor if level.is_final else floor * _INNER_LEVEL_FINENESS


def below_the_floor(floor: float, share: float = LEVEL_NOISE_SHARE) -> int:
    """The fraction bits at which a word's rounding is only this share of the noise that it holds already."""
    return max(math.ceil(-math.log2(12 * share * floor) / 2), FAST_BITS - 1) if floor else MOST_BITS


def quiet_fraction_bits(output_point: int, later: Sequence[Link], inner_words: int) -> int:
    """The fraction bits of an inner word that the `later` links take to a word with `output_point` of them.

    Its noise stays within its share. Filters average noise away, but not the error of a steady or a faint signal, so
    its step is also no larger there than that word's own.
    """
    for_noise = math.log2(max(noise_gain(later) * inner_words / INNER_NOISE_SHARE, 1e-12)) / 2
    for_tones = math.log2(max(peak_power(later), 1e-12)) / 2 - _RIPPLE_BITS
    return output_point + math.ceil(max(for_noise, for_tones))


def fit_sum(
    block: S, given: Wire, width: Width, passage: Callable[[S], Passage] | None = None
) -> tuple[S, Wire]:
    """The block with its formats, and the wire that it drives.

    Filters in a row seldom share a worst input. With the block's `passage`, its headroom is that of the whole path.
    """
    block = block.with_input(given.format)
    if width.is_final:
        block = block.with_output(width.bits or MOST_BITS)
        return block, Wire.whole(block.output)
    sums = block.sums_for(*given.reach)
    point = given.format.fraction_bits + block.coefficient_fraction_bits
    if given.flow and passage:
        bound = math.ceil(
            math.ldexp(given.flow.through(passage(block.with_output("full")).at_worst()).reach, point)
        )
        sums = max(sums[0], -bound), min(sums[1], bound)

    def rounded(bits: int, headroom: int) -> Range:
        least, largest = (round_shift(total, point - (bits - 1 - headroom), block.rounding) for total in sums)
        return least, largest

    bits, headroom = width.inner(point, lambda *word: signed_bits(*rounded(*word)) <= word[0])
    block = block.with_output(bits, headroom)
    flow = given.flow.through(passage(block).at_worst()) if given.flow and passage else None
    return block, Wire(block.output, rounded(bits, headroom), flow)
