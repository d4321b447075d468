"""The [product] table, the way from it to its blocks, and a product's gain and errors."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.analysis.cascade import Link, Rectified
from fir2hw.analysis.ideal import Rows, Signal
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.arithmetic.rounding import round_shift
from fir2hw.blocks.base import Block
from fir2hw.kinds.interface import Account, Draft, Mismatch, Task
from fir2hw.kinds.level.block import LevelBlock
from fir2hw.kinds.level.ideal import IdealLevel
from fir2hw.kinds.level.widths import fitted
from fir2hw.kinds.product.block import ProductBlock
from fir2hw.kinds.results import Design, Request, plain_design
from fir2hw.quantize.widths import MOST_POWER_BITS, WIDEST_BITS, Range, Width, Wire, below_the_floor
from fir2hw.report.document import Section, Table
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Integer, ListOf

_EVERY_BIT = 4 * WIDEST_BITS  # more fraction bits than any word has
_MOST_SPARE_BITS = 3  # of a factor, beyond those that keep its rounding below its own noise


@dataclass(frozen=True, kw_only=True)
class Product(SpecTable):
    pairs: tuple[tuple[int, ...], ...] = key(
        ListOf(ListOf(Integer(0, limits.CHANNELS - 1), 2, 2), limits.CHANNELS, 1),
        "For each output, the two channels to multiply, counted from 0, as in [[0, 1]].",
    )
    conjugate: bool = key(Boolean(), "Take the conjugate of each pair's second channel.", False)
    average: int = key(Integer(1, limits.AVERAGE), "The samples or frames whose mean makes one output.", 1)


def design(task: Task[Product], compare: bool) -> Design:
    return plain_design(task.name, "product", "A product has no coefficients.")


@dataclass(frozen=True, kw_only=True)
class _Multiplying(Rectified):
    """Errors meet the loudest factor that the word holds, but two full-scale sines give only full scale."""

    excess: float  # the gain for errors over that for a sine

    @property
    def sine_gain(self) -> float:
        return super().sine_gain / self.excess


def passage(block: ProductBlock) -> Passage:
    """An error in one factor is multiplied by the other. A power counts as the amplitude that it stands for."""
    taken, point = block.input, block.output.fraction_bits
    if block.gives_powers:
        steps = math.sqrt(2.0**-point) * 2.0**taken.fraction_bits if block.shift > 0 else 0.0
        return Passage(
            block=replace(block, shift=taken.fraction_bits, output_bits=taken.bits + 1),
            link=Rectified.flat(1.0, 1.0),
            inner_noise=[(steps**2 / 3, Link(np.ones(1)))],
            largest_inner_error=steps,
            ends_route=True,
            can_run=False,
        )
    # The input's largest value, times the output's steps in one of the input's.
    reach = 2.0 ** (taken.bits - 1 - block.shift)
    # Each factor's noise meets a sine of that size at most, whose power is half of its peak's.
    rms = math.sqrt(taken.parts)
    link = _Multiplying(
        np.array([reach * rms]), bound=2 * reach * taken.parts, excess=rms * 2.0**taken.headroom
    )
    return Passage(
        block=block,
        link=link,
        multiplies_signals=True,
        requantizer=block.requantizer,
        can_run=False,
    )


class _IdealProduct:
    def __init__(self, block: ProductBlock) -> None:
        self._block = block

    def push(self, *signals: Signal) -> Signal:
        firsts, seconds = (signals[0][:, list(side)] for side in zip(*self._block.pairs, strict=True))
        return firsts * (seconds.conj() if self._block.conjugates else seconds)


def _is_open(width: Width) -> bool:
    """True for an output whose width the spec leaves open, or asks to be full."""
    return width.is_final and not (isinstance(width.bits, int) and width.is_stated)


def _with_word(block: ProductBlock, given: Wire, width: Width) -> tuple[ProductBlock, Wire]:
    point = 2 * given.format.fraction_bits

    def rounded(bits: int, headroom: int) -> Range:
        shift = point - (bits - 1 - headroom)
        least, most = (round_shift(end, shift, block.rounding) for end in block.sums_for(*given.reach))
        return least, most

    if _is_open(width):
        bits = min(block.requantizer.sum_bits, WIDEST_BITS)
        headroom = block.requantizer.sum_bits - 1 - point
    elif width.is_final:
        bits, headroom = width.point + 1, 0
    else:
        bits, headroom = width.inner(point, lambda *word: signed_bits(*rounded(*word)) <= word[0])
    block = replace(block, output_bits=bits, shift=point - (bits - 1 - headroom))
    return block, Wire.whole(block.output) if width.is_final else Wire(block.output, rounded(bits, headroom))


class ProductDraft(Draft):
    is_transform = True
    is_shaped_by_input = True

    def __init__(self, task: Task[Product]) -> None:
        self._task, table = task, task.table
        sizes: dict[str, Any] = {"name": task.name, "input_bits": 16, "output_bits": 16}
        self._product = ProductBlock(
            **sizes,
            pairs=table.pairs,
            conjugates=table.conjugate,
            shift=15,
            rounding=task.fixed.rounding,
            overflow=task.fixed.overflow,
        )
        self._mean = LevelBlock(**sizes, form="mean", point=15, average=table.average)
        self.blocks = [self._product, self._mean] if table.average > 1 else [self._product]

    def input_fraction_bits(self, asked: Width, floor: float) -> int:
        least = below_the_floor(floor)
        wanted = max(least, 0 if _is_open(asked) else asked.point + 1)
        # An inner word may be very fine only because the product of two faint signals is fainter still.
        return wanted if asked.is_final else min(wanted, least + _MOST_SPARE_BITS)

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Block], Wire]:
        channels, last = given.format.channels, widths[-1]
        if (highest := max(map(max, self._product.pairs))) >= channels:
            raise Mismatch(
                f"it gives {channels} channel{'s' if channels > 1 else ''}, counted from 0, and "
                f"{self._task.table.where}.pairs names channel {highest}; correct the pair, or give it more channels"
            )
        product = self._product.with_input(given.format)
        if product.gives_powers and not last.is_final:
            last = replace(last, fraction_bits=_EVERY_BIT, most_bits=last.most_power_bits)
        if len(widths) == 1:
            product, wire = _with_word(product, given, last)
            return [product], wire
        is_exact = _is_open(last) or product.gives_powers
        point = _EVERY_BIT if is_exact else widths[0].fraction_bits
        product, wire = _with_word(product, given, Width(None, False, point, MOST_POWER_BITS))
        mean, wire = fitted(self._mean.with_input(wire.format), wire, last)
        return [product, mean], wire

    def ideal(self, block: Block, link: Link) -> Rows:
        if isinstance(block, LevelBlock):
            return IdealLevel(block)
        assert isinstance(block, ProductBlock)
        return _IdealProduct(block)

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link | None]:
        return [None] * len(passages)

    def account(
        self, blocks: Sequence[Any], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        product, rule = blocks[0], blocks[0].requantizer
        facts = [
            ("Outputs", product.arithmetic),
            (
                "Real products",
                f"{sum(map(len, product.sums))} for each {'bin' if product.is_spectrum else 'sample'}",
            ),
            ("Their sums", f"{rule.sum_bits} bits, {rule.description}"),
            *(("Mean", f"{mean.sums} sums of {mean.sum_bits} bits") for mean in blocks[1:]),
        ]
        return Account(
            summary=f"The {', and its '.join(block.title for block in blocks)}.",
            figures={"gain": 1.0, "bands": []},
            sections=[Section("Product", [Table((), facts)])],
        )
