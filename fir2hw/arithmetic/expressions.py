"""Typed expressions. Each stands for an exact integer, and has a width and a sign that can hold it.

No operation overflows, and signed and unsigned operands mix freely. A value wraps in two places only: where
it is assigned to a narrower signal, and where bits are cut from it. A Python int or bool may stand for an
operand.

| expression | value |
| --- | --- |
| `a + b`, `a - b`, `-a`, `a * b` | exact |
| `a << n`, `a >> n` | a * 2**n and floor(a / 2**n); n is an int, or an unsigned expression |
| `a & b`, `a | b`, `a ^ b`, `~a` | bit by bit in two's complement; `~` of an unsigned value keeps its width |
| `a.eq(b)`, `a.ne(b)`, `a < b`, `a <= b`, `a > b`, `a >= b` | one bit. `==` compares the expressions themselves. |
| `both(...)`, `either(...)`, `a.all()`, `a.any()` | one bit: and, or, every bit set, any bit set |
| `mux(condition, a, b)` | a if the one-bit condition is set, else b |
| `a[i]`, `a.cut(high, low)`, `a.sign` | unsigned; bits above the top repeat the sign |
| `a.resized(bits)`, `a.as_signed()`, `a.as_unsigned()` | extended or wrapped; the same bits read another way |
| `cat(high, ..., low)`, `repeat(bit, count)` | unsigned |
| `memory[address]`, `table.word(index)` | a word of a RAM, and of a constant table |

Verilog cannot cut bits from the middle of a sum or a product, so name such a value with a wire first.

ranges.py bounds an expression and names its steps, and rounding.py rounds and saturates it. The model evaluates it
through evaluation.py, a circuit registers it through hardware/parts/stages.py, and emit/c/expressions.py prints it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING, TypeAlias

from fir2hw.arithmetic.fixed import signed_bits

Value: TypeAlias = "Expr | int"

ARITHMETIC = ("+", "-", "negate", "*", "<<", ">>")
BITWISE = ("&", "|", "^", "~")
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


class Expr:
    if TYPE_CHECKING:

        @property
        def bits(self) -> int: ...

        @property
        def signed(self) -> bool: ...

    def __add__(self, other: Value) -> "Expr":
        bits, signed = common_shape(self, expr(other))
        return Op("+", (self, expr(other)), bits + 1, signed)

    def __sub__(self, other: Value) -> "Expr":
        return Op("-", (self, expr(other)), common_shape(self, expr(other))[0] + 1, True)

    def __radd__(self, other: int) -> "Expr":
        return expr(other) + self

    def __rsub__(self, other: int) -> "Expr":
        return expr(other) - self

    def __neg__(self) -> "Expr":
        return Op("negate", (self,), self.bits + 1, True)

    def __mul__(self, other: Value) -> "Expr":
        factor = expr(other)
        return Op("*", (self, factor), self.bits + factor.bits, self.signed or factor.signed)

    def __lshift__(self, amount: Value) -> "Expr":
        if isinstance(amount, Expr):
            return Op("<<", (self, amount), self.bits + (1 << amount.bits) - 1, self.signed)
        if amount <= 0:
            return self >> -amount
        return Cat((self, Const(0, amount)), self.bits + amount, self.signed)

    def __rshift__(self, amount: Value) -> "Expr":
        if isinstance(amount, Expr):
            return Op(">>", (self, amount), self.bits, self.signed)
        if amount < 0:
            return self << -amount
        return Slice(self, amount, max(self.bits - amount, 1), self.signed) if amount else self

    def __and__(self, other: Value) -> "Expr":
        return Op("&", (self, expr(other)), *common_shape(self, expr(other)))

    def __or__(self, other: Value) -> "Expr":
        return Op("|", (self, expr(other)), *common_shape(self, expr(other)))

    def __xor__(self, other: Value) -> "Expr":
        return Op("^", (self, expr(other)), *common_shape(self, expr(other)))

    def __invert__(self) -> "Expr":
        return Op("~", (self,), self.bits, self.signed)

    def eq(self, other: Value) -> "Expr":
        return Op("==", (self, expr(other)))

    def ne(self, other: Value) -> "Expr":
        return Op("!=", (self, expr(other)))

    def __lt__(self, other: Value) -> "Expr":
        return Op("<", (self, expr(other)))

    def __le__(self, other: Value) -> "Expr":
        return Op("<=", (self, expr(other)))

    def __gt__(self, other: Value) -> "Expr":
        return Op(">", (self, expr(other)))

    def __ge__(self, other: Value) -> "Expr":
        return Op(">=", (self, expr(other)))

    def all(self) -> "Expr":
        return Op("all", (self,))

    def any(self) -> "Expr":
        return Op("any", (self,))

    def cut(self, high: int, low: int) -> "Expr":
        assert high >= low >= 0, (self, high, low)
        return Slice(self, low, high - low + 1)

    def __getitem__(self, bit: int) -> "Expr":
        return self.cut(bit, bit)

    __iter__ = None  # bits above the top exist, so a loop over them would never end

    @property
    def sign(self) -> "Expr":
        """The top bit."""
        return self[self.bits - 1]

    def resized(self, bits: int) -> "Expr":
        return self if bits == self.bits else Slice(self, 0, bits, self.signed)

    def as_signed(self) -> "Expr":
        return self if self.signed else Slice(self, 0, self.bits, True)

    def as_unsigned(self) -> "Expr":
        return Slice(self, 0, self.bits) if self.signed else self


@dataclass(frozen=True)
class Const(Expr):
    value: int
    bits: int = 1
    signed: bool = False


@dataclass(frozen=True)
class Signal(Expr):
    """A named value. `time` counts clocks since the input beat that the value belongs to was taken, and `low`
    and `high` bound it, so that the widths of sums and products can follow from their ranges."""

    name: str
    bits: int = 1
    time: int = 0
    signed: bool = False
    low: int = 0
    high: int = 0

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Slice(Expr):
    """`bits` bits of a value from bit `low` up, with the value sign-extended as far as needed."""

    value: Expr
    low: int
    bits: int = 1
    signed: bool = False


@dataclass(frozen=True)
class Cat(Expr):
    """The first part is the most significant."""

    parts: tuple[Expr, ...]
    bits: int = 1
    signed: bool = False


@dataclass(frozen=True)
class Repeat(Expr):
    bit: Expr
    bits: int = 1
    signed: bool = False


@dataclass(frozen=True)
class Op(Expr):
    """`kind` is one of ARITHMETIC, BITWISE or COMPARISONS, or "all", "any", "mux" or "saturate"."""

    kind: str
    operands: tuple[Expr, ...]
    bits: int = 1
    signed: bool = False


@dataclass(frozen=True, eq=False)
class Named(Expr):
    """A step that is computed once, however often it is used. Make one with `named` or `bounded`."""

    name: str
    value: Expr
    low: int
    high: int
    is_stage: bool
    bits: int = 1
    signed: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """Constants. Each index has a word in every column."""

    name: str
    columns: tuple[tuple[int, ...], ...]
    meaning: str

    def word(self, index: Expr, column: int = 0) -> "Lookup":
        words = self.columns[column]
        return Lookup(self, index, column, *common_shape(expr(min(words)), expr(max(words))))


@dataclass(frozen=True)
class Lookup(Expr):
    table: Table
    index: Expr
    column: int
    bits: int = 1
    signed: bool = False

    @property
    def words(self) -> tuple[int, ...]:
        return self.table.columns[self.column]


@dataclass(frozen=True)
class Memory:
    """A RAM, whose words have the shape of `word`. It starts with unknown contents, and has no reset."""

    name: str
    word: Signal
    depth: int
    never_collides: bool = False  # True if no result depends on reading a word on the clock that writes it
    is_block: bool = False  # True to ask for block RAM where a tool would choose LUTs
    is_in_luts: bool = False  # True to ask for LUTs where a tool would choose block RAM

    @property
    def address_bits(self) -> int:
        return max((self.depth - 1).bit_length(), 1)

    def __getitem__(self, address: Value) -> "Word":
        """The address wraps to `address_bits`."""
        return Word(self, expr(address).cut(self.address_bits - 1, 0), self.word.bits, self.word.signed)


@dataclass(frozen=True)
class Word(Expr):
    """A word of a RAM, to read or to drive. A register that takes it makes the read synchronous."""

    memory: Memory
    address: Expr
    bits: int = 1
    signed: bool = False


TRUE, FALSE = Const(1), Const(0)
CLOCK, RESET = Signal("clk"), Signal("rst")


def expr(value: Value) -> Expr:
    if isinstance(value, Expr):
        return value
    return Const(int(value), signed_bits(value) if value < 0 else max(int(value).bit_length(), 1), value < 0)


def common_shape(*values: Expr) -> tuple[int, bool]:
    """The least width, and the sign, that hold any of the values."""
    signed = any(value.signed for value in values)
    return max(value.bits + (signed and not value.signed) for value in values), signed


def number(name: str, low: int, high: int, time: int) -> Signal:
    """A signed signal just wide enough for its range."""
    return Signal(name, signed_bits(low, high), time, True, low, high)


def counter(name: str, states: int, time: int) -> Signal:
    """An unsigned signal that counts from 0 to states - 1."""
    return Signal(name, max((states - 1).bit_length(), 1), time, high=states - 1)


def successor(count: Signal) -> Expr:
    """A counter's next value, wrapping after its highest."""
    if count.bits == 1:
        return ~count
    return count + 1 if count.high + 1 == 1 << count.bits else mux(count.eq(count.high), 0, count + 1)


