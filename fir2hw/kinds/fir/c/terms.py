"""A row of taps as the products that a plain multiplier computes."""

from collections.abc import Sequence
from dataclasses import dataclass

from fir2hw.kinds.fir.c.layout import Layout


@dataclass(frozen=True)
class Term:
    """tap * x[offset], or with `image`, tap * (x[offset] + sign * x[image])."""

    tap: int
    offset: int
    image: int | None = None
    sign: int = 0

    @property
    def taps(self) -> tuple[int, int]:
        return self.tap, self.sign * self.tap


def row_terms(layout: Layout, row: Sequence[int], fold: bool = True) -> list[Term]:
    """A row's nonzero terms: from the ends inward if the taps mirror, and otherwise from the oldest sample."""
    used = [offset for offset, tap in enumerate(row) if tap]
    terms, taken = [], set()
    for offset in used:
        if offset in taken:
            continue
        tap, image = row[offset], used[0] + used[-1] - offset
        mirrors = fold and layout.can_fold and image > offset and abs(row[image]) == abs(tap)
        if mirrors and layout.sums.fits_after_carry((tap, row[image])):
            terms.append(Term(tap, offset, image, row[image] // tap))
            taken.add(image)
        else:
            terms.append(Term(tap, offset))
    return terms


def carries_before(layout: Layout, terms: Sequence[Term]) -> list[int]:
    return layout.sums.carry_points([layout.sums.reach(term.taps) for term in terms])
