"""The FFT as one butterfly that works in place in RAM."""

from dataclasses import dataclass
from typing import ClassVar

from fir2hw.blocks.fft import FftBlock, Pass
from fir2hw.structure import fft_parts as parts
from fir2hw.structure.core import Core, Part

_FETCH_CLOCKS = 3  # from a count to its word
_HANDOVER_CLOCKS = 2  # from a phase's last word at the RAM's door to the start of the next
_RESULT_CLOCKS = _FETCH_CLOCKS + parts.ROTATION_CLOCKS + 2 * parts.STAGE_CLOCKS + 3 + 1 + parts.ROUND_CLOCKS


@dataclass(frozen=True)
class Sweep:
    """A pass over the RAM. The strings are Verilog."""

    one: Pass
    phase: int
    address: str
    digit: str
    turns: str
    ties_to_odd: str


@dataclass(frozen=True, kw_only=True)
class InPlace:
    template: ClassVar[str] = "in_place"
    core: Core
    entry: parts.Entry
    sweeps: tuple[Sweep, ...]
    phase_bits: int
    memory_part_bits: int
    operand_bits: int
    largest_shift: int
    saturates: bool
    input_queue: parts.Queue
    output_queue: parts.Queue
    angle_bits: tuple[int, ...]
    modules: tuple[str, ...]


def _working_clocks(block: FftBlock) -> int:
    """From taking a frame's last sample to reading its first bin."""
    loading = 1 + parts.plan_entry(block).clocks + _HANDOVER_CLOCKS
    return loading + len(block.passes) * (block.size + _RESULT_CLOCKS + _HANDOVER_CLOCKS)


def _busy_clocks(block: FftBlock) -> int:
    """For which no sample is taken, in each frame."""
    return _working_clocks(block) + block.size + _HANDOVER_CLOCKS


def least_clocks_per_sample(block: FftBlock) -> int:
    return 1 - (-_busy_clocks(block) // block.size)


def plan_in_place(block: FftBlock, clocks_per_sample: int, backpressure: bool) -> InPlace:
    least = least_clocks_per_sample(block)
    # Slower input would only shorten the input queue further, and lengthen every simulation.
    clocks_per_input = min(max(clocks_per_sample, least), 3 * least)
    bits = max(one.output_bits for one in block.passes)
    unload_clocks = _FETCH_CLOCKS + parts.FIT_CLOCKS * (bits > block.output_bits)
    input_queue = parts.Queue(_busy_clocks(block) // clocks_per_input + 1, 0)
    output_queue = parts.Queue(2, unload_clocks)
    ports = parts.ports_of(block, backpressure)

    memory_bits = 2 * bits * block.size + (block.twiddle_bits - 1) * block.size // 4
    memory_bits += parts.window_memory_bits(block) + (2 * block.input_bits << input_queue.address_bits)
    memory_bits += (2 * block.output_bits + 1 + ports.user_bits << output_queue.address_bits) * backpressure
    way_out = unload_clocks + (parts.QUEUE_CLOCKS if backpressure else 1)
    core = Core(
        architecture="one radix-2^2 butterfly, in place in RAM",
        ports=ports,
        multipliers=4 + 2 * bool(block.window),
        adders=12 + 2 * (block.entry_shift > 1) + 4 * (block.scaling == "block"),
        latency=parts.QUEUE_CLOCKS + _working_clocks(block) + way_out,
        clocks_per_input=clocks_per_input,
        memory_bits=memory_bits,
        multiplies_per_input=parts.multiplies_per_input(block, len(block.passes)),
        title=parts.title_of(block),
        parts=(
            Part(("Input queue", f"{1 << input_queue.address_bits} words"), block.input_bits),
            *parts.window_parts(block),
            Part(
                ("RAM and butterfly", f"{block.size} words, {len(block.passes)} passes", "4 multipliers"),
                block.output_bits,
            ),
        ),
    )
    return InPlace(
        core=core,
        entry=parts.plan_entry(block),
        sweeps=tuple(_sweep(block, one, phase) for phase, one in enumerate(block.passes, 1)),
        phase_bits=(len(block.passes) + 1).bit_length(),
        memory_part_bits=bits,
        operand_bits=max(one.input_bits for one in block.passes),
        largest_shift=max(one.shift for one in block.passes),
        saturates=any(one.saturates for one in block.passes),
        input_queue=input_queue,
        output_queue=output_queue,
        angle_bits=(block.index_bits,),
        modules=("entry", "stage", "butterfly", "multiply", "round", "queue", "delay", "twiddle"),
    )


def _sweep(block: FftBlock, one: Pass, phase: int) -> Sweep:
    width = block.index_bits
    # Rotating the count puts its lowest bits where the operands of a butterfly differ.
    rotation = one.span.bit_length() - 1
    address = [(bit - rotation) % width for bit in reversed(range(width))]
    digit, count, angle_bits = parts.power_bits(block, one)
    turns = parts.concatenation("place", count, above=angle_bits - len(count), below=width - angle_bits)
    exact = parts.concatenation("result_address", parts.exact_bits(block, one)[::-1])
    return Sweep(
        one,
        phase,
        parts.concatenation("i", address) if rotation else "i",
        parts.concatenation("place", digit, above=2 - len(digit)) if one.done else "2'd0",
        turns if one.done else f"{width}'d0",
        f"~|{exact}",
    )
