"""Rounding and overflow. The model evaluates these expressions, a circuit registers them, and C prints them.

Rounding is a bias that is added, and then a shift that settles ties. The two stand apart because most sums can start
at the bias for nothing. Both also work directly on integers and on arrays.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import Expr, Op, Slice, both, expr, number
from fir2hw.arithmetic.fixed import Samples, sample_dtype, signed_bits, signed_range
from fir2hw.arithmetic.ranges import Range, bounded, is_within, named, range_of

Operand = TypeVar("Operand", int, Samples, Expr)

ROUNDINGS = ("half-up", "half-even", "floor")  # those that a spec may ask for
TO_ODD = "half-odd"  # the transforms' own, which has no bias and needs no carry after its constant
OVERFLOWS = ("saturate", "wrap")
MANNERS = {
    "half-up": "to nearest, ties upward",
    "half-even": "to nearest, ties to even",
    TO_ODD: "to nearest, ties to odd",
    "floor": "downward",
}


def rounding_bias(shift: Any, rounding: str) -> Any:
    """What is added before `shift` bits are dropped. The shift must not be negative."""
    if rounding == "floor":
        return 0
    return (1 << shift) - 1 >> 1 if rounding == TO_ODD else 1 << shift >> 1


def drop_bits(biased: Operand, shift: Any, rounding: str, settles_ties: Any = True) -> Operand:
    """The rounded value of a sum that holds its bias. Where `settles_ties` is 0, a tie goes as the bias sends it."""
    return settle_ties(biased >> shift, biased, shift, rounding, settles_ties)


def settle_ties(whole: Operand, biased: Operand, shift: Any, rounding: str, counts: Any = True) -> Operand:
    """Corrects the lowest bit of `whole`, where the `shift` bits that it lost from `biased` show a tie."""
    if rounding == "half-even":
        whole = whole & ~_is_tie(biased, shift, counts, all_ones=False)
    elif rounding == TO_ODD:
        whole = whole | _is_tie(biased, shift, counts, all_ones=True)
    return whole


def _is_tie(biased: Any, shift: Any, counts: Any, *, all_ones: bool) -> Any:
    """A signed 1 where `counts` is set and the dropped bits are all ones, or all zeros. Otherwise it is 0."""
    if isinstance(biased, Expr):
        dropped = biased.cut(shift - 1, 0)
        is_tie = named("is_tie", both(counts, dropped.all() if all_ones else dropped.eq(0)), signed=False)
        return Slice(is_tie, 0, 2, True)
    ones = (1 << shift) - 1
    return ((biased & ones) == (ones if all_ones else 0)) * (1 * counts)


def round_shift(values: Operand, shift: int, rounding: str, settles_ties: Any = True) -> Operand:
    """values / 2**shift, rounded. An int64 array must have room for the bias."""
    if shift <= 0:
        return values << -shift
    if isinstance(values, Expr) and rounding != "floor" and settles_ties is True:
        return _by_carry(values, shift, rounding)
    bias = rounding_bias(shift, rounding)
    biased: Any = values + bias if bias else values
    rounded: Operand = drop_bits(biased, shift, rounding, settles_ties)
    return rounded


def _by_carry(total: Expr, shift: int, rounding: str) -> Expr:
    """Where no earlier adder has added the bias, one addition with a carry both rounds and settles ties."""
    if rounding == TO_ODD:
        if shift == 1:
            return total >> 1 | total[0]
        return named("biased", total + (1 << shift - 1) - total[shift]) >> shift
    round_up = total[shift - 1]
    if rounding == "half-even":
        round_up &= total[shift] | total.cut(shift - 2, 0).any() if shift > 1 else total[shift]
    return named("whole", total >> shift) + named("round_up", round_up, signed=False)


def saturated(value: Expr, bits: int) -> Expr:
    """The value if it fits in `bits` signed bits, and otherwise the nearer limit."""
    return value if is_within(range_of(value), signed_range(bits)) else Op("saturate", (value,), bits, True)


def odd_rounded(value: Expr, shift: int, bits: int, saturates: bool) -> Expr:
    """A transform's word of `bits` bits, with ties to odd. Unless it `saturates`, the caller knows that it fits."""
    rounded = round_shift(value, shift, TO_ODD)
    if saturates:
        return saturated(named("rounded", rounded) if shift > 0 else rounded, bits)
    return bounded(rounded, signed_range(bits))


