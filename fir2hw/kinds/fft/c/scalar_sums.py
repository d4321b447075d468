"""A butterfly's sums in plain C: in one word of 32 or 64 bits, or in two of 32."""

from collections.abc import Callable
from dataclasses import replace

from fir2hw.cores import THUMB1
from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.lanes.scalar import scalar_table
from fir2hw.emit.c.syntax import Function, braced, call, if_else
from fir2hw.emit.c.unit import Code
from fir2hw.kinds.fft.c.plan import Plan, check_sum_bits
from fir2hw.kinds.fft.c.sums import PARTS, Sums


def scalar_sums(plan: Plan, fraction_bits: int) -> Sums:
    """For twiddles with so many fraction bits."""
    if plan.is_wide and plan.sum_bits > 32:
        return _SplitSums(plan, fraction_bits, 32)
    check_sum_bits(plan.block, plan.operand_bits + plan.block.twiddle_fraction_bits + 1)
    needed = plan.sum_bits if plan.is_wide else max(plan.sum_bits, plan.block.work_bits + 1)
    return _WordSums(plan, fraction_bits, storage_bits(check_sum_bits(plan.block, needed)))


class _WordSums(Sums):
    def __init__(self, plan: Plan, fraction_bits: int, bits: int) -> None:
        super().__init__(plan, scalar_table(plan.block.work_bits, bits, plan.block.entry.bits), fraction_bits)
        self.bits, self.fraction_bits = bits, fraction_bits
        # An operand is raised by so many bits, which puts the wanted bits of its product in the upper word.
        self.lift = 2 + self.guard
        # Where the twiddles are all 1, terms need no guard bits. That pays only if the compiler knows each shift.
        self.terms_take_how = plan.for_speed and not (plan.scales_blocks or plan.is_tunable)

    def products(self) -> tuple[Code, ...]:
        block, product_bits = self.plan.block, self.plan.operand_bits + self.fraction_bits + 1
        if block.work_bits > 32 or (max(product_bits, self.bits) <= 32 and self.sum == self.op.sums):
            return super().products()
        long = self.op.code(self.types(), self._long_product())
        if not (self.plan.for_speed and block.twiddle_bits <= 16 < block.work_bits):
            return (long,)
        return replace(self.op.code(self.types(), self._product_in_halves()), paths=(THUMB1,)), long

    def product_of(self, part: Callable[[str], str], *start: str) -> Function:
        if not self.plan.block.rounds_products:
            return super().product_of(part, *start)
        parameters = [f"{self.op.samples} x", f"{self.op.samples} w"]
        start += (*(f"const {self.term} floored_{name} = {part(name)};" for name in PARTS),)
        comment = "A point times its twiddle, rounded to an even integer."
        return self.point(comment, "product", parameters, lambda name: self.even(f"floored_{name}"), *start)

    def even(self, term: str) -> str:
        return f"{term} + ({term} & 1)"

    def _long_product(self) -> Function:
        op, x, w, start = self.op, "x", "w", []
        if self.bits == 32:
            x, w = "raised", "turn"
            start = [
                "/* The wanted bits of the products then lie in their upper words. */",
                f"const {op.samples} raised = {_pair_times('x', self.lift)};",
                f"const {op.samples} turn = {_pair_times('w', 30 - self.fraction_bits)};",
            ]
        start += [
            f"const int64_t re = {op('long_dot', f'{x}.re', f'{w}.re', f'{x}.im', f'-{w}.im')};",
            f"const int64_t im = {op('long_dot', f'{x}.re', f'{w}.im', f'{x}.im', f'{w}.re')};",
        ]
        return self.product_of(self.of_long, *start)

    def of_long(self, exact: str) -> str:
        return f"(int32_t)({exact} >> 32)" if self.bits == 32 else f"{exact} >> {self.drop}"

    def _product_in_halves(self) -> Function:
        op = self.op
        start = [
            "/* This core multiplies to 32 bits only, so the halves of each part are multiplied apart. */",
            f"const {op.samples} upper = {{x.re >> 16, x.im >> 16}}, lower = {{x.re & 0xFFFF, x.im & 0xFFFF}};",
        ]

        def part(name: str) -> str:
            upper, lower = (op(f"product_{name}", half, "w") for half in ("upper", "lower"))
            return self.of_halves(f"({upper})", op("shift_right", lower, self.drop))

        return self.product_of(part, *start)

    def of_halves(self, upper: str, lower: str) -> str:
        return f"({'(int64_t)' if self.bits > 32 else ''}{_times(upper, 16 - self.drop)}) + ({lower})"

    def _guard(self) -> str:
        return f"((how->is_exact != 0) ? 0 : {self.guard})" if self.terms_take_how else str(self.guard)

    def widened(self) -> Function:
        if not self.terms_take_how:
            return super().widened()
        comment = f"A point with {self.guard} fraction bits, or with none where no term needs them."
        point = f"const {self.op.samples} point = {self.loaded()};"
        parameters = [*self.source, self.how]
        return self.point(
            comment,
            "widened",
            parameters,
            lambda part: self.op(f"widen_{part}", "point", self._guard()),
            point,
        )

    def bias(self) -> Function:
        return self.bias_of(f"((INT32_C(1) << (how->shift + {self._guard()})) - 1) >> 1")

    def results(self) -> list[Function]:
        plan, word, value, ties = self.plan, self.sum, "sum >> dropped", []
        lines = [f"const int dropped = how->shift + {self._guard()};"]
        tests = ["how->is_exact != 0", *(["dropped > 0"] if self.terms_take_how else [])]
        if self.bits == 32:
            lift = "sum += ~(sum >> dropped) & 1; /* a tie goes to odd */"
            lines += braced(f"if ({_all(tests)})", [lift])
        else:
            lines.append("const uint32_t below = (UINT32_C(1) << dropped) - 1u;")
            is_tie = _all([*tests, "(~(uint32_t)sum & below) == 0u"])
            ties = braced(f"if ({is_tie})", ["y |= 1; /* a tie drops only ones, and goes to odd */"])
        if plan.scales_blocks and self.bits > 32 >= plan.block.output_bits:
            lines.append("/* Every result fits, so two shifts of 32 bits give it. */")
            word = "int32_t"
            value = "(int32_t)(((uint32_t)sum >> dropped) | ((uint32_t)(sum >> 32) << (32 - dropped)))"
        # A compiler would copy this to each of its eight calls, even where flash counts.
        inline = "INLINE" if plan.for_speed else "NOINLINE"
        head, body = f"{inline} {plan.data_type} {self.n['rounded']}", lines + self.fitted(word, value, *ties)
        return [
            Function(head, [f"{self.sum} sum", self.how], body, "A result, from a sum that holds the bias.")
        ]

    def combined(self, operation: str, a: str, b: str) -> str:
        return call(self.n["rounded"], self.op(operation, a, b), "how")

    def given(self, place: str, re: str, im: str) -> list[str]:
        return [f"{place}[0] = {re};", f"{place}[1] = {im};"]

    def fitted(self, word: str, value: str, *changes: str) -> list[str]:
        """Statements that return this value, after any changes to it as `y`, saturated as the pass says."""
        lines = list(changes)
        for bits in self.plan.saturating:
            if bits < self.bits:
                lines += braced(f"if (how->bits == {bits})", [f"y = {self.op('saturate', 'y', bits)};"])
        narrowed = "" if word == self.plan.data_type else f"({self.plan.data_type})"
        return [f"{'' if lines else 'const '}{word} y = {value};", *lines, f"return {narrowed}y;"]