def mux(condition: Value, chosen: Value, otherwise: Value) -> Expr:
    test, arms = expr(condition), (expr(chosen), expr(otherwise))
    assert test.bits == 1, test
    if isinstance(test, Const):
        return arms[not test.value]
    return Op("mux", (test, *arms), *common_shape(*arms))


def both(*conditions: Value) -> Expr:
    """The conjunction, with constant conditions folded away."""
    tests = [test for test in map(expr, conditions) if test != TRUE]
    return FALSE if FALSE in tests else reduce(Expr.__and__, tests) if tests else TRUE


def either(*conditions: Value) -> Expr:
    """The disjunction, with constant conditions folded away."""
    tests = [test for test in map(expr, conditions) if test != FALSE]
    return TRUE if TRUE in tests else reduce(Expr.__or__, tests) if tests else FALSE


def signed_sum(terms: Sequence[tuple[Expr, bool]]) -> Expr:
    """Each value is subtracted if its flag is set. The order needs a negation only if every flag is."""
    if not terms:
        return expr(0)
    (first, is_negative), *rest = sorted(terms, key=lambda term: term[1])
    total = -first if is_negative else first
    for value, is_subtracted in rest:
        total = total - value if is_subtracted else total + value
    return total


def cat(*parts: Expr) -> Expr:
    """The first part in the highest bits. Give a constant its width, as in Const(0, 4)."""
    kept = tuple(part for part in parts if part.bits)
    return kept[0].as_unsigned() if len(kept) == 1 else Cat(kept, sum(part.bits for part in kept))


