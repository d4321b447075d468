"""From a level's sum to its output: a division and a root, or a logarithm."""

from dataclasses import dataclass

from fir2hw.arithmetic.expressions import Const, Expr, Signal, cat, mux
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.stages import Stages
from fir2hw.kinds.level.block import LevelBlock


@dataclass(frozen=True)
class Turns:
    """Values come `clocks` apart or more, so one subtractor can find that many bits of each. `start` marks them."""

    clocks: int
    start: Signal

    def runs(self, bits: int) -> list[tuple[int, int]]:
        """For each subtractor, the bits that are known before it and after it."""
        return [(known, min(known + self.clocks, bits)) for known in range(0, bits, self.clocks)]

    def first_or_own(self, circuit: Circuit, time: int, first: Expr, own: Expr) -> Expr:
        return mux(circuit.at(self.start, time), first if first.bits else 0, own)

    @property
    def remark(self) -> str:
        return f" A subtractor serves for up to {self.clocks} bits in turn." if self.clocks > 1 else ""


def _divisor_parts(block: LevelBlock) -> tuple[int, int]:
    """The divisor as a shift and an odd number."""
    twos = (block.divisor & -block.divisor).bit_length() - 1
    return twos, block.divisor >> twos


def searched_bits(block: LevelBlock) -> int:
    """The bits of the quotient and of the root in `level_of`, which take a clock each."""
    if block.form == "db":
        return 0
    quotient_bits = block.largest_mean.bit_length() if _divisor_parts(block)[1] > 1 else 0
    return quotient_bits + (block.root_bits if block.form == "magnitude" else 0)


def level_of(circuit: Circuit, block: LevelBlock, total: Signal, turns: Turns) -> tuple[Expr, int]:
    """The output, and the stage of its operands. `total` already holds the half of the divisor that rounds the mean."""
    if block.form == "db":
        return _decibels(circuit, block, total)
    twos, odd = _divisor_parts(block)
    mean, time = total >> twos, total.time
    if odd > 1:
        quotient = _quotient(circuit, mean, odd, block.largest_mean.bit_length(), time, turns)
        mean, time = quotient, quotient.time
    if block.form == "magnitude":
        root = root_of(circuit, mean, block.root_bits, time, turns)
        mean, time = root, root.time
    circuit.section(f"Clock {time + 1}: saturate.")
    return Stages(circuit).logic(block.fitted(mean))[0], time


def _quotient(circuit: Circuit, value: Expr, divisor: int, bits: int, time: int, turns: Turns) -> Signal:
    circuit.section(
        f"Clocks {time + 1} to {time + bits}: long division by {divisor}, a bit a clock. The quotient's bits enter "
        f"the word that the dividend's bits leave.{turns.remark}"
    )
    rest, word = value >> bits, value.cut(bits - 1, 0)
    for known, step in turns.runs(bits):
        own_rest = Signal(f"rest{step}", divisor.bit_length())
        quotient, loops = Signal(f"quotient{step}", bits, time + step), step > known + 1
        if loops:
            rest = turns.first_or_own(circuit, time + known, rest, own_rest)
            word = turns.first_or_own(circuit, time + known, word, quotient)
        trial = circuit.wire(Signal(f"trial{step}", divisor.bit_length() + 1), cat(rest, word.sign))
        fits = circuit.wire(Signal(f"fits{step}"), trial >= divisor)
        if step < bits or loops:
            rest = circuit.register(own_rest, mux(fits, trial - divisor, trial))
        word = circuit.register(quotient, cat(word, fits))
    return quotient


def root_of(circuit: Circuit, square: Expr, bits: int, time: int, turns: Turns) -> Signal:
    circuit.section(
        f"Clocks {time + 1} to {time + bits + 1}: the square root, a bit a clock, then rounded to nearest. Each "
        f"clock brings two more bits of the square down to the remainder.{turns.remark}"
    )
    left: Expr = square.cut(2 * bits - 1, 0)
    rest: Expr = Const(0, 0)
    root: Expr = Const(0, 0)
    for known, step in turns.runs(bits):
        own_rest, own_root = Signal(f"remainder{step}", step + 1), Signal(f"root{step}", step)
        own_left, loops = Signal(f"left{step}", left.bits - 2), step > known + 1
        if loops:
            rest = turns.first_or_own(circuit, time + known, rest, own_rest.resized(step))
            root = turns.first_or_own(circuit, time + known, root, own_root.resized(step - 1))
            root = circuit.wire(Signal(f"so_far{step}", step - 1), root)
            left = turns.first_or_own(circuit, time + known, left, own_left << 2)
        brought = circuit.wire(
            Signal(f"brought{step}", step + 2), cat(rest, left.cut(left.bits - 1, left.bits - 2))
        )
        less = circuit.wire(Signal(f"less{step}", step + 3, signed=True), brought - cat(root, Const(1, 2)))
        rest = circuit.register(own_rest, mux(less.sign, brought, less))
        root = circuit.register(own_root, cat(root, ~less.sign))
        if step < bits or loops:
            left = circuit.register(own_left, left) >> 2 * (step - known - 1)
    return circuit.register(Signal("nearest", bits + 1, time + bits + 1), root + (rest > root))


def _decibels(circuit: Circuit, block: LevelBlock, total: Signal) -> tuple[Expr, int]:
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
    return Stages(circuit).logic(block.decibels(normal, zeros))
