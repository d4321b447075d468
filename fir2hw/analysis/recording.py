"""Runs a user's signal through the model and through the floating-point filter, a piece at a time."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.ideal import Rows
from fir2hw.analysis.noise import power_db
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.errors import InputError


def recording_figures(block: Block, ideal: Rows, pieces: Iterable[Samples]) -> dict[str, Any]:
    """The error of the block's output (of a pair, the lowpass) against its floating-point form."""
    model, columns = block.unchecked_stream(), block.input.columns
    unmatched: Any = np.zeros(0)  # outputs of a row that is not whole yet
    waiting: Samples = np.zeros(0, dtype=np.int64)
    inputs = outputs = 0
    signal = error = worst = 0.0
    for piece in pieces:
        waiting = np.concatenate([waiting, piece])
        whole = len(waiting) // columns * columns
        frames, waiting = waiting[:whole], waiting[whole:]
        got = np.ldexp(
            model.push(frames)[:: 1 + block.output.is_pair].astype(float), -block.output_fraction_bits
        )
        given: Any = np.ldexp(frames.astype(float), -block.input.fraction_bits)
        given = (given.view(complex) if block.is_complex else given).reshape(-1, block.channels)
        rows = ideal.push(given).astype(complex if block.output.is_complex else float)
        wanted, made = np.ascontiguousarray(rows).view(float).reshape(-1), np.concatenate([unmatched, got])
        difference, unmatched = made[: len(wanted)] - wanted, made[len(wanted) :]
        signal, error = signal + float(wanted @ wanted), error + float(difference @ difference)
        worst = max(worst, float(np.abs(difference).max(initial=0.0)))
        inputs, outputs = inputs + whole, outputs + len(got)
    if not outputs:
        raise InputError("the signal has no samples")
    return {
        "input_samples": inputs,
        "output_samples": outputs,
        "clipped": model.clipped,
        "level_db": power_db(signal / outputs),
        "error_db": power_db(error / outputs),
        "snr_db": power_db(signal / error) if error else None,
        "largest_error_lsb": math.ldexp(worst, block.output_fraction_bits),
    }


def settling_inputs(links: Sequence[Link]) -> int:
    """The inputs after which the filters' start-up transient has decayed."""
    rows, hold = 0.0, 1.0
    for link in links:
        rows, hold = rows + 2 * len(link.taps) / link.up * hold, hold * link.down / link.up
    return math.ceil(rows)
