"""`fir2hw init`."""

import argparse
import sys
from pathlib import Path

from fir2hw.cli.common import FILE_FLAGS, add_file_arguments, add_json_argument, file_flags, show, warn
from fir2hw.errors import InputError
from fir2hw.host import quote_word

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
    "channelizer",
    "iir",
    "gain",
    "level",
    "matrix",
    "product",
    "delay",
    "pipeline",
    "branches",
    "crossover",
    "mixer",
    "corner",
    "equalizer",
    "weighting",
    "any-rate",
    "cheapest",
    "multirate",
    "convolution",
)
_OTHER_NAMES = {"fir": "lowpass", "halfband": "half-band"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        metavar="KIND",
        nargs="?",
        type=lambda name: _OTHER_NAMES.get(name.lower(), name.lower()),
        choices=KINDS,
        help=f"one of {', '.join(KINDS)}",
    )
    parser.add_argument(
        "--from",
        dest="source",
        metavar="FILE",
        type=Path,
        help="instead of KIND: a vendor core's configuration, or a file of coefficients, to write as a spec",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        help="where to write (default: KIND.toml, or the name of --from)",
    )
    add_file_arguments(parser)
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from fir2hw.emit.templates import render
    from fir2hw.files.single import check_not_input, write_file
    from fir2hw.report.document import Section, Text

    if (args.kind is None) == (args.source is None):
        raise InputError(f"give either --from FILE, or a KIND: one of {', '.join(KINDS)}")
    path = args.output or Path(f"{args.kind or args.source.stem}.toml")
    if args.source:
        from fir2hw.pipeline.conversion import converted

        text, spec = converted(args.source, args.set, file_flags(args))
        check_not_input(path, *spec.paths)
        write_file(path, text)
        print(*(f"note: {note}\n" for note in spec.notes), sep="", end="", file=sys.stderr)
        warn(spec.warnings)
    elif args.set or any(getattr(args, name) is not None for name in FILE_FLAGS):
        raise InputError(
            "--set and the flags for a coefficient file go with --from; drop them, and edit the starter"
        )
    else:
        write_file(path, render(f"init/{args.kind}.toml.j2"))
    advice = Text(f"Edit {path}, then run: fir2hw build {quote_word(str(path))}")
    show(args, {"spec": str(path)}, [Section("Written", [advice], brief=True)])
    return 0
