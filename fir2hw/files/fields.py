"""The named settings in a file's header, each checked as it is asked for."""

import re
from collections.abc import Iterable
from typing import Any

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, number
from fir2hw.files.text import quoted


class Fields:
    """Letter case does not count in a name. `unread` holds the fields that nothing has asked for."""

    def __init__(self, pairs: Iterable[tuple[str, Any]]) -> None:
        self._values = {name.lower(): str(value) for name, value in pairs if value is not None}
        self.unread = dict(self._values)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._values

    def text(self, name: str, default: object = None) -> str:
        if name not in self and default is None:
            raise InputError(f"the file gives no {name}; add it")
        self.unread.pop(name.lower(), None)
        return self._values.get(name.lower(), str(default)).strip()

    def choice(self, name: str, default: str | None = None, among: Iterable[str] = ()) -> str:
        value = re.sub(r"[ -]", "_", self.text(name, default).lower())
        if among and value not in among:
            raise InputError(f"{name} = {quoted(value)} is unknown; use one of {', '.join(among)}")
        return value

    def number(
        self, name: str, default: float | None = None, least: float = 1e-12, most: float = 1e18
    ) -> float:
        value = number(text := self.text(name, default))
        if not isinstance(value, int | float) or not least <= value <= most:
            raise InputError(
                f"{name} = {quoted(text)} is not a number from {least:g} to {most:g}; correct it"
            )
        return value

    def numbers(self, name: str) -> list[Number]:
        words = re.findall(r"[^\s,;]++", self.text(name).strip('[]{}"'))
        if wrong := next((word for word in words if number(word) is None), ""):
            raise InputError(f"{quoted(wrong)} in {name} is not a number; correct it")
        return [value for value in map(number, words) if value is not None]

    def whole(self, name: str, default: int | None = None, least: int = 1, most: int = 2**16) -> int:
        return int(self.number(name, default, least, most))
