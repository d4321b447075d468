"""The pass that gives each stream its width of beat and each block its pace, with gearboxes where they are needed.

A block keeps the beats that it is given if it can take them. Otherwise it gets the narrowest that keep the rate.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw import limits
from fir2hw.arithmetic.divisors import divisors
from fir2hw.blocks.base import Block
from fir2hw.blocks.beats import Beats
from fir2hw.blocks.drift import leads_at
from fir2hw.blocks.format import Format
from fir2hw.blocks.graph import INPUT, Graph, Node
from fir2hw.blocks.join import Join
from fir2hw.blocks.pointwise import Pointwise
from fir2hw.blocks.rows import RowBlock
from fir2hw.blocks.sums import SumBlock
from fir2hw.errors import InputError
from fir2hw.hardware.pacing import Pace, beat_ratio, gathers_frames, sample_ratio
from fir2hw.hardware.packing import Gearbox, JoinOfRows
from fir2hw.spec.targets import VerilogOptions
from fir2hw.spec.values import refuse


@dataclass(frozen=True)
class Plan:
    graph: Graph  # with its gearboxes
    paces: Sequence[Pace]  # one for each node
    period: (
        int  # the input beats after which no word is held back, so that the hardware is level with the model
    )


@dataclass(frozen=True)
class _Stream:
    carried: Format
    width: int  # samples in a beat, over all the channels
    rate: Fraction  # a channel's samples for each of the core's input beats
    clocks: int  # for each of the core's input beats
    burst: int = 0  # the beats of a frame that no stage has slowed down yet
    period: int = 1  # the core's input beats after which all before it starts anew; 0 if that never happens

    @property
    def abreast(self) -> int:
        return min(self.width, self.carried.channels)

    @property
    def samples(self) -> int:
        return self.width // self.abreast

    @property
    def spare(self) -> int:
        """The places in a frame's last beat that hold nothing."""
        return -self.carried.frame * self.carried.channels % self.width

    @property
    def beat_rate(self) -> Fraction:
        spare = Fraction(self.spare, self.carried.frame or 1)
        return self.rate * (self.carried.channels + spare) / self.width

    @property
    def budget(self) -> int:
        """The clocks for each of its beats."""
        return math.floor(self.clocks / self.beat_rate)

    def after(self, *sources: "_Stream") -> "_Stream":
        """The stream with the period that it has behind these."""
        own = (self.beat_rate if not self.carried.frame else self.rate / self.carried.frame).denominator
        rows = self.rate.denominator
        return replace(self, period=math.lcm(own, rows, *(source.period for source in sources)))


def plan_beats(graph: Graph, options: VerilogOptions, bunch: int = 0) -> Plan:
    """`bunch` input beats may come in a burst, ahead of the rate."""
    if not options.backpressure and any(node.block.least_interpolation for node in graph.nodes):
        why = "an interpolator with rates must be able to ask for each input; remove the key"
        refuse("verilog.backpressure", False, why)
    planner = _Planner(graph, options, bunch)
    for node in graph.nodes:
        planner.add(node)
    return planner.plan()


