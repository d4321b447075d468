"""The passes of a transform on a vector core. Neighbouring butterflies share registers, whatever the points' width."""

import numpy as np

from fir2hw.arithmetic.sines import bit_reversal, twiddles
from fir2hw.emit.c import helpers
from fir2hw.emit.c.lanes.table import Table
from fir2hw.emit.c.syntax import (
    Function,
    Statement,
    braced,
    call,
    constant_table,
    for_loop,
    if_else,
    indented,
)
from fir2hw.emit.c.unit import Code
from fir2hw.kinds.fft.c.butterfly import ROUNDING, butterfly
from fir2hw.kinds.fft.c.entry import Entry
from fir2hw.kinds.fft.c.first_stages import FirstStages, opening_stages
from fir2hw.kinds.fft.c.plan import Plan, saturation
from fir2hw.kinds.fft.c.point_butterfly import point_butterfly
from fir2hw.kinds.fft.c.sums import VectorSums

_RUN = 4  # the twiddles' table holds so many neighbouring powers in a row
_REVERSED = (0, 2, 1, 3)  # the order of a butterfly's results
_PLACES = ("x", "&x[stride]", "&x[2 * stride]", "&x[3 * stride]")


class VectorPasses:
    def __init__(self, plan: Plan, table: Table, entry: Entry) -> None:
        self._plan, self._entry, self._size, self._word = plan, entry, plan.block.size, plan.data_type
        self._sums = VectorSums(plan, table)
        self.op, self._n, self._count = self._sums.op, self._sums.n, table.count
        self._side, self._apart = (
            max(table.count, 4),
            2 * self._size // table.count,
        )  # of a tile, and of its lanes
        self._roundings = (
            f"const {plan.names['rounding']} exact = {{shift, bits, 1}}, turned = {{shift, bits, 0}};"
        )

    @property
    def table_bytes(self) -> int:
        return 3 * self._size * self.op.table.sample_bits // 16 + self._size // 8

    def tables(self) -> str:
        """The definitions that all vector paths share."""
        block, bits = self._plan.block, self.op.table.sample_bits - 2
        circle = np.column_stack(twiddles(block.size, block.twiddle_fraction_bits, block.inverse))
        powers = np.arange(block.size // 4).reshape(-1, 1, _RUN) * np.array([[1], [2], [3]])
        values = circle[powers] << bits - block.twiddle_fraction_bits
        meaning = (
            f"For each {_RUN} values of k: their W^k, W^2k and W^3k as re, im, with {bits} fraction bits."
        )
        reversal = bit_reversal(block.size // 16).tolist()
        return "\n\n".join(
            [
                constant_table(self._word, self._n["twiddles"], values.ravel().tolist(), meaning),
                constant_table(
                    "uint16_t", self._n["reversed"], reversal, "Each index with its bits reversed."
                ),
                ROUNDING.format(self._plan.names["rounding"]),
            ]
        )

    def code(self) -> Code:
        """Definitions that end in `transform`."""
        plan, sums, stages = self._plan, self._sums, opening_stages(self._plan)
        opening, later = FirstStages(plan, self.op, stages), [p for p in plan.passes if p.done >= len(stages)]
        functions: list[Function | str] = []
        if plan.block.rounds_products or (plan.is_wide and plan.sum_bits <= 32):
            functions += point_butterfly(sums)
        else:
            functions += [sums.types(), sums.product(), *butterfly(sums)]
        functions += self._fetch()
        functions += opening.definitions()
        functions.append(opening.loop("first_stages", len(stages), self._size // len(stages), self._entry))
        body, steps = [f"{plan.names['first_stages']}(in, out);"], {}
        for one in later:
            name = "last_pass" if one.span == 1 else "short_pass" if one.span < self._count else "pass"
            stride = 2 * one.span if name == "pass" else ""
            body.append(call(self._n[name], "out", stride, one.shift, saturation(one)) + ";")
            steps[name] = {"pass": self._pass, "short_pass": self._short_pass, "last_pass": self._last_pass}[
                name
            ]
        functions += [function for step in steps.values() for function in step()]
        parameters = [f"const {self._entry.input_type} *in", f"{self._word} *out"]
        transform = Function(f"static int {plan.names['transform']}", parameters, [body, "return 0;"])
        return self.op.code(*functions, transform, needs=(helpers.NOINLINE,))

    def _fetch(self) -> list[Function]:
        op, shift, given = self.op, self._entry.vector_shift, self._entry.input_type
        if shift is None:
            return []
        value = op("shift_left_samples", "x", -shift) if shift < 0 else "x"
        if shift > 0:
            value = op("or_samples", op("shift_right_samples", "x", 1), op("mask_samples", "x", 1))
        body = [f"const {op.samples} x = {op('load' if given == self._word else 'load_narrow', 'in')};"]
        comment = "Inputs in the format of the first pass." + (" Ties go to odd." if shift > 0 else "")
        head = f"INLINE {op.samples} {self._plan.names['fetch_many']}"
        return [Function(head, [f"const {given} *in"], [body, f"return {value};"], comment)]

    def _function(self, name: str, stride: str, body: Statement, comment: str) -> Function:
        parameters = [f"{self._word} *data", stride, "int shift", "int bits"]
        return self._sums.inline("void", name, parameters, [self._roundings, body], comment)

    def _on_registers(self, points: str, twiddles: str, how: str) -> str:
        places = [points] if self._sums.in_registers else [f"({self._word} *){points}", str(2 * self._count)]
        return call(self._n["butterfly"], *places, twiddles, how) + ";"

    def _twiddles_of(self, group: str) -> str:
        return f"&{self._n['twiddles']}[{6 * _RUN} * {self._n['reversed']}[{group}]]"

    def _three(self, operation: str, *places: str) -> Statement:
        """Declares `w`. Each of the places is a pointer to a W^k."""
        loads = (self.op(operation, *(f"&{at}[{2 * _RUN * k}]" for at in places)) for k in range(3))
        return _array(f"const {self.op.samples} w", list(loads))

    def _pass(self) -> list[Function]:
        op, n, word = self.op, self._n, self._word
        in_a_row = [
            _array(f"{op.samples} points", [op("load", place) for place in _PLACES]),
            f"{n['butterfly']}(points, w, how);",
            [f"{op('store', place, f'points[{k}]')};" for k, place in enumerate(_PLACES)],
        ]
        if not self._sums.in_registers:
            in_a_row = [f"{n['butterfly']}(x, stride, w, how);"]
        run = braced(f"for ({word} *x = group; x != &group[stride]; x += {2 * self._count})", in_a_row)
        parameters = [f"{word} *group", "ptrdiff_t stride", f"const {op.samples} *w", self._sums.how]
        each = [
            f"const {word} *const at = {self._twiddles_of('g')};",
            self._three("repeat_pair", "at"),
            f"{n['group']}(&data[4 * stride * g], stride, w, &turned);",
        ]
        body = [
            f"{n['group']}(data, stride, NULL, &exact);",
            braced(f"for (ptrdiff_t g = 1; g < ({self._size // 2} / stride); g++)", each),
        ]
        comment = "Two more stages. The twiddles of the first group are all 1, and each other group has its own three."
        return [
            self._sums.inline("void", "group", parameters, run, "A group is four runs of `stride` elements."),
            self._function("pass", "ptrdiff_t stride", body, comment),
        ]

    def _short_pass(self) -> list[Function]:
        op, n, word, half = self.op, self._n, self._word, self._count

        def halves(array: str) -> list[tuple[str, str]]:
            return [(f"&{array}[{half * k}]", f"&{array}[{half * (k + 4)}]") for k in range(4)]

        def loaded(name: str, array: str) -> Statement:
            return _array(f"{op.samples} {name}", [op("load_halves", *two) for two in halves(array)])

        each = [
            f"{word} *const x = &data[{4 * half}u * g];",
            f"const {word} *const low = {self._twiddles_of('g')};",
            f"const {word} *const high = {self._twiddles_of('g + 1u')};",
            self._three("repeat_in_halves", "low", "high"),
            loaded("points", "x"),
            f"{n['butterfly']}(points, w, &turned);",
            [f"{op('store_halves', *two, f'points[{k}]')};" for k, two in enumerate(halves("x"))],
        ]
        body = [
            loaded("first", "data"),
            f"{n['butterfly']}(first, NULL, &exact);",
            for_loop("g", self._size // 16, each, step=2),
            self._first_restored(half, half),
        ]
        return [self._function("short_pass", "", body, "The same where two groups share a register.")]

    def _first_restored(self, count: int, apart: int, order: tuple[int, ...] = (0, 1, 2, 3)) -> Statement:
        size = f"{count}u * sizeof *data"
        return [
            "/* Ties go to odd in the first group alone, so its results were worked out apart. */",
            [f"__builtin_memcpy(&data[{apart * at}], &first[{k}], {size});" for k, at in enumerate(order)],
        ]

    def _last_pass(self) -> list[Function]:
        """Its lanes hold the butterflies of neighbouring bins, whose operands lie far apart."""
        op, n, side = self.op, self._n, self._side
        if self._plan.block.order == "natural":
            functions, each = [self._across(), self._tile()], self._exchange()
            restoring = self._first_restored(2, self._size // 2, _REVERSED)
            comment = "The last two stages, and the natural order. Tiles whose numbers mirror change places."
        else:
            functions, each = [self._across()], [f"{op.samples} points[4];"]
            for source, twiddle in self._parts_of_tile("i", "other"):
                each.append(f"{n['across']}({source}, {twiddle}, points, &turned);")
                each.append(f"{op('store_across', source, self._apart, 'points')};")
            restoring, comment = self._first_restored(2, 2), "The last two stages."
        place = f"{side**2 // 16}u * i" if side > 4 else "i"
        body = [
            f"{op.samples} first[4];",
            f"{op('load_across', 'data', self._apart, 'first')};",
            self._on_registers("first", "NULL", "&exact"),
            for_loop("i", self._size // side**2, f"const size_t other = {n['reversed']}[{place}];", each),
            restoring,
        ]
        return [*functions, self._function("last_pass", "", body, comment)]

    def _across(self) -> Function:
        op, word, loads = self.op, self._word, self._three("load", "at")
        if self._count > _RUN:
            loads = [f"const {word} *const next = &at[{6 * _RUN}];", self._three("load_halves", "at", "next")]
        body = [
            loads,
            f"{op('load_across', 'x', self._apart, 'points')};",
            self._on_registers("points", "w", "how"),
        ]
        parameters = [f"const {word} *x", f"const {word} *at", f"{op.samples} *points", self._sums.how]
        comment = (
            f"The last butterflies of {self._count} neighbouring k, from the first one's operands and W^k."
        )
        return self._sums.inline("void", "across", parameters, body, comment)

    def _exchange(self) -> list[Statement]:
        """The first tile's results are held until the second's operands have been read."""
        op, rows = self.op, self._rows()

        def worked(name: str, source: str, target: str) -> list[str]:
            return [
                f"{op.samples} {name}[{len(rows)}];",
                f"{self._n['tile']}(data, {source}, {target}, {name}, &turned);",
            ]

        def stored(name: str, target: str) -> list[str]:
            start = f"{self._word} *const {name}_at = &data[{2 * self._side}u * {target}];"
            return [
                start,
                *(f"{op('store', f'&{name}_at[{at}]', f'{name}[{k}]')};" for k, at in enumerate(rows)),
            ]

        second = if_else("other != i", worked("tile", "i", "other"), stored("tile", "other"))
        return [if_else("other >= i", worked("held", "other", "i"), second, stored("held", "i"))]

    def _parts_of_tile(self, source: str, target: str) -> list[tuple[str, str]]:
        """The first operand and the first twiddle of each call of `across`."""
        side, size = self._side, self._size
        seconds = {2: [(size // 2, 4)], 4: [], 8: [(8, 3 * size // 4)]}[self._count]
        starts = f"{2 * side}u * {source}", f"{6 * side}u * {target}"
        places = [starts, *((f"({starts[0]}) + {x}u", f"({starts[1]}) + {w}u") for x, w in seconds)]
        return [(f"&data[{x}]", f"&{self._n['twiddles']}[{w}]") for x, w in places]

    def _rows(self) -> list[int]:
        """Where each register of a tile's results goes, from the tile's first element."""
        firsts = {2: [0, 4], 4: [0], 8: [0, self._size // 4]}[self._count]
        return [first + row * self._size // 2 for first in firsts for row in _REVERSED]

    def _tile(self) -> Function:
        side = self._side
        body = [
            f"{self._n['across']}({source}, {twiddle}, &results[{4 * k}], how);"
            for k, (source, twiddle) in enumerate(self._parts_of_tile("source", "target"))
        ]
        parameters = [
            f"const {self._word} *data",
            "size_t source",
            "size_t target",
            f"{self.op.samples} *results",
        ]
        comment = (
            f"With the frame as {side} rows, a tile is {side} columns. Its results are another tile's bins."
        )
        return self._sums.inline("void", "tile", [*parameters, self._sums.how], body, comment)


def _array(declaration: str, values: list[str]) -> Statement:
    return [f"{declaration}[{len(values)}] = {{", indented([f"{value}," for value in values]), "};"]
