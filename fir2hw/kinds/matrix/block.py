"""The matrix's blocks: one across the channels, and one across the bins of a frame."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fir2hw import limits
from fir2hw.blocks.base import FrameBlock
from fir2hw.blocks.beats import Beats
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.rows import RowBlock, Term, Terms
from fir2hw.blocks.shaped import shape_fields
from fir2hw.blocks.sums import SumBlock, sum_fields


@dataclass(frozen=True, kw_only=True)
class MatrixBlock(SumBlock, RowBlock):
    """y = overflow(round(weights @ x / 2**shift)), for re and for im alike."""

    kind = "matrix"
    weights: tuple[tuple[int, ...], ...]

    @property
    def across(self) -> str:
        return "channels"

    @property
    def output(self) -> Format:
        return replace(super().output, channels=len(self.weights))

    @cached_property
    def sums(self) -> tuple[Terms, ...]:
        parts = self.input.parts
        return tuple(
            tuple(Term(weight, column * parts + part) for column, weight in enumerate(row) if weight)
            for row in self.weights
            for part in range(parts)
        )

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        ups = [sum(weight for weight in row if weight > 0) for row in self.weights]
        sides = [(up, sum(row) - up) for up, row in zip(ups, self.weights, strict=True)]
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
        return super().fields() | {"weights": [list(row) for row in self.weights]}


@dataclass(frozen=True, kw_only=True)
class FrameMatrix(MatrixBlock, FrameBlock):
    """Its input has one channel. The columns of `weights` are in the order in which the bins come."""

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
        return False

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
    return made(**common, weights=weights)
