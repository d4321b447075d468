"""The Verilog file as it stands, simulated in Icarus against the model."""

import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.fixed import Samples, sample_dtype
from fir2hw.emit.verilog import plan_verilog
from fir2hw.errors import InputError, ToolError
from fir2hw.spec.targets import VerilogOptions
from fir2hw.structure.core import Core
from fir2hw.verification.sim_folder import runner_files, verilog_bench_files
from fir2hw.verification.toolchain import find_program
from fir2hw.verification.vectors import Vector, vector_files
from fir2hw.verification.verdict import Verdict

_NO_ICARUS = "Icarus Verilog is not installed; `fir2hw setup` gets it, with no root"


def verify_verilog(folder: Path, block: Block, core: Core, vectors: list[Vector]) -> Verdict:
    """Run the bench that users get, from fresh copies: DIR/sim may have been edited too."""
    if not (folder / "hdl" / f"{block.name}.v").is_file():
        return Verdict("failed", f"hdl/{block.name}.v is missing; build again")
    environment = _icarus_environment()
    if environment is None:
        return Verdict("skipped", _NO_ICARUS)
    with _workspace(folder, block, core, vectors) as sim:
        # Compiled by itself first, so that a syntax error is told as one.
        built = _compile(sim, block, environment)
        if built.returncode:
            return Verdict("failed", f"hdl/{block.name}.v does not compile: {_first_line(built.stdout)}")
        clocks = sum(len(vector.inputs) * core.clocks_per_input + core.latency for vector in vectors)
        seconds = 300 + clocks * (20 + core.adders) // 5000
        with_cocotb = _cocotb_works()
        command = [sys.executable, "run.py", "verilog"] if with_cocotb else ["vvp", "-n", "bench.vvp"]
        try:
            ran = _run(command, sim, environment, seconds)
        except subprocess.TimeoutExpired:
            return Verdict(
                "failed", f"the simulation did not end in {seconds} s; look for a combinational loop"
            )
        if ran.returncode:
            return Verdict("failed", _first_failure(sim, ran.stdout))
        outputs = sum(len(vector.outputs) for vector in vectors)
        detail = f"{outputs} samples in {len(vectors)} cases, with stalls and a reset, "
        if with_cocotb:
            return Verdict(
                "passed", detail + f"cocotb on Icarus; latency {(sim / 'work/latency.txt').read_text()}"
            )
        if "every case passed" not in ran.stdout:
            return Verdict("failed", "the simulation ended before the last case")
        return Verdict("passed", detail + "plain bench on Icarus (cocotb needs a shared libpython)")


