"""A control for every key of a table, chosen by the key's reader, so that no kind describes its own panel."""

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import MISSING, Field
from typing import Any

from fir2hw.explorer.outline import keys_of, read_or_keep, written_frequency
from fir2hw.spec.bands import BANDS, show_frequency
from fir2hw.spec.tables import Table
from fir2hw.spec.toml_writer import literal
from fir2hw.spec.values import Boolean, Choice, Frequency, Integer, ListOf, OneOrList, Reader

Row = dict[str, Any]
_MOST_CHARACTERS = 4000  # of a value in a box
_MOST_SETS = 16  # that get controls of their own


def rows_of(table: Table, written: Mapping[str, Any], where: str, settled: Any, rate: float) -> Iterator[Row]:
    """`settled` is the table as checked, which has the value of each key that is left out; or None.

    A key that the table does not know gets a row too, so that it can be removed.
    """
    prefix = f"{where}." if where else ""
    yield from _stray_rows(written, {*table.keys, *table.others}, prefix)
    for name, declared in table.keys.items():
        if name == "sets" and isinstance(sets := written.get(name, []), list) and len(sets) <= _MOST_SETS:
            yield from _set_rows(table, written, prefix + name, settled, rate)
        elif declared.metadata["reader"] is not BANDS:
            default = getattr(settled, declared.name, declared.default)
            yield from _rows(prefix + name, declared, written.get(name), default, rate)


def _set_rows(table: Table, parent: Mapping[str, Any], key: str, settled: Any, rate: float) -> Iterator[Row]:
    """A group for each set, numbered as its control counts them. A set takes from its stage what it leaves out."""
    entries, doc = parent.get("sets", []), table.keys["sets"].metadata["doc"]
    new = {f"{key}[{len(entries)}]": entries[-1]} if entries else {key: [{}, {}]}
    yield _row(key, doc, parent.get("sets")) | {"type": "heading", "add": new, "leads": False}
    own = {name: one for name, one in table.keys.items() if name not in table.definition.of_all_sets}
    in_use = {name for entry in (parent, *entries) for name in keys_of(entry)}
    checked = [one for one in getattr(settled, "sets", ()) if isinstance(one, table.definition)]
    for index, entry in enumerate(entries):
        place, written = f"{key}[{index}]", keys_of(entry)
        row = _row(place, doc, entry) | {"label": f"Set {index}", "clears": place if entries[1:] else key}
        if not isinstance(entry, Mapping):
            yield row | _box(entry) | {"is_list": True}
            continue
        yield row | {"type": "heading"}
        yield from _stray_rows(written, own, f"{place}.")
        for name, declared in own.items():
            default = getattr(checked[index] if checked[index:] else None, declared.name, parent.get(name))
            first, *below = _rows(f"{place}.{name}", declared, written.get(name), default, rate)
            if first.get("add") and name in parent and name not in written:
                first["add"] = {first["key"]: parent[name]}
            yield from (first | {"leads": name in in_use}, *below)


def _stray_rows(written: Mapping[str, Any], known: Container[str], prefix: str) -> Iterator[Row]:
    for name, value in written.items():
        if name not in known:
            yield _row(prefix + name, "This table has no such key.", value) | _box(value)


def label_of(name: str) -> str:
    label = name.replace("_", " ").capitalize().replace(" db", " (dB)")
    return re.sub(r"(?i)\b(cpu|dc|sfdr|snr)\b", lambda found: found[0].upper(), label)


def _row(key: str, doc: str, value: Any) -> Row:
    name = key.rpartition(".")[2]
    return {"key": key, "name": name, "label": label_of(name), "help": doc, "set": value is not None}


def _rows(key: str, declared: Field[Any], value: Any, default: Any, rate: float) -> Iterator[Row]:
    row, reader = _row(key, declared.metadata["doc"], value), declared.metadata["reader"]
    many = reader.many if isinstance(reader, OneOrList) else reader
    if isinstance(reader, Table):
        yield row | {"type": "heading"}
        yield from rows_of(reader, keys_of(value), key, default, rate)
    elif isinstance(many, ListOf) and isinstance(many.item, Table) and isinstance(value, list | None):
        entries = (value or [])[: many.most]
        new = {f"{key}[{len(entries)}]": entries[-1]} if entries else {key: [_first_entry(many.item, rate)]}
        yield row | {"type": "heading", "add": new}
        for index, entry in enumerate(entries):
            place = f"{key}[{index}]"
            heading = {
                "type": "heading",
                "label": f"No. {index + 1}",
                "clears": place if entries[1:] else key,
            }
            yield _row(place, row["help"], entry) | heading
            yield from rows_of(many.item, keys_of(entry), place, None, rate)
    else:
        is_needed = declared.default is MISSING
        row |= {"leads": is_needed, "default": _shown(reader, default, rate)} | _control(reader, value)
        yield row | ({"type": "rows"} if _takes_rows(reader) else {})


def _control(reader: Reader, value: Any) -> Row:
    if isinstance(reader, OneOrList) and not isinstance(value, list):
        reader = reader.one
    text = _as_text(read_or_keep(reader, value)) if isinstance(reader, Choice | Boolean | Integer) else ""
    if isinstance(reader, Choice):
        return {"type": "choice", "value": text, "choices": reader.words}
    if isinstance(reader, Boolean):
        return {"type": "flag", "value": text}
    if isinstance(reader, Integer) and (reader.words or reader.high == 32):  # a length or a width
        word = next(iter(reader.words), None)
        return {"type": "slider", "value": text, "low": reader.low, "high": reader.high, "word": word}
    return _box(value) | {"is_list": isinstance(reader, ListOf)}


def _takes_rows(reader: Reader) -> bool:
    """True if the key may be a table of numbers, such as a matrix."""
    forms = (schema := reader.schema()).get("anyOf", [schema])
    return any(form.get("items", {}).get("type") == "array" for form in forms)


def _box(value: Any) -> Row:
    is_nested = isinstance(value, list) and any(isinstance(entry, list | dict) for entry in value)
    text = literal(value) if is_nested else _as_text(value)
    if len(text) > _MOST_CHARACTERS:
        return {"type": "text", "value": "", "default": "too long; see the text"}
    return {"type": "lines" if is_nested else "text", "value": text}


def _shown(reader: Reader, default: Any, rate: float) -> str:
    """A key's default, unless that only stands for "not set"."""
    if not isinstance(default, str | int | float):
        return ""
    if isinstance(reader, Frequency):
        return show_frequency(float(default), rate) if default or not reader.positive else ""
    return "" if isinstance(reader, Integer) and default == 0 < reader.low else _as_text(default)


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else value if isinstance(value, str) else literal(value, True)


def _first_entry(table: Table, rate: float) -> dict[str, Any]:
    """A value for each key that an entry must have."""

    def first(reader: Reader) -> Any:
        if isinstance(reader, Frequency):
            return written_frequency(float(f"{rate / 8:.2g}"), rate != 2)
        return (
            reader.words[0]
            if isinstance(reader, Choice)
            else reader.low
            if isinstance(reader, Integer)
            else 1
        )

    return {name: first(one.metadata["reader"]) for name, one in table.keys.items() if one.default is MISSING}
