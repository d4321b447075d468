"""Second-order sections arranged as a cascade, or taken apart into two allpass branches."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.errors import InputError
from fir2hw.kinds.iir.network import Complexes, Network, section_responses

_MOST_TO_PERMUTE = 5
_MOST_TO_SPLIT = 14
_LEAK = 0.999  # the radius that is suggested for a pole on the unit circle
_WIRE = [1.0, 0, 0, 1, 0, 0]


def given_rows(sections: Sequence[Sequence[float]], table: str) -> Floats:
    """A user's sections, normalised to a0 = 1. A section that is unstable or passes nothing is refused."""
    rows = np.array(sections, dtype=float)
    for index, row in enumerate(rows):
        where = f"{table}.sections[{index}]"
        if not row[3] or not row[:3].any():
            raise InputError(
                f"{where} has {'a0 = 0' if not row[3] else 'only zeros for b'}; a row is [b0, b1, b2, a0, a1, a2]"
            )
        row /= row[3]
        if not _is_stable(row[4], row[5]):
            raise InputError(f"{where} {_instability(row[4], row[5])}")
    return rows


def _instability(a1: float, a2: float) -> str:
    """What is wrong with a denominator whose poles are not all inside the unit circle, and the way out."""
    poles = np.roots([1, a1, a2])
    pole = poles[np.argmax(np.abs(poles))]
    # np.roots finds a double pole only to about half of a float's digits.
    if abs(pole) < 1 + 1e-7:
        if abs(pole - 1) < 1e-7:
            place, what = "a pole at z = 1", "integrator"
        elif abs(pole + 1) < 1e-7:
            place, what = "a pole at z = -1", "resonator at the Nyquist frequency"
        else:
            place, what = (
                f"poles on the unit circle, at {abs(np.angle(pole)) / np.pi:.6g} of Nyquist",
                "resonator",
            )
        leaky = np.poly(np.where(np.abs(poles) > _LEAK, poles * _LEAK, poles)).real.round(10) + 0.0
        return (
            f"has {place}: it is a lossless {what}, whose output no word can bound. Move the pole inside the unit "
            f"circle, as with a1 = {leaky[1]:.10g} and a2 = {leaky[2]:.10g}"
        )
    fault = f"is unstable: it has a pole at radius {abs(pole):.6g}"
    if _is_stable(-a1, -a2):
        return f"{fault}. If its a1 and a2 come from CMSIS-DSP or a data sheet, they may need their signs changed"
    return (
        f"{fault}. Check that the row is [b0, b1, b2, a0, a1, a2], and move its poles inside the unit circle"
    )


def _is_stable(a1: float, a2: float) -> bool:
    return abs(a2) < 1 and abs(a1) < 1 + a2


def is_allpass(row: Floats) -> bool:
    """True if the section's numerator is its denominator reversed, apart from the sign."""
    order = 2 if row[2] or row[5] else 1 if row[1] or row[4] else 0
    reverse = row[3 : 4 + order][::-1]
    return any(np.allclose(row[: order + 1], sign * reverse, rtol=1e-9, atol=1e-12) for sign in (1, -1))


def as_cascade(rows: Floats) -> Network:
    """The sections in the order with the least noise, scaled so that the peak gain to each node is at most 1."""
    grid = Network((rows,)).grid
    widths = np.gradient(grid)
    sections = np.abs(section_responses(rows, grid))
    feedback = np.abs(section_responses(np.hstack([np.tile([1.0, 0, 0], (len(rows), 1)), rows[:, 3:]]), grid))

    def noise(order: Sequence[int]) -> float:
        ordered = sections[list(order)]
        peaks = ordered.cumprod(axis=0).max(axis=1)
        after = np.vstack([ordered[:0:-1].cumprod(axis=0)[::-1], np.ones(len(grid))])
        return float(peaks**2 @ ((feedback[list(order)] * after) ** 2 @ widths))

    ordered = rows[list(min(_orders(feedback.max(axis=1)), key=noise))]
    scalable = [index for index, row in enumerate(ordered) if not is_allpass(row)]
    for index, following in itertools.pairwise(scalable):
        peak = np.abs(section_responses(ordered[: index + 1], grid).prod(axis=0)).max()
        ordered[index, :3] /= peak
        ordered[following, :3] *= peak
    return Network((ordered,))


