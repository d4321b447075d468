"""The blocks that exist only in hardware. They change when words move, and never the words."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.format import Format
from fir2hw.blocks.join import Join


@dataclass(frozen=True, kw_only=True)
class Gearbox(Block):
    """It takes beats of `taken` samples and gives beats of `given`, so it holds samples back until a beat is full.

    If what is `carried` has frames, each starts a new beat on both sides, and its last beat may be only partly filled.
    """

    kind = "gearbox"
    carried: Format
    taken: int
    given: int

    @classmethod
    def of(cls, carried: Format, taken: int, given: int) -> "Gearbox":
        block = cls(
            name="", input_bits=0, output_bits=carried.bits, carried=carried, taken=taken, given=given
        )
        return block.with_input(carried)

    @property
    def title(self) -> str:
        return f"gearbox from {self.taken} to {self.given} sample{'s' if self.given > 1 else ''} a beat"

    @property
    def input(self) -> Format:
        return self.carried

    @property
    def output(self) -> Format:
        return self.carried

    def outputs_due(self, count: int) -> int:
        return count - count % (self.carried.frame_size or count + 1) % (self.given * self.carried.parts)

    def most_outputs(self, count: int) -> int:
        return count + -count % (self.given * self.carried.parts)

    def stream(self) -> Stream:
        raise TypeError("the model has no beats")


@dataclass(frozen=True, kw_only=True)
class JoinOfRows(Join):
    """A join whose beats hold whole rows, for an output that is faster than a sample a clock."""

    @classmethod
    def like(cls, join: Join) -> "JoinOfRows":
        return cls(**{field.name: getattr(join, field.name) for field in fields(join)})

    def due_of(self, counts: Sequence[int]) -> int:
        rows = min(count // source.columns for count, source in zip(counts, self.sources, strict=True))
        return rows * self.output.columns
