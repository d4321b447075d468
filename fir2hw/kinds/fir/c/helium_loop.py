"""A FIR's loop for Helium: each instruction adds eight products to one window's sum, or four wide ones.

A block holds up to seven vectors of taps in registers. Each vector of samples is then loaded once, for every window
that uses it. Windows share the most loads when they lie a whole number of vectors apart.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from fir2hw.cores import HELIUM
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.unit import Code, Names
from fir2hw.kinds.fir.c.assembler import Item, Note, asm_function, executed, repeated
from fir2hw.kinds.fir.c.kernel import Kernel, position_stride, table_text
from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.loops import (
    loop_parameters,
    one_function,
    passes_function,
    suits_a_loop,
    times,
    used_offsets,
)
from fir2hw.kinds.fir.c.thumb2_loop import Frame, added

_BLOCK = 7  # vectors of taps
_REACH = 127  # the largest offset of a vector load, in samples, in either direction
_CALL = 18


class _Sweep:
    """The program for `count` windows that lie `spacing` outputs apart."""

    def __init__(self, layout: Layout, count: int, spacing: int) -> None:
        self.layout, self.count, self.spacing = layout, count, spacing
        self.bits = 32 if layout.is_wide else 16  # of a lane
        self.lanes, self.size = 128 // self.bits, storage_bits(layout.block.input_bits) // 8
        used = used_offsets(layout)
        self.first, self.vectors = used[0], (used[-1] - used[0]) // self.lanes + 1
        # A sum must be an even register, or an even one and an odd one.
        if layout.sums.bits > 32 or layout.sums.carries:
            pairs = (("r2", "r3"), ("r4", "r5"), ("r6", "r7"), ("r10", "r11"), ("r8", "r1"))[:count]
            self.frame = Frame(layout, "r0", "r12" if count > 4 else "r1", pairs, "lr", has_long_shift=True)
        else:
            evens = ("r0", "r2", "r4", "r6", "r8", "r10", "r12", "lr")[:count]
            self.frame = Frame(layout, "r3", "r5", tuple((even,) for even in evens), "r7")
        self.holds_taps = self.vectors <= _BLOCK
        self.span = (count - 1) * spacing * layout.down + (min(self.vectors, _BLOCK) - 1) * self.lanes
        self.lead = max(
            self.span - _REACH, 0
        )  # samples that the pointer runs ahead, to keep offsets in range

    def table(self) -> list[list[int]]:
        end = self.first + self.vectors * self.lanes
        return [[*row, *[0] * self.lanes][self.first : end] for row in self.layout.rows]

    def _load(self, size: int) -> str:
        return "vldrw.u32" if size == 4 else "vldrh.s32" if self.bits == 32 else "vldrh.u16"

    def tap_loads(self, vectors: int) -> list[str]:
        return [f"{self._load(self.bits // 8)} q{k + 1}, [{self.frame.taps}], #16" for k in range(vectors)]

    def _block(self, vectors: int, starts: bool = False) -> list[Item]:
        uses: dict[int, list[str]] = {}
        for window, sums in enumerate(self.frame.sums):
            for k in range(vectors):
                name = ("vmlaldav" if len(sums) > 1 else "vmladav") + ("" if starts and k == 0 else "a")
                offset = self.size * (window * self.spacing * self.layout.down + k * self.lanes - self.lead)
                uses.setdefault(offset, []).append(f"{name}.s{self.bits} {', '.join(sums)}, q0, q{k + 1}")
        program: list[Item] = [] if self.holds_taps else [*self.tap_loads(vectors)]
        for offset in sorted(uses):
            program += [f"{self._load(self.size)} q0, [{self.frame.x}, #{offset}]", *uses[offset]]
        return program

    def turn(self) -> list[Item]:
        blocks, rest = (0, self.vectors) if self.holds_taps else divmod(self.vectors, _BLOCK)
        block_bytes = self.size * self.lanes * _BLOCK
        moved = added(self.frame.x, self.frame.x, block_bytes)
        block = [*self._block(_BLOCK), *moved]

        def loop(body: Sequence[Item], count: int, depth: int) -> list[Item]:
            return self.frame.loop(body, count, depth, 16 * _BLOCK * executed(body) // executed(block))

        if not self.frame.rounds_by_shift:
            body = [*self.frame.started(), *repeated(block, blocks, 2, loop), *self._block(rest)]
        elif blocks:
            body = [
                *self._block(_BLOCK, True),
                *moved,
                *repeated(block, blocks - 1, 2, loop),
                *self._block(rest),
            ]
        else:
            body = self._block(rest, True)
        # With a spacing, the next iteration takes the windows in between. Without one, it takes those that follow.
        onward, stride = 1 if self.spacing > 1 else self.count, position_stride(self.layout)
        x_move, table_bytes = self.size * onward * self.layout.down - block_bytes * blocks, 16 * self.vectors
        return body + self.frame.finished(
            self.spacing * stride, x_move, table_bytes * (not self.holds_taps), onward * stride
        )

    def function(self, comment: str, name: str) -> str:
        opening = [
            *added(self.frame.x, self.frame.x, self.size * (self.first + self.lead)),
            *self.tap_loads(self.vectors * self.holds_taps),
        ]
        note = Note("q0 holds samples, and the other vectors hold taps.")
        vectors = " ".join(f"q{k}" for k in range(min(self.vectors, _BLOCK) + 1))
        program = self.frame.whole([note, *self.turn()], opening)
        return asm_function(comment, name, loop_parameters(self.layout, self.bits), program, vectors)


def many(layout: Layout, n: Names) -> Kernel | None:
    if not (layout.dual or layout.is_wide) or not suits_a_loop(layout, layout.is_wide):
        return None
    rows, stride = len(layout.rows), position_stride(layout)
    single = _Sweep(layout, 1, 1)
    aligned = single.lanes // math.gcd(single.lanes, layout.down)
    counts = range(2, 6 if len(single.frame.sums[0]) > 1 else 9)
    sweeps = [_Sweep(layout, count, spacing) for count in counts for spacing in sorted({1, aligned})]
    has_dot = rows == 1 and single.vectors > 2  # a shorter window alone is not worth the call
    call = rows * (_CALL + single.vectors * single.holds_taps)
    single_cost = executed(single.turn()) + call if has_dot else rows * 1.5 * single.lanes * single.vectors

    def costed(sweep: _Sweep) -> Kernel:
        each = rows * sweep.spacing * executed(sweep.turn()) + call * (sweep.spacing > 1)
        return Kernel(
            Code(""), sweep.count * sweep.spacing, each, call * (sweep.spacing == 1), single_cost, True
        )

    best = min(
        (s for s in sweeps if s.span <= 2 * _REACH), key=lambda sweep: costed(sweep).for_a_piece(layout)
    )
    kernel, name = costed(best), n["taps" if has_dot else "vectors"]

    def calls(row: str, out: str) -> list[str]:
        if best.spacing == 1:
            return [f"{n['sweep']}(x, {name}[{row}], {out}, {times(stride, 'done')});"]
        at = times(stride, "k")
        arguments = f"&x[{times(layout.down, 'k')}], {name}[{row}], &{out}[{at}], {best.spacing * stride}u"
        return [
            f"for (size_t k = 0u; k < done; k += {kernel.positions}u) {{",
            f"    {n['sweep']}({arguments});",
            "}",
        ]

    apart = f"{best.spacing} apart" if best.spacing > 1 else "in a row"
    table = "/* Taps run from the oldest sample's to the newest's. */\n" + table_text(
        name, best.bits, best.table()
    )
    texts = [
        *([table] if not has_dot else []),
        best.function(
            f"{best.count} windows at a time, {apart}, over `count` elements of `out`.", n["sweep"]
        ),
    ]
    texts.append(passes_function(layout, n, kernel.positions, calls))
    needs = (helpers.NOINLINE, helpers.INLINE)
    kernel = replace(kernel, code=Code("\n\n".join(texts), needs, (HELIUM,)))
    if not has_dot:
        return kernel
    one = single.function(f"One window, {single.lanes} taps at a time.", n["dot"])
    one += "\n\n" + one_function(layout, n, [f"{n['dot']}(x, {name}[0], out, {stride}u);"])
    return replace(kernel, table=Code(table, paths=(HELIUM,)), one=Code(one, needs, (HELIUM,)))
