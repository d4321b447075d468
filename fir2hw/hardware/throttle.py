"""A graph that changes its rate inside, and whose throttles give one output for each input."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from fir2hw.arithmetic.expressions import RESET, Signal, both, counter, like, mux
from fir2hw.blocks.graph import INPUT, Composite, Graph
from fir2hw.blocks.throttle import Throttle
from fir2hw.hardware.beats import plan_beats
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.graph import clocks_needed, multiplies_of, node_step
from fir2hw.hardware.join import queued_head
from fir2hw.hardware.lockstep import Lowering
from fir2hw.hardware.parts.counting import is_last_of
from fir2hw.hardware.parts.scoped_queues import QUEUE_CLOCKS, counted_way_out, output_room
from fir2hw.hardware.site import Site
from fir2hw.hardware.steps import Joining, connect_within, on_trial
from fir2hw.hardware.timing import first_latency


def has_throttle(block: Composite) -> bool:
    return any(isinstance(node.block, Throttle) for node in block.graph.nodes)


def throttled_circuit(block: Composite, site: Site, lower: Lowering) -> Core:
    graph = block.graph
    options = replace(site.options, clocks_per_sample=site.pace.clocks, clock=None, samples_per_clock=1)
    paces = dict(zip(graph.nodes, plan_beats(graph, options, site.pace.bunch).paces, strict=True))
    # The queues are sized by the filters' timing, so those are lowered on trial first.
    filters = [node for node in graph.nodes if not node.sources[1:]]
    tried = {node.name: on_trial(node_step(node, paces[node], site, lower), site) for node in filters}
    clocks = clocks_needed([paces[node] for node in filters], list(tried.values()))
    lags = _lags(graph, tried, clocks, site.pace.bunch)
    steps = []
    for node, pace in paces.items():
        readers = graph.readers(node.name)
        if not readers:
            pace = replace(pace, backlog=site.pace.backlog, may_wait=False)
        elif isinstance(readers[0].block, Throttle):
            pace = replace(pace, backlog=node.block.most_outputs(block.input.columns) + 1)
        elif readers[0].sources[1:]:
            pace = replace(pace, backlog=lags[readers[0].name] - lags[node.name] + 2 * block.channels + 4)
        step = node_step(node, replace(pace, clocks=1) if node.sources[1:] else pace, site, lower)
        if isinstance(node.block, Throttle):
            waiting = [lags[node.name], lags[node.name] + node.block.burst * block.channels]
            lowered = partial(_throttle_circuit, node.block, clocks)
            step = replace(step, lower=lowered, joining=Joining(waiting, [None, None]))
        steps.append(step)
    cores = connect_within(site, steps)
    core = site.core(
        architecture=f"{len(filters)} filters, each at its own rate",
        title=block.title,
        latency=_latency(graph, {step.name: core for step, core in zip(steps, cores, strict=True)}, clocks),
        clocks_per_input=clocks,
        multiplies_per_input=multiplies_of(graph, cores),
        parts=[Part((one.title,), one.block.output_bits, one.block.rate_change != (1, 1)) for one in filters],
        notes=block.notes,
    )
    takers = (tried[node.name] for node in graph.readers(INPUT) if node.name in tried)
    burst_clocks = max(one.burst_clocks or one.clocks_per_input for one in takers)
    return replace(core, burst_clocks=burst_clocks, output_clocks=clocks)


def _lags(graph: Graph, tried: Mapping[str, Core], clocks: int, bunch: int) -> dict[str, int]:
    """For each stream, a bound on the inputs that arrive between the one that makes a beat due and that beat."""
    lags, channels = {INPUT: bunch}, graph.nodes[0].block.channels
    for node in graph.nodes:
        core = tried.get(node.name)
        own = (
            core.latency + channels * max(core.clocks_per_input, core.result_clocks)
            if core
            else 3 * QUEUE_CLOCKS
        )
        lags[node.name] = max(lags[source] for source in node.sources) + -(-own // clocks) + channels
    return lags


def _latency(graph: Graph, cores: Mapping[str, Core], clocks: int) -> int:
    arrivals: dict[str, int] = {}
    for place, node in enumerate(graph.nodes):
        if node.sources[1:]:
            arrivals[node.name] = max(arrivals.get(one, 0) for one in node.sources) + cores[node.name].latency
        else:
            arrivals[node.name] = first_latency(Graph(Graph(graph.nodes[: place + 1]).trunk), cores, clocks)
    return arrivals[graph.nodes[-1].name]


def _throttle_circuit(block: Throttle, clocks: int, site: Site) -> Core:
    """Outputs leave at least `clocks` apart, so that later stages never see the bursts."""
    circuit, (counted, early), row = site.circuit, site.inlets, block.channels
    head, room = queued_head(site, 1, early), output_room(site)
    circuit.section("`owed` counts the outputs that are due, and that have not left the queue.")
    owed = circuit.declare(counter("owed", counted.waiting + 3 * row, 0))
    if counted.link.ready:
        circuit.assign(counted.link.ready, (owed < counted.waiting + 2 * row) & ~RESET)
    taken = counted.link.moves
    ends_row = circuit.wire(Signal("ends_row"), both(taken, is_last_of(circuit, "column", row, taken)))
    pause = circuit.declare(counter("pause", clocks, 0)) if clocks > 1 else None
    may_give = both(owed.any(), pause.eq(0) if pause else True, room or True)
    assert head.ready
    circuit.assign(head.ready, may_give)
    gives = circuit.wire(Signal("gives"), head.moves)
    change = circuit.wire(like(owed, "owed_next"), mux(ends_row, owed + row, owed))
    circuit.drive(owed, change - gives, reset=RESET)
    if pause:
        circuit.drive(pause, mux(gives, pause.high, pause - 1), when=gives | pause.any(), reset=RESET)
    latency = QUEUE_CLOCKS + counted_way_out(site, [head.data], gives, room, in_flight=2)
    site.queued += owed.high
    return site.core(
        architecture="a queue and a counter", title=block.title, latency=latency, clocks_per_input=1
    )
