"""What an AVR's pointers of 16 bits cannot reach."""

import math
import re

from fir2hw.errors import InputError

_LARGEST_OBJECT = 2**15 - 1
_NEAR_FLASH = 2**16  # bytes that a pointer into program memory spans
_TABLE = re.compile(r"static const IN_FLASH u?int(\d+)_t (\w+)((?:\[\d+\])+)")


def check_fits_avr(source: str, state_bytes: int, stack_bytes: int) -> None:
    tables = [
        (name, int(bits) // 8 * math.prod(map(int, re.findall(r"\d+", shape))))
        for bits, name, shape in _TABLE.findall(source)
    ]
    needs = [
        ("the state takes", state_bytes, _LARGEST_OBJECT),
        ("the arrays on the stack take", stack_bytes, _LARGEST_OBJECT),
        *((f"the table {name} takes", size, _LARGEST_OBJECT) for name, size in tables),
        ("the tables together take", sum(size for _, size in tables), _NEAR_FLASH),
    ]
    for what, size, most in needs:
        if size > most:
            raise InputError(
                f'c.cpu = "avr", but {what} {size:,} bytes, and an AVR allows at most {most:,}; '
                "narrow the words, shorten the filters, delays and frames, or name another core"
            )
