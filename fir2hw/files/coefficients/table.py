"""Plain columns and rows, as people type them and spreadsheets save them."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from fir2hw.errors import InputError
from fir2hw.files import cells
from fir2hw.files.cells import Number, not_a_number, starts_like_a_number
from fir2hw.files.coefficients import numbers, titles
from fir2hw.files.coefficients.contents import (
    Contents,
    Hints,
    Variable,
    check_count,
    check_stated_count,
    is_name_of_taps,
    mirror_sign,
)
from fir2hw.files.text import line_at, quoted

# A name and then a list, as in "taps = 1, 2, 1" or "b,1,2,1".
_NAMED_LIST = re.compile(
    r'(?!\W*(?i:date|time))"?([A-Za-z]\w{0,40}(?: [A-Za-z]\w{0,40}){0,3})"? ?[:=,;\t]\s?'
    r'((?:"?[-+.\d][-+.\deE]*+"?[,;\s]*+){3,}+)'
)


@dataclass
class _Line:
    at: int
    text: str
    cells: list[str]

    @cached_property
    def values(self) -> list[Number | None]:
        return [cells.cell_number(cell) for cell in self.cells]

    @cached_property
    def words(self) -> list[str]:
        return [cell for cell, value in zip(self.cells, self.values, strict=True) if cell and value is None]

    @cached_property
    def places(self) -> tuple[int, ...]:
        return tuple(place for place, value in enumerate(self.values) if value is not None)


def read(text: str, hints: Hints) -> Contents:
    if choice := re.search(r"(?m)^\s?[#`](?:else|elif|if 0)\b", text):
        raise InputError(
            f"line {line_at(text, choice.end())}: the preprocessor chooses among the taps; keep one alternative"
        )
    code = numbers.without_comments(
        text.replace("#define", "define"), *cells.COMMENT_MARKS, r"--(?![\d.])", r"^ ?;(?=[A-Za-z]\w*+ )"
    )
    code = re.sub(r"(\.\d*+(?:[eE][-+]?\d++)?)(?<=\d)[fF]\b", r"\1", code)  # C's 0.5f
    texts = {at: line for at, line in enumerate(code.split("\n"), 1) if line.strip(' \t,;|"-=:')}
    named = {at: found for at, line in texts.items() if (found := _NAMED_LIST.fullmatch(line))}
    has_bare_numbers = any(map(starts_like_a_number, texts.values()))
    if (
        0 < len(named) <= 16
        and not has_bare_numbers
        and len({re.sub(r"\d", "", m[1]) for m in named.values()}) == len(named)
    ):
        for at in texts.keys() - named.keys():
            titles.check(at, texts[at])
        lists = [
            Variable(found[1], [line.values for line in _lines({at: found[2]})[0]])
            for at, found in named.items()
        ]
        return Contents("named rows", lists, text=text)
    for at, found in list(named.items())[:1]:
        if is_name_of_taps(found[1]) and not any(starts_like_a_number(texts[k]) for k in texts if k < at):
            texts[at] = found[2]
    lines, delimiter = _lines(texts)
    before, body, after = _parts(lines, delimiter)
    taps = [value for line in body for value in line.values if value is not None]
    for line in before + after:
        titles.check(line.at, line.text)
    for line in before[-1:] + after[:1]:
        titles.check_holds_no_tap(line.at, line.text, taps, len(body), body[0].at - line.at)
    width = max(len(line.cells) for line in body)
    headings = _headings(before, f"\n{text}".split("\n", body[0].at)[body[0].at - 1], width, delimiter)
    if width == 1 and before and len(before[-1].cells) > 1 and _is_indexed(body):
        raise InputError("the only numbers are an index; the column of taps is empty or missing")
    remarks = [f"line {line.at}, {quoted(line.text)}, is skipped" for line in after[:2]]
    if _starts_with_count(body, taps):
        remarks.append("the first line is their count")
        body = body[1:]
    rows = _rows(body, bool(headings))
    variable = Variable(
        "", rows, headings if len(rows) > 1 or len(rows[0]) == width else (), *numbers.stated_format(text)
    )
    name = "plain text" if delimiter == " " or width == 1 else "CSV"
    return Contents(name, [variable, *titles.gains_in(text)], remarks, text=text)


def _lines(texts: dict[int, str]) -> tuple[list[_Line], str]:
    delimiter, lines, total = cells.delimiter_of(list(texts.values())), [], 0
    for at, text in texts.items():
        row = cells.cells_of(text, delimiter)
        if delimiter == "," and not re.search(
            r"[^-+\d.,; \teE]", text
        ):  # where a comma is missing, a space will do
            row = [part for cell in row for part in cell.replace(";", " ").split() or [""]]
        lines.append(_Line(at, text.strip(), row))
        check_count(total := total + len(row))
    # 12,345 or 12.345 among whole numbers may be a whole number too.
    written = [
        (cell, value, line.at) for line in lines for cell, value in zip(line.cells, line.values, strict=True)
    ]
    marked = [(cell, at) for cell, value, at in written if isinstance(value, float)]
    has_whole = any(isinstance(value, int) and not 0 <= value <= len(lines) for _, value, _ in written)
    if marked and (has_whole or "," in marked[0][0]):
        cells.check_not_grouped(marked)
    if len(lines) > 2 and lines[0].cells == ["", *map(str, range(len(lines[1].cells) - 1))]:
        del lines[0]  # pandas heads its columns 0, 1, ...
    return lines, delimiter


def _parts(lines: list[_Line], delimiter: str) -> tuple[list[_Line], list[_Line], list[_Line]]:
    """The text above the data, the data, and the text below. Data has numbers alone, or one shape throughout."""
    shapes: Counter[tuple[tuple[int, ...], bool]] = Counter()
    for line in lines:
        shapes[line.places, bool(line.words)] += len(line.places) * (2 if line.words else 3)
    places, has_words = shapes.most_common(1)[0][0] if lines else ((), False)
    has_remarks = has_words or delimiter != " "  # text in a column of its own
    marks = [
        bool(line.places) and (not line.words or (line.places == places and has_remarks)) for line in lines
    ]
    first, last = (marks.index(True), len(marks) - marks[::-1].index(True)) if any(marks) else (0, 0)
    before, body, after = lines[:first], lines[first:last], lines[last:]
    damaged = [line for line in before + after if starts_like_a_number(line.text)]
    damaged += [line for line, mark in zip(body, marks[first:last], strict=True) if not mark]
    # Words among the numbers are one name with a number, such as h0 and h1, unless headings say what they are.
    names = {re.sub(r"[-\d]", "", " ".join(line.cells[: places[0]])) for line in body}
    has_headings = bool(before) and len(before[-1].cells) > 1 and len(body) > 1
    if has_words and (
        len(body) == 1
        or (len(names) > 1 and not (has_headings and any(map(is_name_of_taps, before[-1].cells[1:]))))
    ):
        damaged += [line for line in body if line.words]
    if not has_headings or (len(places) == 1 and _is_indexed(body)):
        damaged += [
            line
            for line in body
            if any(starts_like_a_number(word) and not re.search(r"\d[-/:]\d", word) for word in line.words)
        ]
    for line in damaged[:1] + [line for line in body if any(map(titles.is_code, line.words))]:
        if titles.is_code(line.text):
            titles.check(line.at, line.text)
        raise not_a_number(line.words[0] if line.words else line.text, line.at)
    if not body:
        raise InputError("the file holds no numbers; give a spec in TOML, or a file of coefficients")
    return before, body, after


def _headings(before: list[_Line], line_above: str, width: int, delimiter: str) -> list[str]:
    """The row above the data, which numpy writes as a comment."""
    comment = line_above.lstrip("#% ") if line_above.lstrip().startswith(("#", "%")) else ""
    row = before[-1].cells if before else cells.cells_of(comment, delimiter)
    if delimiter == " " and len(row) == width - 1 and width > 2:  # pandas gives its index no heading
        row = ["", *row]
    return row[:width] if width > 1 and (len(row) == width or (len(row) > width and delimiter != " ")) else []


def _starts_with_count(body: list[_Line], values: list[Number]) -> bool:
    count, *rest = values
    if len(body) < 2 or len(body[0].places) != 1 or not isinstance(count, int) or count < 2:
        return False
    if len(body[1].places) > 1 and count in (len(rest), len(body) - 1):
        return True
    if mirror_sign(values):
        return False
    are_whole = all(isinstance(value, int) for value in rest)
    if count == len(rest) and are_whole and not mirror_sign(rest):
        raise InputError(
            f"line {body[0].at}: {count} may be the first tap, or the count of those that follow; "
            "delete it if it is a count, or else put the list in square brackets"
        )
    if not are_whole and count > 4 * max(1, *map(abs, rest)):
        check_stated_count(count, len(rest), f"line {body[0].at}")
    return count == len(rest)


def _is_indexed(body: list[_Line]) -> bool:
    firsts = [line.values[0] for line in body]
    return len(body) > 2 and firsts in (list(range(len(body))), list(range(1, len(body) + 1)))


def _rows(body: list[_Line], has_headings: bool) -> list[list[Number | None]]:
    """A table's rows, or a single row where the lines only wrap one list."""
    rows, widths = [line.values for line in body], [len(line.cells) for line in body]
    if has_headings or len(body) == 1 or any(line.words for line in body):
        return rows
    values: list[Number | None] = [value for row in rows for value in row if value is not None]
    continued = [line.text.endswith(",") for line in body]
    if all(continued[:-1]) and not continued[-1]:
        return [values]
    if len(set(widths)) == 1:
        return rows
    if 2 * sum(continued) > len(body) and not _is_indexed(body):
        return [values]
    if _is_indexed(body) or min(widths[:-1]) < 3:
        usual = Counter(widths).most_common(1)[0][0]
        odd = next(line for line in body if len(line.cells) != usual)
        raise InputError(
            f"line {odd.at}: {quoted(odd.text)} has {len(odd.cells)} values where the other lines have {usual}; "
            "correct it, or put the list in square brackets"
        )
    # Rows of different lengths are a bank of filters if each is symmetric, or else may wrap one.
    is_filled = len(body) > 2 and len(set(widths[:-1])) == 1 and widths[-1] < widths[0]
    return [values] if not all(map(mirror_sign, rows)) and (is_filled or mirror_sign(values, 1e-6)) else rows
