"""Tables and plots of a recursive filter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.response import decibels
from fir2hw.analysis.target import Target
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.network import Magnitude, Network
from fir2hw.kinds.iir.noise import START_SAMPLES
from fir2hw.report import bands
from fir2hw.report.document import Item, Plot, Section, Series, Table, Text


def response_section(
    target: Target, rate: float, networks: Mapping[str, Network], complement: bool
) -> Section:
    responses = {name: Magnitude(network) for name, network in networks.items()}
    last = list(networks.values())[-1]
    overall = responses | ({"other output": Magnitude(last, -1)} if complement else {})
    plots = [bands.response_plot(target, rate, overall)]
    details = [*bands.passband_plots(target, rate, responses), _delay_plot(rate, networks)]
    poles = [_pole_plot(networks)]
    # Where everything happens near DC, only a logarithmic axis and a close-up of z = 1 show it.
    reach = float(np.abs(last.poles - 1).max()) if len(last.poles) else 1.0
    if reach < 0.06:
        scale = bands.frequency_axis(rate)[0]
        details.insert(0, replace(plots[0], title="Response, on a logarithmic axis", key=""))
        details = [
            replace(plot, log_x=True, x_range=(max(plot.x_range[0], reach * scale / 100), plot.x_range[1]))
            for plot in details
            if plot.x_range
        ]
        across, upward = (1 - 2 * reach, 1 + reach), (-1.5 * reach, 1.5 * reach)
        poles.append(replace(poles[0], title="The same, near 1", key="", x_range=across, y_range=upward))
    return Section("Response", [*plots, *details, *poles, _impulse_plot(networks)])


def sets_plot(rate: float, networks: Mapping[str, Network]) -> Plot:
    plot = bands.response_plot(Target(), rate, {name: Magnitude(one) for name, one in networks.items()})
    return replace(plot, title="Response of each set", key="sets")


def _pole_plot(networks: Mapping[str, Network]) -> Plot:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 241))
    series = [Series("unit circle", circle.real, circle.imag, "guide")]
    for name, network in networks.items():
        series.append(Series(name, network.poles.real, network.poles.imag, "crosses"))
        series.append(Series(name, network.zeros.real, network.zeros.imag, "circles"))
    reach = 1.1 * min(max(np.abs(network.zeros).max(initial=1) for network in networks.values()), 3)
    frame = (-reach, reach)
    return Plot(
        "Poles (×) and zeros (○)", "real", "imaginary", series, frame, frame, square=True, key="zeros"
    )


def _delay_plot(rate: float, networks: Mapping[str, Network]) -> Plot:
    scale, label = bands.frequency_axis(rate)
    series = []
    for name, network in networks.items():
        gains = decibels(np.abs(network.response(network.grid)))
        delays = np.where(gains > gains.max() - 20, network.group_delay(network.grid), np.nan)
        series.append(Series(name, network.grid * scale, delays))
    return Plot("Group delay, within 20 dB of the peak", label, "samples", series, x_range=(0.0, scale))


def _impulse_plot(networks: Mapping[str, Network]) -> Plot:
    name, network = list(networks.items())[-1]
    impulse = np.zeros(min(network.settling // 3 + 8, 4000))
    impulse[0] = 1
    response = network.filtered(impulse)
    series = Series(name, np.arange(len(response)), response, "stems" if len(response) < 200 else "line")
    return Plot("Impulse response", "output sample", "value", [series], key="taps")


def sections_table(network: Network) -> Table:
    rows = [
        [_label(network.branches, which, index), *(f"{value:.10g}" for value in np.delete(row, 3))]
        for which, branch in enumerate(network.branches)
        for index, row in enumerate(branch)
    ]
    return Table(["section", "b0", "b1", "b2", "a1", "a2"], rows)


def _label(branches: Sequence[Any], which: int, index: int) -> str:
    return f"{'AB'[which]}{index + 1}" if len(branches) > 1 else str(index + 1)


def summary(block: IirBlock, figures: Mapping[str, Any]) -> list[Item]:
    noise = figures["noise"]
    guard = block.shift - (len(block.branches) - 1)
    room = block.state_bits - 1 - block.state_fraction_bits
    start = ""
    if noise["start_lsb"] > 1.2 * noise["measured_lsb"]:
        start = f" once it has settled, and {noise['start_lsb']:.3g} over the first {START_SAMPLES:,} outputs"
    rows: list[list[str | Text]] = [
        ["Coefficients", f"{block.coefficient_bits} bits, {block.fraction_bits} of them fraction"],
        [
            "State",
            f"{block.state_bits} bits, with {room} of headroom and {max(guard, 0)} guard bits",
        ],
        [
            "Stability",
            f"largest pole radius {figures['pole_radius']['quantized']:.8g} "
            f"(ideal {figures['pole_radius']['ideal']:.8g}), a margin of {figures['stability_margin']:.3g}",
        ],
        [
            "Noise",
            f"{noise['predicted_lsb']:.3g} LSB rms predicted, {noise['measured_lsb']:.3g} measured{start}",
        ],
    ]
    return [Table((), rows)]


def limit_cycles_section(cycles: Mapping[str, Any]) -> Section:
    found = f"One of {cycles['output_lsb']} LSB" if cycles["output_lsb"] else "None"
    text = (
        f"{found} reaches the output. The largest found is {cycles['state_lsb']} LSB of the state, "
        f"and none can exceed {cycles['bound_lsb']:.2g} LSB of the output."
    )
    return Section("Limit cycles", [Text(text)], brief=True, is_detail=True)


def nodes_section(block: IirBlock, nodes: Sequence[Mapping[str, Any]]) -> Section:
    labels = [
        _label(block.branches, which, index)
        for which, b in enumerate(block.branches)
        for index in range(len(b))
    ]
    rows = [
        [
            label,
            *map(str, section.coefficients),
            f"{node['pole_radius']:.6f}",
            f"{node['sine_gain']:.3g}",
            f"{node['worst_gain']:.3g}",
            "keeps its remainder" if section.keeps_remainder else "to nearest",
        ]
        for label, section, node in zip(labels, block.sections, nodes, strict=True)
    ]
    columns = ["section", *block.sections[0].names, "pole radius", "sine gain", "worst gain", "rounding"]
    note = Text(
        f"Coefficients are over 2^{block.fraction_bits}. Gains are from the input to each section's output."
    )
    return Section("The sections", [Table(columns, rows), note])


def sweep_section(sweep: Sequence[Mapping[str, Any]], target: Target, rate: float) -> Section:
    rows: list[list[str | Text]] = []
    for point in sweep:
        if not point["stable"]:
            rows.append(
                [str(point["bits"]), *["–"] * (len(target.zones) + 1), Text("unstable or silent", "bad")]
            )
            continue
        cells = [bands.show_deviation(*pair) for pair in zip(target.zones, point["deviations"], strict=True)]
        verdict = {True: Text("met", "good"), False: Text("missed", "bad"), None: Text("stable")}[
            point["meets_spec"]
        ]
        rows.append([str(point["bits"]), *cells, f"{point['response_error']:.3g}", verdict])
    columns = ["bits", *(bands.band_name(zone, rate) for zone in target.zones), "change in |H|", "verdict"]
    stable = [point for point in sweep if point["stable"]]
    errors = decibels([point["response_error"] for point in stable])
    series = [Series("quantized", [point["bits"] for point in stable], errors, "line-dots")]
    plot = Plot("Largest change in |H|", "coefficient bits", "dB", series)
    return Section("Coefficient width", [Table(columns, rows), *([plot] if stable else [])], brief=True)
