"""CIC filters as integrators and combs (Hogenauer, 1981), with nothing pruned, so that they are exact."""

from dataclasses import replace

from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.verilog.circuit import Signal, number
from fir2hw.emit.verilog.engines.base import Datapath, Start
from fir2hw.emit.verilog.parts.arithmetic import Addend, capped, sum_of
from fir2hw.emit.verilog.parts.channels import drive_per_channel
from fir2hw.emit.verilog.parts.sequencer import Sequencer, both
from fir2hw.structure.core import Part
from fir2hw.structure.schedule import Rhythm


def build(block: FirBlock, start: Start) -> Datapath:
    return _decimator(block, start) if block.decimate > 1 else _interpolator(block, start)


def _decimator(block: FirBlock, start: Start) -> Datapath:
    order, bits = block.cic_order, block.accumulator_bits
    sequencer = start(Rhythm(1, (True, *[False] * (block.decimate - 1))))
    circuit, value = sequencer.circuit, sequencer.sample
    circuit.section(
        f"Stages 2 to {order + 1}: the integrators. They wrap around, and the combs undo it, "
        f"since the true sum fits in {bits} bits."
    )
    for index in range(1, order + 1):
        value = _integrator(sequencer, number(f"integrator{index}", *block.sum_range, value.time + 1), value)
    circuit.section(f"Stages {order + 2} to {2 * order + 1}: the combs, on one input in {block.decimate}.")
    emits = sequencer.flag("emits", sequencer.rhythm.emits, value.time)
    kept = circuit.strobe(Signal("kept", 1, value.time), both(circuit.at(sequencer.valid, value.time), emits))
    for index in range(1, order + 1):
        value = _comb(sequencer, replace(value, name=f"comb{index}", time=value.time + 1), value, kept)
    parts = [
        Part(("Integrators", f"{order}, wrapping"), bits),
        Part((f"↓{block.decimate}",), bits, changes_rate=True),
        Part(("Combs", f"{order}"), bits),
    ]
    return Datapath("integrators and combs", sequencer, [value], parts)


def _interpolator(block: FirBlock, start: Start) -> Datapath:
    """The innermost comb, the stuffed zeros and the innermost integrator together just hold each sample."""
    order, factor, cap = block.cic_order, block.interpolate, block.accumulator_bits
    sequencer = start(Rhythm(factor, (True,) * factor))
    circuit, value = sequencer.circuit, sequencer.sample
    if order > 1:
        circuit.section(f"Stages 2 to {order}: the combs. Each result is held for {factor} steps.")
    for index in range(1, order):
        result = capped(f"comb{index}", value.low - value.high, value.high - value.low, value.time + 1, cap)
        value = _comb(sequencer, result, value, sequencer.take)
    held_bits = value.bits
    if order > 1:
        circuit.section(f"Stages {order + 1} to {2 * order - 1}: the integrators, each as wide as its range.")
    span = sequencer.sample.high - sequencer.sample.low
    for index in range(1, order):
        combs_left = order - 1 - index
        peak = (span << combs_left) // 2 * factor**index
        low, high = (-peak, peak) if combs_left else block.sum_range
        value = _integrator(sequencer, capped(f"integrator{index}", low, high, value.time + 1, cap), value)
    parts = [
        Part(("Combs", f"{order - 1}"), held_bits),
        Part((f"Hold ↑{factor}",), held_bits, changes_rate=True),
        Part(("Integrators", f"{order - 1}"), cap),
    ]
    return Datapath("combs and integrators", sequencer, [value], parts)


def _integrator(sequencer: Sequencer, total: Signal, value: Signal) -> Signal:
    circuit = sequencer.circuit
    valid = circuit.at(sequencer.valid, value.time)
    state = circuit.declare(total)
    drive_per_channel(
        sequencer, state, sum_of(circuit, [Addend(state), Addend(value)], total.bits), valid, value.time
    )
    if sequencer.channels == 1:
        return state
    return circuit.register(replace(total, name=f"{total}_out"), f"{state}_next")


def _comb(sequencer: Sequencer, result: Signal, value: Signal, strobe: Signal) -> Signal:
    """value minus the same channel's value before it, on the strobe."""
    circuit, channels = sequencer.circuit, sequencer.channels
    when = circuit.at(strobe, value.time)
    before = replace(value, name=f"{result}_before")
    if channels == 1:
        circuit.register(before, value, when=when, reset=sequencer.clear)
    else:
        line = Signal(f"{result}_line", channels * value.bits)
        circuit.register(
            line, f"{{{value}, {line.cut(line.bits - 1, value.bits)}}}", when=when, reset=sequencer.clear
        )
        circuit.wire(before, line.cut(value.bits - 1, 0))
    difference = sum_of(circuit, [Addend(value), Addend(before, negative=True)], result.bits)
    return circuit.register(result, difference, when=when)
