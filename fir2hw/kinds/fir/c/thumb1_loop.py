"""A FIR's loop for Cortex-M0 and M0+: four windows at once, with three multiplies for every four taps.

It is the two-parallel fast FIR algorithm. Two neighbouring windows meet the samples a and b with the taps
(g[k], g[k + 1]) and (g[k - 1], g[k]). Both get (a + b) * g[k]; the first adds b * (g[k + 1] - g[k]), and the second
adds a * (g[k - 1] - g[k]). These three sums may wrap, since the total of each window fits 32 bits.

A multiply overwrites an operand. The later pair of windows overwrites the taps of the step before, and the
earlier pair overwrites the samples, so nothing is copied and each word is loaded once.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, product

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.cores import THUMB1
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.syntax import comment_lines
from fir2hw.emit.c.unit import Code, Names
from fir2hw.kinds.fir.c.assembler import (
    Item,
    Note,
    Rare,
    Repeat,
    WithR9,
    asm_function,
    executed,
    has_loops,
    repeated,
    stored,
    with_runs_looped,
)
from fir2hw.kinds.fir.c.kernel import Kernel, plain_instructions, position_stride, table_text
from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.loops import (
    loop_parameters,
    one_function,
    passes_function,
    suits_a_loop,
    times,
    used_offsets,
)

_WINDOWS = 4
_OWN = ("ip", "r8", "r10", "r11")  # the register for each window's own sum
# The first two windows share a sum in lr, and the last two in r9. Without r9, each of those adds it to its own.
_LATER_OWN = _OWN[2:]
# The stack holds the output pointer, its end, the start of the samples and of the taps, the ends of two nested
# loops, and the carried part of each sum.
_OUT, _END, _X, _TAPS, _LOOPS, _WHOLES = 0, 4, 8, 12, 16, 24
_STEP_BYTES = 12
_MOST_STEPS = 6  # steps in a loop's body, limited by the range of a conditional branch
_MOST_STEPS_UNROLLED = 24
_LONGEST_BRANCH = 1000  # the range of an unconditional branch, in instructions
_CALL = 34


def constant(register: str, value: int) -> list[str]:
    """The shortest way found to make a 32-bit constant with no load."""
    if 0 <= value < 256:
        return [f"movs {register}, #{value}"]
    if value < 0:
        return min(
            [*constant(register, -value), f"negs {register}, {register}"],
            [*constant(register, ~value), f"mvns {register}, {register}"],
            key=len,
        )
    if value & 0xFF and value >> (value & -value).bit_length() - 1 > 255:
        rest = value - 255 if value <= 510 else value & ~0xFF
        return [*constant(register, rest), f"adds {register}, #{value - rest}"]
    zeros = (value & -value).bit_length() - 1
    return [*constant(register, value >> zeros), f"lsls {register}, {register}, #{zeros}"]


def _added(register: str, value: int) -> list[str]:
    """Instructions that add a constant to the register. They may overwrite r2."""
    name = "adds" if value > 0 else "subs"
    if abs(value) < 256:
        return [f"{name} {register}, #{abs(value)}"] if value else []
    return [*constant("r2", abs(value)), f"{name} {register}, {register}, r2"]


def _back(label: int, body: Sequence[Item]) -> list[Item]:
    """A branch back to the start of `body`, taken unless the last comparison was equal."""
    if stored(body) < 120:
        return [f"bne {label}b"]
    return ["beq 9f", f"{'b' if stored(body) <= _LONGEST_BRANCH else 'bl'} {label}b", "9:"]


def _loop(body: Sequence[Item], count: int, depth: int, table_bytes: int) -> list[Item]:
    slot = f"[sp, #{_LOOPS + 4 * depth}]"
    opening = [*constant("r2", count * table_bytes), "adds r2, r2, r1", f"str r2, {slot}", f"{2 + depth}:"]
    return [
        *opening,
        Repeat(count, (*body, f"ldr r2, {slot}", "cmp r1, r2", *_back(2 + depth, body)), is_loop=True),
    ]


def _to_later_windows(operation: str, source: str) -> tuple[str, ...]:
    return tuple(f"{operation} {own}, {source}" for own in _LATER_OWN)


# r2 to r4 hold a, b and their sum, and r5 to r7 the taps for those.
_EARLIER = [
    "ldmia r1!, {r5-r7}",
    *("muls r2, r5, r2", f"add {_OWN[1]}, r2"),
    *("muls r3, r6, r3", f"add {_OWN[0]}, r3"),
    *("muls r4, r7, r4", "add lr, r4"),
]
_LATER: list[Item] = [
    *("muls r5, r2, r5", f"add {_OWN[3]}, r5"),
    *("muls r6, r3, r6", f"add {_OWN[2]}, r6"),
    *("muls r7, r4, r7", WithR9(("add r9, r7",), _to_later_windows("add", "r7"))),
]


class _Program:
    """The program for a pass of four windows, or for one window alone."""

    def __init__(self, layout: Layout, windows: int) -> None:
        self.layout, self.down, self.is_pass = layout, layout.down, windows > 1
        self.own = _OWN[:windows]
        # With a decimation of 2 the address points at b, so that one step of r1 reaches the next b.
        self.rest = 4 * (self.down == 2)
        self.by_words = self.is_pass and self.down == 1
        # Each polyphase branch, as the offsets of its samples, without the zero taps at either end.
        self.branches: list[range] = []
        offsets = used_offsets(layout)
        for phase in range(self.down):
            if used := [k for k in offsets if k % self.down == phase]:
                self.branches.append(
                    range(used[0] & ~1 if self.down == 1 else used[0], used[-1] + 1, self.down)
                )
        self.branches.sort(key=lambda branch: branch[0])
        self.carries = self._carry_points()

    def factors(self, row: Sequence[int]) -> list[int]:
        words = []
        for branch in self.branches:
            g = [0, *(row[k] for k in branch), 0, 0]
            for k in range(1, len(branch) + 2, 2):
                words += [g[k - 1] - g[k], g[k + 1] - g[k], g[k]]
        return words

    def _carry_points(self) -> list[list[int]] | None:
        """For each branch, the steps before which to carry. None if one step alone can overflow a sum."""
        sums, points = self.layout.sums, []
        totals = list(product(self.layout.rows, range(_WINDOWS)))
        reached = [(sums.start, sums.start)] * len(totals)
        for branch in self.branches:
            points.append(list[int]())
            for step in range(len(branch) // 2 + 2 if sums.carries else 0):
                # Window w multiplies sample s by tap s - w.
                added = [
                    sums.reach(row[k] for k in branch[max(2 * step - w, 0) : max(2 * step + 2 - w, 0)])
                    for row, w in totals
                ]
                for start in (reached, [(0, 0xFFFF)] * len(totals)):
                    ends = [
                        (low + down, high + up) for (low, high), (down, up) in zip(start, added, strict=True)
                    ]
                    if all(signed_bits(*end) <= 32 for end in ends):
                        break
                else:
                    return None
                points[-1] += [step] if start is not reached else []
                reached = ends
        return points

    def _loads(self, wants_second: bool = True) -> tuple[list[str], list[str]]:
        """Two lists of instructions: one loads a sample pair, and one advances to the next.

        The first loads a into r2, b into r3 and their sum into r4. The second runs once r1 has moved by a step. Unless
        a and b lie in one word, r0 holds their address minus r1, since a signed load adds two registers.
        """
        gap, total = 2 * self.down, ["adds r4, r2, r3"]
        if self.by_words:
            return [
                "ldmia r0!, {r3}",
                "sxth r2, r3",
                *(["asrs r3, r3, #16", *total] if wants_second else []),
            ], []
        first = "ldrsh r2, [r0, r1]"
        if self.rest:
            return [
                *(["ldrsh r3, [r0, r1]"] if wants_second else []),
                f"subs r0, #{gap}",
                first,
                *(total if wants_second else []),
            ], []
        if not wants_second:
            return [first], []
        if gap < 8:
            return [first, f"adds r4, r0, #{gap}", "ldrsh r3, [r4, r1]", *total], _added(
                "r0", 2 * gap - _STEP_BYTES
            )
        return [first, *_added("r0", gap), "ldrsh r3, [r0, r1]", *total], _added("r0", gap - _STEP_BYTES)

    def _totals(self) -> list[Item]:
        """Add to each window's own sum what it shares."""
        later = [WithR9(_to_later_windows("add", "r9"))] if self.is_pass else []
        return [*(f"add {own}, lr" for own in self.own[:2]), *later]

    def _carry(self) -> list[Item]:
        program: list[Item] = [Note("Carry the upper half of each sum."), *self._totals()]
        for window, own in enumerate(self.own):
            slot = f"[sp, #{_WHOLES + 4 * window}]"
            program += [
                f"mov r2, {own}",
                "asrs r3, r2, #16",
                "uxth r2, r2",
            ]
            program += [f"mov {own}, r2", f"ldr r2, {slot}", "adds r2, r2, r3", f"str r2, {slot}"]
        return [*program, "movs r2, #0", "mov lr, r2", *([WithR9(("mov r9, r2",))] if self.is_pass else [])]

    def _steps(self, step: Sequence[Item], first: int, end: int, carries: Sequence[int]) -> list[Item]:
        """Steps `first` to `end` - 1, with the carries that come before any of them or before step `end`."""
        most_steps = _MOST_STEPS if self.is_pass else _MOST_STEPS // 2
        unrolled = _MOST_STEPS_UNROLLED * self.is_pass // (1 + sum(map(len, self.carries or ())))

        def loop(body: Sequence[Item], count: int, depth: int) -> list[Item]:
            return _loop(body, count, depth, _STEP_BYTES * executed(body) // executed(step))

        program: list[Item] = []
        for point in sorted({end, *(point for point in carries if first <= point <= end)}):
            run = point - first
            program += repeated(step, run, max(run, 1) if run <= unrolled else most_steps, loop)
            program += self._carry() * (point in carries)
            first = point
        return program

    def _branch(self, length: int, carries: Sequence[int], to_next: int) -> list[Item]:
        """The code of one polyphase branch. It leaves r0 at the sample `to_next` after the branch's first."""
        (loads, onward), is_odd, gap = self._loads(), length % 2 == 1, 2 * self.down
        program: list[Item]
        if self.is_pass:
            # The first step serves the earlier pair alone, and the last step the later pair.
            steps = length // 2 + 1
            program = [*self._carry() * (0 in carries), *loads, *_EARLIER, *onward]
            program += self._steps([*loads, *_LATER, *_EARLIER, *onward], 1, steps, carries)
            program += [*self._loads(is_odd)[0], *_LATER[: 6 if is_odd else 2]]
            moved = 2 * steps * gap + gap * (is_odd and gap >= 8) - self.rest
        else:
            steps = length // 2
            program = self._steps([*loads, _EARLIER[0], *_EARLIER[3:], *onward], 0, steps, carries)
            last = [*self._loads(False)[0], "ldr r7, [r1, #8]", "muls r2, r7, r2", f"add {_OWN[0]}, r2"]
            program += [
                *(last if is_odd else []),
                f"adds r1, #{_STEP_BYTES}",
                *self._carry() * (steps + 1 in carries),
            ]
            moved = 2 * steps * gap + _STEP_BYTES - self.rest * is_odd
        return program + _added("r0", 2 * to_next - moved if self.down > 1 else 0)

    def _fitted(self, window: int) -> list[Item]:
        """Leaves the window's output in r2."""
        sums, requantizer = self.layout.sums, self.layout.sums.requantizer
        shift, bits, slot = requantizer.shift, requantizer.output_bits, f"[sp, #{_WHOLES + 4 * window}]"
        to_even = requantizer.rounding == "half-even"
        program: list[Item] = [f"mov r2, {_OWN[window]}"]
        if sums.carries and shift > 16:
            program += [
                *(["lsls r5, r2, #16"] if to_even else []),
                "asrs r2, r2, #16",
                f"ldr r3, {slot}",
                "adds r2, r2, r3",
            ]
            program += ([f"lsls r3, r2, #{48 - shift}", "orrs r5, r3"] if to_even else []) + [
                f"asrs r2, r2, #{shift - 16}"
            ]
        else:
            program += ([f"lsls r5, r2, #{32 - shift}"] if to_even else []) + [f"asrs r2, r2, #{shift}"]
            if sums.carries:
                program += [
                    f"ldr r3, {slot}",
                    *([f"lsls r3, r3, #{16 - shift}"] if shift < 16 else []),
                    "adds r2, r2, r3",
                ]
        if to_even:
            program += ["cmp r5, #0", "bne 9f", Rare(("movs r3, #1", "bics r2, r3")), "9:"]
        if not requantizer.can_overflow:
            return program
        kept = ["sxth r3, r2"] if bits == 16 else [f"lsls r3, r2, #{32 - bits}", f"asrs r3, r3, #{32 - bits}"]
        if requantizer.overflow == "wrap":
            return [*program, *kept, "movs r2, r3"]
        limit = ("asrs r2, r2, #31", "movs r3, #1", f"lsls r3, r3, #{bits - 1}", "subs r3, #1", "eors r2, r3")
        return [*program, *kept, "cmp r2, r3", "beq 9f", Rare(limit), "9:"]

    def _sums(self) -> list[Item]:
        """Compute and store the outputs, given a window's start in r0 and the table in r1.

        Leaves their address in r4.
        """
        assert self.carries is not None
        sums, size = self.layout.sums, storage_bits(self.layout.block.output_bits) // 8
        program: list[Item] = [*constant("r2", (sums.half - sums.start) >> 16)]
        if sums.carries:
            program += [*(f"str r2, [sp, #{_WHOLES + 4 * k}]" for k in range(len(self.own))), "movs r2, #0"]
        program += [f"mov {own}, r2" for own in self.own]
        program += [*constant("r2", sums.start), "mov lr, r2"]
        program += [WithR9(("mov r9, r2",), _to_later_windows("mov", "r2"))] if self.is_pass else []
        program += [
            *_added("r0", 2 * self.branches[0][0] + self.rest),
            *(["subs r0, r0, r1"] if not self.by_words else []),
        ]

        nexts = [*(branch[0] for branch in self.branches[1:]), self.branches[-1][0] + 1]
        branches = [
            (self._branch(len(branch), carries, after - branch[0]), len(branch) // 2 + 1)
            for branch, carries, after in zip(self.branches, self.carries, nexts, strict=True)
        ]
        for steps, run in groupby(branches, key=lambda branch: branch[1]):
            loop = partial(_loop, table_bytes=_STEP_BYTES * steps)
            program += with_runs_looped([branch for branch, _ in run], _LONGEST_BRANCH, loop)

        step = size * position_stride(self.layout)
        is_near = (_WINDOWS - 1) * step < 32 * size
        program += [*self._totals(), Note("Round, fit and store."), f"ldr r4, [sp, #{_OUT}]"]
        for window in range(len(self.own)):
            store = f"{'strh' if size == 2 else 'str'} r2, [r4, #{window * step * is_near}]"
            program += [*self._fitted(window), store, *_added("r4", step * (not is_near))]
        return program + _added("r4", _WINDOWS * step * (is_near and self.is_pass))

    def turn(self) -> list[Item]:
        program = self._sums()
        if not self.is_pass:
            return program
        program += [f"str r4, [sp, #{_OUT}]", f"ldr r0, [sp, #{_X}]", *_added("r0", 2 * _WINDOWS * self.down)]
        program += [f"str r0, [sp, #{_X}]", f"ldr r1, [sp, #{_TAPS}]", f"ldr r2, [sp, #{_END}]", "cmp r4, r2"]
        return program + _back(1, program)

    def function(self, comment: str, name: str) -> str:
        turn = self.turn()
        frame = _WHOLES + 4 * len(self.own) if self.layout.sums.carries else _LOOPS + 8 * has_loops(turn)
        high = list(zip(("r4", "r5", "r6"), self.own[1:], strict=False))
        program: list[Item] = ["push {r4-r7, lr}", *(f"mov {low}, {kept}" for low, kept in high)]
        program += [
            *(["push {r4-r6}"] if self.is_pass else []),
            f"sub sp, #{frame}",
            f"str r2, [sp, #{_OUT}]",
        ]
        if self.is_pass:
            program += [
                f"lsls r3, r3, #{storage_bits(self.layout.block.output_bits) // 16}",
                "adds r3, r3, r2",
            ]
            program += [f"str r3, [sp, #{_END}]", f"str r0, [sp, #{_X}]", f"str r1, [sp, #{_TAPS}]", "1:"]
        sums = " ".join([*self.own, "lr", *(["r9"] if self.is_pass else [])])
        program += [
            Note(f"r2 to r4 hold a, b and a + b, and r5 to r7 their factors. Sums: {sums}."),
            *turn,
        ]
        program += [
            f"add sp, #{frame}",
            *(["pop {r4-r6}"] if self.is_pass else []),
            *(f"mov {kept}, {low}" for low, kept in high),
        ]
        program += ["pop {r4-r7}", "pop {r0}", "mov lr, r0"]
        return asm_function(comment, name, loop_parameters(self.layout, 32)[: 3 + self.is_pass], program)


def many(layout: Layout, n: Names) -> Kernel | None:
    if (
        not suits_a_loop(layout)
        or layout.sums.bits > 32
        or (program := _Program(layout, _WINDOWS)).carries is None
    ):
        return None
    rows, needs = len(layout.rows), (helpers.NOINLINE, helpers.INLINE)
    single = _Program(layout, 1)
    alone = executed(single.turn()) + _CALL / 2
    # For one window, plain C wins where it has its taps as constants and folds them.
    has_dot = (
        rows == 1
        and not layout.is_short
        and (not layout.unrolled or alone < plain_instructions(layout, (THUMB1,)))
    )

    def calls(row: str, out: str) -> list[str]:
        return [f"{n['sweep']}(x, {n['factors']}[{row}], {out}, {times(position_stride(layout), 'done')});"]

    table = table_text(n["factors"], 32, map(program.factors, layout.rows))
    meaning = (
        "Two neighbouring windows meet the samples a and b with the taps (g[k], g[k + 1]) and (g[k - 1], g[k]). Three "
        "multiplies serve for those four: a by g[k - 1] - g[k], b by g[k + 1] - g[k], and a + b by g[k], which both "
        "windows add. These are the three factors for each even k, one polyphase branch after another."
    )
    table = "\n".join([*comment_lines(meaning), table])
    texts = [f"#define {n['pass_needs_word']} /* samples are loaded in pairs, so a pass starts on a word */"]
    texts = (texts if program.by_words else []) + ([table] if not has_dot else [])
    texts.append(
        program.function(f"{_WINDOWS} windows at a time, over `count` elements of `out`.", n["sweep"])
    )
    kernel = Kernel(
        Code("\n\n".join([*texts, passes_function(layout, n, _WINDOWS, calls)]), needs, (THUMB1,)),
        _WINDOWS,
        instructions=rows * executed(program.turn()),
        call=rows * _CALL,
        has_passes=True,
        needs_word=program.by_words,
    )
    if not has_dot:
        return kernel
    one = single.function("One window, as the first of such a pair.", n["dot"])
    one += "\n\n" + one_function(layout, n, [f"{n['dot']}(x, {n['factors']}[0], out);"])
    return replace(
        kernel,
        single=alone,
        table=Code(table, paths=(THUMB1,)),
        one=Code(one, needs, (THUMB1,)),
    )
