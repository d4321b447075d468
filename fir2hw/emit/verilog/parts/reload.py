"""Taps that can be rewritten while the filter runs, without any output seeing two sets."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.fixed import signed_range
from fir2hw.emit.verilog.circuit import Memory, Signal, counter, number
from fir2hw.emit.verilog.parts.arithmetic import fitted
from fir2hw.emit.verilog.parts.sequencer import Sequencer, both
from fir2hw.structure.memories import power_of_two_from
from fir2hw.structure.schedule import Lane, Schedule


class ReloadableTaps:
    """The write port is delayed to the stage that reads the taps, so a commit keeps its place among the inputs."""

    def __init__(self, sequencer: Sequencer, block: FirBlock, plan: Schedule, time: int) -> None:
        """`time` is when the multipliers want their taps."""
        self._sequencer, self._block, self._time = sequencer, block, time
        self._words = {tap: word for word, tap in enumerate(block.reload_taps)}
        self._word = number("", *signed_range(block.coefficient_bits), time)
        self._registers: dict[int, Signal] = {}
        self._in_ram = len(plan.rhythm.emits) > 1
        circuit = sequencer.circuit
        circuit.section(
            "The coefficient port. Writes go to a spare bank, and a commit makes it the one in use."
        )
        write, commit = (
            circuit.register(Signal(name, 1, 1), f"coef_{name}", reset="rst") for name in ("write", "commit")
        )
        address = circuit.register(counter("write_address", len(self._words), 1), "coef_address")
        data = circuit.register(replace(self._word, name="write_data", time=1), "coef_data")
        port_time = time - (3 if self._in_ram else 1)
        self._write, self._commit, self._address, self._data = (
            circuit.at(signal, port_time) for signal in (write, commit, address, data)
        )
        if self._in_ram:
            self._pages(plan)

    def _pages(self, plan: Schedule) -> None:
        sequencer, circuit, time = self._sequencer, self._sequencer.circuit, self._time - 2
        circuit.section(
            "Each tap RAM has four pages. Page 0 holds the built taps, for after a reset. The others take turns "
            "as the one in use, the one committed and waiting for an output to end, and the one being written."
        )
        spare, committed, held = (
            circuit.declare(Signal(f"{name}_page", 2)) for name in ("spare", "committed", "held")
        )
        page = circuit.wire(Signal("page", 2, time), f"between_outputs ? {committed} : {held}")
        circuit.drive(held, page, reset="rst")
        circuit.drive(committed, spare, when=self._commit, reset="rst")
        free = f"page == 2'd0 ? ({spare} == 2'd1 ? 2'd2 : 2'd1) : {spare} ^ page"
        circuit.drive(spare, free, when=self._commit, reset="rst", to=1)
        busy = [any(step) for step in zip(*plan.sums[0].lanes, strict=True)]
        settles, working = [], False
        for has_work, emits in zip(busy, plan.rhythm.emits, strict=True):
            working = (working or has_work) and not emits
            settles.append(not working)
        done = sequencer.flag("settles", settles, time)
        last_channel = sequencer.timed(sequencer.last_channel, time) if plan.spread else True
        valid = circuit.at(sequencer.valid, time)
        circuit.register(
            Signal("between_outputs", 1), both(done, last_channel), when=valid, reset="rst", to=1
        )

    def holds(self, lane: Lane) -> bool:
        return any(term and self._word_of(term.tap) is not None for term in lane)

    def _word_of(self, tap: int) -> int | None:
        return self._words.get(tap, self._words.get(len(self._block.coefficients) - 1 - tap))

    def taps(self, name: str, lane: Lane) -> Signal:
        """The lane's tap for each step."""
        words = [self._word_of(term.tap) if term else None for term in lane]
        is_odd = self._block.reload == "odd"
        negated = [is_odd and term.tap not in self._words if term else None for term in lane]
        if not self._in_ram:
            stored = self._register(words[0] or 0)
            if not negated[0]:
                return stored
            tap = number(name, -stored.high, -stored.low, self._time)
            return self._sequencer.circuit.wire(tap, f"-{fitted(stored, tap.bits)}")
        stored = self._from_ram(name, words)
        tap = number(name, stored.low, -stored.low if any(negated) else stored.high, self._time)
        value = fitted(stored, tap.bits)
        negate = self._sequencer.flag(f"{name}_negated", negated, stored.time) if any(negated) else False
        if negate:
            value = f"-{value}" if negate is True else f"({negate} ? -{value} : {value})"
        in_use = self._sequencer.flag(f"{name}_on", [word is not None for word in words], stored.time)
        return self._sequencer.circuit.register(
            tap, value if in_use is True else f"{in_use} ? {value} : {tap.literal(0)}"
        )

    def _built(self, word: int) -> int:
        return self._block.coefficients[self._block.reload_taps[word]]

    def _register(self, word: int) -> Signal:
        if word not in self._registers:
            circuit, built = self._sequencer.circuit, self._built(word)
            written = both(self._write, f"{self._address} == {self._address.literal(word)}")
            spare = replace(self._word, name=f"spare_tap{word}")
            circuit.register(spare, self._data, when=written, reset="rst", to=built)
            tap = replace(self._word, name=f"stored_tap{word}")
            self._registers[word] = circuit.register(tap, spare, when=self._commit, reset="rst", to=built)
        return self._registers[word]

    def _from_ram(self, name: str, words: Sequence[int | None]) -> Signal:
        """A RAM of the words from the lane's first to its last, each at the low bits of its address."""
        sequencer, circuit, address = self._sequencer, self._sequencer.circuit, self._address
        used = sorted({word for word in words if word is not None})
        size = max(power_of_two_from(used[-1] - used[0] + 1), 2)
        bits = size.bit_length() - 1
        stored = replace(self._word, name=f"{name}_word", time=self._time - 1)
        ram = Memory(
            f"{name}_ram",
            stored,
            4 * size,
            [(word % size, stored.literal(self._built(word))) for word in used],
        )
        circuit.current.memories.append(ram)
        bounds = [f"{address} >= {address.literal(used[0])}"] if used[0] else []
        bounds += [f"{address} <= {address.literal(used[-1])}"] if used[-1] < (1 << address.bits) - 1 else []
        circuit.drive(
            f"{ram.name}[{{spare_page, {address.cut(bits - 1, 0)}}}]",
            self._data,
            when=both(self._write, *bounds),
        )
        indices = sequencer.resolved(words)
        index = Signal(f"{name}_index", max(max(indices).bit_length(), bits), self._time - 2)
        return circuit.register(
            stored, f"{ram.name}[{{page, {sequencer.table(index, indices).cut(bits - 1, 0)}}}]"
        )
