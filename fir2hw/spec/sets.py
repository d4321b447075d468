"""The key `sets`, whose entries may be tables of their parent's keys."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from fir2hw.errors import InputError
from fir2hw.spec.ramp import check_ramp
from fir2hw.spec.tables import Table
from fir2hw.spec.values import refuse


def check_changes(table: Any, rate_given: bool) -> None:
    """For a table with the keys `sets`, `reloadable` and `ramp`."""
    if table.sets and table.reloadable:
        refuse(
            f"{table.where}.reloadable", True, "the sets are fixed when it is built; keep one of the two keys"
        )
    way_out = "" if table.sets[1:] or table.reloadable else "add sets or reloadable = true"
    check_ramp(table.ramp, table.where, rate_given, way_out=way_out)


def set_tables(table: Any, plain_key: str) -> list[Any]:
    """Each set as a whole table, in which its own keys replace the parent's. It may have none `of_all_sets`.

    An entry that is no table is the value of `plain_key`. The keys that say how sets are switched are left out.
    """
    switching = {
        one.name: one.default for one in fields(table) if one.name in ("sets", "per_channel", "ramp")
    }
    parent, tables = replace(table, **switching, given=table.given - switching.keys()), []
    for index, entry in enumerate(table.sets):
        where, own = f"{table.where}.sets[{index}]", {plain_key: entry}
        if isinstance(entry, Mapping):
            own = Table(type(table)).values(entry, where)
        for name in sorted(own.keys() & set(table.of_all_sets)):
            raise InputError(f"{where}.{name}: all the sets share this key; move it to {table.where}")
        tables.append(replace(parent, **own, given=parent.given | own.keys(), where=where))
    return tables
