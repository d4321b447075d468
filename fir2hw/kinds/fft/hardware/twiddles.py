"""Which twiddle a word takes, read from the bits of its position, and the multiplication by it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import Expr, Signal, Value, both, cat, mux
from fir2hw.families import Family
from fir2hw.hardware.circuit import Circuit
from fir2hw.kinds.fft.block import FftBlock, Pass
from fir2hw.kinds.fft.hardware.complex_product import (
    rotate,
    rotate_in_turns,
    rotation_clocks,
    rounded_to_even,
)
from fir2hw.kinds.fft.hardware.flow import Flow
from fir2hw.kinds.fft.hardware.sine_table import sine_clocks, unit_circle


@dataclass(frozen=True)
class Power:
    """A word's twiddle is exp(-2 pi j * digit * count / 2**angle_bits), or its conjugate in an inverse FFT.

    Each list holds bits of the word's position in the frame, from the most significant.
    """

    digit: Sequence[int]
    count: Sequence[int]
    angle_bits: int
    group: Sequence[int]  # all zero where every twiddle of the word's butterfly is 1, -1, j or -j


def power_of(block: FftBlock, one: Pass) -> Power:
    lowest = block.index_bits - one.done  # the lowest bit that numbers a group
    below = range(lowest)[::-1]
    if block.algorithm == "dit":
        group = range(lowest, block.index_bits)
        return Power(below[: one.stages], group, one.done + one.stages, group[::-1])
    group = range(lowest, lowest + one.stages_before)
    return Power(group, below, lowest + one.stages_before, group[::-1])


def picked(value: Expr, bits: Sequence[int]) -> Expr:
    """These bits of a value, from the most significant."""
    runs: list[list[int]] = []
    for bit in bits:
        if runs and runs[-1][-1] == bit + 1:
            runs[-1].append(bit)
        else:
            runs.append([bit])
    return cat(*(value.cut(run[0], run[-1]) for run in runs))


def twiddle_clocks(block: FftBlock, family: Family | None) -> int:
    """The latency of a twiddle multiplication, for the widest operand and any angle of the frame."""
    bits = max(one.input_bits for one in block.passes)
    rotating = rotation_clocks(family, bits, block.twiddle_fraction_bits + 2)
    return 1 + sine_clocks(block.index_bits) + rotating + block.rounds_products


def twiddled(
    circuit: Circuit,
    block: FftBlock,
    flow: Flow,
    digit: Signal,
    count: Signal,
    angle_bits: int,
    multiplies: Value = True,
) -> Flow:
    """The words times their twiddles. The angle's register goes into the current section.

    `multiplies` is false in a pass whose twiddles are all exact.
    """
    multiple = mux(digit[0], count, 0)
    if digit.bits > 1:
        multiple += mux(digit[1], count << 1, 0)
    angle = circuit.register(Signal("angle", angle_bits, flow.time + 1), multiple)
    rounds = block.rounds_products and circuit.register(
        Signal("rounds", 1, angle.time), both(multiplies, digit.ne(0), count.ne(0))
    )
    w = unit_circle(circuit, angle, block.twiddle_fraction_bits, clockwise=not block.inverse)
    bits = block.twiddle_fraction_bits, block.guard_bits
    if flow.spacing > 1:
        parts = rotate_in_turns(circuit, flow.parts, w, flow.valid, flow.spacing, *bits)
    else:
        parts = rotate(circuit, flow.parts, w, *bits)
    return replace(flow, parts=rounded_to_even(circuit, parts, rounds) if rounds else parts)
