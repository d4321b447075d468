"""The compiled C as a stream. It runs in a process of its own, so that a crash becomes a message."""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.register import Register
from fir2hw.emit.templates import render
from fir2hw.errors import InputError, ToolError
from fir2hw.verification.c_build import c_source, compile_for_host, describe_exit, harness_context

_BATCH = 1 << 16


class _PipeStream(Stream):
    """The C does not count clipped samples, so `clipped` stays 0."""

    def __init__(self, block: Block, process: "subprocess.Popen[bytes]", batch: int, frame: int) -> None:
        super().__init__(block.controls)
        assert process.stdin and process.stdout
        self._process, self._to, self._from = process, process.stdin, process.stdout
        self._name, self._batch, self._frame = block.name, batch, frame
        self._output_frame = block.output.frame_size
        self._input_type = block.input.word_type
        self._output_type = block.output.word_type
        self._waiting: Samples = np.zeros(0, dtype=self._input_type)  # the start of a frame

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        control, (word,) = register.name, words
        with suppress(OSError):  # the next push says why
            self._to.write(np.array([-1 - list(self.words).index(control), word], dtype=np.int64).tobytes())

    def push(self, samples: Samples) -> Samples:
        signal = np.concatenate([self._waiting, samples.astype(self._input_type)])
        usable = len(signal) - len(signal) % (self._frame or 1)
        self._waiting, self.exponents = signal[usable:].copy(), []
        outputs: list[Samples] = [np.zeros(0, dtype=np.int64)]
        for start in range(0, usable, self._batch):
            batch = signal[start : min(start + self._batch, usable)]
            with suppress(OSError):  # the read that follows says why
                self._to.write(np.int64(len(batch)).tobytes() + batch.tobytes())
                self._to.flush()
            count = int(self._read(1, "int64")[0])
            outputs.append(self._read(count, self._output_type))
            if self._frame:
                self.exponents += self._read(count // self._output_frame, "int64").tolist()
        return np.concatenate(outputs)

    def _read(self, count: int, dtype: str) -> Samples:
        size = count * np.dtype(dtype).itemsize
        data = self._from.read(size)
        if len(data) < size:
            raise ToolError(
                f"the compiled {self._name}.c {describe_exit(self._process.wait())}; "
                "check it with `fir2hw verify`"
            )
        return np.frombuffer(data, dtype=dtype)


@contextmanager
def c_stream(folder: Path, block: Block) -> Iterator[Stream]:
    """A stream that runs folder/c as it stands, compiled for this machine's tuned path."""
    if not c_source(folder, block).is_file():
        raise InputError(
            f"{c_source(folder, block)} is missing; build with C as a target, or use another engine"
        )
    context = harness_context(block)
    frame = context["frame"]
    up, down = block.rate_change
    batch = frame * max(_BATCH // frame, 1) if frame else max(min(_BATCH * down // up, _BATCH), 1)
    with tempfile.TemporaryDirectory(prefix="fir2hw-c-") as scratch:
        harness = Path(scratch) / "pipe.c"
        harness.write_text(
            render("sim/pipe.c.j2", **context, most_inputs=batch, most_outputs=block.most_outputs(batch))
        )
        program = compile_for_host(folder, block, harness)
        process = subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        try:
            yield _PipeStream(block, process, batch, frame)
        finally:
            process.kill()
            with suppress(OSError), process:
                pass
