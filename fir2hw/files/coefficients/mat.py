"""MATLAB's .mat files of level 5 (-v6 and -v7): their numeric arrays, also inside structures and cells.

scipy.io.loadmat inflates without a bound and trusts the sizes and type codes in the file, so a damaged file can
take the process down. The part of the format that holds taps is small enough to read with every size checked.
"""

import math
import zlib
from collections.abc import Iterator
from typing import Literal

import numpy as np

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Contents, Variable, check_count, check_variables
from fir2hw.files.coefficients.structured import array_variable, inflates

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _DOUBLE, _SINGLE, _LAST_NUMERIC, _OPAQUE = 1, 2, 3, 6, 7, 15, 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200

Element = tuple[int, memoryview]


def read(data: bytes) -> Contents:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("this .mat file is version 7.3 (HDF5); in MATLAB, save it again with the option -v7")
    reader = _Reader("little" if data[126:128] == b"IM" else "big")
    for element in reader.elements(memoryview(data)[128:]):
        reader.add(element, "", 0)
    if reader.has_objects and not any(len(variable.values) > 1 for variable in reader.variables):
        raise InputError(
            "the .mat file holds a filter object, which only MATLAB can open; save its taps, as with "
            "b = Hd.Numerator; save('taps.mat', 'b')"
        )
    return Contents("MATLAB .mat", reader.variables)


def _damaged() -> InputError:
    return InputError("the .mat file is damaged or cut short; save it again")


class _Reader:
    def __init__(self, order: Literal["little", "big"]) -> None:
        self.order = order
        self.variables: list[Variable] = []
        self.has_objects = False
        self._room, self._numbers, self._seen = limits.COEFFICIENT_FILE_BYTES, 0, 0

    def elements(self, data: memoryview) -> Iterator[Element]:
        position = 0
        while position + 8 <= len(data):
            kind, size = (int.from_bytes(data[k : k + 4], self.order) for k in (position, position + 4))
            if kind >> 16:  # a small element holds its size and its data in the tag
                yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
                position += 8
                continue
            if position + 8 + size > len(data):
                raise _damaged()
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def add(self, element: Element, name: str, depth: int) -> None:
        kind, data = element
        self._seen += 1
        check_variables(self._seen // 2)
        if depth > limits.NESTING:
            raise InputError(f"variables nest deeper than the limit of {limits.NESTING}; save the taps alone")
        if kind == _COMPRESSED:
            for inner in self.elements(self._inflated(data)):
                self.add(inner, name, depth + 1)
        elif kind == _MATRIX and len(data):
            self._add_matrix(self.elements(data), name, depth)

    def _inflated(self, data: memoryview) -> memoryview:
        try:
            inflated = zlib.decompressobj().decompress(data, self._room + 1)
        except zlib.error:
            raise _damaged() from None
        self._room -= len(inflated)
        if self._room < 0:
            raise inflates()
        return memoryview(inflated)

    def _next_array(self, parts: Iterator[Element], count: int | None = None) -> np.ndarray:
        kind, data = next(parts, (0, memoryview(b"")))
        if kind not in _TYPES:
            raise _damaged()
        dtype = np.dtype(("<" if self.order == "little" else ">") + _TYPES[kind])
        if len(data) % dtype.itemsize or count not in (None, len(data) // dtype.itemsize):
            raise _damaged()
        return np.frombuffer(data, dtype)

    def _next_sizes(self, parts: Iterator[Element]) -> list[int]:
        sizes = self._next_array(parts)
        if sizes.dtype.kind == "f" or not 1 <= len(sizes) <= 16 or sizes.min() < 0:
            raise _damaged()
        return list(sizes.tolist())

    def _add_matrix(self, parts: Iterator[Element], name: str, depth: int) -> None:
        flags = self._next_sizes(parts)[0]
        kind = flags & 0xFF
        if kind in (_OBJECT, _OPAQUE):
            self.has_objects = True
            return
        shape = self._next_sizes(parts)
        own_name = bytes(next(parts, (0, b""))[1][:64]).decode("latin-1")
        name = name or own_name
        if not name:  # the hidden workspace behind objects
            return
        if kind == _CELL:
            for index, part in enumerate(parts, 1):
                self.add(part, f"{name}{{{index}}}", depth + 1)
        elif kind == _STRUCT:
            length = self._next_sizes(parts)[0] or 1
            packed = bytes(next(parts, (0, b""))[1][: length * limits.FILE_VARIABLES])
            fields = [
                packed[k : k + length].strip(b"\0").decode("latin-1") for k in range(0, len(packed), length)
            ]
            for index, part in enumerate(parts if fields else ()):
                place = f"({index // len(fields) + 1})" if math.prod(shape) > 1 else ""
                self.add(part, f"{name}{place}.{fields[index % len(fields)][:64]}", depth + 1)
        elif _DOUBLE <= kind <= _LAST_NUMERIC and not flags & _LOGICAL_FLAG and all(shape):
            self._numbers += math.prod(shape)
            check_count(self._numbers)
            with np.errstate(all="ignore"):
                array = self._next_array(parts, math.prod(shape))
                array = array.astype(float) if kind in (_DOUBLE, _SINGLE) else array
                if flags & _COMPLEX_FLAG:
                    array = array + 1j * self._next_array(parts, math.prod(shape))
            self.variables.append(array_variable(name, array.reshape(shape, order="F")))