def _orders(sharpness: Floats) -> Iterator[Sequence[int]]:
    rising = np.argsort(sharpness, kind="stable").tolist()
    if len(rising) <= _MOST_TO_PERMUTE:
        yield from itertools.permutations(rising)
        return
    yield from (rising, rising[::-1])
    # Interleaving sharp and flat sections evenly keeps every partial response close to the overall one.
    for stride in (0.618034, 0.381966, 0.414214):
        for start in np.linspace(0, 1, 8, endpoint=False):
            yield [
                rising[rank] for rank in np.argsort(np.argsort((start + stride * np.arange(len(rising))) % 1))
            ]


def as_allpass_pair(rows: Floats) -> Network:
    """Split the poles between two allpass branches whose mean is the filter.

    A cascade that is already allpass becomes a single branch.
    """
    whole = Network((rows,))
    if all(is_allpass(row) for row in rows):
        return whole
    poles = [pole for pole in whole.poles if pole.imag >= 0]
    # Along the analog prototype's ellipse, a lowpass's or a highpass's poles alternate between the branches.
    poles.sort(key=lambda pole: abs(np.angle((1 - pole) / (1 + pole))))
    delays = [[0.0, 1, 0, 1, 0, 0]] * (whole.order - len(whole.poles))
    parts = np.array([*delays, *map(_allpass_row, poles)])
    frequencies = whole.grid[:: len(whole.grid) // 48]
    wanted, responses = whole.response(frequencies), section_responses(parts, frequencies)
    splits = np.array([np.arange(len(parts)) % 2 == 0])
    if len(parts) <= _MOST_TO_SPLIT:
        splits = np.array([(True, *rest) for rest in itertools.product((True, False), repeat=len(parts) - 1)])
    first, second = (np.exp(chosen @ np.log(responses)) for chosen in (splits, ~splits))
    for signs in itertools.product((1, -1), repeat=2):
        errors = np.abs((signs[0] * first + signs[1] * second) / 2 - wanted).max(axis=1)
        if errors.min() < 1e-6:
            split = splits[errors.argmin()]
            return Network((_branch(parts[split], signs[0]), _branch(parts[~split], signs[1])))
    raise InputError(
        "this filter is not the sum of two allpass branches that fir2hw can find: that takes a Butterworth, "
        f"Chebyshev or elliptic prototype of odd order and a peak gain of 1 (for a band filter, of order "
        f'{2 * _MOST_TO_SPLIT - 2} at most); use structure = "cascade"'
    )


def half_band_pair(poles: Complexes, is_highpass: bool, decimate: int) -> Network:
    """A half-band's poles lie on the imaginary axis, so its branches are allpasses in z**2."""
    squares = np.sort(np.abs(poles) ** 2)[1::2]
    first, second = ([[a, 1, 0, 1, a, 0] for a in squares[start::2]] for start in (0, 1))
    pair = Network((_branch(np.array(first), 1), _branch(np.array(second), -1 if is_highpass else 1)), 2)
    return pair if decimate > 1 else Network(pair.full_rate)


def _allpass_row(pole: complex) -> list[float]:
    if pole.imag == 0:
        return [-pole.real, 1, 0, 1, -pole.real, 0]
    a1, a2 = -2 * pole.real, abs(pole) ** 2
    return [a2, a1, 1, 1, a1, a2]


def _branch(rows: Floats, sign: int) -> Floats:
    rows = np.array(rows if len(rows) else [_WIRE], dtype=float)
    rows[0, :3] *= sign
    return rows
