"""`fir2hw bench`."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from fir2hw.cli.common import add_folder_argument, add_json_argument, show
from fir2hw.cli.progress import progress_bar

if TYPE_CHECKING:
    from fir2hw.api.bench import Bench
    from fir2hw.report.document import Section


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folder_argument(parser)
    parser.add_argument(
        "--cpu",
        help="cortex-m0plus, cortex-m4, cortex-m55, rv32im, avr, x86-64 and others (default: the spec's, or cortex-m4)",
    )
    parser.add_argument("--compiler", metavar="PROGRAM", help="such as clang, or the path of your own GCC")
    parser.add_argument(
        "--flags", default="-O2", help='its flags, as --flags="-Os -mpure-code" (default -O2)'
    )
    parser.add_argument(
        "--clock", metavar="FREQUENCY", help='give the share that it needs of this clock, as "64 MHz"'
    )
    parser.add_argument(
        "--block-size",
        type=int,
        default=64,
        metavar="N",
        help="samples of each channel in a call (default 64)",
    )
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    from fir2hw.api.bench import bench

    with progress_bar():
        result = bench(
            args.folder,
            cpu=args.cpu,
            clock=args.clock,
            block_size=args.block_size,
            compiler=args.compiler,
            flags=args.flags,
        )
    show(args, asdict(result), [_section(result)])
    return 0


def _section(result: "Bench") -> "Section":
    from fir2hw.report.document import Item, Section, Table, Text

    framed = result.single_instructions_per_output is None
    columns = (
        ["", f"frames of {result.block_size}"]
        if framed
        else ["", f"blocks of {result.block_size}", "one sample a call"]
    )
    rows = [
        (f"instructions {'a frame' if framed else 'an output'}", "instructions_per_output", 1, "{:,.1f}"),
        (f"cycles {'a frame' if framed else 'an output'}, modelled", "cycles_per_output", 1, "{:,.1f}"),
        ("instructions an input", "instructions_per_input", 1, "{:,.1f}"),
        ("million instructions a second", "instructions_per_second", 1e-6, "{:,.4g}"),
        (f"share of {(result.clock or 0) / 1e6:g} MHz, at the least", "clock_share", 100, "{:,.2f} %"),
    ]
    counts = [
        [
            label,
            *("" if value is None else form.format(value * scale) for value in values[: len(columns) - 1]),
        ]
        for label, field, scale, form in rows
        if (values := (getattr(result, field), getattr(result, f"single_{field}", None)))[0] is not None
    ]
    sizes = [
        ["flash", f"{result.flash_bytes:,} bytes"],
        ["state", f"{result.state_bytes:,} bytes"],
        ["stack", f"{result.stack_bytes:,} bytes"],
    ]
    if result.longest_single_call:
        sizes.append(["longest call of one sample", f"{result.longest_single_call:,} instructions"])
    items: list[Item] = [Table(columns, counts), Table([], sizes)]
    if (result.clock_share or 0) > 1:
        items.append(Text("This clock is too slow for the sample rate.", "bad"))
    items.append(
        Text(
            f"{result.compiler} {result.flags}. The outputs equal the model's. "
            + (
                "Cycles are modelled from the core's instruction timings, with no flash wait states."
                if result.cycles_per_output
                else "Instructions are not cycles: loads, branches and flash wait states take more."
            )
        )
    )
    return Section(f"Cost on an emulated {result.cpu}", items, brief=True)
