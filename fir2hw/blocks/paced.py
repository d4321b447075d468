"""A block that works a batch of samples at a time, and still gives one output for each input."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, OuterStream, Stream
from fir2hw.blocks.graph import Composite


@dataclass(frozen=True, kw_only=True)
class Paced(Block):
    """The results of one batch leave while the next batch comes, so they are one batch late. Zeros leave first."""

    @property
    @abstractmethod
    def inner(self) -> Composite:
        """It gives a frame of `batch` samples for each such frame that it takes."""

    @property
    @abstractmethod
    def useful_clocks(self) -> int:
        """More clocks for each sample would save no hardware, and would only make the results later."""

    @property
    def growth(self) -> int:
        """The output integers for each input integer."""
        return self.output.columns // self.input.columns

    def stream(self) -> Stream:
        return _PacedStream(self)


class _PacedStream(OuterStream):
    def __init__(self, block: Paced) -> None:
        super().__init__(block.inner.stream(), block.registers)
        self._growth = block.growth
        self._results: Samples = np.zeros(block.batch * block.output.columns, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        results = np.concatenate([self._results, self._inner.push(samples)])
        count, self.clipped = len(samples) * self._growth, self._inner.clipped
        self._results = results[count:].copy()
        return results[:count]
