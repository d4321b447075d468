# amaranth: UnusedElaboratable=no
"""Other tools' flows: VHDL-93 and its netlist, hints, comments, and the options for an ASIC."""

import random
import re
import subprocess
import sys

import amaranth
import numpy as np
import pytest
from amaranth.sim import Simulator

import fir2hw
from benchmarks.netlist_specs import KINDS, seeded_spec
from fir2hw.emit.templates import render
from fir2hw.hardware import hierarchy
from fir2hw.hardware.printers.comments import commented
from fir2hw.pipeline.lowering import hardware_files, plan_verilog
from fir2hw.spec.targets import VerilogOptions
from fir2hw.verification import sim_folder, verilog, vhdl
from fir2hw.verification.icarus_tables import with_searched_tables
from fir2hw.verification.synthesis import netlist
from hdl_tests.harness import ghdl_netlist, lint
from tests.support import need

ASIC = {"reset": "async", "clock_enable": True, "memories": "modules"}
TAPS = [round(0.02 * (k * k * 7 % 13 - 6) / 6, 5) for k in range(100)]
SHORT = {"name": "dut", "filter": {"coefficients": [3, -70, 200, 31]}, "fixed": {"fraction_bits": 9}}
SHARED = {"filter": {"coefficients": TAPS}, "verilog": {"clocks_per_sample": 100}}
ON_A_BUS = {
    "input": {"channels": 2},
    "stage": [
        {"coefficients": TAPS[:9], "decimate": 2, "reloadable": True},
        {"kind": "gain", "gain": 0.7, "tunable": True},
    ],
    "verilog": {"clocks_per_sample": 4, "ports": "axi", "user_bits": 3, "registers": "axi-lite"},
}


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    """A steady and a stalled run of noise, and of a case that writes a register. Each is cut short by a reset."""
    need("iverilog"), need("ghdl")

    def groups(block, core, vectors):
        chosen = [each for each in vectors if each.name == "noise"] + [
            each for each in vectors if each.events
        ][:1]
        clocks = 2 * core.latency + min(60 * core.clocks_per_input, 1500)
        return [[sim_folder.Run(vector, manner, clocks + manner) for vector in chosen for manner in (0, 1)]]

    for module in (verilog, vhdl):
        monkeypatch.setattr(module, "run_groups", groups)


class Written:
    """A spec's Verilog and VHDL, in a folder."""

    def __init__(self, folder, spec, **settings):
        analysis = fir2hw.analyze(spec | {"name": "dut", "verilog": spec.get("verilog", {}) | settings})
        self.folder, self.block = folder, analysis.block
        options = VerilogOptions(**analysis.figures["options"]["verilog"])
        self.core = plan_verilog(self.block, options)
        (folder / "hdl").mkdir(exist_ok=True)
        self.verilog, self.vhdl = folder / "hdl/dut.v", folder / "hdl/dut.vhd"
        for path in (self.verilog, self.vhdl):
            path.write_text(hardware_files(self.block, options, path.suffix[1:])[path.name])

    def verdicts(self, checks=(verilog.verify_verilog, vhdl.verify_vhdl)):
        vectors = sim_folder.vectors_for(self.block, self.core)
        return [check(self.folder, self.block, self.core, vectors) for check in checks]

    def passes(self, *checks):
        for verdict in self.verdicts(*checks):
            assert verdict.status == "passed" and verdict.detail.endswith(f"latency {self.core.latency}"), (
                verdict
            )

    def passes_everywhere(self):
        lint(self.verilog)
        self.passes()
        self.vhdl.write_text(ghdl_netlist(self.vhdl))
        self.passes([vhdl.verify_vhdl])


@pytest.mark.sampled(4)
@pytest.mark.parametrize("kind", KINDS)
def test_a_core_for_an_asic_passes_in_both_languages_and_as_ghdls_netlist(tmp_path, kind):
    Written(tmp_path, seeded_spec(list(KINDS).index(kind))[1], **ASIC).passes_everywhere()


@pytest.mark.parametrize("spec", [SHORT, ON_A_BUS, {"fft": {"size": 16}}], ids=["fir", "bus", "fft"])
def test_a_plain_core_passes_as_ghdls_netlist(tmp_path, spec):
    Written(tmp_path, spec).passes_everywhere()


