"""Runs a user's signal through the model and through the floating-point filter, a piece at a time."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link, PathStream
from fir2hw.analysis.noise import power_db
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.errors import InputError


def recording_figures(block: Block, ideal: Sequence[Link], pieces: Iterable[Samples]) -> dict[str, Any]:
    """The error of the block's output (of a pair, the lowpass) against the floating-point filters."""
    model, columns = block.stream(), block.input.columns
    paths = [PathStream(ideal) for _ in range(block.channels)]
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
        given = given.view(complex) if block.is_complex else given
        made = got.reshape(-1, len(paths), 1 + block.output.is_complex)
        for channel, path in enumerate(paths):
            own = given[channel :: len(paths)]
            if inputs == 0 and len(own) and as_pipeline(block).is_steady:
                _settle(path, ideal, own[0])
            wanted = np.ascontiguousarray(path.push(own)).view(float)
            difference = made[:, channel].reshape(-1) - wanted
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


def _settle(path: PathStream, links: Sequence[Link], level: complex) -> None:
    """Feed a constant level until the filters' start-up transient has decayed, ending on a whole decimation period."""
    rows, hold, period = 0.0, 1.0, math.prod(link.down for link in links)
    for link in links:
        rows, hold = rows + 2 * len(link.taps) / link.up * hold, hold * link.down / link.up
    path.push(np.full(math.ceil(rows / period) * period, level))
