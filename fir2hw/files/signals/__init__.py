"""Signal files: WAV, .npy, text, SigMF and raw samples, never held in memory whole."""

import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fir2hw.blocks.format import Format
from fir2hw.errors import InputError
from fir2hw.files.signals import arrays, lines, raw, sigmf, wav
from fir2hw.files.signals.columns import named_columns
from fir2hw.files.signals.output import Output, output_format, signal_writer
from fir2hw.files.signals.sigmf import files_of
from fir2hw.files.signals.signal import Signal, stored_rows
from fir2hw.files.text import reading

__all__ = ["Output", "Signal", "array_signal", "files_of", "open_signal", "output_format", "signal_writer"]

_OTHER_FORMATS = {
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"ID3": "MP3",
    b"FORM": "AIFF",
    b"MATLAB ": "a .mat file",
    b"PK\x03\x04": "an archive or a spreadsheet",
}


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
            if not (taken and signal.take_codes(taken, full_scale)):
                signal.settle_scale(full_scale)
        yield signal


def array_signal(array: np.ndarray, full_scale: float | None = None) -> Signal:
    """An array in memory, taken as it would be from a .npy file."""
    file = io.BytesIO()
    np.save(file, array)
    signal = arrays.read(file)
    signal.settle_scale(full_scale)
    return signal


def _binary_signal(path: Path, file: BinaryIO, stack: ExitStack, is_pdm: bool) -> Signal | None:
    """None for text. The content decides, except that raw samples have no header and go by the file's name."""
    start, size = file.read(256), file.seek(0, os.SEEK_END)
    file.seek(0)
    if is_pdm and path.suffix.lower() in (".pdm", ".bin", ".raw"):
        return Signal("bytes", size, 1, "integer", stored_rows(file, 0, np.dtype(np.uint8), 1))
    if path.suffix.lower() in sigmf.SUFFIXES:
        return sigmf.read(path, file, stack)
    if start.startswith(wav.MAGICS):
        return wav.read(file, size)
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return arrays.read(file)
    if (kind := raw.type_of(path.suffix)) and not re.fullmatch(rb"(?:[-\d ,.]++\r?\n){4,}[-\d ,.]*+", start):
        return raw.read(file, kind, 1, 0, size)
    for magic, name in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"this is {name}; convert the signal to WAV, .npy or text")
    return None
