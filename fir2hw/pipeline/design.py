"""A spec in floating point: each stage's own design, and the response of the whole."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from fir2hw.analysis.cascade import MOST_EQUIVALENT_TAPS, equivalent, whole_response
from fir2hw.analysis.target import Target
from fir2hw.blocks.pipeline import row_kind
from fir2hw.errors import InputError
from fir2hw.kinds.results import Design, all_meet
from fir2hw.pipeline.noise_goal import with_plain_widths
from fir2hw.pipeline.spec import Spec
from fir2hw.report.document import Section, Text, reworded
from fir2hw.report.whole import as_part, whole_plots


def _as_given(design: Design) -> Design:
    if design.given is None:
        return design
    figures = design.figures | {"coefficients": design.given.figure}
    return replace(design, figures=figures, coefficients=design.given.coefficients)


def design_of(spec: Spec, compare: bool) -> Design:
    if compare and not spec.is_lone:
        raise InputError(
            "--compare takes one [filter], or a [chain] whose plans it lists; not [[stage]] tables"
        )
    spec = with_plain_widths(spec)
    designs = [
        stage.kind.design(task, compare) for stage, task in zip(spec.stages, spec.tasks(), strict=True)
    ]
    if spec.is_lone:
        sections = [reworded(section, spec.worded) for section in designs[0].sections]
        warnings = [*spec.warnings, *map(spec.worded, designs[0].warnings)]
        return replace(_as_given(designs[0]), sections=sections, warnings=warnings)
    # Branches equal no one filter.
    filters = takewhile(lambda design: design.links, designs if len(spec.routes) == 1 else ())
    links = [link for design in filters for link in design.links]
    labelled = [(stage.name, design) for stage, design in zip(spec.stages, designs, strict=True)]
    sections = [as_part(section, name) for name, one in labelled for section in one.sections]
    sections += [Section("The files", [*map(Text, spec.notes)])] if spec.notes else []
    coefficients = designs[0].coefficients
    if links and all(link.is_real for link in links):
        if (response := whole_response(links)) is None:
            raise InputError(
                f"these stages equal one filter of more than {MOST_EQUIVALENT_TAPS:,} taps, too many to list; "
                "`analyze` and `build` take them stage by stage"
            )
        coefficients = np.asarray(equivalent(links).taps, dtype=float)
        rate = spec.sample_rate * math.prod(link.up for link in links)
        sections.append(Section("Response", whole_plots(Target(), rate, {"ideal": response}, links)))
    stages, multiplies, shares = [], 0.0, [1.0]
    for stage, design in zip(spec.stages, designs, strict=True):
        up, down = stage.kind.rate_change(stage.table)
        stages.append(design.figures | {"name": stage.name, "decimate": down, "interpolate": up})
        multiplies += shares[stage.sources[0]] * design.multiplies_per_input
        shares.append(shares[stage.sources[0]] * up / down)
    meets = all_meet([design.meets_spec for design in designs])
    figures = {
        "name": spec.block_name,
        "kind": row_kind(design.figures["kind"] for design in designs),
        "stages": stages,
        "meets_spec": meets,
        "coefficients": coefficients.tolist(),
        "bands": [],
        "multiplies_per_input": multiplies,
    }
    return replace(
        designs[0],
        meets_spec=meets,
        figures=figures,
        sections=[reworded(section, spec.worded) for section in sections],
        warnings=[
            *spec.warnings,
            *(f"{name}: {spec.worded(text)}" for name, one in labelled for text in one.warnings),
        ],
        coefficients=coefficients,
    )
