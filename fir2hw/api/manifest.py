"""The manifest, which stores a block, how it was built and what was measured."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from fir2hw import limits
from fir2hw.blocks.base import Block
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.errors import InputError
from fir2hw.hardware.core import Core
from fir2hw.kinds.results import Analysis
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.stored import pipeline_from
from fir2hw.spec.tables import Table
from fir2hw.spec.targets import COptions, VerilogOptions
from fir2hw.version import __version__

FORMAT = 1
DEFAULT_TARGETS = ("c", "verilog")
TARGETS = (*DEFAULT_TARGETS, "vhdl")
_VERILOG_KEYS = (
    "clocks_per_sample",
    "samples_per_clock",
    "multipliers",
    "backpressure",
    "channels",
    "reloadable",
    "family",
    "ports",
    "user_bits",
    "registers",
    "reset",
    "clock_enable",
    "memories",
)


def has_hardware(targets: Sequence[str]) -> bool:
    return any(target != "c" for target in targets)


@dataclass(frozen=True)
class Built:
    """A build's folder, opened."""

    folder: Path
    block: Pipeline
    verilog: VerilogOptions
    c: COptions
    targets: tuple[str, ...]
    manifest: dict[str, Any]

    @property
    def core(self) -> Core | None:
        """The core, if one was built. Its timing is the manifest's, since an earlier version may have written it."""
        if not has_hardware(self.targets):
            return None
        core = plan_verilog(self.block, self.verilog)
        timing = {key: self.manifest[key] for key in ("latency", "clocks_per_input")}
        return replace(core, **timing)


def manifest_of(spec: Spec, analysis: Analysis, core: Core | None) -> dict[str, Any]:
    """The manifest before any code exists: nothing is verified yet. A build of C alone has no `core`."""
    fields = analysis.block.fields()
    manifest = {
        "format": FORMAT,
        "version": __version__,
        "name": analysis.block.name,
        "kind": analysis.block.kind,
        "meets_spec": analysis.meets_spec,
        "verified": dict.fromkeys(DEFAULT_TARGETS, "skipped"),
        "targets": [],
        "sample_rate": spec.sample_rate if "sample_rate" in spec.given else None,
        **fields,
        **analysis.figures,
        **_cost(core),
        "options": {
            "verilog": {key: getattr(spec.verilog, key) for key in _VERILOG_KEYS},
            "c": {"optimize": spec.c.optimize, "cpu": spec.c.cpu},
        },
        "warnings": list(analysis.warnings),
    }
    if core and core.resources:
        manifest["resources"] = asdict(core.resources)
    if core and (bus := core.ports.bus):
        manifest |= {"registers": [entry.fields() for entry in bus.entries], "identity": bus.identity}
    if not analysis.block.is_lone:
        costs = (core.stages or [core]) if core else [None] * len(analysis.block.stages)
        parts = zip(fields["stages"], analysis.figures["stages"], costs, strict=True)
        manifest["stages"] = [stage | measured | _cost(cost) for stage, measured, cost in parts]
    return manifest


def _cost(core: Core | None) -> dict[str, Any]:
    if core is None:
        return {}
    return {
        "architecture": core.architecture,
        "multipliers": core.multipliers,
        "adders": core.adders,
        "memory_bits": core.memory_bits,
        "latency": core.latency,
        "clocks_per_input": core.clocks_per_input,
        "multiplies_per_input": float(core.multiplies_per_input),
    }


def manifest_text(manifest: dict[str, Any]) -> str:
    """Indented JSON, but with each list of numbers on one line."""
    text = json.dumps(manifest, indent=2, allow_nan=False)
    return re.sub(r"\[\n[-+\d\s.,e]+\]", lambda match: f"[{' '.join(match[0][1:-1].split())}]", text) + "\n"


def open_build(folder: str | os.PathLike[str]) -> Built:
    """Open a build's folder, or its manifest."""
    path = _manifest_path(Path(folder))
    try:
        fields = Fields(_read_json(path))
        if type(fields.values.get("format")) is int and fields.values["format"] > FORMAT:
            raise InputError(f"format {fields.values['format']} is from a later fir2hw; upgrade")
        fields.integer("format", 1, FORMAT)
        block = pipeline_from(fields)
        options = Fields(fields.values.get("options"), "options.").values
        targets = fields.values.get("targets")
        if not isinstance(targets, list) or not all(target in TARGETS for target in targets):
            fields.refuse("targets", "a list of c, verilog and vhdl")
        if has_hardware(targets):
            fields.integer("latency", 0, 2**40)
            fields.integer("clocks_per_input", 1, 2**40)
        rate = fields.values.get("sample_rate")
        if rate is not None and not (isinstance(rate, int | float) and 0 < rate < 1e16):
            fields.refuse("sample_rate", "a positive number or null")
        verilog = Table(VerilogOptions).read(_without_nulls(options.get("verilog")), "options.verilog")
        c_options = Table(COptions).read(_without_nulls(options.get("c")), "options.c")
    except InputError as error:
        raise InputError(f"{path}: {error}. Restore the manifest, or build again") from None
    return Built(path.parent, block, verilog, c_options, tuple(targets), fields.values)


def _without_nulls(table: Any) -> Any:
    """A null stands for a key that the spec left out."""
    return (
        {key: value for key, value in table.items() if value is not None}
        if isinstance(table, dict)
        else table
    )


def load(folder: str | os.PathLike[str]) -> Block:
    """The block of an earlier build, from its manifest alone: nothing is designed or searched again."""
    return open_build(folder).block


def _manifest_path(place: Path) -> Path:
    if place.is_file() and place.suffix == ".json":
        return place
    if not place.is_dir():
        what = "is not a build's folder" if place.exists() else "does not exist"
        raise InputError(f"{place} {what}; give the folder that `fir2hw build` wrote, such as build/NAME")
    candidates = sorted(place.glob("*.json"))
    ours = [
        path
        for path in candidates
        if any((place / form.format(path.stem)).exists() for form in ("c/{}.h", "hdl/{}.v", "hdl/{}.vhd"))
    ] or candidates
    if len(ours) == 1:
        return ours[0]
    if ours:
        raise InputError(
            f"{place} holds {' and '.join(path.name for path in ours)}; give the manifest's own path"
        )
    below = sorted(path.parent for path in place.glob("*/report.html"))
    hint = f"did you mean {below[0]}?" if below else "give the folder that `fir2hw build` wrote"
    raise InputError(f"{place} holds no manifest (NAME.json); {hint}")


def _read_json(path: Path) -> Any:
    try:
        if path.stat().st_size > limits.MANIFEST_BYTES:
            raise InputError(f"it is larger than the limit of {limits.MANIFEST_BYTES >> 20} MiB")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
