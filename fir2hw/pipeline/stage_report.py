"""The stages in a report: a row for each, and the sections of each."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from fir2hw.kinds.interface import Account
from fir2hw.pipeline.routes import Linked
from fir2hw.pipeline.spec import Spec
from fir2hw.report.document import Item, Section, Table, Text
from fir2hw.report.whole import as_part, listed

_VERDICTS: dict[bool | None, str | Text] = {True: Text("met", "good"), False: Text("MISSED", "bad"), None: ""}


def written_indices(spec: Spec) -> list[int | None]:
    """Each stage's index among the spec's own tables. A join has none."""
    counts = accumulate(stage.is_written for stage in spec.stages)
    return [count - 1 if stage.is_written else None for stage, count in zip(spec.stages, counts, strict=True)]


def _once_each(said: Iterable[tuple[str, Text]]) -> list[Text]:
    """Each sentence after the names of the stages that it is said of."""
    names: dict[Text, list[str]] = {}
    for name, text in said:
        names.setdefault(text, []).extend([name] if name else [])
    return [
        replace(text, text=f"{', '.join(own)}: {text.text}") if own else text for text, own in names.items()
    ]


class StageReport:
    def __init__(self, spec: Spec, linked: Linked, accounts: Sequence[Account]) -> None:
        self._spec, self._linked, self._accounts = spec, linked, accounts
        self._names = linked.pipeline.labels

    def _labelled(self, index: int) -> list[tuple[str, Account]]:
        """A stage's account, and then those of its parts."""
        account, label = self._accounts[index], "" if self._spec.is_lone else self._spec.stages[index].name
        return [(label, account), *zip(self._names[self._linked.spans[index]], account.parts, strict=False)]

    def _all_labelled(self) -> list[tuple[str, Account]]:
        return [pair for index in range(len(self._accounts)) for pair in self._labelled(index)]

    def verdicts(self, meets: bool | None) -> list[Item]:
        if self._spec.is_lone:
            account = self._accounts[0]
            return [account.verdict, *account.advice] if account.verdict else []
        if meets is not False:
            unjudged = Text("No band has a tolerance, so there is no spec to meet or miss.")
            return [Text("Every stage meets its bands.", "good") if meets else unjudged]
        missed = [
            (stage.name, item)
            for stage, account in zip(self._spec.stages, self._accounts, strict=True)
            for item in ([account.verdict, *account.advice] if account.meets is False else [])
        ]
        return [*_once_each((name, item) for name, item in missed if item)]

    def warnings(self) -> list[str]:
        return [
            one.text
            for one in _once_each(
                (name, Text(text)) for name, one in self._all_labelled() for text in one.warnings
            )
        ]

    def lead(self, index: int) -> Iterator[Item]:
        for place, (label, account) in enumerate(self._labelled(index)):
            if account.summary:
                is_named = place and len(self._linked.pipeline.stages) > 1
                yield Text(f"{label}: {account.summary}" if is_named else account.summary)
            yield from account.lead

    def notices(self) -> list[Text]:
        return _once_each((name, text) for name, one in self._all_labelled() for text in one.notices)

    def table(self) -> Section:
        stages, rows = self._spec.stages, []
        for stage, span, account in zip(stages, self._linked.spans, self._accounts, strict=True):
            if not stage.is_written:
                continue
            source = stages[stage.sources[0] - 1] if stage.sources[0] else None
            numbers = stage.sources if not source or source.is_written else source.sources
            givers = listed([stages[number - 1].name if number else "input" for number in numbers], 3)
            bits = str(self._linked.pipeline.stages[span.stop - 1].output_bits)
            what = re.split(r"[;.] |\.$", account.summary)[0]
            rows.append({"stage": stage.name, "source": givers, "what it is": what, "bits": bits})
        columns = [key for key in rows[0] if key != "source" or self._linked.pipeline.wiring]
        written = [account for stage, account in zip(stages, self._accounts, strict=True) if stage.is_written]
        cells = [
            [*map(row.__getitem__, columns), _VERDICTS[one.meets]]
            for row, one in zip(rows, written, strict=True)
        ]
        return Section("Stages", [Table([*columns, ""], cells)], brief=True)

    def sections(self) -> Iterator[Section]:
        for index, owner in enumerate(written_indices(self._spec)):
            stage = self._spec.stages[index]
            if not self._spec.is_lone and stage.is_written:
                lead = Section("Summary", [*self.lead(index)], brief=True)
                yield replace(as_part(lead, stage.name), stage=owner)
            for label, account in self._labelled(index):
                yield from (replace(as_part(section, label), stage=owner) for section in account.sections)
