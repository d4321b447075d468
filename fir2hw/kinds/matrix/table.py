"""The keys of a [matrix]."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.spec.ramp import ramp_key
from fir2hw.spec.sets import check_changes, set_tables
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Choice, Frequency, Integer, ListOf, Number, Time, refuse

_NAMED = Choice("mel", "dct")
_ROWS = ListOf(ListOf(Number(-1e9, 1e9), limits.FFT_SIZE, 1), limits.FFT_SIZE, 1)


class _Weights:
    """A file has been replaced by its rows by the time that this reads the key."""

    def read(self, value: Any, where: str) -> str | tuple[tuple[float, ...], ...]:
        if isinstance(value, str):
            return _NAMED.read(value, where)
        if isinstance(value, list | tuple) and value and isinstance(value[0], int | float):
            refuse(where, value, "must be a list of rows; for one row, double the brackets, as [[0.5, 0.5]]")
        return _ROWS.read(value, where)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [_ROWS.schema(), {"type": "string"}]}


class _Set:
    def read(self, value: Any, where: str) -> Any:
        return value if isinstance(value, Mapping) else _Weights().read(value, where)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [_Weights().schema(), {"type": "object"}]}


@dataclass(frozen=True, kw_only=True)
class Matrix(SpecTable):
    of_all_sets = ("sets", "reloadable", "ramp")

    weights: str | tuple[tuple[float, ...], ...] = key(
        _Weights(), 'A row for each output, as a list or a file; or "mel" or "dct".', ()
    )
    count: int | None = key(Integer(1, limits.FFT_SIZE), 'The rows of "mel" or of "dct".', None)
    lowest: float = key(Frequency(), 'Where the first triangle of "mel" starts.', 0.0)
    highest: float | None = key(
        Frequency(positive=True), "Where its last triangle ends; by default at half the rate.", None
    )
    sets: tuple[Any, ...] = key(
        ListOf(_Set(), limits.SETS, 1),
        "Several matrices to switch among: each its weights, or a table of keys.",
        (),
    )
    reloadable: bool = key(Boolean(), "Let the weights be rewritten at run time.", False)
    ramp: Time | None = ramp_key()


def checked_matrix(table: Matrix, input_rate: float, rate_given: bool) -> Matrix:
    where, weights = table.where, table.weights
    check_changes(table, rate_given)
    if table.sets:
        own = set_tables(table, "weights")
        sets = tuple(checked_matrix(one, input_rate, rate_given) for one in own)
        return replace(sets[0], sets=sets, ramp=table.ramp, where=where)
    if not weights:
        raise InputError(f"{where}.weights is missing; add a row for each output, as weights = [[0.5, 0.5]]")
    allowed = {"mel": {"count", "lowest", "highest"}, "dct": {"count"}}.get(str(weights)[:4], set())
    for name in sorted(table.given - allowed - {"weights", "reloadable", "ramp"}):
        users = '"mel" or "dct"' if name == "count" else '"mel"'
        refuse(f"{where}.{name}", getattr(table, name), f"only weights = {users} takes it; remove the key")
    if weights == "mel":
        if table.count is None:
            raise InputError(f"{where}.count is missing; add the number of triangles, as count = 40")
        if not rate_given:
            refuse(
                f"{where}.weights", "mel", 'it needs the input\'s rate; add one, as sample_rate = "16 kHz"'
            )
    elif not isinstance(weights, str):
        for index, row in enumerate(weights):
            if len(row) != len(weights[0]):
                why = (
                    f"has {len(row)} weights, and the first row has {len(weights[0])}; make them equally long"
                )
                refuse(f"{where}.weights[{index}]", row, why)
        if max(abs(weight) for row in weights for weight in row) < 1e-9:
            refuse(f"{where}.weights", weights, "every output would be 0; give a weight of 1e-9 or more")
    return table
