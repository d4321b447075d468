"""`fir2hw init`."""

import argparse
import shlex
from pathlib import Path

from fir2hw.cli.common import add_json_argument, show

KINDS = (
    "lowpass",
    "highpass",
    "bandpass",
    "bandstop",
    "half-band",
    "decimator",
    "interpolator",
    "resampler",
    "hilbert",
    "pulse",
    "cic",
    "chain",
    "coefficients",
    "fft",
    "iir",
)
_OTHER_NAMES = {"fir": "lowpass", "halfband": "half-band"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        metavar="KIND",
        type=lambda name: _OTHER_NAMES.get(name.lower(), name.lower()),
        choices=KINDS,
        help=f"one of {', '.join(KINDS)}",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="where to write (default: KIND.toml)"
    )
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from fir2hw.emit.templates import render
    from fir2hw.files.single import write_file
    from fir2hw.report.document import Section, Text

    path = args.output or Path(f"{args.kind}.toml")
    write_file(path, render(f"init/{args.kind}.toml.j2"))
    advice = Text(f"Edit {path}, then run: fir2hw build {shlex.quote(str(path))}")
    show(args, {"spec": str(path)}, [Section("Written", [advice], brief=True)])
    return 0
