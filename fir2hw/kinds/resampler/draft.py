"""A [resampler] planned and quantized, and the account of its quality."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import decibels
from fir2hw.analysis.target import Zone
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import FirBlock
from fir2hw.kinds.fir.linear import as_linear
from fir2hw.kinds.interface import Account, Draft, Mismatch, Task, check_samples_in_time
from fir2hw.kinds.resampler import plan as planning
from fir2hw.kinds.resampler.farrow import DEGREE, TRIM_SHIFT, FarrowBlock
from fir2hw.kinds.resampler.link import FARROW_PHASES, passage
from fir2hw.kinds.resampler.plan import Designed, Plan
from fir2hw.kinds.resampler.quality import Quality, quality_of
from fir2hw.kinds.resampler.table import Resampler
from fir2hw.kinds.results import Design, Request
from fir2hw.progress import report_progress
from fir2hw.quantize.widths import MOST_BITS, Width, Wire, fit_sum
from fir2hw.report.bands import frequency_axis
from fir2hw.report.document import Item, Plot, Section, Series, Table, Text
from fir2hw.spec.bands import show_frequency

Stage = FirBlock | FarrowBlock

# Each stage's share of the allowed leakage, tried until the whole meets the spec.
_SHARES = (0.7, 0.5, 0.3, 0.15)
_SPARE_BITS = range(2, 8)  # of a coefficient, beyond those of the attenuation
_MOST_COEFFICIENT_BITS = 30  # so that a Farrow filter's sum fits 64 bits


def _plan_for(task: Task[Resampler]) -> Plan:
    """The cheapest plan, of those in which no Farrow filter has more outputs than the hardware has clocks."""
    goal, options = task.table, task.verilog
    trim = 1 - 2.0**-TRIM_SHIFT if goal.tunable else 1.0

    def keeps_up(plan: Plan) -> bool:
        farrows = [step for step in plan if step.kind == "farrow"]
        return all(math.ceil(one.ratio / trim) <= task.clocks * goal.rate / one.rate for one in farrows)

    plans = planning.plans(goal)
    return next(filter(keeps_up, plans), plans[0]) if options.clock or not options.backpressure else plans[0]


class ResamplerDraft(Draft):
    def __init__(self, task: Task[Resampler]) -> None:
        self._task = task
        self.plan: Plan = _plan_for(task)
        # The gain that makes up for a CIC goes into the one step that is no half-band, if there is one.
        taker = max(range(len(self.plan)), key=lambda place: self.plan[place].kind != "half-band")
        self._gains = [task.makeup if place == taker else 1.0 for place in range(len(self.plan))]
        self.stages, self._blocks, self.quality = max(
            self._attempts(), key=lambda found: (found[2].meets, found[2].attenuation_db)
        )
        self.blocks = self._blocks
        self.ideal_links = [one.link.scaled(gain) for one, gain in zip(self.stages, self._gains, strict=True)]
        self.meets = self.quality.meets
        # A steady start takes one more bit, and a Farrow filter's sums have room for samples of 32.
        self._farrow_bits = MOST_BITS - task.is_steady
        if isinstance(self._blocks[0], FarrowBlock):
            self.most_input_bits = self._farrow_bits

    def _attempts(self) -> Iterator[tuple[list[Designed], list[Stage], Quality]]:
        """Longer filters and wider coefficients, up to the first that meets the spec."""
        task, goal, bits = self._task, self._task.table, self._task.fixed.coefficient_bits
        is_open = task.fixed.has_open_width
        least = math.ceil(-math.log2(min(goal.leak, goal.deviation)))
        widths = [min(max(least + spare, 16 * is_open), _MOST_COEFFICIENT_BITS) for spare in _SPARE_BITS]
        widths = (
            sorted(set(widths)) if is_open or isinstance(bits, str) else [min(bits, _MOST_COEFFICIENT_BITS)]
        )
        control = f"{task.control_prefix}ratio" if goal.tunable else None
        for share in _SHARES:
            report_progress("Designing the resampler's stages")
            stages = planning.designed(self.plan, goal, share)
            if (
                share != _SHARES[-1]
                and not quality_of(goal, self.plan, [one.link.taps for one in stages]).meets
            ):
                continue
            for width in widths:
                blocks = [
                    planning.quantized(one, width, task.fixed, task.name, control, goal.leak, gain)
                    for one, gain in zip(stages, self._gains, strict=True)
                ]
                pairs = zip(planning.prototypes(blocks), self._gains, strict=True)
                found = quality_of(goal, self.plan, [taps / gain for taps, gain in pairs])
                yield stages, blocks, found
                if found.meets:
                    return

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Stage], Wire]:
        check_samples_in_time(given)
        blocks: list[Stage] = []
        for block, width, taker in zip_longest(self._blocks, widths, self._blocks[1:]):
            if isinstance(block, FarrowBlock) and given.format.bits > self._farrow_bits:
                raise Mismatch(
                    f"its words have {given.format.bits} bits, too many for a Farrow filter; narrow them"
                )
            if isinstance(taker, FarrowBlock):
                width = replace(width, most_bits=min(width.most_bits, self._farrow_bits))
            block, given = fit_sum(block, given, width, _passage)
            blocks.append(block)
        return blocks, given

    def account(
        self, blocks: Sequence[Stage], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        task, goal, quality = self._task, self._task.table, self.quality
        ideal = quality_of(goal, self.plan, [one.link.taps for one in self.stages])
        account = Account(
            meets=quality.meets,
            verdict=_verdict(quality),
            summary=f"A {_title(goal)}.",
            lead=[_quality_table(goal, {"ideal": ideal, "quantized": quality})],
            figures={"resamplers": [_figures(quality)]},
            sections=[_response_section(quality)],
            passbands=[Zone(0, goal.passband, (1, 1))],
            stop_levels=[goal.leak],
            gain=task.makeup,
            sine_gain=task.makeup * float(quality.gains.max()),
            parts=[
                Account(summary=_describe(block, step.kind), figures={"gain": gain})
                for block, step, gain in zip(blocks, self.plan, self._gains, strict=True)
            ],
        )
        if not quality.meets:
            way = (
                "raise ripple_db or lower attenuation_db"
                if task.fixed.has_open_width
                else "remove coefficient_bits"
            )
            account.advice = [Text(f"To meet it, {way}.")]
        return account


def _passage(block: Stage) -> Passage:
    return passage(block) if isinstance(block, FarrowBlock) else as_linear(block)


def _title(goal: Resampler) -> str:
    rates = f"from {show_frequency(goal.rate)} to {show_frequency(goal.to)}"
    return f"{'tunable ' if goal.tunable else ''}resampler {rates}, a ratio of exactly {goal.ratio}"


def _describe(block: Stage, kind: str) -> str:
    up, down = block.rate_change
    width = f"{block.coefficient_bits}-bit coefficients"
    if isinstance(block, FarrowBlock):
        return f"a Farrow filter of {block.taps} taps in {len(block.rows)} segments, by {up}/{down}; {width}."
    phases = f" in {up} phases" if kind == "polyphase" else ""
    return f"{len(block.coefficients)} taps{phases}, {kind}, by {up}/{down}; {width}."


def _verdict(quality: Quality) -> Text:
    if quality.meets:
        spare = quality.attenuation_db - quality.goal.attenuation_db
        return Text(f"The spec is met: aliases and images have {spare:.2f} dB to spare.", "good")
    return Text(
        f"The spec is missed: {quality.ripple_db:.3g} dB of ripple, and {quality.attenuation_db:.1f} dB of rejection.",
        "bad",
    )


def _quality_table(goal: Resampler, found: dict[str, Quality]) -> Table:
    ripple = [f"{goal.ripple_db:g} dB", *(f"{one.ripple_db:.3g} dB" for one in found.values())]
    rejection = [f"{goal.attenuation_db:g} dB", *(f"{one.attenuation_db:.1f} dB" for one in found.values())]
    rows = [
        [f"ripple up to {show_frequency(goal.passband)}", *ripple],
        ["rejection of aliases and images", *rejection],
    ]
    return Table(["measure", "limit", *found], rows)


def _figures(quality: Quality) -> dict[str, Any]:
    goal = quality.goal
    return {
        "to": goal.to,
        "passband": goal.passband,
        "ripple_db": quality.ripple_db,
        "attenuation_db": quality.attenuation_db,
    }


def _response_section(quality: Quality) -> Section:
    goal = quality.goal
    scale, label = frequency_axis(goal.rate)
    across, floor = quality.frequencies * scale / (goal.rate / 2), -goal.attenuation_db - 40
    passed = quality.frequencies <= goal.passband
    whole = [
        Series("the sine itself", across, np.maximum(decibels(quality.gains), floor)),
        Series("aliases and images", across, np.maximum(decibels(quality.leaks), floor)),
        Series("limit", [0, scale], [-goal.attenuation_db] * 2, "guide"),
    ]
    ripple = [Series("quantized", across[passed], decibels(quality.gains[passed]))]
    return Section(
        "Response",
        [
            Plot("What each input frequency gives", label, "dB", whole, (0.0, scale), (floor, 10.0)),
            Plot("The passband", label, "dB", ripple),
        ],
    )


def design(task: Task[Resampler], compare: bool) -> Design:
    draft, goal = ResamplerDraft(task), task.table
    links = draft.ideal_links
    quality = quality_of(goal, draft.plan, [one.link.taps for one in draft.stages])
    stages, texts, multiplies = [], [], 0.0
    for number, (step, link) in enumerate(zip(draft.plan, links, strict=True), 1):
        is_farrow = step.kind == "farrow"
        kind = {"kind": "farrow"} if is_farrow else {"coefficients": link.taps.tolist()}
        stages.append(kind | {"interpolate": link.up, "decimate": link.down, "bands": []})
        each = (
            len(link.taps) / FARROW_PHASES * (DEGREE + 1)
            if is_farrow
            else np.count_nonzero(link.taps) / link.up
        )
        multiplies += each * step.rate * float(step.ratio) / goal.rate
        texts.append(Text(f"Filter {number}: {step.kind}, by {link.up}/{link.down}."))
    items: list[Item] = [
        _verdict(quality),
        Text(f"A {_title(goal)}."),
        _quality_table(goal, {"design": quality}),
        *texts,
    ]
    figures = {
        "name": task.name,
        "kind": "resampler",
        "meets_spec": quality.meets,
        "stages": stages,
        "bands": [],
    }
    return Design(
        name=task.name,
        meets_spec=quality.meets,
        figures=figures | _figures(quality),
        sections=[Section("Design", items, brief=True), _response_section(quality)],
        coefficients=links[0].taps,
        links=[] if any(step.kind == "farrow" for step in draft.plan) else links,
        multiplies_per_input=multiplies,
    )
