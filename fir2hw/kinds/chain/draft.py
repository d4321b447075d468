"""A [chain] planned and quantized, and the account of its whole response."""

from collections.abc import Callable, Iterator, Sequence

from fir2hw.analysis.cascade import whole_response
from fir2hw.arithmetic.fixed import Samples
from fir2hw.kinds.chain.design import planned
from fir2hw.kinds.chain.report import plan_figures, plans_section, show_plan
from fir2hw.kinds.chain.stages import plan_for_core, plan_remedies, quantized_plan
from fir2hw.kinds.fir.block_of import block_of
from fir2hw.kinds.fir.core_cost import core_cost
from fir2hw.kinds.fir.draft import FilterBlock, add_sweep, alias_warnings, filter_account, fit_filter
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.quantize.widths import Width, Wire
from fir2hw.report import bands
from fir2hw.report.document import Section
from fir2hw.report.fir_quantization import FirAccount, loosening_text, remedy_text, verdict
from fir2hw.report.whole import whole_plots
from fir2hw.spec.fir import ChainGoal


class ChainDraft(Draft):
    def __init__(self, task: Task[ChainGoal]) -> None:
        self._planner, self._ranked = planned(task)
        self._task, self._cost = task, core_cost(task.fixed, task.c) if self._planner.core else None
        if self._cost:
            self._place, self._stages = plan_for_core(self._planner, self._ranked, task.fixed, self._cost)
        else:
            self._place, self._stages = quantized_plan(self._planner, self._ranked, task.fixed)
        self._blocks = [block_of(one.chosen, task.fixed, task.name) for one in self._stages.choices]
        self.blocks, self.ideal_links = self._blocks, self._stages.built_links
        response, target = whole_response(self._stages.links), self._planner.target
        self.meets = target.meets(target.deviations(response)) if response else None

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[FilterBlock], Wire]:
        check_samples_in_time(given)
        blocks = []
        for block, width in zip(self._blocks, widths, strict=True):
            block, given = fit_filter(block, given, width)
            blocks.append(block)
        return blocks, given

    def account(
        self, blocks: Sequence[FilterBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        task, stages, target = self._task, self._stages, self._planner.target
        goal, rate = task.table, task.table.rate
        wholes = {"ideal": whole_response(stages.ideal_links), "quantized": whole_response(stages.links)}
        responses = {name: response for name, response in wholes.items() if response}
        deviations = {name: target.deviations(response) for name, response in responses.items()}
        found = deviations["quantized"]
        plans = plan_figures([stages for _, stages in self._ranked], self._place)
        for figures, (_, designed) in zip(plans, self._ranked, strict=True):
            if self._cost:
                compared = stages if figures["chosen"] else designed
                figures["instructions_per_input"] = compared.instructions(self._cost, task.fixed)
            if self._planner.small_channels:
                figures["bytes"] = round(designed.small_bytes())
        (built,) = plan_figures([stages], 0)
        account = Account(
            meets=target.meets(found),
            verdict=verdict(target, rate, found),
            summary=f"A chain of {show_plan(built)}.",
            lead=[bands.band_table(target, rate, deviations)],
            figures={
                "bands": bands.band_figures(target, rate, {f"{k}_": one for k, one in deviations.items()}),
                "plans": plans,
            },
            sections=[
                plans_section(plans),
                Section("Response", whole_plots(target, rate, responses, stages.links)),
            ],
            gain=stages.gain,
            stop_levels=target.stop_levels,
            passbands=target.passbands_in_hertz(rate),
        )
        if request.with_aliases:
            account.warnings = alias_warnings(target, rate, goal.interpolate, goal.decimate, goal.where)
        if account.meets is False:
            if not request.quick:
                bits = plan_remedies(self._planner, self._ranked, task.fixed)
                account.remedies = [{task.width_key: bits}] if bits else []
            account.advice = remedy_text(account.remedies or []) + loosening_text(target, rate, found)
        for choices, block in zip(stages.choices, blocks, strict=True):
            facts = FirAccount(choices.chosen, request.quick)
            account.parts.append(filter_account(facts, block))
            add_sweep(account.parts[-1], choices, facts, block, request.bits)
        return account
