"""Moves each RAM and each large table into a small module, which a macro can replace.

Memories of one shape share a module. A read that goes straight into a register becomes a clocked port, with that
register inside. A macro's output has no reset, so a flag outside stands in for one.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import (
    CLOCK,
    FALSE,
    TRUE,
    Expr,
    Memory,
    Signal,
    Word,
    both,
    children,
    mux,
    with_children,
)
from fir2hw.hardware.circuit import Assignment, Circuit, Port, Rom, Section, Submodule
from fir2hw.hardware.passes import LOGIC_TABLE_WORDS
from fir2hw.hardware.rewriting import name_of, rewrite

_WRITE, _CLOCKED_READ, _READ = "write", "clocked read", "read"


def wrap_memories(circuit: Circuit) -> None:
    modules: dict[Hashable, Circuit] = {}
    for scope in circuit.walk():
        for section in scope.sections:
            for rom in [rom for rom in section.roms if len(rom.values) > LOGIC_TABLE_WORDS]:
                _wrap_table(scope, section, rom, modules)
            for ram in section.memories:
                _wrap_ram(scope, section, ram, modules)
            section.memories = []


class _Wrapper:
    """A module in the making, and the wires that join it to the section that held the memory."""

    def __init__(self, scope: Circuit, home: Section, stem: str) -> None:
        self.module = Circuit(ports=[Port(CLOCK, True, False)])
        self.module.family = scope.family
        self.module.section("")
        self._top, self._home, self._stem = scope.top, home, stem
        self._actuals = [Signal(scope.clock)]

    def pin(self, name: str, bits: int, is_input: bool) -> tuple[Signal, Signal]:
        """The port inside, and its wire outside."""
        port, wire = Signal(name, bits), Signal(f"{self._stem}_pin_{name}", bits)
        self.module.ports += (Port(port, is_input, False),)
        self._home.nets.append(wire)
        self._actuals.append(wire)
        return port, wire

    def given(self, section: Section, name: str, bits: int, value: Expr) -> Signal:
        port, wire = self.pin(name, bits, True)
        section.assigns.append((wire, value))
        return port

    def strobe(self, section: Section, name: str, when: Expr) -> Signal:
        return self.given(section, name, 1, both(self._top.enable or TRUE, when))

    def place(self, modules: dict[Hashable, Circuit], shape: Hashable, label: str, comment: str) -> None:
        if shape not in modules:
            name = f"{self._top.name}_{label}"
            alike = sum(other.name == name or other.name.startswith(f"{name}_") for other in modules.values())
            self.module.name, self.module.comment = f"{name}_{alike + 1}" if alike else name, comment
            modules[shape] = self.module
        self._home.submodules.append(Submodule(f"{self._stem}_memory", modules[shape], self._actuals))


def _wrap_table(scope: Circuit, section: Section, rom: Rom, modules: dict[Hashable, Circuit]) -> None:
    wrapper, bits = _Wrapper(scope, section, rom.target.name), rom.target.bits
    reads = wrapper.strobe(section, "read", rom.when)
    address = wrapper.given(section, "read_address", rom.address.bits, rom.address)
    port, wire = wrapper.pin("read_data", bits, False)
    word = Signal("word", bits, signed=rom.target.signed)
    wrapper.module.assign(port, wrapper.module.rom(word, address, rom.values, when=reads))
    section.roms.remove(rom)
    _make_wire(scope, section, rom.target, wire)
    comment = "A table. read_data takes a word on each clock with `read` set, and holds it otherwise."
    wrapper.place(modules, (word, address, *rom.values), f"table_{len(rom.values)}x{bits}", comment)


def _wrap_ram(scope: Circuit, home: Section, ram: Memory, modules: dict[Hashable, Circuit]) -> None:
    wrapper, bits = _Wrapper(scope, home, ram.name), ram.word.bits
    inside = wrapper.module
    contents = inside.memory(replace(ram, name="contents", word=Signal("word", bits)))
    kinds: list[str] = []

    def opened(kind: str, section: Section, word: Word) -> tuple[str, Word]:
        """A new port's name, and the word that it addresses."""
        count = sum((other == _WRITE) == (kind == _WRITE) for other in kinds)
        name = f"{'write' if kind == _WRITE else 'read'}{count + 1 if count else ''}"
        kinds.append(kind)
        return name, contents[wrapper.given(section, f"{name}_address", ram.address_bits, word.address)]

    def result(name: str, value: Expr) -> Expr:
        port, wire = wrapper.pin(f"{name}_data", bits, False)
        inside.assign(port, value)
        return wire.as_signed() if ram.word.signed else wire

    users = [(inner, section) for inner in scope.walk() for section in inner.sections]
    for _, section in users:
        for each in [each for each in section.clocked if name_of(each.target) == ram.name]:
            assert isinstance(each.target, Word)
            name, word = opened(_WRITE, section, each.target)
            data = wrapper.given(section, f"{name}_data", bits, each.value)
            inside.drive(word, data, when=wrapper.strobe(section, name, each.when))
            section.clocked.remove(each)
    for inner, section in users:
        for each, read in [(each, read) for each in section.clocked if (read := _only_read(each, ram))]:
            name, word = opened(_CLOCKED_READ, section, read)
            reads = wrapper.strobe(section, name, each.when)
            held = inside.register(Signal(f"{name}_word", bits), word, when=reads)
            _take_register(inner, section, each, _with_word(each.value, result(name, held)))

    def unclocked(section: Section, value: Expr, known: dict[Word, Expr]) -> Expr:
        value = with_children(value, lambda part: unclocked(section, part, known))
        if not isinstance(value, Word) or value.memory.name != ram.name:
            return value
        if value not in known:
            known[value] = result(*opened(_READ, section, value))
        return known[value]

    for _, section in users:
        rewrite(section, lambda value, section=section, known={}: unclocked(section, value, known))  # type: ignore[misc]
    wrapper.place(modules, (contents, *kinds), f"memory_{ram.depth}x{bits}", _described(ram, kinds))


