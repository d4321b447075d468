"""CIC filters as integrators and combs (Hogenauer, 1981), which are exact unless they are pruned."""

import math
from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, counter, like, mux, number, successor
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts import shift_add
from fir2hw.hardware.parts.arithmetic import capped
from fir2hw.hardware.parts.channels import delayed, drive_per_channel
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.counting import is_last_of
from fir2hw.hardware.parts.finish import Datapath, figures, finish
from fir2hw.hardware.parts.queue import output_queue
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.parts.scoped_queues import QUEUE_CLOCKS, input_queue, one_at_a_time, queue_head
from fir2hw.hardware.parts.sequencer import EVERY_CLOCK, Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Link, Site
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.cic.moving_sums import moving_sums
from fir2hw.kinds.fir.cic.rate_circuit import count_down, levelled, steps_by_control
from fir2hw.kinds.fir.cic.shared_adder import READ_CLOCKS, on_one_adder, pays_to_share
from fir2hw.kinds.fir.circuit import is_wide

_HAND_OVER_CLOCKS = 3  # to round a result, to hold it for the sink, and to start on the next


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
    if _queues_for_combs(block, site):
        return _with_queued_combs(block, site, sums)
    if block.interpolate > 1 and block.channels > 1 and not (block.rates or is_wide(site)):
        return _row_by_row(block, site, sums)
    return finish(
        _datapath(block, site), block.requantizer, title=block.title, sums=sums, multiplies=multiplies
    )


def _datapath(block: CicBlock, site: Site) -> Datapath:
    if block.is_exact and is_wide(site):
        return shift_add.build(block.as_fir(), site) if block.interpolate > 1 else _in_lanes(block, site)
    if block.factor == 1:
        return _running_sums(site, block.channels, block.order, block.differential_delay)
    if block.interpolate > 1:
        return _interpolator(block, site)
    is_shared = pays_to_share(block) and site.pace.clocks >= block.order
    return _on_two_adders(block, site) if is_shared else _decimator(block, site)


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
        f"Cycles 2 to {order + 1}: the combs. Each subtracts the word from {length} samples before."
    )
    value = sample
    for index in range(1, order + 1):
        comb = number(f"comb{index}", value.low - value.high, value.high - value.low, value.time + 1)
        value = _comb(sequencer, comb, value, sequencer.valid, length)
    circuit.section(f"From cycle {order + 2}: the integrators, each as wide as its range.")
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
    if level := block.level:
        sequencer, factors = Sequencer(site, block.channels), f"{level.least} to {level.most}"
        countdown = count_down(block, level, sequencer)
    else:
        sequencer, factors = _one_in_many(block, site, 1), str(block.decimate)
    circuit, value = sequencer.circuit, _integrators(block, sequencer, sequencer.sample)
    kept = countdown.kept if level else None
    value = _combs(block, sequencer, value, factors, kept)
    parts = _decimator_parts(block, factors)
    if level:
        value = levelled(block, level, circuit, value, countdown.factor, countdown.is_muted)
        parts.append(Part(("Level", "shift, multiply"), block.accumulator_bits))
    elif block.pruned:
        value = _in_place(circuit, block, value)
    return Datapath("integrators and combs", sequencer, [value], parts, due=kept)