class _SplitSums(_WordSums):
    """For a sum that would outgrow 32 bits, on cores that add 64 bits slowly."""

    def __init__(self, plan: Plan, fraction_bits: int, bits: int) -> None:
        super().__init__(plan, fraction_bits, bits)
        self.shift = 2 if plan.block.scaling == "per-stage" else 0  # of every pass but the last
        self.sum = self.term = self.n["sum"]
        self.lift, self.terms_take_how = 2 - self.shift, False
        if plan.operand_bits > 30:
            self.lift = 0

    def types(self) -> str:
        return (
            f"/* A sum's part below a result's lowest bit is kept apart, with {self.shift + self.guard} bits.\n"
            " * No carry passes between the two until the result is rounded. */\n"
            f"typedef struct {{\n    int32_t whole, fraction;\n}} {self.sum};\n\n{super().types()}"
        )

    def of_long(self, exact: str) -> str:
        if not (self.lift or self.shift):
            return f"{{(int32_t)({exact} >> 30), (int32_t)(((uint32_t){exact} << 2) >> {32 - self.guard})}}"
        return f"{{(int32_t)({exact} >> 32), (int32_t)((uint32_t){exact} >> {32 - self.shift - self.guard})}}"

    def of_halves(self, upper: str, lower: str) -> str:
        return f"{{{_times(upper, 2 - self.shift)}, {lower}}}"

    def widened(self) -> Function:
        def part(name: str) -> str:
            x = f"point.{name}"
            return f"{{{x} >> 2, {_times(f'({x} & 3)', self.guard)}}}" if self.shift else f"{{{x}, 0}}"

        return self.widened_of(self.guard, part)

    def even(self, term: str) -> str:
        return self.plus_value(term, f"({term}.fraction & 1)")

    def plus_value(self, term: str, value: str) -> str:
        return f"{{{term}.whole, {term}.fraction + {value}}}"

    def added(self, operation: str, a: str, b: str) -> str:
        whole, fraction = (self.op(operation, f"{a}.{word}", f"{b}.{word}") for word in ("whole", "fraction"))
        return f"{{{whole}, {fraction}}}"

    def combined(self, operation: str, a: str, b: str) -> str:
        return call(self.n[f"rounded_{operation}"], a, b, "how")

    def results(self) -> list[Function]:
        return [self._rounded(operation) for operation in ("add", "subtract")]

    def _rounded(self, operation: str) -> Function:
        op, regained = self.op, max(self.plan.block.regained_bits, 0)
        lines = [
            f"const int dropped = how->shift + {self.guard};",
            f"const int32_t low = {op(operation, 'a.fraction', 'b.fraction')};",
            f"const int32_t carried = a.whole + (low >> {self.shift + self.guard});",
            "const int32_t below = low & ((INT32_C(1) << dropped) - 1);",
            "const int32_t tie = (how->is_exact != 0) ? ((below + 1) >> dropped) : 0;",
        ]
        value, changes = op(operation, "carried", "b.whole"), ["y |= tie;"]
        if regained:
            changes = if_else("how->shift < 2", self._regaining(regained), otherwise=changes)
        elif 32 in self.plan.saturating:
            saturated = op(f"saturating_{operation}", "carried", "b.whole")
            value = f"((how->is_exact == 0) && (how->bits == 32)) ? {saturated} : ({value})"
        parameters, body = (
            [f"{self.sum} a", f"{self.sum} b", self.how],
            lines + self.fitted("int32_t", value, *changes),
        )
        return self.inline(self.plan.data_type, f"rounded_{operation}", parameters, body)

    def _regaining(self, bits: int) -> list[str]:
        lines = [
            f"/* The last pass keeps {bits} more bit{'s' if bits > 1 else ''}. */",
            f"const int32_t kept = ((low >> dropped) & {2**bits - 1}) | tie;",
        ]
        if self.plan.passes[-1].peak < 2**31 - 1:
            return [*lines, f"y = (y * {2**bits}) + kept;"]
        halves = (
            ["y + kept"] if bits == 1 else ["y + (kept >> 1)", self.op("saturating_add", "y", "kept & 1")]
        )
        return lines + [f"y = {self.op('saturating_add', 'y', half)};" for half in halves]


def _all(tests: list[str]) -> str:
    return tests[0] if len(tests) == 1 else " && ".join(f"({test})" for test in tests)


def _times(value: str, bits: int) -> str:
    return f"{value} * {2**bits}" if bits else value


def _pair_times(pair: str, bits: int) -> str:
    return f"{{{_times(f'{pair}.re', bits)}, {_times(f'{pair}.im', bits)}}}" if bits else pair
