"""The CSV that Vivado's integrated logic analyser writes: three counters, then each probe in its own radix."""

import re
from functools import partial

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, cell_number, cells_of, listed_columns
from fir2hw.files.signals.columns import named_columns
from fir2hw.files.signals.layout import Layout, Lines, picked

_COUNTERS = ("sample in buffer", "sample in window", "trigger", "gap")
_RADIXES = {"bin": 2, "oct": 8, "hex": 16}


def layout_of(lines: Lines, delimiter: str, column: str | int | None, is_signed: bool) -> Layout | None:
    """None for any other file. Words of bits are two's complement if the block's input `is_signed`."""
    top = next(
        (k for k, (_, line) in enumerate(lines) if re.search(r"(?i)sample in (buffer|window)", line[:80])),
        None,
    )
    if top is None:
        return None
    headings, *rows = [cells_of(line, delimiter) for _, line in lines[top:]]
    first = next((k for k, row in enumerate(rows) if any(map(str.isdigit, row[:3]))), len(rows))
    stated = next((row for row in rows[:first] if "radix" in "".join(row).lower()), [])
    probes = [k for k, heading in enumerate(headings) if heading and heading.lower() not in _COUNTERS]
    if stated:  # a column with no radix holds a user's remarks
        probes = [k for k in probes if re.match(r"(?i)(un)?signed|bin|oct|hex|real", picked(stated, [k])[0])]
    if column is None and len(probes) != 1:
        raise InputError(
            f"the capture has the probes {listed_columns(headings, probes)}; pick one with --column NAME"
        )
    places = probes if column is None else named_columns(headings, column)
    readers = []
    for place, radix in zip(places, picked(stated, places), strict=True):
        ends = re.search(r"\[(\d{1,4}):(\d{1,4})\][^\[]*$", headings[place])
        bits = abs(int(ends[1]) - int(ends[2])) + 1 if ends else None
        cells = [picked(row, [place])[0] for row in rows[first:]]
        radix = radix.lower() or (_radix_shown(headings[place], bits, cells) if bits else "")
        base = _RADIXES.get(radix[:3])
        readers.append(partial(_word, base, bits if is_signed else None) if base else cell_number)
    warnings = [
        f'"{headings[place][:60]}" is 0 on some lines, which are run all the same; capture only while it is 1'
        for place in probes
        if "valid" in headings[place].lower() and any(picked(row, [place]) == ["0"] for row in rows)
    ]
    return Layout(top + 1 + first, places, picked(headings, places), readers=readers, warnings=warnings[:1])


def _radix_shown(name: str, bits: int, cells: list[str]) -> str:
    """Older versions write no row of radixes. They pad binary and hexadecimal words to their full width."""
    lengths, digits = set(map(len, cells)), "".join(cells)
    if lengths == {bits} and not digits.strip("01"):
        return "binary"
    if re.search(r"(?i)[a-f]", digits) and "." not in digits:
        return "hex"
    if lengths != {-(-bits // 4)} or "-" in digits:
        return "signed"
    raise InputError(
        f'the file does not say whether "{name[:60]}" is in decimal or in hexadecimal; below the headings, add a '
        "line that gives each column's radix, as in Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,SIGNED"
    )


def _word(radix: int, signed_bits: int | None, cell: str) -> Number | None:
    try:
        value = int(cell[-200:], radix)
    except ValueError:
        return None
    is_negative = signed_bits and signed_bits > 1 and value >> signed_bits - 1 == 1
    return value - (1 << (signed_bits or 0)) if is_negative else value
