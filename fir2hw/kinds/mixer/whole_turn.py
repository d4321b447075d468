"""The oscillator's lines, laid out over a whole turn. The sines are the same, with no folding and no signs to apply."""

from fir2hw.cores import AVX2, NEON, THUMB2
from fir2hw.emit.c.syntax import constant_table
from fir2hw.emit.c.unit import Code, Context
from fir2hw.kinds.mixer.oscillator import GUARD_BITS, Oscillator

TURN_PATHS = (AVX2, NEON, THUMB2)
_MOST_TABLE_BITS = 8  # which makes a table of 10 kB


def has_whole_turn(oscillator: Oscillator, context: Context) -> bool:
    fits = oscillator.fraction_bits + line_shift(oscillator) <= 31
    return (
        context.for_speed and fits and oscillator.line_bits > 0 and oscillator.table_bits <= _MOST_TABLE_BITS
    )


def line_shift(oscillator: Oscillator) -> int:
    """A sine is (start + rise * along) >> this."""
    return oscillator.line_bits + GUARD_BITS


def turn_table(oscillator: Oscillator, context: Context) -> Code:
    last, shift = 2**oscillator.line_bits - 1, line_shift(oscillator)
    rising = [(start << oscillator.line_bits, rise) for start, rise in zip(*oscillator.table, strict=True)]
    positive = rising + [(start + rise * last, -rise) for start, rise in reversed(rising)]
    # Minus the floor of a quotient is the ceiling of minus that quotient.
    negative = [(2**shift - 1 - start, -rise) for start, rise in positive]
    meaning = (
        f"The start and the rise of a line for each segment of a sine, times 2^{oscillator.fraction_bits + shift}. "
        f"There are five quarter turns, so that the cosine's line is always {len(rising)} rows on."
    )
    table = constant_table("int32_t", context.names["turn"], positive + negative + rising, meaning)
    return Code(table, paths=TURN_PATHS)


def first_rows(oscillator: Oscillator) -> dict[str, int]:
    """The row of each wave at a phase of 0."""
    return {"cosine": 2**oscillator.table_bits, "sine": 0}
