"""The report on the signal path: gain, headroom, noise, bias, a tone, and the user's own signal."""

import math
from collections.abc import Sequence

from fir2hw.analysis.response import decibels
from fir2hw.report.bands import SILENT, Figures
from fir2hw.report.document import Item, Section, Table, Text
from fir2hw.spec.bands import show_frequency


def show_at_most(value: float, digits: int) -> str:
    """Rounded down, so that a limit which is shown is still safe."""
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits) if value > 0 else 1.0
    return f"{math.floor(value / step + 1e-9) * step:.{digits}g}"


def show_level(value: float | None) -> str:
    return "–" if value is None else f"{value:.1f} dB"


def show_gain(value: float) -> str:
    return f"{value:.4g} ({float(decibels(value)):+.2f} dB)" if abs(value) > SILENT else "0"


def signal_summary(figures: Figures, overflow: str, names: Sequence[str], can_change: bool) -> Text:
    level = figures["safe_input_level"]
    verb = "clips" if overflow == "saturate" else "wraps"
    clipping = (
        f"no input {verb}"
        if level >= 1
        else f"at the worst setting, any input {verb}"
        if level < SILENT
        else f"nothing {verb} below an input of {math.floor(10 * decibels(level)) / 10:.1f} dBFS"
    )
    clipping += " at the built settings" if can_change and level >= SILENT else ""
    levels = [entry["predicted_db"] for entry in figures["noise"][1:-1] if entry["predicted_db"] is not None]
    own = sum(10 ** (level / 10) for level in levels)
    rounding = figures["error"]["rounding_db"]
    if own and rounding is not None and not can_change:
        own = max(own, 10 ** (rounding / 10))  # that figure also counts the roundings' offsets
    added = f"Rounding adds noise at {10 * math.log10(own):.1f} dBFS" if own else "No sum is rounded"
    if rounding is not None and own > 10 * 10 ** (rounding / 10):
        spurs = f"errors that grow with the signal add {10 * math.log10(own):.1f} dBFS"
        added = f"Rounding adds noise at {rounding:.1f} dBFS, and {spurs}"
    scope = f"Up to the levels of {names[figures['up_to_stage'] - 1]}: " if "up_to_stage" in figures else ""
    return Text(f"{scope}{added[0].lower() + added[1:] if scope else added}; {clipping}.")


def signal_section(figures: Figures, rate: float, rounding: str, names: Sequence[str]) -> Section:
    """`names` are those of the blocks, which the figures number from 1."""
    rows = [["gain for the worst input", show_gain(figures["worst_case_gain"])]]
    if figures["sine_gain"] is not None:
        rows.append(["gain for the worst sine", show_gain(figures["sine_gain"])])
    rows += [
        ["nothing clips up to", f"{show_at_most(figures['safe_input_level'], 4)} of full scale"],
        ["unused headroom", f"{figures['unused_headroom_bits']:.2f} bits"],
    ]
    if tone := figures["tone"]:
        frequency = show_frequency(float(format(tone["frequency"], ".4g")), rate)
        name = f"tone at {frequency}, {tone['level_db']:.1f} dBFS"
        name += f", after {names[tone['after_stage'] - 1]}" if "after_stage" in tone else ""
        rows.append([name, f"SNR {tone['snr_db']:.1f} dB, worst spur {-tone['sfdr_db']:.1f} dBc"])
    sources = [
        [entry["source"], show_level(entry["predicted_db"]), show_level(entry["measured_db"])]
        for entry in figures["noise"]
    ]
    measured = figures["measured_bias_lsb"]
    biases = [
        [
            mode + (" (used)" if mode == rounding else ""),
            f"{bias:+.3f} LSB",
            "–" if mode != rounding or measured is None else f"{measured:+.3f} LSB",
        ]
        for mode, bias in figures["bias_lsb"].items()
    ]
    items: list[Item] = [
        Table([], rows),
        Text(
            "Noise is the rms error at the output against full scale, measured with white noise through the model."
        ),
        Table(["rounding of", "predicted", "measured"], sources),
        Table(["rounding mode", "DC bias", "measured"], biases),
        Text("The error against the floating-point design, at any setting for which the output fits:"),
        _error_table(figures["error"]),
    ]
    if "up_to_stage" in figures:
        last = names[figures["up_to_stage"] - 1]
        scope = f"These figures are those of the amplitude that the levels of {last} stand for."
        items.insert(0, Text(scope))
    return Section("The signal: gain, headroom and noise", items)


def _error_table(error: Figures) -> Table:
    of_coefficients = error["largest_lsb"] - error["largest_rounding_lsb"]
    rows = [
        ["rounding", show_level(error["rounding_db"]), f"{error['largest_rounding_lsb']:.3g} LSB"],
        ["coefficients", show_level(error["coefficients_db"]), f"{of_coefficients:.3g} LSB"],
        ["both", show_level(error["total_db"]), f"{error['largest_lsb']:.3g} LSB"],
    ]
    return Table(["error of", "rms, on the worst full-scale sine", "at most, on any input"], rows)


def recording_section(figures: Figures, is_in_db: bool) -> Section:
    clipped = Text(f"{figures['clipped']:,}", "warning" if figures["clipped"] else "good")
    rows: list[list[str | Text]] = [
        ["samples", f"{figures['input_samples']:,} in, {figures['output_samples']:,} out"],
        ["clipped", clipped],
        ["output level", show_level(figures["level_db"])],
        [
            "error against floating point",
            f"{show_level(figures['error_db'])} rms, {figures['largest_error_lsb']:.3g} LSB at most",
        ],
        ["signal to error", show_level(figures["snr_db"])],
    ]
    if is_in_db:  # the rms of decibels means nothing
        rows[2:] = [["error against floating point", f"{figures['largest_error_lsb']:.3g} LSB at most"]]
    return Section("Your signal", [Table([], rows)], brief=True)
