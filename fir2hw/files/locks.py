"""Locks between processes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Hold a lock on the folder itself, which ends with the process. Yields whether it was granted."""
    if os.name != "posix":
        yield False
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            granted = True
        except OSError:  # held by another, or a network file system that has no locks
            granted = False
        yield granted
    finally:
        os.close(descriptor)
