"""What a reader finds in a file, before one list of taps is chosen from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fir2hw import limits
from fir2hw.errors import InputError

Number = int | float | complex


@dataclass
class Hints:
    """What the user says that a file does not. `used` collects those that a reader had a use for."""

    file_bits: int | None = None
    column: str | int | None = None
    variable: str | None = None
    suffix: str = ""
    used: set[str] = field(default_factory=set)


@dataclass
class Variable:
    """A list or a table of numbers. An empty cell is None, and a list is a single row."""

    name: str
    rows: Sequence[Sequence[Number | None]]
    headings: Sequence[str] = ()
    bits: int | None = None
    fraction_bits: int | None = None
    is_scaled: bool = False  # the values are what the integers stand for, even where they are whole

    @property
    def values(self) -> list[Number]:
        return [value for row in self.rows for value in row if value is not None]

    @property
    def key(self) -> str:
        """The last part of the name, in lower case."""
        return self.name.rpartition(".")[2].lower()


@dataclass
class Contents:
    format: str
    variables: list[Variable]
    remarks: list[str] = field(default_factory=list)
    recursive: bool = False  # the file itself says so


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


def mirror_sign(values: Sequence[Number | None], tolerance: float = 1e-9) -> int:
    """1 if the values mirror evenly, -1 if oddly, else 0."""
    numbers = [value for value in values if value is not None]
    slack = tolerance * max(map(abs, numbers), default=0)
    for sign in (1, -1):
        if all(abs(a - sign * b) <= slack for a, b in zip(numbers, reversed(numbers), strict=True)):
            return sign
    return 0
