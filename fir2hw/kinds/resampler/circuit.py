"""The Farrow filter as a circuit: on one multiplier, or on as many as its clocks need.

Each row of inputs starts as many turns as it can have outputs, and a turn whose position lies past the row is idle.
"""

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
    either,
    expr,
    like,
    mux,
    number,
    successor,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.errors import InputError
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.arithmetic import Addend, add, adder_trees
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.queue import ROOM, mark_last, output_queue
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.site import Site
from fir2hw.kinds.resampler.farrow import DEGREE, TIME_BITS, FarrowBlock
from fir2hw.spec.targets import VerilogOptions


def _must_keep_up(options: VerilogOptions) -> bool:
    """False if the spec leaves the rate open, so that the core may take the clocks of one multiplier."""
    return bool(options.clock) or not options.backpressure or "clocks_per_sample" in options.given


def _serial_steps(block: FarrowBlock) -> int:
    """For one channel's output. Each order takes a step for each tap, and one for the order above it."""
    return (DEGREE + 1) * (block.taps + 1)


def _most_outputs(block: FarrowBlock) -> int:
    return -(-(1 << TIME_BITS) // block.step_range[0])


def to_circuit(block: FarrowBlock, site: Site) -> Core:
    options, most = site.options, _most_outputs(block)
    if most > site.pace.clocks and (options.clock or not options.backpressure):
        needed = -(-most * site.pace.beat_rate // 1)
        way_out = (
            "raise verilog.clock" if options.clock else f"set verilog.clocks_per_sample = {needed} or more"
        )
        if options.samples_per_clock > 1:
            way_out = "decimate before it, or remove verilog.samples_per_clock"
        raise InputError(
            f"{block.name} is a Farrow filter that gives at most one output a clock, so it takes {needed} clocks for "
            f"each input, and there are {options.clocks_per_sample}; {way_out}"
        )
    least = most if _must_keep_up(options) else most * _serial_steps(block)
    core = real_or_complex(block, site, _real, may_take_turns=site.pace.clocks // 2 >= least)
    if not core.architecture.endswith("in turn"):
        return core
    # Work starts as im comes, a clock after re. Its output follows that of re by one output's steps, not an input's.
    allowed = core.clocks_per_input // 2 + (block.interpolate > block.decimate)
    return replace(core, latency=core.latency - allowed + 1 + core.clocks_per_input // (2 * most))


@dataclass(frozen=True)
class _Turn:
    """The work in hand, at stage 1."""

    works: Signal  # set for each step of an output
    step: Signal | None  # None if an output takes one
    emits: Signal  # set for its last step
    position: Signal
    channel: list[Signal]  # empty if there is one
    head: Signal  # the place in a ring for the next row
    filled: Signal
    written: Expr  # the address of the input on offer
    accepted: Expr


def _real(block: FarrowBlock, site: Site) -> Core:
    circuit, rule, most = site.circuit, block.requantizer, _most_outputs(block)
    steps, spare = _serial_steps(block), max(site.pace.clocks // most, 1)
    is_serial = spare >= steps or not _must_keep_up(site.options)
    lanes = -(-block.taps // spare)  # the taps of each order that one step takes
    steps = steps if is_serial else -(-block.taps // lanes)
    turn = _controller(block, site, steps)
    total = _on_one_multiplier(block, site, turn) if is_serial else _in_lanes(block, site, turn, lanes)

    (output,), time = requantize(circuit, [total], rule)
    due, queues = circuit.at(turn.emits, time), bool(site.sink.ready)
    valid = circuit.register(Signal("result_valid", 1, time + 1), due, reset=RESET)
    result = circuit.register(Signal("result", rule.output_bits, time + 1), output, when=due, reset=RESET)
    in_flight = -(-valid.time // steps) + 1
    if queues:
        waits = site.options.backpressure
        output_queue(site, result, valid, backlog=site.backlog or 1, in_flight=in_flight if waits else None)
    else:
        circuit.assign(site.sink.data, result)
        circuit.assign(site.sink.valid, valid)
    site.queued += in_flight
    mark_last(site)
    core = site.core(
        architecture="time-shared" if steps > 1 else "fully parallel",
        title=f"{block.taps}-tap {'tunable ' if block.control else ''}Farrow filter",
        latency=steps - 1 + valid.time + 2 * queues,
        clocks_per_input=most * steps,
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


def _sample(block: FarrowBlock, site: Site, turn: _Turn, age: Expr, label: str = "") -> Expr:
    """At stage 2, the sample of so many rows ago, from a ring of its own."""
    circuit, head = site.circuit, turn.head
    sample = number(f"sample{label}", *signed_range(block.input_bits), 2)
    ring = circuit.memory(Memory(f"ring{label}", sample, block.channels << head.bits, never_collides=True))
    circuit.drive(ring[turn.written], site.source.data, when=turn.accepted)
    back = circuit.wire(like(head, f"age{label}", 1), age)
    circuit.register(
        sample, ring[cat(*turn.channel, circuit.wire(like(head, f"slot{label}", 1), head + ~back))]
    )
    return mux(circuit.register(Signal(f"is_known{label}", 1, 2), back < turn.filled), sample, 0)


def _tap(block: FarrowBlock, site: Site, turn: _Turn, name: str, rows: list[list[int]]) -> Signal:
    """At stage 2, the word for this step, from the row of the position's segment."""
    address = [turn.position.cut(TIME_BITS - 1, TIME_BITS - block.segment_bits)] if block.segment_bits else []
    address += [turn.step] if turn.step else []
    size = 1 << turn.step.bits if turn.step else 1
    words = [word for row in rows for word in row + [0] * (size - len(row))]
    if not address:
        return site.circuit.constant(name.upper(), words[0])
    return site.circuit.rom(number(name, min(*words, -1), max(words), 2), cat(*address), words)


def _offset(block: FarrowBlock, site: Site, turn: _Turn) -> Signal:
    bits, below = block.offset_bits, TIME_BITS - block.segment_bits
    place = turn.position.cut(below - 1, below - bits)
    return site.circuit.register(
        number("offset", *signed_range(bits), 2), cat(~place.sign, place.cut(bits - 2, 0))
    )


def _in_lanes(block: FarrowBlock, site: Site, turn: _Turn, lanes: int) -> Signal:
    circuit, bits, steps = site.circuit, block.offset_bits, -(-block.taps // lanes)
    circuit.section(
        "Cycles 2 and 3: each lane's sample, and its tap of each order. Orders count from the highest."
    )
    operands, taps = list[Signal](), dict[tuple[int, int], Signal]()
    for lane in range(lanes):
        age = turn.step + lane * steps if turn.step and lane else turn.step or expr(lane)
        word = number(f"operand{lane}", *signed_range(block.input_bits), 3)
        operands.append(circuit.register(word, _sample(block, site, turn, age, str(lane))))
        for order in range(DEGREE + 1):
            rows = block.rows[:, order, lane * steps : (lane + 1) * steps].tolist()
            word = _tap(block, site, turn, f"tap_word{order}_{lane}", rows)
            taps[order, lane] = circuit.register(like(word, f"tap{order}_{lane}", 3), word)
    offset = _offset(block, site, turn)

    circuit.section("From cycle 4: the products.")
    cap = block.requantizer.sum_bits
    products = [
        [
            Addend(
                pipelined_product(
                    circuit, f"product{order}_{lane}", one, taps[order, lane], cap, is_summed=True
                )
            )
            for lane, one in enumerate(operands)
        ]
        for order in range(DEGREE + 1)
    ]
    sums = [
        one.signal
        for one in adder_trees(circuit, products, [f"order{k}_sum" for k in range(DEGREE + 1)], cap)
    ]
    size = 1 << block.input_bits - 1
    if turn.step:
        time = sums[0].time
        circuit.section(f"Cycle {time + 1}: add up each order's steps.")
        opens = circuit.at(circuit.wire(Signal("opens", 1, 1), turn.step.eq(0)), time)
        for order, part in enumerate(sums):
            largest = int(abs(block.rows[:, order]).sum(axis=1).max()) * size
            whole = sums[order] = circuit.declare(number(f"order{order}", -largest, largest, time + 1))
            carried = circuit.wire(like(whole, f"order{order}_carried", time), mux(opens, 0, whole))
            circuit.drive(whole, carried + part, when=circuit.at(turn.works, time))

    total = sums[0]
    for order, own in enumerate(sums[1:], 1):
        circuit.section(f"From cycle {total.time + 1}: the sum so far times the offset, plus order {order}.")
        largest = (block.partial_bound(size, order) >> bits) + 1
        above = circuit.wire(number(f"above{order}", -largest, largest, total.time), total >> bits)
        part = pipelined_product(
            circuit, f"carried{order}", above, circuit.at(offset, above.time), cap, is_summed=True
        )
        total = add(circuit, f"total{order}", [Addend(part), Addend(circuit.at(own, part.time))], cap)
    return total


def _on_one_multiplier(block: FarrowBlock, site: Site, turn: _Turn) -> Signal:
    circuit, rule, bits = site.circuit, block.requantizer, block.offset_bits
    assert turn.step
    circuit.section(
        "Cycles 2 and 3: pick a sample and its tap, or the sum so far and the offset within the segment. The orders "
        "go from the highest down, each by its taps and then the order above."
    )
    tap = counter("tap", block.taps + 1, 1)
    circuit.register(tap, successor(tap), when=turn.works, reset=RESET)
    ends_order = circuit.strobe(Signal("ends_order", 1, 1), turn.works & tap.eq(block.taps))
    sample, offset = _sample(block, site, turn, tap), _offset(block, site, turn)
    rows = [[word for order in row for word in [*order, 0]] for row in block.rows.tolist()]
    word = _tap(block, site, turn, "tap_word", rows)
    largest = (
        max(block.partial_bound(1 << block.input_bits - 1, k) for k in range(1, DEGREE + 1)) >> bits
    ) + 1
    above = circuit.declare(number("order_above", -largest, largest, 6))
    is_horner = circuit.at(ends_order, 2)
    is_highest = circuit.register(Signal("is_highest", 1, 2), turn.step.eq(block.taps))
    size = max(largest, 1 << block.input_bits - 1)
    picked = mux(is_horner, mux(is_highest, 0, above), sample)
    operand = circuit.register(number("operand", -size, size - (size > largest), 3), picked)
    factor = circuit.register(
        number("factor", min(word.low, offset.low), max(word.high, offset.high), 3),
        mux(is_horner, offset, word),
    )

    circuit.section("Cycles 4 and 5: multiply, and add up one order's products.")
    total = circuit.declare(number("accumulator", rule.low, rule.high, 5))
    product = circuit.register(like(total, "product", 4), operand * factor)
    opens = circuit.at(circuit.wire(Signal("opens", 1, 1), tap.eq(0)), 4)
    carried = circuit.wire(like(total, "carried", 4), mux(opens, 0, total))
    circuit.drive(total, carried + product, when=circuit.at(turn.works, 4))
    circuit.drive(above, total >> bits, when=circuit.at(ends_order, 5))
    return total


def _counted(site: Site, name: str, states: int, moves: Expr) -> tuple[Signal | None, Expr]:
    """A counter if it has several states, and the condition that it wraps."""
    if states == 1:
        return None, moves
    count = counter(name, states, 1)
    site.circuit.register(count, successor(count), when=moves, reset=RESET)
    return count, moves & count.eq(count.high)


def _controller(block: FarrowBlock, site: Site, steps: int) -> _Turn:
    circuit, one, channels, most = site.circuit, 1 << TIME_BITS, block.channels, _most_outputs(block)
    circuit.section(
        f"Cycle 1: a row of inputs has {most} turn{'s' if most > 1 else ''}, of {steps} step{'s' if steps > 1 else ''} "
        "for each channel. A turn gives an output if its position lies before the next row."
    )
    room: Value = circuit.declare(ROOM) if site.options.backpressure else True
    busy = circuit.declare(Signal("busy", 1, 1))
    position = circuit.declare(counter("position", 2 * one + block.step_range[1], 1))
    is_due = circuit.wire(Signal("is_due", 1, 1), ~(position >> TIME_BITS).any())
    moves = both(busy, room)
    works = circuit.strobe(Signal("works", 1, 1), moves & is_due)
    step, ends_output = _counted(site, "step", steps, moves)
    emits = circuit.strobe(Signal("emits", 1, 1), works & step.eq(step.high)) if step else works
    channel, ends_channels = _counted(site, "out_channel", channels, ends_output)
    ends_turn = circuit.wire(Signal("ends_turn", 1, 1), ends_channels)
    is_done = circuit.wire(Signal("is_done", 1, 1), _counted(site, "turn", most, ends_turn)[1])

    circuit.section(
        "Take the inputs. The last of a row must wait until the turns of the row before are done. `filled` counts "
        "the rows since the reset, and older ones count as 0."
    )
    writer = circuit.declare(counter("in_channel", channels, 0)) if channels > 1 else None
    accepted = site.intake(either(~busy, is_done, writer.ne(writer.high) if writer else False))
    ends_row = circuit.wire(Signal("ends_row"), both(accepted, writer.eq(writer.high) if writer else True))
    if writer:
        circuit.drive(writer, successor(writer), when=accepted, reset=RESET)
    head, filled = counter("head", 1 << block.taps.bit_length(), 0), counter("filled", block.taps + 1, 0)
    circuit.register(head, head + 1, when=ends_row, reset=RESET)
    circuit.register(filled, filled + 1, when=ends_row & filled.ne(block.taps), reset=RESET)
    circuit.drive(busy, ends_row | (busy & ~is_done), reset=RESET)
    if site.telling:
        circuit.export(site.telling.starts_row, ends_row)
        circuit.export(site.telling.gives_row, emits & channel.eq(0) if channel else emits)

    circuit.section("An output moves the position on, and the end of a row takes one period off it.")
    onward = circuit.wire(
        like(position, "onward"), _moved(block, site, position, ends_row, ends_turn & is_due)
    )
    moved = circuit.wire(like(position, "moved"), mux(is_due, onward, position))
    periods = circuit.wire(Signal("periods", position.bits - TIME_BITS, 1), (moved >> TIME_BITS) - is_done)
    circuit.drive(position, cat(periods, moved.cut(TIME_BITS - 1, 0)), when=ends_turn, reset=RESET)
    written = cat(writer, head) if writer else head
    return _Turn(works, step, emits, position, [channel] if channel else [], head, filled, written, accepted)


def _moved(block: FarrowBlock, site: Site, position: Signal, ends_row: Signal, moves: Expr) -> Expr:
    """The next output's position."""
    circuit = site.circuit
    stride: Value = block.step
    if block.control:
        word = counter("stride", block.step_range[1] + 1, 1)
        stride = circuit.register(word, site.controls[block.control], when=ends_row)
    if not block.remainder:
        return position + stride
    gap = block.interpolate - block.remainder
    circuit.current.remark(
        "`excess` is by how much the next remainder would overflow, if it is not negative."
    )
    excess = circuit.declare(number("excess", -gap, block.remainder - 1, 1))
    circuit.drive(excess, excess + mux(excess.sign, block.remainder, -gap), when=moves, reset=RESET, to=-gap)
    return position + stride + (~excess.sign)
