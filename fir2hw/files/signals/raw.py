"""Samples as plain words, one after another. Radios record them so, and WAV and SigMF put a header before them."""

import re
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import round_shift
from fir2hw.errors import InputError
from fir2hw.files.signals.signal import Signal, stored_rows

_OTHER_NAMES = {".cfile": ".cf32", ".fc32": ".cf32", ".fc64": ".cf64", ".sc16": ".cs16", ".sc8": ".cs8"}


@dataclass(frozen=True)
class SampleType:
    """`letter` and `order` are numpy's. Unsigned words are offset binary, and a complex sample is re, then im."""

    letter: str
    bits: int
    is_complex: bool = False
    order: str = "<"

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(f"{self.order}{self.letter}{4 if self.bits == 24 else self.bits // 8}")

    def __str__(self) -> str:
        return f"{'complex ' if self.is_complex else ''}{self.dtype.name}"

    def decoded(self, words: NDArray[Any]) -> NDArray[Any]:
        if self.bits == 24:  # numpy has no such type, so each word gets a low byte to make it 32 bits
            triples = words.view(np.uint8).reshape(-1, 3)
            padded = np.insert(triples, 0 if self.order == "<" else 3, 0, axis=1)
            return padded.view(self.dtype).reshape(words.shape) >> 8
        values = words.view(self.dtype)
        return values.astype(np.int64) - (1 << self.bits - 1) if self.letter == "u" else values

    def encoded(self, rows: NDArray[Any], bits: int, fraction_bits: int) -> bytes:
        """Integers are left-justified, and rounded if the sample is wider. A float of 1 is the input's full scale."""
        if self.letter == "f":
            return (rows.astype(float) * 2.0**-fraction_bits).astype(self.dtype).tobytes()
        if bits > 62:
            raise InputError(f"{bits}-bit samples are too wide for {self}; write floats or text")
        low, high = signed_range(self.bits)
        words = np.clip(round_shift(rows.astype(np.int64), bits - self.bits, "half-up"), low, high)
        words = (words - low if self.letter == "u" else words).astype(self.dtype).reshape(-1, 1)
        return words.view(np.uint8)[:, : self.bits // 8].tobytes()


def type_of(suffix: str) -> SampleType | None:
    name = _OTHER_NAMES.get(suffix.lower(), suffix.lower())
    found = re.fullmatch(r"\.(c?)([siu](?:8|16|32)|f32|f64)", name)
    return SampleType(found[2][0].replace("s", "i"), int(found[2][1:]), bool(found[1])) if found else None


def read(file: BinaryIO, kind: SampleType, channels: int, start: int, size: int) -> Signal:
    columns = channels * (1 + kind.is_complex)
    stored = stored_rows(file, start, np.dtype(f"V{kind.bits // 8}"), columns)
    length, spare = divmod(size, columns * kind.bits // 8)
    signal = Signal(f"raw, {kind}", length, columns, kind.bits, lambda *part: kind.decoded(stored(*part)))
    signal.scale, signal.is_complex = "fraction" if kind.letter == "f" else kind.bits, kind.is_complex
    signal.offset = 1 << kind.bits - 1 if kind.letter == "u" else 0
    if spare:
        signal.warnings.append(
            f"the last {spare} byte(s) make no whole sample of {kind}, and are left out; is that the file's type?"
        )
    return signal
