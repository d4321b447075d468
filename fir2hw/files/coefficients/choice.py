"""Choosing one list of taps from what a file holds, or asking where a wrong guess would change the filter."""

import re
from collections.abc import Sequence
from typing import NoReturn

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, listed_columns
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, is_name_of_taps, mirror_sign
from fir2hw.files.text import listed

_INDEX_HEADING = re.compile(
    r"|#|[nik]|no\.?|nr\.?|idx|index|tap|sample|addr(ess)?|(tap|coef\w*)[ _](no\.?|number|index)"
)
_COMPLEX_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))

Column = Sequence[Number | None]


def named_variable(variables: Sequence[Variable], hints: Hints, name: str | None) -> Variable | None:
    if name is None or not any(variable.name for variable in variables):
        return None
    hints.used.add("variable")
    wanted = name.strip()
    matches = [v for v in variables if v.name == wanted] or [
        v for v in variables if wanted.lower() in (v.name.lower(), v.key, v.name.lower().split(".")[0])
    ]
    if len({match.key for match in matches}) < len(matches):
        ask(matches)
    if matches:
        return max(matches, key=lambda variable: len(variable.values))
    raise InputError(f'there is no variable "{wanted}"; the file has {_listed(variables)}')


def chosen_variable(contents: Contents, hints: Hints) -> Variable:
    variables = contents.variables
    chosen = named_variable(variables, hints, hints.variable)
    if chosen is None:
        lists = [v for v in variables if v.is_list]
        lists = lists or [v for v in variables if v.values and (not v.name or is_name_of_taps(v.name))]
        if all(variable.is_scalar for variable in lists):
            raise InputError(
                f"the file reads as {contents.format}, but holds no list of numbers that could be taps"
            )
        chosen = lists[0] if len(lists) == 1 else ask(lists)
    if chosen.fault:
        raise InputError(chosen.fault)
    # Our own exports keep the format beside the taps.
    prefix = chosen.name[: chosen.name.rfind(".") + 1]
    stated = {
        v.name: int(v.values[0].real) for v in variables if v.values and v.values[0] in range(-128, 129)
    }
    chosen.bits = stated.get(f"{prefix}coefficient_bits", chosen.bits)
    chosen.fraction_bits = stated.get(f"{prefix}fraction_bits", chosen.fraction_bits)
    return chosen


def ask(variables: Sequence[Variable], more: str = "") -> NoReturn:
    lists = [variable for variable in variables if variable.is_list] or variables
    faults = [f". {v.name[:40] or 'One'} cannot be read: {v.fault}" for v in lists if v.fault]
    raise InputError(
        f"the file has several variables: {_listed(lists)}; pick one with --variable NAME{more}{''.join(faults[:1])}"
    )


def _listed(variables: Sequence[Variable]) -> str:
    return listed([f"{v.name[:40]} ({'unread' if v.fault else len(v.values)} values)" for v in variables])


def chosen_column(
    variable: Variable, column_name: str | int | None, sets: int = 1
) -> tuple[list[Number], str]:
    """The taps, and a remark on where they were taken from."""
    rows, headings = variable.rows, [heading.strip() for heading in variable.headings]
    wanted = None if column_name is None else str(column_name).strip().lower()
    if wanted == "all" and wanted not in map(str.lower, headings):
        return variable.values, "read row by row"
    width = max(map(len, rows), default=0)
    word = "column"
    is_one_indexed_tap = width == 2 and headings and _is_index(rows[0][:1], headings[0])
    if len(rows) == 1 and not (headings and wanted) and not is_one_indexed_tap:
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
        found = [k for k in filled if names[k].lower() == wanted] or [k for k in filled if str(k) == wanted]
        if len(found) != 1:
            raise InputError(
                f'there is no one {word} "{column_name}"; the file has {listed_columns(names, filled)}'
            )
    else:
        counters = [k for k in filled if _is_index(columns[k], names[k] if headings else None)]
        counter = next((k for k in counters if len(filled) > 1 and (k == filled[0] or names[k])), None)
        found = [k for k in filled if k != counter]
        if len(found) == sets > 1:
            return _one_after_another([columns[k] for k in found]), f"a set in each {word}"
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
    by_name = {names[k].lower(): columns[k] for k in found}
    for real, imaginary in _COMPLEX_NAMES:
        if {real, imaginary} == set(by_name):
            cells = list(zip(by_name[real], by_name[imaginary], strict=True))
            if any(None in pair for pair in cells):
                raise InputError("a complex tap has an empty cell; write 0 there")
            return [(x or 0) + 1j * (y or 0) for x, y in cells], ""
    # Lines of four or more numbers that are symmetric only when read one after another are one wrapped list.
    wide = len(variable.rows[0]) >= 4 and not any(names) and len(variable.rows) > 3
    if wide and mirror_sign(variable.values) and not any(mirror_sign(columns[k]) for k in found):
        return variable.values, "read row by row"
    raise InputError(
        f"the file has {len(found)} {word}s of numbers: {listed_columns(names, found)}; pick one with "
        f"--column NAME_OR_INDEX, or pass --column all for one list that runs row by row, or --sets {len(found)}"
    )


def _one_after_another(columns: Sequence[Column]) -> list[Number]:
    if len(set(map(len, columns))) > 1 or any(None in column for column in columns):
        raise InputError("the sets have different lengths; pad the shorter ones with zeros")
    return [value for column in columns for value in column if value is not None]


def _is_index(column: Column, heading: str | None) -> bool:
    first = column[0]
    if first is None or any(value != first + step for step, value in enumerate(column)):
        return False
    if heading is not None and _INDEX_HEADING.fullmatch(heading.lower()[:40]):
        return True
    return len(column) > 2 and first in (0, 1, -(len(column) // 2))
