"""The input and the result of a design method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from fir2hw.analysis.response import Curve, Floats
from fir2hw.analysis.target import Target, target_of
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.fir import Filter


@dataclass(frozen=True)
class Job:
    """A filter's spec table, and its bands as a design target."""

    table: Filter
    target: Target
    makeup: float = 1.0  # a gain that the integers get beyond the design's; the bands are judged without it
    unseen_dc_error: float = 0.0  # a relative error of the gain at DC below this changes no constant

    @property
    def where(self) -> str:
        return self.table.where or "filter"

    @property
    def sign(self) -> float:
        """A Hilbert transformer's H is -j, so its amplitude is minus the gain that the spec states."""
        return -1.0 if self.table.method == "hilbert" else 1.0

    def fraction(self, hertz: float) -> float:
        return hertz / (self.table.rate / 2)

    def show(self, fraction: float) -> str:
        """A fraction of Nyquist in the spec's own units."""
        return show_frequency(float(f"{fraction * self.table.rate / 2:.6g}"), self.table.rate)


def job_of(table: Filter, shape: Curve | None = None) -> Job:
    target = target_of(table.bands, table.rate, Job(table, Target()).sign, shape)
    gains = [abs(point.gain) for point in table.constraints.points]
    gains += [max(step.low or 0.0, -(step.high or 0.0)) for step in table.constraints.step]
    return Job(table, replace(target, reach=max(gains, default=0.0)))


@dataclass(frozen=True)
class Ideal:
    """Floating-point taps, not yet scaled by an interpolator's factor.

    Quantization keeps a zero tap at 0. It rounds the taps that `pinned` lists, and does not search over them.
    """

    taps: Floats
    pinned: frozenset[int] = frozenset()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    figures: Mapping[str, float | int] = field(default_factory=dict)  # what the method chose, such as beta
