"""The [iir] table."""

from dataclasses import dataclass, replace

from fir2hw import limits
from fir2hw.spec.bands import BANDS, Band, checked_bands
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Choice, Integer, ListOf, Number, OneOrList, Text


@dataclass(frozen=True, kw_only=True)
class Iir(SpecTable):
    method: str = key(
        Choice("elliptic", "butterworth", "chebyshev1", "chebyshev2"), "The prototype.", "elliptic"
    )
    bands: tuple[Band, ...] = key(BANDS, "What the magnitude must be.", ())
    order: int | str = key(Integer(1, limits.IIR_ORDER, ("lowest",)), "The filter's order.", "lowest")
    sections: tuple[tuple[float, ...], ...] | str | None = key(
        OneOrList(Text(), ListOf(ListOf(Number(), 6, 6), limits.IIR_ORDER // 2, 1)),
        "Instead of a method: rows of [b0, b1, b2, a0, a1, a2], or a file's path.",
        None,
    )
    structure: str = key(Choice("cascade", "allpass-pair"), "How it is computed.", "cascade")

    rate: float = 2.0


def checked_iir(table: Iir, rate: float, rate_given: bool) -> Iir:
    return replace(table, rate=rate, bands=checked_bands(table.bands, rate, rate_given))
