"""The level as a circuit: a term of each sample, and the sums, in a register or a RAM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    TRUE,
    Expr,
    Memory,
    Signal,
    both,
    counter,
    like,
    mux,
    number,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.counting import rested
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.scoped_queues import (
    QUEUE_CLOCKS,
    one_at_a_time,
    output_room,
    queue_head,
    queue_of,
    way_out,
)
from fir2hw.hardware.parts.stages import Stages
from fir2hw.hardware.site import Link, Site
from fir2hw.kinds.level.block import LevelBlock
from fir2hw.kinds.level.description import level_note
from fir2hw.kinds.level.mean_circuit import Turns, level_of, root_of, searched_bits

_LEAK_CLOCKS = 3  # from reading a leaking sum until it can be read again, with a register after each adder
_FEWEST_TURNS = 4  # for fewer, the multiplexers take most of what a shared subtractor saves
_HAND_OVER_CLOCKS = 3  # to round a root, to hold it for the sink, and to start on the next
_MOST_UNCLOCKED_SUMS = 4  # a longer RAM is read two clocks ahead, so that it can be block RAM


@dataclass(frozen=True)
class _Place:
    """Where an input beat stands: its `index` in the row, if a row has several, and whether its sums start anew."""

    valid: Signal
    index: Signal | None
    is_first: Signal


def to_circuit(block: LevelBlock, site: Site) -> Core:
    circuit, count = site.circuit, site.source.data.bits // block.input_bits // block.taken_together
    lanes = site.sink.data.bits // block.output_bits
    beats, rows = -(-block.sums // lanes), block.average * lanes // count
    spacing = -(-_LEAK_CLOCKS // beats) if block.leak else 1
    is_pipelined = spacing <= site.pace.clocks
    spacing = spacing if is_pipelined else 1
    is_queued = _queues_its_sums(block, site, rows)
    searched = max(0 if is_queued else searched_bits(block), block.root_bits if block.roots_first else 0)
    # A transform's own levels must keep up with its burst of bins, since no queue holds it.
    clocks = 1 if block.is_spectrum else site.pace.clocks
    turns = min(clocks, searched)
    turns = turns if turns >= _FEWEST_TURNS and count == 1 else 1
    shares_square = block.taken_together == 2 and count == 1 and clocks > 1
    spacing = max(spacing, turns, 1 + shares_square)
    head = queue_head(circuit, Signal("total", block.sum_bits)) if is_queued else None
    circuit.section("Count the beats of a row" + (", and the rows of each mean." if rows > 1 else "."))
    room, valid = output_room(replace(site, sink=head) if head else site), Signal("valid")
    is_rested = rested(circuit, valid, spacing) if site.source.ready else True
    due = circuit.strobe(valid, site.intake(both(room or True, is_rested)))
    index, is_last = None, TRUE
    if beats > 1 and (block.has_sums or site.sink.last):
        index = counter("index", beats, 0)
        circuit.register(index, successor(index), when=valid, reset=RESET)
    ends_row: Expr = circuit.wire(Signal("is_last"), index.eq(index.high)) if index else is_last
    place = None
    if rows > 1:
        row = counter("row", rows, 0)
        circuit.register(row, successor(row), when=both(valid, ends_row), reset=RESET)
        due = circuit.strobe(Signal("due"), valid & row.eq(row.high))
        place = _Place(valid, index, circuit.wire(Signal("is_first"), row.eq(0)))
    elif block.leak:
        is_first = circuit.register(Signal("is_first"), False, when=both(valid, ends_row), reset=RESET, to=1)
        place = _Place(valid, index, is_first)
        # Each lane's scope has its own delayed copies of `valid`, whose names this one may not use.
        due = circuit.strobe(Signal("due"), valid) if lanes > 1 else due
    exponent = site.source.user and circuit.wire(like(site.source.user, "bin_exponent"), site.source.user)

    words, results = unpacked(site.source.data, count * block.taken_together), []
    samples = [
        words[start : start + block.taken_together] for start in range(0, len(words), block.taken_together)
    ]
    for lane in range(lanes):
        scope = circuit.scope(f"lane{lane}", f"Output {lane} of a beat.") if lanes > 1 else circuit
        # Where a beat holds several rows of outputs, each takes its own run of the inputs.
        first = lane // block.sums * block.sums * block.average + lane % block.sums
        own = samples[first :: min(lanes, block.sums)][: count // lanes]
        total = _terms(scope, block, own, Turns(turns, valid), shares_square=shares_square)
        if place and block.leak:
            total = _smoothed(scope, block, total, place, is_pipelined=is_pipelined)
        if place and not block.leak:
            total = _summed(scope, block, total, place)
        elif block.divisor > 1 and block.form != "db":
            scope.section(f"Clock {total.time + 1}: add the half that rounds the mean.")
            rounded = Signal("total", block.largest_sum.bit_length(), total.time + 1)
            total = scope.register(rounded, total + block.divisor // 2)
        if head:
            core = _queued(block, site, total, circuit.at(due, total.time), head, room)
            clocks = max(spacing, -(-core.result_clocks // rows))
            return replace(core, clocks_per_input=clocks, burst_clocks=spacing)
        value, time = level_of(scope, block, total, Turns(turns, due))
        level = scope.register(Signal("level", block.output_bits, time + 1, block.form == "db"), value)
        results.append(scope.export(like(level, f"level{lane}"), level) if lanes > 1 else level)
    time = results[0].time
    marks: list[Expr] = [
        circuit.at(mark, time) if isinstance(mark, Signal) else mark
        for mark in (site.sink.last and ends_row, site.sink.user and exponent)
        if mark
    ]
    in_flight = -(-(time + 1) // spacing) + 1 if turns > 1 else time + 1
    clocks = time + way_out(site, results, circuit.at(due, time), marks, room, in_flight=in_flight)
    return replace(_figures(block, site, clocks, is_shared=turns > 1), clocks_per_input=spacing)


def _figures(block: LevelBlock, site: Site, latency: int, *, is_shared: bool) -> Core:
    return site.core(
        architecture="" if block.is_spectrum else "time-shared" if is_shared else "pipelined",
        title=block.title,
        latency=latency,
        clocks_per_input=1,
        multiplies_per_input=Fraction(block.taken_together if block.squares else 0),
        parts=[Part(("Level", block.title), block.output_bits, block.average > 1)],
        notes={"Levels": level_note(block)},
    )


def _queues_its_sums(block: LevelBlock, site: Site, rows: int) -> bool:
    """True if a mean takes so many clocks that the sums of its last row can wait for one divider and one root."""
    bits, is_narrow = searched_bits(block), site.source.data.bits == block.input_bits * block.taken_together
    has_time = rows > 1 and rows * site.pace.clocks >= bits + _HAND_OVER_CLOCKS
    return bits >= _FEWEST_TURNS and has_time and is_narrow and not block.frame


def _queued(
    block: LevelBlock, site: Site, total: Signal, due: Signal, head: Link, room: Signal | None
) -> Core:
    circuit, backlog = site.circuit, max(site.pace.backlog, block.sums + 1)
    site.queued = 1 + queue_of(
        site, "sum_queue", total, due, head, room, backlog=backlog, in_flight=total.time + 1
    )

    def work(start: Signal) -> tuple[Expr, int]:
        return level_of(circuit, block, head.data, Turns(searched_bits(block), start))

    clocks = one_at_a_time(site, head, work)
    core = _figures(block, site, total.time + QUEUE_CLOCKS + clocks, is_shared=True)
    return replace(core, result_clocks=clocks + 1)


def _terms(
    circuit: Circuit,
    block: LevelBlock,
    samples: Sequence[Sequence[Expr]],
    turns: Turns,
    *,
    shares_square: bool,
) -> Signal:
    """The total of the terms that a beat brings to one sum."""
    what = (
        "re^2 + im^2" if block.taken_together > 1 else "the square" if block.squares else "an unsigned term"
    )
    circuit.section(f"From clock 1: {what}.")
    terms = []
    for place, parts in enumerate(samples):
        label = str(place) if len(samples) > 1 else ""
        stages = Stages(circuit, f"{{}}{label}", sums_products=len(parts) > 1)
        if shares_square:
            term = stages.signal(block.scaled(_power_in_turn(circuit, parts, turns.start)))
        else:
            words = [
                circuit.register(number(f"in{label}_{name}", *signed_range(block.input_bits), 1), value)
                for name, value in zip(("re", "im"), parts, strict=False)
            ]
            term = stages.signal(block.term(*words))
        if block.roots_first:
            start = circuit.at(turns.start, term.time) if turns.clocks > 1 else turns.start
            scope = circuit.scope(f"size{label}", "The magnitude of a sample.")
            if turns.clocks > 1:
                scope.section("")
                start = scope.strobe(like(start, "starts_root"), start)
            root = root_of(scope, term, block.root_bits, term.time, replace(turns, start=start))
            term = scope.export(like(root, f"magnitude{label}"), root)
            circuit.section("")
        terms.append(term)
    while len(terms) > 1:
        pairs, time = [terms[start : start + 2] for start in range(0, len(terms), 2)], terms[0].time + 1
        terms = [
            circuit.register(Signal(f"terms{time}_{k}", pair[0].bits + 1, time), sum(pair[1:], pair[0]))
            for k, pair in enumerate(pairs)
        ]
    return terms[0]


def _power_in_turn(circuit: Circuit, parts: Sequence[Expr], valid: Signal) -> Signal:
    circuit.current.remark("One multiplier squares re, and a clock later im.")
    re, im = parts
    later = circuit.register(number("in_im", *signed_range(im.bits), 1), im)
    part = circuit.register(like(later, "in_part"), mux(valid, re, later))
    square = pipelined_product(circuit, "square", part, part)
    power = Signal("power", 2 * im.bits, square.time + 2, high=2 * square.high)
    return circuit.register(power, circuit.at(square, square.time + 1) + square)


class _Sums:
    """The sum that waits for a term at stage `time`, and where its new value goes."""

    def __init__(self, circuit: Circuit, bits: int, place: _Place, time: int) -> None:
        self._circuit, self._place, self._time = circuit, place, time
        word, index = Signal("stored", bits, time), place.index
        self.before: Expr
        if index is None:
            self.before = self._word = circuit.declare(word)
            return
        is_clocked = index.high >= _MOST_UNCLOCKED_SUMS
        self._ram = circuit.memory(Memory("sums", word, index.high + 1, never_collides=is_clocked))
        if is_clocked:
            early = circuit.register(like(word, "stored", time - 1), self._ram[circuit.at(index, time - 2)])
            self.before = circuit.at(early, time)
        else:
            self.before = self._ram[circuit.at(index, time)]

    def store(self, value: Expr, time: int) -> None:
        circuit, index = self._circuit, self._place.index
        target = self._ram[circuit.at(index, time)] if index else self._word
        circuit.drive(target, value, when=circuit.at(self._place.valid, time))


def _summed(circuit: Circuit, block: LevelBlock, term: Signal, place: _Place) -> Signal:
    start, time = 0 if block.form == "db" else block.divisor // 2, term.time
    circuit.section(
        f"Clock {time + 1}: add the term to its sum."
        + (f" A sum starts at {start}, which rounds its mean." if start else "")
    )
    total, is_first = Signal("total", block.sum_bits, time + 1), circuit.at(place.is_first, time)
    if place.index is None:
        return circuit.register(total, mux(is_first, start, total) + term, when=circuit.at(place.valid, time))
    sums = _Sums(circuit, block.sum_bits, place, time)
    sums.store(circuit.register(total, mux(is_first, start, sums.before) + term), time + 1)
    return total


def _smoothed(
    circuit: Circuit, block: LevelBlock, term: Signal, place: _Place, *, is_pipelined: bool
) -> Signal:
    circuit.section(
        f"From clock {term.time + 1}: the sum takes the term, and {block.smoothing:.6g} of it leaks out, which is "
        "the smoothed mean."
    )
    sums, time = _Sums(circuit, block.sum_bits, place, term.time), term.time
    step = circuit.register if is_pipelined else circuit.wire
    grown = mux(circuit.at(place.is_first, time), 0, sums.before) + term
    filled = step(Signal("filled", block.sum_bits, time + is_pipelined), grown)
    shape = Signal("leaked", block.largest_sum.bit_length(), filled.time + is_pipelined)
    leaked = step(shape, block.leaked(filled.as_unsigned()))
    sums.store(circuit.at(filled, leaked.time) - leaked, leaked.time)
    return circuit.at(leaked, leaked.time + (not is_pipelined))
