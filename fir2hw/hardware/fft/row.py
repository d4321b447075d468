"""Connects the steps of one block, such as a window, a transform and its levels, each in its own scope."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw.hardware.expressions import RESET, Signal, both, cat, like, mux
from fir2hw.hardware.parts.queue import mark_last
from fir2hw.hardware.site import Link, Site
from fir2hw.structure.core import Core


@dataclass(frozen=True, kw_only=True)
class Step:
    name: str
    comment: str
    lower: Callable[[Site], Core]
    beat_bits: int  # of its output
    clocks: int = 1  # for each of its input beats
    bunch: int = 0  # input beats that may come ahead of that rate
    backlog: int = 1  # results that may wait for the next step
    has_exponent: bool = False  # of its output


def in_a_row(site: Site, steps: Sequence[Step]) -> list[Core]:
    """Lower the steps from the last to the first, since a step needs a queue only if the next one can be busy."""
    circuit = site.circuit
    if len(steps) == 1:
        return [steps[0].lower(site)]
    links = circuit.section("The streams between the steps. Each is named after the step that gives it.")
    scopes = [circuit.scope(step.name, step.comment) for step in steps]
    sink, cores, queued = site.sink, list[Core](), 0
    for index, step in reversed(list(enumerate(steps))):
        is_final = not cores
        source = _link(steps[index - 1], site.sink.user) if index else site.source
        pace = replace(
            site.pace,
            clocks=step.clocks,
            bunch=site.pace.bunch + step.bunch,
            backlog=site.pace.backlog if is_final else step.backlog,
        )
        is_first, is_last = site.is_first and not index, site.is_last and is_final
        inner = replace(
            site,
            circuit=scopes[index],
            source=source,
            sink=sink,
            pace=pace,
            is_first=is_first,
            is_last=is_last,
        )
        cores.insert(0, step.lower(inner))
        sink, queued = inner.source, queued + inner.queued
        if index:
            links.nets[:0] = filter(None, (sink.data, sink.valid, sink.ready, sink.user))
    site.source, site.queued = sink, queued
    return cores


def _link(step: Step, exponent: Signal | None) -> Link:
    data, valid, ready = (Signal(f"{step.name}_t{wire}") for wire in ("data", "valid", "ready"))
    user = like(exponent, f"{step.name}_tuser") if exponent and step.has_exponent else None
    return Link(replace(data, bits=step.beat_bits), valid, ready, user=user)


def as_pairs(site: Site, bits: int) -> Core:
    """Pack two real samples into one complex point with parts of `bits` bits.

    The point leaves with the second sample.
    """
    circuit, source, sink = site.circuit, site.source, site.sink
    circuit.section("An even sample waits here for the odd one.")
    is_odd = Signal("is_odd")
    accepted = site.intake(sink.ready | ~is_odd if sink.ready else True)
    circuit.register(is_odd, ~is_odd, when=accepted, reset=RESET)
    sample = source.data.as_signed()
    even = circuit.register(Signal("even", sample.bits, signed=True), sample, when=~is_odd)
    circuit.assign(sink.data, cat(sample.resized(bits), even.resized(bits)))
    circuit.assign(sink.valid, both(source.valid, is_odd))
    return plain_core(site, latency=0)


def in_halves(site: Site) -> Core:
    """Each beat leaves as two, its lower half first."""
    circuit, source, sink = site.circuit, site.source, site.sink
    circuit.section("A beat stays in the queue before this step until its second half has left.")
    is_second, bits = Signal("is_second"), sink.data.bits
    circuit.register(is_second, ~is_second, when=sink.moves, reset=RESET)
    site.intake(both(is_second, sink.ready or True))
    circuit.assign(sink.data, mux(is_second, source.data >> bits, source.data.cut(bits - 1, 0)))
    circuit.assign(sink.valid, source.valid)
    mark_last(site)
    return plain_core(site, latency=0)


def plain_core(site: Site, *, latency: int, multiplies: Fraction = Fraction(0)) -> Core:
    return site.core(
        architecture="", title="", latency=latency, clocks_per_input=1, multiplies_per_input=multiplies
    )
