"""The two blocks that join the branches of a graph: a delay that lines them up, and their rounded sum."""

from dataclasses import dataclass, replace

import numpy as np

from fir2hw.arithmetic.fixed import Requantizer, Samples, sample_dtype, signed_bits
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


@dataclass(frozen=True)
class Source:
    """One input of a sum: its width, and the least and the largest integer that it can have."""

    bits: int
    low: int
    high: int


@dataclass(frozen=True)
class Term:
    """One source, or one part of its complex samples, shifted left."""

    source: int
    part: int = 0
    shift: int = 0
    is_negative: bool = False


@dataclass(frozen=True, kw_only=True)
class Sum(Block):
    """The exact sum of terms from several sources, rounded once.

    With one row of `terms`, every integer is treated alike. With two, they are the re and the im of a complex output.
    """

    kind = "sum"
    sources: tuple[Source, ...]
    terms: tuple[tuple[Term, ...], ...]
    requantizer: Requantizer

    @property
    def mixes_parts(self) -> bool:
        return len(self.terms) > 1

    @property
    def output(self) -> Format:
        return replace(self.input, bits=self.output_bits, is_complex=self.is_complex or self.mixes_parts)

    @property
    def taken_together(self) -> int:
        return self.input.parts if self.mixes_parts else 1

    @property
    def partial_bits(self) -> int:
        """Enough for the terms in any order, which may be more than their sum needs."""

        def size(term: Term) -> int:
            source = self.sources[term.source]
            return max(-source.low, source.high) << term.shift

        return max(signed_bits(sum(map(size, row))) for row in self.terms)

    def stream(self) -> Stream:
        return _SumStream(self)


class _SumStream(Stream):
    def __init__(self, block: Sum) -> None:
        super().__init__()
        self._block, self._dtype = block, sample_dtype(block.partial_bits)
        self._waiting: Samples = np.zeros((0, len(block.sources)), dtype=self._dtype)  # a re without its im

    def push(self, samples: Samples) -> Samples:
        block, parts = self._block, self._block.taken_together
        rows = np.vstack([self._waiting, samples.astype(self._dtype).reshape(-1, len(block.sources))])
        whole = len(rows) - len(rows) % parts
        self._waiting = rows[whole:]
        sums: Samples = np.zeros((whole // parts, len(block.terms)), dtype=self._dtype)
        for place, terms in enumerate(block.terms):
            for term in terms:
                value = rows[term.part : whole : parts, term.source] << term.shift
                sums[:, place] += -value if term.is_negative else value
        outputs, clipped = block.requantizer.apply(sums.reshape(-1))
        self.clipped += clipped
        return outputs
