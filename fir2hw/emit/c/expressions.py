"""Prints expressions as C99, each step in the narrowest type that its range allows.

No step can overflow, and none relies on `int` having more than 16 bits. A negative value is never shifted left.
"""

from collections import Counter
from dataclasses import dataclass

from fir2hw.arithmetic.expressions import (
    BITWISE,
    COMPARISONS,
    Expr,
    Lookup,
    Named,
    Op,
    Signal,
    Slice,
    Table,
    mux,
    shifted_left,
)
from fir2hw.arithmetic.fixed import signed_range, wrap
from fir2hw.arithmetic.ranges import Range, bounded, in_arithmetic, is_within, range_of, shape_range, wraps
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal
from fir2hw.emit.c.syntax import constant_table
from fir2hw.emit.c.unit import Helper, Names
from fir2hw.errors import InputError

_WORKING_TYPES = ("int32_t", "uint32_t", "int64_t", "uint64_t")


def _bits(type_name: str) -> int:
    return int(type_name.lstrip("uint").removesuffix("_t"))


def _is_signed(type_name: str) -> bool:
    return type_name.startswith("int")


def _holds(type_name: str, *ranges: Range) -> bool:
    return all(is_within(each, shape_range(_bits(type_name), _is_signed(type_name))) for each in ranges)


def working_type(*ranges: Range) -> str:
    """The narrowest type of at least 32 bits that holds these ranges."""
    for type_name in _WORKING_TYPES:
        if _holds(type_name, *ranges):
            return type_name
    bits = max(abs(end).bit_length() for each in ranges for end in each) + 1
    raise InputError(
        f"a value needs {bits} bits, and C's integers stop at 64; use narrower words, or build with --target verilog"
    )


def _entry_type(table: Table) -> str:
    ends = min(map(min, table.columns)), max(map(max, table.columns))
    # The words of a row have at least 32 bits, so that vector code can gather them.
    short = ("int16_t", "uint16_t") if len(table.columns) == 1 else ()
    return next((each for each in short if _holds(each, ends)), working_type(ends))


def table_definition(n: Names, table: Table) -> str:
    rows = list(zip(*table.columns, strict=True)) if len(table.columns) > 1 else table.columns[0]
    return constant_table(_entry_type(table), n[table.name], rows, table.meaning)


@dataclass(frozen=True)
class _Text:
    text: str
    type: str
    is_operand: bool = False  # True if it needs no parentheses beside an operator

    def __str__(self) -> str:
        return self.text if self.is_operand else f"({self.text})"


# A constant takes its spelling from the type of what it meets.
_Term = _Text | int


def _cast(term: _Term, type_name: str) -> _Text:
    if isinstance(term, int):
        return _Text(literal(term) if _is_signed(type_name) else f"{term}u", type_name, True)
    return term if term.type == type_name else _Text(f"({type_name}){term}", type_name, True)


def mask(value: int, type_name: str) -> str:
    if not _is_signed(type_name):
        return f"0x{value:X}u"
    return f"0x{value:X}" if value < 1 << 15 else f"INT{_bits(type_name)}_C(0x{value:X})"


