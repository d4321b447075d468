"""Lines of text as cells, and cells as numbers. Tables of taps and of samples are both read with these."""

import csv
import re
from collections.abc import Sequence

from fir2hw.errors import InputError
from fir2hw.files.text import listed, quoted

Number = int | float | complex

# A "#" alone in a cell heads an index column, and "#REF!" is a spreadsheet's broken cell.
COMMENT_MARKS = (r"#(?![,;\t\"]|\(\.|[A-Z/0]{3,6}[!?]|N/A)", r"(?<![\d.(\[])%", "//", r"^ ?;(?= [A-Za-z])")

TOTAL = re.compile(r'(?im)^"?(?:total|sum|average|mean)\b.*')  # a row that sums up the others

_UNSIGNED = r"(?:\d{1,400}+(?:\.\d*+)?|\.\d++)(?:[ed][+-]?\d{1,4})?"
_REAL = re.compile(rf"[+-]?(?:{_UNSIGNED}|inf|nan)", re.IGNORECASE | re.ASCII)
_COMPLEX = re.compile(rf"\(?(?:[+-]?{_UNSIGNED}(?=[+-]))?[+-]?{_UNSIGNED}[ij]\)?", re.IGNORECASE | re.ASCII)
_FIGURES = re.compile(r"""[-+\d.,;|\t eE"']*+""")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_COUNT_OR_DATE = re.compile(
    r"(?i)\"?(?:\d+[ -]?(?:st|nd|rd|th)?[ -]?(?:tap|coef|point|sampl|order|bit|row|[km]?hz)|\d+([-/.])\d\d?\1\d\d)"
)


def number(token: str) -> Number | None:
    """A decimal number, which stays an integer if it is written as one; None for any other text."""
    if _REAL.fullmatch(token):
        if len(token) < 20 and token.lstrip("+-").isdigit():
            return int(token)
        return float(token.replace("d", "e").replace("D", "e"))
    if token[-1:] in "ij)IJ" and _COMPLEX.fullmatch(token):
        return complex(token.strip("()").lower().replace("i", "j").replace("d", "e"))
    return None


def cell_number(cell: str) -> Number | None:
    """A comma that is left inside a cell is a decimal mark."""
    return number(cell.replace(",", "."))


def not_a_number(token: str, line: int) -> InputError:
    if not token:
        return InputError(f"line {line}: a cell is empty; write 0 there, or remove the line")
    if "..." in token:
        return InputError(
            f'line {line}: "..." stands for values that were not printed; print them all, as with h.tolist()'
        )
    return InputError(f"line {line}: {quoted(token)} is not a number; correct it, or make it a comment")


def listed_columns(headings: Sequence[str], indices: Sequence[int]) -> str:
    return listed([f"{headings[k][:60]} ({k})" if headings[k] else str(k) for k in indices])


def bare_heading(heading: str) -> str:
    """A heading in lower case, without its unit, its range of bits and its path."""
    return re.sub(r" ?[(\[].*", "", heading[:200].lower()).rpartition("/")[2].strip()


def named_column(headings: Sequence[str], column: str | int, among: Sequence[int]) -> int:
    """The one column that the user means by a heading or an index."""
    wanted = str(column).strip().lower()
    for names in (list(map(str.lower, headings)), range(len(headings)), list(map(bare_heading, headings))):
        if len(found := [k for k in among if str(names[k]) == wanted]) == 1:
            return found[0]
    raise InputError(
        f'there is no column "{column}", or more than one; there are {listed_columns(headings, among)}'
    )


def may_be_grouped(cell: str) -> bool:
    return _GROUPED.fullmatch(cell) is not None


def check_not_grouped(marked: Sequence[tuple[str, int]]) -> None:
    """Refuse a table whose cells with a point or a comma, given with their lines, all look like 12,345."""
    if marked and all(may_be_grouped(cell) for cell, _ in marked):
        raise InputError(
            f"line {marked[0][1]}: the mark in {marked[0][0]} may be a decimal mark or group thousands; "
            "save the numbers with a decimal point in each, or as whole numbers with no grouping"
        )


def starts_like_a_number(line: str) -> bool:
    """Such a line may be a damaged value, and is never skipped as a title."""
    start = r"""["'(\[{,;\t]*+(?:[-+]* ?\.?[\dO]\b|[-+]*\.?\d|#[A-Z/0]{3}|\.\.\.|(?i:[-+]?(?:nan|inf))\b)"""
    return re.match(start, line) is not None and not _COUNT_OR_DATE.match(line)


def delimiter_of(lines: list[str]) -> str:
    """The mark between cells, or a space for any run of blanks."""
    if lines and (said := re.fullmatch(r'"?sep=([,;|\t])"? ?', lines[0], re.IGNORECASE)):
        return said[1]
    sample = lines[:2000]
    figures = [line for line in sample if _FIGURES.fullmatch(line)]
    if 2 * len(figures) < sum(bool(re.search(r"\d", line)) for line in sample[1:]) or not figures:
        figures = sample[len(sample) // 2 :]
    bare = [re.sub(r'"[^"]*+"', "1.0", line).strip(" \t").rstrip(",;| \t") for line in figures]
    has_commas_between = any(re.search(r",[ \t]|\.\d*+,", line) for line in bare)
    for mark in ";\t|":
        if any(mark in line for line in bare) and not has_commas_between:
            return mark
    with_commas = [cell for line in bare for cell in line.split() if "," in cell]
    if with_commas:
        return " " if _are_decimal_commas(with_commas, bare) else ","
    if any(" " in line for line in bare):
        return " "
    # A single column may still have empty ones beside it.
    beside = (mark for mark in ";,\t" if any(mark in line for line in figures))
    return next(beside, " ")


def _are_decimal_commas(cells: list[str], lines: list[str]) -> bool:
    """Whether cells such as 0,25 are one number each, and not two."""
    if any("." in line for line in lines) or not all(
        re.fullmatch(r"[+-]?\d++,\d++(?:[eE][+-]?\d++)?", cell) for cell in cells
    ):
        return False
    return (
        any(re.search(r"^-0,|,0\d|[eE]", cell) for cell in cells)
        or all(cell.startswith("0,") for cell in cells)
        or any(" " in line for line in lines)
        or (len(cells) < len(lines) and all(map(may_be_grouped, cells)))
    )


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells without their quotes, and without the empty ones that end the line."""
    if delimiter == " ":
        cells = [cell.strip('",:') for cell in line.split()]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip(" \t;'").rstrip(",") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
