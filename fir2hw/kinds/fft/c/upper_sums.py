"""A butterfly's sums with the DSP extension, where a result is the upper half of its sum."""

from collections.abc import Callable

from fir2hw.emit.c.lanes.table import Lanes, Table
from fir2hw.emit.c.syntax import Function, call, returned
from fir2hw.emit.c.unit import Code
from fir2hw.kinds.fft.c.plan import Plan
from fir2hw.kinds.fft.c.sums import NARROW_FRACTION_BITS, PARTS, Sums

_ONE = f"0x{1 << NARROW_FRACTION_BITS:X}"


def aligned(op: Lanes, a: str, shift: int) -> str:
    """The first operand of `scaled`. Several results share it, so it is scaled beforehand."""
    return a if shift == 2 else op("shift_right", a, 1) if shift == 3 else op("shift_left", a, 1)


def scaled(op: Lanes, operation: str, a: str, b: str, shift: int, saturates: bool) -> str:
    """(a + b) / 2^shift or (a - b) / 2^shift in the upper half of a sum, where both have 14 fraction bits."""
    if shift == 2:
        return op(f"saturating_{operation}" if saturates else operation, a, b)
    if shift == 3:
        return op(operation, a, op("shift_right", b, 1))
    doubled = op(f"doubling_{operation}", a, b)
    return doubled if shift == 1 else op("saturating_add", doubled, doubled)


class AccumulatedSums(Sums):
    """Sums keep the twiddles' 14 fraction bits, and a mask floors a product. Multiplications add for free."""

    accumulates = products_take_how = True

    def combined(self, operation: str, a: str, b: str) -> str:
        return call(self.n[f"scaled_{operation}"], a, b, "how")

    def floored(self, product: str) -> str:
        return self.op("mask", product, self.op("repeat", -(2**self.drop)))

    def bias(self) -> Function:
        turned = f"(0x2000 << how->shift) - {2**self.drop}"
        return self.bias_of(f"(how->is_exact != 0) ? (0x1800 << how->shift) : ({turned})")

    def results(self) -> list[Function]:
        op, eighth = self.op, self.op("repeat", "0x2000")
        give = self.give_pairs(
            lambda part: op("clear_shifted", eighth, part, 3), op("upper_halves", "re", "im")
        )
        return [*self.scalings(), give]

    def scalings(self) -> list[Function]:
        comment = "These leave a result in the upper half of its sum."
        return [self._scaling(comment, "add"), self._scaling("", "subtract")]

    def _scaling(self, comment: str, operation: str) -> Function:
        # Only a shift of 2 has an instruction that does not saturate.
        roundings = {
            (one.shift, one.saturates and one.shift == 2) for one in self.plan.passes if one.stages == 2
        }
        cases = [
            (
                "(how->shift == 2) && (how->bits != 0)" if saturates else f"how->shift == {shift}",
                scaled(self.op, operation, "a", "b", shift, saturates),
            )
            for shift, saturates in sorted(roundings, reverse=True)
        ]
        parameters = [f"{self.sum} a", f"{self.sum} b", self.how]
        return self.inline(self.sum, f"scaled_{operation}", parameters, returned(cases), comment)

    @property
    def aligns(self) -> bool:
        return self.plan.shifts != [2] and not self.plan.scales_blocks

    def products(self) -> tuple[Code, ...]:
        comment = f"A point times its twiddle, floored to {self.guard} fraction bits, at the scale of a sum."
        products = self._terms(comment, "product", ["int32_t x", "int32_t w"], self.product_term)
        return (self.op.code(self.types(), *products),)

    def definitions(self) -> list[Function]:
        point = self.n["point"]
        points = self._terms(
            "A point at the scale of a sum.", "widened", ["const int16_t *x"], self.point_term
        )
        both = [f"{point} a", f"{point} sum"]
        rest = self.point(
            "a - b, from a and a + b.", "rest", both, lambda part: f"(2 * a.{part}) - sum.{part}"
        )
        return [*points, self.bias(), rest, *(self._aligning() if self.aligns else []), *self.results()]

    def bias_of(self, value: str) -> Function:
        comment = "Just under half of a result's lowest bit, so that ties go down."
        half = f"const {self.term} half = {value if self.term == self.sum else f'({self.term})({value})'};"
        return self.point(comment, "bias", [self.how], lambda _: "half", half)

    def _aligning(self) -> list[Function]:
        cases = [(f"how->shift == {shift}", aligned(self.op, "sum", shift)) for shift in self.plan.shifts]
        comment = "Two results share their first term, so it is scaled beforehand."
        parameters = [f"{self.n['point']} a", self.how]
        return [
            self.inline(self.sum, "align", [f"{self.sum} sum", self.how], returned(cases), comment),
            self.point("", "aligned", parameters, lambda part: call(self.n["align"], f"a.{part}", "how")),
        ]

    def _terms(
        self, comment: str, name: str, parameters: list[str], term: Callable[[str, str], str]
    ) -> list[Function]:
        parameters = [*parameters, self.how if self.terms_take_how else ""]
        return [
            self.point(comment, name, parameters, lambda part: term(part, "")),
            self.point(
                "",
                f"plus_{name}",
                [f"{self.n['point']} a", *parameters],
                lambda part: term(part, f"a.{part}"),
            ),
        ]

    def point_term(self, part: str, base: str) -> str:
        return self.op(f"add_{part}_re", base or 0, self.loaded(), _ONE)

    def product_term(self, part: str, base: str) -> str:
        op = self.op
        return self.floored(
            op(f"add_product_{part}", base, "x", "w") if base else op(f"product_{part}", "x", "w")
        )


class BlockSums(AccumulatedSums):
    """For a shift that is known only at run time. A multiplication scales each term.

    The terms are unsigned, since they may wrap on the way. The pass's shift makes every result fit.
    """

    def __init__(self, plan: Plan, table: Table) -> None:
        super().__init__(plan, table)
        self.term, self.terms_take_how = "uint32_t", True

    def combined(self, operation: str, a: str, b: str) -> str:
        return f"(int32_t)({self.op(operation, a, b)})"

    def scalings(self) -> list[Function]:
        return []

    def bias(self) -> Function:
        turned = f"0x8000 - ({2 ** (16 - self.guard)} >> how->shift)"
        return self.bias_of(f"(how->is_exact != 0) ? 0x6000 : ({turned})")

    def point_term(self, part: str, base: str) -> str:
        return self._scaled(base, f"x[{PARTS.index(part)}]", 0)

    def product_term(self, part: str, base: str) -> str:
        product = self.op("shift_right", self.op(f"product_{part}", "x", "w"), self.drop)
        return self._scaled(base, product, self.guard)

    def _scaled(self, base: str, value: str, fraction_bits: int) -> str:
        return self.op("multiply_add", base or "0u", value, f"{2 ** (16 - fraction_bits)} >> how->shift")
