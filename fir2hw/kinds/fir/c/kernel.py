"""What the kernels of every path share: how they are called, and how they hand over a sum."""

from collections.abc import Iterable
from dataclasses import dataclass

from fir2hw.cores import THUMB1
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal, sample_type
from fir2hw.emit.c.unit import Code, Helper, Names, Paths
from fir2hw.emit.templates import rows
from fir2hw.kinds.fir.c.layout import PIECE, Layout
from fir2hw.kinds.fir.c.terms import row_terms

_ROUND = 20  # instructions for another round, for the windows left over after whole passes


@dataclass(frozen=True)
class Kernel:
    """A function that computes the outputs of `positions` windows in one pass, with its expected cost.

    The function is `many`, which makes one pass, or with `has_passes` it is `passes`, which contains the loop. A kernel
    may also supply a function for one window and a table of taps, which replace the default ones on its paths.
    """

    code: Code
    positions: int
    instructions: float = 0  # of a pass
    call: float = 0  # the overhead of each run of passes, in instructions
    single: float | None = None  # instructions for a single window, if it has its own function for that
    has_passes: bool = False
    needs_word: bool = False  # its first window must start on a word
    one: Code | None = None
    table: Code | None = None

    def most_singles(self, layout: Layout) -> int:
        """The most left-over windows that are cheaper one by one than in an extra pass that overlaps the last."""
        single = self.single or plain_instructions(layout, self.code.paths)
        cheaper = int((self.instructions + self.call) / single) if self.instructions else self.positions // 2
        return max(cheaper, self.needs_word)

    def for_a_piece(self, layout: Layout, inputs: float = PIECE) -> float:
        """Instructions for each window, in calls with this many inputs."""
        single = self.single or plain_instructions(layout, self.code.paths)

        def for_windows(due: int) -> float:
            passes, rest = divmod(due, self.positions)
            overlaps = passes and rest > self.most_singles(layout)
            ending = (
                self.instructions + self.call + _ROUND if overlaps else rest * single + _ROUND * bool(rest)
            )
            return passes * self.instructions + self.call * bool(passes) + ending

        windows = min(inputs, layout.piece) / layout.down
        fewer, share = int(windows), windows % 1
        return ((1 - share) * for_windows(fewer) + share * for_windows(fewer + 1)) / windows


def plain_instructions(layout: Layout, paths: Paths) -> float:
    """An estimate of plain C's instructions for one window, on a core with these paths."""
    if layout.unrolled:
        terms = [term for row in layout.rows for term in row_terms(layout, row)]
        products, samples = len(terms), sum(1 + bool(term.sign) for term in terms)
    else:
        products = len(layout.table.rows) * len(layout.table.rows[0])
        samples = products * (1 + bool(layout.table.mirror))
    is_long = layout.sums.bits > 32
    if THUMB1 not in paths:
        return 2 * samples + (1 + is_long) * products + 12 * len(layout.rows)
    is_wide = is_long and layout.block.input_bits + layout.tap_bits >= 32
    return 3 * samples + (24 if is_wide else 4 + 3 * is_long) * products + 20 * len(layout.rows)


def signature(layout: Layout, n: Names, which: str, qualifier: str = "static", pointer: str = "*") -> str:
    block = layout.block
    taps = f"const {sample_type(layout.tap_bits)} *taps, " if layout.picks_row else ""
    return (
        f"{qualifier} void {n[which]}(const {sample_type(block.input_bits)} {pointer}x, {taps}"
        f"{sample_type(block.output_bits)} {pointer}out)"
    )


def row_name(layout: Layout, n: Names) -> str:
    """The row of taps, in a function with that `signature`."""
    return "taps" if layout.picks_row else f"{n['taps']}[0]"


def table_text(name: str, bits: int, table: Iterable[Iterable[int]], aligned: bool = False) -> str:
    lists = [[literal(tap) for tap in row] for row in table]
    body = ",\n    ".join(f"{{{rows(row, 5).lstrip()}}}" for row in lists)
    alignment = " __attribute__((aligned(4)))" if aligned else ""
    return f"static const {sample_type(bits)} {name}[{len(lists)}][{len(lists[0])}]{alignment} = {{\n    {body}\n}};"


def position_stride(layout: Layout) -> int:
    """Elements of `out` between the outputs of one position of the window and the next."""
    return layout.up * layout.block.channels * layout.block.output.parts


def row_offset(layout: Layout, row: int) -> int:
    """Where a row's output lies among those of one position."""
    block = layout.block
    phase, lane = (row, 0) if layout.centre else divmod(row, block.output.parts)
    return phase * block.channels * block.output.parts + lane


def store(layout: Layout, n: Names, at: int | str, window: int | str, total: str, whole: str = "0") -> str:
    """The statement that turns a row's sum into the output at `at`, for the window at x[`window`]."""
    parts = f"{whole}, {total}" if layout.sums.carries else total
    if layout.centre is None:
        return f"out[{at}] = {n['round']}({parts});"
    offset = layout.centre.offset
    centre = window + offset if isinstance(window, int) else f"{window} + {offset}"
    return f"{n['put']}(&out[{at}], {parts}, x[{centre}]);"


def store_long(layout: Layout, n: Names, at: int | str, window: int | str, total: str) -> str:
    """As `store`, for a sum that was kept in an int64_t."""
    sums = layout.sums
    if sums.bits == 64:
        return store(layout, n, at, window, total)
    if not sums.carries:
        return store(layout, n, at, window, f"(int32_t){total}")
    return store(layout, n, at, window, f"(int32_t)({total} & 0xFFFF)", f"(int32_t)({total} >> 16)")


def carry_helpers(layout: Layout, carries: bool) -> tuple[Helper, ...]:
    """The helpers that the statements from `carry` need, if `carries` says that the code has any."""
    return (helpers.CARRY32 if layout.sums.bits == 32 else helpers.CARRY64,) * (
        carries and layout.sums.carries
    )


def carry(layout: Layout, whole: str, total: str) -> str:
    return f"CARRY{layout.sums.bits}({whole}, {total});"
