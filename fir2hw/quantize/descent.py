"""Steepest descent on the largest cost of a grid, by one lattice vector or two at a time."""

from collections.abc import Callable

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.quantize.objective import Grid, Values

_PAIRED = 64  # the shortest vectors, which are also tried two at a time


class Descent:
    """`effects` is what a step of 1 in each unknown adds to the grid's values; `allowed` picks rows of steps."""

    def __init__(
        self, grid: Grid, vectors: Floats, effects: Values, allowed: Callable[[Floats], np.ndarray]
    ) -> None:
        self.grid, self.allowed = grid, allowed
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
        worst = np.where(self.allowed(after), worst, np.inf)
        if not np.isfinite(worst).any():
            return None
        best = int(np.argmin(worst.astype(np.float32)))
        return [int(first[best]), int(second[best])]
