"""The cores that generated C is tuned for: how the preprocessor finds each, and how to compile and emulate it."""

from dataclasses import dataclass, replace

from fir2hw.errors import InputError


@dataclass(frozen=True)
class CodePath:
    """An instruction set that has code of its own. A core may have several, as the Cortex-M4 has."""

    macro: str
    label: str
    condition: str  # on the compiler's predefined macros


AVX2 = CodePath("PATH_AVX2", "AVX2", "defined(__AVX2__)")
NEON = CodePath("PATH_NEON", "NEON", "defined(__ARM_NEON)")
HELIUM = CodePath("PATH_HELIUM", "Helium", "defined(__ARM_FEATURE_MVE)")
DSP = CodePath(
    "PATH_DSP",
    "Arm DSP extension",
    "defined(__ARM_FEATURE_SIMD32) && defined(__thumb2__) && !defined(__ARM_NEON)",
)
THUMB2 = CodePath("PATH_THUMB2", "Cortex-M3 and up", "defined(__thumb2__) && defined(__ARM_FEATURE_SAT)")
THUMB1 = CodePath("PATH_THUMB1", "Cortex-M0+", "defined(__ARM_ARCH_6M__) || defined(__ARM_ARCH_8M_BASE__)")
RISCV = CodePath("PATH_RISCV", "RISC-V", "defined(__riscv_mul) && !defined(__riscv_vector)")
LEAST_RVV_CLANG = 19
RVV = CodePath(
    "PATH_RVV",
    "RISC-V vectors",
    f"defined(__riscv_v) && defined(__clang__) && (__clang_major__ >= {LEAST_RVV_CLANG})",
)
PATHS = (AVX2, NEON, RVV, HELIUM, DSP, THUMB2, THUMB1, RISCV)


@dataclass(frozen=True)
class Abi:
    """How a core lays out a structure. An integer is aligned to its own size, up to `most_alignment`."""

    pointer_bytes: int
    most_alignment: int = 8


ABI32, ABI64 = Abi(4), Abi(8)


@dataclass(frozen=True)
class Cpu:
    name: str
    paths: tuple[CodePath, ...]
    architecture: str  # as Clang names it
    compiler: str
    package: str  # the Debian package that holds the compiler
    flags: tuple[str, ...]
    model: str  # the emulator's name for the core or the board
    traps_unaligned: bool = False
    abi: Abi = ABI32
    emulator: str = "unicorn"

    @property
    def gcc_flags(self) -> tuple[str, ...]:
        """GCC only links for RISC-V's vectors, and has its libraries for the core without them."""
        return tuple(flag.replace("rv64gcv", "rv64gc") for flag in self.flags)

    @property
    def instructions_per_tap(self) -> float:
        """A rough count for a long filter of 16-bit words, used for a first ranking of plans."""
        by_path = {AVX2: 0.15, HELIUM: 0.25, RVV: 0.25, NEON: 0.4, DSP: 0.7, THUMB1: 2.4}
        return by_path.get(self.paths[0], 1.6) if self.paths else 30


def _cortex_m(name: str, model: str, *paths: CodePath) -> Cpu:
    flags = (f"-mcpu={name}", "-mthumb")
    return Cpu(name, paths, "arm", "arm-none-eabi-gcc", "gcc-arm-none-eabi", flags, model, THUMB1 in paths)


def _with_helium(name: str, core_flag: str) -> Cpu:
    return replace(
        _cortex_m(name, "mps3-an547", HELIUM, DSP, THUMB2),
        flags=(core_flag, "-mthumb", "-mfloat-abi=hard"),
        emulator="qemu-system-arm",
    )


_BARE = ("-fno-pie", "-no-pie", "-fno-stack-protector")  # for a compiler that builds for Linux
_ALL = (
    _cortex_m("cortex-m0", "CORTEX_M0", THUMB1),
    _cortex_m("cortex-m0plus", "CORTEX_M0", THUMB1),
    _cortex_m("cortex-m3", "CORTEX_M3", THUMB2),
    _cortex_m("cortex-m4", "CORTEX_M4", DSP, THUMB2),
    _cortex_m("cortex-m7", "CORTEX_M7", DSP, THUMB2),
    _cortex_m("cortex-m33", "CORTEX_M33", DSP, THUMB2),
    _with_helium("cortex-m55", "-mcpu=cortex-m55"),
    _with_helium(
        "cortex-m85", "-march=armv8.1-m.main+mve.fp+fp.dp"
    ),  # GCC before 13 does not know the core's name
    Cpu(
        "rv32im",
        (RISCV,),
        "riscv32",
        "riscv64-unknown-elf-gcc",
        "gcc-riscv64-unknown-elf",
        ("-march=rv32im", "-mabi=ilp32", "-mno-relax"),
        "ANY",
        traps_unaligned=True,
    ),
    Cpu(
        "aarch64",
        (NEON,),
        "aarch64",
        "aarch64-linux-gnu-gcc",
        "gcc-aarch64-linux-gnu",
        ("-march=armv8-a", *_BARE),
        "A53",
        abi=ABI64,
    ),
    Cpu(
        "x86-64",
        (AVX2,),
        "x86_64",
        "x86_64-linux-gnu-gcc",
        "gcc-x86-64-linux-gnu",
        ("-mavx2", "-fno-asynchronous-unwind-tables", *_BARE),
        "max",
        abi=ABI64,
        emulator="qemu-x86_64",
    ),
    Cpu(
        "rv64gcv",
        (RVV,),
        "riscv64",
        "riscv64-unknown-elf-gcc",
        "gcc-riscv64-unknown-elf",
        ("-march=rv64gcv", "-mabi=lp64d", "-mno-relax"),
        "rv64,v=true,vlen=128,vext_spec=v1.0",
        abi=ABI64,
        emulator="qemu-riscv64",
    ),
    Cpu(
        "avr",
        (),
        "avr",
        "avr-gcc",
        "gcc-avr avr-libc",
        ("-mmcu=atmega1284p",),
        "",
        abi=Abi(2, 1),
        emulator="simavr",
    ),
)
CPUS = tuple(cpu.name for cpu in _ALL)


def full_cpu_name(name: str) -> str:
    """The name in the table for a short form such as "M0+"; any other text is returned as it is."""
    wanted = name.strip().lower().replace("+", "plus").replace("_", "-")
    return next((known for known in CPUS if known in (wanted, f"cortex-{wanted}")), name)


def cpu_named(name: str) -> Cpu:
    for cpu in _ALL:
        if cpu.name == full_cpu_name(name):
            return cpu
    raise InputError(f"the CPU {name!r} is not known; choose one of {', '.join(CPUS)}")
