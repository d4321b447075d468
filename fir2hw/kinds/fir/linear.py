"""A FIR as a step of the signal path."""

from fir2hw.analysis.cascade import Envelope
from fir2hw.analysis.passage import Linear, sum_as_linear, sum_link
from fir2hw.blocks.fir import FirBlock


def as_linear(block: FirBlock) -> Linear:
    choices = list(block.sets)
    if block.reload:
        choices = [block.reloaded([-1 << block.coefficient_bits - 1] * len(block.reload_taps)).coefficients]
    loudest = Envelope.over([sum_link(block, taps) for taps in choices]) if choices else None
    return sum_as_linear(block, block.coefficients, loudest)
