"""A channelizer's polyphase branches as a circuit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    Value,
    both,
    cat,
    counter,
    like,
    mux,
    number,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.frames import Frames
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.frames import frames_circuit
from fir2hw.hardware.parts.arithmetic import Addend, adder_trees
from fir2hw.hardware.parts.changing_words import ChangingWords, words_of
from fir2hw.hardware.parts.counting import is_last_of
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.scoped_queues import output_room, way_out
from fir2hw.hardware.site import Site
from fir2hw.kinds.channelizer.branches import Branches
from fir2hw.kinds.fft.circuit import check_options
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding, round_to_odd
from fir2hw.kinds.fft.hardware.steps import FrameStep, in_a_row, in_halves

_OPERAND_CLOCKS = 2
_LEAST_RAM_WORDS = 4  # a word that is read must be written back before its turn comes again


def to_circuit(block: Branches, site: Site) -> Core:
    check_options(site.options)
    # The transform may share its multipliers, so a burst of inputs must be able to wait for it.
    site.pace = replace(site.pace, backlog=site.pace.backlog + site.pace.bunch)
    if block.channels == 1 and (block.gives_halves or block.oversample == 1):
        return replace(_sums(block, site), streams_frames=True)
    # The sums come place by place, each with its channels and their halves, and the transform takes whole frames.
    halves, bits = block.oversample, block.output.parts * block.output_bits
    frames = Frames.of(block.name, replace(block.output, channels=block.channels * halves), block.hop)
    steps = [
        FrameStep(
            name="sums",
            comment="The sums.",
            lower=partial(_sums, block),
            beat_bits=halves * bits,
            clocks=site.pace.clocks,
            backlog=site.pace.backlog,
        ),
        *(
            [FrameStep(name="serial", comment="A sum a beat.", lower=in_halves, beat_bits=bits)]
            if halves > 1
            else []
        ),
        FrameStep(
            name="framer",
            comment="The frames, one after another.",
            lower=partial(frames_circuit, frames),
            beat_bits=bits,
            bunch=site.pace.bunch * (halves - 1),
        ),
    ]
    sums, *_, last = in_a_row(site, steps)
    return site.recounted(
        sums,
        latency=sums.latency + halves - 1 + last.latency,
        clocks_per_input=max(halves * last.clocks_per_input, sums.clocks_per_input),
        burst_clocks=max(halves, sums.clocks_per_input),
        output_clocks=last.output_clocks,
        parts=(*sums.parts, *last.parts),
    )


@dataclass(frozen=True)
class _Layout:
    """On each of an input's `steps`, unit u multiplies the sample that came step * `units` + u + 1 hops before.

    The new sample has a tap only at a hop's first place. The oldest has none there, so the new one takes its turn.
    """

    units: int
    steps: int
    taps: NDArray[np.int64]  # indexed [step, unit, place]

    @classmethod
    def of(cls, block: Branches, clocks: int) -> Self:
        """Each unit works for one half of an oversampled frame."""
        rows, halves = block.tap_rows, block.oversample
        ages = max(-(-block.length // block.hop), len(rows) - 1)
        units = -(-ages // (clocks * halves)) * halves
        steps = -(-ages // units)
        taps = np.zeros((steps * units, block.hop), dtype=np.int64)
        taps[: len(rows) - 1] = rows[1:]
        taps[-1, 0] = rows[0, 0]
        return cls(units, steps, taps.reshape(steps, units, block.hop))


class _Counters(NamedTuple):
    """All are of stage 0."""

    taken: Signal
    valid: Signal  # marks each step
    step: Signal | None
    word: Signal  # counts the steps of a hop
    place: Signal  # of a beat in its hop, which all its channels share
    is_last: Signal | bool  # of an input's steps
    takes_new: Signal  # set where the new sample stands in for the oldest


def _counters(block: Branches, site: Site, steps: int, room: Signal | None) -> _Counters:
    circuit, places = site.circuit, block.hop // site.pace.samples_in
    step = circuit.declare(counter("step", steps, 0)) if steps > 1 else None
    is_last: Signal | bool = True
    if step:
        taken = circuit.wire(Signal("taken"), site.intake(both(room or True, step.eq(0))))
        valid = circuit.strobe(Signal("valid"), taken | step.ne(0))
        circuit.drive(step, successor(step), when=valid, reset=RESET)
        is_last = circuit.wire(Signal("is_last_step"), step.eq(step.high))
    else:
        taken = valid = circuit.strobe(Signal("valid"), site.intake(room or True))
    place = word = counter("place", places * block.channels * steps, 0)
    circuit.register(word, successor(word), when=valid, reset=RESET)
    if block.channels * steps > 1:
        ends_beat, place = both(valid, is_last), counter("tap_place", places, 0)
        ends_row = both(ends_beat, is_last_of(circuit, "channel", block.channels, ends_beat))
        circuit.register(place, place + 1, when=ends_row, reset=RESET)
    takes_new = circuit.wire(Signal("takes_new"), both(place.eq(0), is_last))
    return _Counters(taken, valid, step, word, place, is_last, takes_new)


def _sums(block: Branches, site: Site) -> Core:
    circuit, lanes, bits = site.circuit, site.pace.samples_in, block.output_bits
    layout = _Layout.of(block, site.pace.clocks if lanes == 1 else 1)
    units, steps = layout.units, layout.steps
    circuit.section("Count the beats of a hop" + (f", and the {steps} steps of each." if steps > 1 else "."))
    room = output_room(site)
    counters = _counters(block, site, steps, room)
    ends_hop = counters.valid & counters.word.eq(counters.word.high)
    samples = _history(site, block, layout, counters)
    address, multipliers = circuit.at(counters.place, _OPERAND_CLOCKS - 1), 0
    halves: list[list[Signal | Const]] = [[] for _ in range(block.oversample)]
    changing: list[dict[int, Signal]] = [{}] * lanes
    if block.changing and block.register:
        source = words_of(site, block.register, block.changing.sets, counters.taken & counters.word.eq(0))
        circuit.section(
            "The tap for each age of a sample is that many hops, less the sample's place in its hop."
        )
        changing = _changing_taps(circuit, block, layout, counters, source, lanes)
    elif counters.step:
        step = circuit.at(counters.step, address.time)
        address = circuit.wire(
            Signal("tap_address", step.bits + address.bits, address.time), cat(step, address)
        )
    for lane in range(lanes):
        scope = circuit.scope(f"lane{lane}", f"The branches that sample {lane} of each beat goes to.")
        own = [
            samples[(unit * lanes + lane) * block.input.parts :][: block.input.parts] for unit in range(units)
        ]
        rows = layout.taps[..., lane::lanes].swapaxes(0, 1).reshape(units, -1)
        groups = _products(scope, block, own, rows, address, changing[lane])
        multipliers += sum(map(len, groups.values()))
        for half, parts in enumerate(_added(scope, block, groups, counters, steps)):
            halves[half] += [scope.export(like(part, f"lane{lane}_{part}"), part) for part in parts]
            halves[half] += [Const(0, bits)] if len(parts) < block.output.parts else []
    time = max(part.time for half in halves for part in half if isinstance(part, Signal))
    circuit.section(
        "The branches of a beat"
        + (", whose halves change places from hop to hop" if block.oversample > 1 else "")
        + "."
    )
    values: list[Expr] = [
        circuit.at(part, time) if isinstance(part, Signal) else part for half in halves for part in half
    ]
    if block.oversample > 1:
        is_odd = circuit.at(
            circuit.register(Signal("is_odd"), ~Signal("is_odd"), when=ends_hop, reset=RESET), time
        )
        time += 1
        others = values[len(values) // 2 :] + values[: len(values) // 2]
        values = [
            value
            if isinstance(value, Const)
            else circuit.register(Signal(f"part{k}", bits, time), mux(is_odd, other, value))
            for k, (value, other) in enumerate(zip(values, others, strict=True))
        ]
    due = counters.valid
    if steps > 1:
        due = circuit.strobe(Signal("due"), both(due, counters.is_last))
    in_flight = time // steps + (2 if steps > 1 else 1)
    clocks = time + way_out(site, values, circuit.at(due, time), [], room, in_flight=in_flight)
    return site.core(
        architecture="polyphase branches" + (", time-shared" if steps > 1 else ""),
        title="polyphase branches",
        latency=clocks + steps - 1,
        clocks_per_input=steps,
        multiplies_per_input=Fraction(multipliers * steps, lanes),
        parts=[Part(("Branches", f"{units * steps} hops", f"{multipliers} multipliers"), bits)],
    )


def _changing_taps(
    circuit: Circuit, block: Branches, layout: _Layout, counters: _Counters, source: ChangingWords, lanes: int
) -> list[dict[int, Signal]]:
    """For each lane, the taps by unit. A unit that never has one is left out."""
    hop, units, time = block.hop, layout.units, _OPERAND_CLOCKS - 1
    place, whole = circuit.at(counters.place, time), units * layout.steps * hop
    offset: Expr = place << lanes.bit_length() - 1
    start: Value = 0
    if counters.step:
        starts = [step * units * hop for step in range(layout.steps)]
        start = circuit.rom(counter("first_tap", whole, time), counters.step, starts)
    found: list[dict[int, Signal]] = [{} for _ in range(lanes)]
    for lane, unit in product(range(lanes), range(units)):
        first, name = (unit + 1) * hop - lane, f"tap{unit}_of{lane}"
        indices = [at - back for at in range(first, whole + 1, units * hop) for back in range(0, hop, lanes)]
        choices: list[Signal] = []
        if used := [index for index in indices if index < block.length]:
            index = circuit.wire(counter(f"{name}_index", whole + 1, time), start + first - offset)
            tap = source.word_at(name, index, used)
            if len(used) < len(indices):
                exists = circuit.register(Signal(f"{name}_exists", 1, tap.time), index < block.length)
                tap = circuit.wire(_or_zero(f"{name}_or_0", tap), mux(exists, tap, 0))
            choices.append(tap)
        if (lane, unit) == (0, units - 1):
            tap = source.word(0, time + 1)
            value = mux(circuit.at(counters.takes_new, time + 1), tap, choices[0] if choices else 0)
            choices = [circuit.wire(_or_zero(f"{name}_or_first", tap, *choices), value)]
        if choices:
            found[lane][unit] = choices[0]
    return found


def _or_zero(name: str, *taps: Signal) -> Signal:
    return number(name, min(0, *(tap.low for tap in taps)), max(0, *(tap.high for tap in taps)), taps[0].time)


def _history(site: Site, block: Branches, layout: _Layout, counters: _Counters) -> list[Expr]:
    """The parts of the samples that a step multiplies, unit after unit and lane after lane."""
    circuit, data, word, time = site.circuit, site.source.data, counters.word, _OPERAND_CLOCKS
    beat = circuit.register(like(data, "beat", 1), data, when=counters.taken if counters.step else True)
    kept = layout.units if counters.step else max(len(block.rows) - 1, 1)
    earlier, writes = Signal("earlier", kept * beat.bits, time), circuit.at(counters.valid, time)
    # The new sample of the first lane stands in at these bits of the word.
    low, bits = (layout.units - 1) * beat.bits, beat.bits // site.pace.samples_in
    oldest = Signal("oldest_or_new", bits, time)
    if word.high + 1 < _LEAST_RAM_WORDS:
        circuit.section(f"The {kept} earlier hops. A hop is two beats, which take turns in two registers.")
        waiting, beat = circuit.declare(like(earlier, "waiting")), circuit.at(beat, time)
        circuit.register(earlier, waiting, when=writes, reset=RESET)
        circuit.drive(waiting, cat(earlier, beat), when=writes, reset=RESET)
        circuit.wire(oldest, mux(circuit.at(counters.takes_new, time), beat, earlier >> low))
    else:
        circuit.section(
            f"Clocks 1 and 2: a word of the RAM holds one place of {kept} earlier hops. It goes back with a newer "
            "beat in place of the oldest. Until the first hop has passed, it is read as zeros."
        )
        ram = circuit.memory(Memory("history", earlier, word.high + 1, never_collides=True))
        is_filled, ends_hop = Signal("is_filled"), counters.valid & word.eq(word.high)
        is_filled = circuit.at(circuit.register(is_filled, True, when=ends_hop, reset=RESET), 1)
        fetched = circuit.register(like(earlier, "fetched", 1), ram[word])
        circuit.register(earlier, mux(is_filled, fetched, 0))
        circuit.register(
            oldest, mux(circuit.at(counters.takes_new, 1), beat, mux(is_filled, fetched >> low, 0))
        )
        newer: Expr = beat
        if counters.step:
            circuit.current.remark("After an input's first step, that beat is the oldest of the step before.")
            newer = mux(circuit.at(counters.step, 1).eq(0), beat, earlier >> low)
        entering = circuit.register(like(beat, "entering", time), newer)
        circuit.drive(ram[circuit.at(word, time)], cat(earlier, entering), when=writes)
    parts = block.input.parts
    samples = unpacked(
        earlier.resized(layout.units * beat.bits), layout.units * beat.bits // block.input_bits
    )
    first = low // block.input_bits
    return [*samples[:first], *unpacked(oldest, parts), *samples[first + parts :]]


def _products(
    circuit: Circuit,
    block: Branches,
    samples: Sequence[Sequence[Expr]],
    rows: NDArray[np.int64],
    address: Signal,
    changing: Mapping[int, Signal],
) -> dict[str, list[Addend]]:
    """The products for each part of each half's branch. `samples` and `rows` go by unit."""
    names, time, halves = ("re", "im")[: block.input.parts], _OPERAND_CLOCKS, block.oversample
    circuit.section(f"From clock {time}: look up each multiplier's tap, and multiply.")
    groups: dict[str, list[Addend]] = {f"{name}{half}": [] for half in range(halves) for name in names}
    used = set(changing) if block.changing else set(np.flatnonzero(rows.any(axis=1)).tolist())
    # A half with no tap at all still needs a product for its sum.
    used |= {unit for unit in range(halves) if not any(one % halves == unit for one in used)}
    for unit in sorted(used):
        row = [0] if block.changing else rows[unit].tolist()
        tap = changing.get(unit) or circuit.rom(
            number(f"tap{unit}", min(*row, -1), max(*row, 1), time), address, row
        )
        for name, value in zip(names, samples[unit], strict=True):
            sample = circuit.wire(number(f"{name}_of{unit}", *signed_range(block.input_bits), time), value)
            groups[f"{name}{(unit + 1) % halves}"].append(
                Addend(pipelined_product(circuit, f"product_{name}{unit}", sample, tap))
            )
    return groups


def _added(
    circuit: Circuit, block: Branches, groups: Mapping[str, list[Addend]], counters: _Counters, steps: int
) -> list[list[Signal]]:
    """The rounded parts of one branch for each half, at an input's last step."""
    cap, parts = max(block.largest_sum.bit_length() + 1, block.input_bits + 2), block.input.parts
    trees = adder_trees(circuit, list(groups.values()), [f"sum_{name}_" for name in groups], cap)
    totals = {name: tree.signal for name, tree in zip(groups, trees, strict=True)}
    if counters.step:
        time = trees[0].signal.time
        circuit.section(f"Clock {time + 1}: add up an input's {steps} steps.")
        is_first = circuit.at(circuit.wire(Signal("is_first_step"), counters.step.eq(0)), time)
        for name, partial_sum in totals.items():
            total = number(f"total_{name}", *signed_range(cap), time + 1)
            totals[name] = circuit.register(total, mux(is_first, 0, total) + partial_sum)
    results = round_to_odd(circuit, totals, OddRounding(block.shift, block.output_bits, saturates=False))
    return [results[start : start + parts] for start in range(0, len(results), parts)]
