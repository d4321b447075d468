"""The report on word length: each band's error at each width, and the trade-off between taps and bits."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fir2hw.analysis.response import Response
from fir2hw.analysis.target import Target
from fir2hw.kinds.interface import Account
from fir2hw.quantize.quantizer import Quantized, Quantizer
from fir2hw.report import bands
from fir2hw.report.bands import Figures
from fir2hw.report.document import Item, Plot, Section, Series, Table, Text

# The widths of the two ports of each family's multiplier. Either port can take the coefficient or the sample.
_DSP_BLOCKS = (("iCE40", 16, 16), ("ECP5", 18, 18), ("7-series", 18, 25), ("UltraScale", 18, 27))
_MARKS = ((16, "iCE40, int16"), (18, "ECP5"), (25, "7-series"), (27, "UltraScale"))


def dsp_blocks(bits: int, sample_bits: int) -> list[str]:
    """The families in which one DSP block holds the product."""
    narrow, wide = sorted((bits, sample_bits))
    return [name for name, first, second in _DSP_BLOCKS if narrow <= first and wide <= second]


def _show_blocks(names: Sequence[str]) -> str:
    return "all" if len(names) == len(_DSP_BLOCKS) else ", ".join(names) or "none"


def sweep_figures(
    quantizer: Quantizer, target: Target, widths: Sequence[int], sample_bits: int
) -> list[Figures]:
    """Each band's deviation at each width, rounded and searched, beside what theory expects of rounding.

    The estimate is Chan and Rabiner's (1973): the ideal deviation plus twice the rms of the rounding error's
    response. The bound has every tap off by half a step in the worst direction.
    """
    is_own = target is quantizer.job.target
    is_magnitude = not is_own or quantizer.unknowns.symmetry is None

    def deviations(taps: np.ndarray) -> list[float]:
        return target.deviations(Response(taps, magnitude=is_magnitude))

    ideal, count = deviations(quantizer.ideal.taps), np.count_nonzero(quantizer.ideal.taps)
    shapes = [float(zone.shaping(np.linspace(zone.start, zone.stop, 65)).max()) for zone in target.zones]
    rows = []
    for bits in widths:
        rounded = quantizer.at(bits, "round")
        row: Figures = {"bits": bits, "fraction_bits": rounded.fraction_bits}
        for name, found in (
            ("rounded", rounded),
            ("optimized", quantizer.can_search and quantizer.at(bits, "optimize")),
        ):
            values = deviations(found.taps) if found else None
            row[name] = values and {"deviations": values, "meets_spec": target.meets(values)}
        for name, error in (("estimate", math.sqrt((2 * count - 1) / 3)), ("bound", count / 2)):
            row[name] = [
                base + shape * error / rounded.scale for base, shape in zip(ideal, shapes, strict=True)
            ]
        rows.append(row | {"dsp_blocks": dsp_blocks(bits, sample_bits)})
    return rows


def measured_sweep(
    target: Target,
    widths: Sequence[int],
    deviations: Callable[[int, bool], list[float]],
    sample_bits: int,
    *,
    can_search: bool,
) -> list[Figures]:
    """The same for a form that the theory does not cover. `deviations` takes a width, and whether to search."""

    def judged(values: list[float]) -> Figures:
        return {"deviations": values, "meets_spec": target.meets(values)}

    return [
        {
            "bits": bits,
            "rounded": judged(deviations(bits, False)),
            "optimized": judged(deviations(bits, True)) if can_search else None,
            "dsp_blocks": dsp_blocks(bits, sample_bits),
        }
        for bits in widths
    ]


def show_sweep(account: Account, rows: Sequence[Figures], target: Target, rate: float) -> None:
    account.figures["sweep"] = rows
    account.sections.insert(1, _sweep_section(rows, target, rate))


def _sweep_section(rows: Sequence[Figures], target: Target, rate: float) -> Section:
    kinds = [name for name in ("rounded", "optimized") if rows[0][name]]
    items: list[Item] = []
    plots = []
    for index, zone in list(enumerate(target.zones))[:6]:
        curves = {name: [row[name]["deviations"][index] for row in rows] for name in kinds}
        curves |= {
            name: [row[name][index] for row in rows] for name in ("estimate", "bound") if name in rows[0]
        }
        cells: list[list[str | Text]] = [[str(row["bits"])] for row in rows]
        for name, values in curves.items():
            for cell, value in zip(cells, values, strict=True):
                shown = bands.show_deviation(zone, value)
                is_judged = name in kinds and zone.tolerance
                cell.append(
                    Text(shown, "good" if value <= (zone.tolerance or 0) else "bad") if is_judged else shown
                )
        measure = "Attenuation" if zone.is_stop else "Ripple" if zone.is_flat else "Error"
        limit = f" (limit {bands.show_deviation(zone, zone.tolerance)})" if zone.tolerance else ""
        title = f"{measure}, {bands.band_name(zone, rate)}"
        items += [Text(f"{title}{limit}:"), Table(["bits", *curves], cells)]
        widths = [row["bits"] for row in rows]
        series = [
            Series(
                name,
                widths,
                20 * np.log10(np.maximum(values, 1e-20)),
                "line-dots" if name in kinds else "dashed",
            )
            for name, values in curves.items()
        ]
        if zone.tolerance:
            series.append(
                Series("limit", [widths[0], widths[-1]], [20 * math.log10(zone.tolerance)] * 2, "limit")
            )
        marks = [(float(bits), name) for bits, name in _MARKS if widths[0] <= bits <= widths[-1]]
        plots.append(Plot(title, "coefficient bits", "deviation (dB)", series, marks=marks))
    if target.has_tolerances:
        least = {name: next((row["bits"] for row in rows if row[name]["meets_spec"]), None) for name in kinds}
        words = [
            f"{name} taps " + (f"first meet it at {bits} bits" if bits else "miss it at every width here")
            for name, bits in least.items()
        ]
        items.append(Text(f"Against the spec, {', and '.join(words)}."))
    widest = {name: row["bits"] for row in rows for name in row["dsp_blocks"]}
    if widest:
        fits = ", ".join(
            name + (f" (up to {bits} bits)" if bits < rows[-1]["bits"] else "")
            for name, bits in widest.items()
        )
        items.append(Text(f"A product fits one DSP block of {fits}."))
    return Section("Word length", [*items, *plots], brief=True)


def trade_figures(points: Sequence[Quantized], multipliers: Sequence[int], sample_bits: int) -> list[Figures]:
    return [
        {
            "taps": len(point.integers),
            "bits": point.bits,
            "multipliers": count,
            "coefficient_storage_bits": len(point.integers) * point.bits,
            "dsp_blocks": dsp_blocks(point.bits, sample_bits),
        }
        for point, count in zip(points, multipliers, strict=True)
    ]


def trade_section(rows: Sequence[Figures]) -> Section:
    cells = [
        [
            *(str(row[key]) for key in ("taps", "bits", "multipliers", "coefficient_storage_bits")),
            _show_blocks(row["dsp_blocks"]),
        ]
        for row in rows
    ]
    items: list[Item] = [
        Text("Each of these meets the spec; fewer bits take more taps."),
        Table(["taps", "bits", "multipliers", "taps × bits", "one DSP block in"], cells),
    ]
    return Section("Taps against bits", items, brief=True, is_detail=True)


def proof_text(proof: Figures) -> Text:
    found, bound, best = proof["error"], proof["lower_bound"], proof["best_known"]
    if proof["gap"] <= 1e-3:
        return Text(
            f"HiGHS proves these integers optimal: none at this scale has a weighted error below {bound:.5g}.",
            "good",
        )
    text = (
        f"HiGHS proves that no integers at this scale have a weighted error below {bound:.5g}; these have "
        f"{found:.5g}, a gap of {proof['gap']:.1%}."
    )
    return Text(text + (f" It found a set with {best:.5g}, which --json lists." if best < found else ""))
