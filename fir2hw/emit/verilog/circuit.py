"""A pipeline as plain data: commented sections of registers, wires and memories, for a template to print."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from fir2hw.blocks.fixed import signed_bits


@dataclass(frozen=True)
class Signal:
    """`time` counts clocks since the input beat that this value belongs to was taken."""

    name: str
    bits: int
    time: int = 0
    signed: bool = False
    low: int = 0
    high: int = 0

    def __str__(self) -> str:
        return self.name

    @property
    def shape(self) -> str:
        """As it stands in a declaration."""
        return (
            f"signed [{self.bits - 1}:0] "
            if self.signed
            else f"[{self.bits - 1}:0] "
            if self.bits > 1
            else ""
        )

    def cut(self, high: int, low: int) -> str:
        if (high, low) == (self.bits - 1, 0):
            return self.name
        return f"{self.name}[{high}]" if high == low else f"{self.name}[{high}:{low}]"

    def literal(self, value: int) -> str:
        if self.signed:
            return f"{'-' if value < 0 else ''}{self.bits}'sd{abs(value)}"
        return f"1'b{value}" if self.bits == 1 else f"{self.bits}'d{value}"


def number(name: str, low: int, high: int, time: int) -> Signal:
    """A signed signal just wide enough for its range."""
    return Signal(name, signed_bits(low, high), time, True, low, high)


def counter(name: str, states: int, time: int) -> Signal:
    return Signal(name, max((states - 1).bit_length(), 1), time, high=states - 1)


def successor(count: Signal) -> str:
    """A counter's next value, wrapping after its highest."""
    if count.bits == 1:
        return f"!{count}"
    step = f"{count} + {count.literal(1)}"
    is_full_range = count.high + 1 == 1 << count.bits
    return step if is_full_range else f"{count} == {count.literal(count.high)} ? {count.literal(0)} : {step}"


@dataclass(frozen=True)
class Assignment:
    target: str
    value: str
    cleared: str = ""


class Assignments(list[Assignment]):
    def lines(self, cleared: bool) -> list[str]:
        """One statement a line, but a long run of short ones, such as a delay line's, goes four to a line."""
        texts = [f"{each.target} <= {each.cleared if cleared else each.value};" for each in self]
        if len(texts) <= 8 or max(map(len, texts)) > 22:
            return texts
        return [" ".join(texts[start : start + 4]) for start in range(0, len(texts), 4)]


@dataclass(frozen=True)
class Choice:
    """A registered multiplexer; the last arm is the default."""

    target: str
    index: str
    arms: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Memory:
    name: str
    word: Signal
    depth: int
    contents: Sequence[tuple[int, str]] = ()
    never_collides: bool = False  # no address is read on the clock that writes it

    @property
    def attributes(self) -> str:
        """Hints that tools are free to ignore."""
        if self.never_collides:
            return "(* no_rw_check *) "
        is_large_rom = len(self.contents) == self.depth >= 128 and self.depth * self.word.bits > 1024
        return '(* rom_style = "block" *) ' if is_large_rom else ""


@dataclass
class Trail:
    """A signal's copies down the pipeline, as far as stage `last`. Those of one bit share a vector."""

    source: Signal
    last: int
    has_reset: bool

    def at(self, time: int) -> Signal:
        source = self.source
        is_bit = not source.shape
        name = (
            source.name if time == source.time else f"{source}_at[{time}]" if is_bit else f"{source}_at{time}"
        )
        return replace(source, name=name, time=time)

    @property
    def copies(self) -> list[Signal]:
        return [self.at(time) for time in range(self.source.time + 1, self.last + 1)]

    @property
    def declaration(self) -> tuple[str, list[str]]:
        if self.source.shape:
            return self.source.shape, [copy.name for copy in self.copies]
        return f"[{self.last}:{self.source.time + 1}] ", [f"{self.source}_at"]

    @property
    def assignments(self) -> list[Assignment]:
        source, first = self.source, self.source.time + 1
        if source.shape:
            return [Assignment(copy.name, self.at(copy.time - 1).name) for copy in self.copies]
        earlier = f"{self.last - 1}:{first}" if self.last - 1 > first else first
        value = f"{{{source}_at[{earlier}], {source}}}" if self.last > first else source.name
        return [Assignment(f"{source}_at", value, f"{self.last - source.time}'b0")]


