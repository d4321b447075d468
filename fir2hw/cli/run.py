"""`fir2hw run`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from fir2hw.cli.common import add_folder_argument, add_json_argument, show, warn
from fir2hw.cli.progress import progress_bar
from fir2hw.errors import InputError

_ENGINES = {
    "model": "the model",
    "c": "the compiled C; every sample equals the model's",
    "vhdl": "the simulated VHDL; every sample equals the model's",
    "verilog": "the simulated Verilog; every sample equals the model's",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folder_argument(parser)
    parser.add_argument(
        "-i",
        "--input",
        metavar="IN",
        type=Path,
        required=True,
        help="WAV, .npy, text, SigMF, or raw samples that end in .s16, .cs16, .cu8 or .cf32",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        type=Path,
        help="ends in .wav, .npy, .csv, .txt, .sigmf-meta, or a raw type",
    )
    parser.add_argument("--engine", choices=_ENGINES, default="model", help="what computes (default: model)")
    parser.add_argument(
        "--column",
        metavar="NAME_OR_INDEX",
        help="take only this channel of IN, counted from 0; or several, as 1,2",
    )
    add_full_scale_argument(parser)
    parser.add_argument(
        "--spectrogram", metavar="FILE", type=Path, help="draw an FFT's frames: .png, .svg or .pdf"
    )
    parser.add_argument(
        "--control",
        action="append",
        default=[],
        metavar="CONTROL=VALUE@SAMPLE",
        help="set a control from that input sample or time on, as in gain=0.5@48000 or gain=0.5@1s; may be repeated",
    )
    parser.add_argument("--force", action="store_true", help="replace an earlier output that has been edited")
    add_json_argument(parser)


def add_full_scale_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full-scale",
        type=float,
        metavar="VALUE",
        help="the value in the signal that stands for full scale, such as 2.5 for volts",
    )


def execute(args: argparse.Namespace) -> int:
    from fir2hw.api.run import run_file
    from fir2hw.report.document import Section, Table, Text

    if not args.output and not args.spectrogram:
        raise InputError("say where the result goes, as in -o out.wav")
    with progress_bar():
        result = run_file(
            args.folder,
            args.input,
            args.output,
            args.engine,
            column=args.column,
            full_scale=args.full_scale,
            spectrogram=args.spectrogram,
            controls=args.control,
            force=args.force,
        )
    figures = result.figures
    rows: list[tuple[str, str | Text]] = [
        ("Input", f"{args.input}: {figures['input']['format']}, {_extent(figures['input'])}"),
        ("Engine", _ENGINES[args.engine]),
        *([("Output", f"{args.output}: {_extent(figures['output'])}")] if args.output else []),
        *([("Spectrogram", str(args.spectrogram))] if args.spectrogram else []),
        ("Clipped", Text(f"{figures['clipped']} samples", "warning" if figures["clipped"] else "good")),
    ]
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    show(args, figures, [Section(figures["name"], [Table((), rows)], brief=True)])
    warn(result.warnings)
    return 0


def _extent(signal: dict[str, Any]) -> str:
    from fir2hw.spec.bands import show_frequency

    columns = f" in {signal['columns']} columns" if signal["columns"] > 1 else ""
    hertz = signal.get("frame_rate", signal["rate"])
    rate = f" at {show_frequency(hertz)}" if hertz else ""
    if "pdm_samples" in signal:
        return f"{signal['pdm_samples']} samples of each channel{rate}"
    if frames := signal.get("frames"):
        return f"{frames} frame{'s' if frames > 1 else ''}{rate}, each of {signal['samples'] // frames} rows{columns}"
    turns = f", as {signal['interleaved']} interleaved channels" if "interleaved" in signal else ""
    return f"{signal['samples']} samples{columns}{turns}{rate}"
