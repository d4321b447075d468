"""Emitting, linting and simulating a block, for the tests in this folder."""

import re
import subprocess

from fir2hw.emit.templates import render
from fir2hw.pipeline.lowering import emit_verilog, plan_verilog
from fir2hw.spec.targets import VerilogOptions
from fir2hw.verification.sim_folder import vectors_for, verilog_bench_files
from fir2hw.verification.vectors import vector_files
from fir2hw.verification.verilog import verify_verilog
from tests.support import need


def write_verilog(folder, block, **settings):
    """Gives the core and the file."""
    reloadable = bool(getattr(block.principal, "reload", None))
    options = VerilogOptions(channels=block.channels, reloadable=reloadable, **settings)
    source = folder / "hdl" / f"{block.name}.v"
    source.parent.mkdir(parents=True, exist_ok=True)
    source.write_text(emit_verilog(block, options))
    return plan_verilog(block, options), source


def lint(*sources):
    flags = []
    if "_cell\n" in sources[0].read_text():
        # The file then also defines the cells around the primitives, whose models leave many pins unread.
        models, waivers = sources[0].with_name("primitives.v"), sources[0].with_name("waivers.vlt")
        models.write_text(render("primitives/ecp5_models.v.j2"))
        waivers.write_text('`verilator_config\nlint_off -file "*primitives.v"\n')
        flags = [waivers, "-v", models]
    ran = subprocess.run(
        [need("verilator"), "--lint-only", "-Wall", *flags, *sources], capture_output=True, text=True
    )
    assert ran.returncode == 0 and "%Warning" not in ran.stderr, ran.stderr
    waived = {name for source in sources for name in re.findall(r"lint_off (\w*)", source.read_text())}
    assert waived <= {"DECLFILENAME", "SYMRSVDWORD", "SYNCASYNCNET"}


def ghdl_netlist(source):
    """The text of the netlist that GHDL makes of the file, read as VHDL-93."""
    command = [need("ghdl"), "--synth", "--std=93", source.name, "-e", source.stem]
    ran = subprocess.run(command, cwd=source.parent, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr[-2000:]
    return ran.stdout


def run_plain_bench(folder, block, core, vectors, *sources):
    """The Verilog-only bench: far quicker to start than cocotb, for tests over many blocks."""
    sim = folder / "sim"
    (sim / "vectors").mkdir(parents=True, exist_ok=True)
    for name, text in (verilog_bench_files(block, core, vectors) | vector_files(vectors)).items():
        (sim / name).write_text(text)
    subprocess.run([need("iverilog"), "-g2005", "-o", "bench.vvp", "bench.v", *sources], cwd=sim, check=True)
    ran = subprocess.run([need("vvp"), "-n", "bench.vvp"], cwd=sim, capture_output=True, text=True)
    assert ran.returncode == 0 and "every case passed" in ran.stdout, ran.stdout


def check(folder, block, **settings):
    """Lint the block's Verilog and run the users' bench on it. Its stated latency must be the measured one."""
    need("iverilog")
    core, source = write_verilog(folder, block, **settings)
    lint(source)
    verdict = verify_verilog(folder, block, core, vectors_for(block, core))
    assert verdict.status == "passed", verdict.detail
    assert verdict.detail.endswith(f"latency {core.latency}"), (verdict.detail, core.latency)
    return core
