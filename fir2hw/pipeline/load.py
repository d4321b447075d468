"""Specs from files and from plain tables, with single keys overridden and coefficient files read in."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import Hints, parse_filter
from fir2hw.files.coefficients.equalizer import has_filter_lines
from fir2hw.files.text import decode, read_bytes, reading, within_size
from fir2hw.kinds.table import KINDS
from fir2hw.pipeline.imports import Imports
from fir2hw.pipeline.spec import Spec, read_spec
from fir2hw.spec.overrides import overridden, parse_override
from fir2hw.spec.stage_names import naming_stages, usable_names, with_names, written_names
from fir2hw.spec.toml_text import parse_toml
from fir2hw.spec.values import Choice, Integer, Reader

__all__ = ["SpecSource", "hints_of", "imported", "is_spec", "load_spec", "parse_override"]

SpecSource = Spec | Mapping[str, Any] | str | os.PathLike[str]

_TABLES = "|".join([*KINDS, "stage", "input", "fixed", "verilog"])
_LOOKS_LIKE_SPEC = re.compile(
    rf"(?im)^[ \t]*+(?:\[\[? ?(?:{_TABLES})[\w.]*+ ?\]|(?:{_TABLES})\.(?:bands|coefficients|size|method|taps) ?=)"
)
_HINTS: dict[str, Reader] = {
    "file_bits": Integer(2, 64),
    "file_fraction_bits": Integer(-64, 128),
    "sets": Integer(1, limits.SETS),
    "feedback": Choice("added", "subtracted"),
}


def load_spec(
    source: SpecSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    file_bits: int | None = None,
    column: str | int | None = None,
    variable: str | None = None,
    sets: int | None = None,
    feedback: str | None = None,
    file_fraction_bits: int | None = None,
    default_rate: float | None = None,
) -> Spec:
    """Read and check a spec. `overrides` maps dotted keys, such as "fixed.input_bits", to values.

    A file of coefficients, or a vendor core's configuration, may be given in place of a spec. The keyword arguments
    supply what such a file, or one that the spec names, does not state. A spec of one table that needs a rate, and
    has none, takes `default_rate`.
    """
    hints = hints_of(
        file_bits=file_bits,
        column=column,
        variable=variable,
        sets=sets,
        feedback=feedback,
        file_fraction_bits=file_fraction_bits,
    )
    if isinstance(source, Spec):
        if overrides or hints != Hints():
            raise InputError(
                "a spec that is already loaded cannot be changed; pass its file or its tables instead"
            )
        return source
    if isinstance(source, Mapping):
        imports = Imports(overridden(source, overrides or {}))
        with naming_stages(usable_names(written_names(imports.tables))):
            imports.add_named(Path(), hints)
        return _spec(imports, "filter", default_rate)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a spec is a file's path or a dict of tables, not {type(source).__name__}; "
            'for your own taps pass {"filter": {"coefficients": taps}}'
        )
    path = Path(source)
    with reading(path):
        data = read_bytes(path, limits.COEFFICIENT_FILE_BYTES)
        imports = imported(data, path.name, path.parent, hints, overrides or {}, has_rate=bool(default_rate))
        spec = _spec(imports, path.stem, default_rate)
    return replace(spec, source=str(path), paths=(path, *spec.paths))


def hints_of(**said: Any) -> Hints:
    """What the user says of a coefficient file, checked."""
    for name, reader in _HINTS.items():
        if said.get(name) is not None:
            said[name] = reader.read(said[name], f"--{name.replace('_', '-')}")
    return Hints(**said)


def _start_of(data: bytes) -> str:
    try:
        return decode(data[:65536])
    except InputError:  # a binary file
        return ""


def is_spec(data: bytes, file_name: str) -> bool:
    return file_name.lower().endswith(".toml") or _LOOKS_LIKE_SPEC.search(_start_of(data)) is not None


def imported(
    data: bytes,
    file_name: str,
    folder: Path | None,
    hints: Hints,
    overrides: Mapping[str, Any],
    *,
    has_rate: bool = False,
) -> Imports:
    """The tables of a spec, or of a file that stands for one. Other files are read only from a `folder`."""
    imports = Imports({})
    if is_spec(data, file_name):
        imports.tables = overridden(parse_toml(decode(within_size(data, limits.SPEC_BYTES))), overrides)
    elif has_filter_lines(_start_of(data)):
        imports.tables = {"iir": {}}
        imports.add_equalizer("iir", file_name, decode(within_size(data, limits.SPEC_BYTES)))
        imports.tables = overridden(imports.tables, overrides)
        if "sample_rate" not in imports.tables and not has_rate:
            raise InputError(
                'an equalizer\'s settings hold no sample rate; pass one, as --set sample_rate="48 kHz"'
            )
    else:
        imports.add_whole(file_name, parse_filter(data, file_name, replace(hints, folder=folder)), overrides)
    with naming_stages(usable_names(written_names(imports.tables))):
        imports.add_named(folder, hints)
    return imports


def _spec(imports: Imports, stem: str, default_rate: float | None) -> Spec:
    with naming_stages(names := usable_names(written_names(imports.tables))):
        try:
            spec = read_spec(imports.tables, stem)
        except InputError:
            if not default_rate or not imports.can_take_a_rate:
                raise
            spec = read_spec(imports.tables | {"sample_rate": default_rate}, stem)
    notes = tuple(with_names(note, names) for note in (*imports.notes, *spec.notes))
    warnings = tuple(with_names(warning, names) for warning in imports.warnings)
    return replace(spec, notes=notes, warnings=warnings, paths=tuple(imports.paths))
