"""The ports of `ports = "axi"`, around a core whose own streams are packed and count their own channels."""

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Signal,
    both,
    counter,
    either,
    like,
    mux,
    packed,
    successor,
    unpacked,
)
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Ports, whole_bytes
from fir2hw.hardware.site import Link, Site


def surround(site: Site, ports: Ports, silence: int) -> None:
    """Make the site's source and sink those of the core inside. `silence` is the input word that stands for 0."""
    circuit, wires = site.circuit, {port.signal.name: port.signal for port in site.circuit.ports}
    circuit.section(
        "The AXI ports. Inside, the reset is active high, and the fields of a beat have no padding."
    )
    circuit.wire(RESET, ~wires["aresetn"])
    fields = unpacked(site.source.data, ports.input_lanes)
    taken = Signal("in_fields", ports.input_bits * ports.input_lanes)
    circuit.wire(taken, packed([field.resized(ports.input_bits) for field in fields]))
    given = circuit.net(Signal("out_fields", ports.output_bits * ports.output_lanes))
    words = [
        word if ports.is_output_signed else word.as_unsigned() for word in unpacked(given, ports.output_lanes)
    ]
    padded = [word.resized(whole_bytes(ports.output_bits)) for word in words]
    circuit.assign(site.sink.data, packed(padded))
    exponent = circuit.net(Signal("out_exponent", ports.user_bits)) if ports.user_bits else None
    if site.sink.user:
        marks: list[Expr] = [exponent.resized(ports.exponent_field_bits)] if exponent else []
        marks += [circuit.net(carried_word(ports))] if ports.carried_bits else []
        circuit.assign(site.sink.user, packed(marks))
    site.sink = Link(given, site.sink.valid, site.sink.ready, site.sink.last, exponent)
    source = Link(taken, site.source.valid, site.source.ready)
    site.source = _aligned(circuit, source, wires, ports, silence) if ports.input_last_every else source


def carried_word(ports: Ports) -> Signal:
    """The s_axis_tuser of the input that produced the beat that is on the sink."""
    return Signal("out_user", ports.carried_bits)


def _aligned(circuit: Circuit, source: Link, wires: dict[str, Signal], ports: Ports, silence: int) -> Link:
    every, last = ports.input_last_every, wires["s_axis_tlast"]
    circuit.section(
        f"s_axis_tlast must mark every {every} beats. After one that comes early, silence fills the rest of the "
        + (
            "group, while the source waits. "
            if source.ready
            else "group, in place of the beats that follow. "
        )
        + "After one that is missing, beats are dropped up to the next, unless none has come since the reset."
    )
    place = circuit.declare(counter("in_beat", every, 0))
    filling, dropping, is_framed = (
        circuit.declare(Signal(name)) for name in ("filling", "dropping", "is_framed")
    )
    ends = circuit.wire(Signal("in_beat_ends"), place.eq(place.high))
    quiet = sum(silence << lane * ports.input_bits for lane in range(ports.input_lanes))
    inner = Link(
        circuit.wire(like(source.data, "in_data"), mux(filling, quiet, source.data)),
        circuit.wire(Signal("in_valid"), either(source.valid & ~dropping, both(filling, bool(source.ready)))),
        circuit.net(Signal("in_ready")) if source.ready else None,
    )
    if source.ready and inner.ready:
        circuit.assign(source.ready, ((inner.ready & ~filling) | dropping) & ~RESET)
    comes = circuit.wire(Signal("beat_comes"), source.moves)
    early = circuit.wire(Signal("last_is_early"), both(comes, last, ~ends, ~dropping, ~filling))
    missing = circuit.wire(Signal("last_is_missing"), both(comes, ~last, ends, ~dropping))
    circuit.drive(place, successor(place), when=inner.moves, reset=RESET)
    circuit.drive(filling, early | (filling & ~(inner.moves & ends)), reset=RESET)
    circuit.drive(dropping, (missing & is_framed) | (dropping & ~(comes & last)), reset=RESET)
    circuit.drive(is_framed, is_framed | (comes & last), reset=RESET)
    for port, event in (("event_tlast_unexpected", early), ("event_tlast_missing", missing & ~filling)):
        circuit.assign(wires[port], circuit.register(Signal(port.removeprefix("event_")), event, reset=RESET))
    return inner
