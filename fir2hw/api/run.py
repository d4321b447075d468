"""Signals through a built block: arrays in memory, or files of any length."""

import math
import os
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.circle import shifts
from fir2hw.analysis.folding import carried, loudest_stretches, origin_of_zero
from fir2hw.api.changes import Change, changes_of, split_at
from fir2hw.api.engines import engine_stream, rows_at_a_time, rows_in_a_period
from fir2hw.api.manifest import Built, open_build
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.decoder import samples_of
from fir2hw.blocks.encodings import describe_words
from fir2hw.blocks.pipeline import Pipeline, as_pipeline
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
from fir2hw.kinds.table import kind_of, leading_filters
from fir2hw.pipeline.encoded_stimulus import as_words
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
            feed = _Feed(signal, block, changes)
        rate = signal.rate or built.manifest.get("sample_rate")
        output_rate = rate and rate * _rate_ratio(block, changes, signal)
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
            centre = _centre(block, changes, signal, rate, not is_complex) if is_sigmf else None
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
                block, output_rate, is_real=signal.columns == 1 and not _is_two_sided(block)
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
    if (frame := block.output.frame) and not _resizes(block, changes):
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
                    feed = _Feed(signal, block)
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


class _Feed:
    """Maps a file's columns onto `copies` of a block, each of which takes `channels` columns or pairs of columns."""

    def __init__(self, signal: Signal, block: Block, changes: Sequence[Change] = ()) -> None:
        self._signal, self._block = signal, block
        columns = signal.columns
        self.copies, self.channels = 1, block.channels
        self._lacks_im = block.is_complex and columns == 1
        is_raw_pair = signal.is_complex and columns == 2 and signal.rate is None
        if block.is_complex and is_raw_pair and block.channels > 1 and signal.length % block.channels == 0:
            self.channels = 1
            signal.notes.append(f"the samples are taken as {block.channels} interleaved channels")
        elif block.is_complex:
            if columns not in (2 * block.channels, 1 if block.channels == 1 else 0):
                takes = "one real or one complex signal; pick one with --column"
                if block.channels > 1:
                    takes = f"{block.channels} complex channels; give it a column of re and of im for each"
                raise InputError(f"the signal has {columns} columns, but {block.name} takes {takes}")
            if columns == 2 and signal.rate and not signal.is_complex:
                signal.notes.append(
                    "left and right are taken as re and im; --column 0 takes one channel alone"
                )
            if self._lacks_im and not block.input.frame:
                signal.notes.append("the signal is real, so im is taken as 0")
        elif (block.output.frame or _is_two_sided(block)) and signal.is_complex:
            raise InputError(
                f'the signal is complex, but {block.name} takes a real one; build it with input.type = "complex"'
            )
        elif block.output.frame and columns > block.channels:
            way_out = (
                "one; pick it with --column"
                if block.channels == 1
                else f"{block.channels}; give it that many"
            )
            raise InputError(f"the signal has {columns} columns, but {block.name} takes {way_out}")
        elif columns % block.channels == 0:
            self.copies = columns // block.channels
        elif (
            columns == 1
            and signal.rate is None
            and not signal.had_time
            and signal.length % block.channels == 0
        ):
            self.channels = 1
            signal.notes.append(f"the samples are taken as {block.channels} interleaved channels")
        else:
            raise InputError(
                f"the signal has {columns} channel(s) of {signal.length} samples, but {block.name} takes "
                f"{block.channels}; give it a column for each, or build with another input.channels"
            )
        if isinstance(signal.scale, int) and signal.scale > block.input_bits:
            signal.notes.append(
                f"the {signal.scale}-bit samples are rounded to the block's {block.input_bits} bits"
            )
            half = 2 ** (block.input_bits - 1)
            stop = half if block.input.is_signed else 2 * half
            if not (signal.rate or signal.offset) and signal.holds_only(-half, stop):
                signal.warnings.append(
                    f"all the samples fit {block.input_bits} bits; if they are such words, pass --full-scale {half}"
                )
        if block.input.is_pdm and signal.scale != "integer":
            raise InputError(
                f"{block.name} takes PDM, and this is a signal of samples; give the bytes as a .pdm, .bin or .raw "
                "file, or as integers from 0 to 255 in a .npy or text file"
            )
        if block.input.is_pdm and signal.length >= 64 and signal.read(0, min(signal.length, 4096)).max() == 1:
            signal.warnings.append(
                "the input starts with only 0s and 1s, but each is taken as a byte of 8 samples"
            )
        rows = signal.length * self.channels // block.channels
        zeros = _filling(as_pipeline(block), rows, changes, signal.notes)
        self._length = signal.length + zeros * block.channels // self.channels

    def pieces(self, source: Path, rows: int) -> Iterator[list[Samples]]:
        """For each stretch of time, the flat input of each copy."""
        block, step = self._block, rows * self._block.channels // self.channels
        given = self._signal.words(block.input, step)
        with reading(source):
            for first in range(0, self._length, step):
                words = next(given, np.zeros((0, self._signal.columns), dtype=np.int64))
                missing_rows = min(step, self._length - first) - len(words)
                if missing_rows or self._lacks_im:
                    silence = as_words(
                        np.zeros(8, dtype=np.int64), replace(block.input, channels=1, is_complex=False)
                    )[0]
                    words = np.pad(
                        words, [(0, missing_rows), (0, int(self._lacks_im))], constant_values=silence
                    )
                yield [part.ravel() for part in np.hsplit(words, self.copies)]


