"""The stages of a planned chain: each designed against the others, and quantized."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fir2hw.analysis.cascade import Link, whole_response
from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.kinds.chain.planner import ADD_COST, Plan, Planner, table_cost
from fir2hw.kinds.fir.c.layout import PIECE
from fir2hw.kinds.fir.compensation import made_up_places, signal_taps
from fir2hw.methods.job import Job
from fir2hw.progress import report_progress
from fir2hw.quantize.choices import MOST_BITS, Choices
from fir2hw.quantize.for_core import Cost
from fir2hw.quantize.multipliers import float_multiplies_per_input
from fir2hw.quantize.widths import FAST_BITS
from fir2hw.spec.fir import Filter
from fir2hw.spec.fixed import Fixed

_PLANS_COMPARED = 6
_PLANS_TRIED = 24
_MOST_SAVED = 1.25  # the largest factor by which the choice of formats can lower a plan's instruction count


@dataclass(frozen=True)
class Stages:
    """A chain's stages, in signal order. With `is_quantized`, figures come from the integer taps."""

    choices: tuple[Choices, ...]
    is_quantized: bool
    planner: Planner

    @cached_property
    def links(self) -> list[Link]:
        return [_link(choices, signal_taps(choices, self.is_quantized)) for choices in self.choices]

    @cached_property
    def ideal_links(self) -> list[Link]:
        """The floats that the stages were quantized from."""
        if not self.is_quantized:
            return self.links
        return [_link(one, one.chosen.ideal.taps * one.chosen.gain / one.job.makeup) for one in self.choices]

    @property
    def built_links(self) -> list[Link]:
        """The same floats with the gain that makes up for an earlier CIC, which the other links leave out."""
        return [link.scaled(one.job.makeup) for link, one in zip(self.ideal_links, self.choices, strict=True)]

    @cached_property
    def multiplies(self) -> float:
        """The multiplies for each input sample, before quantization turns any tap into a zero or a shift."""
        return self._per_input(lambda table, link: float_multiplies_per_input(link.taps / link.up, table))

    @cached_property
    def additions(self) -> float:
        def count(table: Filter, link: Link) -> float:
            if table.order:
                return self.planner.cic_additions(table.order, link.up * link.down) * link.up
            return float((link.taps != 0).sum() / link.down)

        return self._per_input(count)

    @property
    def cost(self) -> float:
        return self.multiplies + ADD_COST * self.additions

    def instructions(self, cost: Cost, fixed: Fixed) -> float:
        """The instructions on a core for each input sample. Taps that are not quantized yet are simply rounded."""
        is_narrow = isinstance(fixed.output_bits, int) and fixed.output_bits <= FAST_BITS
        total, inputs, bits = 0.0, float(PIECE), fixed.input_bits
        for choices, link in zip(self.choices, self.links, strict=True):
            if self.is_quantized or choices.exact:
                taps = choices.chosen
            else:
                taps = choices.quantizer(len(choices.ideal.taps)).at(FAST_BITS, "round")
            total += cost(taps, inputs, bits)
            inputs, bits = inputs * link.up / link.down, FAST_BITS if is_narrow else MOST_BITS - 4
        return total / PIECE

    @property
    def cost_by_tables(self) -> float:
        first, rest = self.links[0], replace(self, choices=self.choices[1:])
        return table_cost(len(first.taps), first.down) + rest.cost / first.down

    def small_bytes(self) -> float:
        tables = [(one.job.table, len(link.taps)) for one, link in zip(self.choices, self.links, strict=True)]
        return sum(
            self.planner.stage_bytes(
                index, table.method or "", taps, table.decimate * table.interpolate, table.order or 0
            )
            for index, (table, taps) in enumerate(tables)
        )

    @property
    def gain(self) -> float:
        """The gain beyond the bands': that of a CIC with no compensator, and what makes up for an earlier one."""
        made_up = made_up_places([choices.job.table for choices in self.choices])
        return math.prod(one.chosen.gain for index, one in enumerate(self.choices) if index not in made_up)

    def _per_input(self, count: Callable[..., float]) -> float:
        total, rate = 0.0, 1.0
        for choices, link in zip(self.choices, self.ideal_links, strict=True):
            total, rate = total + rate * float(count(choices.job.table, link)), rate * link.up / link.down
        return total


def _link(choices: Choices, taps: Floats) -> Link:
    table = choices.job.table
    return Link(taps * table.interpolate, table.interpolate, table.decimate)


