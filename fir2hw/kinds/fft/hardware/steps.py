"""The steps around a transform, such as a window and levels, and the small ones that regroup its beats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import RESET, Signal, both, cat, mux
from fir2hw.hardware.core import Core
from fir2hw.hardware.parts.queue import mark_last
from fir2hw.hardware.site import Site
from fir2hw.hardware.steps import Step, connect


@dataclass(frozen=True, kw_only=True)
class FrameStep(Step):
    """A step whose pace is stated against that of the whole block."""

    clocks: int = 1  # for each of its input beats
    bunch: int = 0  # input beats that may come ahead of that rate
    backlog: int = 1  # results that may wait for the next step


def in_a_row(site: Site, steps: Sequence[FrameStep]) -> list[Core]:
    if len(steps) == 1:
        return [steps[0].lower(site)]

    def paced(step: FrameStep) -> Step:
        backlog = site.pace.backlog if step is steps[-1] else step.backlog
        pace = replace(site.pace, clocks=step.clocks, bunch=site.pace.bunch + step.bunch, backlog=backlog)
        return replace(step, pace=pace)

    return connect(site, [paced(step) for step in steps])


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
