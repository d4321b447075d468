"""The structure that a [filter] asks for, or the cheapest, and the list that shows the trade."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.errors import Fir2hwError, InputError, SpecNotMetError
from fir2hw.kinds.fir import design as direct_form
from fir2hw.kinds.fir.comparison import comparison
from fir2hw.kinds.fir.complex_taps import ComplexDraft
from fir2hw.kinds.fir.convolution import ConvolutionDraft, as_direct
from fir2hw.kinds.fir.draft import FilterDraft
from fir2hw.kinds.fir.structures.candidates import (
    Candidate,
    Field,
    cheapest_complex,
    cost_unit,
    field_of,
    multirate,
    resonators,
    sections,
    why_no_sections,
    with_table,
)
from fir2hw.kinds.fir.structures.draft import response_account
from fir2hw.kinds.fir.structures.hint import hint
from fir2hw.kinds.fir.structures.multirate.draft import MultirateDraft
from fir2hw.kinds.fir.structures.plans import direct_multiplies
from fir2hw.kinds.fir.structures.resonators.draft import BankDraft
from fir2hw.kinds.iir.compared import iir_rows
from fir2hw.kinds.interface import Account, Draft, Task
from fir2hw.kinds.results import Design, Request
from fir2hw.methods.job import Job, job_of
from fir2hw.methods.table import method_of
from fir2hw.quantize.widths import Width, Wire
from fir2hw.report.document import Item, Section, Table, Text
from fir2hw.spec.fir import Filter


def _named(task: Task[Filter]) -> Candidate:
    table = task.table
    try:
        if table.structure == "multirate":
            return multirate(task)
        return (
            resonators(task) if table.structure == "frequency-sampling" else sections(task, table.structure)
        )
    except (InputError, SpecNotMetError) as error:
        raise type(error)(
            f'{table.where}.structure = "{table.structure}" cannot be built: {error}; change that, or use "cheapest"'
        ) from None


class _Annotated(Draft):
    """Wraps another draft, and adds to its account."""

    def __init__(self, inner: Draft, annotate: Callable[[Account, Any, Request], None]) -> None:
        self._inner, self._annotate = inner, annotate
        self.blocks, self.ideal_links = inner.blocks, inner.ideal_links
        self.meets = inner.meets

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Block], Wire]:
        return self._inner.fit(given, widths)

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link | None]:
        return self._inner.ideal_errors(passages)

    def account(
        self, blocks: Sequence[Any], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        account = self._inner.account(blocks, request, signal)
        self._annotate(account, blocks[0], request)
        return account


def draft(task: Task[Filter]) -> Draft:
    if task.table.has_complex_taps:
        return cheapest_complex(task) if task.table.structure == "cheapest" else ComplexDraft(task)
    if task.table.structure == "direct":
        return _Annotated(FilterDraft(task), lambda account, block, _: account.lead.extend(hint(task, block)))
    if task.table.structure != "cheapest":
        return _named(task).draft
    field = field_of(task, thorough=False)

    def annotate(account: Account, block: Any, request: Request) -> None:
        rows, section = _listing(task, field, with_others=not request.quick)
        account.figures |= {"structure": field.cheapest.structure, "structures": rows}
        account.sections.insert(0, section)

    return _Annotated(field.cheapest.draft, annotate)


def design(task: Task[Filter], compare: bool) -> Design:
    """A structure is chosen after quantization, so this gives the floating-point taps of the one that is built."""
    table = task.table
    can_list = compare and (table.structure == "frequency-sampling" or not why_no_sections(task))
    field = field_of(task, thorough=compare) if can_list or table.structure == "cheapest" else None
    if table.structure == "direct":
        result = direct_form.design(task, compare)
    else:
        chosen = field.cheapest if field and table.structure == "cheapest" else _named(task)
        result = _design_of(task, chosen, compare)
    if field is None:
        return result
    rows, section = _listing(task, field, with_others=True)
    first, *rest = result.sections
    return replace(result, figures=result.figures | {"structures": rows}, sections=[first, section, *rest])


def _design_of(task: Task[Filter], chosen: Candidate, compare: bool) -> Design:
    if isinstance(chosen.draft, ConvolutionDraft):
        return direct_form.design(as_direct(task), compare)
    if isinstance(chosen.draft, FilterDraft | BankDraft):
        return direct_form.design(chosen.task, compare)
    link, job = chosen.draft.ideal_links[0], job_of(task.table)
    for_sines = (
        {"design": chosen.draft.deviations("ideal")} if isinstance(chosen.draft, MultirateDraft) else None
    )
    account = response_account(job.target, task.table.rate, {"design": link.taps}, task.makeup, for_sines)
    summary = Text(
        f"The {chosen.structure} structure: {chosen.multiplies:.4g} multiplies a sample, "
        f"equal to {len(link.taps)} taps."
    )
    bands = [
        {key.removeprefix("design_"): value for key, value in band.items()}
        for band in account.figures["bands"]
    ]
    figures = {
        "name": task.name,
        "kind": chosen.draft.blocks[0].kind,
        "structure": chosen.structure,
        "meets_spec": account.meets,
        "coefficients": link.taps.tolist(),
        "bands": bands,
        "multiplies_per_input": chosen.multiplies,
    }
    parts = [
        Section("Design", [*filter(None, [account.verdict]), summary, *account.lead], brief=True),
        *account.sections,
    ]
    if compare:
        figures["comparison"], section = comparison(job_of(with_table(task, structure="direct").table))
        parts.insert(1, section)
    return Design(
        name=task.name,
        meets_spec=account.meets,
        figures=figures,
        sections=parts,
        coefficients=link.taps,
        links=[link],
        multiplies_per_input=chosen.multiplies,
    )


def _other_rows(task: Task[Filter], field: Field) -> list[dict[str, Any]]:
    """Rows for minimum-phase and IIR designs, for users who can give up linear phase."""
    rows: list[dict[str, Any]] = []
    job = Job(replace(task.table, phase="minimum"), field.target)
    try:
        taps = round(method_of(job).estimate(job))
        rows.append(
            {"structure": "minimum phase", "multiplies_per_input": taps, "memory": taps, "estimated": True}
        )
    except Fir2hwError:
        pass  # these bands have no such design
    recursive = [row for row in iir_rows(field.target) if row.get("meets_spec")]
    if best := min(recursive, key=lambda row: row["multipliers"], default=None):
        rows.append(
            {
                "structure": best["method"],
                "multiplies_per_input": best["multipliers"],
                "memory": best["memory"],
                "delay": best["delay"],
                "meets_spec": True,
            }
        )
    return [row | {"linear_phase": False} for row in rows]


def _listing(task: Task[Filter], field: Field, with_others: bool) -> tuple[list[dict[str, Any]], Section]:
    is_choice, unit = task.table.structure == "cheapest", cost_unit(task)
    rows = [
        one.figures
        | {"chosen": one is field.cheapest if is_choice else one.structure == task.table.structure}
        for one in field.built
    ]
    if "direct" not in (*field.notes, *(one.structure for one in field.built)):
        half = round(direct_multiplies(field.target))
        rows.insert(
            0,
            {
                "structure": "direct",
                "multiplies_per_input": half,
                "memory": 2 * half - 1,
                "delay": half - 1,
                "estimated": True,
            },
        )
    if with_others and not why_no_sections(task):
        rows += _other_rows(task, field)

    def cells(row: dict[str, Any]) -> list[str | Text]:
        keys = [
            "multiplies_per_input",
            *(["cost"] if unit != "multiplies" else []),
            "memory",
            "delay",
            "noise_db",
        ]
        forms = {key: ".1f" if key.startswith("noise") else "g" for key in keys}
        figures = ["–" if row.get(key) is None else f"{round(row[key], 1):{forms[key]}}" for key in keys]
        remarks = (["built"] if row.get("chosen") else []) + (
            ["by a length formula"] if row.get("estimated") else []
        )
        remarks += ["misses the bands"] if row.get("meets_spec") is False else []
        remarks += ["no linear phase"] if row.get("linear_phase") is False else []
        return [row["structure"], *figures, ", ".join(remarks)]

    columns = [
        "structure",
        "multiplies",
        *([unit] if unit != "multiplies" else []),
        "memory",
        "delay",
        "noise, dB",
        "",
    ]
    items: list[Item] = [
        Table(columns, [cells(row) for row in rows]),
        Text(
            f"Multiplies{' and instructions' if unit == 'instructions' else ''} are for each input, memory is in "
            "words, and delay is in samples. Noise is what rounding adds, against full scale."
        ),
        *(Text(f"Not built, {name}: {note}.") for name, note in field.notes.items()),
    ]
    rows += [{"structure": name, "note": note} for name, note in field.notes.items()]
    return rows, Section("The structures, after quantization", items, brief=True, is_detail=True)
