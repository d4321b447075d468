"""Bands as figures, as a table, and as the response plots with their mask."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fir2hw.analysis.response import Floats, Response, decibels
from fir2hw.analysis.target import Deviation, Target, Zone, attenuation_db, ripple_db
from fir2hw.report.document import Plot, Series, Table, Text
from fir2hw.spec.bands import show_frequency

Figures = dict[str, Any]
SILENT = 1e-15  # a gain this small is a zero, blurred by floating point


def frequency_axis(rate: float) -> tuple[float, str]:
    """The factor from a fraction of Nyquist to the axis's unit, and the axis's label."""
    if rate == 2:
        return 1.0, "frequency (fraction of Nyquist)"
    scale, unit = next(
        pair for pair in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (0.0, "Hz")) if rate / 2 >= 2 * pair[0]
    )
    return rate / 2 / (scale or 1.0), f"frequency ({unit})"


def as_limit_db(zone: Zone, deviation: float) -> float | None:
    """The attenuation_db or the ripple_db that allows this deviation."""
    if zone.is_stop:
        return attenuation_db(deviation)
    return ripple_db(deviation, zone.level) if zone.is_flat else None


def _gain_range(zone: Zone, deviation: float) -> tuple[float, float]:
    """A flat passband's least and largest gain, relative to the requested gain.

    A plain tolerance extends equally to both sides.
    """
    if isinstance(deviation, Deviation):
        return deviation.gain_range
    return 1 - deviation / zone.level, 1 + deviation / zone.level


def in_decibels(zone: Zone, deviation: float) -> float | None:
    """A stopband's attenuation, or a flat passband's ripple from its lowest point to its highest."""
    if zone.is_stop or not zone.is_flat:
        return as_limit_db(zone, deviation)
    least, largest = _gain_range(zone, deviation)
    return 20 * math.log10(max(largest / least, 1)) if least > 0 else None


def _is_off_centre(zone: Zone, deviation: float) -> bool:
    """True if a passband lies mostly to one side of its gain, so that its ripple alone understates its error."""
    ripple, limit = in_decibels(zone, deviation), as_limit_db(zone, deviation)
    return not zone.is_stop and ripple is not None and limit is not None and ripple < 0.8 * limit


def _hides_a_miss(zone: Zone, deviation: float, tolerance: float) -> bool:
    ripple, limit = in_decibels(zone, deviation), as_limit_db(zone, tolerance)
    return not zone.is_stop and ripple is not None and limit is not None and ripple <= limit


def _show_gain_range(zone: Zone, deviation: float) -> str:
    gains = _gain_range(zone, deviation)
    least, largest = (float(decibels(gain)) for gain in gains)
    if abs(gains[0]) < SILENT:
        return f"−∞ to {largest:+.2f} dB" if gains[1] > SILENT else "−∞ dB"
    digits = max(2 - math.floor(math.log10(max(abs(least), abs(largest), 1e-6))), 0)
    return f"{round(least, digits) + 0.0:+.{digits}f} to {round(largest, digits) + 0.0:+.{digits}f} dB"


def band_figures(
    target: Target, rate: float, deviations: Mapping[str, Sequence[float]], sign: float = 1.0
) -> list[Figures]:
    """`deviations` maps the prefix of each key, such as "ideal_", to a value for each band. The last is judged."""
    bands = []
    for index, zone in enumerate(target.zones):
        gains = [sign * gain + 0.0 for gain in zone.gains]
        band: Figures = {
            "from": float(f"{zone.start * rate / 2:.12g}"),
            "to": float(f"{zone.stop * rate / 2:.12g}"),
            "gain": gains[0] if zone.is_flat else gains,
            "tolerance": zone.tolerance,
            "weight": None if zone.tolerance else zone.weight,
        }
        for prefix, values in deviations.items():
            band[f"{prefix}deviation"] = values[index]
            band[f"{prefix}{'attenuation' if zone.is_stop else 'ripple'}_db"] = in_decibels(
                zone, values[index]
            )
            band["met"] = values[index] <= zone.tolerance if zone.tolerance else None
        bands.append(band)
    return bands


def show_deviation(zone: Zone, deviation: float) -> str:
    if deviation < SILENT:
        return "∞ dB" if zone.is_stop else "0 dB" if zone.is_flat else "0"
    level = in_decibels(zone, deviation)
    if level is None:
        return f"±{deviation:.3g}"
    return f"{level:.2f} dB" if zone.is_stop else f"{level:.4g} dB"


def band_name(zone: Zone, rate: float) -> str:
    start, stop = (show_frequency(float(f"{edge * rate / 2:.5g}"), rate) for edge in (zone.start, zone.stop))
    return f"{start} to {stop}"


def band_table(
    target: Target, rate: float, deviations: Mapping[str, Sequence[float]], sign: float = 1.0
) -> Table:
    """`deviations` maps each column's heading to a value for each band. The last is judged."""
    rows = []
    for index, zone in enumerate(target.zones):
        gains = " to ".join(dict.fromkeys(f"{sign * gain + 0.0:.4g}" for gain in zone.gains))
        found = [values[index] for values in deviations.values()]
        measure = "attenuation" if zone.is_stop else "ripple" if zone.is_flat else "error"
        show = show_deviation
        is_hidden = (
            zone.tolerance and found[-1] > zone.tolerance and _hides_a_miss(zone, found[-1], zone.tolerance)
        )
        if is_hidden or _is_off_centre(zone, found[-1]):
            measure, show = "gain", _show_gain_range
        row: list[str | Text] = [band_name(zone, rate), gains, measure]
        if target.has_tolerances:
            row.append(show(zone, zone.tolerance) if zone.tolerance else "–")
        row += [show(zone, value) for value in found]
        if zone.tolerance:
            row.append(Text("met", "good") if found[-1] <= zone.tolerance else Text("MISSED", "bad"))
        else:
            row.append(f"±{found[-1]:.4g}")
        rows.append(row)
    limit, last = (["limit"], "verdict") if target.has_tolerances else ([], "deviation")
    return Table(["band", "gain", "measure", *limit, *deviations, last], rows)


