"""A signal file's columns as the pieces of words that a block takes."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fir2hw.api.changes import Change
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline, as_pipeline
from fir2hw.errors import InputError
from fir2hw.files.signals import (
    Signal,
)
from fir2hw.files.text import reading
from fir2hw.kinds.table import leading_filters
from fir2hw.pipeline.encoded_stimulus import as_words


class Feed:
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
        elif (block.output.frame or is_two_sided(block)) and signal.is_complex:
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
    if not stage.input.frame or resizes(block, changes):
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


def resizes(block: Pipeline, changes: Sequence[Change]) -> bool:
    return any(change.control == stage.frame_control for change in changes for stage in block.stages)


def is_two_sided(block: Block) -> bool:
    """Whether it has a mixer or complex taps, and so cannot treat re and im as two real signals."""
    return not all(stage.link.is_real for stage in leading_filters(as_pipeline(block)))
