"""Vector code for 16-bit samples and taps.

It vectorizes across outputs if their windows are close together, and otherwise along the taps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.emit.c.sums import choose_sums
from fir2hw.kinds.fir.c.layout import Layout

HALVES = ("add_lower_products", "add_upper_products")
_MOST_ROWS = 16
_STEP = 9  # instructions for a step, apart from those for each of its taps
_GROUP = 16  # taps that a dot product adds between checks of whether it must widen its sums


@dataclass(frozen=True)
class VectorStep:
    """Taps for the samples at `offset` of every window, after a carry if `carry`."""

    offset: int
    taps: tuple[int, ...]
    carry: bool
    places: tuple[int, ...] = ()  # of the taps, from `offset`, unless they are paired


def in_halves(layout: Layout) -> Layout | None:
    """For 16-bit samples and wider taps: the rows of the taps' lower 16 bits, and then those of the rest."""
    block = layout.block
    sums = choose_sums(block.requantizer, block.input_bits, 32)
    if not (
        layout.is_wide
        and layout.unrolled
        and block.input_bits <= 16
        and layout.tap_bits < 32
        and sums.bits == 32
    ):
        return None
    uppers = [tuple(tap + (1 << 15) >> 16 for tap in row) for row in layout.rows]
    lowers = [tuple((tap + (1 << 15)) % (1 << 16) - (1 << 15) for tap in row) for row in layout.rows]
    return replace(layout, rows=(*lowers, *uppers), sums=replace(sums, carries=True), tap_bits=16)


def _goes_across(layout: Layout) -> bool:
    return layout.dual and layout.unrolled and layout.down <= 2 and len(layout.rows) <= _MOST_ROWS


def spread_steps(layout: Layout, patterns: Mapping[tuple[int, ...], int]) -> list[list[VectorStep]] | None:
    """The steps of each row, in the best of the `patterns`. Each gives the places of a step's taps, and their cost."""
    if not _goes_across(layout):
        return None
    sums = layout.sums

    def steps(row: Sequence[int], places: tuple[int, ...]) -> list[VectorStep]:
        left, groups = dict(enumerate(row)), []
        for offset in range(len(row)):
            if left.get(offset):
                # A step near the end starts earlier, so that it loads nothing from beyond the window.
                starts = (offset - place for place in places)
                first = next((start for start in starts if 0 <= start < len(row) - max(places)), offset)
                groups.append((first, tuple(left.pop(first + place, 0) for place in places)))
        groups = groups or [(0, (0,) * len(places))]
        carries = sums.carry_points([sums.reach(taps) for _, taps in groups])
        return [VectorStep(offset, taps, k in carries, places) for k, (offset, taps) in enumerate(groups)]

    def is_safe(step: VectorStep) -> bool:
        return step.offset + max(step.places) < layout.span and sums.fits_after_carry(step.taps)

    options = [[steps(row, places) for row in layout.rows] for places in patterns]
    return min(
        (rows for rows in options if all(is_safe(step) for row in rows for step in row)),
        key=lambda rows: sum(_STEP + patterns[step.places] for row in rows for step in row),
        default=None,
    )


def paired_steps(layout: Layout) -> list[list[VectorStep]] | None:
    """The steps of each row, each with the taps of offset - 1, offset and offset + 1.

    Even outputs take the last two. Odd outputs, whose windows start a sample later, take the first two.
    """
    if not _goes_across(layout):
        return None
    sums, rows = layout.sums, []
    for row in layout.rows:
        padded = (0, *row, 0, 0)
        groups: list[tuple[int, tuple[int, ...], list[tuple[int, ...]]]] = []
        for offset in range(0, len(row) + 1, 2):
            before, low, high = padded[offset : offset + 3]
            before *= layout.down == 1
            if sums.fits_after_carry((before, low)) and sums.fits_after_carry((low, high)):
                groups.append((offset, (before, low, high), [(before, low), (low, high)]))
            else:
                groups += [(offset, (before, 0, high), [(before,), (high,)]), (offset, (0, low, 0), [(low,)])]
        groups = [group for group in groups if any(group[1])] or groups[:1]
        reaches = [[sums.reach(taps) for taps in lanes] for _, _, lanes in groups]
        carries = sums.carry_points([(min(r[0] for r in both), max(r[1] for r in both)) for both in reaches])
        rows.append([VectorStep(offset, taps, k in carries) for k, (offset, taps, _) in enumerate(groups)])
    return rows


def dot_run(layout: Layout, rows: Sequence[Sequence[int]], paired: bool) -> int:
    """How many taps a dot product may add up in 32-bit lanes before it widens them."""
    block, width = layout.block, _GROUP if paired else _GROUP // 2
    if block.reload_taps:
        rows = [
            [min(signed_range(block.coefficient_bits)[0], *(-abs(c) for c in block.coefficients))]
            * len(rows[0])
        ]
    lanes = [[2 * lane, 2 * lane + 1] if paired else [lane] for lane in range(8)]
    largest = 1 << block.input_bits - 1

    def is_safe(run: int) -> bool:
        return all(
            signed_bits(largest * sum(abs(tap) for k in lane for tap in row[start + k : start + run : width]))
            <= 32
            for row in rows
            for start in range(0, len(row), run)
            for lane in lanes
        )

    run = len(rows[0]) + -len(rows[0]) % width
    while run > width and not is_safe(run):
        run = max(run // 2 // width, 1) * width
    return run
