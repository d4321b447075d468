"""What one edit on the page does to the spec's text, with the changes that must follow from it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.explorer import graph
from fir2hw.explorer.controls import bands_of
from fir2hw.explorer.document import fault_of
from fir2hw.explorer.outline import Outline, keys_of, read_or_keep, written_at, written_frequency
from fir2hw.explorer.rewriting import edited, tables_of
from fir2hw.spec.overrides import steps_of
from fir2hw.spec.tables import Table
from fir2hw.spec.toml_text import parse_value
from fir2hw.spec.values import Duration, Frequency, ListOf, OneOrList, Reader, Time

_MOST_CHANGES = 16
_LACKS_RATE, _FIRST_RATE = "add one, as sample_rate", "48 kHz"


class Outcome(NamedTuple):
    text: str
    notes: tuple[str, ...] = ()  # what else was changed
    picked: int | None = None  # the node of the graph that the page should now show


def after(text: str, edit: Any) -> Outcome:
    match edit:
        case {"text": str(whole)}:
            return Outcome(whole)
        case {"set": dict(changes)} if 0 < len(changes) <= _MOST_CHANGES:
            return _with_keys(text, changes)
        case {"node": int(node), "add": "band"}:
            return Outcome(_with_band(text, node))
        case {"node": int(node), "add": str(kind), "how": "before" | "after" | "branch" as how}:
            changed, picked = graph.with_stage(text, node, kind, how)
        case {"node": int(node), "remove": True}:
            changed, picked = graph.without_stage(text, node)
        case {"node": int(node), "sources": list(sources)} if all(
            isinstance(one, int | str) for one in sources
        ):
            changed, picked = graph.with_sources(text, node, sources)
        case {"node": int(node), "name": str(name)}:
            changed, picked = graph.with_name(text, node, name)
        case {"node": int(node), "kind": str(kind)}:
            changed, picked = graph.with_kind(text, node, kind)
        case _:
            raise InputError("an edit sets a few keys, or changes one node of the graph")
    if _LACKS_RATE in fault_of(changed) and not fault_of(text):
        note = (
            f"This stage needs a sample rate, so the spec now has one of {_FIRST_RATE}, with the same design."
        )
        return after(_with_keys(text, {"sample_rate": _FIRST_RATE}).text, edit)._replace(notes=(note,))
    return _without_leftovers(text, changed, "fixed", {})._replace(picked=picked)


def _with_keys(text: str, changes: dict[str, Any]) -> Outcome:
    """A list or a table that was typed into a box arrives as its text."""
    changes = {
        key: parse_value(value) if isinstance(value, str) and value[:1] in ("[", "{") else value
        for key, value in changes.items()
    }
    changed = edited(text, changes)
    if "sample_rate" in changes:
        return _with_same_shape(Outline(tables_of(text)), changed)
    table = next(iter(changes)).rpartition(".")[0]
    return _without_leftovers(text, changed, table, changes) if table else Outcome(changed)


def _without_leftovers(before: str, text: str, table: str, just_set: Mapping[str, Any]) -> Outcome:
    """Remove the plain keys of this table that the edit left with no use, where the spec's own check says to."""
    removed, known = [], fault_of(before)
    while (fault := fault_of(text)) not in ("", known) and re.search("remove (the key|it)|keep one", fault):
        subject = re.split("[:;=]", fault)[0]
        named = [
            key
            for key, value in keys_of(written_at(tables_of(text), steps_of(table))).items()
            if not isinstance(value, list | dict) and f"{table}.{key}" not in just_set
            if re.search(rf"(\.|both |and ){re.escape(key)}\b(?![.\[])", subject)
        ]
        if not named:
            break
        removed.append(named[0])
        text = edited(text, {f"{table}.{named[0]}": None})
    return Outcome(text, (f"Removed what no longer applies: {', '.join(removed)}.",) if removed else ())


def _with_same_shape(old: Outline, text: str) -> Outcome:
    """A first rate turns fractions of Nyquist into Hz, and samples into seconds. Removing it turns them back."""
    new = Outline(tables_of(text))
    if (old.rates[0] == 2) == (new.rates[0] == 2) or (new.has_rate and new.rates[0] == 2):
        return Outcome(text)
    scale, changes = new.rates[0] / old.rates[0], dict[str, Any]()
    for place in old.places:
        table = Table(place.kind.table) if place.kind else None
        for key, value in _quantities(table, table, place.written, place.where) if table else ():
            if isinstance(value, Time) and value.has_unit == old.has_rate:
                samples = value.in_samples(place.input_rate, has_rate=old.has_rate)
                changes[key] = f"{samples / place.input_rate / scale:.6g} s" if new.has_rate else samples
            elif isinstance(value, float):
                # Only a stage's own output rate can lie past Nyquist.
                most = place.band_rate * (4 if key == f"{place.where}.to" else 0.5)
                if old.rates[0] == 2 and abs(value) > most * (1 + 1e-9):
                    return Outcome(text)  # these were meant as Hz, and only lacked the rate
                changes[key] = written_frequency(value * scale, new.has_rate)
    unit = "Hz" if new.has_rate else "fractions of Nyquist"
    notes = (f"The frequencies are now in {unit}, so that the design stays the same.",) if changes else ()
    return Outcome(edited(text, changes), notes)


def _quantities(own: Table, reader: Reader, value: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Every frequency and time below a key. A table with no reader of its own is a set, with its stage's keys."""
    if isinstance(reader, OneOrList):
        reader = reader.many if isinstance(value, list) else reader.one
    if isinstance(reader, Frequency | Duration):
        yield key, read_or_keep(reader, value)
    elif isinstance(reader, ListOf) and isinstance(value, list):
        for index, entry in enumerate(value):
            yield from _quantities(own, reader.item, entry, f"{key}[{index}]")
    elif isinstance(value, Mapping):
        declared = (reader if isinstance(reader, Table) else own).keys
        for name, entry in keys_of(value).items():
            if name in declared:
                yield from _quantities(own, declared[name].metadata["reader"], entry, f"{key}.{name}")


def _with_band(text: str, node: int) -> str:
    """Add a band above the highest one. If there is no room, that band gives up its upper half."""
    places = Outline(tables_of(text)).places
    bands = bands_of(places[node - 1]) if 0 < node <= len(places) else None
    if bands is None or len(bands["rows"]) >= limits.BANDS:
        raise InputError("this stage takes no more bands")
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
