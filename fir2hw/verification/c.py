"""Checking generated C against the model, on this machine or on an emulated core."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.cores import CPUS
from fir2hw.emit.c.calls import works_in_place
from fir2hw.emit.templates import render
from fir2hw.errors import ToolError
from fir2hw.progress import report_progress
from fir2hw.verification.c_build import (
    UNEVEN_CALLS,
    CompileError,
    c_source,
    compile_for_host,
    describe_exit,
    harness_context,
    long_call_inputs,
    repeat_inputs,
)
from fir2hw.verification.c_pipe import c_stream
from fir2hw.verification.vectors import Vector, vector_files
from fir2hw.verification.verdict import Verdict

__all__ = ["CPUS", "c_stream", "sim_files", "verify_c"]

ENDLESS_SECONDS = 120  # only an endless loop takes this long over 120,000 samples
_ALIGNMENTS = 32


def sim_files(block: Block) -> dict[str, str]:
    """The self-checking program of DIR/sim."""
    context: dict[str, Any] = {
        "rules": [_rule(stage) for stage in as_pipeline(block).blocks],
        "changes_rate": any(stage.timing_control for stage in as_pipeline(block).stages),
        "alignments": _ALIGNMENTS if repeat_inputs(block, 10**7) > max(UNEVEN_CALLS) else 2,
        "inputs_per_output": block.input.columns * -(-block.rate_change[1] // block.rate_change[0]),
        "long_call": long_call_inputs(block),
        "uneven": UNEVEN_CALLS,
        "repeat_inputs": repeat_inputs(block, 10**8),
        "in_place": works_in_place(block),
    }
    return {"check.c": render("sim/check.c.j2", **harness_context(block), **context)}


def _rule(stage: Block) -> tuple[int, ...]:
    """`outputs_due` as a row of check.c's table: the rates, the columns, `taken_together`, and the frames."""
    waits_for_frames = stage.input.frame and not stage.outputs_due(1)
    frames = (stage.input.frame_size, stage.output.frame_size) if waits_for_frames else (0, 0)
    lead = stage.lead * stage.input.columns
    return (
        *stage.rate_change,
        stage.input.columns,
        stage.output.columns,
        stage.taken_together,
        *frames,
        max(lead, 0),
        max(-lead, 0),
    )


def verify_c(
    folder: Path, block: Block, vectors: list[Vector], cpu: str | None = None, built_for: str | None = None
) -> Verdict:
    """Check folder/c as it stands, on its tuned and its portable path.

    With no `cpu`, the check runs on this machine, and then on the `built_for` core, whose tuned path this machine
    cannot run.
    """
    for path in (c_source(folder, block), c_source(folder, block).with_suffix(".h")):
        if not path.is_file():
            return Verdict("failed", f"{path} is missing; build again")
    if cpu or not built_for:
        return _verdict(folder, block, vectors, cpu, ("tuned", "portable"))
    host = _verdict(folder, block, vectors, None, ("portable",))
    if host.status == "failed":
        return host
    core = _verdict(folder, block, vectors, built_for, ("tuned",))
    if core.status == "skipped" and host.status == "passed":
        return Verdict("passed", f"{host.detail}; the path of the {built_for} was NOT checked: {core.detail}")
    if core.status == host.status == "passed":
        return Verdict("passed", f"{core.detail}, and on the portable path of this machine")
    return core


def _verdict(
    folder: Path, block: Block, vectors: list[Vector], cpu: str | None, paths: Sequence[str]
) -> Verdict:
    try:
        if cpu is None:
            return _verify_on_host(folder, block, vectors, paths)
        from fir2hw.verification.c_target import verify_on_cpu

        return verify_on_cpu(folder, block, vectors, cpu, paths)
    except CompileError as error:
        return Verdict("failed", str(error))
    except ToolError as error:
        return Verdict("skipped", str(error))


def _verify_on_host(folder: Path, block: Block, vectors: list[Vector], paths: Sequence[str]) -> Verdict:
    samples = sum(len(vector.inputs) + len(vector.outputs) for vector in vectors)
    seconds = ENDLESS_SECONDS * (1 + samples // 120_000)
    with tempfile.TemporaryDirectory(prefix="fir2hw-c-") as scratch:
        work = Path(scratch)
        (work / "vectors").mkdir()
        for name, text in (sim_files(block) | vector_files(vectors)).items():
            (work / name).write_text(text)
        for path in paths:
            report_progress(f"Checking the C ({path} path)")
            program = compile_for_host(folder, block, work / "check.c", portable=path == "portable")
            try:
                done = subprocess.run(
                    [program], cwd=work, capture_output=True, text=True, errors="replace", timeout=seconds
                )
            except subprocess.TimeoutExpired:
                return Verdict("failed", f"{path} path: the check did not end within {seconds} s")
            last = (done.stdout.strip().splitlines() or [""])[-1]
            if last.startswith("FAIL: "):
                return Verdict("failed", f"{path} path: {last.removeprefix('FAIL: ')}")
            if done.returncode or not last.startswith("PASS: "):
                return Verdict("failed", f"{path} path: the check {describe_exit(done.returncode)}")
    outputs = sum(len(vector.outputs) for vector in vectors)
    return Verdict(
        "passed", f"{len(vectors)} cases, {outputs} outputs, on the {' and the '.join(paths)} path"
    )
