"""What a response should be, in fractions of Nyquist, and how far a given one is from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from fir2hw.analysis.response import Curve, Floats, Response, highest
from fir2hw.spec.bands import Band


@dataclass(frozen=True)
class Zone:
    """A band, which is met if |shape(f)·A(f) - wanted(f)| <= tolerance. With no tolerance, `weight` applies.

    `shape` is the amplitude of whatever else the signal passes, such as the CIC before a compensator.
    """

    start: float
    stop: float
    gains: tuple[float, float]
    tolerance: float | None = None
    weight: float = 1.0
    shape: Curve | None = None

    @property
    def level(self) -> float:
        return max(map(abs, self.gains))

    @property
    def is_stop(self) -> bool:
        return self.level == 0

    @property
    def is_flat(self) -> bool:
        return self.gains[0] == self.gains[1]

    def wanted(self, frequencies: ArrayLike) -> Floats:
        along = (np.asarray(frequencies, dtype=float) - self.start) / (self.stop - self.start)
        return self.gains[0] + (self.gains[1] - self.gains[0]) * along

    def shaping(self, frequencies: Floats) -> Floats:
        return np.ones(len(frequencies)) if self.shape is None else self.shape(frequencies)

    def error(self, frequencies: Floats, amplitudes: Floats) -> Floats:
        shaped = amplitudes if self.shape is None else amplitudes * self.shape(frequencies)
        return shaped - (self.gains[0] if self.is_flat else self.wanted(frequencies))

    def worst(self, response: Response) -> tuple[float, float]:
        """The largest error anywhere in the band, edges included, and its frequency."""
        frequencies, amplitudes = response.over(self.start, self.stop)
        errors = np.abs(self.error(frequencies, amplitudes))
        return highest(frequencies, errors, lambda f: np.abs(self.error(f, response.at(f))))


class Deviation(float):
    """A band's largest error. It can also say how far the response goes to either side, which takes longer."""

    _zone: Zone
    _response: Response

    def __new__(cls, zone: Zone, response: Response) -> "Deviation":
        found = super().__new__(cls, zone.worst(response)[0])
        found._zone, found._response = zone, response
        return found

    def __reduce__(self) -> tuple[type, tuple[float]]:
        """Copy or pickle it as a plain float."""
        return float, (float(self),)

    @cached_property
    def gain_range(self) -> tuple[float, float]:
        """The least and the largest gain in a flat band, against the gain that it asks for."""
        zone, response = self._zone, self._response
        frequencies, amplitudes = response.over(zone.start, zone.stop)

        def furthest(scale: float) -> float:
            errors = scale * zone.error(frequencies, amplitudes)
            return highest(frequencies, errors, lambda f: scale * zone.error(f, response.at(f)))[0]

        return 1 - furthest(-1 / zone.gains[0]), 1 + furthest(1 / zone.gains[0])


@dataclass(frozen=True)
class Target:
    """The bands, in the user's order. `reach` is the highest gain that keys other than the bands ask for."""

    zones: tuple[Zone, ...] = ()
    reach: float = 0.0

    @property
    def ordered(self) -> list[Zone]:
        return sorted(self.zones, key=lambda zone: zone.start)

    @property
    def shape(self) -> Curve | None:
        """The shape that every band has, as those of a compensator do."""
        shapes = {zone.shape for zone in self.zones}
        return shapes.pop() if len(shapes) == 1 else None

    @property
    def has_tolerances(self) -> bool:
        return any(zone.tolerance is not None for zone in self.zones)

    @property
    def is_mixed(self) -> bool:
        """True if some bands have hard limits and others have a weighted error to minimise."""
        return self.has_tolerances and any(zone.tolerance is None for zone in self.zones)

    @property
    def level(self) -> float:
        """The highest gain that a band asks for, or 1 if all are stopbands."""
        return max((zone.level for zone in self.zones), default=0.0) or 1.0

    @property
    def steps(self) -> list[tuple[Zone, Zone]]:
        """Neighbouring bands between which the wanted gain changes."""
        return [(a, b) for a, b in pairwise(self.ordered) if a.gains[1] != b.gains[0]]

    @property
    def has_jump(self) -> bool:
        """Whether two bands touch at different gains, so that no filter can be near both."""
        return any(a.stop >= b.start for a, b in self.steps)

    @property
    def gaps(self) -> list[tuple[float, float]]:
        edges = [0.0, *(edge for zone in self.ordered for edge in (zone.start, zone.stop)), 1.0]
        return [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if stop > start]

    @property
    def weights(self) -> list[float]:
        return [zone.weight if zone.tolerance is None else 1 / zone.tolerance for zone in self.zones]

    def deviations(self, taps: ArrayLike | Response) -> list[float]:
        response = taps if isinstance(taps, Response) else Response(taps)
        return [Deviation(zone, response) for zone in self.zones]

    def ratio(self, deviations: Sequence[float]) -> float:
        """The worst ratio of error to tolerance; 0 where no band has one."""
        pairs = zip(self.zones, deviations, strict=True)
        return max((found / zone.tolerance for zone, found in pairs if zone.tolerance), default=0.0)

    def meets(self, deviations: Sequence[float]) -> bool | None:
        return self.ratio(deviations) <= 1 if self.has_tolerances else None

    def weighted_error(self, deviations: Sequence[float]) -> float:
        """The largest weighted error, which a minimax design minimises."""
        entries = zip(self.zones, self.weights, deviations, strict=True)
        mixed = self.is_mixed
        return max((w * found for zone, w, found in entries if not (mixed and zone.tolerance)), default=0.0)

    def rank(self, deviations: Sequence[float]) -> tuple[float, float]:
        """Orders filters from best to worst: first by any miss of a tolerance, then by weighted error."""
        return max(self.ratio(deviations), 1.0), self.weighted_error(deviations)

    @property
    def stop_levels(self) -> list[float]:
        return [zone.tolerance for zone in self.zones if zone.is_stop and zone.tolerance]

    def passbands_in_hertz(self, rate: float) -> list[Zone]:
        passbands = (zone for zone in self.ordered if not zone.is_stop)
        return [Zone(zone.start * rate / 2, zone.stop * rate / 2, zone.gains) for zone in passbands]

    def amplified(self, gain: float) -> "Target":
        """The bands that a filter meets when it is this much louder than one that meets these."""
        louder = self.tightened(gain)
        zones = tuple(replace(z, gains=(z.gains[0] * gain, z.gains[1] * gain)) for z in louder.zones)
        return Target(zones, self.reach * gain)

    def tightened(self, factor: float) -> "Target":
        """The same bands with every tolerance times `factor`."""
        zones = tuple(replace(z, tolerance=z.tolerance and z.tolerance * factor) for z in self.zones)
        return replace(self, zones=zones)


def target_of(bands: Sequence[Band], rate: float, sign: float = 1.0, shape: Curve | None = None) -> Target:
    return Target(
        tuple(
            Zone(
                band.start / (rate / 2),
                band.stop / (rate / 2),
                (sign * band.gains[0] + 0.0, sign * band.gains[1] + 0.0),
                band.tolerance,
                band.weight,
                shape,
            )
            for band in bands
        )
    )


def ripple_db(deviation: float, level: float) -> float | None:
    """Peak to peak, of an amplitude within `deviation` of `level`; None once it reaches zero."""
    return 20 * math.log10((level + deviation) / (level - deviation)) if deviation < level else None


def attenuation_db(deviation: float) -> float:
    return -20 * math.log10(max(deviation, 1e-20)) + 0.0
