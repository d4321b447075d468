"""TOML tables as frozen dataclasses: one definition gives the parser, the defaults and the JSON Schema."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass
from typing import Any, ClassVar

from fir2hw.errors import InputError
from fir2hw.spec.values import Reader, refuse, suggestion


def key(reader: Reader, doc: str, default: Any = MISSING, *, name: str | None = None) -> Any:
    """Declare a dataclass field as a key of the spec. `name` is for keys that Python cannot spell."""
    return dataclasses.field(default=default, metadata={"reader": reader, "doc": doc, "name": name})


@dataclass(frozen=True, kw_only=True)
class SpecTable:
    """`given` holds the keys that the user wrote, and `where` the table's place, for messages."""

    of_all_sets: ClassVar[tuple[str, ...]] = ()  # if it has `sets`, the keys that no one set may have

    given: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)
    where: str = dataclasses.field(default="", compare=False, repr=False)


def canonical_key(written: object) -> str:
    return re.sub(r"[\s-]+", "_", str(written).strip().lower())


def entry_of(table: Any, name: str) -> Any:
    """A key's value however the key is spelt, in what may be a table; None if it is not there."""
    entries = table.items() if isinstance(table, Mapping) else ()
    return next((value for written, value in entries if canonical_key(written) == name), None)


@dataclass(frozen=True)
class Table:
    definition: type[SpecTable]
    others: tuple[str, ...] = ()  # keys of the same table that another reader handles

    @property
    def keys(self) -> dict[str, Field[Any]]:
        fields = (field for field in dataclasses.fields(self.definition) if "reader" in field.metadata)
        return {field.metadata["name"] or field.name: field for field in fields}

    def values(self, value: Any, where: str) -> dict[str, Any]:
        """The keys that are there, each read."""
        keys = self.keys
        if not isinstance(value, Mapping):
            refuse(where, value, f"must be a table, with keys such as {', '.join(list(keys)[:3])}")
        prefix = f"{where}." if where else ""
        found: dict[str, Any] = {}
        for written, entry in value.items():
            name = canonical_key(written)
            if name in self.others:
                continue
            if name not in keys:
                raise UnknownKeyError(where, str(written)[:80], (*keys, *self.others))
            if name in found:
                raise InputError(f"{prefix}{name} is given twice, in two spellings; keep one")
            found[name] = keys[name].metadata["reader"].read(entry, prefix + name)
        return found

    def read(self, value: Any, where: str) -> Any:
        keys, found, prefix = self.keys, self.values(value, where), f"{where}." if where else ""
        for name, field in keys.items():
            if field.default is MISSING and name not in found:
                raise InputError(f"{prefix}{name} is missing; add it. {field.metadata['doc']}")
        values = {keys[name].name: entry for name, entry in found.items()}
        return self.definition(**values, given=frozenset(found), where=where)

    def schema(self) -> dict[str, Any]:
        properties = {}
        for name, field in self.keys.items():
            entry = {**field.metadata["reader"].schema(), "description": field.metadata["doc"]}
            if isinstance(field.default, bool | int | float | str):
                entry["default"] = field.default
            properties[name] = entry
        required = [name for name, field in self.keys.items() if field.default is MISSING]
        return {
            "type": "object",
            "properties": properties,
            "required": required,
            "additionalProperties": False,
        }


class UnknownKeyError(InputError):
    """Carries the key, so that the loader can name the table where it belongs."""

    def __init__(self, table: str, written: str, known: tuple[str, ...]) -> None:
        self.table, self.name, self.known = table, canonical_key(written), known
        self.path = f"{table}.{written}" if table else written
        hint = suggestion(self.name, known)
        super().__init__(f"unknown key {self.path}: {hint}The keys here are {', '.join(known)}")
