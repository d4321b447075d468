"""Complex taps in floating point and as integers: given, or designed from bands on both sides of 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fir2hw import limits
from fir2hw.analysis.circle import TwoSidedResponse
from fir2hw.analysis.target import Target, Zone, target_of
from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.kinds.fir.complex_taps.minimax import Taps, descended, least_squares, minimax
from fir2hw.quantize.formats import TapsTooLargeError, most_fraction_bits
from fir2hw.spec.fir import Filter
from fir2hw.spec.fixed import Fixed

_LONGER_TRIES = 8  # lengths to try past the floating-point minimum, before blaming the width


@dataclass(frozen=True)
class Choice:
    """`ideal` has the gain of the bands. `words` also have `factor`, for an interpolator or an earlier CIC."""

    ideal: Taps
    words: Taps
    bits: int
    fraction_bits: int
    how: str
    factor: float

    @property
    def taps(self) -> Taps:
        return self.words * 2.0**-self.fraction_bits / self.factor


class ComplexDesigner:
    def __init__(self, table: Filter, makeup: float) -> None:
        self.factor = table.interpolate * makeup
        self.table, self.target = table, target_of(table.bands, table.rate)
        if all(zone.start >= 0 for zone in self.target.zones):
            zones = self.target.zones
            self.target = Target((*(_mirrored(zone) for zone in reversed(zones)), *zones))
        self._designed: Callable[[int], Taps] = cache(self._design)

    def deviations(self, taps: Taps) -> list[float]:
        return self.target.deviations(TwoSidedResponse(taps))

    def meets(self, taps: Taps) -> bool | None:
        return self.target.meets(self.deviations(taps))

    def _design(self, length: int) -> Taps:
        return (least_squares if self.table.method == "least-squares" else minimax)(self.target, length)

    def fewest(self) -> int:
        """The fewest taps. Odd lengths are bisected from Kaiser's estimate, and then an even one may save a tap."""
        low, high = -1, min(self._estimate() | 1, limits.COMPLEX_TAPS)
        while not self.meets(self._designed(high)):
            if high == limits.COMPLEX_TAPS:
                raise SpecNotMetError(
                    f"no filter of up to {limits.COMPLEX_TAPS} complex taps meets {self.table.where}.bands; widen a "
                    "transition, loosen a tolerance, or move the band to 0 with a mixer and use real taps"
                )
            low, high = high, min(int(high * 1.2 + 2) | 1, limits.COMPLEX_TAPS)
        while high - low > 2:
            middle = max(low + (high - low) // 4 * 2, int(high * 0.85) | 1 if high > 20 else 1)
            low, high = (low, middle) if self.meets(self._designed(middle)) else (middle, high)
        return high - 1 if high > 1 and self.meets(self._designed(high - 1)) else high

    def _estimate(self) -> int:
        zones, lengths = self.target.ordered, [3.0]
        for lower, upper in zip(zones, [*zones[1:], zones[0]], strict=True):
            step, gap = abs(lower.gains[1] - upper.gains[0]), (upper.start - lower.stop) % 2
            if step and lower.tolerance and upper.tolerance:
                depth = -10 * math.log10(lower.tolerance * upper.tolerance / step**2)
                lengths.append((depth - 13) / (7.3 * max(gap, 1e-9)))
        return int(max(lengths))

    def ideal(self) -> Taps:
        table = self.table
        if isinstance(table.coefficients, tuple):
            return self.quantized(Fixed()).ideal
        return self._designed(table.taps if isinstance(table.taps, int) else self.fewest())

    def quantized(self, fixed: Fixed) -> Choice:
        table = self.table
        if isinstance(table.coefficients, tuple):
            values = np.array(table.coefficients, dtype=complex)
            return self._exact(values, fixed) or self._narrowest(values / table.interpolate, fixed, False)
        first = self._narrowest(self.ideal(), fixed, fixed.quantizer == "optimize")
        if isinstance(table.taps, int) or self.meets(first.taps):
            return first
        lengths = [
            len(first.ideal) + more * (1 + len(first.ideal) // 100) for more in range(1, _LONGER_TRIES + 1)
        ]
        for length in (length for length in lengths if length <= limits.COMPLEX_TAPS):
            choice = self._narrowest(self._designed(length), fixed, fixed.quantizer == "optimize")
            if self.meets(choice.taps):
                return choice
        return first

    def _narrowest(self, ideal: Taps, fixed: Fixed, searches: bool) -> Choice:
        """At the width that the spec gives, or else at the fewest bits that meet the bands."""
        if isinstance(fixed.coefficient_bits, int):
            return self.at_width(ideal, fixed.coefficient_bits, fixed.fraction_bits, searches)
        if not self.target.has_tolerances:
            raise InputError(
                'coefficient_bits = "fewest" needs bands with tolerances; add them, or give a number'
            )
        low, high = 1, 32
        while high - low > 1:
            middle = (low + high) // 2
            is_met = self.meets(self.at_width(ideal, middle, None, searches).taps)
            low, high = (low, middle) if is_met else (middle, high)
        return self.at_width(ideal, high, fixed.fraction_bits, searches)

    def at_width(self, ideal: Taps, bits: int, fraction_bits: int | None, searches: bool) -> Choice:
        up = self.factor
        parts = np.concatenate([ideal.real, ideal.imag]) * up
        most = most_fraction_bits(parts, bits)
        if fraction_bits is not None and fraction_bits > most:
            raise TapsTooLargeError(
                f"fraction_bits = {fraction_bits}: the largest tap would not fit in {bits} bits; use {most} or "
                "fewer, or raise coefficient_bits",
                parts,
                bits,
            )
        fraction_bits = most if fraction_bits is None else fraction_bits
        step = 2.0**-fraction_bits / up
        rounded = Choice(ideal, np.round(ideal / step), bits, fraction_bits, "rounded", up)
        if not searches:
            return rounded
        # The imaginary part is mirrored with its sign changed, so the most negative word cannot be used.
        reach = (1 << bits - 1) - 1
        found = replace(rounded, words=descended(self.target, ideal, step, reach), how="searched")
        return min(rounded, found, key=lambda choice: self.target.rank(self.deviations(choice.taps)))

    def _exact(self, values: Taps, fixed: Fixed) -> Choice | None:
        """Integers, or a file's fixed-point values, are kept as they are."""
        table, fraction_bits = self.table, self.table.file_fraction_bits
        if not np.array_equal(values, np.round(values)) or table.is_scaled:
            if fraction_bits is None or {"coefficient_bits", "fraction_bits"} & fixed.given:
                return None
            values = values * 2.0**fraction_bits
            if np.abs(values - np.round(values)).max() > 1e-3:
                return None
        words = np.round(values)
        needed = max(signed_bits(int(words.view(float).min()), int(words.view(float).max())), 2)
        bits = max(needed, min(table.file_bits or 0, 32))
        if "coefficient_bits" in fixed.given and isinstance(fixed.coefficient_bits, int):
            bits = fixed.coefficient_bits
        if needed > min(bits, 32):
            raise InputError(
                f"{table.where}.coefficients are integers of {needed} bits, which are kept exactly, and only "
                f"{min(bits, 32)} are allowed; raise coefficient_bits, or write them as fractions"
            )
        if fixed.fraction_bits is not None:
            fraction_bits = fixed.fraction_bits
        elif fraction_bits is None:
            fraction_bits = round(math.log2(TwoSidedResponse(words).peak(-1, 1)[0] / table.interpolate))
        ideal = words * 2.0**-fraction_bits / table.interpolate
        return Choice(ideal, words, bits, fraction_bits, "kept exactly", table.interpolate)


def _mirrored(zone: Zone) -> Zone:
    return replace(zone, start=-zone.stop, stop=-zone.start + 0.0, gains=(zone.gains[1], zone.gains[0]))
