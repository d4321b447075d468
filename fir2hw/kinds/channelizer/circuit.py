"""A channelizer's polyphase branches as a circuit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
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
_LEAST_RAM_BEATS = 4  # a word that is read must be written back before its turn comes again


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
        clocks_per_input=halves * last.clocks_per_input,
        burst_clocks=halves,
        output_clocks=last.output_clocks,
        parts=(*sums.parts, *last.parts),
    )


def _sums(block: Branches, site: Site) -> Core:
    circuit, lanes, bits = site.circuit, site.pace.samples_in, block.output_bits
    ages, beats = len(block.tap_rows), block.hop * block.channels // lanes
    circuit.section("Count the beats of a hop.")
    room = output_room(site)
    valid = circuit.strobe(Signal("valid"), site.intake(room or True))
    place = counter("place", beats, 0)
    circuit.register(place, successor(place), when=valid, reset=RESET)
    ends_hop, tap_place = valid & place.eq(place.high), place
    if block.channels > 1:
        tap_place, ends_row = (
            counter("tap_place", block.hop, 0),
            is_last_of(circuit, "channel", block.channels, valid),
        )
        circuit.register(tap_place, tap_place + 1, when=valid & ends_row, reset=RESET)
    beat = circuit.at(circuit.register(like(site.source.data, "beat", 1), site.source.data), _OPERAND_CLOCKS)
    samples = unpacked(_history(circuit, beat, ages, place, valid), ages * lanes * block.input.parts)
    address, multipliers = circuit.at(tap_place, _OPERAND_CLOCKS - 1), 0
    halves: list[list[Signal | Const]] = [[] for _ in range(block.oversample)]
    changing: list[dict[int, Signal]] = [{}] * lanes
    if block.changing and block.register:
        source = words_of(site, block.register, block.changing.sets, valid & place.eq(0))
        circuit.section(
            "The tap for each age of a sample is that many hops, less the sample's place in its hop."
        )
        changing = [_changing_taps(circuit, block, source, address, lane, lanes) for lane in range(lanes)]
    for lane in range(lanes):
        scope = circuit.scope(f"lane{lane}", f"The branches that sample {lane} of each beat goes to.")
        own = [
            samples[(age * lanes + lane) * block.input.parts :][: block.input.parts] for age in range(ages)
        ]
        results, count = _lane(scope, block, own, block.tap_rows[:, lane::lanes], address, changing[lane])
        multipliers += count
        for half, parts in enumerate(results):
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
    clocks = time + way_out(site, values, circuit.at(valid, time), [], room, in_flight=time + 1)
    return site.core(
        architecture="polyphase branches",
        title="polyphase branches",
        latency=clocks,
        clocks_per_input=1,
        multiplies_per_input=Fraction(multipliers, lanes),
        parts=[Part(("Branches", f"{ages} hops", f"{multipliers} multipliers"), bits)],
    )


def _changing_taps(
    circuit: Circuit, block: Branches, source: ChangingWords, address: Signal, lane: int, lanes: int
) -> dict[int, Signal]:
    """By age. An age at which a lane has no tap is left out."""
    assert block.changing and block.register
    length, taps = len(block.changing.after(block.register.built)), {}
    for age in range(len(block.rows)):
        first, name = age * block.hop - lane, f"tap{age}_of{lane}"
        indices = [first - beat * lanes for beat in range(block.hop // lanes)]
        if not (beats := [beat for beat, index in enumerate(indices) if 0 <= index < length]):
            continue
        index = Signal(f"{name}_index", max(length - 1, 1).bit_length(), address.time)
        circuit.wire(index, first - (address << lanes.bit_length() - 1))
        taps[age] = tap = source.word_at(name, index, [indices[beat] for beat in beats])
        if len(beats) < len(indices):
            within = both(
                address >= beats[0] if beats[0] else True,
                address <= beats[-1] if beats[-1] < address.high else True,
            )
            exists = circuit.register(Signal(f"{name}_exists", 1, tap.time), within)
            taps[age] = circuit.wire(
                number(f"{name}_or_0", tap.low, max(tap.high, 0), tap.time), mux(exists, tap, 0)
            )
    return taps


def _history(circuit: Circuit, beat: Signal, ages: int, place: Signal, valid: Signal) -> Expr:
    """The beat in the lowest bits, and above it those at the same place of each earlier hop."""
    if ages == 1:
        return beat
    beats, earlier = place.high + 1, Signal("earlier", (ages - 1) * beat.bits, _OPERAND_CLOCKS)
    newer, writes = cat(earlier, beat), circuit.at(valid, _OPERAND_CLOCKS)
    if beats < _LEAST_RAM_BEATS:
        circuit.section(
            f"The {ages - 1} earlier hops. A hop is two beats, which take turns in two registers."
        )
        waiting = circuit.declare(like(earlier, "waiting"))
        circuit.register(earlier, waiting, when=writes, reset=RESET)
        circuit.drive(waiting, newer, when=writes, reset=RESET)
        return newer
    circuit.section(
        f"Clocks 1 and 2: a word of the RAM holds one place of the {ages - 1} earlier hops. It goes back with the "
        "new beat in place of the oldest. Until the first hop has passed, it is read as zeros."
    )
    ram = circuit.memory(Memory("history", earlier, beats, never_collides=True))
    is_filled = circuit.register(Signal("is_filled"), True, when=valid & place.eq(place.high), reset=RESET)
    fetched = circuit.register(like(earlier, "fetched", 1), ram[place])
    circuit.register(earlier, mux(circuit.at(is_filled, 1), fetched, 0))
    circuit.drive(ram[circuit.at(place, _OPERAND_CLOCKS)], newer, when=writes)
    return newer


def _lane(
    circuit: Circuit,
    block: Branches,
    samples: Sequence[Sequence[Expr]],
    rows: np.ndarray,
    address: Signal,
    changing: Mapping[int, Signal],
) -> tuple[list[list[Signal]], int]:
    """The parts of one branch for each half, and the number of multipliers. `samples` and `rows` go by age."""
    names, time = ("re", "im")[: block.input.parts], _OPERAND_CLOCKS
    circuit.section(f"From clock {time}: look up the tap for each age, and multiply.")
    groups: dict[str, list[Addend]] = {
        f"{name}{half}": [] for half in range(block.oversample) for name in names
    }
    used = set(changing) or set(np.flatnonzero(rows.any(axis=1)).tolist())
    for age, row in enumerate(rows.tolist()):
        half = age % block.oversample
        if age not in used and (
            age >= block.oversample or any(one % block.oversample == half for one in used)
        ):
            continue
        tap = changing.get(age) or circuit.rom(
            number(f"tap{age}", min(*row, -1), max(*row, 1), time), address, row
        )
        for name, value in zip(names, samples[age], strict=True):
            sample = circuit.wire(number(f"{name}_age{age}", *signed_range(block.input_bits), time), value)
            groups[f"{name}{half}"].append(
                Addend(pipelined_product(circuit, f"product_{name}{age}", sample, tap))
            )
    cap = max(block.largest_sum.bit_length() + 1, block.input_bits + 2)
    totals = adder_trees(circuit, list(groups.values()), [f"sum_{name}_" for name in groups], cap)
    rule = OddRounding(block.shift, block.output_bits, saturates=False)
    results = round_to_odd(
        circuit, {name: total.signal for name, total in zip(groups, totals, strict=True)}, rule
    )
    halves = [results[start : start + len(names)] for start in range(0, len(results), len(names))]
    return halves, sum(map(len, groups.values()))
