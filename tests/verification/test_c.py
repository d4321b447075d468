"""The check of the C fails when it should, says why, and is skipped only for want of a tool."""

import os
import subprocess

import numpy as np
import pytest

from fir2hw.errors import ToolError
from fir2hw.verification.c import c_stream, sim_files, verify_c
from fir2hw.verification.cases import make_vectors
from fir2hw.verification.vectors import vector_files
from tests.c_support import FORMS, need_cpu, write_c
from tests.support import fir_block, need, plain_fir

BLOCK = fir_block([-1201, 9000, 20001, 9000, -1201])
VECTORS = make_vectors(BLOCK)
RETURN = "    return written;\n"


def mutated(folder, before, after):
    source = write_c(BLOCK, folder) / "c" / "dut.c"
    assert before in source.read_text()
    source.write_text(source.read_text().replace(before, after))
    return folder


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("* 20001;", "* 20002;", "wanted"),
        ("x[0] + x[4]", "x[0] - x[4]", "wanted"),
        ("SATURATE(rounded, 16)", "SATURATE(rounded, 15)", "wanted"),
        ("sum = 16384;", "sum = 16383;", "case ties"),
        ("state->line.samples[i] = 0;", "", "wanted"),
        (RETURN, "    out[written] = 0;\n" + RETURN, "wrote past its outputs"),
        (RETURN, "    return written + 1u;\n", "the count returned"),
        (RETURN, "    __builtin_trap();\n", "crashed"),
        (RETURN, "    return written\n", "does not compile"),
    ],
    ids=["tap", "sign", "width", "rounding", "init", "overrun", "count", "crash", "syntax"],
)
def test_mutations_fail(before, after, words, tmp_path):
    need("gcc")
    verdict = verify_c(mutated(tmp_path, before, after), BLOCK, VECTORS)
    assert verdict.status == "failed"
    assert words in verdict.detail


@pytest.mark.parametrize(
    ("cpu", "before", "after", "words"),
    [
        ("cortex-m4", "smlad r5, r10, r6, r5", "smlad r5, r10, r7, r5", "wanted"),
        ("cortex-m0plus", "ldmia r1!, {r5-r7}", "ldmia r1!, {r4-r6}", "wanted"),
        ("cortex-m0plus", "% 4u) == 0u", "% 2u) == 0u", "tuned path"),
        ("rv32im", "% 4u) != 0u", "% 2u) != 0u", "unaligned"),
        (
            "cortex-m4",
            "samples[i] = in[i];",
            "samples[i] = (int16_t)(in[i] + 0 * *(volatile const int16_t *)&in[count]);",
            "invalid memory read",
        ),
    ],
)
def test_mutations_of_a_tuned_path_fail_on_its_core(cpu, before, after, words, tmp_path):
    need_cpu(cpu)
    verdict = verify_c(mutated(tmp_path, before, after), BLOCK, VECTORS, cpu)
    assert verdict.status == "failed"
    assert words in verdict.detail


def test_a_mismatch_names_the_case_the_sample_and_both_values(tmp_path):
    need_cpu("rv32im")
    folder = mutated(tmp_path, "20001", "0")
    for cpu in (None, "rv32im"):
        detail = verify_c(folder, BLOCK, VECTORS, cpu).detail
        assert "case impulse, in one call: output 2: wanted 20000, got 0" in detail


def test_it_reads_only_the_c_and_writes_nothing(tmp_path):
    need_cpu("cortex-m4")
    write_c(BLOCK, tmp_path)
    assert [verify_c(tmp_path, BLOCK, VECTORS, cpu).status for cpu in (None, "cortex-m4")] == ["passed"] * 2
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["c", "dut.c", "dut.h"]
    (tmp_path / "c" / "dut.h").unlink()
    assert verify_c(tmp_path, BLOCK, VECTORS).status == "failed"


@pytest.mark.parametrize(
    ("compiler", "cpu", "words"),
    [("", None, "fir2hw setup"), ("/bin/false", None, "cannot build any"), ("", "cortex-m4", "install")],
)
def test_a_missing_or_broken_tool_skips(compiler, cpu, words, tmp_path, monkeypatch):
    for name, value in (("PATH", os.devnull), ("CC", compiler), ("XDG_CACHE_HOME", str(tmp_path))):
        monkeypatch.setenv(name, value)
    verdict = verify_c(write_c(BLOCK, tmp_path), BLOCK, VECTORS, cpu)
    assert verdict.status == "skipped"
    assert words in verdict.detail


def test_the_check_of_sim_runs_alone_and_fails_without_vectors(tmp_path):
    sim = write_c(BLOCK, tmp_path) / "sim"
    (sim / "vectors").mkdir(parents=True)
    (sim / "check.c").write_text(sim_files(BLOCK)["check.c"])
    subprocess.run([need("cc"), "-I../c", "check.c", "../c/dut.c"], cwd=sim, check=True)
    assert subprocess.run([sim / "a.out"], cwd=sim).returncode == 1
    for name, text in vector_files(VECTORS).items():
        (sim / name).write_text(text)
    assert subprocess.run([sim / "a.out"], cwd=sim).returncode == 0
    (sim / "vectors" / "noise.out").write_text("")
    assert subprocess.run([sim / "a.out"], cwd=sim).returncode == 1


def test_a_stream_takes_any_split(tmp_path):
    need("cc")
    block = FORMS["rational"]()
    samples = np.random.default_rng(0).integers(-32768, 32768, 150_000)
    with c_stream(write_c(block, tmp_path), block) as stream:
        outputs = np.concatenate([stream.push(piece) for piece in np.split(samples, [0, 1, 8, 140_001])])
    assert outputs[:800].tolist() == plain_fir(block, samples[:1000])
    assert np.array_equal(outputs, block.run(samples))


def test_a_stream_that_crashes_says_so(tmp_path):
    need("cc")
    folder = mutated(tmp_path, RETURN, "    __builtin_trap();\n")
    with pytest.raises(ToolError, match="crashed"), c_stream(folder, BLOCK) as stream:
        stream.push(np.zeros(100, dtype=np.int64))