def _in_lanes(block: CicBlock, site: Site) -> Datapath:
    """An integrator of samples equals a moving sum over a beat and an integrator of beats, which has time to close."""
    width, factor = site.pace.samples_in, block.decimate
    shared = math.gcd(width, factor)
    # For each beat of the cycle that has an output, the lane in which it falls.
    lane_of = {place // width: place % width // shared for place in range(0, math.lcm(width, factor), factor)}
    beats = range(factor // shared)
    sequencer = Sequencer(site, block.channels, Rhythm(1, tuple(beat in lane_of for beat in beats)))
    lanes = moving_sums(block, sequencer)
    parts = [Part(("Moving sums", f"{width} lanes to {len(lanes)}"), lanes[0].bits, changes_rate=shared > 1)]
    if shared == factor:
        return Datapath("moving sums", sequencer, lanes, parts)
    totals = [
        _integrators(block, sequencer, one, f"_lane{k}" if lanes[1:] else "") for k, one in enumerate(lanes)
    ]
    value = totals[0]
    if totals[1:]:
        site.circuit.section(f"Cycle {value.time + 1}: the lane in which this beat's output falls.")
        chosen = [totals[lane_of[beat]] if beat in lane_of else None for beat in beats]
        value = sequencer.select(like(value, "integrated", value.time + 1), chosen)
    value = _combs(block, sequencer, value, str(factor))
    parts += _decimator_parts(block, str(len(beats)))
    return Datapath("moving sums, integrators and combs", sequencer, [value], parts)


def _on_two_adders(block: CicBlock, site: Site) -> Datapath:
    """Each input has a clock for every integrator, and so for every comb."""
    sequencer, circuit = _one_in_many(block, site, block.order), site.circuit
    sample = circuit.at(sequencer.sample, sequencer.take.time + READ_CLOCKS)
    value = on_one_adder(circuit, block, sample, sequencer.take, combs=False)
    value = on_one_adder(circuit, block, value, _kept(sequencer, value.time - READ_CLOCKS), combs=True)
    sums, parts = [_in_place(circuit, block, value)], _decimator_parts(block, str(block.decimate))
    return Datapath("integrators and combs on an adder each", sequencer, sums, parts)


def _queues_for_combs(block: CicBlock, site: Site) -> bool:
    """True if only the lower rate has the clocks for sharing an adder."""
    has_time = block.decimate >= READ_CLOCKS + block.order + _HAND_OVER_CLOCKS
    return pays_to_share(block) and has_time and site.pace.clocks < block.order and not is_wide(site)


def _with_queued_combs(block: CicBlock, site: Site, sums: str) -> Core:
    """The channels that are kept come in a burst. They wait in the one queue, before the combs."""
    sequencer, circuit = _one_in_many(block, site, 1), site.circuit
    value = _integrators(block, sequencer, sequencer.sample)
    kept, head = _kept(sequencer, value.time), queue_head(circuit, value)
    feeding = replace(site, sink=head)
    in_flight = min(value.time + 2, block.channels) if site.options.backpressure else None
    backlog = max(site.backlog or 0, block.channels + 1)
    purpose = f"One input in {block.decimate} waits here for the combs."
    output_queue(feeding, value, kept, backlog=backlog, in_flight=in_flight, purpose=purpose)
    site.queued = feeding.queued + 1

    def combs(start: Signal) -> tuple[Expr, int]:
        waiting = circuit.wire(like(value, "integrated", READ_CLOCKS), head.data)
        total = _in_place(circuit, block, on_one_adder(circuit, block, waiting, start, combs=True))
        [output], time = requantize(circuit, [total], block.requantizer)
        return output, time

    clocks, parts = one_at_a_time(site, head, combs), _decimator_parts(block, str(block.decimate))
    datapath = Datapath("integrators, and combs on one adder", sequencer, [], parts)
    latency = value.time + QUEUE_CLOCKS + clocks
    core = figures(datapath, block.requantizer, latency, title=block.title, sums=sums, multiplies=Fraction(0))
    return replace(core, result_clocks=clocks + 1)


def _one_in_many(block: CicBlock, site: Site, steps: int) -> Sequencer:
    return Sequencer(site, block.channels, Rhythm(steps, (True, *[False] * (steps * block.decimate - 1))))


def _kept(sequencer: Sequencer, time: int) -> Signal:
    is_kept = sequencer.on_steps("emits", sequencer.rhythm.emits, time)
    return sequencer.circuit.strobe(Signal("kept", 1, time), is_kept)


def _integrators(block: CicBlock, sequencer: Sequencer, value: Signal, lane: str = "") -> Signal:
    circuit, bits = sequencer.circuit, block.register_bits[0]
    circuit.section(
        f"Cycles {value.time + 1} to {value.time + block.order}: the integrators. They wrap around, and the combs "
        f"undo it, since the true sum fits in {bits} bits."
    )
    whole = number("", *(signed_range(bits) if block.rates else block.sum_range), 0)
    for index, drop in enumerate(block.drops[: block.order], 1):
        value = _pruned(circuit, f"integrator{index}_in", value, drop)
        total = like(whole if index == 1 else value, f"integrator{index}{lane}", value.time + 1)
        value = _integrator(sequencer, total, value)
    return value


def _combs(
    block: CicBlock, sequencer: Sequencer, value: Signal, factors: str, kept: Signal | None = None
) -> Signal:
    """Unless `kept` marks the inputs that the combs take, the rhythm does."""
    circuit, order = sequencer.circuit, block.order
    circuit.section(f"Cycles {value.time + 1} to {value.time + order}: the combs, on one input in {factors}.")
    kept = kept or _kept(sequencer, value.time)
    for index, drop in enumerate(block.drops[order:], 1):
        value = _pruned(circuit, f"comb{index}_in", value, drop)
        result = like(value, f"comb{index}", value.time + 1)
        value = _comb(sequencer, result, value, kept, block.differential_delay)
    return value


def _in_place(circuit: Circuit, block: CicBlock, value: Signal) -> Signal:
    """The last comb's result, with zeros for the bits that it lacks."""
    return circuit.wire(number("sum", *block.sum_range, value.time), value << block.lacking[-1])


def _decimator_parts(block: CicBlock, factors: str) -> list[Part]:
    order, bits = block.order, block.register_bits
    return [
        Part(("Integrators", f"{order}, wrapping"), bits[order - 1]),
        Part((f"↓{factors}",), bits[order - 1], changes_rate=True),
        Part(("Combs", f"{order}", *_delay_detail(block)), bits[-1]),
    ]


def _row_by_row(block: CicBlock, site: Site, sums: str) -> Core:
    """The inputs wait for the last channel. The outputs then come in the order in which they leave."""
    circuit, channels, factor = site.circuit, block.channels, block.interpolate
    head = queue_head(circuit, site.source.data)
    inputs = input_queue(site, head, 2 * channels)
    circuit.section(
        f"A whole row of inputs starts {factor} rows of steps, of which the first takes them from the queue."
    )
    phase, rows = circuit.declare(counter("phase", factor, 0)), circuit.declare(counter("rows", inputs, 0))
    is_first = circuit.wire(Signal("is_first_phase"), phase.eq(0))
    offered = Link(
        head.data, circuit.wire(Signal("has_step"), rows.any() & (head.valid | ~is_first)), Signal("can_step")
    )
    inner = replace(site, circuit=circuit.scope("filter", "The filter."), source=offered, is_first=False)
    core = finish(
        _interpolator(block, inner, is_first),
        block.requantizer,
        title=block.title,
        sums=sums,
        multiplies=Fraction(0),
    )
    site.queued = inner.queued + inputs * factor
    if inner.source.ready:
        circuit.net(inner.source.ready)
    steps, taken = inner.source.moves, site.source.moves
    assert head.ready
    circuit.assign(head.ready, steps & is_first)
    ends_phase = circuit.wire(
        Signal("ends_phase"), steps & is_last_of(circuit, "step_channel", channels, steps)
    )
    circuit.drive(phase, successor(phase), when=ends_phase, reset=RESET)
    arrives = circuit.wire(Signal("row_arrives"), taken & is_last_of(circuit, "row_channel", channels, taken))
    leaves = circuit.wire(Signal("row_leaves"), ends_phase & phase.eq(phase.high))
    circuit.drive(rows, mux(arrives, rows + 1, rows - 1), when=arrives ^ leaves, reset=RESET)
    return site.recounted(
        core, latency=core.latency + 1, clocks_per_input=factor, burst_clocks=1, result_clocks=1
    )


def _interpolator(block: CicBlock, site: Site, is_first: Signal | None = None) -> Datapath:
    """The innermost comb, the stuffed zeros and the innermost integrator together just hold each sample.

    With a differential delay of 2 they hold each sample for two inputs, so the held value is the sum of two samples.
    With `is_first`, each beat is one step of the next channel, and that signal marks those that bring an input.
    """
    order, delay, level, cap = block.order, block.differential_delay, block.level, block.register_bits[0]
    most, rhythm = block.fastest_rate_change[0], Rhythm(block.interpolate, (True,) * block.interpolate)
    sequencer = Sequencer(site, block.channels, EVERY_CLOCK if is_first else rhythm, most if level else 0)
    take = sequencer.take if block.settling else sequencer.valid
    if is_first:
        take = site.circuit.register(Signal("takes_input", 1, 1), site.source.moves & is_first, reset=RESET)
    circuit, value, factor = (
        sequencer.circuit,
        sequencer.sample,
        f"{level.least} to {most}" if level else most,
    )
    chosen, is_new, is_fresh = steps_by_control(block, level, sequencer) if level else (None, None, None)
    whole = signed_range(cap) if level else block.sum_range
    if order > 1:
        held = f" Each result is held for {factor} steps." if delay == 1 else ""
        circuit.section(f"Cycles 2 to {order}: the combs.{held}")
    for index in range(1, order):
        result = capped(f"comb{index}", value.low - value.high, value.high - value.low, value.time + 1, cap)
        value = _comb(sequencer, result, value, take, delay, is_fresh)
    if delay == 2:
        circuit.section(
            f"Cycle {value.time + 1}: add each value to the one before, and hold that for {factor} steps."
        )
        result = capped("held", 2 * value.low, 2 * value.high, value.time + 1, cap)
        when = circuit.at(take, value.time)
        before = _cleared(circuit, _earlier(sequencer, result.name, value, when, 1), is_new, value.time)
        value = circuit.register(result, value + before, when=when)
    if is_first:
        circuit.section(
            f"Cycle {value.time + 1}: each channel's value comes round again for its later steps."
        )
        again = circuit.declare(like(value, "again"))
        current = mux(circuit.at(take, value.time), value, again)
        moved = drive_per_channel(
            sequencer, again, current, circuit.at(sequencer.valid, value.time), value.time
        )
        value = circuit.register(like(value, "repeated", value.time + 1), moved)
    held_bits = value.bits
    if order > 1:
        circuit.section(
            f"Cycles {value.time + 1} to {value.time + order - 1}: the integrators, each as wide as its range."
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
