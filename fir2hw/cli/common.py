"""Arguments and output that several commands share."""

import argparse
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fir2hw.pipeline.spec import Spec
    from fir2hw.report.document import Section

FILE_FLAGS = ("file_bits", "file_fraction_bits", "column", "variable", "sets", "feedback")


def add_spec_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "spec",
        metavar="SPEC",
        nargs="?" if optional else None,
        help="a TOML spec, a file of coefficients, or a vendor core's configuration",
    )
    add_file_arguments(parser)


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override one key of the spec, as in fixed.input_bits=12; may be repeated",
    )
    group = parser.add_argument_group("what a coefficient file does not say")
    group.add_argument(
        "--file-bits", type=int, metavar="N", help="the width of its hexadecimal or binary words"
    )
    group.add_argument("--column", metavar="NAME_OR_INDEX", help="which of its columns holds the taps")
    group.add_argument("--variable", metavar="NAME", help="which of its variables or cores is the filter")
    group.add_argument("--sets", type=int, metavar="N", help="how many filters of one length it holds")
    group.add_argument(
        "--feedback",
        choices=("added", "subtracted"),
        help="how its biquads use a1 and a2: added as in CMSIS-DSP, or subtracted as in scipy",
    )
    group.add_argument(
        "--file-fraction-bits", type=int, metavar="N", help="the scale of its integers: 2^N is 1"
    )


def file_flags(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in FILE_FLAGS}


def add_folder_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a folder that `fir2hw build` wrote")


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object, and nothing else, on stdout"
    )


def spec_from(args: argparse.Namespace, default_rate: float | None = None) -> "Spec":
    """Load the command's spec, and say what was understood of it."""
    from fir2hw.pipeline.load import load_spec, parse_override

    spec = load_spec(
        args.spec, dict(map(parse_override, args.set)), default_rate=default_rate, **file_flags(args)
    )
    for note in spec.notes:
        print(f"note: {note}", file=sys.stderr)
    return spec


def warn(warnings: Iterable[str]) -> None:
    from fir2hw.report.document import without_exponents

    for warning in warnings:
        print(f"warning: {without_exponents(warning)}", file=sys.stderr)


def show(args: argparse.Namespace, figures: Mapping[str, Any], sections: Sequence["Section"]) -> None:
    """Print the figures with --json, else the brief sections."""
    if args.json:
        print(json.dumps(figures, allow_nan=False))
        return
    from rich.console import Console

    from fir2hw.report import terminal

    terminal.show(Console(), sections)
