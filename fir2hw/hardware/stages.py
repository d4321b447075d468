"""A pipeline's blocks as steps, with the sideband that travels beside them and the room that each join needs."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import count

from fir2hw.arithmetic.expressions import RESET, Signal, like, packed
from fir2hw.blocks.base import Block
from fir2hw.blocks.drift import drifts, leads_at
from fir2hw.blocks.graph import INPUT, Graph, Node
from fir2hw.blocks.join import Join
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.graph import clocks_needed, node_step, ports_of
from fir2hw.hardware.header import block_comment
from fir2hw.hardware.join import MOST_JOIN_CLOCKS
from fir2hw.hardware.lockstep import Lowering
from fir2hw.hardware.pacing import Pace
from fir2hw.hardware.packing import Gearbox, JoinOfRows
from fir2hw.hardware.parts.sideband import carry
from fir2hw.hardware.site import Site, Telling
from fir2hw.hardware.steps import Beside, Joining, Step, connect, on_trial

_USER, _COUNT = "tuser", "number"
_Words = Mapping[str, Signal]


def lower_stages(
    graph: Graph, paces: Sequence[Pace], top: Site, lower: Lowering, user: Signal | None
) -> list[Core]:
    """If `user` is given, s_axis_tuser travels through every block, and ends there."""
    paced = dict(zip((node.name for node in graph.nodes), paces, strict=True))
    lags = _Lags(graph, paced, top, lower)
    wanted = _wanted_words(graph, has_user=user is not None)
    first = {**top.controls, **({_USER: like(user, "s_axis_tuser")} if user else {})}
    if _COUNT in wanted[INPUT]:
        top.circuit.section(
            "The input beats are numbered, so that a join can tell which of its sources is the latest."
        )
        first[_COUNT] = top.circuit.declare(Signal("input_number", lags.count_bits()))
        top.circuit.drive(first[_COUNT], first[_COUNT] + 1, when=top.source.moves, reset=RESET)
    # For each stream, the words that are wanted later, as they are for the beat on offer.
    words: dict[str, _Words] = {INPUT: first}
    names, steps = {INPUT: INPUT}, []
    gearboxes = count(1)
    for node in graph.nodes:
        block, pace, given = node.block, paced[node.name], words[node.sources[0]]
        label = f"gearbox{next(gearboxes)}" if isinstance(block, Gearbox) else node.name
        names[node.name] = name = label if isinstance(block, Gearbox) else _scope_name(label)
        words[node.name] = carried = {word: like(first[word], f"{name}_{word}") for word in wanted[node.name]}
        ports = ports_of(block, pace, pace, top.options)
        step = Step(
            name=name,
            comment=f"A {block.title}."
            if isinstance(block, Gearbox)
            else partial(block_comment, label, block),
            lower=partial(lower, block),
            beat_bits=ports.output_bits * ports.output_lanes,
            sources=tuple(names[source] for source in node.sources),
            pace=pace,
            ports=ports,
            controls={control.name: given[control.name] for control in block.registers},
        )
        if isinstance(block, Join):
            step = _joining(
                step, lags.waiting(node), [words[source] for source in node.sources], carried, first
            )
        elif carried:
            comment = f"Beside {label}, the words that are wanted later travel with the samples."
            if not block.has_short_period:
                step = replace(
                    step, telling=Telling(Signal(f"{name}_starts_row"), Signal(f"{name}_gives_row"))
                )
            beside = Beside(f"{name}_sideband", comment, partial(_carry, block, given, carried))
            step = replace(step, beside=beside)
        steps.append(step)
    cores = connect(top, steps)
    if user:
        top.circuit.section("The word that leaves on m_axis_tuser.")
        top.circuit.assign(user, words[graph.nodes[-1].name][_USER])
    return cores


def _scope_name(label: str) -> str:
    """A name of the user's might be a keyword, or start a port's or a signal's name. None of those ends in _stage."""
    return label if re.fullmatch(r"stage\d+(_part\d+|_sources)?", label) else f"{label}_stage"


def _wanted_words(graph: Graph, *, has_user: bool) -> dict[str, list[str]]:
    """For each stream, the words that must travel with it."""
    order = [control.name for node in graph.nodes for control in node.block.registers] + [_USER, _COUNT]
    wanted: dict[str, set[str]] = {name: set() for name in (INPUT, *(node.name for node in graph.nodes))}
    wanted[graph.nodes[-1].name] = {_USER} if has_user else set()
    for node in reversed(graph.nodes):
        own = {control.name for control in node.block.registers}
        own |= {_COUNT} if isinstance(node.block, Join) and wanted[node.name] else set()
        for source in node.sources:
            wanted[source] |= wanted[node.name] | own
    return {name: [word for word in order if word in words] for name, words in wanted.items()}


