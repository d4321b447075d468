"""The filters of a multirate plan, designed and quantized. The core is designed against the others' integers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.response import Curve, Floats
from fir2hw.analysis.target import Target
from fir2hw.kinds.fir.c.layout import PIECE
from fir2hw.kinds.fir.core_cost import CoreCost
from fir2hw.kinds.fir.structures.multirate.block import Taps
from fir2hw.kinds.fir.structures.multirate.periodic import Periodic
from fir2hw.kinds.fir.structures.multirate.plans import Plan
from fir2hw.methods.designer import Designer
from fir2hw.methods.job import Job
from fir2hw.quantize.choices import Choices
from fir2hw.quantize.formats import most_fraction_bits
from fir2hw.spec.fir import Filter
from fir2hw.spec.fixed import Fixed

_MARGIN = 0.985  # of the core's tolerances
_FILL = 0.98  # the share of a word that the worst input is meant to reach
_MOST_SCALINGS = 3


class _OddDesigner(Designer):
    """Odd lengths keep the delay a whole number of samples, and the sign of the gain the same on every image."""

    def lengths_from(self, shortest: int) -> Iterator[int]:
        return (length for length in super().lengths_from(shortest) if length % 2)

    def fewest(self) -> int:
        shortest = super().fewest() | 1
        return shortest + 2 * (self.ratio(shortest) > 1)


@dataclass(frozen=True)
class Filters:
    """`ideal` has the core in floating point, between the other filters as they are built."""

    taps: tuple[Taps, ...]
    bypass: Taps | None
    ideal: tuple[Link, ...]
    bits: int


class _Design:
    def __init__(self, plan: Plan, table: Filter, fixed: Fixed, cost: CoreCost | None) -> None:
        # A stated width keeps a long core from being sized on a sketch, which may give an even length.
        self._plan, self._fixed = plan, replace(fixed, given=fixed.given | {"coefficient_bits"})
        self._table, self._cost = Filter(rate=table.rate, where=table.where), cost
        self.bits = fixed.coefficient_bits if isinstance(fixed.coefficient_bits, int) else 2
        self.bypass = _one_tap(plan.level, max(self.bits, 16)) if plan.level else None
        self._downs, self._ups, rate = list[Designer](), list[Designer](), table.rate
        for step in plan.steps:
            method, target, _ = step.cheapest(plan.ripple, plan.alias_leak)
            own = replace(self._table, rate=rate, method=method, decimate=step.factor)
            self._downs.append(_OddDesigner(Job(own, target)))
            method, target, _ = step.cheapest(plan.ripple, plan.image_leak)
            own = replace(self._table, rate=rate, method=method, interpolate=step.factor)
            self._ups.insert(0, _OddDesigner(Job(own, target)))
            rate /= step.factor

    def _core(self, outer: Sequence[Link]) -> Designer:
        """`outer` are the other filters, with no gain of their own."""
        plan, (down, up) = self._plan, Periodic.of(outer).folded_gains
        through, leaking = _curve(down[plan.zone] * up[plan.zone]), _curve(down.max(axis=0) * up.sum(axis=0))
        excess = float(self.bypass.link.taps[0]) - plan.level if self.bypass else 0.0
        zones = tuple(
            replace(zone, shape=leaking)
            if zone.is_stop
            else replace(zone, gains=(zone.gains[0] + excess,) * 2, shape=through)
            for zone in plan.core
        )
        table = replace(self._table, rate=self._table.rate / plan.factor)
        return _OddDesigner(Job(table, Target(zones).tightened(_MARGIN)))

    def in_floats(self) -> list[Link]:
        outer = [_link(one.job, one.at(one.length).taps) for one in (*self._downs, *self._ups)]
        core = self._core(outer)
        return [*outer[: len(self._downs)], Link(core.at(core.length).taps), *outer[len(self._downs) :]]

    def _choices(self, designer: Designer, gain: float) -> Choices:
        table = designer.job.table
        inputs = PIECE * table.rate / table.interpolate / self._table.rate
        cost = partial(self._cost, inputs=inputs) if self._cost else None
        choices = Choices(replace(designer.job, makeup=gain), self._fixed, cost)
        choices.designer = designer
        return choices

    def quantized(self, levels: Sequence[float]) -> Filters:
        """`levels` are the gains from the input to each filter's output, beyond those that the bands ask for."""
        gains, steps = (
            [after / before for before, after in zip([1.0, *levels], levels, strict=False)],
            len(self._downs),
        )
        pairs = zip((*self._downs, *self._ups), gains[:steps] + gains[steps + 1 :], strict=True)
        chosen = [self._choices(designer, gain).chosen for designer, gain in pairs]
        core = self._choices(self._core([_link(one.job, one.taps) for one in chosen]), gains[steps]).chosen
        chosen.insert(steps, core)
        taps = tuple(
            Taps(one.integers, one.fraction_bits, one.job.table.decimate, one.job.table.interpolate)
            for one in chosen
        )
        ideal = [one.link for one in taps]
        ideal[steps] = Link(core.ideal.taps * core.gain)
        bypass_bits = self.bypass.coefficients[0].bit_length() + 1 if self.bypass else 0
        return Filters(taps, self.bypass, tuple(ideal), max(bypass_bits, *(one.bits for one in chosen)))


def quantized_filters(
    plan: Plan, table: Filter, fixed: Fixed, cost: CoreCost | None, *, fills: bool
) -> Filters:
    """With `fills`, each inner word is scaled so that the worst input just fills it, and so needs no headroom."""
    design, levels = _Design(plan, table, fixed, cost), [1.0] * (2 * len(plan.steps) + 1)
    if not fills:
        return design.quantized(levels)
    reaches = _reaches(design.in_floats())
    for _ in range(_MOST_SCALINGS):
        levels = [*(level * _FILL / reach for level, reach in zip(levels, reaches, strict=False)), 1.0]
        filters = design.quantized(levels)
        reaches = _reaches([one.link for one in filters.taps])
        if max(reaches) < 0.9995:
            break
    return filters


def _reaches(links: Sequence[Link]) -> list[float]:
    return [Periodic.of(links[:count]).worst_gain for count in range(1, len(links))]


def _link(job: Job, taps: Floats) -> Link:
    return Link(taps * job.table.interpolate, job.table.interpolate, job.table.decimate)


def _curve(values: Floats) -> Curve:
    grid = np.linspace(0, 1, len(values))
    return lambda frequencies: np.interp(frequencies, grid, values)


def _one_tap(gain: float, bits: int) -> Taps:
    point = most_fraction_bits(np.array([gain]), bits)
    word = round(math.ldexp(gain, point))
    spare = (word & -word).bit_length() - 1
    return Taps((word >> spare,), point - spare)
