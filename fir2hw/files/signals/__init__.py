"""Signal files: WAV, .npy and text, read by their content and never held in memory whole."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fir2hw.errors import InputError
from fir2hw.files import npy
from fir2hw.files.signals import arrays, lines, wav
from fir2hw.files.signals.signal import Signal
from fir2hw.files.text import reading

__all__ = ["Signal", "Writer", "open_signal", "output_format", "signal_writer"]

Writer = wav.Writer | arrays.Writer | lines.Writer

_OTHER_FORMATS = {
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"ID3": "MP3",
    b"FORM": "AIFF",
    b"MATLAB ": "a .mat file",
    b"PK\x03\x04": "an archive or a spreadsheet",
}
_OTHER_SUFFIXES = (
    ".flac",
    ".ogg",
    ".mp3",
    ".aiff",
    ".m4a",
    ".mat",
    ".npz",
    ".xlsx",
    ".raw",
    ".bin",
    ".pcm",
    ".json",
)
_TIME_HEADING = re.compile(
    r"(?i)(|#|n|k|t|time|index|idx|seconds|sample[ _](no\.?|number|index)|sample)( ?[(\[_].*)?"
)


@contextmanager
def open_signal(path: Path, column: str | int | None = None) -> Iterator[Signal]:
    """`column` keeps one channel, by its heading or counted from 0."""
    with ExitStack() as stack:
        with reading(path):
            file: BinaryIO = stack.enter_context(path.open("rb"))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
                file.seek(0)
            start = file.read(8)
            file.seek(0)
            for magic, name in _OTHER_FORMATS.items():
                if start.startswith(magic):
                    raise InputError(f"this is {name}; convert the signal to WAV, .npy or text")
            if start.startswith(wav.MAGICS):
                signal = wav.read(file)
            elif start.startswith(npy.MAGIC):
                signal = arrays.read(file)
            else:
                signal = lines.read(file, stack.enter_context(tempfile.TemporaryFile()))
            _choose_columns(signal, column)
            if signal.scale == "fraction" and signal.rate is None:
                signal.settle_floats()
        yield signal


def _choose_columns(signal: Signal, column: str | int | None) -> None:
    names = [heading.lower() for heading in signal.headings]
    if column is not None:
        wanted = str(column).strip().lower()
        known = names if wanted in names else [str(index) for index in range(signal.columns)]
        if wanted not in known:
            listed = ", ".join(signal.headings) or f"columns 0 to {signal.columns - 1}"
            raise InputError(f'there is no column "{column}"; the signal has {listed}')
        signal.keep_columns([known.index(wanted)])
    elif len(names) > 1 and _TIME_HEADING.fullmatch(names[0][:60]) and signal.length > 1:
        first = signal.read(0, min(signal.length, 1000))[:, 0]
        if np.all(np.diff(first) > 0):
            signal.notes.append(f'the column "{signal.headings[0]}" counts time, and is not filtered')
            signal.keep_columns(range(1, signal.columns))


def output_format(path: Path) -> str:
    """ "wav", "npy" or "text", by the name's ending."""
    suffix = path.suffix.lower()
    if suffix in _OTHER_SUFFIXES:
        raise InputError(
            f"{path}: fir2hw does not write {suffix} signals; end the name in .wav, .npy, .csv or .txt"
        )
    return {".wav": "wav", ".wave": "wav", ".npy": "npy"}.get(suffix, "text")


def signal_writer(
    file: BinaryIO, path: Path, columns: int, bits: int, fraction_bits: int, rate: float | None
) -> Writer:
    if output_format(path) == "npy":
        return arrays.Writer(file, columns, bits)
    if output_format(path) == "text":
        return lines.Writer(file, columns, {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " "))
    if rate is None:
        raise InputError(
            f"{path}: a WAV needs a rate, and neither the input nor the spec has one; "
            "build with a sample_rate, or write .npy or text"
        )
    return wav.Writer(file, columns, bits, fraction_bits, round(rate))
