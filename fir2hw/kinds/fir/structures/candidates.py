"""Each structure that could build a [filter], quantized and costed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.analysis.flow import flow_after
from fir2hw.analysis.noise import power_db
from fir2hw.analysis.passage import Linear, sum_as_linear
from fir2hw.analysis.target import Target
from fir2hw.blocks.fir import FirBlock, cic_taps
from fir2hw.blocks.format import Format
from fir2hw.blocks.terms import multiplies_per_input
from fir2hw.errors import Fir2hwError, InputError, SpecNotMetError
from fir2hw.families import FAMILIES, Family
from fir2hw.kinds.fir.c.cost import cic_instructions, fir_instructions
from fir2hw.kinds.fir.c.layout import PIECE
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.draft import FilterDraft
from fir2hw.kinds.fir.structures.c_cost import fits_c, instructions
from fir2hw.kinds.fir.structures.draft import MOST_DIRECT_TAPS, SectionsDraft, find_structure
from fir2hw.kinds.fir.structures.linear import as_linear
from fir2hw.kinds.fir.structures.plans import direct_multiplies, why_not_planned
from fir2hw.kinds.fir.structures.resonators import as_linear as bank_as_linear
from fir2hw.kinds.fir.structures.resonators import c as bank_c
from fir2hw.kinds.fir.structures.resonators.draft import BankDraft
from fir2hw.kinds.interface import Draft, Mismatch, Task
from fir2hw.methods.job import job_of
from fir2hw.quantize.widths import Width, Wire
from fir2hw.spec.fir import Filter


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


def _dsp_blocks(
    task: Task[Filter], family: Family, multiplies: float, sample_bits: int, tap_bits: int
) -> int:
    """The DSP blocks for one set of taps, whose multipliers take the sum of two samples."""
    earlier = [stage.table for stage in task.earlier()][::-1]
    slower = math.prod(getattr(table, "decimate", 1) / getattr(table, "interpolate", 1) for table in earlier)
    clocks = max(task.verilog.clocks_per_sample * slower, 1) / task.verilog.samples_per_clock
    narrow, wide = sorted((sample_bits + 1, tap_bits))
    return (
        math.ceil(multiplies / clocks)
        * math.ceil(wide / family.wide_bits)
        * math.ceil(narrow / family.narrow_bits)
    )


def _fitted(task: Task[Filter], draft: Draft) -> Any:
    bits = task.fixed.input_bits
    given = Wire.whole(Format(bits=bits, fraction_bits=bits - 1))
    return draft.fit(given, [Width(task.fixed.output_bits)])[0][0]


def _noise_db(linear: Linear) -> float | None:
    return power_db(flow_after([linear]).noise())


def direct(task: Task[Filter], name: str = "direct") -> Candidate:
    task = with_table(task, structure="direct")
    draft = FilterDraft(task)
    fitted: FirBlock | CicBlock = _fitted(task, draft)
    block = fitted.as_fir() if isinstance(fitted, CicBlock) else fitted
    cost = multiplies = float(multiplies_per_input(block)) if block is fitted else 0.0
    if task.c.core:
        cost = fir_instructions(block, task.c.core, task.c.optimize, PIECE) / PIECE
        cost = cic_instructions(fitted, task.c.core, PIECE) / PIECE if isinstance(fitted, CicBlock) else cost
    elif task.verilog.family:
        cost = _dsp_blocks(
            task, FAMILIES[task.verilog.family], multiplies, block.input_bits, block.coefficient_bits
        )
    return Candidate(
        structure=name,
        draft=draft,
        task=task,
        meets=draft.meets,
        multiplies=multiplies,
        memory=-(-len(block.coefficients) // block.interpolate),
        delay=(len(block.coefficients) - 1) / 2,
        noise_db=_noise_db(sum_as_linear(block, block.coefficients)),
        cost=cost,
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


def why_no_sections(task: Task[Filter]) -> str | None:
    table = task.table
    if why := _why_only_direct(task):
        return why
    if (table.decimate, table.interpolate) != (1, 1):
        return "it keeps its rate, and a [chain] finds the cheapest way to change one"
    if task.fixed.quantizer == "adders":
        return "it cannot honour fixed.quantizer"
    if (taps := 2 * direct_multiplies(job_of(table).target)) > MOST_DIRECT_TAPS:
        return (
            f"these bands need about {taps:,.0f} taps in direct form, and its limit is {MOST_DIRECT_TAPS:,}"
        )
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
    if task.table.structure == "cheapest" and not fits_c(block):
        raise InputError("its sums would not fit C's 64 bits")
    cost = float(block.multiplies)
    if task.c.core:
        cost = instructions(block, task.c.core, task.c.optimize)
    elif task.verilog.family:
        family, bits = FAMILIES[task.verilog.family], block.word_bits
        cost = sum(
            _dsp_blocks(task, family, one.multiplies, bits[one.source], block.coefficient_bits)
            for one in block.branches
        )
    return Candidate(
        structure=structure,
        draft=draft,
        task=task,
        meets=draft.meets,
        multiplies=block.multiplies,
        memory=sum(span + 1 for span in block.spans),
        delay=block.delay,
        noise_db=_noise_db(as_linear(block)),
        cost=cost,
    )


def resonators(task: Task[Filter]) -> Candidate:
    draft = BankDraft(task)
    try:
        block = _fitted(task, draft)
    except Mismatch as reason:
        raise InputError(f"the input cannot feed it: {reason}") from None
    cost = float(block.multiplies)
    if task.c.core:
        cost = bank_c.instructions(block, task.c.core)
    elif task.verilog.family:
        # Its multipliers are never shared.
        each = _dsp_blocks(
            task, FAMILIES[task.verilog.family], 1, block.state_bits - 1, block.coefficient_bits
        )
        cost = each * block.multiplies
    return Candidate(
        structure="frequency-sampling",
        draft=draft,
        task=task,
        meets=draft.meets,
        multiplies=block.multiplies,
        memory=block.length + 1 + 2 * len(block.resonators),
        delay=(block.length - 1) / 2,
        noise_db=_noise_db(bank_as_linear(block)),
        cost=cost,
    )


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


@dataclass(frozen=True)
class Field:
    """The candidates that were built, and a note on each that was not."""

    target: Target
    built: list[Candidate]
    notes: dict[str, str]

    @property
    def cheapest(self) -> Candidate:
        """The cheapest candidate that meets the bands, or of all if none does.

        The direct form is first, so it wins a tie.
        """
        return min(self.built, key=lambda one: (one.meets is False, one.cost))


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
