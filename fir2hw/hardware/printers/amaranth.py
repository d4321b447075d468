"""A circuit as an Amaranth module in the `sync` domain, register for register. Each scope is a submodule."""

from collections import ChainMap
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

import amaranth.hdl as hdl
from amaranth.lib import memory

from fir2hw.arithmetic.evaluation import OPERATORS
from fir2hw.arithmetic.expressions import (
    FALSE,
    RESET,
    TRUE,
    Cat,
    Const,
    Expr,
    Op,
    Repeat,
    Signal,
    Slice,
    Word,
)
from fir2hw.hardware.circuit import Assignment, Circuit, Rom, Section

_OPERATORS: dict[str, Callable[..., Any]] = {
    **OPERATORS,
    "all": hdl.Value.all,
    "any": hdl.Value.any,
    "mux": hdl.Mux,
}


def print_amaranth(circuit: Circuit, ports: Mapping[str, Any]) -> Any:
    """`ports` has a value for each of the circuit's ports but the clock and the reset, which are the domain's.

    The domain also says whether the reset is asynchronous.
    """
    values = {name: hdl.Value.cast(port).as_unsigned() for name, port in ports.items()}
    values[RESET.name] = hdl.ResetSignal(allow_reset_less=True)
    if not circuit.enable:
        return _Scope(circuit, ChainMap(values)).module
    values[circuit.enable.name] = enable = hdl.Signal(name=circuit.enable.name)
    return hdl.EnableInserter(enable)(_Scope(circuit, ChainMap(values)).module)


def _shape(value: Expr) -> hdl.Shape:
    return hdl.Shape(value.bits, value.signed)


def _shaped(value: Any, like: Expr) -> Any:
    """The value, wrapped or extended to the expression's shape."""
    if value.shape() == _shape(like):
        return value
    if (missing := like.bits - len(value)) > 0:
        value = hdl.Cat(
            value, value[-1].replicate(missing) if value.shape().signed else hdl.Const(0, missing)
        )
    return value[: like.bits].as_signed() if like.signed else value[: like.bits]


class _Scope:
    def __init__(self, circuit: Circuit, outer: ChainMap[str, Any]) -> None:
        self.module = hdl.Module()
        self._named = outer.new_child()
        # A simulation starts with no reset, so each register starts as a reset would leave it.
        starts = {
            each.target.name: each.to
            for section in circuit.sections
            for each in section.assignments()
            if isinstance(each.target, Signal) and each.reset != FALSE
        }
        for signal in circuit.signals():
            if signal.name not in self._named and not any(port.signal == signal for port in circuit.ports):
                start = hdl.Const(starts.get(signal.name, 0), _shape(signal)).value
                self._named[signal.name] = hdl.Signal(
                    _shape(signal), name=signal.name, init=start, reset_less=signal.name not in starts
                )
        for ram in (ram for section in circuit.sections for ram in section.memories):
            self._named[ram.name] = memory.Memory(shape=_shape(ram.word), depth=ram.depth, init=[])
            self.module.submodules[ram.name] = self._named[ram.name]
        for section in circuit.sections:
            self._section(section)
        for scope in circuit.scopes:
            self.module.submodules[scope.name] = _Scope(scope, self._named).module

    def _section(self, section: Section) -> None:
        m, named = self.module, self._named
        m.d.comb += [named[signal.name].eq(value) for signal, value in section.constants]
        for signal, value in [*section.wires, *section.assigns]:
            m.d.comb += named[signal.name].eq(self._value(value))
        for each in section.assignments():
            self._clocked(each)
        for choice in section.choices:
            target, default = named[choice.target.name], self._value(choice.default)
            arms = [(labels, self._value(value)) for labels, value in choice.arms]
            with m.Switch(self._value(choice.index)):
                for labels, arm in arms:
                    with m.Case(*labels):
                        m.d.sync += target.eq(arm)
                with m.Default():
                    m.d.sync += target.eq(default)
        for rom in section.roms:
            self._rom(rom)

    def _clocked(self, each: Assignment) -> None:
        m = self.module
        value, when, reset = map(self._value, (each.value, each.when, each.reset))
        if isinstance(each.target, Word):
            port, address = (
                self._named[each.target.memory.name].write_port(),
                self._value(each.target.address),
            )
            m.d.comb += [port.addr.eq(address), port.data.eq(value), port.en.eq(when)]
            return
        target = self._named[each.target.name]
        with nullcontext() if each.when == TRUE else m.If(when):
            m.d.sync += target.eq(value)
        if each.reset != FALSE:
            with m.If(reset):
                m.d.sync += target.eq(each.to)

    def _rom(self, rom: Rom) -> None:
        words = [hdl.Const(value, _shape(rom.target)).value for value in rom.values]
        words += words[-1:] * ((1 << rom.address.bits) - len(words))
        table = memory.Memory(shape=_shape(rom.target), depth=len(words), init=words)
        self.module.submodules[f"{rom.target}_rom"] = table
        port = table.read_port()
        self.module.d.comb += [
            port.addr.eq(self._value(rom.address)),
            port.en.eq(self._value(rom.when)),
            self._named[rom.target.name].eq(port.data),
        ]

    def _value(self, value: Expr) -> Any:
        match value:
            case Const():
                return hdl.Const(value.value, _shape(value))
            case Signal():
                return self._named[value.name]
            case Word():
                port = self._named[value.memory.name].read_port(domain="comb")
                self.module.d.comb += port.addr.eq(self._value(value.address))
                return port.data
            case Slice():
                return _shaped(self._value(value.value).shift_right(value.low), value)
            case Cat():
                return _shaped(hdl.Cat(*map(self._value, reversed(value.parts))), value)
            case Repeat():
                return _shaped(self._value(value.bit).replicate(value.bits), value)
        assert isinstance(value, Op), value
        return _shaped(_OPERATORS[value.kind](*map(self._value, value.operands)), value)
