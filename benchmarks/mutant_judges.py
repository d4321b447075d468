"""Long random runs that say whether a mutant behaves otherwise than its original.

They share no stimulus and no bench with `fir2hw verify`. Each prints a digest of what came out, and a mutant whose
digest is the original's is taken to be harmless.
"""

import subprocess
from pathlib import Path

import jinja2
import numpy as np

from fir2hw.emit.c.common import sample_type
from fir2hw.errors import ToolError
from fir2hw.verification.c_target import build_block, first_fault
from fir2hw.verification.vectors import answered

C_SAMPLES = 2_000_000
CORE_SAMPLES = 20_000
VERILOG_CLOCKS = 60_000


def _render(name, **context):
    text = (Path(__file__).parent / name).read_text()
    return jinja2.Template(text, undefined=jinja2.StrictUndefined, trim_blocks=True).render(**context)


def _output(command, folder):
    try:
        ran = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120
        )
    except subprocess.TimeoutExpired:
        return "no end"
    return f"{ran.returncode} {ran.stdout}"


def c_digest(folder, block):
    (folder / "judge.c").write_text(
        _render("mutant_judge.c.j2", block=block, type_of=sample_type, samples=C_SAMPLES)
    )
    digests = []
    for flag in ("-march=native", "-DFIR2HW_PORTABLE"):
        command = ["cc", "-std=c99", "-O2", flag, "-Ic", "judge.c", f"c/{block.name}.c", "-o", "judge"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        digests.append(_output(["./judge"], folder))
    return digests


def core_digest(folder, block, cpu):
    """An emulator is slow, so this run is shorter, and is held to the model."""
    random, frame = np.random.default_rng(99), block.input.frame_size or 1
    count, top = CORE_SAMPLES // frame * frame, 1 << block.input_bits - 1
    quieter = np.repeat(random.integers(0, 6, count // 500 + 1), 500)[:count]
    inputs = np.where(
        quieter == 5, random.choice([-top, top - 1], count), random.integers(-top, top, count) >> quieter
    )
    try:
        return first_fault(build_block(folder, block, cpu), block, [answered(block, "long", inputs)])
    except ToolError as error:
        return str(error)


def verilog_digest(folder, block, core):
    reloads = [(one.name, one.words, one.bits) for one in block.reloads]
    (folder / "judge.v").write_text(
        _render("mutant_judge.v.j2", block=block, core=core, reloads=reloads, clocks=VERILOG_CLOCKS)
    )
    sources = ["judge.v", f"hdl/{block.name}.v", *folder.glob("sim/primitives.v")]
    subprocess.run(["iverilog", "-o", "judge.vvp", *sources], cwd=folder, check=True, capture_output=True)
    return _output(["vvp", "-n", "judge.vvp"], folder)
