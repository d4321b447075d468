"""The analysis of a linked pipeline: each stage's own results, the whole signal path, and one report of both."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.encoder import MOST_ENCODED_BITS
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Account
from fir2hw.kinds.results import Analysis, Request, all_meet
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.noise_goal import noise_goal
from fir2hw.pipeline.routes import Linked
from fir2hw.pipeline.scaled_levels import scaled_level_warnings
from fir2hw.pipeline.signal_path import SignalPath
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.stage_report import StageReport, written_indices
from fir2hw.pipeline.steady import steady_notes
from fir2hw.report import whole
from fir2hw.report.document import Section, reworded
from fir2hw.spec.values import refuse


def analysis_of(spec: Spec, request: Request) -> Analysis:
    if request.prove and not spec.is_lone:
        raise InputError("a proof takes one [filter], not [[stage]] tables; drop --prove")
    request = replace(request, in_depth=spec.is_lone, with_aliases=spec.is_lone)
    goal = noise_goal(spec) if spec.fixed.snr_db is not None else None
    spec, linked = (goal.spec, goal.linked) if goal else (spec, link(spec))
    pipeline = linked.pipeline
    encoded = _with_output_encoding(pipeline, spec.output.encoding)
    accounts = [
        draft.account(pipeline.stages[span], request, _signal_at(pipeline, span.start, request))
        for draft, span in zip(linked.drafts, linked.spans, strict=True)
    ]
    if request.prove and "proof" not in accounts[0].figures:
        raise InputError(f"a proof takes one [filter], not [{spec.stages[0].kind.name}]; drop --prove")
    path = SignalPath(linked, accounts, spec, request)
    stages = StageReport(spec, linked, accounts)
    meets = all_meet([account.meets for account in accounts])

    lead, figures, budget = (
        stages.verdicts(meets),
        _figures(linked, accounts, path, written_indices(spec)),
        [],
    )
    if goal:
        is_reached, verdict, table, figures["snr"] = goal.judged(path.figures.get("recording"))
        # With no bands to judge, the goal is the whole spec.
        lead = [*lead * (meets is not None), verdict] if is_reached else [verdict, *lead * (meets is False)]
        meets, budget = all_meet([meets, is_reached]), [table]
    lead += [*(stages.lead(0) if spec.is_lone else []), *stages.notices()]
    lead += whole.input_notes(pipeline.input) + whole.output_notes(encoded.output)
    lead += steady_notes(pipeline, path.names) + ([] if request.for_reload else path.lead())
    sections = [Section("Verdict", lead, brief=True), *([] if spec.is_lone else [stages.table()]), *budget]
    sections += [whole.controls_section(pipeline.controls)] if pipeline.controls else []
    sections += [*path.opening_sections(), *stages.sections(), *path.closing_sections()]
    sections.sort(key=lambda section: section.is_detail or not section.brief)
    warnings = [*stages.warnings(), *path.warnings(), *scaled_level_warnings(spec, linked)]
    return Analysis(
        name=pipeline.name,
        meets_spec=meets,
        figures=figures,
        sections=[reworded(section, spec.worded) for section in sections],
        warnings=[*spec.warnings, *map(spec.worded, warnings)],
        block=encoded,
    )


def _with_output_encoding(pipeline: Pipeline, encoding: str) -> Pipeline:
    """An encoding is exact, so the analysis works on the signed samples."""
    if encoding != "signed" and (bits := pipeline.output_bits) > MOST_ENCODED_BITS:
        why = f"the output has {bits} bits, and a converter's word at most {MOST_ENCODED_BITS}"
        refuse("output.encoding", encoding, f"{why}; set fixed.output_bits to the converter's width")
    return replace(pipeline, output_encoding=encoding)


def _signal_at(pipeline: Pipeline, place: int, request: Request) -> Callable[[], Iterator[Samples]] | None:
    """The user's signal as it reaches one block."""
    if (source := request.signal) is None:
        return None
    if (earlier := pipeline.before(place)) is None:
        return lambda: source(pipeline)
    return lambda: map(earlier.unchecked_stream().push, source(pipeline))


def _figures(
    linked: Linked, accounts: Sequence[Account], path: SignalPath, written: Sequence[int | None]
) -> dict[str, Any]:
    """The manifest's figures. A lone block's are at the top level, and a pipeline's are under `stages`."""
    figures: dict[str, Any] = {}
    if linked.pipeline.is_lone:
        figures |= accounts[0].figures
    else:
        stages: list[dict[str, Any]] = [{} for _ in linked.pipeline.stages]
        figures |= {"gain": path.gain, "bands": [], "stages": stages}
        for index, (span, account) in enumerate(zip(linked.spans, accounts, strict=True)):
            for entry in stages[span]:
                entry["spec_stage"] = written[index]
            for entry, own in zip(reversed(stages[span]), reversed(account.parts or [account]), strict=False):
                entry |= own.figures
            for key, values in account.figures.items() if account.parts else ():
                figures[key] = figures.get(key, []) + values
        for place, levels in path.levels.items():
            stages[place]["signal"] = levels
    if any(account.remedies is not None for account in accounts):
        figures["remedies"] = [remedy for account in accounts for remedy in account.remedies or ()]
    return figures | path.figures
