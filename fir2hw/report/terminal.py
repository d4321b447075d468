"""The brief sections of a report, for a terminal. Piped, they are plain text with no line wrapped."""

import re
from collections.abc import Sequence

import rich.table
import rich.text
from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding

from fir2hw.report.document import Section, Table, Text, numeric_columns, without_exponents

_STYLES = {"plain": "", "good": "green", "warning": "yellow", "bad": "bold red"}
_INDENT, _GAP = 2, 3


def show(console: Console, sections: Sequence[Section]) -> None:
    """Print the text and the tables of the sections that are `brief`."""
    for section in sections:
        items = [item for item in section.items if isinstance(item, Text | Table)]
        if not section.brief or not items:
            continue
        console.print(_styled(section.title, "bold"), soft_wrap=True)
        for index, item in enumerate(items):
            if index and Table in (type(item), type(items[index - 1])):
                console.print()
            if isinstance(item, Table):
                _show_table(console, item)
            elif console.is_terminal:
                console.print(Padding(_styled(item), (0, 0, 0, _INDENT), expand=False))
            else:
                console.print(" " * _INDENT, _styled(item), sep="", soft_wrap=True)
        console.print()


def lines_of(console: Console, sections: Sequence[Section]) -> int:
    """How many lines `show` would print."""
    with console.capture() as captured:
        show(console, sections)
    return captured.get().count("\n")


def _styled(cell: str | Text, style: str = "") -> rich.text.Text:
    """The cell as literal text, so that users' text cannot act as markup or as an escape sequence."""
    text, style = (cell.text, _STYLES[cell.tone]) if isinstance(cell, Text) else (str(cell), style)
    return rich.text.Text(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", without_exponents(text)), style)


def _show_table(console: Console, table: Table) -> None:
    label = "" if table.columns else "dim"
    rows = [[_styled(cell, "" if index else label) for index, cell in enumerate(row)] for row in table.rows]
    if table.columns:
        rows.insert(0, [_styled(title, "dim") for title in table.columns])
    count = max(map(len, rows), default=0)
    widths = [max(cell_len(row[index].plain) for row in rows if index < len(row)) for index in range(count)]
    to_right = [*numeric_columns(table), *[False] * count]
    if console.is_terminal and _INDENT + sum(widths) + _GAP * (count - 1) > console.width:
        grid = rich.table.Table.grid(padding=(0, 2))
        for right in to_right[:count]:
            grid.add_column(justify="right" if right else "left", overflow="fold")
        for row in rows:
            grid.add_row(*row)
        console.print(Padding(grid, (0, 0, 0, _INDENT), expand=False))
        return
    for row in rows:
        for cell, width, right in zip(row, widths, to_right, strict=False):
            cell.align("right" if right else "left", width)
        line = rich.text.Text(" " * _INDENT) + rich.text.Text(" " * _GAP).join(row)
        line.rstrip()
        console.print(line, soft_wrap=True)
