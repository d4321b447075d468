"""`fir2hw analyze`."""

import argparse

from fir2hw.cli.common import add_json_argument, add_spec_arguments, progress_bar, show, spec_from, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from fir2hw.api.analyze import analyze

    spec = spec_from(args)
    with progress_bar():
        result = analyze(spec)
    show(args, result.figures, result.sections)
    warn(result.warnings)
    return 1 if result.meets_spec is False else 0
