"""Recognises an IIR filter among a file's variables, and joins its stages into one cascade."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fir2hw.errors import InputError
from fir2hw.files.coefficients import biquads
from fir2hw.files.coefficients.choice import ask, named_variable
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, mirror_sign
from fir2hw.files.coefficients.sections import (
    Sections,
    check_order,
    from_polynomials,
    from_roots,
    is_stable,
    real_array,
)

_ROLE = re.compile(r"(.*[_.])?(b|num|numerator|a|den|denom|denominator)(?:_?coef[a-z]*|_?taps)?([_\d].*)?")
_SCALE = re.compile(r"g|k|scale ?values|(.*_)?(gain|scale)(_?values?)?")
_STAGE = re.compile(r"(.*?(?:stage|section|sec|biquad|bq|sos|iir|coef[a-z]*|^s|_s|\[|^))_?(\d{1,3})(\D*)")


@dataclass
class _Stage:
    """A filter, or a stage of one: rows of six numbers, or of five whose signs and scale are still open."""

    name: str
    variables: Sequence[Variable]
    rows: np.ndarray


@np.errstate(all="ignore")
def sections_in(contents: Contents, hints: Hints, is_expected: bool) -> Sections | None:
    """The file's IIR filter with its scale values multiplied in, or None if it holds taps."""
    is_expected = is_expected or contents.recursive or hints.feedback is not None
    if hints.column is not None and not is_expected and len(contents.variables) == 1:
        return None
    variables = _with_columns_apart(biquads.with_named_joined(contents.variables))
    scales = [variable for variable in variables if _SCALE.fullmatch(variable.key[-80:])]
    names = [] if hints.variable is None else hints.variable.split(",")
    chosen = [found for name in names if (found := named_variable(variables, hints, name))]
    stages = list(_stages(variables, chosen, contents, hints, is_expected))
    if not stages:
        if is_expected:
            raise InputError(
                next((variable.fault for variable in variables if variable.fault), "")
                or "the file holds no IIR filter: neither biquads of five or six numbers, nor a numerator and a "
                "denominator (b and a); a FIR's taps go under [filter] as coefficients"
            )
        return None
    used = [variable for stage in stages for variable in stage.variables]
    if chosen:
        if not all(variable in used for variable in chosen):
            raise InputError(
                f"not each of {hints.variable} is a stage of an IIR filter; name only those that are"
            )
        stages.sort(key=lambda stage: min(chosen.index(v) for v in stage.variables if v in chosen))
    elif not _sort_as_one_filter(stages) or (
        not is_expected and any(v.is_list and v not in used + scales for v in variables)
    ):
        ask(variables, ", or several for the stages of one IIR filter with --variable NAME,NAME")
    if len(stages) > 1:
        contents.remarks.append(f"a cascade of {', '.join(stage.name[:40] for stage in stages[:8])}")
    rows = np.vstack([_with_a0(stage, contents, hints) for stage in stages])
    # One program runs all the stages, so the feedback's sign is decided for them together.
    said = stages[0].variables[0].feedback
    if said or any(stage.rows.shape[1] == 5 for stage in stages) or hints.feedback:
        rows[:, 4:] *= biquads.feedback_sign(rows[:, 3:].tolist(), said, contents, hints)
    _scale(rows, [variable for variable in scales if variable not in used], contents)
    if not np.isfinite(rows).all():
        raise InputError("the scale values make a coefficient too large for a float; correct them")
    if not rows[:, :3].any(axis=1).all():
        raise InputError("a section's b0, b1 and b2 are all 0, so the filter passes nothing; correct them")
    check_order(2 * len(rows))
    return tuple(map(tuple, (rows + 0.0).tolist()))


def _with_columns_apart(variables: list[Variable]) -> list[Variable]:
    """Columns that are headed b and a, as variables of those names."""
    headings = variables[0].headings if len(variables) == 1 and len(variables[0].headings) <= 3 else ()
    columns = [
        Variable(name.strip(), [row[k : k + 1] for row in variables[0].rows])
        for k, name in enumerate(headings)
    ]
    return [variable for _, b, a in _pairs(columns) for variable in (b, a)] or variables


