"""The block that multiplies pairs of channels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fir2hw import limits
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import OVERFLOWS, ROUNDINGS, Requantizer
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.rows import RowBlock, Term, Terms
from fir2hw.blocks.shaped import shape_fields


@dataclass(frozen=True, kw_only=True)
class ProductBlock(RowBlock):
    """For each pair (a, b), an output channel with x[a] * x[b], or with x[a] * conj(x[b])."""

    kind = "product"
    pairs: tuple[tuple[int, ...], ...]
    conjugates: bool = False
    shift: int = 0  # the bits that an exact product loses
    rounding: str = "half-up"
    overflow: str = "saturate"

    @property
    def gives_powers(self) -> bool:
        return not self.is_complex and self.level in ("", "magnitude") and all(a == b for a, b in self.pairs)

    @property
    def output(self) -> Format:
        return replace(
            self.input,
            bits=self.output_bits,
            fraction_bits=2 * self.input.fraction_bits - self.shift,
            channels=len(self.pairs),
            level="power" if self.gives_powers else "",
        )

    @cached_property
    def sums(self) -> tuple[Terms, ...]:
        if not self.is_complex:
            return tuple((Term(1, a, b),) for a, b in self.pairs)
        sign, sums = -1 if self.conjugates else 1, list[Terms]()
        for a, b in self.pairs:
            (a_re, a_im), (b_re, b_im) = (2 * a, 2 * a + 1), (2 * b, 2 * b + 1)
            sums.append((Term(1, a_re, b_re), Term(-sign, a_im, b_im)))
            if a != b:
                sums.append((Term(1, a_im, b_re), Term(sign, a_re, b_im)))
            else:
                sums.append(() if self.conjugates else (Term(2, a_re, a_im),))
        return tuple(sums)

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        """The least and the largest sum that inputs from `low` to `high` reach."""

        def ends(term: Term) -> list[int]:
            least = 0 if term.place == term.other else min(low * high, 0)
            return sorted(term.weight * end for end in (least, max(low**2, high**2)))

        reaches = [[sum(ends(term)[side] for term in terms) for side in (0, 1)] for terms in self.sums]
        return min(least for least, _ in reaches), max(most for _, most in reaches)

    @cached_property
    def requantizer(self) -> Requantizer:
        low, high = self.sums_for(*signed_range(self.input_bits))
        return Requantizer(low, high, self.shift, self.output_bits, self.rounding, self.overflow)

    @property
    def title(self) -> str:
        return f"product of {len(self.pairs)} pair{'s' if self.pairs[1:] else ''} of channels"

    @property
    def arithmetic(self) -> str:
        second = "conj(x[{}])" if self.conjugates and self.is_complex else "x[{}]"
        listed = ", ".join(f"x[{a}] * {second.format(b)}" for a, b in self.pairs)
        return f"With x as the input's channels, those of the output are {listed}."

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "pairs": [list(pair) for pair in self.pairs],
            "conjugate": self.conjugates,
            "shift": self.shift,
            "rounding": self.rounding,
            "overflow": self.overflow,
        }


def from_fields(fields: Fields) -> ProductBlock:
    common, pairs = fields.common(most_output_bits=64), fields.rows("pairs", limits.CHANNELS, 2, 16)
    if not all(0 <= channel < common["channels"] for pair in pairs for channel in pair):
        fields.refuse("pairs", f"of channels from 0 to {common['channels'] - 1}")
    return ProductBlock(
        **common,
        **shape_fields(fields),
        pairs=pairs,
        conjugates=fields.choice("conjugate", (False, True)),
        shift=fields.integer("shift", -320, 320),
        rounding=fields.choice("rounding", ROUNDINGS),
        overflow=fields.choice("overflow", OVERFLOWS),
    )
