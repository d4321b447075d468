"""A FIR block as the C sees it: a window that slides over the input, and a row of taps for each output."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.c.sums import Range, Sums, choose_sums

UNROLL_LIMIT = 256  # nonzero taps; past it, the code loops over a table
PIECE = 64  # samples of a channel that are copied in at a time
_SMALL_PIECE = 16
_MOST_SHORT_TAPS = 10
_MOST_UNROLLED_PHASES = 16
_TABLE_ALIGNMENT = 8  # taps in a 128-bit vector
_MOST_WIDE_ZEROS = 2  # that fill a phase of wide taps up to whole vectors; plain C skips them
_LEAST_SPARSE_STEP = 3  # with taps closer than this, dual multiplies of the zeros between them are faster
_SHORTEST_RUN = 4  # with fewer taps than this between carries, a loop is faster with a 64-bit sum


@dataclass(frozen=True)
class Centre:
    """A half-band's centre tap, kept out of the row.

    Its product is added to the row's sum ("add"), gives a pair's two outputs with it ("pair"), or is an
    interpolator's output by itself, before or after the row's ("before", "after").
    """

    offset: int
    tap: int
    role: str


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Rows run from the window's oldest sample to its newest, in the order of their outputs."""

    block: FirBlock
    up: int
    down: int
    rows: tuple[tuple[int, ...], ...]
    centre: Centre | None
    sums: Sums
    tap_bits: int
    unrolled: bool
    tuned: bool
    may_pair: (
        bool  # whether dual multiplies are allowed: in tuned code, or in small code for a core that has them
    )

    @property
    def span(self) -> int:
        return len(self.rows[0])

    @cached_property
    def tap_step(self) -> int:
        """The spacing of the samples that a table's taps multiply."""
        if self.unrolled or self.up > 1:
            return 1
        if self.centre or self.block.reload_taps:
            return 2 if self.centre and self._is_half_band else 1
        used = [k for k in range(self.span) if any(row[k] for row in self.rows)]
        spacing = math.gcd(*(k - used[0] for k in used))
        return spacing if spacing >= (_LEAST_SPARSE_STEP if self.may_pair else 2) else 1

    @property
    def _is_half_band(self) -> bool:
        return _keeps_half_band(self.block)

    @property
    def dual(self) -> bool:
        """Whether 16-bit multiply instructions apply."""
        return self.may_pair and self.block.input_bits <= 16 and self.tap_bits <= 16 and self.tap_step == 1

    @property
    def has_long_products(self) -> bool:
        """Whether instructions that multiply 32-bit words into 64-bit sums apply."""
        return self.tuned and self.sums.bits == 64 and 16 < max(self.block.input_bits, self.tap_bits) <= 32

    @property
    def is_wide(self) -> bool:
        """The same, where one such sum is enough."""
        return self.has_long_products and not self.sums.carries

    @property
    def steps_by_phase(self) -> bool:
        """Whether the code takes one phase at a time, and not all the outputs of an input at once."""
        return not self.unrolled and len(self.rows) > 1

    @property
    def is_short(self) -> bool:
        """True for so few taps that the fixed cost of an output outweighs its products."""
        return len(self.block.coefficients) <= _MOST_SHORT_TAPS

    @property
    def picks_row(self) -> bool:
        """True if the caller of a kernel says which row of taps to use."""
        return self.steps_by_phase or bool(self.block.reload_taps)

    @property
    def piece(self) -> int:
        if not self.tuned:
            return _SMALL_PIECE
        # A decimator's piece is long enough for a pass of eight outputs, unless that would make it large.
        return 8 * self.down if self.up == 1 and PIECE < 8 * self.down <= 4 * PIECE else PIECE

    @property
    def capacity(self) -> int:
        """The room for new samples after the history.

        It is large enough that moving the history back costs at most about two copies for each input, or eight in
        small code.
        """
        least = max(self.span // (2 if self.tuned else 8), self.most_taken)
        return -(-least // self.piece) * self.piece

    @property
    def most_taken(self) -> int:
        """Samples that the line takes at a time. A decimator has room for two pieces."""
        return self.piece * (2 if self.tuned and self.down > self.up else 1)

    @property
    def line_length(self) -> int:
        # Two extra samples: one may be kept for alignment, and one may be waiting for the rest of its frame.
        return (self.span + self.capacity + 2) // 2 * 2

    @property
    def buffer_length(self) -> int:
        """The length of the delay line, plus padding for a wide load that starts at its end."""
        return self.line_length + _TABLE_ALIGNMENT * self.tuned

    @property
    def can_fold(self) -> bool:
        return self.block.input_bits < 32

    def with_taps(self, taps: tuple[int, ...]) -> "Layout":
        """A layout that reads its taps from the state, with other taps in its rows."""
        lanes = self.block.with_set(taps).lane_taps
        return replace(self, rows=_rows(lanes, range(self.up), self.up, self.span))

    @cached_property
    def table(self) -> "Table":
        return _table(self)


@dataclass(frozen=True)
class Table:
    """A table of taps, in which tap k of a row multiplies sample `first + k * step`.

    If `mirror` is +1 or -1, the mirrored sample is first added or subtracted.
    """

    rows: tuple[tuple[int, ...], ...]
    first: int
    step: int
    mirror: int
    last: int  # the sample that mirrors `first`
    middle: int  # with `mirror`, the tap between the halves, if there is one
    ends: tuple[int, ...]  # where each run of taps between carries ends


def plan_layout(block: FirBlock, optimize: str, has_dual_multiply: bool = False) -> Layout:
    common = 1 if block.reload_taps else math.gcd(block.interpolate, block.decimate)
    up, down = block.interpolate // common, block.decimate // common
    lanes = [list(taps[::common]) for taps in block.lane_taps]
    tuned = optimize == "speed"
    pair = block.complement and block.interpolate == 1 and block.reload in (None, "half-band")
    nonzero = sum(tap != 0 for taps in lanes[: 1 if pair else 2] for tap in taps)
    unrolled = tuned and not block.reload_taps and 1 in (up, down) and nonzero <= UNROLL_LIMIT
    unrolled = unrolled and up <= _MOST_UNROLLED_PHASES

    middle = len(block.coefficients) // 2
    role = "pair" if pair else None
    if not unrolled and not block.complement and _keeps_half_band(block):
        if block.interpolate == 1:
            role = "add"
        elif block.rate_change == (2, 1):
            role = "after" if middle % 2 else "before"
    if role:
        lanes = [[0 if k == middle else tap for k, tap in enumerate(lanes[0])]]

    tap_bits = _tap_bits(block, lanes)
    span = -(-len(lanes[0]) // up)
    if unrolled:
        span |= 1  # so that both the window and the first new sample start on a word
    elif (
        (tuned or has_dual_multiply)
        and block.input_bits <= 16
        and tap_bits <= 16
        and role not in ("add", "pair")
    ) or (tuned and up > 1 and not block.reload_taps and -span % _TABLE_ALIGNMENT <= _MOST_WIDE_ZEROS):
        span += -span % _TABLE_ALIGNMENT
    phases = {"after": [0], "before": [1]}.get(role or "", range(up))
    rows = _rows(lanes, phases, up, span)
    product_bits = block.input_bits + max(tap_bits, signed_bits(*block.coefficients))
    layout = Layout(
        block=block,
        up=up,
        down=down,
        rows=rows,
        centre=Centre(span - 1 - middle // up, block.coefficients[middle], role) if role else None,
        sums=choose_sums(block.requantizer, block.input_bits, product_bits),
        tap_bits=tap_bits,
        unrolled=unrolled,
        tuned=tuned,
        may_pair=tuned or has_dual_multiply,
    )
    if not unrolled and layout.sums.bits == 32 and layout.sums.carries:
        table = layout.table
        if not tuned or len(table.rows[0]) < _SHORTEST_RUN * len(table.ends):
            return replace(layout, sums=choose_sums(block.requantizer, block.input_bits, None))
    return layout


def _rows(
    lanes: Sequence[Sequence[int]], phases: Sequence[int], up: int, span: int
) -> tuple[tuple[int, ...], ...]:
    return tuple(
        (0,) * (span - len(taps[phase::up])) + tuple(reversed(taps[phase::up]))
        for phase in phases
        for taps in lanes
    )


def _keeps_half_band(block: FirBlock) -> bool:
    return block.is_half_band and block.reload in (None, "half-band")


def _tap_bits(block: FirBlock, lanes: list[list[int]]) -> int:
    bits = signed_bits(*(tap for taps in lanes for tap in taps))
    if not block.reload_taps:
        return bits
    negated = block.reload == "odd" or len(lanes) == 2
    return max(bits, block.coefficient_bits + negated)


def _table(layout: Layout) -> Table:
    block, step = layout.block, layout.tap_step
    used = [k for k in range(layout.span) if any(row[k] for row in layout.rows)] or [layout.span - 1]
    first, last = used[0], used[-1]
    if block.reload_taps or (layout.dual and layout.span % _TABLE_ALIGNMENT == 0 and len(layout.rows) > 1):
        # Every code path reads these same rows, and a reload may make any tap nonzero.
        first = (layout.centre.offset + 1) % 2 if layout.centre and step == 2 else 0
        last = layout.span - 1 - first
    rows = tuple(row[first : last + 1 : step] for row in layout.rows)

    mirror, middle, half = 0, 0, len(rows[0]) // 2
    if len(rows) == 1 and half and layout.can_fold and not block.reload_taps:
        row = rows[0]
        sign = 1 if row == row[::-1] else -1 if row == tuple(-tap for tap in reversed(row)) else 0
        if sign and all(layout.sums.fits_after_carry((tap, sign * tap)) for tap in set(row)):
            mirror, middle, rows = sign, row[half] if len(row) % 2 else 0, (row[:half],)

    steps = [layout.sums.reach([middle]), *column_reaches(layout, rows, mirror)]
    ends = [point - 1 for point in layout.sums.carry_points(steps)]
    return Table(rows, first, step, mirror, last, middle, (*ends, len(rows[0])))


def column_reaches(layout: Layout, rows: Sequence[Sequence[int]], mirror: int) -> list[Range]:
    """The range that each step of the loop can add to the sum, over all rows."""
    block, sums = layout.block, layout.sums
    if block.reload_taps:
        largest = max(-signed_range(block.coefficient_bits)[0], *map(abs, block.coefficients))
        product = largest << block.input_bits - 1
        return [(-product, product)] * len(rows[0])
    reaches = []
    for column in zip(*rows, strict=True):
        both = [sums.reach((tap, mirror * tap)) for tap in (min(column), max(column))]
        reaches.append((min(low for low, _ in both), max(high for _, high in both)))
    return reaches
