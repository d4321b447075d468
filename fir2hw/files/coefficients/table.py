"""Plain columns and rows, as people type them and spreadsheets save them."""

import re
from collections import Counter

from fir2hw.errors import InputError
from fir2hw.files import cells
from fir2hw.files.cells import Number, cell_number, cells_of, not_a_number, starts_like_a_number
from fir2hw.files.coefficients import numbers, titles
from fir2hw.files.coefficients.contents import (
    Contents,
    Hints,
    Variable,
    counts_up,
    is_name_of_taps,
    mirror_sign,
)
from fir2hw.files.layout import MOST_TITLE_LINES, Layout, Lines, layout_of
from fir2hw.files.text import line_at, quoted

# A name and then a list, as in "taps = 1, 2, 1" or "b,1,2,1".
_NAMED_LIST = re.compile(
    r'(?!\W*(?i:date|time))"?([A-Za-z]\w{0,40}(?: [A-Za-z]\w{0,40}){0,3})"? ?[:=,;\t]\s?'
    r'((?:"?[-+.\d][-+.\deE]*+"?[,;\s]*+){3,}+)'
)
_FREQUENCY = re.compile(r"(?i)\W*+(?:freq(?:uency)?|hz)(?![a-z])(?![ _](?:sampl|resp))")
_LETTER = re.compile(r"[^-+\d.,; \teE]")
_GAP = re.compile(r"(?<=[\d.])[ \t;]++(?=[-+.\d])")
_COMMENT_MARKS = (*cells.COMMENT_MARKS, r"--(?![\d.])", r"^ ?;(?=[A-Za-z]\w*+ )")

Row = list[Number | None]


def read(text: str, hints: Hints) -> Contents:
    if choice := re.search(r"(?m)^\s?[#`](?:else|elif|if 0)\b", text):
        at = line_at(text, choice.end())
        raise InputError(f"line {at}: the preprocessor chooses among the taps; keep one alternative")
    code = numbers.without_comments(text.replace("#define", "define"), *_COMMENT_MARKS)
    code = re.sub(r"(\.\d*+(?:[eE][-+]?\d++)?)(?<=\d)[fF]\b", r"\1", code)  # C's 0.5f
    lines = [(at, line) for at, line in enumerate(code.split("\n"), 1) if line.strip(' \t,;|"-=:')]
    numeric = [k for k, (_, line) in enumerate(lines, 1) if starts_like_a_number(line.strip())]
    if not numeric and (named := _named_rows(lines)):
        return Contents("named rows", named, text=text)
    for k, (at, line) in enumerate(lines[: min(numeric, default=0)]):  # a named list may go on below
        if (found := _NAMED_LIST.fullmatch(line)) and is_name_of_taps(found[1]):
            lines[k] = at, found[2]
    delimiter = cells.delimiter_of([line for _, line in lines])
    if delimiter == ",":  # where a comma is missing between numbers, a space will do
        lines = [(at, line if _LETTER.search(line) else _GAP.sub(",", line)) for at, line in lines]
    # Text may follow rows that start with their numbers.
    end = numeric[-1] if numeric and len(numeric) >= len(lines) - numeric[-1] else len(lines)
    nothing = "no numbers; give a spec in TOML, or a file of coefficients"
    layout = layout_of(lines[: min(end, 4 * MOST_TITLE_LINES)], delimiter, nothing)
    before, body, after = lines[: layout.first], lines[layout.first : end], lines[end:]
    for at, title in before + after:
        titles.check(at, title)
    titles.check_no_setting_among(text, body[0][0])
    rows = _rows(body, delimiter, layout)
    taps = [value for row in rows for value in row if value is not None]
    for at, title in before[-1:] + after[:1]:
        titles.check_holds_no_tap(at, title, taps, len(body), body[0][0] - at)
    remarks = [f"line {at}, {quoted(title)}, is skipped" for at, title in after[:2]]
    if _starts_with_count(rows, taps, body[0][0]):
        remarks.append("the first line is their count")
        body, rows = body[1:], rows[1:]
    # numpy writes the headings as a comment.
    above = before[-1][1] if before else f"\n{text}".split("\n", body[0][0])[body[0][0] - 1].lstrip("#% ")
    if before and len(cells_of(above, delimiter)) > 1 and len(taps) == len(rows) > 2 and counts_up(taps):
        raise InputError("the only numbers are an index; the column of taps is empty or missing")
    headings = _headings(above, delimiter, width := max(map(len, rows)))
    if width > 1 and _FREQUENCY.match(above) and not any(map(is_name_of_taps, headings)):
        raise InputError(
            "the first column is a frequency, so this is a response and not a list of taps; export the impulse "
            "response instead, or write the response as the bands of a spec"
        )
    variable = Variable("", rows if headings else _unwrapped(body, rows), headings)
    variable.bits, variable.fraction_bits = numbers.stated_format(text)
    name = "plain text" if delimiter == " " or width == 1 else "CSV"
    return Contents(name, [variable, *titles.gains_in(text)], remarks, text=text)


