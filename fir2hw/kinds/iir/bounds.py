"""A proof that no input makes a fixed filter's state saturate, so that it needs no clamp.

Until a state saturates, each section's result is linear in the input and in the roundings before it. Its size is
then at most the sum, over those sources, of the source's size times the L1 norm of its route.
"""

from functools import lru_cache

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.kinds.iir.block import Biquad, IirBlock

_TIME_CONSTANTS = 40
_LONGEST_IMPULSE = 2**17
_LEAST_DECAY = 1e-6  # a pole that is nearer to the unit circle is not found precisely enough
_FLOAT_ERROR = 2.0**-48  # of one step of a section in floating point, beside the size of its terms


@lru_cache(maxsize=64)
def never_saturates(block: IirBlock) -> bool:
    if block.registers:
        return False
    largest_input = max(2.0**block.state_fraction_bits, 1.0)
    limit = (2 ** (block.state_bits - 1) - 1) * (1 - 1e-9)
    return all(
        bound <= limit
        for branch in block.branches
        for bound in result_bounds(branch, block.fraction_bits, largest_input)
    )


def result_bounds(branch: tuple[Biquad, ...], fraction_bits: int, largest_input: float) -> list[float]:
    """For each section, a size that its results cannot pass."""
    from scipy.signal import lfilter

    one = 2**fraction_bits
    decays = [1 - np.abs(np.roots([one, section.a1, section.a2])) for section in branch]
    slowest = float(np.min(decays, initial=1.0))
    if slowest < _LEAST_DECAY:
        return [np.inf] * len(branch)
    stride = branch[0].stride
    impulse = np.zeros(min((int(_TIME_CONSTANTS / slowest) + 2 * len(branch)) * stride, _LONGEST_IMPULSE))
    impulse[0] = 1

    def through(b: Floats, a: Floats, signals: Floats, feedback_gain: float) -> tuple[Floats, Floats]:
        """The responses, and a bound on the L1 norm of what they miss: their tails, and floating point's errors."""
        responses, left = lfilter(b, a, signals, zi=np.zeros((len(signals), 2 * stride)))
        terms = np.abs(b).sum() * _norms(signals) + np.abs(a).sum() * _norms(responses)
        return responses, feedback_gain * (_norms(left) + _FLOAT_ERROR * terms)

    # Each row is one source's response at the present node.
    routes: Floats = largest_input * impulse[None]
    missed: Floats = np.zeros(1)
    bounds = []
    for section, decay in zip(branch, decays, strict=True):
        b, a = np.array(section.numerator) / one, np.array(section.denominator(fraction_bits)) / one
        feedback_gain = 2 / float(np.prod(decay))  # twice a bound on the L1 norm of 1 / a
        own, own_missed = through(b, a, impulse[None], feedback_gain)
        routes, newly_missed = through(b, a, routes, feedback_gain)
        missed = missed * (_norms(own) + own_missed) + newly_missed
        if not section.is_exact(fraction_bits):
            # A kept remainder is below 1, and is taken from one result and given to the next.
            error = np.zeros_like(b)
            error[[0, stride]] = (1.0, -1.0) if section.keeps_remainder else (0.5, 0.0)
            rounding, rounding_missed = through(error, a, impulse[None], feedback_gain)
            routes, missed = np.vstack([routes, rounding]), np.append(missed, rounding_missed)
        bounds.append(float(_norms(routes).sum() + missed.sum()))
    return bounds


def _norms(rows: Floats) -> Floats:
    return np.abs(rows).sum(axis=1)
