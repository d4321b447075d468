"""Knowing a recursive filter among a file's variables, and making second-order sections of it."""

import cmath
import re
import warnings
from collections.abc import Sequence

import numpy as np

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Number, Variable, mirror_sign

Sections = tuple[tuple[float, ...], ...]

_NUMERATOR = re.compile(r"(.*_)?(b|num|numerator)(_?coef\w*|_?taps)?")
_DENOMINATOR = re.compile(r"(.*_)?(a|den|denom|denominator)(_?coef\w*|_?taps)?")
_SCALES = ("g", "k", "gain", "scale values", "scalevalues", "scale")


def numerator_and_denominator(variables: Sequence[Variable]) -> tuple[Variable, Variable] | None:
    numerator = next((v for v in variables if _NUMERATOR.fullmatch(v.key[-80:])), None)
    for variable in variables:
        named = _DENOMINATOR.fullmatch(variable.key[-80:])
        if numerator and named and variable.values and (named[2] != "a" or variable.values[0] == 1):
            return numerator, variable
    return None


def has_feedback(denominator: Variable) -> bool:
    return any(any(row[1:]) for row in denominator.rows if len(row) > 1) or (
        all(len(row) == 1 for row in denominator.rows) and any(denominator.values[1:])
    )


def _section_rows(variable: Variable) -> list[list[Number]]:
    """The rows that have six numbers, after any index."""
    rows = [[value for value in row if value is not None] for row in variable.rows]
    if len(rows) > 1 and all(len(row) == 7 and row[0] == rows[0][0] + k for k, row in enumerate(rows)):
        rows = [row[1:] for row in rows]
    return rows if rows and all(len(row) == 6 for row in rows) else []


def looks_like_sections(variable: Variable) -> bool:
    """scipy's and MATLAB's N x 6 matrix, whose fourth column is 1."""
    rows = _section_rows(variable)
    if not rows or "sos" in variable.key:
        return bool(rows)
    if len(rows) > 1:
        return all(row[3] == 1 for row in rows) or "a1" in [heading.lower() for heading in variable.headings]
    _, _, _, a0, a1, a2 = (value.real for value in rows[0])
    return a0 == 1 and abs(a2) < 1 and 0 < abs(a1) < 1 + a2 and not mirror_sign(rows[0], 1e-3)


def zeros_poles_gain(variables: Sequence[Variable]) -> list[Variable] | None:
    by_key = {variable.key: variable for variable in variables}
    for keys in (("z", "p", "k"), ("zeros", "poles", "gain")):
        if all(key in by_key and by_key[key].values for key in keys):
            return [by_key[key] for key in keys]
    return None


@np.errstate(all="ignore")
def sections_of(variables: Sequence[Variable], chosen: Variable | None) -> Sections:
    """Rows of b0, b1, b2, a0, a1, a2, with the file's scale values multiplied in."""
    if not all(cmath.isfinite(value) for variable in variables for value in variable.values):
        raise InputError("a coefficient is not a finite number; correct it")
    matrices = [v for v in ([chosen] if chosen else variables) if _section_rows(v)]
    pair = numerator_and_denominator(variables)
    if pair and (chosen in pair or not any(map(looks_like_sections, matrices))):
        rows = _from_polynomials(*pair)
    elif len(matrices) > 1:
        names = ", ".join(variable.name for variable in matrices[:8])
        raise InputError(f"the file has several matrices of sections ({names}); pick one with --variable")
    elif matrices:
        rows = _real(_section_rows(matrices[0]))
        scales = next((v.values for v in variables if v.key in _SCALES), [])
        for index, scale in enumerate(_real(scales)):
            rows[min(index, len(rows) - 1), :3] *= scale
    elif roots := zeros_poles_gain(variables):
        zeros, poles, gain = (variable.values for variable in roots)
        rows = _factored(zeros, poles, gain[0].real)
    else:
        raise InputError(
            "the file holds no IIR filter: neither rows of b0, b1, b2, a0, a1, a2, nor a numerator and a "
            "denominator (b and a); a FIR's taps go under [filter] as coefficients"
        )
    if not np.isfinite(rows).all():
        raise InputError("the scale values make a coefficient too large for a float; correct them")
    return tuple(map(tuple, rows.tolist()))


def _real(values: Sequence[Number] | Sequence[Sequence[Number]]) -> np.ndarray:
    array = np.array(values, dtype=complex)
    if array.imag.any():
        raise InputError("the coefficients are complex; fir2hw builds filters with real coefficients")
    return array.real.copy()


def _from_polynomials(numerator: Variable, denominator: Variable) -> np.ndarray:
    b, a = _real(numerator.values), _real(denominator.values)
    if not a[0] or not b.any():
        raise InputError("the denominator starts with 0, or the numerator is all 0; correct it")
    if len(a) == len(b) > 3 and all(len(row) == 3 for row in [*numerator.rows, *denominator.rows]):
        return _without_gain_rows(np.hstack([b.reshape(-1, 3), a.reshape(-1, 3)]))
    b, a = np.trim_zeros(b, "b"), np.trim_zeros(a, "b")
    if max(len(a), len(b)) <= 3:
        return np.array([[*b, *[0.0] * (3 - len(b)), *a, *[0.0] * (3 - len(a))]])
    _check_order(max(len(a), len(b)) - 1)
    delay = len(b) - len(np.trim_zeros(b, "f"))
    with np.errstate(all="ignore"):
        if not (np.isfinite(b / b[delay]).all() and np.isfinite(a / a[0]).all()):
            raise InputError("the coefficients span too wide a range; export second-order sections instead")
        rows = _factored(np.roots(b).tolist(), np.roots(a).tolist(), b[delay] / a[0])
    for row in rows:  # a section with fewer than two zeros has room for the delay
        while delay and row[2] == 0:
            row[:3], delay = [0, row[0], row[1]], delay - 1
    return np.vstack([rows, *[[0, 1, 0, 1, 0, 0]] * delay])


def _check_order(order: int) -> None:
    if order > limits.IIR_ORDER:
        raise InputError(f"the IIR filter has order {order}; the limit is {limits.IIR_ORDER}")


def _factored(zeros: Sequence[Number], poles: Sequence[Number], gain: float) -> np.ndarray:
    from scipy.signal import zpk2sos

    _check_order(max(len(zeros), len(poles)))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.asarray(zpk2sos(zeros, poles, gain))
    except (ValueError, IndexError):
        raise InputError("the zeros and poles are not those of a filter with real coefficients") from None


def _without_gain_rows(rows: np.ndarray) -> np.ndarray:
    """MATLAB's C header gives each scale value a section of its own."""
    is_gain = ~rows[:, [1, 2, 4, 5]].any(axis=1) & (rows[:, 3] != 0)
    if is_gain.all():
        return rows
    kept = rows[~is_gain]
    for index in np.flatnonzero(is_gain):
        kept[min(int((~is_gain[:index]).sum()), len(kept) - 1), :3] *= rows[index, 0] / rows[index, 3]
    return kept
