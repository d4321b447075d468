"""Recognises an IIR filter among a file's variables, and converts it to second-order sections."""

import cmath
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import biquads
from fir2hw.files.coefficients.choice import ask, named_variable
from fir2hw.files.coefficients.contents import Contents, Hints, Number, Variable, mirror_sign, real_array

Sections = tuple[tuple[float, ...], ...]

_ROLE = re.compile(r"(.*[_.])?(b|num|numerator|a|den|denom|denominator)(?:_?coef[a-z]*|_?taps)?([_\d].*)?")
_SCALE = re.compile(r"g|k|scale ?values|(.*_)?(gain|scale)(_?values?)?")
_STAGE = re.compile(r"(.*?(?:stage|section|sec|biquad|bq|sos|iir|coef[a-z]*|^s|_s|\[|^))_?(\d{1,3})(\D*)")


@dataclass
class _Part:
    """A filter, or a stage of one. `rows` gives its sections, of five numbers or six."""

    name: str
    variables: list[Variable]
    rows: Callable[[], np.ndarray]
    feedback: str | None = "subtracted"


@np.errstate(all="ignore")
def sections_in(contents: Contents, hints: Hints, is_expected: bool) -> Sections | None:
    """Rows of b0, b1, b2, a0, a1, a2 with the file's scale values multiplied in, or None if it holds taps."""
    is_expected = is_expected or contents.recursive or hints.feedback is not None
    if hints.column is not None and not is_expected and len(contents.variables) == 1:
        return None
    # MATLAB's C header lists the length of each row of its matrices.
    heights = {len(v.rows) for v in contents.variables if len(v.rows) > 1 and len(v.rows[0]) > 1}
    variables = [
        v
        for v in contents.variables
        if len(v.values) not in heights or not {*v.values} <= {1, 2, 3} or _SCALE.fullmatch(v.key[-80:])
    ]
    variables = _with_columns_apart(variables)
    names = [] if hints.variable is None else hints.variable.split(",")
    chosen = [found for name in names if (found := named_variable(contents, hints, name))]
    parts = list(_parts(variables, chosen, contents, hints, is_expected))
    if chosen:
        # Both halves of a numerator and a denominator may be named, and make one filter.
        parts = list(
            {id(p): p for one in chosen for p in parts if any(one is v for v in p.variables)}.values()
        )
    if not parts:
        if is_expected:
            raise InputError(
                next((v.fault for v in variables if v.fault), "")
                or "the file holds no IIR filter: neither biquads of five or six numbers, nor a numerator and a "
                "denominator (b and a); a FIR's taps go under [filter] as coefficients"
            )
        return None
    used = {id(variable) for part in parts for variable in part.variables}
    scales = [v for v in variables if id(v) not in used and _SCALE.fullmatch(v.key[-80:])]
    if not chosen:
        others = [
            v for v in variables if v.is_list and id(v) not in used and not _SCALE.fullmatch(v.key[-80:])
        ]
        others = [v for v in others if v.first_index is None and v.key not in ("nl", "dl")]
        parts = _in_order(parts) if is_expected or not others else []
        if not parts:
            ask(variables, ", or several for the stages of one IIR filter with --variable NAME,NAME")
    if not all(
        cmath.isfinite(value) for part in parts for v in part.variables + scales for value in v.values
    ):
        raise InputError("a coefficient is not a finite number; correct it")
    if len(parts) > 1 and parts[0].name != parts[1].name:
        contents.remarks.append(f"a cascade of {', '.join(part.name[:40] for part in parts[:8])}")
    rows = _joined(parts, contents, hints)
    _scale(rows, scales, contents)
    if not np.isfinite(rows).all():
        raise InputError("the scale values make a coefficient too large for a float; correct them")
    if len(rows) > limits.IIR_ORDER // 2:
        raise InputError(f"the IIR filter has {len(rows)} sections; the limit is {limits.IIR_ORDER // 2}")
    return tuple(map(tuple, (rows + 0.0).tolist()))


def _with_columns_apart(variables: list[Variable]) -> list[Variable]:
    """Columns that are headed b and a, as variables of those names."""
    if len(variables) != 1 or not 2 <= len(variables[0].headings) <= 3:
        return variables
    columns = [
        Variable(heading.strip(), [[row[k] for row in variables[0].rows if k < len(row)]])
        for k, heading in enumerate(variables[0].headings)
    ]
    return [variable for pair in pairs(columns) for variable in pair[1:]] or variables


