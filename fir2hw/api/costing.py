"""A pipeline's analysis, completed with the hardware's cost into a manifest."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from fir2hw.api.clock_rate import core_for_clock, with_clock_verdict
from fir2hw.api.manifest import manifest_of
from fir2hw.api.sources import naming_the_source
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.errors import InputError, ToolError
from fir2hw.kinds.results import Analysis, Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.clock import check_pace
from fir2hw.pipeline.spec import Spec
from fir2hw.progress import report_progress
from fir2hw.report.c_cost import c_cost_section
from fir2hw.report.cost import cost_section, registers_section
from fir2hw.report.document import Section, opening
from fir2hw.report.structure import structure_section


@contextmanager
def calling_blocks_by_stage(pipeline: Pipeline) -> Iterator[None]:
    """A block's own name starts with the pipeline's, and a refusal must name it as the spec does."""
    try:
        yield
    except InputError as error:
        names = dict(zip((one.name for one in pipeline.stages), pipeline.labels, strict=True))
        names.pop(pipeline.name, None)
        error.args = (re.sub(r"\w+", lambda word: names.get(word[0], word[0]), str(error)),)
        raise


def costed_analysis(spec: Spec, request: Request, *, for_c: bool = True) -> Analysis:
    with naming_the_source(spec):
        spec.check_for(c=for_c, hardware=request.for_hardware)
        analysis, core = analysis_of(spec, request), None
        if request.for_hardware:
            with calling_blocks_by_stage(analysis.block):
                check_pace(spec.verilog, spec.stages, analysis.block)
                options, core = core_for_clock(analysis.block, spec.verilog)
            spec, analysis = replace(spec, verilog=options), with_clock_verdict(analysis, core, options)
    manifest = manifest_of(spec, analysis, core)
    rate = spec.sample_rate if "sample_rate" in spec.given else None
    (verdict, *sections), first = analysis.sections, []
    if core:
        first.append(
            cost_section(core, analysis.block.labels, is_shift_add=spec.verilog.multipliers == "shift-add")
        )
        if core.ports.bus:
            sections.insert(opening(sections), registers_section(core.ports.bus))
    if core or len(analysis.block.stages) > 1:
        first.append(structure_section(analysis.block, core, rate))
    return replace(analysis, figures=manifest, sections=[verdict, *first, *sections])


def inputs_per_second(block: Block, manifest: Mapping[str, Any]) -> float:
    """The array elements that the C takes at the spec's rate, or 0 if it gave none."""
    return (manifest.get("sample_rate") or 0) * block.input.columns / block.input.samples_per_word


def with_c_cost(
    sections: Sequence[Section],
    folder: Path,
    block: Pipeline,
    manifest: dict[str, Any],
    targets: Sequence[str],
) -> list[Section]:
    """A build's sections with the cost of its C, ahead of the hardware's if that was built.

    The cost is measured on the core that [c] names, and is then added to the manifest.
    """
    figures, is_alone = manifest.get("c"), list(targets) == ["c"]
    if not figures or not (is_alone or figures["cpu"]):
        return list(sections)
    reason = "Set [c] cpu, or run `fir2hw bench`, for the instructions, flash and stack on a core."
    if figures["cpu"]:
        from fir2hw.verification.c_cost import measure
        from fir2hw.verification.c_target import MismatchError

        report_progress(f"Counting instructions on {figures['cpu']}")
        try:
            cost = asdict(measure(folder, block, figures["cpu"], singly=False))
            figures["cost"] = {key: value for key, value in cost.items() if "single" not in key}
        except (ToolError, MismatchError) as error:
            reason = f"Instructions, flash and stack were not measured on the {figures['cpu']}: {error}."
    own = c_cost_section(figures, block.is_stateless, inputs_per_second(block, manifest), reason)
    return [sections[0], own, *sections[1:]]
