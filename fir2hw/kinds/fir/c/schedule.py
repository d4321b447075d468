"""Unrolled passes for microcontrollers: several outputs at once, so that each load serves many products.

For each number of outputs, a few orders of the products are scheduled on the core's registers, and the one with the
fewest instructions wins. Compilers do not find these orders, so the C spells them out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.terms import Term, carries_before, row_terms

PASS_LIMIT = 1600  # instructions

Load = tuple[int, ...]  # the offset of a sample, or of the two in a word


@dataclass(frozen=True)
class Product:
    """One multiply. A dual one has two taps and a word; a folded one adds or subtracts two samples."""

    output: int
    taps: tuple[int, ...]
    loads: tuple[Load, ...]
    sign: int = 0
    rank: int = 0  # its place in the row, by which outputs share constants


@dataclass(frozen=True)
class Step:
    """A product, with the loads and the carry that must precede it. `swapped` exchanges the constant's halves."""

    product: Product
    registers: tuple[int, ...]
    fetches: tuple[tuple[int, Load], ...]
    constant: tuple[int, ...] | None
    swapped: bool
    carry: bool


@dataclass(frozen=True)
class Pass:
    """The steps of each row, for `positions` windows that lie `spacing` outputs apart."""

    positions: int
    spacing: int
    long: bool  # sums of 64 bits
    rows: tuple[tuple[Step, ...], ...]
    instructions: float


@dataclass(frozen=True)
class Thumb1Row:
    """Runs of steps with a carry between one run and the next, and a last tap that needs only a shift."""

    runs: tuple[tuple[Step, ...], ...]
    shifted: Term | None


@dataclass(frozen=True)
class Thumb1Pass:
    positions: int
    spacing: int
    rows: tuple[Thumb1Row, ...]
    instructions: float


AnyPass = TypeVar("AnyPass", Pass, Thumb1Pass)


@dataclass(frozen=True)
class _Core:
    # Registers left for samples, given the outputs and whether sums are long.
    free_registers: Callable[[int, bool], int]
    load: float
    multiply: float
    fold: float


# Thumb-2 has 14 registers, of which the window's address and the constant take two.
_THUMB2 = _Core(lambda outputs, long: 12 - outputs * (1 + long), load=1, multiply=1, fold=1)
# Thumb-1 computes in its 8 low registers; the sums wait in the high ones.
_THUMB1 = _Core(lambda outputs, long: 5, load=2, multiply=3, fold=0)
_CARRY, _LONG_FINISH, _LOOP = 5, 5, 8


def dual_pass(layout: Layout, *, single: bool = False) -> Pass | None:
    """The best pass for the DSP extension, which multiplies both halves of two words and accumulates at once."""
    options = []
    for positions in (1,) if single else (8, 6, 4, 2):
        for long in (False, True) if layout.sums.carries and positions <= 4 else (False,):
            rows = [_dual_products(layout, row, positions, long) for row in layout.rows]
            options.append(_plan(layout, _THUMB2, rows, positions, 1, long))
    return _best(layout, options, single)


def joins_by_saturation(layout: Layout, steps: Sequence[Step]) -> bool:
    """Whether a dual row's sums have at most two parts, and any total past 32 bits saturates the output.

    One saturating add then joins the parts, which is cheaper than a carry.
    """
    requantizer = layout.sums.requantizer
    carried = [step.product.output for step in steps if step.carry]
    return (
        all(len(step.product.taps) == 2 for step in steps)
        and len(carried) == len(set(carried))
        and layout.centre is None
        and requantizer.overflow == "saturate"
        and 0 < requantizer.shift <= 32 - requantizer.output_bits
    )


def scalar_pass(layout: Layout) -> Pass | None:
    """The best pass for a core with a plain multiplier and at least 14 registers, with 32-bit or 64-bit sums."""
    options = []
    for positions, spacing, fold in _scalar_shapes(layout, (4, 3, 2)):
        rows = [
            _scalar_products(layout, row_terms(layout, row, fold), positions, spacing) for row in layout.rows
        ]
        options.append(_plan(layout, _THUMB2, rows, positions, spacing, layout.sums.bits == 64))
    return _best(layout, options, False)