def _headings(above: str, delimiter: str, width: int) -> list[str]:
    row = cells_of(above, delimiter)
    if delimiter == " " and 1 < len(row) == width - 1:  # pandas gives its index no heading
        row.insert(0, "")
    return row[:width] if width > 1 and (len(row) == width or (len(row) > width and delimiter != " ")) else []


def _named_rows(lines: Lines) -> list[Variable]:
    """Names that differ only in a number, as h0 and h1 do, label the rows of one table instead."""
    named = {at: found for at, line in lines if (found := _NAMED_LIST.fullmatch(line))}
    if not 0 < len(named) == len({re.sub(r"\d", "", found[1]) for found in named.values()}) <= 16:
        return []
    for at, line in lines:
        titles.check(at, "" if at in named else line)
    return [
        Variable(found[1], _rows([(at, found[2])], cells.delimiter_of([found[2]]), Layout(0, ())))
        for at, found in named.items()
    ]


def _rows(body: Lines, delimiter: str, layout: Layout) -> list[Row]:
    """Text may stand beside the numbers in a column of its own: under a heading, or as one name with a number."""
    table = [(at, line, cells_of(line, delimiter)) for at, line in body]
    rows = [list(map(cell_number, row)) for _, _, row in table]
    is_of_taps, labels, marked = any(map(is_name_of_taps, layout.headings)), set[str](), []
    for (at, line, row), values in zip(table, rows, strict=True):
        marked += [(cell, at) for cell, value in zip(row, values, strict=True) if isinstance(value, float)]
        if words := [cell for cell, value in zip(row, values, strict=True) if cell and value is None]:
            titles.check(at, line if any(map(titles.is_code, words)) else "")
            places = [k for k, value in enumerate(values) if value is not None]
            labels.add(re.sub(r"[-\d]", "", " ".join(row[: min(places, default=0)])))
            is_damaged = any(starts_like_a_number(w) and not re.search(r"\d[-/:]\d", w) for w in words)
            # Under a heading of its own, such a word is another notation of the taps, unless they are missing.
            is_damaged = bool(cells.TOTAL.match(line)) or (
                is_damaged and (places == [0] or not layout.headings)
            )
            if (
                places != layout.places
                or is_damaged
                or len(body) == 1
                or (len(labels) > 1 and not is_of_taps)
            ):
                raise not_a_number(words[0], at)
    # 12,345 or 12.345 among whole numbers may be a whole number too.
    has_whole = any(isinstance(value, int) and not 0 <= value <= len(rows) for row in rows for value in row)
    cells.check_not_grouped(marked if has_whole or any("," in cell for cell, _ in marked) else [])
    return rows


def _starts_with_count(rows: list[Row], values: list[Number], line: int) -> bool:
    count, *rest = values
    if len(rows) < 2 or rows[0] != [count] or not isinstance(count, int) or count < 2:
        return False
    if len(rows[1]) > 1 and count in (len(rest), len(rows) - 1):
        return True
    if mirror_sign(values):
        return False
    are_whole = all(isinstance(value, int) for value in rest)
    if count == len(rest) and are_whole and not mirror_sign(rest):
        raise InputError(
            f"line {line}: {count} may be the first tap, or the count of those that follow; "
            "delete it if it is a count, or else put the list in square brackets"
        )
    if not are_whole and count > 4 * max(1, *map(abs, rest)) and count != len(rest):
        raise InputError(f"line {line} says {count} taps, but the file has {len(rest)}; export it again")
    is_rate = not are_whole and isinstance(rest[0], int) and rest[0] > 1000 * max([1, *map(abs, rest[1:])])
    if is_rate and count == len(rest) - 1:
        raise InputError(
            f"the file starts with {count} and {rest[0]}, which look like a header; delete those lines"
        )
    return count == len(rest)


def _unwrapped(body: Lines, rows: list[Row]) -> list[Row]:
    """A single row where the lines only wrap one list: they end in commas, or all but the last are full."""
    widths, continued = [len(row) for row in rows], [line.rstrip().endswith(",") for _, line in body]
    is_ragged, is_indexed = len({*widths}) > 1, len(rows) > 2 and counts_up([row[0] for row in rows])
    is_filled = is_ragged and len(rows) > 2 and len({*widths[:-1]}) == 1 and widths[0] > max(widths[-1], 2)
    if (len(rows) > 1 and all(continued[:-1]) and not continued[-1]) or (
        is_ragged and not is_indexed and (is_filled or 2 * sum(continued) > len(rows))
    ):
        return [[value for row in rows for value in row if value is not None]]
    if is_ragged and (is_indexed or min(widths[:-1]) < 3):
        usual = Counter(widths).most_common(1)[0][0]
        at, line = next(line for line, width in zip(body, widths, strict=True) if width != usual)
        raise InputError(
            f"line {at}: {quoted(line)} does not have {usual} values, as the other lines do; "
            "correct it, or put the list in square brackets"
        )
    return rows
