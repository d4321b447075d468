"""A synchronous circuit as plain data: commented sections of statements, in nested scopes.

There is one clock. Statements go to the section that was opened last, or to the one named by `within`. Each
is given the signal that it makes, and returns it:

| statement | makes |
| --- | --- |
| `wire(signal, value)`, `constant(name, value)` | a name for a value |
| `net(signal)`, then `assign(signal, value)` | a wire that is read before it is made; `assign` also drives ports |
| `register(signal, value, when=, reset=, to=)` | a register with an enable, and a synchronous reset that overrides it |
| `declare(signal)`, then `drive(signal, value, ...)` | the same in two steps, for feedback |
| `select(signal, index, arms, default)` | a registered multiplexer |
| `rom(signal, address, values, when=)` | a registered table |
| `memory(Memory(...))` | a RAM, to `drive(ram[address], value, when=)` and `register(signal, ram[address])` |
| `at(signal, time)` | the signal delayed to a later pipeline stage |
| `scope(name, comment)` | a circuit inside this one, with names of its own |

A register has one driver, and is unknown until it is first loaded or reset. A RAM that is read on the clock
that writes the same word gives the old one. Declare a signal in the section that first reads it, or earlier.

A scope reads the signals of the scopes around it, and hands results out with `export`. Sibling scopes may use
the same names, which is how a stage is repeated, but no scope may reuse a name of a scope around it.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from fir2hw.arithmetic.expressions import (
    FALSE,
    RESET,
    TRUE,
    Expr,
    Memory,
    Signal,
    Value,
    Word,
    expr,
    like,
    number,
)
from fir2hw.families import Family


@dataclass(frozen=True)
class Assignment:
    """On each clock, `target` takes `to` if `reset` is set, and otherwise `value` if `when` is."""

    target: Signal | Word
    value: Expr
    when: Expr = TRUE
    reset: Expr = FALSE
    to: int = 0
    is_duplicate: bool = False  # True if synthesis must not merge it with an equal register


@dataclass(frozen=True)
class Choice:
    """A registered multiplexer. Each arm has the values of `index` that pick it."""

    target: Signal
    index: Expr
    arms: Sequence[tuple[Sequence[int], Expr]]
    default: Expr


@dataclass(frozen=True)
class Rom:
    """A registered table. An address past its end gives the last word."""

    target: Signal
    address: Expr
    values: Sequence[int]
    when: Expr = TRUE

    @property
    def wants_block(self) -> bool:
        """True if its text asks for block RAM."""
        return len(self.values) >= 128 and len(self.values) * self.target.bits > 1024


@dataclass(frozen=True)
class Instance:
    """A clocked cell that the file defines around a vendor's primitive. Only a family's passes make these."""

    cell: str
    sizes: Mapping[str, int]
    inputs: Mapping[str, Expr]
    output_pin: str
    output: Signal
    rows: Sequence[int] = ()  # a memory's first contents, 320 bits to a row


@dataclass(frozen=True)
class Submodule:
    """Another module, with a signal for each of its ports. Only the last passes before printing make these."""

    label: str
    module: "Circuit"
    actuals: Sequence[Signal]


@dataclass
class Trail:
    """A signal's delayed copies along the pipeline, as far as stage `last`."""

    source: Signal
    last: int
    has_reset: bool

    def at(self, time: int) -> Signal:
        return self.source if time == self.source.time else like(self.source, f"{self.source}_at{time}", time)

    @property
    def copies(self) -> list[Signal]:
        return [self.at(time) for time in range(self.source.time + 1, self.last + 1)]

    @property
    def assignments(self) -> list[Assignment]:
        reset = RESET if self.has_reset else FALSE
        return [Assignment(copy, self.at(copy.time - 1), reset=reset) for copy in self.copies]


