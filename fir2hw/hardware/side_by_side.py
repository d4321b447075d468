"""A pass that copies a circuit's datapath, so that several signals share one controller and its tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr, Memory, Signal, Word, children, like, nodes, with_children
from fir2hw.hardware.circuit import Circuit, Section

_Owners = dict[str, Circuit]
_Declared = tuple[Circuit | None, str]  # a name, and the scope that declares it, unless that is further out


def side_by_side(circuit: Circuit, source: Signal, inputs: Mapping[str, Expr]) -> None:
    """Repeat all that depends on `source`, once for each of the inputs, whose key ends the copies' names.

    `source` itself is only a placeholder, and is not declared.
    """
    owners = _owners(circuit, {})
    dependents = _dependents(owners, source)
    names = {
        scope: {name for owner, name in dependents if owner is seen.get(name)}
        for scope, seen in owners.items()
    }
    lanes = {
        scope: [_Lane(scope, own, suffix, source, value) for suffix, value in inputs.items()]
        for scope, own in names.items()
    }
    for scope, own in names.items():
        if scope is not circuit:
            scope.exports = [
                lane.signal(each)
                for each in scope.exports
                for lane in (lanes[scope] if each.name in own else lanes[scope][:1])
            ]
        for section in scope.sections:
            _copy(section, own, lanes[scope])


def _owners(scope: Circuit, around: _Owners) -> dict[Circuit, _Owners]:
    """For each scope, the one that declares each name that it sees, since sibling scopes may use the same names."""
    memories = (memory.name for section in scope.sections for memory in section.memories)
    seen = around | dict.fromkeys([*(signal.name for signal in scope.signals()), *memories], scope)
    found = {scope: seen}
    for inner in scope.scopes:
        found |= _owners(inner, seen)
    return found


def _name(value: Expr) -> str:
    return value.memory.name if isinstance(value, Word) else value.name if isinstance(value, Signal) else ""


def _statements(section: Section) -> Iterator[tuple[Expr, Sequence[Expr]]]:
    """Each target, with the expressions that decide its value."""
    yield from ((signal, [value]) for signal, value in [*section.wires, *section.assigns])
    for each in section.assignments():
        yield each.target, [each.value, each.when, each.reset, *children(each.target)]
    for choice in section.choices:
        yield choice.target, [choice.index, choice.default, *(value for _, value in choice.arms)]
    yield from ((rom.target, [rom.address]) for rom in section.roms)


def _dependents(owners: Mapping[Circuit, _Owners], source: Signal) -> set[_Declared]:
    readers: dict[_Declared, set[_Declared]] = {}
    for scope, seen in owners.items():
        for target, values in (statement for section in scope.sections for statement in _statements(section)):
            for name in {_name(node) for value in values for node in nodes(value)}:
                readers.setdefault((seen.get(name), name), set()).add(
                    (seen.get(_name(target)), _name(target))
                )
    found = set[_Declared]()
    waiting: list[_Declared] = [(None, source.name)]
    while waiting:
        new = readers.get(waiting.pop(), set()) - found
        found |= new
        waiting += new
    return found


def _outwards(scope: Circuit | None) -> Iterator[Circuit]:
    while scope:
        yield scope
        scope = scope.parent


class _Lane:
    """Rewrites signals and expressions for one copy."""

    def __init__(self, scope: Circuit, names: set[str], suffix: str, source: Signal, value: Expr) -> None:
        self._source, self._value = source, value
        self._names = {name: f"{name}_{suffix}" for name in names}
        for trail in (
            trail for one in _outwards(scope) for section in one.sections for trail in section.trails
        ):
            renamed = replace(trail, source=self.signal(trail.source))
            self._names |= {old.name: new.name for old, new in zip(trail.copies, renamed.copies, strict=True)}

    def signal(self, signal: Signal) -> Signal:
        return like(signal, self._names.get(signal.name, signal.name))

    def memory(self, memory: Memory) -> Memory:
        return replace(memory, name=self._names.get(memory.name, memory.name))

    def target(self, target: Signal | Word) -> Signal | Word:
        if isinstance(target, Signal):
            return self.signal(target)
        return replace(target, memory=self.memory(target.memory), address=self.value(target.address))

    def value(self, value: Expr) -> Expr:
        if isinstance(value, Signal | Word):
            return self._value if value == self._source else self.target(value)
        return with_children(value, self.value)


def _copy(section: Section, names: set[str], lanes: Sequence[_Lane]) -> None:
    def copies(name: str) -> Sequence[_Lane]:
        """The lanes that need a copy of a statement. A shared statement needs only one, as no lane changes it."""
        return lanes if name in names else lanes[:1]

    section.memories = [lane.memory(each) for each in section.memories for lane in copies(each.name)]
    section.registers, section.nets = (
        [lane.signal(each) for each in signals for lane in copies(each.name)]
        for signals in (section.registers, section.nets)
    )
    section.wires, section.assigns = (
        [(lane.signal(signal), lane.value(value)) for signal, value in pairs for lane in copies(signal.name)]
        for pairs in (section.wires, section.assigns)
    )
    section.clocked = [
        replace(
            each,
            target=lane.target(each.target),
            value=lane.value(each.value),
            when=lane.value(each.when),
            reset=lane.value(each.reset),
        )
        for each in section.clocked
        for lane in copies(_name(each.target))
    ]
    section.choices = [
        replace(
            each,
            target=lane.signal(each.target),
            index=lane.value(each.index),
            arms=[(labels, lane.value(value)) for labels, value in each.arms],
            default=lane.value(each.default),
        )
        for each in section.choices
        for lane in copies(each.target.name)
    ]
    section.roms = [
        replace(each, target=lane.signal(each.target), address=lane.value(each.address))
        for each in section.roms
        for lane in copies(each.target.name)
    ]
    section.trails = [
        replace(each, source=lane.signal(each.source))
        for each in section.trails
        for lane in copies(each.source.name)
    ]
