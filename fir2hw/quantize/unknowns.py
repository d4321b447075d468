"""Which taps a search may move, and the sums of taps that it must keep."""

import numpy as np

from fir2hw.analysis.response import Floats, exact_symmetry
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.methods.basis import Basis
from fir2hw.methods.job import Ideal, Job
from fir2hw.quantize.formats import nearest

_UNIT_TOLERANCE = 1e-6


def is_unit_lowpass(job: Job, ideal: Ideal) -> bool:
    """True for a lowpass that passes a constant unchanged. Each phase of an interpolator must do that by itself."""
    up, taps = job.table.interpolate, ideal.taps
    passes = all(abs(up * taps[phase::up].sum() - 1) < _UNIT_TOLERANCE for phase in range(up))
    return passes and abs(taps[::2].sum() - taps[1::2].sum()) < 0.5


class Unknowns:
    """The taps that a search may move: one half from the centre outwards, or all if there is no symmetry.

    Each tap's mirror image moves with it. Zeros and pinned taps keep their rounded values.
    """

    def __init__(self, job: Job, ideal: Ideal, keeps_dc: bool = False) -> None:
        self.ideal = ideal.taps
        length, up = len(ideal.taps), job.table.interpolate
        self.symmetry = exact_symmetry(ideal.taps) if job.table.phase == "linear" else None
        order = Basis(length, self.symmetry).indices if self.symmetry else np.arange(length)
        self.indices = np.array([k for k in order if ideal.taps[k] and k not in ideal.pinned], dtype=np.intp)
        self.mirrors = length - 1 - self.indices
        # The factor from each unknown to its mirror tap, or 0 if it has none.
        sign = {"even": 1.0, "odd": -1.0, None: 0.0}[self.symmetry]
        self.signs = np.where(self.mirrors == self.indices, 0.0, sign)
        given = job.table.constraints
        asked = {job.fraction(hertz) for hertz in (*given.zeros, *(point.at for point in given.points))}
        # H at DC and at Nyquist is a plain or an alternating sum, which integers can make exact.
        sums = [np.where(np.arange(length) % 2, 1 - 2 * edge, 1.0) for edge in (0, 1) if edge in asked]
        self._asks_for_sums = bool(sums)
        totals = [float(row @ ideal.taps) for row in sums]
        if keeps_dc:
            sums += [(np.arange(length) % up == phase).astype(float) for phase in range(up)]
            totals += [1 / up] * up
        movable = [index for index, row in enumerate(sums) if self.folded(row).any()]
        self.sums = np.array([sums[index] for index in movable]).reshape(-1, length)
        self._totals = np.array([totals[index] for index in movable])

    def __len__(self) -> int:
        return len(self.indices)

    def folded(self, tap_rows: Floats) -> Floats:
        """Convert rows with a coefficient for every tap into rows with a coefficient for every unknown."""
        return tap_rows[..., self.indices] + tap_rows[..., self.mirrors] * self.signs

    def moved(self, taps: Floats, steps: Floats) -> Floats:
        result = taps.copy()
        result[self.indices] += steps
        result[self.mirrors] += steps * self.signs
        return result + 0.0

    def bounds(self, bits: int) -> tuple[int, int]:
        low, high = signed_range(bits)
        return (-high if self.symmetry == "odd" else low), high

    def rounded(self, scale: float, bits: int, unseen_error: float = 0.0) -> Floats:
        """The nearest integers that fit, with the fewest changes that make the DC and Nyquist sums exact.

        Unless the spec asks for a sum, a relative error below `unseen_error` is left as it is.
        """
        exact = self.ideal * scale
        low, high = self.bounds(bits)
        taps = np.clip(nearest(exact), low, high)
        if not len(self.sums):
            return taps
        effects, wanted = self.folded(self.sums), nearest(self._totals * scale)
        if not self._asks_for_sums and (np.abs(self.sums @ taps - wanted) < unseen_error * wanted).all():
            return taps
        for _ in range(4 * len(self) + 8):
            missing = wanted - self.sums @ taps
            now = taps[self.indices]
            best = None
            for step in (1.0, -1.0):
                left = ((missing[:, None] - step * effects) ** 2).sum(axis=0)
                helps = (left < (missing**2).sum()) & (low <= now + step) & (now + step <= high)
                costs = np.where(helps, np.abs(now + step - exact[self.indices]), np.inf)
                if helps.any() and (best is None or costs.min() < best[0]):
                    best = costs.min(), step * (np.arange(len(self)) == costs.argmin())
            if best is None:
                break
            taps = self.moved(taps, best[1])
        return taps
