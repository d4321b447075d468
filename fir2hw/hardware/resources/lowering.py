"""A circuit's statements, turned into a netlist."""

from collections import ChainMap, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from fir2hw.arithmetic.expressions import (
    Cat,
    Const,
    Expr,
    Op,
    Repeat,
    Signal,
    Slice,
    Word,
    common_shape,
    nodes,
)
from fir2hw.families import Family
from fir2hw.hardware.circuit import Assignment, Choice, Circuit, Instance, Rom
from fir2hw.hardware.resources.fabrics import Fabric
from fir2hw.hardware.resources.netlist import ONE, ZERO, Bits, Netlist, Store, extended
from fir2hw.hardware.resources.operators import Operators, Term
from fir2hw.hardware.resources.storage import decoded, table

_Clocked = Assignment | Choice | Rom | Instance


@dataclass(frozen=True)
class _Scope:
    nets: "ChainMap[str, _Net]"
    stores: ChainMap[str, Store]


class _Net:
    """A signal, with its statement and the scope that the statement is in. An input port has neither."""

    def __init__(self, signal: Signal) -> None:
        self.width, self.bits = signal.bits, Bits()
        self.driver: Expr | _Clocked | None = None
        self.scope: _Scope

    @cached_property
    def registers(self) -> list["_Net"]:
        """Those that the statement reads, directly or through wires."""
        values: Sequence[Expr] = ()
        match self.driver:
            case Expr():
                values = [self.driver]
            case Assignment():
                values = [self.driver.value, self.driver.when, self.driver.reset]
            case Choice():
                values = [self.driver.index, self.driver.default, *(value for _, value in self.driver.arms)]
        read = (self.scope.nets[x.name] for value in values for x in nodes(value) if isinstance(x, Signal))
        found = ([net] if isinstance(net.driver, _Clocked) else net.registers for net in read)
        return list(dict.fromkeys(net for each in found for net in each))


def _sources_first(registers: Sequence[_Net]) -> Iterator[_Net]:
    """Each register after those that it reads, as far as loops allow, so that constants and copies are seen."""
    seen = set[_Net]()
    trail: list[tuple[_Net | None, Iterator[_Net]]] = [(None, iter(registers))]
    while trail:
        if source := next((net for net in trail[-1][1] if net not in seen), None):
            seen.add(source)
            trail.append((source, iter(source.registers)))
        elif finished := trail.pop()[0]:
            yield finished


def netlist_of(circuit: Circuit, family: Family, fabric: Fabric) -> Netlist:
    return _Lowering(family, fabric).run(circuit)


