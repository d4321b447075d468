"""The FFT as a pipeline with single-path delay feedback: a sample a clock."""

from dataclasses import dataclass
from typing import ClassVar

from fir2hw.blocks.fft import FftBlock, Pass
from fir2hw.structure import fft_parts as parts
from fir2hw.structure.core import Core, Part

_TAG = 2  # a tag's step and valid lie below its index


@dataclass(frozen=True)
class Stage:
    """A radix-2 stage. `tag`, `data` and `turn` are Verilog for its inputs."""

    label: str
    bits: int
    delay_bits: int
    tag: str
    data: str
    turn: str


@dataclass(frozen=True, kw_only=True)
class Link:
    """A pass as a stretch of the pipeline. `digit`, `count` and `ties_to_odd` are Verilog."""

    one: Pass
    label: str
    source: str
    angle_bits: int
    digit: str
    count: str
    stages: tuple[Stage, ...]
    shift: int
    adds_bias: bool  # whether the rounding has an adder, for want of a stage that adds its bias for nothing
    ties_to_odd: str

    @property
    def rounds(self) -> bool:
        return self.shift > 0 or self.stages[-1].bits + 1 != self.one.output_bits

    @property
    def bias(self) -> int:
        return 0 if self.adds_bias else (1 << self.shift) - 1 >> 1

    @property
    def round_clocks(self) -> int:
        return (parts.ROUND_CLOCKS if self.adds_bias else parts.FIT_CLOCKS) * self.rounds

    @property
    def clocks(self) -> int:
        rotation = parts.ROTATION_CLOCKS * self.one.multiplies
        return rotation + parts.STAGE_CLOCKS * len(self.stages) + self.round_clocks

    @property
    def summary(self) -> str:
        delays = " and ".join(str(1 << stage.delay_bits) for stage in self.stages)
        steps = ["twiddles"] * self.one.multiplies + [f"butterflies {delays} apart"]
        steps += [f"divide by {1 << self.one.shift}"] * (self.one.shift > 0)
        return ", ".join(steps + ["round"] * (self.shift > 0) + ["saturate"] * self.one.saturates)


@dataclass(frozen=True, kw_only=True)
class Streaming:
    template: ClassVar[str] = "streaming"
    core: Core
    entry: parts.Entry
    links: tuple[Link, ...]
    sum_first: bool
    output_queue: parts.Queue
    angle_bits: tuple[int, ...]
    modules: tuple[str, ...]


def plan_streaming(block: FftBlock, backpressure: bool) -> Streaming:
    # Differences first is cheaper, and a reorder buffer undoes it for nothing.
    reorders = block.order == "natural"
    links = tuple(_link(block, one, number, not reorders) for number, one in enumerate(block.passes, 1))
    entry = parts.plan_entry(block)
    clocks = entry.clocks + sum(link.clocks for link in links) + parts.REORDER_CLOCKS * reorders
    queue = parts.Queue(2, clocks)
    angle_bits = tuple(sorted(link.angle_bits for link in links if link.one.multiplies))
    stages = [stage for link in links for stage in link.stages]

    memory_bits = sum(2 * (stage.bits + 1) << stage.delay_bits for stage in stages if stage.delay_bits > 1)
    memory_bits += sum(block.twiddle_bits - 1 << bits - 2 for bits in angle_bits)
    memory_bits += parts.window_memory_bits(block) + 2 * block.output_bits * block.size * reorders
    memory_bits += (2 * block.output_bits + 1 << queue.address_bits) * backpressure
    roundings = sum(link.adds_bias for link in links) + (block.entry_shift > 1)
    boxes = [
        Part(("Radix-2 stages" if len(links) > 1 else "Radix-2 stage", *lines), bits)
        for lines, bits in _boxes(links)
    ]
    core = Core(
        architecture="radix-2^2 pipeline with single-path delay feedback",
        ports=parts.ports_of(block, backpressure),
        multipliers=4 * len(angle_bits) + 2 * bool(block.window),
        adders=4 * len(stages) + 2 * len(angle_bits) + 2 * roundings,
        latency=clocks + block.size * reorders + (parts.QUEUE_CLOCKS if backpressure else 1),
        clocks_per_input=1,
        memory_bits=memory_bits,
        multiplies_per_input=parts.multiplies_per_input(block, len(angle_bits)),
        title=parts.title_of(block),
        parts=(
            *parts.window_parts(block),
            *boxes,
            *[Part(("Reorder", f"{block.size} words"), block.output_bits)] * reorders,
        ),
    )
    modules = ["entry", "stage", "butterfly", "multiply", "round", *["reorder"] * reorders]
    return Streaming(
        core=core,
        entry=entry,
        links=links,
        sum_first=not reorders,
        output_queue=queue,
        angle_bits=angle_bits,
        modules=(*modules, *["queue"] * backpressure, "delay", "twiddle"),
    )


def _boxes(links: tuple[Link, ...]) -> list[tuple[tuple[str, ...], int]]:
    """The passes with no multiplier, those between, and the last: more would not fit a page."""
    plain = [link for link in links if not link.one.multiplies]
    boxes: list[tuple[tuple[str, ...], int]] = []
    for run in filter(None, (plain, list(links[len(plain) : -1]), [links[-1]])):
        first, last = run[0], run[-1]
        delays = dict.fromkeys(1 << stage.delay_bits for stage in (first.stages[0], last.stages[-1]))
        multipliers = 4 * sum(link.one.multiplies for link in run)
        lines = (f"delay {' to '.join(map(str, delays))}", f"{multipliers or 'no'} multipliers")
        boxes.append((lines, last.one.output_bits))
    return boxes


def _link(block: FftBlock, one: Pass, number: int, sum_first: bool) -> Link:
    label, source = f"pass{number}", f"pass{number - 1}" if number > 1 else "entry"
    guard = block.guard_bits if one.multiplies else 0
    bits = one.input_bits + (1 + guard if one.multiplies else 0)
    tag, data = (
        (f"{label}_product_tag", f"{label}_product")
        if one.multiplies
        else (f"{source}_tag", f"{source}_data")
    )
    stages = []
    for done in range(one.done, one.done + one.stages):
        delay_bits = block.index_bits - 1 - done
        # The quarter turn falls on the second operand of a pair of differences.
        turns = done > one.done or (done > 0 and not one.multiplies)
        turn = f"{tag}[{_TAG + delay_bits + 1}:{_TAG + delay_bits}] == 2'b{sum_first:d}1" if turns else "1'b0"
        stages.append(Stage(f"stage{done + 1}", bits, delay_bits, tag, data, turn))
        bits, tag, data = bits + 1, f"stage{done + 1}_tag", f"stage{done + 1}_data"

    def of_tag(positions: list[int], width: int) -> str:
        finished = bool(positions) and positions[0] >= block.index_bits - one.done
        return parts.concatenation(
            f"{source}_tag",
            [_TAG + position for position in positions],
            invert=finished and not sum_first,
            above=width - len(positions),
        )

    digit, count, angle_bits = parts.power_bits(block, one)
    exact = parts.concatenation(tag, [_TAG + bit for bit in reversed(parts.exact_bits(block, one))])
    return Link(
        one=one,
        label=label,
        source=source,
        angle_bits=angle_bits,
        digit=of_tag(digit, 2),
        count=of_tag(count, angle_bits),
        stages=tuple(stages),
        shift=one.shift + guard,
        adds_bias=sum_first and one.shift + guard > 1,
        ties_to_odd=f"{'~|' if sum_first else '&'}{exact}" if one.multiplies else "1'b1",
    )
