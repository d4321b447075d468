"""Signals that share a beat and are treated alike: the re and im of complex samples, or several channels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    packed,
    successor,
    unpacked,
)
from fir2hw.blocks.base import Block
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.pacing import gathers_frames
from fir2hw.hardware.parts.queue import mark_last
from fir2hw.hardware.side_by_side import side_by_side
from fir2hw.hardware.site import Link, Site

B = TypeVar("B", bound=Block)

# Splitting and joining the beats takes about as much logic as this many adders.
_ADDERS_TO_TAKE_TURNS = 2
_BITS_LIKE_AN_ADDER = 1024  # of the queue that puts an interpolator's lanes back in order


@dataclass(frozen=True)
class _Lanes(Generic[B]):
    stem: str  # starts the names of the signals that split and join them
    title: str
    labels: tuple[str, ...]
    one: B  # the block for one lane
    interleaved: B  # the block for all the lanes, as interleaved channels
    in_a_sample: int = 1  # how many lanes make one sample


def real_or_complex(
    block: B, site: Site, lower: Callable[[B, Site], Core], may_take_turns: bool = True
) -> Core:
    """Lower the block with a function that knows only real samples."""
    if not block.is_complex:
        return lower(block, site)
    lanes = _Lanes("part", "re and im", ("re", "im"), replace(block, is_complex=False), block.as_real(), 2)
    return _cheapest(lanes, site, lower, may_take_turns)


def abreast(block: B, count: int, site: Site, lower: Callable[[B, Site], Core]) -> Core:
    """Lower the block for `count` channels in each beat, using a function that handles only one channel a beat."""
    labels = tuple(f"lane{lane}" for lane in range(count))
    lanes = _Lanes(
        "lane", f"{count} channels", labels, block, replace(block, channels=block.channels * count)
    )
    up, down = block.rate_change
    # Complex lanes cannot time-share where the rate rises, since nested time-sharing makes the outputs leave unevenly.
    return _cheapest(lanes, site, lower, not (up > down and block.is_complex) and not gathers_frames(block))


def _cheapest(lanes: _Lanes[B], site: Site, lower: Callable[[B, Site], Core], may_take_turns: bool) -> Core:
    """The lanes time-share one datapath, as interleaved channels, if the clocks allow it and that is cheaper.

    Otherwise each has a datapath of its own, and they share one controller and one table of taps.
    """
    (up, down), pace = lanes.one.rate_change, site.pace
    has_time = pace.samples_in == pace.samples_out == 1 and pace.clocks // len(lanes.labels) >= -(-up // down)
    if may_take_turns and has_time and not lanes.one.least_interpolation:
        turns, sides = (
            way(lanes, replace(site, circuit=Circuit(parent=site.circuit)), lower)
            for way in (_in_turn, _side_by_side)
        )
        extra = _ADDERS_TO_TAKE_TURNS + max(turns.memory_bits - sides.memory_bits, 0) // _BITS_LIKE_AN_ADDER
        if (turns.multipliers, turns.adders + extra) <= (sides.multipliers, sides.adders):
            return _in_turn(lanes, site, lower)
    return _side_by_side(lanes, site, lower)


def _whole(
    lanes: _Lanes[B], site: Site, inner: Site, core: Core, how: str, latency: int, clocks: int
) -> Core:
    site.ports, site.queued, site.owed = inner.ports, inner.queued, inner.owed
    return site.recounted(
        core,
        architecture=f"{core.architecture}, {lanes.title} {how}",
        latency=latency,
        clocks_per_input=clocks,
        multiplies_per_input=lanes.in_a_sample * core.multiplies_per_input,
    )


def _side_by_side(lanes: _Lanes[B], site: Site, lower: Callable[[B, Site], Core]) -> Core:
    circuit, source, sink, count = site.circuit, site.source, site.sink, len(lanes.labels)
    lane_in = Signal(f"{lanes.stem}_input", source.data.bits // count)
    lane_out = Signal(lanes.stem, sink.data.bits // count)
    inner = replace(site, source=replace(source, data=lane_in), sink=replace(sink, data=lane_out, last=None))
    declared = circuit.section("The output of each lane.")
    circuit.net(lane_out)
    core = lower(lanes.one, inner)
    site.source = replace(inner.source, data=source.data)
    circuit.section(f"An output beat holds {lanes.title}, the first in the lowest bits.")
    # Only an output that is assigned in an inner scope needs its net.
    if any(target == lane_out for section in circuit.sections for target, _ in section.assigns):
        circuit.body = [item for item in circuit.body if item is not declared]
        circuit.wire(lane_out, circuit.take_assign(lane_out))
    values = unpacked(source.data, count * site.pace.samples_in)
    inputs = {label: cat(*values[lane::count][::-1]) for lane, label in enumerate(lanes.labels)}
    side_by_side(circuit, lane_in, inputs)
    outputs = [
        unpacked(like(lane_out, f"{lane_out}_{label}"), site.pace.samples_out) for label in lanes.labels
    ]
    circuit.assign(sink.data, packed([value for row in zip(*outputs, strict=True) for value in row]))
    mark_last(site)
    return _whole(lanes, site, inner, core, "side by side", core.latency, core.clocks_per_input)


def _in_turn(lanes: _Lanes[B], site: Site, lower: Callable[[B, Site], Core]) -> Core:
    circuit, source, sink, stem, count = site.circuit, site.source, site.sink, lanes.stem, len(lanes.labels)
    split = circuit.section(
        f"{lanes.title.capitalize()} take turns. The first goes in at once, and the rest wait here."
    )
    turn = circuit.declare(counter(f"{stem}_turn", count, 0))
    is_later: Expr = turn if count == 2 else circuit.wire(Signal(f"{stem}_is_later"), turn.any())
    bits = source.data.bits // count
    waiting = circuit.declare(Signal(f"{stem}_waiting", source.data.bits - bits))
    lanes_in = Link(
        circuit.wire(
            Signal(f"{stem}_in", bits), mux(is_later, waiting.resized(bits), source.data.resized(bits))
        ),
        circuit.wire(Signal(f"{stem}_in_valid"), is_later | source.valid),
        Signal(f"{stem}_in_ready"),
    )
    controls = {}
    for name, word in site.controls.items():
        held = circuit.register(like(word, f"{word}_held"), word, when=~is_later)
        controls[name] = circuit.wire(like(word, f"{word}_now"), mux(is_later, held, word))
    lanes_out = Link(
        circuit.net(Signal(f"{stem}_out", sink.data.bits // count)),
        circuit.net(Signal(f"{stem}_out_valid")),
        circuit.net(Signal(f"{stem}_out_ready")) if sink.ready else None,
    )
    pace = replace(site.pace, clocks=site.pace.clocks // count, backlog=count * site.pace.backlog)
    inner = replace(site, source=lanes_in, sink=lanes_out, pace=pace, is_first=False, controls=controls)
    core = lower(lanes.interleaved, inner)
    with circuit.within(split):
        is_ready = circuit.net(inner.source.ready) if inner.source.ready else True
        circuit.drive(turn, successor(turn), when=inner.source.moves, reset=RESET)
        if count == 2:
            circuit.drive(waiting, source.data >> bits, when=~is_later)
        else:
            circuit.drive(
                waiting, mux(is_later, waiting >> bits, source.data >> bits), when=inner.source.moves
            )
        site.intake(both(is_ready, ~is_later))

    circuit.section(f"The earlier outputs wait here for the last, and {lanes.title} leave as one beat.")
    gathered = counter(f"{stem}_gathered", count, 0)
    circuit.register(gathered, successor(gathered), when=lanes_out.moves, reset=RESET)
    is_last = gathered if count == 2 else gathered.eq(count - 1)
    earlier = Signal(f"{stem}_earlier", sink.data.bits - lanes_out.data.bits)
    if count == 2:
        circuit.register(earlier, lanes_out.data, when=~is_last, reset=RESET)
    else:
        shifted = cat(lanes_out.data, earlier >> lanes_out.data.bits)
        circuit.register(earlier, shifted, when=lanes_out.moves, reset=RESET)
    circuit.assign(sink.data, cat(lanes_out.data, earlier))
    circuit.assign(sink.valid, lanes_out.valid & is_last)
    if lanes_out.ready and sink.ready:
        circuit.assign(lanes_out.ready, ~is_last | sink.ready)
    mark_last(site)
    # Where the rate rises, the outputs of the first lane wait for those of the last, and then leave a clock apart.
    up, down = lanes.one.rate_change
    apart = max(core.result_clocks, core.burst_clocks) if core.result_clocks else core.clocks_per_input
    latency = (count - 1) * (apart + (up > down)) + core.latency
    burst_clocks = count * core.burst_clocks if lanes.one.channels > 1 else 0
    core = replace(core, burst_clocks=burst_clocks, result_clocks=count * core.result_clocks)
    core = replace(core, output_clocks=count) if up > down else core
    return _whole(lanes, site, inner, core, "in turn", latency, count * core.clocks_per_input)
