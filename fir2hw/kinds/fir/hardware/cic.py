"""CIC filters as integrators and combs (Hogenauer, 1981), which are exact unless they are pruned."""

from collections.abc import Sequence
from itertools import pairwise

from fir2hw.arithmetic.expressions import Signal, like, number
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.blocks.cic import CicBlock
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Part
from fir2hw.hardware.parts.arithmetic import capped
from fir2hw.hardware.parts.channels import delayed, drive_per_channel
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site


def build(block: CicBlock, site: Site) -> Datapath:
    if block.factor == 1:
        return _running_sums(site, block.channels, block.order, block.differential_delay)
    return decimator(block, site) if block.decimate > 1 else _interpolator(block, site)


def integrators(
    sequencer: Sequencer, order: int, sum_range: tuple[int, int], drops: Sequence[int] = ()
) -> Signal:
    """A decimator's integrators. `drops` are the low bits that each takes off its input."""
    circuit, value = sequencer.circuit, sequencer.sample
    circuit.section(
        f"Stages 2 to {order + 1}: the integrators. They wrap around, and the combs undo it, "
        f"since the true sum fits in {signed_bits(*sum_range)} bits."
    )
    for index, drop in enumerate(drops or [0] * order, 1):
        value = _pruned(circuit, f"integrator{index}_in", value, drop)
        shape = number("", *sum_range, 0) if index == 1 else value
        value = _integrator(sequencer, like(shape, f"integrator{index}", value.time + 1), value)
    return value


def combs(
    sequencer: Sequencer, value: Signal, kept: Signal, order: int, delay: int, drops: Sequence[int] = ()
) -> Signal:
    for index, drop in enumerate(drops or [0] * order, 1):
        value = _pruned(sequencer.circuit, f"comb{index}_in", value, drop)
        value = _comb(sequencer, like(value, f"comb{index}", value.time + 1), value, kept, delay)
    return value


def _pruned(circuit: Circuit, name: str, value: Signal, drop: int) -> Signal:
    if not drop:
        return value
    return circuit.wire(number(name, *signed_range(value.bits - drop), value.time), value >> drop)


def _running_sums(site: Site, channels: int, order: int, length: int) -> Datapath:
    """Sums of the last `length` samples, `order` times over, at the input's rate.

    The combs come first, where the words in their long delays are narrowest.
    """
    sequencer = Sequencer(site, channels)
    circuit, sample = sequencer.circuit, sequencer.sample
    circuit.section(
        f"Stages 2 to {order + 1}: the combs. Each subtracts the word from {length} samples before."
    )
    value = sample
    for index in range(1, order + 1):
        comb = number(f"comb{index}", value.low - value.high, value.high - value.low, value.time + 1)
        value = _comb(sequencer, comb, value, sequencer.valid, length)
    circuit.section(f"From stage {order + 2}: the integrators, each as wide as its range.")
    for index in range(1, order + 1):
        gain = length**index << order - index
        low, high = (
            (sample.low * gain, sample.high * gain)
            if index == order
            else (sample.low * gain + 1, -sample.low * gain - 1)
        )
        value = _integrator(sequencer, number(f"integrator{index}", low, high, value.time + 1), value)
    return Datapath("combs and integrators", sequencer, [value], [])


