"""A recursive filter as second-order sections: rows of b0, b1, b2, a0, a1, a2 with scipy's signs."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.errors import InputError

Sections = tuple[tuple[float, ...], ...]


def real_array(values: Any) -> np.ndarray:
    array = np.array(values, dtype=complex)
    if not np.isfinite(array).all():
        raise InputError("a coefficient is not a finite number; correct it")
    if array.imag.any():
        raise InputError("the IIR filter's coefficients are complex; fir2hw builds those with real ones")
    return array.real.copy()


def is_stable(denominator: Sequence[float]) -> bool:
    """By the Schur-Cohn recursion, in which every reflection coefficient must be smaller than 1."""
    a = list(denominator[: 2 * limits.IIR_ORDER])
    while len(a) > 1 and abs(a[-1]) < abs(a[0]):
        a = [left - a[-1] / a[0] * right for left, right in zip(a[:-1], a[:0:-1], strict=True)]
    return len(a) <= 1


def from_polynomials(b: np.ndarray, a: np.ndarray) -> np.ndarray:
    if not a[0] or not b.any():
        raise InputError("the denominator starts with 0, or the numerator is all 0; correct it")
    b, a = np.trim_zeros(b, "b"), np.trim_zeros(a, "b")
    if max(len(a), len(b)) <= 3:
        return np.array([[*b, *[0.0] * (3 - len(b)), *a, *[0.0] * (3 - len(a))]])
    check_order(max(len(a), len(b)) - 1)
    delay = len(b) - len(np.trim_zeros(b, "f"))
    with np.errstate(all="ignore"):
        if not (np.isfinite(b / b[delay]).all() and np.isfinite(a / a[0]).all()):
            raise InputError("the coefficients span too wide a range; export second-order sections instead")
        rows = from_roots(np.roots(b).tolist(), np.roots(a).tolist(), b[delay] / a[0])
    for row in rows:  # a section with fewer than two zeros has room for the delay
        while delay and row[2] == 0:
            row[:3], delay = [0, row[0], row[1]], delay - 1
    return np.vstack([rows, *[[0, 1, 0, 1, 0, 0]] * delay])


def from_roots(zeros: Sequence[complex], poles: Sequence[complex], gain: float) -> np.ndarray:
    from scipy.signal import zpk2sos

    check_order(max(len(zeros), len(poles)))
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(zpk2sos(zeros, poles, gain))
    except (ValueError, IndexError):
        raise InputError("the zeros and poles are not those of a filter with real coefficients") from None


def check_order(order: int) -> None:
    if order > limits.IIR_ORDER:
        raise InputError(f"the IIR filter has order {order}; the limit is {limits.IIR_ORDER}")


def without_idle(sections: Sections) -> Sections:
    """Drop the sections that only pass the signal on, as the unused slots of an equalizer do."""
    return tuple(row for row in sections if row[:3] != row[3:]) or sections[:1]
