"""A multirate filter as a step of the signal path. Its spurs count as an error that grows with the signal."""

import math
from collections.abc import Sequence

import numpy as np

from fir2hw.analysis.cascade import Envelope, Link
from fir2hw.analysis.passage import Linear, rounding_error
from fir2hw.analysis.probes import Nudge, SumProbe, requantized
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import FirBlock
from fir2hw.kinds.fir.structures.multirate.block import MultirateBlock, periodic


class _Probe:
    """It shows only the last rounding, since the others are at other rates than the output."""

    def __init__(self, block: MultirateBlock) -> None:
        filters = [node.block for node in block.row if isinstance(node.block, FirBlock)]
        self._block, self._probes = block, [SumProbe(one, one.coefficients) for one in filters]
        self.roundings: Sequence[tuple[int, str]] = [(block.shift, block.rounding)]
        self.memory = 2 * block.delay + 1
        self.work = sum(probe.work for probe in self._probes)

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        block, words, count = self._block, rows, rows.shape[1]
        for probe in self._probes:
            words, (sums,) = probe.run(words)
        sums = sums[:, :count]
        if block.bypass:
            dtype = np.int64 if block.accumulator_bits < 60 else object
            gain = block.bypass.coefficients[0] << block.point - block.bypass.fraction_bits
            delayed = np.pad(rows, [(0, 0), (block.delay, 0)])[:, :count].astype(dtype)
            sums = gain * delayed - (words[:, :count].astype(dtype) << block.point - block.guard_bits[-1])
        return requantized(block.requantizer, sums, nudge), [sums]


def inner_noise(block: MultirateBlock) -> list[tuple[float, Link]]:
    """Each inner rounding's variance, and its path to the output, from LSBs to LSBs."""
    return [
        (
            rounding_error([node.block.shift], "half-up")[1],
            periodic(block.filters[place:]).invariant.scaled(2.0 ** (block.point - block.shift - guard)),
        )
        for place, (node, guard) in enumerate(zip(block.row, block.guard_bits, strict=False), 1)
        if isinstance(node.block, FirBlock)
    ]


def as_linear(block: MultirateBlock) -> Linear:
    row, scale = periodic(block.filters), 2.0 ** (block.point - block.shift)
    spurs, bound = row.spurs * scale, row.worst_gain_from(row.invariant.taps) * scale
    return Linear(
        block=block,
        link=Link(block.taps * scale),
        probe=_Probe(block),
        requantizer=block.requantizer,
        inner_noise=inner_noise(block),
        largest_inner_error=block.rounding_bound(len(block.filters)) * scale,
        distortion=Envelope.flat(math.sqrt(float(np.mean(spurs**2))), bound),
        worst_distortion=Envelope.flat(float(spurs.max()), bound),
    )