def _parts(
    variables: list[Variable], chosen: list[Variable], contents: Contents, hints: Hints, is_expected: bool
) -> Iterator[_Part]:
    if named := biquads.named_rows(variables):
        for row, singles in named:
            has_a0 = len(row.values) == 6
            rows = partial(real_array, row.rows)
            yield _Part(row.name, singles, rows, row.feedback or ("subtracted" if has_a0 else None))
        variables = [variable for variable in variables if variable.first_index is None]
    taken = set()
    for name, numerator, denominator in pairs(variables):
        if _has_feedback(denominator) or _lacks_a0(numerator, denominator) or is_expected:
            taken |= {id(numerator), id(denominator)}
            yield _Part(
                name, [numerator, denominator], partial(_from_pair, numerator, denominator, contents, hints)
            )
    by_key = {variable.key: variable for variable in variables}
    for keys in (("z", "p", "k"), ("zeros", "poles", "gain")):
        if all(key in by_key for key in keys) and by_key[keys[1]].values and by_key[keys[2]].values:
            roots = [by_key[key] for key in keys]
            taken |= set(map(id, roots))
            yield _Part(
                "", roots, partial(from_roots, roots[0].values, roots[1].values, roots[2].values[0].real)
            )
    lists = [v for v in chosen or variables if len(v.values) > 4 and id(v) not in taken]
    lists = [
        v for v in lists if not _SCALE.fullmatch(v.key[-80:]) and not (named and v.first_index is not None)
    ]
    if hints.column is not None and not is_expected:
        return
    is_only = is_expected and len(lists) == max(len(chosen), 1) and not taken and not named
    for variable in lists:
        if six := _rows_of_six(variable, is_only or contents.recursive):
            yield _Part(variable.name, [variable], partial(real_array, six))
        elif (
            five := biquads.rows_of(
                variable, contents, is_only or (is_expected and len(variable.values) == 5)
            )
        ) is not None:
            yield _Part(variable.name, [variable], five.copy, variable.feedback)


def _in_order(parts: list[_Part]) -> list[_Part]:
    """The parts as one cascade, if they are one filter or its numbered stages. Otherwise none."""
    if len(parts) == 1 or all(len(part.variables) > 2 and part.name == parts[0].name for part in parts):
        return parts
    stages = [found for part in parts if (found := _STAGE.fullmatch(part.name.lower()[-80:]))]
    counts = sorted(int(stage[2]) for stage in stages)
    is_one = len(stages) == len(parts) and len({(stage[1], stage[3]) for stage in stages}) == 1
    is_one = is_one and not any(variable.is_alternative for part in parts for variable in part.variables)
    if not is_one or counts != list(range(min(counts[0], 1), min(counts[0], 1) + len(parts))):
        return []
    return [part for _, part in sorted(zip(stages, parts, strict=True), key=lambda pair: int(pair[0][2]))]


def _joined(parts: list[_Part], contents: Contents, hints: Hints) -> np.ndarray:
    """Join the stages' sections.

    The feedback's sign is decided for all of them together, since one program runs them all.
    """
    blocks, is_short = [], False
    for part in parts:
        rows = part.rows()
        if rows.shape[1] == 5:
            rows, is_short = (
                np.insert(biquads.scaled(rows, part.variables[0], contents, hints), 3, 1, axis=1),
                True,
            )
        blocks.append(rows)
    rows = np.vstack(blocks)
    if is_short or (hints.feedback and "feedback" not in hints.used) or parts[0].feedback == "added":
        rows[:, 4:] *= biquads.feedback_sign(rows[:, 3:].tolist(), parts[0].feedback, contents, hints)
    return rows


def _scale(rows: np.ndarray, scales: list[Variable], contents: Contents) -> None:
    """MATLAB's scale values stand before each section and after the last. Any other gain is only reported."""
    for variable in scales:
        values = real_array(variable.values)
        if variable.name in contents.divisors and len(values) == 1 and values[0]:
            rows[0, :3] /= values[0]
            contents.remarks.append(f"divided by {variable.name[:40]}")
        elif contents.format != "C array" or len(values) > 1 or _evens_gain(rows, values):
            for index, scale in enumerate(values):
                rows[min(index, len(rows) - 1), :3] *= scale
        elif variable.fault or (values != 1).any():
            contents.warnings.append(
                f"the file's {variable.name[:40]} is not applied; if it scales the filter, "
                "multiply b0, b1 and b2 of a section by it"
            )