def decimator(block: CicBlock, site: Site, pruned: Sequence[int] = ()) -> Datapath:
    """`pruned` are the low bits that each integrator, and then each comb, lacks."""
    order, drops = block.order, [later - earlier for earlier, later in pairwise([0, *pruned])]
    sequencer = Sequencer(site, block.channels, Rhythm(1, (True, *[False] * (block.decimate - 1))))
    circuit, value = sequencer.circuit, integrators(sequencer, order, block.sum_range, drops[:order])
    bits = value.bits
    circuit.section(f"Stages {order + 2} to {2 * order + 1}: the combs, on one input in {block.decimate}.")
    is_kept = sequencer.on_steps("emits", sequencer.rhythm.emits, value.time)
    kept = circuit.strobe(Signal("kept", 1, value.time), is_kept)
    value = combs(sequencer, value, kept, order, block.differential_delay, drops[order:])
    comb_bits = value.bits
    if pruned:
        value = circuit.wire(number("sum", *block.sum_range, value.time), value << pruned[-1])
    parts = [
        Part(("Integrators", f"{order}, wrapping"), bits),
        Part((f"↓{block.decimate}",), bits, changes_rate=True),
        Part(("Combs", f"{order}", *_delay_detail(block)), comb_bits),
    ]
    return Datapath("integrators and combs", sequencer, [value], parts)


def _interpolator(block: CicBlock, site: Site) -> Datapath:
    """The innermost comb, the stuffed zeros and the innermost integrator together just hold each sample.

    With a differential delay of 2 they hold each sample for two inputs, so the held value is the sum of two samples.
    """
    order, factor, delay, cap = (
        block.order,
        block.interpolate,
        block.differential_delay,
        block.accumulator_bits,
    )
    sequencer = Sequencer(site, block.channels, Rhythm(factor, (True,) * factor))
    circuit, value = sequencer.circuit, sequencer.sample
    if order > 1:
        held = f" Each result is held for {factor} steps." if delay == 1 else ""
        circuit.section(f"Stages 2 to {order}: the combs.{held}")
    for index in range(1, order):
        result = capped(f"comb{index}", value.low - value.high, value.high - value.low, value.time + 1, cap)
        value = _comb(sequencer, result, value, sequencer.take, delay)
    if delay == 2:
        circuit.section(
            f"Stage {value.time + 1}: add each value to the one before, and hold that for {factor} steps."
        )
        result = capped("held", 2 * value.low, 2 * value.high, value.time + 1, cap)
        take = circuit.at(sequencer.take, value.time)
        value = circuit.register(result, value + _earlier(sequencer, result.name, value, take, 1), when=take)
    held_bits = value.bits
    if order > 1:
        circuit.section(
            f"Stages {value.time + 1} to {value.time + order - 1}: the integrators, each as wide as its range."
        )
    span = sequencer.sample.high - sequencer.sample.low
    for index in range(1, order):
        combs_left = order - 1 - index
        peak = (span << combs_left) // 2 * delay * (factor * delay) ** index
        low, high = (-peak, peak) if combs_left else block.sum_range
        value = _integrator(sequencer, capped(f"integrator{index}", low, high, value.time + 1, cap), value)
    parts = [
        Part(("Combs", f"{order - 1}", *_delay_detail(block)), held_bits),
        Part((f"Hold ↑{factor}",), held_bits, changes_rate=True),
        Part(("Integrators", f"{order - 1}"), cap),
    ]
    return Datapath("combs and integrators", sequencer, [value], parts)


def _delay_detail(block: CicBlock) -> list[str]:
    return ["differential delay 2"] if block.differential_delay == 2 else []


def _integrator(sequencer: Sequencer, total: Signal, value: Signal) -> Signal:
    circuit = sequencer.circuit
    valid = circuit.at(sequencer.valid, value.time)
    updated = drive_per_channel(sequencer, circuit.declare(total), total + value, valid, value.time)
    return total if sequencer.channels == 1 else circuit.register(like(total, f"{total}_out"), updated)


def _comb(sequencer: Sequencer, result: Signal, value: Signal, strobe: Signal, delay: int) -> Signal:
    when = sequencer.circuit.at(strobe, value.time)
    before = _earlier(sequencer, result.name, value, when, delay)
    return sequencer.circuit.register(result, value - before, when=when)


def _earlier(sequencer: Sequencer, stem: str, value: Signal, when: Signal, delay: int) -> Signal:
    """The same channel's value from `delay` samples ago."""
    return delayed(sequencer, f"{stem}_before", value, delay * sequencer.channels, when)