def repeat(bit: Expr, count: int) -> Expr:
    assert bit.bits == 1, bit
    return bit if count == 1 else Repeat(bit, count)


def packed(values: Sequence[Expr]) -> Expr:
    """A beat, with the first value in its lowest bits."""
    return values[0] if len(values) == 1 else cat(*reversed(values))


def unpacked(beat: Expr, count: int) -> list[Expr]:
    """The signed values of a beat, from its lowest bits up."""
    bits = beat.bits // count
    return [Slice(beat, index * bits, bits, True) for index in range(count)]


def children(value: Expr) -> tuple[Expr, ...]:
    match value:
        case Op():
            return value.operands
        case Cat():
            return value.parts
        case Slice():
            return (value.value,)
        case Repeat():
            return (value.bit,)
        case Word():
            return (value.address,)
        case Lookup():
            return (value.index,)
    return ()


def with_children(value: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The same operation on changed operands."""
    match value:
        case Op():
            return replace(value, operands=tuple(map(change, value.operands)))
        case Cat():
            return replace(value, parts=tuple(map(change, value.parts)))
        case Slice():
            return replace(value, value=change(value.value))
        case Repeat():
            return replace(value, bit=change(value.bit))
        case Word():
            return replace(value, address=change(value.address))
    return value


def shifted_left(value: Expr) -> tuple[Expr, int] | None:
    """The operand and the amount, if the value is a shift to the left by a constant."""
    match value:
        case Cat(parts=(operand, Const(value=0, bits=amount))) if operand.signed == value.signed:
            return operand, amount
    return None


def nodes(value: Expr) -> Iterator[Expr]:
    """The expression and all those within it."""
    yield value
    for child in children(value):
        yield from nodes(child)


def like(signal: Signal, name: str, time: int | None = None) -> Signal:
    """A signal of the same shape and range."""
    return replace(signal, name=name, time=signal.time if time is None else time)
