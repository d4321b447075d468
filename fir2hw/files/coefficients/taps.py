"""From the chosen list to a FIR's taps: their width and scale, their sets, and the zeros that only pad them."""

import cmath
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.fixed import signed_bits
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
    taps: Taps | None
    sections: tuple[tuple[float, ...], ...] | None
    settings: Mapping[str, Any]  # by the dotted keys of a spec
    warnings: tuple[str, ...]
    named_files: tuple[Path, ...]  # the other files that were read for it


def taps_in(contents: Contents, hints: Hints) -> Taps:
    variable = choice.chosen_variable(contents, hints)
    if None not in (hints.sets, contents.sets) and hints.sets != contents.sets:
        raise InputError(f"the file says that it has {contents.sets} sets, not {hints.sets}; drop --sets")
    sets, column = hints.sets or contents.sets or 1, str(hints.column).strip().lower()
    headings = {heading.strip().lower() for heading in variable.headings}
    is_complex = any(value.imag for value in variable.values) or bool({"im", "imag", "imaginary"} & headings)
    is_part = is_complex and column in _PARTS and len(headings - {"", "n", "index"}) <= 2
    is_in_sets = sets > 1 and len(variable.rows) in (1, sets, len(variable.values))
    is_set = is_in_sets and column in map(str, range(sets))
    hints.used |= {"sets", "column"}
    values, place = choice.chosen_column(variable, None if is_part or is_set else hints.column, sets)
    is_plain = sum(other.is_list for other in contents.variables) == 1 and is_name_of_taps(variable.name)
    named = f"variable {variable.name[:40]}" if variable.name and not is_plain else ""
    _check_values(values, sets)
    values = _with_gain(values, variable, contents)
    remarks, peak = contents.remarks, peak_gain(values, sets) if is_part or is_set else 0.0
    if is_part:
        values = [getattr(value, _PARTS[column]) for value in values]
        remarks.append(f"the {'real' if column[0] == 'r' else 'imaginary'} part")
    if is_set:
        values, sets = values[int(column) * len(values) // sets :][: len(values) // sets], 1
        remarks.append(f"set {column}")
    if not any(values):
        raise InputError("every tap is 0; were they printed with too few digits?")
    taps, shape = _formatted(values, variable, hints)
    are_words = isinstance(taps[0], int)
    if peak and variable.fraction_bits is None and are_words:
        variable.fraction_bits = round(math.log2(peak))
        remarks.append(f"{variable.fraction_bits} fraction bits, the same for each part of the file")
    if padding := _padding(taps) if sets == 1 and not peak else 0:
        taps = taps[:-padding]
        remarks.append(f"{padding} zeros of padding at the end left out")
    if contents.states_width and are_words and signed_bits(*taps) < (variable.bits or 0) <= 32:
        contents.settings["fixed.coefficient_bits"] = variable.bits
    length = len(taps) // sets
    signs = {mirror_sign(taps[k : k + length], 0 if are_words else 1e-6) for k in range(0, len(taps), length)}
    symmetry = "even" if signs == {1} else "odd" if signs == {-1} else "no"
    count = f"{sets} sets of {length}" if sets > 1 else length
    said = [
        f"{contents.format}, {count} {shape}, {symmetry} symmetry",
        named,
        place,
        *variable.remarks,
        *remarks,
    ]
    return Taps(
        tuple(taps), variable.bits, variable.fraction_bits, "; ".join(filter(None, said)), sets, padding
    )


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


def _formatted(found: list[Number], variable: Variable, hints: Hints) -> tuple[list, str]:
    """The taps in one type, and how to describe them. The variable is left with their width and fraction bits."""
    bits, point = variable.bits, variable.fraction_bits
    if any(value.imag for value in found):
        return [complex(value) for value in found], "complex taps"
    values = [value.real for value in found]
    peak = max(map(abs, values))
    # MATLAB and numpy.savetxt store integers as floats.
    stored_whole = (peak > 1 or bits is not None) and peak < 2**32 and all(value % 1 == 0 for value in values)
    if (stored_whole or all(isinstance(value, int) for value in values)) and not variable.is_scaled:
        hints.used |= {"file_bits", "file_fraction_bits"}
        variable.fraction_bits = point = (
            point if hints.file_fraction_bits is None else hints.file_fraction_bits
        )
        words = _fitted([int(value) for value in values], variable, hints.file_bits)
        width = f"{variable.bits} bits" if variable.bits else f"{signed_bits(*words)} bits needed"
        return (
            words,
            f"integer taps, {width}, {'no scale given' if point is None else f'{point} fraction bits'}",
        )
    if bits and point is not None:
        steps = [value * 2.0 ** min(point, 200) for value in values]
        if signed_bits(*map(round, steps)) <= bits and all(abs(step - round(step)) < 1e-3 for step in steps):
            shape = f"taps already quantized to {bits} bits, {point} fraction bits"
            return [round(step) / 2.0**point for step in steps], shape
    variable.bits = variable.fraction_bits = None
    return list(map(float, values)), f"real taps, the largest {peak:.4g}"


def _padding(taps: list[Number]) -> int:
    """How many trailing zeros hide a symmetry. Leading zeros are a delay, so as many trailing ones stay."""
    places = [index for index, tap in enumerate(taps) if tap]
    spare = len(taps) - 1 - places[-1] - places[0]
    return spare if spare > 0 and len(places) > 1 and mirror_sign(taps[:-spare], 1e-6) else 0


def _fitted(values: list[int], variable: Variable, file_bits: int | None) -> list[int]:
    if variable.bits and file_bits not in (None, variable.bits):
        raise InputError(f"the file's words have {variable.bits} bits, not {file_bits}; drop --file-bits")
    variable.bits = bits = variable.bits or file_bits
    is_in_doubt = not bits and variable.fraction_bits is None and _seems_unsigned(values)
    if not is_in_doubt and signed_bits(*values) <= (bits or math.inf):
        return values
    if bits and (min(values) < 0 or max(values) >> bits):
        raise InputError(f"{max(values, key=abs)} does not fit in {bits} bits; correct the tap or the width")
    if file_bits is None:
        raise InputError(
            f"no tap has a sign, and {max(values)} may be a negative one in two's complement; pass --file-bits "
            f"{bits or 'N'}, the width that your design declares for them, sign included"
        )
    variable.remarks.append("unsigned words are read as two's complement")
    return [numbers.signed(value, file_bits, f"the tap {value}") for value in values]


def _seems_unsigned(values: list[int]) -> bool:
    """Whether positive integers run more smoothly as two's complement, as a memory's dump does."""
    words, top = np.array([0, *values, 0], dtype=float), 2.0 ** max(values).bit_length()
    if min(values) < 0 or max(values) < max(top * 7 / 8, 224) or not any(0 < v < top / 2 for v in values):
        return False
    as_written, as_signed = (abs(np.diff(w)).sum() for w in (words, words - top * (words >= top / 2)))
    return bool(as_written > max(as_signed, 2 * max(values)))
