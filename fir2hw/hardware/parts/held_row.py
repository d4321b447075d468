"""The input side of a block that steps through a whole row: where the row waits, and how a lane reads it."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    like,
    number,
    packed,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.memories import wants_ram
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.row_plan import Plan
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Link, Site

_WRITE_TIME = 2  # so that a bank's last read is over, and its first has not begun


class HeldRow:
    """The sequencer takes a row as one input, together with the row's last beat. Earlier beats never wait for it."""

    def __init__(self, site: Site, plan: Plan, words: int) -> None:
        self._site, self._circuit, self._bits = site, site.circuit, site.ports.input_bits
        self._beat_words = site.source.data.bits // self._bits
        self._beats = beats = words // self._beat_words
        terms = [term for lane in plan.lanes for term in lane if term]
        places = {place for term in terms for place in (term.place, term.other) if place is not None}
        ports = len(plan.lanes) * (2 if terms[0].other is not None else 1)
        self.is_in_ram = not plan.follows_input and wants_ram(len(places) // self._beat_words, ports)
        self.time = 5 if self.is_in_ram else 2  # of the operands
        if plan.follows_input:
            self.sequencer = Sequencer(site, 1, Rhythm(1, (True,) * beats))
            self._slots = {place: place % self._beat_words for place in places}
            return
        rhythm = Rhythm(len(plan.ends), _emits(plan, site))
        if beats == 1:
            self.sequencer, self._slots = Sequencer(site, 1, rhythm), {place: place for place in places}
            return
        self._slots = {place: slot for slot, place in enumerate(sorted(places))}
        self._gather(rhythm)

    def _gather(self, rhythm: Rhythm) -> None:
        site, circuit = self._site, self._circuit
        where = "in one half of a RAM, while the other is read" if self.is_in_ram else "in registers"
        circuit.section(f"The {self._beats} beats of a row are gathered {where}.")
        place, taken = circuit.declare(counter("place", self._beats, 0)), circuit.net(Signal("taken"))
        is_last = circuit.wire(Signal("ends_row"), place.eq(place.high))
        circuit.drive(place, successor(place), when=taken, reset=RESET)
        row = self._stored(place, taken, is_last) if self.is_in_ram else self._caught(place, taken)
        can_wait = site.source.ready and (site.options.backpressure or rhythm.steps > self._beats)
        ready = circuit.net(Signal("row_ready")) if can_wait else None
        circuit.assign(taken, site.intake(~is_last | ready if ready else True))
        offered = Link(row, circuit.wire(Signal("row_valid"), site.source.valid & is_last), ready)
        self.sequencer = Sequencer(replace(site, source=offered, is_first=True), 1, rhythm)

    def _caught(self, place: Signal, taken: Signal) -> Signal:
        circuit, words = self._circuit, list[Expr]()
        newest = unpacked(self._site.source.data, self._beat_words)
        for index in self._slots:
            beat, word = divmod(index, self._beat_words)
            kept = Signal(f"word{index}", self._bits)
            is_early = beat < place.high
            words.append(
                circuit.register(kept, newest[word], when=taken & place.eq(beat))
                if is_early
                else newest[word]
            )
        return circuit.wire(Signal("row", self._bits * len(words)), packed(words))

    def _stored(self, place: Signal, taken: Signal, is_last: Signal) -> Signal:
        """The sequencer's input is the number of the half that holds the row."""
        circuit, data, bank = self._circuit, self._site.source.data, Signal("bank")
        circuit.register(bank, ~bank, when=both(taken, is_last), reset=RESET)
        first = (
            circuit.register(Signal("write_address", place.bits + 1, 1), cat(place, bank)),
            circuit.register(like(data, "write_data", 1), data),
            circuit.register(Signal("writes", 1, 1), taken, reset=RESET),
        )
        self._write = [circuit.at(signal, _WRITE_TIME) for signal in first]
        return bank

    def operand(self, name: str, places: Sequence[int | None]) -> Signal:
        """The word at each step's place in the row. Where that is None, it is any word of the row."""
        shape = number(name, *signed_range(self._bits), self.time)
        if self.is_in_ram:
            return self.sequencer.select(shape, self._from_ram(name, places))
        return self.sequencer.select(
            shape, [None if one is None else self._word(self._slots[one]) for one in places]
        )

    def _word(self, slot: int) -> Expr:
        row = self.sequencer.sample
        return unpacked(row, row.bits // self._bits)[slot]

    def _from_ram(self, name: str, places: Sequence[int | None]) -> list[Expr | None]:
        """Each operand has its own copy of the row."""
        circuit, sequencer, (address, data, writes) = self._circuit, self.sequencer, self._write
        ram = circuit.memory(Memory(f"{name}_rows", data, 2 * self._beats, never_collides=True))
        circuit.drive(ram[address], data, when=writes)
        beats = [0 if place is None else place // self._beat_words for place in places]
        beat = sequencer.table(counter(f"{name}_place", self._beats, self.time - 2), beats)
        bank = circuit.at(sequencer.sample, beat.time)
        read = circuit.register(like(data, f"{name}_read", self.time - 1), ram[cat(beat, bank)])
        words = unpacked(read, self._beat_words)
        return [None if place is None else words[place % self._beat_words] for place in places]

    def close(self) -> None:
        """Tell the site what the sequencer's own has learned."""
        self._site.queued = self.sequencer.site.queued


def _emits(plan: Plan, site: Site) -> tuple[bool, ...]:
    """Where the words of an output beat take turns, only the last of them emits it."""
    turns = site.sink.data.bits // site.ports.output_bits // len(plan.groups)
    last_steps = set([step for step, ends in enumerate(plan.ends) if ends][turns - 1 :: turns])
    return tuple(step in last_steps for step in range(len(plan.ends)))
