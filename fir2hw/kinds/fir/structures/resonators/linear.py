"""A bank of resonators as a step of the signal path, and its stimuli."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.passage import Linear
from fir2hw.analysis.probes import Nudge, requantized
from fir2hw.analysis.response import Floats
from fir2hw.analysis.signals import across_channels, noise, runs
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.fir.structures.resonators.block import Recursion, ResonatorBank


class _RingingLink(Link):
    is_recursive = True


class _Probe:
    """Exposes only the output's rounding. An error in an inner rounding keeps ringing, so noise reveals it."""

    def __init__(self, block: ResonatorBank) -> None:
        self._block = block
        self.roundings: Sequence[tuple[int, str]] = [(block.shift, block.rounding)]
        self.memory, self.work = block.length, 40.0 * (len(block.resonators) + 1)

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        recursion = Recursion(self._block)
        columns: list[Any] = [recursion.step(column) for column in rows.astype(np.int64).T]
        sums = np.stack(columns, axis=1)
        return requantized(self._block.requantizer, sums, nudge), [sums]


def _noise_colour(block: ResonatorBank) -> Floats:
    """A filter with a power gain of 1 that passes what the inner roundings become: a line at each resonator."""
    from scipy.signal import lfilter, unit_impulse

    impulse = unit_impulse(4 * block.length)
    poles = ([1, -one.feedback / 2.0**block.point, abs(one.zero)] for one in block.resonators)
    taps = np.sum([lfilter([1], row, impulse) for row in poles], axis=0)
    return taps / np.linalg.norm(taps)


def as_linear(block: ResonatorBank) -> Linear:
    scale = 2.0**-block.shift
    return Linear(
        block=block,
        link=_RingingLink(block.impulse_response * scale),
        probe=_Probe(block),
        requantizer=block.requantizer,
        inner_noise=[(block.noise_power, Link(_noise_colour(block) * scale))],
        largest_inner_error=block.largest_error * scale,
    )


def stimuli(block: ResonatorBank) -> dict[str, Samples]:
    """A square wave at a resonator's frequency drives it to its largest."""
    bits, length, columns = block.input_bits, block.length, block.input.columns
    low, high = signed_range(bits)
    signs = [block.impulse_response[:length][::-1] > 0]
    for one in block.resonators:
        angle = (
            np.arccos(np.clip(one.feedback / 2.0 ** (block.point + bool(one.zero)), -1, 1))
            if one.zero
            else np.pi * (one.feedback < 0)
        )
        signs.append(np.cos(angle * np.arange(2 * length) + 0.1) > 0)
    signals = {
        "impulse": runs((high, 1), (0, 3 * length)),
        "step": runs((high, 2 * length), (low, 2 * length)),
        "noise": noise(bits, 2 * length + 1500, 0),
        "extremes": np.where(np.concatenate([*signs, ~signs[0]]), high, low),
    }
    return {name: across_channels(signal, columns, bits) for name, signal in signals.items()}
