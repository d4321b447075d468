"""Expressions in VHDL-93 with numeric_std.

A single unsigned bit is a std_logic, a bus among the ports a std_logic_vector, and all else signed or unsigned.
Every operand is as wide as its operator, so no result depends on how numeric_std widens one.

GHDL 2.0 writes a wrong netlist where it must extend a negative constant beyond 32 bits. So such a constant is written
at its full width, or, if it is a factor, is put on a signal.
"""

from collections.abc import Collection
from dataclasses import dataclass

from fir2hw.arithmetic.expressions import COMPARISONS, Cat, Const, Expr, Op, Repeat, Signal, Slice, Word
from fir2hw.hardware.printers.vhdl_names import Names
from fir2hw.hardware.sizing import sized

BIT, BUS, SIGNED, UNSIGNED = "std_logic", "std_logic_vector", "signed", "unsigned"
INTEGER_BITS = 31  # every tool's integer holds this many
_SURE_BITS = 32  # GHDL extends a negative constant correctly up to here

# How tightly each operator binds, from the loosest.
_LOGIC, _COMPARISON, _SUM, _PRODUCT, _ATOM = range(5)
_LOGIC_WORDS = {"&": "and", "|": "or", "^": "xor"}
_ONE_BIT_WORDS = _LOGIC_WORDS | {"+": "xor", "-": "xor", "*": "and"}
_RELATIONS = {"==": "=", "!=": "/="}

_CHOOSE = """function choose(test : boolean; a, b : {0}) return {0} is
begin
  if test then return a; else return b; end if;
end function;"""
_REDUCE = """function {0}(bits : unsigned) return std_logic is
  variable so_far : std_logic := '{1}';
begin
  for place in bits'range loop so_far := so_far {2} bits(place); end loop;
  return so_far;
end function;"""
HELPERS = {
    "all_set": _REDUCE.format("all_set", 1, "and"),
    "any_set": _REDUCE.format("any_set", 0, "or"),
    "bit_if": """function bit_if(test : boolean) return std_logic is
begin
  if test then return '1'; else return '0'; end if;
end function;""",
    **{f"choose {kind}": _CHOOSE.format(kind) for kind in (BIT, SIGNED, UNSIGNED)},
    "wrapped": """-- The low bits of a value. resize would keep its sign instead.
function wrapped(value : signed; bits : positive) return signed is
begin
  return signed(resize(unsigned(value), bits));
end function;""",
    "within": """-- A word that is read from past a RAM's end is never used, but the read must not stop a simulation.
function within(address : unsigned; depth : positive) return natural is
begin
  if address >= depth then return to_integer(address) mod 2 ** (address'length - 1); end if;
  return to_integer(address);
end function;""",
}


@dataclass(frozen=True)
class _Term:
    text: str
    binding: int = _ATOM
    needs_type: bool = False  # True if VHDL can infer its type only from the context


def type_of(value: Expr) -> str:
    return SIGNED if value.signed else UNSIGNED if value.bits > 1 else BIT


def subtype_of(value: Expr, kind: str | None = None) -> str:
    kind = kind or type_of(value)
    return kind if kind == BIT else f"{kind}({value.bits - 1} downto 0)"


def as_integer(value: int, bits: int, kind: str) -> int:
    value &= (1 << bits) - 1
    return value - (1 << bits) if kind == SIGNED and value >> bits - 1 else value


def is_wide_product(value: Expr) -> bool:
    return isinstance(value, Op) and value.kind == "*" and sum(x.bits for x in value.operands) >= _SURE_BITS


def bit_string(value: int, bits: int) -> str:
    value &= (1 << bits) - 1
    if bits <= 8:
        return f'"{value:0{bits}b}"'
    # VHDL-93 has hexadecimal only in whole digits.
    digits, spare = divmod(bits, 4)
    low = f'x"{value % 16**digits:0{digits}x}"'
    return f'("{value >> 4 * digits:0{spare}b}" & {low})' if spare else low