def _filling(block: Pipeline, rows: int, changes: Sequence[Change], notes: list[str]) -> int:
    """The rows of zeros that complete the last frame of the first transform, after so many rows of a signal."""
    place, stage = next(((k, one) for k, one in enumerate(block.stages) if one.input.frame), (0, block))
    if not stage.input.frame or _resizes(block, changes):
        return 0
    earlier, columns = block.before(place), block.input.columns
    settings = [(change.sample * columns, change.control, change.word) for change in changes]

    def given(zeros: int) -> int:
        count = (rows + zeros) * columns
        return (earlier.due_after([count], settings)[0] if earlier else count) // stage.input.columns

    first = stage.input.frame + stage.lead
    missing = max(first - given(0), (first - given(0)) % stage.input.frame)
    if not 0 < missing < first:
        return 0
    if not stage.may_fill_frame:
        notes.append("the last samples complete no frame, and give no output")
        return 0
    zeros = bisect_left(range(2**48), given(0) + missing, key=given)
    notes.append(f"{zeros * block.input.samples_per_word} zeros fill the last frame")
    return zeros


def _resizes(block: Pipeline, changes: Sequence[Change]) -> bool:
    return any(change.control == stage.frame_control for change in changes for stage in block.stages)


def _pushed(streams: list[Stream], pieces: list[Samples], columns: int) -> Samples:
    return np.hstack(
        [stream.push(piece).reshape(-1, columns) for stream, piece in zip(streams, pieces, strict=True)]
    )


def _is_two_sided(block: Block) -> bool:
    """Whether it has a mixer or complex taps, and so cannot treat re and im as two real signals."""
    return not all(stage.link.is_real for stage in leading_filters(as_pipeline(block)))


def _rate_change(stage: Block, words: Mapping[str, int]) -> tuple[int, int]:
    """Only a whole factor counts. A resampler's ratio follows the input's drift, and keeps the nominal rate."""
    for one in stage.controls:
        if one.name == stage.rate_control and one.scale == 1 and one.name in words:
            return (words[one.name], 1) if stage.least_interpolation else (1, words[one.name])
    return stage.rate_change


def _rate_ratio(block: Pipeline, changes: Sequence[Change], signal: Signal) -> float:
    """The output's rate over the input's, with the factors that hold at the first sample."""
    ratio, first = 1.0, {change.control: change.word for change in changes if change.sample == 0}
    for stage in block.decoded.blocks:
        up, down = _rate_change(stage, first)
        signal.warnings += [
            f"{change.text} changes the output's rate, and a file states only its first"
            for change in changes
            if change.sample and _rate_change(stage, first | {change.control: change.word}) != (up, down)
        ]
        ratio *= up / down
    return ratio


def _origin(
    stages: Sequence[Block], words: Mapping[str, int], takes_real: bool, gives_real: bool
) -> float | None:
    """The frequency, in cycles for each input sample, that a route with these controls puts at 0 Hz."""
    links, passbands = [], []
    for stage in stages:
        linear, (up, down) = kind_of(stage).linear, _rate_change(stage, words)
        link, edge = linear(stage).link if linear else Link(np.ones(1)), 0.5 / max(up, down)
        passbands.append(
            loudest_stretches(link, 0.5) if linear and not stage.rate_control else [(-edge, edge)]
        )
        if getattr(link, "is_tunable", False) and (tuner := stage.controls[0]).name in words:
            link = replace(link, turn=words[tuner.name] / 2**tuner.bits)
        links.append(replace(link, up=up, down=down))
    shift = shifts(links)[-1] * math.prod(link.up for link in links)
    return origin_of_zero(carried(links, passbands, 1.0), shift, takes_real, gives_real)


def _centre(
    block: Pipeline, changes: Sequence[Change], signal: Signal, rate: float | None, gives_real: bool
) -> float | None:
    """The radio frequency that the output has at 0 Hz. If there is no single one, a note says why."""
    if signal.centre is None:
        return None
    takes_real = not signal.is_complex and not (block.is_complex and signal.columns > 1)
    rows = [] if block.output.frame else [block.along(route).stages for route in block.routes]
    found = [
        {
            _origin(row, {c.control: c.word for c in changes if c.sample <= at}, takes_real, gives_real)
            for row in rows
        }
        for at in sorted({0, *(change.sample for change in changes)})
    ]
    origin, *others = set().union(*found) or [None]
    if origin is not None and not others and (rate or not origin):
        return signal.centre + origin * (rate or 0)
    reasons = {
        "each channel or bin has its own": len(found[0]) != 1,
        "--control changes it in mid-signal": bool(others),
        "the output's band is inverted, or is two bands of the input": origin is None,
        "neither the recording nor the spec has a rate": True,
    }
    signal.notes.append(f"core:frequency is left out, since {next(why for why in reasons if reasons[why])}")
    return None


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
