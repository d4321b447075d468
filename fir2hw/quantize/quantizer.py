"""Quantizes one floating-point design to integers of any width."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fir2hw.analysis.response import Floats, Response
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.methods.job import Ideal, Job
from fir2hw.methods.table import method_of
from fir2hw.progress import report_progress
from fir2hw.quantize.adders import fewest_adders
from fir2hw.quantize.formats import TapsTooLargeError, fits, most_fraction_bits, nearest
from fir2hw.quantize.objective import Objective, best_gain
from fir2hw.quantize.search import Search
from fir2hw.quantize.unknowns import Unknowns, is_unit_lowpass
from fir2hw.spec.fixed import Fixed, width_key

_MARGINS = (0.99, 0.97, 0.93, 0.85, 0.7, 0.5)
_SCALES = 32


@dataclass(frozen=True, kw_only=True)
class Quantized:
    """Integer taps and their format. The bands are judged relative to `gain`."""

    job: Job
    ideal: Ideal
    integers: tuple[int, ...]
    bits: int
    fraction_bits: int
    quantizer: str  # a [fixed] quantizer, or "exact" for integers that were never floats
    gain: float = 1.0
    warnings: tuple[str, ...] = ()

    @property
    def scale(self) -> float:
        """The factor from the ideal taps to the integers."""
        return math.ldexp(self.job.table.interpolate * self.gain, self.fraction_bits)

    @cached_property
    def taps(self) -> Floats:
        """The integers on the ideal taps' scale."""
        return np.array(self.integers, dtype=float) / self.scale

    @property
    def response(self) -> Response:
        return Response(self.taps, magnitude=Response(self.ideal.taps).symmetry is None or self.is_magnitude)

    @property
    def is_magnitude(self) -> bool:
        return self.job.table.phase != "linear"

    @cached_property
    def deviations(self) -> list[float]:
        return self.job.target.deviations(self.response)

    @property
    def meets(self) -> bool | None:
        return self.job.target.meets(self.deviations)

    @property
    def rank(self) -> tuple[float, float]:
        return self.job.target.rank(self.deviations)


