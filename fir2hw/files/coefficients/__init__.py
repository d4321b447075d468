"""Reading other tools' coefficient files, by their content. A format is one reader and one row below."""

import cmath
import re
from dataclasses import dataclass
from pathlib import Path

from fir2hw import limits
from fir2hw.blocks.fixed import signed_bits
from fir2hw.errors import InputError
from fir2hw.files import npy
from fir2hw.files.coefficients import (
    choice,
    coe,
    fcf,
    mat,
    matlab_text,
    memory,
    mif,
    numbers,
    radio,
    recursive,
    source,
    structured,
    table,
)
from fir2hw.files.coefficients.choice import RecursiveFilterError
from fir2hw.files.coefficients.contents import Contents, Hints, Number, Variable, check_count, mirror_sign
from fir2hw.files.text import decode, plain_signs, read_bytes, reading, within_size

__all__ = [
    "Hints",
    "RecursiveFilterError",
    "Taps",
    "parse_coefficients",
    "parse_sections",
    "read_coefficients",
    "read_sections",
]

# The first that knows the text reads it; plain tables take the rest.
_TEXT_READERS = (
    coe.read,
    mif.read,
    fcf.read,
    radio.read_ad9361,
    radio.read_gnuradio,
    matlab_text.read_octave,
    structured.read_json,
    source.read,
    matlab_text.read_printed,
    memory.read,
)


@dataclass(frozen=True)
class Taps:
    """All integers or all floats, as written. Floats with `fraction_bits` lie exactly on that grid."""

    values: tuple[int, ...] | tuple[float, ...]
    bits: int | None
    fraction_bits: int | None
    summary: str  # one line on what was understood


def read_coefficients(path: Path, hints: Hints | None = None) -> Taps:
    with reading(path):
        return parse_coefficients(read_bytes(path, limits.COEFFICIENT_FILE_BYTES), path.name, hints)


def parse_coefficients(data: bytes, file_name: str, hints: Hints | None = None) -> Taps:
    """The taps in a file's bytes. The name only settles what the content leaves open."""
    hints = hints or Hints()
    contents = _contents(data, file_name, hints)
    try:
        variable = choice.chosen_variable(contents, hints)
        values, place = choice.chosen_column(variable, hints)
    except RecursiveFilterError:
        one_row = (
            len(contents.variables) == 1 and len(contents.variables[0].values) == 6 and not contents.recursive
        )
        raise RecursiveFilterError(
            "this is a recursive (IIR) filter, not the taps of a FIR"
            + (" (if these six numbers are taps, pass --column all)" if one_row else "")
            + f'. To build it, write a spec with these two lines:\n\n    [iir]\n    sections = "{file_name}"'
        ) from None
    several = sum(len(other.values) > 1 for other in contents.variables) > 1
    remarks = [f"variable {variable.name[:40]}" if several else "", place, *contents.remarks]
    return _checked(values, variable, hints, contents.format, remarks)


def read_sections(path: Path, variable: str | None = None) -> recursive.Sections:
    """A recursive filter as rows of b0, b1, b2, a0, a1, a2, with any scale values multiplied in."""
    with reading(path):
        return parse_sections(read_bytes(path, limits.COEFFICIENT_FILE_BYTES), path.name, variable)


def parse_sections(data: bytes, file_name: str, variable: str | None = None) -> recursive.Sections:
    hints = Hints(variable=variable)
    contents = _contents(data, file_name, hints)
    variables = contents.variables
    if len(variables) == 1 and 2 <= len(variables[0].headings) <= 3:  # columns b and a
        rows = variables[0].rows
        variables = [
            Variable(heading, [[row[k] for row in rows if k < len(row)]])
            for k, heading in enumerate(variables[0].headings)
        ]
    return recursive.sections_of(variables, choice.named_variable(contents, hints))


def _contents(data: bytes, file_name: str, hints: Hints) -> Contents:
    within_size(data, limits.COEFFICIENT_FILE_BYTES)
    hints.suffix = Path(file_name).suffix.lower()
    if data.startswith(npy.MAGIC):
        return structured.read_npy(data)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return structured.read_npz(data)
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM"):
        return mat.read(data)
    if data.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")):
        raise InputError("the file is compressed; unpack it first")
    if data.startswith(b"RIFF"):
        raise InputError(
            "this is a WAV file: a signal, which `fir2hw run` takes with -i, and not a list of taps"
        )
    text = _tidied(decode(data))
    if not text.strip():
        raise InputError("the file is empty; give a spec in TOML, or a file of coefficients")
    for read in _TEXT_READERS:
        if contents := read(text, hints):
            return contents
    return table.read(text, hints)


