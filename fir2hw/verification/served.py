"""A running simulation as a stream, for `fir2hw run`."""

import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from fir2hw.arithmetic.fixed import Samples, sample_dtype
from fir2hw.blocks.base import Block, Change, Stream
from fir2hw.blocks.decoder import pdm_bits
from fir2hw.blocks.register import Register
from fir2hw.errors import InputError, ToolError
from fir2hw.hardware.core import Core
from fir2hw.verification import simulators
from fir2hw.verification.vectors import Event, event_lines


@contextmanager
def served_stream(command: list[str], sim: Path, block: Block, core: Core, source: str) -> Iterator[Stream]:
    """Start a compiled bench in its serving mode, and end it with the context."""
    with subprocess.Popen(
        command, cwd=sim, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as simulator:
        try:
            yield SimulatedStream(block, core, sim / "vectors", simulator, source)
        finally:
            simulator.kill()


class SimulatedStream(Stream):
    """A stream whose values come from the simulator. The block only says how many outputs to wait for."""

    def __init__(
        self, block: Block, core: Core, vectors: Path, simulator: subprocess.Popen[str], source: str
    ) -> None:
        super().__init__(block.controls)
        self._source = source
        self._block, self._period, self._vectors, self._simulator = (
            block,
            core.period_words,
            vectors,
            simulator,
        )
        self._pushed: Samples = np.zeros(0, dtype=np.int64)  # the latest inputs, short of a whole period
        self._taken = 0
        self._events: list[Event] = []
        self._changes: list[Change] = []

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        control, (word,) = register.name, words
        if len(self._pushed):
            raise InputError(
                f"the core takes {self._period} integers at a time; change {control} between them"
            )
        self._changes.append((self._taken, control, word))
        self._events.append(Event(0, list(self.words).index(control) + 1, word))

    def push(self, samples: Samples) -> Samples:
        samples = np.concatenate([self._pushed, samples])
        taken = self._block.input
        whole = len(samples) - len(samples) % (self._period * (taken.columns if taken.is_pdm else 1))
        samples, self._pushed = samples[:whole], samples[whole:]
        dtype, self.exponents = sample_dtype(self._block.output_bits), []
        if not whole:
            return np.zeros(0, dtype=dtype)
        before, after = self._block.due_after([self._taken, self._taken + whole], self._changes)
        due = after - before
        self._taken += whole
        name, samples = ("chunk.bits", pdm_bits(samples, taken)) if taken.is_pdm else ("chunk.in", samples)
        (self._vectors / name).write_text("\n".join(map(str, samples.tolist())) + "\n")
        (self._vectors / "chunk.out").write_text("0\n" * due)
        (self._vectors / "chunk.exponents").write_text("")
        (self._vectors / "chunk.events").write_text(event_lines(self._events))
        self._events = []
        exponents = self._serve()
        frame = self._block.output.frame_size
        self.exponents = (
            exponents if self._block.output.has_exponent else [0] * (due // frame if frame else 0)
        )
        return np.array(
            [int(line) for line in (self._vectors / "chunk.got").read_text().split()], dtype=dtype
        )

    def _serve(self) -> list[int]:
        """Have the bench stream the chunk. Gives the frames' exponents."""
        assert self._simulator.stdin and self._simulator.stdout
        with suppress(BrokenPipeError):
            self._simulator.stdin.write("1\n")
            self._simulator.stdin.flush()
        exponents, said = list[int](), list[str]()
        for line in self._simulator.stdout:
            if line.startswith("done"):
                return exponents
            if line.startswith("exponent "):
                exponents.append(int(line.split()[1]))
            elif not line.startswith("sent "):
                said.append(line)
        raise ToolError(f"the simulation of {self._source} stopped: {simulators.first_line(''.join(said))}")
