"""A sample of benchmarks/netlists.py: a core that names no family still matches the model after Yosys."""

import pytest

import fir2hw
from benchmarks.netlist_specs import KINDS, seeded_spec
from benchmarks.netlists import FLOWS, check_netlist, synthesize
from fir2hw.hardware import families
from fir2hw.pipeline.lowering import hardware_files
from fir2hw.spec.targets import VerilogOptions
from tests.support import need

MIXER = {"mixer": {"frequency": 0.123, "sfdr_db": 60}, "input": {"type": "complex"}}
# Its table of 12-bit even taps is narrower than a block RAM.
NARROW_TABLE = {
    "filter": {"coefficients": [(k * k * 38) % 4094 - 2046 for k in range(200)]},
    "fixed": {"coefficient_bits": 12},
    "verilog": {"clocks_per_sample": 200},
}


@pytest.fixture(autouse=True)
def _icarus():
    need("iverilog")


@pytest.mark.parametrize("spec", [MIXER, NARROW_TABLE], ids=["product", "table"])
def test_what_yosys_would_lose_on_an_ice40_survives(tmp_path, monkeypatch, spec):
    assert check_netlist(tmp_path, spec, FLOWS["ice40"]).fault is None
    monkeypatch.setitem(families._PASSES, None, ())
    assert check_netlist(tmp_path, spec, FLOWS["ice40"]).fault, "Yosys no longer needs the workaround"


def test_a_padded_table_serves_both_parts_of_a_complex_sample(tmp_path):
    spec = NARROW_TABLE | {"input": {"type": "complex"}, "verilog": {"clocks_per_sample": 100}}
    assert check_netlist(tmp_path, spec, FLOWS["ice40"]).fault is None
    assert "_padded" in (tmp_path / "design.v").read_text()


@pytest.mark.parametrize("coefficient_bits", [19, 28])
def test_a_product_too_wide_for_intels_multiplier_survives(tmp_path, monkeypatch, coefficient_bits):
    spec = {"gain": {"gain": 0.7}, "fixed": {"input_bits": 32, "coefficient_bits": coefficient_bits}}
    assert check_netlist(tmp_path, spec, FLOWS["intel_alm"]).fault is None
    monkeypatch.setitem(families._PASSES, None, ())
    assert check_netlist(tmp_path, spec, FLOWS["intel_alm"]).fault, "Yosys no longer needs the workaround"


@pytest.mark.parametrize(
    ("flow", "kind"),
    [("ecp5", "gain"), ("gowin", "sets"), ("intel_alm", "gain")],
)
def test_a_seeded_core_survives_each_flow(tmp_path, flow, kind):
    outcome = check_netlist(tmp_path, seeded_spec(list(KINDS).index(kind))[1], FLOWS[flow])
    assert outcome.fault is None
    assert all(outcome.area), "the netlist lacks LUTs, flip-flops or multipliers"


@pytest.mark.parametrize("flow", ["ice40", "xilinx"])
def test_a_biquads_forward_sum_keeps_its_sign(tmp_path, flow):
    spec = {
        "iir": {"type": "lowpass", "cutoff": 0.221, "order": 3},
        "fixed": {"coefficient_bits": 18, "quantizer": "round"},
    }
    assert check_netlist(tmp_path, spec, FLOWS[flow]).fault is None


def test_the_butterfly_for_other_designs_keeps_its_four_products_on_an_ice40(tmp_path):
    block = fir2hw.analyze({"name": "dut", "fft": {"size": 8}}).block
    (tmp_path / "design.v").write_text(hardware_files(block, VerilogOptions(), "v")["dut_butterfly.v"])
    assert synthesize(tmp_path, "dut_butterfly", FLOWS["ice40"])[2] == 4
