"""The CIC block: cascaded moving sums, with a rate change and one rounding."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

from fir2hw import limits
from fir2hw.blocks.base import Stream
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.steady import Centred, centred_sum
from fir2hw.blocks.sums import SumBlock, sum_fields


@dataclass(frozen=True, kw_only=True)
class CicBlock(SumBlock):
    """`order` moving sums of `factor * differential_delay` samples, at the higher of the two rates.

    At most one of `decimate` and `interpolate` is above 1. Its integers are those of
    the FIR that it equals. The manifest lists it as a "fir" with a `cic_order`.
    """

    kind = "fir"
    complement = False
    order: int
    differential_delay: int = 1
    decimate: int = 1
    interpolate: int = 1

    @property
    def rate_change(self) -> tuple[int, int]:
        return self.interpolate, self.decimate

    @property
    def factor(self) -> int:
        return self.interpolate * self.decimate

    @property
    def title(self) -> str:
        if self.factor == 1:
            return f"{self.order} running sum{'s' if self.order > 1 else ''} of {self.differential_delay}"
        return f"CIC of order {self.order}{' with a differential delay of 2' if self.differential_delay > 1 else ''}"

    @property
    def length(self) -> int:
        return self.order * (self.factor * self.differential_delay - 1) + 1

    @cached_property
    def coefficients(self) -> tuple[int, ...]:
        return cic_taps(self.factor * self.differential_delay, self.order)

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        gain = (self.factor * self.differential_delay) ** self.order // self.interpolate
        return gain * low, gain * high

    def as_fir(self) -> FirBlock:
        shared = {field.name: getattr(self, field.name) for field in dataclasses.fields(SumBlock)}
        return FirBlock(
            **shared, coefficients=self.coefficients, decimate=self.decimate, interpolate=self.interpolate
        )

    def centred(self) -> Centred | None:
        return None if self.controls else centred_sum(self, [self.coefficients])

    def stream(self) -> Stream:
        return self.as_fir().stream()

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "coefficients": list(self.coefficients) if self.length <= limits.TAPS else None,
            "decimate": self.decimate,
            "interpolate": self.interpolate,
            "complement": self.complement,
            "cic_order": self.order,
            "differential_delay": self.differential_delay,
            "reload": None,
        }


def from_fields(fields: Fields) -> CicBlock:
    block = CicBlock(
        **sum_fields(fields),
        order=fields.integer("cic_order", 1, limits.CIC_ORDER),
        differential_delay=fields.integer("differential_delay", 1, 2, default=1),
        decimate=fields.integer("decimate", 1, limits.RATE_FACTOR),
        interpolate=fields.integer("interpolate", 1, limits.RATE_FACTOR),
    )
    if (block.decimate > 1) == (block.interpolate > 1):
        fields.refuse("decimate", "above 1 if interpolate is 1, and otherwise 1, in a CIC")
    if fields.values.get("coefficients") != block.fields()["coefficients"]:
        fields.refuse("coefficients", f"the taps of a CIC of order {block.order}")
    return block


def cic_taps(span: int, order: int) -> tuple[int, ...]:
    """The taps of the FIR that equals `order` cascaded moving sums of `span` samples."""
    taps = [1]
    for _ in range(order):
        totals = list(accumulate(taps + [0] * (span - 1)))
        taps = [total - earlier for total, earlier in zip(totals, [0] * span + totals, strict=False)]
    return tuple(taps)