class Speller:
    """Spells expressions. `buses` names the wide ports.

    It notes in `helpers` which of HELPERS they call, and in `factors` the constants that they need on signals.
    """

    def __init__(
        self, names: Names, buses: Collection[str], helpers: set[str], factors: dict[Signal, int]
    ) -> None:
        self._names, self._buses, self._helpers, self._factors = names, buses, helpers, factors

    def kind(self, value: Expr) -> str:
        return BUS if isinstance(value, Signal) and value.name in self._buses else type_of(value)

    def target(self, target: Signal | Word) -> str:
        return self._name(sized(target))

    def constant(self, value: int, target: Expr) -> str:
        return self._plain(sized(Const(value, target.bits, target.signed)), self.kind(target))

    def concurrent(self, target: Signal, value: Expr) -> str:
        *arms, (otherwise, _) = self._arms(sized(value, target.bits), self.kind(target))
        return f"{self.target(target)} <= {''.join(f'{arm} when {test} else ' for arm, test in arms)}{otherwise};"

    def sequential(self, target: Signal | Word, value: Expr) -> list[str]:
        """The lines of an assignment in a process, where VHDL-93 has no `when`."""
        name, fitted, kind = self.target(target), sized(value, target.bits), self.kind(target)
        if not _is_kind(fitted, "mux"):
            return [f"{name} <= {self._plain(fitted, kind)};"]
        *arms, (otherwise, _) = self._arms(fitted, kind)
        tests = [
            f"{'els' if place else ''}if {test} then {name} <= {arm};"
            for place, (arm, test) in enumerate(arms)
        ]
        return [*tests, f"else {name} <= {otherwise};", "end if;"]

    def fitted(self, value: Expr, bits: int, kind: str) -> str:
        """The value as a plain expression of this width and type."""
        return self._bound(self._term(sized(value, bits), kind), _LOGIC, kind)

    def condition(self, value: Expr) -> str:
        return self._test(sized(value)).text

    def integer(self, value: Expr) -> str:
        return self._integer(sized(value))

    def _plain(self, value: Expr, kind: str) -> str:
        is_cleared = isinstance(value, Const) and not value.value and value.bits > 1
        return "(others => '0')" if is_cleared else self._term(value, kind).text

    def _arms(self, value: Expr, kind: str) -> list[tuple[str, str]]:
        """The values of a chain of multiplexers, each with its condition. The last has none."""
        if isinstance(value, Op) and value.kind == "mux":
            test, chosen, otherwise = value.operands
            return [(self._plain(chosen, kind), self._test(test).text), *self._arms(otherwise, kind)]
        if kind == BIT and isinstance(value, Op) and value.kind in COMPARISONS:
            return [("'1'", self._test(value).text), ("'0'", "")]
        return [(self._plain(value, kind), "")]

    def _call(self, helper: str, *arguments: object) -> _Term:
        self._helpers.add(helper)
        return _Term(f"{helper.split()[0]}({', '.join(map(str, arguments))})")

    def _bound(self, term: _Term, least: int, kind: str = "") -> str:
        """The term's text, in parentheses if it binds too loosely. With a `kind`, it has that type in any context."""
        if kind and term.needs_type:
            return f"{kind}'({term.text})"
        return term.text if term.binding >= least else f"({term.text})"

    def _typed(self, value: Expr, kind: str, least: int = _LOGIC) -> str:
        return self._bound(self._term(value, kind), least, kind)

    def _integer(self, value: Expr) -> str:
        if isinstance(value, Const):
            return str(value.value)
        return f"to_integer({self._typed(value, UNSIGNED)})"

    def _name(self, value: Expr) -> str:
        if isinstance(value, Signal):
            return self._names[value.name]
        assert isinstance(value, Word), value
        ram, index = value.memory, self._integer(value.address)
        if ram.depth < 1 << ram.address_bits:
            index = self._call("within", self._typed(value.address, UNSIGNED), ram.depth).text
        return f"{self._names[ram.name]}({index})"

    def _test(self, value: Expr) -> _Term:
        """A one-bit value as a boolean."""
        if isinstance(value, Const):
            return _Term("true" if value.value else "false")
        if isinstance(value, Op) and value.kind in COMPARISONS:
            first, last = value.operands
            if first.bits == 1 and value.kind not in _RELATIONS:
                first, last = sized(first, 2), sized(last, 2)  # GHDL's netlist cannot order single bits
            kind = SIGNED if first.signed else UNSIGNED
            sides = self._typed(first, kind, _SUM), self._operand(last, kind, _SUM)
            return _Term(f" {_RELATIONS.get(value.kind, value.kind)} ".join(sides), _COMPARISON)
        if isinstance(value, Op) and value.kind in ("&", "|"):
            texts = [
                self._bound(self._test(each), _LOGIC if _is_kind(each, value.kind) else _COMPARISON)
                for each in value.operands
            ]
            return _Term(f" {_LOGIC_WORDS[value.kind]} ".join(texts), _LOGIC)
        if isinstance(value, Op) and value.kind == "~":
            if isinstance(value.operands[0], Op):
                return _Term(f"not ({self._test(value.operands[0]).text})", _COMPARISON)
            return _Term(f"{self._typed(value.operands[0], BIT, _SUM)} = '0'", _COMPARISON)
        return _Term(f"{self._typed(value, BIT, _SUM)} = '1'", _COMPARISON)

    def _operand(self, value: Expr, kind: str, least: int) -> str:
        """Beside a vector, a constant reads best as an integer."""
        if isinstance(value, Const):
            number = as_integer(value.value, value.bits, kind)
            if abs(number) < 1 << INTEGER_BITS and (number >= 0 or value.bits <= _SURE_BITS):
                return str(number) if number >= 0 else f"({number})"
        return self._typed(value, kind, least)

    def _factor(self, value: Expr, kind: str, product: Op) -> str:
        if isinstance(value, Const) and value.value < 0 and is_wide_product(product):
            signal = Signal(f"minus_{-value.value}_in_{value.bits}_bits", value.bits, signed=True)
            self._factors[signal] = value.value
            return signal.name
        return self._typed(value, kind, _ATOM)

    def _bit(self, value: Expr) -> _Term:
        match value:
            case Const():
                return _Term(f"'{value.value & 1}'", needs_type=True)
            case Signal() | Word():
                return _Term(self._name(value) + ("" if self.kind(value) == BIT else "(0)"))
            case Slice():
                is_whole = self.kind(value.value) == BIT
                return _Term(self._name(value.value) + ("" if is_whole else f"({value.low})"))
            case Repeat():
                return self._bit(value.bit)
        assert isinstance(value, Op), value
        kind, first = value.kind, value.operands[0]
        if kind in COMPARISONS:
            return self._call("bit_if", self._test(value).text)
        if kind in ("all", "any") and first.bits > 1:
            return self._call(f"{kind}_set", self._typed(first, UNSIGNED))
        if kind in ("all", "any", "negate"):
            return self._bit(first)
        if kind == "~":
            return _Term(f"not {self._typed(first, BIT, _ATOM)}", _PRODUCT)
        if kind == "mux":
            arms = (self._typed(arm, BIT) for arm in value.operands[1:])
            return self._call(f"choose {BIT}", self._test(first).text, *arms)
        if kind in _ONE_BIT_WORDS:
            texts = [
                self._typed(each, BIT, _LOGIC if _is_kind(each, kind) else _SUM) for each in value.operands
            ]
            return _Term(f" {_ONE_BIT_WORDS[kind]} ".join(texts), _LOGIC)
        # A shift leaves a single bit only if it is by nothing, or if that bit is a sign that it repeats.
        stays = sized(value.operands[1].eq(0))
        return self._bit(first if kind == ">>" and first.signed else Op("&", (first, stays)))

    def _term(self, value: Expr, kind: str) -> _Term:
        if kind == BIT:
            return self._bit(value)
        if isinstance(value, Const):
            number = as_integer(value.value, value.bits, kind)
            if kind == BUS or abs(number) >= 1 << INTEGER_BITS:
                return _Term(bit_string(number, value.bits), needs_type=True)
            return _Term(f"to_{kind}({number}, {value.bits})")
        if value.bits == 1:
            return _Term(f"{kind}'(0 => {self._bit(value).text})")
        match value:
            case Signal() | Word():
                return self._cast(_Term(self._name(value)), self.kind(value), kind)
            case Slice():
                part = (
                    ""
                    if value.bits == value.value.bits
                    else f"({value.low + value.bits - 1} downto {value.low})"
                )
                return self._cast(_Term(self._name(value.value) + part), self.kind(value.value), kind)
            case Repeat():
                return _Term(f"{kind}'({value.bits - 1} downto 0 => {self._bit(value.bit).text})")
            case Cat():
                return self._joined(value, kind)
        assert isinstance(value, Op), value
        own = kind if kind != BUS else SIGNED if value.signed else UNSIGNED
        return self._cast(self._operation(value, own), own, kind)

    def _cast(self, term: _Term, own: str, kind: str) -> _Term:
        return term if own == kind else _Term(f"{kind}({self._bound(term, _LOGIC, own)})")

    def _joined(self, value: Cat, kind: str) -> _Term:
        """A concatenation. One that only extends or shifts a value is written as that."""
        top, *parts = value.parts
        own = SIGNED if _repeats_sign(top, parts[0]) else UNSIGNED if _is_zero(top) else None
        if own:
            zeros = parts.pop().bits if len(parts) > 1 and _is_zero(parts[-1]) else 0
            rest = parts[0] if len(parts) == 1 else Cat(tuple(parts), sum(part.bits for part in parts))
            text = f"resize({self._typed(rest, own)}, {value.bits})"
            return self._cast(_Term(f"shift_left({text}, {zeros})" if zeros else text), own, kind)

        def piece(part: Expr) -> str:
            if isinstance(part, Const) and part.bits > 1:
                return bit_string(part.value, part.bits)
            return self._bound(self._term(part, BIT if part.bits == 1 else kind), _PRODUCT)

        return _Term(" & ".join(map(piece, value.parts)), _SUM, needs_type=True)

    def _operation(self, value: Op, kind: str) -> _Term:
        symbol, first, last = value.kind, value.operands[0], value.operands[-1]
        match symbol:
            case "mux":
                arms = (self._typed(arm, kind) for arm in value.operands[1:])
                return self._call(f"choose {kind}", self._test(first).text, *arms)
            case "~":
                return _Term(f"not {self._typed(first, kind, _ATOM)}", _PRODUCT)
            case "negate":
                return _Term(f"{'-' if kind == SIGNED else '0 - '}{self._typed(first, kind, _ATOM)}", _SUM)
            case "+" | "-":
                right = self._operand(last, kind, _PRODUCT)
                # GHDL's synthesis swaps the operands of an integer minus a signed value.
                if isinstance(first, Const) and not isinstance(last, Const) and kind == UNSIGNED:
                    return _Term(f"{self._operand(first, kind, _SUM)} {symbol} {right}", _SUM)
                return _Term(f"{self._typed(first, kind, _SUM)} {symbol} {right}", _SUM)
            case "*":
                own = SIGNED if first.signed else UNSIGNED
                if own == UNSIGNED:
                    first = Cat(
                        (Const(0), first), first.bits + 1
                    )  # GHDL's netlist takes the product's top bit for a sign
                term = _Term(" * ".join(self._factor(each, own, value) for each in (first, last)), _PRODUCT)
                if first.bits + last.bits > value.bits and own == SIGNED:
                    term = self._call("wrapped", term.text, value.bits)
                elif first.bits + last.bits != value.bits:
                    term = _Term(f"resize({term.text}, {value.bits})")
                return self._cast(term, own, kind)
            case "<<" | ">>":
                own = SIGNED if first.signed else UNSIGNED
                way = "left" if symbol == "<<" else "right"
                return self._cast(
                    _Term(f"shift_{way}({self._typed(first, own)}, {self._integer(last)})"), own, kind
                )
        texts = [
            self._typed(each, kind, _LOGIC if _is_kind(each, symbol) else _SUM) for each in value.operands
        ]
        return _Term(f" {_LOGIC_WORDS[symbol]} ".join(texts), _LOGIC)


def _is_kind(value: Expr, kind: str) -> bool:
    return isinstance(value, Op) and value.kind == kind


def _is_zero(value: Expr) -> bool:
    return isinstance(value, Const) and not value.value


def _repeats_sign(top: Expr, below: Expr) -> bool:
    """True if `top` is nothing but copies of the highest bit of `below`."""
    bit = top.bit if isinstance(top, Repeat) else top
    return bit.bits == 1 and _highest(bit) == _highest(below)


def _highest(value: Expr) -> tuple[Expr, int]:
    return (value.value, value.low + value.bits - 1) if isinstance(value, Slice) else (value, value.bits - 1)
