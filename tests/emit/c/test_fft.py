"""The FFT's C: bit-exact on every path, and clean under the compilers' warnings and sanitizers."""

import platform
import random
import re
import subprocess

import pytest

from fir2hw.emit.c.common import sample_type
from fir2hw.errors import InputError
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from fir2hw.verification.c import sim_files, verify_c
from fir2hw.verification.c_target import build_block, first_fault
from fir2hw.verification.cases import make_vectors
from fir2hw.verification.vectors import vector_files
from tests import c_support
from tests.c_support import need_cpu
from tests.fft_support import OPTIONS, fft_block, options_id, random_fft
from tests.support import need

WARNINGS = ["-O2", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]
TUNED = {
    "8": fft_block(8),
    "16 inverse": fft_block(16, direction="inverse"),
    "128 bit-reversed": fft_block(128, order="bit-reversed", direction="inverse"),
    "256 hann": fft_block(256, hann=True, input_bits=12),
    "narrow": fft_block(64, input_bits=24, output_bits=12, twiddle_bits=5),
}
WIDE = {
    "32 bits": fft_block(64, input_bits=32, output_bits=32, twiddle_bits=32),
    "32 bits, short twiddles": fft_block(32, input_bits=32, output_bits=32, direction="inverse"),
    "28 bits": fft_block(16, input_bits=28, output_bits=28, twiddle_bits=20, order="bit-reversed"),
    "24 bits": fft_block(32, input_bits=24, output_bits=24, twiddle_bits=12, hann=True),
    "long twiddles": fft_block(16, twiddle_bits=18, direction="inverse"),
    "unscaled": fft_block(64, scaling="none"),
    "unscaled, 8 bits": fft_block(8, scaling="none", input_bits=8),
}
GENERAL = {
    "dif": fft_block(32, algorithm="dif", hann=True),
    "block": fft_block(16, scaling="block", order="bit-reversed", direction="inverse"),
    "none": fft_block(32, scaling="none", input_bits=32),
}


def write_c(folder, block, optimize="speed"):
    source = emit_c(block, COptions(optimize=optimize))
    (folder / "c").mkdir()
    (folder / "c/dut.h").write_text(source.header)
    (folder / "c/dut.c").write_text(source.source)
    return folder / "c/dut.c"


