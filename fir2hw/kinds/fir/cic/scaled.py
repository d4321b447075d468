"""A CIC that makes up its own gain, with a multiplier on its slower side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.kinds.fir.draft import FilterDraft
from fir2hw.kinds.gain.draft import Gain, GainDraft
from fir2hw.kinds.interface import Account, Draft, Task
from fir2hw.kinds.results import Request
from fir2hw.quantize.widths import Width, Wire
from fir2hw.spec.fir import Filter

_GUARD_BITS = 2


class ScaledCicDraft(Draft):
    def __init__(self, task: Task[Filter]) -> None:
        own: Task[Any] = task
        gain = GainDraft(replace(own, table=Gain(gain=task.makeup, where=task.table.where)))
        self._makeup, self._cic_place = task.makeup, int(task.table.interpolate > 1)
        self._parts: list[Draft] = [gain]
        self._parts.insert(self._cic_place, FilterDraft(task))
        self.blocks = [part.blocks[0] for part in self._parts]
        self.ideal_links = [part.ideal_links[0] for part in self._parts]
        self.meets = self._parts[self._cic_place].meets

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Block], Wire]:
        inner, last = widths
        if given.has_own_scale:
            # The last word of a stage that takes levels is finer than the noise of its route asks.
            inner = replace(inner, fraction_bits=max(inner.fraction_bits, last.point + _GUARD_BITS))
        first, between = self._parts[0].fit(given, [inner])
        second, wire = self._parts[1].fit(between, [last])
        return [*first, *second], wire

    def account(
        self, blocks: Sequence[Block], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        each = [part.account([block], request, None) for part, block in zip(self._parts, blocks, strict=True)]
        cic, warnings = each[self._cic_place], [text for one in each for text in one.warnings]
        parts = [Account(figures=one.figures) for one in each]
        return replace(cic, figures={}, parts=parts, warnings=warnings, gain=cic.gain * self._makeup)
