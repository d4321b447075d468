"""A [chain] planned in floating point."""

import math

import numpy as np

from fir2hw.analysis.cascade import equivalent, whole_response
from fir2hw.analysis.response import Response
from fir2hw.kinds.chain.planner import Plan, Planner
from fir2hw.kinds.chain.report import plan_figures, plans_section
from fir2hw.kinds.chain.stages import Stages, ranked_plans
from fir2hw.kinds.fir.core_cost import core_cost
from fir2hw.kinds.interface import Task
from fir2hw.kinds.results import Design
from fir2hw.report import bands
from fir2hw.report.document import Item, Section, Text
from fir2hw.report.fir_design import describe
from fir2hw.report.fir_quantization import verdict
from fir2hw.report.whole import whole_plots
from fir2hw.spec.fir import ChainGoal


def planned(task: Task[ChainGoal]) -> tuple[Planner, list[tuple[Plan, Stages]]]:
    """The plans, the cheapest first: in bytes for small C, in instructions for a named core, or in multiplies."""
    if task.c.optimize == "size":
        planner = Planner(task.table, task.fixed.input_bits, by_tables=task.takes_pdm)
        planner.has_open_width, planner.makeup = task.fixed.has_open_width, task.makeup
        planner.small_channels = task.verilog.channels
        return planner, ranked_plans(planner, Stages.small_bytes)
    if task.takes_pdm and task.c.cpu:
        planner = Planner(task.table, task.fixed.input_bits, by_tables=True)
        return planner, ranked_plans(
            planner, lambda stages: stages.cost_by_tables if planner.by_tables else stages.cost
        )
    planner = Planner(task.table, task.fixed.input_bits, task.c.core)
    planner.has_open_width, planner.makeup = task.fixed.has_open_width, task.makeup
    if cost := core_cost(task.fixed, task.c):
        return planner, ranked_plans(planner, lambda stages: stages.instructions(cost, task.fixed))
    planner.lanes = math.ceil(1 / task.clocks)
    return planner, ranked_plans(planner)


def design(task: Task[ChainGoal], compare: bool) -> Design:
    """The plans that were compared are always listed."""
    (planner, ranked), rate = planned(task), task.table.rate
    plans = [stages for _, stages in ranked]
    stages, target = plans[0], planner.target
    response = whole_response(stages.links)
    assert response, "a plan is ranked only once it has been checked whole"
    deviations = target.deviations(response)
    items: list[Item] = [
        verdict(target, rate, deviations),
        bands.band_table(target, rate, {"design": deviations}),
    ]
    listed = []
    for number, (choices, link) in enumerate(zip(stages.choices, stages.built_links, strict=True), 1):
        job, ideal = choices.job, choices.ideal
        found = job.target.deviations(Response(ideal.taps))
        listed.append(
            {
                "coefficients": link.taps.tolist(),
                "decimate": link.down,
                "interpolate": link.up,
                "bands": bands.band_figures(job.target, job.table.rate, {"": found}),
            }
        )
        items.append(Text(f"Filter {number}: {describe(job, ideal)}."))
    taps = np.asarray(equivalent(stages.built_links).taps, dtype=float)
    figures = {
        "name": task.name,
        "kind": "chain",
        "plans": plan_figures(plans, 0),
        "stages": listed,
        "meets_spec": target.meets(deviations),
        "coefficients": taps.tolist(),
        "bands": bands.band_figures(target, rate, {"": deviations}),
        "multiplies_per_input": stages.multiplies,
    }
    sections = [
        Section("Design", items, brief=True),
        plans_section(plan_figures(plans, 0)),
        Section("Response", whole_plots(target, rate, {"ideal": response}, stages.links)),
    ]
    return Design(
        name=task.name,
        meets_spec=target.meets(deviations),
        figures=figures,
        sections=sections,
        coefficients=taps,
        links=stages.built_links,
        multiplies_per_input=stages.multiplies,
    )
