"""A core in another process, where a small monitor takes commands to write, read and call on its standard input."""

import struct
import subprocess
import tempfile
import weakref
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fir2hw.errors import ToolError
from fir2hw.verification.emulator import UNTOUCHED, FaultError, Image, Machine, deadline

WRITE, READ, CALL, SPIN = range(4)


def _stop(process: "subprocess.Popen[bytes]", scratch: "tempfile.TemporaryDirectory[str]") -> None:
    process.kill()
    process.communicate()
    scratch.cleanup()


class MonitoredMachine(Machine):
    """A command is eight words. A call's reply is four: whether it faulted, its result, and two of its own."""

    _free: int  # the next address to allocate
    _stack: int
    _stack_room: int

    def __init__(self, image: Image, program: bytes, command: Sequence[str], advice: str) -> None:
        """The `command` runs in a folder that holds the `program` as "monitor". `advice` is for a failed start."""
        super().__init__(image)
        scratch = tempfile.TemporaryDirectory(prefix="fir2hw-monitor-")
        self._folder, self._advice = Path(scratch.name), advice
        (self._folder / "monitor").write_bytes(program)
        (self._folder / "monitor").chmod(0o700)
        # In append mode, the log can be emptied while the process writes to it.
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                command, cwd=self._folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log
            )
        weakref.finalize(self, _stop, self._process, scratch)

    def _load(self) -> None:
        """Call this once the monitor has answered."""
        self._advice = ""
        for address, data in self.image.sections:
            self.write(address, np.frombuffer(data, np.uint8))
        self.write(self._stack - self._stack_room, np.full(self._stack_room, UNTOUCHED, np.uint8))

    @abstractmethod
    def _count(self, first: int, second: int) -> None:
        """Count the last call, given the last two words of its reply."""

    def alloc(self, content: int | NDArray[Any]) -> int:
        data = np.full(content, UNTOUCHED, np.uint8) if isinstance(content, int) else content
        address = self._free
        self._free += data.nbytes + -data.nbytes % 16 + 16
        self.write(address, data)
        return address

    def write(self, address: int, array: NDArray[Any]) -> None:
        self._send(WRITE, address, array.nbytes, data=array.tobytes())

    def read(self, address: int, dtype: Any, count: int) -> NDArray[Any]:
        size = count * np.dtype(dtype).itemsize
        self._send(READ, address, size)
        return np.frombuffer(self._received(size), dtype=dtype)

    def call(self, function: str, *arguments: int) -> int:
        with deadline(self._process.kill):
            is_fault, result, first, second = self._ask(CALL, self.image.symbols[function], *arguments)
        if is_fault:
            raise FaultError(f"{function} stopped at {result:#x}: a hard fault")
        self._count(first, second)
        return (result + 2**31) % 2**32 - 2**31

    @property
    def stack_bytes(self) -> int:
        return self._stack_used(self._stack, self._stack_room)

    def _ask(self, *words: int) -> tuple[int, ...]:
        self._send(*words)
        return struct.unpack("<4I", self._received(16))

    def _send(self, *words: int, data: bytes = b"") -> None:
        assert self._process.stdin
        padded = [word & 0xFFFFFFFF for word in words] + [0] * (8 - len(words))
        try:
            self._process.stdin.write(struct.pack("<8I", *padded) + data)
            self._process.stdin.flush()
        except BrokenPipeError:
            self._received(1)

    def _received(self, size: int) -> bytes:
        assert self._process.stdout
        data = self._process.stdout.read(size)
        if len(data) == size:
            return data
        self._process.kill()
        lines = (self._folder / "log").read_text(errors="replace").strip().splitlines()
        said = next((line for line in lines if line.startswith("qemu")), "")
        if self._advice:
            reason = said or "; ".join(lines[:1])
            raise ToolError(f"the {self.image.cpu.name} cannot be emulated ({reason}); {self._advice}")
        raise FaultError(f"the core stopped: {said or 'it crashed, or the call did not return in time'}")
