"""Recursive sections all in parallel, at a sample a clock. Each feedback loop closes within one clock."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import Const, Expr, Signal, like, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.hardware.adder_graph import digits_of, odd_part
from fir2hw.hardware.parts.arithmetic import Addend, sum_of
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site
from fir2hw.kinds.iir.block import Biquad, IirBlock
from fir2hw.kinds.iir.hardware.parts import (
    Node,
    branch_sums,
    diagram_parts,
    input_nodes,
    next_state,
    state_signal,
    sum_signal,
)
from fir2hw.kinds.iir.terms import SectionTerm, section_terms


def build(block: IirBlock, site: Site) -> Datapath:
    rhythm = Rhythm(1, (True, False)[: block.decimate])
    sequencer = Sequencer(site, block.channels, rhythm)
    inputs, moves = input_nodes(sequencer, block, rhythm.emits)
    ends, index = [], 0
    for node, branch in zip(inputs, block.branches, strict=True):
        for place, section in enumerate(branch):
            index += 1
            x_bits = block.state_bits if place else block.input_bits + block.input_shift
            node = _section(sequencer, block, section, index, node, x_bits, moves)
        ends.append(node[0])
    sums = branch_sums(sequencer.circuit, block, ends)
    return Datapath("fully parallel", sequencer, sums, diagram_parts(block, "its loop in one clock"))


def _section(
    sequencer: Sequencer, block: IirBlock, section: Biquad, index: int, x: Node, x_bits: int, moves: Signal
) -> Node:
    """`x_bits` is the part of the state's width that the values of x can fill."""
    circuit, channels, time = sequencer.circuit, block.channels, x[0].time
    circuit.section(
        f"Stages {time + 1} and {time + 2}: section {index}. Its input's products have a clock of their own."
    )
    total, when = sum_signal(block, [section], f"total{index}", time + 1), circuit.at(moves, time + 1)
    y = Node(sequencer, state_signal(block, f"y{index}", time + 2), next_state(block, total), lambda: when)
    start: Expr = Const(1 << block.fraction_bits - 1, block.fraction_bits)
    if section.keeps_remainder:
        start = Node(sequencer, Signal(f"remainder{index}", block.fraction_bits), total, lambda: when)[
            channels - 1
        ]

    def product(term: SectionTerm, in_loop: bool) -> Addend:
        label = f"{index}_{term.first}"
        operands = [
            y[int(name[1]) * channels - 1]
            if name[0] == "y"
            else circuit.at(x[int(name[1]) * channels], time + in_loop)
            for name in term.operands
        ]
        operand = operands[0]
        if len(operands) > 1:
            operand = number(f"pair{label}", *signed_range(block.state_bits + 1), 0)
            circuit.wire(operand, sum_of([Addend(operands[0]), Addend(operands[1], negative=term.sign < 0)]))
        if is_power_of_two(term.coefficient):
            return Addend(operand, odd_part(term.coefficient)[1], term.coefficient < 0)
        if sequencer.site.options.multipliers == "shift-add":
            digits = [Addend(operand, shift, negative) for shift, negative in digits_of(term.coefficient)]
            return Addend(circuit.wire(like(total, f"product{label}"), sum_of(digits)))
        factor = circuit.constant(f"TAP{label.upper()}", term.coefficient)
        return Addend(circuit.wire(like(total, f"product{label}"), operand * factor))

    terms = section_terms(section)
    of_x = [term for term in terms if all(name[0] == "x" for name in term.operands)]
    forward = [product(term, False) for term in of_x]
    looped = [product(term, True) for term in terms if term not in of_x]
    if forward:
        # The half that rounds is added ahead of the loop.
        # A sum whose terms are all negative is kept positive and then subtracted, which saves a negation.
        negative = section.keeps_remainder and all(term.negative for term in forward)
        terms_ahead = [replace(term, negative=term.negative != negative) for term in forward]
        early = sum_of(terms_ahead, None if section.keeps_remainder else start)
        # Yosys 0.71 loses the sign of a DSP block's register that is wider than its sum needs.
        weight = sum(abs(term.coefficient) * len(term.operands) for term in of_x)
        bound = (weight << x_bits - 1) + (1 << block.fraction_bits - 1)
        word = number(f"forward{index}", -bound, bound, total.time)
        word = word if word.bits < total.bits else like(total, word.name)
        # On an iCE40 it can go wrong at any width, and a reset keeps the register out of the DSP block.
        is_reset = sequencer.site.options.family in (None, "ice40")
        ahead = circuit.register(word, early, reset=is_reset and sequencer.clear)
        start = sum_of([Addend(ahead, negative=negative)], start) if section.keeps_remainder else ahead
    circuit.wire(total, sum_of(looped, start))
    return y
