"""The temporary folder of a simulation, and how its runs are shared among the processors."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fir2hw.hardware.core import Core
from fir2hw.verification import simulators
from fir2hw.verification.sim_folder import Run, run_lines
from fir2hw.verification.vectors import Vector, vector_files


@contextmanager
def workspace(source: Path, bench_files: dict[str, str], vectors: list[Vector]) -> Iterator[Path]:
    """A temporary sim folder with the bench and the vectors, beside an hdl folder with a copy of the source."""
    with tempfile.TemporaryDirectory(prefix="fir2hw-") as temporary:
        root = Path(temporary)
        (root / "hdl").mkdir()
        (root / "sim" / "vectors").mkdir(parents=True)
        shutil.copyfile(source, root / "hdl" / source.name)
        for name, text in (bench_files | vector_files(vectors)).items():
            (root / "sim" / name).write_text(text, "utf-8")
        yield root / "sim"


def seconds_a_clock(core: Core) -> float:
    """A rough figure for Icarus, which only decides how the work is shared out."""
    return (20 + core.adders) * 0.6e-6


def run_seconds(core: Core, runs: Sequence[Run]) -> float:
    return sum(run.clocks(core) for run in runs) * seconds_a_clock(core)


def deal_runs(sim: Path, stem: str, core: Core, groups: Sequence[list[Run]]) -> list[tuple[str, int]]:
    """Share the groups, the longest first, among one file for each processor.

    Returns each file's name and input beats.
    """
    hands: list[list[Run]] = [[] for _ in range(min(simulators.workers(), len(groups)))]
    for group in sorted(groups, key=lambda group: -run_seconds(core, group)):
        min(hands, key=lambda hand: run_seconds(core, hand)).extend(group)
    shares = []
    for index, runs in enumerate(hands):
        (sim / f"{stem}{index}.txt").write_text(run_lines(runs))
        beats = sum(
            min(
                run.clocks(core) // core.clocks_per_input,
                len(run.vector.port_inputs) // core.ports.input_lanes,
            )
            for run in runs
        )
        shares.append((f"{stem}{index}.txt", beats))
    return shares
