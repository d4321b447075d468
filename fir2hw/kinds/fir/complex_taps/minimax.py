"""Complex taps with linear phase, designed from bands all round the unit circle.

Taps with conjugate symmetry have a real amplitude, A(f) = sum of a cos(pi f k) + b sin(pi f k) over the distances k
from the centre. These functions are a Chebyshev system on the circle, so the alternation theorem holds, and the
Remez exchange finds the true minimax filter. Frequencies are fractions of Nyquist, from -1 to 1.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target

Taps = NDArray[np.complex128]

GAP_GAIN = 1.25  # the largest gain allowed between bands, relative to the highest band's
_DENSITY = 24  # grid points for each tap, around the circle
_EXCHANGES = 60
_REWEIGHTINGS = 12


@dataclass(frozen=True)
class Grid:
    """The design's frequency grid. Each point has either a weight on its error or a hard limit on it."""

    frequencies: Floats
    wanted: Floats
    weights: Floats
    limits: Floats

    @classmethod
    def of(cls, target: Target, length: int) -> "Grid":
        spacing = 2 / (_DENSITY * max(length, 16))
        pieces: list[tuple[Any, ...]] = []
        edge = -1.0
        for zone in [*target.ordered, None]:
            start = zone.start if zone else 1.0
            between = np.linspace(edge, start, math.ceil((start - edge) / spacing) + 1)[1:-1]
            pieces.append((between, 0 * between, 0.0, GAP_GAIN * target.level))
            if zone:
                points = np.linspace(
                    zone.start, zone.stop, max(math.ceil((zone.stop - zone.start) / spacing), 16)
                )
                is_limit = zone.tolerance is not None and target.is_mixed
                weight = 0.0 if is_limit else zone.weight if zone.tolerance is None else 1 / zone.tolerance
                pieces.append((points, zone.wanted(points), weight, 0.99 * (zone.tolerance or 0) * is_limit))
                edge = zone.stop
        columns = [
            np.concatenate([np.broadcast_to(piece[k], piece[0].shape) for piece in pieces]) for k in range(4)
        ]
        # Both ends of the circle are one frequency, and so are the edges of two bands that touch.
        is_new = np.diff(columns[0], append=columns[0][0] + 2) > 1e-12
        return cls(*(column[is_new] for column in columns))

    def scale(self, level: float) -> Floats:
        """The weights, with each hard limit weighted so that its weighted error equals `level`."""
        return np.where(self.limits > 0, level / np.maximum(self.limits, 1e-300), self.weights)


