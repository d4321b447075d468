"""The gain's block. Its model, its C and its circuit all follow from `exact`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from fir2hw import limits
from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import named
from fir2hw.blocks.beats import EVERY_BEAT, Beats
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.pointwise import Pointwise, Words
from fir2hw.blocks.register import Register
from fir2hw.blocks.shaped import ShapedBlock, shape_fields
from fir2hw.blocks.sums import SumBlock, sum_fields


@dataclass(frozen=True, kw_only=True)
class GainBlock(SumBlock, ShapedBlock, Pointwise):
    """y = overflow(round(word * x / 2**shift)). With a `control`, any word of `coefficient_bits` may be set."""

    kind = "gain"
    word: int
    control: str | None = None

    @property
    def beats(self) -> Beats:
        return EVERY_BEAT

    @classmethod
    def converting(cls, name: str, taken: Format, given: Format, rounding: str, overflow: str) -> Self:
        """The gain of 1 that takes words from one format to another."""
        rules: dict[str, Any] = {"rounding": rounding, "overflow": overflow, "fraction_bits": 0, "shift": 0}
        block = cls(name=name, input_bits=2, output_bits=2, word=1, coefficient_bits=2, **rules)
        return block.with_input(taken).with_output(given.bits, given.headroom)

    @property
    def registers(self) -> tuple[Register, ...]:
        if self.control is None:
            return ()
        gain = Register(
            name=self.control,
            bits=self.coefficient_bits,
            scale=2.0**-self.coefficient_fraction_bits,
            built=(self.word,),
            meaning="the gain",
            ramp=self.ramp * (self.frame or 1),
            tour=tuple((word, 0) for word in self.word_range if self.ramp),
        )
        return (gain,)

    @property
    def gain(self) -> float:
        return self.word * 2.0**-self.coefficient_fraction_bits

    @property
    def word_range(self) -> tuple[int, int]:
        return signed_range(self.coefficient_bits) if self.control else (self.word, self.word)

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        corners = [word * sample for word in self.word_range for sample in (low, high)]
        return min(corners), max(corners)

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
        own = {"word": self.word, "control": self.control}
        return super().fields() | own | ({"ramp": self.ramp} if self.ramp else {})


def from_fields(fields: Fields) -> GainBlock:
    control = None if fields.values.get("control") is None else fields.name("control")
    return GainBlock(
        **sum_fields(fields, most_input_bits=64),
        word=fields.integer("word", *signed_range(fields.integer("coefficient_bits", 2, 32))),
        control=control,
        ramp=fields.integer("ramp", 0, limits.RAMP if control else 0, default=0),
        **shape_fields(fields),
    )