def _leaves(value: Expr) -> Iterator[Signal | Word]:
    if isinstance(value, Signal | Word):
        yield value
    else:
        for child in children(value):
            yield from _leaves(child)


def _only_read(each: Assignment, ram: Memory) -> Word | None:
    """The word of this RAM that a register takes, if its value depends on nothing else."""
    match list(set(_leaves(each.value))):
        case [Word() as word] if word.memory.name == ram.name and isinstance(each.target, Signal):
            return word
    return None


def _with_word(value: Expr, word: Expr) -> Expr:
    return word if isinstance(value, Word) else with_children(value, lambda part: _with_word(part, word))


def _take_register(scope: Circuit, section: Section, each: Assignment, value: Expr) -> None:
    assert isinstance(each.target, Signal)
    section.clocked.remove(each)
    if each.reset != FALSE:
        has_word = Signal(f"{each.target}_has_word")
        section.registers.append(has_word)
        section.clocked.append(Assignment(has_word, TRUE, each.when, each.reset))
        value = mux(has_word, value, each.to)
    _make_wire(scope, section, each.target, value)


def _make_wire(scope: Circuit, section: Section, register: Signal, value: Expr) -> None:
    section.assigns.append((register, value))
    while not (homes := [s for s in scope.sections if register.name in map(name_of, s.registers)]):
        assert scope.parent, register
        scope = scope.parent
    homes[0].registers = [each for each in homes[0].registers if each.name != register.name]
    homes[0].nets.append(register)


def _described(ram: Memory, kinds: Sequence[str]) -> str:
    sentences = [f"A RAM of {ram.depth} words of {ram.word.bits} bits, which may start with any contents."]
    if _CLOCKED_READ in kinds:
        sentences.append("A port takes a word on each clock with its `read` set, and holds it otherwise.")
    if _READ in kinds:
        sentences.append("A port with no `read` pin follows its address without a clock.")
    given = "may be anything" if ram.never_collides else "must be the old one"
    return " ".join([*sentences, f"A word that is read on the clock that writes it {given}."])
