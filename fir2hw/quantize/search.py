"""The search for the integers whose response is best.

The responses of integer taps form a lattice. It is reduced, a beam search lists its points near the ideal
response, and the best of them descend on the true minimax error by short lattice vectors. After Brisebarre,
Filip and Hanrot, "A lattice basis reduction approach for the design of finite wordlength FIR filters" (2018).
"""

from dataclasses import dataclass

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.quantize.lattice import nearest_points, reduce_basis
from fir2hw.quantize.objective import Grid, Objective, Values
from fir2hw.quantize.unknowns import Unknowns

WHOLE = 400  # unknowns searched at once; a longer filter is taken a window at a time
_REDUCED = 64  # unknowns that are reduced together
_WINDOW, _OVERLAP = 640, 256
_PASSES = 3
_JURY = 32  # the best candidates of a pass, whose worst frequencies gain weight in the next
_EMPHASIS = 0.04
_PAIRED = 64  # the shortest vectors, which the descent also tries two at a time


@dataclass(frozen=True)
class Lattice:
    """Steps of the unknowns are z @ vectors; their weighted error is |triangle @ z|."""

    vectors: Floats
    triangle: Floats
    metric: Floats  # the triangle before reduction
    moments: Floats


class Search:
    """Keeps what does not depend on the width, for sweeps over it."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.unknowns = objective, objective.unknowns
        self._lattices: dict[float, Lattice] = {}

    def lattice(self, scale: float) -> Lattice:
        weight = self.objective.gap_weight(scale)
        if weight not in self._lattices:
            moments = self.objective.moments(weight)
            self._lattices[weight] = _lattice(self.unknowns, moments, slice(None))
        return self._lattices[weight]

    def best(self, scale: float, bits: int, centre: Floats | None = None, effort: float = 1.0) -> Floats:
        """Integer taps for `scale` times the ideal, never worse than rounding. `centre` steers the search."""
        rounded = self.unknowns.rounded(scale, bits)
        found = self.candidates(scale, bits, centre, effort)[:4]
        ranks = [self.objective.measured(taps, scale) for taps in (rounded, *found)]
        best = min(range(len(ranks)), key=lambda index: tuple(float(f"{x:.7g}") for x in ranks[index]))
        return (rounded, *found)[best] if ranks[best] <= ranks[0] else rounded

    def candidates(self, scale: float, bits: int, centre: Floats | None, effort: float) -> list[Floats]:
        """Good integer taps that fit and keep the asked sums, the best on the grid first."""
        unknowns = self.unknowns
        rounded = unknowns.rounded(scale, bits)
        aim = scale * (unknowns.ideal if centre is None else centre)
        if not len(unknowns):
            return []
        if len(unknowns) > WHOLE:
            taps = self._by_windows(rounded, aim, scale, bits)
            return [taps] if self.allowed(rounded, (taps - rounded)[None, unknowns.indices], bits)[0] else []
        lattice, grid = self.lattice(scale), self.objective.grid
        width = int(np.clip(effort * 2e6 / len(unknowns) ** 2, 16, effort * 1200))
        starts = max(int(effort * min(300 / len(unknowns), 6)), 2)
        start, effects = grid.values(rounded / scale), grid.effects / scale
        descent = _Descent(self, lattice.vectors, effects, rounded, bits)
        target = _cancelling(unknowns, lattice, slice(None), rounded - aim)
        vectors, triangle = lattice.vectors, lattice.triangle
        ends: dict[bytes, tuple[np.float32, int, Floats]] = {}
        for passes_left in range(_PASSES if len(unknowns) <= 1.25 * _REDUCED else 1)[::-1]:
            steps = nearest_points(triangle, np.linalg.solve(vectors.T, target), width) @ vectors
            steps = np.vstack([steps[self.allowed(rounded, steps, bits)], np.zeros(len(unknowns))])
            costs = grid.costs(start + steps @ effects)
            order = np.argsort(costs.max(axis=1).astype(np.float32), kind="stable")
            for index in order[:starts]:
                cost, end = descent.run(steps[index], start + steps[index] @ effects)
                ends.setdefault(end.tobytes(), (np.float32(cost), len(ends), end))
            if not passes_left or min(entry[0] for entry in ends.values()) < 1.01 * grid.ideal_cost:
                break
            # Where the best candidates keep failing, the metric undervalues the error: weigh it more there.
            worst = np.bincount(costs[order[:_JURY]].argmax(axis=1), minlength=costs.shape[1])
            at = np.flatnonzero(worst * (grid.offsets == 0))
            rows = (vectors @ grid.effects[:, at]).T * (
                grid.slopes[at] * np.sqrt(_EMPHASIS * worst[at] / worst.sum())
            )[:, None]
            triangle = _triangle(np.vstack([triangle, rows.real, rows.imag]))
            transform = reduce_basis(triangle)
            vectors, triangle = transform.T @ vectors, _triangle(triangle @ transform)
        return [unknowns.moved(rounded, end) for _, _, end in sorted(ends.values(), key=lambda e: e[:2])]

    def allowed(self, rounded: Floats, steps: Floats, bits: int) -> np.ndarray:
        """Which rows of steps keep the taps within their width and the asked sums as they are."""
        unknowns = self.unknowns
        low, high = unknowns.bounds(bits)
        moved = rounded[unknowns.indices] + steps
        keeps_sums = ~(steps @ unknowns.folded(unknowns.sums).T).any(axis=1)
        return np.asarray(((moved >= low) & (moved <= high)).all(axis=1) & keeps_sums)

    def _by_windows(self, rounded: Floats, aim: Floats, scale: float, bits: int) -> Floats:
        """From the ends inwards, each window's taps make up for the error of those already chosen."""
        unknowns = self.unknowns
        moments = self.objective.moments(self.objective.gap_weight(scale))
        low, high = unknowns.bounds(bits)
        taps, stop = rounded.copy(), len(unknowns)
        while stop:
            start = max(stop - _WINDOW, 0)
            # Taps further in are still free to take their ideal values, so they count as having no error.
            error = taps - aim
            error[unknowns.indices[:start]] = 0.0
            error[unknowns.mirrors[:start][unknowns.signs[:start] != 0]] = 0.0
            window = slice(start, stop)
            lattice = _lattice(unknowns, moments, window)
            drift = unknowns.sums @ (taps - rounded) if start == 0 else None
            target = np.linalg.solve(lattice.vectors.T, _cancelling(unknowns, lattice, window, error, drift))
            options = nearest_points(lattice.triangle, target, 12) @ lattice.vectors
            now = taps[unknowns.indices[window]]
            steps = np.zeros(len(unknowns))
            steps[window] = np.clip(now + options[0], low, high) - now
            stop = start and start + _OVERLAP
            steps[:stop] = 0.0
            taps = unknowns.moved(taps, steps)
        return taps


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _sum_weight(moments: Floats) -> float:
    """So heavy that no near point of the lattice breaks an asked sum."""
    return 100 * float(moments[0])


