"""A delay line that starts full of each channel's first sample, for a filter whose gain at DC is not one constant."""

from collections.abc import Sequence

from fir2hw.arithmetic.expressions import RESET, Signal, Value, counter, like, mux, number, packed, unpacked
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.parts.history import Read, read_history
from fir2hw.hardware.parts.sequencer import Sequencer


def read_steady_history(sequencer: Sequencer, reads: Sequence[Read], samples: int) -> dict[str, Signal]:
    """The history holds each sample XOR its channel's first, so the zeros of a reset read back as that first sample."""
    circuit, beat = sequencer.circuit, sequencer.sample
    circuit.section(
        "A steady start. firstK is the first sample of the channel that came K before the newest. The history holds "
        "each sample XOR its channel's first."
    )
    words = unpacked(beat, samples)
    firsts, origin = _firsts(sequencer, number("origin", *signed_range(words[0].bits), 1), words[0])
    shape = like(origin if beat.signed else beat, "masked")
    sequencer.sample = circuit.wire(shape, packed([word ^ origin for word in words]))
    masked = read_history(sequencer, reads, samples)
    sequencer.sample = beat
    circuit.section("A second XOR gives the samples back.")
    found = {}
    for read in reads:
        word = masked[read.name]
        choices: list[Value | None] = [
            firsts[position % len(firsts)] if position is not None else 0 if zero else None
            for position, zero in zip(read.positions, read.zero_on, strict=True)
        ]
        first = sequencer.select(like(origin, f"{read.name}_first", 3), choices)
        word, first = circuit.aligned([word, first])
        found[read.name] = circuit.register(like(origin, f"{read.name}_sample", word.time + 1), word ^ first)
    return found


def _firsts(sequencer: Sequencer, origin: Signal, newest: Value) -> tuple[list[Signal], Signal]:
    """A ring of each channel's first sample, which turns with the inputs; and the first of the channel that is due."""
    circuit, channels, take = sequencer.circuit, sequencer.channels, sequencer.take
    seen = circuit.declare(counter("firsts_seen", channels + 1, 1))
    is_first = circuit.wire(Signal("is_first", 1, 1), seen.ne(channels))
    circuit.drive(seen, seen + 1, when=take & is_first, reset=RESET)
    ring = [circuit.declare(like(origin, f"first{place}", 2)) for place in range(channels)]
    origin = circuit.wire(origin, mux(is_first, newest, ring[-1]))
    for register, source in zip(ring, [origin, *ring], strict=False):
        circuit.drive(register, source, when=take, reset=RESET)
    return ring, origin
