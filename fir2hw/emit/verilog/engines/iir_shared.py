"""Recursive sections in turn on one pipelined multiplier."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.blocks.iir import IirBlock
from fir2hw.emit.verilog.circuit import Signal, number
from fir2hw.emit.verilog.engines.base import Datapath, Start
from fir2hw.emit.verilog.engines.products import Product, multiply_all, pre_add
from fir2hw.emit.verilog.parts.arithmetic import Addend, sum_of
from fir2hw.emit.verilog.parts.iir import (
    Node,
    branch_sums,
    diagram_parts,
    input_nodes,
    saturated,
    state_signal,
    sum_signal,
)
from fir2hw.emit.verilog.parts.sequencer import both
from fir2hw.structure.iir_terms import Turn
from fir2hw.structure.schedule import Rhythm


def build(block: IirBlock, start: Start, turns: Sequence[Turn | None]) -> Datapath:
    steps = len(turns)
    program = [*turns, *[None] * (steps * (block.decimate - 1))]
    last = max(step for step, turn in enumerate(turns) if turn)
    sequencer = start(Rhythm(steps, tuple(step == last for step in range(len(program)))))
    circuit, channels = sequencer.circuit, block.channels
    inputs, moves = input_nodes(sequencer, block, [step == 0 for step in range(len(program))])

    circuit.section("Each section's newest output, and its history, which moves on with the next input.")
    names: list[dict[str, tuple[Node, int] | Signal]] = []
    results, remainders, ends = [], {}, []
    for node, branch in zip(inputs, block.branches, strict=True):
        reads: dict[str, tuple[Node, int] | Signal] = {
            f"x{delay}": (node, delay * channels) for delay in range(3)
        }
        for section in branch:
            newest = circuit.declare(state_signal(block, f"y{len(results) + 1}", 8))
            history = Node(sequencer, replace(newest, time=3), newest.name, moves)
            own = {delay: (history, delay * channels - 1) for delay in (1, 2)}
            names.append(reads | {f"y{delay}": place for delay, place in own.items()})
            reads = {"x0": newest, "x1": own[1], "x2": own[2]}
            if section.keeps_remainder:
                kept = circuit.declare(Signal(f"remainder{len(results) + 1}", block.fraction_bits))
                remainders[len(results)] = kept, Node(sequencer, kept, kept.name, moves)[channels - 1]
            results.append(newest)
        ends.append(results[-1])

    def operand(turn: Turn, name: str) -> str:
        place = names[turn.section][name]
        return (place if isinstance(place, Signal) else place[0][place[1]]).name

    circuit.section("Stage 4: pick this step's operands.")
    word = state_signal(block, "near", 4)
    near = sequencer.select(word, [turn and operand(turn, turn.term.first) for turn in program])
    far = None
    if any(turn and turn.term.second for turn in program):
        seconds = [
            turn and (operand(turn, turn.term.second) if turn.term.second else word.literal(0))
            for turn in program
        ]
        far = sequencer.select(replace(word, name="far"), seconds)
    subtracts = [turn.term.sign < 0 if turn and turn.term.second else None for turn in program]
    taps = [turn.term.coefficient if turn else 0 for turn in program]
    product = Product(
        "",
        near,
        far,
        (lambda time: sequencer.flag("subtract", subtracts, time))
        if {True, False} <= set(subtracts)
        else -1
        if True in subtracts
        else 1,
        lambda time: sequencer.table(number("tap", min(taps), max(taps), time), taps),
    )
    total = sum_signal(block, block.sections, "accumulator", 7)
    (addend,) = multiply_all(circuit, [product], pre_add(circuit, [product], earliest=5), total.bits)

    circuit.section("Stage 7: add up a section's products, from a half or from the remainder that it kept.")
    half = total.literal(1 << block.fraction_bits - 1)
    padded = {
        index: f"$signed({{{total.bits - block.fraction_bits}'d0, {old}}})"
        for index, (_, old) in remainders.items()
    }
    starts = [padded.get(turn.section, half) if turn and turn.starts else None for turn in program]
    opening = sequencer.select(replace(total, name="opening", time=6), starts).name if remainders else half
    is_first = sequencer.flag("first_term", [bool(turn and turn.starts) for turn in program], 6)
    carried = circuit.wire(replace(total, name="carried", time=6), f"{is_first} ? {opening} : {total}")
    circuit.register(
        total, sum_of(circuit, [Addend(carried), addend], total.bits), when=circuit.at(sequencer.valid, 6)
    )

    circuit.section("Stage 8: saturate a finished sum, and store it as its section's output.")
    value = circuit.wire(state_signal(block, "saturated", 7), saturated(block, total))
    for index, result in enumerate(results):
        flag = sequencer.flag(
            f"ends{index + 1}", [bool(t and t.ends and t.section == index) for t in program], 7
        )
        when = both(circuit.at(sequencer.valid, 7), flag)
        circuit.drive(result, value, when=when, reset=sequencer.clear)
        if index in remainders:
            circuit.drive(
                remainders[index][0], total.cut(block.fraction_bits - 1, 0), when=when, reset=sequencer.clear
            )
    return Datapath(
        "time-shared",
        sequencer,
        branch_sums(circuit, block, ends),
        diagram_parts(block, "on the one multiplier"),
    )
