"""The subfilters of a structure, optimised together and then thinned out while the bands still hold.

The error's p-norm is brought down by Gauss-Newton steps, with p raised until it is close to the peak error.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.cascade import convolve
from fir2hw.analysis.response import Floats, Response, local_peaks
from fir2hw.analysis.target import Target
from fir2hw.blocks.fir import cic_taps
from fir2hw.kinds.fir.structures.plans import StructurePlan

_POINTS_FOR_A_RIPPLE = 4
_GAP_UNIT = 0.1  # the gain between bands may overshoot their range by 1.5 times this share of it
_GAP_SLACK = 5.5  # in those units, from the middle of the range
_ROOMY = 0.55  # thinning starts from a design whose error is at most this share of the tolerances


@dataclass(frozen=True)
class Subfilter:
    """Symmetric taps `stride` apart, listed from the centre outward. A bypass adds to the section before it."""

    stride: int
    half: Floats
    is_bypass: bool = False
    sums: int = 0  # if not 0, the taps are fixed: those of this many running sums, over a power of two

    @property
    def free(self) -> Floats:
        """The taps that a design chooses."""
        return self.half[:0] if self.sums else self.half

    @property
    def taps(self) -> Floats:
        return np.concatenate([self.half[:0:-1], self.half])

    @property
    def delay(self) -> int:
        return self.stride * (len(self.half) - 1)


Structure = tuple[Subfilter, ...]


def impulse_response(structure: Sequence[Subfilter]) -> Floats:
    whole = np.ones(1)
    for one in structure:
        spread = np.zeros(2 * one.delay + 1)
        spread[:: one.stride] = one.taps
        if one.is_bypass:
            size = max(len(whole), len(spread))
            whole = np.pad(whole, (size - len(whole)) // 2) + np.pad(spread, (size - len(spread)) // 2)
        else:
            whole = convolve(whole, spread)
    return (whole + whole[::-1]) / 2


def multiplies(structure: Structure) -> int:
    return sum(int(np.count_nonzero(one.free)) for one in structure)


def trimmed(structure: Structure) -> Structure:
    """The structure without the zeros at its subfilters' ends, and without any bypass that is all zeros."""
    kept = (one for one in structure if one.half.any() or not one.is_bypass)
    return tuple(replace(one, half=one.half[: max(len(np.trim_zeros(one.half, "b")), 1)]) for one in kept)


