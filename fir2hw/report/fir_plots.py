"""A FIR's plots beyond its response: taps, zeros, weighted error, group delay and step response."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fir2hw.analysis.properties import Zeros, group_delay
from fir2hw.analysis.response import Floats, Response, decibels
from fir2hw.report.bands import frequency_axis
from fir2hw.report.document import Plot, Series
from fir2hw.spec.fir import StepLimit

_BAND_EDGES = 2 ** (-1 / 12), 2 ** (1 / 12)


def taps_plot(taps: Floats, label: str) -> Plot:
    series = Series(label, np.arange(len(taps)), taps, "stems" if len(taps) <= 160 else "line")
    return Plot("Taps", "index", "value", [series], key="taps")


def impulse_response_plots(rate: float, responses: Mapping[str, Response]) -> list[Plot]:
    """The views that suit a measured response: its mean power in bands of a sixth of an octave, and its decay."""
    scale, label = frequency_axis(rate)
    levels, decays = [], []
    for name, response in responses.items():
        taps, power = response.taps, np.cumsum(response.grid**2)
        centres = np.geomspace(min(2 / len(taps), 0.01), 1, 400)
        low, high = (
            np.minimum(centres * side * len(power), len(power) - 1).astype(int) for side in _BAND_EDGES
        )
        mean = (power[high] - power[low]) / np.maximum(high - low, 1)
        levels.append(Series(name, centres * scale, decibels(np.sqrt(mean), 1e-7)))
        left = np.cumsum(taps[::-1] ** 2)[::-1]
        decays.append(Series(name, np.arange(len(taps)), decibels(np.sqrt(left / left[0]), 1e-7)))
    return [
        Plot(
            "Response, smoothed over a sixth of an octave", label, "gain (dB)", levels, log_x=True, wide=True
        ),
        Plot("The energy that is still to come", "sample", "share (dB)", decays),
    ]


def zeros_plot(zeros: Mapping[str, Zeros]) -> Plot:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 257))
    series = [Series("unit circle", circle.real, circle.imag, "guide")]
    for index, (name, roots) in enumerate(zeros.items()):
        series.append(Series(name, roots.real, roots.imag, "dots" if index else "circles"))
    radii = np.abs(next(iter(zeros.values())))
    reach = 1.1 * max(float(radii[radii < 3].max(initial=1.0)), 1.0)
    outside = int(np.count_nonzero(radii >= 3))
    title = f"Zeros ({outside} beyond the frame)" if outside else "Zeros"
    frame = (-reach, reach)
    return Plot(title, "real", "imaginary", series, x_range=frame, y_range=frame, square=True, key="zeros")


def error_plot(
    rate: float, curves: Sequence[tuple[Floats, Floats]], alternations: Sequence[tuple[float, float]]
) -> Plot:
    scale, label = frequency_axis(rate)
    x = np.concatenate([np.append(frequencies * scale, math.nan) for frequencies, _ in curves])
    series = [Series("ideal", x, np.concatenate([np.append(errors, math.nan) for _, errors in curves]))]
    if 0 < len(alternations) <= 400:
        places, errors = np.array(alternations).T
        series.append(Series("alternations", places * scale, errors, "dots"))
    return Plot("Weighted error", label, "error × weight", series, x_range=(0.0, scale))


def delay_plot(rate: float, filters: Mapping[str, Floats]) -> Plot:
    """The group delay where the gain is within 20 dB of its peak. Elsewhere it is erratic and of no use."""
    scale, label = frequency_axis(rate)
    frequencies = np.linspace(0, 1, 1025)
    gains = np.abs(Response(next(iter(filters.values()))).at(frequencies))
    series = [
        Series(
            name,
            frequencies * scale,
            np.where(gains > gains.max() / 10, group_delay(taps, frequencies), np.nan),
        )
        for name, taps in filters.items()
    ]
    return Plot("Group delay", label, "samples", series)


def step_plot(filters: Mapping[str, Floats], limits: Sequence[StepLimit]) -> Plot:
    series = [Series(name, np.arange(len(taps)), np.cumsum(taps)) for name, taps in filters.items()]
    last = len(next(iter(filters.values()))) - 1
    x, y = [], []
    for limit in limits:
        for value in (limit.low, limit.high):
            if value is not None:
                x += [min(limit.start, last) - 0.4, min(limit.stop, last) + 0.4, math.nan]
                y += [value, value, math.nan]
    return Plot("Step response", "sample", "value", series + ([Series("limit", x, y, "limit")] if x else []))