def run(*command, cwd=None):
    ran = subprocess.run(
        [need(command[0]), *command[1:]], cwd=cwd, capture_output=True, text=True, timeout=120
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout + ran.stderr


def check_under_sanitizers(folder, block, optimize):
    source = write_c(folder, block, optimize)
    (folder / "vectors").mkdir()
    for name, text in (sim_files(block) | vector_files(make_vectors(block))).items():
        (folder / name).write_text(text)
    sanitize = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    run("gcc", "-std=c99", *sanitize, "-iquote", "c", "check.c", source, "-o", "check", cwd=folder)
    assert "PASS" in run("env", "ASAN_OPTIONS=detect_leaks=0", "./check", cwd=folder)


@pytest.mark.parametrize("options", OPTIONS, ids=options_id)
def test_every_option_is_bit_exact(tmp_path, options):
    size = 32 if (options["order"] == "natural") == (options["direction"] == "forward") else 64
    check_under_sanitizers(tmp_path, fft_block(size, **options), "speed")


@pytest.mark.parametrize("seed", range(16))
def test_any_widths_are_bit_exact(tmp_path, seed):
    check_under_sanitizers(tmp_path, random_fft(seed), "size" if seed % 2 else "speed")


@pytest.mark.parametrize("scaling", ["per-stage", "block"])
def test_passes_that_share_their_code_are_bit_exact(tmp_path, scaling):
    check_under_sanitizers(tmp_path, fft_block(1024, algorithm="dif", scaling=scaling), "speed")
    assert "middlePass" in (tmp_path / "c/dut.c").read_text()


def test_the_largest_size_is_bit_exact(tmp_path):
    need("gcc")
    block = fft_block(65536)
    write_c(tmp_path, block)
    assert verify_c(tmp_path, block, make_vectors(block)).status == "passed"


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m0plus"])
@pytest.mark.parametrize("name", TUNED)
def test_the_tuned_paths_are_bit_exact(tmp_path, name, cpu):
    need("arm-none-eabi-gcc")
    block = TUNED[name]
    source = write_c(tmp_path, block)
    assembly = run("arm-none-eabi-gcc", f"-mcpu={cpu}", "-mthumb", *WARNINGS, "-S", "-o", "-", source)
    assert ("smlsd" in assembly) == (cpu == "cortex-m4") and "W^k, W^2k and W^3k" in source.read_text()
    for level in ["-O2"] + ["-O0", "-Os"] * (name == "narrow"):
        assert first_fault(build_block(tmp_path, block, cpu, [level]), block, make_vectors(block)) is None


@pytest.mark.parametrize("name", WIDE)
def test_wide_words_are_bit_exact_on_every_path(tmp_path, name):
    block = WIDE[name]
    check_under_sanitizers(tmp_path, block, "speed")
    assert "W^k and W^3k" in (tmp_path / "c/dut.c").read_text()
    for cpu in ("cortex-m4", "cortex-m3", "cortex-m0plus"):
        need_cpu(cpu)
        assert first_fault(build_block(tmp_path, block, cpu, WARNINGS), block, make_vectors(block)) is None


@pytest.mark.parametrize("name", ["8", "128 bit-reversed", "narrow", "32 bits", "long twiddles", *GENERAL])
def test_no_compiler_warns(tmp_path, name):
    source = write_c(tmp_path, (TUNED | WIDE | GENERAL)[name], "size" if name == "dif" else "speed")
    for compiler in (["gcc", "-std=c99"], ["clang", "-std=c99"], ["g++", "-xc++"], ["clang", "-xc++"]):
        run(*compiler, *WARNINGS, "-fsyntax-only", source)
    if platform.machine() == "x86_64":
        run("clang", "-mavx2", *WARNINGS, "-fsyntax-only", source)


_AVR_MAIN = """
#include <avr/io.h>
#include <avr/sleep.h>
#include "dut.h"
static const {input_type} in[] = {{{inputs}}};
static const {output_type} wanted[] = {{{outputs}}};
static {output_type} out[2 * DUT_SIZE];
int main(void)
{{
    int same = dut_process(in, out) == {exponent};
    for (size_t n = 0; n < 2 * DUT_SIZE; n++) same &= out[n] == wanted[n];
    UCSR0B = 1 << TXEN0;
    for (const char *c = same ? "same\\n" : "differs\\n"; *c; c++) {{
        while (!(UCSR0A & 1 << UDRE0)) {{}}
        UDR0 = *c;
    }}
    sleep_mode();
}}
"""


@pytest.mark.parametrize("name", ["16 inverse", "256 hann", "narrow", "28 bits", "unscaled", *GENERAL])
def test_it_is_right_where_int_has_16_bits(tmp_path, name):
    block = (TUNED | WIDE | GENERAL)[name]
    source = write_c(tmp_path, block)
    vector, count = make_vectors(block)[1], 2 * block.size
    main = _AVR_MAIN.format(
        input_type=sample_type(block.input_bits),
        output_type=sample_type(block.output_bits),
        inputs=", ".join(map(str, vector.inputs[:count])),
        outputs=", ".join(map(str, vector.outputs[:count])),
        exponent=vector.exponents[0],
    )
    (tmp_path / "main.c").write_text(main)
    run("avr-gcc", "-mmcu=atmega2560", "-std=c99", *WARNINGS, "-c", source, cwd=tmp_path)
    run("avr-gcc", "-mmcu=atmega2560", "-std=gnu99", "-Os", "-Ic", "main.c", "dut.o", cwd=tmp_path)
    assert "same" in run("simavr", "-m", "atmega2560", "-f", "16000000", "a.out", cwd=tmp_path)


PACKED = {
    "dif": {"size": 256, "algorithm": "dif"},
    "dif odd": {"size": 32, "algorithm": "dif", "direction": "inverse", "input_bits": 12, "output_bits": 12},
    "dif 8": {"size": 8, "algorithm": "dif", "twiddle_bits": 5, "order": "bit-reversed"},
    "block": {"size": 64, "scaling": "block"},
    "block odd": {"size": 128, "scaling": "block", "direction": "inverse", "twiddle_bits": 10},
    "block dif": {"size": 16, "scaling": "block", "algorithm": "dif", "input_bits": 6, "output_bits": 8},
}
HELIUM = {
    "64": {"size": 64},
    "inverse": {"size": 256, "direction": "inverse"},
    "odd": {"size": 128, "direction": "inverse", "output_bits": 12, "order": "bit-reversed"},
}


@pytest.mark.parametrize(
    ("cpu", "name"), [("cortex-m4", k) for k in PACKED] + [("cortex-m55", k) for k in HELIUM]
)
def test_the_dsp_and_helium_forms_are_bit_exact(tmp_path, cpu, name):
    need_cpu(cpu)
    block = fft_block(**(PACKED | HELIUM)[name])
    source = write_c(tmp_path, block).read_text()
    assert ("vhaddq" if name in HELIUM else "plusProduct") in source
    assert first_fault(build_block(tmp_path, block, cpu, WARNINGS), block, make_vectors(block)) is None


def vector_spec(seed):
    """Any transform that has vector code. Seeds in a row differ in their widths and in their kind of samples."""
    rng = random.Random(seed)
    bits = [16, 32, 24, rng.randint(8, 15), rng.randint(17, 31)][seed % 5]
    table = {"size": rng.choice([128, 256, 512]), "direction": rng.choice(["forward", "inverse"])}
    fixed = {"input_bits": rng.choice([bits, bits, min(bits, 14)]), "output_bits": bits}
    fixed["twiddle_bits"] = rng.choice([bits, 16]) if bits > 16 else rng.choice([16, 12])
    if seed % 3 == 0:
        table |= {"direction": "forward", "window": rng.choice(["rectangular", "hann"])}
    elif seed % 6 == 1:
        table |= {"direction": "inverse", "output": "real"}
        fixed["twiddle_bits"] = min(fixed["twiddle_bits"], 28)
    else:
        table |= {"size": table["size"] // 2, "order": rng.choice(["natural", "bit-reversed"])}
    if seed % 10 == 2:
        table["scaling"], fixed["input_bits"] = "none", 16
    kind = "real" if seed % 3 == 0 else "complex"
    return {"name": "dut", "input": {"type": kind}, "fft": table, "fixed": fixed}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("cpu", ["x86-64", "aarch64", "cortex-m55", "cortex-m4"])
def test_seeded_transforms_are_bit_exact_on_tuned_paths(tmp_path, cpu, seed):
    need_cpu(cpu)
    block = link(load_spec(vector_spec(seed) | {"c": {"cpu": cpu}})).pipeline
    source = (c_support.write_c(block, tmp_path, cpu=cpu) / "c/dut.c").read_text()
    assert cpu.startswith("cortex") or "vectorLastPass" in source
    assert first_fault(build_block(tmp_path, block, cpu, WARNINGS), block, make_vectors(block)) is None


@pytest.mark.parametrize("seed", range(10))
def test_helium_is_bit_exact_where_no_core_is_named(tmp_path, seed):
    need_cpu("cortex-m55")
    block = link(load_spec(vector_spec(seed))).pipeline
    c_support.write_c(block, tmp_path)
    assert (
        first_fault(build_block(tmp_path, block, "cortex-m55", WARNINGS), block, make_vectors(block)) is None
    )


@pytest.mark.parametrize("seed", range(10))
def test_rounded_products_are_bit_exact_in_plain_c(tmp_path, seed):
    block = link(load_spec(vector_spec(seed) | {"c": {"cpu": "cortex-m55"}})).pipeline
    check_under_sanitizers(tmp_path, block, "speed")


@pytest.mark.parametrize("cpu", ["x86-64", "aarch64", "cortex-m55"])
@pytest.mark.parametrize(
    ("count", "oversample", "real", "bits"), [(64, 1, False, 16), (16, 2, False, 12), (32, 2, True, 16)]
)
def test_a_channelizers_vector_sums_are_bit_exact(tmp_path, cpu, count, oversample, real, bits):
    need_cpu(cpu)
    bands = [{"from": 0, "to": 0.5 / count, "gain": 1}, {"from": 1.5 / count, "to": 1, "gain": 0}]
    table = {"count": count, "oversample": oversample, "one_sided": real, "taps": 4 * count, "bands": bands}
    spec = {"name": "dut", "input": {"type": "real" if real else "complex"}, "channelizer": table}
    block = link(load_spec(spec | {"fixed": {"output_bits": bits, "coefficient_bits": 15}})).pipeline
    assert "neighbouring elements" in (c_support.write_c(block, tmp_path, cpu=cpu) / "c/dut.c").read_text()
    assert first_fault(build_block(tmp_path, block, cpu, WARNINGS), block, make_vectors(block)) is None


@pytest.mark.parametrize("cpu", ["x86-64", "aarch64", "cortex-m55"])
def test_passes_that_saturate_as_in_early_releases_are_bit_exact_in_vectors(tmp_path, cpu):
    need_cpu(cpu)
    block = fft_block(256, saturates_inside=True)
    write_c(tmp_path, block)
    assert first_fault(build_block(tmp_path, block, cpu, WARNINGS), block, make_vectors(block)) is None


def test_a_wrong_twiddle_is_caught(tmp_path):
    need("gcc")
    block = fft_block(64)
    source = write_c(tmp_path, block)
    source.write_text(source.read_text().replace("15679", "15678"))
    assert verify_c(tmp_path, block, make_vectors(block)).status == "failed"


def test_products_past_64_bits_are_refused_with_a_width_that_fits():
    widths = {"scaling": "none", "input_bits": 32}
    with pytest.raises(InputError, match="--target verilog") as refusal:
        emit_c(fft_block(1024, twiddle_bits=32, **widths), COptions())
    bits = int(re.search(r"twiddle_bits = (\d+)", str(refusal.value))[1])
    assert "int64_t" in emit_c(fft_block(1024, twiddle_bits=bits, **widths), COptions()).source
