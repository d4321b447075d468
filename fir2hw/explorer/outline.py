"""What a spec's tables say, read key by key, so that the panel can follow a spec that still has faults."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Kind
from fir2hw.kinds.table import KINDS
from fir2hw.spec.tables import SpecTable, Table, canonical_key
from fir2hw.spec.values import Choice, Frequency, Reader


@dataclass(frozen=True)
class Place:
    """One stage as written. `table` holds the keys that can be read, and is None if a required key cannot be."""

    where: str
    kind: Kind[Any] | None
    written: Mapping[str, Any]
    table: SpecTable | None
    input_rate: float

    @property
    def rate_change(self) -> tuple[int, int]:
        with suppress(InputError, ArithmeticError):
            if self.kind and self.table:
                return self.kind.rate_change(self.table)
        return 1, 1

    @property
    def output_rate(self) -> float:
        return self.input_rate * self.rate_change[0] / self.rate_change[1]


def keys_of(table: Any) -> dict[str, Any]:
    return {canonical_key(key): value for key, value in table.items()} if isinstance(table, Mapping) else {}


def read_or_keep(reader: Reader, value: Any) -> Any:
    """The value as the spec will take it, or else as it is written."""
    try:
        return reader.read(value, "")
    except InputError:
        return value


def readable(definition: type[SpecTable], written: Mapping[str, Any]) -> SpecTable | None:
    """The table without the keys that are unknown or wrong."""
    values, given = {}, set()
    for name, field in Table(definition).keys.items():
        with suppress(InputError, KeyError):
            values[field.name] = field.metadata["reader"].read(written[name], name)
            given.add(name)
        if field.default is MISSING and name not in given:
            return None
    return definition(**values, given=frozenset(given))


def places_of(tables: Mapping[str, Any]) -> list[Place]:
    top = keys_of(tables)
    rate = read_or_keep(Frequency(positive=True), top.get("sample_rate", 2.0))
    rate = rate if isinstance(rate, float) and rate > 0 else 2.0
    entries = [(name, name, keys_of(top[name])) for name in KINDS if name in top][:1]
    if isinstance(top.get("stage"), list):
        stages = map(keys_of, top["stage"][: limits.STAGES])
        entries = [
            (f"stage[{index}]", read_or_keep(Choice(*KINDS), stage.get("kind", "filter")), stage)
            for index, stage in enumerate(stages)
        ]
    places: list[Place] = []
    rates = {"input": rate}
    for where, name, written in entries:
        kind = KINDS.get(str(name))
        table = readable(kind.table, written) if kind else None
        source = written.get("source")
        first = source[0] if isinstance(source, list) and source else source
        places.append(Place(where, kind, written, table, rates.get(str(first).lower(), rate)))
        rate = rates[str(written.get("name", f"stage{len(places)}")).lower()] = places[-1].output_rate
    return places
