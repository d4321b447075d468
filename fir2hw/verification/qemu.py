"""Calling cross-compiled C under QEMU, for the vector instructions that Unicorn lacks."""

import re
import tempfile
from functools import cache
from pathlib import Path

from fir2hw.cores import Cpu
from fir2hw.emit.templates import render
from fir2hw.errors import ToolError
from fir2hw.verification.c_build import run_compiler
from fir2hw.verification.emulator import TEXT, Image, cross_compiler
from fir2hw.verification.monitor import SPIN, MonitoredMachine
from fir2hw.verification.toolchain import find_program

_STACK_TOP, _STACK_ROOM = 0x60100000, 1 << 19
_PROCESS_MONITOR = 0x70000000
_SPINS = 100_000  # turns of a loop of two instructions, which calibrate the counter
_LOGGED = re.compile(rb"^(?: ---- |Trace \d+: (\S+))", re.MULTILINE)


@cache
def _monitor(cpu: Cpu, template: str, placement: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="fir2hw-qemu-") as scratch:
        source, output = Path(scratch) / "monitor.c", Path(scratch) / "monitor.elf"
        source.write_text(render(template, stack_top=_STACK_TOP, start=TEXT, end=_PROCESS_MONITOR))
        link = ["-nostdlib", "-static", "-ffreestanding", f"-Wl,{placement},-e,reset", "-o", str(output)]
        if complaint := run_compiler([cross_compiler(cpu), *cpu.gcc_flags, "-O1", *link, source]):
            raise ToolError(
                f"{cpu.compiler} cannot build for {cpu.name} ({complaint}); it needs GCC 10 or later"
            )
        return output.read_bytes()


def _qemu(cpu: Cpu, package: str) -> str:
    if (program := find_program(cpu.emulator)) is None:
        raise ToolError(
            f"{cpu.emulator} was not found; on Debian or Ubuntu, run `sudo apt-get install {package}`"
        )
    return program


class Board(MonitoredMachine):
    """A Cortex-M55 board. QEMU's clock advances by a fixed time for each instruction, so its counter counts them."""

    _free, _stack_room = _STACK_TOP, _STACK_ROOM

    def __init__(self, image: Image) -> None:
        options = "-display none -serial null -monitor none -nic none -semihosting -icount shift=7,sleep=off"
        command = [_qemu(image.cpu, "qemu-system-arm"), "-M", image.cpu.model, *options.split()]
        monitor = _monitor(image.cpu, "sim/monitor.c.j2", "--section-start=.vectors=0,-Ttext=0x100")
        super().__init__(image, monitor, [*command, "-kernel", "monitor"], "it needs QEMU 6.2 or later")
        # The shortest calibration loop is three instructions, and shows the monitor's overhead on any call.
        (_, _, few, self._stack), (_, _, many, _) = (self._ask(SPIN, 0, turns) for turns in (1, 1 + _SPINS))
        self._ticks = (many - few) / (2 * _SPINS)
        self._overhead = round(few / self._ticks) - 3
        self._load()

    def _count(self, first: int, second: int) -> None:
        self.instructions += round(first / self._ticks) - self._overhead


class Process(MonitoredMachine):
    """A Linux process. It has no counter, so QEMU logs each run of instructions that it translates or executes."""

    _free, _stack_room = _STACK_TOP, _STACK_ROOM

    def __init__(self, image: Image, count: bool) -> None:
        logging = ["-d", "op,exec,nochain", "-dfilter", f"{TEXT:#x}..{_STACK_TOP:#x}"] if count else []
        command = [_qemu(image.cpu, "qemu-user"), "-cpu", image.cpu.model, *logging, "monitor"]
        monitor = _monitor(image.cpu, "sim/process.c.j2", f"-Ttext={_PROCESS_MONITOR + 0x10000:#x}")
        super().__init__(image, monitor, command, "it needs QEMU 7.2 or later")
        self._lengths: dict[bytes, int] = {}
        self._stack = self._ask(SPIN)[3]
        self._load()

    def _count(self, first: int, second: int) -> None:
        translated = 0
        with (self._folder / "log").open("r+b") as log:
            while lines := log.readlines(1 << 20):
                for run in _LOGGED.findall(b"".join(lines)):
                    if not run:
                        translated += 1
                        continue
                    if translated:
                        self._lengths[run], translated = translated, 0
                    self.instructions += self._lengths[run]
            log.truncate(0)
