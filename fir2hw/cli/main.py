"""The `fir2hw` command: finds the subcommand, runs it, and turns errors into exit statuses."""

import argparse
import atexit
import difflib
import gc
import json
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from fir2hw.errors import Fir2hwError
from fir2hw.host import CLOSED_PIPE_STATUS, is_closed_pipe, spell_out_missing_characters
from fir2hw.progress import noting_written
from fir2hw.version import __version__

COMMANDS = {
    "init": "write a commented starter spec",
    "build": "design, quantize, report, emit C and Verilog, and verify them",
    "design": "the floating-point design alone",
    "analyze": "what quantization costs, with no code emitted",
    "run": "pass a signal through a built block",
    "verify": "check a build's C and Verilog, as they stand, against the model",
    "bench": "count the instructions of a build's C on an emulated microcontroller",
    "synth": "measure the area and Fmax of a build's Verilog",
    "export": "write quantized coefficients in another tool's format",
    "explore": "serve the interactive page, on loopback",
    "schema": "print the spec's JSON Schema, for editors",
    "setup": "find a compiler and a simulator, and install those that are missing",
}
_EPILOG = """to start:
  fir2hw init lowpass
  fir2hw build lowpass.toml

exit status: 0 done; 1 the spec is not met or a check failed; 2 bad input or usage"""
_INTERRUPTED = 130


class _UsageError(Fir2hwError):
    pass


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{message} (see `{self.prog} --help`)")


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if threading.current_thread() is threading.main_thread():
        # Unwind as for Ctrl-C, so that half-written output is cleared away.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    if arguments is None:
        _tune_memory()
    spell_out_missing_characters()
    written: list[Path] = []
    try:
        with noting_written(written):
            return _dispatch(words)
    except Fir2hwError as error:
        return _fail(str(error), error.exit_status, words)
    except OSError as error:
        if is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return CLOSED_PIPE_STATUS
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2, words)
    except MemoryError:
        return _fail("out of memory; try a shorter filter or signal", 2, words)
    except KeyboardInterrupt:
        outcome = "earlier output is unchanged"
        if written:
            outcome = f"the new output is already in place, whole, in {' and '.join(map(str, written))}"
        return _fail(f"interrupted; {outcome}", _INTERRUPTED, words)


def _tune_memory() -> None:
    """Settings for a process that is only this command. Each saves about a tenth of a build without verification."""
    # Nearly all objects are modules' own and stay alive, so the collector need seldom look, and not at all on exit.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # Once it has freed a block this large, glibc reuses the memory of numpy's temporaries instead of mapping it anew.
    bytes(30 << 20)


def _dispatch(words: list[str]) -> int:
    parser = _Parser(
        prog="fir2hw",
        description="From a filter spec to fixed-point C and Verilog, verified bit-exact against one model.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"fir2hw {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = words[0] if words else None
    if chosen and not chosen.startswith("-") and chosen not in COMMANDS:
        near = difflib.get_close_matches(chosen, COMMANDS, n=1)
        guess = f"fir2hw build {chosen}" if os.path.isfile(chosen) else f"fir2hw {near[0]}" if near else ""
        parser.error(f"there is no command {chosen!r}" + (f"; did you mean `{guess}`?" if guess else ""))
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        subparser = subparsers.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name == chosen:
            import_module(f"fir2hw.cli.{name}").add_arguments(subparser)
    if not words:
        parser.print_help(sys.stderr)
        return 2
    args = parser.parse_args(words)
    return import_module(f"fir2hw.cli.{args.command}").execute(args)


def _fail(message: str, status: int, words: Sequence[str]) -> int:
    print(f"fir2hw: error: {message}", file=sys.stderr)
    if "--json" in words:
        print(json.dumps({"error": message}))
    return status
