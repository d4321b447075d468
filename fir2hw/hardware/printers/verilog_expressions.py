"""Expressions in Verilog-2005, written so that they rely on none of its confusing rules for width and sign.

Every operand is written at the width of its operator. Only a product's operands, and a signed adder's carry bit, are
left for the language to extend.
"""

from collections.abc import Mapping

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
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.sizing import sized

# How tightly each operator binds, from the loosest.
_MUX, _OR, _AND, _BITWISE, _COMPARISON, _SHIFT, _SUM, _PRODUCT, _UNARY, _ATOM = range(10)


def literal(value: int, bits: int, signed: bool) -> str:
    value &= (1 << bits) - 1
    if not signed:
        return f"1'b{value}" if bits == 1 else f"{bits}'d{value}"
    if value == 1 << bits - 1:
        return f"{bits}'sh{value:x}"  # as a negated literal, it would turn positive when extended
    return f"-{bits}'sd{(1 << bits) - value}" if value >> bits - 1 else f"{bits}'sd{value}"


def _open_operands(value: Op) -> tuple[Expr, ...]:
    """The operands that take their width and sign from the expression around them."""
    if value.kind in (*COMPARISONS, "all", "any"):
        return ()
    return value.operands[{"mux": slice(1, 3), "<<": slice(1), ">>": slice(1)}.get(value.kind, slice(2))]


def _has_arithmetic(value: Expr) -> bool:
    return isinstance(value, Op) and (
        value.kind in ARITHMETIC or any(map(_has_arithmetic, _open_operands(value)))
    )


def _has_signed_operand(value: Expr) -> bool:
    if not isinstance(value, Op):
        return value.signed
    keeps_sign = value.kind == ">>" and value.operands[0].signed
    return keeps_sign or any(map(_has_signed_operand, _open_operands(value)))