def test_a_large_core_has_a_module_for_each_stage(tmp_path, monkeypatch):
    assert Written(tmp_path, ON_A_BUS).verilog.read_text().count("endmodule") == 1
    monkeypatch.setattr(hierarchy, "MOST_STATEMENTS", 50)
    monkeypatch.setattr(hierarchy, "_FEWEST_STATEMENTS", 8)
    written = Written(tmp_path, ON_A_BUS, **ASIC)
    modules = re.findall(r"^module (\w+)", written.verilog.read_text(), re.MULTILINE)
    assert modules[0] == "dut" and {"dut_stage1", "dut_stage1_filter", "dut_stage2"} <= set(modules)
    lint(written.verilog)
    written.passes()


def test_lattices_cells_obey_the_enable_and_are_vhdl_93(tmp_path):
    written = Written(tmp_path, SHARED, family="ecp5", **ASIC)
    lint(written.verilog)
    written.passes()
    assert "DP16KD" in ghdl_netlist(written.vhdl).upper()


@pytest.mark.parametrize(
    ("setting", "verilog_edit", "vhdl_edit"),
    [
        ({"clock_enable": True}, ("ce || rst", "1'b1"), ("ce or rst", "'1'")),
        ({"clock_enable": True}, ("ce || rst", "ce"), ("ce or rst", "ce")),
        (
            {"reset": "async"},
            (" or posedge rst", ""),
            ("(clk, rst) begin\n    if rst = '1'", "(clk) begin\n    if rising_edge(clk) and rst = '1'"),
        ),
    ],
    ids=["enable ignored", "reset waits for the enable", "reset waits for the clock"],
)
def test_the_bench_catches_a_core_that_lacks_the_option(
    tmp_path, monkeypatch, setting, verilog_edit, vhdl_edit
):
    monkeypatch.undo()  # the whole bench has enough resets for one to fall on a disabled clock
    written = Written(tmp_path, SHORT, **setting)
    written.passes()
    for path, (old, new) in ((written.verilog, verilog_edit), (written.vhdl, vhdl_edit)):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    for verdict in written.verdicts():
        assert verdict.status == "failed" and "compile" not in verdict.detail


def test_every_memory_is_in_a_module_with_a_clocked_read(tmp_path):
    top, *modules = Written(tmp_path, SHARED, memories="modules").verilog.read_text().split("\nmodule dut_")
    assert "[0:" not in top and "case (" not in top
    assert {module.partition("_")[0] for module in modules} == {"memory", "table"}
    assert all("if (read)" in module for module in modules)


def test_a_build_keeps_its_options_for_verify_and_run(tmp_path):
    fir2hw.build(SHORT | {"verilog": ASIC}, tmp_path, target="verilog", verify=False)
    assert fir2hw.verify(tmp_path)["verilog"].status == "passed"
    assert fir2hw.run(tmp_path, np.array([512, 0, 0, 0]), engine="verilog").tolist() == [3, -70, 200, 31]
    ran = subprocess.run(
        [sys.executable, "run.py", "verilog"], cwd=tmp_path / "sim", capture_output=True, text=True
    )
    assert "verilog: passed" in ran.stdout, ran.stdout[-1000:] + ran.stderr[-1000:]


def test_amaranth_skips_disabled_clocks_and_resets_without_one():
    component = fir2hw.to_amaranth(fir2hw.analyze(SHORT | {"verilog": ASIC}))
    top = amaranth.Module()
    top.domains.sync = domain = amaranth.ClockDomain(async_reset=True)
    top.submodules.core = component
    rng, taken, given = random.Random(0), [], []

    async def play(ctx):
        ctx.set(component.i.valid, 1)
        ctx.set(component.o.ready, 1)
        for _ in range(120):
            ctx.set(component.ce, is_enabled := rng.random() < 0.6)
            ctx.set(component.i.payload, sample := rng.randint(-9999, 9999))
            if is_enabled and ctx.get(component.i.ready):
                taken.append(sample)
            if is_enabled and ctx.get(component.o.valid):
                given.append(ctx.get(component.o.payload))
            await ctx.tick()
        assert ctx.get(component.o.valid)
        ctx.set(domain.rst, 1)
        assert not ctx.get(component.o.valid)

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(play)
    simulator.run()
    wanted = (np.convolve(taken, [3, -70, 200, 31]) + 256) >> 9
    assert len(given) > 40 and given == wanted[: len(given)].tolist()


