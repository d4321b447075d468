"""Telling our own unedited output from a user's work, by hashes of what we wrote."""

import hashlib
import io
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from fir2hw.errors import InputError

_PIECE = 2**20


def as_bytes(data: str | bytes) -> bytes:
    return data.encode("utf-8", "replace") if isinstance(data, str) else data


def _digest(file: BinaryIO) -> str:
    """A hash that ignores the line endings of text, since Git and editors change them. A file with a NUL is no text."""
    digest, is_text = hashlib.sha256(), b"\0" not in file.read(8000)
    file.seek(0)
    while piece := file.read(_PIECE):
        digest.update((piece + file.readline(_PIECE)).replace(b"\r\n", b"\n") if is_text else piece)
    return digest.hexdigest()


def digest_of(data: str | bytes) -> str:
    return _digest(io.BytesIO(as_bytes(data)))


def digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return _digest(file)


def check_replaceable(path: Path, written: Collection[str], new: str | None, force: bool) -> None:
    """Refuse to touch `path` unless nothing would be lost. `written` holds the digests that we left there."""
    if not os.path.lexists(path):
        return
    if path.is_symlink() or not path.is_file():
        what = "a link" if path.is_symlink() else "a folder" if path.is_dir() else "not a plain file"
        raise InputError(
            f"{path} is {what}, and stands where a file must go; move it, or write elsewhere with -o"
        )
    if not written and path.stat().st_size == 0:
        return
    if written or new:
        found = digest_of_file(path)
        if found == new or found in written:
            return
    if not written:
        raise InputError(
            f"{path} exists, and fir2hw did not write it, so it is never replaced; "
            "move or delete it, or write elsewhere with -o"
        )
    if not force:
        raise InputError(
            f"{path} was edited after fir2hw wrote it; pass --force to discard the edit, or write elsewhere with -o"
        )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a full disk or a read-only folder into a message."""
    try:
        yield
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"cannot write {path}: a file stands where a folder must be; move it, or write elsewhere with -o"
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. Earlier output is unchanged; "
            "put that right, or write elsewhere with -o"
        ) from None


@contextmanager
def folder_made(folder: Path) -> Iterator[None]:
    """Make a folder and its parents, and take away again those that a failure leaves empty."""
    with explained(folder):
        absent = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        for path in absent:
            try:
                path.rmdir()
            except OSError:
                break
        raise
