"""Area and Fmax of a Verilog file, measured with Yosys and nextpnr."""

import importlib.util
import json
import re
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fir2hw.errors import InputError, SpecNotMetError, ToolError
from fir2hw.progress import report_progress
from fir2hw.verification.simulators import run_to_end
from fir2hw.verification.toolchain import find_program


@dataclass(frozen=True)
class Family:
    """A family's part.

    `cells` has a pattern of Yosys cell types for each resource, and `capacity` how many the part has.
    """

    part: str
    synthesis: str
    cells: Mapping[str, str]
    placer: str | None = None
    placer_flags: tuple[str, ...] = ()
    lut_site: str = ""  # nextpnr's name for a LUT's place, which carry chains and small RAMs also take
    pins: int = 0
    capacity: Mapping[str, int] = field(default_factory=dict)


FAMILIES = {
    "ecp5": Family(
        "ECP5 85k, speed grade 8",
        "synth_ecp5",
        {"luts": "LUT4", "flip_flops": "TRELLIS_FF", "dsps": "MULT18X18D", "brams": "P?DPW?16KD"},
        "nextpnr-ecp5",
        ("--85k", "--speed", "8", "--package", "CABGA381", "--lpf-allow-unconstrained"),
        "TRELLIS_COMB",
        200,
        {"luts": 83640, "flip_flops": 83640, "dsps": 156, "brams": 208},
    ),
    "ice40": Family(
        "iCE40 UP5K",
        "synth_ice40 -dsp",
        {"luts": "SB_LUT4", "flip_flops": r"SB_DFF\w*", "dsps": "SB_MAC16", "brams": r"SB_RAM40\w*"},
        "nextpnr-ice40",
        ("--up5k", "--package", "sg48", "--pcf-allow-unconstrained"),
        "ICESTORM_LC",
        39,
        {"luts": 5280, "flip_flops": 5280, "dsps": 8, "brams": 30},
    ),
    "xc7": Family(
        "Xilinx 7-series, cells only",
        "synth_xilinx -family xc7 -flatten -noiopad -noclkbuf",
        {
            "luts": r"LUT\d|INV|SRL\w+|RAM(32|64|128|256)\w+",
            "flip_flops": "FD[RSCP]E",
            "dsps": "DSP48E1",
            "brams": r"RAMB\d+E1",
        },
    ),
    "ultrascale": Family(
        "AMD UltraScale, cells only",
        "synth_xilinx -family xcu -flatten -noiopad -noclkbuf",
        {
            "luts": r"LUT\d|INV|SRL\w+|RAM(32|64|128|256|512)\w+",
            "flip_flops": "FD[RSCP]E",
            "dsps": "DSP48E2",
            "brams": r"RAMB\d+E2",
        },
    ),
}
_RESOURCE_NAMES = {"luts": "LUTs", "flip_flops": "flip-flops", "dsps": "DSPs", "brams": "block RAMs"}
_NO_PLACE = re.compile(
    r"unable to (find (a |legal )?placement|place cell)|failed to (place|expand region)", re.IGNORECASE
)
_LUTS_IN_CELL = {"RAM32M": 4, "RAM64M": 4, "RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1D": 4, "RAM256X1S": 4}
_LUTS_IN_CELL |= {"RAM32M16": 8, "RAM64M8": 8, "RAM32X16DR8": 8, "RAM64X8SW": 8, "RAM256X1D": 8}


@dataclass(frozen=True)
class Synthesis:
    """`fmax_mhz` and `critical_path` are None for a family that is not placed and routed."""

    family: str
    part: str
    luts: int
    flip_flops: int
    dsps: int
    brams: int
    fmax_mhz: float | None
    critical_path: str | None
    cells: dict[str, int]


def tool_command(name: str) -> list[str]:
    """The machine's own program, else its WebAssembly build from PyPI."""
    if program := find_program(name):
        return [program]
    stem = name.replace("-", "_")
    if not importlib.util.find_spec(f"yowasp_{stem}"):
        raise ToolError(f'{name} is not installed; in fir2hw\'s checkout, run: pip install ".[synth]"')
    return [
        sys.executable,
        "-c",
        f"import sys, yowasp_{stem} as tool; sys.exit(tool.run_{stem}(sys.argv[1:]))",
    ]


def first_run_compiles(family: str) -> bool:
    """Whether a WebAssembly tool has yet to be compiled for this machine, which takes about a minute."""
    from platformdirs import user_cache_path

    names = [name for name in ("yosys", FAMILIES[family].placer) if name and not find_program(name)]
    return any(not list(user_cache_path("YoWASP").glob(f"**/*{name}*")) for name in names)


def run_yosys(folder: Path, script: str) -> str:
    """Paths in the script are relative to the folder, which is all that the WebAssembly build sees."""
    (folder / "script.ys").write_text(script, "utf-8")
    ran = run_to_end([*tool_command("yosys"), "-q", "-l", "yosys.log", "script.ys"], folder)
    if ran.returncode:
        raise ToolError(f"Yosys stopped: {_error_line(ran.stdout)}")
    return (folder / "yosys.log").read_text("utf-8", "replace")


def netlist(folder: Path, source: Path, top: str, family: str) -> dict[str, Any]:
    """Synthesize into folder/netlist.json, and return that netlist's top module."""
    shutil.copyfile(source, folder / "design.v")
    run_yosys(
        folder, f"read_verilog design.v\n{FAMILIES[family].synthesis} -top {top}\nwrite_json netlist.json\n"
    )
    return json.loads((folder / "netlist.json").read_bytes())["modules"][top]


