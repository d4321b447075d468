"""Duplicates registers with a high fan-out, so that each copy can be placed near its own loads."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from fir2hw.arithmetic.expressions import Signal, Word, like, nodes
from fir2hw.hardware.circuit import Assignment, Circuit
from fir2hw.hardware.rewriting import Index, name_of, substituted

_FLIP_FLOPS_A_CONTROL = 64
_READERS_A_SAMPLE = 4
_COPY_LOAD = 12  # copies lie far apart, so each counts as this many flip-flops

Loads = Callable[[Assignment], Iterator[tuple[Signal, int]]]


def spread_controls(scope: Circuit) -> None:
    """Limit each enable and reset to about 64 flip-flops. The source of the copies is duplicated in the same way."""

    def loads(each: Assignment) -> Iterator[tuple[Signal, int]]:
        for node in (*nodes(each.when), *nodes(each.reset)):
            if isinstance(node, Signal) and node.bits == 1 and not isinstance(each.target, Word):
                yield node, each.target.bits
        if each.is_duplicate and isinstance(each.value, Signal) and each.value.bits == 1:
            yield each.value, _COPY_LOAD

    for level in "abc":
        _spread(scope, loads, _FLIP_FLOPS_A_CONTROL, level)


def spread_samples(scope: Circuit) -> None:
    """Duplicate sample registers, so that none drives more than a few pre-adders."""

    def loads(each: Assignment) -> Iterator[tuple[Signal, int]]:
        read = dict.fromkeys(node for node in nodes(each.value) if isinstance(node, Signal))
        yield from ((signal, 1) for signal in read if signal.signed and signal != each.target)

    _spread(scope, loads, _READERS_A_SAMPLE, "copy")


def _spread(scope: Circuit, loads: Loads, most: int, label: str) -> None:
    drivers = {
        name_of(each.target): (section, each) for section in scope.sections for each in section.assignments()
    }
    totals: dict[str, int] = {}
    for section in scope.sections:
        for each in section.clocked:
            for signal, load in loads(each):
                totals[signal.name] = totals.get(signal.name, 0) + load
    crowded = {
        name: drivers[name]
        for name, total in totals.items()
        if total > 2 * most and name in drivers and not drivers[name][1].is_duplicate
    }
    copies: dict[str, list[Signal]] = {name: [] for name in crowded}
    left = dict.fromkeys(crowded, 0)
    for section in scope.sections:
        for place, each in enumerate(section.clocked):
            for signal, load in loads(each):
                if (name := signal.name) not in crowded:
                    continue
                if left[name] < load:
                    copies[name].append(like(signal, f"{name}_{label}{len(copies[name])}"))
                    left[name] = most
                left[name] -= load
                each = _reading(each, name, copies[name][-1])
            section.clocked[place] = each
    for name, (section, driver) in crowded.items():
        section.registers += copies[name]
        section.clocked += [replace(driver, target=copy, is_duplicate=True) for copy in copies[name]]
    if crowded:
        index = Index(scope)
        made = {copy.name for own in copies.values() for copy in own}
        unread = {name for name in (*crowded, *made) if not index.reads[name]}
        index.remove(unread)
        for section in scope.sections:
            # The circuit that this one was copied from shares its trails, so they are replaced.
            trails = (replace(x, last=x.last - (x.at(x.last).name in unread)) for x in section.trails)
            section.trails = [trail for trail in trails if trail.copies]


def _reading(each: Assignment, name: str, copy: Signal) -> Assignment:
    value, when, reset = (
        substituted(part, lambda signal: copy if signal.name == name else signal)
        for part in (each.value, each.when, each.reset)
    )
    return replace(each, value=value, when=when, reset=reset)
