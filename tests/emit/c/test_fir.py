"""Generated FIR code on this machine, against the arithmetic in plain integers."""

import ctypes
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from fir2hw.blocks.fir import FirBlock
from fir2hw.errors import InputError
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from fir2hw.verification.c import verify_c
from fir2hw.verification.cases import make_vectors
from tests.c_support import FORMS, WARNINGS, any_block, lowpass, write_c
from tests.support import cic_block, fir_block, need, plain_fir


def plain_vectors(block):
    """The usual stimuli, with answers that do not come from the model."""
    vectors = make_vectors(block)
    if not isinstance(block, FirBlock) or len(block.coefficients) > 100:
        return vectors
    answers = [v.outputs if v.events else plain_fir(block, v.inputs) for v in vectors]
    return [replace(v, outputs=np.array(answer)) for v, answer in zip(vectors, answers, strict=True)]


def assert_verified(block, folder, optimize="speed"):
    verdict = verify_c(write_c(block, folder, optimize), block, plain_vectors(block))
    assert verdict.status == "passed", verdict.detail


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_exact_and_clean_under_the_sanitizers(form, tmp_path, monkeypatch):
    sanitize = "-fsanitize=address,undefined -fno-sanitize-recover=all"
    monkeypatch.setenv("CC", f"{need('gcc')} {' '.join(WARNINGS)} {sanitize}")
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")
    assert_verified(FORMS[form](), tmp_path)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.sampled(3)
def test_random_blocks_are_exact(seed, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", f"{need('clang' if seed % 2 else 'gcc')} {' '.join(WARNINGS)}")
    assert_verified(any_block(seed), tmp_path, "size" if seed % 3 == 0 else "speed")


@pytest.mark.parametrize(
    "block",
    [
        fir_block([0, 0, 0]),
        fir_block([5], decimate=200),
        fir_block([3, 1], interpolate=7, channels=2),
        fir_block([-(2**31)] * 9, input_bits=32, output_bits=32, fraction_bits=31),
        fir_block([-32768] * 16, reload="any"),
        lowpass(11, 0.5, complement=True, decimate=2, channels=3),
        cic_block(4, decimate=256, input_bits=32, output_bits=16, rounding="half-even"),
        cic_block(3, interpolate=5, channels=3),
    ],
    ids=["zeros", "skips", "empty_phases", "largest", "reload_largest", "bank", "cic_64_bits", "cic_up"],
)
def test_corner_cases(block, tmp_path, monkeypatch):
    monkeypatch.setenv(
        "CC", f"{need('gcc')} {' '.join(WARNINGS)} -fsanitize=undefined -fno-sanitize-recover=all"
    )
    assert_verified(block, tmp_path)


def test_reload_keeps_the_history_and_init_restores_the_taps(tmp_path):
    block = fir_block([1, 2, 1], coefficient_bits=8, reload="even", output_bits="full", input_bits=4)
    write_c(block, tmp_path)
    command = [need("gcc"), "-shared", "-fPIC", "-o", tmp_path / "dut.so", tmp_path / "c" / "dut.c"]
    subprocess.run(command, check=True)
    library, state = ctypes.CDLL(str(tmp_path / "dut.so")), (ctypes.c_int64 * 100)()

    def process(*samples):
        buffer = (ctypes.c_int16 * len(samples))(*samples)
        library.dut_process(state, buffer, buffer, ctypes.c_size_t(len(samples)))
        return list(buffer)

    library.dut_init(state)
    assert process(1, 2) == [1, 4]
    library.dut_reload(state, (ctypes.c_int16 * 2)(10, 256 - 3))  # only the low 8 bits count
    assert process(3) == [10 * 3 - 3 * 2 + 10 * 1]
    library.dut_init(state)
    assert process(1, 0, 0) == [1, 2, 1]


def test_zero_taps_and_mirror_images_cost_no_multiply():
    source = emit_c(lowpass(47, 0.5, decimate=2), COptions()).source
    assert len(re.findall(r"^    sum \+= .* \* -?\d+;$", source, re.MULTILINE)) == 13
    assert "in plain C: 13." in emit_c(lowpass(47, 0.5, decimate=2), COptions()).header.replace("\n *", "")


def test_long_filters_grow_by_their_tables_alone():
    def code_lines(length):
        source = emit_c(lowpass(length, 0.3, 16), COptions()).source
        return sum(not re.fullmatch(r"[-\d, ]*|[{ ]*-?\d[-\d, }]*", line) for line in source.splitlines())

    assert code_lines(30000) <= code_lines(3000) + 30  # loops are unrolled by other factors


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (fir_block([2**31 - 1] * 9, input_bits=32, output_bits="full"), "narrower fixed.output_bits"),
        (fir_block([2**40, 1]), "lower fixed.coefficient_bits"),
    ],
)
def test_what_c_cannot_hold_is_refused_with_the_way_out(block, words):
    with pytest.raises(InputError, match=rf"{words}.*--target verilog"):
        emit_c(block, COptions())
