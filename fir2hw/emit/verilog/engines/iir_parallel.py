"""Recursive sections all in parallel, at a sample a clock. Each feedback loop closes within one clock."""

from dataclasses import replace

from fir2hw.blocks.fixed import signed_range
from fir2hw.blocks.iir import Biquad, IirBlock
from fir2hw.emit.verilog.circuit import Signal, number
from fir2hw.emit.verilog.engines.base import Datapath, Start
from fir2hw.emit.verilog.parts.arithmetic import Addend, fitted, sum_of
from fir2hw.emit.verilog.parts.iir import (
    Node,
    branch_sums,
    diagram_parts,
    input_nodes,
    saturated,
    state_signal,
    sum_signal,
)
from fir2hw.emit.verilog.parts.sequencer import Sequencer
from fir2hw.structure.adder_graph import odd_part
from fir2hw.structure.iir_terms import SectionTerm, section_terms
from fir2hw.structure.schedule import Rhythm
from fir2hw.structure.terms import is_power_of_two


def build(block: IirBlock, start: Start) -> Datapath:
    rhythm = Rhythm(1, (True, False)[: block.decimate])
    sequencer = start(rhythm)
    inputs, moves = input_nodes(sequencer, block, rhythm.emits)
    ends, index = [], 0
    for node, branch in zip(inputs, block.branches, strict=True):
        for section in branch:
            index += 1
            node = _section(sequencer, block, section, index, node, moves)
        ends.append(node[0])
    sums = branch_sums(sequencer.circuit, block, ends)
    return Datapath("fully parallel", sequencer, sums, diagram_parts(block, "its loop in one clock"))


def _section(
    sequencer: Sequencer, block: IirBlock, section: Biquad, index: int, x: Node, moves: Signal
) -> Node:
    circuit, channels, time = sequencer.circuit, block.channels, x[0].time
    circuit.section(
        f"Stages {time + 1} and {time + 2}: section {index}. Its input's products have a clock of their own."
    )
    total, when = sum_signal(block, [section], f"total{index}", time + 1), circuit.at(moves, time + 1)
    y = Node(sequencer, state_signal(block, f"y{index}", time + 2), saturated(block, total), when)
    start = total.literal(1 << block.fraction_bits - 1)
    if section.keeps_remainder:
        shape = Signal(f"remainder{index}", block.fraction_bits)
        remainder = Node(sequencer, shape, total.cut(shape.bits - 1, 0), when)[channels - 1]
        start = f"$signed({{{total.bits - shape.bits}'d0, {remainder}}})"

    def product(term: SectionTerm, in_loop: bool) -> str:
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
            circuit.wire(
                operand,
                sum_of(
                    circuit, [Addend(operands[0]), Addend(operands[1], negative=term.sign < 0)], operand.bits
                ),
            )
        if is_power_of_two(term.coefficient):
            shifted = fitted(operand, total.bits, odd_part(term.coefficient)[1])
            return f"{'-' if term.coefficient < 0 else '+'} {shifted}"
        circuit.multipliers += 1
        factor = circuit.constant(f"TAP{label.upper()}", term.coefficient)
        return f"+ {circuit.wire(replace(total, name=f'product{label}'), f'{operand} * {factor}')}"

    terms = section_terms(section)
    circuit.adders += len(terms)
    forward = [product(term, False) for term in terms if not any(name[0] == "y" for name in term.operands)]
    looped = [product(term, True) for term in terms if any(name[0] == "y" for name in term.operands)]
    if forward:
        # The half that rounds is added ahead of the loop. Without the reset, Yosys 0.71 loses the sum's sign on iCE40.
        early = " ".join(forward if section.keeps_remainder else [start, *forward]).removeprefix("+ ")
        ahead = circuit.register(replace(total, name=f"forward{index}"), early, reset=sequencer.clear)
        start = f"{start} + {ahead}" if section.keeps_remainder else ahead.name
    circuit.wire(total, " ".join([start, *looped]))
    return y