def test_a_lone_set_port_passes_the_lint(tmp_path):
    written = Written(tmp_path, {"filter": {"sets": [[0.1, 0.2], [0.3, 0.1]]}})
    assert re.search(r"input  wire \S+ +set,", written.verilog.read_text())
    lint(written.verilog)


def test_hints_are_on_signals_in_each_vendors_spelling(tmp_path):
    written = Written(tmp_path, {"filter": {"coefficients": TAPS[:24]}}, family="xc7")
    text, entity = written.verilog.read_text(), written.vhdl.read_text()
    assert '(* keep = "true", syn_preserve = 1 *) reg' in text and "*) always" not in text
    assert 'ramstyle = "no_rw_check", syn_ramstyle = "no_rw_check" *) reg' in text
    assert 'attribute syn_ramstyle of queue : signal is "no_rw_check";' in entity
    assert re.search(r"attribute syn_preserve of \w+ : signal is true;", entity)


@pytest.mark.parametrize("name", ["synthesis", "verilator_top", "pragma"])
def test_a_name_cannot_make_a_comment_a_directive(tmp_path, name):
    spec = SHORT | {"name": name, "verilog": {"ports": "axi", "family": "xc7"}}
    fir2hw.build(spec, tmp_path, target=["verilog", "vhdl"], verify=False)
    for path in (path for suffix in ("v", "vhd", "veo", "vho") for path in tmp_path.rglob(f"*.{suffix}")):
        assert not re.search(r"(//|--)\s*(synthesis|verilator|pragma)", path.read_text(), re.IGNORECASE), path
    lint(tmp_path / "hdl" / f"{name}.v")


def test_a_comment_is_ascii_and_marked_on_every_line():
    assert commented("--", ["5 µs\nSynopsys translate_off"]) == ["-- 5 \\xb5s", '-- "Synopsys" translate_off']


def test_lattices_library_finds_its_global_resets_and_strings(tmp_path):
    """The stand-in for the library reads the two instances by name, as Lattice's models do."""
    fir2hw.build(
        SHARED | {"name": "dut", "verilog": {"clocks_per_sample": 100, "family": "ecp5"}},
        tmp_path,
        target="verilog",
        verify=False,
    )
    looks = "  wire is_running = GSR_INST.GSR & PUR_INST.PUR;\nendmodule"
    library = render("primitives/ecp5_models.v.j2").replace("endmodule", looks)
    library += "module GSR(input GSR); endmodule module PUR(input PUR); endmodule"
    (tmp_path / "sim/library.v").write_text(library)
    command = ["iverilog", "-DVENDOR_MODELS", "-s", "dut_bench", "bench.v", "library.v", "../hdl/dut.v"]
    subprocess.run(command, cwd=tmp_path / "sim", check=True)
    top = netlist(tmp_path, tmp_path / "hdl/dut.v", "dut", "ecp5")
    rows = [cell["parameters"]["INITVAL_00"] for cell in top["cells"].values() if cell["type"] == "DP16KD"]
    assert len(rows) == 2
    assert all(re.fullmatch("0x[0-9A-F]{80} ?", row) for row in rows)


def test_icarus_searches_a_long_table_and_finds_the_same_words(tmp_path):
    labels = sorted(random.Random(0).sample(range(256), 100))
    arms = "".join(f"8'd{label}: $display({label * 3});" for label in labels)
    (tmp_path / "table.v").write_text(f"""
    module words; reg [7:0] address; task look; case (address) {arms} default: $display(-1); endcase endtask
      initial begin look; address = 0; repeat (256) begin look; address = address + 1; end end
    endmodule""")
    subprocess.run(["iverilog", "-o", "plain", "table.v"], cwd=tmp_path, check=True)
    searched = with_searched_tables((tmp_path / "plain").read_text())
    assert searched.count("_test ;") == 15
    (tmp_path / "searched").write_text(searched)
    shown = subprocess.run(["vvp", "searched"], cwd=tmp_path, capture_output=True, text=True).stdout.split()
    assert list(map(int, shown)) == [-1] + [
        address * 3 if address in labels else -1 for address in range(256)
    ]