def stages_of_plan(
    planner: Planner,
    plan: Plan,
    fixed: Fixed,
    is_quantized: bool,
    cost: Cost | None = None,
    known: dict[Job, Choices] | None = None,
) -> Stages:
    """`known` holds the stages that other plans have designed with the same `fixed`, and gets this one's."""
    made: list[Choices] = []
    known = {} if known is None else known
    for _ in plan:
        job: Job = planner.job(plan, [signal_taps(choices, is_quantized) for choices in made])
        if len(made) == len(plan) - 1 and job.table.method != "cic":
            job = replace(job, makeup=planner.makeup)
        made.append(known.setdefault(job, Choices(job, fixed, cost)))
    return Stages(tuple(made if planner.goal.interpolate == 1 else reversed(made)), is_quantized, planner)


def whole_ratio(stages: Stages, target: Target) -> float:
    response = whole_response(stages.links)
    return math.inf if response is None else target.ratio(target.deviations(response))


def ranked_plans(
    planner: Planner, order: Callable[[Stages], float] = lambda stages: stages.cost
) -> list[tuple[Plan, Stages]]:
    """The most promising plans, designed in floating point and checked whole, the cheapest first."""
    found: dict[tuple[tuple[str, int], ...], tuple[Plan, Stages]] = {}
    known: dict[Job, Choices] = {}
    failure = None
    plans = planner.plans()[:_PLANS_TRIED]
    for tried, plan in enumerate([*plans, planner.single]):
        report_progress("Comparing plans", len(found), _PLANS_COMPARED)
        shape = tuple((step.kind, step.factor) for step in plan)
        if found:
            excess = planner.estimate(plan) / planner.estimate(next(iter(found.values()))[0])
            is_done = (
                len(found) >= _PLANS_COMPARED or tried >= len(plans) or excess > (2 if len(found) > 2 else 6)
            )
            # On a core each stage has a call overhead, so the single-stage plan is always compared.
            if is_done and not (planner.core and plan == planner.single):
                continue
        if shape in found:
            continue  # the same stages as an earlier plan, with more margin than they need
        try:
            stages = stages_of_plan(planner, plan, Fixed(), is_quantized=False, known=known)
            if whole_ratio(stages, planner.target) <= 1:
                found[shape] = plan, stages
        except SpecNotMetError as error:
            failure = failure or error
        except InputError:
            if not found or plan != planner.single:
                raise  # otherwise ignore the error: the single stage exceeds the limit on taps
    if not found:
        reason = f" (for the cheapest, {failure})" if failure else ""
        raise SpecNotMetError(
            f"no plan of stages meets chain.bands{reason}; widen a gap, or loosen a tolerance"
        )
    return sorted(found.values(), key=lambda entry: order(entry[1]))


def quantized_plan(
    planner: Planner, ranked: Sequence[tuple[Plan, Stages]], fixed: Fixed
) -> tuple[int, Stages]:
    """The rank and stages of the first plan that meets the bands once quantized, or else of the first plan."""
    first = None
    for place, (plan, _) in enumerate(ranked):
        stages = stages_of_plan(planner, plan, fixed, is_quantized=True)
        ratio = whole_ratio(stages, planner.target)
        if ratio <= 1:
            return place, stages
        first = first or (stages if math.isfinite(ratio) else None)
        if ratio > 8:
            break  # the coefficients are too narrow for any plan
    if first is None:
        raise SpecNotMetError(
            "the quantized chain is too long to check whole; widen a gap, or lower the factor"
        )
    return 0, first


def plan_for_core(
    planner: Planner, ranked: Sequence[tuple[Plan, Stages]], fixed: Fixed, cost: Cost
) -> tuple[int, Stages]:
    """The rank and stages of the plan with the fewest instructions, of those that meet the bands once quantized."""
    best: tuple[int, Stages] | None = None
    least = math.inf
    for place, (plan, designed) in enumerate(ranked):
        if designed.instructions(cost, fixed) > _MOST_SAVED * least:
            break
        stages = stages_of_plan(planner, plan, fixed, is_quantized=True, cost=cost)
        if (
            whole_ratio(stages, planner.target) <= 1
            and (instructions := stages.instructions(cost, fixed)) < least
        ):
            best, least = (place, stages), instructions
    return best or quantized_plan(planner, ranked, fixed)


def plan_remedies(planner: Planner, ranked: Sequence[tuple[Plan, Stages]], fixed: Fixed) -> int | None:
    """The narrowest coefficients with which the cheapest plan meets the bands."""
    bits = fixed.coefficient_bits
    for wider in range(bits + 1, MOST_BITS + 1) if isinstance(bits, int) else ():
        stages = stages_of_plan(
            planner, ranked[0][0], replace(fixed, coefficient_bits=wider), is_quantized=True
        )
        if whole_ratio(stages, planner.target) <= 1:
            return wider
    return None
