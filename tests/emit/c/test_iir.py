import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import sosfilt, unit_impulse

import fir2hw
from fir2hw.cores import cpu_named
from fir2hw.kinds.iir.block import Biquad
from fir2hw.kinds.iir.bounds import never_saturates, result_bounds
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.verification.c import sim_files, verify_c
from fir2hw.verification.c_target import build_block, first_fault
from fir2hw.verification.cases import make_vectors
from fir2hw.verification.vectors import Vector, vector_files
from tests.c_support import WARNINGS, need_cpu, write_c
from tests.iir_support import plain_iir, random_iir
from tests.support import need


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.sampled(3)
def test_random_blocks_are_exact_free_of_warnings_and_clean_under_sanitizers(tmp_path, seed):
    block = random_iir(seed)
    source = write_c(block, tmp_path, "size" if seed % 4 == 3 else "speed") / "c/dut.c"
    for compiler, language in (("gcc", ["-std=c99"]), ("clang", ["-std=c99"]), ("g++", ["-x", "c++"])):
        subprocess.run(
            [need(compiler), *language, *WARNINGS, "-O2", "-c", "-o", "/dev/null", source], check=True
        )
    (tmp_path / "vectors").mkdir()
    for name, text in (sim_files(block) | vector_files(make_vectors(block))).items():
        (tmp_path / name).write_text(text)
    sanitize = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    subprocess.run(["gcc", *sanitize, "-Ic", "check.c", source, "-o", "check"], cwd=tmp_path, check=True)
    subprocess.run(["./check"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m0plus"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(3)
def test_they_are_exact_on_microcontrollers(tmp_path, cpu, seed):
    need("arm-none-eabi-gcc")
    block = random_iir(seed)
    write_c(block, tmp_path)
    verdict = verify_c(tmp_path, block, make_vectors(block), cpu)
    assert verdict.status == "passed", verdict.detail


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m0plus"])
@pytest.mark.parametrize(
    "iir", [{}, {"structure": "allpass-pair"}, {"structure": "allpass-pair", "complement": True}]
)
@pytest.mark.sampled(2)
def test_designed_filters_take_the_tuned_paths(tmp_path, cpu, iir):
    bands = [
        {"from": 0, "to": 0.2, "gain": 1, "ripple_db": 0.5},
        {"from": 0.3, "to": 1, "attenuation_db": 40},
    ]
    block = fir2hw.analyze({"name": "dut", "iir": {"bands": bands, **iir}}).block
    source = write_c(block, tmp_path) / "c/dut.c"
    assert "dut_inPasses" in source.read_text() and "HALVES" in source.read_text()
    subprocess.run(
        [
            need("arm-none-eabi-gcc"),
            f"-mcpu={cpu}",
            "-mthumb",
            *WARNINGS,
            "-O2",
            "-c",
            "-o",
            "/dev/null",
            source,
        ],
        check=True,
    )
    verdict = verify_c(tmp_path, block, make_vectors(block), cpu)
    assert verdict.status == "passed", verdict.detail


def equaliser(bits):
    biquads = [
        {"type": "low-shelf", "at": "200 Hz", "q": 0.707, "gain_db": 5},
        {"type": "peak", "at": "1 kHz", "q": 2, "gain_db": 6},
        {"type": "peak", "at": "4 kHz", "q": 1, "gain_db": -5},
    ]
    spec = {"name": "dut", "sample_rate": "48 kHz", "iir": {"biquads": biquads}}
    return fir2hw.analyze(spec | {"fixed": {"input_bits": bits, "output_bits": bits}}).block


def worst_input(block, sections):
    """The input that drives the last of these sections highest, and that result in steps of the state."""
    one = 2**block.fraction_bits
    response = sosfilt(
        [np.array([s.b0, s.b1, s.b2, one, s.a1, s.a2]) / one for s in sections], unit_impulse(3000)
    )
    most = 2 ** (block.input_bits - 1)
    return np.where(response[::-1] < 0, -most, most - 1), np.abs(
        response
    ).sum() * 2**block.state_fraction_bits


@pytest.mark.parametrize("bits", [16, 24])
def test_a_bound_is_just_above_what_the_worst_input_reaches(bits):
    block = equaliser(bits).stages[0]
    bounds = result_bounds(block.branches[0], block.fraction_bits, 2**block.state_fraction_bits)
    for count, bound in enumerate(bounds, 1):
        assert 1 < bound / worst_input(block, block.sections[:count])[1] < 1.001
    assert never_saturates(block) and not never_saturates(replace(block, state_bits=block.state_bits - 1))


def test_a_bound_holds_the_roundings():
    """With a pole at 0.99, rounding to nearest can leave the state stuck at 51 with no input."""
    assert result_bounds((Biquad(1, 0, 0, -1014, 0),), 10, 0) == [pytest.approx(0.5 / (1 - 1014 / 1024))]


@pytest.mark.parametrize("cpu", [None, "cortex-m4", "cortex-m0plus"])
@pytest.mark.parametrize(("bits", "lost_bits"), [(16, 0), (24, 0), (24, 1), (32, 0)])
@pytest.mark.sampled(2)
def test_the_worst_inputs_are_exact_with_and_without_a_clamp(tmp_path, cpu, bits, lost_bits):
    need("arm-none-eabi-gcc")
    block = equaliser(bits).stages[0]
    block = replace(block, state_bits=block.state_bits - lost_bits)
    assert ("Saturates a section" in (write_c(block, tmp_path) / "c/dut.c").read_text()) == bool(lost_bits)
    inputs = np.concatenate([worst_input(block, block.sections[:count])[0][-600:] for count in (1, 2, 3)])
    inputs = np.concatenate([inputs, ~inputs])
    verdict = verify_c(tmp_path, block, [Vector("worst", inputs, np.array(plain_iir(block, inputs)))], cpu)
    assert verdict.status == "passed", verdict.detail


@pytest.mark.parametrize(("bits", "channels", "sections"), [(16, 4, 3), (24, 8, 3), (24, 4, 1), (12, 4, 2)])
def test_channels_go_abreast_on_helium(tmp_path, bits, channels, sections):
    block = equaliser(bits).stages[0]
    block = replace(block, channels=channels, branches=(block.branches[0][:sections],))
    source = write_c(block, tmp_path) / "c/dut.c"
    assert "#define dut_lanes 4u" in source.read_text()
    command = [need("arm-none-eabi-gcc"), *cpu_named("cortex-m55").flags, *WARNINGS]
    subprocess.run([*command, "-O2", "-c", "-o", "/dev/null", source], check=True)
    worst = worst_input(block, block.sections)[0][-400:]
    inputs = np.stack([np.roll(~worst if k % 2 else worst, k // 2) for k in range(channels)], axis=1).ravel()
    vectors = [*make_vectors(block), Vector("worst", inputs, np.array(plain_iir(block, inputs)))]
    verdict = verify_c(tmp_path, block, vectors, "cortex-m55")
    assert verdict.status == "passed", verdict.detail


@pytest.mark.parametrize(
    ("cpu", "bits", "coefficient_bits", "channels"),
    [("cortex-m4", 24, 32, 1), ("cortex-m3", 16, 32, 2), ("cortex-m4", 16, 24, 1), ("cortex-m55", 8, 14, 1)],
)
def test_a_running_sum_is_exact_for_any_words(tmp_path, cpu, bits, coefficient_bits, channels):
    """The vectors reload words that saturate the states, and the largest ones, which take the plain sum."""
    need_cpu(cpu)
    spec = {
        "name": "dut",
        "sample_rate": 48000,
        "input": {"channels": channels},
        "iir": {"biquads": [{"type": "peak", "at": at, "q": 1, "gain_db": 5} for at in (4000, 9000)]},
        "fixed": {"input_bits": bits, "output_bits": bits, "coefficient_bits": coefficient_bits},
        "verilog": {"reloadable": True},
    }
    block = link(load_spec(spec)).pipeline
    stage, one = block.stages[0], 2 ** block.stages[0].fraction_bits
    unstable = stage.reloaded([one, 3, -5, -2 * one, one // 2] * 2 + [one // 3, 0, 0, one // 2, 0])
    for name, each in {"built": stage, "unstable": unstable}.items():
        image = build_block(write_c(each, tmp_path / name), each, cpu, ["-std=c99", "-O2", *WARNINGS])
        noise = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), 400)
        vectors = [Vector("noise", noise, np.array(plain_iir(each, noise)))]
        assert first_fault(image, each, vectors + (make_vectors(each) if name == "built" else [])) is None
