"""A block that is a graph, as a circuit: in lockstep if it keeps its rate, and otherwise as steps that can stall."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from fir2hw.blocks.base import Block
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.hardware.core import Core, Part, Ports, shared_architecture
from fir2hw.hardware.lockstep import Lowering, in_lockstep
from fir2hw.hardware.pacing import Pace, beat_ratio, pace_frames
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.site import Site
from fir2hw.hardware.steps import Step, connect, connect_within, on_trial
from fir2hw.hardware.timing import first_latency
from fir2hw.spec.targets import VerilogOptions


def composite_circuit(block: Composite, site: Site, lower: Lowering) -> Core:
    graph = block.graph
    if block.input.frame:
        graph = block.graph_for(site.pace.clocks if site.pace.samples_out == 1 else 1)
        return replace(_in_frames(graph, site, lower), title=block.title, notes=tuple(block.notes.items()))
    if block.rate_change != (1, 1):
        core = _as_steps(block, site, lower)
    elif any(node.block.taken_together > 1 for node in graph.nodes):
        core = in_lockstep(block, site, lower)
    else:
        core = real_or_complex(block, site, partial(in_lockstep, lower=lower))
    parts = [
        Part((one.title,), one.block.output_bits, one.block.rate_change != (1, 1)) for one in graph.trunk
    ]
    return replace(core, parts=tuple(parts), notes=tuple(block.notes.items()))


def ports_of(block: Block, first: Pace, last: Pace, options: VerilogOptions) -> Ports:
    given, made = block.input, block.output
    turns = made.channels // last.abreast_out  # the beats that hold one sample of each channel
    return Ports(
        input_bits=given.port_bits,
        is_input_signed=given.is_signed,
        output_bits=made.port_bits,
        is_output_signed=made.is_signed,
        input_lanes=first.samples_in * first.abreast_in * given.parts,
        output_lanes=last.samples_out * last.abreast_out * made.parts,
        backpressure=options.backpressure,
        last_every=-(-made.frame // last.samples_out) * turns or (turns if turns > 1 else 0),
        spare_lanes=-made.frame % last.samples_out * last.abreast_out * made.parts,
        user_bits=max(made.largest_exponent.bit_length(), 3) if made.has_exponent else 0,
        registers=block.registers,
    )


def clocks_needed(paces: Sequence[Pace], cores: Sequence[Core]) -> int:
    """The clocks for each input beat at which every step keeps up, and every output beat has a clock to leave on."""
    return max(
        math.ceil(max(Fraction(core.clocks_per_input), pace.beats_out) * pace.beat_rate)
        for core, pace in zip(cores, paces, strict=True)
    )


def multiplies_of(graph: Graph, cores: Sequence[Core]) -> Fraction:
    """For each input beat of the graph."""
    rates = graph.folded(Fraction(1), lambda block, given: given[0] * beat_ratio(block))
    pairs = zip(graph.nodes, cores, strict=True)
    return sum((rates[node.sources[0]] * core.multiplies_per_input for node, core in pairs), Fraction(0))


def summed_up(graph: Graph, paces: Sequence[Pace], cores: Sequence[Core], site: Site) -> Core:
    """The figures of a graph whose nodes are steps."""
    clocks = clocks_needed(paces, cores)
    named = {node.name: core for node, core in zip(graph.nodes, cores, strict=True)}
    return site.core(
        architecture=shared_architecture(cores),
        title="",
        latency=first_latency(graph, named, clocks),
        clocks_per_input=clocks,
        multiplies_per_input=multiplies_of(graph, cores),
        parts=[part for core in cores for part in core.parts],
    )


def node_step(node: Node, pace: Pace, site: Site, lower: Lowering) -> Step:
    ports = ports_of(node.block, pace, pace, site.options)
    return Step(
        name=node.name,
        comment=lambda core: f"{node.title}: {core.title}; {core.architecture}.",
        lower=partial(lower, node.block),
        beat_bits=ports.output_bits * ports.output_lanes,
        sources=node.sources,
        pace=pace,
        ports=ports,
    )


def _in_frames(graph: Graph, site: Site, lower: Lowering) -> Core:
    """The steps around a transform."""
    if len(graph.nodes) == 1:
        return lower(graph.nodes[0].block, site)
    paces = pace_frames(graph, site.pace)
    steps = [
        replace(
            node_step(node, pace, site, lower),
            comment=f"{node.title}.",
            has_exponent=node.block.output.has_exponent,
        )
        for node, pace in zip(graph.nodes, paces, strict=True)
    ]
    cores = connect(site, steps)
    first = next(core for core in cores if not core.streams_frames)
    times = next((core.output_times for core in cores if core.output_times), ())
    return replace(
        summed_up(graph, paces, cores, site),
        burst_clocks=first.burst_clocks,
        output_times=times,
        output_clocks=cores[-1].output_clocks,
    )


def _step(graph: Graph, node: Node, site: Site, lower: Lowering) -> Step:
    """The nodes that read the graph's input change the rate. Later ones must keep up with a beat on every clock."""
    block, pace = node.block, site.pace
    if INPUT not in node.sources:
        pace = replace(pace, clocks=1, samples_in=pace.samples_out)
    lanes = pace.samples_out * block.output.parts
    ports = replace(site.ports, output_bits=block.output_bits, output_lanes=lanes, last_every=0)
    step = node_step(node, pace, site, lower)
    return replace(
        step, beat_bits=lanes * block.output_bits, ports=None if node is graph.nodes[-1] else ports
    )


def _as_steps(block: Composite, site: Site, lower: Lowering) -> Core:
    graph, pace, (up, down) = block.graph, site.pace, block.rate_change
    steps = [_step(graph, node, site, lower) for node in graph.nodes]
    # The branches can differ in latency, so the earlier one's results wait in its queue.
    branches = [on_trial(step, site) for step in steps if step.sources == (INPUT,)]
    clocks, latencies = max(one.clocks_per_input for one in branches), [one.latency for one in branches]
    each = -(-up * pace.samples_in // (down * pace.samples_out))
    backlog = ((max(latencies) - min(latencies)) // clocks + pace.bunch + block.channels + 1) * each
    steps = [
        replace(one, pace=replace(pace, backlog=backlog)) if one.sources == (INPUT,) else one for one in steps
    ]
    cores = dict(zip((node.name for node in graph.nodes), connect_within(site, steps), strict=True))
    arrivals = {INPUT: 0}
    for node in graph.nodes:
        arrivals[node.name] = max(arrivals[source] for source in node.sources) + cores[node.name].latency
    return site.core(
        architecture=shared_architecture(branches),
        title=block.title,
        latency=arrivals[graph.nodes[-1].name],
        clocks_per_input=clocks,
        multiplies_per_input=sum((core.multiplies_per_input for core in branches), Fraction(0)),
    )
