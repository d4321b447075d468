"""What a build's C costs on a microcontroller, counted on an emulated core."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from fir2hw.api.costing import inputs_per_second
from fir2hw.api.manifest import open_build
from fir2hw.cores import cpu_named
from fir2hw.errors import Fir2hwError, InputError
from fir2hw.host import split_command
from fir2hw.progress import report_progress
from fir2hw.spec.values import Frequency, Integer
from fir2hw.verification.c_build import c_source
from fir2hw.verification.c_cost import Cost, measure
from fir2hw.verification.c_target import MismatchError
from fir2hw.verification.emulator import FaultError

_LARGEST_BLOCK = 65536


class _WrongOutputError(Fir2hwError):
    exit_status = 1


@dataclass(frozen=True, kw_only=True)
class Bench(Cost):
    """The C's measured cost.

    A rate is None if the spec gave no sample rate, and a share of the CPU is also None if no clock was given. A share
    is a lower bound, because on a single-issue core every instruction takes at least one cycle.
    """

    instructions_per_second: float | None
    single_instructions_per_second: float | None
    clock: float | None
    clock_share: float | None
    single_clock_share: float | None


def bench(
    folder: str | os.PathLike[str],
    *,
    cpu: str | None = None,
    clock: float | str | None = None,
    block_size: int = 64,
    compiler: str | None = None,
    flags: str | Sequence[str] = "-O2",
) -> Bench:
    """Cross-compile the C as it stands, check it on noise, and count its instructions, flash and RAM.

    `cpu` is by default the spec's, or else the Cortex-M4. `compiler` is by default the core's GCC.
    """
    try:
        words = split_command(flags) if isinstance(flags, str) else list(flags)
    except ValueError as error:
        raise InputError(
            f"the flags {flags!r} cannot be split into words ({error}); close each quotation"
        ) from None
    cpu = cpu and cpu_named(cpu).name
    hertz = None if clock is None else Frequency(positive=True).read(clock, "the clock")
    Integer(1, _LARGEST_BLOCK).read(block_size, "the block size")
    built = open_build(folder)
    core = cpu_named(cpu or built.c.cpu or "cortex-m4")
    block, elements = built.block, inputs_per_second(built.block, built.manifest)
    if "c" not in built.targets or not c_source(built.folder, block).is_file():
        raise InputError(f"{c_source(built.folder, block)} is missing; build again, without --target verilog")
    if hertz and not elements:
        raise InputError(
            f"{block.name} has no sample rate to set beside the clock; give its spec a sample_rate"
        )
    report_progress(f"Counting instructions on {core.name}")
    try:
        cost = measure(built.folder, block, core.name, int(block_size), words, compiler)
    except (MismatchError, FaultError) as error:
        raise _WrongOutputError(f"on {core.name}, the C is not the model ({error}); build again") from None
    rate, single_rate = (
        each * elements if each and elements else None
        for each in (cost.instructions_per_input, cost.single_instructions_per_input)
    )
    return Bench(
        **asdict(cost),
        instructions_per_second=rate,
        single_instructions_per_second=single_rate,
        clock=hertz,
        clock_share=rate / hertz if rate and hertz else None,
        single_clock_share=single_rate / hertz if single_rate and hertz else None,
    )
