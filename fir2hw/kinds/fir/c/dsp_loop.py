"""A FIR's loop for the DSP extension: a few windows at once, with their samples sliding through registers.

Windows that lie a whole number of words apart read the same sample words, each window with the taps offset by one more
word. A block of n tap words and n new sample words therefore gives n dual multiplies for each window. A window that
starts in the middle of a word starts a sample early instead, with a second row of taps that is shifted by one.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.unit import Code, Names
from fir2hw.emit.templates import comment as comment_text
from fir2hw.kinds.fir.c.assembler import (
    Item,
    Note,
    WithR9,
    asm_function,
    executed,
    repeated,
    with_runs_looped,
)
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

_REGISTERS = (*(f"r{k}" for k in range(2, 13)), "lr")
_MOST_BLOCKS = 8  # blocks that are unrolled before a loop is used
_MOST_WORDS_WITHOUT_DOT = 40  # up to here, a single window is faster with its taps as constants
_CALL = 22  # instructions to call the loop and return from it


class _Sweep:
    """The program for `count` windows that lie `layout.down` words apart, or half that if it is even."""

    def __init__(self, layout: Layout, count: int, may_use_r9: bool = True) -> None:
        self.layout, self.count = layout, count
        self.spacing = 1 + layout.down % 2
        self.branches = layout.down * self.spacing // 2
        width = 1 if layout.sums.bits == 32 and not layout.sums.carries else 2
        block = count if count > 1 else 4
        self.uses_r9 = may_use_r9 and count * width + 2 * block == len(_REGISTERS)
        registers = [each for each in _REGISTERS if self.uses_r9 or each != "r9"]
        free = registers[count * width :]
        self.block = min(block, len(free) // 2)
        self.taps, self.samples = free[: self.block], free[self.block : 2 * self.block]
        self.kept = self.samples[self.block + 1 - count :]  # the samples that the next block needs too
        sums = tuple(tuple(registers[k * width : (k + 1) * width]) for k in range(count))
        self.frame = Frame(layout, "r0", "r1", sums, self.taps[0])

        used = used_offsets(layout)
        self.words = range(used[0] // 2, (used[-1] + self.spacing - 1) // 2 + 1)
        self.columns = [self.words[k :: self.branches] for k in range(min(self.branches, len(self.words)))]

    def table(self) -> list[list[int]]:
        rows = [[0] * shift + [*row, 0, 0] for row in self.layout.rows for shift in range(self.spacing)]
        return [
            [row[2 * word + k] for column in self.columns for word in column for k in (0, 1)] for row in rows
        ]

    def turn(self) -> list[Item]:
        sums = self._sums()
        if self.uses_r9:
            sums = [WithR9(tuple(sums), tuple(_Sweep(self.layout, self.count, may_use_r9=False)._sums()))]
        stride = self.spacing * position_stride(self.layout)
        reached = self.words[0] + (
            len(self.columns) if self.branches > 1 else self.count - 1 + len(self.words)
        )
        x_move = 4 * (self.count * self.branches - reached)
        return [
            *self.frame.started(),
            *added("r0", "r0", 4 * self.words[0]),
            *sums,
            *self.frame.finished(stride, x_move, 4 * len(self.words), self.count * stride),
        ]

    def _sums(self) -> list[Item]:
        step, copies = 4 * self.branches, _MOST_BLOCKS if self.count > 1 else 2
        branches = []
        for column in self.columns:
            blocks, rest = divmod(len(column), self.block)
            program: list[Item] = [*self._load(self.kept)]
            program += repeated(self._block(self.block), blocks, copies, self._loop) + self._block(rest)
            moved = (self.count - 1 + len(column)) * step
            branches.append(program + added("r0", "r0", (4 - moved) * (self.branches > 1)))
        places = {
            "Sums": [r for pair in self.frame.sums for r in pair],
            "taps": self.taps,
            "samples": self.samples,
        }
        body: list[Item] = [
            Note("; ".join(f"{what}: {' '.join(where)}" for what, where in places.items()) + ".")
        ]
        for length in dict.fromkeys(map(len, self.columns)):
            same = [
                branch for branch, column in zip(branches, self.columns, strict=True) if len(column) == length
            ]
            body += with_runs_looped(same, 10**6, partial(self.frame.loop, table_bytes=4 * length))
        return body

    def _loop(self, body: Sequence[Item], count: int, depth: int) -> list[Item]:
        return self.frame.loop(
            body, count, depth, 4 * self.block * (executed(body) // executed(self._block(self.block)))
        )

    def _load(self, registers: Sequence[str]) -> list[str]:
        if self.branches == 1:
            return _in_a_row("r0", registers)
        step = 4 * self.branches
        loads = [f"ldr {register}, [r0, #{k * step}]" for k, register in enumerate(registers)]
        return loads + added("r0", "r0", len(registers) * step)

    def _block(self, words: int) -> list[Item]:
        """One block of products.

        Sum o adds tap word j times sample word j + o. The first count - 1 sample words are already in registers.
        """

        def products(register: str, sample: int) -> list[str]:
            lines = []
            for output, sums in enumerate(self.frame.sums):
                if 0 <= sample - output < words:
                    operands = f"{', '.join(sums)}, {register}, {self.taps[sample - output]}"
                    lines.append(f"smlald {operands}" if len(sums) > 1 else f"smlad {operands}, {sums[0]}")
            return lines

        program: list[Item] = [*_in_a_row("r1", self.taps[:words])]
        for sample, register in enumerate(self.kept):
            program += products(register, sample)
        program += self._load(self.samples[:words])
        for slot in range(words):
            program += products(self.samples[slot], self.count - 1 + slot)
        return program


def _in_a_row(pointer: str, registers: Sequence[str]) -> list[str]:
    if len(registers) > 1:
        return [f"ldmia {pointer}!, {{{', '.join(registers)}}}"]
    return [f"ldr {register}, [{pointer}], #4" for register in registers]


def many(layout: Layout, n: Names, with_dot: bool = True) -> Kernel | None:
    if not layout.dual or not suits_a_loop(layout):
        return None
    is_long = layout.sums.bits > 32 or layout.sums.carries
    sweeps = [_Sweep(layout, count) for count in (4, 3, 2)[is_long:]]
    single = _Sweep(layout, 1)
    options = [_kernel(layout, n, sweep, single, with_dot) for sweep in sweeps]
    return min(options, key=lambda kernel: kernel.for_a_piece(layout))


def _kernel(layout: Layout, n: Names, sweep: _Sweep, single: _Sweep, with_dot: bool) -> Kernel:
    turn, stride, rows = sweep.turn(), position_stride(layout), len(layout.rows)
    has_dot = with_dot and rows == 1 and len(sweep.words) > _MOST_WORDS_WITHOUT_DOT
    name = n["taps" if has_dot else "pairs"]
    notes = ["Taps run from the oldest sample's to the newest's."]
    notes += (
        ["Each row has a copy for a window that starts in the middle of a word."] if sweep.spacing > 1 else []
    )
    notes += ["The words are sorted by polyphase branch."] if sweep.branches > 1 else []
    table = f"/*\n{comment_text(' '.join(notes), ' * ')}\n */\n{table_text(name, 16, sweep.table(), aligned=True)}"
    odd = "const size_t odd = ((uintptr_t)x / 2u) % 2u;"

    def function(name: str, comment: str, each: _Sweep) -> str:
        return asm_function(comment, n[name], loop_parameters(layout, 16), each.frame.whole(each.turn()))

    def calls(row: str, out: str) -> list[str]:
        end = times(stride, "done")
        if sweep.spacing == 1:
            return [f"{n['sweep']}(x, {name}[0], {out}, {end});"]
        first = f"(2u * {row}) + " if rows > 1 else ""
        later = f"&x[{f'{layout.down - 1}u + ' if layout.down > 1 else ''}odd]"
        return [
            odd,
            f"{n['sweep']}(x - odd, {name}[{first}odd], {out}, {end});",
            f"{n['sweep']}({later}, {name}[{f'{first}(1u - odd)' if first else '1u - odd'}], &{out}[{stride}], {end});",
        ]

    windows, needs = sweep.count * sweep.spacing, (helpers.NOINLINE, helpers.INLINE)
    apart = "every other one" if sweep.spacing > 1 else "in a row"
    comment = f"{sweep.count} windows at a time, {apart}, over `count` elements of `out`."
    texts = [
        *([table] if not has_dot else []),
        function("sweep", comment, sweep),
        passes_function(layout, n, windows, calls),
    ]
    runs = rows * sweep.spacing
    kernel = Kernel(
        Code("\n\n".join(texts), needs, (DSP,)), windows, runs * executed(turn), runs * _CALL, has_passes=True
    )
    if not has_dot:
        return replace(kernel, single=rows * (3 * len(sweep.words) + 12))
    lines = [f"{n['dot']}(x, {name}[0], out, {stride}u);"]
    if sweep.spacing > 1:
        lines = [odd, f"{n['dot']}(x - odd, {name}[odd], out, {2 * stride}u);"]
    one = function("dot", "One window, two taps at a time.", single)
    one += "\n\n" + one_function(layout, n, lines)
    return replace(
        kernel,
        single=executed(single.turn()) + _CALL,
        table=Code(table, paths=(DSP,)),
        one=Code(one, needs, (DSP,)),
    )
