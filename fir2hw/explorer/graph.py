"""The graph of a spec's stages: how it is drawn, and how it is changed.

Its nodes are numbered as the page shows them: 0 for the input, then the stages, and last the output. Every change
returns the new text, and the number there of the node that the page should pick.
"""

from collections.abc import Sequence
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.explorer.outline import Outline, Source, keys_of, written_frequency
from fir2hw.explorer.rewriting import arranged, edited, tables_of, with_heading
from fir2hw.kinds.table import KINDS
from fir2hw.pipeline.stage import StageKeys
from fir2hw.report.diagram import cells
from fir2hw.report.document import Diagram
from fir2hw.spec.tables import Table

_OUTPUT = -1
Feeds = dict[
    int, list[Source]
]  # the sources of each stage, in the order of the text, and last those of _OUTPUT


def drawing(outline: Outline) -> list[dict[str, Any]]:
    """The cells of the report's layout. A box has its node's number, and a labelled wire that of the node before."""
    numbers = [[str(number)] for number in range(len(outline.names) + 1)]
    sources = [[one + 1 for one in own if isinstance(one, int)] or [1] for own in _feeds(outline).values()]
    # The input and the output are boxes here, so the wires beyond them are left out.
    diagram = Diagram(numbers, [["end"], *numbers[:-1], ["end"]], [[0], *sources])
    return [
        {"style": cell.style, "area": cell.area, "node": int(cell.lines[0]) if cell.lines else None}
        for cell in cells(diagram)
        if "end" not in cell.lines
    ]


def with_stage(text: str, node: int, kind: str, how: str) -> tuple[str, int]:
    """Add a stage "before" a node or "after" it, or as a "branch" from it that joins the output."""
    outline = Outline(tables_of(text := _as_a_pipeline(text)))
    if len(outline.places) >= limits.STAGES:
        raise InputError(f"a pipeline has at most {limits.STAGES} stages")
    feeds, new = _feeds(outline), len(outline.names)
    order = list(feeds)
    if how == "before":
        reader = _reader(outline, node)
        feeds[new], feeds[reader] = feeds[reader], [new]
        order.insert(order.index(reader), new)
    elif not 0 <= node < new:
        raise InputError("nothing can follow the output")
    elif how == "after":
        feeds = {key: [new if one == node else one for one in own] for key, own in feeds.items()} | {
            new: [node]
        }
        order.insert(node, new)
    else:
        feeds |= {new: [node], _OUTPUT: [*feeds[_OUTPUT], new]}
        order.insert(-1, new)
    stage = {"kind": kind, **_starter(kind, outline.rate_of(feeds[new]), outline.has_rate)}
    return _wired(edited(text, {f"stage[{new - 1}]": stage}), {key: feeds[key] for key in order}, new)


def without_stage(text: str, node: int) -> tuple[str, int]:
    """What it fed is then fed by its sources. If it was a whole branch, that branch leaves its join."""
    outline = Outline(tables_of(text))
    feeds = _feeds(outline)
    own = feeds.pop(_stage(outline, node))
    if len(feeds) == 1:
        raise InputError("a spec needs at least one stage")
    is_a_branch = all(any(one in others for others in feeds.values()) for one in own)
    for key, sources in feeds.items():
        others = [one for one in sources if one != node]
        bridged = [one for source in sources for one in (own if source == node else [source])]
        feeds[key] = others if is_a_branch and others else bridged
    return _wired(edited(text, {f"stage[{node - 1}]": None}), feeds, _OUTPUT)


def with_sources(text: str, node: int, sources: Sequence[Source]) -> tuple[str, int]:
    """A stream that a stage now takes leaves the output, and one that nothing takes any more joins it."""
    outline = Outline(tables_of(text := _as_a_pipeline(text)))
    feeds, reader = _feeds(outline), _reader(outline, node)
    allowed = set(range(len(outline.names))) - outline.downstream(node)
    if not sources or not all(isinstance(one, str) or one in allowed for one in sources):
        raise InputError("a stage needs a source, and cannot feed itself")
    taken, feeds[reader] = set(sources) - set(feeds[reader]), list(sources)
    if reader != _OUTPUT:
        feeds[_OUTPUT] = [one for one in feeds[_OUTPUT] if one not in taken]
        used = {one for own in feeds.values() for one in own}
        feeds[_OUTPUT] += [key for key in feeds if key not in used and key != _OUTPUT]
    return _wired(text, feeds, reader)


