"""The vector kernel for wide samples or taps with an output in each lane, written against a table of lane operations.

A register of samples gives two registers of 64-bit totals. Mirrored samples are added before they are multiplied.

Other exact kernels were slower at 64 taps, in millions of outputs a second against this one's 688: a second load in
place of the shuffle (372), multiply-adds of doubles (378), and 12-bit pieces with paired 16-bit multiplies (632).
"""

import math
from collections.abc import Sequence

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c import helpers
from fir2hw.emit.c.lanes.table import Lanes, Table
from fir2hw.emit.c.syntax import Statement, braced, for_loop, local_table
from fir2hw.emit.c.unit import Names
from fir2hw.kinds.fir.c import layout as layouts
from fir2hw.kinds.fir.c.kernel import Kernel, kernel_function, stored_in_turn
from fir2hw.kinds.fir.c.layout import Layout

_INPUTS = 32  # of a pass
_HALVES = {"first": "add_first_long", "second": "add_second_long"}


def load_words(op: Lanes, bits: int, address: str) -> str:
    """Sums, from samples or taps of this width."""
    return op("load_sums" if bits > 16 else "load_widened", address)


def hidden(*pointers: str) -> str:
    """A statement after which the compiler no longer knows where these point."""
    operands = ", ".join(f'"+r"({pointer})' for pointer in pointers)
    return f'__asm__("" : {operands}); /* or gcc keeps samples for later taps, and runs out of registers */'


def many(table: Table, layout: Layout, n: Names) -> Kernel | None:
    op = Lanes(table, n)
    is_close = layout.down <= (2 if layout.block.input_bits > 16 else 1)
    if not (layout.is_wide and op.has("add_first_long") and is_close) or layout.steps_by_phase:
        return None
    registers, products = _positions(layout) // table.count, 0.0
    body: list[Statement] = [f"{table.totals} first[{registers}], second[{registers}];"]
    for index, row in enumerate(layout.rows):
        taps = layout.table if layout.block.reload_taps else _folded(layout, row)
        products += len(taps.rows[0]) * (4.5 if taps.mirror else 3) + 8
        body += ["", _summed(op, layout, taps, "taps" if layout.block.reload_taps else f"row{index}")]
        body.append(_packed(op, layout) if _packs(layout) else _stored(op, layout, n, index))
    body.insert(1, [] if _packs(layout) else f"int64_t sums[{_positions(layout)}];")
    comment = f"{_positions(layout)} windows at once. Of each {table.count}, half have their sums in `first`."
    text = kernel_function(layout, f"INLINE void {n['many']}", body, comment, "*RESTRICT ")
    return Kernel(
        op.code(text, needs=(helpers.RESTRICT, helpers.UNROLL)), _positions(layout), registers * products
    )


def _positions(layout: Layout) -> int:
    return _INPUTS // layout.down


def _folded(layout: Layout, row: Sequence[int]) -> layouts.Table:
    """One row without its evenly spaced zeros, and without its second half if that mirrors the first."""
    used = [k for k, tap in enumerate(row) if tap] or [0]
    first, last = used[0], used[-1]
    taps = tuple(row[first : last + 1])
    signs = [sign for sign in (1, -1) if taps == tuple(sign * tap for tap in reversed(taps))]
    mirror, middle, half = 0, 0, len(taps) // 2
    if signs and half and layout.can_fold:
        mirror, middle, taps = signs[0], taps[half] if len(taps) % 2 else 0, taps[:half]
    step = math.gcd(*(k for k, tap in enumerate(taps) if tap)) or len(taps)
    return layouts.Table((taps[::step],), first, step, mirror, last, middle, ())


def _each(op: Lanes, layout: Layout, *body: Statement) -> list[str]:
    return for_loop("v", _positions(layout) // op.table.count, body, is_unrolled=True)


def _summed(op: Lanes, layout: Layout, taps: layouts.Table, name: str) -> Statement:
    def loaded(pointer: str) -> str:
        address = f"&{pointer}[{layout.down * op.table.count}u * v]"
        return (
            op("load_even_sums", address)
            if layout.down > 1
            else load_words(op, layout.block.input_bits, address)
        )

    def added(tap: str | int, samples: str) -> Statement:
        lines = [f"const {op.sums} samples = {samples};"]
        for half, add in _HALVES.items():
            lines.append(f"{half}[v] = {op(add, f'{half}[v]', 'samples', 'tap')};")
        return [f"const {op.sums} tap = {op('repeat', tap)};", _each(op, layout, lines)]

    word = "int32_t" if layout.block.input_bits > 16 else "int16_t"
    moved = "k" if taps.step == 1 else f"({taps.step}u * k)"
    step, samples = [f"const {word} *at = &x[{taps.first}u + {moved}];"], loaded("at")
    if taps.mirror:
        step.append(f"const {word} *image = &x[{taps.last}u - {moved}];")
        samples = op("add" if taps.mirror > 0 else "subtract", samples, loaded("image"))
    step.append(hidden("at", "image") if taps.mirror else hidden("at"))
    middle = [f"const {word} *at = &x[{(taps.first + taps.last) // 2}];", added(taps.middle, loaded("at"))]
    return [
        [] if layout.block.reload_taps else local_table("int32_t", name, taps.rows[0]),
        _each(op, layout, [f"{half}[v] = {op('repeat_total', layout.sums.start)};" for half in _HALVES]),
        braced("/* The middle tap. */", middle) if taps.middle else [],
        for_loop("k", len(taps.rows[0]), step, added(f"{name}[k]", samples)),
    ]


def _packs(layout: Layout) -> bool:
    """Whether a shift and a saturation in 32 bits are all that the sums need, and their outputs lie side by side."""
    rule = layout.sums.requantizer
    is_plain = rule.rounding != "half-even" and 0 < layout.sums.shift <= 32 and layout.centre is None
    fits = signed_bits(*rule.rounded_range) <= 32 and not rule.can_wrap
    return is_plain and fits and rule.output_bits <= 32 and layout.up * layout.block.output.columns == 1


def _packed(op: Lanes, layout: Layout) -> Statement:
    rule = layout.sums.requantizer
    rounded = op("narrow_totals", "first[v]", "second[v]", layout.sums.shift)
    fitted = op("saturate", "y", rule.output_bits) if rule.can_overflow else "y"
    stored = op(
        "store_sums" if rule.output_bits > 16 else "store_narrowed", f"&out[{op.table.count}u * v]", fitted
    )
    return _each(op, layout, f"const {op.sums} y = {rounded};", f"{stored};")


def _stored(op: Lanes, layout: Layout, n: Names, row: int) -> Statement:
    stored = op("store_totals", f"&sums[{op.table.count}u * v]", "first[v]", "second[v]")
    return [_each(op, layout, f"{stored};"), stored_in_turn(layout, n, row, _positions(layout))]
