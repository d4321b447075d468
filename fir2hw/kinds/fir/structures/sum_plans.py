"""Structures whose last section is running sums, which need no multiplier (Adams and Willson, 1984).

A running sum of L samples has a zero on every image of a filter whose taps lie L apart. A few in a row therefore
suppress those images, and the sparse filter makes up for their droop. Where the bands are loose, the sums alone may do.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target
from fir2hw.kinds.fir.structures.plans import (
    MOST_FACTOR,
    Bands,
    PlannedSection,
    StructurePlan,
    direct_taps,
    interpolating,
    merged_bands,
)

MOST_SUMS = 12
_LONGEST_SUM = 1024
_LEAST_GAIN = 0.2  # at the passband's edge; making up for more droop takes wide taps and words


def sum_plans(target: Target) -> list[StructurePlan]:
    """The plans for a narrow band at 0 Hz, or for its complement, the cheapest first."""
    bands = merged_bands(target)
    level = bands[-1].gains[0]
    narrow = tuple(replace(zone, gains=(zone.gains[0] - level,) * 2) for zone in bands)
    plans = [
        StructurePlan((first, PlannedSection(1, 0, bool(level), bands, sums, length)))
        for first, sums, length in (*_alone(narrow), *_after_a_sparse_filter(narrow))
    ]
    return sorted(plans, key=lambda plan: plan.multiplies)


def _gains(frequencies: Floats, length: int) -> Floats:
    return np.abs(np.sinc(frequencies * length / 2) / np.sinc(frequencies / 2))


def _sums_for(tolerance: float, leak: float, length: int) -> int:
    """The fewest sums that bring a leak within the tolerance, and whose delay is a whole number of samples."""
    count = max(math.ceil(math.log(tolerance) / math.log(min(leak, 0.99))), 1)
    return count + count * (length - 1) % 2


def _alone(bands: Bands) -> Iterator[tuple[PlannedSection, int, int]]:
    """Sums behind one tap, which sets the gain."""
    passed, stopped = bands[0], bands[-1]
    if len(bands) > 2:
        return
    size, first = abs(passed.gains[0]), max(int(0.5 / stopped.start), 2)
    lengths = np.unique(
        np.geomspace(first, max(min(12 * first, _LONGEST_SUM), first), 60).astype(int)
    ).tolist()
    for length in lengths if first < _LONGEST_SUM else ():
        beyond = np.linspace(stopped.start, min(stopped.start + 2 / length, 1), 24)
        sums = _sums_for(0.95 * (stopped.tolerance or 1) / size, float(_gains(beyond, length).max()), length)
        droop = 1 - float(_gains(np.array(passed.stop), length)) ** sums
        if sums <= MOST_SUMS and passed.stop * length < 2 and droop * size < 1.8 * (passed.tolerance or 1):
            yield PlannedSection(1, 0, 0, bands), sums, length


def _after_a_sparse_filter(bands: Bands) -> Iterator[tuple[PlannedSection, int, int]]:
    passed, stopped = bands[-2], bands[-1]
    tolerance = (stopped.tolerance or 1) / max(abs(zone.gains[0]) for zone in bands)
    # The first image leaks most near the middle of the transition, where the sparse filter has fallen by half.
    middle = (passed.stop + stopped.start) / 2
    for length in range(2, min(int(1 / stopped.start), MOST_FACTOR) + 1):
        near, image, edge = _gains(np.array([middle, 2 / length - middle, passed.stop]), length).tolist()
        sums = _sums_for(tolerance, image / near, length)
        if sums <= MOST_SUMS and edge**sums > _LEAST_GAIN:
            for inner, _ in interpolating(bands, length):
                yield PlannedSection(length, direct_taps(inner), 0, inner), sums, length