def _lattice(unknowns: Unknowns, moments: Floats, window: slice) -> Lattice:
    own, mirrors, signs = unknowns.indices[window], unknowns.mirrors[window], unknowns.signs[window]
    gram = moments[np.abs(own[:, None] - own)] * (1 + np.outer(signs, signs))
    gram += moments[np.abs(own[:, None] - mirrors)] * (signs[:, None] + signs)
    gram[np.diag_indices(len(own))] += 1e-12 * moments[0]
    metric = np.linalg.cholesky(gram).T
    if len(unknowns.sums) and not window.start:
        sums = np.sqrt(_sum_weight(moments)) * unknowns.folded(unknowns.sums)[:, window]
        metric = _triangle(np.vstack([sums, metric]))
    # The metric is close to Toeplitz, so only the first vectors are far from reduced.
    transform = np.eye(len(own))
    if not window.start:
        head = slice(0, _REDUCED if len(own) > 1.25 * _REDUCED else None)
        transform[head, head] = reduce_basis(metric[head, head])
    triangle = metric if window.start else _triangle(metric @ transform)
    return Lattice(transform.T, triangle, metric, moments)


def _cancelling(
    unknowns: Unknowns,
    lattice: Lattice,
    window: slice,
    error: Floats,
    drift: Floats | None = None,
) -> Floats:
    """The real steps of the window's unknowns that best cancel `error`, the taps less their aim."""
    moments, size = lattice.moments, 1 << (3 * len(error)).bit_length()
    kernel = np.concatenate([moments[:0:-1], moments])
    # The error within the window is cancelled directly, which loses no digits; the rest through the metric.
    inside = np.zeros(len(unknowns))
    inside[window] = error[unknowns.indices[window]]
    outside = unknowns.moved(error, -inside)
    pull = np.fft.irfft(np.fft.rfft(outside, size) * np.fft.rfft(kernel, size), size)
    pull = unknowns.folded(pull[len(error) - 1 : 2 * len(error) - 1])[window]
    if len(unknowns.sums) and not window.start:
        sums = unknowns.folded(unknowns.sums)[:, window]
        pull += _sum_weight(moments) * sums.T @ ((0.0 if drift is None else drift) - sums @ inside[window])
    shift = inside[window]
    if pull.any():
        shift = shift + np.linalg.solve(lattice.metric, np.linalg.solve(lattice.metric.T, pull))
    return -shift