def cells_of(module: Mapping[str, Any]) -> Counter[str]:
    return Counter(cell["type"] for cell in module["cells"].values() if cell["type"] != "$scopeinfo")


def resources_of(cells: Mapping[str, int], family: str) -> dict[str, int]:
    return {
        resource: sum(
            n * _LUTS_IN_CELL.get(kind, 1) for kind, n in cells.items() if re.fullmatch(pattern, kind)
        )
        for resource, pattern in FAMILIES[family].cells.items()
    }


def synthesize(source: Path, top: str, family: str = "ecp5", seeds: Sequence[int] = (1,)) -> Synthesis:
    """With several seeds, the placement of median Fmax is the one reported."""
    if family not in FAMILIES:
        raise InputError(f"there is no family {family!r}; the choices are {', '.join(FAMILIES)}")
    target = FAMILIES[family]
    with tempfile.TemporaryDirectory(prefix="fir2hw-") as temporary:
        folder = Path(temporary)
        report_progress("Synthesizing")
        module = netlist(folder, source, top, family)
        cells = cells_of(module)
        counts = resources_of(cells, family)
        fmax = path = None
        if target.placer:
            _check_fit(top, target, counts)
            _unpin_wide_ports(folder, top, target)
            reports = []
            for done, seed in enumerate(seeds):
                report_progress("Placing and routing", done, len(seeds))
                reports.append(_place_and_route(folder, top, target, seed, counts))
            report = sorted(reports, key=_fmax)[(len(reports) - 1) // 2]
            counts["luts"] = report["utilization"][target.lut_site]["used"]
            fmax, path = round(_fmax(report), 1), _critical_path(report)
    return Synthesis(
        family, target.part, **counts, fmax_mhz=fmax, critical_path=path, cells=dict(sorted(cells.items()))
    )


def _check_fit(top: str, target: Family, counts: Mapping[str, int]) -> None:
    over = [
        f"{counts[resource]} {_RESOURCE_NAMES[resource]} of its {available}"
        for resource, available in target.capacity.items()
        if counts[resource] > available
    ]
    if over:
        raise _too_large(top, target, f"it needs {' and '.join(over)}", counts)


def _too_large(top: str, target: Family, reason: str, counts: Mapping[str, int]) -> SpecNotMetError:
    utilisation = ", ".join(
        f"{counts[resource]} of {available} {_RESOURCE_NAMES[resource]} ({counts[resource] / available:.0%})"
        for resource, available in target.capacity.items()
    )
    # Shifts and adds trade DSPs for LUTs, so they help only where the DSPs are what runs out.
    shift_add = (
        ', try multipliers = "shift-add" for a FIR filter' if counts["dsps"] > target.capacity["dsps"] else ""
    )
    return SpecNotMetError(
        f"{top} is too large for the {target.part}: {reason}. Its utilisation is {utilisation}. Share its "
        f"arithmetic with verilog.clocks_per_sample{shift_add}, use fewer bits, or pick another --family"
    )


def _unpin_wide_ports(folder: Path, top: str, target: Family) -> None:
    """Leave the data ports unpinned if the core has more ports than the package has pins.

    It is meant to sit inside a design.
    """
    design = json.loads((folder / "netlist.json").read_bytes())
    ports = design["modules"][top]["ports"]
    if sum(len(port["bits"]) for port in ports.values()) > target.pins:
        design["modules"][top]["ports"] = {
            name: port for name, port in ports.items() if len(port["bits"]) == 1
        }
        (folder / "netlist.json").write_text(json.dumps(design))


def _place_and_route(
    folder: Path, top: str, target: Family, seed: int, counts: Mapping[str, int]
) -> dict[str, Any]:
    flags = ["--json", "netlist.json", "--report", "report.json", "--seed", str(seed), "--timing-allow-fail"]
    ran = run_to_end(
        [*tool_command(target.placer or ""), *target.placer_flags, *flags, "--freq", "200"], folder
    )
    if ran.returncode:
        if used := re.search(rf"{target.lut_site}: *(\d+)/", ran.stdout):
            counts = {**counts, "luts": int(used[1])}
        _check_fit(top, target, counts)
        if _NO_PLACE.search(_error_line(ran.stdout)):
            reason = (
                "it cannot be placed, although each resource is within its count, because neighbouring cells "
                "must share their enable and reset and carry chains need unbroken runs"
            )
            raise _too_large(top, target, reason, counts)
        raise ToolError(f"{target.placer} stopped: {_error_line(ran.stdout)}")
    return json.loads((folder / "report.json").read_bytes())


def _fmax(report: Mapping[str, Any]) -> float:
    return min(clock["achieved"] for name, clock in report["fmax"].items() if "clk" in name)


def _critical_path(report: Mapping[str, Any]) -> str:
    """The slowest path between registers: its ends, and how its delay divides."""
    paths = [
        entry["path"] for entry in report["critical_paths"] if "clk" in entry["from"] and "clk" in entry["to"]
    ]
    steps = max(paths, key=lambda path: sum(step["delay"] for step in path))
    routing = sum(step["delay"] for step in steps if step["type"] == "routing")
    logic = sum(step["delay"] for step in steps) - routing
    # Yosys names a cell after a nearby signal, then the cells on the way to it.
    start, end = (
        re.split(r"_[A-Z]{2}|\$", step["to"]["cell"].lstrip("$"))[0] for step in (steps[0], steps[-1])
    )
    return f"from {start} to {end}: {logic:.2f} ns of logic and {routing:.2f} ns of routing"


def _error_line(output: str) -> str:
    lines = output.strip().split("\n")
    return next((line for line in lines if "ERROR" in line), lines[-1])
