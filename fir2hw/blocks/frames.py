"""The block that cuts a stream into frames, for a transform."""

from dataclasses import dataclass, replace

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, FrameBlock, Stream
from fir2hw.blocks.format import Format
from fir2hw.blocks.graph import Node


@dataclass(frozen=True, kw_only=True)
class Frames(FrameBlock):
    """Frame m is `length` samples from sample m * hop on, and then zeros up to `size`.

    The frames of several channels leave one after another, as one channel. With a `hop` equal to the `size`, the block
    therefore exchanges the rows and the columns of its input. So many `zeros` count as having come before the input.
    """

    kind = "frames"
    gathers_in_place = keeps_words = True
    size: int
    length: int
    hop: int
    zeros: int = 0

    @classmethod
    def of(cls, name: str, given: Format, size: int, hop: int = 0, length: int = 0) -> "Frames":
        length, bits = length or size, given.bits
        block = cls(name=name, input_bits=bits, output_bits=bits, size=size, length=length, hop=hop or length)
        return block.with_input(given)

    @property
    def overlap(self) -> int:
        return self.length - self.hop

    @property
    def lead(self) -> int:
        return self.overlap - self.zeros

    @property
    def input(self) -> Format:
        return replace(super().input, frame=self.hop)

    @property
    def output(self) -> Format:
        return replace(self.input, channels=1, frame=self.size * self.channels)

    def stream(self) -> Stream:
        return _FrameStream(self)


def interleaving(transform: Block, channels: int) -> Node | None:
    """The node that puts a transform's results for several channels together, bin by bin."""
    given = transform.output
    frames = Frames.of(transform.name, replace(given, channels=given.frame), channels)
    return Node("interleaver", frames, title="The channels, bin by bin") if channels > 1 else None


class _FrameStream(Stream):
    def __init__(self, block: Frames) -> None:
        super().__init__()
        self._block, self._skipping = block, 0
        self._held: Samples = np.zeros(block.zeros * block.input.columns, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        block, step = self._block, self._block.input.frame_size
        held, words = np.concatenate([self._held, samples]), block.length * block.input.columns
        starts = np.arange(self._skipping, len(held) - words + 1, step)
        used = self._skipping + len(starts) * step
        self._held, self._skipping = held[used:].copy(), max(used - len(held), 0)
        rows = held[starts[:, None] + np.arange(words)]
        frames = rows.reshape(-1, block.length, block.channels, block.input.parts).swapaxes(1, 2)
        return np.pad(frames, [(0, 0), (0, 0), (0, block.size - block.length), (0, 0)]).reshape(-1)
