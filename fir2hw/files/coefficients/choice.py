"""Choosing one list of taps from what a file holds, or asking where a wrong guess would change the filter."""

import re
from collections.abc import Sequence
from dataclasses import replace

from fir2hw.errors import InputError
from fir2hw.files.coefficients import recursive
from fir2hw.files.coefficients.contents import Contents, Hints, Number, Variable, mirror_sign

_INDEX_HEADING = re.compile(
    r"|#|[nik]|no\.?|nr\.?|idx|index|tap|sample|addr(ess)?|(tap|coef\w*)[ _](no\.?|number|index)"
)
_COMPLEX_HEADINGS = ({"re", "im"}, {"real", "imag"}, {"real", "imaginary"}, {"i", "q"})
_FORMAT_NAMES = ("coefficient_bits", "fraction_bits")

Column = Sequence[Number | None]


class RecursiveFilterError(InputError):
    """The file holds an IIR filter, which must never be taken for taps."""


def named_variable(contents: Contents, hints: Hints) -> Variable | None:
    if hints.variable is None or not any(variable.name for variable in contents.variables):
        return None
    hints.used.add("variable")
    wanted = hints.variable.strip()
    for matches in (
        [v for v in contents.variables if v.name == wanted],
        [
            v
            for v in contents.variables
            if wanted.lower() in (v.name.lower(), v.key, v.name.lower().split(".")[0])
        ],
    ):
        if matches:
            return (
                max(matches, key=lambda variable: len(variable.values))
                if len({m.key for m in matches}) == len(matches)
                else _ask(matches)
            )
    raise InputError(f'there is no variable "{wanted}"; the file has {_listed(contents.variables)}')


def chosen_variable(contents: Contents, hints: Hints) -> Variable:
    variables = contents.variables
    chosen = named_variable(contents, hints)
    pair = recursive.numerator_and_denominator(variables)
    if contents.recursive or (pair and recursive.has_feedback(pair[1]) and chosen in (None, *pair)):
        raise RecursiveFilterError
    if chosen is None and recursive.zeros_poles_gain(variables):
        raise RecursiveFilterError
    if pair and chosen in (None, pair[0]) and pair[1].values[0] not in (0, 1):
        chosen = replace(pair[0], rows=[[value / pair[1].values[0] for value in pair[0].values]])
    if chosen is None:
        lists = [v for v in variables if len(v.values) > 1 and not (pair and v is pair[1])]
        lists = lists or [v for v in variables if v.values and v.key not in _FORMAT_NAMES]
        if not lists:
            raise InputError(f"the file reads as {contents.format}, but holds no list of numbers")
        if len(lists) > 1 and any(map(recursive.looks_like_sections, lists)):
            raise RecursiveFilterError
        chosen = lists[0] if len(lists) == 1 else _ask(lists)
    if hints.column is None and recursive.looks_like_sections(chosen):
        raise RecursiveFilterError
    parent = chosen.name.rpartition(".")[0]
    stated = {
        v.key: int(v.values[0].real)
        for v in variables
        if v.key in _FORMAT_NAMES
        and v.name.rpartition(".")[0] == parent
        and v.values[:1]
        and v.values[0] in range(-128, 129)
    }
    return replace(
        chosen,
        bits=stated.get("coefficient_bits", chosen.bits),
        fraction_bits=stated.get("fraction_bits", chosen.fraction_bits),
    )


def _ask(variables: Sequence[Variable]) -> Variable:
    raise InputError(f"the file has several variables: {_listed(variables)}; pick one with --variable NAME")


def _listed(variables: Sequence[Variable]) -> str:
    shown = [f"{v.name[:40]} ({len(v.values)} value{'s' * (len(v.values) != 1)})" for v in variables[:12]]
    return ", ".join(shown + ["..."] * (len(variables) > 12))


