"""Where the numbers stand in a table of taps or samples, among the titles, units and settings around them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fir2hw.errors import InputError
from fir2hw.files.cells import cell_number, cells_of, not_a_number, starts_like_a_number

MOST_TITLE_LINES = 100

_UNIT = re.compile(r"(?i)[(\[].*[)\]]|[mµμun]?(?:s|v|a)|sec(?:ond)?s?|volts?|counts?|codes?|lsb|sequence")
# Beside numbers, such a cell is a damaged value and no heading.
_DAMAGED = re.compile(r"(?i)\W*+(?:n/?a|null|none|err\w*|ovf|over\w*)?|#.+|.* [-+]?[\d.]++(?:e[-+]?\d++)?")

Lines = list[tuple[int, str]]


class Layout(NamedTuple):
    """`first` is the index of the first line of numbers, and `places` are the cells of a line that hold them."""

    first: int
    places: Sequence[int]
    headings: Sequence[str] = ()
    units: Sequence[str] = ()


def layout_of(lines: Lines, delimiter: str, nothing: str) -> Layout:
    """Later lines show which cells hold numbers. The lines above the first of that shape are titles."""
    rows = [cells_of(line, delimiter) for _, line in lines]
    later = rows[-max(len(rows) // 2, 2) :]
    later = [row for row in later if any(cell_number(cell) is not None for cell in row)] or rows
    places = [place for place in range(max(map(len, later), default=0)) if _holds_numbers(later, place)]
    is_dated = 0 not in places and all(row[0][:1].isdigit() for row in later if row)
    # LabVIEW's settings look like its samples where it leaves their column of time empty.
    top = max((k for k, (_, line) in enumerate(lines) if "*end_of_header*" in line.lower()), default=0)
    for first, ((at, line), row) in list(enumerate(zip(lines, rows, strict=True)))[
        top : MOST_TITLE_LINES + 1
    ]:
        cells = picked(row, places)
        words = [cell for cell in cells if cell_number(cell) is None]
        is_from_pandas = len(rows) > 1 and row == ["", *map(str, range(len(rows[-1]) - 1))]
        if is_from_pandas or (is_dated and row and row[0][:1].isalpha()):
            continue
        is_title = delimiter == " " and _has_text(row) and not any(map(_has_text, later[-2:]))  # as "29 taps"
        if cells and cells[0] and not any(words) and not is_title:
            return Layout(first, places, *_headings(rows[:first], places))
        if starts_like_a_number(line) or (
            0 < len(words) < len(cells) and all(map(_DAMAGED.fullmatch, words))
        ):
            raise not_a_number(words[0] if words else line, at)
    raise InputError(f"the file holds {nothing}")


def picked(row: Sequence[str], places: Sequence[int]) -> list[str]:
    return [row[place] if place < len(row) else "" for place in places]


def _has_text(row: list[str]) -> bool:
    return any(cell_number(cell) is None for cell in row)


def _holds_numbers(rows: list[list[str]], place: int) -> bool:
    numeric = [row for row in rows if place < len(row) and cell_number(row[place]) is not None]
    # Tektronix's oscilloscopes list their settings beside the first samples, each behind its name.
    names = {row[place - 1] for row in numeric if place and row[place - 1][:1].isalpha()}
    return len(numeric) == len(rows) or (2 * len(numeric) >= len(rows) and len(names) < len(numeric))


def _headings(titles: list[list[str]], places: Sequence[int]) -> tuple[Sequence[str], Sequence[str]]:
    """The columns' names and their units, from the last one or two titles."""
    last, *above = [picked(row, places) for row in titles[:-3:-1]] or [[]]
    if not all(last[1:]) or not any(last):
        return (), ()
    if not any(map(_UNIT.fullmatch, last)) or {"a", "b"} <= {*last}:
        return last, ()
    return (above[0] if above and all(above[0]) else last), last
