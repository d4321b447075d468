"""Minimax design under any constraints: a linear program whose rows are added where they are violated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.response import Floats, local_peaks
from fir2hw.methods.basis import Basis
from fir2hw.methods.constraints import (
    Conditions,
    ConflictError,
    Freedom,
    Rows,
    Sign,
    freedom_of,
    least_conflict,
    solved_equalities,
)
from fir2hw.methods.corridor import Limit, Samples, constant, first_guess, sampled
from fir2hw.methods.exchange import Fit

_ROUNDS = 40
_VIOLATION = 2e-6  # of the corridor's width


class _InfeasibleError(Exception):
    pass


def constrained_minimax(
    basis: Basis, limits: Sequence[Limit], conditions: Conditions, freedom: Freedom | None = None
) -> Fit | None:
    """The best taps, or None if HiGHS loses its way. Raises ConflictError, with the culprits' names."""
    freedom = freedom or freedom_of(basis, conditions.equalities)
    try:
        fit = _solve(basis, limits, conditions, freedom)
    except _InfeasibleError:
        culprits = _culprits(basis, limits, conditions)
        if not culprits:
            return None
        raise ConflictError(culprits, basis.length) from None
    return fit and Fit(conditions.with_exact_taps(basis, fit.taps), fit.level)


def _culprits(basis: Basis, limits: Sequence[Limit], conditions: Conditions) -> list[str]:
    def conflict(names: Sequence[str]) -> bool:
        kept = Conditions(
            [item for item in conditions.equalities if item.name in names],
            [item for item in conditions.ranges if item.name in names],
            [item for item in conditions.signs if item.name in names],
        )
        loosest = max(limit.soft for limit in limits)
        eased = [replace(x, hard=0.0, soft=loosest) if x.name and x.name not in names else x for x in limits]
        freedom = solved_equalities(basis, kept.equalities)
        if freedom is None:
            return True
        try:
            _solve(basis, eased, kept, freedom, rounds=4)
        except _InfeasibleError:
            return True
        return False

    named: list[Limit | Rows | Sign] = [
        *limits,
        *conditions.equalities,
        *conditions.ranges,
        *conditions.signs,
    ]
    names = [item.name for item in named if item.name]
    return least_conflict(names, conflict) if names else []


class _Program:
    """HiGHS, in coordinates in which the corridor's rows are orthonormal and its width is about 1.

    Stopband errors are far below any solver's tolerance until they are scaled so.
    """

    def __init__(self, samples: Samples, freedom: Freedom) -> None:
        import highspy

        rows = samples.rows @ freedom.directions
        wanted = samples.wanted - samples.rows @ freedom.origin
        guess, self.unit = first_guess(Samples(rows, wanted, samples.hard, samples.soft))
        self.origin = freedom.origin + freedom.directions @ guess
        widths = samples.hard + self.unit * samples.soft
        _, sizes, right = np.linalg.svd(rows / widths[:, None], full_matrices=False)
        sizes = np.maximum(sizes, 1e-14 * sizes.max(initial=0.0))
        self.directions = freedom.directions @ (right.T / sizes)
        self.status = highspy.HighsModelStatus
        self.solver = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex")):
            self.solver.setOptionValue(option, value)
        self.solver.setOptionValue("simplex_scale_strategy", 0)
        self.solver.setOptionValue("primal_feasibility_tolerance", 1e-8)
        count = self.directions.shape[1]
        self.solver.setOptionValue("simplex_iteration_limit", 60 * count + 2000)
        self.solver.addVars(count + 1, np.append(np.full(count, -np.inf), 0.0), np.full(count + 1, np.inf))
        self.solver.changeColCost(count, 1.0)

    def _add(self, rows: Floats, low: Floats, high: Floats) -> None:
        count, width = rows.shape
        starts, columns = np.arange(count) * width, np.tile(np.arange(width), count)
        self.solver.addRows(count, low, high, rows.size, starts, columns, rows.ravel())

    def add_wall(self, samples: Samples, sign: float) -> None:
        widths = samples.hard + self.unit * samples.soft
        rows = np.column_stack([sign * samples.rows @ self.directions, -self.unit * samples.soft])
        room = samples.hard - sign * (samples.rows @ self.origin - samples.wanted)
        self._add(rows / widths[:, None], np.full(len(rows), -np.inf), room / widths)

    def reach(self, rows: Floats) -> Floats:
        """How far each row's value moves as the error moves by the corridor's width."""
        return np.maximum(
            np.linalg.norm(rows @ self.directions, axis=1), 1e-9 * np.abs(self.directions).max(initial=1e-3)
        )

    def add_range(self, rows: Floats, low: Floats, high: Floats) -> None:
        sizes, now = self.reach(rows), rows @ self.origin
        scaled = np.column_stack([rows @ self.directions / sizes[:, None], np.zeros(len(rows))])
        slack = 1e-14 * np.abs(self.origin).sum()  # a condition that the equalities meet exactly
        self._add(scaled, (low - now - slack) / sizes, (high - now + slack) / sizes)

    def solve(self) -> tuple[Floats, float] | None:
        self.solver.run()
        if self.solver.getModelStatus() not in (self.status.kOptimal, self.status.kInfeasible):
            self.solver.clearSolver()
            self.solver.setOptionValue("solver", "ipm")
            self.solver.run()
            self.solver.setOptionValue("solver", "simplex")
        if self.solver.getModelStatus() == self.status.kInfeasible:
            raise _InfeasibleError
        if self.solver.getModelStatus() != self.status.kOptimal:
            return None
        values = np.array(self.solver.getSolution().col_value)
        return self.origin + self.directions @ values[:-1], float(max(values[-1], 1e-9) * self.unit)


