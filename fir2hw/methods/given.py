"""Coefficients that the user brings."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from fir2hw.analysis.response import exact_symmetry
from fir2hw.blocks.fir import is_half_band
from fir2hw.files.coefficients.taps import peak_gain
from fir2hw.methods.job import Ideal

SUSPECT_GAIN = 30


def are_integers(values: Sequence[int | float]) -> bool:
    return all(isinstance(value, int) for value in values)


def given_floats(values: Sequence[int | float], interpolate: int) -> Ideal:
    """The taps as written, made exactly symmetric if only their last digits keep them from folding."""
    taps = np.array(values, dtype=float)
    peak = float(np.abs(taps).max())
    taps[np.abs(taps) < 1e-15 * peak] = 0.0
    notes = []
    if exact_symmetry(taps) is None:
        last_digit = 10.0 ** int(Decimal(repr(peak)).as_tuple().exponent)
        last_digit = min(
            last_digit, *(10.0 ** int(Decimal(repr(float(v))).as_tuple().exponent) for v in taps[:64])
        )
        allowed = max(min(1.5 * last_digit, 1e-4 * peak), 1.5e-6 * peak)
        for sign, word in ((1, "symmetric"), (-1, "antisymmetric")):
            difference = float(np.abs(taps - sign * taps[::-1]).max())
            if difference <= allowed:
                taps = (taps + sign * taps[::-1]) / 2
                notes.append(
                    f"The taps are {word} but for their last digit (by {difference:.2g} at most), so each "
                    "pair was averaged and shares a multiplier."
                )
                break
    pinned = {len(taps) // 2} if is_half_band(taps.tolist()) else set()
    return Ideal(taps / interpolate, frozenset(pinned), tuple(notes), _gain_warnings(taps / interpolate))


def _gain_warnings(taps: np.ndarray) -> tuple[str, ...]:
    """Warn of a very high gain, because floating-point taps are often saved scaled by a power of two."""
    gain = peak_gain(taps.tolist())
    if gain < SUSPECT_GAIN:
        return ()
    power = round(math.log2(gain))
    return (
        f"The given taps have a peak gain of {20 * math.log10(gain):+.1f} dB. If they were saved times "
        f'{2**power}, set scale = {2.0**-power!r}; or set scale = "unity" for a peak gain of 1 '
        "(--set filter.scale=unity).",
    )
