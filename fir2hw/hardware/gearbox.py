"""The gearbox, which packs a stream into beats of another width: its block and its circuit."""

import math
from dataclasses import replace

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, Value, cat, counter, mux, successor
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
    circuit.section(f"`held` counts the {units} that have not left. They are at the top of `store`.")
    store, held = circuit.declare(Signal("store", size * bits)), circuit.declare(counter("held", size + 1, 0))
    last = _last_of_a_frame(block) // unit
    leaving, following = _leaving(circuit, block, site, given, last)
    circuit.assign(sink.valid, held >= leaving)
    left = circuit.wire(counter("left", size + 1, 0), mux(sink.moves, held - leaving, held))
    never_waits = not sink.ready and taken < given and last == given
    takes = circuit.wire(Signal("takes"), site.intake(never_waits or left < following))
    circuit.drive(
        store, cat(source.data, store >> source.data.bits) if given > 1 else source.data, when=takes
    )
    circuit.drive(held, mux(takes, left + taken, left), reset=RESET)

    circuit.section("An output beat starts at the oldest of them.")
    counts = range(min(given, last), size + 1)
    circuit.assign(sink.data, _oldest(circuit, store, held, counts, bits, sink.data.bits))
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


def _leaving(circuit: Circuit, block: Gearbox, site: Site, given: int, last: int) -> tuple[Value, Value]:
    """What the beat on offer takes from the store, and what must be there for a beat after this clock."""
    if last == given:
        return given, given
    beats = -(-block.carried.frame * block.channels // block.given)
    if beats == 1:
        return last, last
    circuit.current.remark(f"Each frame starts a new beat, so the last of its {beats} takes {last} of them.")
    place = circuit.declare(counter("place", beats, 0))
    next_place = circuit.wire(counter("next_place", beats, 0), mux(site.sink.moves, successor(place), place))
    circuit.drive(place, next_place, reset=RESET)
    leaving, following = (
        circuit.wire(counter(name, max(given, last) + 1, 0), mux(beat.eq(beats - 1), last, given))
        for name, beat in (("leaving", place), ("following", next_place))
    )
    return leaving, following


def _oldest(circuit: Circuit, store: Signal, held: Signal, counts: range, unit_bits: int, bits: int) -> Expr:
    """The store from its oldest unit up, if it holds one of these `counts`. Each bit of the shift is a multiplexer."""
    if len(counts) == 1:
        return store.resized(bits)
    skipped = circuit.wire(counter("skipped", len(counts), 0), counts[-1] - held)
    value: Expr = store
    for bit in reversed(range(skipped.bits)):
        kept = min(bits + ((1 << bit) - 1) * unit_bits, value.bits)
        shifted = mux(skipped[bit], (value >> (unit_bits << bit)).resized(kept), value.resized(kept))
        value = circuit.wire(Signal(f"shifted{1 << bit}", kept), shifted)
    return value.resized(bits)
