"""The clocks that a spec gives the hardware for each input beat."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fir2hw import limits
from fir2hw.blocks.base import Block
from fir2hw.errors import InputError
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.pipeline.stage import Stage
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.targets import VerilogOptions


def clock_budget(options: VerilogOptions, channels: int, stages: Sequence[Stage]) -> VerilogOptions:
    """The options with `clock` turned into `clocks_per_sample`, which is at least 1."""
    options = replace(options, channels=channels)
    if options.clock is None:
        return options
    if "clocks_per_sample" in options.given:
        raise InputError("[verilog] has both clock and clocks_per_sample; keep one")
    # Hardware with several samples a beat is never time-shared, so spare clocks go unused.
    most = limits.CLOCKS_PER_SAMPLE if options.samples_per_clock == 1 else 1
    clocks = _clocks_a_beat(options.clock, options, stages)
    return replace(options, clocks_per_sample=min(max(clocks, 1), most))


def check_clock(options: VerilogOptions, rate_given: bool) -> None:
    """Refuse keys that give no budget. It is no reason to refuse the C."""
    if options.clock is None:
        if options.samples_per_clock > 1 and options.clocks_per_sample > 1:
            raise InputError(
                f"verilog.samples_per_clock = {options.samples_per_clock} leaves {options.clocks_per_sample} "
                "clocks for each beat; remove the key, or remove verilog.clocks_per_sample"
            )
    elif not rate_given:
        raise InputError('verilog.clock needs the input\'s rate; add one, as sample_rate = "48 kHz"')


def check_pace(options: VerilogOptions, stages: Sequence[Stage], block: Block) -> None:
    """Refuse a clock that is slower than the input's beats. Only the blocks can tell which wider beat would work."""
    if options.clock and _clocks_a_beat(options.clock, options, stages) < 1:
        rate = stages[0].input_rate * options.channels
        wider = _wider_beat(options, block, math.ceil(rate / options.clock * (1 - 1e-12)))
        raise InputError(
            f"verilog.clock = {show_frequency(options.clock)} is slower than the input's "
            f"{show_frequency(rate / options.samples_per_clock)}; raise it to that"
            + (f", or set verilog.samples_per_clock = {wider}" if wider else "")
        )


def _clocks_a_beat(clock: float, options: VerilogOptions, stages: Sequence[Stage]) -> int:
    rate = stages[0].input_rate * options.channels
    return math.floor(clock * options.samples_per_clock / rate * (1 + 1e-12))


def _wider_beat(options: VerilogOptions, block: Block, least: int) -> int | None:
    """The narrowest beat that is fast enough, if it works. Gearboxes make up the rest, so no wider one would."""
    if least > limits.SAMPLES_PER_CLOCK:
        return None
    try:
        plan_verilog(block, replace(options, samples_per_clock=least, clocks_per_sample=1))
    except InputError:
        return None
    return least
