"""The clocks that a spec gives the hardware for each input beat."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.hardware.pacing import workable_beat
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


def check_clock(options: VerilogOptions, stages: Sequence[Stage], rate_given: bool) -> None:
    """Refuse a budget that no hardware can keep. It is no reason to refuse the C."""
    if options.clock is None:
        if options.samples_per_clock > 1 and options.clocks_per_sample > 1:
            raise InputError(
                f"verilog.samples_per_clock = {options.samples_per_clock} leaves {options.clocks_per_sample} "
                "clocks for each beat; remove the key, or remove verilog.clocks_per_sample"
            )
    elif not rate_given:
        raise InputError('verilog.clock needs the input\'s rate; add one, as sample_rate = "48 kHz"')
    elif _clocks_a_beat(options.clock, options, stages) < 1:
        rate = stages[0].input_rate * options.channels
        wider = _wider_beat(options, stages, math.ceil(rate / options.clock))
        raise InputError(
            f"verilog.clock = {show_frequency(options.clock)} is slower than the input's "
            f"{show_frequency(rate / options.samples_per_clock)}; raise it to that"
            + (f", or set verilog.samples_per_clock = {wider}" if wider else "")
        )


def _clocks_a_beat(clock: float, options: VerilogOptions, stages: Sequence[Stage]) -> int:
    rate = stages[0].input_rate * options.channels
    return math.floor(clock * options.samples_per_clock / rate * (1 + 1e-12))


def _wider_beat(options: VerilogOptions, stages: Sequence[Stage], least: int) -> int | None:
    """A number of samples a clock that is fast enough and that every stage can take, if there is one."""
    channels = options.channels
    if least <= channels:
        fewest = next(count for count in range(least, channels + 1) if channels % count == 0)
        return fewest if fewest <= limits.SAMPLES_PER_CLOCK else None
    if options.multipliers != "dsp" or not all(stage.kind.takes_wide_beats for stage in stages):
        return None
    ratios = [Fraction(*stage.kind.rate_change(stage.table)) for stage in stages]
    # The chain is not planned yet, so its inner rates may be at any divisor of its decimation.
    ways = [ratios] + [
        [*ratios[:index], Fraction(1, divisor)]
        for index, stage in enumerate(stages)
        for divisor in range(2, ratios[index].denominator)
        if stage.kind.is_a_row and ratios[index].denominator % divisor == 0
    ]
    counts = range(-(-least // channels), limits.SAMPLES_PER_CLOCK // channels + 1)
    return next(
        (count * channels for count in counts if all(workable_beat(way, count) == count for way in ways)),
        None,
    )
