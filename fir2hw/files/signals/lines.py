"""Signals as text: a line a sample, a column a channel. The text is parsed once, into a file of doubles."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files import cells
from fir2hw.files.layout import MOST_TITLE_LINES, Layout, Lines, layout_of, picked
from fir2hw.files.signals import columns, ila
from fir2hw.files.signals.signal import Signal, stored_rows
from fir2hw.files.text import encoding_of, plain_signs, quoted, without_fences

_CHARACTERS = 2**18
_HEAD = 4 * MOST_TITLE_LINES  # the lines from which the layout is learnt
_COMMENT = re.compile(rf"(?m)(?:{'|'.join(cells.COMMENT_MARKS)}).*")
_PRINTED_BY_NUMPY = re.compile(r"(?m)^[ \[]*+([-+\d\t .,;eEj]*+)\]*+,? *+$")


def read(file: BinaryIO, spool: BinaryIO, column: str | int | None, is_signed: bool) -> Signal:
    batches, lines = _batches(file), Lines()
    while len(lines) < _HEAD and (batch := next(batches, None)) is not None:
        lines += batch
    if not lines:
        return Signal("text", 0, 1, "integer", lambda first, count: np.zeros((0, 1)))
    delimiter = cells.delimiter_of([line[:2000] for _, line in lines])
    probes = ila.probes_of(lines, delimiter, column, is_signed)
    nothing = "no samples; give a WAV, a .npy, or text with one sample a line"
    layout, readers, warnings = probes or (layout_of(lines[:_HEAD], delimiter, nothing), [], [])
    parser = _Parser(layout, readers, delimiter, lines[layout.first : _HEAD])
    length, width = 0, len(layout.places) * parser.parts
    for batch in chain([lines[layout.first : _HEAD], lines[_HEAD:]], batches):
        rows = parser.rows(batch)
        length += len(rows)
        spool.write(rows.tobytes())
    if length == 1 and width > 2 and not probes:
        length, width = width, 1
    stored = stored_rows(spool, 0, np.dtype(float), width)
    signal = Signal("Vivado ILA" if probes else "text", length, width, "fraction", stored, warnings=warnings)
    headings, units = (row if len(row) == width else [""] * width for row in (layout.headings, layout.units))
    if layout.first and not probes:
        signal.notes.append(f"{quoted(lines[layout.first - 1][1])} is taken as a heading")
    kept = list(range(width))
    if column is not None and not probes:
        kept = columns.named_columns(headings, column)
    elif length and not probes and parser.parts == 1:
        kept = columns.drop_time(signal, headings, units)
    # Channels that are not chosen count too, so that a column reads the same alone as with the others.
    channels = (
        kept
        if column is None
        else [k for k in range(width) if k in kept or not (length and columns.rise_of(signal, k))]
    )
    signal.is_written_whole = (
        parser.decimal_columns.isdisjoint(channels) if width > 1 else not parser.decimal_columns
    )
    signal.keep_columns(kept)
    signal.is_in_volts = any(columns.is_in_volts(headings[k], units[k]) for k in kept) or any(
        re.match(r"(?i)\W?vertical units\W++v", line) for _, line in lines[:MOST_TITLE_LINES]
    )
    return signal


def _batches(file: BinaryIO) -> Iterator[Lines]:
    """Numbered lines, without comments and empty ones."""
    advice = "if it holds raw samples, end its name in their type, such as .s16, .cs16, .cu8 or .cf32"
    encoding = encoding_of(file.read(65536).removesuffix(b"\x1a"), advice)
    file.seek(0)
    at = 1
    with io.TextIOWrapper(file, encoding, "replace") as stream:
        while text := stream.read(_CHARACTERS):
            rest = stream.readline(limits.SIGNAL_LINE_LENGTH)
            if len(rest) == limits.SIGNAL_LINE_LENGTH:
                raise InputError(
                    f"a line is longer than the limit of {limits.SIGNAL_LINE_LENGTH} characters; put a sample on each"
                )
            text = _COMMENT.sub("", without_fences(plain_signs(text + rest)).replace("\x1a", ""))
            lines = (_PRINTED_BY_NUMPY.sub(r"\1", text) if "[" in text or "]" in text else text).split("\n")
            yield [(k, line) for k, line in enumerate(lines, at) if line.strip(' \t,;"').strip()]
            at += len(lines) - 1


class _Parser:
    def __init__(self, layout: Layout, readers: list[ila.Reader], delimiter: str, head: Lines) -> None:
        self._layout, self._delimiter, self._is_decimal = layout, delimiter, not readers
        self._readers = readers or [cells.cell_number] * len(layout.places)
        self._has_decimal_commas = self._has_started = False
        self._gap: InputError | None = None
        rows = [picked(cells.cells_of(line, delimiter), layout.places) for _, line in head]
        values = [(k, self._readers[k](cell)) for row in rows for k, cell in enumerate(row)]
        self.parts = 2 if any(isinstance(value, complex) for _, value in values) else 1
        self.decimal_columns = {k for k, value in values if isinstance(value, float | complex)}

    def rows(self, lines: Lines) -> NDArray[np.float64]:
        text, places = "\n".join(line for _, line in lines), self._layout.places
        if total := cells.TOTAL.search(text):
            at = lines[text.count("\n", 0, total.start())][0]
            raise InputError(f"line {at}: {quoted(total[0])} sums up the samples, and is not one; remove it")
        if not self._has_decimal_commas and ('"' if self._delimiter == "," else ",") in text:
            split = ((at, picked(cells.cells_of(line, self._delimiter), places)) for at, line in lines)
            cells.check_not_grouped(
                marked := [(cell, at) for at, row in split for cell in row if "," in cell]
            )
            self._has_decimal_commas = bool(marked)
        if self._delimiter != ",":
            text = text.replace(",", ".")
        if lines and self._has_started and not self._gap and self._is_decimal:
            # The first lines have been checked cell by cell. numpy reads the rest if they have one shape.
            mark = self._delimiter.strip(" ") or None
            is_uniform = mark and text.count(mark) == len(lines) * lines[0][1].count(mark)
            with suppress(ValueError):
                wanted = places if is_uniform else None
                rows = np.loadtxt(io.StringIO(text), delimiter=mark, usecols=wanted, ndmin=2, comments=None)
                if rows.shape[1] == len(places) * self.parts:
                    return rows
        return np.array([row for at, line in lines if (row := self._row(at, line))], dtype=float)

    def _row(self, at: int, line: str) -> list[float]:
        row, places = cells.cells_of(line, self._delimiter), self._layout.places
        chosen = picked(row, places)
        if not all(chosen) or (len(row) > len(places) and self._is_decimal and _has_stray(row, places)):
            count = sum(cells.cell_number(cell) is not None for cell in row)
            fault = InputError(
                f"line {at}: {quoted(line)} has {count} values where the other lines have {len(places)}; "
                "write one sample a line, with a column for each channel"
            )
            # Keysight's oscilloscopes write the time alone before and after the captured samples.
            if len(row) > 1 or not self._layout.units:
                raise fault
            self._gap = self._gap or (fault if self._has_started else None)
            return []
        if self._gap:
            raise self._gap
        self._has_started = True
        values: list[float] = []
        for cell, reader in zip(chosen, self._readers, strict=True):
            value = reader(cell)
            if value is None or (isinstance(value, complex) and self.parts == 1):
                raise cells.not_a_number(cell, at)
            values += [value.real, value.imag][: self.parts]
        return values


def _has_stray(row: list[str], places: Sequence[int]) -> bool:
    """Whether a number stands outside the columns of samples, with no name of a setting before it."""
    return any(
        cells.cell_number(row[k]) is not None and not (k and row[k - 1][:1].isalpha())
        for k in set(range(len(row))) - set(places)
    )
