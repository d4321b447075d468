"""A [filter] with several sets of taps, which share one format and are chosen between at run time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.cascade import ComplexLink, Envelope, Link
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.blocks.fir import FirBlock, is_half_band
from fir2hw.blocks.sums import SumBlock
from fir2hw.errors import InputError
from fir2hw.files.coefficients.taps import peak_gain
from fir2hw.kinds.fir.complex_taps import ComplexDraft
from fir2hw.kinds.fir.complex_taps.block import ComplexFirBlock
from fir2hw.kinds.fir.draft import FilterDraft, crossfade_of, fit_filter
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Request, all_meet
from fir2hw.methods.given import SUSPECT_GAIN
from fir2hw.quantize.widths import Width, Wire, fit_sum
from fir2hw.report.bands import frequency_axis
from fir2hw.report.change import change_plot
from fir2hw.report.document import Plot, Section, Series, Text
from fir2hw.spec.fir import Filter
from fir2hw.spec.given_taps import as_fractions
from fir2hw.spec.values import refuse

_MOST_PLOTTED = 8
_FAINTEST = 2.0**-8  # of the loudest set; integers below that were probably meant at another scale


class SetsDraft(Draft):
    """The report describes set 0 in full. Each set must meet its bands, if it has any."""

    def __init__(self, task: Task[Filter]) -> None:
        _check_keys(task)
        tables = _tables(task.table, task.fixed.fraction_bits)
        self._table, self._drafts = task.table, _in_one_format(task, _of_one_length(task, tables))
        self._are_words = tables[0].has_words
        drafts, self._rate = self._drafts.values(), task.input_rate if task.has_rate else 0.0
        first: Any = self._drafts[0].blocks[0]
        length, up = max(len(one.ideal_links[0].taps) for one in drafts), task.table.interpolate
        self._taps = [np.zeros(length)] * len(task.table.sets)
        for place, one in self._drafts.items():
            self._taps[place] = _centred(np.array(one.blocks[0].coefficients), length)  # type: ignore[attr-defined]
        ideals = {place: _centred(one.ideal_links[0].taps, length) for place, one in self._drafts.items()}
        scale = 2.0**-first.coefficient_fraction_bits
        self._errors = [self._taps[place] * scale - ideal for place, ideal in ideals.items()]
        shared = {one.name: getattr(first, one.name) for one in fields(SumBlock)}
        shared |= {"decimate": task.table.decimate, "interpolate": up, "control": f"{task.control_prefix}set"}
        shared |= {"crossfade": crossfade_of(task)}
        re, im = ([tuple(map(int, part(taps))) for taps in self._taps] for part in (np.real, np.imag))
        self._block: FirBlock | ComplexFirBlock
        if any(map(any, im)):
            self._block = ComplexFirBlock(**shared, re=re[0], im=im[0], sets=tuple(zip(re, im, strict=True)))
            self.ideal_links = [ComplexLink(ideals[0], *self._block.rate_change)]
        else:
            self._block = FirBlock(
                **shared, coefficients=re[0], sets=tuple(re), complement=task.table.complement
            )
            self.ideal_links = [Link(ideals[0], *self._block.rate_change)]
        if task.table.complement and not all(is_half_band(taps) and not any(map(any, im)) for taps in re):
            refuse(
                f"{task.table.where}.complement", True, "needs every set to be a half-band; remove the key"
            )
        self.blocks, self.meets = [self._block], all_meet([one.meets for one in drafts])

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Block], Wire]:
        check_samples_in_time(given)
        block = replace(self._block, set_choices=given.format.channels if self._table.per_channel else 1)
        fitted, wire = (
            fit_filter(block, given, widths[0])
            if isinstance(block, FirBlock)
            else fit_sum(block, given, widths[0])
        )
        return [fitted], wire

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link]:
        rates = self._block.rate_change
        if isinstance(self._block, FirBlock):
            return [Envelope.over([Link(error, *rates) for error in self._errors])]
        bound = max(ComplexLink(error, *rates).worst_gain for error in self._errors)
        return [Envelope.flat(bound, bound, *rates)]

    def account(
        self, blocks: Sequence[Any], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        first, block = self._drafts[0], blocks[0]
        own = first.fit(Wire.whole(block.input), [Width(block.output_bits)])[0]
        account = first.account(own, replace(request, quick=True), signal)
        control, *others = (f"`{one.name}`" for one in block.controls)
        choosing = f"{control} to {others[-1]} choose" if others else f"{control} chooses"
        account.lead.append(
            Text(f"It has {len(self._taps)} sets of taps, which {choosing}. The figures are set 0's.")
        )
        if missed := [str(place) for place, one in self._drafts.items() if place and one.meets is False]:
            verdict = Text(f"These sets miss the bands: {', '.join(missed[:12])}.", "bad")
            account.verdict = account.verdict if account.meets is False else verdict
        account.meets, gains = self.meets, [peak_gain(taps.tolist()) for taps in self._taps]
        account.warnings += [
            f"Set {place} is {20 * math.log10(max(gains) / gains[place]):.0f} dB below the loudest, since integers "
            "of no stated scale share one; if that is not meant, write its taps as fractions."
            for place in self._drafts
            if gains[place] < _FAINTEST * max(gains) and self._are_words
        ][:1]
        account.sections.insert(
            1, Section("The sets", [_responses(self._taps, block, self._table.rate), self._change(block)])
        )
        return account

    def _change(self, block: SumBlock) -> Plot:
        """The tone is where sets 0 and 1 differ most."""
        size, up = max(2048, 4 * len(self._taps[0])), block.rate_change[0]
        gaps = np.abs(np.fft.fft(self._taps[1] - self._taps[0], size))[
            size // 64 // up : size * 7 // 16 // up + 1
        ]
        frequency = (size // 64 // up + int(gaps.argmax())) * up / size
        return change_plot(
            block,
            lambda stream: stream.set(block.controls[0].name, 1),
            "the change from set 0 to set 1",
            frequency,
            self._rate,
            len(self._taps[0]) // up + 1,
        )


def _centred(taps: NDArray[Any], length: int) -> NDArray[Any]:
    """Sets of linear phase then have one delay, and one symmetry."""
    spare = length - len(taps)
    return np.pad(taps, (spare // 2, spare - spare // 2))


def _responses(sets: Sequence[NDArray[Any]], block: SumBlock, rate: float) -> Plot:
    nyquist, label = frequency_axis(rate)
    series, scale = [], math.ldexp(block.rate_change[0], block.coefficient_fraction_bits)
    for place, taps in enumerate(sets[:_MOST_PLOTTED]):
        size = 1 << max(10, (4 * len(taps)).bit_length())
        gains, places = (
            np.abs(np.fft.fftshift(np.fft.fft(taps, size))) / scale,
            np.arange(-size, size, 2) / size * nyquist,
        )
        start = 0 if isinstance(block, ComplexFirBlock) else size // 2
        series.append(Series(f"set {place}", places[start:], 20 * np.log10(np.maximum(gains[start:], 1e-7))))
    return Plot("Response of each set", label, "gain (dB)", series, wide=True, key="sets")


def _check_keys(task: Task[Filter]) -> None:
    where, fixed = task.table.where, task.fixed
    if task.verilog.reloadable or task.table.reloadable:
        key = "verilog" if task.verilog.reloadable else where
        refuse(
            f"{key}.reloadable", True, f"{where}.sets are fixed when the core is built; keep one of the two"
        )
    if fixed.free_gain or task.needs_adders:
        key = "free_gain" if fixed.free_gain else "quantizer"
        refuse(
            f"fixed.{key}",
            getattr(fixed, key),
            f"{where}.sets share one scale and one circuit; remove the key",
        )


def _tables(table: Filter, point: int | None) -> dict[int, Filter]:
    """A table for each set, by its number. A set of zeros, which mutes the filter, has nothing to quantize."""
    plain = replace(table, sets=(), per_channel=False, ramp=None)
    tables = [one if isinstance(one, Filter) else replace(plain, coefficients=one) for one in table.sets]
    if tables[0].coefficients is not None and not any(tables[0].coefficients):
        raise InputError(f"{table.where}.sets[0], which holds after a reset, is all 0; put another set first")
    heard = {
        place: one for place, one in enumerate(tables) if one.coefficients is None or any(one.coefficients)
    }
    if all(one.has_words for one in tables):
        stated = next((one.file_fraction_bits for one in tables if one.file_fraction_bits is not None), None)
        return {place: replace(one, file_fraction_bits=stated) for place, one in heard.items()}
    has_own_files = isinstance(table.sets[0], Filter)
    return {
        place: _beside_fractions(one, one.file_fraction_bits if has_own_files else None, point)
        for place, one in heard.items()
    }


def _beside_fractions(table: Filter, stated: int | None, point: int | None) -> Filter:
    """Small integers of no stated scale, such as [0, 1, 0], are values like the other sets' taps."""
    if not table.has_words:
        return table
    if stated is None and (gain := peak_gain(np.array(table.coefficients).tolist())) >= SUSPECT_GAIN:
        stated = round(math.log2(gain / table.interpolate)) if point is None else point
    return as_fractions(table, stated or 0)


