"""The first one or two stages, whose twiddles are 1 and j. They need no sums wider than the points."""

from collections.abc import Sequence
from dataclasses import dataclass

from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.rounding import ties_to_odd_lines
from fir2hw.emit.c.statements import braced, call, either, function
from fir2hw.kinds.fft.c.entry import Entry
from fir2hw.kinds.fft.c.plan import Plan, saturation
from fir2hw.kinds.fft.c.sums import PARTS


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

    def definitions(self) -> list[str]:
        texts = [text for stage in self._names for text in self._combine(stage)]
        return [*texts, self._turned()] if len(self._stages) == 2 and not self._is_plain else texts

    def loop(self, name: str, count: int, stride: int | None, entry: Entry) -> str:
        """A function for so many stages. With no `stride`, the distance between its operands is a parameter."""
        plan, op, n = self._plan, self._op, self._n
        is_packed = op.table.count == 1 and not self._is_plain
        offsets = (
            [k * stride for k in range(4)] if stride else ["0", "stride", "(2 * stride)", "(3 * stride)"]
        )
        offsets = offsets[: 2 * count]
        start, onward = list[str](), list[str]()
        places = ["&out[k]", *(f"&out[k + {offset}]" for offset in offsets[1:])]
        if entry.has_pairs and is_packed:
            start, taken, onward = self._fetches(entry, [int(offset) for offset in offsets])
            places = [f"&out[{offset}]" for offset in offsets]
        else:
            start = [f"{n['enter']}(in, out);"] if entry.parts and not entry.by_sample else []
            taken = [place.replace("out", "out" if start else "in") for place in places]
            taken = taken if self._is_plain else [op("load", place) for place in taken]
        each = self._by_parts(taken, places, entry) if self._is_plain else self._by_points(taken, places)
        # Two stages with an entry are long enough that unrolling would only cost flash.
        unrolled = "UNROLLED " if is_packed and plan.suits_vectors and not (onward and count == 2) else ""
        loop = f"{unrolled}for (ptrdiff_t k = 0; k < {stride or 'stride'}; k += {2 * op.table.count})"
        more = ["" if stride else "ptrdiff_t stride", "int shift" if self._shift else ""]
        head = call(n[name], f"const {entry.input_type} *in", f"{plan.data_type} *out", *more)
        comment = (
            "stage, whose twiddle is 1" if count == 1 else f"two stages, whose twiddles are 1 and {self._j}"
        )
        return function(
            f"The first {comment}.", f"NOINLINE void {head}", [*start, *braced(loop, each + onward)]
        )

    def _fetches(self, entry: Entry, offsets: list[int]) -> tuple[list[str], list[str], list[str]]:
        """The entry as part of the loop: its first statements, its points, and the moves of its pointers."""
        n, half = self._n, self._plan.block.size // 2
        start, moves = [], {"in": "+= 2", "out": "+= 2"}
        if entry.weight_step:
            start.append(f"const int16_t *w = {n['weights']};")
            moves["w"] = f"+= {entry.weight_step}"
        if entry.is_mirrored:
            start.append(f"const int16_t *mirrored = &{n['weights']}[{half}];")
            moves["mirrored"] = "-= 1"

        def weight(point: int) -> str:
            if entry.is_mirrored and point >= half:
                return f"&mirrored[{half - point}]"
            return f"&w[{point * entry.weight_step}]" if entry.weight_step else ""

        onward = [f"{pointer} {move};" for pointer, move in moves.items()]
        onward.append("/* Or the compiler keeps more pointers than it has room for. */")
        onward += [f"{self._op('pin', pointer)};" for pointer in moves]
        return start, [call(n["fetch"], f"&in[{offset}]", weight(offset // 2)) for offset in offsets], onward

    def _combined(self, stage: int, *arguments: str) -> str:
        return call(self._names[self._stages[stage]], *arguments, self._shift) + ";"

    def _by_points(self, taken: list[str], places: list[str]) -> list[str]:
        op, results = self._op, ("&sum", "&difference")

        def stored(first: int) -> list[str]:
            return [
                f"{op('store', places[first], 'sum')};",
                f"{op('store', places[first + 1], 'difference')};",
            ]

        if len(taken) == 2:
            return [f"{op.samples} sum, difference;", self._combined(0, *taken, *results), *stored(0)]
        return [
            f"{op.samples} even, other, odd, turned, sum, difference;",
            self._combined(0, taken[0], taken[2], "&even", "&other"),
            self._combined(0, taken[1], taken[3], "&odd", "&turned"),
            self._combined(1, "even", "odd", *results),
            *stored(0),
            call(self._n["combine_turned"], "other", "turned", *results) + ";",
            *stored(2),
        ]

    def _by_parts(self, taken: list[str], places: list[str], entry: Entry) -> list[str]:
        """One part after the other, which needs fewer registers."""

        def at(place: str, part: str) -> str:
            return place.replace("]", " + 1]") if part == "im" else place

        def operand(k: int, part: str) -> str:
            return call(self._n["entered"], at(taken[k], part)) if entry.by_sample else at(taken[k], part)[1:]

        def stored(stage: int, a: str, b: str, total: str, difference: str) -> list[str]:
            cast = "" if self._word == self._plan.data_type else f"({self._plan.data_type})"
            stores = [f"{total[1:]} = {cast}sum;", f"{difference[1:]} = {cast}difference;"]
            return [self._combined(stage, a, b, "&sum", "&difference"), *stores]

        lines = [f"{self._word} sum, difference;"]
        if len(taken) == 2:
            for part in PARTS:
                lines += stored(
                    0, operand(0, part), operand(1, part), at(places[0], part), at(places[1], part)
                )
            return lines
        lines.append(f"{self._word} even, odd, other_re, other_im, turned_re, turned_im;")
        for part in PARTS:
            lines += [
                self._combined(0, operand(0, part), operand(2, part), "&even", f"&other_{part}"),
                self._combined(0, operand(1, part), operand(3, part), "&odd", f"&turned_{part}"),
                *stored(1, "even", "odd", at(places[0], part), at(places[1], part)),
            ]
        ahead, behind = reversed(places[2:]) if self._plan.block.inverse else places[2:]
        return [
            *lines,
            f"/* The differences take the twiddle {self._j}. */",
            *stored(1, "other_re", "turned_im", ahead, behind),
            *stored(1, "other_im", "turned_re", at(behind, "im"), at(ahead, "im")),
        ]

    def _head(self, name: str) -> str:
        word = self._word
        head = call(
            name, f"{word} a, {word} b, {word} *sum, {word} *difference", "int shift" if self._shift else ""
        )
        return f"{self._plan.inline} void {head}"

    def _combine(self, stage: Stage) -> list[str]:
        head = self._head(self._names[stage])
        if stage.bits or stage.shift > 1:
            # This is for plain C only: in a frame so short that the stage is its last, or where words may saturate.
            fit, wide = f"{self._names[stage]}Result", sample_type(max(self._plan.block.work_bits + 3, 32))
            lines = [*ties_to_odd_lines(stage.shift, stage.bits), f"return ({self._word})x;"]
            body = _results(f"{fit}(({wide})a + b)", f"{fit}(({wide})a - b)")
            return [function("", f"INLINE {self._word} {fit}({wide} x)", lines), function("", head, body)]
        if self._shift:
            body = either("shift != 0", self._halving(), self._adding())
            return [function("a + b and a - b. If they are halved, ties go to odd.", head, body)]
        if stage.shift:
            comment = (
                "(a + b) / 2 and (a - b) / 2. Setting the lowest bit after an odd sum sends ties to odd."
            )
            return [function(comment, head, self._halving())]
        return [function("a + b and a - b, which cannot overflow.", head, self._adding())]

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

    def _turned(self) -> str:
        op = self._op
        if op.has("halving_add_turned"):
            lines = [f"const {op.samples} odd = {op('odd_sums', 'a', op('swap', 'b'))};"]
            values = [
                op("or_samples", op(f"halving_{name}_turned", "a", "b"), "odd")
                for name in ("add", "subtract")
            ]
        else:
            lines = [f"{op.samples} plus, minus;", self._combined(1, "a", op("swap", "b"), "&plus", "&minus")]
            values = [op("blend", "plus", "minus"), op("blend", "minus", "plus")]
        lines += _results(*(reversed(values) if self._plan.block.inverse else values))
        return function(f"The same with b times {self._j}.", self._head(self._n["combine_turned"]), lines)


def _results(total: str, difference: str) -> list[str]:
    return [f"*sum = {total};", f"*difference = {difference};"]
