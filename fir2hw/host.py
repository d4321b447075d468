"""Everything that differs between Linux, macOS and Windows, and between x86 and Arm."""

import codecs
import errno
import io
import os
import platform
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

# What a shell reports for a program that SIGPIPE ended. Windows has no such signal.
CLOSED_PIPE_STATUS = 128 + 13

_IN_ASCII = {
    **{"→": "->", "←": "<-", "↑": "x", "↓": "/", "≤": "<=", "≥": ">=", "≈": "~", "±": "+/-", "×": "x"},
    **{"−": "-", "–": "-", "…": "...", "·": "*", "²": "^2", "µ": "u", "°": " deg", "π": "pi", "∞": "inf"},
    **{"⁴": "^4", "√": "sqrt ", "∫": "integral ", "○": "o"},
}


@dataclass(frozen=True)
class Source:
    """Where a tool comes from. `conda_package` is None where conda-forge has no build for this machine."""

    conda_package: str | None
    install_line: str

    @property
    def advice(self) -> str:
        return "run `fir2hw setup`" if self.conda_package else f"install it with `{self.install_line}`"


def _is_windows() -> bool:
    return platform.system() == "Windows"


def is_x86_64() -> bool:
    return platform.machine() in ("x86_64", "AMD64")


def compiler_source() -> Source:
    if _is_windows():
        return Source("m2w64-gcc", "winget install BrechtSanders.WinLibs.POSIX.UCRT")
    if platform.system() == "Darwin":
        # A compiler from conda-forge would still need Apple's headers, which come with Apple's compiler.
        return Source(None, "xcode-select --install")
    return Source("gcc", "sudo apt install gcc")


def simulator_source() -> Source:
    if _is_windows():
        return Source(None, "winget install Icarus.Verilog")
    package = "iverilog" if platform.machine() == "x86_64" else None
    is_mac = platform.system() == "Darwin"
    return Source(package, "brew install icarus-verilog" if is_mac else "sudo apt install iverilog")


def program_folders(prefix: Path) -> list[Path]:
    """The folders of a conda environment that hold programs."""
    if _is_windows():
        return [prefix / "Library" / "mingw-w64" / "bin", prefix / "Library" / "bin"]
    return [prefix / "bin"]


def unlisted_program_folders() -> list[Path]:
    """Where installers put programs without adding them to the PATH."""
    return [Path(os.environ.get("SYSTEMDRIVE", "C:") + "/iverilog/bin")] if _is_windows() else []


def environment_for(program: str | Path) -> dict[str, str] | None:
    """The environment in which to run a compiler; None stands for our own.

    On Windows, the compiler's passes find their libraries through the PATH, so its folder must be there.
    """
    if not _is_windows() or not Path(program).is_absolute():
        return None
    return {**os.environ, "PATH": os.pathsep.join([str(Path(program).parent), os.environ.get("PATH", "")])}


def split_command(line: str) -> list[str]:
    """The words of a command as this system's shell reads them. Raises ValueError for an open quotation."""
    if os.path.isfile(line.strip()):
        return [line.strip()]
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if _is_windows():
        lexer.escape, lexer.quotes = "", '"'
    return list(lexer)


def quote_word(word: str) -> str:
    return subprocess.list2cmdline([word]) if _is_windows() else shlex.quote(word)


def processor_count() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return available or 1


def has_display() -> bool:
    """False if there is no graphical display, where Python would start a text browser in the terminal."""
    return platform.system() != "Linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def is_closed_pipe(error: OSError) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument."""
    is_invalid_write = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (_is_windows() and is_invalid_write)


def spell_out_missing_characters() -> None:
    """Make the standard streams spell in ASCII any character that their encoding lacks. A pipe on Windows is cp1252."""
    codecs.register_error("fir2hw.ascii", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fir2hw.ascii")


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(character) or ascii(character)[1:-1] for character in missing), error.end


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Hold a lock on the folder itself, which ends with the process. Yields whether it was granted.

    Windows cannot lock a folder, so it is never granted there.
    """
    if sys.platform == "win32":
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