class Fit:
    """A structure's error on a grid, in tolerances. A vector `x` holds every subfilter's taps in turn."""

    def __init__(self, structure: Structure, target: Target, at_peaks: bool = False) -> None:
        self._structure, self._target = structure, target
        self.start = np.concatenate([one.free for one in structure])
        ends = np.cumsum([len(one.free) for one in structure])
        self.spans = [slice(end - len(one.free), end) for one, end in zip(structure, ends, strict=True)]
        frequencies, self._wanted, self._weights = map(
            np.concatenate, zip(*self._grid(at_peaks), strict=True)
        )
        in_bands = [(zone.start <= frequencies) & (frequencies <= zone.stop) for zone in target.zones]
        self._gaps = np.flatnonzero(~np.any(in_bands, axis=0))
        self._bases, self._fixed = [], []
        for one in structure:
            orders = np.arange(len(one.half))
            basis = np.cos(np.outer(np.pi * one.stride * frequencies, orders))
            basis *= np.where(orders, 2.0, 1.0)
            self._bases.append(basis[:, : len(one.free)])
            self._fixed.append(basis @ one.half if one.sums else None)

    def _grid(self, at_peaks: bool) -> Iterator[tuple[Floats, Floats, Floats]]:
        target, taps = self._target, impulse_response(self._structure)
        spacing = 1 / (_POINTS_FOR_A_RIPPLE * (len(taps) // 2 + 8))
        # Ripples crowd together beside an edge.
        near = spacing * np.arange(0.25, 10, 0.5)
        response = Response(taps, density=32)
        for zone in target.zones:
            width = zone.stop - zone.start
            inside = near[near < width / 2]
            points: list[Floats] = [
                np.linspace(zone.start, zone.stop, int(width / spacing) + 3),
                zone.start + inside,
            ]
            points.append(zone.stop - inside)
            if at_peaks:
                dense, amplitudes = response.over(zone.start, zone.stop)
                points.append(local_peaks(dense, np.abs(zone.error(dense, amplitudes)))[0])
            joined = np.concatenate(points)
            yield joined, zone.wanted(joined), np.full(len(joined), 1 / (zone.tolerance or 1))
        gains = [0.0, *(zone.gains[0] for zone in target.zones)]
        middle, reach = (max(gains) + min(gains)) / 2, _GAP_UNIT * (max(gains) - min(gains))
        for start, stop in target.gaps:
            joined = np.linspace(start, stop, int((stop - start) / spacing) + 3)[1:-1]
            yield joined, np.full(len(joined), middle), np.full(len(joined), 1 / reach)

    def structure(self, x: Floats) -> Structure:
        return tuple(
            one if one.sums else replace(one, half=x[span])
            for one, span in zip(self._structure, self.spans, strict=True)
        )

    def _amplitudes(self, x: Floats, bases: Sequence[Floats], rows: NDArray[np.intp] | slice) -> list[Floats]:
        parts = zip(bases, self.spans, self._fixed, strict=True)
        return [basis @ x[span] if fixed is None else fixed[rows] for basis, span, fixed in parts]

    def errors(self, x: Floats) -> Floats:
        amplitude = np.ones(len(self._wanted))
        for one, own in zip(self._structure, self._amplitudes(x, self._bases, slice(None)), strict=True):
            amplitude = amplitude + own if one.is_bypass else amplitude * own
        errors = (amplitude - self._wanted) * self._weights
        # In a gap, only the last stretch before the bound counts as error.
        errors[self._gaps] -= np.clip(errors[self._gaps], -_GAP_SLACK, _GAP_SLACK)
        return errors

    def ratio(self, x: Floats) -> float:
        return float(np.abs(self.errors(x)).max())

    def slopes(
        self, x: Floats, rows: NDArray[np.intp] | slice = slice(None), scale: Floats | float = 1.0
    ) -> Floats:
        """The Jacobian of the errors in these rows, each times its `scale`, with respect to the taps."""
        bases = [basis[rows] for basis in self._bases]
        own = self._amplitudes(x, bases, rows)
        before = [np.ones(len(own[0]))]
        for one, amplitude in zip(self._structure, own, strict=True):
            before.append(before[-1] + amplitude if one.is_bypass else before[-1] * amplitude)
        after, slopes = self._weights[rows] * scale, np.empty((len(own[0]), len(x)))
        for index, one in reversed(list(enumerate(self._structure))):
            factor = after if one.is_bypass else after * before[index]
            np.multiply(bases[index], factor[:, None], out=slopes[:, self.spans[index]])
            after = after if one.is_bypass else after * own[index]
        return slopes

    def improved(self, x: Floats, free: NDArray[np.bool_], powers: Sequence[int], rounds: int) -> Floats:
        damping = 1e-9
        for power in powers:
            for _ in range(rounds):
                x, gain, damping = self._step(x, free, power, damping)
                if gain < 2e-3:
                    break
        return x

    def _step(
        self, x: Floats, free: NDArray[np.bool_], power: int, damping: float
    ) -> tuple[Floats, float, float]:
        """The better taps, the share by which the norm fell, and the damping for the next step."""
        errors = self.errors(x)
        norm = _norm(errors, power)
        roots = (np.abs(errors) / np.abs(errors).max()) ** (power / 2 - 1)
        rows = np.flatnonzero(roots > 3e-3)
        roots = roots[rows]
        slopes = self.slopes(x, rows, roots)
        normal = (slopes.T @ slopes)[np.ix_(free, free)]
        sizes = np.diag(np.diag(normal) + 1e-6 * np.diag(normal).mean())
        for _ in range(4):
            inverse = np.zeros((len(x), len(x)))
            inverse[np.ix_(free, free)] = np.linalg.inv(normal + damping * sizes)
            step = -inverse @ (slopes.T @ (roots * errors[rows])) / (power - 1)
            best, least, best_length = x, norm, 0.0
            for length in (1.0, 2.0, 4.0) if power > 2 else (1.0,):
                # Cascaded subfilters multiply, so a linearised step overshoots by a cross term. A second solve corrects
                # that.
                trial = x + length * step
                expected = roots * errors[rows] + length * (slopes @ step)
                for _ in range(2):
                    trial = trial - inverse @ (slopes.T @ (roots * self.errors(trial)[rows] - expected))
                if not (found := _norm(self.errors(trial), power)) < least:
                    break
                best, least, best_length = trial, found, length
            if best_length:
                return best, 1 - least / norm, max(damping / 8, 1e-12)
            damping *= 50
        return x, 0.0, min(damping, 1e-4)

    def thinned(self, x: Floats, count: int, spared: Collection[int]) -> tuple[Floats, int]:
        """Set the `count` least important taps to 0, and adjust the others to compensate.

        The `spared` subfilters lose no tap. Also returns the subfilter that lost the last one.
        """
        start, errors = x, np.abs(self.errors(x))
        slopes = self.slopes(x, scale=0.3 + errors / errors.max())
        normal, free = slopes.T @ slopes, x != 0
        normal += 1e-6 * np.diag(np.diag(normal))
        inverse = np.zeros_like(normal)
        inverse[np.ix_(free, free)] = np.linalg.inv(normal[np.ix_(free, free)])
        for _ in range(count):
            harm = np.where(free, x**2 / np.maximum(np.diag(inverse), 1e-300), np.inf)
            for index, (one, span) in enumerate(zip(self._structure, self.spans, strict=True)):
                used = span.start + np.flatnonzero(free[span])
                harm[used[:-1]] *= 2  # dropping an end tap also saves memory and delay
                if index in spared or (len(used) == 1 and not one.is_bypass):
                    harm[used] = np.inf
            tap = int(np.argmin(harm))
            if math.isinf(harm[tap]):
                break
            column, free[tap] = inverse[:, tap].copy(), False
            x = np.where(free, x - x[tap] * column / column[tap], 0.0)
            inverse -= np.outer(column, column) / column[tap]
        # The problem is nonlinear, so the taps fade to 0 in two steps while the rest adapt.
        half_way, x = (x - start) / 2, start
        for _ in range(2):
            x = self.improved(x + half_way, free, (4,), 2)
        return np.where(free, x, 0.0), next(k for k, span in enumerate(self.spans) if tap < span.stop)


def _norm(errors: Floats, power: int) -> float:
    sizes = np.abs(errors)
    peak = float(sizes.max())
    return peak * float(np.sum((sizes[sizes > peak * 1e-9 ** (1 / power)] / peak) ** power)) ** (1 / power)


@dataclass(frozen=True)
class Thinned:
    """One design in a sequence with ever fewer taps, with its peak error as a ratio to the tolerances."""

    rough: Structure
    target: Target
    ratio: float

    @cached_property
    def polished(self) -> Structure:
        """The design made equiripple at its true peaks.

        Each inner word is scaled so that the worst input just fills it.
        """
        structure = self.rough
        for powers in ((64, 128), (256,)):
            fit = Fit(structure, self.target, at_peaks=True)
            structure = fit.structure(fit.improved(fit.start, fit.start != 0, powers, 5))
        return _scaled(structure)


def _scaled(structure: Structure) -> Structure:
    scaled = list(structure)
    starts = [index for index, one in enumerate(structure) if not one.is_bypass]
    for first, following in pairwise(starts):
        factor = 0.98 / float(np.abs(impulse_response(scaled[:following])).sum())
        factor = 2.0 ** math.floor(math.log2(factor)) if scaled[following].sums else factor
        scaled[first:following] = [replace(one, half=one.half * factor) for one in scaled[first:following]]
        scaled[following] = replace(scaled[following], half=scaled[following].half / factor)
    return tuple(scaled)


def _first_design(plan: StructurePlan, target: Target, spare: float) -> tuple[Fit, Floats]:
    """A starting design, made section by section. Given the earlier sections, a section's taps are a linear problem."""
    structure: Structure = ()
    for section in plan.sections:
        is_last = section is plan.sections[-1]
        longer = spare * (1.2 if structure else 1.0)
        added = [Subfilter(section.stride, np.zeros(math.ceil(section.main * longer) + 1))]
        if section.sums:
            taps = np.array(cic_taps(section.length, section.sums), dtype=float)
            half = np.ldexp(taps[len(taps) // 2 :], -(section.length**section.sums).bit_length())
            added = [Subfilter(1, half, sums=section.sums)]
        if section.bypass:
            count = 1 if section.bypass == 1 else math.ceil(section.bypass * longer) + 1
            added.append(Subfilter(section.stride, np.zeros(count), is_bypass=True))
        whole = (*structure, *added)
        own = tuple(replace(one, stride=one.stride // section.stride) for one in whole)
        fit = Fit(own, target if is_last else Target(section.bands))
        x = fit.start if fit.start.all() else fit.improved(fit.start, fit.start == 0, (2,), 2)
        x = fit.improved(x, x != 0, (2, 4, 8, 24, 64) if is_last else (2, 4, 8), 8 if is_last else 3)
        structure = tuple(
            replace(one, half=fitted.half) for one, fitted in zip(whole, fit.structure(x), strict=True)
        )
    return fit, x


def thinning(plan: StructurePlan, target: Target) -> list[Thinned]:
    """Designs that meet the bands, each with fewer multiplies than the one before. Empty if none was found."""
    for spare in (1.05, 1.22, 1.45):
        fit, x = _first_design(plan, target, spare)
        if fit.ratio(x) < _ROOMY:
            break
    if fit.ratio(x) > 1:
        return []
    found = [Thinned(trimmed(fit.structure(x)), target, fit.ratio(x))]
    spared: set[int] = set()
    caution = 1.0
    while len(spared) < len((last := found[-1]).rough):
        fit = Fit(last.rough, target)
        # Dropping 1% of the taps costs about half a decibel.
        count = max(int(caution * multiplies(last.rough) * min(-0.17 * math.log10(last.ratio), 0.06)), 1)
        x, loser = fit.thinned(fit.start, count, spared)
        x = fit.improved(x, x != 0, (6, 20, 64), 4)
        if np.count_nonzero(x) == multiplies(last.rough):
            break
        if fit.ratio(x) <= 1:
            found.append(Thinned(trimmed(fit.structure(x)), target, fit.ratio(x)))
        elif count > 1:
            caution /= 2
        else:
            spared.add(loser)
    return found
