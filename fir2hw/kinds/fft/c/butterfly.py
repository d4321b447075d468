"""The butterfly of radix 4, for every core and every way to hold its sums."""

from fir2hw.emit.c.syntax import Function, call, returned
from fir2hw.kinds.fft.c.sums import Sums
from fir2hw.kinds.fft.c.upper_sums import AccumulatedSums

ROUNDING = """typedef struct {{
    int shift;    /* results are divided by 2^shift */
    int bits;     /* that they saturate to; 0 if they cannot overflow */
    int is_exact; /* the twiddles are all 1, and ties go to odd; else they go down */
}} {};"""


def butterfly(sums: Sums) -> list[Function]:
    """The definitions that end in `butterfly`."""
    printer = _Butterfly(sums)
    operands = [_operand(sums, ""), *([_operand(sums, "plus_")] if sums.accumulates else [])]
    return [*sums.definitions(), *operands, printer.function()]


def _operand(sums: Sums, plus: str) -> Function:
    n, base, how = sums.n, "a" if plus else "", "how" if sums.terms_take_how else ""
    exact = call(n[f"{plus}widened"], base, "x", how)
    turned = call(
        n[f"{plus}product"],
        base,
        sums.loaded(),
        sums.twiddle_of("which"),
        how if sums.products_take_how else "",
    )
    parameters = [
        f"{n['point']} a" if plus else "",
        *sums.source,
        f"const {sums.twiddle} *w",
        "size_t which",
        sums.how,
    ]
    body = returned([("how->is_exact != 0", exact), ("", turned)])
    return Function(f"{sums.plan.inline} {n['point']} {n[f'{plus}operand']}", parameters, body)


class _Butterfly:
    def __init__(self, sums: Sums) -> None:
        self._sums, self._n, self._lines, self._place = sums, sums.n, list[str](), 0

    def function(self) -> Function:
        sums, n = self._sums, self._n
        if isinstance(sums, AccumulatedSums):
            self._accumulate(sums.aligns)
        else:
            self._add_and_subtract()
        ahead, behind = ("subtract", "add") if sums.plan.block.inverse else ("add", "subtract")
        results = [
            (("add", "even.re", "odd.re"), ("add", "even.im", "odd.im")),
            (("subtract", "even.re", "odd.re"), ("subtract", "even.im", "odd.im")),
            ((ahead, "other.re", "turned.im"), (behind, "other.im", "turned.re")),
            ((behind, "other.re", "turned.im"), (ahead, "other.im", "turned.re")),
        ]
        for k, (re, im) in enumerate(results):
            place = self._at(k)
            self._lines += sums.given(place, sums.combined(*re), sums.combined(*im))
        stride, apart = ("", "") if sums.in_registers else ("ptrdiff_t stride", ", `stride` elements apart,")
        parameters = [f"{sums.element} *x", stride, f"const {sums.twiddle} *w", sums.how]
        points = f"registers of {sums.op.table.count} points" if sums.is_vector else "points"
        comment = f"Replaces four {points}{apart} by the DFT of their products with w, in bit-reversed order."
        return Function(f"{sums.plan.inline} void {n['butterfly']}", parameters, self._lines, comment)

    def _add_and_subtract(self) -> None:
        plus, minus = self._n["plus"], self._n["minus"]
        self._let(d=self._operand(3))
        self._let(b=self._operand(1))
        self._let(odd=f"{plus}(b, d)", turned=f"{minus}(b, d)")
        self._let(c=self._operand(2))
        self._let_a(call(self._n["biased"], self._operand(0), "how"))
        self._let(even=f"{plus}(a, c)", other=f"{minus}(a, c)")

    def _accumulate(self, aligns: bool) -> None:
        n = self._n
        self._let_a(self._operand(0, f"{n['bias']}(how)"))
        self._let(b=self._operand(1))
        a, even = (call(n["aligned"], x, "how") if aligns else x for x in ("a", self._operand(2, "a")))
        self._let(even=even)
        self._let(odd=self._operand(3, "b"))
        self._let(other=call(n["rest"], a, "even"), turned=call(n["rest"], "b", "odd"))

    def _let(self, **points: str) -> None:
        self._lines.append(f"const {self._n['point']} {', '.join(f'{k} = {v}' for k, v in points.items())};")

    def _let_a(self, value: str) -> None:
        self._lines.append("/* Every result includes a, so the bias that rounds them goes in here. */")
        self._let(a=value)

    def _operand(self, k: int, base: str = "") -> str:
        """Point k times its twiddle, plus any base. In decimation in time the first point has no twiddle."""
        sums, place = self._sums, self._at(k)
        plus = "plus_" if base else ""
        if k == 0 and sums.plan.is_dit:
            return call(self._n[f"{plus}widened"], base, place, "how" if sums.terms_take_how else "")
        return call(self._n[f"{plus}operand"], base, place, "w", f"{k - sums.plan.is_dit}u", "how")

    def _at(self, k: int) -> str:
        """The address of point k. Plain C moves one pointer there, which suits a core with few registers."""
        if self._sums.in_registers:
            return f"&x[{k}]"
        if self._sums.op.table.paths:
            return f"&x[{_strides(k)}]" if k else "x"
        if k != self._place:
            self._lines.append(f"MOVE(x, {_strides(k - self._place)});")
        self._place = k
        return "x"


def _strides(count: int) -> str:
    return "stride" if count == 1 else f"{count} * stride"
