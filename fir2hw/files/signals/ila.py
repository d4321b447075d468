"""The CSV that Vivado's integrated logic analyser writes: three counters, then each probe in its own radix."""

import re
from collections.abc import Callable
from functools import partial

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, cell_number, cells_of, listed_columns
from fir2hw.files.layout import Layout, Lines, picked
from fir2hw.files.signals.columns import named_columns

_COUNTERS = ("sample in buffer", "sample in window", "trigger", "gap")
_RADIXES = {"bin": 2, "oct": 8, "hex": 16}

Reader = Callable[[str], Number | None]


def probes_of(
    lines: Lines, delimiter: str, column: str | int | None, is_signed: bool
) -> tuple[Layout, list[Reader], list[str]] | None:
    """The chosen probes, a reader for each, and warnings. Bits are two's complement if the input `is_signed`."""
    tops = [k for k, (_, line) in enumerate(lines) if re.search(r"(?i)sample in (buffer|window)", line[:80])]
    if not tops:
        return None
    headings, *rows = [cells_of(line, delimiter) for _, line in lines[tops[0] :]]
    first = next((k for k, row in enumerate(rows) if any(map(str.isdigit, row[:3]))), len(rows))
    stated = next((row for row in rows[:first] if "radix" in "".join(row).lower()), [])
    probes = [k for k, heading in enumerate(headings) if heading and heading.lower() not in _COUNTERS]
    if stated:  # a column with no radix holds a user's remarks
        probes = [k for k in probes if re.match(r"(?i)(un)?signed|bin|oct|hex|real", picked(stated, [k])[0])]
    if column is None and len(probes) != 1:
        raise InputError(f"the probes are {listed_columns(headings, probes)}; pick one with --column NAME")
    places, readers = probes if column is None else named_columns(headings, column), list[Reader]()
    for place, radix in zip(places, picked(stated, places), strict=True):
        ends = re.search(r"\[(\d{1,4}):(\d{1,4})\][^\[]*$", headings[place])
        bits = abs(int(ends[1]) - int(ends[2])) + 1 if ends else 0
        cells = [picked(row, [place])[0] for row in rows[first:]]
        base = (
            _RADIXES.get(radix.lower()[:3])
            if radix or not bits
            else _base_shown(headings[place], bits, cells)
        )
        readers.append(partial(_word, base, bits if is_signed else 0) if base else cell_number)
    warnings = [
        f'"{headings[place][:60]}" is 0 on some lines, which are run all the same; capture only while it is 1'
        for place in probes
        if "valid" in headings[place].lower() and any(picked(row, [place]) == ["0"] for row in rows)
    ]
    return Layout(tops[0] + 1 + first, places, picked(headings, places)), readers, warnings[:1]


def _base_shown(name: str, bits: int, cells: list[str]) -> int | None:
    """Older versions write no row of radixes. They pad binary and hexadecimal words to their full width."""
    lengths, digits = set(map(len, cells)), "".join(cells)
    if lengths == {bits} and not digits.strip("01"):
        return 2
    if re.search(r"(?i)[a-f]", digits) and "." not in digits:
        return 16
    if lengths != {-(-bits // 4)} or "-" in digits:
        return None
    raise InputError(
        f'the file does not say whether "{name[:60]}" is in decimal or in hexadecimal; below the headings, add a '
        "line that gives each column's radix, as in Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,SIGNED"
    )


def _word(radix: int, signed_bits: int, cell: str) -> Number | None:
    try:
        value = int(cell[-200:], radix)
    except ValueError:
        return None
    return value - (1 << signed_bits) if signed_bits > 1 and value >> signed_bits - 1 == 1 else value
