"""IIR sections that time-share one pipelined multiplier."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from fir2hw.arithmetic.expressions import Signal, Value, like, mux, number
from fir2hw.hardware.parts.arithmetic import Addend, sum_of
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.products import Product, multiply_all, pre_add, sign_by_step
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.hardware.parts import (
    Node,
    branch_sums,
    diagram_parts,
    input_nodes,
    next_state,
    state_signal,
    sum_signal,
)
from fir2hw.kinds.iir.terms import Turn

Program = Sequence[Turn | None]


@dataclass(frozen=True)
class _Registers:
    """One section's registers. Its histories shift when the section starts, and `y` takes the result when it ends."""

    x: Signal
    inputs: Node
    input_lead: int  # 1 if `inputs` does not hold the newest input itself
    y: Signal
    outputs: Node
    remainder: tuple[Signal, Signal] | None  # the remainder being written, and this channel's previous one

    def operand(self, name: str, channels: int) -> Signal:
        beats = int(name[1]) * channels
        if name[0] == "y":
            return self.outputs[beats - 1]
        return self.inputs[beats - self.input_lead] if beats else self.x


def build(block: IirBlock, site: Site, turns: Program) -> Datapath:
    program = [*turns, *[None] * (len(turns) * (block.decimate - 1))]
    last = max(step for step, turn in enumerate(turns) if turn)
    sequencer = Sequencer(
        site, block.channels, Rhythm(len(turns), tuple(step == last for step in range(len(program))))
    )
    circuit = sequencer.circuit
    sections = _registers(sequencer, block, program)
    total = _accumulated(sequencer, block, program, sections, _product(sequencer, block, program, sections))

    circuit.section("Cycle 8: store a finished sum as its section's output.")
    value = circuit.wire(state_signal(block, "finished", 7), next_state(block, total))
    for index, section in enumerate(sections):
        ends = [bool(turn and turn.ends and turn.section == index) for turn in program]
        when = sequencer.on_steps(f"ends{index + 1}", ends, 7)
        circuit.drive(section.y, value, when=when, reset=sequencer.clear)
        if section.remainder:
            circuit.drive(
                section.remainder[0], total.cut(block.fraction_bits - 1, 0), when=when, reset=sequencer.clear
            )
    outputs = [sections[len(block.branches[0]) - 1].y, sections[-1].y][: len(block.branches)]
    sums = branch_sums(circuit, block, outputs)
    return Datapath("time-shared", sequencer, sums, diagram_parts(block, "on the one multiplier"))


def _registers(sequencer: Sequencer, block: IirBlock, program: Program) -> list[_Registers]:
    circuit = sequencer.circuit
    nodes, _ = input_nodes(sequencer, block, [step == 0 for step in range(len(program))])
    circuit.section(
        "Each section's newest output, and its history, which moves on as the section starts again."
    )
    sections: list[_Registers] = []
    for node, branch in zip(nodes, block.branches, strict=True):
        x, inputs, lead = node[0], node, 0
        for section in branch:
            index = len(sections)
            starts = [bool(turn and turn.starts and turn.section == index) for turn in program]
            moves = partial(sequencer.on_steps, f"starts{index + 1}", starts, 2)
            y = circuit.declare(state_signal(block, f"y{index + 1}", 8))
            remainder = None
            if section.keeps_remainder:
                kept = circuit.declare(Signal(f"remainder{index + 1}", block.fraction_bits))
                remainder = kept, Node(sequencer, kept, kept, moves)[block.channels - 1]
            sections.append(_Registers(x, inputs, lead, y, Node(sequencer, y, y, moves), remainder))
            x, inputs, lead = y, sections[-1].outputs, 1
    return sections


def _product(
    sequencer: Sequencer, block: IirBlock, program: Program, sections: Sequence[_Registers]
) -> Addend:
    circuit = sequencer.circuit
    circuit.section("Cycle 4: pick this step's operands.")

    def picked(name: str, place: int) -> Signal:
        word = state_signal(block, name, 4)
        choices: list[Value | None] = [None] * len(program)
        for step, turn in enumerate(program):
            if turn:
                operands = [
                    sections[turn.section].operand(each, block.channels) for each in turn.term.operands
                ]
                choices[step] = operands[place] if place < len(operands) else 0
        return sequencer.select(word, choices)

    subtracts = [turn.term.sign < 0 if turn and turn.term.second else None for turn in program]
    taps = [turn.term.coefficient if turn else 0 for turn in program]
    product = Product(
        "",
        picked("near", 0),
        picked("far", 1) if set(subtracts) != {None} else None,
        sign_by_step(sequencer, "subtract", subtracts),
        lambda time: sequencer.table(number("tap", min(taps), max(taps), time), taps),
    )
    bits = sum_signal(block, block.sections, "", 0).bits
    return multiply_all(circuit, [product], pre_add(circuit, [product], earliest=5), bits, in_loop=True)[0]


def _accumulated(
    sequencer: Sequencer, block: IirBlock, program: Program, sections: Sequence[_Registers], product: Addend
) -> Signal:
    circuit = sequencer.circuit
    circuit.section("Cycle 7: add up a section's products, from a half or from the remainder that it kept.")
    total = sum_signal(block, block.sections, "accumulator", 7)
    half = 1 << block.fraction_bits - 1
    opening: Value = half
    if any(section.remainder for section in sections):
        values: list[Value] = [section.remainder[1] if section.remainder else half for section in sections]
        choices = [values[turn.section] if turn and turn.starts else None for turn in program]
        opening = sequencer.select(like(total, "opening", 6), choices)
    is_first = sequencer.flag("first_term", [bool(turn and turn.starts) for turn in program], 6)
    carried = circuit.wire(like(total, "carried", 6), mux(is_first, opening, total))
    value = sum_of([Addend(carried), product])
    return circuit.register(total, value, when=circuit.at(sequencer.valid, 6))
