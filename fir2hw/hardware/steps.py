"""Connects steps by streams that can stall: the blocks of a pipeline, or the parts of one block.

Each step is lowered in a scope of its own. A stream that several steps read moves when all of them can take it, and a
step that reads several streams waits until each has a beat, unless it is a join, which queues each by itself.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import Signal, both, like, packed
from fir2hw.blocks.graph import INPUT
from fir2hw.hardware.circuit import Circuit, Section
from fir2hw.hardware.core import Core, Ports
from fir2hw.hardware.pacing import Pace
from fir2hw.hardware.site import Inlet, Link, Site, Telling


@dataclass(frozen=True)
class Beside:
    """A circuit that follows a step's handshakes, in the scope after the step's own."""

    name: str
    comment: str
    lower: Callable[[Circuit, Site, Core], None]


@dataclass(frozen=True)
class Joining:
    """What a join's site gets: for each source, the beats that may wait and its sideband; and the join's own."""

    waiting: Sequence[int]
    sidebands: Sequence[Signal | None]
    sideband: Signal | None = None
    count_bits: int = 0


@dataclass(frozen=True, kw_only=True)
class Step:
    """Where `pace`, `ports` or `controls` is None, the step has those of the site that it is part of."""

    name: str
    comment: str | Callable[[Core], str]
    lower: Callable[[Site], Core]
    beat_bits: int  # of its output
    sources: tuple[str, ...] | None = None  # by default, the step before it
    has_exponent: bool = False  # of its output
    exponent_bits: int = 0  # if the next step takes that exponent, and it goes no further
    pace: Pace | None = None
    ports: Ports | None = None
    controls: Mapping[str, Signal] | None = None
    beside: Beside | None = None
    telling: Telling | None = None
    joining: Joining | None = None  # if set, the step takes each source by itself


def connect(site: Site, steps: Sequence[Step]) -> list[Core]:
    """Lower the steps from the last to the first, since a step needs a queue only if a later one can be busy."""
    return _Wiring(site, steps).lowered()


def connect_within(site: Site, steps: Sequence[Step]) -> list[Core]:
    """The same, with the output assigned in the site's own scope, where a circuit for several lanes looks for it."""
    output = site.circuit.section("The output.")
    inner = replace(site, sink=replace(site.sink, data=site.circuit.net(like(site.sink.data, "outputs"))))
    output.assigns.append((site.sink.data, inner.sink.data))
    cores = connect(inner, steps)
    site.source, site.queued = inner.source, inner.queued
    return cores


def on_trial(step: Step, site: Site) -> Core:
    """The figures of a step, from a circuit that is thrown away."""
    assert step.pace and step.ports
    source, sink = (
        Link(Signal(f"tried_{stem}", bits), Signal(f"tried_{stem}_valid"), Signal(f"tried_{stem}_ready"))
        for stem, bits in (("in", step.ports.input_bits * step.ports.input_lanes), ("out", step.beat_bits))
    )
    circuit = Circuit(parent=site.circuit)
    return step.lower(
        Site(circuit, source, sink, step.ports, step.pace, site.options, False, False, site.controls)
    )