@dataclass(frozen=True)
class Requantizer:
    """Rounds an exact sum, known to lie in `low`..`high`, and fits it to an output sample."""

    low: int
    high: int
    shift: int
    output_bits: int
    rounding: str
    overflow: str

    @property
    def sum_bits(self) -> int:
        return signed_bits(self.low, self.high)

    @property
    def dropped_bits(self) -> int:
        """The right shift, capped just past the sum's width, since any longer shift gives the same outputs."""
        return min(max(self.shift, 0), self.sum_bits + 1)

    @property
    def bias(self) -> int:
        return int(rounding_bias(self.dropped_bits, self.rounding))

    @property
    def whole_range(self) -> Range:
        """The range after the rounding, and before any shift to the left."""
        low, high = (round_shift(end, self.dropped_bits, self.rounding) for end in (self.low, self.high))
        return low, high

    @property
    def rounded_range(self) -> Range:
        low, high = (end << max(-self.shift, 0) for end in self.whole_range)
        return low, high

    @property
    def can_overflow(self) -> bool:
        return signed_bits(*self.rounded_range) > self.output_bits

    @property
    def can_wrap(self) -> bool:
        return self.overflow == "wrap" and self.can_overflow

    @property
    def description(self) -> str:
        """What becomes of a sum, as in "15 bits dropped (half-up), then saturated"."""
        if self.shift > 0:
            fitting = f"{self.shift} bits dropped ({self.rounding})"
        else:
            fitting = f"shifted left by {-self.shift}" if self.shift else "no bits dropped"
        if not self.can_overflow:
            return fitting
        return f"{fitting}, then {'saturated' if self.overflow == 'saturate' else 'wrapped'}"

    def rounded(self, total: Expr, *, is_biased: bool = False, is_stage: bool = True) -> Expr:
        """The sum without its dropped bits. With `is_biased`, it already holds `bias`."""
        if not self.dropped_bits:
            return bounded(total, self.whole_range)
        drop = drop_bits if is_biased else round_shift
        whole = drop(total, self.dropped_bits, self.rounding)
        return named("rounded", whole, self.whole_range, is_stage=is_stage)

    def fitted(self, rounded: Expr) -> Expr:
        """The output sample for a value that `rounded` gave."""
        left, bits = max(-self.shift, 0), self.output_bits
        if self.overflow == "saturate":
            return saturated(rounded << left, bits)
        return Slice(rounded, 0, bits - left, True) << left if bits > left else expr(0)

    def apply(self, sums: Samples) -> tuple[Samples, int]:
        """The output samples, and how many of them did not fit."""
        outputs, *misfits = _evaluator(self)({"sum": sums})
        if outputs.shape != sums.shape:
            outputs = np.full(sums.shape, outputs)
        clipped = int(np.count_nonzero(misfits[0] != outputs)) if misfits else 0
        return outputs.astype(sample_dtype(self.output_bits), copy=False), clipped


@lru_cache(maxsize=256)
def _evaluator(rule: Requantizer) -> Evaluator:
    """Gives the outputs, and if any can overflow, also the values before they were fitted."""
    total = number("sum", rule.low, rule.high, 0)
    rounded = rule.rounded(named("biased", total + rule.bias) if rule.bias else total, is_biased=True)
    unfitted = [rounded << max(-rule.shift, 0)] if rule.can_overflow else []
    return Evaluator(rule.fitted(rounded), *unfitted)
