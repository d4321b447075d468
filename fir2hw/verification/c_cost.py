"""What a block's C costs on an emulated core. Every output that is counted is checked too."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.emit.c.calls import stages_of
from fir2hw.pipeline.encoded_stimulus import busy_words
from fir2hw.verification.c_target import LoadedBlock, build_block
from fir2hw.verification.emulator import machine_for
from fir2hw.verification.vectors import Vector

_LEAST_FRAMES = 512
_MOST_SINGLE_CALLS = 4096


@dataclass(frozen=True, kw_only=True)
class Cost:
    """The measured cost.

    Instructions are counted for each array element, but for a block with frames an output is a frame.
    """

    cpu: str
    compiler: str
    flags: str
    block_size: int
    instructions_per_output: float
    instructions_per_input: float
    mean_call: float  # the instructions of a call of `block_size` samples
    longest_call: int
    cycles_per_output: float | None  # modelled, for the cores that have a timing model
    single_instructions_per_output: float | None  # at one sample a call
    single_instructions_per_input: float | None
    longest_single_call: int | None
    flash_bytes: int
    state_bytes: int
    stack_bytes: int


def _steady_stretch(block: Block, count: int) -> tuple[int, int]:
    """The first and last input of about `count` to be counted.

    Frames that overlap, or that follow a resampler, do not fall evenly from the first input on. There the stretch
    runs from the end of one frame to the end of another.
    """
    stages = stages_of(block)
    has_frames = any(stage.output.frame for stage in stages)
    if not has_frames or all(stage.has_short_period and not stage.lead for stage in stages):
        return 0, count

    def next_output(after: int) -> int:
        return bisect_right(range(2**48), block.outputs_due(after), after, key=block.outputs_due)

    start = next_output(0)
    return start, next_output(start + count - 1)


def measure(
    folder: Path,
    block: Block,
    cpu: str,
    block_size: int = 64,
    flags: Sequence[str] = ("-O2",),
    compiler: str | None = None,
    singly: bool = True,
) -> Cost:
    """Raises MismatchError if the outputs are not the model's. `singly` also counts one sample a call."""
    image = build_block(folder, block, cpu, flags, compiler)
    frame, columns = block.input.frame_size, block.input.columns
    size = frame or block_size * columns
    up, down = block.rate_change
    period = min(down // math.gcd(up, down), as_pipeline(block).periodic_decimation) * columns
    if not frame:  # a pipeline that gathers frames repeats only when each of its transforms has run
        period *= math.lcm(
            *(
                stage.batch if stage.outputs_due(1) else stage.input.frame or stage.batch
                for stage in stages_of(block)
            )
        )
    # Whole periods, so that every phase and every move of the history counts at its true share.
    least = max(_LEAST_FRAMES * columns * min(down, up) // up, 1)
    count = 2 * frame or -(-max(least, min(4 * size, 65536), size) // period) * period
    start, stop = _steady_stretch(block, count)
    inputs = busy_words(block.input, stop, 0)
    stream = block.unchecked_stream()
    vector = Vector("noise", inputs, stream.push(inputs), tuple(stream.exponents))
    count = stop - start
    outputs = count // frame if frame else len(vector.outputs) - block.outputs_due(start)

    loaded = LoadedBlock(machine_for(image), block, size)
    machine = loaded.machine
    loaded.start()
    loaded.feed(vector, 0, start, [size])
    machine.instructions = machine.cycles = longest = 0
    for done in range(start, stop, size):
        before = machine.instructions
        loaded.feed(vector, done, min(done + size, stop), [size])
        longest = max(longest, machine.instructions - before)
    in_blocks, cycles = machine.instructions, machine.cycles

    calls = []
    singles = 0 if frame else min(count, max(_MOST_SINGLE_CALLS // period, 1) * period) * singly
    if singles:
        start, stop = _steady_stretch(block, singles)
        singles = stop - start
        loaded.start()
        loaded.feed(vector, 0, start, [size])
    for done in range(start, start + singles):
        machine.instructions = 0
        loaded.feed(vector, done, done + 1, [1])
        calls.append(machine.instructions)
    single_outputs = block.outputs_due(start + singles) - block.outputs_due(start)
    return Cost(
        cpu=image.cpu.name,
        compiler=image.compiler,
        flags=" ".join([*image.cpu.flags, *flags]),
        block_size=block.input.frame or block_size,
        instructions_per_output=in_blocks / outputs,
        instructions_per_input=in_blocks / count,
        mean_call=in_blocks * size / count,
        longest_call=longest,
        cycles_per_output=cycles / outputs or None,
        single_instructions_per_output=sum(calls) / single_outputs if calls else None,
        single_instructions_per_input=sum(calls) / singles if calls else None,
        longest_single_call=max(calls, default=None),
        flash_bytes=image.flash_bytes - 4,  # less the word that holds the state's size
        state_bytes=loaded.state_bytes + image.static_bytes,
        stack_bytes=machine.stack_bytes,
    )
