"""Minimum and maximum phase: design |H|² as a linear-phase filter, then take its spectral factor."""

import math
from dataclasses import replace

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target, Zone
from fir2hw.errors import SpecNotMetError
from fir2hw.methods import equiripple
from fir2hw.methods.basis import Basis
from fir2hw.methods.constraints import ConflictError, Sign, conditions_of
from fir2hw.methods.corridor import Limit, constant, design_scale, gap_bound
from fir2hw.methods.exchange import Fit, overruns
from fir2hw.methods.factorization import spectral_factor, without_dips
from fir2hw.methods.interior import levelled_fit
from fir2hw.methods.job import Ideal, Job
from fir2hw.methods.linear_program import constrained_minimax

MOST_TAPS = 2048
FINEST_STOPBAND = 2e-7  # its square is about the smallest value that doubles resolve next to a gain of 1
# The share of the corridor that is used, so that |H|² stays just above 0 and its zeros just off the unit circle.
_FILL = 0.995


def design(job: Job, length: int) -> Ideal:
    def attempt(taps: int) -> Floats | None:
        factors = [
            _with_exact_zeros(job, spectral_factor(square, bool(job.table.constraints.nyquist)))
            for square in _best_squares(job, Basis(2 * taps - 1, "even"))
        ]
        return min(factors, key=lambda factor: job.target.rank(job.target.deviations(factor)), default=None)

    taps = equiripple.resolvable(attempt, job.target, range(1, length + 1), FINEST_STOPBAND / 2)
    if taps is None:
        raise _failure(length)
    warnings = (*equiripple.spare_taps_warning(len(taps), length), *equiripple.gap_warning(job, taps))
    taps = np.pad(taps, (0, length - len(taps)))
    return Ideal(taps if job.table.phase == "minimum" else taps[::-1].copy(), warnings=warnings)


def miss(job: Job, length: int) -> float:
    """A ratio that is above 1 if this length cannot meet the tolerances.

    It takes one solve, while the best design takes several.
    """
    basis = Basis(2 * length - 1, "even")
    fit = _fit(job, basis, 1.0, None)
    if fit is None:
        raise _failure(length)
    return math.sqrt(fit.level / 0.9995)


def _failure(length: int) -> SpecNotMetError:
    return SpecNotMetError(
        f"the minimum-phase design of {length} taps does not converge; ask for less attenuation, use fewer "
        "taps or constraints, or narrow the gaps"
    )


def _fit(job: Job, basis: Basis, error: float, start: Fit | None) -> Fit | None:
    limits = _square_corridor(job.target, basis.length, error, bool(job.table.constraints.zeros))
    conditions = conditions_of(job, basis, squared=True)
    if not conditions and basis.count > 1:
        return levelled_fit(basis, limits, start)
    conditions.signs.append(Sign("", 0.0, 1.0, 0, 1.0))
    return constrained_minimax(basis, limits, conditions)


def _square_limit(zone: Zone, deviation: float, bound: float, has_zeros: bool) -> Limit:
    """(gain - deviation)² <= |H|² <= (gain + deviation)², as a corridor that a level of 1 fills.

    A requested zero would touch the lower bound and hold the level at 1, so with zeros a stopband has no lower bound.
    """
    shape = design_scale(zone, min(deviation / bound, 1.0) if zone.shape else 0.0)

    def walls(frequencies: Floats) -> tuple[Floats, Floats]:
        gains = np.abs(zone.wanted(frequencies))
        top = (gains + deviation) ** 2
        return -top if has_zeros and zone.is_stop else np.maximum(gains - deviation, 0.0) ** 2, top

    middle = np.array([(zone.start + zone.stop) / 2])
    half = float(np.diff(np.concatenate(walls(middle)))[0]) / 2

    def stretch(frequencies: Floats) -> Floats:
        low, high = walls(frequencies)
        return 2 * half / (high - low)

    return Limit(
        zone.start,
        zone.stop,
        lambda f: shape(f) ** 2 * stretch(f),
        lambda f: sum(walls(f)) / 2 * stretch(f),
        0.0,
        half,
    )


