"""Each structure that could build a [filter], quantized and costed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.analysis.flow import flow_after
from fir2hw.analysis.noise import power_db
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.target import Target
from fir2hw.blocks.base import Block
from fir2hw.blocks.fir import cic_taps
from fir2hw.blocks.format import Format
from fir2hw.errors import Fir2hwError, InputError, SpecNotMetError
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.cic.linear import as_linear as cic_as_linear
from fir2hw.kinds.fir.draft import FilterDraft
from fir2hw.kinds.fir.linear import as_linear as fir_as_linear
from fir2hw.kinds.fir.structures import costs
from fir2hw.kinds.fir.structures.draft import MOST_DIRECT_TAPS, SectionsDraft, find_structure
from fir2hw.kinds.fir.structures.linear import as_linear
from fir2hw.kinds.fir.structures.multirate import as_linear as multirate_as_linear
from fir2hw.kinds.fir.structures.multirate.draft import MultirateDraft
from fir2hw.kinds.fir.structures.multirate.plans import multirate_plans
from fir2hw.kinds.fir.structures.plans import direct_multiplies, why_not_planned
from fir2hw.kinds.fir.structures.resonators import as_linear as bank_as_linear
from fir2hw.kinds.fir.structures.resonators.draft import BankDraft
from fir2hw.kinds.interface import Draft, Mismatch, Task
from fir2hw.methods.job import job_of
from fir2hw.progress import report_progress
from fir2hw.quantize.widths import Width, Wire
from fir2hw.spec.fir import Filter

_MOST_MULTIRATE_TAPS = 24_000  # of the direct form for the same bands
_MOST_MULTIRATE_PLANS = 3
_NEAR_THE_BEST = 1.15  # about the error of the formulas that rank those plans


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """Its figures are for one channel, at the spec's own input and output widths."""

    structure: str
    draft: Draft
    task: Task[Filter]  # as it was changed for this structure
    meets: bool | None
    multiplies: float  # for each input
    memory: int  # in words
    delay: float
    noise_db: float | None
    cost: float

    @property
    def figures(self) -> dict[str, Any]:
        return {
            "structure": self.structure,
            "multiplies_per_input": self.multiplies,
            "memory": self.memory,
            "delay": self.delay,
            "noise_db": self.noise_db,
            "cost": self.cost,
            "meets_spec": self.meets,
        }


def cost_unit(task: Task[Filter]) -> str:
    return "instructions" if task.c.cpu else "DSP blocks" if task.verilog.family else "multiplies"


def _cost(task: Task[Filter], block: Block) -> float:
    if task.c.core:
        return costs.instructions(block, task.c.core, task.c.optimize)
    if not (family := task.verilog.target_family):
        return costs.multiplies(block)
    earlier = [stage.table for stage in task.earlier()]
    slower = math.prod(getattr(table, "decimate", 1) / getattr(table, "interpolate", 1) for table in earlier)
    clocks = max(task.verilog.clocks_per_sample * slower, 1) / task.verilog.samples_per_clock
    return costs.dsp_blocks(block, family, clocks)


def _fitted(task: Task[Filter], draft: Draft) -> Any:
    bits = task.fixed.input_bits
    given = Wire.whole(Format(bits=bits, fraction_bits=bits - 1))
    try:
        return draft.fit(given, [Width(task.fixed.output_bits)])[0][0]
    except Mismatch as reason:
        raise InputError(f"the input cannot feed it: {reason}") from None


def priced(structure: str, draft: Draft, task: Task[Filter], passage: Callable[[Any], Passage]) -> Candidate:
    """Any draft of one block as a candidate. `passage` is that of the block's kind."""
    block = _fitted(task, draft)
    return Candidate(
        structure=structure,
        draft=draft,
        task=task,
        meets=draft.meets,
        multiplies=costs.multiplies(block),
        memory=costs.memory(block),
        delay=(len(draft.ideal_links[0].taps) - 1) / 2,
        noise_db=power_db(flow_after([passage(block)]).noise()),
        cost=_cost(task, block),
    )


def direct(task: Task[Filter], name: str = "direct") -> Candidate:
    task = with_table(task, structure="direct")
    draft = FilterDraft(task)
    return priced(
        name, draft, task, cic_as_linear if isinstance(draft.blocks[0], CicBlock) else fir_as_linear
    )


