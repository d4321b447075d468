"""Stimuli for a mixer."""

import numpy as np

from fir2hw.analysis.signals import noise
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.mixer.block import MixerBlock

_LONGEST = 2**13


def stimuli(block: MixerBlock) -> dict[str, Samples]:
    """Full scale shows every bit of the sines, and is held long enough to pass through the whole table."""
    low, high = signed_range(block.input_bits)
    columns, random = block.input.columns, np.random.default_rng(8)
    rows = min(64 + (8 << block.oscillator.table_bits), max(_LONGEST // block.channels, 64))
    return {
        "extremes": random.choice(np.array([low, high]), rows * columns),
        "noise": noise(block.input_bits, min(rows, 600) * columns, 0),
    }
