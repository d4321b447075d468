"""Finding outside programs: the machine's own first, then those that `fir2hw setup` installed."""

import os
import shlex
import shutil
from pathlib import Path

import platformdirs

from fir2hw.errors import ToolError

# An installation counts once this file is in it. It says "first" if the machine's own tool was found broken.
COMPLETE = ".fir2hw-complete"


def tools_folder() -> Path:
    return platformdirs.user_cache_path("fir2hw") / "tools"


def find_program(name: str) -> str | None:
    return _installed(name, only_first=True) or shutil.which(name) or _installed(name)


def find_c_compiler() -> list[str] | None:
    """The command that compiles C for this machine."""
    if os.environ.get("CC", "").strip():
        try:
            return shlex.split(os.environ["CC"])
        except ValueError as error:
            raise ToolError(
                f"CC={os.environ['CC']} is not a command ({error}); correct or unset it"
            ) from None
    names = ("cc", "gcc", "clang")
    found = [
        *(_installed(name, only_first=True) for name in names),
        *map(shutil.which, names),
        *map(_installed, names),
    ]
    return next(([path] for path in found if path), None)


def _installed(name: str, only_first: bool = False) -> str | None:
    for mark in sorted(tools_folder().glob(f"*/{COMPLETE}")):
        path = shutil.which(name, path=mark.parent / "bin")
        if path and (not only_first or mark.read_text() == "first"):
            return path
    return None
