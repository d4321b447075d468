"""Weighted least squares over the bands, under equality constraints."""

import numpy as np

from fir2hw.analysis.response import Floats, Response
from fir2hw.methods.basis import Basis
from fir2hw.methods.constraints import conditions_of, freedom_of
from fir2hw.methods.corridor import gap_bound, gap_peak, solve_least_squares
from fir2hw.methods.job import Ideal, Job

MOST_TAPS = 4096
_PANEL = np.polynomial.legendre.leggauss(32)


def design(job: Job, length: int) -> Ideal:
    """Minimise the sum over the bands of weight·∫error², where a tolerance d stands for a weight of 1/d²."""
    target, basis = job.target, Basis(length, job.table.symmetry)
    conditions = conditions_of(job, basis)
    freedom = freedom_of(basis, conditions.equalities) if conditions else None

    def system(start: float, stop: float, wanted: Floats | tuple[float, float]) -> Floats:
        frequencies, shares = _quadrature(start, stop, length)
        rows, values = basis.rows(frequencies), np.interp(frequencies, [start, stop], wanted)
        if freedom:
            rows, values = rows @ freedom.directions, values - rows @ freedom.origin
        return np.column_stack([rows, values]) * np.sqrt(shares)[:, None]

    bands = [system(zone.start, zone.stop, zone.gains) for zone in target.zones]
    bound = gap_bound(target)
    gaps = [system(start, stop, (0.0, 0.0)) for start, stop in target.gaps]

    def solved(weights: Floats, gap_weight: float) -> Floats:
        parts = [band * np.sqrt(weight) for band, weight in zip(bands, weights / weights.min(), strict=True)]
        stacked = np.vstack(parts + [gap * np.sqrt(gap_weight) for gap in gaps if gap_weight])
        unknowns = solve_least_squares(stacked[:, :-1], stacked[:, -1])
        unknowns = freedom.origin + freedom.directions @ unknowns if freedom else unknowns
        return conditions.with_exact_taps(basis, basis.taps(unknowns))

    def is_bounded(taps: Floats) -> bool:
        response = Response(taps, density=16)
        peak = gap_peak(target, response)[0]
        return peak <= bound or peak <= bound + max(target.deviations(response))

    def least_gap_weight(weights: Floats) -> float:
        """The least weight on the gaps that keeps their gain down."""
        low, high = -28.0, 4.0
        while high - low > 0.5:
            middle = (low + high) / 2
            low, high = (low, middle) if is_bounded(solved(weights, 10**middle)) else (middle, high)
        return 10**high

    has_limit = np.array([zone.tolerance is not None for zone in target.zones])
    tolerances = np.array([zone.tolerance or 1.0 for zone in target.zones])
    weights = np.where(has_limit, tolerances**-2.0, [zone.weight for zone in target.zones])
    if target.is_mixed:
        weights[has_limit] *= tolerances[has_limit].max() ** 2 * weights[~has_limit].max()
    tried: list[tuple[float, int, Floats, bool]] = []
    gap_weight = 0.0
    # If a tolerance is missed, raise the weights of the bands that miss it.
    for _ in range(12 if target.is_mixed else 4 if len(target.zones) > 1 else 1):
        taps = solved(weights, gap_weight)
        if not is_bounded(taps):
            gap_weight = least_gap_weight(weights)
            taps = solved(weights, gap_weight)
        deviations = target.deviations(taps)
        tried.append((target.ratio(deviations), len(tried), taps, gap_weight > 0))
        ratios = np.maximum(np.array(deviations) / tolerances, 1e-3)
        if tried[-1][0] <= 1 or (not target.is_mixed and ratios.min() > 1):
            break
        weights = weights * np.where(has_limit, (1.3 * ratios) ** 2 if target.is_mixed else ratios**1.5, 1.0)
    _, _, taps, was_bounded = min(tried, key=lambda entry: entry[:2])
    warning = (
        "The gain in the gaps between bands was bounded: the plain least-squares filter peaks higher there. "
        "Narrow the widest gap, or use fewer taps."
    )
    pinned = {*conditions.fixed, *(length - 1 - index for index in conditions.fixed)}
    return Ideal(taps, frozenset(pinned), warnings=(warning,) if was_bounded else ())


def _quadrature(start: float, stop: float, length: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre panels that integrate the squared error to the precision of doubles."""
    panels = int((stop - start) * length / 18) + 1
    half = (stop - start) / panels / 2
    centres = start + half * (2 * np.arange(panels) + 1)
    return (centres[:, None] + half * _PANEL[0]).ravel(), np.tile(half * _PANEL[1], panels)