def _stages(
    variables: list[Variable], chosen: list[Variable], contents: Contents, hints: Hints, is_expected: bool
) -> Iterator[_Stage]:
    taken: list[Variable] = []
    for name, b, a in _pairs(variables):
        if (is_expected or _has_feedback(b, a)) and (not chosen or b in chosen or a in chosen):
            taken += [b, a]
            yield _Stage(name, [b, a], _from_pair(b, a, hints))
    by_key = {variable.key: variable for variable in variables}
    for keys in (("z", "p", "k"), ("zeros", "poles", "gain")):
        roots = [by_key[key] for key in keys if key in by_key]
        if (
            len(roots) == 3
            and roots[1].values
            and roots[2].values
            and (not chosen or any(v in chosen for v in roots))
        ):
            taken += roots
            yield _Stage("", roots, from_roots(roots[0].values, roots[1].values, roots[2].values[0].real))
    lists = [
        v
        for v in chosen or variables
        if len(v.values) > 4 and v not in taken and not _SCALE.fullmatch(v.key[-80:])
    ]
    is_only = is_expected and len(lists) == max(len(chosen), 1) and not taken
    for variable in lists if hints.column is None or is_expected else ():
        rows = biquads.headed_rows(variable)
        if rows is None:
            rows = _rows_of_six(variable, is_only or contents.recursive)
        if rows is None:
            rows = biquads.rows_of_five(
                variable, contents, is_only or (is_expected and len(variable.values) == 5)
            )
        if rows is not None:
            yield _Stage(variable.name, [variable], rows)


def _sort_as_one_filter(stages: list[_Stage]) -> bool:
    """Put stages in order by the numbers in their names. False if the names are not those of one filter's stages."""
    names = {stage.name: found for stage in stages if (found := _STAGE.fullmatch(stage.name.lower()[-80:]))}
    counts = sorted(int(found[2]) for found in names.values())
    if len({(found[1], found[3]) for found in names.values()}) != 1 or len(names) < len(stages):
        return len(stages) == 1
    stages.sort(key=lambda stage: int(names[stage.name][2]))
    return len(stages) == 1 or (counts[0] <= 1 and counts == list(range(counts[0], counts[0] + len(stages))))


def _with_a0(stage: _Stage, contents: Contents, hints: Hints) -> np.ndarray:
    if stage.rows.shape[1] == 6:
        return stage.rows
    return np.insert(biquads.scaled(stage.rows, stage.variables[-1], contents, hints), 3, 1, axis=1)


def _scale(rows: np.ndarray, scales: list[Variable], contents: Contents) -> None:
    """MATLAB's scale values stand before each section and after the last. A gain in C applies if its use is plain."""
    for variable in scales:
        values = real_array(variable.values)
        powers = np.exp(-1j * np.outer(range(3), np.r_[0, np.geomspace(1e-4, np.pi, 2000)]))
        peak = abs(np.prod((rows[:, :3] @ powers) / (rows[:, 3:] @ powers), axis=0)).max()
        if variable.name in contents.divisors and len(values) == 1 and values[0]:
            rows[0, :3] /= values[0]
            contents.remarks.append(f"divided by {variable.name[:40]}")
        elif not variable.fault and (
            contents.format != "C array" or len(values) > 1 or abs(peak * values.prod() - 1) < 0.02
        ):
            for index, scale in enumerate(values):
                rows[min(index, len(rows) - 1), :3] *= scale
        elif variable.fault or (values != 1).any():
            contents.warnings.append(
                f"the file's {variable.name[:40]} is not applied; if it scales the filter, "
                "multiply b0, b1 and b2 of a section by it"
            )


