"""Recognises an IIR filter among a file's variables, and joins its stages into one cascade."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fir2hw.errors import InputError
from fir2hw.files.coefficients import biquads, sections
from fir2hw.files.coefficients.choice import ask, named_variable
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, counts_up
from fir2hw.files.coefficients.gain import stated_factor
from fir2hw.files.coefficients.named_biquads import with_named_joined
from fir2hw.files.coefficients.sections import real_array

_ROLE = re.compile(r"(.*[_.])?(b|num|numerator|a|den|denom|denominator)(?:_?coef[a-z]*|_?taps)?([_\d].*)?")
_SCALE = re.compile(r"g|k|scale ?values|(.*_)?(gain|scale)(_?values?)?")
_STAGE = re.compile(r"(.*?(?:stage|section|sec|biquad|bq|sos|iir|coef[a-z]*|^s|_s|\[|^))_?(\d{1,3})(\D*)")


class _Stage(NamedTuple):
    """A filter, or a stage of one: rows of six numbers, or of five whose signs and scale are still open."""

    name: str
    variables: Sequence[Variable]
    rows: np.ndarray


@np.errstate(all="ignore")
def sections_in(contents: Contents, hints: Hints, is_expected: bool) -> sections.Sections | None:
    """The file's IIR filter with its scale values multiplied in, or None if it holds taps."""
    if contents.recursive is False:
        if is_expected:
            raise InputError("this describes a FIR or a CIC, and holds no IIR filter")
        return None
    is_expected = is_expected or contents.recursive or hints.feedback is not None
    if hints.column is not None and not is_expected and len(contents.variables) == 1:
        return None
    variables = _with_columns_apart(with_named_joined(contents.variables))
    scales = [variable for variable in variables if _SCALE.fullmatch(variable.key[-80:])]
    names = [] if hints.variable is None else hints.variable.split(",")
    chosen = [found for name in names if (found := named_variable(variables, hints, name))]
    stages = [
        s for s in _polynomials(variables, hints, is_expected) if not chosen or {*chosen} & {*s.variables}
    ]
    used = [variable for stage in stages for variable in stage.variables]
    lists = [v for v in chosen or variables if len(v.values) > 4 and v not in used + scales]
    is_only = is_expected and len(lists) == max(len(chosen), 1) and not used
    for variable in lists if hints.column is None or is_expected else ():
        rows = biquads.rows_of(variable, contents, is_only or (is_expected and len(variable.values) == 5))
        if rows is not None:
            stages.append(_Stage(variable.name, [variable], rows))
            used.append(variable)
    if not stages and not is_expected:
        return None
    if not stages or not {*chosen} <= {*used}:
        raise InputError(
            next((variable.fault for variable in chosen or variables if variable.fault), "")
            or f"{hints.variable or 'the file'} holds no IIR filter: neither biquads of five or six numbers, nor a "
            "numerator and a denominator (b and a); a FIR's taps go under [filter] as coefficients"
        )
    has_others = not is_expected and any(v.is_list and v not in used + scales for v in variables)
    if chosen:
        stages.sort(key=lambda stage: min(chosen.index(v) for v in stage.variables if v in chosen))
    elif has_others or not _sort_as_one_filter(stages):
        ask(variables, ", or several for the stages of one IIR filter with --variable NAME,NAME")
    return _cascade(stages, [variable for variable in scales if variable not in used], contents, hints)


