"""Signals through a built block: arrays in memory, or files of any length."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from fir2hw.api.changes import changes_of, split_at
from fir2hw.api.engines import engine_stream, rows_at_a_time, rows_in_a_period
from fir2hw.api.feed import Feed, is_two_sided, resizes
from fir2hw.api.manifest import Built, open_build
from fir2hw.api.output_band import centre_of, rate_ratio
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.decoder import samples_of
from fir2hw.blocks.encodings import describe_words
from fir2hw.errors import InputError
from fir2hw.files.signals import (
    Output,
    Signal,
    array_signal,
    files_of,
    open_signal,
    output_format,
    signal_writer,
)
from fir2hw.files.single import check_not_input, open_output
from fir2hw.files.text import reading
from fir2hw.progress import report_progress
from fir2hw.report.whole import listed
from fir2hw.spec.bands import show_frequency


def run(folder: str | os.PathLike[str], samples: Any, engine: str = "model") -> Any:
    """Pass a signal through a build's "model", its compiled "c", or its simulated "verilog" or "vhdl".

    Integers give integers, and an `Fxp` gives an `Fxp`. The columns of a 2-D array are channels, or re and im.
    """
    built = open_build(folder)
    words = built.block.checked_input(samples)
    with engine_stream(built, engine) as stream:
        return built.block.like_input(stream.push(words), samples)


@dataclass(frozen=True)
class Run:
    """`figures` is what `--json` prints."""

    figures: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def run_file(
    folder: str | os.PathLike[str],
    source: Path,
    output: Path | None,
    engine: str = "model",
    *,
    column: str | None = None,
    full_scale: float | None = None,
    spectrogram: Path | None = None,
    controls: Sequence[str] = (),
    force: bool = False,
) -> Run:
    """Run one signal file into another, a piece at a time. Each of `controls` is CONTROL=VALUE@SAMPLE."""
    built = open_build(folder)
    block = built.block
    _check_outputs(block, source, output, spectrogram)
    _check_full_scale(full_scale)
    changes = changes_of(controls, block, rows_in_a_period(built, engine), built.manifest.get("sample_rate"))
    if spectrogram and (resized := [one for one in changes if one.control == block.stages[-1].frame_control]):
        raise InputError(
            f"--spectrogram draws frames of the built size, and --control {resized[0].text} changes it; drop one, "
            "or build with that size"
        )
    with ExitStack() as stack:
        files = [
            stack.enter_context(open_output(path, force=force))
            for path in (files_of(output) if output else ())
        ]
        picture_file = spectrogram and stack.enter_context(open_output(spectrogram, force=force))
        signal = stack.enter_context(open_signal(source, column, block.input, full_scale))
        with reading(source):
            feed = Feed(signal, block, changes)
        rate = signal.rate or built.manifest.get("sample_rate")
        output_rate = rate and rate * rate_ratio(block, changes, signal)
        # Channels that came interleaved in one column leave so too.
        is_flat = feed.channels < block.channels == block.output.channels and not block.output.frame
        columns = feed.copies * (block.output.parts if is_flat else block.output.columns)
        # A channelizer's channels take turns down the rows, each at its own rate.
        bank = math.prod(stage.bank_size for stage in block.blocks) if block.output.is_spectrum else 1
        in_turn = block.output.frame if bank > 1 else block.channels if is_flat else 1
        channel_rate = output_rate and output_rate / bank
        writer = picture = target = None
        if output:
            formats = block.output_bits, block.output_fraction_bits
            is_complex, is_sigmf = _is_complex(block, signal, columns), output_format(output) == "sigmf"
            centre = centre_of(block, changes, signal, rate, not is_complex) if is_sigmf else None
            word_type = block.output.word_type if _gets_words(block, output) else None
            width = columns + _has_exponents(block)
            target = Output(output, width, *formats, channel_rate, is_complex, centre, word_type, in_turn)
            if is_sigmf and signal.metadata:
                signal.notes.append(f"{output.name} does not get the input's {listed(signal.metadata)}")
            signal.notes.extend(_encoding_notes(block, output))
            writer = signal_writer(files, target)
        if picture_file:
            from fir2hw.report.spectrogram import spectrogram_of

            picture = spectrogram_of(
                block, output_rate, is_real=signal.columns == 1 and not is_two_sided(block)
            )
        streams = [stack.enter_context(engine_stream(built, engine)) for _ in range(feed.copies)]
        done = written = 0
        at_a_time = rows_at_a_time(built, engine, max(signal.columns, block.input.columns))
        for due, pieces in split_at(changes, feed.pieces(source, at_a_time), block.input.columns):
            report_progress(f"Running the {engine}", done, signal.length)
            for change in due:
                for stream in streams:
                    stream.set(change.control, change.word)
            given = _pushed(streams, pieces, columns // feed.copies)
            rows = samples_of(given, block.output)
            if picture:
                picture.add(rows, streams[0].exponents)
            if target and target.word_type:
                rows = given
            if _has_exponents(block):
                rows = np.column_stack([rows, np.repeat(streams[0].exponents, block.output.frame)])
            if writer:
                writer.write(rows)
            done, written = done + len(pieces[0]) // (feed.channels * block.input.parts), written + len(rows)
        if writer:
            writer.finish()
        if picture and picture_file and spectrogram:
            picture.save(picture_file, spectrogram.suffix.lower()[1:])
    figures: dict[str, Any] = {
        "name": block.name,
        "engine": engine,
        "input": {"format": signal.format, "samples": signal.length, "columns": signal.columns, "rate": rate},
        "output": {"samples": written, "columns": columns + _has_exponents(block), "rate": channel_rate}
        | ({"interleaved": in_turn} if in_turn > 1 else {}),
        "clipped": sum(stream.clipped for stream in streams),
        "input_clipped": signal.clipped,
    }
    samples = signal.length * feed.channels // block.channels
    per_word = block.input.samples_per_word
    figures["input"] |= {"pdm_samples": samples * per_word} if block.input.is_pdm else {}
    if (frame := block.output.frame) and not resizes(block, changes):
        share = math.prod(one.sample_ratio / Fraction(*one.rate_change) for one in block.blocks) / frame
        figures["output"] |= {"frames": written // frame, "frame_rate": output_rate and output_rate * share}
    late = [
        f"--control {change.text} changes nothing, since the input has only {samples * per_word} samples"
        for change in changes
        if change.sample >= samples
    ]
    return Run(figures, signal.notes, signal.warnings + late + _warnings(built, signal, target, figures))


def signal_source(
    given: str | os.PathLike[str] | np.ndarray,
    full_scale: float | None = None,
    column: str | int | None = None,
) -> Callable[[Block], Iterator[Samples]]:
    """A function that gives a file or an array of floats as a block's input, in pieces.

    A block with fewer channels takes the signal's first channels.
    """
    _check_full_scale(full_scale)
    source = Path("signal" if isinstance(given, np.ndarray) else given)
    with reading(source):
        held = array_signal(given, full_scale) if isinstance(given, np.ndarray) else None
        if held is None:
            source.stat()

    def pieces(block: Block) -> Iterator[Samples]:
        with ExitStack() as stack:
            try:
                signal = held or stack.enter_context(open_signal(source, column, block.input, full_scale))
                with reading(source):
                    feed = Feed(signal, block)
            except InputError as error:  # in `analyze`, --column picks a column of the coefficients
                raise InputError(str(error).replace("--column", "--signal-column")) from None
            rows = block.input.frame or max(
                2**16 * block.rate_change[1] // block.rate_change[0] // signal.columns, 1
            )
            for piece in feed.pieces(source, rows if block.input.frame else min(rows, 2**16)):
                yield piece[0]

    return pieces


def _check_full_scale(full_scale: float | None) -> None:
    if full_scale is not None and not (isinstance(full_scale, Real) and 1e-100 < float(full_scale) < 1e100):
        raise InputError(
            f"--full-scale {full_scale} is not a number above 0; give one such as 2.5, for ±2.5 V"
        )


def _pushed(streams: list[Stream], pieces: list[Samples], columns: int) -> Samples:
    return np.hstack(
        [stream.push(piece).reshape(-1, columns) for stream, piece in zip(streams, pieces, strict=True)]
    )


def _is_complex(block: Block, signal: Signal, columns: int) -> bool | None:
    """Whether the output is complex. None for two real columns, which the user may mean as re and im."""
    if block.output.is_pair:
        return False  # its columns alternate between low and high, which no complex type describes
    if block.is_complex and not block.output.is_complex:
        return False
    return block.output.is_complex or signal.is_complex or (None if columns == 2 else False)


def _gets_words(block: Block, output: Path) -> bool:
    """Files of plain integers get the converter's words. Any other format has an encoding of its own."""
    return block.output.is_recoded and output_format(output) in ("npy", "text")