def _hand_on(circuit: Circuit, head: Signal, carried: _Words) -> None:
    lowest = 0
    for word in carried.values():
        circuit.export(word, head >> lowest)
        lowest += word.bits


def _carry(block: Block, given: _Words, carried: _Words, circuit: Circuit, site: Site, core: Core) -> None:
    _hand_on(circuit, carry(circuit, block, site, core, packed([given[name] for name in carried])), carried)


def _joining(
    step: Step, waiting: Sequence[int], given: Sequence[_Words], carried: _Words, first: _Words
) -> Step:
    """A join queues the sideband with the samples."""
    if not carried:
        return replace(step, joining=Joining(waiting, [None] * len(given)))
    names = list(dict.fromkeys([*carried, _COUNT]))
    whole = Signal("sideband", sum(first[name].bits for name in names))
    sidebands = [like(whole, f"sideband_in{index}") for index in range(len(given))]

    def lower(site: Site) -> Core:
        site.circuit.section("The words that are wanted later.")
        for sideband, words in zip(sidebands, given, strict=True):
            site.circuit.wire(sideband, packed([words[name] for name in names]))
        _hand_on(site.circuit, site.circuit.net(whole), carried)
        return step.lower(site)

    return replace(step, lower=lower, joining=Joining(waiting, sidebands, whole, first[_COUNT].bits))


def _slowest_join(site: Site) -> Core:
    return site.core(architecture="", title="", latency=MOST_JOIN_CLOCKS, clocks_per_input=1)


class _Lags:
    """Bounds on how long after it is due a stream's beat leaves its block, while the input keeps its rate."""

    def __init__(self, graph: Graph, paces: Mapping[str, Pace], top: Site, lower: Lowering) -> None:
        self._graph, self._paces, self._top, self._lower = graph, paces, top, lower

    @cached_property
    def _cores(self) -> dict[str, Core]:
        """Each block is lowered on trial, since its timing must be known before the join after it is built."""
        return {node.name: self._tried(node) for node in self._graph.nodes}

    @cached_property
    def _clocks(self) -> int:
        return clocks_needed(list(self._paces.values()), list(self._cores.values()))

    def _tried(self, node: Node) -> Core:
        step = node_step(node, self._paces[node.name], self._top, self._lower)
        if isinstance(node.block, Join):
            step = replace(step, lower=_slowest_join)
        return on_trial(step, self._top)

    def _of_node(self, node: Node) -> int:
        """A burst of inputs is worked off at the block's own pace, and a burst of outputs at that of the next."""
        block, core = node.block, self._cores[node.name]
        bursts = (
            max(block.frame, 1) * block.output.columns
            if isinstance(block, Join)
            else block.most_outputs(block.input.columns)
        )
        taking = max(self._cores[reader.name].clocks_per_input for reader in self._graph.readers(node.name))
        waiting = self._paces[node.name].bunch + block.channels
        return (
            core.latency
            + waiting * core.clocks_per_input
            + bursts // block.output.parts * max(taking, core.output_clocks, core.result_clocks)
        )

    def _since(self, start: str, stop: Node) -> int:
        lags = {start: 0}
        for node in self._graph.between(start, stop):
            lags[node.name] = max(lags[source] for source in node.sources) + self._of_node(node)
        return max(lags[source] for source in stop.sources)

    def waiting(self, node: Node) -> list[int]:
        """The beats of each source that can be in a join at once."""
        block, pace, fork = node.block, self._paces[node.name], self._graph.fork_of(node)
        assert isinstance(block, Join)
        leads = leads_at(self._graph, node).rows
        # Rows pile up for as long as the slowest branch takes, and while the join works off a burst.
        rows = (
            math.ceil(
                self._since(fork, node)
                * pace.beat_rate
                * pace.samples_in
                * pace.abreast_in
                / block.channels
                / self._clocks
            )
            + 2
        )
        rows += max(block.frame, pace.bunch * pace.samples_in)
        if isinstance(block, JoinOfRows):
            return [-(-(lead + rows) // pace.samples_in) + 2 for lead in leads]
        return [(lead + rows) * source.channels for lead, source in zip(leads, block.sources, strict=True)]

    def count_bits(self) -> int:
        """Enough to order any two inputs whose words meet in a join."""
        graph, span = self._graph, 1
        found = drifts(graph, INPUT)
        for node in graph.nodes:
            if isinstance(node.block, Join):
                drift = found[node.name]
                span = max(
                    span, math.ceil((drift.ahead + drift.behind + node.block.output.columns) / drift.slope)
                )
        return span.bit_length() + 2
