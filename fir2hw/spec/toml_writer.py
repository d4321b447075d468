"""A spec's plain tables as TOML that people can read and edit."""

import json
import re
from collections.abc import Mapping
from typing import Any

_NUMBERS_A_LINE = 6


def toml_of(tables: Mapping[str, Any]) -> str:
    def entries(table: Mapping[str, Any]) -> str:
        return "".join(f"{_key(key)} = {literal(value)}\n" for key, value in table.items())

    top, parts = {}, []
    for key, value in tables.items():
        if isinstance(value, Mapping):
            parts.append(f"[{_key(key)}]\n{entries(value)}")
        elif isinstance(value, list) and value and all(isinstance(entry, Mapping) for entry in value):
            parts += [f"[[{_key(key)}]]\n{entries(entry)}" for entry in value]
        else:
            top[key] = value
    return "\n".join([entries(top), *parts]).lstrip("\n")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else literal(name)


def literal(value: Any, is_inline: bool = False) -> str:
    """A value as TOML, with one band on each line and taps in rows."""
    if isinstance(value, Mapping):
        pairs = (f"{_key(key)} = {literal(entry, True)}" for key, entry in value.items() if entry is not None)
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, complex):
        return f"[{value.real!r}, {value.imag!r}]"
    if isinstance(value, int | float):
        return repr(value)
    if not isinstance(value, list | tuple):
        return json.dumps("" if value is None else str(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    entries = [literal(entry, True) for entry in value]
    each = 1 if any(isinstance(entry, Mapping | list | tuple) for entry in value) else _NUMBERS_A_LINE
    if is_inline or (each > 1 and len(entries) <= each):
        return f"[{', '.join(entries)}]"
    return (
        "[\n"
        + "".join(f"  {', '.join(entries[k : k + each])},\n" for k in range(0, len(entries), each))
        + "]"
    )
