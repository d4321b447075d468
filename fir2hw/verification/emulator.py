"""Cross-compiling C and calling it on an emulated core: under Unicorn, QEMU or simavr."""

import math
import subprocess
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fir2hw.cores import LEAST_RVV_CLANG, RVV, Cpu, cpu_named
from fir2hw.emit.templates import render
from fir2hw.errors import ToolError
from fir2hw.verification.c_build import CompileError, run_compiler
from fir2hw.verification.cycles import TAKEN_BRANCH, block_cycles, thumb_instructions
from fir2hw.verification.toolchain import find_program

_PAGE = 0x1000
_RETURN = 0x1000  # where every call returns to
TEXT = 0x10000
_STACK_TOP, _STACK_BYTES = 0x20000000, 1 << 20
_HEAP, _HEAP_END = 0x20001000, 0x3FFFFFFF
UNTOUCHED = 0xA5
_SECONDS = 120  # for one call
_AVR_LIMIT = (
    "An AVR holds no table or state above 32,767 bytes; narrow the words, or shorten the filters and frames"
)


class FaultError(ToolError):
    """The emulated code did what a real core would stop at."""


@dataclass(frozen=True)
class Image:
    """A linked program. `flash_bytes` has its code, its constants and the library routines that it calls."""

    cpu: Cpu
    sections: tuple[tuple[int, bytes], ...]
    symbols: dict[str, int]
    flash_bytes: int
    static_bytes: int
    compiler: str


def cross_compiler(cpu: Cpu) -> str:
    if find_spec("unicorn") is None or find_spec("elftools") is None:
        raise ToolError(
            'the emulator is not installed; in a checkout of fir2hw, run `pip install ".[bench]"`'
        )
    if (path := find_program(cpu.compiler)) is None:
        raise ToolError(
            f"{cpu.compiler} was not found; on Debian or Ubuntu, run `sudo apt-get install {cpu.package}`"
        )
    return path


@cache
def _ask(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, errors="replace").stdout.strip()


def vector_clang() -> str:
    """A Clang that compiles for RISC-V's vectors."""
    for program in filter(None, map(find_program, (f"clang-{LEAST_RVV_CLANG}", "clang"))):
        major = _ask(program, "-dumpversion").partition(".")[0]
        if major.isdigit() and int(major) >= LEAST_RVV_CLANG:
            return program
    raise ToolError(
        f"Clang {LEAST_RVV_CLANG} or later was not found; on Debian or Ubuntu, run "
        f"`sudo apt-get install clang-{LEAST_RVV_CLANG}`"
    )


def build_image(
    cpu: str,
    sources: Sequence[str | Path],
    flags: Sequence[str | Path] = ("-O2",),
    keep: Sequence[str] = (),
    compiler: str | None = None,
) -> Image:
    """Link the sources with no start-up code. With `keep`, only what those symbols need is kept.

    Another `compiler`, such as clang, compiles the sources; the core's GCC still links them.
    """
    core = cpu_named(cpu)
    linker = cross_compiler(core)
    compiler = compiler or (vector_clang() if RVV in core.paths else None)
    has_libc = (
        core.architecture in ("arm", "avr") and Path(_ask(linker, "-print-file-name=libc.a")).is_absolute()
    )
    flags = [
        *flags,
        *(["-ffunction-sections", "-fdata-sections"] if keep else []),
        *(["-ffreestanding"] if not has_libc else []),
    ]
    with tempfile.TemporaryDirectory(prefix="fir2hw-elf-") as scratch:
        runtime, output = Path(scratch) / "runtime.c", Path(scratch) / "image.elf"
        runtime.write_text(render("sim/runtime.c.j2"))
        commands: list[list[str | Path]] = []
        if compiler:
            objects = [Path(scratch) / f"{index}.o" for index in range(len(sources))]
            command = [*_command_for(compiler, core), *flags, "-c"]
            commands = [[*command, source, "-o", each] for source, each in zip(sources, objects, strict=True)]
            sources, flags = objects, ["-O2", "-ffreestanding", "-Wl,--no-warn-mismatch,-z,noexecstack"]
        start = 0 if core.architecture == "avr" else TEXT
        link = ["-nostdlib", "-static", f"-Wl,-Ttext={start:#x},-e,0,--build-id=none", "-o", str(output)]
        link += (["-Wl,--gc-sections"] if keep else []) + [
            f"-Wl,--require-defined={symbol}" for symbol in keep
        ]
        commands.append(
            [linker, *core.gcc_flags, *flags, *link, *sources, "-lc" if has_libc else runtime, "-lgcc"]
        )
        for each_command in commands:
            if complaint := run_compiler(each_command):
                is_too_large = core.architecture == "avr" and "too large" in complaint
                advice = f". {_AVR_LIMIT}" if is_too_large else ""
                raise CompileError(f"the C does not compile for {core.name}: {complaint}{advice}")
        program = str(commands[0][0])
        return _read_elf(core, output, f"{Path(program).name} {_ask(program, '-dumpversion')}")