class _Descent:
    """Steepest descent on the largest cost, by one lattice vector or two at a time."""

    def __init__(self, search: Search, vectors: Floats, effects: Values, rounded: Floats, bits: int) -> None:
        self.search, self.rounded, self.bits = search, rounded, bits
        self.grid: Grid = search.objective.grid
        vectors = vectors[~(vectors @ search.unknowns.folded(search.unknowns.sums).T).any(axis=1)]
        moves = vectors @ effects
        sizes = (np.abs(moves) * self.grid.slopes * (self.grid.offsets == 0)).max(axis=1, initial=0.0)
        order = np.argsort(sizes.astype(np.float32), kind="stable")
        # Row 0 stands still, so that a pair with it is a single move.
        self.vectors = np.vstack([np.zeros((1, vectors.shape[1])), vectors[order], -vectors[order]])
        self.moves = np.ascontiguousarray(
            np.vstack([np.zeros((1, moves.shape[1])), moves[order], -moves[order]]).T
        )
        shortest = 1 + np.arange(min(len(vectors), _PAIRED))
        paired = np.concatenate([shortest, shortest + len(vectors)])
        first, second = np.triu_indices(len(paired), 1)
        singles = np.arange(1, len(self.vectors))
        self.first = np.concatenate([0 * singles, paired[first]])
        self.second = np.concatenate([singles, paired[second]])

    def run(self, steps: Floats, values: Values) -> tuple[float, Floats]:
        costs = self.grid.costs(values)
        for _ in range(40):
            # A design that is not minimax could be bettered, but then it would be another filter.
            move = self._best_move(steps, values, costs) if costs.max() > self.grid.ideal_cost else None
            if move is None:
                break
            steps = steps + self.vectors[move].sum(axis=0)
            values = values + self.moves[:, move].sum(axis=1)
            costs = self.grid.costs(values)
        return float(costs.max()), steps + 0.0

    def _best_move(self, steps: Floats, values: Values, costs: Floats) -> list[int] | None:
        """Nearly every move fails at one of the highest peaks, so those are looked at first."""
        bar = costs.max() * (1 - 1e-5)
        is_peak = (costs >= np.roll(costs, 1)) & (costs >= np.roll(costs, -1))
        order = np.argsort(-np.where(is_peak, costs, costs - 0.5 * abs(bar)), kind="stable")
        first, second, worst = self.first, self.second, np.full(len(self.first), -np.inf)
        start, count = 0, 4
        while start < len(order) and len(first):
            at = order[start : start + count]
            moves = self.moves[at]
            tried = self.grid.costs((moves[:, first] + moves[:, second]).T + values[at], at)
            worst = np.maximum(worst, tried.max(axis=1))
            kept = np.flatnonzero(worst < bar)
            most = 512 if start < 20 else 64
            if start and len(kept) > most:
                kept = np.sort(kept[np.argsort(worst[kept].astype(np.float32), kind="stable")[:most]])
            first, second, worst = first[kept], second[kept], worst[kept]
            start, count = start + count, count * 4
        after = steps + self.vectors[first] + self.vectors[second]
        worst = np.where(self.search.allowed(self.rounded, after, self.bits), worst, np.inf)
        if not np.isfinite(worst).any():
            return None
        best = int(np.argmin(worst.astype(np.float32)))
        return [int(first[best]), int(second[best])]
