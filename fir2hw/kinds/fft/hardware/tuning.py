"""The size and the direction of an in-place FFT, as controls.

A shorter frame is spread evenly over the RAM, where the first passes of the largest transform are its own. An inverse
is a forward transform with re and im exchanged on the way in and on the way out.
"""

from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import RESET, Const, Expr, Signal, Value, cat, counter, like, mux
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.block import FftBlock, Pass


@dataclass(frozen=True)
class Tuning:
    """The registers that hold a frame's controls, from the clock after its first sample."""

    is_inverse: Signal
    lift: Signal | None  # log2 of the largest size over this frame's
    above: Signal | None  # the bits of an index that this frame does not reach


def shared_passes(block: FftBlock, least_size: int) -> tuple[Pass, ...]:
    """The passes of the largest size, then those of half that size. Every size starts with the one or the other."""
    halves = block.down_to(least_size)[1:2]
    return (*block.passes, *(replace(one, span=2 * one.span) for half in halves for one in half.passes))


def with_controls(site: Site, block: FftBlock, least_size: int) -> Signal:
    """The input beat, with the controls above it, so that they wait in the queue together."""
    circuit, lifts = site.circuit, len(block.down_to(least_size))
    circuit.section("Each sample is queued with the controls that hold for it.")
    fields: list[Expr] = [site.controls["direction"][0], site.source.data]
    if lifts > 1:
        lift: Value = lifts - 1
        for place in reversed(range(lifts - 1)):
            lift = mux(site.controls["size"][block.index_bits - place], place, lift)
        fields.insert(0, circuit.wire(counter("size_lift", lifts, 0), lift))
    return circuit.wire(Signal("tagged_sample", sum(field.bits for field in fields)), cat(*fields))


def frame_controls(circuit: Circuit, tags: Expr, count: Signal, taking: Signal) -> Tuning:
    """Registers that follow the controls at the head of the queue, until a frame's first sample is taken."""
    waits = circuit.wire(Signal("awaits_frame"), taking & count.eq(0))
    is_inverse = circuit.register(Signal("is_inverse"), tags[0], when=waits)
    if tags.bits == 1:
        return Tuning(is_inverse, None, None)
    given = circuit.wire(Signal("next_lift", tags.bits - 1), tags >> 1)
    reach = Const((1 << count.bits) - 1, count.bits) >> given
    above = circuit.register(like(count, "above"), ~reach, when=waits, reset=RESET)
    return Tuning(is_inverse, circuit.register(like(given, "lift"), given, when=waits), above)
