"""The Verilog benches, their list of runs, and the runner that a build leaves in DIR/sim."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.emit.templates import render, template_folder
from fir2hw.families import FAMILIES
from fir2hw.hardware.core import Core
from fir2hw.verification.cases import make_vectors
from fir2hw.verification.slips import slip_cases
from fir2hw.verification.vectors import Vector

# The handshake modes of a run, as bench.v numbers and explains them.
PROMISED, STALLED, WAITING = range(3)
_RESETS = 12
_BUS_CLOCKS = 9  # to write a word, read it back and commit it
_MOST_SPREAD_RESETS = 32
_SPREAD_CLOCKS = 12_000


@dataclass(frozen=True)
class Run:
    """One case through the core. Unless `cut` is 0, the next run's reset comes after that many clocks."""

    vector: Vector
    manner: int = PROMISED
    cut: int = 0

    def clocks(self, core: Core) -> int:
        """An estimate of the clocks that the run takes."""
        beats = len(self.vector.port_inputs) // core.ports.input_lanes
        whole = beats * max(core.clocks_per_input, 1 + (self.manner != PROMISED)) + 2 * core.latency
        writing = _BUS_CLOCKS if core.ports.bus else 1
        return min(whole, self.cut or whole) + sum(writing + event.delay for event in self.vector.events)


def vectors_for(block: Block, core: Core | None) -> list[Vector]:
    """Vectors that fill the core's beats, and whose changes fall on every clock of its work. C alone has no core."""
    if core is None:
        return make_vectors(block)
    vectors = make_vectors(block, core.ports.input_lanes, core.clocks_per_input, core.latency, core.period)
    return vectors + slip_cases(as_pipeline(block), core.ports, core.period)


