"""CIC filters as integrators and combs (Hogenauer, 1981), which are exact unless they are pruned."""

from fractions import Fraction

from fir2hw.arithmetic.expressions import Expr, Signal, like, mux, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.arithmetic import capped
from fir2hw.hardware.parts.channels import delayed, drive_per_channel
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.cic.rate_circuit import count_down, levelled, steps_by_control
from fir2hw.kinds.fir.circuit import engine, is_wide


def to_circuit(block: CicBlock, site: Site) -> Core:
    return real_or_complex(block, site, _real)


def _real(block: CicBlock, site: Site) -> Core:
    bits, total = block.register_bits, block.accumulator_bits
    if block.rates:
        change = f"the {block.settling} outputs after a new factor is read are 0"
        change = "a new factor clears the history" if block.interpolate > 1 else change
        sums = f"an exact sum of {bits[0]} bits, scaled to a gain of 1; {change}; a product of {total} bits"
    elif block.pruned:
        sums = f"registers of {bits[0]} down to {bits[-1]} bits, for a sum of {total} bits"
    else:
        sums = f"nothing pruned, an exact sum of {total} bits"
    multiplies = (
        Fraction(*(block.rate_change if block.interpolate > 1 else (1, block.rates[0])))
        if block.rates
        else Fraction(0)
    )
    return finish(
        _datapath(block, site), block.requantizer, title=block.title, sums=sums, multiplies=multiplies
    )


def _datapath(block: CicBlock, site: Site) -> Datapath:
    if block.is_exact and is_wide(site):
        return engine(block.as_fir(), site)
    if block.factor == 1:
        return _running_sums(site, block.channels, block.order, block.differential_delay)
    return _decimator(block, site) if block.decimate > 1 else _interpolator(block, site)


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


def _decimator(block: CicBlock, site: Site) -> Datapath:
    order, level, bits = block.order, block.level, block.register_bits
    if level:
        sequencer, factors = Sequencer(site, block.channels), f"{level.least} to {level.most}"
        countdown = count_down(block, level, sequencer)
    else:
        rhythm = Rhythm(1, (True, *[False] * (block.decimate - 1)))
        sequencer, factors = Sequencer(site, block.channels, rhythm), str(block.decimate)
    circuit, value = sequencer.circuit, sequencer.sample
    circuit.section(
        f"Stages 2 to {order + 1}: the integrators. They wrap around, and the combs undo it, "
        f"since the true sum fits in {bits[0]} bits."
    )
    whole = number("", *(signed_range(bits[0]) if level else block.sum_range), 0)
    for index, drop in enumerate(block.drops[:order], 1):
        value = _pruned(circuit, f"integrator{index}_in", value, drop)
        total = like(whole if index == 1 else value, f"integrator{index}", value.time + 1)
        value = _integrator(sequencer, total, value)
    circuit.section(f"Stages {value.time + 1} to {value.time + order}: the combs, on one input in {factors}.")
    if level:
        kept = countdown.kept
    else:
        is_kept = sequencer.on_steps("emits", sequencer.rhythm.emits, value.time)
        kept = circuit.strobe(Signal("kept", 1, value.time), is_kept)
    for index, drop in enumerate(block.drops[order:], 1):
        value = _pruned(circuit, f"comb{index}_in", value, drop)
        result = like(value, f"comb{index}", value.time + 1)
        value = _comb(sequencer, result, value, kept, block.differential_delay)
    parts = [
        Part(("Integrators", f"{order}, wrapping"), bits[order - 1]),
        Part((f"↓{factors}",), bits[order - 1], changes_rate=True),
        Part(("Combs", f"{order}", *_delay_detail(block)), bits[-1]),
    ]
    if level:
        value = levelled(block, level, circuit, value, countdown.factor, countdown.is_muted)
        parts.append(Part(("Level", "shift, multiply"), block.accumulator_bits))
    elif block.pruned:
        value = circuit.wire(number("sum", *block.sum_range, value.time), value << block.pruned[-1])
    return Datapath("integrators and combs", sequencer, [value], parts, due=kept if level else None)


