"""The laps of an equalizer's default fade, which widen a band while it is far from its goal.

On a straight line, a band would sweep its resonance over the tones between, and make a jump down by octaves in the last
few samples. So the fade starts again halfway, for as long as a band is far. Each such lap aims at the goal mixed with a
section that is all damping, in a share that makes the band about as wide as the way that it has left.
"""

from collections.abc import Callable, Sequence

from fir2hw.arithmetic.expressions import Expr, Value, expr, mux
from fir2hw.arithmetic.ranges import named

FIRST_LAP = 16  # samples, which give the hardware the time to measure a new way
MOST_LAPS = 31
SHIFT_BITS = 5
WORDS = 5  # of a biquad
ROWS_A_SECTION = 32  # the least fade in which every section of a pipelined core can report on its lap


def _bit_length(name: str, value: Expr) -> Expr:
    """That of a quarter of the value, or of its complement if it is negative, by a binary search."""
    whole, length = named(name, value, is_stage=True), expr(0)
    # With one bit more than the quarter, the place of the leading 1 is the length.
    rest = named(f"{name}_rest", whole >> 1 ^ whole >> whole.bits - 1, (0, 2**32 - 1), signed=False)
    for step in (16, 8, 4, 2, 1):
        is_long = named(f"{name}_has{step}", (rest >> step).ne(0), signed=False)
        half = mux(is_long, rest >> step, rest)
        rest = named(f"{name}_rest{step}", half, (0, (1 << step) - 1), signed=False, is_stage=step == 16)
        length |= mux(is_long, step, 0)
    return named(f"{name}_bits", length, signed=False, is_stage=True)


def widening(
    goal: Sequence[Expr],
    way: Sequence[Expr],
    laps: Expr,
    point: int,
    bit_length: Callable[[str, Expr], Expr] = _bit_length,
) -> tuple[Expr, Expr]:
    """Whether a section is far, and a shift that gives its share of damping, from a1 and a2 of its goal and last way.

    1 + a2 - |a1| is about the square of the poles' angle from DC or from Nyquist. So its change, over its root, is
    about the angle that they have to move. Damping moves that sum too, so the share must also fall with the laps.
    """
    (a1, a2), one = goal, 1 << point
    mirror = named("mirror", ~(a1 >> a1.bits - 1))  # all ones for poles nearer to Nyquist
    angle = bit_length("angle", one + a2 + (a1 ^ mirror))
    move = bit_length("move", way[1] + (way[0] ^ mirror))
    width = bit_length("width", one - a2)
    square = named("square_bits", mux(angle > move, angle, move) + (point - 1))
    wanted = named("wanted_shift", (square >> 1) - move, is_stage=True)
    least = named("least_shift", laps >> 1)
    shift = named("shift", mux(wanted > least, wanted, least), (0, 31), signed=False, is_stage=True)
    is_far = mux(move > 0, mux(laps < MOST_LAPS - 1, shift + width <= point, 0), 0)
    return named("is_far", is_far, signed=False), shift


def is_boost(b0: Expr, point: int) -> Expr:
    """A band's b0 is the geometric mean of its gains."""
    return b0 >> point > 0


def damper(boosts: Expr, point: int) -> list[Value]:
    """The words of the most damped section that is stable. It flattens a band that boosts, and deepens any other."""
    one = 1 << point
    return [mux(boosts, one, 0), 0, mux(boosts, 1 - one, 0), 0, 1 - one]


def lap_aims(goal: Sequence[Expr], is_far: Expr, shift: Expr, point: int) -> list[Expr]:
    """They are stable if the goal is, since rounding never takes |a1| past 1 + a2."""
    pairs = zip(goal, damper(is_boost(goal[0], point), point), strict=True)
    return [mux(is_far, word - ((word - end if end != 0 else word) >> shift), word) for word, end in pairs]
