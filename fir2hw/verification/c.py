"""Checking generated C against the model, on this machine or on an emulated core."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fir2hw.blocks.base import Block
from fir2hw.blocks.graph import INPUT, Graph
from fir2hw.blocks.join import Join
from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.cores import CPUS
from fir2hw.emit.c.calls import works_in_place
from fir2hw.emit.templates import render
from fir2hw.errors import ToolError
from fir2hw.hardware.pacing import gathers_frames
from fir2hw.host import is_x86_64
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
_PLAIN_RULE = (0, 0, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0)


def sim_files(block: Block) -> dict[str, str]:
    """The self-checking program of DIR/sim."""
    context: dict[str, Any] = {
        "rules": _rules(as_pipeline(block).plain_graph),
        "changes_rate": any(stage.timing_control for stage in as_pipeline(block).stages),
        "alignments": _ALIGNMENTS if repeat_inputs(block, 10**7) > max(UNEVEN_CALLS) else 2,
        "inputs_per_output": block.input.columns * -(-block.rate_change[1] // block.rate_change[0]),
        "long_call": long_call_inputs(block),
        "uneven": UNEVEN_CALLS,
        "repeat_inputs": repeat_inputs(block, 10**8),
        "in_place": works_in_place(block),
    }
    return {"check.c": render("sim/check.c.j2", **harness_context(block), **context)}


def _rules(graph: Graph) -> list[tuple[int, ...]]:
    """`outputs_due` as check.c's table. A row starts with its source: 0 for the input, and k for row k from 1."""
    rows: list[tuple[int, ...]] = []
    results = {INPUT: 0}
    for node in graph.nodes:
        block, sources = node.block, [results[source] for source in node.sources]
        if isinstance(block, Join):
            # A join has a row for each source, and the last of them says how many there are.
            rows += [(source, 0, 1, 1, of.columns) for source, of in zip(sources, block.sources, strict=True)]
            rows[-1] = (sources[-1], len(sources), 1, 1, block.sources[-1].columns, block.output.columns)
        else:
            rows.append((sources[0], 0, *_rule(block)))
        results[node.name] = len(rows)
    return [(*row, *_PLAIN_RULE[len(row) :]) for row in rows]


def _rule(stage: Block) -> tuple[int, ...]:
    """The rates, the columns and `taken_together`; then, for a block that waits, its period and its lead."""
    taken, given = stage.input, stage.output
    rule = (*stage.rate_change, taken.columns, given.columns, stage.taken_together)
    if not gathers_frames(stage) and stage.first_due <= taken.columns:
        return rule
    lead, outputs = stage.lead * taken.columns, (given.frame or 1) * given.columns
    period = int(outputs / stage.word_ratio)
    # The outputs of a mean start to leave before its period is over.
    silent = period if gathers_frames(stage) else stage.first_due - stage.taken_together
    return (*rule, period, outputs, silent, max(lead, 0), max(-lead, 0))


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
    if core.status == "skipped" and built_for == "x86-64" and is_x86_64():
        return _verdict(folder, block, vectors, None, ("tuned", "portable"))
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