def _interpolator(block: CicBlock, site: Site) -> Datapath:
    """The innermost comb, the stuffed zeros and the innermost integrator together just hold each sample.

    With a differential delay of 2 they hold each sample for two inputs, so the held value is the sum of two samples.
    """
    order, delay, level, cap = block.order, block.differential_delay, block.level, block.register_bits[0]
    most, rhythm = block.fastest_rate_change[0], Rhythm(block.interpolate, (True,) * block.interpolate)
    sequencer = Sequencer(site, block.channels, rhythm, most if level else 0)
    circuit, value, factor = (
        sequencer.circuit,
        sequencer.sample,
        f"{level.least} to {most}" if level else most,
    )
    chosen, is_new, is_fresh = steps_by_control(block, level, sequencer) if level else (None, None, None)
    whole = signed_range(cap) if level else block.sum_range
    if order > 1:
        held = f" Each result is held for {factor} steps." if delay == 1 else ""
        circuit.section(f"Stages 2 to {order}: the combs.{held}")
    for index in range(1, order):
        result = capped(f"comb{index}", value.low - value.high, value.high - value.low, value.time + 1, cap)
        value = _comb(sequencer, result, value, sequencer.take, delay, is_fresh)
    if delay == 2:
        circuit.section(
            f"Stage {value.time + 1}: add each value to the one before, and hold that for {factor} steps."
        )
        result = capped("held", 2 * value.low, 2 * value.high, value.time + 1, cap)
        take = circuit.at(sequencer.take, value.time)
        before = _cleared(circuit, _earlier(sequencer, result.name, value, take, 1), is_new, value.time)
        value = circuit.register(result, value + before, when=take)
    held_bits = value.bits
    if order > 1:
        circuit.section(
            f"Stages {value.time + 1} to {value.time + order - 1}: the integrators, each as wide as its range."
        )
    span = sequencer.sample.high - sequencer.sample.low
    restarts = None
    if is_new and sequencer.count and order > 1:
        restarts = circuit.wire(like(is_new, "restarts"), is_new & sequencer.count.eq(0))
    for index in range(1, order):
        combs_left = order - 1 - index
        peak = (span << combs_left) // 2 * delay * (most * delay) ** index
        low, high = (-peak, peak) if combs_left else whole
        total = capped(f"integrator{index}", low, high, value.time + 1, cap)
        value = _integrator(sequencer, total, value, restarts)
    parts = [
        Part(("Combs", f"{order - 1}", *_delay_detail(block)), held_bits),
        Part((f"Hold ↑{factor}",), held_bits, changes_rate=True),
        Part(("Integrators", f"{order - 1}"), cap),
    ]
    if level and chosen:
        value = levelled(block, level, circuit, value, chosen)
        parts.append(Part(("Level", "shift, multiply"), block.accumulator_bits))
    return Datapath("combs and integrators", sequencer, [value], parts)


def _delay_detail(block: CicBlock) -> list[str]:
    return ["differential delay 2"] if block.differential_delay == 2 else []


def _cleared(circuit: Circuit, value: Signal, clears: Signal | None, time: int) -> Expr:
    return mux(circuit.at(clears, time), 0, value) if clears else value


def _integrator(sequencer: Sequencer, total: Signal, value: Signal, restarts: Signal | None = None) -> Signal:
    circuit = sequencer.circuit
    valid = circuit.at(sequencer.valid, value.time)
    kept = _cleared(circuit, circuit.declare(total), restarts, value.time)
    updated = drive_per_channel(sequencer, total, kept + value, valid, value.time)
    return total if sequencer.channels == 1 else circuit.register(like(total, f"{total}_out"), updated)


def _comb(
    sequencer: Sequencer,
    result: Signal,
    value: Signal,
    strobe: Signal,
    delay: int,
    is_fresh: Signal | None = None,
) -> Signal:
    when = sequencer.circuit.at(strobe, value.time)
    before = _earlier(sequencer, result.name, value, when, delay)
    return sequencer.circuit.register(
        result, value - _cleared(sequencer.circuit, before, is_fresh, value.time), when=when
    )


def _earlier(sequencer: Sequencer, stem: str, value: Signal, when: Signal, delay: int) -> Signal:
    """The same channel's value from `delay` samples ago."""
    return delayed(sequencer, f"{stem}_before", value, delay * sequencer.channels, when)
