"""A FIR or a CIC as a step of the signal path."""

from fir2hw.analysis.cascade import Envelope
from fir2hw.analysis.passage import Linear, sum_as_linear, sum_link
from fir2hw.blocks.fir import FirBlock
from fir2hw.kinds.fir.cic.block import CicBlock


def as_linear(block: FirBlock | CicBlock) -> Linear:
    choices = []
    if isinstance(block, FirBlock) and block.reload:
        choices = [block.reloaded([-1 << block.coefficient_bits - 1] * block.reload_words).coefficients]
    elif isinstance(block, FirBlock):
        choices = list(block.sets)
    loudest = Envelope.over([sum_link(block, taps) for taps in choices]) if choices else None
    return sum_as_linear(block, block.coefficients, loudest)
