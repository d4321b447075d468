"""What can be read off a finished circuit: its cost, the bits that nothing reads, and faults in its names."""

from collections import ChainMap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from fir2hw.arithmetic.expressions import Expr, Op, Signal, Slice, children, nodes
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.sizing import sized

# Synthesis builds a table up to this long from logic, and a longer one from memory.
LOGIC_TABLE_WORDS = 32


@dataclass(frozen=True)
class Cost:
    multipliers: int
    adders: int
    memory_bits: int


def cost(circuit: Circuit) -> Cost:
    """Count the circuit's cost. Only adders with a signed operand count, which leaves out counters and addresses."""
    multipliers = adders = memory_bits = 0
    for scope in circuit.walk():
        operations = set()
        for section in scope.sections:
            operations |= {
                node for value, _ in section.uses() for node in nodes(value) if isinstance(node, Op)
            }
            memory_bits += sum(memory.depth * memory.word.bits for memory in section.memories)
            memory_bits += sum(
                len(rom.values) * rom.target.bits
                for rom in section.roms
                if len(rom.values) > LOGIC_TABLE_WORDS
            )
        multipliers += sum(operation.kind == "*" for operation in operations)
        adders += sum(map(_is_adder, operations))
    return Cost(multipliers, adders, memory_bits)


def _is_adder(operation: Op) -> bool:
    first, last = operation.operands[0], operation.operands[-1]
    is_carry_in = isinstance(first, Op) and first.kind in ("+", "-") and last.bits == 1
    return operation.kind in ("+", "-", "negate") and (first.signed or last.signed) and not is_carry_in


def unused_bits(circuit: Circuit) -> dict[Circuit, list[Expr]]:
    """For each scope, the unread bits of the signals that are only partly read.

    A signal that is not read at all is left out: that is a mistake, which a linter should still find.
    """
    read: dict[tuple[Circuit, str], int] = {}
    for scope, owners in _owners(circuit, ChainMap()):
        for section in scope.sections:
            for value, bits in section.uses():
                for signal, mask in _bits_read(sized(value, bits)):
                    key = owners[signal.name], signal.name
                    read[key] = read.get(key, 0) | mask
    unused: dict[Circuit, list[Expr]] = {}
    for scope in circuit.walk():
        unused[scope] = []
        for signal in scope.signals():
            mask = read.get((scope, signal.name), 0)
            if 0 < mask < (1 << signal.bits) - 1:
                for is_read, run in groupby(range(signal.bits), lambda bit, mask=mask: mask >> bit & 1):  # type: ignore[misc]
                    places = list(run)
                    unused[scope] += [] if is_read else [signal.cut(places[-1], places[0])]
    return unused


def _bits_read(value: Expr) -> Iterator[tuple[Signal, int]]:
    if isinstance(value, Signal):
        yield value, (1 << value.bits) - 1
    elif isinstance(value, Slice) and isinstance(value.value, Signal):
        yield value.value, (1 << value.bits) - 1 << value.low
    else:
        for child in children(value):
            yield from _bits_read(child)


def _owners(
    circuit: Circuit, outer: ChainMap[str, Circuit]
) -> Iterator[tuple[Circuit, ChainMap[str, Circuit]]]:
    """Each scope, with the scope that declares each name that it can see."""
    owners = outer.new_child({signal.name: circuit for signal in circuit.signals()})
    yield circuit, owners
    for scope in circuit.scopes:
        yield from _owners(scope, owners)


def check_names(circuit: Circuit, outer: dict[str, tuple[int, bool] | None] | None = None) -> None:
    """Raise ValueError if a name is declared twice, hides another, or is used with a shape it does not have."""
    shapes = dict(outer or {})
    memories = [memory.name for section in circuit.sections for memory in section.memories]
    declared: list[tuple[str, tuple[int, bool] | None]] = [
        *((signal.name, (signal.bits, signal.signed)) for signal in circuit.signals()),
        *((name, None) for name in [*memories, *(scope.name for scope in circuit.scopes)]),
    ]
    for name, shape in declared:
        if name in shapes:
            raise ValueError(f"{name} is declared in {circuit.name}, but that name is already taken")
        shapes[name] = shape
    for section in circuit.sections:
        targets = [*(each.target for each in section.clocked), *(signal for signal, _ in section.assigns)]
        for node in [*targets, *(node for value, _ in section.uses() for node in nodes(value))]:
            if isinstance(node, Signal) and shapes.get(node.name) != (node.bits, node.signed):
                raise ValueError(f"{circuit.name} uses {node!r}, which is not declared with that shape")
    for scope in circuit.scopes:
        check_names(scope, shapes)
