"""`ports = "axi"`, under cocotbext-axi and under the users' own benches."""

import re
import subprocess

import pytest
from cocotb_tools.runner import get_results, get_runner

import fir2hw
from hdl_tests.harness import lint
from tests.support import ROOT, need

AXI = {"ports": "axi", "user_bits": 5}
FIXED = {"input_bits": 12, "output_bits": "full", "fraction_bits": 0}
CHANNELS = {"name": "dut", "filter": {"coefficients": [1, 2]}, "input": {"channels": 4}, "fixed": FIXED}


def test_cocotbext_axi_sees_padding_tuser_and_slips_mended(tmp_path, monkeypatch):
    need("iverilog")
    fir2hw.build(CHANNELS | {"verilog": AXI}, tmp_path, target="verilog", verify=False)
    lint(source := tmp_path / "hdl/dut.v")
    monkeypatch.syspath_prepend(ROOT / "hdl_tests")
    runner = get_runner("icarus")
    runner.build(sources=[source], hdl_toplevel="dut", build_dir=tmp_path / "work", timescale=("1ns", "1ns"))
    assert get_results(runner.test(test_module="axi_clients", hdl_toplevel="dut")) == (3, 0)


@pytest.mark.parametrize(
    ("marks", "wanted"),
    [
        # Without back-pressure a short row is filled in place of the next beats, and the rest of their row is dropped.
        ("...L.L...L...L", [1, 2, 3, 4, 5, 6, 0, 0, 11, 12, 13, 14]),
        ("............", list(range(1, 13))),
    ],
)
def test_without_backpressure_a_slip_is_mended_and_a_tlast_tied_low_drops_nothing(tmp_path, marks, wanted):
    spec = CHANNELS | {"filter": {"coefficients": [1]}, "verilog": {"ports": "axi", "backpressure": False}}
    fir2hw.build(spec, tmp_path, target="verilog", verify=False)
    beats = "".join(
        f"@(negedge clk) {{valid, last, x}} = {{1'b1, 1'b{int(m == 'L')}, 16'd{n}}};"
        for n, m in enumerate(marks, 1)
    )
    (tmp_path / "bench.v").write_text(f"""module bench;
      reg clk = 0, ok = 0, valid = 0, last = 0; reg [15:0] x = 0; wire [15:0] y; wire gives;
      dut core(.aclk(clk), .aresetn(ok), .s_axis_tdata(x), .s_axis_tvalid(valid), .s_axis_tlast(last),
               .m_axis_tdata(y), .m_axis_tvalid(gives));
      always #1 clk = !clk;
      always @(posedge clk) if (ok && gives) $display("%0d", y);
      initial begin #4 ok = 1; {beats} @(negedge clk) valid = 0; #60 $finish(0); end
    endmodule""")
    subprocess.run([need("iverilog"), "-o", "bench", "bench.v", "hdl/dut.v"], cwd=tmp_path, check=True)
    shown = subprocess.run(["vvp", "bench"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert list(map(int, shown.split())) == wanted


@pytest.mark.parametrize(
    "spec",
    [
        {
            "fft": {"size": 8, "scaling": "block"},
            "fixed": {"input_bits": 10},
            "verilog": {"clocks_per_sample": 16},
        },
        {
            "stage": [
                {"method": "cic", "order": 2, "decimate": 3},
                {"kind": "gain", "gain": 0.7, "tunable": True},
            ]
        },
    ],
)
def test_verify_checks_tuser_through_frames_and_pipelines(tmp_path, spec):
    need("iverilog")
    built = fir2hw.build(
        spec | {"name": "dut", "verilog": spec.get("verilog", {}) | AXI}, tmp_path, target="verilog"
    )
    assert built.verified["verilog"].status == "passed", built.verified
    lint(source := tmp_path / "hdl/dut.v")
    source.write_text(source.read_text().replace("assign out_user = ", "assign out_user = ~"))
    assert "m_axis_tuser" in fir2hw.verify(tmp_path)["verilog"].detail


@pytest.mark.parametrize(("ports", "reset", "level"), [("plain", "rst", "HIGH"), ("axi", "aresetn", "LOW")])
def test_attributes_give_the_resets_polarity(tmp_path, ports, reset, level):
    fir2hw.build(CHANNELS | {"verilog": {"ports": ports}}, tmp_path, target="verilog", verify=False)
    assert re.search(
        rf'POLARITY ACTIVE_{level}" \*\)\s+input +wire +{reset},', (tmp_path / "hdl/dut.v").read_text()
    )


def test_user_bits_need_axi_ports():
    with pytest.raises(fir2hw.InputError, match=r'user_bits.*set verilog\.ports = "axi"'):
        fir2hw.analyze(CHANNELS | {"verilog": {"user_bits": 3}})


def test_verilator_checks_tuser_as_icarus_does(tmp_path, monkeypatch):
    need("verilator")
    monkeypatch.setattr("fir2hw.verification.verilog._verilator_pays", lambda core, seconds: True)
    spec = {
        "filter": {"coefficients": [0.2, 0.3], "decimate": 2},
        "verilog": {"ports": "axi", "user_bits": 6},
    }
    verdict = fir2hw.build(spec, tmp_path, target="verilog").verified["verilog"]
    assert verdict.status == "passed" and "Verilator" in verdict.detail
