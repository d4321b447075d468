"""What the FIR, the CIC and the gain share: an exact sum of products that is rounded once."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import OVERFLOWS, ROUNDINGS, Requantizer
from fir2hw.blocks.base import Block
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format


@dataclass(frozen=True, kw_only=True)
class SumBlock(Block):
    """y = overflow(round(sum / 2**shift)).

    `fraction_bits` is the coefficients' scale when the input and the output are each read as a fraction of their own
    word, so that a stage can be understood by itself. `coefficient_fraction_bits` is the scale without the headroom.
    """

    coefficient_bits: int
    fraction_bits: int
    shift: int
    rounding: str = "half-up"
    overflow: str = "saturate"
    output_headroom: int = (
        0  # bits that the output keeps above full scale, so that an inner stage cannot clip
    )

    @abstractmethod
    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        """The least and the largest sum that inputs from `low` to `high` reach."""

    @cached_property
    def sum_range(self) -> tuple[int, int]:
        return self.sums_for(*signed_range(self.input_bits))

    @property
    def coefficient_fraction_bits(self) -> int:
        """The scale of the coefficients as they were designed."""
        return self.fraction_bits - self.output_headroom + self.input_headroom

    @property
    def output(self) -> Format:
        point = self.input.fraction_bits + self.coefficient_fraction_bits - self.shift
        return replace(self.input, bits=self.output_bits, fraction_bits=point)

    @cached_property
    def requantizer(self) -> Requantizer:
        return Requantizer(*self.sum_range, self.shift, self.output_bits, self.rounding, self.overflow)

    @property
    def accumulator_bits(self) -> int:
        """The least width that holds the sum for the worst-case input."""
        return self.requantizer.sum_bits

    def with_input(self, given: Format) -> Self:
        """The same coefficients with another input format. The caller must then call `with_output`."""
        fraction_bits = self.fraction_bits + self.input_headroom - given.headroom
        return replace(super().with_input(given), fraction_bits=fraction_bits)

    def with_output(self, output_bits: int | str, headroom: int = 0) -> Self:
        """The block with this output width, or "full", and the shift that follows from it."""
        fraction_bits = self.fraction_bits - self.output_headroom + headroom
        block = replace(self, fraction_bits=fraction_bits, output_headroom=headroom)
        if isinstance(output_bits, str):
            return replace(block, output_bits=max(self.accumulator_bits, 2), shift=0)
        return replace(block, output_bits=output_bits, shift=fraction_bits + self.input_bits - output_bits)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "output_headroom_bits": self.output_headroom,
            "coefficient_bits": self.coefficient_bits,
            "fraction_bits": self.fraction_bits,
            "accumulator_bits": self.accumulator_bits,
            "shift": self.shift,
            "rounding": self.rounding,
            "overflow": self.overflow,
        }


def sum_fields(fields: Fields, most_input_bits: int = 32) -> dict[str, Any]:
    """The arguments of a `SumBlock`, from a manifest."""
    return fields.common(most_output_bits=320, most_input_bits=most_input_bits) | {
        "output_headroom": fields.integer("output_headroom_bits", -256, 256, default=0),
        "coefficient_bits": fields.integer("coefficient_bits", 1, 256),
        "fraction_bits": fields.integer("fraction_bits", -256, 256),
        "shift": fields.integer("shift", -320, 320),
        "rounding": fields.choice("rounding", ROUNDINGS),
        "overflow": fields.choice("overflow", OVERFLOWS),
    }
