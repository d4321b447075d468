"""The clock enable and the asynchronous reset, which any finished circuit can be given.

With an enable, the whole circuit skips the clocks on which `circuit.enable` is low. An asynchronous reset takes hold
at once, but must still last over a clock, since some registers are cleared from others.
"""

from collections.abc import Iterator
from dataclasses import replace

from fir2hw.arithmetic.expressions import FALSE, RESET, Expr, Op, Signal, both, either, mux, nodes
from fir2hw.hardware.circuit import Assignment, Circuit, Section
from fir2hw.hardware.core import Ports
from fir2hw.hardware.rewriting import substituted

_ENABLE, _SAMPLED_RESET = Signal("clock_enabled"), Signal("sampled_reset")


def set_clocking(circuit: Circuit, ports: Ports) -> None:
    circuit.has_async_reset = ports.has_async_reset
    if ports.has_enable:
        circuit.enable = _ENABLE
        comment = "Nothing changes on a clock on which ce is low, except in a reset."
        circuit.body.insert(0, Section(comment, wires=[(_ENABLE, Signal("ce") | _reset_pin(circuit))]))


def _reset_pin(circuit: Circuit) -> Expr:
    return ~Signal("aresetn") if circuit.clock == "aclk" else RESET


def enable_cells(circuit: Circuit) -> None:
    """The printers put the enable around every register, but a vendor's cell takes it on a pin."""
    if not circuit.enable:
        return
    for section in (section for scope in circuit.walk() for section in scope.sections):
        section.instances = [
            replace(each, inputs={**each.inputs, "enable": both(circuit.enable, each.inputs["enable"])})
            for each in section.instances
        ]


def separate_resets(circuit: Circuit) -> None:
    """Leave RESET in a register's statement only as the whole of its reset, which is then printed as asynchronous."""
    if not circuit.has_async_reset:
        return
    sections = [section for scope in circuit.walk() for section in scope.sections]
    for section in sections:
        section.clocked = list(map(_separated, section.clocked))
    if any(_SAMPLED_RESET in nodes(value) for section in sections for value, _ in section.uses()):
        comment = "The reset as data, for registers that it does not clear at once."
        circuit.body.insert(0, Section(comment, wires=[(_SAMPLED_RESET, _reset_pin(circuit))]))


def _separated(each: Assignment) -> Assignment:
    causes = list(_alternatives(each.reset))
    if RESET not in causes:
        return replace(each, value=_sampled(each.value), when=_sampled(each.when), reset=_sampled(each.reset))
    clears = either(*(cause for cause in causes if cause != RESET))
    when = each.when if clears == FALSE else either(clears, each.when)
    return replace(each, value=mux(clears, each.to, each.value), when=when, reset=RESET)


def _alternatives(condition: Expr) -> Iterator[Expr]:
    if isinstance(condition, Op) and condition.kind == "|":
        for operand in condition.operands:
            yield from _alternatives(operand)
    else:
        yield condition


def _sampled(value: Expr) -> Expr:
    return substituted(value, lambda signal: _SAMPLED_RESET if signal == RESET else signal)
