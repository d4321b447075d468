"""Stimuli for a gain."""

from dataclasses import fields

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.sums import SumBlock
from fir2hw.kinds.fir import stimulus
from fir2hw.kinds.gain.block import GainBlock


def stimuli(block: GainBlock) -> dict[str, Samples]:
    """Those of the one-tap FIR that it equals."""
    shared = {field.name: getattr(block, field.name) for field in fields(SumBlock)}
    return stimulus.stimuli(FirBlock(**shared, coefficients=(block.word,)))
