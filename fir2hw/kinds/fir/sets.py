"""A [filter] with several sets of taps, which share one format and are chosen between at run time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Envelope, Link
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import FirBlock
from fir2hw.errors import InputError
from fir2hw.kinds.fir.design import choices_of
from fir2hw.kinds.fir.draft import FilterBlock, FilterDraft
from fir2hw.kinds.interface import Account, Task
from fir2hw.kinds.results import Request
from fir2hw.quantize.quantizer import Quantized
from fir2hw.report.document import Plot, Section, Series, Text
from fir2hw.spec.fir import Filter
from fir2hw.spec.values import refuse

_MOST_PLOTTED = 8


class SetsDraft(FilterDraft):
    """The report describes set 0 in full. Bands, if there are any, must be met by every set."""

    def __init__(self, task: Task[Filter]) -> None:
        table = task.table
        _check_keys(task)
        sets: list[Any] = list(table.sets)
        if not any(sets[0]):
            raise InputError(
                f"{table.where}.sets[0], which holds after a reset, is all 0; put another set first"
            )
        are_words = all(isinstance(tap, int) for taps in sets for tap in taps)
        if not are_words:
            sets = [tuple(map(float, taps)) for taps in sets]
        found = _quantized(task, sets)
        if len(formats := {(one.bits, one.fraction_bits) for one in found.values()}) > 1:
            # Integers are scaled for the loudest set, and fractions for the one with the largest tap.
            point = (max if are_words else min)(point for _, point in formats)
            bits = max(bits for bits, _ in formats)
            given = task.fixed.given | {"coefficient_bits", "fraction_bits"}
            fixed = replace(task.fixed, coefficient_bits=bits, fraction_bits=point, given=given)
            task = replace(task, fixed=fixed)
            found = _quantized(task, sets)
        super().__init__(_for_one(task, sets[0]))
        assert isinstance(self._block, FirBlock)
        self._missed = [place for place, one in found.items() if one.meets is False]
        words = tuple(found[k].integers if k in found else (0,) * len(sets[0]) for k in range(len(sets)))
        self._block = replace(self._block, sets=words, control=f"{task.control_prefix}set")
        self.blocks = [self._block]
        self._errors = [
            Link((one.taps - one.ideal.taps) * table.interpolate, *self._block.rate_change)
            for one in found.values()
        ]
        if table.complement and not self._block.is_half_band:
            refuse(f"{table.where}.complement", True, "needs every set to be a half-band; remove the key")

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link]:
        return [Envelope.over(self._errors)]

    def account(
        self, blocks: Sequence[FilterBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        account, block = super().account(blocks, replace(request, quick=True), signal), self._block
        assert isinstance(block, FirBlock)
        said = f"It has {len(block.sets)} sets of taps, which `{block.control}` chooses. The figures are set 0's."
        account.lead.append(Text(said))
        if self._missed and account.meets:
            named = ", ".join(map(str, self._missed[:12]))
            account.meets, account.verdict = False, Text(f"These sets miss the bands: {named}.", "bad")
        account.sections.insert(1, Section("The sets", [_responses(block)]))
        return account


def _responses(block: FirBlock) -> Plot:
    series = []
    for place, taps in enumerate(block.sets[:_MOST_PLOTTED]):
        gains = np.abs(np.fft.rfft(taps, max(1024, 4 * len(taps)))) / math.ldexp(
            block.interpolate, block.fraction_bits
        )
        levels = 20 * np.log10(np.maximum(gains, 1e-7))
        series.append(Series(f"set {place}", np.linspace(0, 1, len(levels)), levels))
    return Plot("Response of each set", "share of the Nyquist frequency", "dB", series, wide=True, key="sets")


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


def _for_one(task: Task[Filter], taps: Any) -> Task[Filter]:
    """The task for one set. It has no core, because all the sets must share one format."""
    table = replace(task.table, coefficients=taps, sets=())
    return replace(task, table=table, c=replace(task.c, cpu=None))


def _quantized(task: Task[Filter], sets: Sequence[Any]) -> dict[int, Quantized]:
    """The quantized sets, by index. A set of zeros, which mutes the filter, has nothing to quantize."""
    return {
        place: choices_of(_for_one(task, taps), is_quantized=True).chosen
        for place, taps in enumerate(sets)
        if any(taps)
    }
