"""The [delay] table, and the way from it to a block."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fir2hw import limits
from fir2hw.analysis.cascade import Link
from fir2hw.analysis.ideal import Rows, Signal
from fir2hw.analysis.passage import Passage, sum_link
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.delay import Delay
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Account, Draft, Mismatch, Mixing, Task
from fir2hw.kinds.results import Design, Request, plain_design
from fir2hw.quantize.widths import MOST_POWER_BITS, Width, Wire, fit_sum
from fir2hw.report.document import Section, Table
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Integer, ListOf, OneOrList, refuse

_COUNT = Integer(0, limits.DELAY_WORDS)


@dataclass(frozen=True, kw_only=True)
class DelayTable(SpecTable):
    samples: int | tuple[int, ...] = key(
        OneOrList(_COUNT, ListOf(_COUNT, limits.CHANNELS, 1)),
        "The delay in samples, or on frames in frames; or a list with one for each channel.",
    )
    tunable: bool = key(Boolean(), "Make each delay a control, to be changed at run time.", False)
    max_samples: int | None = key(
        Integer(1, limits.DELAY_WORDS),
        "The longest that a control must reach; by default the longest given.",
        None,
    )

    @property
    def counts(self) -> tuple[int, ...]:
        return (self.samples,) if isinstance(self.samples, int) else self.samples


def checked_delay(table: DelayTable, input_rate: float, rate_given: bool) -> DelayTable:
    where, longest = f"{table.where}.max_samples", max(table.counts)
    if table.max_samples is not None and not table.tunable:
        refuse(where, table.max_samples, "only a tunable delay has a range; add tunable = true")
    if table.max_samples is not None and table.max_samples < longest:
        refuse(where, table.max_samples, f"is below the delay itself; use {longest} or more")
    if table.tunable and not (table.max_samples or longest):
        raise InputError(f"{where} is missing; add the longest delay that the control must reach")
    return table


def design(task: Task[DelayTable], compare: bool) -> Design:
    return plain_design(task.name, "delay", "A delay has no coefficients.")


def passage(block: Delay) -> Passage:
    """No range and no error depends on how long a sample waits."""
    return Passage(
        block=block,
        link=sum_link(block, [1]),
        requantizer=block.requantizer,
        can_run=False,
    )


def mixing(block: Delay) -> Mixing:
    return Mixing(np.eye(block.channels), np.array(block.channel_samples))


class _IdealDelay:
    def __init__(self, block: Delay) -> None:
        self._lines: list[Signal] = [np.zeros(count * block.stride) for count in block.channel_samples]

    def push(self, *signals: Signal) -> Signal:
        lines = [np.concatenate(pair) for pair in zip(self._lines, signals[0].T, strict=True)]
        self._lines = [line[len(signals[0]) :] for line in lines]
        return np.column_stack([line[: len(signals[0])] for line in lines])


class DelayDraft(Draft):
    most_power_bits = MOST_POWER_BITS

    def __init__(self, task: Task[DelayTable]) -> None:
        self._table = table = task.table
        labels = [""] if isinstance(table.samples, int) else map(str, range(len(table.samples)))
        self._block = Delay(
            name=task.name,
            input_bits=16,
            output_bits=16,
            samples=table.counts,
            control_names=tuple(f"{task.control_prefix}delay{label}" for label in labels if table.tunable),
            most=(table.max_samples or max(table.counts)) if table.tunable else 0,
            rounding=task.fixed.rounding,
            overflow=task.fixed.overflow,
        )
        self.blocks = [replace(self._block, channels=len(table.counts))]

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Delay], Wire]:
        table, channels = self._table, given.format.channels
        if not isinstance(table.samples, int) and len(table.samples) != channels:
            raise Mismatch(
                f"it gives {channels} channel{'s' if channels > 1 else ''}, and {table.where}.samples lists "
                f"{len(table.samples)}; give one count for each channel, or a single number for all"
            )
        block, wire = fit_sum(self._block, given, widths[0])
        if block.held_words > limits.DELAY_WORDS:
            name = "max_samples" if table.max_samples else "samples"
            why = f"the delay would hold {block.held_words:,} words, past the limit of {limits.DELAY_WORDS:,}"
            refuse(f"{table.where}.{name}", getattr(table, name), f"{why}; shorten it, or decimate first")
        return [block], wire

    def ideal(self, block: Delay, link: Link) -> Rows:
        return _IdealDelay(block)

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link | None]:
        return [None]

    def account(
        self, blocks: Sequence[Delay], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        block = blocks[0]
        facts = [
            (f"In {block.unit}", ", ".join(map(str, block.samples))),
            ("History", f"{block.held_words:,} words of {block.input_bits} bits"),
        ]
        return Account(
            summary=f"A {block.title}.",
            figures={"gain": 1.0, "bands": []},
            sections=[Section("Delay", [Table((), facts)])],
        )
