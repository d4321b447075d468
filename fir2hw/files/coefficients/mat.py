"""MATLAB's .mat files of level 5 (-v6 and -v7): their numeric arrays, also inside structures and cells.

scipy.io.loadmat inflates without a bound and trusts the sizes and type codes in the file, so a damaged file can
take the process down. Checking those beforehand is all the work of reading the part of the format that holds taps.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Contents, Variable, check_count, check_variables
from fir2hw.files.coefficients.structured import array_variable, check_inflated

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPRESSED = 15
_CELL, _STRUCT, _OBJECTS, _REALS, _NUMBERS = 1, 2, (3, 17), (6, 7), range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


@np.errstate(all="ignore")
def read(data: bytes) -> Contents:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("this .mat file is version 7.3 (HDF5); in MATLAB, save it again with the option -v7")
    order, variables, count = "<" if data[126:128] == b"IM" else ">", list[Variable](), 0
    try:
        for variable in (found for matrix in _matrices(data, order) for found in _walk(matrix, order, "", 0)):
            variables.append(variable)
            check_variables(len(variables))
            check_count(count := count + len(variable.values))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, RuntimeError, zlib.error):
        raise InputError("the .mat file is damaged or cut short; save it again") from None
    has_numbers = any(len(variable.values) > 1 for variable in variables)
    return Contents("MATLAB .mat", [v for v in variables if v.values or (v.fault and not has_numbers)])


def _matrices(data: bytes, order: str) -> Iterator[memoryview]:
    inflated = 0
    for kind, matrix in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            matrix = memoryview(zlib.decompressobj().decompress(matrix, limits.COEFFICIENT_FILE_BYTES + 1))
            check_inflated(inflated := inflated + len(matrix))
            ((_, matrix),) = _elements(matrix, order)
        yield matrix


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # a small element holds its size and its data in the tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > len(data):
            raise ValueError
        yield kind, data[start : start + size]
        data = data[end:]


def _walk(matrix: memoryview, order: str, name: str, depth: int) -> Iterator[Variable]:
    if depth > limits.NESTING:
        raise InputError(f"variables nest deeper than the limit of {limits.NESTING}; save the taps alone")
    parts = _elements(matrix, order)

    def next_array() -> np.ndarray:
        kind, data = next(parts)
        return np.frombuffer(data, order + _TYPES[kind])

    flags = int(next_array()[0]) if matrix else 0
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, *_NUMBERS) or flags & _LOGICAL_FLAG:
        fault = "only MATLAB can open a filter object; save its taps, as with b = Hd.Numerator; save taps b"
        yield Variable(name, [], fault=fault if kind in _OBJECTS else "")
        return
    shape, own_name = next_array()[:16].tolist(), bytes(next(parts)[1][:64]).decode("latin-1")
    name = name or own_name
    if kind == _CELL:
        for index, (_, part) in enumerate(parts, 1):
            yield from _walk(part, order, f"{name}{{{index}}}", depth + 1)
    elif kind == _STRUCT:
        length = int(next_array()[0]) or 1
        fields = np.frombuffer(next(parts)[1], f"S{length}")
        for index, (_, part) in enumerate(parts):
            place = f"({index // len(fields) + 1})" if math.prod(shape) > 1 else ""
            field = fields[index % len(fields)][:64].decode("latin-1")
            yield from _walk(part, order, f"{name}{place}.{field}", depth + 1)
    elif name:  # the workspace that hides behind objects has none
        check_count(len(array := next_array()))
        array = array.astype(float) if kind in _REALS else array
        array = array + 1j * next_array() if flags & _COMPLEX_FLAG else array
        yield array_variable(name, array.reshape(shape, order="F"))
