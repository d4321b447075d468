"""The vector kernels that take dot products along the taps, written against a table of lane operations.

On NEON, holding the samples that four windows share by hand, and cutting the loop into unrolled runs, were both
slower.
"""

from dataclasses import dataclass
from itertools import pairwise

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.lanes.table import Lanes, Table
from fir2hw.emit.c.syntax import Function, Statement, braced, call, for_loop
from fir2hw.emit.c.unit import Code, Helper, Names
from fir2hw.kinds.fir.c.kernel import (
    Kernel,
    carry,
    carry_helpers,
    kernel_function,
    position_stride,
    row_name,
    row_offset,
    store,
    store_long,
    table_text,
)
from fir2hw.kinds.fir.c.layout import Layout, column_reaches
from fir2hw.kinds.fir.c.loops import times, used_offsets
from fir2hw.kinds.fir.c.vector_steps import HALVES, dot_run
from fir2hw.kinds.fir.c.vector_wide import hidden, load_words

_SHORTEST, _SHORTEST_WIDE = 16, 8  # taps
_WINDOWS = 4
_MOST_RUNS = 6
_FINISH = 14  # instructions to add up the lanes, round and store


def one(table: Table, layout: Layout, n: Names) -> Code | None:
    """NAME_one as a dot product."""
    dots = _Dots(Lanes(table, n), layout, n, 1)
    return dots.kernel(f"static void {n['one']}", "One window, as a dot product.") if dots.suits else None


def many(table: Table, layout: Layout, n: Names) -> Kernel | None:
    """NAME_many as dot products that share their loads of the taps."""
    dots = _Dots(Lanes(table, n), layout, n, _WINDOWS)
    if not dots.suits or layout.steps_by_phase or _WINDOWS * layout.down > layout.piece:
        return None
    code = dots.kernel(f"INLINE void {n['many']}", f"{_WINDOWS} windows, as dot products.")
    vectors, rows = layout.span / (table.count * (1 if layout.has_long_products else 2)), len(layout.rows)
    each, single = (rows * (per_vector * vectors + _FINISH) for per_vector in (2.75, 4))
    return Kernel(code, _WINDOWS, _WINDOWS * each, call=20, single=single)