class Printer:
    """Prints the expressions of one C function. `lines` declare their named values, and `needs` are their helpers."""

    def __init__(self, n: Names, *, has_long_mac: bool = True, uses_helpers: bool = True) -> None:
        self.lines: list[str] = []
        self.needs: list[Helper] = []
        self._n, self._uses = n, Counter[str]()
        self._has_long_mac = has_long_mac  # True if one instruction adds a product to a sum of 64 bits
        self._uses_helpers = uses_helpers
        self._types: dict[str, str] = {}
        self._named: dict[Named, _Term] = {}

    def variable(self, text: str, type_name: str, bounds: Range | None = None) -> Signal:
        """A value that the function already has, such as "in[i]". By default it may hold any word of its type."""
        self._types[text], self._uses[text] = type_name, 1
        bits, signed = _bits(type_name), _is_signed(type_name)
        return Signal(text, bits, 0, signed, *(bounds or shape_range(bits, signed)))

    def text(self, value: Expr, type_name: str) -> str:
        """The value in this type, which must hold it."""
        return _cast(self._term(value), type_name).text

    def operand(self, value: Expr, type_name: str) -> str:
        """As `text`, in a form that may stand beside an operator."""
        return str(_cast(self._term(value), type_name))

    def take_lines(self) -> list[str]:
        """The declarations so far, for a place of their own."""
        lines, self.lines = self.lines, []
        return lines

    def declare(self, name: str, text: str, type_name: str, bounds: Range | None = None) -> Signal:
        self._uses[name] += 1
        name = f"{name}{self._uses[name]}" if self._uses[name] > 1 else name
        self.lines.append(f"const {type_name} {name} = {text};")
        return self.variable(name, type_name, bounds)

    def _term(self, value: Expr, bounds: Range | None = None) -> _Term:
        low, high = bounds = bounds or range_of(value)
        if low == high:
            return low
        match value := in_arithmetic(value):
            case Signal():
                return _Text(value.name, self._types[value.name], True)
            case Named():
                return self._name(value) if value.name else self._term(value.value, bounds)
            case Lookup(table=table):
                index = self._term(value.index)
                column = f"[{value.column}]" if len(table.columns) > 1 else ""
                place = index if isinstance(index, int) else index.text
                return _Text(f"{self._n[table.name]}[{place}]{column}", _entry_type(table), True)
            case Slice():
                return self._slice(value)
            case Op(kind="saturate"):
                return self._saturated(value.operands[0], value.bits)
            case Op(kind="mux"):
                return self._choice(*value.operands)
            case Op(kind=kind) if kind in COMPARISONS:
                return _Text(f"{self._test(value)} ? 1 : 0", "int16_t")
            case Op():
                return self._operation(value, bounds)
        raise TypeError(f"only a circuit has the value {value}")

    def _name(self, value: Named) -> _Term:
        if value not in self._named:
            bounds = value.low, value.high
            term = self._term(value.value, bounds)
            # A comparison stays where it is used, since compilers then make a conditional instruction of it.
            is_test = isinstance(value.value, Op) and value.value.kind in COMPARISONS
            if isinstance(term, _Text) and term.text not in self._types and not is_test:
                type_name = self._common([term], bounds)
                name = self.declare(value.name, _cast(term, type_name).text, type_name).name
                term = _Text(name, type_name, True)
            self._named[value] = term
        return self._named[value]

    @staticmethod
    def _common(terms: list[_Term], *ranges: Range) -> str:
        """The type in which to work. Operands that are all unsigned stay so, where they can."""
        type_name = working_type(*ranges)
        is_unsigned = all(isinstance(term, int) or not _is_signed(term.type) for term in terms)
        unsigned = f"uint{_bits(type_name)}_t"
        has_variable = any(isinstance(term, _Text) for term in terms)
        return unsigned if is_unsigned and has_variable and _holds(unsigned, *ranges) else type_name

    def _pair(self, left: Expr, right: Expr, *ranges: Range) -> tuple[_Text, _Text]:
        """Two operands in one type. The left one is cast, and C itself widens a signed one on the right."""
        first, second = terms = [self._term(left), self._term(right)]
        type_name = self._common(terms, range_of(left), range_of(right), *ranges)
        widens = (
            isinstance(second, _Text) and _is_signed(second.type) and _bits(second.type) < _bits(type_name)
        )
        if isinstance(second, _Text) and widens and _is_signed(type_name) and isinstance(first, _Text):
            return _cast(first, type_name), second
        return _cast(first, type_name), _cast(second, type_name)

    def _operation(self, value: Op, bounds: Range) -> _Term:
        kind, left, right = value.kind, value.operands[0], value.operands[-1]
        if kind in ("negate", "~"):
            term = self._term(left)
            type_name = working_type(range_of(left), bounds)
            return _Text(f"{'-' if kind == 'negate' else '~'}{_cast(term, type_name)}", type_name)
        if kind in ("<<", ">>"):
            # The type is wide enough for the longest shift, which is undefined in any narrower one.
            type_name = working_type(range_of(left), bounds, (0, 1 << range_of(right)[1]))
            shifted, amount = _cast(self._term(left), type_name), _cast(self._term(right), "int32_t")
            text = f"{shifted} >> {amount}" if kind == ">>" else f"{shifted} * (({type_name})1 << {amount})"
            return _Text(text, type_name)
        is_long = working_type(bounds, range_of(left), range_of(right)) == "int64_t"
        if kind in ("+", "-") and is_long and self._has_long_mac:
            # That instruction cannot subtract, so a factor is negated instead.
            if kind == "-" and (negated := _long_product(right, is_negated=True)):
                kind, right = "+", negated
            left, right = _long_product(left) or left, _long_product(right) or right
        first, second = self._pair(left, right, bounds)
        low, high = range_of(right)
        is_mask = kind in BITWISE and low == high > 9
        return _Text(f"{first} {kind} {mask(low, first.type) if is_mask else second}", first.type)

    def _slice(self, value: Slice) -> _Term:
        word, bits, top = self._term(value.value), value.bits, value.low + value.bits
        if isinstance(word, int):
            return wrap(word >> value.low, bits) if value.signed else (word >> value.low) % (1 << bits)
        is_whole_type = bits in (32, 64) or (bits == 16 and value.signed)
        if wraps(value) and value.signed and not is_whole_type:
            # The slice's top bit moves up to the sign, and back down.
            size = 32 if top <= 32 else 64
            raised = _Text(f"{_cast(word, f'uint{size}_t')} << {size - top}", f"uint{size}_t")
            signed = _cast(raised if top < size else word, f"int{size}_t")
            return _Text(f"{signed} >> {size - bits}", signed.type)
        if value.low:
            word = (
                word if _bits(word.type) >= 32 else _cast(word, self._common([word], range_of(value.value)))
            )
            word = _Text(f"{word} >> {min(value.low, _bits(word.type) - 1)}", word.type)
        if not wraps(value):
            return word
        if is_whole_type:
            return _cast(word, f"{'' if value.signed else 'u'}int{bits}_t")
        if _bits(word.type) < max(bits + 1, 32):
            word = _cast(word, f"{'' if _is_signed(word.type) else 'u'}int{32 if bits < 32 else 64}_t")
        return _Text(f"{word} & {mask((1 << bits) - 1, word.type)}", word.type)

    def _test(self, condition: Expr) -> _Text:
        condition = in_arithmetic(condition)
        if not isinstance(condition, Op) or condition.kind not in COMPARISONS:
            return self._test(condition.ne(0))
        first, second = self._pair(condition.operands[0], condition.operands[1])
        return _Text(f"{first} {condition.kind} {second}", "int16_t")

    def _choice(self, condition: Expr, chosen: Expr, otherwise: Expr) -> _Term:
        low, high = range_of(condition)
        if low == high:
            return self._term(chosen if low else otherwise)
        test, arms = self._test(condition), [self._term(chosen), self._term(otherwise)]
        type_name = self._common(arms, range_of(chosen), range_of(otherwise))
        text = f"{test} ? {_cast(arms[0], type_name)} : {_cast(arms[1], type_name)}"
        # Constants alone have the narrowest type that holds them, which may be an `int`.
        if all(isinstance(arm, int) for arm in arms):
            is_short = _holds("int16_t", range_of(chosen), range_of(otherwise))
            return _Text(text, "int16_t") if is_short else _Text(f"({type_name})({text})", type_name, True)
        return _Text(text, type_name)

    def _saturated(self, value: Expr, bits: int) -> _Term:
        if self._uses_helpers and range_of(value)[0] < 0 and _holds("int32_t", range_of(value)):
            self.needs.append(helpers.SATURATE)
            return _Text(f"SATURATE({self.text(value, 'int32_t')}, {bits})", "int32_t", True)
        # The limits are tested before any shift to the left, whose result might fit no type.
        (word, shift), (low, high) = shifted_left(value) or (value, 0), signed_range(bits)
        least, most = -(-low >> shift), high >> shift
        inside = bounded(word, (least, most)) << shift
        return self._term(mux(word > most, high, mux(word < least, low, inside)))


def _long_product(value: Expr, *, is_negated: bool = False) -> Expr | None:
    """The value or its negative in 64 bits, if it is a product of two factors of 32 bits."""
    if not isinstance(value, Op) or value.kind != "*":
        return None
    left, right = value.operands[0], -value.operands[1] if is_negated else value.operands[1]
    return (
        bounded(left * right, signed_range(64))
        if _holds("int32_t", range_of(left), range_of(right))
        else None
    )
