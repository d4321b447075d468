"""Constant multiples of a sample, from a graph of adders."""

from collections.abc import Iterable
from dataclasses import replace

from fir2hw.arithmetic.expressions import Signal, number
from fir2hw.hardware.adder_graph import adder_graph, odd_part
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.arithmetic import Addend, sum_of


def multiples_of(circuit: Circuit, sample: Signal, taps: Iterable[int], stem: str) -> dict[int, Addend]:
    """tap * sample for each nonzero tap, as an output of the adder graph."""
    taps = sorted(set(taps) - {0})
    nodes = {1: sample}
    depth = 0
    for adder in adder_graph(taps).adders:
        time = sample.time + adder.depth
        if adder.depth > depth:
            depth = adder.depth
            circuit.section(f"Cycle {time}: level {depth} of the adder graph. {stem}K is K times the sample.")
        addends = [
            Addend(circuit.at(nodes[adder.left], time - 1), adder.left_shift),
            Addend(circuit.at(nodes[adder.right], time - 1), adder.right_shift, adder.sign < 0),
        ]
        node = number(f"{stem}{adder.value}", adder.value * sample.low, adder.value * sample.high, time)
        # In a difference that nearly cancels, an operand could lie wholly above the result, and go unread.
        bits = max(node.bits + adder.drop, adder.left_shift + 1, adder.right_shift + 1)
        value = sum_of(addends)
        if bits > node.bits:
            wide = replace(node, name=f"{node}_{'shifted' if adder.drop else 'wide'}", bits=bits)
            value = circuit.wire(wide, value) >> adder.drop
        nodes[adder.value] = circuit.register(node, value)
    time = sample.time + depth
    return {tap: Addend(circuit.at(nodes[odd_part(tap)[0]], time), odd_part(tap)[1], tap < 0) for tap in taps}
