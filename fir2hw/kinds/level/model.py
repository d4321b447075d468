"""The level's bit-true model."""

from collections.abc import Callable

import numpy as np

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import Signal, counter
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Stream
from fir2hw.kinds.level.block import MANTISSA_BITS, LevelBlock, nearest_root


class LevelStream(Stream):
    def __init__(self, block: LevelBlock) -> None:
        super().__init__()
        self._block, self._done = block, 0  # the terms of the latest average that have been added
        self._dtype = np.int64 if block.sum_bits + MANTISSA_BITS < 63 else object
        self._sums: Samples = np.zeros(block.sums, dtype=self._dtype)
        self._waiting: Samples = np.zeros(0, dtype=np.int64)  # a re, until its im comes
        parts = [Signal(str(part), block.input_bits, signed=True) for part in range(block.taken_together)]
        self._term = Evaluator(block.term(*parts))
        if block.form == "db":
            normal, zeros = Signal("normal", MANTISSA_BITS + 1), counter("zeros", block.normal_bits, 0)
            self._outputs = Evaluator(block.decibels(normal, zeros))
        else:
            level = counter("level", block.largest_level + 1, 0)
            self._outputs = Evaluator(block.fitted(level), block.unfitted(level))

    def push(self, samples: Samples) -> Samples:
        block, parts = self._block, self._block.taken_together
        words = np.concatenate([self._waiting, samples])
        whole = len(words) - len(words) % parts
        self._waiting = words[whole:]
        sums = self._term({str(part): words[part:whole:parts] for part in range(parts)})[0]
        sums = (_each(nearest_root, sums) if block.roots_first else sums).astype(self._dtype, copy=False)
        if block.has_sums:
            sums = self._smoothed(sums) if block.leak else self._summed(sums)
        if block.form == "db":
            return self._decibels(np.maximum(sums, 1))
        means = (sums + block.divisor // 2) // block.divisor
        levels = _each(nearest_root, means) if block.form == "magnitude" else means
        fitted, exact = self._outputs({"level": levels})
        self.clipped += int(np.count_nonzero(fitted != exact))
        return fitted

    def _summed(self, terms: Samples) -> Samples:
        """The sums that these terms complete."""
        block, count = self._block, self._block.sums
        first, offset = divmod(self._done, count)
        rows = np.zeros((-(-(offset + len(terms)) // count) + 1, count), dtype=self._dtype)
        rows.reshape(-1)[offset : offset + len(terms)] = terms
        rows[0] += self._sums
        starts = sorted({0, *range(-first % block.average, len(rows), block.average)})
        sums, end = np.add.reduceat(rows, starts), self._done + len(terms)
        given = [block.outputs_due(done * block.taken_together) for done in (self._done, end)]
        groups, self._done = divmod(end, block.average * count)
        self._sums = sums[groups]
        return sums.reshape(-1)[given[0] : given[1]]

    def _smoothed(self, terms: Samples) -> Samples:
        sums, leaked, place, outputs = self._sums.tolist(), self._block.leaked, self._done, []
        for term in terms.tolist():
            total = sums[place] + term
            outputs.append(leaked(total))
            sums[place], place = total - outputs[-1], (place + 1) % len(sums)
        self._sums, self._done = np.array(sums, dtype=self._dtype), place
        return np.array(outputs, dtype=self._dtype)

    def _decibels(self, sums: Samples) -> Samples:
        lengths = _each(int.bit_length, sums)
        normal = sums << MANTISSA_BITS >> lengths - 1
        return self._outputs({"normal": normal, "zeros": self._block.normal_bits - lengths})[0]


def _each(function: Callable[[int], int], values: Samples) -> Samples:
    return np.array(list(map(function, values.tolist())), dtype=np.int64)
