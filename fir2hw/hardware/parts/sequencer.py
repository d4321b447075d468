"""The input handshake, the counters that step through a rhythm, and values that depend on the step."""

from collections.abc import Callable, Container, Sequence
from functools import cached_property

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Signal,
    Value,
    both,
    counter,
    either,
    like,
    mux,
    number,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.circuit import Rom, Section
from fir2hw.hardware.memories import rom_sizes
from fir2hw.hardware.parts.multiplier import read_clocks
from fir2hw.hardware.parts.queue import ROOM
from fir2hw.hardware.parts.runs import counted_from, from_runs
from fir2hw.hardware.passes import LOGIC_TABLE_WORDS
from fir2hw.hardware.runs import as_runs, input_runs
from fir2hw.hardware.schedule import Entry, Rhythm
from fir2hw.hardware.site import Site

EVERY_CLOCK = Rhythm(1, (True,))


class Sequencer:
    """The input side of a block of real samples. `sample` holds the newest beat, and `valid` marks each step.

    Counters are made when something first asks for them, so that none is left unused.

    With `most_steps`, an input takes any number of steps up to that, and each gives an output. The caller then loads
    `final`, the count of the last, as the input is taken.
    """

    def __init__(self, site: Site, channels: int, rhythm: Rhythm = EVERY_CLOCK, most_steps: int = 0) -> None:
        self.most_steps = most_steps
        self.site, self.circuit, self.rhythm, self.channels = site, site.circuit, rhythm, channels
        circuit, data, waits = site.circuit, site.source.data, site.options.backpressure
        self._flags: dict[tuple[bool | None, ...], Signal] = {}
        work = (
            f" Each starts {'up to ' if rhythm.lengths else ''}{rhythm.steps} steps."
            if rhythm.steps > 1
            else ""
        )
        self._section = circuit.section(
            f"Cycle 1: take an input.{work} A signal's copy at cycle N is NAME_atN, or NAME_at[N]."
        )
        room: Value = circuit.declare(ROOM) if waits else True
        sample = Signal(
            "sample", data.bits, 1, site.pace.samples_in == 1, *signed_range(site.ports.input_bits)
        )
        # An input that gives several outputs may have to wait for room between its steps.
        self.pauses = waits and rhythm.most_outputs > 1
        if rhythm.steps == 1:
            self.count: Signal | None = None
            self.last_step: Signal | bool = True
            self._accept = site.intake(room)
            self.sample = circuit.register(sample, data)
            self.valid = circuit.register(Signal("valid", 1, 1), self._accept, reset=RESET)
            return
        busy = Signal("busy")
        self.count = count = circuit.declare(counter("count", most_steps or rhythm.steps, 1))
        varies = rhythm.lengths or most_steps
        self.final = final = circuit.declare(like(count, "final_count")) if varies else count.high
        self.last_step = circuit.wire(Signal("last_step", 1, 1), count.eq(final))
        self._accept = site.intake(both(room, ~busy | self.last_step))
        self.sample = circuit.register(sample, data, when=self._accept)
        self.valid = circuit.strobe(Signal("valid", 1, 1), both(busy, room if self.pauses else True))
        finishing = both(self.valid if self.pauses else True, self.last_step)
        circuit.register(busy, self._accept | (busy & ~finishing), reset=RESET)
        following = mux(self.last_step, 0, count + 1) if varies else successor(count)
        circuit.drive(count, following, when=self.valid, reset=RESET)
        if isinstance(final, Signal) and rhythm.lengths:
            # An input has at least two steps, so its last count is known a clock before it is needed.
            finals = [length - 1 for length in rhythm.lengths]
            circuit.current.roms.append(Rom(final, self.beat, finals))

    def samples(self, unused: Container[int] = ()) -> dict[str, Signal]:
        """The newest beat's samples, the earliest first, but for those at the `unused` places.

        Each key is a label for the names of the signals derived from it.
        """
        if self.sample.signed:
            return {"": self.sample}
        values = unpacked(self.sample, self.site.pace.samples_in)
        return {
            str(place): self.circuit.wire(
                number(f"sample{place}", self.sample.low, self.sample.high, 1), value
            )
            for place, value in enumerate(values)
            if place not in unused
        }

    @cached_property
    def _flag_section(self) -> Section:
        with self.circuit.within(self._section) as circuit:
            comment = "Cycle 2: what kind of step this is. One that `emits` finishes an output."
            return circuit.section(comment, after=self._section)

    @cached_property
    def take(self) -> Signal:
        """High for one clock when `sample` is new."""
        if self.count is None:
            return self.valid
        with self.circuit.within(self._section) as circuit:
            return circuit.register(Signal("take", 1, 1), self._accept, reset=RESET)

    @cached_property
    def clear(self) -> Signal:
        """The reset delayed by a clock, so that it can be duplicated for the many registers that hold history."""
        with self.circuit.within(self._section) as circuit:
            return circuit.register(Signal("clear"), RESET)

    @cached_property
    def last_channel(self) -> Signal | bool:
        if self.channels == 1:
            return True
        with self.circuit.within(self._section) as circuit:
            channel = counter("channel", self.channels, 1)
            circuit.register(channel, successor(channel), when=both(self.valid, self.last_step), reset=RESET)
            return circuit.wire(Signal("last_channel", 1, 1), channel.eq(channel.high))

    @cached_property
    def step(self) -> Signal:
        """The index of the step in the rhythm. An input's steps are repeated for every channel."""
        rhythm, last_channel = self.rhythm, self.last_channel
        step = counter("step", rhythm.total_steps, 1)
        when, value = both(self.valid, last_channel), successor(step)
        if isinstance(last_channel, Signal) and self.count:
            when, value = (
                self.valid,
                mux(both(self.last_step, ~last_channel), step - self.count, value),
            )
        with self.circuit.within(self._section) as circuit:
            first = sum(map(rhythm.length, range(rhythm.first_input)))
            return circuit.register(step, value, when=when, reset=RESET, to=first)

    @cached_property
    def beat(self) -> Signal:
        """The index of the input in the rhythm."""
        beat, moves_on = (
            counter("beat", self.rhythm.inputs, 1),
            both(self.valid, self.last_step, self.last_channel),
        )
        with self.circuit.within(self._section) as circuit:
            return circuit.register(
                beat, successor(beat), when=moves_on, reset=RESET, to=self.rhythm.first_input
            )

    def timed(self, flag: Signal | bool, time: int) -> Signal | bool:
        return self.circuit.at(flag, time) if isinstance(flag, Signal) else flag

    def indexed(self, values: Sequence[Entry | None]) -> tuple[Callable[[], Signal], list[Entry | None]]:
        """The counter that indexes the values, and their table.

        The counter is `count` if every input has the same values.
        """
        count = self.count
        if count is not None and (table := self.rhythm.for_any_input(values)):
            return lambda: count, table
        return lambda: self.step, [value for step, value in enumerate(values) if self.rhythm.is_taken(step)]

    def flag(self, name: str, values: Sequence[bool | None], time: int) -> Signal | bool:
        """A condition that holds on some steps, or a constant. None is a step on which it does not matter."""
        values = [value if self.rhythm.is_taken(step) else None for step, value in enumerate(values)]
        if len(set(values) - {None}) < 2:
            return False not in values
        return self.circuit.at(self.earliest_flag(name, values), time)

    def on_steps(self, name: str, values: Sequence[bool | None], time: int) -> Expr:
        """Set while one of the steps that `values` marks is at this stage."""
        return both(self.circuit.at(self.valid, time), self.flag(name, values, time))

    def earliest_flag(self, name: str, values: Sequence[bool | None]) -> Signal:
        """A condition that varies, at stage 2, or at stage 3 if it has to be looked up."""
        if tuple(values) not in self._flags:
            with self.circuit.within(self._flag_section):
                self._flags[tuple(values)] = self._decoded(name, values)
        return self._flags[tuple(values)]

    def _decoded(self, name: str, values: Sequence[bool | None]) -> Signal:
        counter_of, table = self.indexed(values)
        index = counter_of()
        on, off = (
            [place for place, value in enumerate(table) if value is wanted] for wanted in (True, False)
        )
        if min(len(on), len(off)) <= 3:
            condition = either(*map(index.eq, on)) if len(on) <= len(off) else both(*map(index.ne, off))
        elif max(on) < min(off):
            condition = index < off[0]
        elif max(off) < min(on):
            condition = index >= on[0]
        else:
            return self.table(Signal(name, 1, 3), [int(bool(value)) for value in values])
        return self.circuit.register(Signal(name, 1, 2), condition)

    def resolved(self, values: Sequence[int | None]) -> list[int]:
        """Fill the steps that do not matter so that `table` needs the least logic."""
        table = self.indexed(values)[1]
        if line := _line_through(table):
            filled = [line[0] + line[1] * place for place in range(len(table))]
        else:
            known = next(value for value in table if value is not None)
            filled = [known if value is None else value for value in table]
        if len(filled) == self.rhythm.steps:
            return filled * self.rhythm.inputs
        taken = iter(filled)
        return [next(taken) if self.rhythm.is_taken(step) else filled[0] for step in range(len(values))]

    def table(self, signal: Signal, values: Sequence[int | None]) -> Signal:
        """A register with a value for each step, built as arithmetic on a counter, a multiplexer or a ROM."""
        circuit = self.circuit
        counter_of, table = self.indexed(values)
        line = None if signal.signed else _line_through(table)
        if line and line[1]:
            start, slope = line
            scaled = circuit.at(counter_of(), signal.time - 1) << abs(slope).bit_length() - 1
            return circuit.register(
                signal, start - scaled if slope < 0 else start + scaled if start else scaled
            )
        if len(table) - table.count(None) <= LOGIC_TABLE_WORDS or len(set(table) - {None}) == 1:
            return self.select(signal, values)
        if not signal.signed and signal.time >= 3:
            if len(table) > self.rhythm.steps and (counted := self._counted_by_input(signal, values)):
                return counted
            if runs := as_runs(table):
                return from_runs(circuit, signal, counter_of(), runs)
        return self.from_rom(signal, counter_of(), [value or 0 for value in table])

    def _counted_by_input(self, signal: Signal, values: Sequence[int | None]) -> Signal | None:
        """If the values count up or down through each input's steps, only each input's first needs a table."""
        if self.count is None or not (runs := input_runs(values, self.rhythm.steps)):
            return None
        circuit, (slope, starts) = self.circuit, runs
        first = like(signal, f"{signal}_first", signal.time - 1)
        circuit.rom(
            first, circuit.at(self.beat, signal.time - 2), [start % (1 << signal.bits) for start in starts]
        )
        return counted_from(circuit, signal, first, self.count, slope)

    def from_rom(self, signal: Signal, index: Signal, table: Sequence[int]) -> Signal:
        """Read the table from ROM. Block RAM is slow to read, so it gets its own pipeline stage."""
        circuit, sizes = self.circuit, rom_sizes(len(table), signal.bits)
        # A multiplexer after the RAM blocks gets its own stage too, if the family is that fast and a stage is free.
        settles = (
            len(sizes) > 1 and signal.time > 3 and read_clocks(circuit.family, len(table), signal.bits) > 1
        )
        address, words = circuit.at(index, signal.time - 2 - settles), list[Signal]()
        for place, size in enumerate(sizes):
            word = like(signal, f"{signal}_word{place if len(sizes) > 1 else ''}", address.time + 1)
            part = table[sum(sizes[:place]) :][:size]
            words.append(circuit.rom(word, address.resized(max((len(part) - 1).bit_length(), 1)), part))
        words = [circuit.at(word, signal.time - 1) for word in words]
        value: Expr = words[-1]
        for size, word in reversed(list(zip(sizes[:-1], words, strict=False))):
            value = mux(circuit.at(index, signal.time - 1)[size.bit_length() - 1], value, word)
        return circuit.register(signal, value)

    def select(self, signal: Signal, values: Sequence[Expr | int | None]) -> Signal:
        """A register that takes one of several values, by the step."""
        counter_of, table = self.indexed(values)
        places: dict[Value, list[int]] = {}
        for place, value in enumerate(table):
            if value is not None:
                places.setdefault(value, []).append(place)
        if len(places) == 1:
            return self.circuit.register(signal, next(iter(places)))
        index = self.circuit.at(counter_of(), signal.time - 1)
        *listed, commonest = sorted(places, key=lambda value: len(places[value]))
        if len(listed) == 1 and len(places[listed[0]]) == 1:
            return self.circuit.register(signal, mux(index.eq(places[listed[0]][0]), listed[0], commonest))
        return self.circuit.select(
            signal, index, {tuple(places[value]): value for value in listed}, commonest
        )


def _line_through(table: Sequence[int | None]) -> tuple[int, int] | None:
    """(start, slope) if the values lie on a line that never goes below 0, with a slope that is a shift."""
    points = [(place, value) for place, value in enumerate(table) if value is not None]
    (first, low), (last, high) = points[0], points[-1]
    slope = (high - low) // max(last - first, 1)
    start = low - slope * first
    if abs(slope).bit_count() > 1 or min(start, start + slope * (len(table) - 1)) < 0:
        return None
    return (start, slope) if all(value == start + slope * place for place, value in points) else None
