"""A FIR's loop for Helium: each instruction adds eight products to one window's sum.

A block holds up to seven vectors of taps in registers. Each vector of samples is then loaded once, for every window
that uses it. Windows share the most loads when they lie a multiple of eight samples apart.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from fir2hw.cores import HELIUM
from fir2hw.emit.c import helpers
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

_LANES = 8
_BLOCK = 7  # vectors of taps
_REACH = 254  # the largest offset of a vector load, in bytes, in either direction
_CALL = 18


class _Sweep:
    """The program for `count` windows that lie `spacing` outputs apart."""

    def __init__(self, layout: Layout, count: int, spacing: int) -> None:
        self.layout, self.count, self.spacing = layout, count, spacing
        used = used_offsets(layout)
        self.first, self.vectors = used[0], (used[-1] - used[0]) // _LANES + 1
        # A sum must be an even register, or an even one and an odd one.
        if layout.sums.bits > 32 or layout.sums.carries:
            pairs = (("r2", "r3"), ("r4", "r5"), ("r6", "r7"), ("r10", "r11"), ("r8", "r1"))[:count]
            self.frame = Frame(layout, "r0", "r12" if count > 4 else "r1", pairs, "lr", has_long_shift=True)
        else:
            evens = ("r0", "r2", "r4", "r6", "r8", "r10", "r12", "lr")[:count]
            self.frame = Frame(layout, "r3", "r5", tuple((even,) for even in evens), "r7")
        self.holds_taps = self.vectors <= _BLOCK
        self.span = 2 * ((count - 1) * spacing * layout.down + (min(self.vectors, _BLOCK) - 1) * _LANES)
        self.lead = max(self.span - _REACH, 0)  # bytes that the pointer runs ahead, to keep offsets in range

    def table(self) -> list[list[int]]:
        end = self.first + self.vectors * _LANES
        return [[*row, *[0] * _LANES][self.first : end] for row in self.layout.rows]

    def tap_loads(self, vectors: int) -> list[str]:
        return [f"vldrh.u16 q{k + 1}, [{self.frame.taps}], #16" for k in range(vectors)]

    def _block(self, vectors: int) -> list[Item]:
        uses: dict[int, list[str]] = {}
        for window, sums in enumerate(self.frame.sums):
            for k in range(vectors):
                name = "vmlaldava" if len(sums) > 1 else "vmladava"
                offset = 2 * (window * self.spacing * self.layout.down + k * _LANES) - self.lead
                uses.setdefault(offset, []).append(f"{name}.s16 {', '.join(sums)}, q0, q{k + 1}")
        program: list[Item] = [] if self.holds_taps else [*self.tap_loads(vectors)]
        for offset in sorted(uses):
            program += [f"vldrh.u16 q0, [{self.frame.x}, #{offset}]", *uses[offset]]
        return program

    def turn(self) -> list[Item]:
        blocks, rest = (0, self.vectors) if self.holds_taps else divmod(self.vectors, _BLOCK)
        block = [*self._block(_BLOCK), *added(self.frame.x, self.frame.x, 16 * _BLOCK)]

        def loop(body: Sequence[Item], count: int, depth: int) -> list[Item]:
            return self.frame.loop(body, count, depth, 16 * _BLOCK * executed(body) // executed(block))

        body = [*self.frame.started(), *repeated(block, blocks, 2, loop), *self._block(rest)]
        # With a spacing, the next iteration takes the windows in between. Without one, it takes those that follow.
        onward, stride = 1 if self.spacing > 1 else self.count, position_stride(self.layout)
        x_move, table_bytes = 2 * onward * self.layout.down - 16 * _BLOCK * blocks, 16 * self.vectors
        return body + self.frame.finished(
            self.spacing * stride, x_move, table_bytes * (not self.holds_taps), onward * stride
        )

    def function(self, comment: str, name: str) -> str:
        opening = [
            *added(self.frame.x, self.frame.x, 2 * self.first + self.lead),
            *self.tap_loads(self.vectors * self.holds_taps),
        ]
        note = Note("q0 holds samples, and the other vectors hold taps.")
        vectors = " ".join(f"q{k}" for k in range(min(self.vectors, _BLOCK) + 1))
        program = self.frame.whole([note, *self.turn()], opening)
        return asm_function(comment, name, loop_parameters(self.layout, 16), program, vectors)


def many(layout: Layout, n: Names) -> Kernel | None:
    if not layout.dual or not suits_a_loop(layout):
        return None
    rows, stride = len(layout.rows), position_stride(layout)
    single, aligned = _Sweep(layout, 1, 1), _LANES // math.gcd(_LANES, layout.down)
    counts = range(2, 6 if len(single.frame.sums[0]) > 1 else 9)
    sweeps = [_Sweep(layout, count, spacing) for count in counts for spacing in sorted({1, aligned})]
    has_dot = rows == 1 and single.vectors > 2  # a shorter window alone is not worth the call
    call = rows * (_CALL + single.vectors * single.holds_taps)
    single_cost = executed(single.turn()) + call if has_dot else rows * 12 * single.vectors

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
    table = "/* Taps run from the oldest sample's to the newest's. */\n" + table_text(name, 16, best.table())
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
    one = single.function("One window, eight taps at a time.", n["dot"])
    one += "\n\n" + one_function(layout, n, [f"{n['dot']}(x, {name}[0], out, {stride}u);"])
    return replace(kernel, table=Code(table, paths=(HELIUM,)), one=Code(one, needs, (HELIUM,)))