def _evens_gain(rows: np.ndarray, factors: np.ndarray) -> bool:
    """Whether the filter's peak gain is 1 once it is multiplied by these."""
    powers = np.exp(-1j * np.outer(range(3), np.r_[0, np.geomspace(1e-4, np.pi, 2000)]))
    peak = abs(np.prod((rows[:, :3] @ powers) / (rows[:, 3:] @ powers), axis=0)).max()
    return bool(abs(peak * factors.prod() - 1) < 0.02)


def pairs(variables: Sequence[Variable]) -> list[tuple[str, Variable, Variable]]:
    """Numerators with their denominators, each under what their names share."""
    numerators: dict[str, Variable] = {}
    denominators: dict[str, tuple[Variable, bool]] = {}
    for variable in variables:
        if (found := _ROLE.fullmatch(variable.name.lower()[-80:])) and (variable.values or variable.fault):
            name = f"{found[1] or ''}{found[3] or ''}".strip("._")
            if found[2][0] in "bn":
                numerators.setdefault(name, variable)
            elif not (found[3] and len(variable.values) == 1):
                denominators.setdefault(name, (variable, found[2] == "a"))
    found_pairs = []
    for name in (name for name in numerators if name in denominators):
        b, (a, is_letter) = numerators[name], denominators[name]
        if b.fault or a.fault:
            raise InputError(b.fault or a.fault)
        values = [value.real for value in a.values[: 2 * limits.IIR_ORDER]]
        is_likely = values[0] == 1 or _lacks_a0(b, a) or (len(values) > 1 and biquads.is_stable(values))
        if is_likely or not is_letter:
            found_pairs.append((name, b, a))
    return found_pairs


def _lacks_a0(b: Variable, a: Variable) -> bool:
    if None not in (a.first_index, b.first_index):
        return (a.first_index or 0) > (b.first_index or 0)
    widths = {len(row) for row in b.rows}, {len(row) for row in a.rows}
    is_biquad = widths == ({3}, {2}) and len(a.rows) == len(b.rows)
    return is_biquad and (len(a.rows) > 1 or abs(a.values[0]) != 1) and "denominator" not in a.key


def _has_feedback(denominator: Variable) -> bool:
    return any(any(row[1:]) for row in denominator.rows if len(row) > 1) or (
        all(len(row) == 1 for row in denominator.rows) and any(denominator.values[1:])
    )


def over_denominators(contents: Contents) -> None:
    """Divide the taps by any denominator that has no feedback, and drop it from the lists to choose from."""
    for _, b, a in pairs(contents.variables):
        if not _has_feedback(a) and not _lacks_a0(b, a):
            rows = b.rows if a.values[0] in (0, 1) else [[value / a.values[0] for value in b.values]]
            contents.variables = [
                replace(v, rows=rows) if v is b else v for v in contents.variables if v is not a
            ]


def _rows_of_six(variable: Variable, is_expected: bool) -> list[list[Number]]:
    """scipy's and MATLAB's N x 6 matrix, whose fourth column is 1, after any index."""
    rows = [[value for value in row if value is not None] for row in variable.rows]
    if len(rows) > 1 and all(len(row) == 7 and row[0] == rows[0][0] + k for k, row in enumerate(rows)):
        rows = [row[1:] for row in rows]
    values = [value for row in rows for value in row]
    is_matrix = all(len(row) == 6 for row in rows)
    if len(values) % 6 or variable.feedback or not (is_matrix or len(rows) in (1, len(values))):
        return []
    rows = [values[k : k + 6] for k in range(0, len(values), 6)]
    headings = [heading.strip().lower() for heading in variable.headings][-6:]
    if sorted(headings) == ["a0", "a1", "a2", "b0", "b1", "b2"] and is_matrix:
        return [[row[headings.index(name)] for name in ("b0", "b1", "b2", "a0", "a1", "a2")] for row in rows]
    has_ones = all(row[3] == 1 for row in rows)
    if not has_ones and all(isinstance(value, int) for value in values) and not any(values[1::6]):
        return []  # CMSIS-DSP's Q15 layout
    if is_matrix and (is_expected or "sos" in variable.key or (has_ones and len(rows) > 1)):
        return rows
    is_stable = all(biquads.is_stable([value.real for value in row[3:]]) for row in rows)
    if not (has_ones and is_stable and any(row[4] for row in rows)) or mirror_sign(values, 1e-3):
        return []
    if len(rows) == 1 and not re.search("biquad|iir", variable.key):
        raise InputError(
            "these six numbers may be the taps of a FIR, or the b0, b1, b2, a0, a1, a2 of an IIR filter; pass "
            "--column all for taps, or --feedback subtracted for a section as scipy and MATLAB write it"
        )
    return rows


