"""Signal files: WAV, .npy, text, SigMF and raw samples, never held in memory whole."""

import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fir2hw.blocks.format import Format
from fir2hw.errors import InputError
from fir2hw.files import npy
from fir2hw.files.signals import arrays, lines, raw, sigmf, wav
from fir2hw.files.signals.columns import named_columns
from fir2hw.files.signals.sigmf import files_of
from fir2hw.files.signals.signal import Signal
from fir2hw.files.text import reading

__all__ = [
    "Output",
    "Signal",
    "Writer",
    "array_signal",
    "files_of",
    "open_signal",
    "output_format",
    "signal_writer",
]

Writer = wav.Writer | arrays.Writer | lines.Writer | raw.Writer

_OTHER_FORMATS = {
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"ID3": "MP3",
    b"FORM": "AIFF",
    b"MATLAB ": "a .mat file",
    b"PK\x03\x04": "an archive or a spreadsheet",
}
_OTHER_SUFFIXES = re.compile(
    r"\.(flac|ogg|mp3|aiff|m4a|mat|npz|xlsx|raw|bin|pcm|iq|json|(c?[suif]|[sf]c)\d\d?|sigmf.+(?<!-meta)(?<!-data))"
)


@contextmanager
def open_signal(
    path: Path, column: str | int | None = None, taken: Format | None = None, full_scale: float | None = None
) -> Iterator[Signal]:
    """`column` picks channels, by their headings or counted from 0. `taken` is the format of the block's input."""
    with ExitStack() as stack:
        with reading(path):
            file: BinaryIO = stack.enter_context(path.open("rb"))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
                file.seek(0)
            signal = _binary_signal(path, file, stack, is_pdm=taken is not None and taken.is_pdm)
            if signal is None:
                spool = stack.enter_context(tempfile.TemporaryFile())
                signal = lines.read(file, spool, column, is_signed=taken is None or taken.is_signed)
            elif column is not None:
                signal.keep_columns(named_columns([""] * signal.columns, column))
            signal.settle_scale(full_scale)
        yield signal


def array_signal(array: np.ndarray, full_scale: float | None = None) -> Signal:
    """An array in memory, taken as it would be from a .npy file."""
    file = io.BytesIO()
    np.save(file, array)
    file.seek(0)
    signal = arrays.read(file)
    signal.settle_scale(full_scale)
    return signal


def _binary_signal(path: Path, file: BinaryIO, stack: ExitStack, is_pdm: bool) -> Signal | None:
    """None for text. The content decides, except that raw samples have no header and go by the file's name."""
    start = file.read(256)
    file.seek(0)
    if is_pdm and path.suffix.lower() in (".pdm", ".bin", ".raw"):
        return arrays.read_bytes(file)
    if path.suffix.lower() in sigmf.SUFFIXES:
        return sigmf.read(path, file, stack)
    if start.startswith(wav.MAGICS):
        return wav.read(file)
    if start.startswith(npy.MAGIC):
        return arrays.read(file)
    if (kind := raw.type_of(path.suffix)) and not re.fullmatch(rb"(?:[-\d ,.]++\r?\n){4,}[-\d ,.]*+", start):
        return raw.read(file, kind)
    for magic, name in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"this is {name}; convert the signal to WAV, .npy or text")
    return None


def output_format(path: Path) -> str:
    """ "wav", "npy", "sigmf", "raw" or "text", by the name's ending."""
    suffix = path.suffix.lower()
    if raw.type_of(suffix):
        return "raw"
    if _OTHER_SUFFIXES.fullmatch(suffix):
        raise InputError(
            f"{path}: fir2hw does not write {suffix} signals; end the name in .wav, .npy, .csv, .txt, .sigmf-meta, "
            "or for raw samples in their type, such as .s16, .cs16 or .cf32"
        )
    return {".wav": "wav", ".wave": "wav", ".npy": "npy", **dict.fromkeys(sigmf.SUFFIXES, "sigmf")}.get(
        suffix, "text"
    )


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

    @property
    def word_bits(self) -> int | None:
        """The width of the file's integers, if their full scale is that of the samples."""
        if kind := raw.type_of(self.path.suffix):
            return None if kind.dtype.kind == "f" else kind.bits
        return 32 if output_format(self.path) in ("wav", "sigmf") and self.bits <= 32 else None


def signal_writer(files: list[BinaryIO], output: Output) -> Writer:
    """`files` are those that `files_of` names."""
    file, path, columns, formats = files[0], output.path, output.columns, (output.bits, output.fraction_bits)
    if kind := raw.type_of(path.suffix):
        if output.is_complex not in (None, kind.is_complex):
            ending = f".{'c' * bool(output.is_complex)}{kind.dtype.kind.replace('i', 's')}{kind.bits}"
            raise InputError(
                f"{path}: the output is {'complex' if output.is_complex else 'real'}; end the name in {ending}"
            )
        return raw.Writer(file, kind, *formats)
    if output_format(path) == "sigmf":
        kind = sigmf.type_for(output.bits, bool(output.is_complex))
        meta = sigmf.description(kind, columns // (1 + kind.is_complex), output.rate, output.centre)
        if len(files) == 1:
            return sigmf.ArchiveWriter(file, path.stem, meta, kind, *formats)
        files[1].write(meta)
        return raw.Writer(file, kind, *formats)
    if output_format(path) == "npy":
        return arrays.Writer(file, columns, output.bits)
    if output_format(path) == "text":
        return lines.Writer(file, columns, {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " "))
    if output.rate is None:
        raise InputError(
            f"{path}: a WAV needs a rate, and neither the input nor the spec has one; "
            "build with a sample_rate, or write .npy or text"
        )
    return wav.Writer(file, columns, *formats, round(output.rate))
