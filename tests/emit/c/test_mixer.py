"""Every form of the mixer's C gives the model's integers, with no warning."""

import random
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import fir2hw
from fir2hw.cores import cpu_named
from fir2hw.verification.c import verify_c
from fir2hw.verification.cases import make_vectors
from fir2hw.verification.vectors import Vector
from tests.c_support import WARNINGS, write_c
from tests.support import need

CPUS = [None, "cortex-m3", "cortex-m4", "cortex-m55", "aarch64"]


def check(block, folder, cpu, vectors):
    source = write_c(block, folder) / "c/dut.c"
    command = (
        [need(cpu_named(cpu).compiler), *cpu_named(cpu).flags] if cpu else [need("gcc"), "-march=native"]
    )
    subprocess.run([*command, *WARNINGS, "-O2", "-c", "-o", "/dev/null", source], check=True)
    verdict = verify_c(folder, block, vectors, cpu)
    assert verdict.status == "passed", verdict.detail


@pytest.mark.parametrize("cpu", CPUS)
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_the_largest_samples_are_exact_in_every_segment(tmp_path, cpu, kind):
    block = fir2hw.analyze({"name": "dut", "input": {"type": kind}, "mixer": {"frequency": 0.000731}}).block
    inputs = np.repeat([-32768, 32767, 12345], 2800 * block.input.parts)
    check(block, tmp_path, cpu, [Vector("largest", inputs, block.run(inputs))])


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m55", "aarch64"])
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_a_mixer_that_leaves_headroom_is_exact(tmp_path, cpu, kind):
    stages = [{"kind": "mixer", "frequency": 0.000731}, {"coefficients": [0.25, 0.25], "decimate": 2}]
    spec = {"name": "dut", "input": {"type": kind}, "stage": stages, "c": {"cpu": cpu}}
    block = replace(fir2hw.analyze(spec).block.stages[0], name="dut", output_bits=16, shift=17)
    inputs = np.repeat([-32768, 32767], 2800 * block.input.parts)
    check(block, tmp_path, cpu, [Vector("largest", inputs, block.run(inputs))])


@pytest.mark.parametrize("cpu", CPUS)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(5)
def test_seeded_mixers_are_exact(tmp_path, cpu, seed):
    pick = random.Random(seed).choice
    spec = {
        "name": "dut",
        "input": {"type": ["real", "complex"][seed % 2]},
        "mixer": {
            "frequency": 0.3117,
            "tunable": True,
            "output": pick(["complex", "complex", "complex", "real"]),
            "sfdr_db": pick([50, 84, 96, 100, 120]),
        },
        "fixed": {
            "input_bits": pick([12, 16, 16, 24]),
            "output_bits": pick([12, 16, 16, 16, 24]),
            "rounding": pick(["half-up", "half-up", "half-up", "floor"]),
        },
    }
    block = fir2hw.analyze(spec).block
    check(block, tmp_path, cpu, make_vectors(block))
