"""The low bits that a CIC decimator's registers can drop, by Hogenauer's method (1981)."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

from fir2hw.blocks.fir import cic_taps
from fir2hw.quantize.widths import INNER_NOISE_SHARE

MOST_PRUNED_BITS = 62  # of the first integrator, so that the model's and the C's integers hold it


@lru_cache(maxsize=8)
def error_paths(order: int, factor: int, delay: int) -> tuple[tuple[int, ...], ...]:
    """The impulse response from each register's input to the sum, at that register's own rate."""

    def combed(taps: tuple[int, ...], span: int, count: int) -> tuple[int, ...]:
        for _ in range(count):
            taps = tuple(
                now - before for now, before in zip((*taps, *[0] * span), (*[0] * span, *taps), strict=True)
            )
        return taps

    span = factor * delay
    integrators = [combed(cic_taps(span, order - done), span, done) for done in range(order)]
    return (*integrators, *(combed((1,), delay, order - done) for done in range(order)))


def lacking_bits(paths: Sequence[Sequence[int]], sum_bits: int, shift: int) -> tuple[int, ...]:
    """The most that each register can lack, while all their errors stay a quarter of the output's rounding noise."""
    share = INNER_NOISE_SHARE / (len(paths) - 1)
    most = [shift + math.floor(math.log(share / sum(tap * tap for tap in path), 4)) for path in paths[1:]]
    # A register can have no more low bits than the one before it, and needs some bits of its own.
    from_last = list(accumulate(reversed(most), min, initial=sum_bits - 2))[1:]
    return (0, *(max(bits, 0) for bits in reversed(from_last)))
