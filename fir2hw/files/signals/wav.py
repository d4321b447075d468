"""The headers of WAV files.

No library will do. Python's wave cannot read floats, scipy's wavfile holds the whole file in memory, and libsndfile
loses samples where a length is wrong and misreads ALSA's 24 bits.
"""

import struct
from typing import BinaryIO

import numpy as np

from fir2hw.errors import InputError
from fir2hw.files.signals import raw
from fir2hw.files.signals.signal import Signal

MAGICS = (b"RIFF", b"RIFX", b"RF64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CODECS = {2: "ADPCM", 6: "A-law", 7: "mu-law", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
_MOST_CHUNKS = 1000


def read(file: BinaryIO, size: int) -> Signal:
    order = ">" if _bytes_at(file, 0, 4) == b"RIFX" else "<"
    chunks, start, stated = _chunks_to_samples(file, order, size)
    description = chunks[b"fmt "]
    codec, columns, rate, _, stride, bits = struct.unpack_from(f"{order}HHIIHH", description)
    may_be_from_alsa = codec == _PCM and bits == 24 and stride == 4 * columns
    if codec == _EXTENSIBLE and len(description) >= 28:
        codec = struct.unpack_from(f"{order}I", description, 24)[0]
    if codec not in (_PCM, _FLOAT):
        name = _CODECS.get(codec, f"codec {codec:#x}")
        raise InputError(f"the WAV holds {name}, not plain samples; convert it to PCM")
    width = -(-bits // 8)
    if columns and stride % columns == 0 and width < stride // columns <= 4:  # such as 24 bits in 4 bytes
        width = stride // columns
    if not columns or not rate or width not in ((4, 8) if codec == _FLOAT else (1, 2, 3, 4)):
        raise InputError(f"the WAV claims {columns} channels of {bits} bits at {rate} Hz; save it again")
    if stated == 0xFFFFFFFF and b"ds64" in chunks:
        stated = int.from_bytes(chunks[b"ds64"][8:16], "little")
    length = _end_of_samples(file, order, start, start + stated, size) - start
    kind = raw.SampleType("f" if codec == _FLOAT else "u" if width == 1 else "i", 8 * width, order=order)
    signal = raw.read(file, kind, columns, start, length)
    signal.format, signal.rate = f"WAV, {kind.bits}-bit {'float' if codec == _FLOAT else 'PCM'}", rate
    if length != stated and 0 < stated < 0x7FFF0000:  # other lengths are placeholders, written to a pipe
        signal.warnings = [
            f"the WAV's header gives {stated} bytes of samples, but {length} follow; all were read"
        ]
    # ALSA keeps 24 bits at the bottom of 4 bytes, so that the top byte is 0 or a copy of the sign.
    if may_be_from_alsa and all(np.isin(words >> 24, (0, -1)).all() for _, words in signal.pieces()):
        signal.format, signal.scale, rows = "WAV, 24-bit PCM in 4 bytes", 24, signal.read
        signal.read = lambda first, count: rows(first, count) << 8 >> 8
    return signal


def _chunks_to_samples(file: BinaryIO, order: str, size: int) -> tuple[dict[bytes, bytes], int, int]:
    """The first bytes of each chunk before the samples, where the samples start, and their stated length."""
    chunks, position = {b"fmt ": b""}, 12
    for _ in range(_MOST_CHUNKS):
        if len(head := _bytes_at(file, position, 48)) < 8:
            break
        name, length = struct.unpack_from(f"{order}4sI", head)
        if name == b"data" and len(chunks[b"fmt "]) >= 16:
            return chunks, position + 8, length
        chunks[name], position = head[8 : 8 + length], position + 8 + length
        if length % 2:  # not every writer adds the byte of padding that is due
            position += not _is_chunk(file, order, position, size)
    raise InputError("the file lacks a WAV's format or samples; it is damaged or cut short, so save it again")


def _end_of_samples(file: BinaryIO, order: str, start: int, stated: int, size: int) -> int:
    """A recorder that was cut off leaves the length wrong. The samples then run to the end, or to a list of tags."""
    if stated <= size and (
        size - stated <= stated % 2
        or _bytes_at(file, stated, 3) in (b"ID3", b"TAG")
        or any(_is_chunk(file, order, at, size) for at in (stated, stated + stated % 2))
    ):
        return stated
    tail = max(start, size - 65536)
    tags = tail + _bytes_at(file, tail, 65536).rfind(b"LIST")
    return tags if tags >= tail and _is_chunk(file, order, tags, size) else size


def _is_chunk(file: BinaryIO, order: str, position: int, size: int) -> bool:
    name, length = struct.unpack(f"{order}4sI", _bytes_at(file, position, 8).rjust(8, b"\0"))
    return all(32 <= byte < 127 for byte in name) and position + 8 + length <= size + 1


def _bytes_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def header(kind: raw.SampleType, columns: int, rate: int, size: int) -> bytes:
    """What stands before `size` bytes of samples."""
    if not 0 < rate < 2**32:
        raise InputError(f"a WAV cannot hold a rate of {rate} Hz; write .npy or text instead")
    if size > 2**32 - 64:
        raise InputError("the output passes the 4 GiB that a WAV can hold; write .npy instead")
    codec, stride = _FLOAT if kind.letter == "f" else _PCM, columns * kind.bits // 8
    if stride >= 2**16:
        raise InputError(
            f"a WAV cannot hold {columns} channels of {kind.bits} bits; write SigMF or .npy instead"
        )
    description = struct.pack(
        "<HHIIHH", codec, columns, rate, min(rate * stride, 2**32 - 1), stride, kind.bits
    )
    whole = 36 + size + size % 2
    return struct.pack("<4sI8sI16s4sI", b"RIFF", whole, b"WAVEfmt ", 16, description, b"data", size)
