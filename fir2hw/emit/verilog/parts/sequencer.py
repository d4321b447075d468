"""The input handshake, the counters that step through a rhythm, and values that depend on the step."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from fir2hw.blocks.fixed import signed_range
from fir2hw.emit.verilog.circuit import Choice, Circuit, Memory, Section, Signal, counter, successor
from fir2hw.structure.schedule import Rhythm

Value = TypeVar("Value", bound=Hashable)

_CASE_ENTRIES = 32  # a longer table is a ROM


@dataclass(frozen=True)
class Link:
    """The wires of a stream. With no `ready`, every beat is taken."""

    data: str
    valid: str
    ready: str | None


def both(*conditions: object) -> str:
    """The conjunction of those conditions that are not simply True."""
    return " && ".join(str(condition) for condition in conditions if condition is not True) or "1'b1"


class Sequencer:
    """Counters are made when something first asks for them, so that none is left unused."""

    def __init__(
        self,
        circuit: Circuit,
        source: Link,
        rhythm: Rhythm,
        *,
        bits: int,
        samples: int,
        channels: int,
        waits: bool,
    ) -> None:
        """With `waits`, no work starts unless the register `room` says that the output can take it."""
        self.circuit, self.rhythm, self.channels, self._source = circuit, rhythm, channels, source
        self._flags: dict[tuple[bool | None, ...], Signal] = {}
        work = f" Each starts {rhythm.steps} steps." if rhythm.steps > 1 else ""
        self._section = circuit.section(
            f"Stage 1: take an input.{work} A signal's copy at stage N is NAME_atN, or NAME_at[N]."
        )
        room: Signal | bool = (waits and circuit.declare(Signal("room", 1))) or True
        self._accept = both(source.valid, source.ready or True)
        sample = Signal("sample", bits * samples, 1, samples == 1, *signed_range(bits))
        self.pauses = waits and rhythm.most_outputs > 1
        if rhythm.steps == 1:
            self.count: Signal | None = None
            self.last_step: Signal | bool = True
            self.sample = circuit.register(sample, source.data)
            self.valid = circuit.register(Signal("valid", 1, 1), self._accept, reset="rst")
            ready = both(room, "!rst")
        else:
            self.count = count = circuit.declare(counter("count", rhythm.steps, 1))
            self.last_step = circuit.wire(Signal("last_step", 1, 1), f"count == {count.literal(count.high)}")
            self.sample = circuit.register(sample, source.data, when=self._accept)
            self.valid = circuit.strobe(Signal("valid", 1, 1), both("busy", room if self.pauses else True))
            finishing = "(valid && last_step)" if self.pauses else "last_step"
            circuit.register(Signal("busy", 1), f"({self._accept}) || (busy && !{finishing})", reset="rst")
            circuit.drive(count, successor(count), when=self.valid, reset="rst")
            ready = both(room, "(!busy || last_step)", "!rst")
        if source.ready:
            circuit.assign(source.ready, ready)

    @contextmanager
    def _at_home(self, section: Section | None = None) -> Iterator[Circuit]:
        working, self.circuit.current = self.circuit.current, section or self._section
        yield self.circuit
        self.circuit.current = working

    @cached_property
    def _flag_section(self) -> Section:
        section = Section("Stage 2: what kind of step this is. One that `emits` finishes an output.")
        self.circuit.sections.insert(1, section)
        return section

    @cached_property
    def take(self) -> Signal:
        """High for one clock when `sample` is new."""
        if self.count is None:
            return self.valid
        with self._at_home() as circuit:
            return circuit.register(Signal("take", 1, 1), self._accept, reset="rst")

    @cached_property
    def clear(self) -> Signal:
        """The reset, a clock late and so free to be copied, for the many registers that hold history."""
        with self._at_home() as circuit:
            return circuit.register(Signal("clear", 1), "rst")

    @cached_property
    def last_channel(self) -> Signal | bool:
        if self.channels == 1:
            return True
        with self._at_home() as circuit:
            channel = counter("channel", self.channels, 1)
            circuit.register(channel, successor(channel), when=both(self.valid, self.last_step), reset="rst")
            return circuit.wire(Signal("last_channel", 1, 1), f"channel == {channel.literal(channel.high)}")

    @cached_property
    def step(self) -> Signal:
        """The place in the rhythm. Every channel repeats an input's steps."""
        rhythm = self.rhythm
        step = counter("step", len(rhythm.emits), 1)
        when, value = both(self.valid, self.last_channel), successor(step)
        if self.channels > 1 and self.count:
            when = both(self.valid)
            value = f"last_step && !last_channel ? step - {step.literal(rhythm.steps - 1)} : {value}"
        with self._at_home() as circuit:
            return circuit.register(step, value, when=when, reset="rst", to=rhythm.first_input * rhythm.steps)

    def timed(self, flag: Signal | bool, time: int) -> Signal | bool:
        return self.circuit.at(flag, time) if isinstance(flag, Signal) else flag

    def _indexed(self, values: Sequence[Value | None]) -> tuple[Callable[[], Signal], list[Value | None]]:
        """The counter that the values depend on, and their table: `count` if every input's are alike."""
        count, steps = self.count, self.rhythm.steps
        if count is not None:
            columns = [set(values[index::steps]) - {None} for index in range(steps)]
            if all(len(column) <= 1 for column in columns):
                return lambda: count, [next(iter(column), None) for column in columns]
        return lambda: self.step, list(values)

    def flag(self, name: str, values: Sequence[bool | None], time: int) -> Signal | bool:
        """A condition that holds on some steps, or a constant. None is a step on which it does not matter."""
        if len(set(values) - {None}) < 2:
            return False not in values
        return self.circuit.at(self.earliest_flag(name, values), time)

    def earliest_flag(self, name: str, values: Sequence[bool | None]) -> Signal:
        """A condition that varies, at stage 2, or at stage 3 if it has to be looked up."""
        if tuple(values) not in self._flags:
            with self._at_home(self._flag_section):
                self._flags[tuple(values)] = self._decoded(name, values)
        return self._flags[tuple(values)]

    def _decoded(self, name: str, values: Sequence[bool | None]) -> Signal:
        counter_of, table = self._indexed(values)
        index = counter_of()
        on, off = (
            [place for place, value in enumerate(table) if value is wanted] for wanted in (True, False)
        )
        if min(len(on), len(off)) <= 3:
            test, joint, places = ("==", " || ", on) if len(on) <= len(off) else ("!=", " && ", off)
            condition = joint.join(f"{index} {test} {index.literal(place)}" for place in places)
        elif max(on) < min(off) or max(off) < min(on):
            condition = f"{index} {'<' if on[0] < off[0] else '>='} {index.literal(max(on[0], off[0]))}"
        else:
            return self.table(Signal(name, 1, 3), [int(bool(value)) for value in values])
        return self.circuit.register(Signal(name, 1, 2), condition)

    def resolved(self, values: Sequence[int | None]) -> list[int]:
        """Fill the steps that do not matter so that `table` needs the least logic."""
        table = self._indexed(values)[1]
        if line := _line_through(table):
            filled = [line[0] + line[1] * place for place in range(len(table))]
        else:
            known = next(value for value in table if value is not None)
            filled = [known if value is None else value for value in table]
        return filled * (len(values) // len(filled))

    def table(self, signal: Signal, values: Sequence[int]) -> Signal:
        """A register with a value for each step: arithmetic on a counter, a case, or a ROM."""
        circuit = self.circuit
        counter_of, table = self._indexed(values)
        line = None if signal.signed else _line_through(table)
        if line and line[1]:
            index = circuit.at(counter_of(), signal.time - 1)
            return circuit.register(signal, _along(signal, index, *line))
        words = [signal.literal(value or 0) for value in table]
        if len(table) <= _CASE_ENTRIES or len(set(words)) == 1:
            return self.select(signal, [signal.literal(value) for value in values])
        rom = Memory(f"{signal}_rom", signal, len(table), list(enumerate(words)))
        circuit.current.memories.append(rom)
        index = circuit.at(counter_of(), signal.time - 2)
        # Block RAM is slow to give its word: it gets a clock to itself.
        word = circuit.register(
            replace(signal, name=f"{signal}_word", time=signal.time - 1), f"{rom.name}[{index}]"
        )
        return circuit.register(signal, word)

    def select(self, signal: Signal, expressions: Sequence[str | None]) -> Signal:
        """A register that takes one of several expressions, by the step."""
        counter_of, table = self._indexed(expressions)
        places: dict[str, list[int]] = {}
        for place, expression in enumerate(table):
            if expression is not None:
                places.setdefault(expression, []).append(place)
        if len(places) == 1:
            return self.circuit.register(signal, next(iter(places)))
        index = self.circuit.at(counter_of(), signal.time - 1)
        *listed, commonest = sorted(places, key=lambda expression: len(places[expression]))
        if len(listed) == 1 and len(places[listed[0]]) == 1:
            condition = f"{index} == {index.literal(places[listed[0]][0])}"
            return self.circuit.register(signal, f"{condition} ? {listed[0]} : {commonest}")
        arms = [(", ".join(map(index.literal, places[expression])), expression) for expression in listed]
        self.circuit.current.choices.append(Choice(signal.name, index.name, [*arms, ("default", commonest)]))
        return self.circuit.declare(signal)


def _line_through(table: Sequence[int | None]) -> tuple[int, int] | None:
    """(start, slope) if the values lie on a line that never goes below 0, with a slope that is a shift."""
    points = [(place, value) for place, value in enumerate(table) if value is not None]
    (first, low), (last, high) = points[0], points[-1]
    slope = (high - low) // max(last - first, 1)
    start = low - slope * first
    if abs(slope).bit_count() > 1 or min(start, start + slope * (len(table) - 1)) < 0:
        return None
    return (start, slope) if all(value == start + slope * place for place, value in points) else None


def _along(signal: Signal, index: Signal, start: int, slope: int) -> str:
    shift = abs(slope).bit_length() - 1
    padding = signal.bits - index.bits - shift
    pieces = [f"{padding}'d0"] * (padding > 0) + [index.name] + [f"{shift}'d0"] * (shift > 0)
    scaled = f"{{{', '.join(pieces)}}}" if len(pieces) > 1 else index.name
    return f"{signal.literal(start)} {'-' if slope < 0 else '+'} {scaled}" if start else scaled