def _gap_limit(start: float, stop: float, half: float, length: int) -> Limit:
    """Requires 0 <= |H|² <= 2·half in a gap.

    The lower bound rises away from the bands, so that a solver's tolerance cannot take |H|² below 0.
    """

    def middle(frequencies: Floats) -> Floats:
        below = frequencies - start if start > 0 else np.ones(len(frequencies))
        above = stop - frequencies if stop < 1 else np.ones(len(frequencies))
        return half * (1 + 1e-4 * np.minimum(np.minimum(below, above) * length / 12, 1.0) ** 6)

    return Limit(start, stop, constant(1.0), middle, half, 0.0, is_gap=True)


def _square_corridor(target: Target, length: int, error: float, has_zeros: bool) -> list[Limit]:
    """The corridor of |H|² for a filter whose weighted error is `error`."""
    bound = gap_bound(target)
    deviations = [
        zone.tolerance if target.is_mixed and zone.tolerance else error / weight
        for zone, weight in zip(target.zones, target.weights, strict=True)
    ]
    limits = [_square_limit(z, d, bound, has_zeros) for z, d in zip(target.zones, deviations, strict=True)]
    half = (bound + max(deviations)) ** 2 / 2
    limits += [_gap_limit(start, stop, half, length) for start, stop in target.gaps]
    return sorted(limits, key=lambda limit: limit.start)


def _best_squares(job: Job, basis: Basis) -> list[Floats]:
    """The |H|² with the least weighted error, and also the next best if filling the first one overruns its corridor."""
    squares = []
    for error, fit in _narrowing_fits(job, basis)[::-1][:2]:
        if job.table.constraints.nyquist:
            return [fit.taps]  # only adding a constant preserves a Nyquist filter's zero taps
        limits = _square_corridor(job.target, basis.length, error, False)
        squares.append(without_dips(fit.taps, limits))
        bands = [limit for limit in limits if not limit.is_gap]
        if not any(map(len, overruns(basis, bands, Fit(squares[-1], 1.0)))):
            break
    return squares


def _narrowing_fits(job: Job, basis: Basis) -> list[tuple[float, Fit]]:
    """Fits that stay inside the corridor of ever less weighted error, each with that error.

    The corridor is not linear in the error, so a secant search finds the least.
    """
    target = job.target
    pairs = list(zip(target.zones, target.weights, strict=True))
    weights = [weight for zone, weight in pairs if not (target.is_mixed and zone.tolerance)]
    least = math.log(FINEST_STOPBAND / 4 * target.level * max(weights))
    most = math.log(4 * target.level * max(weights))
    is_ratio = target.has_tolerances and not target.is_mixed
    error = min(max(0.0 if is_ratio else math.log(1e-2 * target.level * min(weights)), least), most)
    fits: list[tuple[float, Fit]] = []
    fit: Fit | None = None
    low, high, last = -math.inf, math.inf, None
    for _ in range(16):
        fit = _fit(job, basis, math.exp(error), fit)
        if fit is None:
            break
        if fit.level < 1:
            fits.append((math.exp(error), fit))
            high = error
            if fit.level > _FILL - 0.004 or error <= least:
                break
        else:
            low = error
            if error >= most:
                names = [f"{job.where}.bands[{k}]" for k, z in enumerate(target.zones) if z.tolerance]
                raise ConflictError(names or [f"{job.where}.constraints"], basis.count)
        if high - low < 2e-3:
            break
        over = math.log(max(fit.level, 1e-30) / _FILL)
        slope = min((over - last[1]) / (error - last[0]), -0.05) if last and error != last[0] else -1.5
        last, error = (error, over), min(max(error - min(max(over / slope, -5), 5), least), most)
        if not low < error < high:
            error = (low + high) / 2
    return fits


def _with_exact_zeros(job: Job, taps: Floats) -> Floats:
    """Move H's zeros back to the requested frequencies.

    A double zero of |H|² is found only to the square root of the machine precision.
    """
    frequencies = [job.fraction(hertz) for hertz in job.table.constraints.zeros]
    if not frequencies:
        return taps
    angles = np.pi * np.outer(frequencies, np.arange(len(taps)))
    rows = np.vstack([np.cos(angles), np.sin(angles)])
    return taps - np.linalg.lstsq(rows, rows @ taps, rcond=1e-10)[0]


def squared_job(job: Job) -> Job:
    """The linear-phase problem that is about as hard, for a first estimate of the length."""
    zones = [
        replace(
            zone, tolerance=zone.tolerance and (zone.tolerance**2 / 2 if zone.is_stop else 2 * zone.tolerance)
        )
        for zone in job.target.zones
    ]
    return Job(job.table, Target(tuple(zones)))
