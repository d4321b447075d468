"""Biquads of five numbers, b0, b1, b2, a1, a2: telling them from FIR taps, and deciding the signs of a1 and a2."""

import re
from collections.abc import Sequence

import numpy as np

from fir2hw.errors import InputError
from fir2hw.files.cells import cell_number
from fir2hw.files.coefficients import numbers, titles
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, mirror_sign
from fir2hw.files.coefficients.sections import is_stable, real_array
from fir2hw.files.text import quoted

SIGNATURE = r"^\s?a1(?: ?[=:,;]\s?|[ \t])[-+.\d][^,;\t \n]*+[,;\t ]*+$|^\s?biquad ?\d++[,;:\s]++b0"

_SIX = ("b0", "b1", "b2", "a0", "a1", "a2")
_FIVE = {*_SIX} - {"a0"}
_ENTRY = re.compile(
    r"""(?i)["']?\b([ab][012])["']?(?: ?[=:,;]\s?|[ \t])([-+]?\.?\d[\d.]*+(?:,\d++)?(?:e[-+]?\d++)?)(?![\w.])"""
)
_SIGNS = {"added": -1, "subtracted": 1}
_MEANING = {
    "added": "a1 and a2 are added, as in CMSIS-DSP and miniDSP",
    "subtracted": "a1 and a2 are subtracted, as in scipy and MATLAB",
}
_FLAG = f"--feedback added if {_MEANING['added']}, or --feedback subtracted if {_MEANING['subtracted']}"


def read_text(text: str, hints: Hints) -> Contents | None:
    """The lines b0=..., b1=... that miniDSP takes and REW writes."""
    is_minidsp = re.search(r"(?im)^\s?biquad(?: ?\d++ ?,|\d++[ ;]*+$)", text) is not None
    singles = []
    for at, line in enumerate(numbers.without_comments(text, "#", "//", "%").split("\n"), 1):
        entries = [(name, cell_number(value)) for name, value in _ENTRY.findall(line)]
        rest = re.sub(r"(?i)(?:biquad|section|stage|filter) ?#?\d{0,3}:?", "", _ENTRY.sub("", line)).strip(
            " \t,;"
        )
        if (
            (rest and entries)
            or re.search(r"(?i)\b[ab]\d ?[=:]", rest)
            or any(value is None for _, value in entries)
        ):
            if not is_minidsp:
                return None  # it may be source code
            raise InputError(f"line {at}: {quoted(line)} is not of the form b0=0.5; correct it")
        if not is_minidsp and ("=" in rest or titles.is_code(rest)):
            return None
        titles.check(at, rest)
        singles += [
            Variable(name, [[value]], feedback="added" if is_minidsp else None) for name, value in entries
        ]
    return Contents(
        "miniDSP biquads" if is_minidsp else "biquads as text", singles, recursive=True, text=text
    )


def with_named_joined(variables: Sequence[Variable]) -> list[Variable]:
    """Numbers that have a name each, such as S1_B0, become a table with the headings b0, b1 and so on."""
    groups: dict[str, list[dict[str, Variable]]] = {}
    others = []
    for variable in variables:
        found = re.fullmatch(r"(.*[\W_])?([ab]\d)(_.*)?", variable.name.lower()[-80:])
        if not found or len(variable.values) != 1:
            others.append(variable)
            continue
        sections = groups.setdefault(f"{found[1] or ''}{found[3] or ''}".strip("._"), [{}])
        if found[2] in sections[-1]:
            sections.append({})
        sections[-1][found[2]] = variable
    for name, sections in groups.items():
        first = next(iter(sections[0].values()))
        if not first.feedback and (len(sections[0]) < 3 or len({role[0] for role in sections[0]}) < 2):
            continue
        roles = [role for role in _SIX if role in _FIVE or role in sections[0]]
        if set(sections[0]) == {"a0", "a1", "a2", "b1", "b2"}:  # many audio programs call the numerator a
            roles = ["a0", "a1", "a2", "b1", "b2"]
        for count, section in enumerate(sections, 1):
            if set(roles) - set(section) not in (set(), {"b2", "a2"}) or set(section) - set(roles):
                lacking = ", ".join(role for role in roles if role not in section) or "nothing, but has more"
                raise InputError(f"section {count} lacks {lacking}; a biquad has b0, b1, b2, a1 and a2")
        rows = [[section[role].values[0] if role in section else 0 for role in roles] for section in sections]
        headings = _SIX if len(roles) == 6 else [role for role in _SIX if role in _FIVE]
        others.append(
            Variable(name, rows, headings, fraction_bits=first.fraction_bits, feedback=first.feedback)
        )
    return others


def headed_rows(variable: Variable) -> np.ndarray | None:
    """Rows of five or six, from a table whose headings name the coefficients."""
    headings = [heading.strip().lower().lstrip("-") for heading in variable.headings]
    if not {*headings} >= _FIVE:
        return None
    rows = [
        [dict(zip(headings, row, strict=False)).get(role) for role in _SIX if role in headings]
        for row in variable.rows
    ]
    if any(None in row for row in rows):
        raise InputError("a section has an empty cell; write 0 there")
    return real_array(rows)


