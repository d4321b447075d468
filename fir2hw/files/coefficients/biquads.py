"""Biquads of five numbers, b0, b1, b2, a1, a2: telling them from FIR taps, and deciding the signs of a1 and a2."""

import re
from collections.abc import Sequence

import numpy as np

from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, mirror_sign, real_array
from fir2hw.files.coefficients.titles import check_title, is_code
from fir2hw.files.text import quoted

NAMES = ("b0", "b1", "b2", "a1", "a2")
_ENTRY = re.compile(
    r"""(?i)["']?\b([ab][012])["']?(?: ?[=:,;]\s?|[ \t])([-+]?[\d.]++(?:,\d++)?(?:e[-+]?\d++)?)(?![\w.])"""
)
_LABEL = re.compile(r"(?i)(?:biquad|section|stage|filter) ?#?\d{0,3}:?")
_MEANING = {
    "added": "a1 and a2 are added, as in CMSIS-DSP and miniDSP",
    "subtracted": "a1 and a2 are subtracted, as in scipy and MATLAB",
}


def read_text(text: str, hints: Hints) -> Contents | None:
    """The lines b0=..., b1=... that miniDSP takes and REW writes."""
    code = numbers.without_comments(text, "#", "//", "%")
    has_feedback = re.search(r"(?im)^\s?a1(?: ?[=:,;]\s?|[ \t])[-+.\d][^,;\t \n]*+[,;\t ]*+$", code)
    if not has_feedback and not re.search(r"(?im)^\s?biquad ?\d++[,;:\s]++b0", code):
        return None
    is_minidsp = re.search(r"(?im)^\s?biquad(?: ?\d++ ?,|\d++[ ;]*+$)", code) is not None
    singles = []
    for at, line in enumerate(code.split("\n"), 1):
        entries, rest = _ENTRY.findall(line), _ENTRY.sub("", line).strip(" \t,;")
        if rest and not _LABEL.fullmatch(rest):
            if not is_minidsp and (entries or is_code(line) or "=" in rest or re.match(r"(?i)[ab]\d", rest)):
                return None  # it may be source code
            if entries or re.search(r"(?i)\b[ab]\d ?[=:]", rest):
                raise InputError(f"line {at}: {quoted(line)} is not of the form b0=0.5; correct it")
            check_title(at, line)
        for name, value in entries:
            number = numbers.required_number(value.replace(",", "."), at)
            singles.append(Variable(name, [[number]], feedback="added" if is_minidsp else None))
    return Contents(
        "miniDSP biquads" if is_minidsp else "biquads as text", singles, recursive=True, text=text
    )


def named_rows(variables: Sequence[Variable]) -> list[tuple[Variable, list[Variable]]]:
    """Sections whose numbers have a name each, as rows of five or six, with the variables that they use."""
    groups: list[tuple[str, dict[str, Variable]]] = []
    latest: dict[str, dict[str, Variable]] = {}
    for variable in variables:
        found = re.fullmatch(r"(?i)(.*[\W_])?([ab]\d)(_.*)?", variable.name[-80:])
        if found and len(variable.values) == 1:
            name, role = f"{found[1] or ''}{found[3] or ''}".strip("._"), found[2].lower()
            if role in latest.get(name, (role,)):
                groups.append((name, latest.setdefault(name, {}) if name not in latest else {}))
                latest[name] = groups[-1][1]
            latest[name][role] = variable
    rows: list[tuple[Variable, list[Variable]]] = []
    for name, group in groups:
        roles, feedback = set(group), next(iter(group.values())).feedback
        values = sorted(variable.values[0].real for variable in group.values())
        if len(values) > 2 and all(isinstance(v, int) for v in values) and len(set(np.diff(values))) == 1:
            continue  # the addresses of the coefficients
        if roles - {"a0"} in ({*NAMES}, {"b0", "b1", "a1"}):
            order = ["b0", "b1", "b2", "a0", "a1", "a2"]
        elif roles - {"a1"} in ({"b1", "b2", "b3", "a2", "a3"}, {"b1", "b2", "a2"}):  # MATLAB counts from 1
            order, feedback = ["b1", "b2", "b3", "a1", "a2", "a3"], "subtracted"
        elif roles == {"a0", "a1", "a2", "b1", "b2"}:  # many audio programs call the numerator a
            order = ["a0", "a1", "a2", "b0", "b1", "b2"]
        elif feedback or (rows and len({role[0] for role in roles}) == 2):
            missing = ", ".join(role for role in NAMES if role not in roles)
            raise InputError(
                f"section {len(rows) + 1} lacks {missing}; the file is cut short, or a name is wrong"
            )
        else:
            continue
        row = [group[role].values[0] if role in group else 0 for role in order]
        if order[3] not in group:
            del row[3]
        point = next(iter(group.values())).fraction_bits
        rows.append((Variable(name, [row], feedback=feedback, fraction_bits=point), list(group.values())))
    return rows


