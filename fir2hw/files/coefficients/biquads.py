"""Biquads as rows of five or six numbers: telling them from FIR taps, and deciding the signs of a1 and a2."""

import re

import numpy as np

from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, counts_up, mirror_sign
from fir2hw.files.coefficients.named_biquads import FIVE, SIX
from fir2hw.files.coefficients.sections import is_stable, real_array

_SIGNS = {"added": -1, "subtracted": 1}
_MEANING = {
    "added": "a1 and a2 are added, as in CMSIS-DSP and miniDSP",
    "subtracted": "a1 and a2 are subtracted, as in scipy and MATLAB",
}
_FLAG = f"--feedback added if {_MEANING['added']}, or --feedback subtracted if {_MEANING['subtracted']}"


def rows_of(variable: Variable, contents: Contents, is_expected: bool) -> np.ndarray | None:
    """The variable as rows of b0, b1, b2, a1, a2, with or without a0, or None if it holds taps."""
    headings = [heading.strip().lower().lstrip("-") for heading in variable.headings]
    if {*headings} >= {*FIVE}:
        named = [dict(zip(headings, row, strict=False)) for row in variable.rows]
        return real_array([[row.get(role) for role in SIX if role in headings] for row in named])
    table = [[value for value in row if value is not None] for row in variable.rows]
    if len(table) > 1 and {*map(len, table)} == {7} and counts_up([row[0] for row in table]):
        table = [row[1:] for row in table]
    values, widths = np.array([value for row in table for value in row]), {*map(len, table)}
    if (
        values.dtype.kind not in "if"
        or not np.isfinite(values).all()
        or (len(table) > 1 and widths - {1, 5, 6, 10})
    ):
        return None
    is_whole, has_a0 = not (values % 1).any(), {*values[3::6]} == {1}
    if (
        is_whole
        and variable.fraction_bits != 31
        and len(values) % 6 == 0
        and not (has_a0 or values[1::6].any())
    ):
        values = np.delete(values, slice(1, None, 6))  # CMSIS-DSP's Q15 has a 0 after each b0
    elif len(values) % 6 == 0 and not variable.feedback and (widths == {6} or has_a0 or len(values) % 5):
        rows = values.reshape(-1, 6).astype(float)
        is_said = (is_expected or "sos" in variable.key) and (widths == {6} or has_a0)
        return rows if is_said or _are_biquads(rows, variable, contents) else None
    if len(values) % 5 and variable.feedback:
        raise InputError(f"{variable.name[:40]} has {len(values)} numbers, which make no whole biquads")
    if len(values) % 5:
        return None
    rows = values.reshape(-1, 5).astype(float)
    return rows if variable.feedback or is_expected or _are_biquads(rows, variable, contents) else None


def _are_biquads(rows: np.ndarray, variable: Variable, contents: Contents) -> bool:
    """Any two signs of an IIR filter settle it. With one, the user is asked."""
    numerators, has_a0 = rows[:, :3], rows.shape[1] == 6
    # A section whose poles lie close to its zeros, such as a DC blocker, has a b0 near 1 and nearly mirrors too.
    slack = 1e-9 if abs(rows[:, 0] - 1).max() < 0.05 else 1e-2
    is_symmetric = mirror_sign(np.trim_zeros(rows.ravel()).tolist(), slack) or all(
        mirror_sign(row, slack) for row in rows.tolist()
    )
    is_named_fir = re.search(r"(?i)fir(?!st)", variable.name)
    if is_symmetric or is_named_fir or not (numerators.any(axis=1).all() and rows[:, -2:].any()):
        return False
    is_alone = sum(other.is_list for other in contents.variables) == 1 and "arm_fir" not in contents.text
    is_for_cmsis = is_alone and not has_a0 and re.search(r"(?i)arm_biquad|post_?shift", contents.text)
    if is_for_cmsis or re.search(r"(?i)biquad|iir|(?<![a-z])(sos|bq)", variable.name):
        return True
    is_whole, a0 = not (rows % 1).any(), rows[:, 3] if has_a0 else np.ones(len(rows))
    stable = _stable_readings(np.c_[a0, rows[:, -2:]].tolist())
    (b0, b1, b2), (a1, a2) = abs(numerators).T, abs(rows[:, -2:]).T
    if not (max(a1) > 63 and (a1 > b0 / 4).all() if is_whole and not has_a0 else stable):
        return False
    near = 1e-4 * b0 + is_whole
    has_usual_zeros = (
        (abs(b0 - b2) <= near) | ((b1 == a1) & (b1 > 0)) | ((b2 + a2 == 0) & (abs(b0 - b1) <= near))
    )
    # An a0 is 1, or the power of two that stands for 1. Without that, only rows of six are weighed at all.
    has_ones = has_a0 and len({*a0}) == 1 and (a0[0] == 1 or (a0[0] > 63 and np.frexp(a0[0])[0] == 0.5))
    if has_a0 and not has_ones and (len(variable.rows) != len(rows) or len(rows) == 1):
        return False
    signs = [
        re.search(r"(?i)biquad|\b(sos|iir)\b|second.order|b0,? ?b1,? ?b2", contents.text),
        has_usual_zeros.all(),
        len(stable) == 1 and max(a1 / a0) > 1 and (has_a0 or not is_whole),  # a resonance
        has_ones,
        has_ones and len(rows) > 1,
    ]
    if sum(map(bool, signs)) == 1:
        raise InputError(
            f"the {rows.size} numbers may be the taps of a FIR, or the {', '.join(SIX if has_a0 else FIVE)} of an IIR "
            f"filter's biquads; pass --column all for taps, or for biquads {_FLAG}"
        )
    return any(signs)


