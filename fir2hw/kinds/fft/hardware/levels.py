"""The levels of a transform's bins: two squares, a RAM of sums, and a pipelined root or logarithm."""

from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    cat,
    counter,
    like,
    mux,
    number,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.scoped_queues import output_room, way_out
from fir2hw.hardware.parts.stages import Stages
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.hardware.steps import plain_core
from fir2hw.kinds.fft.levels import Levels, power


def levelled(levels: Levels, site: Site) -> Core:
    circuit, lanes = site.circuit, site.pace.samples_out
    beats = -(-levels.bins.frame // lanes)
    circuit.section(
        "Count the bins" + (", and the frames of each average" if levels.average > 1 else "") + "."
    )
    room = output_room(site)
    valid = due = circuit.strobe(Signal("valid"), site.intake(room or True))
    index = counter("index", beats, 0)
    circuit.register(index, successor(index), when=valid, reset=RESET)
    is_last = circuit.wire(Signal("is_last"), index.eq(index.high))
    is_first = None
    if levels.average > 1:
        frame = counter("frame", levels.average, 0)
        circuit.register(frame, successor(frame), when=valid & is_last, reset=RESET)
        due = circuit.strobe(Signal("due"), valid & frame.eq(frame.high))
        is_first = circuit.wire(Signal("is_first"), frame.eq(0))
    exponent = site.source.user and circuit.wire(like(site.source.user, "bin_exponent"), site.source.user)

    parts, results = unpacked(site.source.data, 2 * lanes), []
    for lane in range(lanes):
        scope = circuit.scope(f"lane{lane}", f"The level of bin {lane} of a beat.") if lanes > 1 else circuit
        total = _power(scope, levels, parts[2 * lane], parts[2 * lane + 1])
        if is_first:
            timed = [circuit.at(signal, total.time) for signal in (index, valid, is_first)]
            total = _summed(scope, levels, total, circuit.at(index, total.time - 2), *timed)
        elif levels.shift:
            scope.section(f"Clock {total.time + 1}: add the half that rounds the power.")
            total = scope.register(
                Signal("total", levels.sum_bits, total.time + 1), total + levels.divisor // 2
            )
        level = _decibels(scope, levels, total) if levels.form == "db" else _linear(scope, levels, total)
        results.append(scope.export(like(level, f"level{lane}"), level) if lanes > 1 else level)
    time = results[0].time
    marks = [circuit.at(mark, time) for mark in (site.sink.last and is_last, exponent) if mark]
    clocks = time + way_out(site, results, circuit.at(due, time), marks, room, in_flight=time + 1)
    lines = ("Levels", levels.form, *([f"mean of {levels.average}"] if levels.average > 1 else []))
    return replace(
        plain_core(site, latency=clocks, multiplies=Fraction(2)), parts=(Part(lines, levels.output_bits),)
    )


def _power(circuit: Circuit, levels: Levels, re: Expr, im: Expr) -> Signal:
    bits = levels.bins.bits
    circuit.section("From clock 1: re^2 + im^2.")
    parts = [
        circuit.register(number(f"bin_{name}", *signed_range(bits), 1), value)
        for name, value in (("re", re), ("im", im))
    ]
    return Stages(circuit, sums_products=True).signal(power(*parts))


def _summed(
    circuit: Circuit,
    levels: Levels,
    newest: Signal,
    early: Signal,
    index: Signal,
    valid: Signal,
    is_first: Signal,
) -> Signal:
    """Accumulate each bin's power over frames.

    `early` is the bin's index, two clocks ahead of the other signals. Each sum is revisited once a frame.
    """
    start, beats = 0 if levels.form == "db" else levels.divisor // 2, index.high + 1
    circuit.section(
        f"Clock {newest.time + 1}: add the power to its bin's sum."
        + (f" A sum starts at {start}, which rounds its mean." if start else "")
    )
    total = Signal("total", levels.sum_bits, newest.time + 1)
    ram = circuit.memory(Memory("sums", total, beats, never_collides=beats > 4))
    if beats > 4:
        before: Expr = circuit.at(
            circuit.register(like(total, "stored", newest.time - 1), ram[early]), newest.time
        )
    else:
        before = ram[index]
    place = circuit.register(like(index, "sum_place", total.time), index)
    circuit.register(total, mux(is_first, start, before) + newest)
    circuit.drive(ram[place], total, when=circuit.register(Signal("writes_sum", 1, total.time), valid))
    return total


def _linear(circuit: Circuit, levels: Levels, total: Signal) -> Signal:
    twos = (levels.divisor & -levels.divisor).bit_length() - 1
    mean, time = total >> twos, total.time
    if (odd := levels.divisor >> twos) > 1:
        quotient = _quotient(circuit, mean, odd, 2 * levels.bins.bits - levels.shift, time)
        mean, time = quotient, quotient.time
    if levels.form == "magnitude":
        root = _root(circuit, mean, levels.bins.bits, time)
        mean, time = root, root.time
    circuit.section(f"Clock {time + 1}: saturate.")
    level, _ = Stages(circuit).logic(levels.fitted(mean))
    return circuit.register(Signal("level", levels.output_bits, time + 1), level)


def _quotient(circuit: Circuit, value: Expr, divisor: int, bits: int, time: int) -> Signal:
    circuit.section(
        f"Clocks {time + 1} to {time + bits}: long division by {divisor}, a bit a clock. The quotient's bits enter "
        "the word that the dividend's bits leave."
    )
    rest, word = value >> bits, value.cut(bits - 1, 0)
    for step in range(1, bits + 1):
        trial = circuit.wire(Signal(f"trial{step}", divisor.bit_length() + 1), cat(rest, word.sign))
        fits = circuit.wire(Signal(f"fits{step}"), trial >= divisor)
        if step < bits:
            rest = circuit.register(
                Signal(f"rest{step}", divisor.bit_length()), mux(fits, trial - divisor, trial)
            )
        word = quotient = circuit.register(Signal(f"quotient{step}", bits, time + step), cat(word, fits))
    return quotient


def _root(circuit: Circuit, square: Expr, bits: int, time: int) -> Signal:
    circuit.section(
        f"Clocks {time + 1} to {time + bits + 1}: the square root, a bit a clock, then rounded to nearest. Each "
        "clock brings two more bits of the square down to the remainder."
    )
    left: Expr = square.cut(2 * bits - 1, 0)
    rest: Expr = Const(0, 0)
    root: Expr = Const(0, 0)
    for step in range(1, bits + 1):
        brought = circuit.wire(
            Signal(f"brought{step}", step + 2), cat(rest, left.cut(left.bits - 1, left.bits - 2))
        )
        less = circuit.wire(Signal(f"less{step}", step + 3, signed=True), brought - cat(root, Const(1, 2)))
        rest = circuit.register(Signal(f"remainder{step}", step + 1), mux(less.sign, brought, less))
        root = circuit.register(Signal(f"root{step}", step), cat(root, ~less.sign))
        if step < bits:
            left = circuit.register(Signal(f"left{step}", left.bits - 2), left)
    return circuit.register(Signal("nearest", bits + 1, time + bits + 1), root + (rest > root))


def _decibels(circuit: Circuit, levels: Levels, total: Signal) -> Signal:
    bits, time = levels.normal_bits, total.time + 1
    steps = [1 << power for power in reversed(range((bits - 1).bit_length()))]
    circuit.section(
        f"Clocks {time} to {time + len(steps)}: shift the leading 1 to the top, and count the zeros. 0 counts as 1."
    )
    normal = circuit.register(Signal("nonzero", bits, time), total | total.eq(0))
    zeros: Expr = Const(0, 0)
    for step in steps:
        time += 1
        is_empty = circuit.wire(Signal(f"is_empty{step}"), (normal >> bits - step).eq(0))
        zeros = circuit.register(Signal(f"zeros{step}", zeros.bits + 1, time), cat(zeros, is_empty))
        normal = circuit.register(Signal(f"normal{step}", bits, time), mux(is_empty, normal << step, normal))
    circuit.section(
        f"Clocks {time + 1} to {time + 3}: the level of that power of two, plus that of the bits after it."
    )
    level, time = Stages(circuit).logic(levels.decibels(normal, zeros))
    return circuit.register(Signal("level", levels.output_bits, time + 1, True), level)