def with_table(task: Task[Filter], **changes: Any) -> Task[Filter]:
    return replace(task, table=replace(task.table, **changes))


def _why_only_direct(task: Task[Filter]) -> str | None:
    """What in the spec rules out every structure that designs its own taps."""
    table, fixed = task.table, task.fixed
    keys = {
        f"{table.where}.coefficients": table.coefficients is not None,
        f"{table.where}.method": table.method != "equiripple",
        f"{table.where}.taps": table.taps != "fewest",
        f"{table.where}.phase": table.phase != "linear",
        f"{table.where}.symmetry": table.symmetry != "even",
        f"{table.where}.constraints": bool(table.constraints.given),
        "fixed.fraction_bits": fixed.fraction_bits is not None,
        "fixed.free_gain": fixed.free_gain,
        "verilog.reloadable": task.verilog.reloadable,
        f"{table.where}.reloadable": table.reloadable,
        f"{table.where}.sets": bool(table.sets),
    }
    if key := next((key for key, is_set in keys.items() if is_set), None):
        return f"it cannot honour {key}"
    return why_not_planned(job_of(table).target)


def why_no_sections(task: Task[Filter], most_taps: int = MOST_DIRECT_TAPS) -> str | None:
    table = task.table
    if why := _why_only_direct(task):
        return why
    if (table.decimate, table.interpolate) != (1, 1):
        return "it keeps its rate, and a [chain] finds the cheapest way to change one"
    if task.fixed.quantizer == "adders":
        return "it cannot honour fixed.quantizer"
    if (taps := 2 * direct_multiplies(job_of(table).target)) > most_taps:
        return f"these bands need about {taps:,.0f} taps in direct form, and its limit is {most_taps:,}"
    return None


def sections(task: Task[Filter], structure: str) -> Candidate:
    if why := why_no_sections(task):
        raise InputError(why)
    fixed, target = task.fixed, job_of(task.table).target
    # Asked for by name, it is built all the same: hardware with wider beats computes the FIR that the sums equal.
    if structure == "running-sums" != task.table.structure and task.verilog.samples_per_clock > 1:
        raise InputError(
            "its integrators take one sample a clock, so it cannot honour verilog.samples_per_clock"
        )
    quantized = find_structure(
        target.amplified(task.makeup), structure, fixed.coefficient_bits, fixed.quantizer != "round"
    )
    if quantized is None:
        if structure == "interpolated":
            raise SpecNotMetError(
                "it needs a narrow passband or a narrow stopband, and none suits these bands"
            )
        if structure == "running-sums":
            raise SpecNotMetError(
                "it needs a narrow passband or a narrow stopband at 0 Hz, and none suits these bands"
            )
        raise SpecNotMetError("no stride was found that suits these bands")
    draft = SectionsDraft(task, target, structure, quantized)
    block = _fitted(task, draft)
    if task.table.structure == "cheapest" and any(block.partial_sum_bits(step) > 63 for step in block.steps):
        raise InputError("its sums would not fit C's 64 bits")
    return priced(structure, draft, task, as_linear)


def multirate(task: Task[Filter]) -> Candidate:
    """The cheapest of the few plans that the formulas favour."""
    if why := why_no_sections(task, _MOST_MULTIRATE_TAPS):
        raise InputError(why)
    is_choice = task.table.structure != "multirate"
    if is_choice and task.verilog.samples_per_clock > 1:
        raise InputError("it takes one sample a clock, so it cannot honour verilog.samples_per_clock")
    if is_choice and task.fixed.snr_db is not None:
        raise InputError("its aliases and images would count against fixed.snr_db")
    plans = multirate_plans(job_of(task.table).target.amplified(task.makeup), task.c.core, task.fixed.snr_db)
    built: list[Candidate] = []
    failure = SpecNotMetError("it needs a passband or a stopband that is narrower than half the spectrum")
    for plan in plans[:_MOST_MULTIRATE_PLANS]:
        is_near = plan.estimate(task.c.core) < _NEAR_THE_BEST * plans[0].estimate(task.c.core)
        if not is_near and any(one.meets for one in built):
            break
        report_progress(f"Designing the multirate structure at 1/{plan.factor} of the rate")
        try:
            built.append(priced("multirate", MultirateDraft(task, plan), task, multirate_as_linear))
        except SpecNotMetError as error:
            failure = error
    if not built:
        raise failure
    return _cheapest(built)


