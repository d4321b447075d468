"""A signal file, opened for reading in pieces."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.rounding import round_shift
from fir2hw.blocks.arrays import word_fault
from fir2hw.blocks.encoder import encoded
from fir2hw.blocks.format import Format
from fir2hw.errors import InputError

PIECE = 2**16  # values read at a time


@dataclass
class Signal:
    """An open signal. `read(first, count)` gives rows of `columns` values, and `scale` says what they mean.

    A number is the width of PCM words. "fraction" means fractions of `full_scale`, and "integer" means the block's
    own input words.
    """

    format: str
    length: int
    columns: int
    scale: int | Literal["fraction", "integer"]
    read: Callable[[int, int], NDArray[Any]]
    rate: float | None = None
    full_scale: float = 1.0
    offset: int = 0  # what `read` has taken off the file's words, if they are unsigned
    timed_rate: float | None = None  # what a column of time shows, which is less exact than a header's rate
    had_time: bool = False  # a column of time was left out, so each row is one instant
    is_in_volts: bool = False
    is_written_whole: bool = False  # text in which no sample has a decimal mark
    is_complex: bool = False  # the file says that its columns are re and im in turn
    centre: float | None = None  # the radio frequency that 0 Hz stands for
    metadata: list[str] = field(default_factory=list)  # the names of what else the file says, which is unused
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    clipped: int = 0

    def __post_init__(self) -> None:
        if self.columns > 2 * limits.CHANNELS:
            raise InputError(
                f"the signal has {self.columns} columns, past the limit of {2 * limits.CHANNELS}; time runs down the "
                "rows and each channel has a column, so it may need transposing"
            )

    def pieces(self, rows: int | None = None) -> Iterator[tuple[int, NDArray[Any]]]:
        rows = rows or max(PIECE // self.columns, 1)
        for first in range(0, self.length, rows):
            values = self.read(first, min(rows, self.length - first))
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                row, column = np.argwhere(~np.isfinite(values))[0]
                raise InputError(
                    f"sample {first + row} is {values[row, column]}; every sample must be finite"
                )
            yield first, values

    def words(self, taken: Format, rows: int) -> Iterator[Samples]:
        """The signal as a block's input words, `rows` at a time."""
        bits = taken.bits
        low, high = taken.word_range if self.scale == "integer" else signed_range(bits)
        self.clipped = 0
        for first, values in self.pieces(rows):
            if self.scale == "integer":
                outside = (values < low) | (values > high)
                if outside.any():
                    row, column = np.argwhere(outside)[0]
                    widening = "build with a larger fixed.input_bits"
                    raise InputError(word_fault(first + row, int(values[row, column]), taken, widening))
                yield values.astype(np.int64)
                continue
            if self.scale == "fraction":
                values, top = values.astype(float), self.full_scale
                self.clipped += int(np.count_nonzero(np.abs(values) > top))
                values = np.floor(np.clip(values, -top, top) / top * 2.0 ** (bits - 1) + 0.5)
            else:
                values = round_shift(values.astype(np.int64), self.scale - bits, "half-up")
            yield encoded(np.clip(values, low, high).astype(np.int64), taken)

    def take_codes(self, taken: Format, full_scale: float | None) -> bool:
        """Whether the file holds the unsigned codes of a converter, in the low bits of its words. If so, read them so.

        The block gives their width, unless `full_scale` is a power of two: their zero, or the top of the block's codes.
        """
        bits = round(math.log2(full_scale)) if full_scale else taken.bits
        if full_scale and (bits < 7 or abs(full_scale - 2**bits) > 1 or self.is_in_volts):
            return False
        if not (self.offset or (full_scale and taken.encoding == "unsigned")):
            return False
        if full_scale and not (bits == taken.bits and self.holds_only(0, 2**bits)):
            bits += 1
        if 2**bits > (self.offset or 2**32) or not self.holds_only(0, 2**bits):
            return False
        read, shift = self.read, self.offset - 2 ** (bits - 1)
        self.read, self.scale = lambda *part: read(*part).astype(np.int64) + shift, bits
        self.offset = 2 ** (bits - 1)
        self.notes.append(f"the values are taken as {bits}-bit codes, with zero at {self.offset}")
        return True

    def holds_only(self, low: int, stop: int) -> bool:
        """Whether the file has values, and all are whole numbers in this range."""
        return self.length > 0 and all(
            low - self.offset <= int(values.min()) <= int(values.max()) < stop - self.offset
            and not (values % 1).any()
            for _, values in self.pieces()
        )

    def settle_scale(self, full_scale: float | None) -> None:
        """Floats are fractions of full scale, unless all are whole numbers, as numpy and MATLAB save integers."""
        if full_scale is not None:
            if isinstance(self.scale, int) and full_scale < 2 ** (self.scale // 2):
                raise InputError(
                    f"the file holds {self.scale}-bit words, whose full scale is {2 ** (self.scale - 1)}, not "
                    f"{full_scale:g}; give --full-scale as such a word, or drop it"
                )
            self.scale, self.full_scale = "fraction", full_scale
            return
        if self.scale != "fraction" or self.rate is not None:
            return
        peak, whole = 0.0, True
        for _, values in self.pieces():
            peak, whole = max(peak, float(np.abs(values).max())), whole and not (values % 1).any()
        if whole and (peak > 1 or self.is_written_whole) and not self.is_in_volts:
            self.scale = "integer"
        elif peak > (1 if self.is_in_volts else 4):
            raise InputError(
                f"the samples reach {peak:.6g}, but volts and numbers with decimals are fractions of full scale, "
                "from -1 to 1; pass --full-scale VALUE with the value that stands for full scale"
            )

    def keep_columns(self, kept: Sequence[int]) -> None:
        if list(kept) != list(range(self.columns)):
            read = self.read
            self.read = lambda first, count: read(first, count)[:, kept]
            self.columns, self.is_complex = len(kept), False


def stored_rows(
    file: BinaryIO, start: int, dtype: np.dtype, columns: int
) -> Callable[[int, int], NDArray[Any]]:
    """A signal's `read`, for values that lie row by row in a file."""

    def rows(first: int, count: int) -> NDArray[Any]:
        file.seek(start + first * columns * dtype.itemsize)
        return np.frombuffer(file.read(count * columns * dtype.itemsize), dtype).reshape(-1, columns)

    return rows
