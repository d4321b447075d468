"""Taps that meet the bands with the fewest adders, for a filter built from shifts and adds."""

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.response import Floats
from fir2hw.hardware.adder_graph import adder_graph
from fir2hw.progress import report_progress
from fir2hw.quantize.search import WHOLE, Search

_FINALISTS = 24
_STARTS = 4
_PAIRED = 40


def adder_total(integers: Floats) -> int:
    """The adders of the shared multiplier block, and those that sum the taps."""
    constants = [int(value) for value in integers if value]
    return adder_graph(constants).adder_count + len(constants) - 1


def fewest_adders(search: Search, start: Floats, scale: float, bits: int) -> Floats:
    """Search for cheaper taps from `start`, which meets the bands.

    Coarser steps are tried too, as taps of the same format whose low bits are 0.
    """
    pool = [(0, start)]
    misses = 0
    for dropped in range(bits - 1):
        report_progress("Searching for the fewest adders", dropped, bits - 1)
        step = 2.0**dropped
        width, coarse = bits - dropped, scale / step
        found = [start] if dropped == 0 else []
        found += search.candidates(coarse, width, None, 1.0)[:_STARTS]
        found = [taps for taps in found if _is_sound(search, taps * step, start, scale)]
        pool = [*pool, *((dropped, taps * step) for taps in found)]
        misses = 0 if found else misses + 1
        if misses == 2:
            break
    coarsest = max(dropped for dropped, _ in pool)
    finalists = [taps for dropped, taps in pool if dropped == coarsest]
    if len(search.unknowns) <= WHOLE:
        for dropped, taps in pool:
            if dropped >= coarsest - 2:
                step = 2.0**dropped
                path = _descend(search, taps / step, scale / step, bits - dropped)
                finalists += [end * step for end in path[-2:]]
    unique = {taps.tobytes(): taps for taps in finalists}.values()
    weights = 1 + np.abs(search.unknowns.signs)
    ranked = sorted(unique, key=lambda taps: _guess(taps[None, search.unknowns.indices], weights)[0])
    sound = [taps for taps in ranked if _is_sound(search, taps, start, scale)]
    return min([start, *sound[: max(_FINALISTS * 40 // max(len(search.unknowns), 40), 1)]], key=adder_total)


def _is_sound(search: Search, taps: Floats, start: Floats, scale: float) -> bool:
    """True if the taps meet the bands and keep the symmetry, fixed taps and exact sums of `start`."""
    unknowns = search.unknowns
    steps = (taps - start)[unknowns.indices]
    keeps = np.array_equal(unknowns.moved(start, steps), taps) and not (unknowns.sums @ (taps - start)).any()
    rank = search.objective.measured(taps, scale)
    if search.objective.target.is_mixed:  # weighted bands have no limit, so their error may grow by only 5%
        return keeps and rank <= (1.0, 1.05 * search.objective.measured(start, scale)[1])
    return keeps and rank[0] <= 1 and bool(taps.any())


def _guess(rows: Floats, weights: Floats) -> Floats:
    """Estimate the adders for each row of unknowns: one for each distinct odd factor, more if it has many digits."""
    sizes = np.abs(rows).astype(np.int64)
    odd = np.sort(sizes // np.maximum(sizes & -sizes, 1), axis=1)
    is_new = (odd > 1) & (np.diff(odd, axis=1, prepend=0) > 0)
    return (is_new * (0.8 + 0.12 * _signed_digits(odd) + 0.01 * np.log2(odd + 1))).sum(axis=1) + (
        sizes > 0
    ) @ weights


def _signed_digits(values: NDArray[np.int64]) -> NDArray[np.int64]:
    marks = (3 * values ^ values) >> 1  # a bit for each digit of the canonical signed form
    return np.unpackbits(np.ascontiguousarray(marks)[..., None].view(np.uint8), axis=-1).sum(
        axis=-1, dtype=np.int64
    )


def _descend(search: Search, taps: Floats, scale: float, bits: int) -> list[Floats]:
    """Repeatedly take the move that saves the most adders while the bands hold on the grid."""
    unknowns, objective = search.unknowns, search.objective
    grid, count = objective.grid, len(unknowns)
    short = search.lattice(scale).vectors
    singles = np.vstack([short, np.eye(count), 2 * np.eye(count)])
    singles = np.vstack([np.zeros((1, count)), singles, -singles])
    effects = (singles @ grid.effects / scale).T
    sizes = (np.abs(effects) * (grid.slopes * (grid.offsets == 0))[:, None]).max(axis=0)
    small = np.argsort(sizes.astype(np.float32), kind="stable")[1 : 2 * _PAIRED + 1]
    every = np.arange(1, len(singles))
    pairs = np.array([np.tile(every, len(small)), np.repeat(small, len(every))])[:, : 20_000 * (count <= 100)]
    moves = np.hstack([[0 * every, every], pairs])
    weights = 1 + np.abs(unknowns.signs)
    path = [taps]
    for _ in range(2 * count):
        values = grid.values(taps / scale)
        costs = grid.costs(values)
        limit = 1.02 * costs.max() if objective.target.is_mixed else 0.997 / objective.unit
        order, kept = np.argsort(-costs, kind="stable"), moves
        for at in (order[:32:4], order[:: max(len(order) // 48, 1)], order[:200], order):
            tried = grid.costs((effects[at][:, kept[0]] + effects[at][:, kept[1]]).T + values[at], at)
            kept = kept[:, tried.max(axis=1) <= limit]
            if len(at) == 200 or kept.shape[1] < 2000:
                after = taps[unknowns.indices] + singles[kept[0]] + singles[kept[1]]
                savings = _guess(taps[None, unknowns.indices], weights) - _guess(after, weights)
                best = np.argsort(-savings.astype(np.float32), kind="stable")[:2000]
                kept = kept[:, best[savings[best] > 1e-6]]
        steps = singles[kept[0]] + singles[kept[1]]
        steps = steps[search.allowed(taps, steps, bits)]
        if not len(steps):
            break
        taps = unknowns.moved(taps, steps[np.argmin(_guess(taps[unknowns.indices] + steps, weights))])
        path.append(taps)
    return path
