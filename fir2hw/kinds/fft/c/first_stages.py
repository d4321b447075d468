"""The first one or two stages, whose twiddles are 1 and j. They need no sums wider than the points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import odd_rounded
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.syntax import Function, braced, call, if_else
from fir2hw.kinds.fft.c.entry import Entry
from fir2hw.kinds.fft.c.plan import Plan, saturation

_ByPart = Callable[[int, int], str]  # of an operand's number, and 0 for re or 1 for im


@dataclass(frozen=True)
class Stage:
    shift: int
    bits: int  # that it saturates to, or 0


def opening_stages(plan: Plan) -> list[Stage]:
    first = plan.passes[0]
    if plan.is_wide and first.stages == 2:
        return [Stage(0, 0)] * 2  # with no scaling, nothing is rounded between them
    return [Stage(one.shift, saturation(one)) for one in plan.passes if one.stages == 1]


class FirstStages:
    """Prints `combine` for each way in which these stages round, and loops over a frame that use it.

    `combine` takes whole registers, or in plain C one part of each point.
    """

    def __init__(self, plan: Plan, op: Lanes, stages: Sequence[Stage]) -> None:
        self._plan, self._op, self._n, self._stages = plan, op, plan.names, stages
        self._is_plain = not op.table.paths
        self._word = sample_type(max(plan.block.work_bits, 32)) if self._is_plain else op.samples
        self._shift = "shift" if plan.scales_blocks else ""
        self._names = dict(
            zip(dict.fromkeys(stages), (self._n["combine"], self._n["combine_again"]), strict=False)
        )
        self._j = "j" if plan.block.inverse else "-j"

    def definitions(self) -> list[Function]:
        texts = [text for stage in self._names for text in self._combine(stage)]
        return [*texts, self._turned()] if len(self._stages) == 2 and not self._is_plain else texts

    def loop(self, name: str, count: int, stride: int | None, entry: Entry) -> Function:
        """A function for so many stages. With no `stride`, the distance between its operands is a parameter."""
        plan, op, n = self._plan, self._op, self._n
        is_packed = op.table.count == 1 and not self._is_plain
        fetches = entry.has_pairs and is_packed
        is_vector = op.table.count > 1
        in_registers = is_vector and entry.vector_shift is not None
        by_sample = entry.by_sample and not is_vector
        enters_first = bool(entry.parts) and not (fetches or by_sample or in_registers)
        start, onward = (
            self._pointers(entry) if fetches else ([f"{n['enter']}(in, out);"] if enters_first else [], [])
        )

        def place(array: str, k: int, part: int) -> str:
            runs = "" if stride or not k else "stride" if k == 1 else f"({k} * stride)"
            terms = ("" if fetches else "k", runs, k * (stride or 0) + part)
            return f"{array}[{' + '.join(str(term) for term in terms if term) or 0}]"

        def operand(k: int, part: int) -> str:
            taken = place("out" if enters_first else "in", k, part)
            if fetches:
                return call(n["fetch"], f"&{taken}", self._weight(entry, k * (stride or 0) // 2))
            if in_registers:
                return call(n["fetch_many"], f"&{taken}")
            if by_sample:
                return call(n["entered"], f"&{taken}")
            return taken if self._is_plain else op("load", f"&{taken}")

        each = self._butterfly(count, operand, partial(place, "out")) + onward
        # Two stages with an entry are long enough that unrolling would only cost flash.
        unrolled = "UNROLLED " if is_packed and plan.suits_vectors and not (fetches and count == 2) else ""
        loop = f"{unrolled}for (ptrdiff_t k = 0; k < {stride or 'stride'}; k += {2 * op.table.count})"
        more = ["" if stride else "ptrdiff_t stride", "int shift" if self._shift else ""]
        parameters = [f"const {entry.input_type} *in", f"{plan.data_type} *out", *more]
        what = (
            "stage, whose twiddle is 1" if count == 1 else f"two stages, whose twiddles are 1 and {self._j}"
        )
        return Function(
            f"NOINLINE void {n[name]}", parameters, [start, braced(loop, each)], f"The first {what}."
        )

    def _pointers(self, entry: Entry) -> tuple[list[str], list[str]]:
        """For an entry that is part of the loop: what declares its pointers, and what moves them."""
        weights, start, moves = self._n["weights"], [], {"in": "+= 2", "out": "+= 2"}
        if entry.weight_step:
            start.append(f"const int16_t *w = {weights};")
            moves["w"] = f"+= {entry.weight_step}"
        if entry.is_mirrored:
            start.append(f"const int16_t *mirrored = &{weights}[{self._plan.block.size // 2}];")
            moves["mirrored"] = "-= 1"
        onward = [f"{pointer} {move};" for pointer, move in moves.items()]
        onward.append("/* Or the compiler keeps more pointers than it has room for. */")
        return start, onward + [f"{self._op('pin', pointer)};" for pointer in moves]

    def _weight(self, entry: Entry, point: int) -> str:
        half = self._plan.block.size // 2
        if entry.is_mirrored and point >= half:
            return f"&mirrored[{half - point}]"
        return f"&w[{point * entry.weight_step}]" if entry.weight_step else ""

    def _combined(
        self, stage: int, a: str, b: str, total: str = "sum", difference: str = "difference"
    ) -> str:
        return call(self._names[self._stages[stage]], a, b, f"&{total}", f"&{difference}", self._shift) + ";"

    def _stored(self, total: str, difference: str) -> list[str]:
        places = {"sum": total, "difference": difference}
        if not self._is_plain:
            return [f"{self._op('store', f'&{place}', name)};" for name, place in places.items()]
        cast = "" if self._word == self._plan.data_type else f"({self._plan.data_type})"
        return [f"{place} = {cast}{name};" for name, place in places.items()]

    def _butterfly(self, count: int, operand: _ByPart, out: _ByPart) -> list[str]:
        """Plain C takes one part after the other, which needs fewer registers."""
        parts = ("_re", "_im") if self._is_plain else ("",)
        held = ["even", "odd", *(name + part for name in ("other", "turned") for part in parts)]
        lines = [f"{self._word} {', '.join([*(held if count == 2 else []), 'sum', 'difference'])};"]
        for p, part in enumerate(parts):
            if count == 1:
                lines.append(self._combined(0, operand(0, p), operand(1, p)))
            else:
                lines.append(self._combined(0, operand(0, p), operand(2, p), "even", f"other{part}"))
                lines.append(self._combined(0, operand(1, p), operand(3, p), "odd", f"turned{part}"))
                lines.append(self._combined(1, "even", "odd"))
            lines += self._stored(out(0, p), out(1, p))
        if count == 1:
            return lines
        if not self._is_plain:
            turned = call(self._n["combine_turned"], "other", "turned", "&sum", "&difference")
            return [*lines, f"{turned};", *self._stored(out(2, 0), out(3, 0))]
        ahead, behind = (3, 2) if self._plan.block.inverse else (2, 3)
        return [
            *lines,
            f"/* The differences take the twiddle {self._j}. */",
            self._combined(1, "other_re", "turned_im"),
            *self._stored(out(ahead, 0), out(behind, 0)),
            self._combined(1, "other_im", "turned_re"),
            *self._stored(out(behind, 1), out(ahead, 1)),
        ]

    def _combining(self, name: str, body: list[str], comment: str = "") -> Function:
        parameters = [f"{self._word} {each}" for each in ("a", "b", "*sum", "*difference")]
        parameters += ["int shift"] if self._shift else []
        return Function(f"{self._plan.inline} void {name}", parameters, body, comment)

    def _combine(self, stage: Stage) -> list[Function]:
        name = self._names[stage]
        if stage.bits or stage.shift > 1:
            # This is for plain C only: in a frame so short that the stage is its last, or where words may saturate.
            fit, wide = f"{name}Result", sample_type(max(self._plan.block.work_bits + 3, 32))
            printer, bits = Printer(self._n, uses_helpers=False), self._plan.block.work_bits
            total = printer.variable("x", wide, signed_range(bits + 2))
            result = printer.text(
                odd_rounded(total, stage.shift, stage.bits or bits, bool(stage.bits)), self._word
            )
            lines = [*printer.lines, f"return {result};"]
            body = _results(f"{fit}(({wide})a + b)", f"{fit}(({wide})a - b)")
            return [Function(f"INLINE {self._word} {fit}", [f"{wide} x"], lines), self._combining(name, body)]
        if self._shift:
            body = if_else("shift != 0", self._halving(), otherwise=self._adding())
            return [self._combining(name, body, "a + b and a - b. If they are halved, ties go to odd.")]
        if stage.shift:
            comment = (
                "(a + b) / 2 and (a - b) / 2. Setting the lowest bit after an odd sum sends ties to odd."
            )
            return [self._combining(name, self._halving(), comment)]
        return [self._combining(name, self._adding(), "a + b and a - b, which cannot overflow.")]

    def _adding(self) -> list[str]:
        return _results(self._op("add_samples", "a", "b"), self._op("subtract_samples", "a", "b"))

    def _halving(self) -> list[str]:
        op = self._op
        if op.has("halving_subtract_samples"):
            rest = op("halving_subtract_samples", "a", "b")
        else:
            rest = op("subtract_samples", "half", "b")
        return [
            f"const {self._word} half = {op('halving_add_samples', 'a', 'b')}, odd = {op('odd_sums', 'a', 'b')};",
            *_results(op("or_samples", "half", "odd"), op("or_samples", rest, "odd")),
        ]

    def _turned(self) -> Function:
        op = self._op
        if op.has("halving_add_turned"):
            lines = [f"const {op.samples} odd = {op('odd_sums', 'a', op('swap', 'b'))};"]
            values = [
                op("or_samples", op(f"halving_{name}_turned", "a", "b"), "odd")
                for name in ("add", "subtract")
            ]
        else:
            lines = [f"{op.samples} plus, minus;", self._combined(1, "a", op("swap", "b"), "plus", "minus")]
            values = [op("blend", "plus", "minus"), op("blend", "minus", "plus")]
        lines += _results(*(reversed(values) if self._plan.block.inverse else values))
        return self._combining(self._n["combine_turned"], lines, f"The same with b times {self._j}.")


def _results(total: str, difference: str) -> list[str]:
    return [f"*sum = {total};", f"*difference = {difference};"]
