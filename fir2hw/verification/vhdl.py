"""The VHDL file as it stands, simulated against the model under GHDL."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fir2hw.blocks.base import Block, Stream
from fir2hw.emit.templates import render
from fir2hw.errors import InputError, ToolError
from fir2hw.hardware.core import Core
from fir2hw.hardware.printers.vhdl_names import Names, public_name
from fir2hw.verification import simulators
from fir2hw.verification.served import served_stream
from fir2hw.verification.sim_folder import bench_context, primitive_models, run_groups, runs_file
from fir2hw.verification.toolchain import find_program
from fir2hw.verification.vectors import Vector
from fir2hw.verification.verdict import Verdict
from fir2hw.verification.workspace import deal_runs, workspace

_NO_GHDL = (
    "GHDL is not installed; get it with `apt install ghdl` or `brew install ghdl`, or from "
    "https://github.com/ghdl/ghdl/releases"
)
_FLAGS = ("--std=08",)
# Registers are unknown until the first reset, and numeric_std would warn of each.
_RUN_FLAGS = ("--ieee-asserts=disable", "--max-stack-alloc=0")


def vhdl_bench_files(block: Block, core: Core, vectors: Sequence[Vector]) -> dict[str, str]:
    signals = {name: name for _, name, _ in core.ports.plain.listed()}
    for number, register in enumerate(block.registers, 1):
        signals |= {port: f"register{number}{port.removeprefix(register.name)}" for port in register.ports}
    names = Names()
    formals = {name: names.declare_public(name) for _, name, _ in core.ports.listed()}
    context = bench_context(block, core) | {"signals": signals}
    entity, connections, files = (
        public_name(block.name),
        {formals.get(name): signals[name] for name in signals},
        {},
    )
    if not core.ports.is_plain:
        files["adapter.vhd"] = render("sim/adapter.vhd.j2", **context, core_entity=entity, formals=formals)
        entity, connections = f"{block.name}_adapter", {name: name for name in signals.values()}
    files["bench.vhd"] = render("sim/bench.vhd.j2", **context, entity=entity, connections=connections.items())
    return files | primitive_models(core, "vhd") | runs_file(block, core, vectors)


def verify_vhdl(folder: Path, block: Block, core: Core, vectors: list[Vector]) -> Verdict:
    """Run the bench that users get, from fresh copies: DIR/sim may have been edited too."""
    source = f"hdl/{block.name}.vhd"
    if not (folder / source).is_file():
        return Verdict("failed", f"{source} is missing; build again")
    if (ghdl := find_program("ghdl")) is None:
        return Verdict("skipped", _NO_GHDL)
    with workspace(folder / source, vhdl_bench_files(block, core, vectors), vectors) as sim:
        if complaint := _compile(ghdl, sim, block.name):
            return Verdict("failed", f"{source} does not compile: {complaint}")
        shares = [
            simulators.Share(_command(ghdl, block.name, f"-gRUNS={name}"), beats)
            for name, beats in deal_runs(sim, "ghdl", core, run_groups(block, core, vectors))
        ]
        failure, latency = simulators.simulate(sim, shares, 300 + core.adders, "Simulating the VHDL")
    if failure:
        return Verdict("failed", failure)
    outputs = sum(len(vector.outputs) for vector in vectors)
    return Verdict(
        "passed",
        f"{outputs} samples in {len(vectors)} cases, with stalls and resets, on GHDL; latency {latency}",
    )


@contextmanager
def vhdl_stream(folder: Path, block: Block, core: Core) -> Iterator[Stream]:
    """The built VHDL as a stream, in one simulation that lives as long as the context."""
    source = folder / "hdl" / f"{block.name}.vhd"
    if not source.is_file():
        raise InputError(f"{source} is missing; build again, with `--target vhdl`")
    if (ghdl := find_program("ghdl")) is None:
        raise ToolError(_NO_GHDL)
    with workspace(source, vhdl_bench_files(block, core, []), []) as sim:
        if complaint := _compile(ghdl, sim, block.name):
            raise InputError(f"{source} does not compile: {complaint}")
        command = _command(ghdl, block.name, "-gSERVE=true")
        with served_stream(command, sim, block, core, source.name) as stream:
            yield stream


def _command(ghdl: str, name: str, generic: str) -> list[str]:
    return [ghdl, "-r", *_FLAGS, f"{name}_bench", generic, *_RUN_FLAGS]


def _compile(ghdl: str, sim: Path, name: str) -> str | None:
    """None if it worked; else GHDL's first complaint."""
    in_order = ("primitives.vhd", f"../hdl/{name}.vhd", "adapter.vhd", "bench.vhd")
    sources = [path for path in in_order if (sim / path).is_file()]
    for step in (["-a", *_FLAGS, *sources], ["-e", *_FLAGS, f"{name}_bench"]):
        ran = simulators.run_to_end([ghdl, step[0], "-Wno-hide", *step[1:]], sim)
        if ran.returncode:
            return simulators.first_line(ran.stdout)
    return None
