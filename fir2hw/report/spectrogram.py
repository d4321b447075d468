"""An FFT block's frames as a picture. Frames are pooled as they arrive, so memory does not grow with the signal."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np
from matplotlib.figure import Figure

from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.sines import bit_reversal
from fir2hw.blocks.base import FrameBlock
from fir2hw.blocks.format import Format
from fir2hw.blocks.pipeline import Pipeline

_MOST_ROWS, _MOST_COLUMNS = 1024, 1600
_RANGE_DB = 100


class Spectrogram:
    """Each cell keeps the strongest bin that falls in it, so that no tone or click is lost."""

    def __init__(
        self,
        name: str,
        bins: Format,
        rate: float | None,
        is_real: bool,
        step: int = 0,
        *,
        are_bins: bool = True,
    ) -> None:
        """`rate` is that of the samples that are transformed, and `step` counts those for each output frame.

        Values that are not bins, such as mel bands, are drawn by their index. Several channels' powers are summed.
        """
        self._name, self._bins, self._rate, self._are_bins = name, bins, rate, are_bins
        # A transform of real samples gives one bin more than half of its size.
        self._size = size = 2 * (bins.frame - are_bins) if bins.frame % 2 or not are_bins else bins.frame
        self._step = step or size
        self._is_real = is_real or size != bins.frame
        places = bit_reversal(size) if bins.is_bit_reversed else np.arange(size)
        self._places = places[: size // 2] if self._is_real else np.fft.fftshift(places)
        self._columns: list[Any] = []
        self._total = np.zeros(len(self._places))
        self._frames, self._frames_a_column = 0, 1

    def add(self, rows: Samples, exponents: Sequence[int]) -> None:
        if not len(rows):
            return
        values = rows.astype(float) * 2.0**-self._bins.fraction_bits
        values = {"power": values, "db": 10 ** np.minimum(values / 10, 99)}.get(self._bins.level, values**2)
        power = values.sum(axis=1).reshape(-1, self._bins.frame)[:, self._places]
        power *= 4.0 ** np.array(exponents or [0])[:, None]
        self._total += power.sum(axis=0)
        rows_apart = -(-len(self._places) // _MOST_ROWS)
        for column in np.maximum.reduceat(power, range(0, len(self._places), rows_apart), axis=1):
            if self._frames == _MOST_COLUMNS * self._frames_a_column:
                self._columns = list(np.maximum(self._columns[0::2], self._columns[1::2]))
                self._frames_a_column *= 2
            if self._frames % self._frames_a_column:
                self._columns[-1] = np.maximum(self._columns[-1], column)
            else:
                self._columns.append(column.copy())
            self._frames += 1

    def levels_db(self) -> Any:
        """The levels in dB, with a row for each frequency in ascending order and a column for each time."""
        return 10 * np.log10(np.maximum(np.array(self._columns or [[0.0]]).T, 1e-30))

    def save(self, file: BinaryIO, format: str) -> None:
        size, rate = self._size, self._rate
        unit, name = next(
            pair
            for pair in ((1e6, "MHz"), (1e3, "kHz"), (1, "Hz"))
            if (rate or 1) >= 2 * pair[0] or pair[0] == 1
        )
        top = rate / 2 / unit if rate and self._are_bins else size / 2
        end = max(self._frames, 1) * (self._step / rate if rate else 1)
        levels = self.levels_db()
        figure = Figure(figsize=(11, 5), dpi=130, layout="constrained")
        axes, side = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
        half_bin, length = top / size, f"{size} points" if self._are_bins else f"{size // 2} values"
        image = axes.imshow(
            levels,
            origin="lower",
            aspect="auto",
            cmap="magma",
            extent=(0, end, (0 if self._is_real else -top) - half_bin, top - half_bin),
            vmax=levels.max(),
            vmin=levels.max() - _RANGE_DB,
        )
        axes.set(
            title=f"{self._name}: {self._frames} frames of {length}",
            xlabel="Time (s)" if rate else "Frame",
            ylabel="Index" if not self._are_bins else f"Frequency ({name})" if rate else "Bin",
        )
        mean = 10 * np.log10(np.maximum(self._total / max(self._frames, 1), 1e-30))
        side.plot(mean, (0 if self._is_real else -top) + 2 * half_bin * np.arange(len(mean)), linewidth=0.8)
        side.set(
            title="Mean spectrum",
            xlabel="Level (dB)",
            xlim=(max(mean.min(), mean.max() - 140) - 5, mean.max() + 5),
        )
        side.grid(alpha=0.3)
        figure.colorbar(image, ax=axes, label="Level (dB of the input's full scale)", pad=0.015)
        figure.savefig(file, format=format)


def spectrogram_of(pipeline: Pipeline, output_rate: float | None, *, is_real: bool) -> Spectrogram:
    """Its axes are those of the last transform of samples in time."""
    stages = pipeline.blocks
    framers = [place for place, stage in enumerate(stages) if isinstance(stage, FrameBlock)]
    start = max((place for place in framers if not stages[place].input.is_spectrum), default=framers[0])
    own, *later = (Fraction(*stage.rate_change) for stage in stages[start:])
    rate = output_rate and output_rate / math.prod(later, start=own)
    step = round(stages[start].input.frame / math.prod(later))
    return Spectrogram(pipeline.name, pipeline.output, rate, is_real, step, are_bins=start == framers[-1])
