"""The oscillator's lines, laid out over a whole turn. The sines are the same, with no folding and no signs to apply."""

from fir2hw.cores import AVX2, NEON, THUMB2
from fir2hw.emit.c.syntax import constant_table
from fir2hw.emit.c.unit import Code, Context
from fir2hw.kinds.mixer.oscillator import GUARD_BITS, Oscillator

TURN_PATHS = (AVX2, NEON, THUMB2)
COLUMNS = {"cosine": 0, "sine": 2}  # of each start, which its rise follows
_MOST_TABLE_BITS = 8  # which makes a table of 16 kB


def has_whole_turn(oscillator: Oscillator, context: Context) -> bool:
    fits = oscillator.line_bits + GUARD_BITS <= line_shift(oscillator)
    return (
        context.for_speed and fits and oscillator.line_bits > 0 and oscillator.table_bits <= _MOST_TABLE_BITS
    )


def line_shift(oscillator: Oscillator) -> int:
    """A sine is (start + rise * along) >> this, and so fills the top of that sum."""
    return 31 - oscillator.fraction_bits


def turn_table(oscillator: Oscillator, context: Context) -> Code:
    last, shift = 2**oscillator.line_bits - 1, line_shift(oscillator)
    lines, spare = zip(*oscillator.table, strict=True), shift - oscillator.line_bits - GUARD_BITS
    rising = [(start << oscillator.line_bits + spare, rise << spare) for start, rise in lines]
    positive = rising + [(start + rise * last, -rise) for start, rise in reversed(rising)]
    # Minus the floor of a quotient is the ceiling of minus that quotient.
    negative = [(2**shift - 1 - start, -rise) for start, rise in positive]
    sines = positive + negative
    cosines = sines[len(rising) :] + rising
    meaning = (
        "For each segment of a turn, the start and the rise of the cosine's line, and then those of the sine's, "
        "times 2^31."
    )
    rows = [(*cosine, *sine) for cosine, sine in zip(cosines, sines, strict=True)]
    return Code(constant_table("int32_t", context.names["turn"], rows, meaning), paths=TURN_PATHS)
