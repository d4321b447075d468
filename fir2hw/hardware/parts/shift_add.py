"""The multiplierless FIR: one adder graph makes every multiple of the input, and a transposed chain sums them.

Register j of the chain holds the partial sum of the j-th future output. Each input adds its products to all of them. An
output leaves when the chain shifts down by one, whatever the rate change. With several samples in a beat, each has an
adder graph of its own, and the chain shifts by as many links as the beat has outputs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr, Signal, like, mux, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.core import Part
from fir2hw.hardware.parts.arithmetic import Addend, adder_trees, capped, sum_and_difference, sum_of
from fir2hw.hardware.parts.channels import drive_per_channel
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.history import register_line
from fir2hw.hardware.parts.multiples import multiples_of
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.passes import cost
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site

_Columns = list[list[list[int]]]  # the tap for each link of the chain, each sample of a beat, and each step


def build(block: FirBlock, site: Site) -> Datapath:
    (up, down), pace = block.rate_change, site.pace
    centre = len(block.coefficients) // 2
    taps = [0 if block.complement and k == centre else c for k, c in enumerate(block.coefficients)]
    # The time that an input beat and an output beat span, at the filter's own rate.
    span, stride = up * pace.samples_in, down * pace.samples_out
    # For each input beat of the cycle: how far its next output lies.
    offsets = [-index * span % stride for index in range(stride // math.gcd(span, stride))]
    steps = -(-span // stride)
    rhythm = Rhythm(
        steps, tuple(offset + step * stride < span for offset in offsets for step in range(steps))
    )
    sequencer = Sequencer(site, block.channels, rhythm)
    circuit, cap = sequencer.circuit, block.accumulator_bits
    is_wide = max(pace.samples_in, pace.samples_out) > 1
    filters = {"": taps}
    if block.complement and is_wide:
        filters["centre_"] = [*[0] * centre, block.coefficients[centre]]
    columns = {stem: _columns(block, own, offsets, steps, pace.samples_in) for stem, own in filters.items()}
    wanted = [
        {tap for links in columns.values() for link in links for tap in link[place]} - {0}
        for place in range(pace.samples_in)
    ]
    multiples: list[dict[int, Addend]] = [{} for _ in wanted]
    for label, sample in sequencer.samples([place for place, own in enumerate(wanted) if not own]).items():
        place = int(label or 0)
        multiples[place] = multiples_of(
            circuit, sample, wanted[place], f"sample{label}_times" if label else "times"
        )
    graph_adders = cost(circuit).adders
    totals: dict[str, Sequence[Signal | None]] = {
        stem: _chain(
            sequencer, block, _beat_shares(sequencer, links, multiples, stem, cap), filters[stem], stem
        )
        if links
        else [None] * pace.samples_out
        for stem, links in columns.items()
    }
    if block.complement:
        position, tap = centre * block.channels, block.coefficients[centre]
        if is_wide:
            middles = [Addend(one) for one in totals["centre_"] if one]
        else:
            sample = register_line(sequencer, {position})[position]
            middles = [multiples_of(circuit, sample, [tap], "centre_times")[tap]]
        sums = sum_and_difference(circuit, middles, [Addend(one) if one else None for one in totals[""]], cap)
    else:
        sums = [
            one or circuit.wire(Signal("no_taps", 2, 2, True), sequencer.sample & 0) for one in totals[""]
        ]

    every = [multiple for own in multiples for multiple in own.values()]
    widest = max((multiple.signal.bits + multiple.shift for multiple in every), default=2)
    parts = [
        Part(("Adder graph", f"{graph_adders} adders", f"{len(every)} multiples"), widest),
        Part(("Sum", f"a transposed chain of {len(columns[''])}"), cap, changes_rate=True),
    ]
    return Datapath("shift-add" + (", polyphase" if up * down > 1 else ""), sequencer, sums, parts)


def _columns(
    block: FirBlock, taps: Sequence[int], offsets: Sequence[int], steps: int, samples: int
) -> _Columns:
    up, down = block.rate_change
    links = [
        [
            [
                taps[index] if not step and 0 <= (index := link + offset - place * up) < len(taps) else 0
                for offset in offsets
                for step in range(steps)
            ]
            for place in range(samples)
        ]
        for link in range(0, len(taps) + (samples - 1) * up, down)
    ]
    while links and not any(map(any, links[-1])):
        links.pop()
    return links


def _beat_shares(
    sequencer: Sequencer, links: _Columns, multiples: Sequence[dict[int, Addend]], stem: str, cap: int
) -> list[Addend | None]:
    """For each link, the sum of what the samples of a beat add to it."""
    if len(multiples) == 1:
        return _shares(sequencer, [link[0] for link in links], multiples[0], stem)
    of_samples = [
        _shares(sequencer, [link[place] for link in links], own, f"{stem}sample{place}_")
        for place, own in enumerate(multiples)
    ]
    groups = [[share for share in shares if share] for shares in zip(*of_samples, strict=True)]
    used = [link for link, group in enumerate(groups) if group]
    sums = adder_trees(
        sequencer.circuit, [groups[k] for k in used], [f"{stem}link{k}_sum" for k in used], cap
    )
    found = dict(zip(used, sums, strict=True))
    return [found.get(link) for link in range(len(links))]


def _shares(
    sequencer: Sequencer, columns: Sequence[Sequence[int]], multiples: dict[int, Addend], stem: str
) -> list[Addend | None]:
    """The addend of each link of the chain on a step."""
    circuit = sequencer.circuit
    if all(len(set(column)) == 1 for column in columns):
        return [multiples.get(column[0]) for column in columns]
    time = max(next(iter(multiples.values())).signal.time, 2)
    circuit.section(f"Cycle {time + 1}: the multiple that each link of the chain takes on this step.")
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
            share = number(f"{stem}share{link}", min(bounds), max(bounds), time + 1)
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
    sequencer: Sequencer, block: FirBlock, shares: Sequence[Addend | None], taps: Sequence[int], stem: str
) -> list[Signal]:
    """The sums of an output beat."""
    circuit, cap = sequencer.circuit, block.accumulator_bits
    time = next(share.signal.time for share in shares if share)
    if not all(sequencer.rhythm.emits):
        time = max(time, sequencer.earliest_flag("emits", sequencer.rhythm.emits).time)
        shares = [share and share.at(circuit, time) for share in shares]
    circuit.section(f"Cycle {time + 1}: the transposed chain. pendingK is the K-th output to come, so far.")
    valid, emits = circuit.at(sequencer.valid, time), sequencer.flag("emits", sequencer.rhythm.emits, time)
    pace, ranges = sequencer.site.pace, _link_ranges(block, taps)
    # The later samples of a beat bring earlier taps to a link.
    earlier, shift = -(-(pace.samples_in - 1) * block.interpolate // block.decimate), pace.samples_out
    totals: dict[int, tuple[Signal, Expr]] = {}  # each link's total, and its expression
    for link in reversed(range(max(len(shares), shift))):
        total = capped(f"{stem}total{link}", *ranges[min(max(link - earlier, 0), len(ranges) - 1)], time, cap)
        share, above = shares[link] if link < len(shares) else None, totals.get(link + shift)
        addends = [share] if share else []
        if emits is True:
            if above:
                state = circuit.declare(like(above[0], f"{stem}pending{link}"))
                drive_per_channel(sequencer, state, above[1], valid, time)
                addends.append(Addend(state))
            totals[link] = total, sum_of(addends)
        else:
            state = circuit.declare(like(total, f"{stem}pending{link}"))
            circuit.wire(total, sum_of([Addend(state), *addends]))
            moved = above[0] if above else 0
            drive_per_channel(sequencer, state, mux(emits, moved, total), valid, time)
            totals[link] = total, total
    return [
        circuit.register(
            like(totals[link][0], f"{stem}sum{link if shift > 1 else ''}", time + 1), totals[link][1]
        )
        for link in range(shift)
    ]
