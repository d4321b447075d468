"""Where the samples stand in a text file, among the titles, units and settings that instruments write."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, cell_number, cells_of, not_a_number, starts_like_a_number

MOST_TITLE_LINES = 100

_UNIT = re.compile(r"(?i)[(\[].*[)\]]|[mµμun]?(?:s|v|a)|sec(?:ond)?s?|volts?|counts?|codes?|lsb|sequence")
# Beside numbers, such a cell is a damaged sample and no heading.
_DAMAGED = re.compile(r"(?i)\W*+(?:n/?a|null|none|err\w*|ovf|over\w*)?|#.+|.* [-+]?[\d.]++(?:e[-+]?\d++)?")

Lines = list[tuple[int, str]]


@dataclass
class Layout:
    """`first` is the index of the first line of samples, and `places` are the cells of a line that hold them."""

    first: int
    places: Sequence[int]
    headings: Sequence[str] = ()
    units: Sequence[str] = ()
    readers: Sequence[Callable[[str], Number | None]] = ()  # one for each place, if they are not decimals
    warnings: list[str] = field(default_factory=list)


def layout_of(lines: Lines, delimiter: str) -> Layout:
    """Later lines show which cells hold samples. The lines above the first of that shape are titles."""
    rows = [cells_of(line, delimiter) for _, line in lines]
    later = rows[-max(len(rows) // 2, 2) :]
    later = [row for row in later if any(cell_number(cell) is not None for cell in row)] or rows
    places = [place for place in range(max(map(len, later))) if _holds_samples(later, place)]
    is_dated = 0 not in places and all(row[0][:1].isdigit() for row in later if row)
    for first, ((at, line), row) in enumerate(zip(lines, rows, strict=True)):
        cells = picked(row, places)
        words = [cell for cell in cells if cell_number(cell) is None]
        is_setting = is_dated and row and row[0][:1].isalpha()
        if cells and cells[0] and not any(words) and not is_setting:
            return Layout(first, places, *_headings(rows[:first], places))
        is_from_pandas = cells == ["", *map(str, range(len(cells) - 1))]
        has_gap = 0 < len(words) < len(cells) and all(map(_DAMAGED.fullmatch, words))
        if (has_gap or starts_like_a_number(line)) and not is_from_pandas and not is_setting:
            raise not_a_number(words[0] if words else line, at)
        if first == MOST_TITLE_LINES:
            break
    raise InputError("the file holds no samples; give a WAV, a .npy, or text with one sample a line")


def picked(row: Sequence[str], places: Sequence[int]) -> list[str]:
    return [row[place] if place < len(row) else "" for place in places]


def _holds_samples(rows: list[list[str]], place: int) -> bool:
    numeric = [row for row in rows if place < len(row) and cell_number(row[place]) is not None]
    if len(numeric) == len(rows):
        return True
    # Tektronix's oscilloscopes list their settings beside the first samples, each behind its name.
    names = {row[place - 1] for row in numeric if place and row[place - 1][:1].isalpha()}
    return 2 * len(numeric) >= len(rows) and len(names) < len(numeric)


def _headings(titles: list[list[str]], places: Sequence[int]) -> tuple[Sequence[str], Sequence[str]]:
    """The columns' names and their units, from the last one or two titles."""
    last, *above = [picked(row, places) for row in titles[:-3:-1]] or [[]]
    if not all(last[1:]) or not any(last):
        return (), ()
    if not any(map(_UNIT.fullmatch, last)) or last[:2] == ["a", "b"]:
        return last, ()
    return (above[0] if above and all(above[0]) else last), last
