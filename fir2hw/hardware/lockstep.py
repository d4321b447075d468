"""A graph that keeps its rate, as one datapath.

Its nodes all keep up with one sequencer and never stall, so each result comes a fixed number of clocks after its input.
That takes one queue, at the output. A branch that is quicker than its sibling starts later, where its word is narrow.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import RESET, Signal, both, like, number, packed, unpacked
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.base import Block
from fir2hw.blocks.branch_sum import Sum
from fir2hw.blocks.delay import Delay
from fir2hw.blocks.graph import INPUT, Composite, Node
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, shared_architecture
from fir2hw.hardware.delay import delayed
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.pointwise import exact_values
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Link, Site

Lowering = Callable[[Block, Site], Core]


def in_lockstep(block: Composite, site: Site, lower: Lowering) -> Core:
    return _Lockstep(block, site, lower).core()


class _Lockstep:
    """The nodes have sequencers of their own, so the graph's lives in a scope too, away from their names."""

    def __init__(self, block: Composite, site: Site, lower: Lowering) -> None:
        self._block, self._graph, self._site, self._lower = block, block.graph, site, lower
        self._lanes = site.pace.samples_in
        self._cores = {
            node.name: self._lowered(node, Circuit(parent=site.circuit), Signal("go"))
            for node in self._graph.nodes
            if not isinstance(node.block, Delay | Sum)
        }
        self._clocks = clocks = max(core.clocks_per_input for core in self._cores.values())
        self._wires = site.circuit.section("Each filter's result, and the clocks on which it is new.")
        self._control = site.circuit.scope(
            "control", "The handshake, what joins the filters below, and the output."
        )
        self._own = replace(
            site, circuit=self._control, sink=replace(site.sink, data=like(site.sink.data, "outputs"))
        )
        self._control.exports.append(self._own.sink.data)
        self._sequencer = Sequencer(
            self._own, block.channels, Rhythm(clocks, (True, *[False] * (clocks - 1)))
        )
        # Each node's beat, and the strobe that marks it.
        self._results = {INPUT: (self._sequencer.sample, self._sequencer.take)}

    def _lowered(self, node: Node, circuit: Circuit, take: Signal) -> Core:
        block, site = node.block, self._site
        taken, given = (self._lanes * side.parts for side in (block.input, block.output))
        ports = replace(
            site.ports,
            input_bits=block.input_bits,
            output_bits=block.output_bits,
            input_lanes=taken,
            output_lanes=given,
            backpressure=False,
            last_every=0,
        )
        inner = replace(
            site,
            circuit=circuit,
            source=Link(Signal(f"{node.name}_in", taken * block.input_bits), take, None),
            sink=Link(
                Signal(f"{node.name}_out", given * block.output_bits), Signal(f"{node.name}_done"), None
            ),
            ports=ports,
            options=replace(site.options, backpressure=False),
            controls={one.name: self._word_for(node, one.name) for one in block.registers},
            is_first=False,
            is_last=True,
        )
        return self._lower(block, inner)

    def _word_for(self, node: Node, register: str) -> Signal:
        return like(self._site.controls[register], f"{node.name}_{register}")

    def _latency(self, node: Node) -> int:
        if isinstance(node.block, Sum):
            return 2 + (node.block.requantizer.shift > 0)
        return 1 if isinstance(node.block, Delay) else self._cores[node.name].latency

    def _starts(self) -> dict[str, int]:
        """The latest stage at which each node can take its input without delaying the output."""
        nodes, ready = self._graph.nodes, {INPUT: self._sequencer.sample.time}
        for node in nodes:
            ready[node.name] = max(ready[source] for source in node.sources) + self._latency(node)
        starts: dict[str, int] = {}
        for node in reversed(nodes):
            wanted = min(
                (starts[one.name] for one in self._graph.readers(node.name)), default=ready[node.name]
            )
            starts[node.name] = wanted - self._latency(node)
        return starts

    def _inputs(self, node: Node, time: int) -> tuple[list[Signal], list[Signal]]:
        beats, strobes = zip(*(self._results[source] for source in node.sources), strict=True)
        return [self._control.at(one, time) for one in beats], [
            self._control.at(one, time) for one in strobes
        ]

    def _filtered(self, node: Node, time: int) -> tuple[Signal, Signal]:
        ([beat], [take]), name, circuit = self._inputs(node, time), node.name, self._site.circuit
        self._control.export(Signal(f"{name}_in", beat.bits), beat)
        for register in node.block.registers:
            word = self._site.controls[register.name]
            held = self._control.register(like(word, f"held_{name}_{register.name}", 1), word)
            self._control.export(self._word_for(node, register.name), self._control.at(held, time))
        start, scope = self._control.export(Signal(f"{name}_start"), take), circuit.scope(name)
        core = self._lowered(node, scope, start)
        scope.comment = f"{node.title}: {core.title}; {core.architecture}."
        bits, time = self._lanes * node.block.output.parts * node.block.output_bits, time + core.latency
        with circuit.within(self._wires):
            result, done = (
                circuit.net(Signal(f"{name}_out", bits, time)),
                circuit.net(Signal(f"{name}_done", 1, time)),
            )
        return result, self._control.strobe(like(done, f"{done}_now"), done)

    def _delayed(self, node: Node, block: Delay, time: int) -> tuple[Signal, Signal]:
        [beat], [take] = self._inputs(node, time)
        return delayed(self._control, node.name, block, beat, take, self._lanes), take

    def _sums(self, node: Node, block: Sum, time: int) -> tuple[list[Signal], Signal]:
        (beats, takes), control = self._inputs(node, time), self._control
        control.section(f"Cycle {time + 1}: {node.title.lower()}.")
        totals, _ = exact_values(control, f"{node.name}_", block, beats, time, {})
        return totals, control.register(Signal(f"{node.name}_valid", 1, time + 1), both(*takes), reset=RESET)

    def _rounded(self, node: Node, block: Sum, time: int) -> tuple[Signal, Signal]:
        totals, is_new = self._sums(node, block, time)
        values, time = requantize(self._control, totals, block.requantizer, stem=f"_{node.name}")
        word = packed([value.resized(block.output_bits) for value in values])
        return self._control.register(Signal(f"{node.name}_word", word.bits, time + 1), word), is_new

    def _last(self, node: Node, time: int) -> tuple[list[Signal], Signal, Requantizer]:
        """The values of an output beat, their strobe, and the rounding that they still need."""
        block = node.block
        if isinstance(block, Sum):
            return *self._sums(node, block, time), block.requantizer
        (beat, is_new), ends = self._filtered(node, time), signed_range(block.output_bits)
        values = [
            self._control.wire(number(f"{node.name}_value{place}", *ends, beat.time), value)
            for place, value in enumerate(unpacked(beat, beat.bits // block.output_bits))
        ]
        return values, is_new, Requantizer(*ends, 0, block.output_bits, "floor", "wrap")

    def core(self) -> Core:
        site, starts, (*inner, last) = self._site, self._starts(), self._graph.nodes
        for node in inner:
            block, time = node.block, starts[node.name]
            if isinstance(block, Sum):
                self._results[node.name] = self._rounded(node, block, time)
            elif isinstance(block, Delay):
                self._results[node.name] = self._delayed(node, block, time)
            else:
                self._results[node.name] = self._filtered(node, time)
        values, is_new, rule = self._last(last, starts[last.name])
        cores = self._cores.values()
        architecture = shared_architecture(cores)
        core = finish(
            Datapath(architecture, self._sequencer, values, [], due=is_new),
            rule,
            title=self._block.title,
            sums="",
            multiplies=sum((core.multiplies_per_input for core in cores), Fraction(0)),
        )
        site.source, site.queued = self._own.source, self._own.queued
        site.circuit.section("The output.")
        site.circuit.assign(site.sink.data, self._own.sink.data)
        return site.recounted(core, clocks_per_input=self._clocks)
