"""A build's summary, cut down to one screen. Whatever warns or tells of a miss stays."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from fir2hw.report.document import Item, Section, Table, Text

SCREEN_LINES = 45
_LEAST_ROWS = 6


def one_screen(sections: Sequence[Section], lines_of: Callable[[Sequence[Section]], int]) -> list[Section]:
    """The details are left out, and then the middles of long tables, until the rest fits."""
    kept = [
        replace(section, items=_alarms(section.items)) if section.is_detail else section
        for section in sections
        if section.brief
    ]
    longest = max(
        (len(item.rows) for one in kept for item in one.items if isinstance(item, Table)), default=0
    )
    shown = kept
    for most in range(min(longest - 1, SCREEN_LINES), _LEAST_ROWS - 1, -1):
        if lines_of(shown) <= SCREEN_LINES:
            break
        shown = [replace(one, items=[_folded(item, most) for item in one.items]) for one in kept]
    return shown


def _is_alarm(*cells: object) -> bool:
    return any(isinstance(cell, Text) and cell.tone in ("warning", "bad") for cell in cells)


def _alarms(items: Sequence[Item]) -> list[Item]:
    found: list[Item] = []
    for item in items:
        if isinstance(item, Table) and (rows := [row for row in item.rows if _is_alarm(*row)]):
            found.append(replace(item, rows=rows))
        elif _is_alarm(item):
            found.append(item)
    return found


def _folded(item: Item, most: int) -> Item:
    """A table's first rows and its last, with a count of those between."""
    if not isinstance(item, Table) or not item.columns or len(item.rows) <= most:
        return item
    first, middle, last = item.rows[: most - 2], item.rows[most - 2 : -1], item.rows[-1]
    alarms = [row for row in middle if _is_alarm(*row)]
    count = len(middle) - len(alarms)
    return replace(item, rows=[*first, *alarms, [f"({count} more)"], last]) if count > 1 else item
