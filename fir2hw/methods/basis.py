"""The four types of linear-phase filter, as amplitudes that are linear in half of the taps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fir2hw.analysis.response import Floats


@dataclass(frozen=True)
class Basis:
    """The unknowns are the taps from the centre back to the first; the rest mirror them."""

    length: int
    symmetry: str

    @property
    def type_name(self) -> str:
        return {("even", 1): "I", ("even", 0): "II", ("odd", 1): "III", ("odd", 0): "IV"}[
            self.symmetry, self.length % 2
        ]

    @property
    def forced_zeros(self) -> tuple[float, ...]:
        """Where A is 0 whatever the taps."""
        return {"I": (), "II": (1.0,), "III": (0.0, 1.0), "IV": (0.0,)}[self.type_name]

    @property
    def count(self) -> int:
        return (self.length + 1) // 2 if self.symmetry == "even" else self.length // 2

    @cached_property
    def indices(self) -> NDArray[np.intp]:
        """The tap that each unknown is."""
        return np.arange(self.count)[::-1]

    @cached_property
    def distances(self) -> Floats:
        return (self.length - 1) / 2 - self.indices

    def rows(self, frequencies: ArrayLike, derivative: int = 0) -> Floats:
        """The matrix from the unknowns to A, or to a derivative of A scaled to about the same size."""
        angles = np.pi * np.outer(np.asarray(frequencies, dtype=float), self.distances)
        quarter_turns = (derivative - (self.symmetry == "odd")) % 4
        waves = np.sin(angles) if quarter_turns % 2 else np.cos(angles)
        sizes = np.where(self.distances == 0, 1.0, 2.0) * (2 * self.distances / self.length) ** derivative
        return waves * (-sizes if quarter_turns in (1, 2) else sizes)

    def taps(self, unknowns: ArrayLike) -> Floats:
        values = np.asarray(unknowns, dtype=float)
        taps = np.zeros((self.length, *values.shape[1:]))
        taps[self.length - 1 - self.indices] = values if self.symmetry == "even" else -values
        taps[self.indices] = values
        return taps + 0.0  # turns -0.0 into 0.0

    def folded(self, tap_rows: Floats) -> Floats:
        """Rows that weigh every tap, as rows that weigh the unknowns."""
        mirrored = tap_rows[..., self.length - 1 - self.indices] * (self.distances != 0)
        return tap_rows[..., self.indices] + (mirrored if self.symmetry == "even" else -mirrored)


def padded(taps: Floats, length: int) -> Floats:
    """The same filter in the middle of a longer row of zeros."""
    return np.pad(taps, (length - len(taps)) // 2)
