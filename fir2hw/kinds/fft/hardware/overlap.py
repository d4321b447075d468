"""Cuts frames that overlap or have gaps between them. Samples wait in a ring buffer, from which each frame is read."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import RESET, Memory, Signal, Value, both, counter, like, mux, successor
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.hardware.steps import plain_core

_MARGIN = 4  # words, for the clocks that `has_room` takes to fall


def framed(site: Site, size: int, hop: int, spacing: int, bits: int) -> Core:
    """Output each frame's samples `spacing` clocks apart. The latency is that of a frame's last sample."""
    circuit, sink, kept = site.circuit, site.sink, min(hop, size)
    depth = power_of_two_from(size + kept + site.pace.bunch + _MARGIN)
    circuit.section(f"The ring holds the frame that is being read, and the {kept} new samples of the next.")
    ring = circuit.memory(Memory("ring", like(site.source.data, "sample"), depth, never_collides=True))
    end, start = (circuit.declare(counter(name, depth, 0)) for name in ("ring_end", "frame_start"))
    held = circuit.wire(like(end, "held"), end - start)
    has_room: Value = True
    if site.options.backpressure:
        has_room = circuit.register(Signal("has_room"), held < depth - 2, reset=RESET, to=1)
    stores = accepted = site.intake(has_room)
    if hop > size:
        phase = counter("hop_phase", hop, 0)
        circuit.register(phase, successor(phase), when=accepted, reset=RESET)
        stores = accepted & (phase < size)
    circuit.drive(ring[end], site.source.data, when=stores)
    circuit.drive(end, end + 1, when=stores, reset=RESET)

    pace = f", one in every {spacing} clocks" if spacing > 1 else ""
    circuit.section(f"Once a frame is whole, its {size} samples are read{pace}.")
    valid, offset = circuit.declare(Signal("sample_valid")), circuit.declare(counter("offset", size, 0))
    advance: Value = circuit.wire(Signal("advance"), sink.ready | ~valid) if sink.ready else True
    pause = circuit.declare(counter("pause", spacing, 0)) if spacing > 1 else None
    read = circuit.wire(Signal("read"), both(held >= size, advance, pause.eq(0) if pause else True))
    if pause:
        circuit.drive(pause, mux(read, spacing - 1, pause - 1), when=read | pause.ne(0), reset=RESET)
    circuit.drive(offset, offset + 1, when=read, reset=RESET)
    circuit.drive(start, start + kept, when=read & offset.all(), reset=RESET)
    circuit.drive(valid, read, when=advance, reset=RESET)
    place = circuit.wire(like(end, "place"), start + offset)
    circuit.assign(sink.data, circuit.register(ring.word, ring[place], when=advance))
    circuit.assign(sink.valid, valid)
    core = plain_core(site, latency=2 + (size - 1) * spacing)
    return replace(core, parts=(Part(("Frames", f"{depth} words", f"hop {hop}"), bits),))