def _pairs(variables: Sequence[Variable]) -> Iterator[tuple[str, Variable, Variable]]:
    """Numerators with their denominators, each under what their names share."""
    roles: dict[tuple[str, bool], Variable] = {}
    for variable in variables:
        if (found := _ROLE.fullmatch(variable.name.lower()[-80:])) and (variable.values or variable.fault):
            roles.setdefault((f"{found[1] or ''}{found[3] or ''}".strip("._"), found[2][0] in "bn"), variable)
    for (name, is_numerator), b in roles.items():
        if is_numerator and (a := roles.get((name, False))):
            if b.fault or a.fault:
                raise InputError(b.fault or a.fault)
            # A list that is merely named a may be anything, unless it looks like a denominator.
            values = [value.real for value in a.values]
            if "den" in a.key or values[0] == 1 or _lacks_a0(b, a) or (len(values) > 1 and is_stable(values)):
                yield name, b, a


def _lacks_a0(b: Variable, a: Variable) -> bool:
    is_biquad = ({*map(len, b.rows)}, {*map(len, a.rows)}) == ({3}, {2}) and len(a.rows) == len(b.rows)
    return is_biquad and (len(a.rows) > 1 or abs(a.values[0]) != 1) and "denominator" not in a.key


def _has_feedback(b: Variable, a: Variable) -> bool:
    return any(a.values[1:]) or _lacks_a0(b, a)


def over_denominators(contents: Contents) -> None:
    """Divide the taps by any denominator that has no feedback, and drop it from the lists to choose from."""
    for _, b, a in list(_pairs(contents.variables)):
        if not _has_feedback(b, a):
            rows = b.rows if a.values[0] in (0, 1) else [[value / a.values[0] for value in b.values]]
            contents.variables = [
                replace(v, rows=rows) if v is b else v for v in contents.variables if v is not a
            ]


def _from_pair(numerator: Variable, denominator: Variable, hints: Hints) -> np.ndarray:
    b, a, count = real_array(numerator.values), real_array(denominator.values), len(denominator.rows)
    if _lacks_a0(numerator, denominator):
        return np.hstack([b.reshape(count, 3), a.reshape(count, 2)])
    if (
        None not in (numerator.fraction_bits, denominator.fraction_bits)
        and not (b % 1).any()
        and not numerator.is_scaled
    ):
        b *= 2.0 ** ((denominator.fraction_bits or 0) - (numerator.fraction_bits or 0))
    if len(a) == len(b) and {*map(len, numerator.rows), *map(len, denominator.rows)} == {3}:
        return np.hstack([b.reshape(-1, 3), a.reshape(-1, 3)])
    if hints.feedback == "added":
        raise InputError(
            "--feedback added is for biquads; a denominator is read as scipy writes it, so drop it"
        )
    return from_polynomials(b, a)


def _rows_of_six(variable: Variable, is_expected: bool) -> np.ndarray | None:
    """scipy's and MATLAB's N x 6 matrix, whose fourth column is 1, after any index."""
    rows = [[value for value in row if value is not None] for row in variable.rows]
    if len(rows) > 1 and all(len(row) == 7 and row[0] == rows[0][0] + k for k, row in enumerate(rows)):
        rows = [row[1:] for row in rows]
    values, is_matrix = [value for row in rows for value in row], {*map(len, rows)} == {6}
    if len(values) % 6 or variable.feedback or not (is_matrix or len(rows) in (1, len(values))):
        return None
    rows, has_ones = [values[k : k + 6] for k in range(0, len(values), 6)], set(values[3::6]) == {1}
    if not has_ones and all(isinstance(value, int) for value in values) and not any(values[1::6]):
        return None  # CMSIS-DSP's Q15 layout
    if is_matrix and (is_expected or "sos" in variable.key or (has_ones and len(rows) > 1)):
        return real_array(rows)
    is_plausible = (
        has_ones and any(values[4::6]) and all(is_stable([a.real for a in row[3:]]) for row in rows)
    )
    if not is_plausible or mirror_sign(values, 1e-3):
        return None
    if len(rows) == 1 and not is_expected and not re.search("biquad|iir", variable.key):
        raise InputError(
            "these six numbers may be the taps of a FIR, or the b0, b1, b2, a0, a1, a2 of an IIR filter; pass "
            "--column all for taps, or --feedback subtracted for a section as scipy and MATLAB write it"
        )
    return real_array(rows)
