"""The side panel of a spec: its stages, and for each the keys and the bands that have a control."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fir2hw import limits
from fir2hw.explorer.outline import Place, keys_of, places_of, read_or_keep
from fir2hw.kinds.interface import PanelKey
from fir2hw.kinds.table import KINDS
from fir2hw.names import name_from
from fir2hw.report.bands import frequency_axis
from fir2hw.spec.bands import Band, show_frequency
from fir2hw.spec.fixed import Fixed
from fir2hw.spec.tables import SpecTable, Table
from fir2hw.spec.values import Boolean, Choice, Integer

_LIMIT_KEYS = ("ripple_db", "attenuation_db", "deviation", "weight")


def controls_of(tables: Mapping[str, Any]) -> dict[str, Any]:
    top, places = keys_of(tables), places_of(tables)
    kinds = [place.kind for place in places if place.kind]
    shared = [*dict.fromkeys(kind.width_key for kind in kinds)]
    shared += (["quantizer"] if any("quantizer" in kind.fixed_keys for kind in kinds) else []) + [
        "input_bits",
        "output_bits",
    ]
    has_rate = "sample_rate" in top
    return {
        "name": name_from(str(top.get("name", "filter"))),
        "rate": _as_text(top.get("sample_rate", "")),
        "fields": [
            _field(
                Fixed, keys_of(top.get("fixed")), "fixed", PanelKey(key, key.replace("_", " ").capitalize())
            )
            for key in shared
        ],
        "stages": [_stage(place, has_rate) for place in places],
        "kinds": [name for name, kind in KINDS.items() if kind.starter],
    }


def _stage(place: Place, has_rate: bool) -> dict[str, Any]:
    kind, fields = place.kind, []
    if kind and place.table:
        fields = [_field(kind.table, place.written, place.where, entry) for entry in kind.panel(place.table)]
    name, source = place.written.get("name"), place.written.get("source", "")
    return {
        "key": place.where,
        "title": (kind.name if kind else "unknown kind") + (f" {name_from(str(name))}" if name else ""),
        "rates": [
            show_frequency(rate) if has_rate else f"fs × {rate / 2:g}"
            for rate in (place.input_rate, place.output_rate)
        ],
        "source": ", ".join(map(str, source)) if isinstance(source, list) else str(source),
        "fields": fields,
        "bands": bands_of(place),
    }


def _field(
    definition: type[SpecTable], written: Mapping[str, Any], where: str, entry: PanelKey
) -> dict[str, Any]:
    if item := re.fullmatch(r"(\w+)\[(\d+)\]\.(\w+)", entry.key):  # a key of one table in a list
        inner = Table(definition).keys[item[1]].metadata["reader"].many.item.definition
        own = keys_of(written[item[1]][int(item[2])])
        return _field(inner, own, f"{where}.{item[1]}[{item[2]}]", replace(entry, key=item[3]))
    declared = Table(definition).keys[entry.key]
    reader = declared.metadata["reader"]
    value = read_or_keep(reader, written[entry.key]) if entry.key in written else declared.default
    field = {
        "key": f"{where}.{entry.key}",
        "label": entry.label,
        "help": declared.metadata["doc"],
        "clears": [f"{where}.{key}" for key in entry.clears],
    }
    if isinstance(reader, Choice):
        return field | {"type": "choice", "value": _as_text(value), "choices": entry.choices or reader.words}
    if isinstance(reader, Boolean):
        return field | {"type": "flag", "value": value is True}
    if isinstance(reader, Integer) and not entry.choices:
        bounds = {"low": reader.low, "high": reader.high, "word": next(iter(reader.words), None)}
        return field | {
            "type": "slider",
            "value": value if isinstance(value, int) else _as_text(value),
            **bounds,
        }
    if entry.choices:
        return field | {"type": "choice", "value": _as_text(value), "choices": entry.choices}
    return field | {"type": "text", "value": _as_text(written.get(entry.key, ""))}


def _as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_text, value[:8]))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)[:80]


def bands_of(place: Place) -> dict[str, Any] | None:
    """A stage's bands, in the unit of the response plot's axis. A value that cannot be read is kept as typed."""
    if place.kind is None or "bands" not in Table(place.kind.table).keys:
        return None
    rate = place.input_rate * place.rate_change[0]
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
        return list(value) if isinstance(value, tuple) else _as_text(value)

    limit = next((key for key in _LIMIT_KEYS if key in written), "weight")
    edges = {side: shown(side, "", scale) for side in ("from", "to")}
    return {**edges, "gain": shown("gain", 0), "limit": limit, "value": shown(limit, 1)}
