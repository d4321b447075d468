"""Cuts a very large circuit into a module for each of its stages, and a very large stage likewise."""

from collections.abc import Iterator

from fir2hw.arithmetic.expressions import RESET, Signal, Word, nodes
from fir2hw.hardware.circuit import Circuit, Port, Section, Submodule
from fir2hw.hardware.rewriting import name_of

MOST_STATEMENTS = 1500  # in one module, if it has scopes that can be cut out
_FEWEST_STATEMENTS = 40  # of a scope that is worth a list of ports
# Other files of a build define modules with these endings.
_TAKEN = ("adapter", "bench", "butterfly", "multiplier", "ram")


def split_stages(module: Circuit) -> None:
    if _statements(module) <= MOST_STATEMENTS:
        return
    for place, scope in enumerate(module.body):
        if isinstance(scope, Circuit) and _statements(scope) >= _FEWEST_STATEMENTS and _stands_alone(scope):
            label, scope.ports = scope.name, _ports(scope, module)
            scope.name = f"{module.name}_{label}{'_stage' if label in _TAKEN else ''}"
            instance = Submodule(label, scope, [port.signal for port in scope.ports])
            module.body[place] = Section(
                scope.comment.partition("\n")[0], nets=scope.exports, submodules=[instance]
            )
            split_stages(scope)


def _sections(scope: Circuit) -> Iterator[Section]:
    return (section for inner in scope.walk() for section in inner.sections)


def _statements(scope: Circuit) -> int:
    return sum(
        len(section.wires) + len(section.assigns) + len(section.assignments()) + len(section.choices)
        for section in _sections(scope)
    )


def _declared(scope: Circuit) -> set[str]:
    memories = {ram.name for section in _sections(scope) for ram in section.memories}
    return memories | {signal.name for inner in scope.walk() for signal in inner.signals()}


def _used(scope: Circuit) -> Iterator[Signal | Word]:
    values = (value for section in _sections(scope) for value, _ in section.uses())
    return (node for value in values for node in nodes(value) if isinstance(node, Signal | Word))


def _stands_alone(scope: Circuit) -> bool:
    """False if the scope drives a register or uses a RAM of a scope around it, which no port can carry."""
    held = [each.target for s in _sections(scope) for each in (*s.clocked, *s.choices, *s.roms)]  # type: ignore[attr-defined]
    held += [node for node in _used(scope) if isinstance(node, Word)]
    return set(map(name_of, held)) <= _declared(scope)


def _ports(scope: Circuit, module: Circuit) -> tuple[Port, ...]:
    """The signals of the module that the scope reads, and then those that it drives."""
    inside, buses = _declared(scope), {port.signal.name for port in module.ports if port.is_vector}
    driven = {signal.name: signal for section in _sections(scope) for signal, _ in section.assigns}
    used = [node for node in _used(scope) if isinstance(node, Signal)]
    clocking = [Signal(scope.clock), RESET if RESET in used else None, scope.top.enable]
    read = {signal.name: signal for signal in (*clocking, *used) if signal}
    inputs = [signal for name, signal in read.items() if name not in inside and name not in driven]
    outputs = [signal for name, signal in driven.items() if name not in inside]
    return tuple(Port(signal, signal.name not in driven, signal.name in buses) for signal in inputs + outputs)
