"""Single keys of a spec, overridden by their dotted names."""

import re
from collections.abc import Mapping
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.text import quoted
from fir2hw.spec.stage_names import usable_names, written_names
from fir2hw.spec.tables import canonical_key
from fir2hw.spec.toml_text import parse_value

_STEP = re.compile(r"([^.\[\]=]+)((?:\[\d{1,6}\])*)")


def parse_override(text: str) -> tuple[str, Any]:
    """`fixed.input_bits=12` as a key and its value. Text needs no quotes."""
    dotted, equals, written = text.partition("=")
    if not equals or not dotted.strip() or not written.strip():
        raise InputError(f"--set {quoted(text, 80)} is not KEY=VALUE; write it as --set fixed.input_bits=12")
    try:
        return dotted.strip(), parse_value(written)
    except InputError as error:
        reason = str(error).rpartition('": ')[2]
        raise InputError(f"--set {dotted.strip()[:80]}: {reason}") from None


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with the keys set. A stage goes by its name, or by its index, as `stage[0]`.

    A value of None removes its key, and an index just past a list's end appends a table.
    """
    result: Any = tables
    for dotted, value in overrides.items():
        first, *rest = steps_of(dotted)
        names = {name.lower(): index for index, name in usable_names(written_names(result)).items()}
        if first not in names and re.fullmatch(r"stage\d+", str(first)):
            known = f"the stages are {quoted(', '.join(names), 200)}" if names else "it has no [[stage]]"
            raise InputError(f"cannot set {dotted}: the spec has no {first}; {known}")
        start: list[str | int] = ["stage", names[str(first)]] if first in names else [first]
        result = _with(result, [*start, *rest], value, dotted)
    return dict(result)


def steps_of(dotted: str) -> list[str | int]:
    steps: list[str | int] = []
    for part in dotted.split("."):
        found = _STEP.fullmatch(part.strip())
        if not found or len(steps) + part.count("[") > limits.NESTING:
            raise InputError(
                f"cannot set {quoted(dotted, 80)}; keys look like fixed.input_bits or stage2.taps"
            )
        steps.append(int(found[1]) if re.fullmatch(r"[0-9]{1,6}", found[1]) else canonical_key(found[1]))
        steps += map(int, re.findall(r"\d+", found[2]))
    return steps


def _with(node: Any, steps: list[str | int], value: Any, dotted: str) -> Any:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(step, int):
        if isinstance(node, list | tuple) and step == len(node) and not rest and isinstance(value, Mapping):
            return [*node, value]
        if not isinstance(node, list | tuple) or step >= len(node):
            has = (
                f"has {len(node)} entries, counted from 0"
                if isinstance(node, list | tuple)
                else "has no such list"
            )
            raise InputError(f"cannot set {dotted}: there is no entry {step}, since the spec {has}")
        entry = _with(node[step], rest, value, dotted)
        return [*node[:step], *([] if entry is None else [entry]), *node[step + 1 :]]
    if not isinstance(node, Mapping):
        way_out = (
            "say which entry, as in stage[0].taps" if isinstance(node, list | tuple) else "it is not a table"
        )
        raise InputError(f"cannot set {dotted}: what stands before {step} has no keys; {way_out}")
    written = next((key for key in node if canonical_key(key) == step), step)
    table = {**node, written: _with(node.get(written, {}), rest, value, dotted)}
    if table[written] is None:
        del table[written]
    return table