@contextmanager
def verilog_stream(folder: Path, block: Block, options: VerilogOptions) -> Iterator[Stream]:
    """The built Verilog as a stream, in one simulation that lives as long as the context."""
    environment = _icarus_environment()
    if environment is None:
        raise ToolError(_NO_ICARUS)
    source = folder / "hdl" / f"{block.name}.v"
    if not source.is_file():
        raise InputError(f"{source} is missing; build again, without `--target c`")
    core = plan_verilog(block, options)
    with _workspace(folder, block, core, []) as sim:
        built = _compile(sim, block, environment)
        if built.returncode:
            raise InputError(f"{source} does not compile: {_first_line(built.stdout)}")
        command = ["vvp", "-n", "bench.vvp", "+serve"]
        with subprocess.Popen(
            command, cwd=sim, env=environment, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as simulator:
            try:
                yield _SimulatedStream(block, core, sim / "vectors", simulator)
            finally:
                simulator.kill()


class _SimulatedStream(Stream):
    """A model runs alongside only to say how many outputs to wait for; the values are the simulator's."""

    def __init__(self, block: Block, core: Core, vectors: Path, simulator: subprocess.Popen[str]) -> None:
        super().__init__()
        self._block, self._ports, self._vectors, self._simulator = block, core.ports, vectors, simulator
        self._model = block.stream()
        self._pushed: Samples = np.zeros(0, dtype=np.int64)  # the latest inputs, short of a whole beat

    def push(self, samples: Samples) -> Samples:
        samples = np.concatenate([self._pushed, samples])
        whole = len(samples) - len(samples) % self._ports.input_lanes
        samples, self._pushed = samples[:whole], samples[whole:]
        due = len(self._model.push(samples))
        (self._vectors / "chunk.in").write_text("\n".join(map(str, samples.tolist())) + "\n")
        (self._vectors / "chunk.out").write_text("0\n" * due)
        (self._vectors / "chunk.exponents").write_text("")
        assert self._simulator.stdin and self._simulator.stdout
        with suppress(BrokenPipeError):
            self._simulator.stdin.write("1\n")
            self._simulator.stdin.flush()
        exponents, said = [], []
        for line in self._simulator.stdout:
            if line.startswith("done"):
                break
            if line.startswith("exponent "):
                exponents.append(int(line.split()[1]))
            else:
                said.append(line)
        else:
            raise ToolError(f"the simulation of {self._block.name}.v stopped: {_first_line(''.join(said))}")
        self.exponents = exponents if self._ports.user_bits else [0] * len(self._model.exponents)
        outputs = [int(line) for line in (self._vectors / "chunk.got").read_text().split()]
        return np.array(outputs, dtype=sample_dtype(self._block.output_bits))


@contextmanager
def _workspace(folder: Path, block: Block, core: Core, vectors: list[Vector]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="fir2hw-") as temporary:
        root = Path(temporary)
        (root / "hdl").mkdir()
        (root / "sim" / "vectors").mkdir(parents=True)
        shutil.copyfile(folder / "hdl" / f"{block.name}.v", root / "hdl" / f"{block.name}.v")
        for name, text in (
            runner_files(block, core) | verilog_bench_files(block, core) | vector_files(vectors)
        ).items():
            (root / "sim" / name).write_text(text, "utf-8")
        yield root / "sim"


def _icarus_environment() -> dict[str, str] | None:
    programs = [find_program(name) for name in ("iverilog", "vvp")]
    if not all(programs):
        return None
    # A user's own cocotb settings could filter the tests out or move their results.
    settings = ("COCOTB_", "PYTEST_CURRENT_TEST", "WAVES", "GUI", "TESTCASE", "MODULE", "TOPLEVEL")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(settings)}
    folders = [str(Path(program or "").parent) for program in programs]
    environment["PATH"] = os.pathsep.join([*folders, os.environ.get("PATH", os.defpath)])
    return environment | {"COCOTB_REWRITE_ASSERTION_FILES": "", "COCOTB_ANSI_OUTPUT": "0"}


def _cocotb_works() -> bool:
    """cocotb embeds Python, which some distributions ship without its shared library."""
    if not importlib.util.find_spec("cocotb_tools"):
        return False
    from find_libpython import find_libpython

    return bool(os.environ.get("LIBPYTHON_LOC") or find_libpython())


def _compile(sim: Path, block: Block, environment: dict[str, str]) -> subprocess.CompletedProcess[str]:
    return _run(["iverilog", "-o", "bench.vvp", "bench.v", f"../hdl/{block.name}.v"], sim, environment, None)


def _run(
    command: list[str], folder: Path, environment: dict[str, str], seconds: int | None
) -> subprocess.CompletedProcess[str]:
    """Run in a process group, so that an interrupt or a timeout also ends the simulator that it started."""
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            output, _ = process.communicate(timeout=seconds)
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    return subprocess.CompletedProcess(command, process.returncode, output)


def _first_line(output: str) -> str:
    return re.sub(r"^(FATAL: bench\.v:\d+: |\.\./)", "", output.strip().split("\n")[0]) or "no message"


def _first_failure(sim: Path, output: str) -> str:
    if match := re.search(r"(?:AssertionError|FATAL: bench\.v:\d+): (.*)", output):
        return match[1]
    with suppress(OSError, ElementTree.ParseError):
        for failure in ElementTree.parse(sim / "work" / "results.xml").iter("failure"):
            return failure.get("error_msg") or failure.get("message") or "a test failed"
    last_line = output.strip().split("\n")[-1]
    return f"the simulation did not run to its end: {last_line}"
