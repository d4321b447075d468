"""Adds bands and stages to a spec's text, with values derived from that text, and keeps its comments."""

import re
from contextlib import suppress
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.explorer.controls import bands_of
from fir2hw.explorer.document import edited, tables_of
from fir2hw.explorer.outline import Place, keys_of, places_of
from fir2hw.kinds.table import KINDS
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.toml_writer import toml_of

_HEADING = re.compile(r"(?m)^[ \t]*\[\[?[ \t]*([A-Za-z_]+)(\.[\w.]+)?[ \t]*\]\]?")


def _place(text: str, stage: int) -> Place:
    places = places_of(tables_of(text))
    if not 0 <= stage < len(places):
        raise InputError(f"the spec has no stage {stage + 1}")
    return places[stage]


def with_band(text: str, stage: int) -> str:
    """Add a band above the highest one. If there is no room, that band gives up its upper half."""
    bands = bands_of(_place(text, stage))
    if bands is None:
        raise InputError("this stage has no bands")
    rows, nyquist, key = bands["rows"], bands["nyquist"], bands["key"]

    def frequency(value: float) -> Any:
        return f"{value:.12g} {bands['unit']}" if bands["unit"] and value else value

    placed = [
        index
        for index, row in enumerate(rows)
        if isinstance(row["from"], float) and isinstance(row["to"], float)
    ]
    changes: dict[str, Any] = {}
    start, stop, passes = 0.0, float(f"{nyquist / 4:.3g}"), True
    if placed:
        index = max(placed, key=lambda k: rows[k]["to"])
        top = rows[index]["to"]
        if nyquist - top < nyquist / 8:
            top = float(f"{(rows[index]['from'] + min(top, nyquist)) / 2:.3g}")
            changes[f"{key}[{index}].to"] = frequency(top)
        start, stop, passes = float(f"{top + 0.4 * (nyquist - top):.3g}"), nyquist, not rows[index]["gain"]
    limit = {"ripple_db": 0.1} if passes else {"attenuation_db": 60}
    band = {"from": frequency(start), "to": frequency(stop), "gain": int(passes), **limit}
    return edited(text, changes | ({f"{key}[{len(rows)}]": band} if rows else {key: [band]}))


def with_stage(text: str, after: int, name: str) -> str:
    """Add a stage after another. A spec with one table becomes a pipeline first."""
    kind, before = KINDS.get(name), _place(text, after)
    if kind is None or kind.starter is None:
        raise InputError(f"a stage of kind {name[:40]!r} cannot be added here; write it in the text")
    if not before.where.startswith("stage"):
        text = _as_a_pipeline(text, before)
    tables = keys_of(tables_of(text))
    if len(tables["stage"]) >= limits.STAGES:
        raise InputError(f"a pipeline has at most {limits.STAGES} stages")

    def frequency(share: float) -> Any:
        hertz = float(f"{share * before.output_rate / 2:.{12 if share == 1 else 3}g}")
        if "sample_rate" not in tables or not hertz:
            return hertz
        return hertz if share == 1 and hertz % 1 else show_frequency(hertz)

    stage = {"kind": name, **kind.starter(frequency)}
    wanted = tables | {"stage": [*tables["stage"][: after + 1], stage, *tables["stage"][after + 1 :]]}
    with suppress(IndexError):
        headings = [found for found in _HEADING.finditer(text) if not found[2]]
        own = [index for index, found in enumerate(headings) if found[1] == "stage"][after]
        end = headings[own + 1].start() if own + 1 < len(headings) else len(text)
        text = f"{text[:end].rstrip()}\n\n{toml_of({'stage': [stage]})}\n{text[end:]}".rstrip() + "\n"
    return _if_it_says(text, wanted)


def _as_a_pipeline(text: str, lone: Place) -> str:
    taken = lone.kind.lone_input(lone.table) if lone.kind and lone.table else "real"
    if taken != "real" and "type" not in keys_of(keys_of(tables_of(text)).get("input")):
        text = edited(text, {"input.type": taken})
    tables = keys_of(tables_of(text))
    stage = {"kind": lone.where, **keys_of(tables.pop(lone.where))}

    def renamed(found: re.Match[str]) -> str:
        if found[1] != lone.where:
            return found[0]
        return found[0].replace(lone.where, "stage", 1) if found[2] else f'[[stage]]\nkind = "{lone.where}"'

    return _if_it_says(_HEADING.sub(renamed, text), tables | {"stage": [stage]})


def _if_it_says(text: str, wanted: dict[str, Any]) -> str:
    """The text, if it parses to the wanted tables. Otherwise those tables, written as new TOML."""
    with suppress(InputError):
        if keys_of(tables_of(text)) == wanted:
            return text
    return toml_of(wanted)
