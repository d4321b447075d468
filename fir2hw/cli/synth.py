"""`fir2hw synth`."""

import argparse
import sys
from dataclasses import asdict

from fir2hw.cli.common import add_folder_argument, add_json_argument, show, warn
from fir2hw.cli.progress import progress_bar
from fir2hw.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folder_argument(parser)
    parser.add_argument(
        "--family",
        type=lambda name: {"xilinx": "xc7"}.get(name.lower(), name.lower()),
        choices=("ecp5", "ice40", "xc7", "ultrascale"),
        help="ecp5 and ice40 are placed and routed; AMD's xc7 and ultrascale give cell counts "
        "(default: the spec's verilog.family, or else ecp5)",
    )
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="report the median of N placements")
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from fir2hw.api.manifest import open_build
    from fir2hw.api.synth import default_family, record_synthesis, synth
    from fir2hw.verification.sections import synthesis_section
    from fir2hw.verification.synthesis import first_run_compiles

    built = open_build(args.folder)
    family = args.family or default_family(built)
    if first_run_compiles(family):
        print("note: on their first run the tools compile themselves, for about a minute", file=sys.stderr)
    with progress_bar():
        result = synth(args.folder, family=family, seeds=args.seeds, record=False)
    show(args, asdict(result), [synthesis_section(result)])
    try:
        record_synthesis(args.folder, result)
    except InputError as error:
        warn([f"the figures were not added to the report: {error}"])
    return 0
