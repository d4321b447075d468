"""What the passes that change a finished circuit share."""

import copy
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import fields, replace

from fir2hw.arithmetic.expressions import (
    FALSE,
    TRUE,
    Expr,
    Signal,
    Slice,
    Word,
    nodes,
    with_children,
)
from fir2hw.hardware.circuit import Assignment, Circuit, Section


def copied(circuit: Circuit, parent: Circuit | None = None) -> Circuit:
    """A circuit with the same statements, which can be changed without changing this one."""
    twin = copy.copy(circuit)
    twin.parent = parent
    twin.body = [
        copied(item, twin)
        if isinstance(item, Circuit)
        else Section(**{each.name: copy.copy(getattr(item, each.name)) for each in fields(item)})
        for item in circuit.body
    ]
    return twin


def substituted(value: Expr, swap: Callable[[Signal], Expr]) -> Expr:
    if isinstance(value, Signal):
        return swap(value)
    return with_children(value, lambda each: substituted(each, swap))


def rewrite(section: Section, change: Callable[[Expr], Expr]) -> None:
    """Change every expression that the section computes. `change` may add to the section's assigns."""
    for place, (signal, value) in enumerate(list(section.assigns)):
        section.assigns[place] = signal, change(value)
    section.wires = [(signal, change(value)) for signal, value in section.wires]
    section.clocked = [
        replace(
            each,
            target=replace(each.target, address=change(each.target.address))
            if isinstance(each.target, Word)
            else each.target,
            value=change(each.value),
            when=change(each.when),
            reset=change(each.reset),
        )
        for each in section.clocked
    ]
    section.choices = [
        replace(
            each,
            index=change(each.index),
            arms=[(labels, change(value)) for labels, value in each.arms],
            default=change(each.default),
        )
        for each in section.choices
    ]
    section.roms = [replace(rom, address=change(rom.address), when=change(rom.when)) for rom in section.roms]
    section.instances = [
        replace(each, inputs={pin: change(value) for pin, value in each.inputs.items()})
        for each in section.instances
    ]


class Index:
    """Where a scope drives each of its registers, and how often each signal and memory is read."""

    def __init__(self, scope: Circuit) -> None:
        self.scope = scope
        self.reads: Counter[str] = Counter(
            node.name if isinstance(node, Signal) else node.memory.name
            for inner in scope.walk()
            for section in inner.sections
            for value, _ in section.uses()
            for node in nodes(value)
            if isinstance(node, Signal | Word)
        )
        own = {signal.name for section in scope.sections for signal in section.registers}
        self.drivers: dict[str, tuple[Section, Assignment]] = {
            each.target.name: (section, each)
            for section in scope.sections
            for each in section.clocked
            if isinstance(each.target, Signal) and each.target.name in own
        }
        self._copies = {
            each.value.name: each for _, each in self.drivers.values() if isinstance(each.value, Signal)
        }

    def only_copy(self, signal: Expr, when: Expr, reset: Expr = FALSE) -> Assignment | None:
        """The register that copies the signal, with this enable and reset, if nothing else reads it."""
        if not isinstance(signal, Signal) or self.reads[signal.name] != 1 or signal.name not in self._copies:
            return None
        each = self._copies[signal.name]
        is_alike = (each.target.bits, each.when, each.reset, each.to) == (signal.bits, when, reset, 0)
        return each if is_alike else None

    def catchers(self, signal: Signal) -> list[Assignment]:
        """The plain registers that take bits of the signal on every clock; none if anything else reads it."""
        found = [
            each
            for _, each in self.drivers.values()
            if (each.value.value if isinstance(each.value, Slice) else each.value) == signal
            and (each.when, each.reset) == (TRUE, FALSE)
        ]
        return found if len(found) == self.reads[signal.name] else []

    def remove(self, names: Collection[str]) -> None:
        """Drop these registers and memories, with the statements that drive them."""
        for section in self.scope.sections:
            section.registers = [each for each in section.registers if each.name not in names]
            section.memories = [each for each in section.memories if each.name not in names]
            section.roms = [each for each in section.roms if each.target.name not in names]
            section.clocked = [each for each in section.clocked if name_of(each.target) not in names]


def unroll_trails(scope: Circuit, sources: Collection[str]) -> None:
    """Make the later copies of these signals ordinary registers."""
    for section in scope.sections:
        for trail in [trail for trail in section.trails if trail.source.name in sources]:
            section.trails.remove(trail)
            section.registers += trail.copies
            section.clocked += trail.assignments


def name_of(target: Signal | Word) -> str:
    return target.name if isinstance(target, Signal) else target.memory.name
