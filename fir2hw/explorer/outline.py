"""What a spec's tables say, read key by key, so that the page can follow a spec that still has faults."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, replace
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Kind
from fir2hw.kinds.table import KINDS
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.tables import SpecTable, Table, canonical_key
from fir2hw.spec.values import Choice, Frequency, Reader

Source = int | str  # a stage's number from 1, or 0 for the input; or a name that no earlier stage has


@dataclass(frozen=True)
class Place:
    """One stage as written. `table` holds the keys that can be read, and is None if a required key cannot be."""

    where: str
    name: str
    kind: Kind[Any] | None
    written: Mapping[str, Any]
    table: Any
    sources: list[Source]
    input_rate: float
    has_rate: bool

    @property
    def checked(self) -> Any:
        """The table with what its check settles, or None if that refuses it."""
        with suppress(InputError):
            if self.kind and self.table:
                return self.kind.check(self.table, self.input_rate, self.has_rate)
        return None

    @property
    def output_rate(self) -> float:
        up, down = self.kind.rate_change(self.checked or self.table) if self.kind and self.table else (1, 1)
        return self.input_rate * (up or 1) / down

    @property
    def band_rate(self) -> float:
        """The rate that its frequencies are relative to."""
        return self.input_rate * getattr(self.table, "interpolate", 1)


class Outline:
    def __init__(self, tables: Mapping[str, Any]) -> None:
        self.top = keys_of(tables)
        self.has_rate = "sample_rate" in self.top
        self.is_lone = not isinstance(self.top.get("stage"), list)
        rate = read_or_keep(Frequency(positive=True), self.top.get("sample_rate"))
        self.places: list[Place] = []
        # These two are by a stream's number: the input, and then each stage's output.
        self.names, self.rates = (
            ["input"],
            [rate if isinstance(rate, float) and 1e-12 <= rate <= 1e15 else 2.0],
        )
        for where, kind_name, written in self._entries():
            kind, sources = KINDS.get(str(kind_name)), self._sources(written.get("source"))
            name, rate = str(written.get("name") or f"stage{len(self.names)}"), self.rate_of(sources)
            table = _readable(kind.table, written, rate) if kind else None
            self.places.append(Place(where, name, kind, written, table, sources, rate, self.has_rate))
            self.names.append(name)
            self.rates.append(min(max(self.places[-1].output_rate, 1e-30), 1e30))
        self.outputs = self._sources(self.top.get("outputs"))

    def _entries(self) -> list[tuple[str, Any, dict[str, Any]]]:
        if self.is_lone:
            return [(name, name, keys_of(self.top[name])) for name in KINDS if name in self.top][:1]
        return [
            (f"stage[{index}]", read_or_keep(Choice(*KINDS), stage.get("kind", "filter")), stage)
            for index, stage in enumerate(map(keys_of, self.top["stage"][: limits.STAGES]))
        ]

    def _sources(self, written: Any) -> list[Source]:
        """These names among the streams so far; by default the last of them."""
        if not written:
            return [len(self.places)]
        known = [name.lower() for name in self.names]
        names = map(str, written[: limits.CHANNELS] if isinstance(written, list) else [written])
        return [known.index(key) if (key := name.strip().lower()) in known else name for name in names]

    def rate_of(self, sources: Sequence[Source]) -> float:
        return self.rates[sources[0] if isinstance(sources[0], int) else -1]

    def downstream(self, number: int) -> set[Source]:
        """This stage, and every stage that its output reaches."""
        reached: set[Source] = {number}
        for other, place in enumerate(self.places, 1):
            reached |= {other} if reached.intersection(place.sources) else set()
        return reached


def keys_of(table: Any) -> dict[str, Any]:
    return {canonical_key(key): value for key, value in table.items()} if isinstance(table, Mapping) else {}


def written_at(node: Any, steps: Sequence[str | int]) -> Any:
    """The value that these steps lead to, or None."""
    for step in steps:
        if isinstance(step, str):
            node = keys_of(node).get(step)
        else:
            node = node[step] if isinstance(node, list) and step < len(node) else None
    return node


def read_or_keep(reader: Reader, value: Any) -> Any:
    """The value as the spec will take it, or else as it is written."""
    try:
        return reader.read(value, "")
    except InputError:
        return value


def written_frequency(hertz: float, has_rate: bool) -> float | str:
    """A frequency as a spec should write it: with a unit, unless it has none or would lose digits."""
    shown, hertz = show_frequency(hertz), float(f"{hertz:.12g}")
    is_exact = read_or_keep(Frequency(signed=True), shown) == hertz
    return shown if has_rate and hertz and is_exact else hertz or 0


def _readable(definition: type[SpecTable], written: Mapping[str, Any], rate: float) -> Any:
    """The table without the keys that are unknown or wrong. It has its rate even if its check would refuse it."""
    values, given = {}, set()
    for name, field in Table(definition).keys.items():
        with suppress(InputError, KeyError):
            values[field.name] = field.metadata["reader"].read(written[name], name)
            given.add(name)
        if field.default is MISSING and name not in given:
            return None
    table: Any = definition(**values, given=frozenset(given))
    return replace(table, rate=rate) if hasattr(table, "rate") else table
