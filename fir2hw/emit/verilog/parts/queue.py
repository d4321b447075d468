"""The way out of a stage. Pipelines never stall: what is under way when the sink stops lands in a queue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.emit.verilog.circuit import Choice, Circuit, Memory, Signal, counter, successor
from fir2hw.emit.verilog.parts.sequencer import Link, both
from fir2hw.structure.memories import power_of_two_from


@dataclass(frozen=True)
class Reordering:
    """Results come channel by channel, several of each, and must leave interleaved.

    Where they also come out of turn, `phase` says which of its input's results each one is.
    """

    channels: int
    most: int  # results of one channel's input
    ends_channel: Signal | bool
    last_channel: Signal | bool
    phase: Signal | None = None

    @property
    def reach(self) -> int:
        """How far beyond its place in the order of writing a result can land."""
        return (self.most - 1) * (self.channels if self.phase else self.channels - 1)


def packed(values: Sequence[object]) -> str:
    """The first value in the lowest bits."""
    return f"{{{', '.join(str(value) for value in reversed(values))}}}" if len(values) > 1 else str(values[0])


def output_queue(
    circuit: Circuit,
    result: Signal,
    valid: Signal,
    sink: Link,
    *,
    backlog: int,
    under_way: int | None,
    reordering: Reordering | None = None,
) -> None:
    """Queue the results for the sink, two clocks later at the earliest.

    `backlog` results may wait without holding the input up. Unless `under_way` is None, this also drives
    the register `room`, and has space for that many more results after the backlog is passed.
    """
    unpublished = reordering.channels * reordering.most if reordering else 0
    if reordering and under_way is not None:
        unpublished += reordering.reach  # those under way may finish one frame and scatter into the next
    depth = power_of_two_from(backlog + (under_way or 0) + unpublished + 2)
    purpose = "The output queue."
    if under_way is not None:
        purpose += f" `room` falls while the {under_way} results that may be under way still fit."
    if reordering:
        purpose += " Results are written apart, to be read in their turn."
    circuit.section(purpose)
    circuit.current.memories.append(Memory("queue", result, depth, never_collides=True))
    written, read = (circuit.declare(counter(name, depth, 0)) for name in ("queue_end", "queue_start"))
    one = written.literal(1)
    if reordering and reordering.phase:
        _write_at_phase(circuit, result, valid, written, reordering, reordering.phase)
    elif reordering:
        _write_reordered(circuit, result, valid, written, reordering)
    else:
        circuit.drive(f"queue[{written}]", result, when=valid)
        circuit.drive(written, f"{written} + {one}", when=valid, reset="rst")
    data, full = circuit.declare(replace(result, name="out_data")), circuit.declare(Signal("out_valid", 1))
    can_move = f"(!{full} || {sink.ready})" if sink.ready else True
    pop = circuit.wire(Signal("pop", 1), both(f"{read} != {written}", can_move))
    circuit.drive(read, f"{read} + {one}", when=pop, reset="rst")
    circuit.drive(data, f"queue[{read}]", when=pop, reset="rst")
    circuit.drive(full, f"{pop} || ({full} && !{sink.ready})" if sink.ready else pop, reset="rst")
    if under_way is not None:
        waiting = circuit.wire(replace(written, name="queued"), f"{written} - {read}")
        most = written.literal(depth - 2 - under_way - unpublished)
        circuit.drive(Signal("room", 1), f"({waiting} <= {most})", reset="rst", to=1)
    circuit.assign(sink.data, data)
    circuit.assign(sink.valid, full)


def _write_reordered(circuit: Circuit, result: Signal, valid: Signal, end: Signal, order: Reordering) -> None:
    place, first = (circuit.declare(replace(end, name=name)) for name in ("queue_place", "channel_place"))
    one = end.literal(1)
    following = circuit.wire(
        replace(end, name="next_channel_place"), f"({order.last_channel} ? {place} : {first}) + {one}"
    )
    circuit.drive(f"queue[{place}]", result, when=valid)
    onward = f"{place} + {end.literal(order.channels)}"
    circuit.drive(place, f"{order.ends_channel} ? {following} : {onward}", when=valid, reset="rst")
    circuit.drive(first, following, when=both(valid, order.ends_channel), reset="rst")
    circuit.drive(end, following, when=both(valid, order.ends_channel, order.last_channel), reset="rst")


def count_phases(circuit: Circuit, due: Signal, order: Sequence[int], channels: int) -> Reordering:
    """For results whose phases come in this order, on the clock after `due`. `phase` counts in beats."""
    turn = circuit.declare(counter("turn", len(order), due.time))
    is_last = f"{turn} == {turn.literal(turn.high)}"
    circuit.drive(turn, successor(turn), when=due, reset="rst")
    phase = circuit.declare(counter("result_phase", len(order) * channels, due.time + 1))
    arms = [(turn.literal(index), phase.literal(value * channels)) for index, value in enumerate(order)]
    circuit.current.choices.append(Choice(phase.name, turn.name, [*arms[:-1], ("default", arms[-1][1])]))
    ends_channel = circuit.register(Signal("ends_input", 1), is_last)
    last_channel: Signal | bool = True
    if channels > 1:
        channel = counter("result_channel", channels, due.time)
        circuit.register(channel, successor(channel), when=both(due, is_last), reset="rst")
        last_channel = circuit.register(
            Signal("ends_frame", 1), f"{channel} == {channel.literal(channel.high)}"
        )
    return Reordering(channels, len(order), ends_channel, last_channel, phase)


def _write_at_phase(
    circuit: Circuit, result: Signal, valid: Signal, end: Signal, order: Reordering, phase: Signal
) -> None:
    first, ends = end, both(valid, order.ends_channel)
    if order.channels > 1:
        first = circuit.declare(replace(end, name="channel_place"))
        stride = f"({order.last_channel} ? {end.literal((order.most - 1) * order.channels + 1)} : {end.literal(1)})"
        circuit.drive(first, f"{first} + {stride}", when=ends, reset="rst")
    place = circuit.wire(
        replace(end, name="queue_place"), f"{first} + {{{end.bits - phase.bits}'d0, {phase}}}"
    )
    circuit.drive(f"queue[{place}]", result, when=valid)
    frame = end.literal(order.most * order.channels)
    circuit.drive(end, f"{end} + {frame}", when=both(ends, order.last_channel), reset="rst")


def mark_last(circuit: Circuit, every: int, sink: Link) -> None:
    """Drive m_axis_tlast on each `every`-th beat."""
    circuit.section("m_axis_tlast marks the last channel.")
    beat = circuit.declare(counter("out_channel", every, 0))
    circuit.drive(beat, successor(beat), when=both(sink.valid, sink.ready or True), reset="rst")
    circuit.assign("m_axis_tlast", f"({beat} == {beat.literal(every - 1)})")
