"""A delay."""

from dataclasses import dataclass

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.format import Format


@dataclass(frozen=True, kw_only=True)
class Delay(Block):
    """y[n] = x[n - samples]."""

    kind = "delay"
    samples: int

    @property
    def output(self) -> Format:
        return self.input

    def stream(self) -> Stream:
        return _DelayStream(self)


class _DelayStream(Stream):
    def __init__(self, block: Delay) -> None:
        super().__init__()
        self._line: Samples = np.zeros(block.samples * block.input.columns, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        line = np.concatenate([self._line, samples])
        self._line = line[len(samples) :].copy()
        return line[: len(samples)]
