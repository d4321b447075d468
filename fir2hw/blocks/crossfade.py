"""The fade of a block without feedback: two copies of it, one with the old words and one with the new."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fir2hw.arithmetic.fixed import Samples, sample_dtype
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.ramp import WEIGHT_BITS, Ramp, blended
from fir2hw.blocks.register import Register


@dataclass(frozen=True)
class Crossfade:
    """Its lengths count integers. A change waits until no fade runs, and then for the start of a `period` of the input.

    The outputs that later inputs give are blended. The weight makes a step with each `row` of them, after `lag` rows.
    """

    period: int
    length: int  # of the input
    row: int
    lag: int
    ramp: Ramp
    first_place: int  # in a period; 1 makes a period start with the last input of a row

    @classmethod
    def of(cls, block: Block) -> "Crossfade":
        """A block that works by batches shows new words only a batch later."""
        taken, given = (side.frame_size or side.columns for side in (block.input, block.output))
        lag = block.batch if block.batch > 1 else 0
        rows = math.floor(block.crossfade * block.word_ratio * taken / given)
        length, ramp = (block.crossfade + lag) * taken, Ramp(max(rows, 1))
        return cls(block.batch * taken, length, given, lag, ramp, int(block.changes_late))


def stream_of(block: Block) -> Stream:
    """The block's model, with its fade if it has one."""
    return _CrossfadeStream(block) if block.crossfade else block.stream()


class _CrossfadeStream(Stream):
    def __init__(self, block: Block) -> None:
        super().__init__(block.registers)
        self._fade, self._dtype = Crossfade.of(block), sample_dtype(block.output_bits + WEIGHT_BITS + 2)
        self._old, self._new = (block.without_crossfade().stream() for _ in range(2))
        self._reload: tuple[Register, Sequence[int]] | None = None
        self._in_force = dict(self.words)
        self._taken, self._left, self._given = self._fade.first_place, 0, 0

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        self._reload = None if register.is_control else (register, tuple(words))

    def _start(self) -> None:
        self._old, self._new = self._new, self._old
        for name, word in self.words.items():
            self._new.set(name, word)
        if self._reload:
            self._new.write(*self._reload)
        self._reload, self._in_force = None, dict(self.words)
        self._left, self._given = self._fade.length, 0

    def push(self, samples: Samples) -> Samples:
        fade, outputs = self._fade, [self._new.push(samples[:0])]
        while len(samples):
            is_wanted = self._reload is not None or self.words != self._in_force
            if is_wanted and not (self._left or self._taken % fade.period):
                self._start()
            count = self._left or (-self._taken % fade.period if is_wanted else len(samples))
            piece, samples, clipped = samples[:count], samples[count:], self._new.clipped
            old, new = self._old.push(piece), self._new.push(piece)
            if self._left:
                weights = fade.ramp.weights((self._given + np.arange(len(new))) // fade.row + 1 - fade.lag)
                new = blended(old.astype(self._dtype), new.astype(self._dtype), weights).astype(new.dtype)
                self._left, self._given = self._left - len(piece), self._given + len(new)
            self._taken, self.clipped = self._taken + len(piece), self.clipped + self._new.clipped - clipped
            outputs.append(new)
        return np.concatenate(outputs)
