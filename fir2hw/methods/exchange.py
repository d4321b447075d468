"""The Remez exchange on a corridor. Unlike Parks-McClellan, it handles hard limits and bounded gaps.

After Grenez, "Design of linear or minimum-phase FIR filters by constrained Chebyshev approximation" (1983).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.response import Floats, Response, local_peaks
from fir2hw.methods.basis import Basis
from fir2hw.methods.corridor import Limit, first_guess, sampled

_CONVERGED = 1e-7
_CLOSE_ENOUGH = 2e-2  # the excess error that is accepted when rounding error stops progress


@dataclass(frozen=True)
class Fit:
    taps: Floats
    level: float


@dataclass(frozen=True)
class _Points:
    """Frequencies in order, each with the limit that it belongs to and its error divided by the corridor's width."""

    frequencies: Floats
    owners: NDArray[np.intp]
    errors: Floats

    def __getitem__(self, index: NDArray[np.intp]) -> "_Points":
        return _Points(self.frequencies[index], self.owners[index], self.errors[index])


def exchange(basis: Basis, limits: Sequence[Limit], start: Fit | None, rounds: int) -> Fit | None:
    """The taps that minimise the level, or None if the exchange does not converge."""
    if start is None:
        unknowns, level = first_guess(sampled(basis, limits, [limit.nodes(basis, 2.5) for limit in limits]))
        start = Fit(basis.taps(unknowns), level)
    fit, reference = start, None
    best, best_excess, stalls = None, np.inf, 0
    for done in range(rounds + 10):
        if done >= rounds and best_excess > 0.3:
            break
        points = _extremes(basis, limits, fit, reference)
        reference = _alternating(points, limits, basis.count + 1)
        if reference is None:
            break
        # De la Vallée Poussin: the optimum lies between the least error of an alternation and the largest.
        excess = max(float(np.abs(points.errors).max()) - 1, 1 - float(np.abs(reference.errors).min()))
        # Weighted bands may end a little above the level, but a hard limit must hold.
        is_hard = np.array([limit.soft == 0 and not limit.is_gap for limit in limits])[points.owners]
        if excess < best_excess and np.abs(points.errors[is_hard]).max(initial=0.0) < 1 + 5e-5:
            best, best_excess, stalls = fit, excess, 0
        elif best_excess < _CLOSE_ENOUGH:
            stalls += 1
        if best_excess < _CONVERGED or stalls > 2:
            break
        levelled = _levelled(basis, limits, reference, fit.level)
        if levelled is None:
            break
        fit = levelled
    return best if best_excess < _CLOSE_ENOUGH else None


def overruns(basis: Basis, limits: Sequence[Limit], fit: Fit) -> list[Floats]:
    """For each limit, the frequencies of the peaks that leave the corridor."""
    points = _extremes(basis, limits, fit, None)
    is_outside = np.abs(points.errors) > 1 + 5e-5
    return [points.frequencies[is_outside & (points.owners == owner)] for owner in range(len(limits))]


def _extremes(basis: Basis, limits: Sequence[Limit], fit: Fit, reference: _Points | None) -> _Points:
    """Every local extremum of the error. The previous reference points are kept, so the alternation is never lost."""
    response = Response(fit.taps, density=32)
    if not fit.taps.any():
        response.symmetry = basis.symmetry
    found = []
    for owner, limit in enumerate(limits):
        frequencies, amplitudes = response.over(*limit.span(basis))
        errors = limit.error(frequencies, amplitudes)
        places = [] if reference is None else [reference.frequencies[reference.owners == owner]]
        peaks, heights = local_peaks(frequencies, errors, signs=(1, -1))
        joined = np.unique(np.concatenate([*places, peaks[heights > 0]]))
        exact = limit.error(joined, response.at(joined)) / limit.width(fit.level)
        found.append((joined, np.full(len(joined), owner), exact))
    return _Points(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _alternating(points: _Points, limits: Sequence[Limit], count: int) -> _Points | None:
    """The `count` largest errors that alternate in sign."""
    if len(points.errors) < count:
        return None
    sizes = np.abs(points.errors)
    is_slack = np.array([limit.hard > 0 for limit in limits])[points.owners] & (sizes < 1 - 1e-6)
    sizes = np.where(is_slack, 1e-3 * sizes, sizes)
    runs = np.concatenate([[0], np.cumsum(np.diff(points.errors > 0))])
    order = np.lexsort((-sizes, runs))
    kept = order[np.concatenate([[True], np.diff(runs[order]) > 0])]
    if not count <= len(kept) <= 3 * count + 4 * len(limits) + 8:
        return None  # too few alternations, or so many that they are rounding noise
    while len(kept) > count:
        least = int(np.argmin(sizes[kept]))
        if len(kept) == count + 1 or least in (0, len(kept) - 1):
            kept = kept[1:] if sizes[kept[0]] < sizes[kept[-1]] else kept[:-1]
        else:
            neighbour = least - 1 if sizes[kept[least - 1]] < sizes[kept[least + 1]] else least + 1
            kept = np.delete(kept, [least, neighbour])
    return points[kept]


def _levelled(basis: Basis, limits: Sequence[Limit], reference: _Points, level: float) -> Fit | None:
    """The filter that touches the corridor's upper and lower bounds alternately at the reference points."""
    points = [reference.frequencies[reference.owners == owner] for owner in range(len(limits))]
    samples = sampled(basis, limits, points)
    signs = np.where(reference.errors > 0, 1.0, -1.0)
    # Using the current widths in place of `soft` keeps the system nonsingular when few points are soft.
    widths = samples.soft + samples.hard / level
    system = np.column_stack([samples.rows, -signs * widths / widths.max()])
    try:
        solved = np.linalg.solve(system, np.column_stack([samples.wanted, signs * samples.hard]))
    except np.linalg.LinAlgError:
        return None
    reached, hard_share = solved[-1, 0] / widths.max(), -solved[-1, 1] / widths.max()
    soft_share = 1 - hard_share / level
    if not np.isfinite(solved).all() or reached <= 0:
        return None
    exact = (reached - hard_share) / max(soft_share, 1e-30)
    if not level / 1e3 < exact < level * 1e3 and samples.hard.any():
        exact = float(np.clip(exact, level / 4, level * 1e3))
    if exact * max(limit.soft for limit in limits) > 1e30:
        return None
    return Fit(basis.taps(solved[:-1, 0] + (1 - exact / level) * solved[:-1, 1]), exact)
