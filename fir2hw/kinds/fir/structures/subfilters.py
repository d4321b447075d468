"""The taps of a structure's subfilters as integers, chosen against the response of the whole."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target
from fir2hw.kinds.fir.structures.joint_fit import Fit, Structure, impulse_response
from fir2hw.quantize.formats import most_fraction_bits, nearest
from fir2hw.quantize.lattice import nearest_points, reduce_basis

_BEAM = 48
_MOST_MOVES = 60


@dataclass(frozen=True)
class QuantizedStructure:
    """`words` are the subfilters with integer taps, each with its own number of fraction bits."""

    ideal: Structure
    words: Structure
    bits: int
    fraction_bits: tuple[int, ...]

    @property
    def taps(self) -> Floats:
        pairs = zip(self.words, self.fraction_bits, strict=True)
        return impulse_response([replace(one, half=np.ldexp(one.half, -fraction)) for one, fraction in pairs])


def quantize_structure(ideal: Structure, target: Target, bits: int, searches: bool) -> QuantizedStructure:
    """Rounding is kept if it meets the bands. A tap of 0 stays 0."""
    fractions = tuple(
        -round(math.log2(one.half[-1])) if one.sums else most_fraction_bits(one.half * 1.002, bits)
        for one in ideal
    )
    fit = Fit(ideal, target, at_peaks=True)
    steps = np.concatenate([np.full(len(one.free), 2.0**-f) for one, f in zip(ideal, fractions, strict=True)])
    words = nearest(fit.start / steps)
    if searches and fit.ratio(words * steps) > 0.99:
        words = _searched(fit, steps, words, 2.0 ** (bits - 1))
    pairs = zip(fit.structure(words), fractions, strict=True)
    integers = tuple(replace(one, half=np.ldexp(one.half, f)) if one.sums else one for one, f in pairs)
    return QuantizedStructure(ideal, integers, bits, fractions)


def _searched(fit: Fit, steps: Floats, rounded: Floats, limit: float) -> Floats:
    """List the lattice points nearest the ideal, in the metric of the overall response, and descend from the best."""
    free = np.flatnonzero(fit.start)
    errors = np.abs(fit.errors(fit.start))
    slopes = (fit.slopes(fit.start) * steps)[:, free]
    weighted = slopes * (0.5 + errors / errors.max())[:, None]
    normal = weighted.T @ weighted
    # The ridge keeps the search near enough for the subfilters' product to be taken as linear.
    triangle = np.linalg.cholesky(normal + 1e-5 * np.diag(np.diag(normal) + np.diag(normal).mean())).T
    basis = reduce_basis(triangle, sweeps=300)
    offsets = (fit.start / steps - rounded)[free]
    points = nearest_points(np.linalg.qr(triangle @ basis)[1], np.linalg.solve(basis, offsets), _BEAM)

    def moved(words: Floats, move: Floats) -> Floats:
        result = words.copy()
        result[free] += move
        return result

    def ratio(words: Floats) -> float:
        return fit.ratio(words * steps) if np.abs(words).max() < limit else np.inf

    best = words = min([rounded, *(moved(rounded, basis @ point) for point in points)], key=ratio)
    moves = np.hstack([basis, -basis])
    effects = slopes @ moves
    for _ in range(_MOST_MOVES):
        errors = fit.errors(words * steps)
        peak = np.abs(errors).max()
        if peak < 0.98:
            break
        rows = np.abs(errors) > 0.5 * peak
        norms = (((errors[rows, None] + effects[rows]) / peak) ** 24).sum(axis=0)
        if norms.min() >= ((errors[rows] / peak) ** 24).sum():
            break
        words = moved(words, moves[:, np.argmin(norms)])
        best = min(best, words, key=ratio)
    return best