def _encoding_notes(block: Block, output: Path) -> list[str]:
    if _gets_words(block, output):
        return [f"{output.name} holds the words: {describe_words(block.output, is_output=True)}"]
    words = f".npy or text gets the {block.output.encoding} words"
    note = f"{output.name} holds the signal in the file's own encoding; {words}"
    return [note] if block.output.is_recoded else []


def _has_exponents(block: Block) -> bool:
    return block.output.has_exponent


def _check_outputs(block: Block, source: Path, output: Path | None, spectrogram: Path | None) -> None:
    for path in filter(None, (output, spectrogram)):
        for part in files_of(path):
            check_not_input(part, *files_of(source))
    if output and output_format(output) in ("wav", "raw", "sigmf") and _has_exponents(block):
        raise InputError(f"{output}: this kind of file cannot hold each frame's exponent; write .npy or text")
    if spectrogram and not block.output.frame:
        raise InputError(f"--spectrogram draws the frames of an FFT, and {block.name} is a filter; drop it")
    if spectrogram and not block.output.is_spectrum:
        raise InputError(f"--spectrogram draws spectra, and {block.name} is an inverse FFT; drop it")
    if spectrogram and (spectrogram.suffix.lower() not in (".png", ".svg", ".pdf") or spectrogram == output):
        raise InputError(
            f"{spectrogram}: a spectrogram needs a name of its own that ends in .png, .svg or .pdf"
        )