@dataclass
class Section:
    comment: str
    constants: list[tuple[Signal, int]] = field(default_factory=list)
    memories: list[Memory] = field(default_factory=list)
    registers: list[Signal] = field(default_factory=list)
    nets: list[Signal] = field(default_factory=list)
    wires: list[tuple[Signal, Expr]] = field(default_factory=list)
    assigns: list[tuple[Signal, Expr]] = field(default_factory=list)
    clocked: list[Assignment] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    roms: list[Rom] = field(default_factory=list)
    trails: list[Trail] = field(default_factory=list)
    instances: list[Instance] = field(default_factory=list)
    submodules: list[Submodule] = field(default_factory=list)

    def remark(self, sentence: str) -> None:
        """Add a sentence to the comment, unless it is there already."""
        if sentence not in self.comment:
            self.comment = f"{self.comment} {sentence}".lstrip()

    def signals(self) -> Iterator[Signal]:
        """Those that the section declares."""
        yield from (signal for signal, _ in self.constants)
        yield from (*self.registers, *self.nets)
        yield from (signal for signal, _ in self.wires)
        yield from (copy for trail in self.trails for copy in trail.copies)

    def assignments(self) -> list[Assignment]:
        return [*self.clocked, *(each for trail in self.trails for each in trail.assignments)]

    def uses(self) -> Iterator[tuple[Expr, int]]:
        """Every expression that the section computes, with the number of its bits that are used."""
        yield from ((value, signal.bits) for signal, value in [*self.wires, *self.assigns])
        for each in self.assignments():
            yield from ((each.value, each.target.bits), (each.when, 1), (each.reset, 1))
            if isinstance(each.target, Word):
                yield each.target.address, each.target.address.bits
        for choice in self.choices:
            yield choice.index, choice.index.bits
            yield from ((value, choice.target.bits) for _, value in choice.arms)
            yield choice.default, choice.target.bits
        yield from ((value, value.bits) for rom in self.roms for value in (rom.address, rom.when))
        yield from ((value, value.bits) for each in self.instances for value in each.inputs.values())
        for inner in self.submodules:
            pins = zip(inner.module.ports, inner.actuals, strict=True)
            yield from ((signal, signal.bits) for port, signal in pins if port.is_input)


@dataclass(frozen=True)
class Port:
    signal: Signal
    is_input: bool
    is_vector: bool  # True for a bus, even one of a single bit


