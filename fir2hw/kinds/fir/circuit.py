"""A FIR as a circuit: which architecture it gets."""

import math
from functools import partial

from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.terms import multiplies_per_input
from fir2hw.errors import InputError
from fir2hw.hardware.core import Core
from fir2hw.hardware.memories import wants_ram
from fir2hw.hardware.parts import shift_add
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.scoped_queues import QUEUE_CLOCKS, behind_a_queue
from fir2hw.hardware.schedule import Schedule
from fir2hw.hardware.site import Site
from fir2hw.kinds.fir.hardware import parallel, shared
from fir2hw.kinds.fir.hardware.changes import gathered
from fir2hw.kinds.fir.hardware.scheduler import schedule


def fir_to_circuit(block: FirBlock, site: Site) -> Core:
    if not block.registers:
        _refuse_empty_taps(block)
    return real_or_complex(block, site, _real_fir)


def is_wide(site: Site) -> bool:
    return site.pace.samples_in > 1 or site.pace.samples_out > 1


def _wires_taps(block: FirBlock, site: Site) -> bool:
    return site.options.multipliers == "shift-add" and not _needs_delay_line(block)


def _needs_delay_line(block: FirBlock) -> bool:
    """A transposed chain keeps partial sums, which neither new taps nor a steady start can put right."""
    return bool(block.registers) or block.fills_history


def engine(block: FirBlock, site: Site, plan: Schedule | None = None) -> Datapath:
    if _wires_taps(block, site):
        return shift_add.build(block, site)
    is_plain = (
        block.rate_change == (1, 1)
        and site.pace.clocks == 1
        and not is_wide(site)
        and not _needs_delay_line(block)
    )
    # A chain of sums sends one sample and one enable to every link, which takes longer than a tree's adders.
    # The scheduled engine keeps a long history with few taps in RAM, even at a sample a clock.
    is_sparse = wants_ram(len(block.coefficients), sum(map(bool, block.coefficients)))
    if is_plain and not is_sparse and not (site.circuit.family and site.circuit.family.spreads_out):
        return parallel.build(block, site)
    return shared.build(block, site, plan)


def _real_fir(block: FirBlock, site: Site) -> Core:
    pace = site.pace
    if block.registers:
        plan = schedule(block, pace.clocks, pace.samples_in, pace.samples_out)
        lower = partial(_finished_fir, block, plan=plan)
        return gathered(block, site, plan, lower) if plan.spread else lower(site)
    # A queue delays some outputs more than others, which a later stage's pace does not allow for.
    may_queue = site.is_last and (site.is_first or block.channels == 1)
    if not may_queue or 1 in block.rate_change or _wires_taps(block, site):
        return _finished_fir(block, site)
    plan = schedule(block, pace.clocks, pace.samples_in, pace.samples_out, may_queue=True)
    if not (rhythm := plan.rhythm).is_queued:
        return _finished_fir(block, site, plan)
    core, inputs = behind_a_queue(
        site, rhythm.most_waiting(block.channels), lambda inner: _finished_fir(block, inner, plan)
    )
    site.queued += inputs * rhythm.most_outputs
    # Where the rate rises, the first output waits for the last channel, whose input has waited for the others.
    waits = (
        (block.channels - 1) * max(rhythm.length(0) - rhythm.clocks_per_input, 0) * (rhythm.most_outputs > 1)
    )
    return site.core(
        architecture=f"{core.architecture}, with an input queue",
        title=core.title,
        latency=core.latency + QUEUE_CLOCKS + waits,
        clocks_per_input=rhythm.clocks_per_input,
        multiplies_per_input=core.multiplies_per_input,
        parts=core.parts,
        notes=dict(core.notes),
    )


def _finished_fir(block: FirBlock, site: Site, plan: Schedule | None = None) -> Core:
    shape = "half-band pair" if block.complement else "half-band" if block.is_half_band else "FIR"
    return finish(
        engine(block, site, plan),
        block.requantizer,
        title=f"{len(block.coefficients)}-tap {shape}"
        + (f" in {len(block.sets)} sets" if block.sets else ""),
        sums=f"taps of {block.coefficient_bits} bits ({block.coefficient_fraction_bits} fraction), "
        f"an exact sum of {block.accumulator_bits} bits",
        multiplies=multiplies_per_input(block),
    )


def _refuse_empty_taps(block: FirBlock) -> None:
    common = math.gcd(*block.rate_change)
    if not any(block.coefficients):
        raise InputError(f"every tap of {block.name} is 0; give it more coefficient_bits or fraction_bits")
    if not any(block.coefficients[::common]):
        raise InputError(
            f"interpolate and decimate share the factor {common}, so every output of {block.name} falls "
            "on taps that are 0; divide both by it"
        )