class _Lowering:
    def __init__(self, family: Family, fabric: Fabric) -> None:
        self._net, self._fabric = Netlist(), fabric
        self._operators = Operators(self._net, family, fabric)
        self._registers: list[_Net] = []
        self._writes: list[tuple[Word, Assignment, _Scope]] = []

    def run(self, circuit: Circuit) -> Netlist:
        net, top = self._net, self._declare(circuit, _Scope(ChainMap(), ChainMap()))
        for register in _sources_first(self._registers):
            self._clock(register)
        for word, write, scope in self._writes:
            store = scope.stores[word.memory.name]
            store.address, store.word = (
                self._value(word.address, scope),
                self._value(write.value, scope, word.bits),
            )
            net.inputs[store.cell] += store.address + store.word + self._value(write.when, scope)
        net.outputs = [
            bit for port in circuit.ports if not port.is_input for bit in self._value(port.signal, top)
        ]
        return net

    def _declare(self, circuit: Circuit, outer: _Scope) -> _Scope:
        stores = [
            Store(each, self._net.add("ram")) for section in circuit.sections for each in section.memories
        ]
        self._net.stores += stores
        scope = _Scope(
            outer.nets.new_child({signal.name: _Net(signal) for signal in circuit.signals()}),
            outer.stores.new_child({store.memory.name: store for store in stores}),
        )
        for section in circuit.sections:
            clocked: list[Assignment | Choice | Rom] = [
                *section.assignments(),
                *section.choices,
                *section.roms,
            ]
            statements: list[tuple[Signal | Word, Expr | _Clocked]] = [*section.wires, *section.assigns]
            statements += [(signal, Const(value, signal.bits, True)) for signal, value in section.constants]
            statements += [(each.target, each) for each in clocked]
            statements += [(each.output, each) for each in section.instances]
            for target, driver in statements:
                if isinstance(target, Signal):
                    driven = scope.nets[target.name]
                    driven.driver, driven.scope = driver, scope
                    self._registers += [] if isinstance(driver, Expr) else [driven]
                elif isinstance(driver, Assignment):
                    self._writes.append((target, driver, scope))
        for inner in circuit.scopes:
            self._declare(inner, scope)
        return scope

    def _clock(self, register: _Net) -> None:
        net, scope, width = self._net, register.scope, register.width
        match each := register.driver:
            case Assignment():
                bits = self._register(each, scope, width)
            case Choice():
                bits = tuple(net.flop(bit, ONE, ZERO, 0) for bit in self._picked(each, scope, width))
            case Rom():
                address, (enable,) = self._value(each.address, scope), self._value(each.when, scope)
                bits = table(net, self._fabric, each, address, enable)
            case Instance():
                inputs = tuple(bit for value in each.inputs.values() for bit in self._value(value, scope))
                cell = net.add("clocked dsp" if each.cell == "multiplier" else "registered block", inputs)
                net.blocks[cell] = int(each.cell != "multiplier")
                bits = net.pins(cell, width)
        # A loop has read the register already, so the nodes that it read take the new ones' places.
        for early, bit in zip(register.bits, bits, strict=False):
            net.kinds[early], net.inputs[early] = net.kinds[bit], net.inputs[bit]
        register.bits = register.bits or bits

    def _register(self, each: Assignment, scope: _Scope, width: int) -> Bits:
        net, value, to = self._net, each.value, each.to
        (enable,), (reset,) = self._value(each.when, scope), self._value(each.reset, scope)
        # A choice of the register itself becomes its enable, and a choice of a constant its reset.
        while isinstance(value, Op) and value.kind == "mux":
            (test,), (chosen, otherwise) = self._value(value.operands[0], scope), value.operands[1:]
            if otherwise == each.target or isinstance(otherwise, Const):
                test, chosen, otherwise = net.invert(test), otherwise, chosen
            if chosen == each.target:
                enable = net.gate("&", enable, net.invert(test))
            elif isinstance(chosen, Const) and (reset == ZERO or chosen.value == to):
                reset, to = net.gate("|", reset, net.gate("&", enable, test)), chosen.value
            else:
                break
            value = otherwise
        if self._fabric.has_logic_cells and enable != ONE:
            enable = net.gate("|", enable, reset)  # its flip-flops reset only while they are enabled
        data = self._value(value, scope, width)
        if each.is_duplicate:
            return tuple(net.add("flop", (bit, enable, reset)) for bit in data)
        bits = tuple(net.flop(bit, enable, reset, to >> place & 1) for place, bit in enumerate(data))
        net.preset.update(bits if to else ())
        return bits

    def _picked(self, choice: Choice, scope: _Scope, width: int) -> Iterator[int]:
        """Each bit is the OR of its sources, each behind a gate that decodes the index."""
        net, index = self._net, self._value(choice.index, scope)
        arms = [(sum(1 << label for label in labels), value) for labels, value in choice.arms]
        arms.append(((1 << (1 << len(index))) - 1 - sum(labels for labels, _ in arms), choice.default))
        for column in zip(*(self._value(value, scope, width) for _, value in arms), strict=True):
            places: dict[int, int] = defaultdict(int)
            for (labels, _), bit in zip(arms, column, strict=True):
                places[bit] |= labels
            places.pop(ZERO, None)
            picks = [
                net.gate("&", bit, decoded(net, self._fabric, own, index)) for bit, own in places.items()
            ]
            yield net.reduced("|", picks or [ZERO])

    def _value(self, value: Expr, scope: _Scope, width: int = 0) -> Bits:
        net, width = self._net, width or value.bits
        match value:
            case Signal():
                bits = self._signal(scope.nets[value.name])
            case Const():
                return tuple(value.value >> place & 1 for place in range(width))
            case Slice():
                bits = self._value(value.value, scope, value.low + min(value.bits, width))[value.low :]
            case Cat():
                bits = tuple(bit for part in reversed(value.parts) for bit in self._value(part, scope))
            case Repeat():
                bits = self._value(value.bit, scope) * value.bits
            case Word():
                store, address = scope.stores[value.memory.name], self._value(value.address, scope)
                bits = store.reads[address] = net.pins(net.shared("read", (store.cell, *address)), value.bits)
            case _:
                assert isinstance(value, Op), value
                bits = self._operation(value, scope, min(width, value.bits))
        return extended(bits, width, value.signed)

    def _signal(self, named: _Net) -> Bits:
        if not named.bits and isinstance(named.driver, Expr):
            named.bits = self._value(named.driver, named.scope, named.width)
        named.bits = named.bits or tuple(self._net.add("port") for _ in range(named.width))
        return named.bits

    def _operation(self, value: Op, scope: _Scope, width: int) -> Bits:
        net, kind, first, last = self._net, value.kind, value.operands[0], value.operands[-1]
        match kind:
            case "+" | "-" | "negate":
                return self._operators.total(self._terms(value, scope, width, False), value.signed)
            case "*":
                a, b = (
                    self._value(x, scope, x.bits + (value.signed and not x.signed)) for x in (first, last)
                )
                return self._operators.product(a, b, width, value.signed)
            case "<<" | ">>":
                bits = self._value(first, scope, value.bits)
                for place, test in enumerate(self._value(last, scope)):
                    step = min(1 << place, len(bits))
                    down = extended(bits, len(bits) + step, first.signed)[step:]
                    moved = (ZERO,) * step + bits if kind == "<<" else down
                    bits = tuple(net.mux(test, *pair) for pair in zip(moved, bits, strict=False))
                return bits
            case "mux":
                (test,), arms = (
                    self._value(first, scope),
                    (self._value(x, scope, width) for x in value.operands[1:]),
                )
                return tuple(net.mux(test, *pair) for pair in zip(*arms, strict=True))
            case "~":
                return tuple(map(net.invert, self._value(first, scope, width)))
            case "all" | "any":
                return (net.reduced("&" if kind == "all" else "|", self._value(first, scope)),)
        is_bitwise = kind in ("&", "|", "^")
        a, b = (
            self._value(x, scope, width if is_bitwise else common_shape(first, last)[0])
            for x in (first, last)
        )
        if is_bitwise or kind in ("==", "!="):
            bits = tuple(net.gate(kind if is_bitwise else "^", *pair) for pair in zip(a, b, strict=True))
            return bits if is_bitwise else (net.gate("^", net.reduced("|", bits), int(kind == "==")),)
        is_less = self._operators.less(*((a, b) if kind in ("<", ">=") else (b, a)))
        return (net.gate("^", is_less, int("=" in kind)),)

    def _terms(self, value: Expr, scope: _Scope, width: int, is_negative: bool) -> list[Term]:
        if not isinstance(value, Op) or value.kind not in ("+", "-", "negate"):
            return [(self._value(value, scope, width), is_negative)]
        first = Const(0) if value.kind == "negate" else value.operands[0]
        last = self._terms(value.operands[-1], scope, width, is_negative != (value.kind != "+"))
        return self._terms(first, scope, width, is_negative) + last
