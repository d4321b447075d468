"""The block that puts the channels of several streams side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fir2hw.arithmetic.fixed import Samples, sample_dtype, signed_range
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.base import Stream
from fir2hw.blocks.format import Format
from fir2hw.blocks.shaped import ShapedBlock


@dataclass(frozen=True, kw_only=True)
class Join(ShapedBlock):
    """A row of the output is a row of each source in turn, brought to one format. Rows line up by their index.

    An output is due once its own input and all earlier outputs are. `input` is the format of the first source.
    """

    kind = "join"
    sources: tuple[Format, ...]
    point: int  # the output's fraction bits
    rounding: str = "half-up"
    overflow: str = "saturate"

    @classmethod
    def of(cls, name: str, sources: Sequence[Format], bits: int, point: int, **rules: str) -> Self:
        sizes: dict[str, Any] = {"input_bits": 0, "output_bits": bits, "point": point, **rules}
        return cls(name=name, sources=tuple(sources), **sizes).with_input(sources[0])

    @property
    def passes_constants(self) -> bool:
        return True

    @property
    def output(self) -> Format:
        levels = {source.level for source in self.sources}
        return replace(
            self.input,
            bits=self.output_bits,
            fraction_bits=self.point,
            channels=sum(source.channels for source in self.sources),
            level="" if len(levels) > 1 else self.level,
        )

    @cached_property
    def rules(self) -> tuple[Requantizer, ...]:
        """How each source's words become outputs."""
        return tuple(
            Requantizer(
                *signed_range(one.bits),
                one.fraction_bits - self.point,
                self.output_bits,
                self.rounding,
                self.overflow,
            )
            for one in self.sources
        )

    def due_of(self, counts: Sequence[int]) -> int:
        rows = min(count // source.columns for count, source in zip(counts, self.sources, strict=True))
        due = rows * self.output.columns
        for count, source in zip(counts, self.sources, strict=True):
            due += min(count - rows * source.columns, source.columns)
            if count < (rows + 1) * source.columns:
                break
        return due

    def most_of(self, counts: Sequence[int]) -> int:
        """Words that had to wait can complete one more row."""
        rows = max(-(-count // source.columns) for count, source in zip(counts, self.sources, strict=True))
        return (rows + 1) * self.output.columns

    def stream(self) -> Stream:
        return _JoinStream(self)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "output_fraction_bits": self.point,
            "source_levels": [source.level for source in self.sources],
            "rounding": self.rounding,
            "overflow": self.overflow,
        }


class _JoinStream(Stream):
    def __init__(self, block: Join) -> None:
        super().__init__()
        self._block = block
        # Each source's words from the start of the first row that is not whole, and how many of that row have left.
        self._held: list[Samples] = [np.zeros(0, dtype=np.int64) for _ in block.sources]
        self._left = 0

    def push(self, samples: Samples) -> Samples:
        raise TypeError("a join takes several streams")

    def push_all(self, streams: Sequence[Samples]) -> Samples:
        block, columns, held = self._block, self._block.output.columns, []
        for before, samples, rule in zip(self._held, streams, block.rules, strict=True):
            fitted, clipped = rule.apply(samples)
            held.append(np.concatenate([before, fitted]))
            self.clipped += clipped
        due = block.due_of([len(words) for words in held])
        rows: Samples = np.zeros((due // columns + 1, columns), dtype=sample_dtype(block.output_bits))
        first = 0
        for index, (words, source) in enumerate(zip(held, block.sources, strict=True)):
            own = np.zeros(len(rows) * source.columns, dtype=rows.dtype)
            own[: len(words)] = words[: len(own)]
            rows[:, first : first + source.columns] = own.reshape(len(rows), -1)
            self._held[index], first = words[due // columns * source.columns :].copy(), first + source.columns
        outputs, self._left = rows.reshape(-1)[self._left : due], due % columns
        return outputs
