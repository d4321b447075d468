"""Taps that can be rewritten while the filter runs. No output mixes old and new taps."""

from collections.abc import Sequence

from fir2hw.arithmetic.expressions import RESET, Expr, Memory, Signal, both, cat, like, mux, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.parts.registers import BUILT_PAGE, pages, reload_port
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Lane, Schedule


class ReloadableTaps:
    """Reloadable taps.

    The write port is delayed to the stage that reads the taps, so a commit stays in order with the inputs.
    """

    def __init__(self, sequencer: Sequencer, block: FirBlock, plan: Schedule, time: int) -> None:
        """`time` is when the multipliers want their taps."""
        self._sequencer, self._block, self._time = sequencer, block, time
        self._words = {tap: word for word, tap in enumerate(block.reload_taps)}
        self._word = number("", *signed_range(block.coefficient_bits), time)
        self._registers: dict[int, Signal] = {}
        self._in_ram = len(plan.rhythm.emits) > 1
        circuit, (self._reload,) = sequencer.circuit, block.reloads
        port_time = time - (3 if self._in_ram else 1)
        self._write, self._commit, self._address, self._data = (
            circuit.at(signal, port_time) for signal in reload_port(circuit, self._reload)
        )
        if self._in_ram:
            self._pages(plan)

    def _pages(self, plan: Schedule) -> None:
        sequencer, circuit, time = self._sequencer, self._sequencer.circuit, self._time - 2
        circuit.section("A commit waits for an output to end.")
        between_outputs = Signal("between_outputs")
        self._page, self._spare_page = pages(circuit, self._commit, between_outputs, time)
        self._is_built = circuit.register(Signal("is_built", 1, time + 1), self._page.eq(BUILT_PAGE))
        busy = [any(step) for step in zip(*plan.sums[0].lanes, strict=True)]
        settles, working = [], False
        for has_work, emits in zip(busy, plan.rhythm.emits, strict=True):
            working = (working or has_work) and not emits
            settles.append(not working)
        done = sequencer.flag("settles", settles, time)
        last_channel = sequencer.timed(sequencer.last_channel, time) if plan.spread else True
        valid = circuit.at(sequencer.valid, time)
        circuit.register(between_outputs, both(done, last_channel), when=valid, reset=RESET, to=1)

    def _word_of(self, tap: int) -> int | None:
        return self._words.get(tap, self._words.get(len(self._block.coefficients) - 1 - tap))

    def taps(self, name: str, lane: Lane) -> Signal:
        """The lane's tap for each step."""
        sequencer, circuit, time = self._sequencer, self._sequencer.circuit, self._time
        words = [self._word_of(term.tap) if term else None for term in lane]
        is_odd = self._block.reload == "odd"
        negated = [is_odd and term.tap not in self._words if term else None for term in lane]
        if not self._in_ram:
            stored = self._register(words[0] or 0)
            return (
                circuit.wire(number(name, -stored.high, -stored.low, time), -stored) if negated[0] else stored
            )
        stored = self._from_ram(name, words)
        tap = number(name, stored.low, -stored.low if any(negated) else stored.high, time)
        negate = sequencer.flag(f"{name}_negated", negated, stored.time) if any(negated) else False
        in_use = sequencer.flag(f"{name}_on", [word is not None for word in words], stored.time)
        return circuit.register(tap, mux(in_use, mux(negate, -stored, stored), 0))

    def _register(self, word: int) -> Signal:
        if word not in self._registers:
            circuit, built = self._sequencer.circuit, self._reload.built[word]
            written = self._write & self._address.eq(word)
            spare = like(self._word, f"spare_tap{word}")
            circuit.register(spare, self._data, when=written, reset=RESET, to=built)
            tap = like(self._word, f"stored_tap{word}")
            self._registers[word] = circuit.register(tap, spare, when=self._commit, reset=RESET, to=built)
        return self._registers[word]

    def _from_ram(self, name: str, words: Sequence[int | None]) -> Signal:
        """A RAM and a ROM of the words from the lane's first to its last, each at the low bits of its address."""
        sequencer, circuit, address = self._sequencer, self._sequencer.circuit, self._address
        used = sorted({word for word in words if word is not None})
        size = max(power_of_two_from(used[-1] - used[0] + 1), 2)
        bits = size.bit_length() - 1
        stored = like(self._word, f"{name}_word", self._time - 1)
        ram = circuit.memory(Memory(f"{name}_ram", stored, BUILT_PAGE * size))
        bounds: list[Expr] = [address >= used[0]] if used[0] else []
        bounds += [address <= used[-1]] if used[-1] < (1 << address.bits) - 1 else []
        target = ram[cat(self._spare_page, address.resized(bits))]
        circuit.drive(target, self._data, when=both(self._write, *bounds))
        indices = sequencer.resolved(words)
        index = Signal(f"{name}_index", max(max(indices).bit_length(), bits), self._time - 2)
        place = sequencer.table(index, indices).resized(bits)
        loaded = circuit.register(like(stored, f"{name}_loaded"), ram[cat(self._page, place)])
        taps = {word % size: self._reload.built[word] for word in used}
        built = number(f"{name}_built", min(0, *taps.values()), max(0, *taps.values()), stored.time)
        circuit.rom(built, place, [taps.get(each, 0) for each in range(max(taps) + 1)])
        return circuit.wire(stored, mux(self._is_built, built, loaded))
