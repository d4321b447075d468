"""Taps that change while the filter runs. Each output has those of the input that makes it due, and never a mix."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    both,
    counter,
    like,
    mux,
    packed,
    successor,
)
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.core import Core
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.parts.changing_words import ChangingWords, Reloaded, Switched, by_step
from fir2hw.hardware.parts.counting import gives_an_output
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Lane, Schedule
from fir2hw.hardware.site import Link, Site

_GATHERING_CLOCKS = 2  # from the input that completes a group to the first of them at the filter


def changing_taps(site: Site, block: FirBlock) -> ChangingWords:
    circuit, takes = site.circuit, site.source.moves
    by_row = (block.interpolate > block.decimate or block.set_choices > 1) and block.channels > 1
    channel = counter("change_channel", block.channels, 0)
    if by_row:
        circuit.section("The taps are those that came with the first channel of a row.")
        circuit.register(channel, successor(channel), when=takes, reset=RESET)
    starts = takes & channel.eq(0) if by_row else takes
    if block.reload_taps:
        return Reloaded(site, block.reloads[0], starts if by_row else None)
    first, *others = (site.controls[one.name] for one in block.controls)
    if not others:
        return Switched(site, block.sets, first, starts)
    wanted: Expr = (
        circuit.register(like(first, "row_set0"), first, when=starts)
        if block.channels > 1 + len(others)
        else first
    )
    wanted = mux(channel.eq(0), first, wanted) if wanted != first else first
    for place, word in enumerate(others, 1):
        held = circuit.register(like(word, f"row_set{place}"), word, when=starts)
        wanted = mux(channel >= place * block.channels // block.set_choices, held, wanted)
    return Switched(site, block.sets, wanted)


def lane_taps(
    sequencer: Sequencer, block: FirBlock, source: ChangingWords, name: str, lane: Lane, time: int
) -> Signal:
    """A reload has one word for a tap and its mirror image."""
    if block.sets:
        return by_step(sequencer, source, name, [term.tap if term else None for term in lane], time)
    own, last = {tap: word for word, tap in enumerate(block.reload_taps)}, len(block.coefficients) - 1
    words = [own.get(term.tap, own.get(last - term.tap)) if term else None for term in lane]
    negated = [block.reload == "odd" and term.tap not in own if term else None for term in lane]
    return by_step(sequencer, source, name, words, time, negated)


def gathered(block: FirBlock, site: Site, plan: Schedule, lower: Callable[[Site], Core]) -> Core:
    """A decimator spreads an output's work over the inputs that lead to it, but only the last says which taps it has.

    So these inputs wait for that one, and then go to the filter as a group.
    """
    circuit, (register,), channels, steps = site.circuit, block.registers, block.channels, plan.rhythm.steps
    ratio = Fraction(block.interpolate * site.pace.samples_in, block.decimate)
    early = (-(-ratio.denominator // ratio.numerator) - 1) * channels
    depth = power_of_two_from(2 * (early + channels) + site.pace.bunch + 4)
    given = site.controls[register.name]
    wires = circuit.section("The stream from the queue of inputs to the filter, and the taps' word for it.")
    queued = Link(
        *map(
            circuit.net, (like(site.source.data, "grouped"), Signal("grouped_valid"), Signal("grouped_ready"))
        )
    )
    word = circuit.net(like(given, "group_word"))
    scope = circuit.scope(
        "groups", "Inputs wait here for the one that makes their output due, and share its taps."
    )
    inner = replace(site, circuit=circuit.scope("filter", "The filter."), source=queued, is_first=False)
    inner.controls = {register.name: word}
    core = lower(inner)
    wires.nets = [net for net in wires.nets if inner.source.ready or net != queued.ready]

    scope.section(
        "Inputs up to `whole_end` may leave. A group's word is stored at the place of its first input."
    )
    end, whole, first, start = (
        scope.declare(counter(name, depth, 0))
        for name in ("queue_end", "whole_end", "group_start", "queue_start")
    )
    has_room: Expr | bool = True
    if site.options.backpressure:
        held = scope.wire(like(end, "held"), end - start)
        has_room = scope.register(Signal("has_room"), held < depth - 2, reset=RESET, to=1)
    own = replace(site, circuit=scope)
    taken = scope.wire(Signal("taken"), own.intake(has_room))
    starts_row, ends_row = taken, taken
    if channels > 1:
        channel = counter("channel", channels, 0)
        scope.register(channel, successor(channel), when=taken, reset=RESET)
        starts_row, ends_row = (
            scope.wire(Signal(name), taken & channel.eq(place))
            for name, place in (("starts_row", 0), ("ends_row", channel.high))
        )
    is_due = scope.wire(Signal("is_due"), gives_an_output(scope, ratio, ends_row))
    entry = Signal("entry", site.source.data.bits + 1)
    inputs, words = scope.memory(Memory("inputs", entry, depth)), scope.memory(Memory("words", given, depth))
    scope.drive(inputs[end], packed([site.source.data, end.eq(first)]), when=taken)
    scope.drive(words[first], given, when=starts_row & is_due)
    for pointer, moves in ((end, taken), (whole, taken & is_due), (first, ends_row & is_due)):
        scope.drive(pointer, end + 1, when=moves, reset=RESET)

    scope.section("The first group has no earlier inputs, and waits as long as they would take.")
    waited, valid = counter("waited", early * steps + 1, 0), Signal("entry_valid")
    is_ready = waited.eq(waited.high)
    scope.register(waited, waited + 1, when=start.ne(whole) & ~is_ready, reset=RESET)
    scope.declare(valid)
    advance = ~valid | inner.source.ready if inner.source.ready else True
    read = scope.wire(Signal("read"), both(start.ne(whole), is_ready, advance))
    scope.drive(start, start + 1, when=read, reset=RESET)
    scope.drive(valid, read, when=advance, reset=RESET)
    scope.register(entry, inputs[start], when=read)
    fetched, kept = (
        scope.register(like(given, "fetched_word"), words[start], when=read),
        like(given, "kept_word"),
    )
    scope.register(kept, word, reset=RESET)
    scope.assign(word, mux(valid & entry.sign, fetched, kept))
    scope.assign(queued.data, entry)
    scope.assign(queued.valid, valid)
    site.source, site.queued = own.source, inner.queued + depth // (early + 1) * channels + channels
    return site.recounted(core, latency=core.latency + _GATHERING_CLOCKS + early * steps)
