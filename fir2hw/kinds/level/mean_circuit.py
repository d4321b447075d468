"""From a level's sum to its output: a pipelined division and root, or a logarithm."""

from fir2hw.arithmetic.expressions import Const, Expr, Signal, cat, mux
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.stages import Stages
from fir2hw.kinds.level.block import LevelBlock


def level_of(circuit: Circuit, block: LevelBlock, total: Signal) -> Signal:
    """`total` already holds the half of the divisor that rounds the mean."""
    if block.form == "db":
        return _decibels(circuit, block, total)
    twos = (block.divisor & -block.divisor).bit_length() - 1
    mean, time = total >> twos, total.time
    if (odd := block.divisor >> twos) > 1:
        quotient = _quotient(circuit, mean, odd, block.largest_mean.bit_length(), time)
        mean, time = quotient, quotient.time
    if block.form == "magnitude":
        root = root_of(circuit, mean, block.root_bits, time)
        mean, time = root, root.time
    circuit.section(f"Clock {time + 1}: saturate.")
    level, _ = Stages(circuit).logic(block.fitted(mean))
    return circuit.register(Signal("level", block.output_bits, time + 1), level)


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


def root_of(circuit: Circuit, square: Expr, bits: int, time: int) -> Signal:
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


def _decibels(circuit: Circuit, block: LevelBlock, total: Signal) -> Signal:
    bits, time = block.normal_bits, total.time + 1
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
    level, time = Stages(circuit).logic(block.decibels(normal, zeros))
    return circuit.register(Signal("level", block.output_bits, time + 1, True), level)