def _tidied(text: str) -> str:
    """With plain signs and single spaces, and within the limits that keep every reader quick."""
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


def _checked(found: list[Number], variable: Variable, hints: Hints, name: str, remarks: list[str]) -> Taps:
    if len(found) > limits.TAPS:
        raise InputError(f"the filter has {len(found)} taps; the limit is {limits.TAPS}")
    for index, value in enumerate(found):
        if value.imag:
            raise InputError(
                "the taps are complex; fir2hw builds filters with real coefficients, so save the real and the "
                "imaginary parts as two filters"
            )
        if not cmath.isfinite(value) or abs(value) > 1e18:
            raise InputError(f"tap {index} is {value.real:g}; a tap must be a finite number of at most 1e18")
    if not any(found):
        raise InputError("every tap is 0; were they printed with too few digits?")
    values = [value.real for value in found]
    bits, fraction_bits = variable.bits, variable.fraction_bits
    peak = max(map(abs, values))
    written_whole = all(isinstance(value, int) for value in values)
    # MATLAB and numpy.savetxt store integers as floats.
    stored_whole = (peak > 1 or bits is not None) and peak < 2**32 and all(value % 1 == 0 for value in values)
    if (written_whole or stored_whole) and not variable.is_scaled:
        integers, bits = _fitted([int(value) for value in values], bits, hints, remarks)
        width = f"{bits} bits" if bits else f"{signed_bits(*integers)} bits needed"
        scale = "no scale given" if fraction_bits is None else f"{fraction_bits} fraction bits"
        taps: tuple[int, ...] | tuple[float, ...] = tuple(integers)
        shape = f"{len(taps)} integer taps, {width}, {scale}"
    else:
        taps = tuple(float(value) for value in values)
        if bits and fraction_bits is not None and _on_grid(taps, bits, fraction_bits):
            shape = f"{len(taps)} taps already quantized to {bits} bits, {fraction_bits} fraction bits"
            taps = tuple(round(tap * 2.0**fraction_bits) / 2.0**fraction_bits for tap in taps)
        else:
            bits = fraction_bits = None
            shape = f"{len(taps)} real taps, the largest {peak:.4g}"
    symmetry = {1: "even symmetry", -1: "odd symmetry", 0: "no symmetry"}[
        mirror_sign(taps, 0 if isinstance(taps[0], int) else 1e-6)
    ]
    summary = "; ".join(filter(None, [f"{name}, {shape}, {symmetry}", *remarks]))
    return Taps(taps, bits, fraction_bits, summary)


def _on_grid(taps: tuple[float, ...], bits: int, fraction_bits: int) -> bool:
    steps = [tap * 2.0 ** min(fraction_bits, 200) for tap in taps]
    return all(abs(step - round(step)) < 1e-3 for step in steps) and signed_bits(*map(round, steps)) <= bits


def _fitted(
    values: list[int], stated: int | None, hints: Hints, remarks: list[str]
) -> tuple[list[int], int | None]:
    hints.used.add("file_bits")
    if stated and hints.file_bits not in (None, stated):
        raise InputError(
            f"the file says that its words have {stated} bits, not {hints.file_bits}; drop --file-bits"
        )
    bits = stated or hints.file_bits
    if bits is None or signed_bits(*values) <= bits:
        return values, bits
    if hints.file_bits is None or min(values) < 0:
        if hints.file_bits is None and min(values) >= 0 and max(values) < 1 << bits:
            raise InputError(
                f"{max(values)} does not fit in {bits} signed bits; if the words are two's complement written "
                f"without a sign, pass --file-bits {bits}"
            )
        raise InputError(
            f"the tap {max(values, key=abs)} does not fit in {bits} bits; correct the tap or the width"
        )
    remarks.append("unsigned words are read as two's complement")
    return [numbers.signed(value, bits, f"the tap {value}") for value in values], bits
