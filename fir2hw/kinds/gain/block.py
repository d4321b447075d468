"""The gain's block. Its model, its C and its circuit all follow from `exact`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from fir2hw import limits
from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import named
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.pointwise import Pointwise, Words
from fir2hw.blocks.register import Register
from fir2hw.blocks.sums import SumBlock, sum_fields


@dataclass(frozen=True, kw_only=True)
class GainBlock(SumBlock, Pointwise):
    """y = overflow(round(word * x / 2**shift)). With a `control`, any word of `coefficient_bits` may be set."""

    kind = "gain"
    word: int
    control: str | None = None
    frame: int = 0  # a gain after a transform passes its frames on
    is_spectrum: bool = False
    is_bit_reversed: bool = False

    @property
    def input(self) -> Format:
        return replace(
            super().input,
            frame=self.frame,
            is_spectrum=self.is_spectrum,
            is_bit_reversed=self.is_bit_reversed,
        )

    @property
    def registers(self) -> tuple[Register, ...]:
        if self.control is None:
            return ()
        bits, scale = self.coefficient_bits, 2.0**-self.coefficient_fraction_bits
        return (Register(name=self.control, bits=bits, scale=scale, built=(self.word,), meaning="the gain"),)

    @property
    def gain(self) -> float:
        return self.word * 2.0**-self.coefficient_fraction_bits

    @property
    def word_range(self) -> tuple[int, int]:
        return signed_range(self.coefficient_bits) if self.control else (self.word, self.word)

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        corners = [word * sample for word in self.word_range for sample in (low, high)]
        return min(corners), max(corners)

    def with_input(self, given: Format) -> Self:
        return replace(
            super().with_input(given),
            frame=given.frame,
            is_spectrum=given.is_spectrum,
            is_bit_reversed=given.is_bit_reversed,
        )

    @property
    def title(self) -> str:
        return f"{'tunable ' if self.control else ''}gain of {self.gain:.6g}"

    @property
    def arithmetic(self) -> str:
        return f"an exact product by a word of {self.coefficient_bits} bits ({self.coefficient_fraction_bits} fraction)"

    def exact(self, words: Words, controls: Mapping[str, Expr]) -> list[Expr]:
        [[sample]] = words
        return [
            named("product", sample * (controls[self.control] if self.control else self.word), is_stage=True)
        ]

    def fields(self) -> dict[str, Any]:
        own = {
            "word": self.word,
            "control": self.control,
            "frame": self.frame,
            "spectrum": self.is_spectrum,
            "bit_reversed": self.is_bit_reversed,
        }
        return super().fields() | own


def from_fields(fields: Fields) -> GainBlock:
    return GainBlock(
        **sum_fields(fields),
        word=fields.integer("word", *signed_range(fields.integer("coefficient_bits", 2, 32))),
        control=None if fields.values.get("control") is None else fields.name("control"),
        frame=fields.integer("frame", 0, limits.FFT_SIZE),
        is_spectrum=fields.choice("spectrum", (False, True)),
        is_bit_reversed=fields.choice("bit_reversed", (False, True)),
    )
