"""A build's summary, cut down to one screen. Whatever warns or tells of a miss is the last to go."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fir2hw.report.document import Item, Section, Table, Text

SCREEN_LINES = 45
_LEAST_ROWS = 6
_MOST_WARNINGS = 10
FILES = "Files"  # the label of the row that lists them


def one_screen(sections: Sequence[Section], lines_of: Callable[[Sequence[Section]], int]) -> list[Section]:
    for shown in _ever_shorter([section for section in sections if section.brief]):
        if lines_of(shown) <= SCREEN_LINES:
            break
    return shown


def first_warnings(warnings: Sequence[str]) -> list[str]:
    first, rest = warnings[: _MOST_WARNINGS - 1], warnings[_MOST_WARNINGS - 1 :]
    return [*first, f"{len(rest)} more are in report.html"] if rest[1:] else list(warnings)


def _ever_shorter(sections: Sequence[Section]) -> Iterator[list[Section]]:
    """Without the details, the list of files, a lone stage's own sections, the middles of tables, the later misses."""
    kept = [replace(one, items=_alarms(one.items)) if one.is_detail else one for one in sections]
    yield (kept := [one for one in kept if one.items])
    yield (kept := [replace(one, items=list(map(_without_files, one.items))) for one in kept])
    for place in reversed([place for place, one in enumerate(kept) if one.stage is not None]):
        if (alarms := _alarms(kept[place].items)) != kept[place].items:
            yield (kept := [*kept[:place], replace(kept[place], items=alarms), *kept[place + 1 :]])
    longest = max(
        (len(item.rows) for one in kept for item in one.items if isinstance(item, Table)), default=0
    )
    for most in range(min(longest - 1, SCREEN_LINES), _LEAST_ROWS - 1, -1):
        yield [replace(one, items=[_folded(item, most) for item in one.items]) for one in kept]
    for most in range(2 * _LEAST_ROWS, 1, -2):
        yield [_first_alarms(one, most) for one in kept if one.stage is None]


def _without_files(item: Item) -> Item:
    if isinstance(item, Table) and not item.columns:
        return replace(item, rows=[row for row in item.rows if row[0] != FILES])
    return item


def _first_alarms(section: Section, most: int) -> Section:
    """For a spec that misses in more places than a screen can tell."""
    items = [_folded(item, max(most, _LEAST_ROWS), most // 2) for item in section.items]
    later = [place for place, item in enumerate(items) if _is_alarm(item)][most // 2 :]
    if later:
        items[later[0] :] = [Text("More is missed; report.html has it all.", "bad")]
    return replace(section, items=items)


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


def _folded(item: Item, most: int, most_alarms: int | None = None) -> Item:
    """A table's first rows and its last, with a count of those between."""
    if not isinstance(item, Table) or not item.columns or len(item.rows) <= most:
        return item
    first, middle, last = item.rows[: most - 2], item.rows[most - 2 : -1], item.rows[-1]
    alarms = [row for row in middle if _is_alarm(*row)][:most_alarms]
    count = len(middle) - len(alarms)
    return replace(item, rows=[*first, *alarms, [f"({count} more)"], last]) if count > 1 else item
