"""A gain, which is only an expression, through the shared model and C."""

import ctypes
import random
import subprocess

import numpy as np
import pytest

from fir2hw.kinds.gain.block import GainBlock
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from tests.c_support import WARNINGS
from tests.support import need, plain_requantize


def gain(word, **fields):
    widths = {"input_bits": 16, "output_bits": 12, "coefficient_bits": 16, "fraction_bits": 14, "shift": 18}
    return GainBlock(name="dut", word=word, **widths, **fields)


@pytest.mark.parametrize("word", [0, 1, -32768, 23170])
def test_a_fixed_gain_is_a_constant_in_the_code_and_needs_no_reset(tmp_path, word):
    block, rng = gain(word, rounding="half-even"), random.Random(word)
    code = emit_c(block, COptions())
    assert code.figures["state_bytes"] == 1
    (tmp_path / "dut.h").write_text(code.header)
    (tmp_path / "dut.c").write_text(code.source)
    command = [need("gcc"), "-std=c99", *WARNINGS, "-shared", "-fPIC", "-o", "dut.so", "dut.c"]
    subprocess.run(command, cwd=tmp_path, check=True)
    samples = np.array([-32768, 32767, *(rng.randint(-32768, 32767) for _ in range(200))], dtype=np.int16)
    outputs = np.zeros_like(samples)
    ctypes.CDLL(str(tmp_path / "dut.so")).dut_process(
        None, samples.ctypes, outputs.ctypes, ctypes.c_size_t(202)
    )
    wanted = [plain_requantize(word * x, 18, 12, "half-even", "saturate") for x in samples.tolist()]
    assert outputs.tolist() == block.run(samples).tolist() == wanted
