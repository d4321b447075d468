"""Choosing one list of taps from what a file holds, or asking where a wrong guess would change the filter."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NoReturn

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, listed_columns, named_column
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, counts_up, is_name_of_taps
from fir2hw.files.text import listed

_INDEX_HEADING = re.compile(
    r"|#|[nik]|no\.?|nr\.?|idx|index|tap|sample|addr(ess)?|(tap|coef\w*)[ _](no\.?|number|index)"
)
_COMPLEX_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))
# Lists that describe a filter or its surroundings, and are not its taps.
_SETTING = re.compile(r"freq(uenc(y|ies)|s)?|channels|bands|edges|gains?(_db)?|(sample_?)?rates")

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
        if all(variable.is_scalar or _SETTING.fullmatch(variable.key) for variable in lists):
            raise InputError(f"the file reads as {contents.format}, but holds no list that could be taps")
        chosen = lists[0] if len(lists) == 1 else ask(lists)
    if chosen.fault:
        raise InputError(chosen.fault)
    # Our own exports keep the format beside the taps.
    prefix = chosen.name[: chosen.name.rfind(".") + 1]
    stated = {
        v.name: int(v.values[0].real) for v in variables if v.values and v.values[0] in range(-128, 129)
    }
    contents.states_width |= f"{prefix}coefficient_bits" in stated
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


def chosen_column(variable: Variable, wanted: str | int | None, sets: int) -> tuple[list[Number], str]:
    """The taps, and a remark on where they were taken from."""
    rows, headings = variable.rows, [heading.strip() for heading in variable.headings]
    if str(wanted).strip().lower() == "all":
        return variable.values, "read row by row"
    width, word = max(map(len, rows), default=0), "row"
    is_one_indexed_tap = width == 2 and headings and _is_index(rows[0][:1], headings[0])
    if len(rows) == 1 and not (headings and wanted is not None) and not is_one_indexed_tap:
        headings = []
    elif headings or width <= max(len(rows), 3):
        if len(rows) * width > 16 * len(variable.values) + 1000:
            raise InputError("the rows have very different lengths; save the taps as one row or one column")
        rows, word = list(zip_longest(*rows)), "column"
    names = headings + [""] * (len(rows) - len(headings))
    filled = [k for k, column in enumerate(rows) if any(value is not None for value in column)]
    counters = [
        k
        for k in filled
        if (k == filled[0] or names[k]) and _is_index(rows[k], names[k] if headings else None)
    ]
    is_even = len(filled) > 1 and len({len(rows[k]) for k in filled}) == 1
    found = [k for k in filled if not is_even or k not in counters[:1]]
    if wanted is not None:
        found = [named_column(names, wanted, filled)]
    if len(found) == 1:
        taps = _taps_of(rows[found[0]], word == "row", wanted is not None or len(filled) == 1)
        return taps, f"{word} {names[found[0]][:40] or found[0]}" if len(filled) > 1 else ""
    if not found:
        raise InputError("the list of coefficients is empty")
    by_name = {names[k].lower(): rows[k] for k in found}
    for real, imaginary in _COMPLEX_NAMES:
        if {real, imaginary} == set(by_name) and len(found) == 2:
            parts = zip(_taps_of(by_name[real]), _taps_of(by_name[imaginary]), strict=True)
            return [x + 1j * y for x, y in parts], ""
    if len(found) != sets:
        raise InputError(
            f"the file has {len(found)} {word}s of numbers: {listed_columns(names, found)}; pick one with "
            f"--column NAME_OR_INDEX, or pass --column all for one list that runs row by row, or --sets {len(found)}"
        )
    if len({len(rows[k]) for k in found}) > 1:
        raise InputError("the sets have different lengths; pad the shorter ones with zeros")
    return [tap for k in found for tap in _taps_of(rows[k])], f"a set in each {word}"


def _taps_of(cells: Column, may_start_late: bool = False, may_end_early: bool = False) -> list[Number]:
    """A row may be indented, and one of several columns may end early. Any other empty cell is a lost tap."""
    places = [k for k, value in enumerate(cells) if value is not None]
    cells = cells[places[0] if may_start_late else 0 : places[-1] + 1 if may_end_early else None]
    if None in cells:
        raise InputError(
            f"the cell of tap {cells.index(None)} holds no number; write 0 there, or remove its row"
        )
    return [value for value in cells if value is not None]


def _is_index(column: Column, heading: str | None) -> bool:
    is_headed_so = heading is not None and _INDEX_HEADING.fullmatch(heading.lower()[:40])
    return counts_up(column) and bool(
        is_headed_so or (len(column) > 2 and column[0] in (0, 1, -(len(column) // 2)))
    )