class _Planner:
    def __init__(self, graph: Graph, options: VerilogOptions, bunch: int) -> None:
        self._graph, self._options, self._bunch, self._period = graph, options, bunch, 1
        taken, width = replace(graph.nodes[0].block.input, frame=0), options.samples_per_clock
        first = _Stream(taken, width, Fraction(width, taken.channels), _clock_budget(graph, options))
        self._streams, self._paces, self._nodes = {INPUT: first.after()}, dict[str, Pace](), list[Node]()

    def add(self, node: Node) -> None:
        block, given = node.block, self._streams[node.sources[0]]
        if isinstance(block, Join):
            self._add_join(node, block)
            return
        taken = self._beats_for(block, given)
        source = self._geared(node.sources[0], taken, node)
        self._append(replace(node, sources=(source,)), _output_of(block, self._streams[source]))

    def plan(self) -> Plan:
        graph, last = Graph(tuple(self._nodes)), self._nodes[-1].name
        # Frames that start late, or branches that never line up, could leave words behind at a period's end.
        step = self._period * self._options.samples_per_clock * self._streams[INPUT].carried.parts
        counts = [step * turn for turn in (1, 2, 2**20 + 1)]
        if not self._period or any(graph.outputs_due(n) != self._graph.outputs_due(n) for n in counts):
            raise InputError(
                f"verilog.samples_per_clock = {self._options.samples_per_clock} needs wider beats after a stage "
                "whose outputs do not come in whole periods of the input; lower the rate earlier, or remove the key"
            )
        paces = self._paces | {last: replace(self._paces[last], is_unhurried=True)}
        return Plan(graph, list(paces.values()), self._period)

    def _beats_for(self, block: Block, given: _Stream) -> _Stream:
        if self._options.samples_per_clock == 1:
            return given
        usable = [one for one in _repacked(given, block) if _can_take(block, one)]
        if not self._is_wasteful(block, given):
            usable.sort(key=lambda one: one.width != given.width)
        for one in usable:
            if one.budget >= _beats_of(block).clocks and _output_of(block, one).clocks == one.clocks:
                return one
        # The whole core then takes more clocks for each beat, which only a source that can wait allows.
        slow = [one for one in usable if one.width <= block.channels]
        if slow and self._options.backpressure and not self._options.clock:
            return slow[0]
        rate = given.rate * block.channels / given.clocks
        why = (
            _beats_of(block).limit
            if given.period
            else "no gearbox can widen a stream whose rate has no period"
        )
        raise InputError(
            f"with verilog.samples_per_clock = {self._options.samples_per_clock}, {block.name} would take "
            f"{float(rate):.4g} sample{'' if rate == 1 else 's'} a clock, but {why}; decimate before it, "
            "or remove verilog.samples_per_clock"
        )

    def _is_wasteful(self, block: Block, given: _Stream) -> bool:
        """True if a gearbox costs less than the copies of the block's datapath that it saves."""
        if gathers_frames(block) and given.abreast > 1:
            return True
        # A first gearbox would hold outputs back, and so is never added only to save area.
        is_geared = any(isinstance(node.block, Gearbox) for node in self._nodes)
        return is_geared and given.samples > 1 and given.budget > 1 and not given.burst

    def _add_join(self, node: Node, block: Join) -> None:
        given = [self._streams[source] for source in node.sources]
        made = _Stream(block.output, 1, given[0].rate, max(one.clocks for one in given))
        widths = [1] * len(given)
        if not made.budget:
            wide = (replace(made, width=rows * block.output.channels) for rows in range(1, 2**31))
            made = next(one for one in wide if one.budget)
            widths = [made.samples * source.channels for source in block.sources]
        sources = [
            self._geared(source, replace(stream, width=width, clocks=made.clocks), node)
            for source, stream, width in zip(node.sources, given, widths, strict=True)
        ]
        made = made.after(*(self._streams[source] for source in sources))
        if made.width > 1 and not leads_at(self._graph, node).are_in_step:
            self._period = math.lcm(self._period, made.period)
        block = JoinOfRows.like(block) if made.width > 1 else block
        self._append(replace(node, block=block, sources=tuple(sources)), made)

    def _geared(self, source: str, wanted: _Stream, reader: Node) -> str:
        """The name of a stream that has the source's samples in the wanted beats."""
        given = self._streams[source]
        if wanted.width == given.width:
            return source
        frame = given.carried.frame if given.spare or wanted.spare else 0
        block = Gearbox.of(replace(given.carried, frame=frame), given.width, wanted.width)
        for node in self._nodes:
            if (node.block, node.sources) == (block, (source,)):
                return node.name
        made = replace(wanted, burst=0).after(given)
        if _holds_back(given, wanted):
            self._period = math.lcm(self._period, made.period)
        name, title = f"gearbox {len(self._nodes)}", f"before {reader.name}, a {block.title}"
        self._append(Node(name, block, (source,), title), made)
        return name

    def _haste(self, name: str) -> Fraction:
        """How many times its built rate a node can have, where later blocks interpolate by their least factors."""
        haste = Fraction(1)
        for node in self._graph.nodes:
            if (least := node.block.least_interpolation) and name in self._earlier(node):
                haste *= Fraction(node.block.rate_change[0], least)
        return haste

    def _earlier(self, node: Node) -> list[str]:
        return [one.name for one in self._graph.between(INPUT, node)]

    def _may_wait(self, node: Node) -> bool:
        """A branch that waits would hold up its sibling. Gearboxes and frames need their neighbours' queues."""
        block, options = node.block, self._options
        if not options.backpressure or options.samples_per_clock > 1:
            return False
        is_whole = isinstance(block, SumBlock | Pointwise) and not block.crossfade and not block.input.frame
        joins = (one for one in self._graph.nodes if one.sources[1:])
        return is_whole and not any(node.name in self._earlier(join) for join in joins)

    def _append(self, node: Node, made: _Stream) -> None:
        block, paces, source = node.block, self._paces, node.sources[0]
        given = self._streams[source]
        beats_out = made.beat_rate / given.beat_rate
        budget = math.floor(given.clocks / given.beat_rate / self._haste(node.name))
        budget, burst = max(budget, math.floor(_clocks_to_leave(block, beats_out))), given.burst
        if burst and _keeps_up_with_bursts(block):
            budget = 1  # keeping up with a transform's bursts costs less than a frame of RAM
        elif burst and not isinstance(block, Join):
            paces[source], burst = replace(paces[source], backlog=paces[source].backlog + burst), 0
        if gathers_frames(block) or (burst and isinstance(block, Join)):
            burst = block.output.frame * block.output.channels // made.abreast
        arrives = max(paces[one].backlog + 1 if one in paces else self._bunch for one in node.sources)
        rows = math.ceil(
            made.rate / made.samples / (given.rate / given.samples)
        )  # of beats, for each such input row
        backlog = math.ceil(arrives * beats_out) + rows * made.carried.channels // made.abreast + 1
        if _keeps_spacing(block):
            backlog = max(arrives - 1, made.carried.channels // made.abreast + 1)
        if block.least_interpolation:
            # It waits for room between its outputs. Only channels that take turns must be queued, to interleave them.
            turns = made.carried.channels // made.abreast
            backlog = turns * block.fastest_rate_change[0] + 1 if turns > 1 else 2
        paces[node.name] = Pace(
            clocks=budget,
            samples_in=given.samples,
            samples_out=made.samples,
            beat_rate=given.beat_rate,
            backlog=backlog,
            bunch=arrives,
            abreast_in=given.abreast,
            abreast_out=made.abreast,
            beats_out=beats_out,
            may_wait=self._may_wait(node),
        )
        if isinstance(block, Gearbox):
            # A gearbox has no queue, so what waits for it or for the next block waits in the one before.
            paces[node.name] = replace(paces[node.name], samples_in=given.width, abreast_in=1)
            if source in paces:
                more = math.ceil(1 / beats_out) + 1
                paces[source] = replace(paces[source], backlog=paces[source].backlog + more)
        self._nodes.append(node)
        self._streams[node.name] = replace(made, burst=burst)


def _beats_of(block: Block) -> Beats:
    limit = "a ramp takes at most one sample of each channel a clock"
    return replace(block.beats, samples=(1,), limit=limit) if block.crossfade else block.beats


def _holds_back(given: _Stream, wanted: _Stream) -> bool:
    """True if a gearbox between the two can keep words that the model has given. Frames come whole."""
    ends_with_frames = given.carried.frame and (
        wanted.carried.frame or not given.carried.frame * given.carried.channels % wanted.width
    )
    return bool(given.width % wanted.width) and not ends_with_frames


def _repacked(given: _Stream, reader: Block) -> Iterator[_Stream]:
    """The stream in each width that keeps its rate, from the narrowest up."""
    channels, frame = given.carried.channels, given.carried.frame
    rows = range(1, max(limits.INNER_SAMPLES_PER_CLOCK, given.samples) + 1)
    keeps_frames = reader.input.frame and not gathers_frames(reader)
    for width in [*divisors(channels)[:-1], *(count * channels for count in rows)]:
        one = replace(given, width=width)
        if keeps_frames and one.samples > max(frame, given.samples):
            break
        if one.spare and not keeps_frames:
            # This reader would take spare places for samples, so the frames must run on from beat to beat.
            if given.spare:
                continue
            one = replace(one, carried=replace(given.carried, frame=0))
        if one.budget and (given.period or not _holds_back(given, one)):
            yield one


def _can_take(block: Block, given: _Stream) -> bool:
    beats = _beats_of(block)
    takes_channels = given.abreast == 1 or beats.has_lanes or beats.splits_beats
    if given.samples not in beats.samples or not takes_channels:
        return False
    gives = _samples_out(block, given)
    return given.samples == 1 or gives.denominator == 1 or gives < 1


def _samples_out(block: Block, given: _Stream) -> Fraction:
    """A channel's output samples for each input beat. A transform's beats are as wide however rare its frames are."""
    if gathers_frames(block):
        return given.samples * Fraction(*block.rate_change)
    return given.samples * (Fraction(1) if block.input.frame else sample_ratio(block))


def _output_of(block: Block, given: _Stream) -> _Stream:
    """Where even its widest beats would come too fast, the stream has more `clocks` than the one that is given."""
    gives, abreast, rate = _samples_out(block, given), given.abreast, given.rate * sample_ratio(block)
    if (channels := block.output.channels) != block.channels:
        counts = divisors(channels) if _beats_of(block).splits_beats else [1]
        counts = counts[-1:] if given.samples > 1 else counts
        abreast = next((count for count in counts if rate * channels / count <= given.clocks), counts[-1])
    can_widen = gives.denominator == 1 and abreast == block.channels and 2 in _beats_of(block).samples
    widens = gives > 1 and (given.samples > 1 or (can_widen and given.budget < gives))
    width = abreast * (int(gives) if widens else 1)
    made = _Stream(block.output, width, rate, given.clocks).after(given)
    needed = math.ceil(_clocks_to_leave(block, made.beat_rate / given.beat_rate) * given.beat_rate)
    is_regular = block.has_short_period and not block.timing_control
    return replace(made, clocks=max(given.clocks, needed), period=made.period if is_regular else 0)


def _clocks_to_leave(block: Block, beats_out: Fraction) -> Fraction:
    """The clocks that an input beat's outputs need. Those of a whole row are spread over all its inputs' clocks."""
    return beats_out if isinstance(block, RowBlock) else Fraction(math.ceil(beats_out))


def _keeps_spacing(block: Block) -> bool:
    """True if the block's outputs come in no longer bursts than its inputs."""
    is_plain = block.has_fixed_latency and not block.crossfade and not block.input.frame
    return is_plain and block.rate_change == (1, 1)


def _keeps_up_with_bursts(block: Block) -> bool:
    """True for a stage that works on each bin by itself, and gives no more beats than it takes."""
    is_by_bin = block.input.frame > 0 and not gathers_frames(block) and not isinstance(block, Gearbox)
    return is_by_bin and block.output.channels <= block.channels


def _clock_budget(graph: Graph, options: VerilogOptions) -> int:
    """The clocks for each input beat.

    At one sample of a channel a beat, a stage that raises the rate gets a clock for each output. Where there are no
    such clocks and the beats are wide already, they widen further instead.
    """
    width, is_fixed = options.samples_per_clock, options.clock or not options.backpressure
    if graph.nodes[0].block.channels % width or (width > 1 and is_fixed):
        return 1
    ratio = beat_ratio if width == 1 else sample_ratio
    rates, least = graph.folded(Fraction(1), lambda block, given: given[0] * ratio(block)), 1
    for node in graph.nodes:
        least = max(
            least, math.ceil(_clocks_to_leave(node.block, ratio(node.block)) * rates[node.sources[0]])
        )
    if least > options.clocks_per_sample and is_fixed:
        key = "verilog.clock gives" if options.clock else "verilog.clocks_per_sample is"
        way_out = "raise the clock" if options.clock else f"set verilog.clocks_per_sample = {least} or more"
        raise InputError(
            f"{key} {options.clocks_per_sample} for each input sample, but {least} clocks are needed, since an "
            f"interpolator or a join gives that many samples for each input, one a clock; {way_out}"
        )
    return max(least, options.clocks_per_sample)