def _from_pair(numerator: Variable, denominator: Variable, contents: Contents, hints: Hints) -> np.ndarray:
    b, a = real_array(numerator.values), real_array(denominator.values)
    if _lacks_a0(numerator, denominator):
        count = len(denominator.rows)
        both = biquads.scaled(np.r_[b, a], denominator, contents, hints)
        b, a = both[: len(b)].reshape(count, -1), np.insert(both[len(b) :].reshape(count, -1), 0, 1, axis=1)
        a[:, 1:] *= biquads.feedback_sign(a[:, : limits.IIR_ORDER + 1].tolist(), None, contents, hints)
        return np.vstack([from_polynomials(*section) for section in zip(b, a, strict=True)])
    if None not in (numerator.fraction_bits, denominator.fraction_bits) and not numerator.is_scaled:
        is_whole = all(isinstance(value, int) for value in numerator.values + denominator.values)
        b = b * 2.0 ** ((denominator.fraction_bits or 0) - (numerator.fraction_bits or 0)) if is_whole else b
    if len(a) == len(b) > 3 and all(len(row) == 3 for row in [*numerator.rows, *denominator.rows]):
        return _without_gain_rows(np.hstack([b.reshape(-1, 3), a.reshape(-1, 3)]))
    return from_polynomials(b, a)


def from_polynomials(b: np.ndarray, a: np.ndarray) -> np.ndarray:
    if not a[0] or not b.any():
        raise InputError("the denominator starts with 0, or the numerator is all 0; correct it")
    b, a = np.trim_zeros(b, "b"), np.trim_zeros(a, "b")
    if max(len(a), len(b)) <= 3:
        return np.array([[*b, *[0.0] * (3 - len(b)), *a, *[0.0] * (3 - len(a))]])
    _check_order(max(len(a), len(b)) - 1)
    delay = len(b) - len(np.trim_zeros(b, "f"))
    with np.errstate(all="ignore"):
        if not (np.isfinite(b / b[delay]).all() and np.isfinite(a / a[0]).all()):
            raise InputError("the coefficients span too wide a range; export second-order sections instead")
        rows = from_roots(np.roots(b).tolist(), np.roots(a).tolist(), b[delay] / a[0])
    for row in rows:  # a section with fewer than two zeros has room for the delay
        while delay and row[2] == 0:
            row[:3], delay = [0, row[0], row[1]], delay - 1
    return np.vstack([rows, *[[0, 1, 0, 1, 0, 0]] * delay])


def without_idle(sections: Sections) -> Sections:
    """Drop the sections that only pass the signal on, as the unused slots of an equalizer do."""
    return tuple(row for row in sections if row[:3] != row[3:]) or sections[:1]


def _check_order(order: int) -> None:
    if order > limits.IIR_ORDER:
        raise InputError(f"the IIR filter has order {order}; the limit is {limits.IIR_ORDER}")


def from_roots(zeros: Sequence[Number], poles: Sequence[Number], gain: float) -> np.ndarray:
    from scipy.signal import zpk2sos

    _check_order(max(len(zeros), len(poles)))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.asarray(zpk2sos(zeros, poles, gain))
    except (ValueError, IndexError):
        raise InputError("the zeros and poles are not those of a filter with real coefficients") from None


def _without_gain_rows(rows: np.ndarray) -> np.ndarray:
    """Merge the sections that are only a gain. MATLAB's C header gives each scale value its own section."""
    is_gain = ~rows[:, [1, 2, 4, 5]].any(axis=1) & (rows[:, 3] != 0)
    if is_gain.all():
        return rows
    kept = rows[~is_gain]
    for index in np.flatnonzero(is_gain):
        kept[min(int((~is_gain[:index]).sum()), len(kept) - 1), :3] *= rows[index, 0] / rows[index, 3]
    return kept
