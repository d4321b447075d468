"""What the FFT's two Verilog architectures share: the timing of their modules, queues and twiddle powers."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from fir2hw.blocks.fft import FftBlock, Pass
from fir2hw.structure.core import Part, Ports

# Clocks through each module of templates/verilog/fft.
ROTATION_CLOCKS = 7
STAGE_CLOCKS = 3
FIT_CLOCKS = 2  # of the rounding module without its adder
ROUND_CLOCKS = 3
REORDER_CLOCKS = 4
WINDOW_CLOCKS = 4
QUEUE_CLOCKS = 3
QUEUE_MARGIN = 3  # words that can be written before a queue's `room` knows of them


@dataclass(frozen=True)
class Queue:
    words: int  # that it must take before `room` falls
    slack: int  # words that may still come afterwards

    @property
    def address_bits(self) -> int:
        return (self.words + self.slack + QUEUE_MARGIN).bit_length()


@dataclass(frozen=True)
class Entry:
    """The way from an input sample, times the window, to the first pass."""

    bits: int  # of the value that is rounded or padded
    rounds: bool
    clocks: int


def plan_entry(block: FftBlock) -> Entry:
    bits = block.input_bits + (block.twiddle_fraction_bits if block.window else 0)
    rounds = block.entry_shift > 0 or block.entry_saturates
    return Entry(bits, rounds, 1 + WINDOW_CLOCKS * bool(block.window) + ROUND_CLOCKS * rounds)


def ports_of(block: FftBlock, backpressure: bool) -> Ports:
    return Ports(
        input_bits=block.input_bits,
        output_bits=block.output_bits,
        input_lanes=2,
        output_lanes=2,
        backpressure=backpressure,
        last_every=block.size,
        user_bits=max(block.largest_exponent.bit_length(), 3) if block.scaling == "block" else 0,
    )


def power_bits(block: FftBlock, one: Pass) -> tuple[list[int], list[int], int]:
    """A word's twiddle is exp(2 pi j * digit * count / 2**angle_bits), or its conjugate.

    Gives the bits of the word's position that make up the digit and the count, highest first, and angle_bits.
    """
    group = block.index_bits - one.done  # the lowest bit that numbers a group
    below = list(reversed(range(group)))
    if block.algorithm == "dit":
        return below[: one.stages], list(range(group, block.index_bits)), one.done + one.stages
    return list(range(group, group + one.stages_before)), below, group + one.stages_before


def exact_bits(block: FftBlock, one: Pass) -> range:
    """The bits of a position that are all zero where its butterfly's twiddles are exact."""
    group = block.index_bits - one.done
    return range(group, block.index_bits if block.algorithm == "dit" else group + one.stages_before)


def concatenation(
    signal: str, bits: Sequence[int], *, invert: bool = False, above: int = 0, below: int = 0
) -> str:
    """Verilog for these bits of a signal, highest first, between `above` and `below` zeros."""
    runs: list[list[int]] = []
    for bit in bits:
        if runs and runs[-1][-1] == bit + 1:
            runs[-1].append(bit)
        else:
            runs.append([bit])
    items = [f"{signal}[{run[0]}:{run[-1]}]" if len(run) > 1 else f"{signal}[{run[0]}]" for run in runs]
    items = [f"~{item}" if invert else item for item in items]
    items = [f"{above}'d0"] * (above > 0) + items + [f"{below}'d0"] * (below > 0)
    return items[0] if len(items) == 1 else f"{{{', '.join(items)}}}"


def window_parts(block: FftBlock) -> list[Part]:
    return [Part(("Window", "2 multipliers"), block.entry_bits)] if block.window else []


def window_memory_bits(block: FftBlock) -> int:
    return len(block.window) * (block.twiddle_bits - 1)


def multiplies_per_input(block: FftBlock, rotations: int) -> Fraction:
    return Fraction(4 * rotations + 2 * bool(block.window))


def title_of(block: FftBlock) -> str:
    return f"{block.size}-point {'inverse ' if block.inverse else ''}FFT"
