"""What the kernels of every path share: how they are called, and how they hand over a sum."""

from collections.abc import Iterable
from dataclasses import dataclass

from fir2hw.cores import THUMB1
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal, sample_type
from fir2hw.emit.c.syntax import Function, Statement, call, for_loop
from fir2hw.emit.c.unit import Code, Helper, Names, Paths, code_of
from fir2hw.emit.templates import rows
from fir2hw.kinds.fir.c.layout import PIECE, Centre, Layout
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
    is_long: bool = False  # a pass pays even if only a quarter of its outputs are due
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


def kernel_function(layout: Layout, head: str, body: Statement, comment: str, pointer: str = "*") -> Function:
    """`one` or `many`, which take the first window, the row of taps if the caller picks it, and the first output."""
    word, result = sample_type(layout.block.input_bits), sample_type(layout.block.output_bits)
    place = "" if layout.block.reload_taps else "IN_FLASH "
    taps = f"const {place}{sample_type(layout.tap_bits)} *taps" if layout.picks_row else ""
    return Function(head, [f"const {word} {pointer}x", taps, f"{result} {pointer}out"], body, comment)


def row_name(layout: Layout, n: Names) -> str:
    """The row of taps, in a `kernel_function`."""
    return "taps" if layout.picks_row else f"{n['taps']}[0]"


def table_text(name: str, bits: int, table: Iterable[Iterable[int]], aligned: bool = False) -> str:
    lists = [[literal(tap) for tap in row] for row in table]
    body = ",\n    ".join(f"{{{rows(row, 5).lstrip()}}}" for row in lists)
    alignment = " __attribute__((aligned(4)))" if aligned else ""
    head = f"static const IN_FLASH {sample_type(bits)} {name}[{len(lists)}][{len(lists[0])}]{alignment}"
    return f"{head} = {{\n    {body}\n}};"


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


def stored_in_turn(layout: Layout, n: Names, row: int, windows: int, total: str = "sums[i]") -> list[str]:
    """The loop that turns a row's `sums`, and its `wholes` if it has them, into the outputs of these windows."""
    at = _affine(position_stride(layout), row_offset(layout, row))
    return for_loop("i", windows, store(layout, n, at, _affine(layout.down, 0), total, "wholes[i]"))


def _affine(factor: int, offset: int) -> str:
    scaled = "i" if factor == 1 else f"{factor}u * i"
    return f"({scaled}) + {offset}u" if offset else scaled


def put_function(layout: Layout, centre: Centre, n: Names) -> Code:
    """What `store` calls where the centre tap is kept out of the rows."""
    block, sums, joins = layout.block, layout.sums, centre.role in ("add", "pair")

    def output(at: int, whole: str, total: str) -> str:
        return f"out[{at}] = {call(n['round'], whole if sums.carries else '', total)};"

    body = [f"const {sums.type} centre = ({sums.type})sample * {literal(centre.tap)};"]
    if joins:
        comment = "Adds the centre tap's product to the sum of the others."
        body += [carry(layout, "whole", "sum")] if sums.carries else []
        body.append(output(0, "whole", "sum + centre"))
    else:
        comment = "One phase has the centre tap alone, and the other has the rest."
        rest, alone = (0, block.channels) if centre.role == "after" else (block.channels, 0)
        body.append(output(rest, "whole", "sum"))
        body.append(output(alone, "0", f"centre + {sums.start}" if sums.start else "centre"))
    if centre.role == "pair":
        comment = "The centre tap's product, plus and minus the sum of the others, gives low and high."
        high = f"(centre + {sums.start}) - (sum - {sums.start})" if sums.start else "centre - sum"
        body.append(output(1, "-whole", high))
    word, result = sample_type(block.input_bits), sample_type(block.output_bits)
    parameters = [
        f"{result} *out",
        f"{sums.type} whole" if sums.carries else "",
        f"{sums.type} sum",
        f"{word} sample",
    ]
    put = Function(f"{'INLINE' if layout.tuned else 'static'} void {n['put']}", parameters, body, comment)
    return code_of(put, needs=[*([helpers.INLINE] if layout.tuned else []), *carry_helpers(layout, joins)])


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
