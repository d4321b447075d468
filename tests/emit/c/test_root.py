"""The C's square roots against Python's integers, on both sides of where the nearest root changes."""

import ctypes
import math
import random
import subprocess

import numpy as np
import pytest

import fir2hw
from fir2hw.emit.c.unit import Context, Names
from fir2hw.kinds.level.c_root import root_function
from fir2hw.verification.c import verify_c
from fir2hw.verification.vectors import Vector
from tests.c_support import write_c
from tests.support import need


def nearest_root(square):
    return (math.isqrt(4 * square) + 1) // 2


def test_a_root_by_division_is_the_nearest_for_squares_of_every_size(tmp_path):
    context = Context(
        names=Names("dut"), input_type="", output_type="", for_speed=True, paths=(), has_one_core=False
    )
    (tmp_path / "root.c").write_text(
        f"#include <stdint.h>\n#define INLINE\n{root_function(context, 32)[0].text}\n"
    )
    subprocess.run(
        [need("gcc"), "-O2", "-shared", "-fPIC", "-o", "root.so", "root.c"], cwd=tmp_path, check=True
    )
    root = ctypes.CDLL(str(tmp_path / "root.so")).dut_root
    root.argtypes, root.restype = [ctypes.c_uint64], ctypes.c_uint64
    rng = random.Random(0)
    roots = [rng.getrandbits(bits) for bits in range(1, 33) for _ in range(500)]
    roots += [2**bits - k for bits in range(2, 33) for k in (1, 2)]
    # The first steps are furthest off where the root's upper half is about to change.
    roots += [(half << 16) + 2**15 + rng.randint(-3000, 3000) for half in range(2**15, 2**16)]
    squares = [r * r + more for r in roots for more in (0, r, r + 1, 2 * r)]
    assert [root(square) for square in squares] == [nearest_root(square) for square in squares]


@pytest.mark.parametrize("cpu", ["cortex-m4", "aarch64", "cortex-m0plus"])
def test_wide_magnitudes_are_exact_on_each_core(tmp_path, cpu):
    need("aarch64-linux-gnu-gcc" if cpu == "aarch64" else "arm-none-eabi-gcc")
    spec = {"input": {"type": "complex"}, "level": {"output": "magnitude"}}
    block = fir2hw.analyze(spec | {"name": "dut", "fixed": {"input_bits": 32, "output_bits": 32}}).block
    write_c(block, tmp_path)
    inputs = (
        np.random.default_rng(0).integers(-(2**31), 2**31, (1024, 2)) >> np.arange(1024)[:, None] % 32
    ).ravel()
    verdict = verify_c(tmp_path, block, [Vector("sizes", inputs, block.run(inputs))], cpu)
    assert verdict.status == "passed", verdict.detail
