"""The spec's clock against the estimated Fmax: a core that reaches it, or the verdict that none does."""

from dataclasses import replace

from fir2hw.blocks.base import Block
from fir2hw.errors import InputError
from fir2hw.hardware.core import Core
from fir2hw.hardware.resources import Resources
from fir2hw.kinds.results import Analysis
from fir2hw.pipeline.lowering import plan_verilog, resources_of
from fir2hw.report.document import Text
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.targets import VerilogOptions
from fir2hw.verification.synthesis import FAMILIES

# A core has placed at up to 1.36 times its estimate, so only a clock beyond this many times counts as missed.
MARGIN = 1.5
_LEAST_GAIN = 1.15  # in Fmax, for which more multipliers are worth taking


def core_for_clock(block: Block, options: VerilogOptions) -> tuple[VerilogOptions, Core]:
    """The core with its resources, and the options that give it.

    If it is too slow for the clock, it may use fewer of its clocks. Each multiplier then reads shorter memories
    through narrower multiplexers.
    """
    core = replace(plan_verilog(block, options), resources=resources_of(block, options))
    fmax, clock = _fmax(core.resources), options.clock
    if not (clock and 0 < fmax < clock):
        return options, core
    for clocks in (options.clocks_per_sample // share for share in (2, 4, 8)):
        trial = replace(options, clocks_per_sample=clocks)
        try:
            found = resources_of(block, trial) if clocks else None
        except InputError:
            break
        if found and _fmax(found) >= max(clock, _LEAST_GAIN * fmax) and _fits(found, options):
            return trial, replace(plan_verilog(block, trial), resources=found)
    return options, core


def _fmax(resources: Resources | None) -> float:
    """In hertz, or 0 if there is no estimate."""
    return 1e6 * (resources.fmax_mhz or 0) if resources else 0


def _fits(resources: Resources, options: VerilogOptions) -> bool:
    capacity = FAMILIES[options.family or ""].capacity
    return all(getattr(resources, name) <= most for name, most in capacity.items())


def with_clock_verdict(analysis: Analysis, core: Core, options: VerilogOptions) -> Analysis:
    fmax, clock = _fmax(core.resources), options.clock
    if "clocks_per_sample" in options.given and core.clocks_per_input > options.clocks_per_sample:
        warning = (
            f"verilog.clocks_per_sample = {options.clocks_per_sample} is too few: the core takes an input only every "
            f"{core.clocks_per_input} clocks, and holds s_axis_tready low in between."
        )
        return replace(analysis, warnings=[*analysis.warnings, warning])
    if not (clock and 0 < fmax < clock):
        return analysis
    asked = f"verilog.clock = {show_frequency(clock)}"
    reached = f"the core is estimated at {show_frequency(fmax)} on the {FAMILIES[options.family or ''].part}"
    if clock <= MARGIN * fmax:
        warning = f"{asked} may be out of reach: {reached}; `fir2hw synth` measures it"
        return replace(analysis, warnings=[*analysis.warnings, warning])
    way_out = (
        "Lower the clock, use fewer bits or name a faster family; `fir2hw synth` shows the slowest path."
    )
    miss = Text(f"{asked} is not met: {reached}. {way_out}", "bad")
    first, *rest = analysis.sections
    # The clock is now a spec to miss, even where no band is.
    kept = [item for item in first.items if not (isinstance(item, Text) and "no spec to meet" in item.text)]
    return replace(analysis, meets_spec=False, sections=[replace(first, items=[miss, *kept]), *rest])
