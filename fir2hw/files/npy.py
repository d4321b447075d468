"""The header of numpy's .npy files, read without ever unpickling."""

import warnings
from typing import BinaryIO

import numpy as np

from fir2hw.errors import InputError

MAGIC = b"\x93NUMPY"


def read_npy_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Shape, whether columns come first, and type, of an array of numbers. The file is left at its data."""
    start = file.tell()
    head = file.read(12)
    file.seek(start)
    try:
        if head[6] > 1 and int.from_bytes(head[8:12], "little") > 2**16:
            raise ValueError
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            major, _ = np.lib.format.read_magic(file)
            read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
            shape, by_column, dtype = read(file)
        if len(shape) > 8 or not all(type(size) is int and 0 <= size < 2**62 for size in shape):
            raise ValueError
    except Exception:  # numpy lets the errors of Python's own parser through
        raise InputError("this is not a sound .npy array; save it again with numpy.save") from None
    if dtype.hasobject:
        raise InputError(
            "the array holds pickled objects, which could run code and are never read; "
            "save numpy.asarray(values, dtype=float)"
        )
    if dtype.kind not in "iufc":
        raise InputError(
            f"the array holds {str(dtype)[:60]}, not plain numbers; save it as integers or floats"
        )
    return (shape if all(shape) else (0,)), by_column, dtype