def basis(frequencies: Floats, length: int) -> Floats:
    """A column for each unknown: the taps' real parts from the centre outward, then their imaginary parts."""
    distances = np.arange(length // 2, length) - (length - 1) / 2
    angles = np.pi * np.outer(frequencies, distances)
    return np.hstack(
        [np.where(distances > 0, 2.0, 1.0) * np.cos(angles), 2 * np.sin(angles[:, length % 2 :])]
    )


def taps_of(parts: Floats, length: int) -> Taps:
    count = length - length // 2
    later = parts[:count] + 1j * np.concatenate([np.zeros(length % 2), parts[count:]])
    return np.concatenate([later[length % 2 :][::-1].conj(), later])


def parts_of(taps: Taps) -> Floats:
    later = taps[len(taps) // 2 :]
    return np.concatenate([later.real, later.imag[len(taps) % 2 :]])


def _least_squares(columns: Floats, wanted: Floats, weights: Floats) -> Floats:
    return np.linalg.lstsq(columns * weights[:, None], wanted * weights, rcond=None)[0]


def least_squares(target: Target, length: int) -> Taps:
    """The weighted least-squares design.

    The gaps get a tiny weight, which keeps the taps bounded where the bands do not constrain them.
    """
    grid = Grid.of(Target(target.zones), length)
    weights = np.where(grid.limits > 0, 0.0, grid.weights)
    for zone, weight in zip(target.zones, target.weights, strict=True):
        weights[(grid.frequencies >= zone.start) & (grid.frequencies <= zone.stop)] = weight
    weights = np.maximum(weights, 1e-7 * weights.max())
    return taps_of(_least_squares(basis(grid.frequencies, length), grid.wanted, weights), length)


def _alternating_peaks(errors: Floats, count: int) -> list[int] | None:
    """The indices of `count` error peaks that alternate in sign, each the largest of its run of one sign."""
    sizes, runs = np.abs(errors), np.split(np.arange(len(errors)), np.flatnonzero(np.diff(errors > 0)) + 1)
    peaks = [int(run[np.argmax(sizes[run])]) for run in runs]
    while len(peaks) > count:
        least = int(np.argmin(sizes[peaks]))
        if len(peaks) == count + 1 or least in (0, len(peaks) - 1):
            peaks.pop(0 if sizes[peaks[0]] < sizes[peaks[-1]] else -1)
        else:
            neighbour = least - 1 if sizes[peaks[least - 1]] < sizes[peaks[least + 1]] else least + 1
            del peaks[max(least, neighbour)], peaks[min(least, neighbour)]
    return peaks if len(peaks) == count else None


def _exchanged(columns: Floats, wanted: Floats, weights: Floats) -> tuple[Floats, float]:
    """Run the Remez exchange, and return the minimax unknowns and their weighted error.

    It starts from the least-squares fit, whose error alternates often enough.
    """
    parts = _least_squares(columns, wanted, weights)
    best, level = (math.inf, parts), 0.0
    for _ in range(_EXCHANGES):
        errors = weights * (columns @ parts - wanted)
        worst = float(np.abs(errors).max())
        best = min(best, (worst, parts), key=lambda pair: pair[0])
        reference = _alternating_peaks(errors, len(parts) + 1)
        if reference is None or worst <= level * (1 + 1e-5):
            break
        signs = (-1.0) ** np.arange(len(reference))
        system = np.column_stack([columns[reference] * weights[reference, None], signs])
        try:
            solution = np.linalg.solve(system, (wanted * weights)[reference])
        except np.linalg.LinAlgError:
            break
        parts, level = solution[:-1], abs(float(solution[-1]))
    return best[1], best[0]


def minimax(target: Target, length: int) -> Taps:
    """The minimax design.

    A hard limit acts as a weight of error / limit, so the error and the weights are updated in turn, starting from too
    low an error.
    """
    grid = Grid.of(target, length)
    columns = basis(grid.frequencies, length)
    faint = grid.scale(1e-6 * float(grid.weights.max()) * target.level)
    parts = _least_squares(columns, grid.wanted, faint)
    level = float(np.sqrt(np.mean((grid.weights * (columns @ parts - grid.wanted)) ** 2)))
    level = max(level, 1e-9 * float(grid.weights.max()) * target.level)
    for _ in range(_REWEIGHTINGS):
        parts, reached = _exchanged(columns, grid.wanted, grid.scale(level))
        if np.all((np.abs(columns @ parts - grid.wanted) <= 1.005 * grid.limits)[grid.limits > 0]):
            break
        level = reached
    return taps_of(parts, length)


def descended(target: Target, taps: Taps, step: float, reach: int) -> Taps:
    """Round the taps to multiples of `step`, then move them one step at a time while the worst error falls."""
    grid = Grid.of(target, len(taps))
    columns, parts = basis(grid.frequencies, len(taps)), parts_of(taps)
    ideal_error = float(np.abs(grid.weights * (columns @ parts - grid.wanted)).max())
    weights = grid.scale(max(ideal_error, 1e-300))
    words = np.clip(np.rint(parts / step), -reach, reach)
    effects = columns * (weights * step)[:, None]
    errors = effects @ words - weights * grid.wanted
    squares, best = effects**2, (float(np.abs(errors).max()), words.copy())
    # Minimise high p-norms, which count every peak. The worst peak alone would stop the descent at once.
    for power in (16, 64, 256):
        for _ in range(2 * len(words)):
            worst = max(float(np.abs(errors).max()), 1e-300)
            emphasis = (errors / worst) ** (power - 2)
            slopes, bends = (emphasis * errors) @ effects, (power - 1) / 2 * emphasis @ squares
            cost = np.sum(emphasis * (errors / worst) ** 2)
            for place in np.argsort(bends - np.abs(slopes))[:6].tolist():
                sign = -1 if slopes[place] > 0 else 1
                after = errors + sign * effects[:, place]
                is_lower = np.sum(np.minimum(np.abs(after) / worst, 2) ** power) < cost
                if is_lower and abs(words[place] + sign) <= reach:
                    words[place], errors = words[place] + sign, after
                    break
            else:
                break
            best = min(best, (float(np.abs(errors).max()), words.copy()), key=lambda pair: pair[0])
    return taps_of(best[1], len(taps))
