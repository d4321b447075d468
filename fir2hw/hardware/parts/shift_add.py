"""The multiplierless FIR: one adder graph makes every multiple of the input, and a transposed chain sums them.

Register j of the chain holds the partial sum of the j-th future output. Each input adds its products to all of them. An
output leaves when the chain shifts down by one, whatever the rate change.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr, Signal, like, mux, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.core import Part
from fir2hw.hardware.parts.arithmetic import Addend, capped, sum_and_difference, sum_of
from fir2hw.hardware.parts.channels import drive_per_channel
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.history import register_line
from fir2hw.hardware.parts.multiples import multiples_of
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.passes import cost
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site


def build(block: FirBlock, site: Site) -> Datapath:
    up, down = block.rate_change
    centre = len(block.coefficients) // 2
    taps = [0 if block.complement and k == centre else c for k, c in enumerate(block.coefficients)]
    while taps and not taps[-1]:
        taps.pop()
    # For each input of the cycle: how far its next output lies, at the filter's own rate.
    offsets = [-index * up % down for index in range(down // math.gcd(up, down))]
    steps = -(-up // down)
    rhythm = Rhythm(steps, tuple(offset + step * down < up for offset in offsets for step in range(steps)))
    columns = [
        [
            taps[link + offset] if not step and link + offset < len(taps) else 0
            for offset in offsets
            for step in range(steps)
        ]
        for link in range(0, len(taps), down)
    ]
    while columns and not any(columns[-1]):
        columns.pop()

    sequencer = Sequencer(site, block.channels, rhythm)
    circuit, cap = sequencer.circuit, block.accumulator_bits
    multiples = multiples_of(
        circuit, sequencer.sample, {tap for column in columns for tap in column}, "times"
    )
    graph_adders = cost(circuit).adders
    total = _chain(sequencer, block, _shares(sequencer, columns, multiples), taps) if columns else None
    if block.complement:
        position, tap = centre * block.channels, block.coefficients[centre]
        middle = multiples_of(circuit, register_line(sequencer, {position})[position], [tap], "centre_times")[
            tap
        ]
        sums = sum_and_difference(circuit, [middle], [Addend(total) if total else None], cap)
    else:
        sums = [total or circuit.wire(Signal("no_taps", 2, 2, True), sequencer.sample & 0)]

    widest = max((multiple.signal.bits + multiple.shift for multiple in multiples.values()), default=2)
    parts = [
        Part(("Adder graph", f"{graph_adders} adders", f"{len(multiples)} multiples"), widest),
        Part(("Sum", f"a transposed chain of {len(columns)}"), cap, changes_rate=True),
    ]
    return Datapath("shift-add" + (", polyphase" if up * down > 1 else ""), sequencer, sums, parts)


def _shares(
    sequencer: Sequencer, columns: Sequence[Sequence[int]], multiples: dict[int, Addend]
) -> list[Addend | None]:
    """The addend of each link of the chain on a step."""
    circuit = sequencer.circuit
    if all(len(set(column)) == 1 for column in columns):
        return [multiples.get(column[0]) for column in columns]
    time = max(next(iter(multiples.values())).signal.time, 2)
    circuit.section(f"Stage {time + 1}: the multiple that each link of the chain takes on this step.")
    shares: list[Addend | None] = []
    made: dict[tuple[int, ...], Signal] = {}
    for link, column in enumerate(columns):
        # A link subtracts if that avoids negating its multiples.
        negative = sum(tap < 0 for tap in set(column)) > sum(tap > 0 for tap in set(column))
        wanted = tuple(-tap if negative else tap for tap in column)
        if any(column) and wanted not in made:
            choices = {
                tap: replace(multiples[-tap if negative else tap], negative=tap < 0).at(circuit, time)
                for tap in sorted(set(wanted) - {0})
            }
            bounds = [bound for choice in choices.values() for bound in choice.range]
            share = number(f"share{link}", min(bounds), max(bounds), time + 1)
            values = {tap: sum_of([choice]) for tap, choice in choices.items()}
            made[wanted] = sequencer.select(share, [values.get(tap, 0) for tap in wanted])
        shares.append(Addend(made[wanted], negative=negative) if any(column) else None)
    return shares


def _link_ranges(block: FirBlock, taps: Sequence[int]) -> list[tuple[int, int]]:
    """For each link, the range of what the taps from its own onward add up to."""
    low, high = signed_range(block.input_bits)
    lows, highs = [0] * block.interpolate, [0] * block.interpolate
    ranges, least, most = [], 0, 0
    for index in reversed(range(len(taps))):
        phase = index % block.interpolate
        lows[phase] += min(taps[index] * low, taps[index] * high)
        highs[phase] += max(taps[index] * low, taps[index] * high)
        least, most = min(least, lows[phase]), max(most, highs[phase])
        if index % block.decimate == 0:
            ranges.append((least, most))
    return ranges[::-1]


def _chain(
    sequencer: Sequencer, block: FirBlock, shares: Sequence[Addend | None], taps: Sequence[int]
) -> Signal:
    circuit, cap = sequencer.circuit, block.accumulator_bits
    time = next(share.signal.time for share in shares if share)
    if not all(sequencer.rhythm.emits):
        time = max(time, sequencer.earliest_flag("emits", sequencer.rhythm.emits).time)
        shares = [share and share.at(circuit, time) for share in shares]
    circuit.section(f"Stage {time + 1}: the transposed chain. pendingK is the K-th output to come, so far.")
    valid, emits = circuit.at(sequencer.valid, time), sequencer.flag("emits", sequencer.rhythm.emits, time)
    ranges = _link_ranges(block, taps)
    above: tuple[Signal, Expr] | None = None  # the previous link's total, and its expression
    for link in reversed(range(len(shares))):
        total = capped(f"total{link}", *ranges[link], time, cap)
        share = shares[link]
        addends = [share] if share else []
        if emits is True:
            if above:
                state = circuit.declare(like(above[0], f"pending{link}"))
                drive_per_channel(sequencer, state, above[1], valid, time)
                addends.append(Addend(state))
            above = total, sum_of(addends)
        else:
            state = circuit.declare(like(total, f"pending{link}"))
            circuit.wire(total, sum_of([Addend(state), *addends]))
            moved = above[0] if above else 0
            drive_per_channel(sequencer, state, mux(emits, moved, total), valid, time)
            above = total, total
    assert above
    return circuit.register(like(above[0], "sum", time + 1), above[1])
