"""How a butterfly holds its sums: the C that turns points into terms, and sums back into points."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from fir2hw.cores import HELIUM
from fir2hw.emit.c.lanes.table import Lanes, Table
from fir2hw.emit.c.syntax import Function, Statement, braced, call, returned
from fir2hw.emit.c.unit import Code
from fir2hw.kinds.fft.c.plan import Plan

PARTS = ("re", "im")
NARROW_FRACTION_BITS = 14  # of the twiddles in the tables for 16-bit words


def packed(op: Lanes, re: str, im: str, shift: int, *, may_overflow: bool) -> str:
    """Points from sums that lose `shift` bits."""
    if shift == op.table.sample_bits and op.has("upper_halves"):
        return op("upper_halves", re, im)
    return op("pack" if op.has("pack") and not may_overflow else "narrow_shifted", re, im, shift)


class Sums(ABC):
    """Sums in the lanes of a table, with the guard bits below their binary point.

    It defines `widened`, `product`, `biased`, `plus`, `minus` and `give` for the butterfly. Each of the other ways to
    hold a sum replaces some of them.
    """

    accumulates = False  # whether there are also `plus_widened` and `plus_product`, which cost no more
    terms_take_how = False  # whether the scale of a term depends on the rounding
    products_take_how = False

    def __init__(self, plan: Plan, table: Table, fraction_bits: int = NARROW_FRACTION_BITS) -> None:
        op = Lanes(table, plan.names)
        self.plan, self.op, self.is_vector = plan, op, table.count > 1
        self.n = plan.names.within("vector") if self.is_vector else plan.names
        self.guard, self.drop = plan.block.guard_bits, fraction_bits - plan.block.guard_bits
        # With registers to spare, points are loaded before the butterfly starts. Helium has only eight.
        is_crowded = HELIUM in table.paths and plan.is_narrow and not plan.block.rounds_products
        self.in_registers = self.is_vector and not is_crowded
        self.reads_table = bool(table.paths) and not self.is_vector
        # These are C types and parameters.
        self.sum = self.term = op.sums
        self.element = op.samples if self.in_registers else plan.data_type
        self.twiddle = "int16_t" if self.reads_table else op.samples
        self.source = [f"const {self.element} *x"]
        self.how = f"const {plan.names['rounding']} *how"

    def loaded(self) -> str:
        return "*x" if self.in_registers else self.op("load", "x")

    def stored(self, value: str) -> str:
        return f"*x = {value}" if self.in_registers else self.op("store", "x", value)

    def twiddle_of(self, which: str) -> str:
        return self.op("load", f"&w[2u * {which}]") if self.reads_table else f"w[{which}]"

    def added(self, operation: str, a: str, b: str) -> str:
        """An "add" or a "subtract" of two terms."""
        return self.op(operation, a, b)

    def combined(self, operation: str, a: str, b: str) -> str:
        """The last such step on the way to a result."""
        return self.op(operation, a, b)

    def plus_value(self, term: str, value: str) -> str:
        op = self.op
        return op("add_value", term, value) if op.has("add_value") else op("add", term, op("repeat", value))

    def given(self, place: str, re: str, im: str) -> list[str]:
        """Statements that store a result."""
        return [call(self.n["give"], place, re, im, "how") + ";"]

    def inline(
        self, result: str, name: str, parameters: list[str], body: Statement, comment: str = ""
    ) -> Function:
        return Function(f"INLINE {result} {self.n[name]}", parameters, body, comment)

    def point(
        self, comment: str, name: str, parameters: list[str], part: Callable[[str], str], *start: str
    ) -> Function:
        """A function that gives a point of sums, from an expression for each of its parts."""
        point, parts = self.n["point"], [part(name) for name in PARTS]
        if sum(map(len, parts)) < 70:
            lines = [f"const {point} y = {{{', '.join(parts)}}};"]
        else:
            lines = [f"const {point} y = {{", *(f"    {text}," for text in parts), "};"]
        return self.inline(point, name, parameters, [start, lines, "return y;"], comment)

    def products(self) -> tuple[Code, ...]:
        """The forms of the first definitions, on which the others rest."""
        return (self.op.code(self.types(), self.product()),)

    def definitions(self) -> list[Function]:
        steps = [self._of_two("plus", "add"), self._of_two("minus", "subtract")]
        return [self.widened(), self.bias(), *steps, *self.results()]

    def types(self) -> str:
        return f"typedef struct {{\n    {self.term} re, im;\n}} {self.n['point']};"

    def widened(self) -> Function:
        return self.widened_of(self.guard, lambda part: self.op(f"widen_{part}", "point", self.guard))

    def widened_of(self, bits: int, part: Callable[[str], str]) -> Function:
        load = f"const {self.op.samples} point = {self.loaded()};"
        return self.point(f"A point with {bits} fraction bits.", "widened", self.source, part, load)

    def product(self) -> Function:
        op = self.op
        return self.product_of(lambda part: op("shift_right", op(f"product_{part}", "x", "w"), self.drop))

    def product_of(self, part: Callable[[str], str], *start: str) -> Function:
        comment = f"A point times its twiddle, floored to {self.guard} fraction bits."
        return self.point(comment, "product", [f"{self.op.samples} x", f"{self.op.samples} w"], part, *start)

    @abstractmethod
    def bias(self) -> Function: ...

    def bias_of(self, value: str) -> Function:
        comment = "A point plus just under half of a result's lowest bit, so that ties go down."
        parameters, half = (
            [f"{self.n['point']} a", self.how],
            f"const int{2 * self.op.table.sample_bits}_t half = {value};",
        )
        return self.point(
            comment, "biased", parameters, lambda part: self.plus_value(f"a.{part}", "half"), half
        )

    def _of_two(self, name: str, operation: str) -> Function:
        parameters = [f"{self.n['point']} a", f"{self.n['point']} b"]
        return self.point("", name, parameters, lambda part: self.added(operation, f"a.{part}", f"b.{part}"))

    @abstractmethod
    def results(self) -> list[Function]: ...

    def give_pairs(self, lift: Callable[[str], str], packed: str) -> Function:
        """`give` for a table that holds whole points."""
        op, narrower = self.op, [bits for bits in self.plan.saturating if bits < self.op.table.sample_bits]
        lifts = [f"{part} = {op('add', part, lift(part))};" for part in PARTS]
        lines = braced(
            "if (how->is_exact != 0)", ["/* A little more lifts a tie from an even result. */", *lifts]
        )
        if narrower:
            lines.append(f"{op.samples} y = {packed};")
        for bits in narrower:
            lines += braced(f"if (how->bits == {bits})", [f"y = {op('saturate_samples', 'y', bits)};"])
        parameters = [f"{self.element} *x", f"{self.sum} re", f"{self.sum} im", self.how]
        return self.inline(
            "void", "give", parameters, [lines, f"{self.stored('y' if narrower else packed)};"]
        )


class VectorSums(Sums):
    """Sums in lanes twice as wide as the points.

    They keep the twiddles' fraction bits, and a mask floors a product. A pass whose sums have no room for
    them shifts its products instead. Vector instructions take their shift as a literal, so each shift has a case.
    """

    terms_take_how = products_take_how = True

    def __init__(self, plan: Plan, table: Table) -> None:
        super().__init__(plan, table, table.sample_bits - 2)
        most = 2 ** (table.sample_bits - 1) - 1
        self._loud = {one.shift for one in plan.passes if one.saturates and one.peak > most}
        # The fraction bits of the sums, by the pass's shift.
        self._points = {
            shift: self.guard + (self.drop if shift + (shift in self._loud) < 3 else 0)
            for shift in plan.shifts
        }

    def _by_point(self, value: Callable[[int], str]) -> str:
        """An expression that depends on the fraction bits of the sums."""
        usual, *shifted = (value(point) for point in dict.fromkeys(self._points.values()))
        least = min(shift for shift, point in self._points.items() if point == min(self._points.values()))
        return f"(how->shift < {least}) ? {usual} : {shifted[0]}" if shifted else usual

    def widened(self) -> Function:
        def part(name: str) -> str:
            return self._by_point(lambda point: self.op(f"widen_{name}", self.loaded(), point))

        return self.point("A point at the scale of a sum.", "widened", [*self.source, self.how], part)

    def product(self) -> Function:
        op = self.op

        def floored(name: str, point: int) -> str:
            if point == self.guard:
                return op("shift_right", name, self.drop)
            return op("mask", name, op("repeat", -(2**self.drop)))

        return self.point(
            f"A point times its twiddle, floored to {self.guard} fraction bits.",
            "product",
            [f"{op.samples} x", f"{op.samples} w", self.how],
            lambda name: self._by_point(partial(floored, name)),
            *(f"const {self.sum} {name} = {op(f'product_{name}', 'x', 'w')};" for name in PARTS),
        )

    def bias(self) -> Function:
        one = f"INT{2 * self.op.table.sample_bits}_C(1)"
        return self.bias_of(self._by_point(lambda point: f"(({one} << (how->shift + {point - 1})) - 1)"))

    def results(self) -> list[Function]:
        op = self.op
        lifts, packings = [], []
        for shift, point in self._points.items():
            test, bits = f"how->shift == {shift}", shift + point
            lifts.append((test, op.tie_lift("sum", bits)))
            packings.append((test, packed(op, "re", "im", bits, may_overflow=shift in self._loud)))
        both = [f"{self.sum} re", f"{self.sum} im", self.how]
        return [
            self.inline(
                self.sum,
                "lift",
                [f"{self.sum} sum", self.how],
                returned(lifts),
                "1 where the result would be even.",
            ),
            self.inline(op.samples, "packed", both, returned(packings), "Results as points."),
            self.give_pairs(
                lambda part: call(self.n["lift"], part, "how"), call(self.n["packed"], *PARTS, "how")
            ),
        ]
