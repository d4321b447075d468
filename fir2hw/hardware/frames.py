"""The circuit that cuts frames. Samples wait in a ring buffer, from which each frame is read."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    Value,
    both,
    cat,
    counter,
    like,
    mux,
    packed,
    successor,
    unpacked,
)
from fir2hw.blocks.frames import Frames
from fir2hw.errors import InputError
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.parts.queue import mark_last
from fir2hw.hardware.site import Site

_MARGIN = 4  # words, for the clocks that `has_room` takes to fall


def frames_circuit(block: Frames, site: Site) -> Core:
    """The samples of a frame leave as fast as the next step takes them."""
    _check_pace(block, site)
    # A word of the ring is a whole beat, so from here on the block counts beats.
    lanes, samples = site.pace.samples_in, block
    block = replace(block, size=block.size // lanes, length=block.length // lanes, hop=-(-block.hop // lanes))
    words, is_skewed = "beats" if lanes > 1 else "samples", bool(samples.hop % lanes)
    circuit, sink, spacing = site.circuit, site.sink, site.sink_clocks
    whole, hop = block.length * block.channels, block.hop * block.channels
    kept = min(hop, whole)
    depth = power_of_two_from(whole + kept + site.pace.bunch + _MARGIN)
    circuit.section(f"The ring holds the frame that is being read, and the {kept} new {words} of the next.")
    # Where a frame can start within a beat, each place of a beat has a ring of its own.
    fields = unpacked(site.source.data, lanes) if is_skewed else [site.source.data]
    labels = [str(lane) for lane in range(lanes)] if is_skewed else [""]
    rings = [
        circuit.memory(
            Memory(f"ring{label}", Signal(f"sample{label}", field.bits), depth, never_collides=True)
        )
        for label, field in zip(labels, fields, strict=True)
    ]
    end, start = (circuit.declare(counter(name, depth, 0)) for name in ("ring_end", "frame_start"))
    held = circuit.wire(like(end, "held"), end - start)
    has_room: Value = True
    if site.options.backpressure:
        has_room = circuit.register(Signal("has_room"), held < depth - 2, reset=RESET, to=1)
    stores = accepted = site.intake(has_room)
    if samples.lead < 0 and is_skewed:
        circuit.current.remark("`hop_phase` is the place of a beat's first sample in the hop.")
        phase, wraps_from = counter("hop_phase", samples.hop, 0), samples.hop - lanes
        circuit.register(
            phase, mux(phase >= wraps_from, phase - wraps_from, phase + lanes), when=accepted, reset=RESET
        )
        stores = accepted & ((phase < samples.length) | (phase > wraps_from))
    elif hop > whole:
        phase = counter("hop_phase", hop, 0)
        circuit.register(phase, successor(phase), when=accepted, reset=RESET)
        stores = accepted & (phase < whole)
    for ring, field in zip(rings, fields, strict=True):
        circuit.drive(ring[end], field, when=stores)
    circuit.drive(end, end + 1, when=stores, reset=RESET, to=block.zeros * block.channels)

    order = ", channel by channel" if block.channels > 1 else ""
    pace = f", one in every {spacing} clocks" if spacing > 1 else ""
    circuit.section(f"Once a frame is whole, its {whole} {words} are read{order}{pace}.")
    valid = circuit.declare(Signal("sample_valid"))
    advance: Value = circuit.wire(Signal("advance"), sink.ready | ~valid) if sink.ready else True
    pause = circuit.declare(counter("pause", spacing, 0)) if spacing > 1 else None
    skew = circuit.declare(counter("skew", lanes, 0)) if is_skewed else None
    is_whole = held >= (mux(skew.any(), whole + 1, whole) if skew else whole)
    read = circuit.wire(Signal("read"), both(is_whole, advance, pause.eq(0) if pause else True))
    if pause:
        circuit.drive(pause, mux(read, spacing - 1, pause - 1), when=read | pause.ne(0), reset=RESET)
    row, offset, is_last = _reading_order(circuit, block, read)
    following = _next_start(circuit, samples, start, skew, read & is_last) if skew else start + kept
    circuit.drive(start, following, when=read & is_last, reset=RESET)
    circuit.drive(valid, read, when=advance, reset=RESET)
    place = circuit.wire(like(end, "place"), start + offset)
    sample: Expr
    if skew:
        sample = _from_within_a_beat(circuit, rings, place, skew, advance)
    else:
        sample = circuit.register(rings[0].word, rings[0][place], when=advance)
    # What is not a sample reads as 0: the padding of a frame, and at a port, what the RAM held before.
    if block.length < block.size or block.zeros or site.is_last:
        is_sample = both(read, row < block.length if block.length < block.size else True)
        if block.zeros:
            has_begun = circuit.register(Signal("is_past_first"), True, when=read & is_last, reset=RESET)
            is_sample &= has_begun | (row >= block.zeros)
        sample = mux(circuit.register(Signal("is_sample"), is_sample, when=advance, reset=RESET), sample, 0)
    circuit.assign(sink.data, sample)
    circuit.assign(sink.valid, valid)
    mark_last(site)
    core = site.core(
        architecture="",
        title="frames",
        latency=2,
        clocks_per_input=-(-samples.size * spacing // samples.hop),
        parts=[Part(("Frames", f"{depth} words", f"hop {samples.hop}"), block.output_bits)],
    )
    return replace(core, burst_clocks=1, output_clocks=spacing)


def _next_start(circuit: Circuit, block: Frames, start: Signal, skew: Signal, ends: Expr) -> Expr:
    """Move `skew` on to the next frame, and give the beat in the ring that this frame starts in."""
    circuit.current.remark("A frame starts `skew` samples into the beat at `frame_start`.")
    lanes = skew.high + 1
    if block.lead < 0:
        # Only beats that hold a part of a frame are in the ring. The next frame may start in this one's last.
        circuit.drive(skew, skew + block.hop % lanes, when=ends, reset=RESET)
        return start + block.length // lanes + (skew >= max(lanes + block.lead, 1))
    moved = circuit.wire(Signal("next_start", start.bits + skew.bits), cat(start, skew) + block.hop)
    circuit.drive(skew, moved, when=ends, reset=RESET)
    return moved >> skew.bits


def _from_within_a_beat(
    circuit: Circuit, rings: Sequence[Memory], place: Signal, skew: Signal, advance: Value
) -> Expr:
    """The samples from `skew` on in the beat at `place`, and then the first of the next beat."""
    words = [
        circuit.register(ring.word, ring[place + (skew > lane) if lane < skew.high else place], when=advance)
        for lane, ring in enumerate(rings)
    ]
    turn, beat = circuit.register(like(skew, "sample_skew"), skew, when=advance), packed(words)
    for bit in range(skew.bits):
        moved = words[0].bits << bit
        turned = mux(turn[bit], cat(beat.resized(moved), beat >> moved), beat)
        beat = circuit.wire(Signal(f"turned_by{1 << bit}", beat.bits), turned)
    return beat


def _check_pace(block: Frames, site: Site) -> None:
    options, pace, least = site.options, site.pace, -(-block.size // block.hop)
    if pace.clocks < least and (options.clock or not options.backpressure):
        raise InputError(
            f"{block.name} has {pace.clocks} clock{'s' if pace.clocks > 1 else ''} for each sample, and "
            f"{block.size} points for every {block.hop} samples take {least}; "
            "raise verilog.clocks_per_sample or verilog.clock"
        )


def _reading_order(circuit: Circuit, block: Frames, read: Signal) -> tuple[Signal, Signal, Expr]:
    """The next sample's row in its frame, its place in the ring after the frame's start, and whether it is the last."""
    row = counter("row", block.size, 0)
    circuit.register(row, successor(row), when=read, reset=RESET)
    ends = row.eq(row.high)
    if block.channels == 1:
        return row, row, ends
    channel, offset = counter("channel", block.channels, 0), counter("offset", block.output.frame, 0)
    following = circuit.wire(like(channel, "next_channel"), successor(channel))
    circuit.register(channel, following, when=read & ends, reset=RESET)
    circuit.register(offset, mux(ends, following, offset + block.channels), when=read, reset=RESET)
    return row, offset, ends & channel.eq(channel.high)