def _solve(
    basis: Basis, limits: Sequence[Limit], conditions: Conditions, freedom: Freedom, rounds: int = _ROUNDS
) -> Fit | None:
    coarse = sampled(basis, limits, [limit.nodes(basis, 2.5) for limit in limits])
    program = _Program(coarse, freedom)
    for sign in (1, -1):
        program.add_wall(coarse, sign)
    for item in conditions.ranges:
        program.add_range(item.rows, item.low, item.high)
    watched = []
    for condition in conditions.signs:
        stretch = Limit(condition.start, condition.stop, constant(1), constant(0), 0, 0)
        _add_sign(program, basis, condition, stretch.nodes(basis, 2.5))
        dense = stretch.nodes(basis, 40)
        rows = -condition.sign * basis.rows(dense, condition.derivative)
        watched.append((condition, dense, rows))
    grids = [limit.nodes(basis, 40) for limit in limits]
    dense_rows = [basis.rows(grid) for grid in grids]
    for _ in range(rounds):
        solution = program.solve()
        if solution is None:
            return None
        unknowns, level = solution
        noise = 4e-16 * np.abs(unknowns).sum()
        added = 0
        for limit, grid, rows in zip(limits, grids, dense_rows, strict=True):
            errors = limit.error(grid, rows @ unknowns)
            allowed = limit.width(level) * (1 + _VIOLATION) + noise * limit.scale(grid).max()
            for sign in (1, -1):
                places, heights = local_peaks(grid, sign * errors)
                places = places[heights > 0.9 * allowed]
                places = places[sign * limit.error(places, basis.rows(places) @ unknowns) > allowed]
                if len(places):
                    program.add_wall(sampled(basis, [limit], [places]), sign)
                    added += len(places)
        for condition, grid, rows in watched:
            places, _heights = local_peaks(grid, rows @ unknowns)
            exact = -condition.sign * basis.rows(places, condition.derivative)
            places = places[exact @ unknowns > _VIOLATION * program.reach(exact) + 100 * noise]
            _add_sign(program, basis, condition, places)
            added += len(places)
        if not added:
            break
    return Fit(basis.taps(unknowns), level)


def _add_sign(program: _Program, basis: Basis, condition: Sign, frequencies: Floats) -> None:
    if len(frequencies):
        rows = condition.sign * basis.rows(frequencies, condition.derivative)
        program.add_range(rows, np.zeros(len(rows)), np.full(len(rows), np.inf))
