"""From the chosen list to a FIR's taps: their width and scale, their sets, and the zeros that only pad them."""

import cmath
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.blocks.fixed import signed_bits
from fir2hw.errors import InputError
from fir2hw.files.cells import Number
from fir2hw.files.coefficients import choice, numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, is_name_of_taps, mirror_sign
from fir2hw.files.coefficients.gain import stated_factor

_GAIN = re.compile(r"\w*gain\w*(?<!db)|(\w+_)?(scale(_?factor)?|divisor)")
_PARTS = {"re": "real", "real": "real", "im": "imag", "imag": "imag"}


@dataclass(frozen=True)
class Taps:
    """All integers, all floats or all complex, as written. Floats with `fraction_bits` lie exactly on that grid."""

    values: tuple[int, ...] | tuple[float, ...] | tuple[complex, ...]
    bits: int | None
    fraction_bits: int | None
    summary: str  # one line on what was understood
    sets: int = 1  # how many filters of equal length the values hold, one after another
    padding: int = 0  # how many zeros at the end were left out, since they hid the symmetry


@dataclass(frozen=True)
class FilterFile:
    """A FIR's taps, or a recursive filter's sections, or neither where the settings describe a CIC."""

    summary: str  # one line on what was understood
    taps: Taps | None = None
    sections: tuple[tuple[float, ...], ...] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # by the dotted keys of a spec
    warnings: tuple[str, ...] = ()
    named_files: tuple[Path, ...] = ()  # the other files that were read for it


