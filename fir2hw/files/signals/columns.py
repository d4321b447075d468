"""Which of a signal's columns are channels: those that the user names, or all that do not count time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fir2hw.errors import InputError
from fir2hw.files.cells import bare_heading, listed_columns, named_column
from fir2hw.files.signals.signal import Signal

_TIME = re.compile(
    r"(?:time|timestamp|index|idx)(?:[ _].*)?|[mµμun]s|sec(?:ond)?s?|millis|micros|x-axis|sequence"
    r"|sample[ _](?:no\.?|number)"
)
# These are time only if their values rise: t may be a temperature, and x an axis of an accelerometer.
_TIME_IF_RISING = re.compile(r"(?:|#|[nkstx]|n[or]\.?|samples?)(?:_.*)?|.*(?:time|index|idx)")
_CHANNEL = re.compile(r"(?:ch|channel|adc|in|input|volts?|v|left|right|l|r|re|im|real|imag|i|q)[ _]?\d*")
_SECONDS = {"s": 1, "sec": 1, "second": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_LEAST_TO_RISE_BY_DESIGN = 12  # samples; fewer may rise by chance


class _Rise(NamedTuple):
    """The values of a column that never fall."""

    step: float  # on average
    counts_time: bool  # in even steps; whole numbers in steps above 1 may also be a ramp for a test
    is_steady: bool  # they rise for too long to do so by chance
    has_gaps: bool


def named_columns(headings: Sequence[str], column: str | int) -> list[int]:
    """`column` is a heading, an index, several of those with commas between them, or "all"."""
    everything, wanted = range(len(headings)), str(column).strip().lower()
    parts = [wanted] if wanted in map(str.lower, headings) else wanted.split(",")
    return (
        list(everything) if wanted == "all" else [named_column(headings, part, everything) for part in parts]
    )


def drop_time(signal: Signal, headings: Sequence[str], units: Sequence[str]) -> list[int]:
    """Note the columns of a text file that count time, and give the others."""
    everything = range(signal.columns)
    rises = {k: rise for k in everything if (rise := rise_of(signal, k))}
    names = [bare_heading(heading) for heading in headings]
    times = [
        k
        for k in everything
        if any(headings)
        and (
            any(_TIME.fullmatch(label) for label in (names[k], units[k].lower().strip("()[]")))
            or (
                k in rises
                and (_TIME_IF_RISING.fullmatch(names[k]) or _unit(headings[k], units[k]) in _SECONDS)
            )
        )
    ]
    rising = [k for k in rises if signal.length > 2 and not _CHANNEL.fullmatch(names[k])]
    if signal.columns == 1 and not (times and rises and _TIME.fullmatch(names[0])):
        return [0]
    is_headed = bool(times)
    times = times or [k for k in rising if rises[k].counts_time]
    # Beside a column of time, only another that counts leaves doubt.
    doubtful = [
        k for k in rising if k not in times and (rises[k].counts_time if times else rises[k].is_steady)
    ]
    if len(times) == signal.columns and not is_headed:
        times, doubtful = [], times[:1]
    if doubtful and len(times) + len(doubtful) < signal.columns:
        others = ",".join(str(k) for k in everything if k not in (*times, doubtful[0]))
        raise InputError(
            f"column {listed_columns(headings, doubtful[:1])} only rises, so it may count time or be a channel; "
            f"pass --column {others} if it is time, or --column all if it is a channel"
        )
    if len(times) == signal.columns:
        raise InputError(
            "the only numbers count time, by their heading; if they are samples, pass --column all"
        )
    for k in times:
        signal.notes.append(f"column {listed_columns(headings, [k])} counts time, and is not filtered")
        if k in rises and rises[k].has_gaps:
            signal.warnings.append(
                "the samples are not evenly spaced in time, but are filtered as if they were; "
                "export them at a fixed rate"
            )
        elif k in rises and (seconds := _SECONDS.get(_unit(headings[k], units[k]))):
            signal.timed_rate = 1 / (rises[k].step * seconds)
    signal.had_time = bool(times)
    return [k for k in everything if k not in times]


def is_in_volts(heading: str, unit: str) -> bool:
    return _unit(heading, unit) in ("v", "mv", "volt", "volts")


def _unit(heading: str, unit: str) -> str:
    """From the row of units, or from a heading such as "Time [s]" or "time_ms"."""
    return re.split(r"[(\[_/ ]", (unit or heading).lower().rstrip(")]"))[-1]


def rise_of(signal: Signal, column: int) -> _Rise | None:
    start, end = (float(signal.read(row, 1)[0, column]) for row in (0, signal.length - 1))
    if not 0 < end - start < 1e300:
        return None
    step, previous = (end - start) / (signal.length - 1), list[float]()
    shortest, longest, deviation, is_whole = step, step, 0.0, True
    for first, rows in signal.pieces():
        values = rows[:, column]
        if not (abs(values) < 1e300).all() or ((steps := np.diff(np.r_[previous, values])) < 0).any():
            return None
        shortest, longest = steps.min(initial=shortest), steps.max(initial=longest)
        deviation = max(deviation, abs(values - start - step * np.arange(first, first + len(values))).max())
        previous, is_whole = [values[-1]], is_whole and not (values % 1).any()
    # Times are often printed with so few digits that their steps look uneven.
    is_even = deviation <= 0.002 * (end - start)
    is_steady = signal.length > 3 if is_even else shortest > 0 and signal.length >= _LEAST_TO_RISE_BY_DESIGN
    has_gaps = not is_even and shortest > 0 and longest > 2 * step
    return _Rise(step, is_even and (step == 1 or not is_whole), is_steady, has_gaps)
