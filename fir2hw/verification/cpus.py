"""The cores that generated C can be cross-compiled for and run on."""

from dataclasses import dataclass

from fir2hw.errors import InputError


@dataclass(frozen=True)
class Cpu:
    name: str
    architecture: str  # "arm", "aarch64" or "riscv"
    compiler: str
    package: str  # Debian's, that holds the compiler
    flags: tuple[str, ...]
    model: str  # Unicorn's
    traps_unaligned: bool = False


def _cortex_m(name: str, model: str, traps_unaligned: bool = False) -> Cpu:
    flags = (f"-mcpu={name}", "-mthumb")
    return Cpu(name, "arm", "arm-none-eabi-gcc", "gcc-arm-none-eabi", flags, model, traps_unaligned)


_ALL = (
    _cortex_m("cortex-m0", "CORTEX_M0", traps_unaligned=True),
    _cortex_m("cortex-m0plus", "CORTEX_M0", traps_unaligned=True),
    _cortex_m("cortex-m3", "CORTEX_M3"),
    _cortex_m("cortex-m4", "CORTEX_M4"),
    _cortex_m("cortex-m7", "CORTEX_M7"),
    _cortex_m("cortex-m33", "CORTEX_M33"),
    Cpu(
        "rv32im",
        "riscv",
        "riscv64-unknown-elf-gcc",
        "gcc-riscv64-unknown-elf",
        ("-march=rv32im", "-mabi=ilp32", "-mno-relax"),
        "ANY",
        traps_unaligned=True,
    ),
    Cpu(
        "aarch64",
        "aarch64",
        "aarch64-linux-gnu-gcc",
        "gcc-aarch64-linux-gnu",
        ("-march=armv8-a", "-fno-pie", "-no-pie", "-fno-stack-protector"),
        "A53",
    ),
)
CPUS = tuple(cpu.name for cpu in _ALL)


def cpu_named(name: str) -> Cpu:
    wanted = name.lower().replace("+", "plus")
    for cpu in _ALL:
        if cpu.name in (wanted, f"cortex-{wanted}"):
            return cpu
    raise InputError(f"the CPU {name!r} is not known; choose one of {', '.join(CPUS)}")
