"""The widths and binary points between the stages of a chain."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fir2hw.analysis.cascade import noise_gain
from fir2hw.analysis.noise import link_of
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.fixed import round_shift, signed_bits, signed_range

MOST_BITS = 32
INNER_NOISE_SHARE = 0.25  # of the output's own rounding noise, for all inner stages together: 1 dB


def linked_stages(
    stages: Sequence[FirBlock], by_hand: Sequence[int | None], output_bits: int | str
) -> tuple[FirBlock, ...]:
    """Give each stage the width of the one before it, and each inner output a width and headroom.

    An inner output has enough bits above the binary point that no input can clip it. They show as a
    larger `fraction_bits`, which the last stage takes back. The stages come with `shift = fraction_bits`.
    """
    links = [link_of(stage) for stage in stages]
    linked = []
    bits, headroom = stages[0].input_bits, 0
    reach = signed_range(bits)
    for index, stage in enumerate(stages[:-1]):
        least, largest = _sum_range(stage, reach)
        point = stage.fraction_bits + bits - 1 - headroom  # fraction bits of the sum, as a real value
        wanted = MOST_BITS
        if isinstance(output_bits, int):
            excess = noise_gain(links[index + 1 :]) * (len(stages) - 1) / INNER_NOISE_SHARE
            wanted = output_bits - 1 + math.ceil(math.log2(max(excess, 1e-12)) / 2)
        guard = 0
        while True:
            width = by_hand[index] or min(max(min(wanted, point) + 1 + guard, 2), MOST_BITS)
            shift = point - (width - 1 - guard)
            reach = round_shift(least, shift, stage.rounding), round_shift(largest, shift, stage.rounding)
            if signed_bits(*reach) <= width:
                break
            guard += 1
        stage = replace(stage, input_bits=bits, fraction_bits=stage.fraction_bits + guard - headroom)
        linked.append(stage.with_output(width))
        bits, headroom = width, guard
    last = replace(stages[-1], input_bits=bits, fraction_bits=stages[-1].fraction_bits - headroom)
    return (*linked, last.with_output(output_bits))


def _sum_range(stage: FirBlock, inputs: tuple[int, int]) -> tuple[int, int]:
    low, high = inputs
    phases = [
        stage.coefficients[phase :: stage.interpolate]
        for phase in range(0, stage.interpolate, math.gcd(*stage.rate_change))
    ]
    return (
        min(sum(min(tap * low, tap * high) for tap in taps) for taps in phases),
        max(sum(max(tap * low, tap * high) for tap in taps) for taps in phases),
    )
