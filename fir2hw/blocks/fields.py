"""Checked access to a stored block's fields, which may have been edited or cut short."""

from collections.abc import Sequence
from typing import Any, NoReturn

from fir2hw import limits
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

    def common(self, most_output_bits: int, most_input_bits: int = 32) -> dict[str, Any]:
        """The arguments that every block takes. Older manifests have neither a type nor headroom."""
        kinds = ("real", "complex")
        input_type = self.choice("input_type", kinds) if "input_type" in self.values else "real"
        return {
            "name": self.name(),
            "input_bits": self.integer("input_bits", 2, most_input_bits),
            "output_bits": self.integer("output_bits", 2, most_output_bits),
            "channels": self.integer("channels", 1, limits.CHANNELS),
            "is_complex": input_type == "complex",
            "input_headroom": self.integer("input_headroom_bits", -256, 256, default=0),
            "crossfade": self.integer("crossfade", 0, limits.RAMP, default=0),
        }

    def name(self, key: str = "name") -> str:
        name = self.values.get(key)
        # A pipeline's stages carry a suffix, so the limit on length applies only to the start of a name.
        if (
            not isinstance(name, str)
            or not (name.isascii() and name.isidentifier())
            or name_fault(name[:60] + "x")
        ):
            self.refuse(key, "an identifier")
        return name

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value = self.values.get(key, default)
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

    def real_or_complex(self, key: str, most: int, bits: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The re and the im of a list of [re, im] pairs. A list of integers has no im."""
        values = self.values.get(key)
        if not (isinstance(values, list) and values and isinstance(values[0], list)):
            return self.integers(key, most, bits), ()
        re, im = zip(*self.rows(key, most, 2, bits), strict=True)
        return re, im

    def rows(self, key: str, most: int, length: int, bits: int) -> tuple[tuple[int, ...], ...]:
        values = self.values.get(key)
        is_list = isinstance(values, list) and 1 <= len(values) <= most
        if not is_list or any(not isinstance(row, list) or len(row) != length for row in values or ()):
            self.refuse(key, f"a list of 1 to {most} rows of {length} integers")
        return tuple(Fields({key: row}, self.where).integers(key, length, bits) for row in values or ())

    def choice(self, key: str, choices: Sequence[Any]) -> Any:
        if key not in self.values or self.values[key] not in choices:
            self.refuse(key, f"one of {', '.join(map(str, choices))}")
        return self.values[key]

    def objects(self, key: str, most: int) -> list["Fields"]:
        values = self.values.get(key)
        if not isinstance(values, list) or not 1 <= len(values) <= most:
            self.refuse(key, f"a list of 1 to {most} objects")
        return [Fields(value, f"{self.where}{key}[{index}].") for index, value in enumerate(values)]