def _command_for(compiler: str, core: Cpu) -> list[str]:
    """The command for another compiler.

    Clang serves every core, so it must be told the target, and it has no C library.
    """
    if (program := find_program(compiler)) is None:
        raise ToolError(
            f"the compiler {compiler} was not found; give its name or its path, and any flags apart"
        )
    if "clang" not in _ask(program, "--version"):
        return [program, *core.flags]
    target = core.compiler.removesuffix("-gcc").replace("riscv64-unknown-elf", core.architecture)
    return [program, f"--target={target}", "-ffreestanding", "-Qunused-arguments", *core.flags]


def _read_elf(cpu: Cpu, path: Path, compiler: str) -> Image:
    from elftools.elf.elffile import ELFFile

    allocated, writable = 2, 1
    with path.open("rb") as file:
        elf: Any = ELFFile(file)
        loaded = [section for section in elf.iter_sections() if section["sh_flags"] & allocated]
        table = elf.get_section_by_name(".symtab")
        return Image(
            cpu=cpu,
            sections=tuple((section["sh_addr"], section.data()) for section in loaded),
            symbols={symbol.name: symbol["st_value"] for symbol in table.iter_symbols() if symbol.name},
            flash_bytes=sum(section["sh_size"] for section in loaded if section["sh_type"] != "SHT_NOBITS"),
            static_bytes=sum(section["sh_size"] for section in loaded if section["sh_flags"] & writable),
            compiler=compiler,
        )


class Machine(ABC):
    """One core with an image loaded. `instructions` add up over calls, and so do `cycles` where they are modelled."""

    def __init__(self, image: Image) -> None:
        self.image, self.instructions, self.cycles = image, 0, 0

    @abstractmethod
    def alloc(self, content: int | NDArray[Any]) -> int:
        """Allocate this many bytes, or a copy of an array, and return the address."""

    @abstractmethod
    def write(self, address: int, array: NDArray[Any]) -> None: ...

    @abstractmethod
    def read(self, address: int, dtype: Any, count: int) -> NDArray[Any]: ...

    @abstractmethod
    def call(self, function: str, *arguments: int) -> int:
        """Call a function of integers and pointers. The result is the low 32 bits, signed."""

    @property
    @abstractmethod
    def stack_bytes(self) -> int:
        """The most stack that any call so far has used."""

    @property
    def room(self) -> float:
        """The bytes that can still be allocated."""
        return math.inf

    def arguments_for(self, word: int, bits: int) -> tuple[int, ...]:
        """What `call` takes for an integer of this width."""
        return (word,)

    def _stack_used(self, top: int, size: int) -> int:
        used = np.flatnonzero(self.read(top - size, np.uint8, size) != UNTOUCHED)
        return (size - int(used[0]) + 3) // 4 * 4 if len(used) else 0


def machine_for(image: Image, *, count: bool = True, trap_unaligned: bool = False) -> Machine:
    """Without `count`, it runs faster and may count nothing."""
    if image.cpu.emulator == "simavr":
        from fir2hw.verification.simavr import Avr

        return Avr(image)
    if image.cpu.emulator.startswith("qemu"):
        from fir2hw.verification.qemu import Board, Process

        return Board(image) if "system" in image.cpu.emulator else Process(image, count)
    return _UnicornMachine(image, count, trap_unaligned)


