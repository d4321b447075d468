"""The matrix's blocks: one across the channels, and one across the bins of a frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fir2hw import limits
from fir2hw.blocks.base import FrameBlock
from fir2hw.blocks.beats import Beats
from fir2hw.blocks.changing import changing_from
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register
from fir2hw.blocks.rows import RowBlock, Term, Terms
from fir2hw.blocks.shaped import shape_fields
from fir2hw.blocks.sums import SumBlock, sum_fields

Weights = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, kw_only=True)
class MatrixBlock(SumBlock, RowBlock):
    """y = overflow(round(weights @ x / 2**shift)), for re and for im alike."""

    kind = "matrix"
    is_listed_by_column = False  # the order of its words
    weights: Weights
    bin_width: float = 0.0  # of its input, in Hz, for a reload to "mel"

    def listed(self, weights: Sequence[Sequence[int]]) -> tuple[int, ...]:
        return tuple(np.ravel(weights, "F" if self.is_listed_by_column else "C").tolist())

    def _in_rows(self, words: Sequence[int]) -> Weights:
        rows = np.reshape(words, (len(self.weights), -1), "F" if self.is_listed_by_column else "C")
        return tuple(map(tuple, rows.tolist()))

    def reloaded(self, words: Sequence[int]) -> Self:
        return replace(self, weights=self._in_rows(words))

    @cached_property
    def registers(self) -> tuple[Register, ...]:
        if not self.changing:
            return ()
        rows, columns = len(self.weights), len(self.weights[0])
        word = f"{rows} k + m" if self.is_listed_by_column else f"{columns} m + k"
        weights = self.changing.register(
            self.listed(self.weights),
            self.crossfade * (self.frame or 1),
            bits=self.coefficient_bits,
            scale=2.0**-self.coefficient_fraction_bits,
            meaning="the weights",
            layout=f"Word {word} is the weight of input k in output m, in the order in which they come.",
        )
        return (weights,)

    @cached_property
    def every_set(self) -> list[Weights]:
        return list(map(self._in_rows, self.changing.sets if self.changing else ())) or [self.weights]

    @cached_property
    def loudest(self) -> list[Weights]:
        """Matrices that bound the size of every one that it can have."""
        if not self.reloads:
            return self.every_set
        return [((self.reloads[0].range[0],) * len(self.weights[0]),) * len(self.weights)]

    @cached_property
    def in_use(self) -> list[list[bool]]:
        """The weights that can be other than 0."""
        used: list[list[bool]] = np.any(self.loudest, axis=0).tolist()
        return used

    @property
    def across(self) -> str:
        return "channels"

    @property
    def output(self) -> Format:
        return replace(super().output, channels=len(self.weights))

    @cached_property
    def sums(self) -> tuple[Terms, ...]:
        parts, words = self.input.parts, self._in_rows(range(np.size(self.weights)))
        return tuple(
            tuple(
                Term(weight, column * parts + part, word=own[column] if self.changing else None)
                for column, weight in enumerate(row)
                if used[column]
            )
            for row, used, own in zip(self.weights, self.in_use, words, strict=True)
            for part in range(parts)
        )

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        rows = [row for weights in self.loudest for row in weights]
        rows += [(reload.range[1],) * len(rows[0]) for reload in self.reloads]
        ups = [sum(weight for weight in row if weight > 0) for row in rows]
        sides = [(up, sum(row) - up) for up, row in zip(ups, rows, strict=True)]
        return (
            min(up * low + down * high for up, down in sides),
            max(up * high + down * low for up, down in sides),
        )

    @property
    def title(self) -> str:
        return f"{len(self.weights)} x {len(self.weights[0])} matrix across the {self.across}"

    @property
    def arithmetic(self) -> str:
        return (
            f"Each output is a weighted sum of the {self.across}, with weights of {self.coefficient_bits} bits "
            f"({self.coefficient_fraction_bits} fraction)."
        )

    def fields(self) -> dict[str, Any]:
        own: dict[str, Any] = {"weights": [list(row) for row in self.weights]}
        own |= {"bin_width": self.bin_width} if self.bin_width else {}
        return super().fields() | own | (self.changing.fields() if self.changing else {})


@dataclass(frozen=True, kw_only=True)
class FrameMatrix(MatrixBlock, FrameBlock):
    """Its input has one channel. The columns of `weights` are in the order in which the bins come."""

    is_listed_by_column = (
        True  # so that each multiplier, which serves some columns, holds one stretch of the words
    )

    @property
    def across(self) -> str:
        return "bins" if self.is_spectrum else "samples of a frame"

    @property
    def taken_together(self) -> int:
        return self.input.frame_size

    @property
    def beats(self) -> Beats:
        return Beats(limit="a matrix across a frame takes one of its samples a clock")

    @property
    def keeps_state(self) -> bool:
        return self.changing is not None

    @property
    def output(self) -> Format:
        return replace(super().output, channels=1, frame=len(self.weights), is_bit_reversed=False)


def class_for(frame: int, channels: int) -> type[MatrixBlock]:
    return FrameMatrix if frame and channels == 1 else MatrixBlock


def from_fields(fields: Fields) -> MatrixBlock:
    common = sum_fields(fields, most_input_bits=64) | shape_fields(fields)
    made = class_for(common["frame"], common["channels"])
    columns, most_rows = (
        (common["frame"], limits.FFT_SIZE) if made is FrameMatrix else (common["channels"], limits.CHANNELS)
    )
    weights = fields.rows("weights", most_rows, columns, min(common["coefficient_bits"], 32))
    if not any(map(any, weights)):
        fields.refuse("weights", "other than 0 somewhere")
    if not isinstance(width := fields.values.get("bin_width", 0.0), int | float) or not 0 <= width < 1e30:
        fields.refuse("bin_width", "a frequency")
    block = made(**common, weights=weights, bin_width=width)
    return replace(
        block, changing=changing_from(fields, block.listed(weights), min(block.coefficient_bits, 32))
    )
