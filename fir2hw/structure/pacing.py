"""How many clocks and samples a beat each stage of a core has, and how far its output can bunch up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from fir2hw.blocks.fir import FirBlock
from fir2hw.errors import InputError
from fir2hw.spec.targets import VerilogOptions


@dataclass(frozen=True)
class Pace:
    clocks: int  # for each input beat
    samples_in: int  # in a beat
    samples_out: int
    beat_rate: Fraction  # this stage's input beats for each of the core's
    backlog: int  # outputs that may wait for the next stage while the input keeps its promised rate


def pace_stages(stages: Sequence[FirBlock], options: VerilogOptions) -> list[Pace]:
    _refuse_combinations(stages, options)
    clocks = _clock_budget(stages, options)
    paces: list[Pace] = []
    samples, beat_rate = options.samples_per_clock, Fraction(1)
    for stage in stages:
        ratio = Fraction(*stage.rate_change)
        budget = math.floor(clocks / beat_rate)
        gives = ratio * samples
        widens = gives > 1 and (samples > 1 or budget < gives)
        if widens and gives.denominator > 1:
            raise InputError(
                f"verilog.samples_per_clock = {options.samples_per_clock} would give {float(gives):.4g} samples in "
                f"a beat of {stage.name}; use {options.samples_per_clock * gives.denominator}, or 1"
            )
        samples_out = int(gives) if widens else 1
        beats_out = gives / samples_out
        arrives = paces[-1].backlog + 1 if paces else 0
        backlog = math.ceil(arrives * beats_out) + stage.channels * math.ceil(beats_out) + 1
        paces.append(Pace(budget, samples, samples_out, beat_rate, backlog))
        samples, beat_rate = samples_out, beat_rate * beats_out
    return paces


def _clock_budget(stages: Sequence[FirBlock], options: VerilogOptions) -> int:
    """At one sample a beat, a stage that raises the rate needs a clock for each output."""
    if options.samples_per_clock > 1:
        return 1
    least, rate = 1, Fraction(1)
    for stage in stages:
        least = max(least, math.ceil(math.ceil(Fraction(*stage.rate_change)) * rate))
        rate *= Fraction(*stage.rate_change)
    if least > options.clocks_per_sample and (options.clock or not options.backpressure):
        key = "verilog.clock gives" if options.clock else "verilog.clocks_per_sample is"
        raise InputError(
            f"{key} {options.clocks_per_sample} for each input, but its outputs need {least} clocks to leave; "
            + ("raise the clock" if options.clock else f"set it to {least} or more, or keep backpressure")
        )
    return max(least, options.clocks_per_sample)


def _refuse_combinations(stages: Sequence[FirBlock], options: VerilogOptions) -> None:
    if options.multipliers == "shift-add" and options.reloadable:
        raise InputError(
            'verilog.multipliers = "shift-add" wires the taps in, so it cannot be reloadable; drop one'
        )
    if options.samples_per_clock > 1:
        setting = f"verilog.samples_per_clock = {options.samples_per_clock}"
        if options.channels > 1:
            raise InputError(f"{setting} cannot be combined with channels; use a core for each channel")
        if options.multipliers == "shift-add":
            raise InputError(f'{setting} cannot be combined with multipliers = "shift-add"; use "dsp"')
    for stage in stages:
        common = math.gcd(*stage.rate_change)
        if not any(stage.coefficients[::common]):
            if any(stage.coefficients):
                raise InputError(
                    f"interpolate and decimate share the factor {common}, so every output of {stage.name} falls "
                    "on taps that are 0; divide both by it"
                )
            raise InputError(
                f"every tap of {stage.name} is 0; give it more coefficient_bits or fraction_bits"
            )