def chosen_column(variable: Variable, hints: Hints) -> tuple[list[Number], str]:
    """The taps, and a remark on where they were taken from."""
    rows, headings = variable.rows, [heading.strip() for heading in variable.headings]
    wanted = None if hints.column is None else str(hints.column).strip().lower()
    if wanted == "all" and wanted not in map(str.lower, headings):
        hints.used.add("column")
        return variable.values, "read row by row"
    width = max(map(len, rows), default=0)
    word = "column"
    if (
        len(rows) == 1
        and not (headings and wanted)
        and not (width == 2 and headings and _is_index(rows[0][:1], headings[0]))
    ):
        columns, headings = [rows[0]], []
    elif not headings and width > max(len(rows), 3):
        columns, word = list(rows), "row"
    elif len(rows) * width > 16 * len(variable.values) + 1000:
        raise InputError("the rows have very different lengths; save the taps as one row or one column")
    else:
        columns = [[row[k] if k < len(row) else None for row in rows] for k in range(width)]
    names = headings + [""] * (len(columns) - len(headings))
    filled = [k for k, column in enumerate(columns) if any(value is not None for value in column)]
    if wanted is not None:
        hints.used.add("column")
        found = [k for k in filled if names[k].lower() == wanted] or [k for k in filled if str(k) == wanted]
        if len(found) != 1:
            raise InputError(
                f'there is no one {word} "{hints.column}"; the file has {_columns(filled, names)}'
            )
    else:
        counters = [
            k
            for k in filled
            if (k == filled[0] or names[k]) and _is_index(columns[k], names[k] if headings else None)
        ]
        found = [k for k in filled if k not in counters[: len(filled) > 1]]
        if len(found) > 1:
            return _from_several(variable, columns, found, names, word)
    if not found:
        raise InputError("the list of coefficients is empty")
    label = f"{word} {names[found[0]][:40] or found[0]}" if len(filled) > 1 else ""
    column = list(columns[found[0]])
    # A row may be indented, and one of several columns may end early. Any other empty cell is a lost tap.
    while column[-1] is None and (wanted is not None or len(filled) == 1):
        column.pop()
    while column[0] is None and (word == "row" or len(rows) == 1):
        del column[0]
    if None in column:
        raise InputError(
            f"the cell of tap {column.index(None)} holds no number; write 0 there, or remove its row"
        )
    return [value for value in column if value is not None], label


def _from_several(
    variable: Variable, columns: Sequence[Column], found: list[int], names: list[str], word: str
) -> tuple[list[Number], str]:
    lowered = {names[k].lower() for k in found}
    if any(pair <= lowered for pair in _COMPLEX_HEADINGS):
        raise InputError(
            "the taps are complex; fir2hw builds filters with real coefficients, so build each part on its own: "
            f"pick {_columns(found, names)} with --column"
        )
    pair = recursive.numerator_and_denominator([Variable(names[k], [columns[k]]) for k in found])
    if pair and recursive.has_feedback(pair[1]):
        raise RecursiveFilterError
    # Lines of four or more that mirror only when read in a row are one wrapped list.
    wide = len(variable.rows[0]) >= 4 and not any(names) and len(variable.rows) > 3
    if wide and mirror_sign(variable.values) and not any(mirror_sign(columns[k]) for k in found):
        return variable.values, "read row by row"
    raise InputError(
        f"the file has {len(found)} {word}s of numbers: {_columns(found, names)}; pick one with "
        "--column NAME_OR_INDEX, or pass --column all for one list that runs row by row"
    )


def _columns(indices: Sequence[int], names: Sequence[str]) -> str:
    shown = [f"{names[k][:40]} ({k})" if names[k] else str(k) for k in indices[:12]]
    return ", ".join(shown + ["..."] * (len(indices) > 12))


def _is_index(column: Column, heading: str | None) -> bool:
    first = column[0]
    if first is None or any(value != first + step for step, value in enumerate(column)):
        return False
    if heading is not None and _INDEX_HEADING.fullmatch(heading.lower()[:40]):
        return True
    return len(column) > 2 and first in (0, 1, -(len(column) // 2))
