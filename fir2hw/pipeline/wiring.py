"""The names in `source` and `outputs`, resolved into a graph of stages. A list of names becomes a join."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.kinds.table import JOIN
from fir2hw.pipeline.stage import Stage
from fir2hw.spec.tables import SpecTable
from fir2hw.spec.values import refuse, suggestion

_INPUT = "input"


def wired(written: Sequence[Stage], outputs: Sequence[str]) -> list[Stage]:
    """The stages with their names and sources. The last gives the output."""
    named = _with_names(written)
    stages: list[Stage] = []
    numbers = {_INPUT: 0}
    joins: dict[tuple[int, ...], int] = {}

    def stream_of(names: Sequence[str], where: str, reader: str) -> int:
        sources = tuple(_number(name, numbers, named, where) for name in names)
        if not sources[1:]:
            return sources[0]
        if sources not in joins or not reader:
            name = f"{reader}_sources" if reader else "outputs"
            stages.append(Stage(kind=JOIN, table=SpecTable(where=where), name=name, sources=sources))
            joins[sources] = len(stages)
        return joins[sources]

    for stage in named:
        names = stage.source_names
        source = stream_of(names, f"{stage.where}.source", stage.name) if names else len(stages)
        stages.append(replace(stage, sources=(source,)))
        # A stage that an older spec calls "input" keeps that name for its controls.
        numbers.setdefault(stage.name.lower(), len(stages))
    _check_all_are_used(stages, stream_of(outputs, "outputs", "") if outputs else len(stages))
    _check_routes(stages)
    return stages


def _with_names(written: Sequence[Stage]) -> list[Stage]:
    named: dict[str, Stage] = {}
    for number, stage in enumerate(written, 1):
        name = stage.name or f"stage{number}"
        # C's macros have the name in capitals, so two names must differ by more than case.
        if twin := named.get(name.lower()):
            raise InputError(f'{twin.where} and {stage.where} are both named "{name}"; give one another name')
        named[name.lower()] = replace(stage, name=name)
    return list(named.values())


def _number(name: str, numbers: dict[str, int], named: Sequence[Stage], where: str) -> int:
    wanted = name.strip().lower()
    own = next((stage for stage in named if stage.name.lower() == wanted), None)
    if own and wanted == _INPUT:
        refuse(where, name, f"could be the spec's input or {own.where}; give that stage another name")
    if wanted in numbers:
        return numbers[wanted]
    if own:
        why = "that stage does not come earlier, and stages cannot feed back; put it before its readers"
        refuse(where, name, why)
    known = [_INPUT, *(stage.name for stage in named if stage.name.lower() in numbers)]
    listed = ", ".join(known if len(known) <= 12 else [*known[:6], "...", *known[-5:]])
    refuse(
        where, name, f"no stage has this name. {suggestion(name, known).capitalize()}The choices are {listed}"
    )


def _check_all_are_used(stages: Sequence[Stage], output: int) -> None:
    used = {output, *(source for stage in stages for source in stage.sources)}
    for number, stage in enumerate(stages, 1):
        if number not in used:
            raise InputError(
                f"nothing uses {stage.where}; name it in a later stage's source or in outputs, which "
                "stands above every [table], or remove it"
            )


def _check_routes(stages: Sequence[Stage]) -> None:
    """The analysis follows every route, and their number multiplies with each set of branches in a row."""
    counts = [1]
    for stage in stages:
        counts.append(sum(counts[source] for source in set(stage.sources)))
    if counts[-1] > limits.ROUTES:
        raise InputError(
            f"the stages' sources make {counts[-1]:,} routes from the input to the output, past the limit of "
            f"{limits.ROUTES}; split the path into two specs"
        )
