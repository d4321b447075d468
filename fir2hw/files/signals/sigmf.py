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
from fir2hw.files.fields import Fields
from fir2hw.files.signals import raw
from fir2hw.files.signals.signal import Signal
from fir2hw.files.text import decode, parse_json, quoted, read_bytes, reading
from fir2hw.version import __version__

META, DATA, ARCHIVE = SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")
_REWRITTEN = ("core:version", "core:recorder", "core:dataset", "core:sha512", "core:sample_start")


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
    fields = Fields(meta["global"].items())
    found = re.fullmatch(
        r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", written := fields.choice("core:datatype")
    )
    if not found or not (found[3] or found[2].endswith("8")):
        raise InputError(
            f"core:datatype = {quoted(written)} is not a type of SigMF's, such as ci16_le; correct it"
        )
    kind = raw.SampleType(found[2][0], int(found[2][1:]), found[1] == "c", ">" if found[3] == "b" else "<")
    listed = meta["captures"] if isinstance(meta.get("captures"), list) else []
    first, *later = [Fields(capture.items()) for capture in listed if isinstance(capture, dict)] or [
        Fields([])
    ]
    header, *between = (capture.whole("core:header_bytes", 0, 0, 2**62) for capture in (first, *later))
    if any(between):
        raise InputError("the recording has headers between its captures; save it as a conforming dataset")
    size = max(size - header - fields.whole("core:trailing_bytes", 0, 0, 2**62), 0)
    signal = raw.read(file, kind, fields.whole("core:num_channels", 1), start + header, size)
    signal.format = f"SigMF, {kind}"
    signal.rate = fields.number("core:sample_rate") if "core:sample_rate" in fields else None
    centres = {
        one.number("core:frequency", least=-1e18) for one in (first, *later) if "core:frequency" in one
    }
    if later:
        signal.notes.append(f"the recording's {len(later) + 1} captures are run as one signal")
    signal.centre = min(centres) if len(centres) == 1 else None
    signal.metadata = [name for name in fields.unread | first.unread if name not in _REWRITTEN]
    signal.metadata += ["core:frequency (its captures differ)"] if len(centres) > 1 else []
    signal.metadata += ["annotations"] if meta.get("annotations") else []
    return signal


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
