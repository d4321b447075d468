"""An interpolated or a masking filter, found and quantized, and the account of it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.response import Floats, Response, decibels
from fir2hw.analysis.target import Target
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import cic_taps
from fir2hw.errors import InputError
from fir2hw.families import FAMILIES
from fir2hw.kinds.fir.structures.block import (
    MOST_SPAN,
    MOST_SUM_GROWTH,
    Section,
    SectionsBlock,
    Taps,
    steps_of,
)
from fir2hw.kinds.fir.structures.joint_fit import Structure, Thinned, impulse_response, multiplies, thinning
from fir2hw.kinds.fir.structures.plans import StructurePlan, direct_multiplies, structure_plans
from fir2hw.kinds.fir.structures.subfilters import QuantizedStructure, quantize_structure
from fir2hw.kinds.fir.structures.sum_plans import sum_plans
from fir2hw.kinds.fir.word_length import measured_sweep, show_sweep
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.progress import report_progress
from fir2hw.quantize.widths import INNER_NOISE_SHARE, MOST_BITS, Width, Wire, fit_sum
from fir2hw.report import bands, document
from fir2hw.report.document import Plot, Series, Table
from fir2hw.report.fir_quantization import loosening_text, remedy_text, verdict
from fir2hw.spec.fir import Filter

MOST_DIRECT_TAPS = 12_000  # of the direct form for the same bands
_WORK = 3e7  # for the plans of one structure: the grid's length times the square of the number of taps
_MOST_PLANS = 3
_ROOM_FOR_FEWEST_BITS = 0.8  # of the tolerances, used before quantization when the width is to be the least


@lru_cache(maxsize=8)
def _designs(target: Target, structure: str) -> list[Thinned]:
    """Every design on the way down from the most promising plans, the cheapest first."""
    plans = sum_plans(target) if structure == "running-sums" else structure_plans(target)
    plans = [plan for plan in plans if plan.structure == structure]
    # A row of two sections needs fewer coefficient bits than one of three, so one is always tried.
    shortest = [plan for plan in plans if len(plan.sections) == 2][:1]
    found: list[Thinned] = []
    work, length = 0.0, direct_multiplies(target)
    tried: list[StructurePlan] = []
    for plan in dict.fromkeys([*plans[:1], *shortest, *plans[1 : 2 * _MOST_PLANS]]):
        work += length * plan.multiplies**2
        if found and (work > _WORK or len(tried) >= _MOST_PLANS):
            break
        report_progress(f"Optimising the {structure} structure, with taps {plan.sections[0].stride} apart")
        tried.append(plan)
        found += [one for one in thinning(plan, target) if _can_be_built(one.rough)]
    return sorted(found, key=lambda one: (multiplies(one.rough) + len(one.rough), one.ratio))


def _can_be_built(structure: Structure) -> bool:
    delay = 0
    for one in structure:
        if one.is_bypass and one.delay > delay:
            return False
        delay += 0 if one.is_bypass else one.delay
    return 2 * delay <= MOST_SPAN


@lru_cache(maxsize=32)
def find_structure(
    target: Target, structure: str, bits: int | str, searches: bool
) -> QuantizedStructure | None:
    """The cheapest design that meets the bands at this width. If none does, the one that comes closest."""
    designs = _designs(target, structure)

    def ratio(one: QuantizedStructure) -> float:
        return target.ratio(target.deviations(one.taps))

    if not designs:
        return None
    if isinstance(bits, str):
        ideal = next((one for one in designs if one.ratio <= _ROOM_FOR_FEWEST_BITS), designs[-1]).polished
        widths = range(MOST_BITS, 3, -1)
        rounded = [width for width in widths if ratio(quantize_structure(ideal, target, width, False)) <= 1]
        best = quantize_structure(ideal, target, min(rounded, default=MOST_BITS), searches)
        while (
            best.bits > 4
            and ratio(narrower := quantize_structure(ideal, target, best.bits - 1, searches)) <= 1
        ):
            best = narrower
        return best
    tried: list[tuple[float, QuantizedStructure]] = []
    added: dict[
        tuple[int, ...], float
    ] = {}  # for each plan's strides, the error that quantization last added
    for design in designs:
        strides = tuple(one.stride for one in design.rough if not one.is_bypass)
        if design.ratio + 0.8 * added.get(strides, 0) > 1.02 or len(tried) >= 12:
            continue
        quantized = quantize_structure(design.polished, target, bits, searches)
        if not all(one.half.any() for one in quantized.words):
            continue
        tried.append((ratio(quantized), quantized))
        if tried[-1][0] <= 1:
            break
        added[strides] = tried[-1][0] - design.ratio
    return min(tried, key=lambda entry: entry[0])[1] if tried else None


def _sections(quantized: QuantizedStructure) -> tuple[Section, ...]:
    sections: list[Section] = []
    for one, fraction_bits in zip(quantized.words, quantized.fraction_bits, strict=True):
        taps = Taps(tuple(map(int, one.taps)), one.stride, fraction_bits)
        if one.is_bypass:
            sections[-1] = replace(sections[-1], bypass=taps)
        elif one.sums:
            sections += _summing_sections((len(one.taps) - 1) // one.sums + 1, one.sums, fraction_bits)
        else:
            sections.append(Section(taps))
    return tuple(sections)


def _summing_sections(length: int, sums: int, fraction_bits: int) -> list[Section]:
    """Running sums in groups that are rounded between them, which keeps their registers narrow."""
    grain = 2 - length % 2  # a group's delay must be a whole number of samples
    most = max(int(MOST_SUM_GROWTH / math.log2(length)) // grain, 1)
    groups = -(-sums // (grain * most))
    counts = [grain * ((sums // grain + place) // groups) for place in range(groups)]
    points = [(length**count - 1).bit_length() for count in counts[:-1]]
    points.append(fraction_bits - sum(points))
    return [
        Section(Taps(cic_taps(length, count), 1, point, count))
        for count, point in zip(counts, points, strict=True)
    ]


def _with_guards(block: SectionsBlock, guards: Sequence[int]) -> SectionsBlock:
    """No word keeps more fraction bits than its sum has."""
    sections = list(block.sections)
    for index, guard in enumerate(guards):
        point = list(steps_of(sections))[index].point
        sections[index] = replace(sections[index], guard_bits=min(guard, point))
    change = list(steps_of(sections))[-1].point - block.steps[-1].point
    return replace(
        block,
        sections=tuple(sections),
        fraction_bits=block.fraction_bits + change,
        shift=block.shift + change,
    )


class SectionsDraft(Draft):
    def __init__(
        self, task: Task[Filter], target: Target, structure: str, quantized: QuantizedStructure
    ) -> None:
        self._task, self._target, self._structure, self._quantized = task, target, structure, quantized
        fixed, sections = task.fixed, _sections(quantized)
        point = list(steps_of(sections))[-1].point
        self._block = SectionsBlock(
            name=task.name,
            sections=sections,
            coefficient_bits=quantized.bits,
            fraction_bits=point,
            shift=point,
            **fixed.block_fields,
        )
        self.blocks, self.ideal_links = [self._block], [Link(impulse_response(quantized.ideal))]
        self.meets = target.meets(target.deviations(quantized.taps / task.makeup))

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[SectionsBlock], Wire]:
        """The inner words together add at most a quarter of the noise of the output's own rounding."""
        check_samples_in_time(given)
        block, width, bits = self._block, widths[0], given.format.bits
        wanted = width.bits - 1 if isinstance(width.bits, int) else width.fraction_bits
        finer = min(wanted, max(given.format.fraction_bits + 8, 24)) if width.bits == "full" else wanted
        family = FAMILIES.get(self._task.verilog.family or "")
        guards = []
        for path in block.paths[-1][1:]:
            gain = float(path @ path) / 4.0**block.shift * (len(block.steps) - 1) / INNER_NOISE_SHARE
            if self._structure == "running-sums":
                # The sums average noise away, but not the rounding of a level that stays.
                gain = max(gain, float(path.sum()) ** 2 / 4.0**block.shift)
            word = bits + finer - given.format.fraction_bits + math.ceil(math.log2(gain) / 2)
            # The sum of two samples needs one of the multiplier's bits. Dropping a bit adds a little noise, and halves
            # the DSP blocks.
            if family and self._task.fixed.snr_db is None and word <= family.wide_bits + 1:
                word = min(word, family.wide_bits - 1)
            guards.append(min(max(word, 8), MOST_BITS - 1) - bits)
        block, wire = fit_sum(_with_guards(block, guards), given, width)
        return [block], wire

    def account(
        self,
        blocks: Sequence[SectionsBlock],
        request: Request,
        signal: Callable[[], Iterator[Samples]] | None,
    ) -> Account:
        task, target, block, rate = self._task, self._target, blocks[0], self._task.table.rate
        if request.prove:
            raise InputError('--prove takes a filter in direct form; drop it, or set structure = "direct"')
        account = response_account(
            target, rate, {"ideal": self.ideal_links[0].taps, "quantized": self._quantized.taps}, task.makeup
        )
        account.summary = (
            f"{'An' if block.structure == 'interpolated' else 'A'} {block.structure} filter of {len(block.steps)} "
            f"sections, with {block.multiplies} multiplies a sample and a delay of {block.delay} samples; "
            f"{block.coefficient_bits}-bit coefficients."
        )
        account.figures |= {"multiplies_per_input": block.multiplies, "delay": block.delay}
        account.sections.append(
            document.Section("The sections", [_section_table(block), self._subfilter_plot()])
        )
        if account.meets is False and not request.quick:
            account.remedies = self._remedies()
            account.advice[:0] = remedy_text(account.remedies)
        if request.bits:
            rows = measured_sweep(
                target, request.bits, self._deviations_at, max(block.word_bits) + 1, can_search=True
            )
            show_sweep(account, rows, target, rate)
        return account

    def _deviations_at(self, bits: int, searches: bool) -> list[float]:
        """Those of the same subfilters at another width."""
        target = self._target.amplified(self._task.makeup)
        taps = quantize_structure(self._quantized.ideal, target, bits, searches).taps
        return self._target.deviations(taps / self._task.makeup)

    def _remedies(self) -> list[dict[str, int | str]]:
        task, target = self._task, self._target.amplified(self._task.makeup)
        for bits in range(self._quantized.bits + 1, MOST_BITS + 1):
            found = find_structure(target, self._structure, bits, task.fixed.quantizer != "round")
            if found and target.meets(target.deviations(found.taps)):
                return [{task.width_key: bits}]
        return []

    def _subfilter_plot(self) -> Plot:
        scale, label = bands.frequency_axis(self._task.table.rate)
        ideal, series = self._quantized.ideal, []
        ends = [index for index, one in enumerate(ideal) if index and not one.is_bypass] + [len(ideal)]
        for number, end in enumerate(ends, 1):
            gains = np.abs(Response(impulse_response(ideal[:end]), density=4).grid)
            x = np.linspace(0, scale, len(gains))
            series.append(Series(f"after section {number}", x, decibels(gains / gains.max(), 1e-7)))
        return Plot(
            "The response after each section",
            label,
            "dB below its peak",
            series,
            y_range=(-120, 5),
            wide=True,
        )


