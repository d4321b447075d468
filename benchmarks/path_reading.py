"""What a spec means, in float64, as the manual states it. Nothing here runs the model.

A stage that has a closed form is computed from the spec's own keys, with scipy. For one that is fitted to bands, the
caller gives fir2hw's floating-point design, and its gain at DC is checked here. A CIC has a gain of 1, as a user means
it to, so nothing here knows which stage makes up the rest of that.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import signal

Table = dict[str, Any]

_SETTLING = 40_000  # outputs, in which the slowest drawn IIR filter forgets its start


def is_fitted(table: Table) -> bool:
    return "bands" in table or table.get("method") == "frequency-sampling" or table.get("kind") == "resampler"


def _boxcars(length: int, order: int) -> np.ndarray:
    taps = np.ones(1)
    for _ in range(order):
        taps = np.convolve(taps, np.ones(length))
    return taps


def _peak(band: Table, rate: float) -> list[float]:
    """A peaking band, by the formulas of the Audio EQ Cookbook."""
    angle, root = 2 * math.pi * band["at"] / rate, 10 ** (band["gain_db"] / 40)
    alpha, middle = math.sin(angle) / (2 * band["q"]), -2 * math.cos(angle)
    row = np.array([1 + alpha * root, middle, 1 - alpha * root, 1 + alpha / root, middle, 1 - alpha / root])
    return list(row / row[3])


class Reading:
    """Follows one channel through the stages. `settings` has the value of each control that was changed."""

    def __init__(self, spec: Table, designs: Sequence[Sequence[Any]], settings: Mapping[str, float]) -> None:
        self._spec, self._designs, self._settings = spec, designs, settings
        self.rate, self._bins_of_real = spec["sample_rate"], False
        self.level = ""

    def of(self, x: np.ndarray) -> np.ndarray:
        """The output in its order, with complex numbers for complex samples. A level is given as its magnitude."""
        self.rate = self._spec["sample_rate"]
        for table, design in zip(self._spec["stage"], self._designs, strict=True):
            stage = getattr(self, f"_{table.get('kind', 'filter')}")
            if self._spec["input"].get("start") == "steady":
                # Each filter behaves as if its own first sample had always been there.
                past = np.full(table.get("decimate", 1) * _SETTLING, x[0])
                settled = len(getattr(copy.copy(self), stage.__name__)(past, table, design))
                x = stage(np.concatenate([past, x]), table, design)[settled:]
            else:
                x = stage(x, table, design)
        return x.reshape(-1)

    def through(self, x: np.ndarray, table: Table, design: Sequence[Any], rate: float) -> np.ndarray:
        """One stage alone, which starts from zeros. A transform gives a row for each frame."""
        self.rate = rate
        return getattr(self, f"_{table.get('kind', 'filter')}")(x, table, design)

    def _fir(self, x: np.ndarray, taps: Any, up: int = 1, down: int = 1) -> np.ndarray:
        return signal.upfirdn(taps, x, up, down)[: -(-len(x) * up // down)]

    def _sections(self, x: np.ndarray, rows: Any) -> np.ndarray:
        return signal.sosfilt(rows, x)

    def _setting(self, table: Table, control: str, built: float) -> float:
        return self._settings.get(f"{table['name']}_{control}", built)

    def _filter(self, x: np.ndarray, table: Table, design: Sequence[Any]) -> np.ndarray:
        if is_fitted(table):
            return self._chain(x, table, design)
        up, down = table.get("interpolate", 1), table.get("decimate", 1)
        rate, self.rate = self.rate, self.rate * up / down
        if "rates" in table:
            return self._variable_cic(x, table)
        if table.get("method") == "cic":
            taps = _boxcars(up * down, table["order"])
            return self._fir(x, up * taps / taps.sum(), up, down)
        if "cutoff" in table:
            taps = signal.firwin(table["taps"], table["cutoff"], pass_zero=table["type"], fs=rate)
            return self._fir(x, taps, up, down)
        taps = np.array(table.get("coefficients") or table["sets"][int(self._setting(table, "set", 0))])
        return self._fir(x, taps if taps.ndim == 1 else taps @ [1, 1j], up, down)

    def _variable_cic(self, x: np.ndarray, table: Table) -> np.ndarray:
        factor = int(self._setting(table, "rate", table["decimate"]))
        y = self._fir(x, _boxcars(factor, table["order"]) / factor ** table["order"], 1, factor)
        if factor != table["decimate"]:
            # The first output still has the built factor, and those that follow a change are 0.
            y[: table["order"]] = [x[0] / table["decimate"] ** table["order"], *[0] * (table["order"] - 1)]
        return y

    def _check_gain(self, links: Sequence[Any]) -> None:
        found = math.prod(link.dc_gain for link in links)
        assert abs(found - 1) < 0.03, f"a design has a gain of {found:.4g}"

    def _chain(self, x: np.ndarray, table: Table, design: Sequence[Any]) -> np.ndarray:
        self._check_gain(design)
        for link in design:
            x = (
                self._farrow(x, table, link)
                if hasattr(link, "rows_at")
                else self._fir(x, link.taps, link.up, link.down)
            )
            self.rate *= link.up / link.down
        return x

    _resampler = _chain

    def _farrow(self, x: np.ndarray, table: Table, link: Any) -> np.ndarray:
        step = link.down / link.up * self._setting(table, "ratio", 1.0)
        times = np.arange(math.ceil(len(x) / step)) * step
        times = times[times < len(x)]
        rows = link.rows_at(times % 1) * link.scale
        padded = np.concatenate([np.zeros(rows.shape[1]), x])
        return (padded[times.astype(int)[:, None] + rows.shape[1] - np.arange(rows.shape[1])] * rows).sum(
            axis=1
        )

    def _iir(self, x: np.ndarray, table: Table, design: Sequence[Any]) -> np.ndarray:
        if "biquads" in table:
            rows = [_peak(band, self.rate) for band in table["biquads"]]
            return self._sections(x, rows) * 10 ** (table["preamp_db"] / 20)
        if table.get("method") == "linkwitz-riley":
            half = signal.butter(
                table["order"] // 2, table["cutoff"], table["type"], output="sos", fs=self.rate
            )
            is_inverted = table["type"] == "highpass" and table["order"] % 4 == 2
            return self._sections(x, np.vstack([half, half])) * (-1 if is_inverted else 1)
        ripple, depth = table.get("ripple_db"), table.get("attenuation_db")
        family = "ellip" if depth else "cheby1" if ripple else "butter"
        rows = signal.iirfilter(
            table["order"],
            table["cutoff"],
            ripple,
            depth,
            table["type"],
            ftype=family,
            output="sos",
            fs=self.rate,
        )
        return self._sections(x, rows)

    def _gain(self, x: np.ndarray, table: Table, design: Sequence[Any]) -> np.ndarray:
        return x * self._setting(table, "gain", table["gain"])

    def _mixer(self, x: np.ndarray, table: Table, design: Sequence[Any]) -> np.ndarray:
        word = round(self._setting(table, "frequency", table["frequency"]) / self.rate * 2**32)
        y = x * np.exp(2j * np.pi * (word * np.arange(len(x)) % 2**32) / 2**32)
        return y.real if table.get("output") == "real" else y

    def _fft(self, x: np.ndarray, table: Table, design: Sequence[Any]) -> np.ndarray:
        size, scale = table["size"], "backward" if table.get("scaling") in ("none", "block") else "forward"
        if table.get("direction") == "inverse":
            return (np.fft.irfft if self._bins_of_real else np.fft.ifft)(x, size, norm="forward")
        self._bins_of_real = not np.iscomplexobj(x)
        length = table.get("window_length", size)
        frames = np.lib.stride_tricks.sliding_window_view(x, length)[:: table.get("hop", length)]
        frames = frames * signal.get_window(table.get("window", "boxcar"), length)
        bins = (np.fft.rfft if self._bins_of_real else np.fft.fft)(frames, size, norm=scale)
        count = table.get("average", 1)
        self.level = table.get("output", "power" if count > 1 else "")
        if not self.level:
            return bins
        groups = np.abs(bins[: len(bins) // count * count]).reshape(-1, count, bins.shape[1])
        return np.sqrt(np.mean(groups**2, axis=1))

    def _channelizer(self, x: np.ndarray, table: Table, design: Sequence[Any]) -> np.ndarray:
        count, hop = table["count"], table["count"] // table["oversample"]
        if is_fitted(table):
            self._check_gain(design)
            taps = design[0].taps
        elif "window" in table:
            taps = signal.firwin(table["taps"], 1 / count, window=table["window"])
        else:
            taps = table["coefficients"]
        channels = np.arange(count // 2 + 1 if table.get("one_sided") else count)
        turns = np.exp(-2j * np.pi * np.arange(count) / count)[np.outer(channels, np.arange(len(x))) % count]
        return signal.upfirdn(taps, x * turns, 1, hop)[:, : len(x) // hop].T
