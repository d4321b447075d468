"""Interpolated and masking structures that could meet a set of bands, ranked by length formulas.

Both are a row of sections. The first filters the input with taps that lie `stride` samples apart, which narrows its
transitions by that factor and repeats them across the spectrum. Each later section filters the one before it, to keep
only the wanted repeat. It may also add a bypass, a filter of the delayed input, which fills in the rest of the bands.

With no bypass this is the interpolated FIR of Neuvo, Dong and Mitra (1984), and with a bypass of one tap it is that
filter's complement. With a whole filter there it is Lim's frequency-response masking (1986), since
F·Ma + (1 - F)·Mc = F·(Ma - Mc) + Mc.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from fir2hw.analysis.target import Target, Zone

MOST_SECTIONS = 3
MOST_FACTOR = 64
# Optimised together with the rest, a mask needs about this share of the length that the formula gives.
_MASK_SHARE = {"interpolated": 0.62, "masking": 0.7}
_FACTORS_FOLLOWED = 8

Bands = tuple[Zone, ...]  # in order, from 0 to Nyquist, with a step of gain between each two


@dataclass(frozen=True)
class PlannedSection:
    """`main` and `bypass` count distinct taps. `bands` are for the sections so far, at this one's stride."""

    stride: int
    main: float
    bypass: float
    bands: Bands
    sums: int = 0  # if not 0, `main` is this many running sums, each of `length` samples
    length: int = 0


@dataclass(frozen=True)
class StructurePlan:
    sections: tuple[PlannedSection, ...]

    @property
    def multiplies(self) -> float:
        """Each section counts for a little more than its taps, since it also rounds and stores a word."""
        return sum(section.main + section.bypass + 0.75 * section.sums + 1.5 for section in self.sections)

    @property
    def structure(self) -> str:
        if self.sections[-1].sums:
            return "running-sums"
        return "masking" if any(section.bypass > 1 for section in self.sections) else "interpolated"


def why_not_planned(target: Target) -> str | None:
    if not target.zones or not all(
        zone.tolerance and zone.is_flat and not zone.shape for zone in target.zones
    ):
        return "it needs flat bands that each have ripple_db, attenuation_db or deviation"
    if not target.steps or target.has_jump:
        return "it needs bands of different gains, with a gap between them"
    return None


def direct_multiplies(target: Target) -> float:
    """The multiplies of the folded direct form, by Kaiser's formula."""
    return direct_taps(merged_bands(target))


def structure_plans(target: Target) -> list[StructurePlan]:
    """The plans with two sections or more, the cheapest first."""
    return sorted(_plans(merged_bands(target), MOST_SECTIONS), key=lambda plan: plan.multiplies)


def merged_bands(target: Target) -> Bands:
    bands: list[Zone] = []
    for zone in target.ordered:
        if bands and bands[-1].gains == zone.gains:
            bands[-1] = replace(bands[-1], stop=zone.stop, tolerance=min(_limit(bands[-1]), _limit(zone)))
        else:
            bands.append(zone)
    bands[0] = replace(bands[0], start=0.0)
    bands[-1] = replace(bands[-1], stop=1.0)
    return tuple(bands)


def _limit(zone: Zone) -> float:
    return zone.tolerance or 1.0


def _distinct_taps(lower: Zone, upper: Zone, width: float) -> float:
    step = abs(lower.gains[0] - upper.gains[0])
    decibels = -10 * math.log10(_limit(lower) * _limit(upper) / step**2)
    return max(decibels - 13, 6) / (14.6 * width) + 1


def direct_taps(bands: Bands) -> float:
    return max(_distinct_taps(lower, upper, upper.start - lower.stop) for lower, upper in pairwise(bands))


def _plans(bands: Bands, most_sections: int) -> Iterator[StructurePlan]:
    narrowest = min(upper.start - lower.stop for lower, upper in pairwise(bands))
    lasts = [
        (factor, inner, last)
        for factor in range(2, min(int(0.7 / narrowest), MOST_FACTOR) + 1)
        for way in (interpolating, _complementing, _masking)
        for inner, last in way(bands, factor)
    ]
    for factor, inner, last in lasts:
        yield StructurePlan((PlannedSection(factor, direct_taps(inner), 0, inner), last))
    if most_sections > 2:
        # A further section about halves what the inner filter costs.
        lasts.sort(key=lambda one: direct_taps(one[1]) / 2 + one[2].main + one[2].bypass)
        for factor, inner, last in lasts[:_FACTORS_FOLLOWED]:
            for plan in _plans(inner, most_sections - 1):
                stretched = (replace(one, stride=one.stride * factor) for one in plan.sections)
                yield StructurePlan((*stretched, last))


