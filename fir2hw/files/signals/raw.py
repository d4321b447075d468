"""Samples with no header, as radios record them. The name's ending gives their type."""

import os
import re
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import round_shift
from fir2hw.errors import InputError
from fir2hw.files.signals.signal import Signal, check_columns

_OTHER_NAMES = {".cfile": ".cf32", ".fc32": ".cf32", ".fc64": ".cf64", ".sc16": ".cs16", ".sc8": ".cs8"}


@dataclass(frozen=True)
class SampleType:
    """Unsigned words are offset binary, and a complex sample is re, then im."""

    dtype: np.dtype
    is_complex: bool

    @property
    def bits(self) -> int:
        return 8 * self.dtype.itemsize

    @property
    def offset(self) -> int:
        return 1 << self.bits - 1 if self.dtype.kind == "u" else 0

    def __str__(self) -> str:
        return f"{'complex ' * self.is_complex}{self.dtype.name}"


def type_of(suffix: str) -> SampleType | None:
    found = re.fullmatch(
        r"\.(c?)(?:([siu])(8|16|32)|(f)(32|64))", _OTHER_NAMES.get(suffix.lower(), suffix.lower())
    )
    if not found:
        return None
    kind, bits = (found[2] or found[4]).replace("s", "i"), int(found[3] or found[5])
    return SampleType(np.dtype(f"<{kind}{bits // 8}"), bool(found[1]))


def read(
    file: BinaryIO, kind: SampleType, channels: int = 1, start: int = 0, size: int | None = None
) -> Signal:
    size = file.seek(0, os.SEEK_END) - start if size is None else size
    columns = channels * (1 + kind.is_complex)
    check_columns(columns)
    stride = columns * kind.dtype.itemsize

    def rows(first: int, count: int) -> NDArray[Any]:
        file.seek(start + first * stride)
        values = np.frombuffer(file.read(count * stride), kind.dtype).reshape(-1, columns)
        return values.astype(np.int64) - kind.offset if kind.offset else values

    scale = "fraction" if kind.dtype.kind == "f" else kind.bits
    signal = Signal(f"raw, {kind}", size // stride, columns, scale, rows, is_complex=kind.is_complex)  # type: ignore[arg-type]
    if size % stride:
        signal.warnings.append(
            f"the last {size % stride} byte(s) make no whole sample of {kind}, and are left out; "
            "is that the file's type?"
        )
    return signal


class Writer:
    """Writes raw samples.

    Integers are left-justified, and rounded if the sample is wider. A float of 1 is the input's full scale.
    """

    def __init__(self, file: BinaryIO, kind: SampleType, bits: int, fraction_bits: int) -> None:
        if bits > 62 and kind.dtype.kind != "f":
            raise InputError(f"{bits}-bit samples are too wide for {kind}; write floats or text")
        self._file, self._kind, self._bits, self._fraction_bits = file, kind, bits, fraction_bits

    def write(self, rows: NDArray[Any]) -> None:
        kind = self._kind
        if kind.dtype.kind == "f":
            values = rows.astype(float) * 2.0**-self._fraction_bits
        else:
            words = round_shift(rows.astype(np.int64), self._bits - kind.bits, "half-up")
            values = np.clip(words, *signed_range(kind.bits)) + kind.offset
        self._file.write(values.astype(kind.dtype).tobytes())

    def finish(self) -> None:
        """There is no header to complete."""
