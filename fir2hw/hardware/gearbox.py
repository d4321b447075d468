"""The gearbox, which packs a stream into beats of another width: its block and its circuit."""

import math
from dataclasses import replace

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, Value, cat, counter, like, mux, successor
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.packing import Gearbox
from fir2hw.hardware.site import Site


def gearbox_circuit(block: Gearbox, site: Site) -> Core:
    """Its `ready` follows the sink's within a clock, so it is never the last step, and has no queue."""
    circuit, source, sink = site.circuit, site.source, site.sink
    unit = math.gcd(block.taken, block.given)
    taken, given, bits = block.taken // unit, block.given // unit, source.data.bits * unit // block.taken
    size = taken + given - 1
    units = "samples" if unit == 1 else f"groups of {unit} samples"
    circuit.section(
        f"`store` has {size} places for {units}, and a beat is shifted in at its top. `oldest` is the place of the "
        f"first that has not left, or {size} if all have. A beat is taken once too few are left for an output."
    )
    store = circuit.declare(Signal("store", size * bits))
    oldest = circuit.declare(counter("oldest", size + 1, 0))
    gives, last = circuit.wire(Signal("gives"), sink.moves), _last_of_a_frame(block) // unit
    ends_frame, will_end_frame = _frame_ends(circuit, block, gives) if last != given else (False, False)
    circuit.assign(sink.valid, oldest <= mux(ends_frame, size - last, size - given))
    after = circuit.wire(
        like(oldest, "oldest_after"), mux(gives, oldest + mux(ends_frame, last, given), oldest)
    )
    never_waits = not sink.ready and taken < given and last == given
    has_room = never_waits or after > mux(will_end_frame, size - last, size - given)
    takes = circuit.wire(Signal("takes"), site.intake(has_room))
    circuit.drive(
        store, cat(source.data, store >> source.data.bits) if given > 1 else source.data, when=takes
    )
    circuit.drive(oldest, mux(takes, after - taken, after), reset=RESET, to=size)

    circuit.section("An output beat starts at the oldest.")
    circuit.assign(sink.data, _shifted(circuit, store, oldest, size - min(given, last), bits, sink.data.bits))
    if site.pace.bunch:
        clocks = max(math.floor(site.pace.beats_out), 1)
    elif taken < given:  # no queue comes before it, so the next step must be free for each beat
        clocks = -(-site.sink_clocks // (given // taken))
    else:
        clocks = -(-taken // given) * site.sink_clocks
    core = site.core(architecture="", title=block.title, latency=1, clocks_per_input=clocks)
    return replace(core, burst_clocks=max(taken // given, 1), output_clocks=1)


def _last_of_a_frame(block: Gearbox) -> int:
    """The samples that leave the store with a frame's last beat, with those that only filled the last input beat."""
    samples = block.carried.frame * block.channels
    if not samples:
        return block.given
    return samples + -samples % block.taken - (samples - 1) // block.given * block.given


def _frame_ends(circuit: Circuit, block: Gearbox, gives: Signal) -> tuple[Value, Value]:
    """Whether the next output beat is the last of a frame, on this clock and on the next."""
    beats = -(-block.carried.frame * block.channels // block.given)
    if beats == 1:
        return True, True
    circuit.current.remark(f"A frame is {beats} output beats, and its last ends where an input beat does.")
    beat = circuit.declare(counter("out_beat", beats, 0))
    following = circuit.wire(like(beat, "next_out_beat"), mux(gives, successor(beat), beat))
    circuit.drive(beat, following, reset=RESET)
    return circuit.wire(Signal("ends_frame"), beat.eq(beats - 1)), following.eq(beats - 1)


def _shifted(circuit: Circuit, store: Signal, places: Signal, most: int, place_bits: int, bits: int) -> Expr:
    """The store's lowest `bits` after a shift by up to `most` places, with a multiplexer for each bit of that count."""
    value: Expr = store
    for bit in reversed(range(most.bit_length())):
        kept = min(bits + ((1 << bit) - 1) * place_bits, value.bits)
        shifted = mux(places[bit], (value >> (place_bits << bit)).resized(kept), value.resized(kept))
        value = circuit.wire(Signal(f"shifted_by{1 << bit}", kept), shifted)
    return value.resized(bits)
