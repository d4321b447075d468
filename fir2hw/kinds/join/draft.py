"""The format in which joined streams meet."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.ideal import Rows, SideBySide
from fir2hw.analysis.passage import Linear
from fir2hw.arithmetic.fixed import Samples, signed_bits, signed_range
from fir2hw.arithmetic.rounding import round_shift
from fir2hw.blocks.base import Block
from fir2hw.blocks.format import Format
from fir2hw.blocks.join import Join
from fir2hw.kinds.gain.block import GainBlock
from fir2hw.kinds.gain.draft import as_linear as gain_as_linear
from fir2hw.kinds.interface import Account, Draft, Mismatch, Task
from fir2hw.kinds.results import Design, Request
from fir2hw.limits import CHANNELS
from fir2hw.quantize.widths import WIDEST_BITS, Width, Wire
from fir2hw.spec.bands import show_frequency


def design(task: Task[Any], compare: bool) -> Design:
    figures = {"name": task.name, "kind": "join", "meets_spec": None, "coefficients": [1.0], "bands": []}
    return Design(
        name=task.name,
        meets_spec=None,
        figures=figures,
        sections=[],
        coefficients=np.ones(1),
        links=[Link(np.ones(1))],
    )


def as_linear(block: Join) -> Linear:
    """What the join is to its first source."""
    return gain_as_linear(
        GainBlock.converting(block.name, block.input, block.output, block.rounding, block.overflow)
    )


def _described(wire: Wire) -> str:
    form, rate = wire.format, show_frequency(wire.rate / (wire.format.frame or 1))
    what = f"frames of {form.frame} {'bins' if form.is_spectrum else 'samples'}" if form.frame else "samples"
    order = " in bit-reversed order" if form.is_bit_reversed else ""
    return f"{'complex' if form.is_complex else 'real'} {what}{order} at {rate}"


def _check_agreement(given: Sequence[Wire]) -> None:
    def shape(wire: Wire) -> tuple[object, ...]:
        form = wire.format
        return wire.ratio, form.frame, form.is_complex, form.is_spectrum, form.is_bit_reversed

    for place, wire in enumerate(given):
        if shape(wire) != shape(given[0]):
            raise Mismatch(
                f"the first gives {_described(given[0])}, and number {place + 1} gives {_described(wire)}; joined "
                "streams must agree in rate, in frame, and in being real or complex"
            )
        if wire.rate_controls != given[0].rate_controls:
            control = min(wire.rate_controls ^ given[0].rate_controls)
            raise Mismatch(
                f"the control {control} changes the rate of only some of them; put that stage before the branches"
            )
    if (channels := sum(wire.format.channels for wire in given)) > CHANNELS:
        raise Mismatch(f"they have {channels} channels in all, past the limit of {CHANNELS}; join fewer")


class JoinDraft(Draft):
    def __init__(self, task: Task[Any]) -> None:
        self._task, plain = task, Format(bits=16, fraction_bits=15)
        self.blocks, self.ideal_links = [Join.of(task.name, [plain], 16, 15)], [Link(np.ones(1))]

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Join], Wire]:
        return self.fit_all([given], widths)

    def fit_all(self, given: Sequence[Wire], widths: Sequence[Width]) -> tuple[Sequence[Join], Wire]:
        _check_agreement(given)
        fixed, (bits, point) = self._task.fixed, _word(given, widths[0])
        formats = [wire.format for wire in given]
        block = Join.of(
            self._task.name, formats, bits, point, rounding=fixed.rounding, overflow=fixed.overflow
        )
        ends = [
            round_shift(end, one.format.fraction_bits - point, fixed.rounding)
            for one in given
            for end in one.reach
        ]
        least, most = signed_range(bits)
        return [block], Wire(block.output, (max(min(ends), least), min(max(ends), most)))

    def ideal(self, block: Block, link: Link) -> Rows:
        return SideBySide()

    def account(
        self, blocks: Sequence[Join], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        summary = f"A join of {len(blocks[0].sources)} streams into {blocks[0].output.channels} channels."
        return Account(summary=summary, figures={"gain": 1.0, "bands": []})


def _headroom(wire: Wire) -> int:
    """The integer bits that its values use. A level's word may have more."""
    used = signed_bits(*wire.reach) - 1 - wire.format.fraction_bits
    return min(max(used, 0), wire.format.headroom)


def _word(given: Sequence[Wire], width: Width) -> tuple[int, int]:
    """The output's width and fraction bits. As an output, samples clip at full scale, and levels keep their range."""
    is_clipped = [width.is_final and isinstance(width.bits, int) and not wire.has_own_scale for wire in given]
    headroom = max(0 if clips else _headroom(one) for one, clips in zip(given, is_clipped, strict=True))
    point = max(
        width.point if clips else one.format.fraction_bits
        for one, clips in zip(given, is_clipped, strict=True)
    )
    if isinstance(width.bits, int) and (width.is_stated or not width.is_final):
        bits = width.bits
    else:
        bits = min(point + 1 + headroom, WIDEST_BITS if width.is_final else width.most_bits)
    # A word that is rounded up could pass the top of its range.
    is_rounded = not width.is_final and bits - 1 - headroom < point
    return bits, bits - 1 - headroom - is_rounded
