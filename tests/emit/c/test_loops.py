"""The FIR's loops in assembler, on seeded filters of the shapes that they take."""

import random
import re
import subprocess
from dataclasses import replace

import pytest

from fir2hw.cores import cpu_named
from fir2hw.kinds.fir.c.thumb1_loop import constant
from fir2hw.verification.c_cost import measure
from fir2hw.verification.c_target import build_block, first_fault
from tests.c_support import FORMS, WARNINGS, lowpass, need_cpu, write_c
from tests.emit.c.test_fir import plain_vectors
from tests.support import fir_block, need

CORES = ("cortex-m4", "cortex-m0plus", "cortex-m55")


def dense_filter(seed):
    rng = random.Random(seed)
    up, down = rng.choice([(1, 1), (1, 1), (1, 2), (1, 3), (1, rng.randint(4, 20)), (rng.randint(2, 5), 1)])
    length = rng.choice([rng.randint(5, 40), rng.randint(41, 130), rng.randint(200, 420)]) + 3 * down
    cutoff = rng.uniform(0.3, 0.9) / (up * down)
    block = lowpass(
        length,
        cutoff,
        rng.randint(11, 14 + int(1 / (cutoff * up)).bit_length() - 1),
        gain=up,
        interpolate=up,
        decimate=down,
        channels=rng.choice([1, 1, 2, 3]),
        output_bits=rng.choice([16, 16, 16, 12, 20]),
        rounding=rng.choice(["half-up", "half-even", "floor"]),
        overflow=rng.choice(["saturate", "saturate", "wrap"]),
    )
    taps = block.coefficients[rng.choice([0, length // 3]) :]
    return replace(block, coefficients=taps)


def assert_exact(block, folder, cpu, flags=("-O2",), compiler=None):
    need_cpu(cpu)
    image = build_block(
        write_c(block, folder, cpu=cpu), block, cpu, ["-std=c99", *flags, *WARNINGS], compiler
    )
    vectors = [vector for vector in plain_vectors(block) if vector.name not in ("impulse", "step")]
    assert first_fault(image, block, vectors) is None


@pytest.mark.parametrize("seed", range(15))
def test_seeded_filters_are_exact(seed, tmp_path):
    assert_exact(dense_filter(seed), tmp_path, CORES[seed % 3])


@pytest.mark.parametrize("form", ["carries", "rational", "reload"])
def test_small_code_for_the_dsp_extension_is_exact_and_faster(form, tmp_path):
    need_cpu("cortex-m4")
    block = FORMS[form]()
    image = build_block(write_c(block, tmp_path, "size", "cortex-m4"), block, "cortex-m4", ["-O2", *WARNINGS])
    assert first_fault(image, block, plain_vectors(block)) is None
    dual, plain = (
        measure(tmp_path, block, "cortex-m4", flags=["-O2", *more], singly=False)
        for more in ([], ["-DFIR2HW_PORTABLE"])
    )
    assert dual.instructions_per_output < plain.instructions_per_output


@pytest.mark.parametrize(("cpu", "up"), [*((cpu, 1) for cpu in CORES), ("cortex-m4", 4)])
def test_clang_and_gcc_take_about_the_same_instructions(cpu, up, tmp_path):
    need_cpu(cpu)
    need("clang")
    block = lowpass(64, 0.2, gain=up, interpolate=up)
    write_c(block, tmp_path, cpu=cpu)
    gcc, clang = (
        measure(tmp_path, block, cpu, flags=["-O2", *WARNINGS], compiler=name, singly=False)
        for name in (None, "clang")
    )
    assert "clang" in clang.compiler
    assert clang.instructions_per_output < 1.2 * gcc.instructions_per_output


@pytest.mark.parametrize("cpu", CORES[:2])
def test_a_debug_build_keeps_a_small_stack(cpu, tmp_path):
    need_cpu(cpu)
    block = lowpass(51, 0.3, 23, input_bits=24, output_bits=24)
    write_c(block, tmp_path)
    debug, optimized = (
        measure(tmp_path, block, cpu, flags=[level], singly=False).stack_bytes for level in ("-O0", "-O2")
    )
    assert debug <= max(2 * optimized, 256)


@pytest.mark.parametrize("form", ["carries", "half_band_pair", "wide_samples"])
def test_pure_code_loads_nothing_from_among_its_instructions(form, tmp_path):
    compiler = need_cpu("cortex-m0plus")
    source = write_c(FORMS[form](), tmp_path) / "c" / "dut.c"
    subprocess.run(
        [compiler, "-mcpu=cortex-m0plus", "-O2", "-mpure-code", "-c", source], cwd=tmp_path, check=True
    )
    listing = subprocess.check_output([need("arm-none-eabi-objdump"), "-d", "dut.o"], cwd=tmp_path, text=True)
    assert "muls" in listing
    assert not re.search(r"\[pc|\.word", listing)


def test_thumb1_constants_have_their_values():
    rng = random.Random(0)
    for value in [
        *range(-600, 600),
        *(rng.randint(-(2**31), 2**31 - 1) >> rng.randint(0, 24) for _ in range(2000)),
    ]:
        held = None
        for line in constant("r2", value):
            operand = int(line.partition("#")[2] or 0)
            assert 0 <= operand < 256
            name = line[:4]
            held = (
                operand
                if name == "movs"
                else {"adds": held + operand, "lsls": held << operand % 32, "negs": -held, "mvns": ~held}[
                    name
                ]
            )
        assert held == value


@pytest.mark.parametrize("cpu", [*CORES, "rv32im"])
def test_a_short_filter_for_one_core_is_a_short_file(cpu, tmp_path):
    source = (
        write_c(fir_block([9000, 20000, 9001, -4000, -3000, 1500, 700, -300, 50]), tmp_path, cpu=cpu)
        / "c"
        / "dut.c"
    ).read_text()
    assert source.count("\n") < 260
    assert "PATH_AVX2" not in source


# The first has sums of 32 bits, and the second of 64.
def filters_that_could_use_r9():
    return lowpass(90, 0.2, 14), lowpass(200, 0.05, 18, decimate=3)


def writes_to_r9(source, cpu, compiler, flags):
    """The instructions of the object code that name r9, less those that only read it to find a table."""
    command = [need("clang"), "--target=arm-none-eabi", "-ffreestanding"] if compiler else [need_cpu(cpu)]
    code = source.with_suffix(".o")
    subprocess.run([*command, *cpu_named(cpu).flags, *flags, *WARNINGS, "-c", source, "-o", code], check=True)
    listing = subprocess.check_output(
        [
            need("arm-none-eabi-objdump"),
            "-d",
            "--no-show-raw-insn",
            "-marmv8.1-m.main",
            "-Mreg-names-raw",
            code,
        ],
        text=True,
    )
    assert re.search(r"\b(muls|smlal?d|vmlal?(da)?va)", listing)
    uses = re.findall(r":\t(.*\br9\b.*)", listing)
    return [line for line in uses if not re.match(r"(add|mov|ldr)(\.w)?\s+(?!r9)\w", line)]


@pytest.mark.parametrize("cpu", CORES)
def test_r9_is_written_only_where_the_firmware_leaves_it_free(cpu, tmp_path):
    """An interrupt can come at any instruction, so saving and restoring the register is not enough."""
    reserving = [
        (None, ["-O2", "-ffixed-r9"]),
        (None, ["-Os", "-ffixed-r9"]),
        (None, ["-O2", "-fPIC", "-msingle-pic-base"]),
        ("clang", ["-O2", "-ffixed-r9"]),
        ("clang", ["-O2", "-frwpi"]),
    ]
    for block in filters_that_could_use_r9():
        source = write_c(block, tmp_path, cpu=cpu) / "c" / "dut.c"
        assert "sweep" in source.read_text()
        for compiler, flags in reserving:
            assert not writes_to_r9(source, cpu, compiler, flags), (compiler, flags)


@pytest.mark.parametrize("compiler", [None, "clang"])
@pytest.mark.parametrize("cpu", CORES[:2])
def test_a_loop_gains_from_r9_where_it_is_free(cpu, compiler, tmp_path):
    need_cpu(cpu)
    need("clang")
    block = filters_that_could_use_r9()[0]
    write_c(block, tmp_path, cpu=cpu)
    free, reserved = (
        measure(tmp_path, block, cpu, flags=["-O2", *more], compiler=compiler, singly=False)
        for more in ([], ["-ffixed-r9"])
    )
    assert 1.02 < reserved.instructions_per_output / free.instructions_per_output < 1.12


@pytest.mark.parametrize("seed", [seed for seed in range(15) if seed % 3 < 2])
def test_seeded_filters_are_exact_without_r9(seed, tmp_path):
    assert_exact(dense_filter(seed), tmp_path, CORES[seed % 3], flags=("-O2", "-ffixed-r9"))