def with_name(text: str, node: int, name: str) -> tuple[str, int]:
    """Whatever names the stage follows. An empty name gives it its default."""
    outline = Outline(tables_of(text := _as_a_pipeline(text)))
    others = [one.lower() for number, one in enumerate(outline.names) if number != _stage(outline, node)]
    if (name or f"stage{node}").lower() in others:
        raise InputError(f'the name "{name or f"stage{node}"}" is taken; choose another')
    return _wired(edited(text, {f"stage[{node - 1}].name": name or None}), _feeds(outline), node)


def with_kind(text: str, node: int, kind: str) -> tuple[str, int]:
    """The stage starts afresh as another kind, and keeps its name and its place."""
    outline = Outline(tables_of(text))
    place = outline.places[_stage(outline, node) - 1]
    keys = dict.fromkeys(key for key in place.written if key not in Table(StageKeys).keys)
    keys |= {} if outline.is_lone else {"kind": kind}
    keys |= _starter(kind, place.input_rate, outline.has_rate)
    text = edited(text, {f"{place.where}.{key}": value for key, value in keys.items()})
    return with_heading(text, place.where, kind) if outline.is_lone else text, node


def _stage(outline: Outline, node: int) -> int:
    if not 0 < node < len(outline.names):
        raise InputError(f"the spec has no stage{node}")
    return node


def _reader(outline: Outline, node: int) -> int:
    return _OUTPUT if node == len(outline.names) else _stage(outline, node)


def _feeds(outline: Outline) -> Feeds:
    return {number: place.sources for number, place in enumerate(outline.places, 1)} | {
        _OUTPUT: outline.outputs
    }


def _starter(name: str, rate: float, has_rate: bool) -> dict[str, Any]:
    def frequency(share: float) -> Any:
        return written_frequency(rate / 2 if share == 1 else float(f"{share * rate / 2:.3g}"), has_rate)

    if name not in KINDS:
        raise InputError(f"there is no kind {name[:40]!r}")
    return KINDS[name].starter(frequency)


def _as_a_pipeline(text: str) -> str:
    outline = Outline(tables_of(text))
    if not outline.is_lone:
        return text
    lone = outline.places[_stage(outline, 1) - 1]
    taken = lone.kind.lone_input(lone.table) if lone.kind and lone.table else "real"
    if taken != "real" and "type" not in keys_of(outline.top.get("input")):
        text = edited(text, {"input.type": taken})
    return with_heading(text, lone.where, "stage")


def _wired(text: str, feeds: Feeds, picked: int) -> tuple[str, int]:
    """Put each stage below its sources, and write every `source` and `outputs` that no longer says what is meant."""
    order = [0]

    def put(node: Source) -> None:
        if isinstance(node, int) and node not in order:
            for source in feeds[node]:
                put(source)
            order.append(node)

    for node in feeds:
        put(node)
    in_the_text = sorted(order[1:-1])
    outline = Outline(tables_of(text := arranged(text, [in_the_text.index(node) for node in order[1:-1]])))
    changes: dict[str, Any] = {}
    for number, written in enumerate(_feeds(outline).values(), 1):
        sources = [order.index(one) if isinstance(one, int) else one for one in feeds[order[number]]]
        names = [outline.names[one] if isinstance(one, int) else one for one in sources]
        if sources != written:
            key = "outputs" if order[number] == _OUTPUT else f"stage[{number - 1}].source"
            changes[key] = None if sources == [number - 1] else names if names[1:] else names[0]
    return edited(text, changes), order.index(picked)
