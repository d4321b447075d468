"""Blocks that turn each row of inputs into a row of exact sums, and keep no history."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fir2hw.arithmetic.fixed import Samples, sample_dtype
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.base import Stream
from fir2hw.blocks.beats import EVERY_BEAT, Beats
from fir2hw.blocks.changing import Changing
from fir2hw.blocks.register import Register
from fir2hw.blocks.shaped import ShapedBlock


class Term(NamedTuple):
    """weight * row[place], and also times row[other] if there is one. The places count words."""

    weight: int
    place: int
    other: int | None = None
    word: int | None = None  # if the weight changes at run time, its place among the block's words

    def moved(self, places: int) -> "Term":
        return self._replace(
            place=self.place + places, other=None if self.other is None else self.other + places
        )


Terms = tuple[Term, ...]


@dataclass(frozen=True, kw_only=True)
class RowBlock(ShapedBlock):
    """A row is one sample of every channel, or a whole frame. Its outputs are due with its last word."""

    changes_late = True
    changing: Changing | None = None

    if TYPE_CHECKING:

        @property
        def requantizer(self) -> Requantizer: ...

    @property
    def beats(self) -> Beats:
        return replace(EVERY_BEAT, has_lanes=False, splits_beats=True)

    @property
    def taken_together(self) -> int:
        return self.input.columns

    @property
    def passes_constants(self) -> bool:
        return not self.frame

    @property
    @abstractmethod
    def sums(self) -> tuple[Terms, ...]:
        """The terms of each output word of a row. None has a fixed weight of 0."""

    @property
    @abstractmethod
    def title(self) -> str:
        """What it is, after "a"."""

    @property
    @abstractmethod
    def arithmetic(self) -> str:
        """A sentence on what its outputs are, for a file's header and the report."""

    def sums_of_rows(self, count: int) -> tuple[Terms, ...]:
        """The sums of several rows that come as one."""
        starts = range(0, count * self.taken_together, self.taken_together)
        return tuple(tuple(term.moved(start) for term in terms) for start in starts for terms in self.sums)

    def exact(self, rows: Samples, output: int) -> Samples:
        """One output's sum for each of the rows."""
        terms, dtype = self.sums[output], sample_dtype(self.requantizer.sum_bits)
        words: Samples = rows[:, [term.place for term in terms]].astype(dtype)
        if others := [term.other for term in terms if term.other is not None]:
            words = words * rows[:, others].astype(dtype)
        return words @ np.array([term.weight for term in terms], dtype=dtype)

    def stream(self) -> Stream:
        return _RowStream(self)


class _RowStream(Stream):
    def __init__(self, block: RowBlock) -> None:
        super().__init__(block.registers)
        self._block = block
        self._waiting: Samples = np.zeros(0, dtype=np.int64)

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        assert self._block.changing
        self._block = self._block.reloaded(self._block.changing.after(words))

    def push(self, samples: Samples) -> Samples:
        block, words = self._block, np.concatenate([self._waiting, samples])
        whole = len(words) - len(words) % block.taken_together
        rows, self._waiting = words[:whole].reshape(-1, block.taken_together), words[whole:]
        if not whole:
            return np.zeros(0, dtype=np.int64)
        sums = np.column_stack([block.exact(rows, output) for output in range(len(block.sums))])
        outputs, clipped = block.requantizer.apply(sums.reshape(-1))
        self.clipped += clipped
        return outputs
