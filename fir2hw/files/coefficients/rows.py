"""A file's numbers as the rows of a matrix."""

import math
from pathlib import Path

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.choice import chosen_variable
from fir2hw.files.coefficients.contents import Hints
from fir2hw.files.text import decode, read_bytes, reading


def read_rows(path: Path, hints: Hints) -> tuple[list[list[float]], str]:
    """The rows, and a summary of what was read. Numbers are taken at their value, unless the file states a scale."""
    from fir2hw.files.coefficients import formats

    with reading(path):
        data, hints.suffix = read_bytes(path, limits.COEFFICIENT_FILE_BYTES), path.suffix.lower()
        contents = formats.binary_contents(data) or formats.text_contents(decode(data), hints)
        variable = chosen_variable(contents, hints)
        are_words = not variable.is_scaled and all(isinstance(value, int) for value in variable.values)
        point = (variable.fraction_bits or 0) if are_words else 0
        for index, row in enumerate(variable.rows, 1):
            if any(value is None or value.imag or not math.isfinite(value.real) for value in row):
                raise InputError(f"row {index} has a cell that is no real number; give every weight one")
        rows = [
            [math.ldexp(value.real, -point) for value in row if value is not None] for row in variable.rows
        ]
    return rows, f"{contents.format}, {len(rows)} x {len(rows[0])} weights"
