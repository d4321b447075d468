"""Rewrites an expression with every width made explicit, for languages whose operators do not grow.

In the result, a slice cuts only a signal or a RAM's word, concatenations are flat, and each operand is as
wide as its operator. The exceptions are a product's operands, which keep their own widths, the operands of a
comparison, which are as wide as each other, and conditions and shift amounts.
"""

from dataclasses import replace

from fir2hw.arithmetic.expressions import (
    ARITHMETIC,
    BITWISE,
    COMPARISONS,
    Cat,
    Const,
    Expr,
    Op,
    Repeat,
    Signal,
    Slice,
    Word,
    common_shape,
    repeat,
)


def sized(value: Expr, bits: int | None = None) -> Expr:
    """The value, extended or wrapped to exactly `bits` bits, or at its own width."""
    return _window(value, 0, bits or value.bits, value.signed)


def _window(value: Expr, low: int, bits: int, signed: bool) -> Expr:
    pieces = _pieces(value, low, bits)
    if len(pieces) > 1:
        return Cat(tuple(pieces), bits, signed)
    match piece := pieces[0]:
        case Const():
            wraps = signed and piece.value >> bits - 1
            return Const(piece.value - (1 << bits) if wraps else piece.value, bits, signed)
        case Slice() | Repeat() | Op():
            return replace(piece, signed=signed)
    return piece if piece.signed == signed else Slice(piece, 0, bits, signed)


def _pieces(value: Expr, low: int, bits: int) -> list[Expr]:
    """Bits `low` and up of a value, as pieces with the most significant first."""
    if isinstance(value, Const):
        return [Const(value.value >> low & (1 << bits) - 1, bits)]
    if isinstance(value, Op) and _grows(value):
        return [_operation(value, low, bits)]
    if isinstance(value, Slice) and _only_extends(value):
        return _pieces(value.value, low, bits)
    inside = min(bits, value.bits - low)
    pieces = _inner_pieces(value, low, inside) if inside > 0 else []
    if above := bits - max(inside, 0):
        sign = _window(value, value.bits - 1, 1, False) if value.signed else Const(0)
        fill = (
            Const(sign.value * ((1 << above) - 1), above) if isinstance(sign, Const) else repeat(sign, above)
        )
        pieces.insert(0, fill)
    return pieces


def _only_extends(value: Slice) -> bool:
    return not value.low and value.bits >= value.value.bits and value.signed == value.value.signed


def _grows(value: Op) -> bool:
    """True if the operator gives its exact value when it is worked out at any greater width."""
    return value.kind in (*ARITHMETIC, "mux") or (value.kind in BITWISE and value.signed)


def _inner_pieces(value: Expr, low: int, bits: int) -> list[Expr]:
    match value:
        case Slice():
            return _pieces(value.value, value.low + low, bits)
        case Repeat():
            return [repeat(_window(value.bit, 0, 1, False), bits)]
        case Cat():
            pieces, top = [], value.bits
            for part in value.parts:
                start, end = max(low, top - part.bits), min(low + bits, top)
                top -= part.bits
                pieces += _pieces(part, start - top, end - start) if start < end else []
            return pieces
        case Op():
            return [_operation(value, low, bits)]
        case Word():
            value = replace(value, address=sized(value.address))
    assert isinstance(value, Signal | Word), value
    return [value if bits == value.bits else Slice(value, low, bits)]


def _operation(value: Op, low: int, bits: int) -> Expr:
    kind, operands = value.kind, value.operands
    if (kind in ARITHMETIC and low) or (kind == ">>" and bits < value.bits):
        raise ValueError(f"name this value with a wire before cutting bits from it: {value}")
    if kind in COMPARISONS:
        width, signed = common_shape(*operands)
        return Op(kind, tuple(_window(each, 0, width, signed) for each in operands))
    if kind in ("all", "any"):
        return Op(kind, (sized(operands[0]),))
    if kind == "*":
        return Op(kind, tuple(_factor(each, bits, value.signed) for each in operands), bits, value.signed)
    own_width = {"mux": 0, "<<": 1, ">>": 1}.get(kind)
    fitted = (
        sized(each) if place == own_width else _window(each, low, bits, each.signed)
        for place, each in enumerate(operands)
    )
    return Op(kind, tuple(fitted), bits, value.signed)


def _factor(value: Expr, bits: int, signed: bool) -> Expr:
    """A product's operand keeps its own width, unless it is an operation, which is computed at the product's width."""
    narrow = _window(value, 0, min(value.bits + (signed and not value.signed), bits), signed)
    return _window(value, 0, bits, signed) if isinstance(narrow, Op) else narrow