def _warnings(built: Built, signal: Signal, output: Output | None, figures: dict[str, Any]) -> list[str]:
    block, designed, rate = built.block, built.manifest.get("sample_rate"), figures["output"]["rate"]
    warnings = []
    own = signal.rate or signal.timed_rate
    if own and designed and abs(own - designed) >= (1 if signal.rate else 0.01 * designed):
        warnings.append(
            f"the signal's rate is {show_frequency(own)}, but {block.name} was designed for "
            f"{show_frequency(designed)}: every frequency of its spec moves by a factor of {own / designed:.4g}"
        )
    if not signal.length:
        warnings.append("the input holds no samples")
    elif not figures["output"]["samples"]:
        warnings.append("the input is too short to give any output; give a longer one")
    if signal.clipped:
        warnings.append(
            f"{signal.clipped} input samples lay beyond full scale, and were clipped to it; "
            f"if {signal.full_scale:g} does not stand for full scale, pass --full-scale VALUE"
        )
    if figures["clipped"]:
        warnings.append(
            f"{figures['clipped']} samples did not fit the output; lower the signal's level or the filter's gain"
        )
    is_wav = output is not None and output_format(output.path) == "wav"
    if is_wav and abs(rate - round(rate)) > 1e-6:
        warnings.append(f"a WAV's rate is a whole number, so {rate:.8g} Hz is written as {round(rate)}")
    if is_wav and block.output_bits > 32:
        warnings.append(
            f"the WAV holds the {block.output_bits}-bit samples as floats; .npy or text keeps every bit"
        )
    if output and output.word_bits:
        if output.word_bits < block.output_bits:
            warnings.append(
                f"the {block.output_bits}-bit samples are rounded to the file's {output.word_bits} bits"
            )
        if headroom := block.output.headroom:
            warnings.append(
                f"the file's full scale is that of the {block.output_bits}-bit output, "
                f"so its level differs from the signal's by {-6.0206 * headroom:.1f} dB"
            )
    return warnings