class Circuit:
    """A module, which has `ports`, or a scope inside one."""

    def __init__(self, name: str = "", ports: Sequence[Port] = (), parent: "Circuit | None" = None) -> None:
        self.name, self.ports, self.parent = name, tuple(ports), parent
        self.family: Family | None = parent.family if parent else None
        self.enable: Signal | None = None  # of the top: if set, no register changes while it is low
        self.has_async_reset = False  # of the top: True if RESET clears a register without a clock
        self.comment = ""
        self.body: list[Section | Circuit] = []
        self.exports: list[Signal] = []  # wires of the scope around this one, which this one drives
        self.companions: list[
            Circuit
        ] = []  # modules that are offered beside this one, which does not use them
        self.current = Section("")
        self._homes: dict[str, Section] = {}
        self._has_reset: set[str] = set()
        self._trails: dict[str, Trail] = {}  # by the name of the source, and of each of its copies

    @property
    def sections(self) -> list[Section]:
        return [item for item in self.body if isinstance(item, Section)]

    @property
    def scopes(self) -> list["Circuit"]:
        return [item for item in self.body if isinstance(item, Circuit)]

    @property
    def top(self) -> "Circuit":
        return self.parent.top if self.parent else self

    @property
    def clock(self) -> str:
        """The name of the clock's port."""
        return "aclk" if any(port.signal.name == "aclk" for port in self.top.ports[:1]) else "clk"

    def walk(self) -> Iterator["Circuit"]:
        """This circuit and every scope within it."""
        yield self
        for scope in self.scopes:
            yield from scope.walk()

    def modules(self) -> list["Circuit"]:
        """This module, and once each those that it instantiates, every one after all that it needs."""
        inner = (each.module for scope in self.walk() for s in scope.sections for each in s.submodules)
        return [*dict.fromkeys(needed for module in inner for needed in module.modules()), self]

    def signals(self) -> Iterator[Signal]:
        """Those whose names belong to this scope."""
        yield from (port.signal for port in self.ports)
        for item in self.body:
            yield from item.signals() if isinstance(item, Section) else item.exports

    def section(self, comment: str, after: Section | None = None) -> Section:
        """Open a section at the end, or just after another."""
        self.current = Section(comment)
        place = next((index + 1 for index, item in enumerate(self.body) if item is after), len(self.body))
        self.body.insert(place, self.current)
        return self.current

    @contextmanager
    def within(self, section: Section) -> Iterator["Circuit"]:
        """Add statements to an earlier section, for the length of a `with` block."""
        working, self.current = self.current, section
        yield self
        self.current = working

    def scope(self, name: str, comment: str = "") -> "Circuit":
        """A nested scope.

        Open a new section before adding to this circuit again, so that later statements follow it.
        """
        inner = Circuit(name, parent=self)
        inner.comment = comment
        self.body.append(inner)
        return inner

    def export(self, signal: Signal, value: Value) -> Signal:
        """Drive a wire of the enclosing scope with a value from this one."""
        self.exports.append(signal)
        self.assign(signal, value)
        return signal

    def constant(self, name: str, value: int) -> Signal:
        signal = number(name, value, value, 0)
        if name not in self._homes:
            self._homes[name] = self.current
            self.current.constants.append((signal, value))
        return signal

    def wire(self, signal: Signal, value: Value) -> Signal:
        self._homes[signal.name] = self.current
        self.current.wires.append((signal, expr(value)))
        return signal

    def strobe(self, signal: Signal, value: Value) -> Signal:
        """A wire whose delayed copies a reset must clear."""
        self._has_reset.add(signal.name)
        return self.wire(signal, value)

    def net(self, signal: Signal) -> Signal:
        self._homes[signal.name] = self.current
        self.current.nets.append(signal)
        return signal

    def assign(self, signal: Signal, value: Value) -> None:
        self.current.assigns.append((signal, expr(value)))

    def take_assign(self, signal: Signal) -> Expr:
        """Remove the statement that assigns the signal, and give its value."""
        section, value = next(
            (s, value) for s in self.sections for target, value in s.assigns if target == signal
        )
        section.assigns.remove((signal, value))
        return value

    def declare(self, signal: Signal) -> Signal:
        self._homes[signal.name] = self.current
        self.current.registers.append(signal)
        return signal

    def drive(
        self,
        target: Signal | Word,
        value: Value,
        *,
        when: Value = True,
        reset: Value = False,
        to: int = 0,
        is_duplicate: bool = False,
    ) -> None:
        if isinstance(target, Signal) and target.bits == 1 and reset == RESET:
            self._has_reset.add(target.name)
        self.current.clocked.append(
            Assignment(target, expr(value), expr(when), expr(reset), to, is_duplicate)
        )

    def register(
        self, signal: Signal, value: Value, *, when: Value = True, reset: Value = False, to: int = 0
    ) -> Signal:
        self.drive(self.declare(signal), value, when=when, reset=reset, to=to)
        return signal

    def select(
        self, signal: Signal, index: Expr, arms: Mapping[tuple[int, ...], Value], default: Value
    ) -> Signal:
        listed = [(labels, expr(value)) for labels, value in arms.items()]
        self.current.choices.append(Choice(signal, index, listed, expr(default)))
        return self.declare(signal)

    def rom(self, signal: Signal, address: Expr, values: Sequence[int], *, when: Value = True) -> Signal:
        """A registered table. Each call makes a separate ROM, so pack values that are read together into one word."""
        assert not address.signed and len(values) <= 1 << address.bits, (signal, address)
        self.current.roms.append(Rom(signal, address, values, expr(when)))
        return self.declare(signal)

    def memory(self, memory: Memory) -> Memory:
        self.current.memories.append(memory)
        return memory

    def at(self, signal: Signal, time: int) -> Signal:
        """The signal delayed to a later stage. If this scope declares it, the copies go in the same section.

        A reset clears the copies of a `strobe`, and of a one-bit register that has RESET.
        """
        assert time >= signal.time, (signal, time)
        if time == signal.time:
            return signal
        if signal.name not in self._trails:
            self._trails[signal.name] = Trail(signal, time, signal.name in self._has_reset)
            self._homes.get(signal.name, self.current).trails.append(self._trails[signal.name])
        trail = self._trails[signal.name]
        trail.last = max(trail.last, time)
        self._trails[trail.at(time).name] = trail
        return trail.at(time)

    def aligned(self, signals: Sequence[Signal]) -> list[Signal]:
        """The signals, each delayed to the stage of the latest."""
        time = max(signal.time for signal in signals)
        return [self.at(signal, time) for signal in signals]