class Speller:
    """Spells expressions. `names` holds the signals and memories that Verilog knows by another name."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names = names

    def name(self, name: str) -> str:
        return self.names.get(name, name)

    def assigned(self, value: Expr, target: Expr) -> str:
        """The right-hand side of an assignment to the target."""
        fitted = sized(value, target.bits)
        text, binding = self._whole(fitted, may_extend=True, signed_literals=target.signed)
        is_test = isinstance(fitted, Op) and fitted.kind == "<="  # which would read as a second assignment
        return f"({text})" if is_test and binding < _ATOM else text

    def alone(self, value: Expr) -> str:
        """An expression at its own width, such as a condition."""
        return self._whole(sized(value))[0]

    def _whole(self, value: Expr, may_extend: bool = False, signed_literals: bool = False) -> tuple[str, int]:
        # One unsigned operand makes all of a Verilog expression unsigned, so it is signed throughout or not at all.
        signed = _has_arithmetic(value) and _has_signed_operand(value)
        return self._term(value, signed, may_extend, signed or signed_literals)

    def _term(self, value: Expr, signed: bool, may_extend: bool, signed_literals: bool) -> tuple[str, int]:
        if isinstance(value, Const):
            text = literal(value.value, value.bits, signed_literals)
            return text, _UNARY if text[0] == "-" else _ATOM
        if not isinstance(value, Op):
            text = self._wiring(value)
            if (
                not signed
                and isinstance(value, Slice)
                and value.value.signed
                and value.bits == value.value.bits
            ):
                return f"$unsigned({text})", _ATOM
            is_signed = isinstance(value, Signal | Word) and value.signed
            return f"$signed({text})" if signed and not is_signed else text, _ATOM
        if not _open_operands(value):
            text, binding = self._test(value)
            return (f"$signed({text})", _ATOM) if signed else (text, binding)

        def operand(each: Expr, least: int) -> str:
            return _bound(self._term(each, signed, may_extend, signed_literals), least)

        kind, first, last = value.kind, value.operands[0], value.operands[-1]
        is_logic = value.bits == 1 and not signed
        match kind:
            case "mux":
                arms = [
                    self._limit(arm) or operand(arm, least)
                    for arm, least in ((value.operands[1], _OR), (last, _MUX))
                ]
                return f"{_bound(self._whole(first), _OR)} ? {arms[0]} : {arms[1]}", _MUX
            case "negate" | "~":
                return (
                    f"{'-' if kind == 'negate' else '!' if is_logic else '~'}{operand(first, _ATOM)}",
                    _UNARY,
                )
            case "+" | "-":
                if signed and may_extend:
                    first, last = _without_carry_bit(first), _without_carry_bit(last)
                return f"{operand(first, _SUM)} {kind} {operand(last, _PRODUCT)}", _SUM
            case "*":
                if not may_extend or first.signed != signed or last.signed != signed:
                    first, last = sized(first, value.bits), sized(last, value.bits)
                # A minus sign is an operator, which would be applied at the product's width.
                factors = (
                    f"$signed({operand(each, _UNARY)})"
                    if isinstance(each, Const) and each.value < 0
                    else operand(each, binding)
                    for each, binding in ((first, _PRODUCT), (last, _UNARY))
                )
                return " * ".join(factors), _PRODUCT
            case "<<" | ">>":
                symbol = ">>>" if kind == ">>" and first.signed else kind
                return f"{operand(first, _UNARY)} {symbol} {_bound(self._whole(last), _UNARY)}", _SHIFT
        assert kind in BITWISE
        if is_logic and kind != "^":
            binding = _AND if kind == "&" else _OR
            sides = [
                operand(each, binding if _is_kind(each, kind) else _COMPARISON) for each in (first, last)
            ]
            return f" {kind * 2} ".join(sides), binding
        return (
            f"{operand(first, _BITWISE if _is_kind(first, kind) else _UNARY)} {kind} {operand(last, _UNARY)}",
            _BITWISE,
        )

    def _limit(self, arm: Expr) -> str | None:
        """The limits of a saturation read best in hexadecimal."""
        if isinstance(arm, Const) and arm.signed and arm.bits > 1 and arm.value in signed_range(arm.bits):
            return f"{arm.bits}'sh{arm.value % (1 << arm.bits):x}"
        return None

    def _test(self, value: Op) -> tuple[str, int]:
        if value.kind in ("all", "any"):
            return (
                f"{'&' if value.kind == 'all' else '|'}{_bound(self._whole(value.operands[0]), _ATOM)}",
                _UNARY,
            )
        signed = value.operands[0].signed
        sides = [
            f"$unsigned({self._whole(each)[0]})"
            if not signed and _has_signed_operand(each)
            else _bound(self._term(each, signed, False, signed), _SUM)
            for each in value.operands
        ]
        return f" {value.kind} ".join(sides), _COMPARISON

    def _wiring(self, value: Expr) -> str:
        match value:
            case Signal():
                return self.name(value.name)
            case Word():
                # Braces fix the width of a computed index, on which simulators otherwise differ.
                address = self._wiring(value.address)
                index = f"{{{address}}}" if isinstance(value.address, Op) else address
                return f"{self.name(value.memory.name)}[{index}]"
            case Slice():
                whole, high = self._wiring(value.value), value.low + value.bits - 1
                if value.bits == value.value.bits:
                    return whole
                return f"{whole}[{high}]" if value.bits == 1 else f"{whole}[{high}:{value.low}]"
            case Repeat():
                return f"{{{value.bits}{{{self._wiring(value.bit)}}}}}"
            case Cat():
                return f"{{{', '.join(map(self._wiring, value.parts))}}}"
            case Const():
                return literal(value.value, value.bits, False) if value.value else f"{value.bits}'b0"
        return self._whole(value)[0]


def _is_kind(value: Expr, kind: str) -> bool:
    return isinstance(value, Op) and value.kind == kind


def _bound(term: tuple[str, int], least: int) -> str:
    return term[0] if term[1] >= least else f"({term[0]})"


def _without_carry_bit(value: Expr) -> Expr:
    """Drop an explicit one-bit sign extension, which neither a reader nor a linter needs."""
    if isinstance(value, Cat) and len(value.parts) == 2:
        top, rest = value.parts
        if isinstance(rest, Signal) and rest.signed and top == rest.sign:
            return rest
    return value
