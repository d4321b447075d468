"""A [filter] with complex taps: its design, its block, and the account of both."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import ComplexLink
from fir2hw.analysis.circle import TwoSidedResponse
from fir2hw.analysis.target import Zone
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import symmetry_of
from fir2hw.errors import InputError
from fir2hw.kinds.fir.complex_taps.block import ComplexFirBlock
from fir2hw.kinds.fir.complex_taps.designer import ComplexDesigner
from fir2hw.kinds.fir.complex_taps.minimax import Taps
from fir2hw.kinds.fir.draft import crossfade_of, reload_notes
from fir2hw.kinds.fir.word_length import measured_sweep, show_sweep
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Design, Given, Request
from fir2hw.quantize.formats import q_format
from fir2hw.quantize.widths import Width, Wire, fit_sum
from fir2hw.report import bands
from fir2hw.report.document import Item, Plot, Section, Series, Text
from fir2hw.report.fir_quantization import loosening_text, remedy_text, verdict
from fir2hw.spec.fir import Filter
from fir2hw.spec.values import refuse


def _pairs(taps: Taps) -> list[list[float]]:
    return np.column_stack([taps.real, taps.imag]).tolist()


def _describe(table: Filter, taps: Taps) -> str:
    symmetry = ", conjugate-symmetric" if TwoSidedResponse(taps).symmetry is not None else ""
    rates = f", interpolating by {table.interpolate}" if table.interpolate > 1 else ""
    rates += f", decimating by {table.decimate}" if table.decimate > 1 else ""
    return f"{len(taps)} complex taps, {'given' if table.coefficients else table.method}{symmetry}{rates}"


def _sections(designer: ComplexDesigner, versions: Mapping[str, Taps], notes: Sequence[str]) -> list[Section]:
    target, rate = designer.target, designer.table.rate
    responses = {name: TwoSidedResponse(taps) for name, taps in versions.items()}
    plots = [
        bands.response_plot(target, rate, responses, start=-1.0),
        *bands.passband_plots(target, rate, responses),
    ]
    taps = list(versions.values())[-1] * designer.table.interpolate
    series = [
        Series(name, np.arange(len(taps)), part, "line-dots")
        for name, part in (("re", taps.real), ("im", taps.imag))
    ]
    picture = Plot("Taps", "tap", "value", series, wide=True, key="taps")
    return [Section("Response", plots), Section("The filter", [*map(Text, notes), picture])]


def design(task: Task[Filter], compare: bool) -> Design:
    if compare:
        raise InputError("--compare takes a filter with real taps; drop it")
    table = task.table
    designer = ComplexDesigner(table, task.makeup)
    ideal, target = designer.ideal(), designer.target
    deviations, taps = designer.deviations(ideal), ideal * designer.factor
    given = np.array(table.coefficients, dtype=complex) if table.coefficients else None
    items: list[Item] = [verdict(target, table.rate, deviations)] if target.has_tolerances else []
    items.append(Text(f"{_describe(table, ideal)}."))
    items += [bands.band_table(target, table.rate, {"design": deviations})] if target.zones else []
    return Design(
        name=task.name,
        meets_spec=target.meets(deviations),
        figures={
            "name": task.name,
            "kind": "complex-fir",
            "meets_spec": target.meets(deviations),
            "coefficients": _pairs(taps),
            "bands": bands.band_figures(target, table.rate, {"": deviations}),
        },
        sections=[Section("Design", items, brief=True), *_sections(designer, {"ideal": ideal}, task.notes)],
        coefficients=taps,
        given=None if given is None else Given(_pairs(given), given),
        links=[ComplexLink(taps, table.interpolate, table.decimate)],
        multiplies_per_input=len(taps) * (1 if TwoSidedResponse(ideal).symmetry else 2) / table.decimate,
    )


class ComplexDraft(Draft):
    def __init__(self, task: Task[Filter]) -> None:
        table, fixed = task.table, task.fixed
        if fixed.free_gain or task.needs_adders:
            key = "free_gain" if fixed.free_gain else "quantizer"
            refuse(f"fixed.{key}", getattr(fixed, key), "complex taps have no such search; remove the key")
        self._task, self._designer = task, ComplexDesigner(table, task.makeup)
        self._choice = choice = self._designer.quantized(fixed)
        self._block = ComplexFirBlock(
            name=task.name,
            re=tuple(map(int, choice.words.real)),
            im=tuple(map(int, choice.words.imag)),
            is_complex=True,
            coefficient_bits=choice.bits,
            fraction_bits=choice.fraction_bits,
            shift=choice.fraction_bits,
            **fixed.block_fields,
            decimate=table.decimate,
            interpolate=table.interpolate,
        )
        if not self._block.branches:
            raise InputError(
                f"every tap of {table.where} that an output uses is 0; give it more coefficient_bits or fraction_bits"
            )
        self._block = replace(self._block, crossfade=crossfade_of(task))
        if table.reloadable or task.verilog.reloadable:
            is_folded = (symmetry_of(self._block.re), symmetry_of(self._block.im)) == ("even", "odd")
            shape = "conjugate" if is_folded and not table.is_unfolded and len(choice.words) > 1 else "any"
            self._block = replace(
                self._block, reload=shape, reload_name=task.control_prefix.removesuffix("_")
            )
        self.blocks, self.meets = [self._block], self._designer.meets(choice.taps)
        self.ideal_links = [ComplexLink(choice.ideal * choice.factor, *self._block.rate_change)]

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[ComplexFirBlock], Wire]:
        check_samples_in_time(given)
        block, wire = fit_sum(self._block, given, widths[0])
        return [block], wire

    def account(
        self,
        blocks: Sequence[ComplexFirBlock],
        request: Request,
        signal: Callable[[], Iterator[Samples]] | None,
    ) -> Account:
        task, designer, choice = self._task, self._designer, self._choice
        if request.prove:
            raise InputError("--prove takes a filter with real taps; drop it")
        target, rate = designer.target, task.table.rate
        versions = {"ideal": choice.ideal, "quantized": choice.taps}
        deviations = {name: designer.deviations(taps) for name, taps in versions.items()}
        found, point = deviations["quantized"], q_format(choice.bits, choice.fraction_bits)
        account = Account(
            meets=target.meets(found),
            verdict=verdict(target, rate, found),
            summary=f"{_describe(task.table, choice.taps)}; {choice.bits}-bit coefficients ({point}), {choice.how}.",
            lead=[bands.band_table(target, rate, deviations)] if target.zones else [],
            figures={
                "ideal_coefficients": _pairs(choice.ideal * choice.factor),
                "gain": task.makeup,
                "bands": bands.band_figures(target, rate, {f"{k}_": one for k, one in deviations.items()}),
            },
            sections=_sections(designer, versions, task.notes),
            gain=task.makeup,
            passbands=[_in_hertz(zone, rate) for zone in target.zones if not zone.is_stop],
            stop_levels=[zone.tolerance for zone in target.zones if zone.is_stop and zone.tolerance],
        )
        account.lead += reload_notes(blocks[0], task.table)
        if account.meets is False:
            account.remedies = [] if request.quick else self._remedies()
            account.advice = remedy_text(account.remedies) + loosening_text(target, rate, found)
        if request.bits:
            rows = measured_sweep(
                target,
                request.bits,
                lambda bits, searches: designer.deviations(
                    designer.at_width(choice.ideal, bits, None, searches).taps
                ),
                blocks[0].input_bits + bool(TwoSidedResponse(choice.taps).symmetry),
                can_search=not task.table.coefficients,
            )
            show_sweep(account, rows, target, rate)
        return account

    def _remedies(self) -> list[dict[str, int | str]]:
        task, designer, choice = self._task, self._designer, self._choice
        if choice.how == "kept exactly":
            return []
        if not designer.meets(choice.ideal):
            return [] if task.table.coefficients else [{f"{task.table.where}.taps": "fewest"}]
        searches = task.fixed.quantizer == "optimize" and not task.table.coefficients
        for bits in range(choice.bits + 1, 33):
            if designer.meets(designer.at_width(choice.ideal, bits, None, searches).taps):
                return [{task.width_key: bits}]
        return []


def _in_hertz(zone: Zone, rate: float) -> Zone:
    return replace(zone, start=zone.start * rate / 2, stop=zone.stop * rate / 2)
