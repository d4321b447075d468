"""What a reader finds in a file, before one list of taps is chosen from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.cells import Number


@dataclass
class Hints:
    """What the user states about a file. `used` collects the hints that a reader made use of."""

    file_bits: int | None = None
    column: str | int | None = None
    variable: str | None = None
    sets: int | None = None
    feedback: str | None = None
    file_fraction_bits: int | None = None
    suffix: str = ""
    folder: Path | None = None  # where the files that this one names are looked for, if they may be read
    used: set[str] = field(default_factory=set)


@dataclass(eq=False)
class Variable:
    """A list or a table of numbers. An empty cell is None, and a list is a single row."""

    name: str
    rows: Sequence[Sequence[Number | None]]
    headings: Sequence[str] = ()
    bits: int | None = None
    fraction_bits: int | None = None
    is_scaled: bool = False  # the values are real values, not integer words, even if they are whole
    fault: str = ""  # why it cannot be read, which matters only if it may be the filter
    remarks: list[str] = field(default_factory=list)
    feedback: str | None = None  # "added" or "subtracted", if the format says how biquads use a1 and a2
    is_scalar: bool = False  # a constant of source code, which is never a filter of one tap
    post_shift: int | None = None

    @property
    def values(self) -> list[Number]:
        return [value for row in self.rows for value in row if value is not None]

    @property
    def is_list(self) -> bool:
        return bool(self.fault) or len(self.values) > 1

    @property
    def key(self) -> str:
        """The last part of the name, in lower case."""
        return self.name.rpartition(".")[2].lower()


@dataclass
class Contents:
    format: str
    variables: list[Variable]
    remarks: list[str] = field(default_factory=list)
    recursive: bool | None = None  # whether the filter is, if the file itself says so
    text: str = ""  # with its comments, where they may say what the numbers are
    divisors: set[str] = field(default_factory=set)  # the names that the file's code divides by
    sets: int | None = None
    states_width: bool = False  # the width of the words is given by a header, not by a type or their digits
    settings: dict[str, Any] = field(default_factory=dict)  # the keys of a spec that the file states
    warnings: list[str] = field(default_factory=list)
    named_files: tuple[Path, ...] = ()  # the other files that were read for it


def is_name_of_taps(name: str) -> bool:
    pattern = r"[abchw]|(.*[_. ])?(b|h|taps?|fir|kernel|weights?|num(erator)?)|.*(coe+f+(icient)?s?|coe|taps)"
    return re.fullmatch(rf"(?!n.*s$)(?:{pattern})", name[-60:].lower()) is not None


def check_count(count: int) -> None:
    if count > limits.FILE_NUMBERS:
        raise InputError(
            f"the file holds more values than the limit of {limits.FILE_NUMBERS} (a filter has at most "
            f"{limits.TAPS} taps); save the taps alone"
        )


def check_variables(count: int) -> None:
    if count > limits.FILE_VARIABLES:
        raise InputError(
            f"the file holds more variables than the limit of {limits.FILE_VARIABLES}; save the taps alone"
        )


def check_stated_count(stated: int, found: int, who: str) -> None:
    if stated != found:
        raise InputError(
            f"{who} says {stated} taps, but the file has {found}; it is cut short or edited, so export it again"
        )


def counts_up(values: Sequence[Number | None]) -> bool:
    return (first := values[0]) is not None and all(value == first + k for k, value in enumerate(values))


def mirror_sign(values: Sequence[Number | None], tolerance: float = 1e-9) -> int:
    """1 if the values mirror evenly, -1 if oddly, else 0."""
    numbers = [value for value in values if value is not None]
    slack = tolerance * max(map(abs, numbers), default=0)
    for sign in (1, -1):
        if all(abs(a - sign * b) <= slack for a, b in zip(numbers, reversed(numbers), strict=True)):
            return sign
    return 0
