"""The words that reload a built cascade of biquads: for verifying it, and from another spec."""

from collections.abc import Iterator

import numpy as np

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.kinds.iir.reloadable.block import ReloadableIirBlock
from fir2hw.kinds.interface import Reloading


def _quiet_words(
    block: ReloadableIirBlock, random: np.random.Generator, keeps_dc: bool
) -> Iterator[list[int]]:
    """Stable sections that exercise every word."""
    assert not keeps_dc, "only a lone cascade can be reloaded"
    count, one = len(block.sections), 1 << block.fraction_bits
    while True:
        radius, angle = random.uniform(0.2, 0.8, count), random.uniform(0.5, 2.6, count)
        rows = [*random.uniform(-0.7, 0.7, (3, count)), -2 * radius * np.cos(angle), radius**2]
        words = np.clip(np.rint(np.array(rows).T.ravel() * one), *signed_range(block.coefficient_bits))
        yield words.astype(np.int64).tolist()


def _extreme_words(block: ReloadableIirBlock) -> list[int]:
    low, high = signed_range(block.coefficient_bits)
    return [low, low, low, high, high] * len(block.sections)


RELOADING = Reloading(quiet_words=_quiet_words, extreme_words=_extreme_words)