class Quantizer:
    def __init__(self, job: Job, ideal: Ideal, fixed: Fixed) -> None:
        self.job, self.ideal, self.fixed = job, ideal, fixed
        self._factor = job.table.interpolate * job.makeup
        self.scaled = ideal.taps * self._factor
        if np.abs(self.scaled).max() < 1e-30:
            if job.table.coefficients is not None:
                raise InputError(f"{job.where}.coefficients are all below 1e-30; scale them up")
            raise SpecNotMetError(
                f"every tap of the best {len(ideal.taps)}-tap filter is 0; use more taps, or check the gains"
            )
        is_plain = fixed.free_gain or (fixed.quantizer == "round" and "quantizer" in fixed.given)
        self.unknowns = Unknowns(job, ideal, keeps_dc=not is_plain and is_unit_lowpass(job, ideal))
        self._results: dict[tuple[int, str], Quantized] = {}
        self._centres: dict[float, Floats | None] = {}

    @cached_property
    def search(self) -> Search:
        return Search(Objective(self.job, self.unknowns))

    @property
    def can_search(self) -> bool:
        """False if there are no bands, or if bands touch: the error at that step swamps the quantization error."""
        return bool(self.job.target.zones) and not self.job.target.has_jump

    @cached_property
    def least_bits(self) -> int:
        """With the binary point fixed by the user, the taps need this many bits."""
        if self.fixed.fraction_bits is None:
            return 2
        rounded = nearest(np.ldexp(self.scaled, self.fixed.fraction_bits))
        return max(signed_bits(int(rounded.min()), int(rounded.max())), 2)

    def at(self, bits: int, quantizer: str | None = None) -> Quantized:
        quantizer = (quantizer or self.fixed.quantizer) if self.can_search else "round"
        if (bits, quantizer) not in self._results:
            report_progress(f"Quantizing {len(self.scaled)} taps to {bits} bits")
            self._results[bits, quantizer] = self._quantize(bits, quantizer)
        return self._results[bits, quantizer]

    def _quantize(self, bits: int, quantizer: str) -> Quantized:
        fraction, warnings = self._fraction_bits(bits)

        def result(
            integers: Floats, fraction_bits: int = fraction, gain: float = self.job.makeup
        ) -> Quantized:
            return Quantized(
                job=self.job,
                ideal=self.ideal,
                integers=tuple(int(value) for value in integers),
                bits=bits,
                fraction_bits=fraction_bits,
                quantizer=quantizer,
                gain=gain,
                warnings=warnings,
            )

        if quantizer == "adders":
            start = self.at(bits, "optimize")
            integers = np.array(start.integers, dtype=float)
            if start.meets:
                integers = fewest_adders(self.search, integers, start.scale, bits)
            return result(integers, start.fraction_bits, start.gain)
        scale = math.ldexp(self._factor, fraction)
        rounded = self.unknowns.rounded(
            scale, bits, self.job.unseen_dc_error if quantizer == "round" else 0.0
        )
        if not rounded.any():
            raise InputError(
                f"fixed.fraction_bits = {fraction} rounds every tap to 0; raise it, or remove it to get "
                f"the {most_fraction_bits(self.scaled, bits)} that fit"
            )
        best = result(rounded)
        if quantizer == "optimize" and np.abs(rounded - self.ideal.taps * scale).max() > 1e-9:
            best = result(self.search.best(scale, bits))
            for margin in _MARGINS if self.job.target.is_mixed and method_of(self.job).steady else ():
                excess = best.rank[0] - 1
                if not 0 < excess < 1.5:
                    break
                if (centre := self._centre(margin) if 1 - margin > excess / 4 else None) is None:
                    continue
                best = min(best, result(self.search.best(scale, bits, centre)), key=lambda found: found.rank)
        if self.fixed.free_gain:
            best = min(best, result(*self._rescaled(bits, quantizer)), key=lambda found: found.rank)
        return best if any(best.integers) else result(rounded)

    def _fraction_bits(self, bits: int) -> tuple[int, tuple[str, ...]]:
        most, asked = most_fraction_bits(self.scaled, bits), self.fixed.fraction_bits
        if asked is None or asked <= most:
            return most if asked is None else asked, ()
        rounded = nearest(np.ldexp(self.scaled, asked))
        index = int(
            np.argmax(
                np.abs(self.scaled) * ~((rounded == rounded.min()) & fits(rounded.min(keepdims=True), bits))
            )
        )
        way_out = f"set {width_key(self.job.where, 'fraction_bits')} = {most}"
        if self.least_bits <= 32:
            way_out += f", or {width_key(self.job.where, 'coefficient_bits')} = {self.least_bits}"
        if np.abs(rounded).max() > 2 ** (bits - 1):
            raise TapsTooLargeError(
                f"tap {index} is {self.scaled[index]:.6g}, which does not fit {bits} bits with {asked} "
                f"fraction bits; {way_out}",
                self.scaled,
                bits,
            )
        largest = math.ldexp(signed_range(bits)[1], -asked)
        warning = (
            f"Tap {index} is {float(f'{self.scaled[index]:.9g}')}, one step more than {bits} bits with {asked} "
            f"fraction bits hold, so it became {largest:.9g}. To keep it exact, {way_out}."
        )
        return asked, (warning,)

    def _centre(self, margin: float) -> Floats | None:
        """A design with a margin inside its hard limits, to leave room for quantization error."""
        if margin not in self._centres:
            job = replace(self.job, target=self.job.target.tightened(margin))
            try:
                is_designed = job.table.coefficients is None
                self._centres[margin] = (
                    method_of(job).design(job, len(self.scaled)).taps if is_designed else None
                )
            except SpecNotMetError:
                self._centres[margin] = None
        return self._centres[margin]

    def _rescaled(self, bits: int, quantizer: str) -> tuple[Floats, int, float]:
        """The best integers over scales up to the one that fills the width, with their format and gain."""
        target, factor = self.job.target, self.job.table.interpolate
        fullest = (signed_range(bits)[1] + 0.4) / float(np.abs(self.ideal.taps).max())
        if self.fixed.fraction_bits is not None:
            fullest = min(fullest, math.ldexp(factor, self.fixed.fraction_bits))

        def tried(scale: float, effort: float) -> tuple[tuple[float, float], float, Floats]:
            if quantizer == "round":
                integers = self.unknowns.rounded(scale, bits)
            else:
                integers = self.search.best(scale, bits, effort=effort)
            response = Response(integers, density=32, magnitude=self.unknowns.symmetry is None)
            scale = best_gain(target, response, scale)
            return self.search.objective.measured(integers, scale), scale, integers

        count = _SCALES if len(self.unknowns) <= 200 else 4
        found = [tried(fullest * (1 - 0.3 * step / count), 0.1) for step in range(count)]
        found.sort(key=lambda entry: entry[0])
        found += [tried(scale, 1.0) for _, scale, _ in found[: count // 8]]
        _, scale, integers = min(found, key=lambda entry: entry[0])
        # A gain of at most 1 cannot make a signal clip that did not before.
        fraction = self.fixed.fraction_bits
        if fraction is None:
            fraction = math.ceil(math.log2(scale / factor))
        return integers, fraction, math.ldexp(scale / factor, -fraction)
