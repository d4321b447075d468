"""The pace of each stage of a core: its clocks and samples for each beat, and how bursty its output can be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw import limits
from fir2hw.blocks.base import Block, FrameBlock
from fir2hw.blocks.graph import INPUT, Graph
from fir2hw.blocks.join import Join
from fir2hw.blocks.rows import RowBlock
from fir2hw.errors import InputError
from fir2hw.spec.targets import VerilogOptions


@dataclass(frozen=True)
class Pace:
    clocks: int  # for each input beat
    samples_in: int  # in a beat
    samples_out: int
    beat_rate: Fraction  # this stage's input beats for each of the core's
    backlog: int  # outputs that may wait for the next stage while the input keeps its promised rate
    bunch: int = 0  # input beats that the previous stage may send in a burst, ahead of that rate
    abreast: int = 1  # channels in a beat; `samples_in` and `samples_out` are for each channel
    is_unhurried: bool = False  # True if no later step waits for a whole frame, so its bins may leave slowly


def gathers_frames(block: Block) -> bool:
    """True for a transform, which gives nothing until a frame is whole, and then gives it in a burst."""
    return isinstance(block, FrameBlock)


def sample_ratio(block: Block) -> Fraction:
    """A channel's output samples for each input sample, at the setting that gives the most."""
    return block.sample_ratio if gathers_frames(block) else Fraction(*block.fastest_rate_change)


def beat_ratio(block: Block) -> Fraction:
    """Output beats for each input beat, at one sample a beat."""
    return sample_ratio(block) * block.output.channels / block.input.channels


def workable_beat(ratios: Sequence[Fraction], least: int) -> int | None:
    """The fewest samples a clock, at least `least`, that give every stage a whole number of samples in each beat."""

    def works(samples: Fraction) -> bool:
        for ratio in ratios:
            is_wide, samples = samples > 1, samples * ratio
            if samples > 1 and is_wide and samples.denominator > 1:
                return False
            samples = max(samples, Fraction(1)) if is_wide else Fraction(1)
        return True

    return next(
        (count for count in range(least, limits.SAMPLES_PER_CLOCK + 1) if works(Fraction(count))), None
    )


def channels_abreast(channels: int, samples_per_clock: int) -> int:
    """How many channels share a beat. A beat always holds consecutive samples of the interleaved stream."""
    if channels % samples_per_clock and samples_per_clock % channels:
        raise InputError(
            f"verilog.samples_per_clock = {samples_per_clock} would split {channels} channels differently in each "
            f"beat; use a divisor or a multiple of {channels}"
        )
    return min(channels, samples_per_clock)


@dataclass(frozen=True)
class _Stream:
    """What a stage gives: its samples in a beat, its beats for each of the core's, and their bursts."""

    samples: int
    beat_rate: Fraction
    burst: int = 0  # the beats of a frame that no stage has slowed down yet


def pace_stages(graph: Graph, options: VerilogOptions, abreast: int = 1) -> list[Pace]:
    """The pace of each stage. With several channels `abreast` in a beat, the stages describe one of those channels."""
    asked = options.samples_per_clock
    options = replace(options, samples_per_clock=asked // abreast)
    _refuse_combinations(options)
    clocks, paces = _clock_budget(graph, options), dict[str, Pace]()
    streams = {INPUT: _Stream(options.samples_per_clock, Fraction(1))}
    for node in graph.nodes:
        stage, source = node.block, node.sources[0]
        given, ratio = streams[source], sample_ratio(stage)
        samples, burst, budget = given.samples, given.burst, math.floor(clocks / given.beat_rate)
        if burst and _keeps_up_with_bursts(stage):
            budget = 1  # keeping up with a transform's bursts costs less than a frame of RAM
        elif burst and not isinstance(stage, Join):
            paces[source], burst = replace(paces[source], backlog=paces[source].backlog + burst), 0
        if gathers_frames(stage) or (burst and isinstance(stage, Join)):
            burst = stage.output.frame * stage.output.channels
        # A transform that takes several samples a clock gives beats that are as wide, however rarely its frames come.
        gives = samples * (Fraction(*stage.rate_change) if gathers_frames(stage) and samples > 1 else ratio)
        widens = gives > 1 and (samples > 1 or budget < gives)
        if widens and gives.denominator > 1:
            wider = workable_beat([sample_ratio(one.block) for one in graph.nodes], options.samples_per_clock)
            raise InputError(
                f"verilog.samples_per_clock = {asked} would give {float(gives):.4g} samples in "
                f"a beat of {stage.name}; {f'use {wider * abreast}' if wider else 'remove the key'}"
            )
        samples_out = int(gives) if widens else 1
        beats_out = beat_ratio(stage) * samples / samples_out
        arrives = max(paces[one].backlog + 1 if one in paces else 0 for one in node.sources)
        backlog = (
            math.ceil(arrives * beats_out)
            + stage.output.channels * math.ceil(ratio * samples / samples_out)
            + 1
        )
        paces[node.name] = Pace(budget, samples, samples_out, given.beat_rate, backlog, arrives, abreast)
        streams[node.name] = _Stream(samples_out, given.beat_rate * beats_out, burst)
    last = graph.nodes[-1].name
    return list((paces | {last: replace(paces[last], is_unhurried=True)}).values())


def _keeps_up_with_bursts(stage: Block) -> bool:
    """True for a stage that works on each bin by itself, and gives no more beats than it takes."""
    return stage.input.frame > 0 and not gathers_frames(stage) and stage.output.channels <= stage.channels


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
                backlog=1 if later else whole.backlog,
                is_unhurried=whole.is_unhurried and not any(map(gathers_frames, later)),
            )
        )
        beat_rate *= beat_ratio(block) * samples / samples_out
        if samples > 1 and not block.lead:
            beat_rate = Fraction(1)  # a real transform's last beat is only partly filled
        samples = samples_out
    return paces


def _clock_budget(graph: Graph, options: VerilogOptions) -> int:
    """The clocks for each input beat.

    At one sample a beat, a stage that raises the rate needs a clock for each output.
    """
    if options.samples_per_clock > 1:
        return 1
    rates, least = graph.folded(Fraction(1), lambda block, given: given[0] * beat_ratio(block)), 1
    for node in graph.nodes:
        # The outputs of a whole row are spread over the clocks of all its inputs.
        ratio = (
            beat_ratio(node.block) if isinstance(node.block, RowBlock) else math.ceil(beat_ratio(node.block))
        )
        least = max(least, math.ceil(ratio * rates[node.sources[0]]))
    if least > options.clocks_per_sample and (options.clock or not options.backpressure):
        key = "verilog.clock gives" if options.clock else "verilog.clocks_per_sample is"
        way_out = "raise the clock" if options.clock else f"set verilog.clocks_per_sample = {least} or more"
        raise InputError(
            f"{key} {options.clocks_per_sample} for each input, but its outputs need {least} clocks to leave; {way_out}"
        )
    return max(least, options.clocks_per_sample)


def _refuse_combinations(options: VerilogOptions) -> None:
    if options.samples_per_clock > 1:
        setting = f"verilog.samples_per_clock = {options.samples_per_clock}"
        if options.multipliers == "shift-add":
            raise InputError(
                f'{setting} cannot be combined with multipliers = "shift-add"; remove verilog.multipliers'
            )