@dataclass
class Section:
    comment: str
    constants: list[tuple[Signal, str]] = field(default_factory=list)
    memories: list[Memory] = field(default_factory=list)
    registers: list[Signal] = field(default_factory=list)
    wires: list[tuple[Signal, str]] = field(default_factory=list)
    ports: list[tuple[str, str]] = field(default_factory=list)
    # Keyed by (reset, enable), so that registers with the same conditions share an `if`.
    clocked: dict[tuple[str, str], Assignments] = field(default_factory=dict)
    choices: list[Choice] = field(default_factory=list)
    trails: list[Trail] = field(default_factory=list)

    @property
    def trailing(self) -> dict[tuple[str, str], Assignments]:
        groups: dict[tuple[str, str], Assignments] = {}
        for trail in self.trails:
            groups.setdefault(("rst" if trail.has_reset else "", ""), Assignments()).extend(trail.assignments)
        return groups

    def declarations(self) -> list[tuple[str, list[str]]]:
        """The registers' names, by shape."""
        names: dict[str, list[str]] = {}
        for signal in self.registers:
            names.setdefault(signal.shape, []).append(signal.name)
        copies: dict[str, list[str]] = {}
        for shape, listed in (trail.declaration for trail in self.trails):
            copies.setdefault(shape, []).extend(listed)
        return [*names.items(), *copies.items()]

    def expressions(self) -> Iterable[str]:
        yield from (value for _, value in [*self.wires, *self.ports])
        for conditions, assignments in [*self.clocked.items(), *self.trailing.items()]:
            yield from conditions
            for assignment in assignments:
                yield assignment.value
                yield assignment.target.partition("[")[2]
        for choice in self.choices:
            yield choice.index
            yield from (value for _, value in choice.arms)


class Circuit:
    """Statements go to the current section. Datapath adders and multipliers are counted as they are made."""

    def __init__(self) -> None:
        self.sections: list[Section] = []
        self.adders = 0
        self.multipliers = 0
        self.current = Section("")
        self._homes: dict[str, Section] = {}
        self._has_reset: set[str] = set()
        self._trails: dict[str, Trail] = {}  # by the name of the source, and of each copy given out

    @property
    def memory_bits(self) -> int:
        return sum(memory.depth * memory.word.bits for s in self.sections for memory in s.memories)

    def section(self, comment: str) -> Section:
        self.current = Section(comment)
        self.sections.append(self.current)
        return self.current

    def constant(self, name: str, value: int) -> Signal:
        signal = number(name, value, value, 0)
        if name not in self._homes:
            self._homes[name] = self.current
            self.current.constants.append((signal, signal.literal(value)))
        return signal

    def wire(self, signal: Signal, value: object) -> Signal:
        self._homes[signal.name] = self.current
        self.current.wires.append((signal, str(value)))
        return signal

    def assign(self, port: str, value: object) -> None:
        self.current.ports.append((port, str(value)))

    def declare(self, signal: Signal) -> Signal:
        self._homes[signal.name] = self.current
        self.current.registers.append(signal)
        return signal

    def drive(
        self, target: Signal | str, value: object, *, when: object = "", reset: object = "", to: int = 0
    ) -> None:
        cleared = ""
        if reset and isinstance(target, Signal):
            cleared = target.literal(to) if target.bits <= 256 else "0"
            if reset == "rst" and target.bits == 1:
                self._has_reset.add(target.name)
        group = self.current.clocked.setdefault((str(reset), str(when)), Assignments())
        group.append(Assignment(str(target), str(value), cleared))

    def register(
        self, signal: Signal, value: object, *, when: object = "", reset: object = "", to: int = 0
    ) -> Signal:
        self.drive(self.declare(signal), value, when=when, reset=reset, to=to)
        return signal

    def strobe(self, signal: Signal, value: object) -> Signal:
        """A wire whose delayed copies a reset must clear."""
        self._has_reset.add(signal.name)
        return self.wire(signal, value)

    def at(self, signal: Signal, time: int) -> Signal:
        """The signal as it is `time` clocks down the pipeline; the registers stand beside its own."""
        assert time >= signal.time, (signal, time)
        if time == signal.time:
            return signal
        if signal.name not in self._trails:
            self._trails[signal.name] = Trail(signal, time, signal.name in self._has_reset)
            self._homes[signal.name].trails.append(self._trails[signal.name])
        trail = self._trails[signal.name]
        trail.last = max(trail.last, time)
        self._trails[trail.at(time).name] = trail
        return trail.at(time)

    def aligned(self, signals: Sequence[Signal]) -> list[Signal]:
        time = max(signal.time for signal in signals)
        return [self.at(signal, time) for signal in signals]

    def dropped_bits(self) -> list[str]:
        """Bits that are left out of signals which are only ever read in slices."""
        whole: set[str] = set()
        read: dict[str, set[int]] = {}
        for section in self.sections:
            for name, high, low in _REFERENCE.findall(" ".join(section.expressions())):
                if high:
                    read.setdefault(name, set()).update(range(int(low or high), int(high) + 1))
                else:
                    whole.add(name)
        declared = []
        for section in self.sections:
            declared += [*section.registers, *(wire for wire, _ in section.wires)]
            declared += [copy for trail in section.trails for copy in trail.copies]
        dropped = []
        for signal in declared:
            if signal.name in read and signal.name not in whole:
                pattern = "".join(".x"[bit not in read[signal.name]] for bit in range(signal.bits))
                dropped += [signal.cut(run.end() - 1, run.start()) for run in re.finditer("x+", pattern)]
        return dropped


_REFERENCE = re.compile(r"(?<![\w'$])([A-Za-z_]\w*)(?:\[(\d+)(?::(\d+))?\])?")