def taps_in(contents: Contents, hints: Hints) -> Taps:
    variable = choice.chosen_variable(contents, hints)
    if None not in (hints.sets, contents.sets) and hints.sets != contents.sets:
        raise InputError(f"the file says that it has {contents.sets} sets, not {hints.sets}; drop --sets")
    sets, column = hints.sets or contents.sets or 1, str(hints.column).strip().lower()
    headings = {heading.strip().lower() for heading in variable.headings}
    is_complex = any(value.imag for value in variable.values) or bool({"im", "imag", "imaginary"} & headings)
    is_part = is_complex and column in _PARTS and len(headings - {"", "n", "index"}) <= 2
    is_set = (
        sets > 1 and column in map(str, range(sets)) and len(variable.rows) in (1, sets, len(variable.values))
    )
    hints.used |= {"sets", "column"}
    values, place = choice.chosen_column(variable, None if is_part or is_set else hints.column, sets)
    is_plain = sum(other.is_list for other in contents.variables) == 1 and is_name_of_taps(variable.name)
    remarks = [f"variable {variable.name[:40]}" if variable.name and not is_plain else "", place]
    _check_values(values, sets)
    values = _with_gain(values, variable, contents)
    remarks += variable.remarks + contents.remarks
    peak = peak_gain(values, sets) if is_part or is_set else 0.0
    if is_part:
        values = [getattr(value, _PARTS[column]) for value in values]
        remarks.append(f"the {'real' if column[0] == 'r' else 'imaginary'} part")
    if is_set:
        values, sets = values[int(column) * len(values) // sets :][: len(values) // sets], 1
        remarks.append(f"set {column}")
    if not any(values):
        raise InputError("every tap is 0; were they printed with too few digits?")
    taps, bits, fraction_bits, shape = _formatted(values, variable, hints, remarks)
    if peak and fraction_bits is None and isinstance(taps[0], int):
        fraction_bits = round(math.log2(peak))
        remarks.append(f"{fraction_bits} fraction bits, the same for each part of the file")
    if padding := _padding(taps) if sets == 1 and not peak else 0:
        taps = taps[:-padding]
        remarks.append(f"{padding} zeros of padding at the end left out")
    length, tolerance = len(taps) // sets, 0 if isinstance(taps[0], int) else 1e-6
    signs = {mirror_sign(taps[k : k + length], tolerance) for k in range(0, len(taps), length)}
    symmetry = "even" if signs == {1} else "odd" if signs == {-1} else "no"
    count = f"{sets} sets of {length}" if sets > 1 else length
    summary = "; ".join(filter(None, [f"{contents.format}, {count} {shape}, {symmetry} symmetry", *remarks]))
    if contents.states_width and isinstance(taps[0], int) and 2 <= (bits or 0) <= 32:
        contents.settings["fixed.coefficient_bits"] = bits
    return Taps(tuple(taps), bits, fraction_bits, summary, sets, padding)


def peak_gain(values: Sequence[Number], sets: int = 1) -> float:
    rows = np.array(values, dtype=complex).reshape(sets, -1)
    return float(abs(np.fft.fft(rows, 16 << rows.shape[1].bit_length())).max())


def _check_values(values: list[Number], sets: int) -> None:
    if len(values) > limits.TAPS:
        raise InputError(f"the filter has {len(values)} taps; the limit is {limits.TAPS}")
    if len(values) % sets:
        raise InputError(f"{len(values)} taps do not make {sets} sets of equal length; correct either number")
    for index, value in enumerate(values):
        if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > 1e18:
            shown = value if value.imag else value.real
            raise InputError(f"tap {index} is {shown:g}; a tap must be a finite number of at most 1e18")


def _with_gain(values: list[Number], variable: Variable, contents: Contents) -> list[Number]:
    constants = [v for v in contents.variables if len(v.values) == 1 and _GAIN.fullmatch(v.key[-80:])]
    if not constants or len(values) < 2:
        return values
    if sum(other.is_list for other in contents.variables) > 1:
        contents.divisors = set()  # the code may divide another filter by it
    factor = stated_factor(constants, (peak_gain(values), abs(sum(values))), contents, "set filter.scale to")
    if factor == 1:
        return values
    if math.frexp(factor)[0] == 0.5 and all(isinstance(value, int) for value in values):
        variable.fraction_bits = 1 - math.frexp(factor)[1]
        return values
    variable.bits, variable.fraction_bits, variable.is_scaled = None, None, True
    return [value * factor for value in values]


def _formatted(
    found: list[Number], variable: Variable, hints: Hints, remarks: list[str]
) -> tuple[list, int | None, int | None, str]:
    """The taps in one type, their width and fraction bits, and how to describe them."""
    bits, fraction_bits = variable.bits, variable.fraction_bits
    if any(value.imag for value in found):
        return [complex(value) for value in found], bits, fraction_bits, "complex taps"
    values = [value.real for value in found]
    peak = max(map(abs, values))
    written_whole = all(isinstance(value, int) for value in values)
    # MATLAB and numpy.savetxt store integers as floats.
    stored_whole = (peak > 1 or bits is not None) and peak < 2**32 and all(value % 1 == 0 for value in values)
    if (written_whole or stored_whole) and not variable.is_scaled:
        integers, bits = _fitted([int(value) for value in values], variable, hints, remarks)
        hints.used.add("file_fraction_bits")
        fraction_bits = fraction_bits if hints.file_fraction_bits is None else hints.file_fraction_bits
        width = f"{bits} bits" if bits else f"{signed_bits(*integers)} bits needed"
        scale = "no scale given" if fraction_bits is None else f"{fraction_bits} fraction bits"
        return integers, bits, fraction_bits, f"integer taps, {width}, {scale}"
    steps = np.array(values, dtype=float) * 2.0 ** min(fraction_bits or 0, 200)
    is_on_grid = bits and fraction_bits is not None and abs(steps - np.round(steps)).max() < 1e-3
    if is_on_grid and signed_bits(round(steps.min()), round(steps.max())) <= (bits or 0):
        shape = f"taps already quantized to {bits} bits, {fraction_bits} fraction bits"
        return (np.round(steps) / 2.0 ** (fraction_bits or 0)).tolist(), bits, fraction_bits, shape
    return list(map(float, values)), None, None, f"real taps, the largest {peak:.4g}"


def _padding(taps: list[Number]) -> int:
    """How many trailing zeros hide a symmetry. Leading zeros are a delay, so as many trailing ones stay."""
    places = [index for index, tap in enumerate(taps) if tap]
    spare = len(taps) - 1 - places[-1] - places[0]
    return spare if spare > 0 and len(places) > 1 and mirror_sign(taps[:-spare], 1e-6) else 0


def _fitted(
    values: list[int], variable: Variable, hints: Hints, remarks: list[str]
) -> tuple[list[int], int | None]:
    hints.used.add("file_bits")
    if variable.bits and hints.file_bits not in (None, variable.bits):
        raise InputError(
            f"the file's words have {variable.bits} bits, not {hints.file_bits}; drop --file-bits"
        )
    bits = variable.bits or hints.file_bits
    if (
        signed_bits(*values) <= bits
        if bits
        else variable.fraction_bits is not None or not _seems_unsigned(values)
    ):
        return values, bits
    if bits and (min(values) < 0 or max(values) >> bits):
        raise InputError(
            f"the tap {max(values, key=abs)} does not fit in {bits} bits; correct it or the width"
        )
    if hints.file_bits is None:
        raise InputError(
            f"no tap has a sign, and {max(values)} may be a negative one in two's complement; pass --file-bits "
            f"{bits or 'N'}, the width that your design declares for them, sign included"
        )
    remarks.append("unsigned words are read as two's complement")
    return [numbers.signed(value, hints.file_bits, f"the tap {value}") for value in values], bits


def _seems_unsigned(values: list[int]) -> bool:
    """Whether positive integers run more smoothly as two's complement, as a memory's dump does."""
    words, top = np.array([0, *values, 0], dtype=float), 2.0 ** max(values).bit_length()
    if min(values) < 0 or max(values) < max(top * 7 / 8, 224) or not any(0 < v < top / 2 for v in values):
        return False
    as_written, as_signed = (abs(np.diff(w)).sum() for w in (words, words - top * (words >= top / 2)))
    return bool(as_written > max(as_signed, 2 * max(values)))
