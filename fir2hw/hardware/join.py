"""The circuit of a join. Each source has a queue, so that no branch ever waits for another."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Signal,
    both,
    counter,
    either,
    like,
    mux,
    number,
    packed,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.join import Join
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.packing import JoinOfRows
from fir2hw.hardware.parts.queue import mark_last
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.parts.scoped_queues import QUEUE_CLOCKS, output_room, queue_of, way_out
from fir2hw.hardware.site import Inlet, Link, Site

MOST_JOIN_CLOCKS = 2 * QUEUE_CLOCKS + 2  # its latency, if it rounds and has a queue at its output


def join_circuit(block: Join, site: Site) -> Core:
    circuit = site.circuit
    heads = [queued_head(site, index, inlet) for index, inlet in enumerate(site.inlets)]
    room = output_room(site)
    point = max(source.fraction_bits for source in block.sources)
    ends = signed_range(point + 1 + max(source.headroom for source in block.sources))
    words = [
        [
            word << point - source.fraction_bits
            for word in unpacked(head.data.resized(inlet.link.data.bits), inlet.link.data.bits // source.bits)
        ]
        for head, inlet, source in zip(heads, site.inlets, block.sources, strict=True)
    ]
    if isinstance(block, JoinOfRows):
        turns, takes = None, _all_at_once(circuit, heads, room)
        circuit.section("Cycle 1: each row's words, with the most fraction bits that any source has.")
        picked = [
            word
            for row in range(site.pace.samples_out)
            for own, source in zip(words, block.sources, strict=True)
            for word in own[row * source.columns :][: source.columns]
        ]
    else:
        turns, takes = _in_turn(circuit, block, heads, room)
        circuit.section(
            "Cycle 1: the word whose turn it is, with the most fraction bits that any source has."
        )
        picked = [_picked(turns, [own[part] for own in words]) for part in range(block.input.parts)]
    chosen = [circuit.register(number(f"chosen{place}", *ends, 1), word) for place, word in enumerate(picked)]
    marks = [_newest(circuit, site, heads, turns, takes)] if site.sideband else []
    rule = Requantizer(*ends, point - block.point, block.output_bits, block.rounding, block.overflow)
    values, time = requantize(circuit, chosen, rule)
    sink, site.sink = site.sink, replace(site.sink, last=None, user=site.sideband)
    results = [value.resized(block.output_bits) for value in values]
    clocks = way_out(
        site,
        results,
        circuit.at(takes, time),
        [circuit.at(mark, time) for mark in marks],
        room,
        in_flight=time + 2,
    )
    site.sink = sink
    mark_last(site)
    core = site.core(
        architecture="a queue for each",
        title=f"join of {len(heads)} streams",
        latency=QUEUE_CLOCKS + time + clocks,
        clocks_per_input=1,
        parts=[Part(("Join", f"{len(heads)} queues"), block.output_bits)],
    )
    return replace(core, output_clocks=1)


def _in_turn(
    circuit: Circuit, block: Join, heads: list[Link], room: Signal | None
) -> tuple[list[Signal], Signal]:
    """Whether it is each source's turn, and the strobe of a beat that is taken."""
    circuit.section("The sources take turns, each for as many beats as it has channels.")
    column = circuit.declare(counter("column", block.output.channels, 0))
    turns, first = list[Signal](), 0
    for index, (source, head) in enumerate(zip(block.sources, heads, strict=True)):
        stop = first + source.channels
        bounds = column >= first if first else True, column < stop if stop <= column.high else True
        turns.append(
            circuit.wire(Signal(f"turn{index}"), column.eq(first) if stop == first + 1 else both(*bounds))
        )
        assert head.ready
        circuit.assign(head.ready, both(turns[-1], room or True))
        first = stop
    takes = circuit.strobe(Signal("takes"), either(*(head.moves for head in heads)))
    circuit.drive(column, successor(column), when=takes, reset=RESET)
    return turns, takes


def _all_at_once(circuit: Circuit, heads: list[Link], room: Signal | None) -> Signal:
    circuit.section("A beat of every source makes one output beat.")
    takes = circuit.strobe(Signal("takes"), both(*(head.valid for head in heads), room or True))
    for head in heads:
        assert head.ready
        circuit.assign(head.ready, takes)
    return takes


def _picked(turns: list[Signal], values: list[Expr]) -> Expr:
    """A balanced tree of multiplexers."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    return mux(
        either(*turns[:half]), _picked(turns[:half], values[:half]), _picked(turns[half:], values[half:])
    )


def queued_head(site: Site, index: int, inlet: Inlet) -> Link:
    """The head of a source's queue. Its words hold the sideband above the beat."""
    circuit, source = site.circuit, inlet.link
    circuit.section(f"Source {index}, of which {inlet.waiting} beats can wait.")
    word = source.data
    if inlet.sideband:
        word = circuit.wire(
            Signal(f"marked{index}", word.bits + inlet.sideband.bits), packed([word, inlet.sideband])
        )
    head = Link(*(circuit.net(one) for one in (like(word, f"head{index}"), *_handshake(f"head{index}"))))
    room = circuit.net(Signal(f"room{index}")) if source.ready else None
    if source.ready and room:
        circuit.assign(source.ready, room & ~RESET)
    arrives = circuit.wire(Signal(f"arrives{index}"), source.moves)
    queue_of(site, f"queue{index}", word, arrives, head, room, backlog=inlet.waiting, in_flight=1)
    return head


def _handshake(stem: str) -> tuple[Signal, Signal]:
    return Signal(f"{stem}_valid"), Signal(f"{stem}_ready")


def _newest(
    circuit: Circuit, site: Site, heads: list[Link], turns: list[Signal] | None, takes: Signal
) -> Signal:
    """The sideband of the latest input that this output, or any before it, had to wait for.

    The top `count_bits` of a sideband number the input that it came with.
    """
    assert site.sideband
    bits, count_bits = site.sideband.bits, site.count_bits

    def is_behind(name: str, one: Expr, other: Expr) -> Expr:
        lowest = bits - count_bits
        return circuit.wire(Signal(name, count_bits), (one >> lowest) - (other >> lowest)).sign

    first, *others = sidebands = [head.data >> head.data.bits - bits for head in heads]
    own = _picked(turns, sidebands) if turns else first
    for index, other in enumerate([] if turns else others, 1):
        later = mux(is_behind(f"source{index}_later_by", other, own), own, other)
        own = circuit.wire(Signal(f"latest{index}", bits), later)
    offered, newest = circuit.wire(Signal("offered", bits), own), circuit.declare(Signal("newest", bits, 1))
    circuit.drive(newest, offered, when=takes & ~is_behind("later_by", offered, newest), reset=RESET)
    return newest
