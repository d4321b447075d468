"""The hint that another structure may be much cheaper. It uses only formulas, so it does not slow a direct build."""

from dataclasses import replace

import numpy as np

from fir2hw.analysis.inference import inferred_target
from fir2hw.analysis.target import Target
from fir2hw.blocks.base import Block
from fir2hw.blocks.fir import FirBlock
from fir2hw.kinds.fir.structures.candidates import why_no_sections
from fir2hw.kinds.fir.structures.costs import multiplies
from fir2hw.kinds.fir.structures.multirate.plans import multirate_plans
from fir2hw.kinds.fir.structures.plans import structure_plans, why_not_planned
from fir2hw.kinds.interface import Task
from fir2hw.methods.job import job_of
from fir2hw.report.document import Item, Text
from fir2hw.spec.fir import Filter

_WORTH_A_HINT = 2.2  # the saving worth a hint, by length formulas that can be 10% optimistic
_LEAST_MULTIPLIES = 22
_LEAST_FOR_A_TRANSFORM = 256, 1000  # multiplies, and the same on a core, whose direct form has tuned loops


def hint(task: Task[Filter], block: Block) -> list[Item]:
    table, where, count = task.table, task.table.where, multiplies(block)
    is_open = "structure" not in table.given and task.verilog.clocks_per_sample <= 8
    if not (is_open and isinstance(block, FirBlock) and block.rate_change == (1, 1)) or block.complement:
        return []
    is_given = table.coefficients is not None
    if (
        count > _LEAST_MULTIPLIES
        and (target := _target(task, block))
        and (saving := _saving(task, target, count))
    ):
        bands = f"give {where}.bands with tolerances in place of these taps, and " if is_given else ""
        return [Text(f'{saving}; {bands}set {where}.structure = "cheapest".')]
    if count < _LEAST_FOR_A_TRANSFORM[bool(task.c.cpu)] or block.sets:
        return []
    return [
        Text(
            f"At {len(block.coefficients):,} taps, convolution by FFT takes a fraction of the work; set "
            f'{where}.structure = "fft", and {where}.latency to the delay in samples that it may add.'
        )
    ]


def _target(task: Task[Filter], block: FirBlock) -> Target | None:
    """The bands that another structure would have to meet. Given taps set the tolerances by what they reach."""
    if task.table.coefficients is None:
        return None if why_no_sections(task) else job_of(task.table).target
    if block.registers or block.symmetry != "even":
        return None
    taps = np.ldexp(np.array(block.coefficients, dtype=float), -block.coefficient_fraction_bits)
    inferred = inferred_target(taps)
    pairs = zip(inferred.zones, inferred.deviations(taps), strict=True)
    target = Target(tuple(replace(zone, tolerance=float(deviation)) for zone, deviation in pairs))
    return None if why_not_planned(target) else target


def _saving(task: Task[Filter], target: Target, count: float) -> str | None:
    """On a core only a multirate filter is expected to gain, since the others' inner words are too wide."""
    cpu = task.c.core
    options = [(plan.estimate(cpu), "multirate") for plan in multirate_plans(target, cpu)[:1]]
    options += [] if cpu else [(plan.multiplies, plan.structure) for plan in structure_plans(target)[:1]]
    own = 2 * count * cpu.instructions_per_tap if cpu else count
    cost, structure = min(options, default=(own, ""))
    if cost * _WORTH_A_HINT > own:
        return None
    unit = "instructions" if cpu else "multiplies"
    return f"The {structure} structure would take about {cost:.0f} {unit} a sample instead of {own:.0f}"
