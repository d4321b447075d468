"""Why a key is unknown: it is misspelt, it stands under the wrong heading, or its stage is of another kind."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any

from fir2hw.kinds.table import KINDS
from fir2hw.spec.tables import Table, UnknownKeyError, canonical_key, entry_of

_NEAR = 0.85  # a key as like one of its own table's as this is taken as a slip of the hand


def explained(error: UnknownKeyError, tables: Mapping[str, Any], settings: Table) -> str:
    """The error's message, with the likeliest cause. `settings` reads the keys that hold for all stages."""
    if difflib.get_close_matches(error.name[:80], error.known, n=1, cutoff=_NEAR):
        return str(error)
    cause = _cause(error.name, error.table, tables, settings)
    return f"unknown key {error.path}: {cause}" if cause else str(error)


def _cause(name: str, table: str, tables: Mapping[str, Any], settings: Table) -> str:
    places = _places(tables)
    owners = [kind for kind in KINDS if name in Table(KINDS[kind].table).keys]
    parent = re.sub(r"\..*", "", table)
    if parent != table:
        is_parents = parent in places and places[parent][0] in owners
        return f"{name} is a key of {_heading(parent)} itself; move it above {table}" if is_parents else ""
    readers = {key: entry.metadata["reader"] for key, entry in settings.keys.items()}
    if name in readers and not isinstance(readers[name], Table):
        return f"move {name} to the top, above every [table]"
    homes = [key for key, reader in readers.items() if isinstance(reader, Table) and name in reader.keys]
    if table not in places:
        homes = [where for where, (kind, _) in places.items() if kind in owners][:3] + homes
        return f"{name} belongs under {_either([_heading(home) for home in homes])}" if homes else ""
    kind, written = places[table]
    if table not in KINDS and owners and entry_of(written, "kind") is None:
        keys = {canonical_key(key) for key in written}
        best = max([kind, *owners], key=lambda one: len(keys & set(Table(KINDS[one].table).keys)))
        if best != kind:
            return f'a stage with no kind is a {kind}; add kind = "{best}"'
    if name == "reloadable":
        tunable = "; set tunable = true instead" if "tunable" in Table(KINDS[kind].table).keys else ""
        return f"this kind of stage cannot be reloaded{tunable or '; remove the key'}"
    if homes:
        return f"{name} belongs under {_either([_heading(home) for home in homes])}"
    others = _either([f'"{owner}"' for owner in owners])
    own = ", ".join(Table(KINDS[kind].table).keys)
    return f'the kind "{kind}" has no {name}, which is a key of {others}. Its own are {own}' if owners else ""


def _places(tables: Mapping[str, Any]) -> dict[str, tuple[str, Any]]:
    """The kind and the keys of each stage as it was written, by its place in the spec."""
    places = {kind: (kind, written) for kind in KINDS if (written := entry_of(tables, kind)) is not None}
    stages = entry_of(tables, "stage")
    for index, written in enumerate(stages if isinstance(stages, list | tuple) else ()):
        if kind := KINDS.get(canonical_key(entry_of(written, "kind") or "filter")):
            places[f"stage[{index}]"] = kind.name, written
    return places


def _heading(place: str) -> str:
    return place if "[" in place else f"[{place}]"


def _either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
