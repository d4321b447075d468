"""Where a changing cascade's circuit gets its words: from a reload or a set, and through a fade if it has one.

A datapath asks either for each word in a register, or for one word at each step, and knows nothing else of them.
"""

from collections.abc import Sequence

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    number,
    signed_sum,
    successor,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.adder_graph import digits_of
from fir2hw.hardware.parts.changing_words import ChangingWords, Reloaded, Switched
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.laps import AIM_STAGE, Laps


class Words:
    def __init__(self, sequencer: Sequencer, block: ChangingIirBlock) -> None:
        self._sequencer, self._block = sequencer, block
        site, (register,) = sequencer.site, block.registers
        takes = _row_starts(sequencer) if block.fade else None
        self._source: ChangingWords = (
            Switched(site, block.sets, site.controls[register.name], takes)
            if block.sets
            else Reloaded(site, register, takes)
        )
        self._fade: _Fade | None = None
        if takes is not None:
            self._fade = _Fade(sequencer, block, takes, self._source.is_new)

    def word(self, index: int, time: int) -> Signal:
        """One word, for a stage from 3 on, where an input takes one clock."""
        if not self._fade:
            return self._source.word(index, time)
        return self._fade.in_registers(index, self._source.word(index, time - 1))

    def by_step(self, order: Sequence[int]) -> Signal:
        """The word with each of these indices, at an input's first steps. It comes at stage 3, or later with a fade."""
        sequencer, circuit = self._sequencer, self._sequencer.circuit
        assert sequencer.count
        circuit.section("The word for each step. Its address is looked up a step ahead.")
        following = circuit.wire(
            like(sequencer.count, "next_count"), mux(sequencer.valid, successor(sequencer.count), 0)
        )
        arms: dict[tuple[int, ...], int] = {(step,): word for step, word in enumerate(order[1:], 1)}
        place = circuit.select(counter("word_address", len(order), 1), following, arms, order[0])
        word = self._source.word_at("word", place, order)
        if not self._fade:
            return circuit.register(like(word, "tap", 3), word)
        has_word = circuit.strobe(Signal("has_word", 1, 1), sequencer.valid & (sequencer.count < len(order)))
        return self._fade.in_memory("tap", word, place, has_word, order)


def _row_starts(sequencer: Sequencer) -> Expr:
    """At stage 0: the first channel's input is taken."""
    circuit, moves = sequencer.circuit, sequencer.site.source.moves
    if sequencer.channels == 1:
        return moves
    circuit.section("A change starts with the first channel of a row.")
    channel = counter("change_channel", sequencer.channels, 0)
    circuit.register(channel, successor(channel), when=moves, reset=RESET)
    return moves & channel.eq(0)


