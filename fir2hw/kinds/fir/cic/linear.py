"""A CIC as a filter, with the noise that its pruning or its scaling adds."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fir2hw.analysis.cascade import Envelope, Link
from fir2hw.analysis.passage import Linear, sum_as_linear
from fir2hw.analysis.probes import Nudge, requantized
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import cic_taps
from fir2hw.kinds.fir.cic.block import Accumulators, CicBlock
from fir2hw.kinds.fir.cic.level import Level
from fir2hw.kinds.fir.cic.pruning import error_paths


class _Probe:
    """For a CIC whose sums are not those of its taps."""

    def __init__(self, block: CicBlock) -> None:
        self._block, self.memory = block, block.length
        self.work = block.order * block.decimate * (80.0 if block.register_bits[0] > 62 else 8.0)
        self.roundings: Sequence[tuple[int, str]] = [(block.shift - block.lacking[-1], block.rounding)]

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        block, accumulators = self._block, Accumulators(self._block, len(rows))
        if block.interpolate > 1:
            totals = accumulators.interpolate(rows.astype(np.int64), block.interpolate)
        else:
            totals = accumulators.comb(accumulators.integrate(rows.astype(np.int64))[:, :: block.decimate])
        sums = block.scaled(totals, block.factor)
        return requantized(block.requantizer, sums, nudge), [sums >> block.lacking[-1]]


def as_linear(block: CicBlock) -> Linear:
    exact = sum_as_linear(block, block.coefficients)
    if block.is_exact:
        return exact
    linear = replace(exact, probe=_Probe(block))
    return _levelled(linear, block, block.level) if block.level else _pruned(linear, block)


def _pruned(linear: Linear, block: CicBlock) -> Linear:
    paths, errors = error_paths(block.order, block.decimate, block.differential_delay), []
    for index, (earlier, later) in enumerate(pairwise([0, *block.pruned])):
        if later > earlier:
            taps = np.ldexp(np.array(paths[index], dtype=float), -block.shift)
            path = Link(taps, 1, block.decimate if index < block.order else 1)
            errors.append(((4.0**later - 4.0**earlier) / 12, path))
    return replace(
        linear,
        dropped_bits=[max(block.shift - block.pruned[-1], 0)],
        inner_noise=errors,
        largest_inner_error=block.largest_error / 2**block.shift,
    )


def _levelled(linear: Linear, block: CicBlock, level: Level) -> Linear:
    """The link is the built factor's. A decimator's noise is worst at the least, which averages the fewest samples."""

    def link(factor: int) -> Link:
        taps = np.array(cic_taps(factor * block.differential_delay, block.order), dtype=float)
        scale = 2.0 ** (level.extra_bits - level.exponent(factor) - block.shift)
        return Link(taps * level.word(factor) * scale, *((factor, 1) if level.interpolates else (1, factor)))

    word, one = level.word(block.factor), 1 << level.fraction_bits
    loudest = Envelope.over([link(block.factor if level.interpolates else level.least)])
    step = word * 2.0**-block.shift if level.extra_bits < level.exponent(block.factor) else 0.0
    return replace(
        linear,
        link=link(block.factor),
        loudest=replace(loudest, bound=loudest.bound * (one + 1) / (one - 1)),
        dropped_bits=[max(block.shift - (word & -word).bit_length() + 1, 0)],
        inner_noise=[(step**2 / 12, Link(np.ones(1)))],
        largest_inner_error=2 * one * 2.0**-block.shift if level.dropped_bits else 0.0,
    )
