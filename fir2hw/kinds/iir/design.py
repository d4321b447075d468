"""An [iir] designed in floating point."""

from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.target import target_of
from fir2hw.errors import InputError
from fir2hw.kinds.fir.comparison import comparison
from fir2hw.kinds.iir import report
from fir2hw.kinds.iir.choices import IirChoices
from fir2hw.kinds.iir.landmarks import landmarks
from fir2hw.kinds.iir.network import Magnitude, Network, RecursiveLink
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.interface import Task
from fir2hw.kinds.results import Design
from fir2hw.methods.job import job_of
from fir2hw.report import bands
from fir2hw.report.document import Item, Section, Text
from fir2hw.report.fir_quantization import verdict
from fir2hw.spec.corners import show_cutoff
from fir2hw.spec.fir import Filter
from fir2hw.spec.ramp import check_ramp


def is_reloadable(task: Task[Iir]) -> bool:
    return task.table.reloadable or task.verilog.reloadable


def can_change(task: Task[Iir]) -> bool:
    return bool(task.table.sets) or is_reloadable(task)


def choices_of(task: Task[Iir], choices_class: type[IirChoices] = IirChoices, stride: int = 1) -> IirChoices:
    table, fixed = task.table, task.fixed
    if fixed.free_gain or task.needs_adders:
        key = "free_gain" if fixed.free_gain else 'quantizer = "adders"'
        raise InputError(f"fixed.{key} is for FIR filters; remove it")
    if fixed.fraction_bits is not None and not 1 <= fixed.fraction_bits <= 30:
        raise InputError(
            f"fixed.fraction_bits = {fixed.fraction_bits} is out of range for an [iir]; use 1 to 30"
        )
    if fixed.quantizer == "adders":
        fixed = replace(fixed, quantizer="optimize")
    if "reload_range" in table.given and not is_reloadable(task):
        raise InputError(
            f"{table.where}.reload_range needs {table.where}.reloadable = true; add that, or remove the key"
        )
    way_out = "" if can_change(task) else "add sets or reloadable = true"
    check_ramp(table.ramp, table.where, task.has_rate, way_out=way_out)
    return choices_class(
        table,
        target_of(table.bands, table.rate),
        fixed,
        task.name,
        task.width_key,
        task.makeup,
        stride,
    )


def description(table: Iir, network: Network) -> str:
    origin = table.method.replace("v1", "v I").replace("v2", "v II").replace("-riley", "-Riley")
    if table.source in ("sections", "biquads"):
        origin = f"Your {table.source}"
    elif table.type and table.cutoff:
        origin += f" {show_cutoff(table.type, table.cutoff, table.rate)}"
    counts = " and ".join(str(len(rows)) for rows in network.branches)
    shape = "a cascade of" if len(network.branches) == 1 else "two allpass branches of"
    rate = ", at half the rate" if network.decimate > 1 else ""
    sections = f"{counts} section{'s' if counts != '1' else ''}"
    return f"{origin[0].upper()}{origin[1:]}, order {network.order}: {shape} {sections}{rate}."


def shape_figures(table: Iir, network: Network) -> dict[str, Any]:
    return {
        "method": None if table.source in ("sections", "biquads") else table.method,
        "structure": table.structure,
        "order": network.order,
    }


def roots(values: Any) -> list[list[float]]:
    return [[float(value.real), float(value.imag)] for value in values]


def design(task: Task[Iir], compare: bool) -> Design:
    choices = choices_of(task)
    table, target, ideal = choices.table, choices.target, choices.ideal
    deviations = target.deviations(Magnitude(ideal))
    built = ideal.amplified(task.makeup)
    rows = np.vstack(built.branches).astype(np.float64)
    figures = {
        "name": task.name,
        "kind": "iir",
        "meets_spec": target.meets(deviations),
        **shape_figures(table, ideal),
        "coefficients": rows.tolist(),
        "sections_in_branch": [len(branch) for branch in ideal.branches],
        "poles": roots(ideal.poles),
        "bands": bands.band_figures(target, table.rate, {"": deviations}),
    }
    items: list[Item] = [verdict(target, table.rate, deviations)] if target.has_tolerances else []
    items += [Text(description(table, ideal)), *landmarks(table, ideal)]
    items += [bands.band_table(target, table.rate, {"design": deviations})] if target.zones else []
    sections = [
        Section("Design", [*items, report.sections_table(built)], brief=True),
        report.response_section(target, table.rate, {"ideal": ideal}, table.complement),
    ]
    if compare:
        if not all(zone.tolerance for zone in target.zones) or not target.zones:
            raise InputError(
                "--compare needs a tolerance in every band of an [iir], to find each method's size"
            )
        as_fir = Filter(bands=table.bands, rate=table.rate, decimate=table.decimate, where="iir")
        figures["comparison"], section = comparison(job_of(as_fir))
        sections.insert(1, section)
    return Design(
        name=task.name,
        meets_spec=target.meets(deviations),
        figures=figures,
        sections=sections,
        coefficients=rows,
        links=[RecursiveLink.of(built)],
        multiplies_per_input=int(np.isin(np.abs(rows), (0, 1, 2), invert=True).sum()) / ideal.decimate,
    )
