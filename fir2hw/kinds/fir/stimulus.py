"""Stimuli for a FIR block."""

import math
from collections.abc import Sequence

import numpy as np

from fir2hw.analysis.signals import across_channels, noise, runs
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.fir import FirBlock

_TIE_SPAN = 64


def stimuli(block: FirBlock) -> dict[str, Samples]:
    bits = block.input_bits
    low, high = signed_range(bits)
    memory = (len(block.coefficients) - 1) // block.interpolate + 1
    period = block.decimate // math.gcd(*block.rate_change)
    # Long enough that every tap of every phase multiplies noise samples several times.
    outputs_worth = -(-min(200, 4000 // period + 8) * block.decimate // block.interpolate)
    signals = {
        "impulse": runs((high, 1), (0, memory + period)),
        "step": runs((high, memory + period), (low, memory + period)),
        "noise": noise(bits, 2 * memory + max(outputs_worth, 4 * period), 0),
    }
    cases = {name: across_channels(signal, block.input.columns, bits) for name, signal in signals.items()}
    ties = np.concatenate([_ties(block, taps, period) for taps in block.lane_taps])
    # On every channel, since re and im can have arithmetic of their own.
    aimed = {"extremes": _extremes(block, period), "ties": ties}
    return cases | {
        name: np.repeat(signal, block.input.columns) for name, signal in aimed.items() if len(signal)
    }


def _output_phases(block: FirBlock, period: int) -> list[tuple[int, int]]:
    """For each output of one period: the input with which it is due, and its phase."""
    return [divmod(time, block.interpolate) for time in range(0, period * block.interpolate, block.decimate)]


def _ending_at(newest_first: Sequence[int], due: int, period: int) -> list[int]:
    """Whole periods of input, in which the newest of these samples is input `due` of a period."""
    lead = (due + 1 - len(newest_first)) % period
    return [0] * lead + list(reversed(newest_first)) + [0] * (period - 1 - due)


def _extremes(block: FirBlock, period: int) -> Samples:
    """The sign-matched inputs that reach the largest and the smallest sum."""
    low, high = signed_range(block.input_bits)
    signal: list[int] = []
    for taps in block.lane_taps:
        for up, down, sign in ((high, low, 1), (low, high, -1)):
            patterns = []
            for due, phase in _output_phases(block, period):
                phase_taps = taps[phase :: block.interpolate]
                pattern = [up if tap > 0 else down for tap in phase_taps]
                reached = sum(tap * sample for tap, sample in zip(phase_taps, pattern, strict=True))
                patterns.append((sign * reached, due, pattern))
            _, due, pattern = max(patterns)
            signal += _ending_at(pattern, due, period)
    return np.array(signal, dtype=np.int64)


def _ties(block: FirBlock, coefficients: Sequence[int], period: int) -> Samples:
    """Inputs whose sums fall exactly halfway between two outputs, and one step to either side."""
    if block.shift <= 0:
        return np.zeros(0, dtype=np.int64)
    due, phase = max(
        _output_phases(block, period),
        key=lambda at: sum(map(abs, coefficients[at[1] :: block.interpolate])),
    )
    taps = coefficients[phase :: block.interpolate]
    step = math.gcd(*taps) or 1
    half = 1 << block.shift - 1
    targets = [half, -half, 3 * half, -3 * half, half - step, half + step, -half - step]
    if block.rounding == "half-even":
        targets += [half + half // 2, 3 * half - step]  # only the highest of the bits below the half is set
    elif block.rounding == "floor":
        targets = [2 * half, 2 * half - step, -2 * half, -2 * half - step]
    # A pair's second set of ties must not be disturbed by what the first left in the history.
    signal: list[int] = [0] * (-(-len(taps) // period) * period * (coefficients is not block.coefficients))
    for target in targets:
        # The newest few samples are usually enough, which saves a long filter a whole history for each tie.
        for span in sorted({min(_TIE_SPAN, len(taps)), len(taps)}):
            older = [0] * ((due + 1 - span) % period) + signal[::-1]
            carried = sum(tap * sample for tap, sample in zip(taps[span:], older, strict=False))
            if (pattern := _reaching(taps[:span], target - carried, block.input_bits)) is not None:
                signal += _ending_at(pattern, due, period)
                break
    return np.array(signal, dtype=np.int64)


def _reaching(taps: Sequence[int], target: int, bits: int) -> list[int] | None:
    """Samples whose sum with these taps is exactly the target, if a bounded search finds some.

    From the largest tap down, each sample covers as much of the target as it can. If the smallest tap leaves a
    remainder, a few samples are changed at random and the search tries again.
    """
    low, high = signed_range(bits)
    order = sorted((k for k, tap in enumerate(taps) if tap), key=lambda k: -abs(taps[k]))
    if not order or target % math.gcd(*taps):
        return None
    # The last two taps must be able to cover any remainder, which a tap and its equal mirror image cannot.
    partner = min(reversed(order[:-1]), key=lambda k: math.gcd(taps[k], taps[order[-1]]), default=None)
    if partner is not None:
        order.remove(partner)
        order.insert(-1, partner)
    rng = np.random.default_rng(2)
    for attempt in range(min(400, 40000 // len(order) + 4)):
        samples = [0] * len(taps)
        rest = target
        spread = min(attempt, high)
        for k in rng.choice(order, min(attempt, 4, len(order)), replace=False).tolist():
            samples[k] = int(rng.integers(-spread, spread, endpoint=True))
            rest -= samples[k] * taps[k]
        for index, k in enumerate(order):
            wanted = _share(rest, taps[k], taps[order[-1]] if index == len(order) - 2 else 1)
            taken = max(low, min(high, samples[k] + wanted)) - samples[k]
            samples[k] += taken
            rest -= taken * taps[k]
        if rest == 0:
            return samples
    return None


def _share(rest: int, tap: int, last_tap: int) -> int:
    """The multiple of `tap` nearest `rest` that, if it can, leaves a multiple of `last_tap`."""
    nearest = (2 * rest + tap) // (2 * tap)
    common = math.gcd(tap, last_tap)
    modulus = abs(last_tap) // common
    if modulus == 1 or rest % common:
        return nearest
    exact = rest // common * pow(tap // common, -1, modulus)
    return nearest + (exact - nearest + modulus // 2) % modulus - modulus // 2
