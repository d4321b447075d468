"""The circuit that counts a fade's laps, and gives each word its aim for the next.

All that a section is measured by stands still for the whole of a lap, so the result is ready before it is needed.
"""

from collections.abc import Sequence

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    Value,
    both,
    cat,
    counter,
    either,
    like,
    mux,
    number,
)
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.parts.stages import Stages
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.widening import (
    FIRST_LAP,
    MOST_LAPS,
    SHIFT_BITS,
    WORDS,
    damper,
    is_boost,
    widening,
)

AIM_STAGE = 6  # of a word that comes by steps


class Laps:
    """At stage 1, a `row` starts, a change `begins` with it, and so many rows of the fade are `left`."""

    def __init__(
        self, sequencer: Sequencer, block: ChangingIirBlock, row: Signal, begins: Signal, left: Signal
    ) -> None:
        self._circuit = circuit = sequencer.circuit
        self._sequencer, self._block, self._row = sequencer, block, row
        circuit.current.remark(
            f"It starts again after {FIRST_LAP} rows, and then halfway for as long as a band has far to go. Such a lap "
            "aims at the band's goal with a share of 2^-shift of damping."
        )
        self._laps = laps = circuit.declare(counter("laps", MOST_LAPS + 1, 2))
        self._is_wide = circuit.declare(Signal("is_wide"))
        is_due = mux(laps.eq(0), left.eq(block.ramp - FIRST_LAP), self._is_wide & left.eq(block.ramp // 2))
        self.begins = circuit.wire(Signal("begins_lap", 1, 1), both(row, ~begins, is_due))
        circuit.drive(laps, laps + 1, when=self.begins, reset=RESET | begins)
        self._is_lap = circuit.register(Signal("is_lap", 1, 2), self.begins, when=sequencer.take)
        self._goals: dict[int, Signal] = {}
        self._ways: dict[int, Signal] = {}
        self._went_wide: list[Signal] = []

    def _measure(self, label: str, goal: Sequence[Signal], way: Sequence[Signal]) -> tuple[Expr, int]:
        """A section's shift, with a bit above it that is set if the section is far, and their stage."""
        found = widening(goal, way, self._laps, self._block.fraction_bits)
        return Stages(self._circuit, f"lap{label}_{{}}").logic(cat(*found))

    def _pull(self, name: str, goal: Signal, end: Value, measure: Signal) -> Signal:
        """The share of the way from the damper's word to the goal, two stages later. The measure is one stage later."""
        gap = number(f"{name}_gap", 2 * goal.low, 2 * goal.high + 1, goal.time + 1)
        pull = mux(measure.sign, self._circuit.register(gap, goal - end) >> measure.cut(SHIFT_BITS - 1, 0), 0)
        return self._circuit.register(like(gap, f"{name}_pull", goal.time + 2), pull)

    def aim_of(self, index: int, goal: Signal, way: Signal) -> Expr:
        """At the goal's stage, for a word in registers. A section's words must come together, with b0 first."""
        circuit, point, (section, term) = self._circuit, self._block.fraction_bits, divmod(index, WORDS)
        self._goals[index], self._ways[index], first = goal, way, index - term
        measure = Signal(f"lap{section + 1}_measure", SHIFT_BITS + 1)
        is_lap = circuit.at(self._is_lap, goal.time)
        if not term:
            circuit.declare(measure)
        end = damper(is_boost(self._goals[first], point), point)[term]
        pull = self._pull(f"word{index}", goal, end, measure)
        aim = circuit.register(like(goal, f"word{index}_aim"), goal - pull)
        if len(self._goals) % WORDS == 0:
            goals, ways = ([each[first + 3], each[first + 4]] for each in (self._goals, self._ways))
            circuit.drive(measure, self._measure(str(section + 1), goals, ways)[0])
            begins = circuit.at(self._row, goal.time) & is_lap
            self._went_wide.append(
                circuit.register(Signal(f"is_wide{section + 1}"), measure.sign, when=begins)
            )
        if len(self._goals) == len(self._block.words):
            circuit.drive(self._is_wide, either(*self._went_wide))
        return mux(is_lap, aim, goal)

    def aim_by_step(self, goal: Signal, way: Signal, order: Sequence[int]) -> Signal:
        """For the word of each step, whose goal is at stage 2. a2, a1 and b0 must follow in turn."""
        circuit, sequencer, point = self._circuit, self._sequencer, self._block.fraction_bits
        idle = [None] * (sequencer.rhythm.steps - len(order))

        def on_word(name: str, term: int, time: int) -> Expr:
            return sequencer.on_steps(
                name, [word % WORDS == term for word in order] + [False] * len(idle), time
            )

        circuit.section("From cycle 2: each section is measured as its a1 goes by, for its next aims.")
        section = counter("lap_section", len(self._block.sections), 2)
        sequencer.table(section, [*(word // WORDS for word in order), *idle])
        goals, ways = ([one, circuit.register(like(one, f"{one}_before"), one)] for one in (goal, way))
        found, time = self._measure("", goals, ways)
        boosts = circuit.wire(Signal("boosts", 1, 2), is_boost(goal, point))
        measure = Signal("lap_measure", SHIFT_BITS + 2, 3)
        measures = circuit.memory(Memory("lap_measures", measure, section.high + 1))
        entry = cat(circuit.at(boosts, time - 1), found)
        circuit.drive(measures[circuit.at(section, time)], entry, when=on_word("is_a1", 3, time))
        circuit.register(measure, measures[section])
        b0, _, b2, _, a2 = damper(measure.sign, point)
        is_b0, is_b2, is_a2 = (
            on_word(f"is_{name}", term, 3) for name, term in (("b0", 0), ("b2", 2), ("a2", 4))
        )
        is_on = circuit.at(self._is_lap, 3) & measure[SHIFT_BITS]
        circuit.drive(self._is_wide, 1, when=is_on & is_b0, reset=self.begins)
        used = circuit.register(
            Signal("lap_share", SHIFT_BITS + 1, 4), cat(is_on, measure.cut(SHIFT_BITS - 1, 0))
        )
        pull = self._pull(
            "word", circuit.at(goal, 3), mux(is_b0, b0, mux(is_b2, b2, mux(is_a2, a2, 0))), used
        )
        return circuit.register(like(goal, "word_aim", AIM_STAGE), circuit.at(goal, pull.time) - pull)
