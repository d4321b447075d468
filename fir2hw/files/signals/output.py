"""Writing a signal in pieces, in the format that the file's name asks for."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fir2hw.errors import InputError
from fir2hw.files.signals import raw, sigmf, wav

_FORMATS = {".wav": "wav", ".wave": "wav", ".npy": "npy", **dict.fromkeys(sigmf.SUFFIXES, "sigmf")}
_NOT_WRITTEN = re.compile(
    r"\.(flac|ogg|mp3|aiff|m4a|mat|npz|xlsx|raw|bin|pcm|iq|json|(c?[suif]|[sf]c)\d\d?|sigmf.+)"
)


def output_format(path: Path) -> str:
    """One of wav, npy, sigmf, raw and text."""
    suffix = path.suffix.lower()
    name = "raw" if raw.type_of(suffix) else _FORMATS.get(suffix, "text")
    if name == "text" and _NOT_WRITTEN.fullmatch(suffix):
        raise InputError(
            f"{path}: fir2hw does not write {suffix} signals; end the name in .wav, .npy, .csv, .txt, .sigmf-meta, "
            "or for raw samples in their type, such as .s16, .cs16 or .cf32"
        )
    return name


@dataclass(frozen=True)
class Output:
    """What is to be written. `is_complex` is None for columns that may be real channels, or re and im."""

    path: Path
    columns: int
    bits: int
    fraction_bits: int
    rate: float | None = None
    is_complex: bool | None = False
    centre: float | None = None
    word_type: str | None = None  # by numpy's name, if the integers are a converter's words
    in_turn: int = 1  # the rows that one instant takes, if channels are interleaved down them

    @property
    def word_bits(self) -> int | None:
        """The width of the file's integers, if their full scale is that of the samples."""
        if kind := raw.type_of(self.path.suffix):
            return None if kind.letter == "f" else kind.bits
        return 32 if output_format(self.path) in ("wav", "sigmf") and self.bits <= 32 else None


@dataclass
class Writer:
    """`header` and `trailer` take the size of the samples in bytes, so the header is rewritten at the end."""

    file: BinaryIO
    encode: Callable[[NDArray[Any]], bytes]
    header: Callable[[int], bytes] = lambda size: b""
    trailer: Callable[[int], bytes] = lambda size: b""

    def __post_init__(self) -> None:
        self._start = self.file.write(self.header(0))

    def write(self, rows: NDArray[Any]) -> None:
        self.file.write(self.encode(rows))
        self.header(self.file.tell() - self._start)  # refuses a size that the format cannot hold

    def finish(self) -> None:
        size = self.file.tell() - self._start
        self.file.write(self.trailer(size))
        self.file.seek(0)
        self.file.write(self.header(size))


def signal_writer(files: list[BinaryIO], output: Output) -> Writer:
    """`files` are those that `files_of` names."""
    file, path, columns, bits = files[0], output.path, output.columns, output.bits
    name, narrowest = output_format(path), 16 if bits <= 16 else 32 if bits <= 32 else 64
    encode = partial(raw.SampleType.encoded, bits=bits, fraction_bits=output.fraction_bits)
    if kind := raw.type_of(path.suffix):
        if output.is_complex not in (None, kind.is_complex):
            what, prefix = ("complex", ".c") if output.is_complex else ("real", ".")
            ending = f"{prefix}{kind.letter.replace('i', 's')}{kind.bits}"
            raise InputError(f"{path}: the output is {what}; end the name in {ending}")
        return Writer(file, partial(encode, kind))
    if name == "sigmf":
        kind = raw.SampleType("i" if bits <= 32 else "f", narrowest, bool(output.is_complex))
        meta = sigmf.description(
            kind, columns * output.in_turn // (1 + kind.is_complex), output.rate, output.centre
        )
        if len(files) == 1:
            return Writer(
                file, partial(encode, kind), partial(sigmf.archive_start, path.stem, meta), sigmf.archive_end
            )
        files[1].write(meta)
        return Writer(file, partial(encode, kind))
    if name == "npy":
        if bits > 64:
            raise InputError(f"a .npy array cannot hold {bits}-bit samples; write text instead")
        dtype = np.dtype(output.word_type or f"int{narrowest}").newbyteorder("<")
        return Writer(file, lambda rows: rows.astype(dtype).tobytes(), partial(_npy_header, dtype, columns))
    if name == "text":
        line = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " ").join(["%d"] * columns) + "\n"
        return Writer(file, lambda rows: (line * len(rows) % tuple(rows.ravel().tolist())).encode())
    if output.rate is None:
        raise InputError(
            f"{path}: a WAV needs a rate, and neither the input nor the spec has one; "
            "build with a sample_rate, or write .npy or text"
        )
    kind = (
        raw.SampleType("i", 24 if 16 < bits <= 24 else narrowest) if bits <= 32 else raw.SampleType("f", 32)
    )
    header = partial(wav.header, kind, columns * output.in_turn, round(output.rate))
    return Writer(file, partial(encode, kind), header, lambda size: bytes(size % 2))


def _npy_header(dtype: np.dtype, columns: int, size: int) -> bytes:
    """numpy leaves room in the header for the first dimension to grow."""
    length, header = size // dtype.itemsize // columns, io.BytesIO()
    shape = (length,) if columns == 1 else (length, columns)
    np.lib.format.write_array_header_1_0(header, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    return header.getvalue()
