"""Blocks that are an expression of their newest inputs. They share one model, one C loop and one circuit."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import Expr, number
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.ramp import FadedWord, Ramp

# For each source, the words that are taken together: one, or the re and the im of a sample.
Words = Sequence[Sequence[Expr]]


@dataclass(frozen=True)
class Source:
    """One input of a block: its width, and the least and the largest integer that it can have."""

    bits: int
    low: int
    high: int


@dataclass(frozen=True, kw_only=True)
class Pointwise(Block):
    """Each output is one of the `exact` values, rounded and fitted by the block's `requantizer`."""

    has_fixed_latency = True
    ramp: int = 0  # the samples or frames over which its one control's word fades to a new value

    if TYPE_CHECKING:

        @property
        def requantizer(self) -> Requantizer: ...

    @property
    def passes_constants(self) -> bool:
        return True

    @property
    def operands(self) -> tuple[Source, ...]:
        return (Source(self.input_bits, *signed_range(self.input_bits)),)

    @property
    @abstractmethod
    def title(self) -> str:
        """What it is, as in "gain of 0.5"."""

    @property
    @abstractmethod
    def arithmetic(self) -> str:
        """What its exact values are, for a file's header."""

    @abstractmethod
    def exact(self, words: Words, controls: Mapping[str, Expr]) -> list[Expr]:
        """The values of the outputs that these words give. Each is a named stage."""

    @cached_property
    def evaluator(self) -> Evaluator:
        """Gives the exact values from the controls' words, and from the inputs by "source.part"."""
        words = [
            [number(f"{index}.{part}", source.low, source.high, 0) for part in range(self.taken_together)]
            for index, source in enumerate(self.operands)
        ]
        return Evaluator(
            *self.exact(words, {one.name: number(one.name, *one.range, 0) for one in self.controls})
        )

    def stream(self) -> Stream:
        return _PointwiseStream(self)


class _PointwiseStream(Stream):
    """Its samples hold a word of each source in turn."""

    def __init__(self, block: Pointwise) -> None:
        super().__init__(block.controls)
        self._block = block
        self._waiting: Samples = np.zeros(0, dtype=np.int64)  # each source's re, until its im comes
        row = block.input.frame_size or block.input.columns
        self._faded = {
            one.name: FadedWord(Ramp(block.ramp), one.built[0], row) for one in block.controls if block.ramp
        }

    def push(self, samples: Samples) -> Samples:
        block, shape = self._block, (self._block.taken_together, len(self._block.operands))
        samples = (
            np.concatenate([self._waiting, samples.reshape(-1)])
            if len(self._waiting)
            else samples.reshape(-1)
        )
        count = len(samples) // (size := shape[0] * shape[1])
        groups, self._waiting = samples[: count * size].reshape(count, *shape), samples[count * size :].copy()
        words = {f"{source}.{part}": groups[:, part, source] for part, source in np.ndindex(shape)}
        faded = {name: word.next(count, self.words[name]) for name, word in self._faded.items()}
        values = [np.broadcast_to(one, count) for one in block.evaluator({**words, **self.words, **faded})]
        sums = values[0] if len(values) == 1 else np.stack(values, axis=1).reshape(-1)
        outputs, clipped = block.requantizer.apply(sums)
        self.clipped += clipped
        return outputs if outputs.flags.writeable else outputs.copy()
