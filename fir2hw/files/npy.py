"""The header of numpy's .npy files, read without ever unpickling."""

import math
import os
import warnings
from typing import BinaryIO

import numpy as np

from fir2hw.errors import InputError


def read_npy_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Shape, whether columns come first, and type, of a whole array of numbers. The file is left at its data."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    try:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        with warnings.catch_warnings(action="ignore"):
            shape, by_column, dtype = read(file)
        if not all(type(length) is int and length >= 0 for length in shape):
            raise ValueError
    except Exception:  # numpy lets the errors of Python's own parser through
        raise InputError("this is not a sound .npy array; save it again with numpy.save") from None
    if dtype.kind not in "iufc":
        held = "pickled objects, which are never read" if dtype.hasobject else str(dtype)[:60]
        raise InputError(f"the array holds {held}; save numpy.asarray(values, dtype=float)")
    if size - file.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError(f"the array of shape {shape} is cut short; save it again")
    return (shape if all(shape) else (0,)), by_column, dtype