def _folded(frequency: float, factor: int) -> float:
    """Where a frequency falls on the response of a filter whose taps are then set `factor` apart."""
    return abs((frequency * factor + 1) % 2 - 1)


def interpolating(bands: Bands, factor: int) -> Iterator[tuple[Bands, PlannedSection]]:
    """The interpolated split at this factor. It is possible if all but the stopbands lie within one image."""
    low = bands[0].stop if bands[0].is_stop else 0.0
    high = bands[-1].start if bands[-1].is_stop else 1.0
    repeat = int(low * factor)
    start, stop = repeat / factor, (repeat + 1) / factor
    if high > stop or (bands[0].is_stop and low - start < 0.02 / factor):
        return
    if bands[-1].is_stop and stop - high < 0.02 / factor:
        return
    inner = []
    for zone in bands:
        edges = sorted(_folded(edge, factor) for edge in (max(zone.start, start), min(zone.stop, stop)))
        inner.append(replace(zone, start=edges[0], stop=edges[1]))
    taps = [1.0]
    if repeat:
        taps.append(_distinct_taps(bands[0], bands[1], bands[1].start + low - 2 * start))
    if repeat + 1 < factor:
        taps.append(_distinct_taps(bands[-2], bands[-1], 2 * stop - high - bands[-2].stop))
    last = PlannedSection(1, max(taps) * _MASK_SHARE["interpolated"] + 1, 0, bands)
    yield tuple(inner[:: -1 if repeat % 2 else 1]), last


def _complementing(bands: Bands, factor: int) -> Iterator[tuple[Bands, PlannedSection]]:
    """The complement of an interpolated filter: a wide passband is the input minus a narrow one."""
    for level in sorted({bands[0].gains[0], bands[-1].gains[0]} - {0}):
        rest = tuple(replace(zone, gains=(level - zone.gains[0],) * 2) for zone in bands)
        for inner, last in interpolating(rest, factor):
            yield inner, replace(last, bypass=1, bands=bands)


def _masking(bands: Bands, factor: int) -> Iterator[tuple[Bands, PlannedSection]]:
    """The inner filter steps between 0 and 1 wherever a transition folds to."""
    edges = []  # each transition as it folds, and the bands that then lie below and above it
    for lower, upper in pairwise(bands):
        if int(lower.stop * factor) != int(upper.start * factor):
            return
        start, stop = _folded(lower.stop, factor), _folded(upper.start, factor)
        edges.append((start, stop, lower, upper) if start < stop else (stop, start, upper, lower))
    steps: list[tuple[float, float, Zone, Zone]] = []
    for start, stop, below, above in sorted(edges, key=lambda edge: edge[0]):
        if steps and start < steps[-1][1]:  # two transitions share what they have in common
            _, end, *sides = steps.pop()
            stop, below, above = (
                min(stop, end),
                min(below, sides[0], key=_limit),
                min(above, sides[1], key=_limit),
            )
        steps.append((start, stop, below, above))
    ends = [0.0, *(edge for step in steps for edge in step[:2]), 1.0]
    if min(high - low for low, high in pairwise(ends)) < 0.01:
        return
    inner, masks = [], []
    for place, (start, stop) in enumerate(zip(ends[::2], ends[1::2], strict=True)):
        beside = steps[max(place - 1, 0) : place + 1]
        sides = [step[3] if step[1] == start else step[2] for step in beside]
        inner.append(Zone(start, stop, (0, 0), min(map(_limit, sides)) / Target(bands).level))
        # A mask changes over this stretch, which at either end of the spectrum joins its own mirror image.
        width = (stop - start) * (3 - len(beside)) + min(step[1] - step[0] for step in beside)
        masks.append(max(_distinct_taps(*pair, width / factor) for pair in pairwise(bands)))
    # The bypass changes only where the inner filter is 1, so those should be the wider stretches.
    ones = min((0, 1), key=lambda first: max(masks[first::2]))
    share = _MASK_SHARE["masking"]
    yield (
        tuple(replace(zone, gains=(float(place % 2 == ones),) * 2) for place, zone in enumerate(inner)),
        PlannedSection(1, max(masks) * share + 1, max(masks[ones::2]) * share + 1, bands),
    )
