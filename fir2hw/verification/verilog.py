"""The Verilog file as it stands, simulated against the model."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fir2hw.blocks.base import Block, Stream
from fir2hw.errors import InputError, ToolError
from fir2hw.hardware.core import Core
from fir2hw.host import simulator_source
from fir2hw.progress import report_progress
from fir2hw.verification import simulators
from fir2hw.verification.served import served_stream
from fir2hw.verification.sim_folder import Run, run_groups, verilog_bench_files
from fir2hw.verification.simulators import Share
from fir2hw.verification.vectors import Vector
from fir2hw.verification.verdict import Verdict
from fir2hw.verification.workspace import deal_runs, run_seconds, seconds_a_clock, workspace

_VERILATOR_BUILD_SECONDS = 5.0  # about what it takes to compile a small core
_VERILATOR_SPEED = 30  # at least, in multiples of that of Icarus
_MOST_CLOCKS = 2**20
_UNDEFINED_SECONDS = 1.0  # how long Icarus also runs when Verilator is used, to look for X


def verify_verilog(folder: Path, block: Block, core: Core, vectors: list[Vector]) -> Verdict:
    """Run the bench that users get, from fresh copies: DIR/sim may have been edited too."""
    source = f"hdl/{block.name}.v"
    if not (folder / source).is_file():
        return Verdict("failed", f"{source} is missing; build again")
    if (icarus := simulators.icarus()) is None:
        return Verdict("skipped", _no_icarus())
    with workspace(folder / source, verilog_bench_files(block, core, vectors), vectors) as sim:
        if complaint := simulators.compile_for_icarus(sim, f"../{source}", icarus[0]):
            return Verdict("failed", f"{source} does not compile: {complaint}")
        groups = run_groups(block, core, vectors)
        in_icarus = [icarus[1], "-n", "bench.vvp"]
        runs = [run for group in groups for run in group]
        seconds = run_seconds(core, runs)
        in_verilator = None
        if _verilator_pays(core, seconds):
            report_progress("Compiling the Verilog with Verilator")
            in_verilator = simulators.compile_for_verilator(sim, f"../{source}", f"{block.name}_bench")
        if in_verilator:
            first = Run(
                groups[0][-1].vector, cut=int(_UNDEFINED_SECONDS / seconds_a_clock(core)) + 2 * core.latency
            )
            shares = _shares(sim, "verilator", in_verilator, core, groups) + _shares(
                sim, "x", in_icarus, core, [[first]]
            )
        else:
            shares = _shares(sim, "icarus", in_icarus, core, groups if seconds > 0.5 else [runs])
        failure, latency = simulators.simulate(sim, shares, 120 + 200_000 * seconds_a_clock(core))
    if failure:
        return Verdict("failed", failure)
    outputs = sum(len(vector.outputs) for vector in vectors)
    simulator = "Verilator and Icarus" if in_verilator else "Icarus"
    return Verdict(
        "passed",
        f"{outputs} samples in {len(vectors)} cases, with stalls and resets, on {simulator}; latency {latency}",
    )


def affordable_beats(core: Core, *, may_use_verilator: bool) -> int:
    """The input beats of a case that takes about ten seconds to simulate."""
    speed = _VERILATOR_SPEED if may_use_verilator and _verilator_pays(core, math.inf) else 1
    return int(min(4 / seconds_a_clock(core) * speed, _MOST_CLOCKS)) // core.clocks_per_input


def _no_icarus() -> str:
    return f"Icarus Verilog is not installed; {simulator_source().advice}"


def _verilator_pays(core: Core, icarus_seconds: float) -> bool:
    build_seconds = _VERILATOR_BUILD_SECONDS + core.adders / 100
    # Its $fscanf reads no decimal number of more than 64 bits.
    can_read = core.ports.output_bits <= 64
    return can_read and icarus_seconds / simulators.workers() > build_seconds and simulators.has_verilator()


def _shares(sim: Path, stem: str, command: list[str], core: Core, groups: Sequence[list[Run]]) -> list[Share]:
    return [Share([*command, f"+runs={name}"], beats) for name, beats in deal_runs(sim, stem, core, groups)]


@contextmanager
def verilog_stream(folder: Path, block: Block, core: Core) -> Iterator[Stream]:
    """The built Verilog as a stream, in one simulation that lives as long as the context."""
    if (icarus := simulators.icarus()) is None:
        raise ToolError(_no_icarus())
    source = folder / "hdl" / f"{block.name}.v"
    if not source.is_file():
        raise InputError(f"{source} is missing; build again, without `--target c`")
    with workspace(source, verilog_bench_files(block, core, []), []) as sim:
        if complaint := simulators.compile_for_icarus(sim, f"../hdl/{source.name}", icarus[0]):
            raise InputError(f"{source} does not compile: {complaint}")
        command = [icarus[1], "-n", "bench.vvp", "+serve"]
        with served_stream(command, sim, block, core, source.name) as stream:
            yield stream
