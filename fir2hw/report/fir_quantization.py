"""The report on one quantized FIR: its bands before and after quantization, its format, and its warnings."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fir2hw.analysis.inference import inferred_target
from fir2hw.analysis.response import Response, decibels
from fir2hw.analysis.target import Target
from fir2hw.quantize.formats import q_format
from fir2hw.quantize.quantizer import Quantized
from fir2hw.report import bands, fir_plots
from fir2hw.report.bands import Figures
from fir2hw.report.document import Item, Plot, Text
from fir2hw.report.fir_design import DesignAccount, describe

_HOW = {
    "optimize": "searched",
    "round": "rounded",
    "adders": "searched for the fewest adders",
    "exact": "exact",
}


def verdict(target: Target, rate: float, deviations: Sequence[float]) -> Text:
    if not target.has_tolerances:
        return Text("No band has a tolerance, so there is no spec to meet or miss.")
    detail = bands.worst_band(target, rate, deviations)
    if target.meets(deviations):
        return Text(f"The spec is met: {detail}.", "good")
    return Text(f"The spec is NOT met: {detail}.", "bad")


def makeup_text(gain: float) -> str:
    return f"a gain of {gain:.6g} makes up the CIC's"


def remedy_text(remedies: Sequence[Mapping[str, int | str]]) -> list[Text]:
    def settings(remedy: Mapping[str, int | str]) -> str:
        return " and ".join(f'{k} = "{v}"' if isinstance(v, str) else f"{k} = {v}" for k, v in remedy.items())

    return [Text(f"To meet it, set {', or '.join(map(settings, remedies))}.", "warning")] if remedies else []


def loosening_text(target: Target, rate: float, deviations: Sequence[float]) -> list[Text]:
    """The tolerances that the filter meets as it stands."""
    changes = []
    for zone, found in zip(target.zones, deviations, strict=True):
        if zone.tolerance and found > zone.tolerance:
            level = bands.as_limit_db(zone, found)
            if level is None or level <= 0.1:
                key, value = ("ripple_db", level) if level and not zone.is_stop else ("deviation", found)
                setting = f"{key} = {1.006 * value:.3g}"
            else:
                setting = (
                    f"attenuation_db = {math.floor(level * 10) / 10:g}"
                    if zone.is_stop
                    else f"ripple_db = {1.006 * level:.3g}"
                )
            changes.append(f"{setting} from {bands.band_name(zone, rate)}")
    return [Text(f"As it stands it meets {', and '.join(changes[:4])}.")] if changes else []


class FirAccount:
    def __init__(self, quantized: Quantized, quick: bool = False) -> None:
        self.quantized, self.job = quantized, quantized.job
        ideal, table = quantized.ideal, self.job.table
        self.is_inferred = not self.job.target.zones
        self.target = inferred_target(ideal.taps) if self.is_inferred else self.job.target
        self.sign = 1.0 if self.is_inferred else self.job.sign
        filters = {"ideal": ideal.taps, "quantized": quantized.taps}
        is_magnitude = self.is_inferred or quantized.response.symmetry is None
        self.responses = {name: Response(taps, magnitude=is_magnitude) for name, taps in filters.items()}
        self.deviations = {name: self.target.deviations(found) for name, found in self.responses.items()}
        self.design = DesignAccount(self.job, ideal, filters, quick)
        self.zeroed = np.flatnonzero(
            (quantized.taps == 0) & (np.abs(ideal.taps) > 1e-9 * np.abs(ideal.taps).max())
        )
        prefixed = {f"{name}_": values for name, values in self.deviations.items()}
        measured = bands.band_figures(self.target, table.rate, prefixed, self.sign)
        self.figures: Figures = {
            "gain": quantized.gain,
            "bands": [band | {"weight": None, "inferred": True} for band in measured]
            if self.is_inferred
            else measured,
            "quantizer": quantized.quantizer,
            "dc_gain": {name: math.fsum(taps) for name, taps in filters.items()},
            "zeroed_taps": self.zeroed.tolist(),
            **self.design.figures,
        }

    def summary(self) -> str:
        quantized = self.quantized
        text = describe(self.job, quantized.ideal)
        if self.job.table.method != "cic":
            point = q_format(quantized.bits, quantized.fraction_bits)
            text += f"; {quantized.bits}-bit coefficients ({point}), {_HOW[quantized.quantizer]}"
        if self.job.makeup != 1:
            return f"{text}; {makeup_text(self.job.makeup)}."
        return text + (f"; gain {quantized.gain:.6g}." if quantized.gain != 1 else ".")

    def band_items(self) -> list[Item]:
        if not self.target.zones:
            return [Text("The response has no passbands and stopbands to list; the report plots it.")]
        table = bands.band_table(self.target, self.job.table.rate, self.deviations, self.sign)
        top = max(max(zone.gains) for zone in self.target.zones)
        scale = f" Attenuation counts from a gain of 1, and the passband is at {decibels(top):+.1f} dB."
        is_off = top > 0 and abs(decibels(top)) > 1
        inferred = Text(
            f"These bands were inferred from the response, since none were given.{scale if is_off else ''}"
        )
        return [inferred, table] if self.is_inferred else [table]

    def response_plots(self) -> list[Plot]:
        rate = self.job.table.rate
        drawn = Target(tuple(zone for zone in self.target.zones if zone.shape is self.target.shape))
        plots = [bands.response_plot(drawn, rate, self.responses)]
        if not self.target.zones:
            return plots + fir_plots.impulse_response_plots(rate, self.responses)
        reach = 3 * max((zone.start for zone in self.target.zones), default=1.0)
        if 0 < reach < 0.15:
            plots.append(bands.response_plot(drawn, rate, self.responses, reach, "Response, close up"))
        return plots + bands.passband_plots(self.target, rate, self.responses)

    def warnings(self) -> list[str]:
        quantized, table = self.quantized, self.job.table
        found = [*quantized.ideal.warnings, *quantized.warnings]
        spare = len(quantized.taps) - len(np.trim_zeros(quantized.taps))
        # A few zeros among many taps are chance. A run of zeros at the ends means that the filter is longer than it
        # needs to be.
        if len(self.zeroed) and (
            quantized.quantizer == "round" or len(self.zeroed) > 0.1 * len(quantized.taps)
        ):
            shown = ", ".join(map(str, self.zeroed[:6])) + (", …" if len(self.zeroed) > 6 else "")
            ends = f"; the {spare} zeros at its ends only add delay" if spare and len(self.zeroed) > 2 else ""
            if quantized.quantizer != "adders":
                found.append(f"{len(self.zeroed)} of {len(quantized.taps)} taps became zero ({shown}){ends}.")
        change = np.linalg.norm(quantized.taps - quantized.ideal.taps) / np.linalg.norm(quantized.ideal.taps)
        if change > 0.05 and quantized.meets is None:
            found.append(
                f"Rounding to {quantized.bits} bits, with {quantized.fraction_bits} fraction bits, changes the taps by "
                f"{change:.0%}; build with more of both, and with taps that are written as fractions."
            )
        moved = self.figures.get("zeros_moved")
        if moved and moved["median"] > 1 / len(quantized.taps) and not quantized.meets:
            found.append(
                f"Quantization moved the zeros near the unit circle by {moved['median']:.2g} in the median and "
                f"{moved['largest']:.2g} at most: any notch that they placed has moved too."
            )
        if table.coefficients is not None:
            found += self._given_warnings()
        return found

    def _given_warnings(self) -> list[str]:
        table, response = self.job.table, self.responses["ideal"]
        found = []
        for index, zone in enumerate(self.job.target.zones):
            middle = (zone.start + zone.stop) / 2
            if response.at(middle)[0] * zone.wanted(middle) < -(zone.level**2) / 8:
                found.append(
                    f"In {self.job.where}.bands[{index}] the amplitude of these taps has the opposite sign to "
                    "the band's gain; negate the gain, or the taps."
                )
        peak = response.peak()[0]
        if table.interpolate > 1 and abs(peak * table.interpolate - 1) < 0.2:
            found.append(
                f"These taps have a gain of 1, so interpolating by {table.interpolate} leaves the signal at "
                f"1/{table.interpolate} of its level; multiply them by {table.interpolate} to keep it."
            )
        return found
