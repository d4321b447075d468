"""A table as a few runs of values that count up or down, which logic gives in place of a ROM."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from fir2hw.hardware.adder_graph import signed_digits

_MOST_RUNS = 32
_LEAST_WORDS_A_RUN = 8  # a comparison takes about as much logic as this many words of a table
_MOST_DIGITS = 3

Table = Sequence[int | None]  # None where the value does not matter


@dataclass(frozen=True)
class Run:
    """From `first` on, the value at a place is offset + slope * place."""

    first: int
    offset: int
    slope: int


def commonest_stride(table: Table) -> int | None:
    """The size of the commonest step from one value to the next, or None if multiplying by it takes many adders."""
    steps = Counter(abs(b - a) for a, b in pairwise(table) if a is not None and b is not None)
    stride = max(steps, key=steps.__getitem__, default=0)
    return stride if not stride or signed_digits(stride) <= _MOST_DIGITS else None


def as_runs(table: Table) -> list[Run] | None:
    """Runs whose slopes differ only in sign, or None if the table needs too many."""
    if (stride := commonest_stride(table)) is None:
        return None
    points = [(place, value) for place, value in enumerate(table) if value is not None]
    runs: list[Run] = []
    for index, (place, value) in enumerate(points):
        if runs and value == runs[-1].offset + runs[-1].slope * place:
            continue
        if len(runs) >= min(_MOST_RUNS, len(table) // _LEAST_WORDS_A_RUN):
            return None
        later, following = points[min(index + 1, len(points) - 1)]
        slope = runs[-1].slope if runs else stride
        slope = -slope if later > place and following - value == -slope * (later - place) else slope
        runs.append(Run(place, value - slope * place, slope))
    return runs


def input_runs(values: Table, steps: int) -> tuple[int, list[int]] | None:
    """If the values count up or down through each input's steps: the slope, and each input's first value."""
    stride = commonest_stride(values) or 1
    for slope in (stride, -stride):
        starts = [
            {
                value - slope * count
                for count, value in enumerate(values[first : first + steps])
                if value is not None
            }
            for first in range(0, len(values), steps)
        ]
        if all(len(each) <= 1 for each in starts):
            return slope, [min(each, default=0) for each in starts]
    return None
