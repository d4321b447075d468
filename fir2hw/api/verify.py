"""Checks of the generated files, as they stand, against the model."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fir2hw.api.manifest import Built, open_build
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.cores import cpu_named
from fir2hw.files.folder import is_as_written
from fir2hw.hardware.core import Core
from fir2hw.progress import report_progress
from fir2hw.verification.c import verify_c
from fir2hw.verification.long_case import long_case
from fir2hw.verification.sim_folder import vectors_for
from fir2hw.verification.vectors import Vector
from fir2hw.verification.verdict import Verdict, Verdicts
from fir2hw.verification.verilog import affordable_beats, verify_verilog
from fir2hw.verification.vhdl import verify_vhdl

_SOURCES = {"c": ("c/{}.c", "c/{}.h"), "verilog": ("hdl/{}.v",), "vhdl": ("hdl/{}.vhd",)}
_EMULATED_INPUTS = 2**16


def verify(folder: str | os.PathLike[str], *, cpu: str | None = None) -> Verdicts:
    """A verdict for "c", "verilog" and, if it was built, "vhdl". With `cpu`, the C is checked on that emulated core.

    The result's `ok` is False if a check failed, and also if none could run.
    """
    cpu = cpu and cpu_named(cpu).name
    built = open_build(folder)
    core = built.core
    verdicts = verify_files(
        built.folder, built.block, core, vectors_for(built.block, core), built.targets, cpu, built.c.cpu
    )
    for target, verdict in verdicts.items():
        names = [form.format(built.block.name) for form in _SOURCES[target]]
        if verdict.status == "passed" and not all(is_as_written(built.folder, name) for name in names):
            verdicts[target] = _after_long_case(built, core, target, cpu, verdict)
    return Verdicts(verdicts)


def _after_long_case(
    built: Built, core: Core | None, target: str, cpu: str | None, passed: Verdict
) -> Verdict:
    """The verdict on an edited file that has passed the ordinary cases."""
    block = built.block
    report_progress("Making a long case for the edited file")
    if target == "c" or core is None:
        vector = long_case(block, _EMULATED_INPUTS) if cpu or built.c.cpu else long_case(block)
    else:
        beats, lanes = affordable_beats(core, may_use_verilator=target == "verilog"), core.ports.input_lanes
        vector = long_case(block, beats * lanes // block.input.samples_per_word, core.period_words)
    verdict = verify_files(built.folder, block, core, [vector], [target], cpu, built.c.cpu)[target]
    if verdict.status != "passed":
        return verdict
    return Verdict(
        "passed",
        f"{passed.detail}; the file was edited, and also passed {len(vector.outputs)} outputs of a long case",
    )


def verify_files(
    folder: Path,
    block: Pipeline,
    core: Core | None,
    vectors: list[Vector],
    targets: Sequence[str],
    cpu: str | None = None,
    built_for: str | None = None,
) -> dict[str, Verdict]:
    """Check the languages concurrently. The simulation takes longest, so it reports the progress."""
    verdicts = dict.fromkeys(
        ("c", "verilog"), Verdict("skipped", "not built; build without --target to get it")
    )
    simulations = {"verilog": ("Verilog", verify_verilog), "vhdl": ("VHDL", verify_vhdl)}
    if core is None or not simulations.keys() & set(targets):
        return verdicts | ({"c": verify_c(folder, block, vectors, cpu, built_for)} if "c" in targets else {})
    with ThreadPoolExecutor(1) as pool:
        checking_c = pool.submit(verify_c, folder, block, vectors, cpu, built_for) if "c" in targets else None
        for target, (language, simulate) in simulations.items():
            if target in targets:
                report_progress(f"Simulating the {language}")
                verdicts[target] = simulate(folder, block, core, vectors)
        if checking_c:
            report_progress("Checking the C")
            verdicts["c"] = checking_c.result()
    return verdicts
