"""A seeded sample of benchmarks/mutants.py, and the faults that a weak check is most likely to pass."""

import re
import shutil
import subprocess

import pytest

import fir2hw
from benchmarks.mutant_specs import SPECS
from benchmarks.mutants import outcomes
from fir2hw.verification import simulators, verilog
from tests.support import need


@pytest.mark.parametrize("name", ["reload_ram", "iir_parallel", "chain", "mixer", "fft_streaming"])
def test_no_mutant_of_a_sample_survives(name):
    need("cc"), need("iverilog")
    found = outcomes(name, {"c": 3, "verilog": 4}, seed=1)
    assert [entry for entry in found if entry[1] == "survived"] == []
    assert any(entry[1] == "caught" for entry in found)


def verdict_after(folder, name, language, pattern, replacement, which=0):
    """The verdict on a build in which one match of the pattern is replaced."""
    need("cc"), need("iverilog")
    if not folder.exists():
        fir2hw.build({"name": "dut"} | SPECS[name], folder, target=language, verify=False)
    source = folder / ("c/dut.c" if language == "c" else "hdl/dut.v")
    text = source.read_text()
    found = list(re.finditer(pattern, text))[which]
    source.write_text(text[: found.start()] + found.expand(replacement) + text[found.end() :])
    verdict = fir2hw.verify(folder)[language]
    source.write_text(text)
    assert "does not compile" not in verdict.detail, verdict.detail
    return verdict


def test_every_stage_of_a_chain_must_round_its_ties_to_even(tmp_path):
    for stage in range(3):
        for wrong in (r"round_up = \1", r"round_up = \1 && (\2 || |\3:1])"):
            pattern = r"round_up = (\S+) && \((\S+) \|\| \|(\w+\[\d+):0\]\)"
            assert verdict_after(tmp_path / "b", "chain", "verilog", pattern, wrong, stage).status == "failed"


def test_c_that_rounds_a_chains_ties_upward_fails(tmp_path):
    need("cc")
    for rounding in ("half-even", "half-up"):
        spec = {"name": "dut"} | SPECS["chain"] | {"fixed": {"rounding": rounding}}
        fir2hw.build(spec, tmp_path / rounding, target="c", verify=False)
    shutil.copytree(tmp_path / "half-up/c", tmp_path / "half-even/c", dirs_exist_ok=True)
    assert "wanted" in fir2hw.verify(tmp_path / "half-even")["c"].detail


@pytest.mark.parametrize(
    ("name", "language", "pattern", "replacement", "message"),
    [
        ("folded", "verilog", r"m_axis_tvalid = ", r"\g<0>m_axis_tready && ", "must not wait"),
        ("folded", "verilog", r"(s_axis_tready = .*) && !rst", r"\1", "not low during a reset"),
        ("fft_streaming", "verilog", r"(s_axis_tready = .*) && !rst", r"\1", "not low during a reset"),
        ("reload_ram", "verilog", r"spare_page <= page ==.*", "spare_page <= spare_page;", "reload_running"),
        ("reload_ram", "verilog", r"page = takes_new_words", "page = 1'b1", "reload_running"),
        ("stage_reloads", "verilog", r"page = takes_new_words", "page = 1'b1", "reload2_running"),
        ("axi_channels", "verilog", r"is_framed <= is_framed.*", "is_framed <= 1'b1;", "slips|event_tlast"),
        ("axi_channels", "verilog", r"filling \? 16'd0", "filling ? 16'd1", "slips"),
        ("cic_down", "verilog", r"(integrator1 <= \d+'sd)0", r"\g<1>1", "start_up"),
        ("cic_down", "verilog", r"(integrator3 <= )(\d+'sd)0", r"\1-\g<2>1", "start_down"),
        ("iir_parallel", "verilog", r"'sd8192", "'sd8191", "wanted"),
        ("iir_parallel", "c", r"\(uint32_t\)sum >> 31", "(uint32_t)(sum + 262144) >> 31", "wanted"),
        ("chain", "c", r"size_t written = 0u", "uint16_t written = 0u", "long call"),
        ("gain", "c", r"size_t count\)\n\{", r"\g<0> count &= 0xFFFFu;", "long call"),
    ],
)
def test_a_subtle_fault_fails(tmp_path, name, language, pattern, replacement, message):
    verdict = verdict_after(tmp_path / "b", name, language, pattern, replacement, -1)
    assert verdict.status == "failed" and re.search(message, verdict.detail), verdict.detail


def test_an_edit_to_one_entry_of_a_table_fails_the_long_case(tmp_path):
    verdict = verdict_after(tmp_path / "b", "fft_welch", "c", r"\b3589,", "3590,")
    assert verdict.status == "failed" and "case long" in verdict.detail
    verdict = verdict_after(tmp_path / "b", "fft_welch", "c", r"\A", "/* reviewed */")
    assert verdict.status == "passed" and "edited" in verdict.detail
    assert "edited" not in fir2hw.verify(tmp_path / "b")["c"].detail


def test_a_tuned_path_that_does_not_compile_fails_though_the_plain_one_does(tmp_path):
    need("cc")
    macros = subprocess.run(
        ["cc", "-march=native", "-dM", "-E", "-"], input="", capture_output=True, text=True
    )
    if "__AVX2__" not in macros.stdout:
        pytest.skip("this processor has no AVX2")
    fir2hw.build({"name": "dut"} | SPECS["folded"], tmp_path, target="c", verify=False)
    source = tmp_path / "c/dut.c"
    source.write_text(source.read_text() + "#ifdef __AVX2__\nnot C\n#endif\n")
    assert "does not compile" in fir2hw.verify(tmp_path)["c"].detail


def test_verilator_passes_a_right_core_and_fails_a_missing_reset(tmp_path, monkeypatch):
    need("verilator"), need("make")
    monkeypatch.setattr(verilog, "_verilator_pays", lambda core, seconds: simulators.has_verilator())
    verdict = verdict_after(tmp_path / "b", "late_control", "verilog", "endmodule", "endmodule")
    assert verdict.status == "passed" and "Verilator" in verdict.detail
    verdict = verdict_after(tmp_path / "b", "late_control", "verilog", "clear <= rst;", "clear <= 1'b0;")
    assert verdict.status == "failed"
