"""The pace of each stage of a core: its clocks and samples for each beat, and how bursty its output can be."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw.blocks.base import Block, FrameBlock
from fir2hw.blocks.graph import Graph


@dataclass(frozen=True)
class Pace:
    clocks: int  # for each input beat
    samples_in: int  # in a beat
    samples_out: int
    beat_rate: Fraction  # this stage's input beats for each of the core's
    backlog: int  # outputs that may wait for the next stage while the input keeps its promised rate
    bunch: int = 0  # input beats that the previous stage may send in a burst, ahead of that rate
    # The channels in a beat. `samples_in` and `samples_out` are for each of them.
    abreast_in: int = 1
    abreast_out: int = 1
    beats_out: Fraction = Fraction(1)  # for each input beat
    may_wait: bool = (
        False  # True if it may hold up a burst of inputs, or pause its own, in place of the `backlog`
    )
    is_unhurried: bool = False  # True if no later step waits for a whole frame, so its bins may leave slowly


def gathers_frames(block: Block) -> bool:
    """True for a transform, which gives nothing until a frame is whole, and then gives it in a burst."""
    return isinstance(block, FrameBlock)


def sample_ratio(block: Block) -> Fraction:
    """A channel's output samples for each input sample, at the setting that gives the most in a given time."""
    is_constant = gathers_frames(block) or block.least_interpolation
    return block.sample_ratio if is_constant else Fraction(*block.fastest_rate_change)


def beat_ratio(block: Block) -> Fraction:
    """Output beats for each input beat, at one sample a beat."""
    return sample_ratio(block) * block.output.channels / block.input.channels


def pace_frames(graph: Graph, whole: Pace) -> list[Pace]:
    """The pace of each step around a transform. A step that gathers frames evens out the bursts before it."""
    paces, samples, beat_rate = list[Pace](), whole.samples_in, Fraction(1)
    for place, node in enumerate(graph.nodes):
        block, later = node.block, [one.block for one in graph.nodes[place + 1 :]]
        samples_out = samples * block.beat_growth if later else whole.samples_out
        paces.append(
            replace(
                whole,
                clocks=max(math.floor(whole.clocks / beat_rate), 1),
                samples_in=samples,
                samples_out=samples_out,
                beat_rate=beat_rate,
                beats_out=Fraction(1),
                backlog=1 if later else whole.backlog,
                is_unhurried=whole.is_unhurried and not any(map(gathers_frames, later)),
            )
        )
        beat_rate *= beat_ratio(block) * samples / samples_out
        if samples > 1 and not block.lead:
            beat_rate = Fraction(1)  # a real transform's last beat is only partly filled
        samples = samples_out
    return paces