def run_groups(block: Block, core: Core, vectors: Sequence[Vector]) -> list[list[Run]]:
    """The runs, in groups that can be simulated separately.

    Within a group, each run starts from the state that the last one left.
    """
    busy = next((vector for vector in vectors if vector.name == "noise"), vectors[0])
    first_beats = core.first_beats
    first_output = first_beats * core.clocks_per_input + core.latency
    # Reset the core in many different states. After each, run long enough to reveal any state that survived.
    resets = _RESETS if first_output < 20_000 else 2
    step = core.clocks_per_input // resets + 1
    short = [
        Run(
            busy,
            (PROMISED, STALLED, WAITING)[turn % 3],
            first_output + 8 * core.clocks_per_input + 9 + turn * step,
        )
        for turn in range(resets)
    ]
    # Behind a decimator or a frame, a stage is idle on most clocks, so more resets are spread over its whole period.
    period = max(first_beats, block.rate_change[1]) * core.clocks_per_input
    spread = min(period - resets * step, _MOST_SPREAD_RESETS, _SPREAD_CLOCKS // (first_output + period))
    cuts = [short[-1].cut + 1 + turn * period // spread for turn in range(spread)]
    short += [Run(busy, PROMISED, cut) for cut in cuts]
    filling = Run(busy, WAITING, 4 * first_output + 64 * core.clocks_per_input + 200)
    half = Run(busy, cut=Run(busy).clocks(core) // 2 | 1)
    # The impulse comes first, because its first wrong sample points at the tap that is wrong.
    impulse = [Run(vector) for vector in vectors if vector.name == "impulse" and vector is not busy]
    groups = [[*impulse, *short, filling, *short[:1]], [half, Run(busy, STALLED)], [Run(busy)]]
    for vector in vectors:
        if vector is busy or vector.name == "impulse":
            continue
        if vector.marks is not None:
            # Resets also come while the core is mending, and it must forget that.
            mending = range(5, min(Run(vector).clocks(core), _SPREAD_CLOCKS // 8), 29 * core.clocks_per_input)
            groups.append(
                [*(Run(vector, cut=cut) for cut in mending[:_RESETS]), Run(vector), Run(vector, STALLED)]
            )
        elif vector.events:
            # The built words must be back after the reset that follows.
            groups.append(
                [Run(vector), *([Run(vector, STALLED)] if not vector.is_punctual else []), *short[:1]]
            )
        else:
            groups.append([Run(vector)])
    return groups


def run_lines(runs: Sequence[Run]) -> str:
    return "".join(f"{run.vector.name} {run.manner} {run.cut}\n" for run in runs)


def runner_files(block: Block, core: Core | None) -> dict[str, str]:
    files = {name: (template_folder() / "sim" / name).read_text("utf-8") for name in ("run.py", "Makefile")}
    settings = _bench_settings(block, core) if core else {"name": block.name}
    return files | {"bench.json": json.dumps(settings, indent=2) + "\n"}


def bench_context(block: Block, core: Core) -> dict[str, Any]:
    """What the templates of the Verilog and the VHDL bench are filled with."""
    strobes = {
        port: -number if port.endswith("_commit") else number
        for number, register in enumerate(block.registers, 1)
        for port, width in register.ports.items()
        if width is None
    }
    settings = _bench_settings(block, core)
    context = {
        "name": block.name,
        "ports": core.ports.plain,
        "axi": core.ports,
        "bus": core.ports.bus,
        "strobes": strobes,
    }
    return context | {"bench": settings, "has_models": bool(primitive_models(core, "v"))}


def primitive_models(core: Core, extension: str) -> dict[str, str]:
    """Our own models of the primitives that a core of its family may instantiate."""
    if not core.family or not FAMILIES[core.family].has_primitives:
        return {}
    return {f"primitives.{extension}": render(f"primitives/{core.family}_models.{extension}.j2")}


def runs_file(block: Block, core: Core, vectors: Sequence[Vector]) -> dict[str, str]:
    runs = [run for group in run_groups(block, core, vectors) for run in group] if vectors else []
    files = {"vectors/runs.txt": run_lines(runs)}
    if (
        core.ports.carried_bits
        and vectors
        and not any(stage.timing_control for stage in as_pipeline(block).stages)
    ):
        files["vectors/due.txt"] = _due_lines(core, max(len(vector.port_inputs) for vector in vectors))
    return files


def _due_lines(core: Core, inputs: int) -> str:
    """For each output beat, the input beat that makes it due."""
    ends = map(core.beats_due, range(inputs // core.ports.input_lanes + 1))
    return "".join(f"{beat}\n" * (end - start) for beat, (start, end) in enumerate(pairwise(ends)))


def verilog_bench_files(block: Block, core: Core, vectors: Sequence[Vector]) -> dict[str, str]:
    return {
        "bench.py": (template_folder() / "sim" / "bench.py").read_text("utf-8"),
        "bench.v": render("sim/bench.v.j2", **bench_context(block, core)),
        **primitive_models(core, "v"),
        **(
            {}
            if core.ports.is_plain
            else {"adapter.v": render("sim/adapter.v.j2", **bench_context(block, core))}
        ),
    } | runs_file(block, core, vectors)


def _bench_settings(block: Block, core: Core) -> dict[str, Any]:
    ports, first_due = core.ports, core.first_beats - 1
    takes_bursts = (
        as_pipeline(block).is_stateless and ports.backpressure and core.burst_clocks <= 1 and core.period == 1
    )
    quiet_clocks = core.latency + core.clocks_per_input + 8
    # A write may have to wait for the RAMs to be filled after a reset, and a commit then sends one of them.
    bus_clocks = 2 * max((one.words for one in block.reloads), default=0) if ports.bus else 0
    return {
        "name": block.name,
        **vars(ports),
        "bus": bool(ports.bus),
        "registers": [
            {"name": one.name, "data": one.data_port, "ports": one.ports} for one in ports.registers
        ],
        "clocks_per_input": core.clocks_per_input,
        # A core that works on frames may take each in a burst, and be held to its rate frame by frame.
        "burst": first_due + 1 if takes_bursts else 1,
        "first_due": first_due,
        "frames_vary": bool(as_pipeline(block).stages[-1].frame_control),
        "input_suffix": "bits" if block.input.is_pdm else "in",
        "samples_per_word": block.input.samples_per_word,
        "quiet_clocks": quiet_clocks,
        "first_output_clocks": min(first_due * core.clocks_per_input + 2 * quiet_clocks, 2**31 - 1),
        "patience_clocks": min(
            4 * (quiet_clocks + core.clocks_per_input * (first_due + block.channels + core.period))
            + bus_clocks
            + 1000,
            2**31 - 1,
        ),
        "progress_beats": max(4096 // core.clocks_per_input, 1),
    }
