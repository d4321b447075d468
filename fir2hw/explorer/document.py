"""The spec that the page shows, as text: opened from a file, and checked."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.explorer.rewriting import edited, tables_of
from fir2hw.files.coefficients import Hints
from fir2hw.files.text import decode, within_size
from fir2hw.names import name_from
from fir2hw.pipeline.imports import Imports, standalone, value_of
from fir2hw.pipeline.load import imported, is_spec
from fir2hw.pipeline.spec import Spec, read_spec
from fir2hw.spec.overrides import overridden
from fir2hw.spec.stage_names import naming_stages, usable_names, written_names
from fir2hw.spec.toml_writer import toml_of

STARTER = """name = "lowpass"
sample_rate = "48 kHz"

[filter]
bands = [
  { from = 0, to = "6 kHz", gain = 1, ripple_db = 0.1 },
  { from = "10 kHz", to = "24 kHz", gain = 0, attenuation_db = 70 },
]
"""


def spec_of(text: str, overrides: Mapping[str, Any] | None = None) -> Spec:
    """The checked spec. No file is read, whatever the text names."""
    imports = Imports(overridden(tables_of(text), overrides or {}))
    with naming_stages(usable_names(written_names(imports.tables))):
        imports.add_named(None, Hints())
        return read_spec(imports.tables)


def fault_of(text: str) -> str:
    try:
        spec_of(text)
    except InputError as error:
        return str(error)
    return ""


def opened(
    data: bytes,
    file_name: str,
    hints: Hints,
    folder: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> tuple[str, list[str]]:
    """Open a spec or a coefficient file. Returns a self-contained spec's text, and notes on what was understood.

    Files that a spec names are read only if there is a `folder`, which only the command line gives.
    """
    try:
        imports = imported(data, file_name, folder, hints, overrides or {})
    except InputError:
        # A spec with a fault is opened all the same, to be corrected on the page.
        if is_spec(data, file_name) and not overrides and (folder is None or not _parses(data)):
            return decode(within_size(data, limits.SPEC_BYTES)), []
        raise
    name, notes = name_from(Path(file_name).stem), imports.notes + imports.warnings
    if is_spec(data, file_name) and not notes:
        missing = {"name": name} if value_of(imports.tables, "name") is None else {}
        return edited(decode(data), {**(overrides or {}), **missing}), notes
    return toml_of(standalone(imports, name)), notes


def _parses(data: bytes) -> bool:
    try:
        tables_of(decode(data))
    except InputError:
        return False
    return True
