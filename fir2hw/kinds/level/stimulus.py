"""Stimuli for a level."""

import numpy as np

from fir2hw.analysis.signals import noise
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.level.block import LevelBlock

_MOST_WORDS = 1 << 16  # in a case, unless two outputs take more


def stimuli(block: LevelBlock) -> dict[str, Samples]:
    """A root and a logarithm take a different path at each loudness, and the sums are largest at the input's ends."""
    bits, (low, high) = block.input_bits, signed_range(block.input_bits)
    group = block.average * block.sums * block.taken_together
    settling = min(round(8 / block.smoothing), _MOST_WORDS // 4 // group + 1) * group if block.leak else group
    means = min(max(_MOST_WORDS // 8 // group, 2), 4096)
    loudness = np.repeat(np.linspace(0, bits - 1, means) if means > 2 else [0, bits // 2], group)
    words = noise(bits, 2 * len(loudness), 1)[: len(loudness)]
    extremes = np.repeat([low, 0, high] if group < _MOST_WORDS // 4 else [low], settling)
    return {"noise": np.floor(words * 2.0**-loudness).astype(np.int64), "extremes": extremes}
