"""Every tuned path, run on a core that takes it."""

import pytest

from fir2hw.verification.c_cost import measure
from fir2hw.verification.c_target import build_block, first_fault
from fir2hw.verification.cases import make_vectors
from tests.c_support import FORMS, WARNINGS, any_block, lowpass, need_cpu, write_c
from tests.support import fir_block

CORES = ("cortex-m4", "cortex-m0plus", "rv32im", "aarch64")


def assert_exact(block, folder, cpu, level="-O2"):
    need_cpu(cpu)
    image = build_block(write_c(block, folder), block, cpu, ["-std=c99", level, *WARNINGS])
    vectors = [vector for vector in make_vectors(block) if vector.name not in ("impulse", "step", "ties")]
    assert first_fault(image, block, vectors) is None


# RISC-V and NEON have fewer kinds of kernel, so some of the forms reach them all.
@pytest.mark.parametrize(
    ("form", "cpu"),
    [(form, cpu) for form in FORMS for cpu in CORES[:2]]
    + [(form, "rv32im") for form in ("carries", "half_band_pair", "past_64_bits")]
    + [(form, "aarch64") for form in ("long_sums", "half_band_down", "down_five", "reload")]
    + [("carries", cpu) for cpu in ("cortex-m3", "cortex-m7", "cortex-m33")],
)
@pytest.mark.sampled(3)
def test_forms(form, cpu, tmp_path):
    assert_exact(FORMS[form](), tmp_path, cpu)


@pytest.mark.parametrize("level", ["-O0", "-Os", "-O3"])
@pytest.mark.parametrize("cpu", CORES[:2])
def test_other_levels_of_optimization(cpu, level, tmp_path):
    assert_exact(FORMS["half_band_down"](), tmp_path, cpu, level)


@pytest.mark.parametrize(
    ("fraction_bits", "output_bits", "rounding"),
    [
        (15, 16, "half-even"),
        (16, 16, "floor"),
        (16, 8, "half-up"),
        (16, 12, "half-even"),
        (17, 16, "half-up"),
    ],
)
def test_sums_of_two_parts(fraction_bits, output_bits, rounding, tmp_path):
    taps = lowpass(43, 1 / 3, 16).coefficients
    block = fir_block(taps, fraction_bits=fraction_bits, output_bits=output_bits, rounding=rounding)
    assert_exact(block, tmp_path, "cortex-m4")
    assert ("addSaturating" in (tmp_path / "c" / "dut.c").read_text()) == (fraction_bits < 17)


@pytest.mark.parametrize("seed", range(100, 108))
def test_random_blocks(seed, tmp_path):
    assert_exact(any_block(seed), tmp_path, CORES[seed % 4])


@pytest.mark.parametrize("cpu", CORES)
def test_the_tuned_path_is_the_one_that_runs(cpu, tmp_path):
    need_cpu(cpu)
    block = lowpass(64, 0.3, 15)
    write_c(block, tmp_path)
    tuned, plain = (
        measure(tmp_path, block, cpu, flags=["-O2", *more]) for more in ([], ["-DFIR2HW_PORTABLE"])
    )
    ratio = tuned.instructions_per_output / plain.instructions_per_output
    assert ratio < 0.9
    assert tuned.state_bytes == plain.state_bytes


def test_stated_sizes_hold(tmp_path):
    need_cpu("cortex-m4")
    block = lowpass(256, 0.3, 16)
    fast = measure(write_c(block, tmp_path / "speed"), block, "cortex-m4")
    small = measure(write_c(block, tmp_path / "size", "size"), block, "cortex-m4")
    assert small.flash_bytes < 1024 < fast.flash_bytes < 12 * 1024
    assert max(small.stack_bytes, fast.stack_bytes) <= 256
    assert f"takes {fast.state_bytes} bytes" in (tmp_path / "speed" / "c" / "dut.h").read_text()
