"""The Farrow filter as a circuit, on one multiplier."""

from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    Value,
    both,
    cat,
    counter,
    like,
    mux,
    number,
    successor,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.errors import InputError
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.queue import ROOM, mark_last, output_queue
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.site import Site
from fir2hw.kinds.resampler.farrow import DEGREE, TIME_BITS, FarrowBlock


def _steps(block: FarrowBlock) -> int:
    """For one channel's output. Each order takes a step for each tap, and one for the order above it."""
    return (DEGREE + 1) * (block.taps + 1)


def _most_outputs(block: FarrowBlock) -> int:
    return -(-(1 << TIME_BITS) // block.step_range[0])


def _clocks(block: FarrowBlock) -> int:
    """The clocks for each input beat. The work on one row of channels must end before the next row is complete."""
    return -(-(_most_outputs(block) * (block.channels * _steps(block) + 1) + 2) // block.channels)


def to_circuit(block: FarrowBlock, site: Site) -> Core:
    options = site.options
    if _clocks(block) > site.pace.clocks and (options.clock or not options.backpressure):
        needed = -(-_clocks(block) * site.pace.beat_rate // 1)
        way_out = (
            "raise verilog.clock" if options.clock else f"set verilog.clocks_per_sample = {needed} or more"
        )
        if options.samples_per_clock > 1:
            way_out = "decimate before it, or remove verilog.samples_per_clock"
        raise InputError(
            f"{block.name} is a Farrow filter on one multiplier, which takes {needed} clocks for each input, and there "
            f"are {options.clocks_per_sample}; {way_out}"
        )
    return real_or_complex(
        block, site, _real, may_take_turns=site.pace.clocks // 2 >= _clocks(block.as_real())
    )


@dataclass(frozen=True)
class _Turn:
    """What the multiplier is doing, at stage 1."""

    working: Signal
    tap: Signal
    order: Signal
    is_horner: Signal  # the step after an order's taps, which adds the next higher order times u
    position: Signal
    sample: Signal  # at stage 2
    is_known: Signal


def _real(block: FarrowBlock, site: Site) -> Core:
    circuit, rule = site.circuit, block.requantizer
    turn = _controller(block, site)
    circuit.section(
        "Stages 2 and 3: pick a sample and its tap, or the sum so far and the offset within the segment."
    )
    bits, below = block.offset_bits, TIME_BITS - block.segment_bits
    entry = counter("entry", _steps(block) - DEGREE - 1, 1)
    circuit.register(entry, successor(entry), when=turn.working & ~turn.is_horner, reset=RESET)
    stride = 1 << entry.bits
    words = [
        word
        for row in block.rows.reshape(len(block.rows), -1).tolist()
        for word in row + [0] * (stride - len(row))
    ]
    address = cat(turn.position.cut(TIME_BITS - 1, below), entry)
    word = circuit.rom(number("tap_word", min(words), max(words), 2), address, words)
    place = turn.position.cut(below - 1, below - bits)
    offset = circuit.register(
        number("offset", *signed_range(bits), 2), cat(~place.sign, place.cut(bits - 2, 0))
    )
    largest = (
        max(block.partial_bound(1 << block.input_bits - 1, k) for k in range(1, DEGREE + 1)) >> bits
    ) + 1
    above = circuit.declare(number("order_above", -largest, largest, 6))
    is_horner = circuit.at(turn.is_horner, 2)
    is_highest = circuit.register(Signal("is_highest", 1, 2), turn.order.eq(0))
    size = max(largest, 1 << block.input_bits - 1)
    picked = mux(is_horner, mux(is_highest, 0, above), mux(circuit.at(turn.is_known, 2), turn.sample, 0))
    operand = circuit.register(number("operand", -size, size - (size > largest), 3), picked)
    factor = circuit.register(
        number("factor", min(word.low, offset.low), max(word.high, offset.high), 3),
        mux(is_horner, offset, word),
    )

    circuit.section("Stages 4 and 5: multiply, and add up one order's products.")
    total = circuit.declare(number("accumulator", rule.low, rule.high, 5))
    product = circuit.register(like(total, "product", 4), operand * factor)
    opens = circuit.at(circuit.wire(Signal("opens", 1, 1), turn.tap.eq(0)), 4)
    circuit.drive(total, circuit.wire(like(total, "carried", 4), mux(opens, 0, total)) + product)
    circuit.drive(above, total >> bits, when=circuit.at(turn.is_horner, 5))
    emits = circuit.strobe(Signal("emits", 1, 1), both(turn.working, turn.is_horner, turn.order.eq(DEGREE)))

    (output,), time = requantize(circuit, [total], rule)
    due, queues = circuit.at(emits, time), bool(site.sink.ready)
    valid = circuit.register(Signal("result_valid", 1, time + 1), due, reset=RESET)
    result = circuit.register(Signal("result", rule.output_bits, time + 1), output, when=due, reset=RESET)
    if queues:
        in_flight = block.channels + 2 if site.options.backpressure else None
        output_queue(site, result, valid, backlog=site.backlog or 1, in_flight=in_flight)
    else:
        circuit.assign(site.sink.data, result)
        circuit.assign(site.sink.valid, valid)
    mark_last(site)
    core = site.core(
        architecture="time-shared",
        title=f"{block.taps}-tap {'tunable ' if block.control else ''}Farrow filter",
        latency=_steps(block) + valid.time + 2 * queues,
        clocks_per_input=_clocks(block),
        multiplies_per_input=Fraction(*block.rate_change) * ((DEGREE + 1) * block.taps + DEGREE),
        parts=[
            Part(("Farrow filter", f"{len(block.rows)} segments"), rule.sum_bits, changes_rate=True),
            Part(("Round", rule.rounding), rule.output_bits),
        ],
        notes={
            "Sums": f"taps of {block.coefficient_bits} bits, a sum of {rule.sum_bits} bits, {rule.shift} bits dropped"
        },
    )
    # The beats of a row are taken as fast as they come, and only the last has to wait.
    return replace(core, burst_clocks=1) if block.channels > 1 else core


def _controller(block: FarrowBlock, site: Site) -> _Turn:
    circuit, one, channels = site.circuit, 1 << TIME_BITS, block.channels
    circuit.section(
        "Take the inputs into a ring. The last of a row must wait until the outputs of the row before are done. "
        "`filled` counts the rows since the reset, and older ones count as 0."
    )
    room: Value = circuit.declare(ROOM) if site.options.backpressure else True
    busy, working = circuit.declare(Signal("busy", 1, 1)), circuit.declare(Signal("working", 1, 1))
    writer = circuit.declare(counter("in_channel", channels, 0)) if channels > 1 else None
    accepted = site.intake(~busy | writer.ne(writer.high) if writer else ~busy)
    ends_row = circuit.wire(Signal("ends_row"), both(accepted, writer.eq(writer.high) if writer else True))
    head = counter("head", 1 << block.taps.bit_length(), 0)
    sample = number("sample", *signed_range(block.input_bits), 2)
    ring = circuit.memory(Memory("ring", sample, channels << head.bits, never_collides=True))
    circuit.register(head, head + 1, when=ends_row, reset=RESET)
    if writer:
        circuit.drive(writer, successor(writer), when=accepted, reset=RESET)
    circuit.drive(ring[cat(writer, head) if writer else head], site.source.data, when=accepted)
    filled = counter("filled", block.taps + 1, 0)
    circuit.register(filled, filled + 1, when=ends_row & filled.ne(block.taps), reset=RESET)

    circuit.section(
        f"Stage 1: while the next output lies before the next input, work it out for each channel, in {_steps(block)} "
        "steps: the orders from the highest down, each by its taps and then the order above."
    )
    tap, order = (
        circuit.declare(counter("tap", block.taps + 1, 1)),
        circuit.declare(counter("order", DEGREE + 1, 1)),
    )
    is_horner = circuit.wire(Signal("is_horner", 1, 1), tap.eq(block.taps))
    circuit.drive(tap, successor(tap), when=working, reset=RESET)
    circuit.drive(order, successor(order), when=is_horner, reset=RESET)
    ends: Expr = is_horner & order.eq(DEGREE)
    reader = []
    if channels > 1:
        channel = counter("out_channel", channels, 1)
        reader = [circuit.register(channel, successor(channel), when=ends, reset=RESET)]
        ends &= channel.eq(channel.high)
    ends = circuit.wire(Signal("ends_output", 1, 1), ends)
    position = circuit.declare(counter("position", 2 * one + block.step_range[1], 1))
    is_past = circuit.wire(Signal("is_past", 1, 1), (position >> TIME_BITS).any())
    idles = circuit.wire(Signal("between_outputs", 1, 1), busy & ~working)
    starts = both(busy, ~is_past, room)
    circuit.drive(working, mux(working, ~ends, starts), reset=RESET)
    if site.telling:
        circuit.export(site.telling.starts_row, ends_row)
        circuit.export(site.telling.gives_row, starts & ~working)
    circuit.drive(busy, ends_row | (busy & ~(idles & is_past)), reset=RESET)
    moved = position + mux(working, _stride(block, site, ends_row, ends), -one)
    circuit.drive(position, moved, when=ends | (idles & is_past), reset=RESET)
    slot = circuit.wire(like(head, "slot", 1), head + (~tap.resized(head.bits)))
    circuit.register(sample, ring[cat(*reader, slot)])
    return _Turn(
        working, tap, order, is_horner, position, sample, circuit.wire(Signal("is_known", 1, 1), tap < filled)
    )


def _stride(block: FarrowBlock, site: Site, ends_row: Signal, ends: Expr) -> Value:
    """The distance from one output's position to the next."""
    circuit, high = site.circuit, block.step_range[1]
    step: Value = block.step
    if block.control:
        step = circuit.register(counter("step", high + 1, 1), site.controls[block.control], when=ends_row)
    if not block.remainder:
        return step
    remainder, gap = (
        circuit.declare(counter("remainder", block.interpolate, 1)),
        block.interpolate - block.remainder,
    )
    carries = circuit.register(Signal("carries"), remainder >= gap)
    circuit.drive(
        remainder, mux(carries, remainder - gap, remainder + block.remainder), when=ends, reset=RESET
    )
    return circuit.register(counter("stride", high + 2, 1), carries + step)
