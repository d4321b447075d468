"""The resampler's row in the table of kinds."""

import math

import numpy as np

from fir2hw.analysis.signals import across_channels, noise, runs
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.fir.export import designed_taps
from fir2hw.kinds.interface import BlockKind, Kind, Leftover
from fir2hw.kinds.resampler.c import lower_farrow
from fir2hw.kinds.resampler.circuit import to_circuit
from fir2hw.kinds.resampler.draft import ResamplerDraft, design
from fir2hw.kinds.resampler.farrow import FarrowBlock, from_fields
from fir2hw.kinds.resampler.link import passage
from fir2hw.kinds.resampler.table import Resampler, checked_resampler


def _stimuli(block: FarrowBlock) -> dict[str, Samples]:
    bits, (low, high) = block.input_bits, signed_range(block.input_bits)
    length = math.ceil(400 * block.decimate / block.interpolate) + 2 * block.taps
    signals = {
        "step": runs((high, 2 * block.taps), (low, 2 * block.taps)),
        "extremes": np.where(np.random.default_rng(1).random(length) < 0.5, low, high),
        "noise": noise(bits, length, 0),
    }
    return {name: across_channels(signal, block.input.columns, bits) for name, signal in signals.items()}


FARROW = BlockKind(
    block=FarrowBlock, to_c=lower_farrow, to_circuit=to_circuit, passage=passage, stimuli=_stimuli
)

KIND = Kind(
    name="resampler",
    doc="A change from any rate to any other.",
    table=Resampler,
    check=checked_resampler,
    design=design,
    draft=ResamplerDraft,
    blocks=[FARROW],
    loaders={"farrow": lambda fields: [from_fields(fields)]},
    leftover=lambda task: Leftover.MAKES_UP,
    fixed_keys=frozenset({"coefficient_bits", "rounding", "overflow"}),
    designed=designed_taps,
    is_a_row=True,
    starter=lambda at: {"to": at(1.5)},
    rate_change=lambda goal: (goal.ratio.numerator, goal.ratio.denominator),
)
