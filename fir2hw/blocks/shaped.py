"""The blocks that take samples and frames alike."""

from dataclasses import dataclass, replace
from typing import Any, Self

from fir2hw import limits
from fir2hw.blocks.base import Block
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import LEVELS, Format


@dataclass(frozen=True, kw_only=True)
class ShapedBlock(Block):
    """It keeps what the `Format` of its input says of frames and levels."""

    frame: int = 0
    is_spectrum: bool = False
    is_bit_reversed: bool = False
    level: str = ""
    largest_exponent: int = 0

    @property
    def input(self) -> Format:
        return replace(
            super().input,
            frame=self.frame,
            is_spectrum=self.is_spectrum,
            is_bit_reversed=self.is_bit_reversed,
            level=self.level,
            has_exponent=self.largest_exponent > 0,
            largest_exponent=self.largest_exponent,
        )

    def with_input(self, given: Format) -> Self:
        return replace(
            super().with_input(given),
            frame=given.frame,
            is_spectrum=given.is_spectrum,
            is_bit_reversed=given.is_bit_reversed,
            level=given.level,
            largest_exponent=given.largest_exponent,
        )

    def fields(self) -> dict[str, Any]:
        own = {"frame": self.frame, "spectrum": self.is_spectrum, "bit_reversed": self.is_bit_reversed}
        return super().fields() | own | ({"input_level": self.level} if self.level else {})


def shape_fields(fields: Fields) -> dict[str, Any]:
    """The arguments of a `ShapedBlock`, from a manifest."""
    return {
        "frame": fields.integer("frame", 0, limits.FFT_SIZE),
        "is_spectrum": fields.choice("spectrum", (False, True)),
        "is_bit_reversed": fields.choice("bit_reversed", (False, True)),
        "level": fields.choice("input_level", LEVELS) if "input_level" in fields.values else "",
    }
