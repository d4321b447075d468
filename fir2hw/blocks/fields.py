"""Checked access to a stored block's fields, which may have been edited or cut short."""

from collections.abc import Sequence
from typing import Any, NoReturn

from fir2hw.errors import InputError
from fir2hw.names import name_fault


class Fields:
    def __init__(self, values: Any, where: str = "") -> None:
        if not isinstance(values, dict):
            raise InputError(f"{where.rstrip('.') or 'its content'} is not a JSON object")
        self.values: dict[str, Any] = values
        self.where = where

    def refuse(self, key: str, wanted: str) -> NoReturn:
        found = f"is {str(self.values[key])[:60]}" if key in self.values else "is missing"
        raise InputError(f"{self.where}{key} {found}, but must be {wanted}")

    def name(self) -> str:
        name = self.values.get("name")
        # A chain's stages carry a suffix, so only the start of a name is held to the limit on length.
        if (
            not isinstance(name, str)
            or not (name.isascii() and name.isidentifier())
            or name_fault(name[:60] + "x")
        ):
            self.refuse("name", "an identifier")
        return name

    def integer(self, key: str, low: int, high: int) -> int:
        value = self.values.get(key)
        if type(value) is not int or not low <= value <= high:
            self.refuse(key, f"a whole number from {low} to {high}")
        return value

    def integers(self, key: str, most: int, bits: int) -> tuple[int, ...]:
        values = self.values.get(key)
        limit = 1 << bits - 1
        is_list = isinstance(values, list) and 1 <= len(values) <= most
        if not is_list or any(
            type(value) is not int or not -limit <= value < limit for value in values or ()
        ):
            self.refuse(key, f"a list of 1 to {most} integers of {bits} bits")
        return tuple(values or ())

    def choice(self, key: str, choices: Sequence[Any]) -> Any:
        if key not in self.values or self.values[key] not in choices:
            self.refuse(key, f"one of {', '.join(map(str, choices))}")
        return self.values[key]

    def objects(self, key: str, most: int) -> list["Fields"]:
        values = self.values.get(key)
        if not isinstance(values, list) or not 1 <= len(values) <= most:
            self.refuse(key, f"a list of 1 to {most} objects")
        return [Fields(value, f"{self.where}{key}[{index}].") for index, value in enumerate(values)]
