"""What a reviewer's tools say of the generated C."""

import re
import subprocess

import pytest

from fir2hw.verification.c_target import build_block, first_fault
from fir2hw.verification.cases import make_vectors
from fir2hw.verification.emulator import build_image
from tests.c_support import FORMS, WARNINGS, need_cpu, write_c
from tests.emit.c.test_pipelines import PIPELINES
from tests.support import ROOT, need

SOME = ("carries", "half_band_pair", "rational", "reload", "past_64_bits", "chain")


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    return [write_c(FORMS[form](), tmp_path_factory.mktemp(form)) / "c" / "dut.c" for form in SOME]


@pytest.mark.parametrize("compiler", ["g++", "clang++"])
@pytest.mark.parametrize("path", ["-march=native", "-DFIR2HW_PORTABLE"])
def test_it_is_valid_cplusplus(compiler, path, sources):
    subprocess.run(
        [need(compiler), "-x", "c++", "-std=c++11", "-fsyntax-only", path, *WARNINGS, *sources], check=True
    )


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m0plus"])
@pytest.mark.parametrize("form", ["half_band_down", "wide"])
def test_clang_builds_the_arm_paths(form, cpu, tmp_path):
    need_cpu(cpu)
    block = FORMS[form]()
    write_c(block, tmp_path)
    (tmp_path / "size.c").write_text(
        '#include "c/dut.h"\nconst uint32_t fir2hw_state_bytes = sizeof(dut_state);\n'
    )
    target = ["--target=arm-none-eabi", f"-mcpu={cpu}", "-mfloat-abi=soft", "-ffreestanding", "-fshort-enums"]
    subprocess.run([need("clang"), *target, "-O2", *WARNINGS, "-c", "c/dut.c"], cwd=tmp_path, check=True)
    image = build_image(cpu, [tmp_path / "dut.o", tmp_path / "size.c"])
    assert first_fault(image, block, make_vectors(block)) is None


@pytest.mark.parametrize(
    "path",
    [
        ["-DFIR2HW_PORTABLE"],
        ["-D__GNUC__=12", "-D__thumb2__", "-D__ARM_FEATURE_SIMD32", "-D__ARM_FEATURE_SAT"],
    ],
)
def test_cppcheck_finds_nothing(path, sources):
    checks = ["--enable=warning,performance,portability", "--error-exitcode=1", "--quiet", "--std=c99"]
    subprocess.run([need("cppcheck"), *checks, *path, *sources], check=True)


def test_the_manuals_misra_tables_are_what_the_checker_reports(tmp_path):
    makers = FORMS["carries"], FORMS["table"], PIPELINES["sensor"], PIPELINES["wide_cic"]
    folders = [write_c(make(), tmp_path / str(k)) / "c" for k, make in enumerate(makers)]

    def reported(macros, folders):
        command = [need("cppcheck"), "--addon=misra", "--std=c99", "--quiet", "--template={id}", "dut.c"]
        command += [f"-D{macro}" for macro in macros.split()]
        said = (
            subprocess.run(command, cwd=folder, capture_output=True, text=True).stderr for folder in folders
        )
        return set(re.findall(r"misra-c2012-([\d.]+)", " ".join(said)))

    plain = reported("FIR2HW_PORTABLE", folders)
    tuned = reported("__GNUC__=12 __thumb2__ __ARM_FEATURE_SIMD32 __ARM_FEATURE_SAT", folders[:2])
    tuned |= reported("__GNUC__=12 __ARM_ARCH_6M__", folders[:1])
    tables = (ROOT / "docs/reference/misra.md").read_text().split("| rule")[1:]
    listed = [
        set(", ".join(re.findall(r"^\| (\d[\d., ]*) \|", table, re.MULTILINE)).split(", "))
        for table in tables
    ]
    assert listed == [plain, tuned - plain]


def test_the_sanitizer_and_the_loop_pragmas_agree(sources):
    flags = ["-march=native", "-fsanitize=undefined", "-Werror", "-c", "-o", "/dev/null"]
    subprocess.run([need("gcc"), *flags, sources[0]], check=True)


@pytest.mark.parametrize("make", [FORMS["half_band_down"], PIPELINES["sensor"]], ids=["fir", "iir_and_fft"])
def test_the_code_for_gcc_before_10_is_exact(make, tmp_path):
    need_cpu("cortex-m4")
    block = make()
    source = write_c(block, tmp_path, cpu="cortex-m4") / "c" / "dut.c"
    source.write_text(source.read_text().replace("__GNUC__ >= 10", "0"))
    preprocessed = subprocess.check_output(
        [need("arm-none-eabi-gcc"), "-mcpu=cortex-m4", "-E", source], text=True
    )
    assert "__builtin_arm" not in preprocessed
    assert (
        first_fault(build_block(tmp_path, block, "cortex-m4", ["-O2", *WARNINGS]), block, make_vectors(block))
        is None
    )


def test_the_portable_path_is_vectorized(sources):
    flags = ["-O2", "-DFIR2HW_PORTABLE", "-fopt-info-vec-optimized", "-S", "-o", "-"]
    said = subprocess.run(
        [need("gcc"), *flags, sources[0]], capture_output=True, text=True, check=True
    ).stderr
    loop = (
        next(n for n, line in enumerate(sources[0].read_text().splitlines(), 1) if "dut_one(&x[i]" in line)
        - 1
    )
    assert f"dut.c:{loop}:" in said
