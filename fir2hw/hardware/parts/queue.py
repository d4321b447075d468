"""A block's output queue. A datapath never stalls, so the results in flight when the sink stops are queued."""

from collections.abc import Sequence
from dataclasses import dataclass

from fir2hw.arithmetic.expressions import RESET, Memory, Signal, both, counter, like, mux, successor
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.parts.counting import is_last_of
from fir2hw.hardware.site import Site

# With back-pressure, a block declares this register, and starts no work while it is low. The queue drives it.
ROOM = Signal("room")


@dataclass(frozen=True)
class Reordering:
    """Results come channel by channel, several of each, and must leave interleaved.

    Where they also come out of order, `phase` says which of its input's results each one is.
    """

    channels: int
    most: int  # the most results that one input of one channel gives
    ends_channel: Signal | bool
    last_channel: Signal | bool
    phase: Signal | None = None

    @property
    def reach(self) -> int:
        """How many places ahead of the order of writing a result can be stored."""
        return (self.most - 1) * (self.channels if self.phase else self.channels - 1)


def output_queue(
    site: Site,
    result: Signal,
    valid: Signal,
    *,
    backlog: int,
    in_flight: int | None,
    reordering: Reordering | None = None,
    purpose: str = "The output queue.",
) -> None:
    """Queue the results for the sink, which sees them two clocks later at the earliest.

    `backlog` results may wait without holding the input up. Unless `in_flight` is None, this also drives
    ROOM, and has space for that many more results after ROOM falls.
    """
    circuit, sink = site.circuit, site.sink
    unpublished = reordering.channels * reordering.most if reordering else 0
    if reordering and in_flight is not None:
        # Results in flight can span two frames, so the queue reserves room for both.
        unpublished += reordering.reach
    # With a fast clock, the count of queued words is registered, so `room` changes a clock later.
    is_late = bool(in_flight is not None and circuit.family and circuit.family.spreads_out and not reordering)
    in_flight = in_flight + 1 if in_flight is not None and is_late else in_flight
    depth = power_of_two_from(backlog + (in_flight or 0) + unpublished + 2 + is_late)
    site.queued = depth + 1
    if in_flight is not None:
        purpose += f" `room` falls while there is still space for {in_flight} more, which may be in flight."
    if reordering:
        purpose += " Each result is written at the place where its turn to leave will come."
    circuit.section(purpose)
    queue = circuit.memory(Memory("queue", result, depth, never_collides=True))
    end, start = (circuit.declare(counter(name, depth, 0)) for name in ("queue_end", "queue_start"))
    if reordering and reordering.phase:
        place = _place_by_phase(circuit, valid, end, reordering, reordering.phase)
    elif reordering:
        place = _place_by_channel(circuit, valid, end, reordering)
    else:
        place = end
        circuit.drive(end, end + 1, when=valid, reset=RESET)
    circuit.drive(queue[place], result, when=valid)
    data, full = circuit.declare(like(result, "out_data")), circuit.declare(Signal("out_valid"))
    pop = circuit.wire(Signal("pop"), both(start.ne(end), ~full | sink.ready if sink.ready else True))
    circuit.drive(start, start + 1, when=pop, reset=RESET)
    circuit.drive(data, queue[start], when=pop, reset=RESET)
    circuit.drive(full, pop | (full & ~sink.ready) if sink.ready else pop, reset=RESET)
    if in_flight is not None:
        queued, limit = like(end, "queued"), depth - 2 - in_flight - unpublished
        if is_late:
            circuit.register(queued, end - start, reset=RESET)
            # A limit of all ones is a test of the upper bits, which needs no carry chain.
            ones = (1 << (limit + 1).bit_length() - 1) - 1
            limit = ones if ones > backlog else limit
        else:
            circuit.wire(queued, end - start)
        circuit.drive(ROOM, queued <= limit, reset=RESET, to=1)
    circuit.assign(sink.data, data)
    circuit.assign(sink.valid, full)


def _place_by_channel(circuit: Circuit, valid: Signal, end: Signal, order: Reordering) -> Signal:
    place, first = (circuit.declare(like(end, name)) for name in ("queue_place", "channel_place"))
    following = circuit.wire(like(end, "next_channel_place"), mux(order.last_channel, place, first) + 1)
    circuit.drive(place, mux(order.ends_channel, following, place + order.channels), when=valid, reset=RESET)
    circuit.drive(first, following, when=both(valid, order.ends_channel), reset=RESET)
    circuit.drive(end, following, when=both(valid, order.ends_channel, order.last_channel), reset=RESET)
    return place


def _place_by_phase(circuit: Circuit, valid: Signal, end: Signal, order: Reordering, phase: Signal) -> Signal:
    first, ends = end, both(valid, order.ends_channel)
    if order.channels > 1:
        first = circuit.declare(like(end, "channel_place"))
        stride = mux(order.last_channel, (order.most - 1) * order.channels + 1, 1)
        circuit.drive(first, first + stride, when=ends, reset=RESET)
    circuit.drive(end, end + order.most * order.channels, when=both(ends, order.last_channel), reset=RESET)
    return circuit.wire(like(end, "queue_place"), first + phase)


def count_phases(circuit: Circuit, due: Signal, order: Sequence[int], channels: int) -> Reordering:
    """For results whose phases come in this order, on the clock after `due`. `phase` counts in beats."""
    turn = circuit.declare(counter("turn", len(order), due.time))
    is_last = turn.eq(turn.high)
    circuit.drive(turn, successor(turn), when=due, reset=RESET)
    phase = counter("result_phase", len(order) * channels, due.time + 1)
    arms: dict[tuple[int, ...], int] = {(index,): value * channels for index, value in enumerate(order[:-1])}
    circuit.select(phase, turn, arms, order[-1] * channels)
    ends_channel = circuit.register(Signal("ends_input"), is_last)
    last_channel: Signal | bool = True
    if channels > 1:
        channel = counter("result_channel", channels, due.time)
        circuit.register(channel, successor(channel), when=due & is_last, reset=RESET)
        last_channel = circuit.register(Signal("ends_frame"), channel.eq(channel.high))
    return Reordering(channels, len(order), ends_channel, last_channel, phase)


def mark_last(site: Site) -> None:
    """Drive the sink's `last`, if it has one, by counting the beats that leave."""
    if site.sink.last:
        circuit, every = site.circuit, site.ports.last_every
        circuit.section(f"{site.sink.last} marks the last of every {every} beats.")
        circuit.assign(site.sink.last, is_last_of(circuit, "out_beat", every, site.sink.moves))