def thumb1_pass(layout: Layout) -> Thumb1Pass | None:
    """The best pass for a core that computes in 8 registers. No sample stays in a register across a carry."""
    options = []
    for positions, spacing, fold in _scalar_shapes(layout, (3,)):
        rows, instructions = [], 0.0
        for row in layout.rows:
            terms = row_terms(layout, row, fold)
            bounds = [0, *carries_before(layout, terms), len(terms)]
            last = terms[-1] if bounds[-2] < len(terms) else None
            shifted = last if last and not last.sign and abs(last.tap).bit_count() == 1 else None
            bounds[-1] -= bool(shifted)
            runs = []
            for first, end in pairwise(bounds):
                products = _scalar_products(layout, terms[first:end], positions, spacing)
                orders = [
                    _allocate(order, _THUMB1.free_registers(positions, False))
                    for order in _orders(layout, products)
                ]
                runs.append(tuple(min(orders, key=lambda steps: _cost(_THUMB1, steps))))
                instructions += _cost(_THUMB1, runs[-1]) + positions * 2 * _CARRY
            rows.append(Thumb1Row(tuple(runs), shifted))
        options.append(Thumb1Pass(positions, spacing, tuple(rows), instructions))
    return _best(layout, options, False)


def _scalar_shapes(layout: Layout, counts: Sequence[int]) -> list[tuple[int, int, bool]]:
    spacings = (1, 2) if layout.down == 1 else (1,)
    return [(count, spacing, fold) for count in counts for spacing in spacings for fold in (True, False)]


def _scalar_products(layout: Layout, terms: Sequence[Term], positions: int, spacing: int) -> list[Product]:
    products = []
    for term in terms:
        for output in range(positions):
            start = output * spacing * layout.down
            loads = tuple((start + offset,) for offset in (term.offset, term.image) if offset is not None)
            products.append(Product(output, (term.tap,), loads, term.sign, term.offset))
    return products


