"""A [filter] designed in floating point."""

from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import Link, magnitude_curve
from fir2hw.analysis.response import Floats, Response
from fir2hw.analysis.target import Target
from fir2hw.blocks.fir import cic_taps
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.kinds.fir.cic.factors import judged_factors, with_margin
from fir2hw.kinds.fir.comparison import comparison
from fir2hw.kinds.fir.compensation import compensator_of, made_up_for, signal_taps
from fir2hw.kinds.fir.core_cost import core_cost
from fir2hw.kinds.interface import Leftover, Node, Task
from fir2hw.kinds.results import Design, Given
from fir2hw.methods.job import job_of
from fir2hw.quantize.choices import Choices
from fir2hw.quantize.exact import exact_cic
from fir2hw.quantize.multipliers import float_multiplies_per_input
from fir2hw.report import bands
from fir2hw.report.document import Item, Section, Text
from fir2hw.report.fir_design import DesignAccount, describe
from fir2hw.report.fir_quantization import remedy_text, verdict
from fir2hw.spec.fir import Filter
from fir2hw.spec.fixed import Fixed


def choices_of(task: Task[Filter], is_quantized: bool) -> Choices:
    """The filter's choices.

    A compensator is designed against the stages that it compensates, as floats or quantized.
    """
    table, shape = task.table, None
    fixed = task.fixed if is_quantized else Fixed(fraction_bits=task.fixed.fraction_bits)
    if stages := made_up_for(task):
        shape = magnitude_curve([_as_seen(task, stage, is_quantized) for stage in stages])
    if table.method == "cic" and not table.rates:
        _check_cic_format(task)
    job = replace(job_of(table, shape), makeup=task.makeup, unseen_dc_error=task.unseen_dc_error)
    if others := targets_over_factors(task, is_quantized):
        job = replace(job, target=with_margin(job.target, list(others.values())))
    if fixed.quantizer == "adders" and not (task.needs_adders or job.target.has_tolerances):
        fixed = replace(fixed, quantizer="round", given=fixed.given | {"quantizer"})
    is_fixed = is_quantized and not (
        task.verilog.reloadable or table.reloadable
    )  # then they may be any words
    return Choices(job, fixed, core_cost(fixed, task.c) if is_fixed else None)


def _as_seen(
    task: Task[Filter], stage: Node[Filter], is_quantized: bool, factor: int = 0
) -> tuple[Floats, float]:
    """Another stage's taps, and the factor from the compensator's frequencies to that stage's.

    `factor` picks one of its `rates`.
    """
    other = replace(task, table=stage.table, fixed=stage.fixed, makeup=1.0)
    table, stretch = other.table, task.table.rate / other.table.rate
    if not table.rates:
        return signal_taps(choices_of(other, is_quantized), is_quantized) / stray_gain(stage), stretch
    built = table.decimate * table.interpolate
    factor = factor or built
    taps = np.array(cic_taps(factor * table.differential_delay, table.order or 1), dtype=float)
    return taps / taps.sum(), stretch * built / factor


def targets_over_factors(task: Task[Filter], is_quantized: bool) -> dict[int, Target]:
    """A compensator's bands at the factors of its CIC; none unless that CIC has `rates`."""
    others = made_up_for(task)
    if not others or not (cic := others[-1].table).rates:
        return {}
    between = [_as_seen(task, stage, is_quantized) for stage in others[:-1]]
    targets = {}
    for factor in judged_factors(cic):
        shape = magnitude_curve([*between, _as_seen(task, others[-1], True, factor)])
        targets[factor] = job_of(task.table, shape).target
    return targets


def stray_gain(stage: Node[Filter]) -> float:
    """A CIC's gain, which a shift brings to between a half and 1.

    With `rates`, a table of words does the rest. So does a compensator, unless other taps can replace its own.
    """
    table, compensator = stage.table, compensator_of(stage)
    is_undone = table.rates or (compensator and not (compensator.reloadable or compensator.sets))
    return exact_cic(job_of(table)).gain if table.method == "cic" and not is_undone else 1.0


