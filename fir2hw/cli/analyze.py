"""`fir2hw analyze`."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from fir2hw.cli.common import add_json_argument, add_spec_arguments, show, spec_from, warn
from fir2hw.cli.progress import progress_bar
from fir2hw.cli.run import add_full_scale_argument
from fir2hw.errors import InputError

if TYPE_CHECKING:
    from fir2hw.pipeline.spec import Spec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    parser.add_argument(
        "--bits", metavar="N|A:B", help="set the coefficients' width, as 12, or sweep it, as 8:20"
    )
    parser.add_argument(
        "-i",
        "--input",
        type=Path,
        metavar="SIGNAL",
        help="also measure the error on this WAV, .npy or text file",
    )
    add_full_scale_argument(parser)
    parser.add_argument("--signal-column", metavar="NAME_OR_INDEX", help="take only this channel of SIGNAL")
    parser.add_argument(
        "--prove",
        action="store_true",
        help="have HiGHS prove a short filter's integers optimal, or give the gap",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE.html", help="write the whole report, with plots"
    )
    parser.add_argument("--force", action="store_true", help="replace an earlier report that has been edited")
    add_json_argument(parser)


def _widths(text: str) -> range:
    match = re.fullmatch(r"\s*(\d{1,3})\s*(?:(?::|-|–|\.\.)\s*(\d{1,3})\s*)?", text)
    widths = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not widths or widths[0] < 2 or widths[-1] > 32:
        raise InputError(
            f"--bits {text[:40]}: give one width from 2 to 32, as 12, or a rising range, as 8:20"
        )
    return widths


def execute(args: argparse.Namespace) -> int:

    from fir2hw.api.analyze import analyze
    from fir2hw.files.single import check_not_input, write_file

    widths = range(0) if args.bits is None else _widths(args.bits)
    spec = spec_from(args)
    if args.output:
        if args.output.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"-o {args.output}: the report is a web page; give it a name that ends in .html")
        check_not_input(args.output, Path(args.spec), *filter(None, [args.input]))
    if len(widths) == 1 and not _narrows_integers(spec, widths[0]):
        spec = spec.with_width(widths[0], "--bits")
        widths = range(0)
    with progress_bar():
        result = analyze(
            spec,
            bits=widths,
            signal=args.input,
            full_scale=args.full_scale,
            signal_column=args.signal_column,
            prove=args.prove,
        )
    if args.output:
        from fir2hw.report.html import render_page

        write_file(args.output, render_page(result.name, result.sections, result.warnings), force=args.force)
    show(args, result.figures, result.sections)
    warn(result.warnings)
    return 1 if result.meets_spec is False else 0


def _narrows_integers(spec: "Spec", bits: int) -> bool:
    """True if `bits` is too narrow for imported integers.

    They are never altered, so that width is only shown for comparison.
    """
    values = getattr(spec.lone and spec.lone.table, "coefficients", None)
    if not isinstance(values, tuple) or not all(isinstance(value, int) for value in values):
        return False
    return not all(-(2 ** (bits - 1)) <= value < 2 ** (bits - 1) for value in values)
