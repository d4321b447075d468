"""Signals as numpy's .npy files, read in pieces."""

from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fir2hw.errors import InputError
from fir2hw.files.npy import read_npy_header
from fir2hw.files.signals.signal import Signal, stored_rows


def read(file: BinaryIO) -> Signal:
    shape, by_column, dtype = read_npy_header(file)
    if len(shape) > 2:
        raise InputError(f"the array has shape {shape}; a signal has a row a sample and a column a channel")
    length, columns = (*shape, 1, 1)[:2]
    if length == 1 and columns > 2:  # a row vector, as MATLAB users save
        length, columns = columns, 1
    stored = stored_rows(file, file.tell(), dtype, 1 if by_column else columns)
    parts = 2 if dtype.kind == "c" else 1

    def rows(first: int, count: int) -> NDArray[Any]:
        array = np.hstack([stored(k * length + first, count) for k in range(columns if by_column else 1)])
        return array.view(array.real.dtype) if parts == 2 else array

    signal = Signal(f".npy, {dtype.name}", length, columns * parts, "integer", rows, is_complex=parts == 2)
    if dtype.kind in "fc":
        signal.scale = "fraction"
    return signal
