"""Minimax design: Parks-McClellan where it applies, else the constrained exchange or a linear program."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from fir2hw.analysis.response import Floats, Response, decibels
from fir2hw.analysis.target import Target
from fir2hw.errors import SpecNotMetError
from fir2hw.methods.basis import Basis, padded
from fir2hw.methods.constraints import Conditions, ConflictError, conditions_of
from fir2hw.methods.corridor import Limit, corridor_of, first_guess, gap_bound, gap_peak, sampled
from fir2hw.methods.exchange import Fit
from fir2hw.methods.interior import levelled_fit
from fir2hw.methods.job import Ideal, Job
from fir2hw.methods.linear_program import constrained_minimax

MOST_TAPS = 8192
MOST_CONSTRAINED_TAPS = 1024
_LEVEL_ENOUGH = 3e-3  # how far pm-remez's peak error may exceed its ripple level
RESOLVED = 1e-11  # the smallest error, relative to a gain of 1, that doubles can make equiripple


def design(job: Job, length: int) -> Ideal:
    target, symmetry = job.target, job.table.symmetry
    limits = corridor_of(target, job.where)
    by_index = bool(job.table.constraints.taps or job.table.constraints.step)

    def attempt(taps: int) -> Floats | None:
        basis = Basis(taps, symmetry)
        return minimax(basis, target, limits, conditions_of(job, basis))

    if by_index:  # constraints name taps by index, and a shorter filter would shift them
        taps = attempt(length)
    else:
        shortest = (2 - length % 2) if symmetry == "even" else (2 + length % 2)
        taps = resolvable(attempt, target, range(shortest, length + 1, 2))
    if taps is None:
        raise SpecNotMetError(
            f"the minimax design of {length} taps does not converge; try fewer taps, or narrower gaps"
        )
    pinned = frozenset(conditions_of(job, Basis(length, symmetry)).fixed)
    return Ideal(
        padded(taps, length),
        pinned | {length - 1 - index for index in pinned},
        warnings=(*spare_taps_warning(len(taps), length), *gap_warning(job, taps)),
    )


def minimax(basis: Basis, target: Target, limits: Sequence[Limit], conditions: Conditions) -> Floats | None:
    """The optimal taps, or None where the problem is beyond the precision of doubles."""
    if conditions:
        fit = constrained_minimax(basis, limits, conditions)
        return None if fit is None else fit.taps
    start = None
    if _suits_parks_mcclellan(basis, target):
        start, excess = _parks_mcclellan(basis, target, limits)
        if start is not None and excess < _LEVEL_ENOUGH:
            return start.taps
    fit = levelled_fit(basis, limits, start)
    if fit is None and target.is_mixed and basis.length <= MOST_CONSTRAINED_TAPS:
        # The linear program names the limits that conflict.
        fit = constrained_minimax(basis, limits, conditions, rounds=12 if basis.count < 64 else 2)
    if fit is not None:
        return fit.taps
    # A filter that meets the target exactly has no ripple to equalise.
    unknowns, level = first_guess(sampled(basis, limits, [limit.nodes(basis, 2.5) for limit in limits]))
    taps = basis.taps(unknowns)
    is_exact = level * min(limit.soft for limit in limits if limit.soft) < RESOLVED * target.level
    return taps if is_exact and gap_peak(target, Response(taps))[0] <= gap_bound(target) else None


def _suits_parks_mcclellan(basis: Basis, target: Target) -> bool:
    """True if pm-remez should be tried. It is faster on long filters, but may hang if a gap is wide for the length."""
    widths = [(stop - start) * (1 + (start == 0 or stop == 1)) for start, stop in target.gaps]
    is_plain = not target.is_mixed and not any(zone.shape for zone in target.zones)
    is_tame = 7.3 * max(widths, default=1.0) * basis.length < 140
    return is_plain and is_tame and basis.count > 200 and max(target.weights) < 1e6 * min(target.weights)


def converges_quickly(job: Job, length: int) -> bool:
    """True if pm-remez converges at this length.

    It fails at some, and the fallback is ten times as slow on a very long filter.
    """
    basis, limits = Basis(length, job.table.symmetry), corridor_of(job.target, job.where)
    return (
        _suits_parks_mcclellan(basis, job.target)
        and _parks_mcclellan(basis, job.target, limits)[1] < _LEVEL_ENOUGH
    )


@lru_cache(maxsize=4)
def _remez(
    length: int, edges: tuple[float, ...], gains: tuple[Any, ...], weights: tuple[float, ...], symmetry: str
) -> Any:
    import pm_remez

    try:
        return pm_remez.remez(
            length, list(edges), list(gains), weight=list(weights), symmetry=symmetry, maxiter=40, fs=2
        )
    except (ValueError, RuntimeError):
        return None


def _parks_mcclellan(basis: Basis, target: Target, limits: Sequence[Limit]) -> tuple[Fit | None, float]:
    """pm-remez's design, or None if it fails our measurement, and how far its peak error exceeds its level."""
    bands = [limit for limit in limits if not limit.is_gap]
    edges = [edge for band in bands for edge in (band.start, band.stop)]
    gains = [tuple(band.wanted(np.array([band.start, band.stop])).tolist()) for band in bands]
    weights = [1 / band.soft for band in bands]
    if (found := _remez(basis.length, tuple(edges), tuple(gains), tuple(weights), basis.symmetry)) is None:
        return None, math.inf
    taps = basis.taps(np.array(found.impulse_response)[basis.indices])
    level = found.weighted_error * (1 - found.flatness)
    if not (np.isfinite(taps).all() and level > 0):
        return None, math.inf
    response = Response(taps)
    excess = target.weighted_error(target.deviations(response)) / level - 1
    allowed = max((limit.width(level) for limit in limits if limit.is_gap), default=0.0)
    if excess > 0.5 or gap_peak(target, response)[0] > allowed:
        return None, math.inf
    return Fit(taps, level), excess


