"""An [iir] with verilog.reloadable: formats that hold a range of settings, not just the built ones."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fir2hw.analysis.target import Target
from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.kinds.iir.block import MOST_STATE_BITS, IirBlock
from fir2hw.kinds.iir.choices import Attempt, IirChoices, has_unit_dc
from fir2hw.kinds.iir.draft import IirDraft
from fir2hw.kinds.iir.network import Network, network_of
from fir2hw.kinds.iir.quantizer import plain_block, rounded_sections, with_unit_sections
from fir2hw.kinds.iir.recipes import biquad_rows
from fir2hw.kinds.iir.reloadable import settings
from fir2hw.kinds.iir.reloadable.block import ReloadableIirBlock
from fir2hw.kinds.iir.reloadable.circuit import shared_steps
from fir2hw.kinds.iir.table import ReloadRange
from fir2hw.kinds.interface import Account, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.quantize.widths import Width, Wire
from fir2hw.report.document import Section, Table
from fir2hw.spec.bands import show_frequency

_GUARD_BITS = 8  # below the output's last, as far as the state has them


class ReloadableChoices(IirChoices):
    def designs(self) -> Iterator[Network]:
        """Equalizer bands keep their order and their own gains, so that each has its own words."""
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

    def keeps_dc(self, ideal: Network) -> bool:
        """An equalizer's sections keep their own gains, so each of them must pass DC unchanged."""
        is_unit = [has_unit_dc(Network((row[None],))) for row in ideal.branches[0]]
        return super().keeps_dc(ideal) and (all(is_unit) or not self.table.biquads)

    def attempt(self, ideal: Network, bits: int) -> Attempt | None:
        # A shelf's middle coefficient comes near twice its gain.
        whole_bits = math.ceil(math.log2(2.001 * 10 ** (self.range.max_gain_db / 20)))
        fraction_bits = self.fixed.fraction_bits or min(bits - 1 - whole_bits, 30)
        if fraction_bits < 1:
            return None
        exact_dc = self.keeps_dc(ideal)
        (rows,) = (with_unit_sections(ideal) if exact_dc else ideal).branches
        rounded = rounded_sections(rows, fraction_bits, ideal.grid, exact_dc)
        sections = tuple(replace(one, keeps_remainder=True) for one in rounded)
        plain = plain_block((sections,), self.fixed, bits, fraction_bits, self.name, 1)
        block = ReloadableIirBlock.of(plain, self.range)
        works = all(one.is_stable(fraction_bits) and any(one.coefficients[:3]) for one in sections)
        return Attempt(ideal, block, self.target) if works and signed_bits(*block.words) <= bits else None

    def extremes(self, bits: int) -> list[Attempt | None]:
        found = (
            self.attempt(network, bits) for network in settings.extreme_settings(self.range, self.table.rate)
        )
        return [attempt and replace(attempt, target=Target()) for attempt in found]

    def narrowest(self, widths: Sequence[int]) -> Attempt | None:  # type: ignore[override]
        return super().narrowest(
            bits for bits in widths if all(one and one.will_do for one in self.extremes(bits))
        )

    def chosen(self) -> Attempt:
        table = self.table
        if table.structure != "cascade":
            raise InputError(
                f'{table.where}.structure = "allpass-pair" cannot be reloadable; remove it, or remove '
                "verilog.reloadable"
            )
        self.check_exact_dc()
        settings.check_in_range(table, self._as_judged, self.range)
        bits = self.fixed.coefficient_bits
        if isinstance(bits, str) or self.fixed.has_open_width:
            if found := self.narrowest(range(8 if isinstance(bits, str) else 16, 33)):
                return found
            bits = 32
        if found := self.attempt(self.ideal, bits):
            return found
        raise SpecNotMetError(
            f"as reloadable words of {bits} bits, a section is unstable, passes nothing or does not fit; move its "
            f"frequency up or lower its gain, or build with a larger {self.width_key}"
        )


class ReloadableDraft(IirDraft):
    choices_class = ReloadableChoices

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[IirBlock], Wire]:
        check_samples_in_time(given)
        block, bits = self._block.with_input(given.format), widths[0].bits
        assert isinstance(block, ReloadableIirBlock)
        room = math.ceil(math.log2(settings.WORST_OVER_SINE * 10 ** (block.range.max_gain_db / 20)))
        last_bit = bits - 1 + block.input_headroom if isinstance(bits, int) else block.input_bits - 1
        fraction = min(max(last_bit + _GUARD_BITS, block.input_bits - 1), MOST_STATE_BITS - 1 - room)
        block = replace(block, state_bits=1 + room + fraction, state_fraction_bits=fraction)
        block = replace(
            block,
            output_bits=bits if isinstance(bits, int) else block.state_bits,
            shift=fraction - last_bit if isinstance(bits, int) else 0,
        )
        worst = max(gain for gain, _ in network_of(block).node_gains())
        if worst > 2**room:
            raise InputError(
                f"the worst input gains {worst:.3g} times inside this filter, and the reloadable filter's range leaves "
                f"room for {2**room}; scale the filter down, or build with a larger reload_range.max_gain_db"
            )
        return [block], Wire.whole(block.output)

    def _shared_steps(self, block: IirBlock) -> int:
        assert isinstance(block, ReloadableIirBlock)
        return shared_steps(block)

    def account(
        self, blocks: Sequence[IirBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        account, (block,), choices = super().account(blocks, request, signal), blocks, self._choices
        assert isinstance(choices, ReloadableChoices) and isinstance(block, ReloadableIirBlock)
        table, reach, built = choices.table, choices.range, network_of(block).branches[0]
        errors = [
            one.fidelity.passband_error if one else math.inf
            for one in choices.extremes(block.coefficient_bits)
        ]
        if max(errors) > 0.5:
            effect = "is unstable" if math.isinf(max(errors)) else f"is off by up to {max(errors):.2g} dB"
            account.warnings.append(
                f"At the ends of the reloadable range a band {effect}; widen {choices.width_key}, or narrow "
                f"{table.where}.reload_range."
            )
        flat = np.tile([1.0, 0, 0, 1, 0, 0], (len(built), 1))
        changes = {"from flat": settings.transient(flat, built)}
        if steps := [settings.transient(built, rows) for rows in settings.one_db_steps(table, reach)]:
            changes["1 dB on a band"] = max(size for size, _ in steps), max(length for _, length in steps)
        rows = [
            ("Words", f"{len(block.words)}: b0, b1, b2, a1 and a2 of each section"),
            (
                "Range",
                f"from {show_frequency(reach.lowest or 0, table.rate)}, Q up to {reach.max_q:g}, and "
                f"{reach.max_gain_db:g} dB in one band or in all together",
            ),
            ("At its ends", f"a band is within {max(errors):.2g} dB of the ideal"),
            *(
                (f"Transient, {name}", settings.show_transient(found, table.rate))
                for name, found in changes.items()
            ),
        ]
        account.sections.insert(0, Section("Reloading", [Table((), rows)], brief=True))
        account.figures["transients"] = [
            {"change": name, "size": size, "samples": samples} for name, (size, samples) in changes.items()
        ]
        return account
