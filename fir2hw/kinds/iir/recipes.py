"""IIR filters given by a few parameters: scipy's families by corner frequency, and equalizer bands."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.response import Floats
from fir2hw.errors import InputError
from fir2hw.kinds.iir.table import BiquadRecipe, Iir

_FAMILIES = {"elliptic": "ellip", "butterworth": "butter", "chebyshev1": "cheby1", "chebyshev2": "cheby2"}
_Roots = tuple[NDArray[np.complex128], NDArray[np.complex128], float]  # zeros, poles and gain


def corner_rows(table: Iir) -> Floats:
    from scipy import signal

    roots = _linkwitz_riley(table) if table.method == "linkwitz-riley" else _family_roots(table)
    if not (np.abs(roots[1]).max() < 1 - 1e-9 and 0 < abs(roots[2]) < math.inf):
        raise InputError(
            f"{table.where}.cutoff is too near 0 or Nyquist for an order of {table.order}: a pole lies on the unit "
            "circle. Lower the order, or change the sample rate first"
        )
    return signal.zpk2sos(*roots, pairing="keep_odd")


def _family_roots(table: Iir) -> _Roots:
    from scipy import signal

    family = _FAMILIES.get(table.method, f"bessel_{table.norm}")
    corners = np.array(table.cutoff) / (table.rate / 2)
    return signal.iirfilter(
        table.order, corners, table.ripple_db, table.attenuation_db, table.type, ftype=family, output="zpk"
    )


def _linkwitz_riley(table: Iir) -> _Roots:
    """A Butterworth filter of half the order, twice.

    If that half is odd, the two sides of a crossover are in opposite phase. The side that blocks DC is then inverted,
    so that their sum is an allpass.
    """
    half = int(table.order) // 2
    zeros, poles, gain = _family_roots(replace(table, method="butterworth", order=half))
    sign = -1 if half % 2 and table.type in ("highpass", "bandpass") else 1
    return np.repeat(zeros, 2), np.repeat(poles, 2), sign * gain**2


def biquad_rows(table: Iir) -> Floats:
    """The sections in the spec's order, with the preamplifier's gain folded into the first."""
    assert isinstance(table.biquads, tuple)
    rows = np.array([biquad_row(recipe, table.rate) for recipe in table.biquads])
    rows[0, :3] *= 10 ** (table.preamp_db / 20)
    return rows


def biquad_row(recipe: BiquadRecipe, rate: float) -> Floats:
    """The bilinear transform of an analog prototype, warped to be exact at the recipe's frequency.

    The prototypes are those of Robert Bristow-Johnson's Audio EQ Cookbook. Each lists the coefficients of
    s², s and 1. The bandpass peaks at 0 dB.
    """
    k = math.tan(math.pi * recipe.at / rate)
    if recipe.type == "dc-blocker":
        return np.array([1, -1, 0, 1 + k, k - 1, 0]) / (1 + k)
    a, width = 10 ** (recipe.gain_db / 40), 1 / recipe.quality(rate)
    plain, slope = (1, width, 1), math.sqrt(a) * width
    prototype = {
        "peak": ((1, a * width, 1), (1, width / a, 1)),
        "low-shelf": ((a, a * slope, a * a), (a, slope, 1)),
        "high-shelf": ((a * a, a * slope, a), (1, slope, a)),
        "notch": ((1, 0, 1), plain),
        "lowpass": ((0, 0, 1), plain),
        "highpass": ((1, 0, 0), plain),
        "bandpass": ((0, width, 0), plain),
        "allpass": ((1, -width, 1), plain),
    }[recipe.type]
    powers = np.array([[1, -2, 1], [k, 0, -k], [k * k, 2 * k * k, k * k]])
    row = (np.array(prototype) @ powers).reshape(-1)
    return row / row[3]
