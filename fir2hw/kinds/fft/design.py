"""An [fft] in floating point: its twiddles, its count of operations, and its window."""

from dataclasses import replace

import numpy as np

from fir2hw.kinds.fft import report
from fir2hw.kinds.fft.accuracy import Floats
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.model import twiddle_powers
from fir2hw.kinds.fft.table import WINDOWS, Fft
from fir2hw.kinds.interface import Task
from fir2hw.kinds.results import Design
from fir2hw.methods.windows import window

# The weights of cos(0), -cos(t), cos(2 t) and so on: Harris (1978), Nuttall (1981), and D'Antona and Ferrero (2006).
_COSINE_SUMS = {
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
    "nuttall": (0.3635819, 0.4891775, 0.1365995, 0.0106411),
    "flat-top": (0.21557895, 0.41663158, 0.277263158, 0.083578947, 0.006947368),
}


def design(task: Task[Fft], compare: bool) -> Design:
    """The coefficients are the twiddles W**k for k below size / 2, as rows of re and im."""
    table, block = task.table, transform_of(task)
    angles = (2 if block.inverse else -2) * np.pi * np.arange(block.size // 2) / block.size
    coefficients = np.column_stack([np.cos(angles), np.sin(angles)])
    counts = operation_counts(block)
    others = [name for name in WINDOWS if compare and name != "kaiser"]
    windows = {table.window_name: ideal_window(table)}
    windows |= {name: ideal_window(replace(table, window=name)) for name in others}
    sections = [report.operations_section(block, counts), report.window_section(windows, brief=True)]
    figures = {"name": block.name, "kind": "fft", "size": block.size, **counts}
    figures |= {"coefficients": coefficients.tolist(), "bands": []}
    return Design(
        name=block.name,
        meets_spec=None,
        figures=figures,
        sections=sections,
        coefficients=coefficients,
        multiplies_per_input=4 * counts["complex_multiplies"] / block.size,
    )


def transform_of(task: Task[Fft]) -> FftBlock:
    """The transform on 16-bit complex samples. The pipeline sets its real input format later."""
    table = task.table
    return FftBlock(
        name=task.name,
        size=table.size,
        twiddle_bits=task.fixed.twiddle_bits,
        direction=table.direction,
        algorithm=table.algorithm,
        scaling=table.scaling,
        order=table.order,
        gives_real=table.output == "real",
    )


def ideal_window(table: Fft) -> Floats:
    """A weight for each point, which is 0 for the padding of a short frame."""
    return np.pad(_own_window(table, table.frame_length), (0, table.size - table.frame_length))


def _own_window(table: Fft, length: int) -> Floats:
    """The window, periodic as spectral analysis needs: the symmetric window of one more point, without its last."""
    if not isinstance(table.window, str):
        return np.array(table.window, dtype=np.float64)
    if table.window in _COSINE_SUMS:
        places = np.arange(length)
        angles = 2 * np.pi * np.minimum(places, length - places) / length
        terms = [
            weight * (-1) ** k * np.cos(k * angles) for k, weight in enumerate(_COSINE_SUMS[table.window])
        ]
        return np.minimum(np.sum(terms, axis=0), 1.0)
    return np.asarray(window(table.window, length + 1, table.beta or 0.0)[:-1], dtype=np.float64)


def operation_counts(block: FftBlock) -> dict[str, int]:
    """A real transform's split takes one complex multiply for each pair of bins."""
    multiplies, block = (block.size // 4 - 1) * block.is_real, block.core
    for one in block.passes:
        powers = np.broadcast_to(twiddle_powers(block, one), (one.groups, one.radix, one.span))
        multiplies += int(np.count_nonzero(powers % (block.size // 4)))
    return {"butterflies": block.index_bits * block.size // 2, "complex_multiplies": multiplies}