def response_account(
    target: Target,
    rate: float,
    versions: Mapping[str, Floats],
    makeup: float,
    deviations: Mapping[str, Sequence[float]] | None = None,
) -> Account:
    """The verdict, bands and plots of the last of these impulse responses, unless other `deviations` judge it."""
    responses = {name: Response(taps / makeup) for name, taps in versions.items()}
    deviations = deviations or {name: target.deviations(response) for name, response in responses.items()}
    found = list(deviations.values())[-1]
    plots = [bands.response_plot(target, rate, responses), *bands.passband_plots(target, rate, responses)]
    return Account(
        meets=target.meets(found),
        verdict=verdict(target, rate, found),
        advice=loosening_text(target, rate, found),
        lead=[bands.band_table(target, rate, deviations)] if target.zones else [],
        figures={
            "gain": makeup,
            "bands": bands.band_figures(target, rate, {f"{name}_": one for name, one in deviations.items()}),
        },
        sections=[document.Section("Response", plots)],
        gain=makeup,
        passbands=target.passbands_in_hertz(rate),
        stop_levels=target.stop_levels,
    )


def _section_table(block: SectionsBlock) -> Table:
    rows = [
        [
            f"{number}{', bypass' if branch is not step.branches[0] else ''}",
            f"section {branch.source}" if branch.source else "the input",
            str(block.word_bits[branch.source]),
            branch.taps.title if branch.taps.sums else str(len(branch.taps.coefficients)),
            *map(str, (branch.taps.stride, branch.multiplies, branch.taps.fraction_bits)),
        ]
        for number, step in enumerate(block.steps, 1)
        for branch in step.branches
    ]
    return Table(["section", "filters", "its bits", "taps", "stride", "multiplies", "fraction bits"], rows)
