"""The analysis of a linked pipeline: each stage's own results, the whole signal path, and one report of both."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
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
from fir2hw.pipeline.signal_path import SignalPath
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.steady import steady_notes
from fir2hw.report import whole
from fir2hw.report.document import Item, Section, Text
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
    labelled = _labelled(linked, accounts, spec)
    meets = all_meet([account.meets for account in accounts])

    lead, figures, budget = (
        _verdicts(labelled, meets, spec.is_lone),
        _figures(linked, accounts, path, _written_indices(spec)),
        [],
    )
    if goal:
        is_reached, verdict, table, figures["snr"] = goal.judged(path.figures.get("recording"))
        # With no bands to judge, the goal is the whole spec.
        lead = [*lead * (meets is not None), verdict] if is_reached else [verdict, *lead * (meets is False)]
        meets, budget = all_meet([meets, is_reached]), [table]
    for label, account in labelled:
        lead += [Text(f"{label}: {account.summary}" if label else account.summary)] if account.summary else []
        lead += account.lead
    lead += whole.input_notes(pipeline.input) + whole.output_notes(encoded.output)
    lead += steady_notes(pipeline) + path.lead()
    sections = ([Section("Verdict", lead, brief=True)] if lead else []) + budget
    sections += [whole.controls_section(pipeline.controls)] if pipeline.controls else []
    sections += path.opening_sections()
    written = _written_indices(spec)
    owners = [written[index] for index, account in enumerate(accounts) for _ in (account, *account.parts)]
    for owner, (label, account) in zip(owners, labelled, strict=True):
        sections += [replace(whole.as_part(section, label), stage=owner) for section in account.sections]
    sections += path.closing_sections()
    sections.sort(key=lambda section: not section.brief)
    warnings = [f"{label}: {text}" if label else text for label, one in labelled for text in one.warnings]
    return Analysis(
        name=pipeline.name,
        meets_spec=meets,
        figures=figures,
        sections=sections,
        warnings=[*spec.warnings, *warnings, *path.warnings()],
        block=encoded,
    )


def _with_output_encoding(pipeline: Pipeline, encoding: str) -> Pipeline:
    """An encoding is exact, so the analysis works on the signed samples."""
    if encoding != "signed" and (bits := pipeline.output_bits) > MOST_ENCODED_BITS:
        why = f"the output has {bits} bits, and a converter's word at most {MOST_ENCODED_BITS}"
        refuse("output.encoding", encoding, f"{why}; set fixed.output_bits to the converter's width")
    return replace(pipeline, output_encoding=encoding)


def _written_indices(spec: Spec) -> list[int | None]:
    """Each stage's index among the spec's own tables. A join has none."""
    counts = accumulate(stage.is_written for stage in spec.stages)
    return [count - 1 if stage.is_written else None for stage, count in zip(spec.stages, counts, strict=True)]


def _signal_at(pipeline: Pipeline, place: int, request: Request) -> Callable[[], Iterator[Samples]] | None:
    """The user's signal as it reaches one block."""
    if (source := request.signal) is None:
        return None
    giver = pipeline.sources_of(place + 1)[0]
    earlier = pipeline.up_to(giver) if giver else pipeline.decoder
    if earlier is None:
        return lambda: source(pipeline)
    return lambda: map(earlier.stream().push, source(pipeline))


def _labelled(linked: Linked, accounts: Sequence[Account], spec: Spec) -> list[tuple[str, Account]]:
    """Each stage's account, labelled with the numbers that its blocks have in the generated code."""
    labelled = []
    for stage, span, account in zip(spec.stages, linked.spans, accounts, strict=True):
        label = whole.stage_label(span.start + 1, span.stop) + (f" ({stage.name})" if stage.is_named else "")
        labelled.append(("" if spec.is_lone else label, account))
        labelled += [(f"Stage {number}", part) for number, part in enumerate(account.parts, span.start + 1)]
    return labelled


def _verdicts(labelled: Sequence[tuple[str, Account]], meets: bool | None, is_lone: bool) -> list[Item]:
    if is_lone:
        account = labelled[0][1]
        return [account.verdict, *account.advice] if account.verdict else []
    if meets is not False:
        unjudged = Text("No band has a tolerance, so there is no spec to meet or miss.")
        return [Text("Every stage meets its bands.", "good") if meets else unjudged]
    items: list[Item] = []
    for label, account in labelled:
        if account.meets is False and account.verdict:
            items += [replace(account.verdict, text=f"{label}. {account.verdict.text}"), *account.advice]
    return items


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
