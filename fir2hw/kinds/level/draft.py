"""From a [level] to its block, and that block's gain and errors."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import Link, Rectified
from fir2hw.analysis.ideal import Rows
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import Samples
from fir2hw.kinds.interface import Account, Draft, Mismatch, Task
from fir2hw.kinds.level.block import LevelBlock
from fir2hw.kinds.level.description import level_note
from fir2hw.kinds.level.ideal import IdealLevel
from fir2hw.kinds.level.table import Level
from fir2hw.kinds.level.widths import DB_BITS, fitted
from fir2hw.kinds.results import Design, Request, plain_design
from fir2hw.limits import AVERAGE
from fir2hw.quantize.widths import MOST_BITS, MOST_POWER_BITS, Width, Wire, below_the_floor, floor_for
from fir2hw.report.document import Section, Table
from fir2hw.spec.values import refuse

_LEAK_ERROR = 2.0**-11  # relative, and so also that of the time constant


def design(task: Task[Level], compare: bool) -> Design:
    return plain_design(task.name, "level", "A level has no coefficients.")


def leak_for(share: float) -> tuple[tuple[int, int], ...]:
    """The fewest signed powers of two that add up to this share, nearly."""
    leak, rest = [], share
    while abs(rest) > _LEAK_ERROR * share:
        shift = max(-math.floor(math.log2(abs(rest) * 4 / 3)), 0)
        leak.append((1 if rest > 0 else -1, shift))
        rest -= math.copysign(2.0**-shift, rest)
    return tuple(leak)


def amplitude_error(block: LevelBlock) -> float:
    """A bound on what the block's roundings add to the amplitude that its output stands for. It is largest near 0."""
    term = 2.0**-block.term_point * ((block.gained_bits < 0 or block.roots_first) / 2 + 2 * len(block.leak))
    if block.form in ("mean", "size"):
        return (
            term
            + 2.0**-block.point / 2 * (block.divisor > 1)
            + 2.0 ** (-block.scaled_point / 2) * block.roots_first
        )
    if block.form == "db":
        return math.sqrt(term + 2.0**-block.term_point / block.average)  # what a power of 0 reads as
    mean = 2.0 ** (block.shift - block.term_point) / 2 * (block.divisor > 1)
    return math.sqrt(term + mean) + (
        2.0 ** (block.lift - block.point) / 2 if block.form == "magnitude" else 0
    )


def passage(block: LevelBlock) -> Passage:
    """Two amplitudes differ by no more than their signals do. A power counts as the amplitude that it stands for."""
    is_amplitude, error = block.form not in ("power", "db"), amplitude_error(block)
    seen = block
    if not is_amplitude:
        point = block.input.fraction_bits
        headroom = block.input.headroom + 1 if block.form == "db" else -(-block.output.headroom // 2)
        seen = replace(block, form="magnitude", point=point, output_bits=max(point + 1 + headroom, 2))
    gain = math.sqrt(block.taken_together) * 2.0 ** (seen.point - block.input.fraction_bits)
    link, steps = Rectified.flat(gain, gain, 1, block.average), error * 2.0**seen.point
    return Passage(
        block=seen,
        link=link,
        faintest=1 / math.sqrt(block.terms_averaged),
        inner_noise=[(steps**2 / 3, Link(np.ones(1)))],
        largest_inner_error=steps,
        ends_route=not is_amplitude,
        can_run=False,
    )


class LevelDraft(Draft):
    is_transform = True
    most_power_bits = MOST_POWER_BITS

    def __init__(self, task: Task[Level]) -> None:
        self._task, table = task, task.table
        form = {"rms": "magnitude", "magnitude": "size"}.get(table.output, table.output)
        self._block = LevelBlock(
            name=task.name, input_bits=16, output_bits=16, point=15, form=form, average=table.average
        )
        self.blocks = [self._block]
        self._smoothing = 0.0
        if form in ("power", "db"):
            self.exact_output_advice = 'whose input is only as fine as its own noise; use output = "rms"'

    def input_fraction_bits(self, asked: Width, floor: float) -> int:
        if self._block.form not in ("power", "db"):
            return asked.point + 1 if asked.bits != "full" else MOST_BITS
        is_stated = isinstance(asked.bits, int) and asked.is_stated and self._block.form == "power"
        return max(below_the_floor(floor_for(asked, floor)), asked.point + 2 if is_stated else 0)

    def _share(self, given: Wire) -> float:
        """The share of the difference by which the output follows each input."""
        table, rate = self._task.table, given.rate / (given.format.frame or 1)
        if table.time_constant is None:
            return 0.0
        rows = table.time_constant.in_samples(rate, has_rate=self._task.has_rate)
        if rows > AVERAGE:
            why = f"is {rows:.4g} {'frames' if given.format.frame else 'samples'}, past the limit of {AVERAGE:,}"
            refuse(
                f"{table.where}.time_constant",
                table.time_constant.text,
                f"{why}; shorten it, or decimate first",
            )
        return -math.expm1(-1 / rows)

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[LevelBlock], Wire]:
        taken, width, where = given.format, widths[0], self._task.table.where
        if taken.level == "db":
            raise Mismatch('it gives decibels, which have no level of their own; let it give "power"')
        if taken.bits > MOST_BITS and taken.level != "power":
            raise Mismatch(
                f"its words have {taken.bits} bits, and a level squares at most 32; set its output_bits"
            )
        if self._block.form == "db" and isinstance(width.bits, int) and width.bits < DB_BITS:
            key = "fixed" if width.is_final else where
            refuse(
                f"{key}.output_bits",
                width.bits,
                "a level in dB has 7 fraction bits and needs 16; use 16 or more",
            )
        self._smoothing = self._share(given)
        block = replace(self._block.with_input(taken), leak=leak_for(self._smoothing))
        if block.form in ("magnitude", "size") and not block.has_sums:
            # With no mean the two are one, and a real sample needs no root.
            block = replace(block, form="magnitude" if block.is_complex or taken.level == "power" else "size")
        block, wire = fitted(block, given, width)
        return [block], wire

    def ideal(self, block: LevelBlock, link: Link) -> Rows:
        return IdealLevel(block, self._smoothing)

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link | None]:
        return [passages[0].gain.scaled(_LEAK_ERROR) if self._smoothing else None]

    def account(
        self, blocks: Sequence[LevelBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        block = blocks[0]
        rows = [("Output", level_note(block))]
        if block.has_sums:
            rows.append(("Sums", f"{block.sums} of {block.sum_bits} bits"))
        figures: dict[str, object] = {"gain": 1.0, "bands": [], "output": self._task.table.output}
        if block.form == "db":
            figures["least_db"] = least = 10 * math.log10(2.0**-block.term_point / block.average)
            rows.append(("Silence reads as", f"{least:.1f} dB"))
        return Account(
            summary=f"The {block.title}.", figures=figures, sections=[Section("Level", [Table((), rows)])]
        )