def leftover(task: Task[Filter]) -> Leftover:
    if task.table.method == "cic":
        return Leftover.PASSES_ON if compensator_of(task) else Leftover.TOLERATES
    return leftover_of_taps(task.table, is_free=not (task.table.complement or compensator_of(task)))


def leftover_of_taps(table: Filter, *, is_free: bool) -> Leftover:
    """Taps make a gain up if we design them, they stay, and their scale `is_free`."""
    if table.coefficients is not None or (table.sets and not isinstance(table.sets[0], Filter)):
        return Leftover.TOLERATES
    return Leftover.MAKES_UP if is_free and not (table.sets or table.reloadable) else Leftover.PASSES_ON


def _check_cic_format(task: Task[Filter]) -> None:
    fixed = task.fixed
    for key, is_set in (("fraction_bits", fixed.fraction_bits is not None), ("free_gain", fixed.free_gain)):
        if is_set:
            raise InputError(f"fixed.{key}: a CIC's taps and scale follow from its order; remove the key")
    own_key = f"{task.table.where}.coefficient_bits"
    if task.width_key == own_key and "coefficient_bits" in fixed.given and task.makeup == 1:
        raise InputError(f"{own_key}: a CIC's taps follow from its order; remove the key")


def design(task: Task[Filter], compare: bool) -> Design:
    choices = choices_of(task, is_quantized=False)
    job, ideal = choices.job, choices.ideal
    table, target = job.table, job.target
    response = Response(ideal.taps, magnitude=table.phase != "linear")
    deviations = target.deviations(response)
    account = DesignAccount(job, ideal, {"ideal": ideal.taps})
    gain = task.makeup * (choices.exact.gain if choices.exact and not table.rates else 1)
    taps = ideal.taps * table.interpolate * gain
    given = table.coefficients if isinstance(table.coefficients, tuple) else None
    figures = {
        "name": task.name,
        "kind": "fir",
        "meets_spec": target.meets(deviations),
        "coefficients": taps.tolist(),
        "bands": bands.band_figures(target, table.rate, {"": deviations}, job.sign),
        **account.figures,
    }
    if table.method == "cic" and task.makeup != 1:
        cic = {"coefficients": (taps / task.makeup).tolist(), "interpolate": table.interpolate}
        parts = [cic | {"decimate": table.decimate}, {"kind": "gain", "coefficients": [task.makeup]}]
        figures["stages"] = parts[::-1] if table.interpolate > 1 else parts
    items: list[Item] = [verdict(target, table.rate, deviations)] if target.has_tolerances else []
    if target.meets(deviations) is False and (needed := taps_needed(choices)):
        figures["remedies"] = [{f"{job.where}.taps": needed}]
        items += remedy_text([{f"{job.where}.taps": needed}])
    items.append(Text(f"{describe(job, ideal)}."))
    items += [Text(f"This is the first of {len(table.sets)} sets.")] if table.sets else []
    if target.zones:
        items.append(bands.band_table(target, table.rate, {"design": deviations}, job.sign))
    responses = {"ideal": response}
    plots = [
        bands.response_plot(target, table.rate, responses),
        *bands.passband_plots(target, table.rate, responses),
    ]
    sections = [
        Section("Design", [*items, *account.notes()], brief=True),
        Section("Response", plots),
        Section("The filter", [*map(Text, task.notes), account.facts(), *account.plots()]),
    ]
    if compare:
        figures["comparison"], section = comparison(job)
        sections.insert(1, section)
    return Design(
        name=task.name,
        meets_spec=target.meets(deviations),
        figures=figures,
        sections=sections,
        warnings=ideal.warnings,
        coefficients=np.array(taps, dtype=float),
        given=Given(list(given), np.array(given, dtype=float)) if given else None,
        links=[Link(taps, table.interpolate, table.decimate)],
        multiplies_per_input=float_multiplies_per_input(ideal.taps, table),
    )


def taps_needed(choices: Choices) -> int | None:
    try:
        return choices.designer.fewest() if choices.designer and choices.can_change_length else None
    except (SpecNotMetError, InputError):
        return None
