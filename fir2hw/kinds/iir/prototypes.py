"""Butterworth, Chebyshev and elliptic filters from bands, through scipy."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.analysis.target import Target
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.kinds.iir.network import Network
from fir2hw.kinds.iir.structures import as_allpass_pair, as_cascade, half_band_pair
from fir2hw.kinds.iir.table import Iir
from fir2hw.spec.bands import show_frequency

_SCIPY = {
    "elliptic": ("ellipord", "ellip"),
    "butterworth": ("buttord", "butter"),
    "chebyshev1": ("cheb1ord", "cheby1"),
    "chebyshev2": ("cheb2ord", "cheby2"),
}
_TYPES = {"PS": "lowpass", "SP": "highpass", "SPS": "bandpass", "PSP": "bandstop"}
_FINEST = 1e-11  # the smallest error, relative to the gain, that a design in doubles can reach


@dataclass(frozen=True)
class Mask:
    """The bands as the edges and tolerances of a classical design. Errors are relative to a passband gain of 1."""

    type: str
    pass_edges: list[float]
    stop_edges: list[float]
    pass_error: float
    stop_error: float
    gain: float


def mask_of(target: Target) -> Mask:
    runs = [list(zones) for _, zones in groupby(target.ordered, key=lambda zone: zone.is_stop)]
    pattern = "".join("S" if run[0].is_stop else "P" for run in runs)
    gains = {gain for zone in target.zones if not zone.is_stop for gain in zone.gains}
    if pattern not in _TYPES or len(gains) > 1 or min(gains) < 0:
        raise InputError(
            "iir.bands must make a lowpass, highpass, bandpass or bandstop, with one flat, positive gain in its "
            "passbands; for another shape use [filter], or give sections"
        )
    if target.has_jump:
        raise InputError("iir.bands has a passband that touches a stopband; leave a gap for the transition")
    edges: dict[bool, list[float]] = {False: [], True: []}
    for index, run in enumerate(runs):
        edges[run[0].is_stop] += ([run[0].start] if index > 0 else []) + (
            [run[-1].stop] if index < len(runs) - 1 else []
        )
    passband, stopband = (
        min(
            1 / weight
            for zone, weight in zip(target.zones, target.weights, strict=True)
            if zone.is_stop == stops
        )
        / target.level
        for stops in (False, True)
    )
    return Mask(_TYPES[pattern], edges[False], edges[True], passband, stopband, target.level)


class IirDesigner:
    """Designs, at any order, the filter that minimises the worst ratio of error to tolerance."""

    def __init__(self, table: Iir, target: Target) -> None:
        self.table, self.target, self.mask = table, target, mask_of(target)
        mask, self._is_pair = self.mask, table.structure == "allpass-pair"
        self._per_pole = len(mask.pass_edges)  # a bandpass or bandstop has two poles for each prototype pole
        mirrors = self._per_pole == 1 and math.isclose(mask.pass_edges[0] + mask.stop_edges[0], 1)
        can_halve = mirrors and table.method in ("elliptic", "butterworth")
        self._is_half_band = can_halve and (table.decimate > 1 or table.complement)
        if table.decimate > 1 and not can_halve:
            edge = show_frequency((1 - mask.pass_edges[0]) * table.rate / 2, table.rate)
            raise InputError(
                'iir.decimate = 2 needs a half-band: an "elliptic" or "butterworth" lowpass or highpass whose '
                f"edges mirror about a quarter of the rate (here, a stopband edge at {edge})"
            )
        if self._is_pair and mask.gain != 1:
            raise InputError(f"an allpass pair's passband has a gain of 1, not {mask.gain:g}; use a cascade")

    def orders(self) -> Iterator[int]:
        """The spec's order, or else the lowest that meets the bands in floating point and the next few."""
        step = self._per_pole * (2 if self._is_pair else 1)
        if isinstance(order := self.table.order, int):
            if (order - self._per_pole) % step:
                below = order - (order - self._per_pole) % step
                valid = " or ".join(str(near) for near in (below, below + step) if near > 0)
                kind = f"{self.mask.type}{' allpass pair' if self._is_pair else ''}"
                raise InputError(f"iir.order = {order} is not an order that a {kind} can have; use {valid}")
            yield order
            return
        if not all(zone.tolerance for zone in self.target.zones):
            raise InputError(
                "iir.order is missing: without a tolerance in every band, no order is the lowest"
            )
        needed = self._needed(min(1, self._loosest), centred=not self._is_pair)[0] * self._per_pole
        lowest = needed + (self._per_pole - needed) % step
        if lowest > limits.IIR_ORDER:
            raise SpecNotMetError(
                f"these bands need an order of {lowest} as {self.table.method}, past the limit of "
                f"{limits.IIR_ORDER}; widen the transition, loosen a tolerance, or use the elliptic method"
            )
        yield from range(lowest, min(lowest + 2 * step, limits.IIR_ORDER) + 1, step)

    def at(self, order: int) -> Iterator[Network]:
        """The designs of this order. A monotonic passband is tried with its peak at the gain, then centred on it."""
        is_monotone = self.table.method in ("butterworth", "chebyshev2")
        for centred in [False] if self._is_pair else [False, True] if is_monotone else [True]:
            yield self._designed(order // self._per_pole, centred)

    @property
    def _loosest(self) -> float:
        return 0.7 / (self.mask.pass_error + self.mask.stop_error)

    def _levels(self, scale: float, centred: bool) -> tuple[float, float, float]:
        """Ripple and attenuation in dB, and the peak, with every tolerance times `scale`."""
        passband, stopband = scale * self.mask.pass_error, scale * self.mask.stop_error
        if self._is_half_band:
            # A half-band is power-complementary, so its stopband error determines its passband error.
            stopband = min(stopband, math.sqrt(passband * (2 - passband)))
            return -10 * math.log1p(-(stopband**2)) / math.log(10), -20 * math.log10(stopband), 1.0
        peak = 1 + passband * centred
        ripple = 20 * (math.log1p(passband * centred) - math.log1p(-passband)) / math.log(10)
        return ripple, -20 * math.log10(stopband / peak), peak

    def _needed(self, scale: float, centred: bool) -> tuple[int, Any]:
        from scipy import signal

        ripple, attenuation, _ = self._levels(scale, centred)
        edges = (np.squeeze(edges) for edges in (self.mask.pass_edges, self.mask.stop_edges))
        with np.errstate(all="ignore"):  # scipy's search for a bandstop's edges evaluates infinities
            order, corner = getattr(signal, _SCIPY[self.table.method][0])(*edges, ripple, attenuation)
        return max(int(order), 1), corner

    def _designed(self, poles: int, centred: bool) -> Network:
        from scipy import signal

        finest = math.sqrt(_FINEST) / 10 if self._is_half_band else _FINEST
        least = finest / (
            self.mask.stop_error if self._is_half_band else min(self.mask.pass_error, self.mask.stop_error)
        )
        scale = _least_scale(lambda scale: self._needed(scale, centred)[0] <= poles, least, self._loosest)
        ripple, attenuation, peak = self._levels(scale, centred)
        is_butterworth_half = self._is_half_band and self.table.method == "butterworth"
        corner = 0.5 if is_butterworth_half else self._needed(scale, centred)[1]
        zeros, roots, gain = signal.iirfilter(
            poles,
            corner,
            ripple,
            attenuation,
            self.mask.type,
            ftype=_SCIPY[self.table.method][1],
            output="zpk",
        )
        if self._is_half_band:
            return half_band_pair(roots, self.mask.type == "highpass", self.table.decimate)
        rows = signal.zpk2sos(zeros, roots, gain * peak * self.mask.gain, pairing="keep_odd")
        return as_allpass_pair(rows) if self._is_pair else as_cascade(rows)


def _least_scale(is_enough: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(32):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