def _cascade(
    stages: list[_Stage], scales: list[Variable], contents: Contents, hints: Hints
) -> sections.Sections:
    if len(stages) > 1:
        contents.remarks.append(f"a cascade of {', '.join(stage.name[:40] for stage in stages[:8])}")
    rows = np.vstack([biquads.with_a0(stage.rows, stage.variables[-1], contents, hints) for stage in stages])
    sections.check_order(2 * len(rows))
    # One program runs all the stages, so the feedback's sign is decided for them together.
    said = stages[0].variables[0].feedback
    if said or any(stage.rows.shape[1] == 5 for stage in stages) or hints.feedback:
        rows[:, 4:] *= biquads.feedback_sign(rows[:, 3:].tolist(), said, contents, hints)
    # MATLAB's scale values stand before each section and after the last. A constant in C may have any use.
    constants = [v for v in scales if v.fault or (contents.format == "C array" and len(v.values) == 1)]
    for variable in (variable for variable in scales if variable not in constants):
        for index, scale in enumerate(real_array(variable.values)):
            rows[min(index, len(rows) - 1), :3] *= scale
    powers = np.exp(-1j * np.outer(range(3), np.r_[0, np.geomspace(1e-4, np.pi, 2000)]))
    peak = abs(np.prod((rows[:, :3] @ powers) / (rows[:, 3:] @ powers), axis=0)).max()
    rows[0, :3] *= stated_factor(constants, [peak], contents, "multiply b0, b1 and b2 of a section by")
    if not np.isfinite(rows).all():
        raise InputError("the scale values make a coefficient too large for a float; correct them")
    if not rows[:, :3].any(axis=1).all():
        raise InputError("a section's b0, b1 and b2 are all 0, so the filter passes nothing; correct them")
    return tuple(map(tuple, (rows + 0.0).tolist()))


def _with_columns_apart(variables: list[Variable]) -> list[Variable]:
    """Columns that are headed b and a, as variables of those names."""
    headings = variables[0].headings if len(variables) == 1 and len(variables[0].headings) <= 3 else ()
    columns = [
        Variable(name.strip(), [r[k : k + 1] for r in variables[0].rows]) for k, name in enumerate(headings)
    ]
    return [variable for _, b, a in _pairs(columns) for variable in (b, a)] or variables


def _polynomials(variables: list[Variable], hints: Hints, is_expected: bool) -> Iterator[_Stage]:
    """The filters that are given as a numerator and a denominator, or by their roots."""
    for name, b, a in _pairs(variables):
        if is_expected or _has_feedback(b, a):
            yield _Stage(name, [b, a], _from_pair(b, a, hints))
    by_key = {variable.key: variable for variable in variables}
    for keys in (("z", "p", "k"), ("zeros", "poles", "gain")):
        if by_key.keys() >= {*keys}:
            z, p, k = (by_key[key] for key in keys)
            if p.values and k.values:
                yield _Stage("", [z, p, k], sections.from_roots(z.values, p.values, k.values[0].real))


def _sort_as_one_filter(stages: list[_Stage]) -> bool:
    """Put stages in order by the numbers in their names. False if the names are not those of one filter's stages."""
    names = {stage.name: found for stage in stages if (found := _STAGE.fullmatch(stage.name.lower()[-80:]))}
    if len({(found[1], found[3]) for found in names.values()}) != 1 or len(names) < len(stages):
        return len(stages) == 1
    stages.sort(key=lambda stage: int(names[stage.name][2]))
    counts = [int(names[stage.name][2]) for stage in stages]
    return len(stages) == 1 or (counts[0] <= 1 and counts_up(counts))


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
            if (
                "den" in a.key
                or values[0] == 1
                or _lacks_a0(b, a)
                or (a.is_list and sections.is_stable(values))
            ):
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
            b.rows = b.rows if a.values[0] in (0, 1) else [[value / a.values[0] for value in b.values]]
            contents.variables.remove(a)


def _from_pair(top: Variable, bottom: Variable, hints: Hints) -> np.ndarray:
    b, a, count = real_array(top.values), real_array(bottom.values), len(bottom.rows)
    if _lacks_a0(top, bottom):
        return np.hstack([b.reshape(count, 3), a.reshape(count, 2)])
    if (
        top.fraction_bits is not None
        and bottom.fraction_bits is not None
        and not ((b % 1).any() or top.is_scaled)
    ):
        b *= 2.0 ** (bottom.fraction_bits - top.fraction_bits)
    if len(a) == len(b) and {*map(len, top.rows), *map(len, bottom.rows)} == {3}:
        return np.hstack([b.reshape(-1, 3), a.reshape(-1, 3)])
    if hints.feedback == "added":
        raise InputError("--feedback added is for biquads; a denominator has scipy's signs, so drop it")
    return sections.from_polynomials(b, a)
