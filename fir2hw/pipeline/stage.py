"""The [[stage]] tables: a kind, the keys of that kind's table, and a few that every stage has."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fir2hw import limits
from fir2hw.kinds.interface import Kind
from fir2hw.kinds.table import KINDS
from fir2hw.spec.fixed import Fixed
from fir2hw.spec.stage_names import NAME
from fir2hw.spec.tables import SpecTable, Table, canonical_key, key
from fir2hw.spec.values import Choice, Integer, ListOf, OneOrList, Text, refuse

STAGE_NAMES = OneOrList(Text(), ListOf(Text(), limits.CHANNELS, 1))


@dataclass(frozen=True, kw_only=True)
class StageKeys(SpecTable):
    kind: str = key(Choice(*KINDS), "The kind of stage, whose table's keys it takes.", "filter")
    name: str = key(
        Text(), "Its name, which starts those of its controls; by default stage1, stage2 and so on.", ""
    )
    source: str | tuple[str, ...] = key(
        STAGE_NAMES, 'The earlier stage that feeds it, or "input"; a list joins the channels of several.', ()
    )
    output_bits: int | None = key(Integer(2, 32), "Width of this stage's output, if set by hand.", None)
    coefficient_bits: int | str | None = key(
        Integer(2, 32, ("fewest",)), "Width of this stage's coefficients, if not that of [fixed].", None
    )
    fraction_bits: int | None = key(
        Table(Fixed).keys["fraction_bits"].metadata["reader"],
        "Fraction bits of this stage's coefficients; fewer leave room to reload larger ones.",
        None,
    )


@dataclass(frozen=True, kw_only=True)
class Stage:
    kind: Kind[Any]
    table: SpecTable
    name: str = ""
    output_bits: int | None = None
    coefficient_bits: int | str | None = None
    fraction_bits: int | None = None
    source_names: tuple[str, ...] = ()  # as the spec wrote them
    input_rate: float = 2.0
    sources: tuple[int, ...] = ()  # the numbers of the stages that feed it, from 1, with 0 for the input

    @property
    def where(self) -> str:
        return self.table.where

    @property
    def is_written(self) -> bool:
        """False for the join that a list of sources or of outputs stands for."""
        return len(self.sources) < 2

    def fixed(self, shared: Fixed) -> Fixed:
        """[fixed] as a [[stage]] sees it, where a key is `given` only if the stage must honour it.

        Given integers keep their width unless the stage itself sets one, and "adders" is for the stages that have
        such a search. No stage has a free gain, since its scale is chosen for its headroom.
        """
        changes: dict[str, Any] = {
            self.kind.width_key: self.coefficient_bits,
            "fraction_bits": self.fraction_bits,
            "output_bits": self.output_bits,
        }
        changes = {name: value for name, value in changes.items() if value is not None}
        given = {"shared_bits" if name == "coefficient_bits" else name for name in shared.given}
        given -= {"quantizer"} if shared.quantizer == "adders" else set()
        return replace(shared, **changes, free_gain=False, given=frozenset(given | set(changes)))


class StageReader:
    def read(self, value: Any, where: str) -> Stage:
        common = Table(StageKeys)
        if not isinstance(value, Mapping):
            common.read(value, where)
        keys = common.read({k: v for k, v in value.items() if canonical_key(k) in common.keys}, where)
        kind = KINDS[keys.kind]
        if "name" in keys.given and not NAME.fullmatch(keys.name):
            why = "must be a letter, then up to 31 letters, digits and single underscores"
            refuse(f"{where}.name", keys.name, f'{why}, such as "volume"')
        if keys.coefficient_bits is not None:
            width = Table(Fixed).keys[kind.width_key].metadata["reader"]
            width.read(keys.coefficient_bits, f"{where}.coefficient_bits")
        table = Table(kind.table, others=tuple(common.keys)).read(value, where)
        if keys.fraction_bits is not None and not (
            "fraction_bits" in kind.fixed_keys and getattr(table, "reloadable", False)
        ):
            why = "it leaves room for larger taps, which only a reloadable filter needs; remove the key"
            refuse(f"{where}.fraction_bits", keys.fraction_bits, why)
        return Stage(
            kind=kind,
            table=table,
            name=keys.name,
            source_names=(keys.source,) if isinstance(keys.source, str) else keys.source,
            output_bits=keys.output_bits,
            coefficient_bits=keys.coefficient_bits,
            fraction_bits=keys.fraction_bits,
        )

    def schema(self) -> dict[str, Any]:
        """The keys of the default kind, or those of the kind that the stage names."""
        common = Table(StageKeys).schema()["properties"]
        variants = []
        for name, kind in KINDS.items():
            own = Table(kind.table).schema()
            own["properties"] |= common | {"kind": common["kind"] | {"enum": [name], "default": name}}
            own["required"] += ["kind"] if name != common["kind"]["default"] else []
            variants.append(own)
        return {"anyOf": variants}