def with_a0(rows: np.ndarray, variable: Variable, contents: Contents, hints: Hints) -> np.ndarray:
    """Rows of six. Where integers have no a0 to give their scale, it must come from the file or the user."""
    if rows.shape[1] == 6:
        return rows
    if (rows % 1).any() or abs(rows).max() <= 2:
        return np.insert(rows, 3, 1, axis=1)
    singles = {v.key.replace("_", ""): v.values[0] for v in contents.variables if len(v.values) == 1}
    shifts = {value for key, value in singles.items() if key.endswith("postshift")}
    shifts = shifts if variable.post_shift is None else {variable.post_shift}
    points = {value for key, value in singles.items() if re.search(r"frac(tion(al)?)?(bits)?$", key)}
    hints.used.add("file_fraction_bits")
    if hints.file_fraction_bits is not None:
        points = {hints.file_fraction_bits}
    elif variable.fraction_bits is not None and (shifts or contents.format != "C array"):
        points = {variable.fraction_bits - shift for shift in shifts or {0}}
    if len(points) != 1 or not points <= set(range(-64, 129)):
        raise InputError(
            "the IIR filter's biquads are integers, and the file does not give their scale; pass "
            "--file-fraction-bits N, where 2^N stands for 1. For CMSIS-DSP, N is 15 or 31 less the postShift"
        )
    return np.insert(rows * 2.0 ** -points.pop().real, 3, 1, axis=1)


def feedback_sign(denominators: list[list[float]], said: str | None, contents: Contents, hints: Hints) -> int:
    """The sign that turns the written a1, a2, ... into the coefficients of 1 + a1/z + a2/z^2."""
    stable = _stable_readings(denominators)
    if said is None and re.search(r"(?i)arm_biquad|cmsis|minidsp|post_?shift", contents.text):
        said = "added"
    hints.used.add("feedback")
    if not any(any(row[1:]) for row in denominators):
        return 1
    only = stable[0] if len(stable) == 1 else None
    if (reading := hints.feedback or only or said) is None:
        raise InputError(
            f"the IIR filter is stable with either sign of a1 and a2, and the file does not say which; pass {_FLAG}"
            if stable
            else "as biquads of b0, b1, b2, a1, a2, the numbers are unstable with both signs of a1 and a2; check "
            "their order and scale, and save them as rows of b0, b1, b2, a0, a1, a2"
        )
    if not hints.feedback and said not in (None, reading):
        contents.warnings.append(
            f"by its format the file's a1 and a2 are {said}, but only the other sign is stable, and that is "
            "taken; check the program that uses the file"
        )
    why = "by --feedback" if hints.feedback else "the only stable reading" if only else "by the file's format"
    contents.remarks.append(f"{_MEANING[reading]} ({why})")
    return _SIGNS[reading]


def _stable_readings(denominators: list[list[float]]) -> list[str]:
    return [
        name for name, k in _SIGNS.items() if all(is_stable([a, k * b, k * c]) for a, b, c in denominators)
    ]