def resonators(task: Task[Filter]) -> Candidate:
    draft = BankDraft(task)
    # Its impulse response rings on past its taps.
    delay = (_fitted(task, draft).length - 1) / 2
    return replace(priced("frequency-sampling", draft, task, bank_as_linear), delay=delay)


def half_band(task: Task[Filter]) -> Candidate | None:
    """The bands are tightened until they mirror about a quarter of the rate. None if they are not of that shape."""
    table, nyquist = task.table, task.table.rate / 2
    ordered = sorted(table.bands, key=lambda band: band.start)
    if _why_only_direct(task) or sorted(band.gains for band in ordered) != [(0, 0), (1, 1)]:
        return None
    lower, upper = ordered
    edge = max(lower.stop, nyquist - upper.start)
    # A half-band skips every other tap, so it gains nothing once its transition is less than half as wide.
    if nyquist - 2 * edge < 0.45 * (upper.start - lower.stop):
        return None
    mirrored = {lower: replace(lower, stop=edge), upper: replace(upper, start=nyquist - edge)}
    return direct(
        with_table(task, method="half-band", bands=tuple(mirrored[band] for band in table.bands)), "half-band"
    )


def cic(task: Task[Filter]) -> Candidate | None:
    """The running sums of a rate change. None unless their gain is a power of two and some order meets the bands."""
    table, factor = task.table, task.table.decimate * task.table.interpolate
    is_one_way = 1 in (table.decimate, table.interpolate) and task.verilog.samples_per_clock == 1
    if _why_only_direct(task) or not is_one_way or factor.bit_count() > 1:
        return None
    target = job_of(table).target
    for order in range(1, min(limits.CIC_ORDER, limits.TAPS // factor) + 1):
        if target.meets(target.deviations(np.array(cic_taps(factor, order), dtype=float) / factor**order)):
            return direct(with_table(task, method="cic", order=order), "running-sums")
    return None


def _cheapest(built: Sequence[Candidate]) -> Candidate:
    """The cheapest that meets the bands, or of all if none does. The first wins a tie."""
    return min(built, key=lambda one: (one.meets is False, one.cost))


@dataclass(frozen=True)
class Field:
    """The candidates that were built, and a note on each that was not."""

    target: Target
    built: list[Candidate]
    notes: dict[str, str]

    @property
    def cheapest(self) -> Candidate:
        """The direct form is first, so it wins a tie."""
        return _cheapest(self.built)


def field_of(task: Task[Filter], thorough: bool) -> Field:
    """Unless `thorough`, a direct form that could not come near the best is not designed, since that takes longest."""
    found, errors = Field(job_of(task.table).target, [], {}), []

    def attempt(name: str, make: Callable[[], Candidate | None], place: int) -> None:
        try:
            found.built[place:place] = filter(None, [make()])
        except Fir2hwError as error:
            found.notes[name] = str(error).split(";")[0]
            errors.append(error)

    attempt("masking", lambda: sections(task, "masking"), 0)
    attempt("interpolated", lambda: sections(task, "interpolated"), 0)
    changes_rate = (task.table.decimate, task.table.interpolate) != (1, 1)
    attempt(
        "running-sums",
        lambda: cic(task) if changes_rate else sections(task, "running-sums"),
        len(found.built),
    )
    attempt("multirate", lambda: multirate(task), len(found.built))
    least = min((one.cost for one in found.built if one.meets), default=math.inf)
    is_plain = math.isfinite(least) and cost_unit(task) == "multiplies" and not thorough
    estimate = direct_multiplies(found.target) if is_plain else 0.0
    can_resonate = task.verilog.samples_per_clock == 1 and task.verilog.multipliers != "shift-add"
    if task.table.method == "frequency-sampling" and can_resonate:
        attempt("frequency-sampling", lambda: resonators(task), 0)
    if estimate < 3 * least:
        attempt("half-band", lambda: half_band(task), 0)
    if estimate < 2.5 * least:
        attempt("direct", lambda: direct(task), 0)
    if not found.built:
        raise errors[-1]
    return found
