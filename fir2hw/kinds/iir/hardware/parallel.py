"""Recursive sections all in parallel. A loop has as many stages as there are clocks until its result is needed.

Look-ahead, interleaved channels and spare clocks all give it more of those. depth.py lists the forms that it takes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from fir2hw.arithmetic.expressions import RESET, Const, Expr, Signal, counter, like, mux, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.hardware.adder_graph import digits_of, odd_part
from fir2hw.hardware.parts.arithmetic import Addend, capped, sum_of
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.multiplier import partial_products
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.bounds import never_saturates
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.words import Words
from fir2hw.kinds.iir.hardware.depth import deepest, depth_for
from fir2hw.kinds.iir.hardware.parts import (
    Node,
    branch_sums,
    diagram_parts,
    input_nodes,
    next_state,
    state_signal,
    sum_signal,
)
from fir2hw.kinds.iir.terms import SectionTerm, operand_names, section_terms

# By depth: the most words that one clock adds up outside the loop, and the clocks of a product there.
_FAN_IN = (1000, 12, 6, 3, 3)
_PRODUCT_CLOCKS = (0, 1, 1, 1, 3)


def build(block: IirBlock, site: Site) -> Datapath:
    lanes, family = site.pace.samples_in, site.circuit.family
    depth = depth_for(site.options, block, not never_saturates(block))
    if block.stride > lanes or (family and not site.options.clock):
        depth = deepest(family)
    apart = block.stride // lanes * block.channels * block.decimate  # beats from a result to its first use
    depth = min(depth, apart * site.pace.clocks)
    steps = max(-(-depth // apart), 1)
    rhythm = Rhythm(steps, tuple(step == 0 for step in range(steps * block.decimate)))
    sequencer = Sequencer(site, block.channels, rhythm)
    words = Words(sequencer, block) if isinstance(block, ChangingIirBlock) else None
    inputs, moves = input_nodes(sequencer, block, rhythm.emits)
    shared, ends, index = _Shared(sequencer, block, depth, moves, words), [], 0
    for branch, nodes in zip(
        block.branches, [inputs] if lanes > 1 else [[one] for one in inputs], strict=True
    ):
        for place in range(len(branch)):
            zeros = 0 if place else max(block.input_shift, 0)
            nodes = [_Section(shared, index, lane, nodes, zeros).output() for lane in range(lanes)]
            index += 1
        ends += [node[0] for node in nodes]
    sums = ends if lanes > 1 else branch_sums(sequencer.circuit, block, ends)
    loop = f"its loop in {f'{depth} clocks' if depth > 1 else 'one clock'}"
    architecture = "fully parallel, with look-ahead" if block.stride > 1 else "fully parallel"
    return Datapath(architecture, sequencer, sums, diagram_parts(block, loop))


@dataclass(frozen=True)
class _Shared:
    sequencer: Sequencer
    block: IirBlock
    depth: int
    moves: Signal  # set for each beat that the sections work on
    words: Words | None  # None for fixed coefficients


class _Section:
    """One section, for one of a beat's samples. The inputs `x` end in so many `zeros`."""

    def __init__(self, shared: _Shared, index: int, lane: int, x: Sequence[Node], zeros: int) -> None:
        self._sequencer, self._block, self._depth = shared.sequencer, shared.block, shared.depth
        self._circuit, self._moves, self._words = shared.sequencer.circuit, shared.moves, shared.words
        self._index, self._lane, self._x, self._zeros = index, lane, x, zeros
        self._section, self._time = shared.block.sections[index], x[0][0].time
        self._label = f"{index + 1}_lane{lane}" if len(x) > 1 else str(index + 1)
        self._total = sum_signal(self._block, [self._section], f"total{self._label}", 0)
        if isinstance(self._block, ChangingIirBlock):
            self._total = number(self._total.name, *signed_range(self._block.sum_bits), 0)
        self._in_flight = cache(self._counted)

    def output(self) -> Node:
        circuit, block, label, depth = self._circuit, self._block, self._label, self._depth
        terms = section_terms(self._section)
        if self._words:
            terms = [SectionTerm(1 if name[0] == "x" else -1, name) for name in operand_names(self._section)]
        forward = [term for term in terms if all(name[0] == "x" for name in term.operands)]
        near = [t for t in terms if t not in forward and (not depth or f"y{block.stride}" in t.operands)]
        far = [term for term in terms if term not in forward and term not in near]
        keeps, lead = self._section.keeps_remainder, max(depth - 1, 0)

        circuit.section(
            f"From cycle {self._time + 1}: section {label}. Its inputs' products lie outside its loop."
        )
        half = Const(1 << block.fraction_bits - 1, block.fraction_bits)
        products = [piece for term in forward for piece in self._product(term, self._time, is_looped=False)]
        ahead = [self._tree(products, None if keeps else half)] if products else []
        start: Expr | None = None if ahead else half
        time = max([self._time + lead, *(one.signal.time for one in ahead)])
        ahead = [one.at(circuit, time) for one in ahead]

        self._end = end = time + bool(far)
        circuit.section(f"From cycle {time - lead + 1}: the feedback of section {label}.")
        total, when = like(self._total, self._total.name, end), circuit.at(self._moves, end)
        state, newest = state_signal(block, f"y{label}", end + 1), None
        if depth > 2:
            held = circuit.declare(like(total, f"{total}_held", end + 1))
            circuit.drive(held, total, when=when, reset=self._sequencer.clear)
            newest = circuit.wire(like(state, f"{state}_0"), next_state(block, held))
        self._y = Node(self._sequencer, state, next_state(block, total), lambda: when, newest)
        if keeps:
            kept = Node(
                self._sequencer, Signal(f"remainder{label}", block.fraction_bits), total, lambda: when
            )
            start = kept[self._beats(block.stride) - 1]
        if far:
            ahead += [piece for term in far for piece in self._product(term, time - lead, is_looped=True)]
            ahead = [self._sum(f"ahead{label}", ahead)]
        looped = [piece for term in near for piece in self._product(term, end - lead, is_looped=True)]
        circuit.wire(total, sum_of([*ahead, *looped], start))
        return self._y

    def _beats(self, samples: int) -> int:
        return samples // len(self._x) * self._block.channels

    def _counted(self, time: int, most: int) -> Signal:
        """The count of earlier beats that have passed this stage, and have no result yet."""
        circuit = self._circuit
        circuit.current.remark(
            "Its history lags by the beats that are `in_flight`, so their count picks a word."
        )
        count = counter(f"in_flight{self._label}_from{time}", most + 1, time)
        enters, leaves = circuit.at(self._moves, time), circuit.at(self._moves, self._end)
        return circuit.register(count, mux(enters, count + 1, count - 1), when=enters ^ leaves, reset=RESET)

    def _operand(self, name: str, time: int) -> Signal:
        delay = int(name[1:])
        if name[0] == "x":
            beats, lane = divmod(self._lane - delay, len(self._x))
            return self._circuit.at(self._x[lane][-beats * self._block.channels], time)
        last = self._beats(delay) - 1
        most = (self._end - time) // self._sequencer.rhythm.steps
        word: Expr = self._y[last]
        for count in range(1, min(most, last) + 1):
            word = mux(self._in_flight(time, most).eq(count), self._y[last - count], word)
        if isinstance(word, Signal) and self._depth < 2:
            return replace(word, time=time)
        return self._circuit.wire(state_signal(self._block, f"past{self._label}_{name}", time), word)

    def _product(self, term: SectionTerm, time: int, *, is_looped: bool) -> list[Addend]:
        """Addends that sum to the term, from operands that are read at this stage."""
        circuit, label, depth = self._circuit, f"{self._label}_{term.first}", self._depth
        operands, zeros = (
            [self._operand(name, time) for name in term.operands],
            0 if is_looped else self._zeros,
        )
        clocks = max(depth - 1, 0) if is_looped else _PRODUCT_CLOCKS[depth]
        is_staged = depth == 3 if is_looped else depth > 2 and len(operands) > 1
        operand = operands[0]
        if zeros or is_staged or operands[1:]:
            value = operand >> zeros
            for other in operands[1:]:
                value = value + (other >> zeros) if term.sign > 0 else value - (other >> zeros)
            operand = number(f"operand{label}", *signed_range(value.bits), time + is_staged)
            (circuit.register if is_staged else circuit.wire)(operand, value)
        clocks -= is_staged and is_looped
        factor, name, is_negative = term.coefficient, f"product{label}", term.coefficient < 0
        if self._words:
            names = operand_names(self._section)
            word = self._words.word(self._index * len(names) + names.index(term.first), operand.time)
            pieces = partial_products(circuit, name, operand, word, clocks)
        elif is_power_of_two(factor):
            pieces = [Addend(operand, odd_part(factor)[1]).at(circuit, operand.time + clocks * is_looped)]
        elif self._sequencer.site.options.multipliers == "shift-add":
            pieces = [Addend(operand, shift, negative) for shift, negative in digits_of(abs(factor))]
            if clocks and is_looped:
                pieces = [self._sum(name, pieces).at(circuit, operand.time + clocks)]
        else:
            word, is_negative = circuit.constant(f"TAP{self._index + 1}_{term.first.upper()}", factor), False
            pieces = partial_products(circuit, name, operand, word, clocks)
        return [Addend(one.signal, one.shift + zeros, one.negative != is_negative) for one in pieces]

    def _sum(self, name: str, addends: Sequence[Addend], start: Expr | None = None) -> Addend:
        """A register with the sum. A shift or a sign that all the addends share is left to its reader."""
        shift = 0 if start else min(one.shift for one in addends)
        negative = not start and all(one.negative for one in addends)
        own = [Addend(one.signal, one.shift - shift, one.negative != negative) for one in addends]
        low, high = (sum(ends) for ends in zip(*(one.range for one in own), strict=True))
        # Yosys 0.71 loses the sign of a DSP block's register that is wider than its sum needs.
        high += 1 << self._block.fraction_bits - 1 if start else 0
        word = capped(name, low, high, own[0].signal.time + 1, self._total.bits - shift)
        # On an iCE40 it can go wrong at any width, and a reset keeps the register out of the DSP block.
        is_reset = self._sequencer.site.options.family in (None, "ice40")
        self._circuit.register(word, sum_of(own, start), reset=is_reset and self._sequencer.clear)
        return Addend(word, shift, negative)

    def _tree(self, addends: Sequence[Addend], start: Expr | None) -> Addend:
        """The sum, with a level in each clock. Addends join it as they become ready."""
        fan_in, time = _FAN_IN[self._depth], min(one.signal.time for one in addends)
        while len(addends) > fan_in or any(one.signal.time > time for one in addends):
            ready = sorted((one for one in addends if one.signal.time == time), key=lambda one: one.shift)
            addends, time = [one for one in addends if one.signal.time > time], time + 1
            for place in range(0, len(ready), fan_in):
                name = f"sum{self._label}_{time - self._time}_{place // fan_in}"
                addends = [*addends, self._sum(name, ready[place : place + fan_in])]
        return self._sum(f"forward{self._label}", addends, start)
