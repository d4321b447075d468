"""Tables and plots of a pipeline as a whole."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.response import Response, decibels
from fir2hw.analysis.target import Target
from fir2hw.blocks.encodings import describe_words
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register
from fir2hw.report import bands
from fir2hw.report.document import Item, Plot, Section, Series, Table, Text
from fir2hw.report.signal_path import show_level
from fir2hw.spec.bands import show_frequency


def listed(names: Sequence[str], most: int = 6) -> str:
    """The names with commas between them. Of many, the middle ones are only counted."""
    shown = names if len(names) <= most + 1 else [*names[: most - 1], f"{len(names) - most} more", names[-1]]
    return ", ".join(shown)


def as_part(section: Section, label: str) -> Section:
    """One stage's section in the report of several. Its plots name the stage, since a page may show them alone."""
    if not label:
        return section
    items = [
        replace(item, title=f"{label}: {item.title}") if isinstance(item, Plot) else item
        for item in section.items
    ]
    return replace(section, title=f"{label}: {section.title}", items=items, is_detail=True)


def whole_plots(
    target: Target, rate: float, responses: Mapping[str, Response], links: Sequence[Link]
) -> list[Plot]:
    """`rate` is the input's, times every interpolation."""
    changes_rate = any(link.up * link.down > 1 for link in links)
    title = "The whole response" + (", with every alias" if changes_rate else "")
    plots = [bands.response_plot(target, rate, responses, title=title)]
    ratios = np.cumprod([link.up / link.down for link in links]) / math.prod(link.up for link in links)
    if (reach := 4 * float(ratios.min())) < 0.5:
        plots.append(bands.response_plot(target, rate, responses, reach, "The whole response, close up"))
    if any(link.is_recursive for link in links):
        plots.append(_on_a_log_axis(plots[0], rate, responses))
    return plots + bands.passband_plots(target, rate, responses)


def _on_a_log_axis(plot: Plot, rate: float, responses: Mapping[str, Response]) -> Plot:
    """Replot on a logarithmic frequency axis, since an IIR filter's corner can lie decades below the sample rate."""
    lowest = min(2 / max(len(response.taps) for response in responses.values()), 1e-2)
    frequencies, scale = np.geomspace(lowest, 1, 1200), bands.frequency_axis(rate)[0]
    series = [
        Series(name, frequencies * scale, decibels(one.at(frequencies))) for name, one in responses.items()
    ]
    title = "The whole response, on a logarithmic axis"
    return replace(plot, title=title, series=series, x_range=(lowest * scale, scale), log_x=True, key="")


def levels_section(
    names: Sequence[str], bits: Mapping[int, int], levels: Mapping[int, Mapping[str, Any]]
) -> Section:
    """All are by the places of the blocks."""
    rows = [
        [
            names[place],
            str(bits[place]),
            f"{level['full_scale']:g}",
            "–" if level["sine_gain"] is None else f"{level['sine_gain']:.4g}",
            f"{level['worst_case_gain']:.4g}",
            show_level(level["noise_predicted_db"]),
        ]
        for place, level in levels.items()
    ]
    columns = ["after", "bits", "holds up to", "worst sine", "worst case", "its noise at the output"]
    note = Text("Levels are against the input's full scale.")
    return Section("Between the stages", [note, Table(columns, rows)])


def controls_section(controls: Sequence[Register]) -> Section:
    rows = []
    for control in controls:
        step, low, high, built = (_value_of(control, word) for word in (1, *control.range, control.built[0]))
        word = f" (word {control.built[0]})" if control.scale != 1 and control.built[0] else ""
        rows.append([control.name, str(control.bits), step, f"{low} to {high}", built + word])
    return Section(
        "Controls", [Table(["control", "bits", "one step", "range", "after a reset"], rows)], brief=True
    )


def _value_of(control: Register, word: int) -> str:
    value, unit = float(f"{word * control.scale:.6g}"), control.unit
    if unit == "Hz":
        return show_frequency(value)
    return f"{value:g} {unit.removesuffix('s') if value == 1 else unit}".rstrip() if value else "0"


def input_notes(taken: Format) -> list[Item]:
    if taken.encoding == "signed":
        return []
    noise = " The figures leave out the modulator's own noise." if taken.is_pdm else ""
    return [Text(f"The input is {describe_words(taken)}.{noise}")]


def output_notes(given: Format) -> list[Item]:
    return [Text(f"The output is {describe_words(given, is_output=True)}.")] if given.is_recoded else []
