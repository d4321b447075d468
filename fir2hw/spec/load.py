"""Specs from files and from plain tables, with single keys overridden."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fir2hw.errors import InputError
from fir2hw.spec.root import Spec, read_spec

SpecSource = Spec | Mapping[str, Any] | str | os.PathLike[str]


def load_spec(
    source: SpecSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    file_bits: int | None = None,
    column: str | int | None = None,
    variable: str | None = None,
) -> Spec:
    """Read and check a spec. `overrides` maps dotted keys, such as "fixed.input_bits", to values."""
    if isinstance(source, Spec):
        return source
    if isinstance(source, Mapping):
        return read_spec(source)
    path = Path(source)
    try:
        tables = tomllib.loads(path.read_text())
        for dotted, value in (overrides or {}).items():
            *parents, last = dotted.split(".")
            table = tables
            for parent in parents:
                table = table.setdefault(parent, {})
            table[last] = value
        return replace(read_spec(tables, path.stem), source=str(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
