"""The words that reload a built FIR: for verifying it, and from another spec."""

import math
from collections.abc import Iterator

import numpy as np

from fir2hw.blocks.fir import FirBlock
from fir2hw.kinds.interface import Reloading


def _quiet_words(block: FirBlock, random: np.random.Generator, keeps_dc: bool) -> Iterator[list[int]]:
    """With `keeps_dc`, each set is the same words in another order within each polyphase branch."""
    (reload,), taps = block.reloads, np.array(block.reload_taps)
    size = max(reload.range[1] // math.isqrt(4 * reload.words), 1)
    # A symmetric filter's centre tap counts once, where each of its other words counts twice.
    classes = np.where(2 * taps + 1 == len(block.coefficients), -1, taps % block.interpolate)
    while True:
        words = random.integers(-size, size, reload.words, endpoint=True)
        yield words.tolist()
        while keeps_dc:
            for each in np.unique(classes):
                words[classes == each] = random.permutation(words[classes == each])
            yield words.tolist()


RELOADING = Reloading[FirBlock](
    quiet_words=_quiet_words,
    extreme_words=lambda block: [block.reloads[0].range[0]] * len(block.reload_taps),
)
