"""A report as plain data. The terminal, report.html, notebooks and the explorer all show these."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

from numpy.typing import ArrayLike

Tone = Literal["plain", "good", "warning", "bad"]


@dataclass(frozen=True)
class Text:
    """A sentence or two, or a table's cell that carries a verdict. Never markup."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """With no `columns`, the rows are pairs of a label and its value."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | Text]]


@dataclass(frozen=True)
class Series:
    """Points of a plot; NaN breaks a line. "limit" draws a mask or a bound, and "guide" a faint aid."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "stems", "dots", "line-dots", "circles", "crosses", "limit", "guide"] = (
        "line"
    )


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    log_x: bool = False
    square: bool = False  # equal scales, for the z-plane
    wide: bool = False  # takes a whole row of the page
    marks: Sequence[tuple[float, str]] = ()  # labelled vertical lines
    key: str = ""  # names the plots that a page picks out: "response", "passband", "zeros", "taps"


@dataclass(frozen=True)
class Diagram:
    """Boxes, each a title and lines of detail. `wires` labels the input, and then each box's output.

    `sources` has the numbers of the boxes that feed each one, from 1, with 0 for the input. By default they form a row.
    """

    boxes: Sequence[Sequence[str]]
    wires: Sequence[Sequence[str]]
    sources: Sequence[Sequence[int]] = ()


Item = Text | Table | Plot | Diagram


@dataclass(frozen=True)
class Section:
    """The terminal shows the text and tables of `brief` sections; pages show everything."""

    title: str
    items: Sequence[Item]
    brief: bool = False
    # The index in the spec of the stage that it describes; None for the whole pipeline.
    stage: int | None = None
    is_detail: bool = False  # if so, a build's summary has only its warnings and misses


def opening(sections: Sequence[Section]) -> int:
    """How many sections come first in a report, as its summary and its graph."""
    is_first = [
        (one.brief and not one.is_detail) or any(isinstance(item, Diagram) for item in one.items)
        for one in sections
    ]
    return [*is_first, False].index(False)


def reworded(section: Section, change: Callable[[str], str]) -> Section:
    """The section with this change made to its sentences, its tables, and the titles and x axes of its plots."""

    def changed(item: Any) -> Any:
        if isinstance(item, Table):
            return replace(
                item, columns=[*map(changed, item.columns)], rows=[[*map(changed, row)] for row in item.rows]
            )
        if isinstance(item, Plot):
            return replace(item, title=change(item.title), x_label=change(item.x_label))
        if isinstance(item, Text):
            return replace(item, text=change(item.text))
        return change(item) if isinstance(item, str) else item

    return replace(section, items=[*map(changed, section.items)])


def without_exponents(text: str) -> str:
    """Figures that were rounded to a few digits, as people write them: 2610 for 2.61e+03, and 0.00 for -0.00."""

    def plain(found: re.Match[str]) -> str:
        number = Decimal(found[0])
        # A figure with no unit may be a value to copy into a spec, which takes no commas.
        return f"{number:,f}" if number >= 10**9 and text.startswith(" LSB", found.end()) else f"{number:f}"

    text = re.sub(r"(?<![\w./])-(?=0\.0+ (dB|ms|LSB)\b)", "", text)
    return re.sub(r"(?<![\w./])\d(\.\d+)?e(\+(0\d|1[0-7])|-0[5-7])(?![\w/]|\.\w)", plain, text)


def numeric_columns(table: Table) -> list[bool]:
    """Which columns hold only short figures, and so should be right-aligned."""

    def is_figure(cell: str | Text) -> bool:
        text = cell.text if isinstance(cell, Text) else str(cell)
        return re.fullmatch(r"|[-–—]|[≤≥<>±+−\- ]*[\d.][\d.,e+\-]*\s?\S{0,5}", text) is not None

    return [
        index > 0 and all(is_figure(row[index]) for row in table.rows if index < len(row))
        for index in range(len(table.columns))
    ]
