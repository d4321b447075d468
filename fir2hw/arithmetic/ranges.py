"""The least and the largest value of an expression, and named values that are just wide enough for them."""

from fir2hw.arithmetic.expressions import (
    COMPARISONS,
    Cat,
    Const,
    Expr,
    Lookup,
    Named,
    Op,
    Repeat,
    Signal,
    Slice,
    Value,
    expr,
    shifted_left,
)
from fir2hw.arithmetic.fixed import signed_bits, signed_range

Range = tuple[int, int]


def shape_range(bits: int, signed: bool) -> Range:
    return signed_range(bits) if signed else (0, (1 << bits) - 1)


def is_within(inner: Range, outer: Range) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def range_of(value: Expr) -> Range:
    """A bound that takes operands as independent, except a square's. A signal with no range may hold any word."""
    match value := in_arithmetic(value):
        case Const():
            return value.value, value.value
        case Named():
            return value.low, value.high
        case Signal() if value.low or value.high:
            return value.low, value.high
        case Lookup():
            return min(value.words), max(value.words)
        case Slice() if not wraps(value):
            low, high = range_of(value.value)
            return low >> value.low, high >> value.low
        case Op():
            return _of_operation(value, [range_of(each) for each in value.operands])
    return shape_range(value.bits, value.signed)


def wraps(value: Slice) -> bool:
    """False if the slice is only a shift, because the bits above it never matter."""
    low, high = range_of(value.value)
    return not is_within((low >> value.low, high >> value.low), shape_range(value.bits, value.signed))


def in_arithmetic(value: Expr) -> Expr:
    """The same value, if its outermost step works on wires, as an operation on integers."""
    match value:
        case Cat() if shifted := shifted_left(value):
            return Op("*", (shifted[0], expr(1 << shifted[1])), value.bits, value.signed)
        case Cat():
            joined = value.parts[0].as_unsigned()
            for part in value.parts[1:]:
                joined = joined << part.bits | part.as_unsigned()
            return Slice(joined, 0, value.bits, value.signed)
        case Repeat():
            return Slice(-value.bit.as_unsigned(), 0, value.bits, value.signed)
        case Op(kind="all", operands=(word,)):
            return word.as_unsigned().eq((1 << word.bits) - 1)
        case Op(kind="any", operands=(word,)):
            return word.ne(0)
        case Op(kind="~", operands=(word,), signed=False):
            return word ^ (1 << word.bits) - 1
    return value


def _of_operation(value: Op, ranges: list[Range]) -> Range:
    (low, high), (least, most) = ranges[0], ranges[-1]
    corners = [(a, b) for a in (low, high) for b in (least, most)]
    match value.kind:
        case "+":
            ends = [low + least, high + most]
        case "-":
            ends = [low - most, high - least]
        case "negate":
            ends = [-low, -high]
        case "~":
            ends = [~low, ~high]
        case "*" if value.operands[0] is value.operands[1]:
            ends = [low**2, high**2, min(max(low, 0), high) ** 2]
        case "*":
            ends = [a * b for a, b in corners]
        case "<<":
            ends = [a << b for a, b in corners]
        case ">>":
            ends = [a >> b for a, b in corners]
        case "saturate":
            bottom, top = signed_range(value.bits)
            ends = [min(max(end, bottom), top) for end in (low, high)]
        case "mux":
            ends = [*(ranges[1] if low or high else ()), *(ranges[2] if low <= 0 <= high else ())]
        case "&" if low >= 0 or least >= 0:
            ends = [0, min(top for bottom, top in ranges if bottom >= 0)]
        case kind if kind in COMPARISONS:
            ends = _outcomes(kind, low - most, high - least)
        case _:
            bottom, top = signed_range(signed_bits(low, high, least, most))
            ends = [bottom if min(low, least) < 0 else 0, top]
    return min(ends), max(ends)


def _outcomes(comparison: str, low: int, high: int) -> list[int]:
    """What a comparison can give, where the difference of its operands lies from `low` to `high`."""
    signs = {(end > 0) - (end < 0) for end in (low, high, min(max(low, 0), high))}
    wanted = {"==": {0}, "!=": {-1, 1}, "<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}}[comparison]
    return [int(sign in wanted) for sign in signs]


def named(
    name: str, value: Value, bounds: Range | None = None, *, signed: bool = True, is_stage: bool = False
) -> Named:
    """A variable in C, and a wire in a circuit. `bounds` is a range that the caller knows it to keep.

    If it `is_stage`, a circuit holds it in a register.
    """
    low, high = bounds or range_of(expr(value))
    bits = signed_bits(low, high) if signed else max(high.bit_length(), 1)
    return Named(name, expr(value), low, high, is_stage, bits, signed)


def bounded(value: Expr, bounds: Range) -> Named:
    """The same value, where the caller knows that it keeps to this range."""
    return Named("", value, *bounds, False, value.bits, value.signed)