def worst_band(target: Target, rate: float, deviations: Sequence[float]) -> str:
    """The band that is nearest its limit or furthest past it, and by how much."""
    pairs = [
        (found / z.tolerance, z) for z, found in zip(target.zones, deviations, strict=True) if z.tolerance
    ]
    ratio, zone = max(pairs, key=lambda pair: pair[0])
    name, margin = band_name(zone, rate), abs(20 * math.log10(max(ratio, 1e-20)))
    # A passband's margin is a percentage, because a margin in dB would be misread as more ripple.
    if ratio <= 1:
        has_margin = zone.is_stop and ratio > SILENT
        room = f"has {margin:.2f} dB to spare" if has_margin else f"uses {ratio:.1%} of its tolerance"
        return f"the tightest band, {name}, {room}"
    if ratio >= 2 and not zone.is_stop:
        return f"the error from {name} is {ratio:,.1f} times its limit"
    excess = f"{margin:.3g} dB" if zone.is_stop else f"{100 * (ratio - 1):.3g}%"
    return f"the error from {name} is {excess} over its limit"


def mask_series(zones: Sequence[Zone], rate: float) -> list[Series]:
    """The tolerances as lines in dB."""
    scale, x, y = frequency_axis(rate)[0], [], []
    for zone in zones:
        if zone.tolerance:
            frequencies = np.linspace(zone.start, zone.stop, 2 if zone.is_flat else 64)
            for wall in (np.abs(zone.wanted(frequencies)) + sign * zone.tolerance for sign in (1, -1)):
                x += [*(frequencies * scale), math.nan]
                y += [*np.where(wall > 0, decibels(wall), np.nan), math.nan]
    return [Series("limit", x, y, "limit")] if x else []


def _thinned(frequencies: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """Reduce a curve to a few thousand points, keeping the highest and the lowest of each group."""
    group = len(gains) // 4096
    if group < 2:
        return frequencies, gains
    rows = np.pad(gains, (0, -len(gains) % group), mode="edge").reshape(-1, group)
    starts = np.arange(len(rows)) * group
    kept = np.concatenate([[0, len(gains) - 1], starts + rows.argmax(axis=1), starts + rows.argmin(axis=1)])
    kept = np.unique(np.minimum(kept, len(gains) - 1))
    return frequencies[kept], gains[kept]


def response_plot(
    target: Target,
    rate: float,
    responses: Mapping[str, Response],
    stop: float = 1.0,
    title: str = "Response",
    start: float = 0.0,
) -> Plot:
    scale, label = frequency_axis(rate)
    series, crests, shape = [], [], target.shape
    title += ", with the stages before" if shape else ""
    for name, response in responses.items():
        frequencies, amplitudes = response.over(start, stop)
        amplitudes = amplitudes * shape(frequencies) if shape else amplitudes
        frequencies, gains = _thinned(frequencies, np.abs(amplitudes))
        series.append(Series(name, frequencies * scale, decibels(gains)))
        crests.append(float(np.quantile(decibels(gains), 0.2)))
    top = max(float(np.max(one.y)) for one in series)
    limits = [attenuation_db(zone.tolerance) for zone in target.zones if zone.is_stop and zone.tolerance]
    bottom = -max(limits) - 40 if limits else max(min(min(crests) - 20, top - 40), top - 200)
    return Plot(
        title,
        label,
        "gain (dB)",
        series + mask_series(target.zones, rate),
        x_range=(start * scale, stop * scale),
        y_range=(min(bottom, top - 20), top + 6),
        wide=True,
        key="response" if stop == 1 else "",
    )


def passband_plots(target: Target, rate: float, responses: Mapping[str, Response]) -> list[Plot]:
    """Each passband close up: its gain in dB, or for a slope its error."""
    scale, label = frequency_axis(rate)
    plots: list[Plot] = []
    for zone in [zone for zone in target.ordered if not zone.is_stop][:3]:
        series = []
        for name, response in responses.items():
            frequencies, amplitudes = response.over(zone.start, zone.stop)
            frequencies, errors = _thinned(frequencies, zone.error(frequencies, amplitudes))
            series.append(
                Series(
                    name, frequencies * scale, decibels(errors + zone.gains[0]) if zone.is_flat else errors
                )
            )
        edges = (zone.start * scale, zone.stop * scale)
        if zone.is_flat:
            series += mask_series([zone], rate)
        elif zone.tolerance:
            walls = [zone.tolerance] * 2 + [math.nan] + [-zone.tolerance] * 2
            series.append(Series("limit", [*edges, math.nan, *edges], walls, "limit"))
        title = f"Passband, {band_name(zone, rate)}" + (
            ", with the stages before" if zone.shape is not None else ""
        )
        y_label = "gain (dB)" if zone.is_flat else "error"
        plots.append(Plot(title, label, y_label, series, x_range=edges, key="" if plots else "passband"))
    return plots
