"""What the page asks of a spec: its analysis as plain data, and its build as an archive."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fir2hw.api.build import build
from fir2hw.api.costing import costed_analysis
from fir2hw.blocks.format import Format
from fir2hw.explorer.document import spec_of
from fir2hw.files.folder import RECORD
from fir2hw.kinds.results import Request
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.stage import Stage
from fir2hw.report.cost import counted
from fir2hw.report.document import Item, Plot, Section, Table, Text
from fir2hw.report.series import colours, drawn_points, stem_points

_PLOTS = ("response", "sets", "passband", "taps", "zeros")
_DRAFT = "A draft, with plainly rounded taps. The search for better ones is running, and gives the verdict."
_COSTS = {"multipliers": "Multipliers", "adders": "Adders", "latency": "Latency (clocks)"}


def is_searched(spec: Spec) -> bool:
    """Whether the integers come from a search, so that plain rounding is worth showing first."""
    return spec.fixed.quantizer != "round" and any(
        stage.kind.is_searched(stage.table) for stage in spec.stages
    )


def analysis(text: str, is_draft: bool) -> dict[str, Any]:
    """The spec's analysis. A draft uses plain rounding and skips slow steps; otherwise this is `fir2hw analyze`."""
    spec = spec_of(text)
    is_rounded = is_draft and is_searched(spec)
    if is_rounded:
        spec = spec_of(text, {"fixed.quantizer": "round", "fixed.free_gain": None})
    result = costed_analysis(spec, Request(quick=is_draft))

    def told(stage: int | None) -> list[Item]:
        """The text and the tables about one stage, or about the whole. A lone stage is the whole."""
        sections = [s for s in result.sections if s.brief and (None if spec.is_lone else s.stage) == stage]
        items: list[Item] = []
        for section in sections:
            own = [item for item in section.items if isinstance(item, Text | Table)]
            title = [Text(f"{section.title.rpartition(': ')[2]}:")] if own and items else []
            items += [*title, *own]
        return list(map(_without_verdict, items)) if is_rounded else items

    headline, *details = told(None)
    figures = result.figures
    written = [stage for stage in spec.stages if stage.is_written]
    entries = list(zip(figures.get("stages") or [figures], result.block.stages, strict=True))
    owned = [
        [one for one in entries if one[0].get("spec_stage", 0) == index] for index in range(len(written))
    ]
    return {
        "rounded": is_rounded,
        "meets_spec": result.meets_spec,
        "headline": [Text(_DRAFT) if is_rounded else headline],
        "warnings": [Text(warning, "warning") for warning in result.warnings],
        "details": details,
        "cost": [[label, figures[key]] for key, label in _COSTS.items()],
        "whole": _view(result.sections, None if written[1:] else 0),
        "stages": [
            {key: sum(entry[key] for entry, _ in own) for key in ("multipliers", "adders")}
            | {"details": told(index), **_view(result.sections, index)}
            for index, own in enumerate(owned)
        ],
        "wires": [_wire(result.block.input), *(_wire(own[-1][1].output) for own in owned)],
        "chosen": _chosen(written, [[entry for entry, _ in own] for own in owned], figures),
    }


def _without_verdict(item: Item) -> Item:
    """The item without its verdict, since the search may meet bands that rounded taps miss."""
    if isinstance(item, Table):
        rows = [
            [Text("not yet") if isinstance(c, Text) and c.tone == "bad" else c for c in row]
            for row in item.rows
        ]
        return replace(item, rows=rows)
    is_verdict = isinstance(item, Text) and (item.tone != "plain" or item.text.startswith("As it stands"))
    return Text("") if is_verdict else item


def _wire(given: Format) -> str:
    channels = f"{given.channels} × " if given.channels > 1 else ""
    return f"{channels}{counted(given.bits, 'bit')}{', complex' if given.is_complex else ''}"


def _chosen(
    stages: Sequence[Stage], blocks: Sequence[Sequence[Mapping[str, Any]]], figures: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """The lengths and the widths that the design has, by their keys. One key may stand for several blocks."""
    chosen = {f"fixed.{key}": {figures[key]} for key in ("input_bits", "output_bits")}
    for stage, own in zip(stages, blocks, strict=True):
        where, key, last = stage.where, stage.kind.width_key, own[-1]
        # The width of a CIC's taps follows from its order, and no key sets it.
        widths = {block[key] for block in own if block.get(key) and not block.get("cic_order")}
        if stage.coefficient_bits is None and key in stage.kind.fixed_keys:
            chosen.setdefault(f"fixed.{key}", set()).update(widths)
        chosen[f"{where}.coefficient_bits"], chosen[f"{where}.output_bits"] = widths, {last["output_bits"]}
        if getattr(stage.table, "taps", None) == "fewest" and last.get("coefficients"):
            chosen[f"{where}.taps"] = {len(last["coefficients"])}
        if getattr(stage.table, "order", None) == "lowest" and last.get("order"):
            chosen[f"{where}.order"] = {last["order"]}
    return {key: sorted(values) for key, values in chosen.items()}


def _view(sections: Sequence[Section], stage: int | None) -> dict[str, Any]:
    """The plots of one stage, or of the whole, and the first of them again on a logarithmic axis."""
    plots = [item for s in sections if s.stage == stage for item in s.items if isinstance(item, Plot)]
    picked = [plot for key in _PLOTS for plot in [plot for plot in plots if plot.key == key][:1]]
    picked = (picked if len(picked) > 1 else plots)[:4]
    logarithmic = None
    if picked and picked[0].key == "response" and picked[0].x_range:
        top, x = picked[0].x_range[1], np.concatenate([np.asarray(one.x, float) for one in picked[0].series])
        bottom = max(x[x > 0].min(), top * 1e-6)
        # A limit that starts at 0 Hz would not be drawn at all.
        series = [
            replace(one, x=np.maximum(np.asarray(one.x, float), bottom)) if one.style == "limit" else one
            for one in picked[0].series
        ]
        logarithmic = _plot(replace(picked[0], series=series, log_x=True, x_range=(bottom, top)))
    return {"plots": list(map(_plot, picked)), "logarithmic": logarithmic}


def _plot(plot: Plot) -> dict[str, Any]:
    def listed(values: np.ndarray) -> list[float | None]:
        return [float(f"{value:.8g}") if np.isfinite(value) else None for value in values.tolist()]

    series = []
    for one, colour in zip(plot.series, colours(plot.series), strict=True):
        x, y = drawn_points(one, plot, 1500)
        drawn = {"label": one.label, "style": one.style, "colour": colour, "x": listed(x), "y": listed(y)}
        series.append(
            drawn | {"stems": list(map(listed, stem_points(x, y))) if one.style == "stems" else None}
        )
    frame = {key: getattr(plot, key) for key in ("key", "title", "x_label", "y_label", "log_x", "square")}
    ranges = {
        key: getattr(plot, key) and list(map(float, getattr(plot, key))) for key in ("x_range", "y_range")
    }
    return frame | ranges | {"series": series}


def built_archive(text: str, scratch: Path) -> dict[str, Any]:
    """The whole of `fir2hw build`, verified, as a zip archive with one folder in it."""
    spec = spec_of(text)
    result = build(spec, scratch / spec.block_name)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{spec.block_name}.toml", text)
        for path in [*result.files, result.folder / RECORD]:
            archive.write(path, path.relative_to(scratch))
    verdicts = ", ".join(f"{name} {result.verified[name.lower()].status}" for name in ("C", "Verilog"))
    return {"name": spec.block_name, "data": data.getvalue(), "verdicts": verdicts}
