"""A multirate filter's words, and the account of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import Link, noise_gain
from fir2hw.analysis.response import Response, decibels
from fir2hw.analysis.target import attenuation_db
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import FirBlock
from fir2hw.errors import InputError
from fir2hw.kinds.fir.core_cost import core_cost
from fir2hw.kinds.fir.structures.costs import multiplies
from fir2hw.kinds.fir.structures.draft import response_account
from fir2hw.kinds.fir.structures.multirate.block import MultirateBlock, complement, periodic
from fir2hw.kinds.fir.structures.multirate.filters import quantized_filters
from fir2hw.kinds.fir.structures.multirate.linear import as_linear, inner_noise
from fir2hw.kinds.fir.structures.multirate.periodic import Periodic
from fir2hw.kinds.fir.structures.multirate.plans import Plan
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.methods.job import job_of
from fir2hw.quantize.widths import (
    FAST_BITS,
    MOST_ADDED_DB,
    MOST_BITS,
    Width,
    Wire,
    fit_sum,
    quiet_fraction_bits,
)
from fir2hw.report import bands
from fir2hw.report.document import Plot, Section, Series, Table, Text
from fir2hw.report.fir_quantization import remedy_text
from fir2hw.spec.fir import Filter

_PLOTTED_POINTS = 2048


class MultirateDraft(Draft):
    def __init__(self, task: Task[Filter], plan: Plan) -> None:
        fixed = task.fixed
        self._task, self._plan, self._target = task, plan, job_of(task.table).target
        is_narrow = (
            isinstance(fixed.output_bits, int) and max(fixed.input_bits, fixed.output_bits) <= FAST_BITS
        )
        cost = core_cost(fixed, task.c)
        filters = quantized_filters(plan, task.table, fixed, cost, fills=bool(cost) and is_narrow)
        block = MultirateBlock(
            name=task.name,
            filters=filters.taps,
            guard_bits=(0,) * (len(filters.taps) - (not filters.bypass)),
            bypass=filters.bypass,
            coefficient_bits=filters.bits,
            fraction_bits=0,
            shift=0,
            **fixed.block_fields,
        )
        self._block = replace(block, fraction_bits=block.point, shift=block.point)
        self._rows = {"ideal": Periodic.of(filters.ideal), "quantized": periodic(filters.taps)}
        ideal = self._rows["ideal"].invariant.taps
        ideal = complement(ideal, float(filters.bypass.link.taps[0])) if filters.bypass else ideal
        self._taps = {"ideal": ideal, "quantized": block.taps}
        self.blocks, self.ideal_links = [self._block], [Link(ideal)]
        self.meets = self._target.meets(self.deviations("quantized"))

    def deviations(self, version: str) -> list[float]:
        """The bands' errors for sines, of the "ideal" or the "quantized" filter."""
        makeup, row = self._task.makeup, self._rows[version]
        row = row if makeup == 1 else replace(row, rising=row.rising.scaled(1 / makeup))
        return row.deviations(self._target, Response(self._taps[version] / makeup))

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[MultirateBlock], Wire]:
        check_samples_in_time(given)
        width, taken = widths[0], given.format
        point = max(taken.fraction_bits + 8, 24) if width.bits == "full" else width.point
        block, wire = fit_sum(self._quiet(self._block.with_input(taken), point), given, width, as_linear)
        if self._fast_word and width.bits != "full":
            block, wire = fit_sum(self._narrowed(block, self._fast_word[0]), given, width, as_linear)
        return [block], wire

    @property
    def _fast_word(self) -> tuple[int, str] | None:
        """The widest word that the named core or family multiplies fastest, and the key that names it."""
        task, family = self._task, self._task.verilog.target_family
        if task.fixed.snr_db is None and task.c.cpu:
            return FAST_BITS, f'c.cpu = "{task.c.cpu}"'
        if task.fixed.snr_db is None and family:
            return family.wide_bits - 1, f'verilog.family = "{family.name}"'
        return None

    @staticmethod
    def _quiet(block: MultirateBlock, output_point: int) -> MultirateBlock:
        """The inner words together add at most a quarter of the noise of the output's own rounding."""
        count, point = len(block.guard_bits), output_point - block.input.fraction_bits
        paths = (periodic(block.filters[place:]).invariant for place in range(1, count + 1))
        block = block.with_guards(tuple(quiet_fraction_bits(point, [path], count) for path in paths))
        return _within(block, [MOST_BITS - 1] * count)

    @staticmethod
    def _narrowed(plain: MultirateBlock, bits: int) -> MultirateBlock:
        """As many of the words that filters take are cut to `bits` as the limit on noise allows, the quietest first."""
        count, words = len(plain.guard_bits), range(len(plain.filters) - 1)

        def cut(places: Sequence[int]) -> MultirateBlock:
            return _within(plain, [bits if place in places else MOST_BITS for place in range(count)])

        order = sorted(words, key=lambda place: _noise(cut([place])))
        tries = (cut(order[:cuts]) for cuts in range(len(order), 0, -1))
        return next((one for one in tries if _added_db(plain, one) <= MOST_ADDED_DB), plain)

    def account(
        self,
        blocks: Sequence[MultirateBlock],
        request: Request,
        signal: Callable[[], Iterator[Samples]] | None,
    ) -> Account:
        task, block = self._task, blocks[0]
        for option, is_asked in (("--prove", request.prove), ("--bits", request.bits and request.in_depth)):
            if is_asked:
                raise InputError(
                    f'{option} cannot take a multirate filter; drop it, or set structure = "direct"'
                )
        deviations = {version: self.deviations(version) for version in self._taps}
        account = response_account(self._target, task.table.rate, self._taps, task.makeup, deviations)
        spurs, products = self._rows["quantized"].spurs / task.makeup, multiplies(block)
        rejection = attenuation_db(float(spurs.max()))
        account.summary = (
            f"A multirate filter at 1/{block.factor} of the rate, with {products:.3g} multiplies a sample and a delay "
            f"of {block.delay} samples; {block.coefficient_bits}-bit coefficients."
        )
        account.lead.append(
            Text(
                f"It is not time-invariant: a sine's aliases and images are together at least {rejection:.1f} dB down, "
                "and count against the stopband's limit."
            )
        )
        account.figures |= {
            "multiplies_per_input": products,
            "delay": block.delay,
            "spur_rejection_db": rejection,
        }
        plain = self._quiet(block, block.output.fraction_bits)
        if self._fast_word and block.shift > 0 and (added := _added_db(plain, block)) > 0.05:
            bits, cause = self._fast_word
            account.lead.append(
                Text(f"{cause} narrows its inner words to {bits} bits, which adds {added:.1f} dB of noise.")
            )
            account.figures["narrowing_db"] = added
        account.sections.append(Section("The filters", [_filter_table(block), self._spur_plot()]))
        if account.meets is False and not request.quick:
            account.remedies = self._remedies()
            account.advice[:0] = remedy_text(account.remedies)
        return account

    def _remedies(self) -> list[dict[str, int | str]]:
        task = self._task
        for bits in range(self._block.coefficient_bits + 1, MOST_BITS + 1):
            if MultirateDraft(
                replace(task, fixed=replace(task.fixed, coefficient_bits=bits)), self._plan
            ).meets:
                return [{task.width_key: bits}]
        return []

    def _spur_plot(self) -> Plot:
        (scale, label), spurs = bands.frequency_axis(self._task.table.rate), self._rows["quantized"].spurs
        group = max(len(spurs) // _PLOTTED_POINTS, 1)
        peaks = decibels(np.maximum.reduceat(spurs / self._task.makeup, np.arange(0, len(spurs), group)))
        series = [Series("aliases and images", np.linspace(0, scale, len(peaks)), peaks)]
        limits = -attenuation_db(min(self._target.stop_levels, default=0.0))
        series += [Series("limit", [0, scale], [limits] * 2, "limit")] if self._target.stop_levels else []
        top = float(peaks.max())
        title = "All that a sine leaves at other frequencies"
        return Plot(
            title, f"the sine's {label}", "level (dB)", series, y_range=(top - 60, top + 20), wide=True
        )


def _within(block: MultirateBlock, most_bits: Sequence[int]) -> MultirateBlock:
    words = zip(block.guard_bits, block.word_bits[1:], most_bits, strict=True)
    return block.with_guards(tuple(guard - max(bits - most, 0) for guard, bits, most in words))


def _noise(block: MultirateBlock) -> float:
    """The power of all its roundings, in squared LSBs of the output."""
    return 1 / 12 + sum(power * noise_gain([path]) for power, path in inner_noise(block))


def _added_db(plain: MultirateBlock, narrowed: MultirateBlock) -> float:
    return 10 * math.log10(_noise(narrowed) / _noise(plain))


def _filter_table(block: MultirateBlock) -> Table:
    rows = [
        [node.name, node.title, *map(str, (len(one.coefficients), one.fraction_bits, one.input_bits))]
        for node in block.graph.nodes
        if isinstance(one := node.block, FirBlock)
    ]
    return Table(["filter", "what it is", "taps", "fraction bits", "its input's bits"], rows)
