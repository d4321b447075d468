"""A matrix's weights in floating point, which follow from its table and from the stream that it takes."""

import numpy as np

from fir2hw import limits
from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.sines import bit_reversal
from fir2hw.kinds.interface import Mismatch
from fir2hw.kinds.matrix.block import FrameMatrix, class_for
from fir2hw.kinds.matrix.table import Matrix
from fir2hw.quantize.widths import Wire
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.values import refuse


def weights_for(table: Matrix, given: Wire) -> Floats:
    """The columns are in the order in which the inputs come."""
    taken = given.format
    is_across_bins = class_for(taken.frame, taken.channels) is FrameMatrix
    columns, unit = (taken.frame, "bins") if is_across_bins else (taken.channels, "channels")
    rows = table.count or columns if isinstance(table.weights, str) else len(table.weights)
    if table.weights == "mel" and not (given.bin_width and is_across_bins):
        raise Mismatch(
            f'it gives {taken.channels} channels, and weights = "mel" takes the bins of one; choose that with a '
            "matrix, or sum them"
            if given.bin_width
            else 'it gives no bins of frequency, which weights = "mel" needs; put a forward FFT before the matrix'
        )
    if rows > limits.CHANNELS and not is_across_bins:
        raise Mismatch(
            f"the matrix would give {rows} channels, past the limit of {limits.CHANNELS}; use fewer rows"
        )
    if rows * columns > limits.MATRIX_WEIGHTS:
        raise Mismatch(
            f"the matrix would have {rows} x {columns} weights, past the limit of {limits.MATRIX_WEIGHTS:,}; "
            "use fewer rows, or a shorter frame"
        )
    if table.weights == "mel":
        weights = _mel(table, rows, columns, given.bin_width)
    elif table.weights == "dct":
        if rows > columns:
            refuse(
                f"{table.where}.count", rows, f"a DCT of {columns} {unit} has only {columns} rows; use fewer"
            )
        weights = _dct(rows, columns)
    elif (weights := np.array(table.weights, dtype=float)).shape[1] != columns:
        advice = "give each row a weight for each" + ("" if taken.frame else ", or set input.channels")
        raise Mismatch(
            f"it gives {columns} {unit if columns > 1 else unit[:-1]}, and a row of {table.where}.weights has "
            f"{weights.shape[1]}; {advice}"
        )
    return weights[:, bit_reversal(columns)] if is_across_bins and taken.is_bit_reversed else weights


def _dct(rows: int, columns: int) -> Floats:
    angles = np.pi * np.outer(np.arange(rows), np.arange(columns) + 0.5) / columns
    weights: Floats = np.sqrt(2 / columns) * np.cos(angles)
    weights[0] /= np.sqrt(2)
    return weights


def _mel(table: Matrix, count: int, bins: int, bin_width: float) -> Floats:
    """A spectrum with an even number of bins has two sides. The negative frequencies get no weight."""
    nyquist = bin_width * (bins - 1 if bins % 2 else bins // 2)
    highest = table.highest or nyquist
    if highest > nyquist * (1 + 1e-9):
        why = f"the bins end at {show_frequency(nyquist)}; use that or less"
        refuse(f"{table.where}.highest", show_frequency(highest), why)
    if table.lowest >= highest:
        refuse(
            f"{table.where}.lowest", show_frequency(table.lowest), f"must be below {show_frequency(highest)}"
        )
    mels = np.linspace(np.log10(1 + table.lowest / 700), np.log10(1 + highest / 700), count + 2)
    edges, frequencies = 700 * (10 ** mels[:, None] - 1), bin_width * np.arange(bins)
    rising = (frequencies - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - frequencies) / (edges[2:] - edges[1:-1])
    weights: Floats = np.minimum(rising, falling)
    weights[weights < 1e-9] = 0
    if len(empty := np.flatnonzero(~weights.any(axis=1))):
        start, stop = (show_frequency(round(float(edges[empty[0] + k, 0]), 1)) for k in (0, 2))
        refuse(
            f"{table.where}.count",
            count,
            f"the triangle from {start} to {stop} catches no bin, since they are {show_frequency(bin_width)} apart; "
            "lower count, raise lowest, or use a longer FFT",
        )
    return weights
