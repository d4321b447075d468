"""A pruned CIC as a filter that adds noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.passage import Linear, rounding_error, sum_as_linear
from fir2hw.analysis.probes import Nudge, requantized
from fir2hw.arithmetic.fixed import Samples
from fir2hw.kinds.fir.pruned_cic.block import PrunedCicBlock


class _Probe:
    def __init__(self, block: PrunedCicBlock) -> None:
        self._block, self.memory, self.work = block, block.length, 8.0 * block.order * block.decimate
        self.roundings: Sequence[tuple[int, str]] = [(block.shift - block.pruned[-1], block.rounding)]

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        block = self._block
        sums = block.sums(
            rows, np.zeros((len(rows), 2 * block.order, block.differential_delay), dtype=np.int64), 0
        )
        return requantized(block.requantizer, sums, nudge), [sums >> block.pruned[-1]]


def as_linear(block: PrunedCicBlock) -> Linear:
    errors = [
        (
            (4.0**later - 4.0**earlier) / 12,
            Link(
                np.ldexp(np.array(path, dtype=float), -block.shift),
                1,
                block.decimate if index < block.order else 1,
            ),
        )
        for index, ((earlier, later), path) in enumerate(
            zip(pairwise([0, *block.pruned]), block.paths, strict=True)
        )
        if later > earlier
    ]
    return replace(
        sum_as_linear(block, block.coefficients),
        probe=_Probe(block),
        rounding_error=partial(rounding_error, [max(block.shift - block.pruned[-1], 0)]),
        inner_noise=errors,
        largest_inner_error=block.largest_error / 2**block.shift,
    )
