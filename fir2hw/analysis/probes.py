"""Probes run a block on many short signals at once, and expose the exact sum at every rounding.

The search for stimuli uses these to aim at a rounding inside a pipeline. What a stimulus must give always comes from
the model itself, so a fault here could weaken a check but never pass a wrong output.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.polyphase import FirStream
from fir2hw.blocks.sums import SumBlock


@dataclass(frozen=True)
class Nudge:
    """An injected fault: the result of one rounding, at one of its outputs, is off by `step`."""

    rounding: int
    output: int
    step: int


class Probe(Protocol):
    roundings: Sequence[tuple[int, str]]  # each rounding's dropped bits and mode; the output's is the last
    memory: int  # how many recent inputs matter most to an output
    work: float  # multiplies for each output

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        """Each row is a signal from a zero history. Gives their outputs, and the sums at each rounding."""


def requantized(rule: Requantizer, sums: Samples, nudge: Nudge | None) -> Samples:
    if not nudge:
        return rule.apply(sums)[0]
    low, high = rule.rounded_range
    rounded = replace(rule, output_bits=signed_bits(low, high) + 1).apply(sums)[0].copy()
    rounded[:, nudge.output] += nudge.step
    return replace(rule, low=low - abs(nudge.step), high=high + abs(nudge.step), shift=0).apply(rounded)[0]


class SumProbe:
    def __init__(self, block: SumBlock, taps: Sequence[int]) -> None:
        self._block, self._taps = block, taps
        self.roundings: Sequence[tuple[int, str]] = [(block.shift, block.rounding)]
        self.memory = -(-len(taps) // block.rate_change[0])
        self.work = (self.memory + 20.0) * (40 if block.accumulator_bits > 62 else 2)

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        block, (up, down), length = self._block, self._block.rate_change, rows.shape[1]
        # The rows go through as one signal, with enough zeros between them to clear the history.
        padded = math.ceil((length + self.memory - 1) / down) * down
        exact = Requantizer(*block.sum_range, 0, block.accumulator_bits, "floor", "wrap")
        stream = FirStream([self._taps], up, down, 1, block.input_bits, exact)
        sums = stream.push(np.pad(rows.astype(np.int64), [(0, 0), (0, padded - length)]).reshape(-1))
        sums = sums.reshape(len(rows), -1)[:, : -(-length * up // down)]
        return requantized(block.requantizer, sums, nudge), [sums]
