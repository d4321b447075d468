"""SigMF recordings: raw samples with their description in JSON, as two files or as one archive."""

import json
import os
import re
import tarfile
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.signals import raw
from fir2hw.files.signals.signal import Signal
from fir2hw.files.text import decode, parse_json, quoted, read_bytes, reading
from fir2hw.version import __version__

META, DATA, ARCHIVE = SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")


def files_of(path: Path) -> list[Path]:
    """The file of samples, and then any that describes them."""
    return [path.with_suffix(DATA), path.with_suffix(META)] if path.suffix.lower() in (META, DATA) else [path]


def read(path: Path, file: BinaryIO, stack: ExitStack) -> Signal:
    """`file` is the open `path`, which may be either file of the pair."""
    if path.suffix.lower() == ARCHIVE:
        return _archived(file)
    data_path, meta_path = files_of(path)
    with reading(meta_path):
        meta = _parsed(read_bytes(meta_path, limits.MANIFEST_BYTES))
    if re.fullmatch(r"[^/\\\0]+", name := str(meta["global"].get("core:dataset", ""))):
        data_path = path.parent / name
    with reading(data_path):
        data = stack.enter_context(data_path.open("rb"))
    return _signal(data, meta, 0, data.seek(0, os.SEEK_END))


def _archived(file: BinaryIO) -> Signal:
    """The samples are read where they lie in the archive. Nothing is extracted."""
    try:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            members = [member for member in islice(archive, 1000) if member.isreg()]
        (meta,), (data,) = (
            [member for member in members if member.name.endswith(end)] for end in (META, DATA)
        )
    except (tarfile.TarError, ValueError):
        raise InputError(
            "this is not a whole, uncompressed SigMF archive of one recording; unpack it, and give a .sigmf-meta"
        ) from None
    file.seek(meta.offset_data)
    description = _parsed(file.read(min(meta.size, limits.MANIFEST_BYTES)))
    size = min(data.size, file.seek(0, os.SEEK_END) - data.offset_data)
    return _signal(file, description, data.offset_data, size)


def _parsed(data: bytes) -> dict[str, Any]:
    meta = parse_json(decode(data))
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise InputError("SigMF's \"global\" object is missing; is this the recording's description?")
    return meta


def _signal(file: BinaryIO, meta: dict[str, Any], start: int, size: int) -> Signal:
    fields = meta["global"]
    written = str(fields.get("core:datatype", ""))
    found = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", written.lower())
    if not found or not (found[3] or found[2].endswith("8")):
        raise InputError(
            f"core:datatype = {quoted(written)} is not a type of SigMF's, such as ci16_le; correct it"
        )
    kind = raw.SampleType(found[2][0], int(found[2][1:]), found[1] == "c", ">" if found[3] == "b" else "<")
    captures = meta.get("captures") if isinstance(meta.get("captures"), list) else []
    captures = [capture for capture in captures or () if isinstance(capture, dict)] or [{}]
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise InputError(
            "the recording has headers between its captures; save it as a conforming SigMF dataset"
        )
    header, trailer = _count(captures[0], "core:header_bytes", 0), _count(fields, "core:trailing_bytes", 0)
    channels = _count(fields, "core:num_channels", 1)
    signal = raw.read(file, kind, channels, start + header, max(size - header - trailer, 0))
    signal.format, signal.rate = f"SigMF, {kind}", _real(fields, "core:sample_rate")
    if signal.rate is not None and signal.rate <= 0:
        raise InputError(f"core:sample_rate = {signal.rate} is not above 0; correct it")
    if len(captures) > 1:
        signal.notes.append(f"the recording's {len(captures)} captures are run as one signal")
    else:
        signal.centre = _real(captures[0], "core:frequency")
    return signal


def _count(fields: dict[str, Any], name: str, least: int) -> int:
    value = fields.get(name, least)
    if type(value) is not int or not least <= value < 2**62:
        raise InputError(f"{name} = {quoted(str(value))} is not a whole number from {least} up; correct it")
    return value


def _real(fields: dict[str, Any], name: str) -> float | None:
    value = fields.get(name)
    if value is not None and (type(value) not in (int, float) or not abs(value) <= 1e18):
        raise InputError(f"{name} = {quoted(str(value))} is not a number; correct it")
    return value


def description(kind: raw.SampleType, channels: int, rate: float | None, centre: float | None) -> bytes:
    fields = {
        "core:datatype": f"{'c' if kind.is_complex else 'r'}{kind.letter}{kind.bits}_le",
        "core:version": "1.0.0",
        "core:num_channels": channels,
        "core:recorder": f"fir2hw {__version__}",
        **({"core:sample_rate": rate} if rate else {}),
    }
    capture = {"core:sample_start": 0, **({} if centre is None else {"core:frequency": centre})}
    return json.dumps({"global": fields, "captures": [capture], "annotations": []}, indent=2).encode() + b"\n"


def archive_start(name: str, meta: bytes, size: int) -> bytes:
    """What stands before `size` bytes of samples in an archive: the description, and the headers of both."""
    if size >= 8**11:
        raise InputError(
            f"the output passes the 8 GiB that an archive's entry can hold; end its name in {META}"
        )
    first, second = (tarfile.TarInfo(f"{name}/{name}{suffix}") for suffix in (META, DATA))
    first.size, second.size = len(meta), size
    return first.tobuf() + meta + bytes(-len(meta) % tarfile.BLOCKSIZE) + second.tobuf()


def archive_end(size: int) -> bytes:
    return bytes(-size % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE)
