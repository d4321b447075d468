"""From a [channelizer] to its block: the prototype is a [filter], designed and quantized as any other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.changing import Changing
from fir2hw.errors import InputError
from fir2hw.kinds.channelizer import leakage
from fir2hw.kinds.channelizer.block import ChannelizerBlock
from fir2hw.kinds.channelizer.passage import bank_link, prototype_of
from fir2hw.kinds.channelizer.table import Channelizer
from fir2hw.kinds.fft.passes import transform_within_bits
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.kinds.fft.widths import narrower_reach, output_reach
from fir2hw.kinds.fir.design import design as design_filter
from fir2hw.kinds.fir.draft import FilterDraft, alias_warnings
from fir2hw.kinds.fir.reloading import with_room_to_reload
from fir2hw.kinds.fir.sets import SetsDraft
from fir2hw.kinds.interface import Account, Draft, Mismatch, Task, check_samples_in_time
from fir2hw.kinds.results import Design, Request
from fir2hw.methods.job import job_of
from fir2hw.quantize.widths import MOST_BITS, Width, Wire
from fir2hw.spec.fir import Filter
from fir2hw.spec.ramp import ramp_samples
from fir2hw.spec.targets import COptions, VerilogOptions
from fir2hw.spec.values import refuse

_MOST_INNER_BITS = 48


def _prototype_task(task: Task[Channelizer]) -> Task[Filter]:
    """The prototype's task. The prototype never runs as a filter by itself, so no core or clock affects its widths."""
    alone: Task[Any] = task
    return replace(
        alone,
        table=task.table.prototype,
        feeder=None,
        readers=[],
        c=COptions(),
        verilog=VerilogOptions(),
        takes_pdm=False,
    )


def design(task: Task[Channelizer], compare: bool) -> Design:
    table, lowpass = task.table, design_filter(_prototype_task(task), compare)
    figures = lowpass.figures | {"kind": "channelizer", "count": table.count, "oversample": table.oversample}
    multiplies = 2 * len(lowpass.coefficients) * table.oversample / table.count
    return replace(lowpass, figures=figures, links=(), multiplies_per_input=multiplies)


def within_bits(block: ChannelizerBlock, bits: int) -> ChannelizerBlock | None:
    """The block with branches and passes of at most `bits`, if it has such a form."""
    sums = transform_within_bits(block.transform_of_sums, bits)
    return replace(block, regained_bits=sums.regained_bits) if sums else None


def _holds_any_channel(block: ChannelizerBlock, bits: int, headroom: int) -> bool:
    transform = replace(block, output_bits=bits, output_headroom=headroom).transform
    # A word of very few bits never holds the bound on its own rounding errors.
    return not transform.output_saturates or transform.largest_input <= 2


class ChannelizerDraft(Draft):
    is_transform = True

    def __init__(self, task: Task[Channelizer]) -> None:
        table, fixed = task.table, task.fixed
        if isinstance(fixed.output_bits, str):
            refuse(
                "fixed.output_bits",
                fixed.output_bits,
                "a channelizer rounds in its FFT; give a number, such as 16",
            )
        self._task = task
        own = with_room_to_reload(_prototype_task(task)) if table.reloadable else _prototype_task(task)
        self._prototype = (SetsDraft if table.prototype.sets else FilterDraft)(own)
        frame_rate = task.input_rate * table.oversample / table.count
        lowpass: Any = self._prototype.blocks[0]
        self._lowpass = lowpass
        self._block = ChannelizerBlock(
            name=task.name,
            input_bits=16,
            output_bits=fixed.output_bits,
            count=table.count,
            oversample=table.oversample,
            one_sided=table.one_sided,
            coefficients=lowpass.coefficients,
            coefficient_bits=lowpass.coefficient_bits,
            fraction_bits=lowpass.coefficient_fraction_bits,
            twiddle_bits=fixed.twiddle_bits,
            changing=Changing.of(task.control_prefix, getattr(lowpass, "sets", ()), reloads=table.reloadable),
            crossfade=ramp_samples(table.ramp, table.where, frame_rate, has_rate=task.has_rate),
        )
        self.blocks, self.meets = [self._block], self._prototype.meets

    def input_fraction_bits(self, asked: Width, floor: float) -> int:
        return max(asked.point, 15)

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[ChannelizerBlock], Wire]:
        check_samples_in_time(given)
        if self._block.one_sided and given.format.is_complex:
            raise Mismatch(
                f"its samples are complex, and so have two sides; remove {self._task.table.where}.one_sided, or set "
                'input.type = "real"'
            )
        block = replace(self._block.with_input(given.format), reach=narrower_reach(given))
        if not widths[0].is_final:
            bits, headroom = widths[0].inner(MOST_BITS, partial(_holds_any_channel, block))
            block = replace(block, output_bits=bits, output_headroom=headroom)
        if work_bits := widths[0].work_bits:
            block = within_bits(block, work_bits) or block
        if block.transform.work_bits > _MOST_INNER_BITS:
            raise InputError(
                f"{self._task.table.where} would need words of {block.transform.work_bits} bits inside; lower the "
                "gain of its bands, or output_bits"
            )
        reach = output_reach(SpectrumBlock.of(block.transform))
        return [block], Wire(block.output, reach, bin_width=given.rate / block.count)

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link]:
        block = passages[0].block
        assert isinstance(block, ChannelizerBlock)
        return [bank_link(block, prototype_of(block) - self._prototype.ideal_links[0].taps)]

    def account(
        self,
        blocks: Sequence[ChannelizerBlock],
        request: Request,
        signal: Callable[[], Iterator[Samples]] | None,
    ) -> Account:
        block, lowpass = blocks[0], self._task.table.prototype
        account = self._prototype.account([self._lowpass], request, None)
        target = job_of(lowpass, None).target
        edges = [zone.stop / lowpass.rate for zone in target.passbands_in_hertz(lowpass.rate)]
        # With no bands, the tones cover the middle half of a channel.
        passband = max(edges) if lowpass.bands else 0.25 / block.count
        measured = leakage.measure(replace(block, channels=1, crossfade=0), passband, request.quick)
        account.summary = f"A {block.title}. Its prototype: {account.summary}"
        account.figures = account.figures | {"leakage": measured.figures}
        account.warnings += alias_warnings(target, lowpass.rate, 1, block.hop, lowpass.where)
        account.sections[:0] = leakage.sections(block, measured, lowpass.rate)
        account.passbands = []
        if signal:
            stream = block.stream()
            for piece in signal():
                stream.push(piece)
            account.warnings += (
                [f"{stream.clipped} outputs saturated on your signal; scale it down"]
                if stream.clipped
                else []
            )
        return account
