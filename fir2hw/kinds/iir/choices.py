"""The order and the coefficient width of a recursive filter, where the spec leaves them open."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.fidelity import Fidelity, fidelity
from fir2hw.kinds.iir.network import Magnitude, Network, network_of
from fir2hw.kinds.iir.prototypes import IirDesigner, mask_of
from fir2hw.kinds.iir.quantizer import quantized
from fir2hw.kinds.iir.recipes import biquad_rows, corner_rows
from fir2hw.kinds.iir.structures import as_allpass_pair, as_cascade, given_rows
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.iir.weighting import weighting_rows
from fir2hw.spec.fixed import Fixed

_FIRST_BITS = 16  # the default coefficient width, used if it is good enough
_MADE_UP_DC_ERROR = 2.0**-16  # a gain that makes up a CIC's is a ratio that integers only come near


@dataclass(frozen=True)
class Attempt:
    ideal: Network
    block: IirBlock
    target: Target
    is_curve: bool = False
    makeup: float = 1.0  # a gain that the block has beyond the ideal's, and is judged without

    @cached_property
    def network(self) -> Network:
        return network_of(self.block).amplified(1 / self.makeup)

    @cached_property
    def deviations(self) -> list[float]:
        return self.target.deviations(Magnitude(self.network))

    @cached_property
    def response_error(self) -> float:
        grid = np.union1d(self.ideal.grid, self.network.grid)
        ideal, found = (np.abs(network.response(grid)) for network in (self.ideal, self.network))
        return float(np.abs(found - ideal).max() / ideal.max())

    @cached_property
    def fidelity(self) -> Fidelity:
        return fidelity(self.ideal, self.network, self.is_curve)

    @property
    def dc_gain(self) -> Fraction:
        return self.block.dc_gain / Fraction(self.makeup)

    @property
    def meets(self) -> bool | None:
        return self.target.meets(self.deviations)

    @property
    def will_do(self) -> bool:
        return self.fidelity.is_kept if self.meets is None else self.meets


class IirChoices:
    def __init__(
        self,
        table: Iir,
        target: Target,
        fixed: Fixed,
        name: str,
        width_key: str = "fixed.coefficient_bits",
        makeup: float = 1.0,
        stride: int = 1,
    ) -> None:
        """`width_key` is the key that messages name for the coefficients' width."""
        self.width_key, self.makeup, self.stride = width_key, makeup, stride
        self.table, self.target, self.fixed, self.name = table, target, fixed, name

    @cached_property
    def can_have_unit_dc(self) -> bool:
        """True for a lowpass from bands, with a gain of 1, in a family whose passband only falls."""
        table = self.table
        if (
            table.source != "bands"
            or table.method not in ("butterworth", "chebyshev2")
            or table.structure == "allpass-pair"
        ):
            return False
        mask = mask_of(self.target)
        return mask.type == "lowpass" and mask.gain == 1

    def designs(self) -> Iterator[Network]:
        """The candidate designs, from the lowest order up."""
        table = self.table
        if table.source == "bands":
            designer = IirDesigner(table, self.target)
            networks = (network for order in designer.orders() for network in designer.at(order))
            # A design that is centred on its passband's gain may be of a lower order, but is louder at DC.
            yield from filter(has_unit_dc, networks) if table.exact_dc and self.can_have_unit_dc else networks
            return
        rows = ideal_rows(table)
        network = as_allpass_pair(rows) if table.structure == "allpass-pair" else as_cascade(rows)
        if table.complement and len(network.branches) == 1:
            raise InputError(
                f"{table.where}.complement needs two branches, and these sections are one allpass; remove it"
            )
        yield network

    @cached_property
    def ideal(self) -> Network:
        """The first design that meets the bands in floating point, else the nearest."""
        missed = []
        for network in self.designs():
            deviations = self.target.deviations(Magnitude(network))
            if self.target.meets(deviations) is not False:
                return network
            missed.append((self.target.ratio(deviations), network))
        return min(missed, key=lambda pair: pair[0])[1]

    def attempt(self, ideal: Network, bits: int) -> Attempt | None:
        block = quantized(
            ideal, self.target, self.fixed, bits, self.name, self.keeps_dc(ideal), self.makeup, self.stride
        )
        return (
            Attempt(ideal, block, self.target, self.table.source == "weighting", self.makeup)
            if block
            else None
        )

    def keeps_dc(self, ideal: Network) -> bool:
        """True if this design's integers must have a DC gain of exactly 1."""
        if self.table.exact_dc is None:
            return is_unit_lowpass(ideal)
        return self.table.exact_dc and has_unit_dc(ideal)

    def narrowest(self, widths: Iterable[int]) -> Attempt | None:
        """The narrowest that will do and that passes a constant as it should, or else the one nearest to that."""
        found = []
        for bits in widths:
            if (attempt := self.attempt(self.ideal, bits)) and attempt.will_do:
                if self._dc_error(attempt) <= _MADE_UP_DC_ERROR:
                    return attempt
                found.append(attempt)
        return min(found, key=self._dc_error, default=None)

    def _dc_error(self, attempt: Attempt) -> float:
        return abs(float(attempt.dc_gain) - 1) if self.keeps_dc(self.ideal) else 0.0

    @property
    def _is_missed_in_floats(self) -> bool:
        return self.target.meets(self.target.deviations(Magnitude(self.ideal))) is False

    def _first_that_meets(self, bits: int) -> Attempt | None:
        """The lowest order that does not miss the bands at this width."""
        attempts = (self.attempt(ideal, bits) for ideal in self.designs())
        return next((attempt for attempt in attempts if attempt and attempt.meets is not False), None)

    def _at_first_width(self) -> Attempt | None:
        """A higher order at the default width is preferred to a wider word, unless it would lose an exact DC gain.

        With look-ahead, a further section costs too much for that.
        """
        found = self._first_that_meets(_FIRST_BITS) if self.stride == 1 else None
        return found if found and found.will_do and self._dc_error(found) <= _MADE_UP_DC_ERROR else None

    def check_exact_dc(self) -> None:
        if self.table.exact_dc and not self.keeps_dc(self.ideal):
            raise InputError(
                f"{self.table.where}.exact_dc needs a cascade whose ideal gain at DC is 1, and this filter's is "
                f'{abs(self.ideal.response(0)[0]):.6g}; remove the key, or use a "butterworth" lowpass as a cascade'
            )

    def chosen(self) -> Attempt:
        """The filter to build, which is always stable.

        It misses the bands only if none of the orders tried meets them.
        """
        self.check_exact_dc()
        bits = self.fixed.coefficient_bits
        if self.fixed.has_open_width:
            if found := self._at_first_width() or self.narrowest(range(_FIRST_BITS, 33)):
                return found
            if self._is_missed_in_floats and (found := self.attempt(self.ideal, _FIRST_BITS)):
                return found
            bits = 32
        if isinstance(bits, str):
            if narrowest := self.narrowest(range(4, 33)):
                return narrowest
            bits = 32
        if attempt := self._first_that_meets(bits) or self.attempt(self.ideal, bits):
            return attempt
        if self.fixed.fraction_bits is not None:
            raise SpecNotMetError(
                f"with fixed.fraction_bits = {self.fixed.fraction_bits}, the coefficients do not fit {bits} bits or "
                "a section is unstable, so nothing was emitted; leave fraction_bits out"
            )
        wider = self.narrowest(range(bits + 1, 33))
        way_out = (
            f"{self.width_key} = {wider.block.coefficient_bits} would do"
            if wider
            else "no width up to 32 will do, so lower the sample rate first or widen the band"
        )
        raise SpecNotMetError(
            f"with {bits}-bit coefficients a section is unstable or passes nothing (the ideal poles reach radius "
            f"{self.ideal.radius:.8g}), so nothing was emitted; {way_out}"
        )


def ideal_rows(table: Iir) -> Floats:
    """The sections of a filter that is not fitted to bands."""
    if table.source == "weighting":
        return weighting_rows(table.method, table.rate)
    if table.sections is not None:
        assert not isinstance(table.sections, str)
        return given_rows(table.sections, table.where)
    return biquad_rows(table) if table.biquads else corner_rows(table)


def has_unit_dc(ideal: Network) -> bool:
    """True for a cascade whose DC gain is 1.

    The tolerance is loose, because with poles near DC a denominator's sum keeps only a few digits.
    """
    return len(ideal.branches) == 1 and math.isclose(ideal.response(0)[0].real, 1, rel_tol=1e-6)


def is_unit_lowpass(ideal: Network) -> bool:
    return has_unit_dc(ideal) and abs(ideal.response(1)[0]) < 0.5
