"""Calling cross-compiled C on an AVR, which simavr's library emulates cycle by cycle."""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fir2hw.emit.templates import render
from fir2hw.errors import ToolError
from fir2hw.verification.c_build import run_compiler
from fir2hw.verification.emulator import Image
from fir2hw.verification.monitor import MonitoredMachine
from fir2hw.verification.toolchain import find_c_compiler

_DATA, _STACK_TOP = 0x800000, 0x80FF00
_FIRST_RAM = _DATA + 0x100
_ADVICE = "on Debian or Ubuntu, run `sudo apt-get install gcc libsimavr-dev`"


@cache
def monitor_program() -> bytes:
    with tempfile.TemporaryDirectory(prefix="fir2hw-avr-") as scratch:
        source, output = Path(scratch) / "monitor.c", Path(scratch) / "monitor.exe"
        source.write_text(render("sim/avr.c.j2", data=_DATA, stack_top=_STACK_TOP))
        compiler = find_c_compiler()
        if not compiler or run_compiler([*compiler, "-O2", source, "-o", output, "-lsimavr"]):
            raise ToolError(f"simavr's library, or a C compiler for this machine, was not found; {_ADVICE}")
        return output.read_bytes()


class Avr(MonitoredMachine):
    _stack, _stack_room = _STACK_TOP - 2, 0x4000  # the top is below the return address

    def __init__(self, image: Image) -> None:
        super().__init__(image, monitor_program(), ["./monitor"], _ADVICE)
        self._free = max(_FIRST_RAM, *(address + len(data) for address, data in image.sections))
        self.read(_FIRST_RAM, np.uint8, 1)
        self._load()

    @property
    def room(self) -> float:
        return self._stack - self._stack_room - self._free

    def alloc(self, content: int | NDArray[Any]) -> int:
        if (content if isinstance(content, int) else content.nbytes) > self.room:
            raise ToolError("the state and the arrays of one call do not fit an AVR's memory")
        return super().alloc(content)

    def arguments_for(self, word: int, bits: int) -> tuple[int, ...]:
        return tuple(word >> shift for shift in reversed(range(0, bits, 16)))

    def _count(self, first: int, second: int) -> None:
        self.instructions += first
        self.cycles += second
