"""`fir2hw export`."""

import argparse
from pathlib import Path

from fir2hw.cli.common import add_json_argument, add_spec_arguments, show, spec_from, warn
from fir2hw.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        required=True,
        help="ends in .coe, .mif, .mem ($readmemh), .csv, .txt, .json, .npy, .mat, .vhd or .h (CMSIS-DSP)",
    )
    parser.add_argument(
        "--format",
        metavar="NAME",
        help="whatever the ending: coe, mif, readmemh, readmemb, csv, text, json, npy, mat, vhdl, c, cmsis, "
        "cmsis-q15, cmsis-q31 or cmsis-f32",
    )
    parser.add_argument("--float", action="store_true", help="write the design before quantization")
    parser.add_argument(
        "--stage", metavar="NAME", help="which stage of a chain or a pipeline, as the report names it"
    )
    parser.add_argument(
        "--part", metavar="NAME", help="which set, subfilter or branch of a filter, or re or im"
    )
    parser.add_argument(
        "--reload", metavar="DIR", help="write the words that load SPEC into this reloadable build"
    )
    parser.add_argument("--force", action="store_true", help="replace an earlier export that has been edited")
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from fir2hw.api.export import export, reload_rate

    spec = spec_from(args, reload_rate(args.reload, args.stage))
    with progress_bar():
        result = export(
            spec,
            args.output,
            format=args.format,
            stage=args.stage,
            part=args.part,
            reload=args.reload,
            floats=args.float,
            force=args.force,
        )
    show(args, result.figures, result.sections)
    warn(result.warnings)
    if result.meets_spec is False:
        warn(["the filter misses its spec; its taps were written all the same"])
    return 1 if result.meets_spec is False else 0
