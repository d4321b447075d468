"""The format of a changing cascade's words, which must hold every set, or every setting in a range."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from fir2hw.analysis.target import Target, target_of
from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.errors import SpecNotMetError
from fir2hw.kinds.iir.changing import settings
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.choices import Attempt, IirChoices, has_unit_dc
from fir2hw.kinds.iir.look_ahead import looking_ahead
from fir2hw.kinds.iir.network import Network
from fir2hw.kinds.iir.quantizer import plain_block, rounded_sections, with_unit_sections
from fir2hw.kinds.iir.recipes import biquad_rows
from fir2hw.kinds.iir.table import ReloadRange
from fir2hw.spec.values import refuse


class _ChangingChoices(IirChoices):
    """The choices of one set of words."""

    def designs(self) -> Iterator[Network]:
        """Equalizer bands keep their order and their own gains, so that each has its own words."""
        if self.table.biquads:
            yield Network((biquad_rows(self.table),))
        else:
            yield from super().designs()

    def keeps_dc(self, ideal: Network) -> bool:
        """An equalizer's sections keep their own gains, so each of them must pass DC unchanged."""
        is_unit = [has_unit_dc(Network((row[None],))) for row in ideal.branches[0]]
        return super().keeps_dc(ideal) and (all(is_unit) or not self.table.biquads)

    def _scaled(self, ideal: Network) -> Network:
        return with_unit_sections(ideal) if self.keeps_dc(ideal) else ideal

    @cached_property
    def largest(self) -> float:
        """A bound on the coefficients that the words must hold."""
        return 1.001 * float(np.abs(looking_ahead(self._scaled(self.ideal).branches[0], self.stride)).max())

    def rounded(self, ideal: Network, bits: int, largest: float) -> Attempt | None:
        fraction_bits = self.fixed.fraction_bits or min(bits - 1 - math.ceil(math.log2(largest)), 30)
        if fraction_bits < 1:
            return None
        (rows,) = self._scaled(ideal).branches
        rounded = rounded_sections(rows, fraction_bits, ideal.grid, self.keeps_dc(ideal), self.stride)
        sections = tuple(replace(one, keeps_remainder=True) for one in rounded)
        block = ChangingIirBlock.of(plain_block((sections,), self.fixed, bits, fraction_bits, self.name, 1))
        works = all(one.is_stable(fraction_bits) and any(one.numerator) for one in sections)
        if not works or signed_bits(*block.words) > bits:
            return None
        return Attempt(ideal, block, self.target, self.table.source == "weighting")

    def attempt(self, ideal: Network, bits: int) -> Attempt | None:
        return self.rounded(ideal, bits, self.largest)

    def others(self, bits: int) -> Iterator[Attempt | None]:
        """The other filters that words of this width must do for."""
        return iter(())

    def narrowest(self, widths: Iterable[int]) -> Attempt | None:
        return super().narrowest(
            bits for bits in widths if all(one and one.will_do for one in self.others(bits))
        )

    def _at_its_width(self) -> Attempt:
        self.check_exact_dc()
        bits = self.fixed.coefficient_bits
        if isinstance(bits, str) or self.fixed.has_open_width:
            if found := self.narrowest(range(8 if isinstance(bits, str) else 16, 33)):
                return found
            bits = 32
        if found := self.attempt(self.ideal, bits):
            return found
        raise self._unfit("a section", bits)

    def _unfit(self, what: str, bits: int) -> SpecNotMetError:
        return SpecNotMetError(
            f"as words of {bits} bits that can change, {what} is unstable, passes nothing or does not fit; move its "
            f"frequency up or lower its gain, or build with a larger {self.width_key}"
        )

    def chosen(self) -> Attempt:
        if self.table.structure == "allpass-pair":
            why = (
                "only a cascade has sets or can be reloadable; remove the key, and any decimate or complement"
            )
            refuse(f"{self.table.where}.structure", self.table.structure, why)
        return self._at_its_width()


class SetsChoices(_ChangingChoices):
    """Its own table is that of set 0."""

    @cached_property
    def _each(self) -> list[_ChangingChoices]:
        return [
            _ChangingChoices(
                one, target_of(one.bands, one.rate), self.fixed, self.name, self.width_key, stride=self.stride
            )
            for one in self.table.sets
        ]

    @cached_property
    def largest(self) -> float:
        return max(one.largest for one in self._each)

    def others(self, bits: int) -> Iterator[Attempt | None]:
        return (one.rounded(one.ideal, bits, self.largest) for one in self._each[1:])

    def later_sets(self, bits: int) -> list[Attempt]:
        found = []
        for one, attempt in zip(self._each[1:], self.others(bits), strict=True):
            one.check_exact_dc()
            if attempt is None:
                raise self._unfit(f"a section of {one.table.where}", bits)
            found.append(attempt)
        return found


class ReloadableChoices(_ChangingChoices):
    def designs(self) -> Iterator[Network]:
        if self.table.biquads:
            yield Network((settings.equalizer_rows(self.table, self.range),))
        else:
            yield from super().designs()

    @cached_property
    def _as_judged(self) -> Network:
        """The filter that the range applies to. An equalizer's gains count with its preamplifier first."""
        return Network((biquad_rows(self.table),)) if self.table.biquads else self.ideal

    @cached_property
    def range(self) -> ReloadRange:
        return settings.settled_range(self.table, self._as_judged)

    @cached_property
    def largest(self) -> float:
        """A shelf's middle coefficient comes near twice its gain."""
        return 2.001 * 10 ** (self.range.max_gain_db / 20)

    def others(self, bits: int) -> Iterator[Attempt | None]:
        for network in settings.extreme_settings(self.range, self.table.rate):
            attempt = self.attempt(network, bits)
            yield attempt and replace(attempt, target=Target())

    def _at_its_width(self) -> Attempt:
        settings.check_in_range(self.table, self._as_judged, self.range)
        return super()._at_its_width()