def rows_of_five(variable: Variable, contents: Contents, is_expected: bool) -> np.ndarray | None:
    """The variable as biquads, if it holds them. If it could equally hold taps, the user is asked."""
    values = np.array(variable.values)
    is_table = len(variable.rows) == 1 or {*map(len, variable.rows)} <= {1, 5, 6, 10}
    if not is_table or values.dtype.kind not in "if" or not np.isfinite(values).all():
        return None
    is_whole = not (values % 1).any()
    if is_whole and variable.fraction_bits != 31 and len(values) % 6 == 0 and not values[1::6].any():
        values = np.delete(values, slice(1, None, 6))  # CMSIS-DSP's Q15 has a 0 after each b0
    if len(values) % 5:
        if variable.feedback:
            raise InputError(
                f"{variable.name[:40]} has {len(values)} numbers, which make no whole biquads; correct it"
            )
        return None
    rows = values.reshape(-1, 5).astype(float)
    if variable.feedback or is_expected:
        return rows
    is_symmetric = mirror_sign(np.trim_zeros(values).tolist(), 1e-2) or all(
        mirror_sign(row, 1e-2) for row in rows.tolist()
    )
    if (
        is_symmetric
        or not rows[:, :3].any(axis=1).all()
        or not rows[:, 3:].any()
        or re.search(r"(?i)fir(?!st)", variable.name)
    ):
        return None
    is_alone = sum(other.is_list for other in contents.variables) == 1 and "arm_fir" not in contents.text
    is_for_cmsis = is_alone and re.search(r"(?i)arm_biquad|post_?shift", contents.text)
    if is_for_cmsis or re.search(r"(?i)biquad|iir|(?<![a-z])(sos|bq)", variable.name):
        return rows
    # Three signs that these are biquads: any two of them settle it, and one leaves it open.
    b0, b1, b2, a1, a2 = np.abs(rows).T
    near, stable = 1e-4 * b0 + is_whole, _stable_readings(np.c_[np.ones(len(rows)), rows[:, 3:]].tolist())
    is_mentioned = re.search(r"(?i)biquad|\b(sos|iir)\b|second.order|b0,? ?b1,? ?b2", contents.text)
    has_usual_zeros = (
        (abs(b0 - b2) <= near) | ((b1 == a1) & (b1 > 0)) | ((b2 + a2 == 0) & (abs(b0 - b1) <= near))
    ).all()
    is_plausible = max(a1) > 63 and (a1 > b0 / 4).all() if is_whole else bool(stable)
    is_resonant = len(stable) == 1 and max(a1) > 1 and not is_whole
    signs = bool(is_mentioned) + bool(has_usual_zeros) + is_resonant if is_plausible else 0
    if signs == 1:
        raise InputError(
            f"the {len(variable.values)} numbers may be the taps of a FIR, or the b0, b1, b2, a1, a2 of an IIR "
            f"filter's biquads; pass --column all for taps, or for biquads {_FLAG}"
        )
    return rows if signs else None


def scaled(rows: np.ndarray, variable: Variable, contents: Contents, hints: Hints) -> np.ndarray:
    """Convert integer rows to real values. With no a0 to give the scale, it must come from the file or the user."""
    if (rows % 1).any() or abs(rows).max() <= 2:
        return rows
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
    return rows * 2.0 ** -points.pop().real


def feedback_sign(denominators: list[list[float]], said: str | None, contents: Contents, hints: Hints) -> int:
    """The sign that turns the written a1, a2, ... into the coefficients of 1 + a1/z + a2/z^2."""
    stable = _stable_readings(denominators)
    if said is None and re.search(r"(?i)arm_biquad|cmsis|minidsp|post_?shift", contents.text):
        said = "added"
    hints.used.add("feedback")
    if not any(any(row[1:]) for row in denominators):
        return 1
    if hints.feedback:
        reading, why = hints.feedback, "by --feedback"
    elif len(stable) == 1:
        reading, why = stable[0], "the only stable reading"
        if said not in (None, reading):
            contents.warnings.append(
                f"by its format the file's a1 and a2 are {said}, but only the other sign is stable, and that is "
                "taken; check the program that uses the file"
            )
    elif said:
        reading, why = said, "by the file's format"
    elif stable:
        raise InputError(
            "the IIR filter is stable with either sign of a1 and a2, and the file does not say which it has; "
            f"pass {_FLAG}"
        )
    else:
        raise InputError(
            "as biquads of b0, b1, b2, a1, a2, the numbers are unstable with both signs of a1 and a2; check their "
            "order and scale, and save them as rows of b0, b1, b2, a0, a1, a2"
        )
    contents.remarks.append(f"{_MEANING[reading]} ({why})")
    return _SIGNS[reading]


def _stable_readings(denominators: list[list[float]]) -> list[str]:
    return [
        name
        for name, sign in _SIGNS.items()
        if all(is_stable([a[0], *(sign * k for k in a[1:])]) for a in denominators)
    ]
