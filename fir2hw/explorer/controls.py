"""What the page shows of a spec before it is analyzed: its graph, and a panel for each stage and for the whole."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fir2hw import limits
from fir2hw.explorer.fields import Row, label_of, rows_of
from fir2hw.explorer.graph import drawing
from fir2hw.explorer.outline import Outline, Place, Source, keys_of, read_or_keep
from fir2hw.kinds.table import KINDS
from fir2hw.names import name_from
from fir2hw.pipeline.spec import Settings, Spec
from fir2hw.pipeline.stage import StageKeys
from fir2hw.report.bands import frequency_axis
from fir2hw.spec.bands import Band, show_frequency
from fir2hw.spec.tables import Table

_LIMIT_KEYS = ("ripple_db", "attenuation_db", "deviation", "weight")
_FEW_KEYS = 8  # a table with no more shows them all at first
# A longer table shows at first the keys that are written, and these wherever they apply.
_LEADING = {"method", "taps", "order", "window", "output", "decimate"}
_LEADING_IN_THE_WHOLE = {"sample_rate", "outputs", "input_bits", "output_bits", "quantizer"}


def controls_of(tables: Mapping[str, Any], spec: Spec | None) -> dict[str, Any]:
    """`spec` is None while the tables have a fault."""
    outline = Outline(tables)
    # A lone table goes by its heading, as in an error. The stage1 of a [chain] is its first filter.
    names = ["input", *(f"[{place.where}]" for place in outline.places)] if outline.is_lone else outline.names
    return {
        "name": name_from(str(outline.top.get("name", "filter"))),
        "names": [*names, "output"],
        "rates": [show_frequency(rate) if outline.has_rate else _relative(rate) for rate in outline.rates],
        "cells": drawing(outline),
        "stages": [_stage(outline, number) for number in range(1, len(outline.names))],
        "fields": _whole(outline, spec),
        "kinds": [[name, kind.doc] for name, kind in KINDS.items()],
    }


def _relative(rate: float) -> str:
    return "fs" if rate == 2 else f"fs × {rate / 2:g}" if rate > 2 else f"fs / {2 / rate:g}"


def _whole(outline: Outline, spec: Spec | None) -> list[Row]:
    kinds = [place.kind for place in outline.places if place.kind]
    widths = {f"fixed.{kind.width_key}" for kind in kinds}
    unused = {f"fixed.{key}" for kind in KINDS.values() for key in kind.fixed_keys}
    unused -= {f"fixed.{key}" for kind in kinds for key in kind.fixed_keys}
    unused |= {"outputs"} if outline.is_lone else set()
    rows = []
    for row in rows_of(Table(Settings, others=(*KINDS, "stage")), outline.top, "", spec, outline.rates[0]):
        if row["key"] == "sample_rate":
            row["default"] = "none (Nyquist is 1)"
        if row["key"] == "outputs" and not outline.is_lone:
            row |= _sources(outline, len(outline.names), outline.outputs)
        if row["set"] or row["key"] not in unused:
            rows.append(row | {"leads": row["name"] in _LEADING_IN_THE_WHOLE or row["key"] in widths})
    return rows


def _stage(outline: Outline, number: int) -> dict[str, Any]:
    place, common = outline.places[number - 1], Table(StageKeys)
    kind, checked = place.kind, place.checked
    written = {key: value for key, value in place.written.items() if key in common.keys}
    own: dict[str, Row] = {
        row["name"]: row | {"leads": True} for row in rows_of(common, written, place.where, None, 2.0)
    }
    # These three are changes of the graph, since other stages or keys must follow them.
    own["kind"] |= {"node": number, "value": kind.name if kind else "", "default": None, "set": False}
    own["name"] |= {"node": number, "default": f"stage{number}"}
    own["source"] |= _sources(outline, number, place.sources)
    rows = [own["kind"]] if outline.is_lone else [own["kind"], own["name"], own["source"]]
    if kind:
        table = Table(kind.table, others=() if outline.is_lone else tuple(common.keys))
        for row in rows_of(table, place.written, place.where, checked or place.table, place.band_rate):
            leads = len(table.keys) <= _FEW_KEYS or (row["name"] in _LEADING and _applies(place, row))
            leads &= ".sets[" not in row["key"]
            rows.append(row | {"leads": leads or row.get("leads", False)})
    if kind and not outline.is_lone:
        width = own["coefficient_bits"] | {"label": label_of(kind.width_key)}
        rows += [width] if width["set"] or kind.width_key in kind.fixed_keys else []
        is_reloaded = "fraction_bits" in kind.fixed_keys and place.written.get("reloadable")
        rows += [own["fraction_bits"]] if own["fraction_bits"]["set"] or is_reloaded else []
        rows.append(own["output_bits"])
    # A key that came after a heading would seem to belong under it.
    rows.sort(key=lambda row: row["type"] == "heading" or row["key"].count(".") > 1 or row["key"][-1] == "]")
    return {"kind": kind.name if kind else "unknown kind", "fields": rows, "bands": bands_of(place)}


def _applies(place: Place, row: Row) -> bool:
    """Whether the table's check would let this key of its own be written out."""
    name = row["name"]
    if not (row.get("default") and row["key"] == f"{place.where}.{name}" and place.table):
        return False
    if not place.checked:
        return True
    table = replace(place.table, given=place.table.given | {name}, **{name: getattr(place.checked, name)})
    return bool(replace(place, table=table).checked)


def _sources(outline: Outline, node: int, sources: list[Source]) -> Row:
    later = outline.downstream(node)
    choices = [[number, name] for number, name in enumerate(outline.names) if number not in later]
    return {"type": "sources", "node": node, "value": sources, "choices": choices, "set": False}


def bands_of(place: Place) -> dict[str, Any] | None:
    """A stage's bands, in the unit of the response plot's axis. A value that cannot be read is kept as typed."""
    if place.kind is None or "bands" not in Table(place.kind.table).keys:
        return None
    rate = place.band_rate
    nyquist, label = frequency_axis(rate)
    unit = re.search(r"\((\w?Hz)\)", label)
    written = place.written.get("bands")
    rows = written[: limits.BANDS] if isinstance(written, list) else []
    return {
        "key": f"{place.where}.bands",
        "unit": unit[1] if unit else "",
        "nyquist": nyquist,
        "rows": [_band(keys_of(band), nyquist / (rate / 2)) for band in rows],
    }


def _band(written: Mapping[str, Any], scale: float) -> dict[str, Any]:
    def shown(key: str, default: Any, factor: float = 1.0) -> Any:
        value = read_or_keep(Table(Band).keys[key].metadata["reader"], written.get(key, default))
        if isinstance(value, float) and abs(value) < 1e300:
            return float(f"{value * factor:.12g}")
        return list(value) if isinstance(value, tuple) else str(value)[:80]

    limit = next((key for key in _LIMIT_KEYS if key in written), "weight")
    edges = {side: shown(side, "", scale) for side in ("from", "to")}
    return {**edges, "gain": shown("gain", 0), "limit": limit, "value": shown(limit, 1)}
