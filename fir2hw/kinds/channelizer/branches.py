"""A channelizer's polyphase branches, and their model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.rounding import TO_ODD, round_shift
from fir2hw.blocks.base import FrameBlock, Stream
from fir2hw.blocks.changing import Changing
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register


def in_rows(taps: Sequence[int], hop: int, oversample: int) -> NDArray[np.int64]:
    """Entry [age, place] is tap age * hop - place, or 0 where there is none."""
    ages = max(-(-(len(taps) - 1) // hop) + 1, oversample)
    delayed = np.zeros(ages * hop, dtype=np.int64)
    delayed[hop - 1 : hop - 1 + len(taps)] = taps
    return delayed.reshape(ages, hop)[:, ::-1]


@dataclass(frozen=True, kw_only=True)
class Branches(FrameBlock):
    """Each hop of the input gives a frame of `count` sums for each channel in turn, rounded with ties to odd.

    `rows[age][place]` multiplies the sample at that place in the hop that came `age` hops ago.
    """

    kind = "branches"
    gathers_in_place = True
    count: int
    oversample: int
    rows: tuple[tuple[int, ...], ...]
    length: int  # of the prototype
    coefficient_bits: int
    largest_sum: int
    shift: int
    gives_real: bool  # if not, the branches of a real input get an im of 0
    gives_halves: bool  # in hardware, an output beat holds branches of both halves of the frame
    changing: Changing | None = None
    register: Register | None = None

    @property
    def registers(self) -> tuple[Register, ...]:
        return (self.register,) if self.register else ()

    @cached_property
    def tap_rows(self) -> NDArray[np.int64]:
        return np.array(self.rows, dtype=np.int64)

    @property
    def hop(self) -> int:
        return self.count // self.oversample

    @property
    def beat_growth(self) -> int:
        return 1 + self.gives_halves

    @property
    def input(self) -> Format:
        return replace(super().input, frame=self.hop)

    @property
    def output(self) -> Format:
        return Format(
            bits=self.output_bits,
            fraction_bits=0,
            is_complex=not self.gives_real,
            frame=self.count * self.channels,
        )

    def stream(self) -> Stream:
        return _BranchStream(self)


class _BranchStream(Stream):
    def __init__(self, block: Branches) -> None:
        super().__init__(block.registers)
        self._rows = self._wanted = block.tap_rows
        self._block, self._frames = block, 0
        is_wide = block.largest_sum.bit_length() + max(-block.shift, 1) > 62
        self._history = (len(block.rows) - 1) * block.input.frame_size
        self._held: Samples = np.zeros(self._history, dtype=object if is_wide else np.int64)

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        assert self._block.changing
        self._wanted = in_rows(self._block.changing.after(words), self._block.hop, self._block.oversample)

    def push(self, samples: Samples) -> Samples:
        rest_of_hop = -len(self._held) % self._block.input.frame_size
        if self._wanted is self._rows or len(samples) <= rest_of_hop:
            return self._summed(samples)
        before, self._rows = self._summed(samples[:rest_of_hop]), self._wanted
        return np.concatenate([before, self._summed(samples[rest_of_hop:])])

    def _summed(self, samples: Samples) -> Samples:
        block, step, parts = self._block, self._block.input.frame_size, self._block.input.parts
        held = np.concatenate([self._held, np.asarray(samples, dtype=np.int64).astype(self._held.dtype)])
        count, ages = (len(held) - self._history) // step, len(block.rows)
        hops = held[: self._history + count * step].reshape(-1, block.hop, block.channels, parts)
        self._held = held[count * step :].copy()
        sums = np.zeros(
            (count, block.oversample, block.hop, block.channels, block.output.parts), dtype=held.dtype
        )
        for age, taps in enumerate(self._rows):
            sums[:, age % block.oversample, ..., :parts] += (
                hops[ages - 1 - age :][:count] * taps[:, None, None]
            )
        # Twice oversampled, the newest hop fills the first and the second half of the branches in turn.
        odd = slice(1 - self._frames % 2, None, 2)
        sums[odd] = sums[odd, ::-1].copy()
        self._frames += count
        return round_shift(np.moveaxis(sums, 3, 1), block.shift, TO_ODD).astype(np.int64).reshape(-1)
