"""The report on a path with a mixer or complex taps: its response referred to the input, its aliases and its images."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fir2hw.analysis import noise
from fir2hw.analysis.cascade import Link, through
from fir2hw.analysis.circle import Circle, referred_taps
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import decibels
from fir2hw.analysis.target import attenuation_db
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.pipeline.passband import Passband
from fir2hw.report.bands import frequency_axis
from fir2hw.report.document import Plot, Section, Series

_PLOT_POINTS = 4096


class Tuning:
    """`rate` is the input's, times every upsampling."""

    def __init__(
        self, stages: Sequence[Passage], ideal: Sequence[Link], passband: Passband, rate: float
    ) -> None:
        self._stages, self._passband, self._rate = stages, passband, rate
        links = [stage.gain for stage in stages]
        self._up, self._down = math.prod(link.up for link in links), math.prod(link.down for link in links)
        self._takes_real = not stages[0].block.is_complex
        self._circles = {
            name: Circle(taps / self._up)
            for name, taps in (("ideal", referred_taps(ideal)), ("quantized", referred_taps(links)))
            if taps is not None
        }
        self.rejections: dict[str, float] = {}
        if circle := self._circles.get("quantized"):
            for what in ("alias", "image") if self._down > 1 else ("image",):
                if found := passband.strays(circle.frequencies, circle.gains, what):
                    self.rejections[what] = attenuation_db(float(found[1].max()))

    def sine_gain(self) -> float | None:
        """The peak gain for a sine.

        A real sine has half its amplitude on each side of 0, and a complex output keeps them apart.
        """
        if (circle := self._circles.get("quantized")) is None:
            return None
        if not self._takes_real:
            return float(circle.gains.max())
        return float((circle.gains + np.roll(circle.gains[::-1], 1)).max()) / 2

    def tone(self) -> dict[str, Any] | None:
        """A sine in the passband, 1 dB below clipping, through the model and through the same path in floats."""
        stages, gain = self._stages, self.sine_gain()
        run = noise.run_length([stage.link for stage in stages], 4096)
        if run is None or not gain:
            return None
        ends = self._passband.tone(0.7069)
        frequency = ends[0] * self._up / self._rate if ends else 0.7069 / 4
        room = stages[-1].ceiling / gain
        level, (count, settled) = 10 ** (-1 / 20) * min(room, 1.0), run
        exact: Any = np.exp(2j * np.pi * frequency * np.arange(count))
        exact = (
            level * signed_range(stages[0].block.input_bits)[1] * (exact.real if self._takes_real else exact)
        )
        samples = np.round(exact)
        for stage in stages:
            samples = stage.run(samples)
        wanted = through([stage.link for stage in stages], exact)[settled:]
        error = samples[settled:] - wanted
        error, power, taper = (
            error - error.mean(),
            float(np.mean(np.abs(wanted) ** 2)),
            np.hanning(len(error)),
        )
        lines = [np.abs(np.fft.fft(signal * taper, 4 * len(signal))).max() ** 2 for signal in (wanted, error)]
        if power < 1e-6 or lines[1] < 1e-24 * lines[0]:
            return None
        return {
            "frequency": frequency * self._rate / self._up,
            "level_db": 20 * math.log10(level),
            "snr_db": noise.power_db(power / float(error.var())),
            "sfdr_db": noise.power_db(lines[0] / lines[1]),
        }

    def sections(self) -> list[Section]:
        if "quantized" not in self._circles or len(self._circles["quantized"].taps) == 1:
            return []
        plots = [self._plot("The whole response, referred to the input", -0.5, 0.5)]
        if self._passband.referred:
            low, high = self._passband.referred[-1]
            if high - low < 0.1:
                plots.append(self._plot("The same, close up", 2.5 * low - 1.5 * high, 2.5 * high - 1.5 * low))
        return [Section("Response", plots)]

    def _plot(self, title: str, start: float, stop: float) -> Plot:
        scale, label = frequency_axis(self._rate)
        series = []
        for name, circle in self._circles.items():
            size = len(circle.gains)
            places = np.arange(round((start + 0.5) * size), round((stop + 0.5) * size))
            places = places[: len(places) // (each := max(len(places) // _PLOT_POINTS, 1)) * each]
            peaks = circle.gains[places % size].reshape(-1, each).max(axis=1)
            series.append(Series(name, (places[::each] / size - 0.5) * 2 * scale, decibels(peaks)))
        top = float(decibels(self._circles["quantized"].gains.max()))
        depth = max(self.rejections.values(), default=80.0)
        return Plot(
            title,
            f"input {label}",
            "gain (dB)",
            series,
            x_range=(2 * start * scale, 2 * stop * scale),
            y_range=(top - min(depth, 160) - 40, top + 6),
            wide=True,
            key="response" if stop - start == 1 else "",
        )

    def warnings(self, loudest: float) -> list[str]:
        """Warn of aliases and images above `loudest`, the largest gain that the stopbands would lead one to expect."""
        return [
            f"An {what} of the passband is only {level:.1f} dB down, since no stopband covers it. "
            "Unless the signal has nothing there, extend a stopband over it, or raise a CIC's order."
            for what, level in self.rejections.items()
            if 10 ** (-level / 20) > loudest
        ]
