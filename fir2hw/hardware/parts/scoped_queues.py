"""Input and output queues, each in a scope of its own, since a core may have both."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, like, packed
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.parts.queue import ROOM, mark_last, output_queue
from fir2hw.hardware.site import Link, Site

QUEUE_CLOCKS = 2  # from a word's write to the clock on which it can leave


def waits_for_room(site: Site) -> bool:
    """True if the sink may stop for ever, so that new work must wait for room in the output queue."""
    return site.options.backpressure and site.sink.ready is not None


def output_room(site: Site) -> Signal | None:
    """The wire that `way_out` will drive, if work has to wait for it."""
    return site.circuit.net(Signal("output_room")) if waits_for_room(site) else None


def input_queue(site: Site, samples: Link, waiting: int, beat: Signal | None = None) -> int:
    """Queue the site's input, or this `beat` in its place, for `samples`. Returns the most beats that it can hold.

    It takes `waiting` beats, and any that arrive early in a burst, without holding up the source.
    """
    waiting += site.pace.bunch
    site.circuit.section("Samples that come while the core is busy wait in a queue.")
    room = site.circuit.net(Signal("input_room")) if site.options.backpressure else None
    accepted = site.circuit.wire(Signal("accepted"), site.intake(room or True))
    return queue_of(
        site, "input_queue", beat or site.source.data, accepted, samples, room, backlog=waiting, in_flight=1
    )


def behind_a_queue(site: Site, waiting: int, lower: Callable[[Site], Core]) -> tuple[Core, int]:
    """Lower a block in a scope that takes its inputs from a queue. Returns its core, and the beats that can wait."""
    circuit = site.circuit
    circuit.section("The stream from the input queue to the filter.")
    data = circuit.net(like(site.source.data, "queued_data"))
    samples = Link(data, circuit.net(Signal("queued_valid")), circuit.net(Signal("queued_ready")))
    most = input_queue(site, samples, waiting)
    inner = replace(site, circuit=circuit.scope("filter", "The filter."), source=samples, is_first=False)
    core = lower(inner)
    site.queued = inner.queued
    return core, most


def way_out(
    site: Site,
    parts: Sequence[Expr],
    valid: Signal,
    marks: Sequence[Expr],
    room: Signal | None,
    *,
    in_flight: int,
) -> int:
    """Hand the results to the sink, and give the clocks that this takes.

    `marks` holds the flag of a frame's last result, then its exponent, where the sink has them. After `room` falls,
    `in_flight` more results may come.
    """
    circuit, sink = site.circuit, site.sink
    offered = zip(filter(None, (sink.data, sink.last, sink.user)), (packed(parts), *marks), strict=True)
    fields = {wire: value.resized(wire.bits) for wire, value in offered}
    circuit.section("A result leaves in one word with its marks.")
    word = circuit.wire(Signal("result_word", sum(wire.bits for wire in fields)), packed([*fields.values()]))
    leaving = like(word, "out_word")
    if sink.ready:
        circuit.net(leaving)
    else:
        circuit.register(leaving, word, when=valid, reset=RESET)
        circuit.assign(sink.valid, circuit.register(Signal("out_word_valid"), valid, reset=RESET))
    low = 0
    for wire in fields:
        circuit.assign(wire, leaving.cut(low + wire.bits - 1, low))
        low += wire.bits
    if not sink.ready:
        return 1
    stream, backlog = Link(leaving, sink.valid, sink.ready), site.backlog or 1
    site.queued = queue_of(
        site, "output_queue", word, valid, stream, room, backlog=backlog, in_flight=in_flight
    )
    return QUEUE_CLOCKS


def counted_way_out(
    site: Site, parts: Sequence[Expr], valid: Signal, room: Signal | None, *, in_flight: int
) -> int:
    """`way_out` for results with no marks. The sink's `last` comes from counting the beats that leave."""
    unmarked = replace(site, sink=replace(site.sink, last=None))
    clocks = way_out(unmarked, parts, valid, [], room, in_flight=in_flight)
    site.queued = unmarked.queued
    mark_last(site)
    return clocks


def queue_head(circuit: Circuit, word: Signal) -> Link:
    """The stream from a queue of such words to `one_at_a_time`."""
    circuit.section("The stream from the queue.")
    return Link(
        *map(circuit.net, (Signal("head_word", word.bits), Signal("has_head"), Signal("head_is_done")))
    )


def one_at_a_time(site: Site, head: Link, work: Callable[[Signal], tuple[Expr, int]]) -> int:
    """Work on a queue's head only once the sink has taken the result before, so that no second queue is needed.

    `work` is given the strobe of the start, at stage 0, and gives the result with its stage. Returns the clocks from
    the start until the sink sees that result. The next start can follow a clock later.
    """
    circuit, sink = site.circuit, site.sink
    assert head.ready
    circuit.section(
        "Work on the queue's head starts once the result before has left. Stages count from there."
    )
    is_busy = circuit.declare(Signal("is_working"))
    start = circuit.strobe(Signal("starts_work"), head.valid & ~is_busy)
    circuit.drive(is_busy, start, when=start | sink.moves, reset=RESET)
    value, time = work(start)
    is_done = circuit.at(start, time)
    circuit.assign(head.ready, is_done)
    result = circuit.register(like(sink.data, "held_result"), value, when=is_done, reset=RESET)
    is_held = circuit.register(Signal("is_held"), is_done, when=is_done | sink.moves, reset=RESET)
    circuit.assign(sink.data, result)
    circuit.assign(sink.valid, is_held)
    mark_last(site)
    return time + 1


def queue_of(
    site: Site,
    name: str,
    word: Signal,
    valid: Signal,
    sink: Link,
    room: Signal | None,
    *,
    backlog: int,
    in_flight: int,
) -> int:
    scope = site.circuit.scope(name, f"The {name.replace('_', ' ')}.")
    if room:
        scope.section("Nothing new is started while `room` is low.")
        scope.assign(room, scope.declare(ROOM))
    inner = replace(site, circuit=scope, sink=sink)
    output_queue(
        inner,
        word,
        valid,
        backlog=backlog,
        in_flight=in_flight if room else None,
        purpose="The RAM and its two pointers.",
    )
    return inner.queued
