"""A signal file, opened for reading in pieces."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples, round_shift, signed_range
from fir2hw.blocks.arrays import word_fault
from fir2hw.blocks.decoder import encoded
from fir2hw.blocks.format import Format
from fir2hw.errors import InputError

PIECE = 2**16  # values read at a time


@dataclass
class Signal:
    """An open signal. `read(first, count)` gives rows of `columns` values, and `scale` says what they mean.

    A number is the width of PCM words. "fraction" means floats with a full scale of 1, and "integer" means the block's
    own input words.
    """

    format: str
    length: int
    columns: int
    scale: int | Literal["fraction", "integer"]
    read: Callable[[int, int], NDArray[Any]]
    rate: float | None = None
    headings: Sequence[str] = ()
    is_complex: bool = False  # the file says that its columns are re and im in turn
    centre: float | None = None  # the radio frequency that 0 Hz stands for
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    clipped: int = 0

    def pieces(self, rows: int | None = None) -> Iterator[tuple[int, NDArray[Any]]]:
        rows = rows or max(PIECE // self.columns, 1)
        for first in range(0, self.length, rows):
            yield first, self.read(first, min(rows, self.length - first))

    def words(self, taken: Format, rows: int) -> Iterator[Samples]:
        """The signal as a block's input words, `rows` at a time."""
        bits = taken.bits
        low, high = taken.word_range if self.scale == "integer" else signed_range(bits)
        self.clipped = 0
        for first, values in self.pieces(rows):
            if values.dtype.kind == "f":
                check_finite(values, first)
            if self.scale == "integer":
                outside = (values < low) | (values > high)
                if outside.any():
                    row, column = np.argwhere(outside)[0]
                    widening = "build with a larger fixed.input_bits"
                    raise InputError(word_fault(first + row, int(values[row, column]), taken, widening))
                yield values.astype(np.int64)
                continue
            if self.scale == "fraction":
                self.clipped += int(np.count_nonzero(np.abs(values) > 1))
                values = np.floor(np.clip(values.astype(float), -1, 1) * 2.0 ** (bits - 1) + 0.5)
            else:
                values = round_shift(values.astype(np.int64), self.scale - bits, "half-up")
            yield encoded(np.clip(values, low, high).astype(np.int64), taken)

    def settle_floats(self) -> None:
        """Floats are fractions of full scale, unless all are whole numbers, as numpy and MATLAB save integers."""
        peak, whole = 0.0, True
        for first, values in self.pieces():
            check_finite(values, first)
            peak, whole = max(peak, float(np.abs(values).max())), whole and not (values % 1).any()
        self.scale = "integer" if whole and peak > 1 else "fraction"
        if self.scale == "fraction" and peak > 4:
            raise InputError(
                f"the samples reach {peak:.6g}, but numbers with decimals are fractions of full scale, from -1 to 1; "
                "divide them by full scale, or round them to the block's integers"
            )

    def keep_columns(self, kept: Sequence[int]) -> None:
        read = self.read
        self.read = lambda first, count: read(first, count)[:, kept]
        self.is_complex = False
        self.columns, self.headings = len(kept), [self.headings[k] for k in kept] if self.headings else ()


def check_finite(values: NDArray[Any], first: int) -> None:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"sample {first + row} is {values[row, column]}; every sample must be a finite number"
        )


def check_columns(columns: int) -> None:
    if columns > 2 * limits.CHANNELS:
        raise InputError(
            f"the signal has {columns} columns, past the limit of {2 * limits.CHANNELS}; time runs down the rows "
            "and each channel has a column, so it may need transposing"
        )
