"""A level in floating point."""

import numpy as np

from fir2hw.analysis.ideal import Signal
from fir2hw.kinds.level.block import LevelBlock


class IdealLevel:
    """`smoothing` is the share that the block's leak stands for. Like the block, it reads a power of 0 as its least."""

    def __init__(self, block: LevelBlock, smoothing: float = 0.0) -> None:
        self._block, self._smoothing = block, smoothing
        self._rows, self._sum = 0, np.zeros(1)

    def push(self, *signals: Signal) -> Signal:
        block = self._block
        terms = np.abs(signals[0]) ** 2 if block.squares else signals[0]
        if block.form == "size":
            terms = np.sqrt(np.maximum(terms, 0)) if block.roots_first else np.abs(terms)
        rows = terms.reshape(-1, (block.frame or 1) * terms.shape[1])
        means = (self._smoothed(rows) if block.leak else self._averaged(rows)).reshape(-1, terms.shape[1])
        if block.form == "db":
            return 10 * np.log10(np.maximum(means, 2.0**-block.term_point / block.average))
        return np.sqrt(np.maximum(means, 0)) if block.form == "magnitude" else means

    def _smoothed(self, rows: Signal) -> Signal:
        from scipy.signal import lfilter

        share, state = self._smoothing, np.broadcast_to(self._sum, (1, rows.shape[1]))
        means, self._sum = lfilter([share], [1, share - 1], rows, axis=0, zi=state)
        return means

    def _averaged(self, rows: Signal) -> Signal:
        average = self._block.average
        if average == 1:
            return rows
        rows = np.vstack(
            [
                np.broadcast_to(self._sum, (1, rows.shape[1])),
                rows,
                np.zeros_like(rows, shape=(1, rows.shape[1])),
            ]
        )
        sums = np.add.reduceat(rows, [0, *range(average - self._rows + 1, len(rows), average)])
        self._rows, self._sum = (self._rows + len(rows) - 2) % average, sums[-1]
        return sums[:-1] / average
