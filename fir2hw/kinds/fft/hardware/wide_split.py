"""The split of a real transform that takes several samples a clock.

A beat of P samples is P / 2 points, so the split makes that many bins on each clock. Two such beats leave as one, which
leaves a clock free for the frame's last bin, N / 2, in a beat of its own.
"""

from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    packed,
    unpacked,
)
from fir2hw.arithmetic.sines import twiddles
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.scoped_queues import output_room, way_out
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.hardware.split import combined
from fir2hw.kinds.fft.hardware.steps import plain_core

_FETCH_CLOCKS = 4


def as_points(site: Site, bits: int) -> Core:
    """Each two samples of a beat are a point, with parts of `bits` bits."""
    circuit, source, sink = site.circuit, site.source, site.sink
    circuit.section("The even samples are the points' re, and the odd ones their im.")
    site.intake(sink.ready or True)
    circuit.assign(
        sink.data, packed([part.resized(bits) for part in unpacked(source.data, site.pace.samples_in)])
    )
    circuit.assign(sink.valid, source.valid)
    return plain_core(site, latency=0)


def wide_split(block: FftBlock, site: Site) -> Core:
    """The points come in natural order. One frame fills its bank of RAM while the other is read from both ends."""
    circuit, lanes = site.circuit, site.pace.samples_in // 2
    beats = block.size // 2 // lanes
    circuit.section(
        f"Beats 0 to {beats // 2 - 1} of a frame go into one RAM and the rest into another, so that a beat and its "
        "mirror image can be read together. The top bit of a count is the bank."
    )
    in_count, out_count = (circuit.declare(counter(name, 2 * beats, 0)) for name in ("in_count", "out_count"))
    frames, room = circuit.declare(counter("frames", 3, 0)), output_room(site)
    # A bank is free again once its last beat has been read, and no write to it comes as early as that.
    accepted = circuit.wire(Signal("accepted"), site.intake(frames < 2 if room else True))
    read = circuit.strobe(Signal("read"), both(frames.ne(0), room or True))
    turn = circuit.wire(counter("turn", beats, 0), out_count)
    complete = circuit.wire(Signal("complete"), accepted & in_count.resized(turn.bits).all())
    finished = circuit.strobe(Signal("finished"), read & turn.all())
    circuit.drive(in_count, in_count + 1, when=accepted, reset=RESET)
    circuit.drive(out_count, out_count + 1, when=read, reset=RESET)
    circuit.drive(frames, mux(complete, frames + 1, frames - 1), when=complete ^ finished, reset=RESET)
    near, far = _fetch(circuit, site.source.data, accepted, in_count, out_count)

    circuit.section(
        f"Clock {_FETCH_CLOCKS}: a lane's a is in this beat, and its b in the mirror image, in the opposite lane. "
        "Lane 0 finds its b in the mirror image of the beat before, or in itself at the start of a frame."
    )
    own, mirrored = unpacked(near, lanes), unpacked(far, lanes)
    before = circuit.register(
        Signal("mirror_before", own[0].bits), mirrored[0], when=circuit.at(read, near.time)
    )
    is_first = circuit.at(circuit.register(Signal("is_first", 1, 1), turn.eq(0)), near.time)
    partners = [mux(is_first, own[0], before), *mirrored[:0:-1]]
    operands = [
        [
            circuit.register(Signal(f"{name}{lane}", word.bits, _FETCH_CLOCKS), word)
            for name, word in zip("ab", pair, strict=True)
        ]
        for lane, pair in enumerate(zip(own, partners, strict=True))
    ]
    address = circuit.at(turn, _FETCH_CLOCKS - 1)
    parts = [
        part
        for lane, (a, b) in enumerate(operands)
        for part in _lane(circuit, block, lane, lanes, a, b, address)
    ]
    last_bin = parts.pop(2)

    time = last_bin.time
    circuit.section(
        f"Clock {time + 1}: two beats of bins leave as one, and bin {block.size // 2} follows the last."
    )
    is_odd, valid = (
        circuit.at(circuit.register(Signal("is_odd", 1, 1), turn[0]), time),
        circuit.at(read, time),
    )
    even = circuit.register(
        Signal("even_bins", sum(part.bits for part in parts)), packed(parts), when=~is_odd
    )
    held = circuit.register(like(last_bin, "last_bin"), last_bin, when=circuit.at(is_first, time))
    ends = circuit.at(finished, time + 1)
    beat = circuit.register(
        Signal("paired_bins", 2 * even.bits), mux(ends, held.as_unsigned(), cat(packed(parts), even))
    )
    leaves = circuit.register(Signal("leaves"), ends | (valid & is_odd), reset=RESET)
    marks = [circuit.at(finished, time + 2)] if site.sink.last else []
    clocks = time + 3 + way_out(site, [beat], leaves, marks, room, in_flight=time // 2 + 4 + time // beats)
    lines = ("Split", f"{block.size} words", f"{lanes} lanes")
    return replace(
        plain_core(site, latency=clocks, multiplies=Fraction(4)),
        parts=(Part(lines, block.split.output_bits),),
    )


def _fetch(
    circuit: Circuit, beat: Signal, accepted: Signal, in_count: Signal, out_count: Signal
) -> list[Signal]:
    """The beat that `out_count` names, and its mirror image."""
    circuit.section(f"Clocks 1 to {_FETCH_CLOCKS - 1}: store a beat, and fetch two.")
    half = in_count.bits - 2  # the bit of a count that picks the RAM

    def address(name: str, count: Signal, is_mirrored: Expr | bool) -> Signal:
        offset = count.cut(half - 1, 0)
        return circuit.register(Signal(name, half + 1, 1), cat(count.sign, mux(is_mirrored, ~offset, offset)))

    written, place = (
        circuit.register(like(beat, "written", 1), beat),
        address("write_address", in_count, False),
    )
    words = []
    for name, is_written, is_mirrored in (
        ("low", ~in_count[half], out_count[half]),
        ("high", in_count[half], ~out_count[half]),
    ):
        ram = circuit.memory(Memory(f"{name}_points", written, 2 << half, never_collides=True))
        circuit.drive(
            ram[place], written, when=circuit.register(Signal(f"writes_{name}", 1, 1), accepted & is_written)
        )
        word = circuit.register(
            like(beat, f"{name}_word", 2), ram[address(f"{name}_address", out_count, is_mirrored)]
        )
        words.append(circuit.at(word, 3))
    is_high = circuit.at(circuit.register(Signal("is_high", 1, 1), out_count[half]), 3)
    return [
        circuit.wire(like(words[0], name), mux(is_high, words[1 - side], words[side]))
        for side, name in enumerate(("near", "far"))
    ]


def _lane(
    circuit: Circuit, block: FftBlock, lane: int, lanes: int, a: Signal, b: Signal, turn: Signal
) -> list[Signal]:
    """The re and im of a lane's bin. Lane 0 also gives the last bin, on a frame's first beat."""
    scope = circuit.scope(f"lane{lane}", f"Bins {lane}, {lane + lanes} and so on.")
    scope.section("Its two points, and its own table of v.")
    a_re, a_im, b_re, b_im = (
        scope.wire(Signal(f"{name}_{part}", point.bits // 2, point.time, True), value)
        for name, point in (("a", a), ("b", b))
        for part, value in zip(("re", "im"), unpacked(point, 2), strict=True)
    )
    quarter, waves = block.size // 4, twiddles(block.size, block.twiddle_fraction_bits, False)
    v_re, v_im = (
        scope.rom(
            Signal(name, block.twiddle_bits, turn.time + 1, True),
            turn,
            wave[quarter + lane : 3 * quarter : lanes].tolist(),
        )
        for name, wave in zip(("v_re", "v_im"), waves, strict=True)
    )
    is_exact = lane == 0 and scope.register(
        Signal("is_exact", 1, turn.time + 1), turn.cut(turn.bits - 2, 0).eq(0)
    )
    results = combined(scope, block, (a_re, a_im), (b_re, b_im), (v_re, v_im), is_exact, with_last=lane == 0)
    scope.section("The scope's output.")
    return [
        scope.export(like(result, f"lane{lane}_{name}"), result)
        for name, result in zip(("re", "im", "last"), results, strict=False)
    ]
