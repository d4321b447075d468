"""The report on a path with a mixer or complex taps: its response referred to the input, its aliases and its images."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fir2hw.analysis import noise
from fir2hw.analysis.cascade import Link, strides, through
from fir2hw.analysis.circle import Circle, Stretch, overlaps_its_mirror, referred_taps, shifts
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import decibels
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.kinds.interface import Account
from fir2hw.report.bands import frequency_axis
from fir2hw.report.document import Plot, Section, Series, Text
from fir2hw.spec.bands import show_frequency

_PLOT_POINTS = 4096
_DEEPEST_DB = 200.0  # a deeper rejection is far below any rounding noise, and says nothing more


class Tuning:
    """`firsts` gives the place of each account's first block. `rate` is the input's, times every upsampling."""

    def __init__(
        self,
        stages: Sequence[Passage],
        ideal: Sequence[Link],
        accounts: Sequence[Account],
        firsts: Sequence[int],
        rate: float,
    ) -> None:
        self._stages, self._rate = stages, rate
        self._links = links = [stage.gain for stage in stages]
        self._up, self._down = math.prod(link.up for link in links), math.prod(link.down for link in links)
        self._shifts, self._takes_real = shifts(links), not stages[0].block.is_complex
        self._circles = {
            name: Circle(taps / self._up)
            for name, taps in (("ideal", referred_taps(ideal)), ("quantized", referred_taps(links)))
            if taps is not None
        }
        self._band = self._narrowest_passband(accounts, firsts)
        self.figures = self._rejections()

    def _narrowest_passband(self, accounts: Sequence[Account], firsts: Sequence[int]) -> list[Stretch]:
        """The narrowest passband, referred to the input. A filter with real taps passes the band's mirror image too."""
        bands = []
        for is_guess in (False, True):
            for account, first in zip(accounts, firsts, strict=False):
                shift, is_real = self._shifts[first], self._links[first].is_real
                for zone in account.guessed_passbands if is_guess else account.passbands:
                    start, stop = float(zone.start / self._rate), float(zone.stop / self._rate)
                    sides = [(start, stop)]
                    if is_real:
                        sides = [(start, stop), (-stop, -start)] if start else [(-stop, stop)]
                    bands.append([(low - shift, high - shift) for low, high in sides])
            if bands:
                return min(bands, key=lambda band: sum(high - low for low, high in band))
        return []

    def _rejections(self) -> dict[str, float]:
        circle = self._circles.get("quantized")
        if circle is None or not self._band:
            return {}
        wanted = circle.within(self._band)
        found = {}
        if self._down > 1 and self._up == 1:
            found["alias"] = circle.rejection_db(wanted, circle.within(self._band, 1 / self._down) & ~wanted)
        images = circle.within(self._band, 1 / self._up) if self._down == 1 else wanted
        if self._takes_real:
            images = images | circle.within([(-high, -low) for low, high in self._band])
        found["image"] = circle.rejection_db(wanted, images & ~wanted)
        return {f"{name}_rejection_db": value for name, value in found.items() if value is not None}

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
        start, stop = self._band[0] if self._band else (0.0, 0.25 / self._up)
        frequency = ((start + 0.7069 * (stop - start)) * self._up + 0.5) % 1 - 0.5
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
            "frequency": (abs(frequency) if self._takes_real else frequency) * self._rate / self._up,
            "level_db": 20 * math.log10(level),
            "snr_db": noise.power_db(power / float(error.var())),
            "sfdr_db": noise.power_db(lines[0] / lines[1]),
        }

    def _name(self, band: Sequence[Stretch], shift: float = 0.0) -> str:
        def shown(frequency: float) -> str:
            return show_frequency(float(f"{frequency * self._rate:.6g}"), self._rate)

        return " and ".join(f"{shown(low + shift)} to {shown(high + shift)}" for low, high in band)

    def lead(self) -> list[Text]:
        sentences = []
        if self._band and self._shifts[-1]:
            sentences.append(
                f"The passband is {self._name(self._band)} at the input, and "
                f"{self._name(self._band, self._shifts[-1])} at the output."
            )
        if (alias := self.figures.get("alias_rejection_db")) is not None:
            sentences.append(
                f"Whatever aliases onto the passband is at least {min(alias, _DEEPEST_DB):.1f} dB down."
            )
        if (image := self.figures.get("image_rejection_db")) is not None:
            sentences.append(
                f"Every image of the passband is at least {min(image, _DEEPEST_DB):.1f} dB down."
            )
        return [Text(" ".join(sentences))] if sentences else []

    def sections(self) -> list[Section]:
        if "quantized" not in self._circles or len(self._circles["quantized"].taps) == 1:
            return []
        plots = [self._plot("The whole response, referred to the input", -0.5, 0.5)]
        if self._band:
            low, high = self._band[0]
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
        depth = max(self.figures.values(), default=80.0)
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

    def warnings(self, loudest: float, names: Sequence[str]) -> list[str]:
        """Warnings of aliases and images.

        `loudest` is the largest gain that the stopbands would lead one to expect of them, and `names` are those of
        the links.
        """
        found = [
            f"An {name.partition('_')[0]} of the passband is only {level:.1f} dB down, since no stopband covers it. "
            "Unless the signal has nothing there, extend a stopband over it, or raise a CIC's order."
            for name, level in self.figures.items()
            if 10 ** (-level / 20) > loudest
        ]
        band = self._band
        # With real input, a passband that is symmetric about 0 is fine. Any other must not overlap its mirror image.
        is_one_sided = bool(band) and abs(sum(low + high for low, high in band)) > 1e-12
        if self._takes_real and is_one_sided and overlaps_its_mirror(band, 1 / self._up):
            found.append(
                f"The passband is {self._name(band)} at the input, which is real, so the band overlaps its own mirror "
                "image. Tune it further from 0 and from half of the rate, narrow it, or take complex samples."
            )
        for place, (link, stride) in enumerate(zip(self._links, strides(self._links), strict=True)):
            shift = self._shifts[place + 1]
            moved = [(low + shift, high + shift) for low, high in band]
            if link.gives_real and link.turn % 0.5 and overlaps_its_mirror(moved, 1 / stride):
                found.append(
                    f"{names[place]} puts the passband at {self._name(moved)} and keeps the real part, which folds "
                    "the band onto itself. Move it clear of 0 and of half of the rate, or narrow it."
                )
        return found