def _draft(task: Task[Filter], table: Filter) -> Draft:
    """It has no core, because all the sets must share one format."""
    own = replace(task, table=replace(table, structure="direct"), c=replace(task.c, cpu=None))
    return ComplexDraft(own) if table.has_complex_taps else FilterDraft(own)


def _of_one_length(task: Task[Filter], tables: dict[int, Filter]) -> dict[int, Filter]:
    """Sets whose length is left open are designed at an odd one, which suits every response and centres them all."""

    def odd(table: Filter) -> Filter:
        is_open = table.coefficients is None and table.taps == "fewest"
        return replace(table, taps=len(_draft(task, table).ideal_links[0].taps) | 1) if is_open else table

    return {place: odd(table) for place, table in tables.items()}


def _in_one_format(task: Task[Filter], tables: dict[int, Filter]) -> dict[int, Draft]:
    drafts = {place: _draft(task, table) for place, table in tables.items()}
    blocks: list[Any] = [one.blocks[0] for one in drafts.values()]
    if len(formats := {(one.coefficient_bits, one.coefficient_fraction_bits) for one in blocks}) == 1:
        return drafts
    # Integers are scaled for the loudest set, and fractions for the one with the largest tap.
    point = (max if all(one.has_words for one in tables.values()) else min)(point for _, point in formats)
    given = task.fixed.given | {"coefficient_bits", "fraction_bits"}
    fixed = replace(
        task.fixed, coefficient_bits=max(bits for bits, _ in formats), fraction_bits=point, given=given
    )
    return {place: _draft(replace(task, fixed=fixed), table) for place, table in tables.items()}