@dataclass(frozen=True)
class _Dots:
    op: Lanes
    layout: Layout
    n: Names
    windows: int

    @property
    def rows(self) -> list[list[int]]:
        """Rows of 16-bit taps are filled up to half a register."""
        rows = [row[self.first :] for row in self.layout.rows]
        return [[*row, *[0] * (0 if self.layout.has_long_products else -len(row) % 8)] for row in rows]

    @property
    def first(self) -> int:
        """The sample that the rows start at. A table of the kernel's own leaves out leading zeros."""
        return min(used_offsets(self.layout), default=0) if self.layout.unrolled else 0

    @property
    def suits(self) -> bool:
        layout, length = self.layout, len(self.rows[0])
        is_dense = length <= 2 * max(sum(map(bool, row)) for row in layout.rows) + 8
        if layout.has_long_products:
            has_long_runs = len(self._ends) <= min(
                (length + _SHORTEST - _SHORTEST_WIDE) // _SHORTEST, _MOST_RUNS
            )
            is_whole = layout.tap_step == 1 if layout.block.reload_taps else is_dense
            return self.op.has("add_long_dot") and has_long_runs and is_whole
        return (
            self.op.has("add_to_totals")
            and layout.dual
            and (is_dense and length >= _SHORTEST if layout.unrolled else length == layout.span)
        )

    @property
    def _packs(self) -> bool:
        """Whether the four windows can be added up, rounded and saturated together."""
        layout, rule = self.layout, self.layout.sums.requantizer
        is_plain = rule.rounding != "half-even" and 0 < rule.shift <= 32 and layout.centre is None
        fits = signed_bits(*rule.rounded_range) <= 32 and not rule.can_wrap
        is_sample = rule.output_bits == 16 or (rule.output_bits < 16 and not rule.can_overflow)
        has_four = (
            self.windows == _WINDOWS and self.op.has("store_grand_totals") and not layout.has_long_products
        )
        return has_four and is_plain and fits and is_sample

    def kernel(self, head: str, comment: str) -> Code:
        layout, n, windows = self.layout, self.n, self.windows
        body = [f"int64_t {name}[{windows}];" for name in self._results if not self._packs]
        for row in range(len(layout.rows) if layout.unrolled else 1):
            taps = f"{n['rows']}[{row}]" if layout.unrolled else row_name(layout, n)
            results = [f"&out[{row_offset(layout, row)}]"] if self._packs else self._results
            body.append(call(self._name, f"&x[{self.first}]", taps, *results) + ";")
            for w in range(0 if self._packs else windows):
                at, window = w * position_stride(layout) + row_offset(layout, row), w * layout.down
                if layout.sums.bits == 64:
                    body.append(store(layout, n, at, window, f"sums[{w}]", f"wholes[{w}]"))
                else:
                    body.append(store_long(layout, n, at, window, f"sums[{w}]"))
        needs = [helpers.UNROLL, *carry_helpers(layout, layout.has_long_products and len(self._ends) > 1)]
        if layout.unrolled:
            # Either kernel may be in a file without the other, so the table that they share is a helper.
            table = table_text(n["rows"], layout.tap_bits, self.rows)
            needs.append(Helper("", n["rows"], self.op.table.paths, text=table))
        return self.op.code(
            self._function(), kernel_function(layout, head, body, comment), needs=tuple(needs)
        )

    @property
    def _name(self) -> str:
        return self.n["dots" if self.windows > 1 else "dot"]

    @property
    def _results(self) -> list[str]:
        return ["sums", "wholes"] if self.layout.sums.bits == 64 and self.layout.sums.carries else ["sums"]

    def _each(self, *body: Statement) -> list[str]:
        return for_loop("w", self.windows, body, is_unrolled=True)

    def _function(self) -> Function:
        op, layout, length = self.op, self.layout, len(self.rows[0])
        comment = f"The sum of {length} products for each window."
        if layout.has_long_products:
            lines = self._wide()
        else:
            run = dot_run(layout, self.rows, op.has("add_dot"))
            lines = self._narrow(length, run)
            comment += f" No input can overflow a lane within {run} taps."
        starts = [f"sums[w] = {layout.sums.start};", *(f"{name}[w] = 0;" for name in self._results[1:])]
        results = [f"int64_t *{name}" for name in self._results]
        if self._packs:
            starts, results = [], ["int16_t *out"]
        word, tap = sample_type(layout.block.input_bits), sample_type(layout.tap_bits)
        parameters = [f"const {word} *x", f"const {tap} *taps", *results]
        body = [
            f"const {word} *at = x;",
            f"{op.table.totals} totals[{self.windows}];",
            self._each(self._cleared, starts),
            lines,
        ]
        return Function(f"INLINE void {self._name}", parameters, body, comment)

    def _onward(self, samples: int) -> list[str]:
        hiding = [hidden("at")] if self.windows > 1 else []
        if hiding and not (self.layout.has_long_products or self.op.has("add_dot")):
            # These have the registers to keep samples for the next windows, but gcc gains only if those lie close.
            hiding = ["#ifndef __clang__", *hiding, "#endif"] if self.layout.down >= samples else []
        return [f"at = &at[{samples}];", *hiding]

    @property
    def _sample(self) -> str:
        return f"at[{times(self.layout.down, 'w')}]"

    @property
    def _ends(self) -> list[int]:
        """Where each run of wide taps ends, after which the sums need room."""
        points = self.layout.sums.carry_points(column_reaches(self.layout, self.rows, 0))
        return [*points, len(self.rows[0])]

    def _wide(self) -> Statement:
        op, layout = self.op, self.layout
        samples = load_words(op, layout.block.input_bits, f"&{self._sample}")
        step = [
            f"const {op.sums} factors = {load_words(op, layout.tap_bits, '&taps[k]')};",
            self._each(f"totals[w] = {op('add_long_dot', 'totals[w]', samples, 'factors')};"),
            self._onward(op.table.count),
        ]
        rest = self._each(f"sums[w] += (int64_t)x[k + ({times(layout.down, 'w')})] * taps[k];")
        lines: list[Statement] = []
        for first, end in pairwise([0, *self._ends]):
            whole = end - (end - first) % op.table.count
            lines += [
                self._each(carry(layout, "wholes[w]", "sums[w]"), self._cleared) if lines else [],
                f"at = &x[{first}];" if lines else [],
                for_loop("k", whole, step, start=first, step=op.table.count, is_unrolled=True)
                if first < whole
                else [],
                self._each(f"sums[w] += {op('grand_total', 'totals[w]')};"),
                for_loop("k", end, rest, start=whole, is_unrolled=True) if whole < end else [],
            ]
        return lines

    @property
    def _cleared(self) -> str:
        return f"totals[w] = {self.op('no_totals')};"

    def _narrow(self, length: int, run: int) -> Statement:
        op = self.op
        is_paired, width = op.has("add_dot"), 2 * op.table.count
        lanes = {"sum": "add_dot"} if is_paired else dict(zip(("lower", "upper"), HALVES, strict=True))

        def step(load: str) -> Statement:
            added = [
                f"{name}[w] = {op(add, f'{name}[w]', 'samples', 'factors')};" for name, add in lanes.items()
            ]
            return [
                f"const {op.samples} factors = {op(load, '&taps[k]')};",
                self._each(f"const {op.samples} samples = {op(load, f'&{self._sample}')};", added),
                self._onward(width) if load == "load" else [],
            ]

        room = " /* so that there is room for 2 * (-32768)^2 */" if is_paired else ""
        owed = op.table.count * -(-length // run) if is_paired else 0
        first, end = ("first", "end") if run < length else ("0u", f"{length}u")
        lines: Statement = [
            f"{op.sums} {', '.join(f'{name}[{self.windows}]' for name in lanes)};",
            f"size_t k = {first};",
            self._each([f"{name}[w] = {op('repeat', -1 if is_paired else 0)};{room}" for name in lanes]),
            braced(f"UNROLL for (; (k + {width}u) <= {end}; k += {width}u)", step("load")),
            braced(f"if (k < {end})", step("load_half")) if length % width else [],
            self._each([f"totals[w] = {op('add_to_totals', 'totals[w]', f'{name}[w]')};" for name in lanes]),
        ]
        if run < length:
            ending = f"const size_t end = (({length}u - first) < {run}u) ? {length}u : (first + {run}u);"
            # Once this is unrolled, the compiler knows where each run ends.
            lines = for_loop("first", length, ending, lines, step=run, is_unrolled=length % run != 0)
        if self._packs:
            rule, step_out = self.layout.sums.requantizer, position_stride(self.layout)
            return [
                lines,
                f"{op('store_grand_totals', 'out', step_out, 'totals', rule.bias + owed, rule.shift)};",
            ]
        return [
            lines,
            self._each(f"sums[w] += {op('grand_total', 'totals[w]')}{f' + {owed}' if owed else ''};"),
        ]
