"""The account of the signal's side: gain, headroom, noise, bias, a tone, and the user's own signal."""

import math
from collections.abc import Sequence

from fir2hw.analysis import noise
from fir2hw.analysis.response import Response, decibels
from fir2hw.analysis.target import Target
from fir2hw.blocks.fir import FirBlock
from fir2hw.report.bands import Figures
from fir2hw.report.document import Item, Section, Table, Text
from fir2hw.spec.bands import show_frequency


def signal_figures(
    stages: Sequence[FirBlock], whole: Response | None, target: Target, rate: float, quick: bool
) -> Figures:
    """`whole` is the signal's gain at `rate`, the input's rate times every interpolation."""
    figures = noise.noise_figures(stages, measure=not quick)
    if whole is None:
        return noise.gain_figures(stages, None) | figures | {"tone": None}
    peak, place = whole.peak()
    factor = math.prod(stage.interpolate for stage in stages)
    passband = next((zone for zone in target.ordered if not zone.is_stop), None)
    # An odd share of the band, so that the tone is no simple fraction of the rate.
    frequency = passband.start + 0.4137 * (passband.stop - passband.start) if passband else place
    tone = None if quick or frequency * factor >= 1 else noise.tone_figures(stages, frequency * factor, peak)
    tone = tone and {"frequency": frequency * rate / 2, **tone}
    return noise.gain_figures(stages, peak) | figures | {"tone": tone}


def show_level(value: float | None) -> str:
    return "–" if value is None else f"{value:.1f} dB"


def _gain(value: float) -> str:
    return f"{value:.4g} ({float(decibels(value)):+.2f} dB)"


def signal_summary(figures: Figures, overflow: str) -> Text:
    level = figures["safe_input_level"]
    verb = "clips" if overflow == "saturate" else "wraps"
    clipping = (
        f"no input {verb}"
        if level >= 1
        else f"nothing {verb} below an input of {float(decibels(level)):.1f} dBFS"
    )
    levels = [entry["predicted_db"] for entry in figures["noise"][1:-1] if entry["predicted_db"] is not None]
    own = sum(10 ** (level / 10) for level in levels)
    added = f"Rounding adds noise at {10 * math.log10(own):.1f} dBFS" if own else "No sum is rounded"
    return Text(f"{added}; {clipping}.")


def signal_section(figures: Figures, rate: float, rounding: str) -> Section:
    rows = [["gain for the worst input", _gain(figures["worst_case_gain"])]]
    if figures["sine_gain"] is not None:
        rows.append(["gain for the worst sine", _gain(figures["sine_gain"])])
    rows += [
        ["nothing clips up to", f"{figures['safe_input_level']:.4g} of full scale"],
        ["unused headroom", f"{figures['unused_headroom_bits']:.2f} bits"],
    ]
    if tone := figures["tone"]:
        frequency = show_frequency(float(format(tone["frequency"], ".4g")), rate)
        name = f"tone at {frequency}, {tone['level_db']:.1f} dBFS"
        rows.append([name, f"SNR {tone['snr_db']:.1f} dB, worst spur {-tone['sfdr_db']:.1f} dBc"])
    sources = [
        [entry["source"], show_level(entry["predicted_db"]), show_level(entry["measured_db"])]
        for entry in figures["noise"]
    ]
    measured = figures["measured_bias_lsb"]
    biases = [
        [
            mode + " (used)" * (mode == rounding),
            f"{bias:+.3g} LSB",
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
    ]
    return Section("The signal: gain, headroom and noise", items)


def recording_section(figures: Figures) -> Section:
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
    return Section("Your signal", [Table([], rows)], brief=True)


def signal_warnings(figures: Figures, last: FirBlock, recording: Figures | None) -> list[str]:
    found = []
    level, sine = figures["safe_input_level"], figures["sine_gain"]
    if last.overflow == "wrap" and (level < 1 or (last.reload and last.requantizer.can_overflow)):
        found.append(
            f'With overflow = "wrap", an input above {level:.3g} of full scale can flip the output\'s sign; '
            'keep the input below that, or use "saturate".'
        )
    elif level < 1 and sine is not None and sine > 1.26:
        found.append(f"The gain peaks at {_gain(sine)}, so a sine above {1 / sine:.3g} of full scale clips.")
    bias = figures["bias_lsb"]["floor"]
    if last.rounding == "floor" and bias:
        found.append(
            f'rounding = "floor" shifts the output by {bias:+.2f} LSB, a spur at DC; "half-up" removes it for '
            "one constant added."
        )
    if recording and recording["clipped"]:
        found.append(f"{recording['clipped']:,} output samples of your signal did not fit; lower its level.")
    return found
