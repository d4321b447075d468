"""The keys of a [filter] whose taps are given: `coefficients`, `sets` and `scale`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.taps import peak_gain
from fir2hw.spec.values import Coefficient, ListOf, Number, OneOrList, Text, refuse

if TYPE_CHECKING:
    from fir2hw.spec.fir import Filter


class FileTaps(list[Any]):
    """A list of taps read from a file. It carries the format that the file states through the spec's readers."""

    def __init__(self, values: Iterable[Any], bits: int | None, fraction_bits: int | None) -> None:
        super().__init__(values)
        self.bits, self.fraction_bits = bits, fraction_bits


def are_words(taps: Sequence[Any]) -> bool:
    """Whether the taps are integers. Complex ones have no such type, and count if they are whole."""
    if any(isinstance(tap, complex) for tap in taps):
        return not any(tap.real % 1 or tap.imag % 1 for tap in taps)
    return all(isinstance(tap, int) for tap in taps)


def align_points(sets: Iterable[Any]) -> None:
    """Shift the integers of files that state their scales to the finest of those, which keeps them exact."""
    files = [one for one in sets if isinstance(one, FileTaps) and one.fraction_bits is not None]
    points = [(taps, taps.fraction_bits or 0) for taps in files if are_words(taps)]
    finest = max((point for _, point in points), default=0)
    for taps, point in points:
        taps[:] = [tap * 2 ** (finest - point) for tap in taps]
        taps.bits, taps.fraction_bits = taps.bits and taps.bits + finest - point, finest


def _values_of(taps: Any) -> Any:
    point = getattr(taps, "fraction_bits", None)
    return [tap * 2.0**-point for tap in taps] if point and are_words(taps) else taps


def as_fractions(table: "Filter", point: int) -> "Filter":
    """The table with the values that its integers have at this binary point."""
    taps: Any = table.coefficients
    values = tuple(tap * 2.0**-point for tap in taps)
    return replace(table, coefficients=values, file_bits=None, file_fraction_bits=None, is_scaled=True)


class _Taps(OneOrList):
    def read(self, value: Any, where: str) -> Any:
        taps = super().read(value, where)
        return FileTaps(taps, value.bits, value.fraction_bits) if isinstance(value, FileTaps) else taps


class _Scale:
    def read(self, value: Any, where: str) -> float | str:
        if isinstance(value, str) and value.strip().lower() == "unity":
            return "unity"
        try:
            above, _, below = value.partition("/") if isinstance(value, str) else (value, "", "")
            scale = Number().read(above, where) / (Number().read(below, where) if below else 1)
        except (InputError, ZeroDivisionError):
            scale = 0
        if not 1e-18 <= abs(scale) <= 1e12:
            refuse(where, value, 'must be a number other than 0, a ratio such as "1/32768", or "unity"')
        return scale

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [{"type": "number"}, {"type": "string", "pattern": "^unity$|/"}]}


class _SetOfTaps:
    """Taps, or a table of the keys that design them, which is read once the filter's own keys are known."""

    def read(self, value: Any, where: str) -> Any:
        return value if isinstance(value, Mapping) else TAPS.read(value, where)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [TAPS.schema(), {"type": "object"}]}


SETS = ListOf(_SetOfTaps(), limits.SETS, 1)
TAPS = _Taps(Text(), ListOf(Coefficient(), limits.TAPS, 1))
SCALE = _Scale()


def with_given_taps(table: "Filter") -> "Filter":
    """The table with its taps scaled. `coefficients` also holds the first of any sets, for the checks to see."""
    where = table.where
    if table.sets and table.coefficients is not None:
        raise InputError(f"{where} has both coefficients and sets; keep one")
    given: list[Any] = [taps for taps in table.sets or [table.coefficients] if taps is not None]
    if not given and "scale" in table.given:
        refuse(
            f"{where}.scale", table.scale, "multiplies given taps; for a design, set the gain of its bands"
        )
    if not given or any(isinstance(taps, str) for taps in given):
        return replace(table, coefficients=given[0]) if given else table
    if len({len(taps) for taps in given}) > 1:
        raise InputError(f"{where}.sets differ in length; pad the shorter ones with zeros")
    stated = next((taps for taps in given if getattr(taps, "fraction_bits", None) is not None), given[0])
    bits, point = getattr(stated, "bits", None), getattr(stated, "fraction_bits", None)
    if not all(map(are_words, given)):
        given = [_values_of(taps) for taps in given]
    if table.scale != 1 and any(map(any, given)):
        if all(isinstance(tap, int) for taps in given for tap in taps):
            point = point or 0
            given = [[tap * 2.0**-point for tap in taps] for taps in given]
        scale = table.scale
        if isinstance(scale, str):
            scale = table.interpolate / max(*map(peak_gain, given), 1e-200)
        given = [[float(scale) * tap for tap in taps] for taps in given]
        # A power of two only moves the binary point, so integers stay exact.
        mantissa, exponent = math.frexp(abs(scale))
        bits, point = (bits, point + 1 - exponent) if point is not None and mantissa == 0.5 else (None, None)
    sets = tuple(map(tuple, given))
    table = replace(table, file_bits=bits, file_fraction_bits=point, is_scaled=table.scale != 1)
    return replace(table, coefficients=sets[0], sets=sets * (len(sets) > 1))