class _UnicornMachine(Machine):
    def __init__(self, image: Image, count: bool, trap_unaligned: bool) -> None:
        import unicorn

        super().__init__(image)
        self._unicorn: Any = unicorn
        self._core, self._arguments, self._stack, self._link, self._counter = _new_core(image.cpu)
        self._free, self._blocks = _HEAP, dict[tuple[int, int], tuple[int, int]]()
        self._taken, self._next = TAKEN_BRANCH.get(image.cpu.name, 0), 0
        self._fault: str | None = None
        end = max((address + len(data) for address, data in image.sections), default=TEXT)
        self._core.mem_map(_RETURN, end + -end % _PAGE)
        for address, data in image.sections:
            self._core.mem_write(address, data)
        self._core.mem_map(_STACK_TOP - _STACK_BYTES, _STACK_BYTES)
        self._core.mem_write(_STACK_TOP - _STACK_BYTES, bytes([UNTOUCHED]) * _STACK_BYTES)
        if count:
            self._core.hook_add(unicorn.UC_HOOK_BLOCK, self._count)
        if trap_unaligned:
            self._trap_unaligned()

    def alloc(self, content: int | NDArray[Any]) -> int:
        """Allocate memory so that any access past its last word faults."""
        data = bytes([UNTOUCHED]) * content if isinstance(content, int) else content.tobytes()
        size = len(data) + -len(data) % (16 if self.image.cpu.architecture == "aarch64" else 8)
        mapped = size + -size % _PAGE or _PAGE
        self._core.mem_map(self._free, mapped)
        address = self._free + mapped - size
        self._free += mapped + _PAGE
        self._core.mem_write(address, data)
        return address

    def write(self, address: int, array: NDArray[Any]) -> None:
        self._core.mem_write(address, array.tobytes())

    def read(self, address: int, dtype: Any, count: int) -> NDArray[Any]:
        size = count * np.dtype(dtype).itemsize
        return np.frombuffer(self._core.mem_read(address, size) if size else b"", dtype=dtype)

    def call(self, function: str, *arguments: int) -> int:
        core, thumb = self._core, self.image.cpu.architecture == "arm"
        stack = _STACK_TOP - 64
        for register, value in zip(self._arguments, arguments, strict=False):
            core.reg_write(register, value & 0xFFFFFFFF)
        self.write(stack, np.array(arguments[len(self._arguments) :], dtype=np.int64).astype("<u4"))
        core.reg_write(self._stack, stack)
        core.reg_write(self._link, _RETURN | thumb)
        try:
            with deadline(core.emu_stop):
                core.emu_start(self.image.symbols[function], _RETURN)
        except self._unicorn.UcError as error:
            self._fault = str(error).partition(" (UC_")[0].lower()
        if self._fault or core.reg_read(self._counter) != _RETURN:
            reason = self._fault or f"it did not return within {_SECONDS} s"
            raise FaultError(f"{function} stopped at {core.reg_read(self._counter):#x}: {reason}")
        return (core.reg_read(self._arguments[0]) + 2**31) % 2**32 - 2**31

    @property
    def stack_bytes(self) -> int:
        return self._stack_used(_STACK_TOP - 64, _STACK_BYTES - 64)

    def _trap_unaligned(self) -> None:
        """Fault at an unaligned access to an allocation, as some cores do and Unicorn does not. It is slow."""

        def check(core: Any, _access: int, address: int, size: int, _value: int, _data: None) -> None:
            if address % min(size, 4):
                self._fault = f"an unaligned access of {size} bytes"
                core.emu_stop()

        accesses = self._unicorn.UC_HOOK_MEM_READ | self._unicorn.UC_HOOK_MEM_WRITE
        self._core.hook_add(accesses, check, begin=_HEAP, end=_HEAP_END)

    def _count(self, core: Any, address: int, size: int, _data: None) -> None:
        if (address, size) not in self._blocks:
            code, cpu = bytes(core.mem_read(address, size)), self.image.cpu
            length = len(list(thumb_instructions(code))) if cpu.architecture == "arm" else size // 4
            self._blocks[address, size] = length, block_cycles(cpu.name, code) if self._taken else 0
        instructions, cycles = self._blocks[address, size]
        self.instructions += instructions
        self.cycles += cycles + self._taken * (address != self._next)
        self._next = address + size


@contextmanager
def deadline(stop: Callable[[], None]) -> Iterator[None]:
    timer = threading.Timer(_SECONDS, stop)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _new_core(cpu: Cpu) -> tuple[Any, list[int], int, int, int]:
    """An emulator, and its registers: the arguments, the stack pointer, the link and the program counter."""
    unicorn: Any = import_module("unicorn")
    family, mode, arguments, link = {
        "arm": ("ARM", unicorn.UC_MODE_THUMB, [f"R{k}" for k in range(4)], "LR"),
        "aarch64": ("ARM64", unicorn.UC_MODE_ARM, [f"X{k}" for k in range(8)], "LR"),
        "riscv32": ("RISCV", unicorn.UC_MODE_RISCV32, [f"A{k}" for k in range(8)], "RA"),
    }[cpu.architecture]
    names = import_module(f"unicorn.{family.lower()}_const")

    def register(name: str) -> int:
        return getattr(names, f"UC_{family}_REG_{name}")

    core = unicorn.Uc(getattr(unicorn, f"UC_ARCH_{family}"), mode)
    core.ctl_set_cpu_model(getattr(names, f"UC_CPU_{family}{'32' if family == 'RISCV' else ''}_{cpu.model}"))
    if family == "ARM64":
        core.reg_write(register("CPACR_EL1"), 3 << 20)  # turns NEON on
    return core, list(map(register, arguments)), register("SP"), register(link), register("PC")
