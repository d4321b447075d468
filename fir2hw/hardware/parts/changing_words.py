"""Coefficients that change while a block runs, from a reload or from a choice among sets.

A change applies from an input that the block takes, and the words then hold for all the work of that input.
"""

from collections.abc import Sequence
from functools import cached_property

from fir2hw.arithmetic.expressions import (
    RESET,
    TRUE,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    number,
)
from fir2hw.blocks.register import Register
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.parts.registers import BUILT_PAGE, has_arrived, pages, reload_port
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.site import Site


def _low_bits(used: Sequence[int]) -> int:
    """The bits that tell the words from the first to the last apart."""
    return max(power_of_two_from(max(used) - min(used) + 1).bit_length() - 1, 1)


class Reloaded:
    """A commit may apply from each input beat that `takes` marks at stage 0. With None, that is every beat."""

    def __init__(self, site: Site, reload: Register, takes: Expr | None = None) -> None:
        self._site, self._circuit, self._reload, self._takes = site, site.circuit, reload, takes
        self._registers: dict[int, Signal] = {}
        self._port, self._section = reload_port(site.circuit, reload), site.circuit.current

    @cached_property
    def _turns(self) -> Signal:
        """At stage 1: this input is to have the words of the last commit."""
        takes = self._site.source.moves if self._takes is None else self._takes
        turns = both(takes, has_arrived(self._site, self._reload))
        with self._circuit.within(self._section):
            return self._circuit.register(Signal("takes_new_words", 1, 1), turns, reset=RESET)

    @cached_property
    def is_new(self) -> Signal:
        """At stage 1: this input is the first to have the words of a commit."""
        turns, commit = self._turns, self._port.commit
        with self._circuit.within(self._section) as circuit:
            waits = circuit.register(Signal("commit_waits", 1, 1), commit, when=commit | turns, reset=RESET)
            return circuit.wire(Signal("is_new", 1, 1), turns & waits)

    @cached_property
    def _pages(self) -> tuple[Signal, Signal]:
        with self._circuit.within(self._section):
            return pages(self._circuit, self._port.commit, self._turns, 1)

    def word(self, index: int, time: int) -> Signal:
        """One word in a register, for a stage from 2 on. If an input takes several clocks, `takes` must be set."""
        if index in self._registers:
            return self._registers[index]
        circuit, built = self._circuit, self._reload.built[index]
        waits = self._takes is not None or has_arrived(self._site, self._reload) != TRUE
        write, commit, address, data = (circuit.at(signal, time - waits) for signal in self._port)
        banks = [("spare", write & address.eq(index)), *([("committed", commit)] if waits else [])]
        for name, when in [*banks, ("stored", circuit.at(self._turns, time - 1) if waits else commit)]:
            word = number(f"{name}_word{index}", *self._reload.range, time)
            data = circuit.register(word, data, when=when, reset=RESET, to=built)
        self._registers[index] = data
        return data

    def word_at(self, name: str, index: Signal, used: Sequence[int]) -> Signal:
        """The word at an index, one stage after it. A RAM and a ROM hold those from the first `used` to the last."""
        circuit, bits, first, last = self._circuit, _low_bits(used), min(used), max(used)
        page, spare = (circuit.at(signal, index.time) for signal in self._pages)
        port = self._port
        write, address, data = (circuit.at(one, index.time) for one in (port.write, port.address, port.data))
        stored, place = number(name, *self._reload.range, index.time + 1), index.resized(bits)
        ram = circuit.memory(Memory(f"{name}_ram", stored, BUILT_PAGE << bits, never_collides=True))
        bounds = [address >= first] if first else []
        bounds += [address <= last] if last < (1 << address.bits) - 1 else []
        circuit.drive(ram[cat(spare, address.resized(bits))], data, when=both(write, *bounds))
        loaded = circuit.register(like(stored, f"{name}_loaded"), ram[cat(page, place)])
        words = {word % (1 << bits): self._reload.built[word] for word in used}
        built = number(f"{name}_built", min(0, *words.values()), max(0, *words.values()), stored.time)
        circuit.rom(built, place, [words.get(each, 0) for each in range(max(words) + 1)])
        return circuit.wire(stored, mux(circuit.at(self._is_built, stored.time), built, loaded))

    @cached_property
    def _is_built(self) -> Signal:
        with self._circuit.within(self._section):
            return self._circuit.register(Signal("is_built", 1, 2), self._pages[0].eq(BUILT_PAGE))