def resolvable(
    attempt: Callable[[int], Floats | None], target: Target, lengths: range, resolved: float = RESOLVED
) -> Floats | None:
    """The design at the last of `lengths`, or a shorter one if its error is already too small to resolve."""
    floor = resolved * target.level
    tried: list[tuple[tuple[float, float], int, Floats]] = []
    failures: list[int] = []

    def is_too_long(index: int) -> bool:
        try:
            taps = attempt(lengths[index])
        except ConflictError:
            if index == len(lengths) - 1:
                raise
            return False
        if taps is None:
            failures.append(index)
            return True
        deviations = target.deviations(taps)
        tried.append((target.rank([max(found, floor) for found in deviations]), index, taps))
        pairs = zip(target.zones, deviations, strict=True)
        return min(found for zone, found in pairs if not (target.is_mixed and zone.tolerance)) < floor

    # By Kaiser's rule, this length reaches the floor even with the hardest weights.
    narrowest = min((upper.start - lower.stop for lower, upper in target.steps), default=0.0)
    enough = 1.3 * (-20 * math.log10(resolved)) / (7.3 * narrowest) + 16 if narrowest else math.inf
    low, high = -1, len(lengths) - 1
    if not target.steps and not target.zones[0].is_stop and lengths[0] == 1:
        enough = 1  # one gain throughout needs only a delay
    if lengths[high] > enough and is_too_long(guess := max(int(enough - lengths[0]) // lengths.step, 0)):
        high = guess
    elif not is_too_long(high):
        return tried[-1][2]
    while high - low > max(1, high // 64) and not (len(failures) >= 4 and tried):
        middle = (low + high) // 2
        low, high = (low, middle) if is_too_long(middle) else (middle, high)
    return min(tried, key=lambda entry: entry[:2])[2] if tried else None


def spare_taps_warning(used: int, length: int) -> tuple[str, ...]:
    if used >= length:
        return ()
    return (
        f"{length} taps are more than these bands can use: with {used} the error is already at the limit "
        f"of floating point, and the other taps are 0. taps = {used} would do.",
    )


def gap_warning(job: Job, taps: Floats) -> tuple[str, ...]:
    """A warning if the bound on the gain between bands limited the design."""
    response = Response(taps, density=16)
    peak, frequency = gap_peak(job.target, response)
    in_bands = (response.peak(zone.start, zone.stop)[0] for zone in job.target.zones)
    if peak < 0.999 * gap_bound(job.target) or peak < 1.02 * max(in_bands):
        return ()
    start, stop = next(gap for gap in job.target.gaps if gap[0] <= frequency <= gap[1])
    return (
        f"The gain in the gap from {job.show(start)} to {job.show(stop)} was bounded to "
        f"{float(decibels(peak)):+.1f} dB: the unbounded optimum peaks higher there. "
        "Narrow that gap, or cover it with a band, for a smoother transition.",
    )


def plain_design(job: Job, target: Target, length: int, symmetry: str) -> Ideal:
    """The minimax filter for a problem that another method derives from its own."""
    table = replace(job.table, method="equiripple", symmetry=symmetry)
    return design(Job(table, target), length)
