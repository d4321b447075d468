"""The step between the two transforms: each bin's history times the partitions' spectra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fir2hw.arithmetic.fixed import Samples, signed_bits, signed_range
from fir2hw.arithmetic.rounding import TO_ODD, round_shift
from fir2hw.blocks.base import FrameBlock, Stream
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register


@dataclass(frozen=True, kw_only=True)
class Products(FrameBlock):
    """Bin k of frame m becomes the sum over p of H[k][p] times that bin of frame m - p, rounded with ties to odd.

    The frames of `turns` channels come one after another. `words` is H, flat, with re before im.
    """

    kind = "products"
    takes_frames = True
    is_complex: bool = True
    bins: int
    turns: int
    words: tuple[int, ...]
    word_bits: int
    shift: int
    reload: Register | None = None

    @cached_property
    def spectra(self) -> NDArray[np.int64]:
        """Indexed [bin, partition, re or im]."""
        return np.array(self.words, dtype=np.int64).reshape(self.bins, -1, 2)

    @property
    def partitions(self) -> int:
        return len(self.words) // (2 * self.bins)

    @cached_property
    def largest_sum(self) -> int:
        if self.reload:
            return 2 * self.partitions << self.word_bits + self.input_bits - 2
        return int(np.abs(self.spectra).sum(axis=(1, 2)).max()) << self.input_bits - 1

    @property
    def needed_bits(self) -> int:
        """The width that holds any result."""
        return max(signed_bits(round_shift(self.largest_sum, self.shift, TO_ODD)), 2)

    @property
    def saturates(self) -> bool:
        return self.needed_bits > self.output_bits

    @property
    def registers(self) -> tuple[Register, ...]:
        return (self.reload,) if self.reload else ()

    @property
    def input(self) -> Format:
        return replace(super().input, frame=self.bins)

    @property
    def output(self) -> Format:
        return replace(self.input, bits=self.output_bits)

    def stream(self) -> Stream:
        return _ProductStream(self)


class _ProductStream(Stream):
    """Its frames come whole, and those of all the channels together."""

    def __init__(self, block: Products) -> None:
        super().__init__(block.registers)
        self._block, self._spectra = block, block.spectra
        self._history = np.zeros((block.partitions - 1, block.turns, block.bins, 2), dtype=np.int64)

    def write(self, register: Register, words: Sequence[int]) -> None:
        self._spectra = np.array(words, dtype=np.int64).reshape(self._spectra.shape)

    def push(self, samples: Samples) -> Samples:
        block, kept = self._block, len(self._history)
        frames = np.concatenate([self._history, samples.reshape(-1, *self._history.shape[1:])])
        count = len(frames) - kept
        self._history, sums = frames[count:].copy(), np.zeros_like(frames[kept:])
        for age in range(block.partitions if count else 0):
            (re, im), (h_re, h_im) = np.moveaxis(frames[kept - age :][:count], -1, 0), self._spectra[:, age].T
            sums += np.stack([re * h_re - im * h_im, re * h_im + im * h_re], axis=-1)
        results = round_shift(sums.reshape(-1), block.shift, TO_ODD)
        fitted = np.clip(results, *signed_range(block.output_bits))
        self.clipped += int(np.count_nonzero(fitted != results))
        return fitted
