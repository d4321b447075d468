"""Reads other tools' coefficient files, recognising each by its content. `formats` lists them."""

import re
from dataclasses import replace
from pathlib import Path

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import formats, recursive
from fir2hw.files.coefficients.contents import Contents, Hints, check_count
from fir2hw.files.coefficients.cores import amd, amd_files
from fir2hw.files.coefficients.taps import FilterFile, Taps, check_signs, taps_in
from fir2hw.files.text import decode, plain_signs, read_bytes, reading, within_size

__all__ = ["FilterFile", "Hints", "Taps", "parse_coefficients", "parse_filter", "read_filter", "taps_of"]


def read_filter(path: Path, hints: Hints | None = None, *, is_recursive: bool = False) -> FilterFile:
    hints = replace(hints or Hints(), folder=path.parent)
    with reading(path):
        data = read_bytes(path, limits.COEFFICIENT_FILE_BYTES)
        return parse_filter(data, path.name, hints, is_recursive=is_recursive)


def parse_filter(
    data: bytes, file_name: str, hints: Hints | None = None, *, is_recursive: bool = False
) -> FilterFile:
    """The filter in a file's bytes. The file's name matters only where the content is ambiguous."""
    hints = hints or Hints()
    within_size(data, limits.COEFFICIENT_FILE_BYTES)
    hints.suffix = Path(file_name).suffix.lower()
    contents = formats.binary_contents(data)
    if contents is None:
        text = decode(data)
        if core := amd_files.read(plain_signs(text), hints):
            if is_recursive:
                raise InputError("this is the configuration of a FIR or a CIC, and holds no IIR filter")
            return amd.described(core, hints, _text_contents)
        contents = _text_contents(text, hints)
    if sections := recursive.sections_in(contents, hints, is_recursive):
        shape = f"IIR filter, {len(sections)} second-order section{'s' if len(sections) > 1 else ''}"
        summary = "; ".join([shape, *contents.remarks])
        return FilterFile(summary, None, sections, contents.settings, tuple(contents.warnings))
    if "filter.method" in contents.settings:
        return FilterFile(contents.format, settings=contents.settings)
    recursive.over_denominators(contents)
    taps = taps_in(contents, hints)
    check_signs(taps)
    if contents.states_width and isinstance(taps.values[0], int) and 2 <= (taps.bits or 0) <= 32:
        contents.settings["fixed.coefficient_bits"] = taps.bits
    return FilterFile(taps.summary, taps, None, contents.settings, tuple(contents.warnings))


def parse_coefficients(data: bytes, file_name: str, hints: Hints | None = None) -> Taps:
    return taps_of(parse_filter(data, file_name, hints), file_name)


def taps_of(found: FilterFile, file_name: str) -> Taps:
    if found.sections:
        raise InputError(
            "this is a recursive (IIR) filter, not the taps of a FIR. Give the file in place of the spec, or name "
            f'it so:\n\n    [iir]\n    sections = "{file_name}"'
        )
    if found.taps is None:
        raise InputError("this configures a CIC, which has no taps; give the file in place of the spec")
    return found.taps


def _text_contents(text: str, hints: Hints) -> Contents:
    text = _tidied(text)
    if not text.strip():
        raise InputError("the file is empty; give a spec in TOML, or a file of coefficients")
    return formats.text_contents(text, hints)


def _tidied(text: str) -> str:
    """The text with ASCII signs and single spaces, checked against the limits that keep every reader quick."""
    check_count(max(text.count("\n") // 2, text.count(","), text.count(";"), text.count("(")))
    words = text.replace(",", " ").replace(";", " ").split(None, 4 * limits.FILE_NUMBERS + 4)
    check_count(len(words) // 4)
    if max(map(len, words), default=0) > limits.FILE_WORD_LENGTH:
        raise InputError(
            f"the file has a word longer than the limit of {limits.FILE_WORD_LENGTH} characters; "
            "part the numbers with spaces, commas or lines"
        )
    is_one_list = text.strip().count("\n") < 2 and text.count("[") < 2
    if (len(words) if is_one_list else len(re.findall(r"\n[ \t]*+[-+.\d]", text))) > limits.TAPS + 100:
        raise InputError(f"the file lists more numbers than the limit of {limits.TAPS} taps")
    # Thin spaces and apostrophes group thousands, where a line holds one such number.
    if not text.isascii() or "'" in text:
        text = re.sub(
            r"(?m)(?:^|(?<=[;,\t])) ?[-−]?\d{1,3}(?:[\u00a0\u2009\u202f'’]\d{3}){1,3}(?=[;,\t]|$)",
            lambda grouped: re.sub(r"[\u00a0\u2009\u202f'’]", "", grouped[0]),
            text,
        )
    return re.sub(r"[ \t]{64,}", "\t", re.sub(r"  +", " ", plain_signs(text)))
