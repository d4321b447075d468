"""A FIR's loop for Helium: each instruction adds eight products to one window's sum, or four wide ones.

A block holds up to seven vectors of taps in registers. Each vector of samples is then loaded once, for every window
that uses it. Windows share the most loads when they lie a whole number of vectors apart. If a wide filter's windows
lie close enough, its blocks are longer: a register takes the next taps once all the windows are done with it.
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

_HELD, _LONG_BLOCK = 7, 16  # vectors of taps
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
        self.holds_taps = self.vectors <= _HELD
        spread = (count - 1) * spacing * layout.down
        self.block = _LONG_BLOCK if layout.is_wide and spread < (_HELD - 1) * self.lanes else _HELD
        # A short wide filter also takes the windows in between, so that one turn is a whole pass.
        self.phases = (
            spacing if layout.is_wide and self.vectors <= self.block and len(layout.rows) == 1 else 1
        )
        self.span = (
            spread + (self.phases - 1) * layout.down + (min(self.vectors, self.block) - 1) * self.lanes
        )
        self.lead = max(
            self.span - _REACH, 0
        )  # samples that the pointer runs ahead, to keep offsets in range

    def table(self) -> list[list[int]]:
        end = self.first + self.vectors * self.lanes
        return [[*row, *[0] * self.lanes][self.first : end] for row in self.layout.rows]

    def _load(self, size: int) -> str:
        return "vldrw.u32" if size == 4 else "vldrh.s32" if self.bits == 32 else "vldrh.u16"

    @property
    def loops_by_itself(self) -> bool:
        return self.phases == self.spacing

    def tap_load(self, vector: int) -> str:
        return f"{self._load(self.bits // 8)} q{vector % _HELD + 1}, [{self.frame.taps}], #16"

    def _block(self, vectors: int, starts: bool = False, phase: int = 0) -> list[Item]:
        uses: dict[int, list[str]] = {}
        for window, sums in enumerate(self.frame.sums):
            for k in range(vectors):
                name = ("vmlaldav" if len(sums) > 1 else "vmladav") + ("" if starts and k == 0 else "a")
                sample = (window * self.spacing + phase) * self.layout.down + k * self.lanes - self.lead
                steps = uses.setdefault(self.size * sample, [])
                steps += [self.tap_load(k)] if window == 0 and not self.holds_taps else []
                steps.append(f"{name}.s{self.bits} {', '.join(sums)}, q0, q{k % _HELD + 1}")
        program: list[Item] = []
        for offset in sorted(uses):
            program += [f"{self._load(self.size)} q0, [{self.frame.x}, #{offset}]", *uses[offset]]
        return program

    def turn(self) -> list[Item]:
        frame, stride, table_bytes = self.frame, position_stride(self.layout), 16 * self.vectors
        rewound = 0 if self.holds_taps else table_bytes
        program: list[Item] = []
        for phase in range(self.phases - 1):
            program += [*self._summed(phase), *frame.stored(self.spacing * stride, phase * stride)]
            program += added(frame.taps, frame.taps, -rewound)
        # The next turn takes the windows in between, or else those that follow.
        onward = self.count * self.spacing if self.loops_by_itself else 1
        x_move = self.size * (onward * self.layout.down - self.lanes * self.block * self._blocks)
        last = self.phases - 1
        ending = frame.finished(self.spacing * stride, x_move, rewound, onward * stride, last * stride)
        return [*program, *self._summed(last), *ending]

    @property
    def _blocks(self) -> int:
        """Those after which the pointer moves on."""
        return 0 if self.vectors <= self.block else self.vectors // self.block

    def _summed(self, phase: int) -> list[Item]:
        blocks, rest = self._blocks, self.vectors - self._blocks * self.block
        moved = added(self.frame.x, self.frame.x, self.size * self.lanes * self.block)
        block, copies = [*self._block(self.block), *moved], 2 if self.block == _HELD else 1

        def loop(body: Sequence[Item], count: int, depth: int) -> list[Item]:
            return self.frame.loop(body, count, depth, 16 * self.block * executed(body) // executed(block))

        if not self.frame.rounds_by_shift:
            return [
                *self.frame.started(),
                *repeated(block, blocks, copies, loop),
                *self._block(rest, False, phase),
            ]
        if not blocks:
            return self._block(rest, True, phase)
        later = repeated(block, blocks - 1, copies, loop)
        return [*self._block(self.block, True), *moved, *later, *self._block(rest)]

    def function(self, comment: str, name: str) -> str:
        opening = [
            *added(self.frame.x, self.frame.x, self.size * (self.first + self.lead)),
            *map(self.tap_load, range(self.vectors if self.holds_taps else 0)),
        ]
        note = Note("q0 holds samples, and the other vectors hold taps.")
        vectors = " ".join(f"q{k}" for k in range(min(self.vectors, _HELD) + 1))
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
        each = rows * sweep.spacing // sweep.phases * executed(sweep.turn())
        each, once = (each, call) if sweep.loops_by_itself else (each + call, 0)
        return Kernel(Code(""), sweep.count * sweep.spacing, each, once, single_cost, True)

    best = min(
        (s for s in sweeps if s.span <= 2 * _REACH), key=lambda sweep: costed(sweep).for_a_piece(layout)
    )
    kernel, name = costed(best), n["taps" if has_dot else "vectors"]

    def calls(row: str, out: str) -> list[str]:
        if best.loops_by_itself:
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
