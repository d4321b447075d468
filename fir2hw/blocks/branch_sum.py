"""The rounded sum of branches that run in step."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import Expr, signed_sum
from fir2hw.arithmetic.ranges import named
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.format import Format
from fir2hw.blocks.pointwise import Pointwise, Source, Words


@dataclass(frozen=True)
class Term:
    """One source, or one part of its complex samples, shifted left."""

    source: int
    part: int = 0
    shift: int = 0
    is_negative: bool = False


@dataclass(frozen=True, kw_only=True)
class Sum(Pointwise):
    """The exact sum of terms from several sources, rounded once.

    With one row of `terms`, every integer is treated alike. With two, they are the re and the im of a complex output.
    """

    kind = "sum"
    sources: tuple[Source, ...]
    terms: tuple[tuple[Term, ...], ...]
    rule: Requantizer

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
    def operands(self) -> tuple[Source, ...]:
        return self.sources

    @property
    def requantizer(self) -> Requantizer:
        return self.rule

    @property
    def title(self) -> str:
        if len(self.sources) == 1:
            return "complex form of the samples" if self.mixes_parts else "rounding"
        return f"{'complex ' if self.mixes_parts else ''}sum of the branches"

    @property
    def arithmetic(self) -> str:
        return "the exact sums"

    def exact(self, words: Words, controls: Mapping[str, Expr]) -> list[Expr]:
        names, ends = ["sum_re", "sum_im"] if self.mixes_parts else ["sum"], (self.rule.low, self.rule.high)
        return [
            named(name, _total(terms, words), ends if terms else (0, 0), is_stage=True)
            for name, terms in zip(names, self.terms, strict=True)
        ]


def _total(terms: tuple[Term, ...], words: Words) -> Expr:
    return signed_sum([(words[term.source][term.part] << term.shift, term.is_negative) for term in terms])
