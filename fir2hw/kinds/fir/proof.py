"""A lower bound on the error of any integers, by branch and bound in HiGHS."""

from typing import Any

import numpy as np

from fir2hw.analysis.response import Response, local_peaks
from fir2hw.errors import InputError
from fir2hw.progress import report_progress
from fir2hw.quantize.quantizer import Quantized, Quantizer

MOST_UNKNOWNS = 64
_NODE_WORK = 8e6  # limits nodes times unknowns squared; a limit on work, unlike one on time, is repeatable


def prove(quantizer: Quantizer, found: Quantized) -> dict[str, Any]:
    """Bound the error of any integers from below.

    The problem is posed in the reduced basis, where branching ends far sooner. Constraining the bands at only some
    frequencies is a relaxation, so the bound holds for the dense response too.
    """
    import highspy

    search, unknowns, target = (
        quantizer.search if quantizer.can_search else None,
        quantizer.unknowns,
        found.job.target,
    )
    if (
        search is None
        or unknowns.symmetry is None
        or not 0 < len(unknowns) <= MOST_UNKNOWNS
        or target.is_mixed
    ):
        raise InputError(
            f"a proof needs a linear-phase filter with 1 to {MOST_UNKNOWNS} free taps, gaps between its bands, "
            "and either tolerances or weights on all of them"
        )
    integers, error = np.array(found.integers, dtype=float), found.rank[1]
    vectors, count = search.lattice(found.scale).vectors, len(unknowns)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 2e-4)
    solver.setOptionValue("mip_max_nodes", int(_NODE_WORK / count**2))
    solver.addVars(
        count + 1, np.append(np.full(count, -np.inf), 0.0), np.append(np.full(count, np.inf), 1 + 1e-6)
    )
    solver.changeColsIntegrality(count, np.arange(count), np.full(count, highspy.HighsVarType.kInteger))
    solver.changeColCost(count, 1.0)

    def add(rows: np.ndarray, level: float, low: np.ndarray, high: np.ndarray) -> None:
        matrix = np.column_stack([rows @ vectors.T, np.full(len(rows), level)])
        starts, columns = np.arange(len(rows)) * (count + 1), np.tile(np.arange(count + 1), len(rows))
        solver.addRows(len(rows), low, high, matrix.size, starts, columns, matrix.ravel())

    def hold_bands(taps: np.ndarray, density: int) -> None:
        """Constrain the bands at evenly spaced frequencies, and at the peaks of these taps' error."""
        response, offsets = Response(taps / found.scale), (len(taps) - 1) / 2 - np.arange(len(taps))
        for zone, weight in zip(target.zones, target.weights, strict=True):
            dense, amplitudes = response.over(zone.start, zone.stop)
            even = np.linspace(zone.start, zone.stop, int(density * count * (zone.stop - zone.start)) + 2)
            at = np.append(even, local_peaks(dense, np.abs(zone.error(dense, amplitudes)))[0])
            waves = (np.cos if unknowns.symmetry == "even" else np.sin)(np.pi * np.outer(at, offsets))
            rows = unknowns.folded(waves) * (zone.shaping(at) * weight / error / found.scale)[:, None]
            now = zone.error(at, found.response.at(at)) * weight / error
            add(rows, -1.0, np.full(len(at), -np.inf), -now)
            add(rows, 1.0, -now, np.full(len(at), np.inf))

    low, high = unknowns.bounds(found.bits)
    add(np.eye(count), 0.0, low - integers[unknowns.indices], high - integers[unknowns.indices])
    if len(unknowns.sums):
        add(unknowns.folded(unknowns.sums), 0.0, np.zeros(len(unknowns.sums)), np.zeros(len(unknowns.sums)))
    hold_bands(integers, 6)
    best, best_error, bound = integers, error, 0.0
    for _ in range(3):
        report_progress("Proving a bound on the error")
        solver.setSolution(count + 1, np.arange(count + 1, dtype=np.int32), np.append(np.zeros(count), 1.0))
        solver.run()
        bound = max(bound, error * solver.getInfo().mip_dual_bound)
        taps = unknowns.moved(integers, np.rint(solver.getSolution().col_value[:count]) @ vectors)
        measured = search.objective.measured(taps, found.scale)[1]
        if measured < best_error * (1 - 1e-9):
            best, best_error = taps, measured
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal or best_error <= bound * 1.001:
            break
        hold_bands(taps, 0)  # its error peaked between the constrained frequencies
    bound = min(bound, best_error)
    better = None if best is integers else [int(tap) for tap in best]
    return {
        "error": error,
        "lower_bound": bound,
        "gap": 1 - bound / error,
        "best_known": best_error,
        "better_coefficients": better,
    }
