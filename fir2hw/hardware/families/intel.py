"""What a vendor-neutral core needs to survive Yosys on an Intel part."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain, count
from operator import add

from fir2hw.arithmetic.expressions import Expr, Op, Signal, expr, nodes
from fir2hw.hardware.circuit import Circuit, Section
from fir2hw.hardware.rewriting import name_of

_MULTIPLIER_BITS = 27
_NOTE = "A wide product is made in parts, since Yosys gets it wrong where it exceeds an Intel multiplier."


def split_wide_products(scope: Circuit) -> None:
    """Cut each operand that is too wide for one multiplier.

    Yosys 0.71 would cut it too, but it gives the unsigned low part to a signed multiplier.
    """
    values = (value for section in scope.sections for value, _ in section.uses())
    if any(_is_wide_product(node) for value in values for node in nodes(value)):
        splitter = _Splitter(scope)
        for section in scope.sections:
            splitter.split(section)


def _is_wide_product(value: Expr) -> bool:
    return (
        isinstance(value, Op) and value.kind == "*" and max(x.bits for x in value.operands) > _MULTIPLIER_BITS
    )


def _cut(operand: Expr, other: Expr) -> int:
    """The bits of a low part. The other families' tools would cut there too, so they need no more multipliers."""
    if other.bits == 19:
        # If that is positive, Yosys would take both as unsigned, and then give them to a signed 18-bit multiplier.
        return 19
    return 16 if operand.bits <= 32 else 17


class _Splitter:
    def __init__(self, scope: Circuit) -> None:
        scopes = [*scope.walk()]
        while scope.parent:
            scopes.append(scope := scope.parent)
        self._taken = {signal.name for each in scopes for signal in each.signals()}
        self._parts: dict[tuple[Expr, int], list[tuple[Signal, int]]] = {}

    def split(self, section: Section) -> None:
        self._section = section
        wires, section.wires = section.wires, []
        for signal, value in wires:
            value = self._without_wide(value, signal.name, is_whole=True)
            section.wires.append((signal, value))
        section.clocked = [
            replace(each, value=self._without_wide(each.value, name_of(each.target), is_whole=True))
            for each in section.clocked
        ]

    def _without_wide(self, value: Expr, reader: str, is_whole: bool = False) -> Expr:
        if not isinstance(value, Op):
            return value
        value = replace(value, operands=tuple(self._without_wide(each, reader) for each in value.operands))
        if not _is_wide_product(value):
            return value
        self._section.remark(_NOTE)
        x, y = value.operands
        first, second = self._parts_of(x, _cut(x, y), reader), self._parts_of(y, _cut(y, x), reader)
        bits = value.bits + (not value.signed)
        terms = [
            Op("<<", (a * b, expr(m + n)), bits, True) if m + n else a * b
            for a, m in first
            for b, n in second
        ]
        total = reduce(add, terms)
        return total if is_whole else self._wire(f"{reader}_product", total, bits)

    def _parts_of(self, operand: Expr, cut: int, reader: str) -> Sequence[tuple[Expr, int]]:
        """Signed parts that fit a multiplier, from the highest, each with its shift."""
        if operand.bits <= _MULTIPLIER_BITS:
            return [(operand, 0)]
        if (operand, cut) not in self._parts:
            bits = operand.bits + (not operand.signed)
            whole = operand if isinstance(operand, Signal) else self._wire(f"{reader}_factor", operand, bits)
            *lower, top = range(0, bits - _MULTIPLIER_BITS + cut, cut)
            self._parts[operand, cut] = [(self._wire(f"{whole}_high", whole >> top, bits - top), top)] + [
                (self._wire(f"{whole}_low", whole.cut(shift + cut - 1, shift), cut + 1), shift)
                for shift in reversed(lower)
            ]
        return self._parts[operand, cut]

    def _wire(self, stem: str, value: Expr, bits: int) -> Signal:
        names = chain([stem], (f"{stem}{number}" for number in count(2)))
        self._taken.add(name := next(name for name in names if name not in self._taken))
        self._section.wires.append((signal := Signal(name, bits, signed=True), value))
        return signal