class _Fade:
    """Each word is the top of a sum, to which every row adds the same share of the way. That takes no multiplier."""

    def __init__(self, sequencer: Sequencer, block: ChangingIirBlock, takes: Expr, is_new: Signal) -> None:
        assert block.fade
        circuit, ramp = sequencer.circuit, block.fade
        self._circuit, self._sequencer, self._ramp, self._bits = (
            circuit,
            sequencer,
            ramp,
            block.coefficient_bits,
        )
        circuit.section(
            f"Cycle 2: a change fades in over {ramp.length} rows, from where the words then are. One that comes before "
            "the first row acts at once."
        )
        self._row = row = circuit.register(Signal("starts_row", 1, 1), takes, reset=RESET)
        has_begun = circuit.register(Signal("has_begun", 1, 1), 1, when=row, reset=RESET)
        begins = circuit.wire(Signal("begins_fade", 1, 1), is_new & has_begun)
        left = circuit.declare(counter("rows_left", ramp.length, 1))
        self._laps = Laps(sequencer, block, row, begins, left) if block.widens else None
        if self._laps:
            begins = circuit.wire(Signal("starts_again", 1, 1), begins | self._laps.begins)
        circuit.drive(left, mux(begins, left.high, left - left.any()), when=row, reset=RESET)
        self._restarts = circuit.register(Signal("restarts", 1, 2), begins, when=sequencer.take)
        is_over = both(~begins, left < 2 if left.bits > 1 else True)
        self._is_over = circuit.register(Signal("is_over", 1, 2), is_over, when=row)

    def _shapes(self, name: str, time: int) -> tuple[Signal, Signal]:
        """A word with the fraction bits of the weight, and the way from where its fade began to its goal."""
        total = number(f"{name}_sum", *signed_range(self._bits + self._ramp.weight_bits), time)
        return total, number(f"{name}_way", *signed_range(self._bits + 1), time)

    def _opening(self, total: Signal, way: Signal, goal: Expr, time: int) -> tuple[Expr, Expr]:
        """The sum before this row's share, and the way. A new fade starts from a word and the half that rounds."""
        restarts, point = self._circuit.at(self._restarts, time), self._ramp.weight_bits
        word = total >> point
        start = cat(word, Const(1 << point - 1, point)).as_signed()
        return mux(restarts, start, total), mux(restarts, goal - word, way)

    def _share(self, way: Signal) -> Expr:
        return signed_sum([(way << shift, is_negative) for shift, is_negative in digits_of(self._ramp.step)])

    def _top(self, name: str, total: Signal) -> Signal:
        word = number(name, *signed_range(self._bits), total.time)
        return self._circuit.wire(word, total >> self._ramp.weight_bits)

    def in_registers(self, index: int, goal: Signal) -> Signal:
        """The faded word, one stage after its goal."""
        circuit, name, time = self._circuit, f"word{index}", goal.time
        total, way = map(circuit.declare, self._shapes(name, time + 1))
        aim = self._laps.aim_of(index, goal, way) if self._laps else goal
        start, new_way = self._opening(total, way, aim, time)
        own_way, row = circuit.wire(like(way, f"{way}_now", time), new_way), circuit.at(self._row, time)
        circuit.drive(way, own_way, when=row)
        whole = goal << self._ramp.weight_bits
        circuit.drive(
            total, mux(circuit.at(self._is_over, time), whole, start + self._share(own_way)), when=row
        )
        return self._top(name, total)

    def in_memory(
        self, name: str, goal: Signal, place: Signal, is_used: Signal, order: Sequence[int]
    ) -> Signal:
        """The same for the word at a `place` of stage 1. The first channel moves it on, and the others only read it."""
        circuit, time = self._circuit, AIM_STAGE if self._laps else goal.time
        circuit.section(
            f"From cycle {time}: the word's sum and its way are read, moved on by this row's share, and written."
        )
        total, way = self._shapes(name, time)
        sums, ways = (
            circuit.memory(Memory(f"{one}s", one, place.high + 1, never_collides=True))
            for one in (total, way)
        )
        circuit.register(total, sums[circuit.at(place, time - 1)])
        circuit.register(way, ways[circuit.at(place, time - 1)])
        if self._laps:
            goal = self._laps.aim_by_step(goal, way, order)
            circuit.section(f"From cycle {time + 1}: the word moves on.")
        opening, new_way = self._opening(total, way, goal, time)
        is_over = circuit.at(self._is_over, time)
        start = circuit.register(
            like(total, "fade_start", time + 1), mux(is_over, goal << self._ramp.weight_bits, opening)
        )
        own_way = circuit.register(like(way, "fade_way", time + 1), new_way)
        circuit.drive(ways[circuit.at(place, time + 1)], own_way, when=circuit.at(is_used, time + 1))
        is_first: Expr | bool = True
        if self._sequencer.channels > 1:
            flag = circuit.register(Signal("is_first_channel", 1, 2), self._row, when=self._sequencer.take)
            is_first = circuit.at(flag, time)
        moves = circuit.register(Signal("fade_moves", 1, time + 1), both(is_first, ~is_over))
        share = mux(moves, self._share(own_way), 0)
        if self._ramp.step > 1:
            share, start = (
                circuit.register(like(total, "fade_share", time + 2), share),
                circuit.at(start, time + 2),
            )
        moved = circuit.register(like(total, "fade_sum", start.time + 1), start + share)
        circuit.drive(sums[circuit.at(place, moved.time)], moved, when=circuit.at(is_used, moved.time))
        return self._top(name, moved)
