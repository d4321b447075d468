"""The clock enable and the asynchronous reset, which any finished circuit can be given.

With an enable, the whole circuit skips the clocks on which `circuit.enable` is low. An asynchronous reset takes hold
at once, but must still last over a clock, since some registers are cleared from others.
"""

from collections.abc import Iterator
from dataclasses import replace

from fir2hw.arithmetic.expressions import FALSE, RESET, Expr, Op, Signal, both, either, mux
from fir2hw.hardware.circuit import Assignment, Circuit, Section
from fir2hw.hardware.core import Ports

_ENABLE = Signal("clock_enabled")


def set_clocking(circuit: Circuit, ports: Ports) -> None:
    circuit.has_async_reset = ports.has_async_reset
    if ports.has_enable:
        circuit.enable = _ENABLE
        resets = ~Signal("aresetn") if ports.is_axi else RESET
        comment = "Nothing changes on a clock on which ce is low, except in a reset."
        circuit.body.insert(0, Section(comment, wires=[(_ENABLE, Signal("ce") | resets)]))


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
    """Where RESET is one of a register's causes to clear, make it the only one, since the others need a clock."""
    if circuit.has_async_reset:
        for section in (section for scope in circuit.walk() for section in scope.sections):
            section.clocked = list(map(_separated, section.clocked))


def _separated(each: Assignment) -> Assignment:
    causes = list(_alternatives(each.reset))
    if RESET not in causes:
        return each
    clears = either(*(cause for cause in causes if cause != RESET))
    when = each.when if clears == FALSE else either(clears, each.when)
    return replace(each, value=mux(clears, each.to, each.value), when=when, reset=RESET)


def _alternatives(condition: Expr) -> Iterator[Expr]:
    if isinstance(condition, Op) and condition.kind == "|":
        for operand in condition.operands:
            yield from _alternatives(operand)
    else:
        yield condition
