"""The reloadable cascade's block."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.register import Effect, Register, reload_name
from fir2hw.kinds.iir.block import SUM_BITS, Biquad, IirBlock
from fir2hw.kinds.iir.table import ReloadRange
from fir2hw.spec.tables import Table

WORDS = ("b0", "b1", "b2", "a1", "a2")  # of each section, in the order of their addresses


@dataclass(frozen=True, kw_only=True)
class ReloadableIirBlock(IirBlock):
    """One branch, in which every section keeps its remainder. Its widths are for any settings in `range`."""

    range: ReloadRange

    @classmethod
    def of(cls, block: IirBlock, range: ReloadRange) -> Self:
        return cls(**{field.name: getattr(block, field.name) for field in fields(IirBlock)}, range=range)

    @property
    def words(self) -> list[int]:
        return [word for section in self.sections for word in section.coefficients]

    @property
    def registers(self) -> tuple[Register, ...]:
        coefficients = Register(
            name=reload_name(""),
            bits=self.coefficient_bits,
            built=tuple(self.words),
            effect=Effect.INPUT,
            meaning="the coefficients",
            layout=f"The words are b0, b1, b2, a1 and a2 of each section in turn, over 2^{self.fraction_bits}, where "
            "a1 and a2 are subtracted.",
            scale=2.0**-self.fraction_bits,
        )
        return (coefficients,)

    @property
    def sum_bits(self) -> int:
        """Enough for five products of any words, unless that passes the width at which sums wrap."""
        return min(max(self.coefficient_bits + 2, self.fraction_bits + 2) + self.state_bits, SUM_BITS)

    def reloaded(self, words: Sequence[int]) -> Self:
        rows = zip(*(words[k :: len(WORDS)] for k in range(len(WORDS))), strict=True)
        return replace(
            self, branches=(tuple(Biquad(b0, b1, b2, a1, a2, True) for b0, b1, b2, a1, a2 in rows),)
        )

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "reload_range": {key: getattr(self.range, key) for key in Table(ReloadRange).keys}
        }


def with_stored_range(block: IirBlock, fields: Fields) -> IirBlock:
    if "reload_range" not in fields.values:
        return block
    stored = Table(ReloadRange).read(fields.values["reload_range"], "reload_range")
    found = ReloadableIirBlock.of(block, stored)
    if found.reloaded(found.words) != found or signed_bits(*found.words) > found.coefficient_bits:
        fields.refuse("branches", "one cascade of words that fit, in which every section keeps its remainder")
    return found
