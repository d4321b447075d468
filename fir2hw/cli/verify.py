"""`fir2hw verify`."""

import argparse
import sys

from fir2hw.cli.common import add_folder_argument, add_json_argument, show, warn
from fir2hw.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folder_argument(parser)
    parser.add_argument("--cpu", help="check the C on this emulated core, such as cortex-m4 or cortex-m0plus")
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from fir2hw.api.verify import verify
    from fir2hw.verification.sections import verification_section

    with progress_bar():
        verdicts = verify(args.folder, cpu=args.cpu)
    figures = {
        "verified": {language: verdict.status for language, verdict in verdicts.items()},
        "details": {language: verdict.detail for language, verdict in verdicts.items()},
    }
    error = None if verdicts.checked else "nothing could be checked, since every check was skipped"
    show(args, figures | ({"error": error} if error else {}), [verification_section(verdicts)])
    if args.json:
        warn(f"{language} {v.status}: {v.detail}" for language, v in verdicts.items() if v.status != "passed")
    if error:
        print(f"fir2hw: error: {error}", file=sys.stderr)
        return 2
    return 0 if verdicts.ok else 1
