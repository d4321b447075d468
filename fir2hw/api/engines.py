"""Runs a signal through a build: its model, or its compiled C or Verilog checked against the model."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from fir2hw.api.manifest import Built
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Stream
from fir2hw.blocks.register import Register
from fir2hw.errors import Fir2hwError, InputError

ENGINES = ("model", "c", "verilog", "vhdl")
HARDWARE_ENGINES = ENGINES[2:]


class MismatchError(Fir2hwError):
    """The C or the Verilog gave a sample that differs from the model's."""

    exit_status = 1


@contextmanager
def engine_stream(built: Built, engine: str) -> Iterator[Stream]:
    """Every push but the last must hold a multiple of `rows_in_a_period` rows."""
    if engine not in ENGINES:
        raise InputError(f"there is no engine {engine!r}; the choices are {', '.join(ENGINES)}")
    if engine == "model":
        yield built.block.unchecked_stream()
    elif engine == "c":
        from fir2hw.verification.c import c_stream

        with c_stream(built.folder, built.block) as stream:
            yield _Checked(built, stream, "C", 1)
    else:
        from fir2hw.verification.verilog import verilog_stream
        from fir2hw.verification.vhdl import vhdl_stream

        language, simulated = ("VHDL", vhdl_stream) if engine == "vhdl" else ("Verilog", verilog_stream)
        if (core := built.core) is None:
            raise InputError(f"{built.folder} holds only C; build again, with `--target {engine}`")
        with simulated(built.folder, built.block, core) as stream:
            yield _Checked(
                built,
                stream,
                language,
                core.period_words * (built.block.channels if built.block.input.is_pdm else 1),
            )


def rows_in_a_period(built: Built, engine: str) -> int:
    """Hardware takes whole beats, and is level with the model only when its gearboxes are empty."""
    if engine not in HARDWARE_ENGINES or built.core is None:
        return 1
    columns = built.block.input.columns
    return math.lcm(built.core.period_words, columns) // columns


def rows_at_a_time(built: Built, engine: str, columns: int) -> int:
    """The rows in each push.

    They are enough to keep Python's overhead small, and few enough to bound memory and keep a progress bar moving.
    """
    up, down = built.block.rate_change
    rows = (2**12 if engine in HARDWARE_ENGINES else 2**16) // columns // -(-up // down)
    multiple = math.lcm(built.block.input.frame or 1, rows_in_a_period(built, engine))
    return max(rows // multiple, 1) * multiple


class _Checked(Stream):
    """Runs the model beside an engine, to compare their outputs and to count the clipped samples."""

    def __init__(self, built: Built, engine: Stream, language: str, beat: int) -> None:
        super().__init__(built.block.controls)
        self._folder, self._model, self._engine = built.folder, built.block.unchecked_stream(), engine
        self._language, self._beat, self._done = language, beat, 0

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        self._model.write(register, words)
        self._engine.write(register, words)

    def push(self, samples: Samples) -> Samples:
        wanted = self._model.push(samples)
        padding = -len(samples) % self._beat
        got = self._engine.push(np.concatenate([samples, np.zeros(padding, samples.dtype)]))
        got = got[: len(wanted)] if padding else got
        if len(got) != len(wanted):
            raise self._mismatch(
                f"gave {self._done + len(got)} outputs where {self._done + len(wanted)} were due"
            )
        if len(wrong := np.flatnonzero(got != wanted)):
            at = wrong[0]
            raise self._mismatch(
                f"gave {got[at]} for output {self._done + at}, where the model gives {wanted[at]}"
            )
        if (
            any(self._model.exponents + self._engine.exponents)
            and self._engine.exponents != self._model.exponents
        ):
            raise self._mismatch(f"gave other block exponents than the model, after output {self._done}")
        self._done += len(wanted)
        self.clipped, self.exponents = self._model.clipped, self._engine.exponents
        return got

    def _mismatch(self, what: str) -> MismatchError:
        return MismatchError(
            f"the {self._language} in {self._folder} {what}; if it was edited, build again with --force"
        )