class Switched:
    """The same for fixed `sets`. `wanted` is the number of the set for the beat on offer."""

    def __init__(
        self, site: Site, sets: Sequence[Sequence[int]], wanted: Expr, takes: Expr | None = None
    ) -> None:
        self._circuit, self._sets = site.circuit, sets
        self._registers: dict[int, Signal] = {}
        self._wanted, self._takes = wanted, site.source.moves if takes is None else takes
        self._section = site.circuit.section("Cycle 1: the set that came with this input.")
        self._chosen = site.circuit.register(counter("chosen_set", len(sets), 1), wanted, when=self._takes)

    @cached_property
    def is_new(self) -> Signal:
        """At stage 1: this input has another set than the one before. It is unknown for the first after a reset."""
        with self._circuit.within(self._section) as circuit:
            return circuit.register(Signal("is_new", 1, 1), self._takes & self._chosen.ne(self._wanted))

    def _looked_up(self, name: str, address: Expr, words: Sequence[int], time: int) -> Signal:
        return self._circuit.rom(number(name, min(*words, -1), max(words), time), address, words)

    def word(self, index: int, time: int) -> Signal:
        if index not in self._registers:
            chosen, words = self._circuit.at(self._chosen, time - 1), [one[index] for one in self._sets]
            self._registers[index] = self._looked_up(f"set_word{index}", chosen, words, time)
        return self._registers[index]

    def word_at(self, name: str, index: Signal, used: Sequence[int]) -> Signal:
        bits = _low_bits(used)
        places = {word % (1 << bits): word for word in used}
        words = [
            one[places[place]] if place in places else 0 for one in self._sets for place in range(1 << bits)
        ]
        address = cat(self._circuit.at(self._chosen, index.time), index.resized(bits))
        return self._looked_up(name, address, words, index.time + 1)


ChangingWords = Reloaded | Switched


def words_of(site: Site, register: Register, sets: Sequence[Sequence[int]], takes: Expr) -> ChangingWords:
    """For a block whose one register is a reload, or else chooses among `sets`."""
    return (
        Switched(site, sets, site.controls[register.name], takes) if sets else Reloaded(site, register, takes)
    )


STEP_WORD_CLOCKS = 5  # the first stage at which `by_step` has a word, if there are several steps


def by_step(
    sequencer: Sequencer,
    source: ChangingWords,
    name: str,
    words: Sequence[int | None],
    time: int,
    negated: Sequence[bool | None] = (),
) -> Signal:
    """For each of the sequencer's steps, the word of this index at stage `time`, or 0 for None."""
    circuit, used = sequencer.circuit, sorted({word for word in words if word is not None})
    if len(words) == 1:
        stored = source.word(used[0], time)
        return (
            circuit.wire(number(name, -stored.high, -stored.low, time), -stored) if any(negated) else stored
        )
    indices = sequencer.resolved(words)
    index = Signal(f"{name}_index", max(max(indices).bit_length(), _low_bits(used)), time - 2)
    stored = source.word_at(f"{name}_word", sequencer.table(index, indices), used)
    ends = [stored.low, stored.high, *((-stored.low, -stored.high) if any(negated) else ())]
    negate = sequencer.flag(f"{name}_negated", negated, stored.time) if any(negated) else False
    in_use = sequencer.flag(f"{name}_on", [word is not None for word in words], stored.time)
    return circuit.register(
        number(name, min(*ends, 0), max(*ends, 0), time), mux(in_use, mux(negate, -stored, stored), 0)
    )
