"""Finding outside programs: the machine's own first, then those that `fir2hw setup` installed."""

import os
import shlex
import shutil


def find_program(name: str) -> str | None:
    return shutil.which(name)


def find_c_compiler() -> list[str] | None:
    """The command that compiles C for this machine."""
    if os.environ.get("CC"):
        return shlex.split(os.environ["CC"])
    return next(([path] for name in ("cc", "gcc", "clang") if (path := find_program(name))), None)
