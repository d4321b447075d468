"""Reads other tools' coefficient files, recognising each by its content. `formats` lists them."""

from dataclasses import replace
from pathlib import Path

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Hints
from fir2hw.files.coefficients.taps import FilterFile, Taps, taps_in
from fir2hw.files.text import decode, plain_signs, read_bytes, reading, within_size

__all__ = ["FilterFile", "Hints", "Taps", "parse_filter", "read_filter", "taps_of"]


def read_filter(path: Path, hints: Hints | None = None, *, is_recursive: bool = False) -> FilterFile:
    hints = replace(hints or Hints(), folder=path.parent)
    with reading(path):
        data = read_bytes(path, limits.COEFFICIENT_FILE_BYTES)
        return parse_filter(data, path.name, hints, is_recursive=is_recursive)


def parse_filter(
    data: bytes, file_name: str, hints: Hints | None = None, *, is_recursive: bool = False
) -> FilterFile:
    """The filter in a file's bytes. The file's name matters only where the content is ambiguous."""
    # Most specs name no file, and need none of the many readers.
    from fir2hw.files.coefficients import formats, recursive
    from fir2hw.files.coefficients.cores import amd

    hints = hints or Hints()
    within_size(data, limits.COEFFICIENT_FILE_BYTES)
    hints.suffix = Path(file_name).suffix.lower()
    if (contents := formats.binary_contents(data)) is None:
        text = decode(data)
        contents = amd.read(plain_signs(text), hints) or formats.text_contents(text, hints)
    summary, taps = contents.format, None
    if sections := recursive.sections_in(contents, hints, is_recursive):
        shape = f"IIR filter, {len(sections)} second-order section{'s' if len(sections) > 1 else ''}"
        summary = "; ".join([shape, *contents.remarks])
    elif "filter.method" not in contents.settings:
        recursive.over_denominators(contents)
        taps = taps_in(contents, hints)
        summary = taps.summary
    return FilterFile(
        summary, taps, sections, contents.settings, tuple(contents.warnings), contents.named_files
    )


def taps_of(found: FilterFile, file_name: str) -> Taps:
    if found.sections:
        raise InputError(
            "this is a recursive (IIR) filter, not the taps of a FIR. Give the file in place of the spec, or name "
            f'it so:\n\n    [iir]\n    sections = "{file_name}"'
        )
    if found.taps is None:
        raise InputError("this configures a CIC, which has no taps; give the file in place of the spec")
    return found.taps