def _best(layout: Layout, options: Sequence[AnyPass | None], single: bool) -> AnyPass | None:
    in_a_piece = max(layout.piece // layout.down, 1)

    def for_a_piece(option: AnyPass) -> float:
        # Outputs that do not fill a pass take one more, or are worked out singly at about twice the cost.
        whole, rest = divmod(in_a_piece, option.positions * option.spacing)
        passes = whole * option.spacing + min(2 * rest / option.positions, option.spacing)
        return (option.instructions + _LOOP) * passes

    usable = [
        option
        for option in options
        if option
        and (single or option.instructions <= PASS_LIMIT)
        and option.positions * option.spacing <= in_a_piece
    ]
    return min(usable, key=for_a_piece, default=None)


def _dual_products(layout: Layout, row: Sequence[int], positions: int, long: bool) -> list[Product]:
    used = [offset for offset, tap in enumerate(row) if tap]
    # For a half-band's row, pack every other sample into a word, so that the zero taps are never multiplied.
    odd = sum(offset % 2 for offset in used)
    sparse = len(used) > 6 and min(odd, len(used) - odd) <= 1
    products = []
    for output in range(positions):
        start = output * layout.down
        # Words are aligned, so that windows can share them. A single window's words start at its first tap.
        origin = used[0] if used and positions == 1 and not _is_aligned(layout) else 0
        words: dict[Load, list[int]] = {}
        for offset in used:
            at = start + offset - origin
            gap = 2 if sparse and offset % 2 == (odd > 1) else 1
            first = origin + (at & ~gap)
            words.setdefault((first, first + gap), [0, 0])[bool(at & gap)] = row[offset]
        for word, (low, high) in words.items():
            whole = long or layout.sums.fits_after_carry((low, high))
            for taps in [(low, high)] if whole else [(low, 0), (0, high)]:
                products.append(Product(output, taps, (word,), rank=word[0] - start))
    return products


def _is_aligned(layout: Layout) -> bool:
    """Whether every window starts on a word."""
    return layout.down % 2 == 0


def _orders(layout: Layout, products: list[Product]) -> Iterator[list[Product]]:
    """The orders to try: tap by tap, grouped by the samples that the taps share, and with mirrored taps together."""
    spaced = any(_gap(product) == 2 for product in products)
    lone = [product for product in products if spaced and _gap(product) == 1]
    rest = [product for product in products if not spaced or _gap(product) == 2]
    for period in sorted({1, layout.down, 2 * layout.down}):
        yield lone + sorted(rest, key=lambda product: (product.rank % period, product.rank))
    yield sorted(products, key=lambda product: sorted(product.taps))


def _gap(product: Product) -> int:
    return product.loads[0][-1] - product.loads[0][0]


def _plan(
    layout: Layout, core: _Core, rows: list[list[Product]], positions: int, spacing: int, long: bool
) -> Pass | None:
    folds = any(product.sign for products in rows for product in products)
    registers = core.free_registers(positions, long) - folds
    if registers < 1 + folds:
        return None
    planned, instructions = [], 0.0
    for products in rows:
        orders = dict.fromkeys(map(tuple, _orders(layout, products)))  # several are often the same
        options = [_with_carries(layout, _allocate(order, registers), long) for order in orders]
        planned.append(min(options, key=lambda steps: _cost(core, steps)))
        instructions += _cost(core, planned[-1]) + positions * (4 + _LONG_FINISH * long)
    return Pass(positions, spacing, long, tuple(planned), instructions)


def _cost(core: _Core, steps: Sequence[Step]) -> float:
    return sum(
        core.multiply
        + core.fold * bool(step.product.sign)
        + sum(core.load * max(load[-1] - load[0], 1) for _, load in step.fetches)
        + (step.constant is not None)
        + _CARRY * step.carry
        for step in steps
    )


def _allocate(products: Sequence[Product], registers: int) -> list[Step]:
    """Allocate registers by Belady's optimal rule: a load evicts the sample whose next use is furthest away."""
    uses: dict[Load, list[int]] = {}
    for index in reversed(range(len(products))):
        for load in products[index].loads:
            uses.setdefault(load, [len(products)]).append(index)
    held: list[Load] = []
    constant: tuple[int, ...] = ()
    steps = []
    for product in products:
        fetches = []
        for load in product.loads:
            if load in held:
                continue
            furthest = max(range(len(held)), key=lambda register: uses[held[register]][-1], default=None)
            if furthest is None or (len(held) < registers and uses[held[furthest]][-1] < len(products)):
                furthest = len(held)
                held.append(load)
            held[furthest] = load
            fetches.append((furthest, load))
        for load in product.loads:
            uses[load].pop()
        fresh = constant not in (product.taps, product.taps[::-1])
        constant = product.taps if fresh else constant
        where = tuple(map(held.index, product.loads))
        steps.append(
            Step(product, where, tuple(fetches), constant if fresh else None, constant != product.taps, False)
        )
    _fetch_early(steps)
    return steps


def _with_carries(layout: Layout, steps: list[Step], long: bool) -> tuple[Step, ...]:
    products = [step.product for step in steps]
    if long and layout.sums.bits == 32:
        return tuple(steps)
    for output in {product.output for product in products}:
        own = [index for index, product in enumerate(products) if product.output == output]
        reaches = [layout.sums.reach([*p.taps, p.sign * p.taps[0]]) for p in map(products.__getitem__, own)]
        for point in layout.sums.carry_points(reaches):
            steps[own[point]] = replace(steps[own[point]], carry=True)
    return tuple(steps)


def _fetch_early(steps: list[Step]) -> None:
    """Move loads of words ahead of their constant's load, while its register is still free to pack them with."""
    first = 0
    for index, step in enumerate(steps):
        if step.constant is not None:
            first = index
        elif (
            step.fetches
            and _gap(step.product)
            and not any(step.registers == s.registers for s in steps[first:index])
        ):
            steps[first] = replace(steps[first], fetches=steps[first].fetches + step.fetches)
            steps[index] = replace(step, fetches=())
