"""Stimuli for a channelizer."""

import numpy as np

from fir2hw.analysis.signals import noise
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.channelizer.block import ChannelizerBlock


def stimuli(block: ChannelizerBlock) -> dict[str, Samples]:
    low, high = signed_range(block.input_bits)
    parts, hop, ages = block.input.parts, block.hop, len(block.tap_rows)
    # Samples with the signs of their taps take every branch to its extreme at once, and saturate a channel.
    signs = np.repeat(block.tap_rows[::-1].reshape(-1) >= 0, parts)
    turning = np.exp(2j * np.pi * np.arange(ages * hop) / block.count).view(float).reshape(-1, 2)[:, :parts]
    extremes = np.concatenate([signs, ~signs, signs ^ (turning.reshape(-1) < 0)])
    length = (2 * ages + 3 + 256 // block.count) * block.input.frame_size
    return {
        "noise": noise(block.input_bits, 2 * length, 1)[:length],
        "extremes": np.tile(np.where(extremes, high, low).reshape(-1, parts), block.channels).reshape(-1),
    }