class _Wiring:
    def __init__(self, site: Site, steps: Sequence[Step]) -> None:
        self._site, self._steps, circuit = site, steps, site.circuit
        before = [INPUT, *(step.name for step in steps)]
        self._sources = {one.name: one.sources or (last,) for one, last in zip(steps, before, strict=False)}
        self._readings = Counter(source for sources in self._sources.values() for source in sources)
        comment = "The streams between the steps. Each is named after the step that gives it."
        self._wires = circuit.section(comment) if len(steps) > 1 or steps[0].joining else Section("")
        self._scopes = {
            part.name: circuit.scope(part.name)
            for step in steps
            for part in (step, step.beside)
            if part is not None
        }
        self._links = {INPUT: site.source} | {step.name: self._link(step) for step in steps[:-1]}
        self._links[steps[-1].name] = site.sink
        self._can_take: dict[str, list[Signal]] = {}  # for each stream that several steps read

    def _link(self, step: Step) -> Link:
        data, valid, ready = (Signal(f"{step.name}_t{wire}") for wire in ("data", "valid", "ready"))
        exponent = Signal("exponent", step.exponent_bits) if step.exponent_bits else self._site.sink.user
        user = like(exponent, f"{step.name}_tuser") if exponent and step.has_exponent else None
        return Link(replace(data, bits=step.beat_bits), valid, ready, user=user)

    def _is_shared(self, source: str) -> bool:
        return self._readings[source] > 1

    def _taken(self, source: str) -> Signal:
        """The strobe of a stream that forks. The steps of a stage may lie within others whose input forks too."""
        circuit = self._site.circuit
        return Signal(f"{source or ('own_input' if circuit.parent else 'input')}_taken")

    def lowered(self) -> list[Core]:
        site, cores, queued, needed = self._site, list[Core](), dict[str, int](), dict[str, int]()
        for step in reversed(self._steps):
            sources, is_final = self._sources[step.name], not cores
            inner = replace(
                site,
                circuit=self._scopes[step.name],
                source=self._source(step),
                sink=site.sink if is_final else self._finished(step.name),
                pace=step.pace or site.pace,
                ports=step.ports or site.ports,
                controls=site.controls if step.controls is None else step.controls,
                is_first=site.is_first and sources == (INPUT,) and not self._is_shared(INPUT),
                is_last=site.is_last and is_final,
                sink_clocks=needed.get(step.name, site.sink_clocks),
                queued=0,
                telling=step.telling,
            )
            if joining := step.joining:
                links = [
                    self._offered(source, f"{step.name}_can_take{k}") for k, source in enumerate(sources)
                ]
                links = [link if site.options.backpressure else replace(link, ready=None) for link in links]
                inner.inlets = [
                    Inlet(*each) for each in zip(links, joining.waiting, joining.sidebands, strict=True)
                ]
                inner.sideband, inner.count_bits = joining.sideband, joining.count_bits
            cores.insert(0, core := step.lower(inner))
            inner.circuit.comment = step.comment if isinstance(step.comment, str) else step.comment(core)
            if step.beside:
                self._scopes[step.beside.name].comment = step.beside.comment
                step.beside.lower(
                    self._scopes[step.beside.name], replace(inner, pace=step.pace or site.pace), core
                )
            if step.joining:
                for source, inlet in zip(sources, inner.inlets, strict=True):
                    self._note_reader(source, inlet.link)
            else:
                self._taken_by(step, inner.source)
            for source in sources:
                needed[source] = max(needed.get(source, 1), core.clocks_per_input)
                queued[source] = max(queued.get(source, 0), queued.get(step.name, 0) + inner.queued)
        if self._is_shared(INPUT):
            with site.circuit.within(self._wires) as circuit:
                circuit.wire(self._taken(INPUT), site.intake(both(*self._can_take.get(INPUT, ()))))
        else:
            site.source = self._links[INPUT]
        site.queued = queued[INPUT]
        return cores

    def _source(self, step: Step) -> Link:
        first, *others = (self._links[source] for source in self._sources[step.name])
        if others and not step.joining:
            bits = sum(link.data.bits for link in (first, *others))
            return Link(*(Signal(f"{step.name}_{wire}", size) for wire, size in _joined_wires(bits)))
        return self._offered(self._sources[step.name][0], f"{step.name}_can_take")

    def _offered(self, source: str, ready: str) -> Link:
        link = self._links[source]
        if self._is_shared(source):
            return replace(link, valid=self._taken(source), ready=link.ready and Signal(ready))
        return link

    def _note_reader(self, source: str, link: Link) -> None:
        """Record how one reader takes a stream. It has dropped `ready` if it is never busy."""
        if not self._is_shared(source):
            self._links[source] = link
        elif link.ready:
            with self._site.circuit.within(self._wires) as circuit:
                self._can_take.setdefault(source, []).append(circuit.net(link.ready))

    def _taken_by(self, step: Step, source: Link) -> None:
        sources = self._sources[step.name]
        if len(sources) == 1:
            self._note_reader(sources[0], source)
            return
        assert not any(map(self._is_shared, sources)), "only a join can take a stream that forks"
        with self._site.circuit.within(self._wires) as circuit:
            links = [self._links[name] for name in sources]
            if source.ready:
                circuit.net(source.ready)
            circuit.wire(source.data, packed([link.data for link in links]))
            circuit.wire(source.valid, both(*(link.valid for link in links)))
            moves = circuit.wire(Signal(f"{step.name}_takes"), source.moves)
            self._links |= {name: replace(self._links[name], ready=moves) for name in sources}

    def _finished(self, name: str) -> Link:
        """The stream that a step gives, with its wires declared, once all that read it are lowered."""
        link, readies = self._links[name], self._can_take.get(name)
        if self._is_shared(name):
            link = link if readies else replace(link, ready=None)
            with self._site.circuit.within(self._wires) as circuit:
                if link.ready and readies:
                    circuit.wire(link.ready, both(*readies))
                circuit.wire(self._taken(name), link.moves)
        made = {signal for signal, _ in self._wires.wires}
        self._wires.nets[:0] = [
            wire for wire in (link.data, link.valid, link.ready, link.user) if wire and wire not in made
        ]
        return link


def _joined_wires(bits: int) -> list[tuple[str, int]]:
    return [("inputs", bits), ("inputs_valid", 1), ("inputs_ready", 1)]
