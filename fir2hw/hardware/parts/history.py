"""The delay line: past inputs, in registers or in RAM, and zero after a reset either way."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from fir2hw.arithmetic.expressions import (
    RESET,
    Memory,
    Signal,
    Value,
    both,
    counter,
    like,
    mux,
    successor,
    unpacked,
)
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.memories import SMALL_RAM_WORDS, power_of_two_from, wants_ram
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.segments import Positions, plan_segments

_BITS_WORTH_AN_ADDER = 2048


@dataclass(frozen=True)
class Read:
    """A read port: for each step, how far back its sample lies, or None if it has none.

    On a step with none it gives 0 if `zero_on` says so, and otherwise anything but X.
    """

    name: str
    positions: tuple[int | None, ...]
    zero_on: tuple[bool, ...]

    @property
    def enabled(self) -> list[bool | None]:
        pairs = zip(self.positions, self.zero_on, strict=True)
        return [True if position is not None else False if zero else None for position, zero in pairs]


def in_ram(reads: Sequence[Read], samples: int) -> bool:
    """True if the history needs addressed RAM.

    If no read port moves, it is a shift register, and a later pass puts its long runs into RAM.
    """
    places = [{position for position in read.positions if position is not None} for read in reads]
    moves = any(len(each) > 1 for each in places)
    return samples == 1 and moves and wants_ram(max(map(max, places)) + 1, len(reads))


def read_history(sequencer: Sequencer, reads: Sequence[Read], samples: int) -> dict[str, Signal]:
    """Each port's sample, by the port's name."""
    if in_ram(reads, samples):
        return _Rams(sequencer, reads).samples()
    positions = {position for read in reads for position in read.positions if position is not None}
    taps = register_line(sequencer, positions, samples)
    circuit, word = sequencer.circuit, next(iter(taps.values()))
    signals = {}
    for read in reads:
        choices: list[Value | None] = [
            taps[position] if position is not None else 0 if zero else None
            for position, zero in zip(read.positions, read.zero_on, strict=True)
        ]
        if len(set(choices) - {None}) == 1:
            signals[read.name] = taps[next(position for position in read.positions if position is not None)]
            continue
        if not any(signal.time > word.time for signal in signals.values()):
            circuit.section(f"Cycle {word.time + 1}: pick this step's samples.")
        signals[read.name] = sequencer.select(like(word, read.name, word.time + 1), choices)
    return signals


def register_line(sequencer: Sequencer, positions: set[int], samples: int = 1) -> dict[int, Signal]:
    """A shift register that takes `samples` at a time, as far as the positions asked for.

    Each sample is a register of its own: Yosys 0.71 packs the wrong sample into a DSP48E1 when it comes from
    a vector that shifts into itself.
    """
    circuit = sequencer.circuit
    # In a long line, the enable and the reset need some clocks to reach every register.
    spreads = bool(circuit.family and circuit.family.spreads_out)
    time = 1 + spreads * ((len(positions) > 16) + (len(positions) > 64))
    sample, take = circuit.at(sequencer.sample, time), circuit.at(sequencer.take, time)
    clear = circuit.at(sequencer.clear, time - 1)
    newest_first = unpacked(sample, samples)[::-1]
    circuit.section(f"Cycle {time + 1}: the delay line. xK is the sample that came K before the newest.")
    ends = {position % samples: position for position in sorted(positions)}
    line: dict[int, Signal] = {}
    for position in sorted(place for first, end in ends.items() for place in range(first, end + 1, samples)):
        source = line[position - samples] if position >= samples else newest_first[position]
        word = Signal(f"x{position}", source.bits, time + 1, True, sample.low, sample.high)
        line[position] = circuit.register(word, source, when=take, reset=clear)
    return line


class _Rams:
    """The history in a RAM for each read port. Ports that read in the same pattern share their addresses."""

    def __init__(self, sequencer: Sequencer, reads: Sequence[Read]) -> None:
        self._sequencer, self._circuit = sequencer, sequencer.circuit
        channels, bits = sequencer.channels, sequencer.sample.bits
        self._reads = {read.name: read for read in reads}
        rows = {read.name: _mapped(read.positions, lambda position: position // channels) for read in reads}
        family = self._circuit.family
        self._settles = bool(family and family.registers_memory)
        self._segments = plan_segments(rows, sequencer.rhythm, channels, lead=3 + self._settles)
        exact, rounded = (
            {name: segment.words(channels, is_rounded_up=flag) for name, segment in self._segments.items()}
            for flag in (False, True)
        )
        rounded = {name: power_of_two_from(words) for name, words in rounded.items()}
        # An address that wraps at a power of two is free, and any other takes an adder and a clock.
        waste = sum(rounded.values()) - sum(exact.values())
        self._wraps = 4 * waste > sum(exact.values()) and waste * bits > _BITS_WORTH_AN_ADDER
        self._depths = exact if self._wraps else rounded
        self._time = 4 + self._wraps  # the pipeline stage at which an address is ready
        self._ages = {name: self._own_ages(name, self._reads[name].positions) for name in rows}
        self._write_ages = {
            name: self._own_ages(name, _mapped(segment.writes, lambda row: row * channels))
            for name, segment in self._segments.items()
        }
        ages = [age for each in (self._ages, self._write_ages) for ages in each.values() for age in ages]
        self._base = min(0, *(age for age in ages if age is not None))
        self._made: dict[Hashable, Signal] = {}

    def _own_ages(self, name: str, positions: Positions) -> Positions:
        """A segment numbers its samples from the oldest that it is given after a reset."""
        return _mapped(
            positions, lambda position: position + self._segments[name].origin * self._sequencer.channels
        )

    def _table(self, ages: Positions, least: int) -> Positions:
        return _mapped(ages, lambda age: age - least)

    def samples(self) -> dict[str, Signal]:
        sequencer, circuit = self._sequencer, self._circuit
        tables = [self._table(ages, self._base) for ages in self._ages.values()]
        bits = max(
            max(map(_largest, tables)) + 1, max(self._depths.values()) - 1, 2 - self._base
        ).bit_length()
        circuit.section(
            "Cycle 3: samples are numbered from the reset, and stored at their number. RAM cannot be cleared at "
            "once, so until `filled`, a read from before the first sample gives 0. An age counts back from the newest."
        )
        take, top = circuit.at(sequencer.take, 2), (1 << bits) - 1
        self._newest = newest = Signal("newest", bits, 3)
        circuit.register(newest, newest + 1, when=take, reset=RESET, to=(-1 - self._base) & top)
        self._filled = circuit.register(Signal("filled"), True, when=take & newest.eq(top - 1), reset=RESET)
        self._addresses = circuit.current
        circuit.section(
            f"Cycles {self._time + 1} to {self._time + 2 + self._settles}: the history, a RAM for each sample that a "
            "step reads." + (" A word that one RAM gives is stored in the next." if self._is_chained else "")
        )
        samples: dict[str, Signal] = {}
        for name, segment in self._segments.items():
            samples[name] = self._port(name, samples[segment.source] if segment.source else None)
        return samples

    @property
    def _is_chained(self) -> bool:
        return any(segment.source for segment in self._segments.values())

    def _shared(self, key: Hashable, make: Callable[[], Signal]) -> Signal:
        if key not in self._made:
            with self._circuit.within(self._addresses):
                self._made[key] = make()
        return self._made[key]

    def _difference(
        self, name: str, count: Signal, ages: Positions, bits: int, time: int = 4, when: Value = True
    ) -> Signal:
        """count - age, in this many bits. It serves at stage `time` if `when` lets it hold until then."""

        def make() -> Signal:
            age: Value = _largest(ages)
            if len(set(ages) - {None}) > 1:
                age = self._sequencer.table(Signal(f"{name}_age", _largest(ages).bit_length(), 3), ages)
            number = Signal(f"{name}_number", bits, time)
            return self._circuit.register(number, count - age if age else count, when=when)

        return self._shared((count, ages, bits, time), make)

    def _stores(self, name: str, time: int) -> Value:
        """Set while a step on which this port stores a word is at this stage."""
        marks = [age is not None for age in self._write_ages[name]]
        return self._sequencer.on_steps(f"{name}_stores", marks, time)

    def _write_place(self, name: str, bits: int, time: int) -> Signal:
        """Where a port stores the word that another gives at this stage.

        Where stores are some steps apart, one register holds the place, which then needs no delayed copies.
        """
        rhythm, table = self._sequencer.rhythm, self._table(self._write_ages[name], self._base)
        steps = sorted({step % rhythm.steps for step, age in enumerate(table) if age is not None})
        gap = min(later - earlier for earlier, later in pairwise([*steps, steps[0] + rhythm.steps]))
        if rhythm.lengths or gap < time - 3:
            return self._difference(f"{name}_write", self._newest, table, bits)
        return self._difference(f"{name}_write", self._newest, table, bits, time, self._stores(name, 3))

    def _number(self, name: str) -> Signal:
        """The index of the sample that a port reads. It is negative for a sample from before the reset."""
        return self._difference(
            name, self._newest, self._table(self._ages[name], self._base), self._newest.bits + 1
        )

    def _place(self, depth: int) -> Signal:
        def make() -> Signal:
            place = counter(f"place{depth}", depth, 3)
            take = self._circuit.at(self._sequencer.take, 2)
            return self._circuit.register(place, successor(place), when=take, reset=RESET)

        return self._shared(depth, make)

    def _wrapped(self, name: str, depth: int, ages: Positions, least: int) -> Signal:
        place, table = self._place(depth), self._table(ages, least)
        if _largest(table) > depth:
            table = _mapped(table, lambda age: age % depth)
        if not any(table):
            return self._circuit.at(place, 5)
        number = self._difference(f"{name}_ring", place, table, place.bits + 1)
        address = like(place, f"{name}_address", 5)
        return self._shared(
            ("wrapped", number), lambda: self._circuit.register(address, number + mux(number.sign, depth, 0))
        )

    def _port(self, name: str, source: Signal | None) -> Signal:
        sequencer, circuit, read, depth = (
            self._sequencer,
            self._circuit,
            self._reads[name],
            self._depths[name],
        )
        ages, write_ages = self._ages[name], self._write_ages[name]
        shape = like(sequencer.sample, f"{name}_word", self._time + 1)
        is_apart = source is not None or depth > SMALL_RAM_WORDS
        ram = circuit.memory(Memory(f"{name}_ram", shape, depth, never_collides=is_apart))
        number = self._number(name)
        if depth & depth - 1:
            least = min(age for age in (*ages, *(write_ages if source else [0])) if age is not None)
            address = self._wrapped(name, depth, ages, least)
            place = self._wrapped(f"{name}_write", depth, write_ages, least) if source else self._place(depth)
        else:
            address, place = circuit.at(number, self._time), self._newest
            if source:
                place = self._write_place(name, ram.address_bits, source.time)
            elif self._base:
                place = circuit.wire(Signal(f"{name}_write", ram.address_bits, 3), place + self._base)
        if source:
            stores = self._stores(name, source.time)
            circuit.drive(ram[circuit.at(place, source.time)], source, when=stores)
        else:
            sample, take = (circuit.at(each, self._time - 1) for each in (sequencer.sample, sequencer.take))
            circuit.drive(ram[circuit.at(place, self._time - 1)], sample, when=take)
        word = circuit.at(circuit.register(shape, ram[address]), shape.time + self._settles)
        # On an idle step, a RAM that is only partly filled might give X.
        is_whole = source is None and not depth & depth - 1 and not self._base
        wanted = read.enabled if is_whole else [age is not None for age in ages]
        enabled = sequencer.flag(f"{name}_on", wanted, 4)
        known = self._shared(
            (number, enabled),
            lambda: circuit.register(
                Signal(f"{name}_known", 1, 5), both(enabled, self._filled | ~number.sign)
            ),
        )
        return circuit.register(like(word, name, word.time + 1), mux(circuit.at(known, word.time), word, 0))


def _largest(ages: Positions) -> int:
    return max(age for age in ages if age is not None)


def _mapped(positions: Positions, change: Callable[[int], int]) -> Positions:
    return tuple(None if position is None else change(position) for position in positions)


def delay_in_ram(circuit: Circuit, name: str, word: Signal, take: Signal, beats: int) -> Signal:
    """The word that was taken this many beats before, a clock later."""
    circuit.section(
        f"The input waits here for {beats} beats. Until the RAM has been filled once, it gives 0."
    )
    ram = circuit.memory(Memory(f"{name}_wait", word, beats, never_collides=True))
    place, filled = circuit.declare(counter(f"{name}_place", beats, word.time)), Signal(f"{name}_filled")
    following = circuit.wire(like(place, f"{name}_next_place"), successor(place))
    circuit.drive(place, following, when=take, reset=RESET)
    circuit.drive(ram[place], word, when=take)
    circuit.register(filled, True, when=take & place.eq(place.high), reset=RESET)
    # The next word is read a beat early, so that no address is read on the clock that writes it.
    early = circuit.register(like(word, f"{name}_early"), ram[following], when=take)
    return circuit.register(like(word, f"{name}_waited", word.time + 1), mux(filled, early, 0))
