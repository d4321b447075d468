"""HDL simulators: compiling the bench, and running its shares side by side while following their progress."""

import queue
import re
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from fir2hw.emit.templates import template_folder
from fir2hw.host import processor_count
from fir2hw.progress import report_progress
from fir2hw.verification.icarus_tables import with_searched_tables
from fir2hw.verification.toolchain import find_program


@dataclass(frozen=True)
class Share:
    """One simulator's part of the work. `beats` is about how many input beats that is."""

    command: list[str]
    beats: int


def icarus() -> tuple[str, str] | None:
    """The compiler and the simulator."""
    compiler, simulator = find_program("iverilog"), find_program("vvp")
    return (compiler, simulator) if compiler and simulator else None


def compile_for_icarus(sim: Path, source: str, compiler: str) -> str | None:
    """None if it worked; else the compiler's first complaint."""
    ran = run_to_end([compiler, "-o", "bench.vvp", "bench.v", source], sim)
    if ran.returncode:
        return first_line(ran.stdout)
    program = sim / "bench.vvp"
    program.write_text(with_searched_tables(program.read_text("latin-1")), "latin-1")
    # Icarus only warns of a port of the wrong width.
    misfit = re.search(r"Port \d+ \(\w+\) of \w+ expects \d+ bits, got \d+", ran.stdout)
    return misfit[0] if misfit else None


def has_verilator() -> bool:
    return all(map(find_program, ("verilator", "make")))


def compile_for_verilator(sim: Path, source: str, top: str) -> list[str] | None:
    """The command that runs the bench; None if Verilator cannot build it, in which case Icarus is used.

    Verilator has no X. Every register and RAM starts at a random value instead, so a missing reset still shows.
    """
    (sim / "clock.cpp").write_text((template_folder() / "sim" / "clock.cpp").read_text("utf-8"), "utf-8")
    flags = ["--cc", "--exe", "--build", "-j", str(workers()), "--prefix", "Bench", "--top-module", top]
    flags += ["-DEXTERNAL_CLOCK", "-Wno-fatal", "-Wno-lint", "-Wno-style", "--x-assign", "unique"]
    # Verilator's runtime library is compiled for every bench and takes little of the run time, so it is not optimized.
    flags += ["-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0", "-o", "bench"]
    try:
        ran = run_to_end(
            [find_program("verilator") or "verilator", *flags, "bench.v", source, "clock.cpp"], sim
        )
    except OSError:
        return None
    program = str(sim / "obj_dir" / "bench")
    return None if ran.returncode else [program, "+verilator+rand+reset+2", "+verilator+seed+1"]


def workers() -> int:
    return min(processor_count(), 8)


def simulate(
    sim: Path, shares: Sequence[Share], silent_seconds: float, task: str = "Simulating the Verilog"
) -> tuple[str | None, int | None]:
    """The first failure, if there is one, and the latency that the bench measured."""
    lines: queue.Queue[tuple[int, str | None]] = queue.Queue()
    finished, under_way = [0] * len(shares), [0] * len(shares)
    said: list[list[str]] = [[] for _ in shares]
    latencies: dict[int, int] = {}

    def read(index: int, process: subprocess.Popen[str]) -> None:
        for line in process.stdout or ():
            lines.put((index, line.strip()))
        lines.put((index, None))

    with ExitStack() as stack:
        for index, share in enumerate(shares):
            process = stack.enter_context(_started(share.command, sim))
            reader = threading.Thread(target=read, args=(index, process), daemon=True)
            reader.start()
            stack.callback(reader.join)
            stack.callback(process.kill)
        running, reported = len(shares), 0.0
        while running:
            try:
                index, line = lines.get(timeout=silent_seconds)
            except queue.Empty:
                return (
                    f"the simulation stood still for {silent_seconds:.0f} s; look for a combinational loop",
                    None,
                )
            if line is None:
                if not any(text.endswith("every case passed") for text in said[index]):
                    return _failure(said[index]), None
                running -= 1
            elif found := re.fullmatch(r"(sent|done|latency) (\d+)", line):
                word, count = found[1], int(found[2])
                if word == "latency":
                    latencies[index] = count
                else:
                    finished[index] += count * (word == "done")
                    under_way[index] = count * (word == "sent")
            elif len(said[index]) < 1000 or line.endswith("every case passed") or "FATAL" in line:
                said[index].append(line)
            if time.monotonic() - reported > 0.2:
                total, reported = sum(share.beats for share in shares), time.monotonic()
                report_progress(task, min(sum(finished) + sum(under_way), total), total)
    return None, latencies[min(latencies)] if latencies else None


def first_line(output: str) -> str:
    return re.sub(r"^(FATAL: bench\.v:\d+: |\.\./)", "", output.strip().split("\n")[0]) or "no message"


def _failure(lines: Sequence[str]) -> str:
    for line in lines:
        if found := re.search(
            r"(?:FATAL: \S+\.v:\d+|Assertion failed in \S+|\((?:report|assertion) failure\)): (.*)", line
        ):
            return found[1]
    return "the simulation ended before the last case" + (f": {lines[-1]}" if lines else "")


def _started(command: list[str], folder: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )


def run_to_end(command: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    with _started(command, folder) as process:
        try:
            output, _ = process.communicate()
        finally:
            process.kill()
    return subprocess.CompletedProcess(command, process.returncode, output)
