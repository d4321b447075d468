"""The block that holds back words which come early, so that a graph gives one output for each input."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.format import Format


@dataclass(frozen=True, kw_only=True)
class Throttle(Block):
    """It gives a row of its second source for each whole row of its first, whose words it only counts.

    The second source is never behind. It comes in bursts of at most `burst` rows, and each is used up before the next.
    """

    kind = "throttle"
    burst: int

    @property
    def output(self) -> Format:
        return self.input

    @property
    def taken_together(self) -> int:
        return self.input.columns

    @property
    def title(self) -> str:
        return f"queue that holds up to {self.burst} sample{'s' if self.burst > 1 else ''} until they are due"

    def stream(self) -> Stream:
        return _ThrottleStream(self.input.columns)


class _ThrottleStream(Stream):
    def __init__(self, columns: int) -> None:
        super().__init__()
        self._columns, self._column = columns, 0
        self._held: Samples = np.zeros(0, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        raise TypeError("a throttle takes two streams")

    def push_all(self, streams: Sequence[Samples]) -> Samples:
        rows, self._column = divmod(self._column + len(streams[0]), self._columns)
        words, due = np.concatenate([self._held, streams[1]]), rows * self._columns
        self._held = words[due:].copy()
        return words[:due]