def rows_of(variable: Variable, contents: Contents, is_expected: bool) -> np.ndarray | None:
    """The variable as rows of five, if it holds biquads. If it could equally hold taps, the user is asked."""
    headings = [heading.strip().lower().lstrip("-") for heading in variable.headings]
    if {*NAMES} <= {*headings} and "a0" not in headings:
        cells = [
            [(*row, *[None] * len(headings))[headings.index(name)] for name in NAMES] for row in variable.rows
        ]
        if any(None in row for row in cells):
            raise InputError("a section has an empty cell; write 0 there")
        return real_array(cells)
    values, widths = variable.values, {len(row) for row in variable.rows}
    if any(value.imag for value in values) or not values or not np.isfinite(real_array(values)).all():
        return None
    is_whole = all(value.real % 1 == 0 for value in values)
    if len(variable.rows) > 1 and not widths <= {1, 5, 6, 10}:
        return None
    # CMSIS-DSP's Q15 has a 0 after each b0.
    if is_whole and variable.fraction_bits != 31 and len(values) % 6 == 0 and not any(values[1::6]):
        rows = np.delete(real_array(values).reshape(-1, 6), 1, axis=1)
    elif len(values) % 5 == 0:
        rows = real_array(values).reshape(-1, 5)
    elif variable.feedback:
        raise InputError(
            f"{variable.name[:40]} has {len(values)} numbers, which make no whole biquads; correct it"
        )
    else:
        return None
    if variable.feedback or is_expected:
        return rows
    core = np.trim_zeros(real_array(values)).tolist()
    if mirror_sign(core, 1e-2) or all(mirror_sign(row.tolist(), 1e-2) for row in rows):
        return None
    if (
        not rows[:, :3].any(axis=1).all()
        or not rows[:, 3:].any()
        or re.search(r"(?i)fir(?!st)", variable.name)
    ):
        return None
    if re.search(r"(?i)biquad|iir|(?<![a-z])(sos|bq)", variable.name):
        return rows
    is_alone = sum(other.is_list for other in contents.variables) == 1
    if (
        is_alone
        and re.search(r"(?i)arm_biquad|post_?shift", contents.text)
        and not re.search(r"(?i)arm_fir", contents.text)
    ):
        return rows
    is_mentioned = re.search(r"(?i)biquad|\b(sos|iir)\b|second.order|b\w?0,? ?b\w?1,? ?b\w?2", contents.text)
    # Zeros on the unit circle, a peaking filter's equal middle terms, or a section of the first order.
    b0, b1, b2, a1, a2 = np.abs(rows).T
    near = 1e-4 * b0 + is_whole
    is_shaped = (
        (abs(b0 - b2) <= near) | ((b1 == a1) & (b1 > 0)) | ((b2 + a2 == 0) & (abs(b0 - b1) <= near))
    ).all()
    stable = [] if is_whole else _stable_readings([[1, *row[3:]] for row in rows])
    if is_whole:
        is_shaped = is_shaped and max(a1) > 63 and (a1 > b0 / 4).all()
    elif not stable and not (is_mentioned and is_shaped):
        return None
    if (is_mentioned and is_shaped) or (len(stable) == 1 and (is_mentioned or (is_shaped and max(a1) > 1))):
        return rows
    if is_mentioned or is_shaped or (len(stable) == 1 and max(a1) > 1):
        raise InputError(
            f"the {len(values)} numbers may be the taps of a FIR, or the b0, b1, b2, a1, a2 of an IIR filter's "
            f"biquads; pass --column all for taps, or for biquads {_FLAG}"
        )
    return None


_FLAG = f"--feedback added if {_MEANING['added']}, or --feedback subtracted if {_MEANING['subtracted']}"


def scaled(rows: np.ndarray, variable: Variable, contents: Contents, hints: Hints) -> np.ndarray:
    """Convert integer rows to real values. With no a0 to give the scale, it must come from the file or the user."""
    if (rows % 1).any() or abs(rows).max() <= 2:
        return rows
    singles = {v.key.replace("_", ""): v.values[0] for v in contents.variables if len(v.values) == 1}
    shifts = {value for key, value in singles.items() if key.endswith("postshift")}
    points = {value for key, value in singles.items() if re.search(r"frac(tion(al)?)?(bits)?$", key)}
    shifts = shifts if variable.post_shift is None else {variable.post_shift}
    whole = variable.fraction_bits
    hints.used.add("file_fraction_bits")
    if hints.file_fraction_bits is not None:
        point = hints.file_fraction_bits
    elif whole is not None and len(shifts) == 1 and shifts <= set(range(32)):
        point = whole - int(shifts.pop().real)
    elif whole is not None and contents.format != "C array":
        point = whole
    elif len(points) == 1 and points <= set(range(64)):
        point = int(points.pop().real)
    else:
        raise InputError(
            "the IIR filter's biquads are integers, and the file does not give their scale; pass "
            "--file-fraction-bits N, where 2^N stands for 1. For CMSIS-DSP, N is 15 or 31 less the postShift"
        )
    return rows * 2.0**-point


def feedback_sign(
    denominators: Sequence[Sequence[float]], said: str | None, contents: Contents, hints: Hints
) -> int:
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
            f"the IIR filter is stable with either sign of a1 and a2, and the file does not say which it has; "
            f"pass {_FLAG}"
        )
    else:
        raise InputError(
            "as biquads of b0, b1, b2, a1, a2, the numbers are unstable with both signs of a1 and a2; check their "
            "order and scale, and save them as rows of b0, b1, b2, a0, a1, a2"
        )
    contents.remarks.append(f"{_MEANING[reading]} ({why})")
    return -1 if reading == "added" else 1


def _stable_readings(denominators: Sequence[Sequence[float]]) -> list[str]:
    signs = {"added": -1, "subtracted": 1}
    return [
        name
        for name in signs
        if all(is_stable([a[0], *(signs[name] * k for k in a[1:])]) for a in denominators)
    ]


def is_stable(denominator: Sequence[float]) -> bool:
    """By the Schur-Cohn recursion, in which every reflection coefficient must be smaller than 1."""
    a = list(denominator)
    while len(a) > 1:
        if not abs(a[-1]) < abs(a[0]):
            return False
        a = [left - a[-1] / a[0] * right for left, right in zip(a[:-1], a[:0:-1], strict=True)]
    return True
