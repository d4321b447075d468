"""A report as plain data. The terminal, report.html, notebooks and the explorer all show these."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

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


def numeric_columns(table: Table) -> list[bool]:
    """Which columns hold only short figures, and so should be right-aligned."""

    def is_figure(cell: str | Text) -> bool:
        text = cell.text if isinstance(cell, Text) else str(cell)
        return re.fullmatch(r"|[-–—]|[≤≥<>±+−\- ]*[\d.][\d.,e+\-]*\s?\S{0,5}", text) is not None

    return [
        index > 0 and all(is_figure(row[index]) for row in table.rows if index < len(row))
        for index in range(len(table.columns))
    ]
