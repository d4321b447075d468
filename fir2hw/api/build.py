"""The main job: design, quantize, report, emit and verify."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fir2hw.api.costing import calling_blocks_by_stage, costed_analysis, with_c_cost
from fir2hw.api.manifest import DEFAULT_TARGETS, TARGETS, has_hardware, manifest_text
from fir2hw.api.sources import naming_the_source
from fir2hw.api.verify import verify_files
from fir2hw.emit.c.registers import driver
from fir2hw.emit.project import c_project_files, verilog_project_files, vhdl_project_files
from fir2hw.errors import InputError
from fir2hw.files.folder import write_folder
from fir2hw.hardware.core import Core
from fir2hw.kinds.results import Analysis, Request
from fir2hw.kinds.table import reloading_of
from fir2hw.names import name_warnings
from fir2hw.pipeline.load import SpecSource, load_spec
from fir2hw.pipeline.lowering import emit_c, hardware_files, plan_verilog
from fir2hw.pipeline.spec import Spec
from fir2hw.progress import report_progress
from fir2hw.report.document import Section, opening
from fir2hw.verification.c import sim_files
from fir2hw.verification.sections import verification_section
from fir2hw.verification.sim_folder import runner_files, vectors_for, verilog_bench_files
from fir2hw.verification.vectors import Vector, vector_files
from fir2hw.verification.verdict import Verdict
from fir2hw.verification.vhdl import vhdl_bench_files


@dataclass(frozen=True, kw_only=True)
class Build(Analysis):
    """An analysis whose code has been written. `figures` is the manifest."""

    folder: Path
    files: Sequence[Path] = field(repr=False)
    verified: Mapping[str, Verdict]

    @property
    def ok(self) -> bool:
        """False if the spec is missed or a check failed."""
        return self.meets_spec is not False and all(v.status != "failed" for v in self.verified.values())


@dataclass(frozen=True)
class _Generated:
    analysis: Analysis
    core: Core | None
    vectors: list[Vector]
    files: dict[str, str]
    manifest: dict[str, Any]


class _KeepEarlierBuild(Exception):
    """Code that fails its checks must not take the place of an earlier build."""


def build(
    spec: SpecSource,
    folder: str | os.PathLike[str] | None = None,
    *,
    target: str | Sequence[str] | None = None,
    verify: bool = True,
    force: bool = False,
) -> Build:
    """Write C, Verilog, benches, the manifest and the report into `folder`, by default build/NAME.

    `target` is "c", "verilog" or "vhdl", or a list of them; by default it is the first two. `force`
    replaces generated files that have been edited.
    """
    spec = load_spec(spec)
    targets = _targets(target)
    destination = default_folder(spec) if folder is None else Path(folder)
    generated = _generate(spec, targets)
    analysis, block = generated.analysis, generated.analysis.block
    left_out = Verdict("skipped", "left out on request; `fir2hw verify` runs it")
    verdicts = dict.fromkeys((*DEFAULT_TARGETS, *targets), left_out)
    sections: list[Section] = []
    records: dict[str, str] = {}

    def check(staged: Path) -> dict[str, str]:
        from fir2hw.report.html import render_page

        if verify:
            verdicts.update(
                verify_files(staged, block, generated.core, generated.vectors, targets, None, spec.c.cpu)
            )
        generated.manifest["verified"] = {language: verdict.status for language, verdict in verdicts.items()}
        sections.extend(with_c_cost(analysis.sections, staged, block, generated.manifest, targets))
        sections.insert(opening(sections), verification_section(verdicts))
        report_progress("Drawing the report")
        records[f"{block.name}.json"] = manifest_text(generated.manifest)
        records["report.html"] = render_page(block.name, sections, analysis.warnings)
        if "failed" in generated.manifest["verified"].values() and (destination / "report.html").exists():
            raise _KeepEarlierBuild
        return records

    warnings = list(analysis.warnings)
    if "c" in targets:
        warnings += name_warnings(block.name, bool(block.controls))
    try:
        written = write_folder(destination, generated.files, force=force, check=check)
    except _KeepEarlierBuild:
        warnings.append(f"verification failed, so the earlier build in {destination} was left as it was")
        destination /= "failed"
        written = write_folder(destination, generated.files | records, force=force)
    return Build(
        name=block.name,
        block=block,
        meets_spec=analysis.meets_spec,
        figures=generated.manifest,
        sections=sections,
        warnings=warnings,
        folder=destination,
        files=written,
        verified=verdicts,
    )


def stale_files(spec: Spec, folder: Path, target: str | Sequence[str] | None) -> list[Path]:
    """The generated sources in `folder` that differ from what the spec gives now. Nothing is written."""
    generated = _generate(spec, _targets(target))
    stale = []
    for name, text in generated.files.items():
        path = folder / name
        # `sim/` may be left out of version control, but if it is present it must be current.
        if not path.is_file():
            stale += [] if name.startswith("sim/") and not (folder / "sim").is_dir() else [path]
        elif path.read_bytes().replace(b"\r\n", b"\n") != text.encode():
            stale.append(path)
    return stale


def default_folder(spec: Spec) -> Path:
    return Path("build", spec.block_name)


def _targets(target: str | Sequence[str] | None) -> tuple[str, ...]:
    if target is None:
        return DEFAULT_TARGETS
    wanted = list(target) if isinstance(target, list | tuple) else [target]
    if not wanted or any(each not in TARGETS for each in wanted):
        raise InputError(
            f'target = {target!r}; use "c", "verilog", "vhdl", a list of them, or None for the first two'
        )
    return tuple(each for each in TARGETS if each in wanted)


def _generate(spec: Spec, targets: tuple[str, ...]) -> _Generated:
    request = Request(for_hardware=has_hardware(targets))
    analysis = costed_analysis(spec, request, for_c="c" in targets)
    block, name = analysis.block, analysis.block.name
    manifest = analysis.figures | {"targets": list(targets)}
    # To reach its clock, the core may use fewer clocks than the spec leaves it.
    clocks = analysis.figures["options"]["verilog"]["clocks_per_sample"]
    spec = replace(spec, verilog=replace(spec.verilog, clocks_per_sample=clocks))
    report_progress("Writing the code")
    core = plan_verilog(block, spec.verilog) if request.for_hardware else None
    vectors = vectors_for(block, core)
    files: dict[str, str] = {}
    vector_texts = vector_files(vectors)
    sim = runner_files(block, core) | vector_texts
    with naming_the_source(spec), calling_blocks_by_stage(block):
        if "c" in targets:
            c_source = emit_c(block, spec.c)
            files |= {f"c/{name}.h": c_source.header, f"c/{name}.c": c_source.source} | c_project_files(name)
            for stage in (one for one in block.stages if one.reloads):
                files |= {
                    f"c/{path}": text for path, text in reloading_of(stage).c_files(stage, name).items()
                }
            manifest["c"] = c_source.figures
            sim |= sim_files(block)
        if core and core.ports.bus:
            files[f"c/{name}_registers.h"] = driver(name, core.ports.bus)
        if core and "verilog" in targets:
            files |= {f"hdl/{path}": text for path, text in hardware_files(block, spec.verilog, "v").items()}
            files |= verilog_project_files(name, core, [*vector_texts, "vectors/runs.txt"])
            sim |= verilog_bench_files(block, core, vectors)
        if core and "vhdl" in targets:
            files |= {
                f"hdl/{path}": text for path, text in hardware_files(block, spec.verilog, "vhd").items()
            }
            files |= vhdl_project_files(name, core)
            sim |= vhdl_bench_files(block, core, vectors)
    files |= {f"sim/{path}": text for path, text in sim.items()}
    return _Generated(analysis, core, vectors, files, manifest)
