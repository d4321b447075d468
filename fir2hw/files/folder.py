"""Writes a build's folder so that nothing is lost.

Files are staged and then moved into place, and their hashes recorded.
"""

import os
import re
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath

from fir2hw.files.ownership import (
    as_bytes,
    check_replaceable,
    digest_of,
    digest_of_file,
    explained,
    folder_made,
)
from fir2hw.files.single import write_file
from fir2hw.host import locked
from fir2hw.progress import note_written

__all__ = ["RECORD", "is_as_written", "update_files", "write_file", "write_folder"]

Files = Mapping[str, str | bytes]
Record = dict[str, set[str]]

RECORD = ".fir2hw-files"
_RECORD_TITLE = "# What fir2hw wrote here, so that it never replaces your work. Commit it with the folder.\n"
_ASIDE = ".fir2hw-staging-"


def write_folder(
    folder: Path, files: Files, *, force: bool = False, check: Callable[[Path], Files] | None = None
) -> list[Path]:
    """Replace the previous build in `folder` by `files`, whose keys are relative paths with slashes.

    `check` is called on a staged copy and returns more files to add. If anything fails, the folder stays as it was.
    Files of the previous build that this one does not make are removed, and the user's own files are kept.
    """
    return _write(folder, dict(files), force, check, whole=True)


def update_files(folder: Path, files: Files) -> list[Path]:
    """Add or replace some files of a build, as safely, and leave its others as they are."""
    return _write(folder, dict(files), force=False, check=None, whole=False)


def is_as_written(folder: Path, name: str) -> bool:
    """True if the folder's record shows that nobody has changed this file."""
    try:
        return digest_of_file(folder / name) in _read_record(folder).get(name, ())
    except OSError:
        return False


def _write(
    folder: Path,
    files: dict[str, str | bytes],
    force: bool,
    check: Callable[[Path], Files] | None,
    whole: bool,
) -> list[Path]:
    with folder_made(folder), ExitStack() as stack:
        with explained(folder):
            with locked(folder):
                _check_all(folder, files, force, whole)
                aside = stack.enter_context(_aside(folder))
            _stage(aside / "new", files)
        added = check(aside / "new") if check else {}
        files.update(added)
        with explained(folder):
            _stage(aside / "new", added)
            with locked(folder):
                before = _check_all(folder, files, force, whole)
                after = {} if whole else dict(before)
                after.update({name: {digest_of(data)} for name, data in files.items()})
                with _uninterrupted():
                    _move_in(folder, aside, list(files), before, after)
                    note_written(folder)
    return [folder / name for name in files]


def _check_all(folder: Path, files: Files, force: bool, whole: bool) -> Record:
    record = _read_record(folder)
    for name in [*files, *(name for name in record if whole and name not in files)]:
        for parent in PurePosixPath(name).parents:
            if (folder / parent).exists() and not (folder / parent).is_dir() and name in files:
                raise NotADirectoryError
        new = digest_of(files[name]) if name in files else None
        check_replaceable(folder / name, record.get(name, ()), new, force)
    return record


def _stage(staged: Path, files: Files) -> None:
    staged.mkdir(exist_ok=True)
    for name, data in files.items():
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / name).write_bytes(as_bytes(data))


def _move_in(folder: Path, aside: Path, names: list[str], before: Record, after: Record) -> None:
    """Move the staged files into the folder, by renames only. A failure undoes them."""
    gone = [name for name in before if name not in after]
    # If the process is killed part-way, this record still marks both the old and the new files as generated.
    both = {name: before.get(name, set()) | after.get(name, set()) for name in {*before, *after}}
    (aside / "both").write_text(_record_text(both), encoding="utf-8")
    (aside / "after").write_text(_record_text(after), encoding="utf-8")
    moves: list[tuple[Path | None, Path]] = [(aside / "both", folder / RECORD)]
    moves += [(aside / "new" / name, folder / name) for name in names]
    moves += [(None, folder / name) for name in gone]
    moves += [(aside / "after", folder / RECORD)]
    undo: list[tuple[Path | None, Path]] = []
    try:
        for index, (source, target) in enumerate(moves):
            kept = _keep(target, aside / f"old-{index}")
            _put(source, target)
            undo.append((kept, target))
    except BaseException:
        for kept, target in reversed(undo):
            with suppress(OSError):
                _put(kept, target)
        raise
    finally:
        for parent in sorted({p for name in both for p in PurePosixPath(name).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (folder / parent).rmdir()


def _keep(path: Path, copy: Path) -> Path | None:
    if not path.is_file():
        return None
    try:
        os.link(path, copy)
    except OSError:
        shutil.copy2(path, copy)
    return copy


def _put(source: Path | None, target: Path) -> None:
    if source is None:
        with suppress(FileNotFoundError, NotADirectoryError):
            target.unlink()
    else:
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)


def _record_text(record: Record) -> str:
    return _RECORD_TITLE + "".join(
        f"{digest}  {name}\n" for name in sorted(record) for digest in sorted(record[name])
    )


def _read_record(folder: Path) -> Record:
    """Read the record of hashes.

    It may come from anyone's repository, so a name that leads out of the folder is ignored.
    """
    record: Record = {}
    if not (folder / RECORD).is_file():
        return record
    with (folder / RECORD).open(encoding="utf-8", errors="replace") as file:
        text = file.read(2**20)
    root = Path(os.path.realpath(folder))
    for digest, name in re.findall(r"^([0-9a-f]{64})  ([^\0\n]+)$", text, re.MULTILINE):
        inside = Path(os.path.realpath((folder / name).parent)).is_relative_to(root)
        if inside and ".." not in PurePosixPath(name).parts:
            record.setdefault(name, set()).add(digest)
    return record


@contextmanager
def _aside(folder: Path) -> Iterator[Path]:
    """A staging folder on the same file system. Those that killed builds left behind are unlocked, and are removed."""
    for left in folder.glob(f"{_ASIDE}*"):
        with suppress(OSError), locked(left, wait=False) as abandoned:
            if abandoned:
                shutil.rmtree(left)
    aside = Path(tempfile.mkdtemp(prefix=_ASIDE, dir=folder)).absolute()
    try:
        with locked(aside):
            yield aside
    finally:
        shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Defer Ctrl-C and termination while the renames run."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _frame: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])
