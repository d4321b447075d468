"""WAV files, read and written in pieces.

No library will do. Python's wave cannot read floats, scipy's wavfile holds the whole file in memory, and libsndfile
loses samples where a length is wrong and misreads ALSA's 24 bits.
"""

import os
import struct
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fir2hw.errors import InputError
from fir2hw.files.signals.signal import Signal, check_columns

MAGICS = (b"RIFF", b"RIFX", b"RF64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CODECS = {2: "ADPCM", 6: "A-law", 7: "mu-law", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
_MOST_CHUNKS = 1000
_MOST_BYTES = 2**32 - 64


def read(file: BinaryIO) -> Signal:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(12)
    if head[8:12] != b"WAVE":
        raise InputError("this RIFF file is not a WAV; convert it to one")
    order = ">" if head.startswith(b"RIFX") else "<"
    chunks, warnings = _chunks(file, order, size)
    file.seek(chunks[b"fmt "][0])
    description = file.read(min(chunks[b"fmt "][1], 40))
    if len(description) < 16:
        raise InputError("the WAV's format chunk is cut short; save the file again")
    codec, columns, rate, _, stride, bits = struct.unpack(f"{order}HHIIHH", description[:16])
    may_be_from_alsa = codec == _PCM and bits == 24 and stride == 4 * columns
    if codec == _EXTENSIBLE and len(description) >= 28:
        codec = struct.unpack(f"{order}I", description[24:28])[0]
    if codec not in (_PCM, _FLOAT):
        name = _CODECS.get(codec, f"codec {codec:#x}")
        raise InputError(f"the WAV holds {name}, not plain samples; convert it to PCM")
    width = -(-bits // 8)
    if columns and stride % columns == 0 and width < stride // columns <= 4:  # such as 24 bits in 4 bytes
        width = stride // columns
    if not columns or not rate or width not in ((4, 8) if codec == _FLOAT else (1, 2, 3, 4)):
        raise InputError(
            f"the WAV claims {columns} channels of {bits} bits at {rate} Hz; save the file again"
        )
    check_columns(columns)
    start, length = chunks[b"data"]

    def rows(first: int, count: int) -> NDArray[Any]:
        file.seek(start + first * columns * width)
        data = file.read(count * columns * width)
        if codec == _FLOAT:
            return np.frombuffer(data, f"{order}f{width}").reshape(-1, columns)
        return _pcm(data, width, order).reshape(-1, columns)

    name = f"WAV, {8 * width}-bit {'float' if codec == _FLOAT else 'PCM'}"
    frames = length // (columns * width)
    signal = Signal(name, frames, columns, "fraction" if codec == _FLOAT else 8 * width, rows, rate)
    signal.warnings = warnings
    # ALSA keeps 24 bits at the bottom of 4 bytes, so that the top byte is 0 or a copy of the sign.
    if may_be_from_alsa and all(np.isin(words >> 24, (0, -1)).all() for _, words in signal.pieces()):
        signal.format, signal.scale = "WAV, 24-bit PCM in 4 bytes", 24
        signal.read = lambda first, count: rows(first, count) << 8 >> 8
    return signal


def _chunks(file: BinaryIO, order: str, size: int) -> tuple[dict[bytes, tuple[int, int]], list[str]]:
    """Where each chunk's data starts, and its length. A recorder that was cut off leaves the lengths wrong."""
    chunks: dict[bytes, tuple[int, int]] = {}
    warnings = []
    position = 12
    for _ in range(_MOST_CHUNKS):
        file.seek(position)
        head = file.read(8)
        if len(head) < 8:
            break
        name, start, length = head[:4], position + 8, struct.unpack(f"{order}I", head[4:])[0]
        if name == b"data" and name not in chunks:
            if length == 0xFFFFFFFF and b"ds64" in chunks:
                file.seek(chunks[b"ds64"][0] + 8)
                length = int.from_bytes(file.read(8), "little")
            if start + length > size or not _is_boundary(file, order, start + length, size):
                if 0 < length < 0x7FFF0000:  # other lengths are placeholders that programs write to a pipe
                    warnings.append(
                        f"the WAV's header gives {length} bytes of samples, but {size - start} follow; all were read"
                    )
                length = _length_to_tags(file, order, start, size)
        chunks.setdefault(name, (start, length))
        position = start + length
        if length % 2:  # not every writer adds the byte of padding that is due
            position += not _is_chunk(file, order, position, size)
    for name, what in ((b"fmt ", "format"), (b"data", "samples")):
        if name not in chunks:
            raise InputError(f"the WAV has no chunk of {what}; it is damaged or cut short, so save it again")
    return chunks, warnings


def _is_chunk(file: BinaryIO, order: str, position: int, size: int) -> bool:
    file.seek(position)
    head = file.read(8)
    if len(head) < 8 or not all(32 <= byte < 127 for byte in head[:4]):
        return False
    return bool(position + 8 + struct.unpack(f"{order}I", head[4:])[0] <= size + 1)


def _is_boundary(file: BinaryIO, order: str, position: int, size: int) -> bool:
    """Whether the samples can end here: at the file's end, another chunk or an ID3 tag."""
    file.seek(position)
    if file.read(3) in (b"ID3", b"TAG") or position + position % 2 >= size:
        return True
    return any(_is_chunk(file, order, at, size) for at in {position, position + position % 2})


def _length_to_tags(file: BinaryIO, order: str, start: int, size: int) -> int:
    """To the file's end, or to a list of tags that ends it."""
    offset = file.seek(max(start, size - 65536))
    at = file.read().rfind(b"LIST")
    return offset + at - start if at >= 0 and _is_chunk(file, order, offset + at, size) else size - start


def _pcm(data: bytes, width: int, order: str) -> NDArray[Any]:
    if width == 1:
        return np.frombuffer(data, np.uint8).astype(np.int16) - 128
    if width != 3:
        return np.frombuffer(data, f"{order}i{width}")
    words = np.zeros((len(data) // 3, 4), np.uint8)
    words[:, slice(1, 4) if order == "<" else slice(3)] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return words.view(f"{order}i4") >> 8


class Writer:
    """Samples fill the narrowest of 16, 24 and 32 bits that holds them. Wider ones become floats."""

    def __init__(self, file: BinaryIO, columns: int, bits: int, fraction_bits: int, rate: int) -> None:
        self._file, self._columns, self._bits, self._fraction_bits = file, columns, bits, fraction_bits
        self._width, self._rate, self._bytes = min(max(-(-bits // 8), 2), 4), rate, 0
        if not 0 < rate < 2**32:
            raise InputError(f"a WAV cannot hold a rate of {rate} Hz; write .npy or text instead")
        file.write(self._header())

    def write(self, rows: NDArray[Any]) -> None:
        if self._bits > 32:
            data = (rows.astype(float) * 2.0**-self._fraction_bits).astype("<f4").tobytes()
        else:
            words = np.ascontiguousarray(rows << 32 - self._bits, dtype="<i4")
            data = words.view(np.uint8).reshape(-1, 4)[:, 4 - self._width :].tobytes()
        self._bytes += len(data)
        if self._bytes > _MOST_BYTES:
            raise InputError("the output passes the 4 GiB that a WAV can hold; write .npy instead")
        self._file.write(data)

    def finish(self) -> None:
        self._file.write(b"\0" * (self._bytes % 2))
        self._file.seek(0)
        self._file.write(self._header())

    def _header(self) -> bytes:
        stride = self._columns * self._width
        codec = _FLOAT if self._bits > 32 else _PCM
        byte_rate = min(self._rate * stride, 2**32 - 1)
        description = struct.pack(
            "<HHIIHH", codec, self._columns, self._rate, byte_rate, stride, 8 * self._width
        )
        sizes = 36 + self._bytes + self._bytes % 2, len(description), self._bytes
        return struct.pack(
            "<4sI8sI16s4sI", b"RIFF", sizes[0], b"WAVEfmt ", sizes[1], description, b"data", sizes[2]
        )
