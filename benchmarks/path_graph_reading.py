"""What a spec with branches means, in float64, as the manual states it. Nothing here runs the model.

The stated error stops at the first power or level in dB. From there on, each stream also has the least and the largest
value that the contract allows, and each stage maps that interval to the next.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft, signal

from benchmarks.path_reading import Reading, Table

WEIGHT_ERROR = 0.002  # the share by which a weight, a gain or a filter may be off
DB_ERROR = 0.01
SMOOTHING_ERROR = 0.002  # of a mean, from a time constant that is made of a few shifts
_SILENCE = 1e-60  # a power that stands for 0


@dataclass(frozen=True)
class Stream:
    """`values` has an axis each for time, for the bins of a frame, and for channels. `rate` is that of the first."""

    values: np.ndarray
    rate: float
    is_framed: bool = False
    bin_width: float = 0.0
    level: str = ""
    allowed: tuple[np.ndarray, np.ndarray] | None = None
    is_stated: bool = True  # whether the stated figures reach this far


class _Sizes(Reading):
    """Each filter with the sizes of its impulse response, which bound what it does to an error."""

    def _fir(self, x: np.ndarray, taps: Any, up: int = 1, down: int = 1) -> np.ndarray:
        return super()._fir(x, np.abs(taps), up, down)

    def _sections(self, x: np.ndarray, rows: Any) -> np.ndarray:
        response = np.abs(signal.sosfilt(rows, signal.unit_impulse(len(x))))
        return np.convolve(x, response[response > 1e-20])[: len(x)]


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, _SILENCE))


def _mel(table: Table, bins: int, bin_width: float) -> np.ndarray:
    ends = [
        table.get("lowest", 0),
        table.get("highest", bins // 2 * bin_width if bins % 2 == 0 else (bins - 1) * bin_width),
    ]
    mels = np.linspace(*(2595 * math.log10(1 + end / 700) for end in ends), table["count"] + 2)
    edges = 700 * (10 ** (mels / 2595) - 1)
    return np.array(
        [np.interp(bin_width * np.arange(bins), edges[k : k + 3], [0, 1, 0]) for k in range(len(edges) - 2)]
    )


class GraphReading:
    """`largest` bounds the error of an amplitude where it becomes a power, and `settings` are as for a `Reading`."""

    def __init__(
        self, spec: Table, designs: Sequence[Sequence[Any]], settings: Mapping[str, float], largest: float
    ) -> None:
        self._spec, self._designs, self._settings, self._largest = spec, designs, settings, largest

    def of(self, x: np.ndarray) -> list[Stream]:
        """The streams whose channels make the output, for an input with a column for each channel."""
        streams, last = {"input": Stream(x[:, None], self._spec["sample_rate"])}, "input"
        for table, design in zip(self._spec["stage"], self._designs, strict=True):
            sources = table.get("source", last)
            given = (
                streams[sources] if isinstance(sources, str) else _joined([streams[one] for one in sources])
            )
            stage = getattr(self, f"_{table.get('kind', 'filter')}", self._each_channel)
            streams[last := table["name"]] = stage(replace(given, is_stated=not given.allowed), table, design)
        return [streams[name] for name in self._spec.get("outputs", [last])]

    def _linear(
        self, given: Stream, exact: Callable[..., Any], sizes: Callable[..., Any], error: float
    ) -> Stream:
        """`sizes` is the map `exact` with the size of each of its weights."""
        if not given.allowed:
            return replace(given, values=exact(given.values))
        low, high = given.allowed
        middle, slack = exact((low + high) / 2), sizes((high - low) / 2 + error * np.maximum(-low, high))
        level = "weighted db" if given.level == "db" and error else given.level
        return replace(
            given, values=exact(given.values), allowed=(middle - slack, middle + slack), level=level
        )

    def _each_channel(self, given: Stream, table: Table, design: Sequence[Any]) -> Stream:
        exact, sizes = (made(self._spec, (), self._settings) for made in (Reading, _Sizes))

        def through(reading: Reading, x: np.ndarray) -> np.ndarray:
            each = [reading.through(one, table, design, given.rate) for one in x[:, 0].T]
            return np.stack([one.reshape(len(one), -1) for one in each], axis=-1)

        made = self._linear(given, lambda x: through(exact, x), lambda x: through(sizes, x), WEIGHT_ERROR)
        return replace(made, rate=exact.rate)

    def _gain(self, given: Stream, table: Table, design: Sequence[Any]) -> Stream:
        gain = self._settings.get(f"{table['name']}_gain", table["gain"])
        return self._linear(given, lambda x: gain * x, lambda x: abs(gain) * x, WEIGHT_ERROR)

    def _delay(self, given: Stream, table: Table, design: Sequence[Any]) -> Stream:
        samples, name = table["samples"], f"{table['name']}_delay"
        if isinstance(samples, int):
            counts = [self._settings.get(name, samples)] * given.values.shape[2]
        else:
            counts = [self._settings.get(f"{name}{k}", count) for k, count in enumerate(samples)]

        def late(x: np.ndarray) -> np.ndarray:
            each = [np.pad(x[..., k], [(int(count), 0), (0, 0)])[: len(x)] for k, count in enumerate(counts)]
            return np.stack(each, axis=-1)

        return self._linear(given, late, late, 0)

    def _matrix(self, given: Stream, table: Table, design: Sequence[Any]) -> Stream:
        _, bins, channels = given.values.shape
        is_across_bins = given.is_framed and channels == 1
        if table["weights"] == "mel":
            weights = _mel(table, bins, given.bin_width)
        elif table["weights"] == "dct":
            weights = fft.dct(np.eye(bins if is_across_bins else channels), norm="ortho", axis=0)[
                : table["count"]
            ]
        else:
            weights = np.array(table["weights"], dtype=float)
        rule = "ob,tbc->toc" if is_across_bins else "oc,tbc->tbo"
        return self._linear(
            given,
            lambda x: np.einsum(rule, weights, x),
            lambda x: np.einsum(rule, np.abs(weights), x),
            WEIGHT_ERROR,
        )

    def _fft(self, given: Stream, table: Table, design: Sequence[Any]) -> Stream:
        plain = {key: value for key, value in table.items() if key != "output"}
        hop = table.get("hop", table.get("window_length", table["size"]))
        bins = replace(self._each_channel(given, plain, design), is_framed=True, level="")
        bins = replace(bins, rate=given.rate / hop, bin_width=given.rate / table["size"])
        return self._level(bins, table, design) if "output" in table else bins

    def _channelizer(self, given: Stream, table: Table, design: Sequence[Any]) -> Stream:
        width, made = given.rate / table["count"], self._each_channel(given, table, design)
        return replace(made, is_framed=True, level="", rate=width * table["oversample"], bin_width=width)

    def _mean(self, given: Stream, table: Table) -> Stream:
        count = table.get("average", 1)
        if "time_constant" in table:
            kept = math.exp(-1000 / (float(table["time_constant"].removesuffix(" ms")) * given.rate))

            def mean(x: np.ndarray) -> np.ndarray:
                return signal.lfilter([1 - kept], [1, -kept], x, axis=0)
        else:

            def mean(x: np.ndarray) -> np.ndarray:
                return x[: len(x) // count * count].reshape(-1, count, *x.shape[1:]).mean(axis=1)

        made = self._linear(given, mean, mean, SMOOTHING_ERROR if "time_constant" in table else 0)
        return replace(made, rate=given.rate / count)

    def _as_first_power(self, given: Stream) -> Stream:
        sizes = np.sqrt(given.values)
        allowed = np.maximum(sizes - self._largest, 0) ** 2, (sizes + self._largest) ** 2
        return replace(given, level="power", allowed=allowed)

    def _product(self, given: Stream, table: Table, design: Sequence[Any]) -> Stream:
        firsts, seconds = (given.values[..., list(side)] for side in zip(*table["pairs"], strict=True))
        made = replace(given, values=firsts * (seconds.conj() if table["conjugate"] else seconds), level="")
        if np.isrealobj(firsts) and all(a == b for a, b in table["pairs"]):
            made = replace(self._as_first_power(made), is_stated=table["average"] == 1)
        return self._mean(made, table)

    def _level(self, given: Stream, table: Table, design: Sequence[Any]) -> Stream:
        output = table["output"]
        if given.level == "power":
            made = self._mean(given, table)
        elif output == "magnitude":
            return self._mean(replace(given, values=np.abs(given.values), level="magnitude"), table)
        else:
            made = self._mean(replace(given, values=np.abs(given.values) ** 2), table)
            made = made if output == "rms" else self._as_first_power(made)
        if output == "power":
            return made
        form, error = (_decibels, DB_ERROR) if output == "db" else (lambda x: np.sqrt(np.maximum(x, 0)), 0)
        # A power of 0, as a delay starts with, may read as the least that its word holds.
        allowed = made.allowed and (
            form(made.allowed[0]) - error,
            form(np.maximum(made.allowed[1], self._largest**2)) + error,
        )
        return replace(made, values=form(made.values), allowed=allowed, level="db" if error else "magnitude")


def _joined(streams: Sequence[Stream]) -> Stream:
    rows = min(len(one.values) for one in streams)

    def side_by_side(parts: Any) -> np.ndarray:
        return np.concatenate([part[:rows] for part in parts], axis=2)

    bounds = [one.allowed or (one.values, one.values) for one in streams]
    low, high = map(side_by_side, zip(*bounds, strict=True))
    allowed = (low, high) if any(one.allowed for one in streams) else None
    return replace(streams[0], values=side_by_side(one.values for one in streams), allowed=allowed)
