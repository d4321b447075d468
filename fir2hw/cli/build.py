"""`fir2hw build`."""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from fir2hw.cli.common import add_json_argument, add_spec_arguments, show, spec_from, warn
from fir2hw.cli.progress import progress_bar

if TYPE_CHECKING:
    from fir2hw.report.document import Section


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, help="where to write (default: build/NAME)"
    )
    parser.add_argument(
        "--target",
        choices=("c", "verilog", "vhdl"),
        action="append",
        help="emit this language; may be repeated (default: c and verilog)",
    )
    parser.add_argument("--no-verify", action="store_true", help="skip compiling and simulating")
    parser.add_argument("--force", action="store_true", help="replace generated files that have been edited")
    parser.add_argument("--check", action="store_true", help="write nothing; exit 1 if DIR is out of date")
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="print all of the report's text and tables"
    )
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from fir2hw.api.build import build
    from fir2hw.report.document import Section, Table
    from fir2hw.report.summary import FILES, first_warnings

    if args.check:
        return _check(args)
    spec = spec_from(args)
    with progress_bar():
        result = build(spec, args.output, target=args.target, verify=not args.no_verify, force=args.force)
    paths = sorted(path.relative_to(result.folder) for path in result.files)
    in_sim = Counter(path.parts[0] for path in paths)["sim"]
    shown = [path.as_posix() for path in paths if path.parts[0] != "sim" and not path.name.startswith(".")]
    listing = [("Folder", str(result.folder)), (FILES, ", ".join([*shown, f"sim/ ({in_sim} files)"]))]
    listing += [] if args.verbose else [("More", "open report.html, or build with --verbose for its tables")]
    sections = [*result.sections, Section("Written", [Table((), listing)], brief=True)]
    warnings = result.warnings if args.json or args.verbose else first_warnings(result.warnings)
    show(args, result.figures, sections if args.json else _chosen(sections, warnings, args.verbose))
    warn(warnings)
    if args.json and result.meets_spec is False:
        warn(["the build misses its spec; its files were written all the same"])
    if args.json and not args.no_verify:
        built = {language: result.verified[language] for language in result.figures["targets"]}
        warn(f"{language} {v.status}: {v.detail}" for language, v in built.items() if v.status != "passed")
    return 0 if result.ok else 1


def _chosen(sections: Sequence["Section"], warnings: Sequence[str], is_verbose: bool) -> list["Section"]:
    """Every section, or as much as fits one screen beside the warnings."""
    from rich.console import Console

    from fir2hw.report.summary import one_screen
    from fir2hw.report.terminal import lines_of

    if is_verbose:
        return [replace(section, brief=True) for section in sections]
    console = Console()
    taken = sum(
        1 + (len(f"warning: {text}") // console.width if console.is_terminal else 0) for text in warnings
    )
    return one_screen(sections, lambda shown: lines_of(console, shown) + taken)


def _check(args: argparse.Namespace) -> int:
    from fir2hw.api.build import default_folder, stale_files
    from fir2hw.report.document import Section, Text

    spec = spec_from(args)
    folder = args.output or default_folder(spec)
    with progress_bar():
        stale = [str(path) for path in stale_files(spec, folder, args.target)]
    lines = [Text(f"{folder} is up to date with {args.spec}.", "good")]
    if stale:
        lines = [
            Text(
                f"{folder} is out of date; build it again without --check. These differ or are missing:",
                "bad",
            )
        ]
        lines += [Text(path) for path in stale[:8]]
        lines += [Text(f"and {len(stale) - 8} more")] if len(stale) > 8 else []
    show(args, {"stale": stale}, [Section("Check", lines, brief=True)])
    return 1 if stale else 0
