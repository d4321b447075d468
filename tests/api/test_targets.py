"""A build of one language is never refused or warned for the sake of another, and gives the same integers."""

import subprocess
import sys

import pytest

import fir2hw
from tests.support import need

TAPS = {"filter": {"coefficients": [-0.01, 0.2, 0.5, 0.2, -0.01]}}
LOWPASS = {"iir": {"type": "lowpass", "cutoff": 0.2, "order": 2}, "fixed": {"quantizer": "round"}}
BLOCK_FFT = {"fft": {"size": 16, "scaling": "block"}}
WIDE = {"input_bits": 32, "coefficient_bits": 32, "output_bits": "full"}

ONLY_FOR_C = {
    "slower than the input": TAPS | {"sample_rate": "2 MHz", "verilog": {"clock": "1 MHz"}},
    "works in place": BLOCK_FFT | {"verilog": {"clocks_per_sample": 1}},
    "needs a multiplier": LOWPASS | {"verilog": {"multipliers": "shift-add", "reloadable": True}},
    "SystemVerilog keyword": TAPS | {"name": "table"},
}
ONLY_FOR_HARDWARE = {
    "--target verilog": {"filter": {"coefficients": [2**31 - 1, -(2**31) + 3, 2**31 - 5]}, "fixed": WIDE},
    "C or C.. keyword": TAPS | {"name": "switch"},
}


@pytest.mark.parametrize(
    ("target", "refusal", "spec"),
    [("c", *each) for each in ONLY_FOR_C.items()]
    + [("verilog", *each) for each in ONLY_FOR_HARDWARE.items()],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_only_the_other_language_refuses_is_built(tmp_path, target, refusal, spec):
    need("cc" if target == "c" else "iverilog")
    with pytest.raises(fir2hw.InputError, match=refusal):
        fir2hw.build(spec, tmp_path / "both", verify=False)
    built = fir2hw.build(spec, tmp_path / "one", target=target, verify=False)
    assert not built.warnings
    assert fir2hw.verify(tmp_path / "one")[target].status == "passed"


@pytest.mark.parametrize(
    ("spec", "warned", "quiet"),
    [
        (BLOCK_FFT, "verilog", "c"),
        (LOWPASS | {"verilog": {"clocks_per_sample": 2}}, "verilog", "c"),
        (TAPS | {"name": "signal"}, "c", "verilog"),
    ],
)
def test_a_warning_is_given_only_with_its_language(tmp_path, spec, warned, quiet):
    loud, silent = (
        fir2hw.build(spec, tmp_path / each, target=each, verify=False) for each in (warned, quiet)
    )
    assert loud.warnings and not silent.warnings
    assert fir2hw.load(loud.folder) == fir2hw.load(silent.folder)


def test_named_running_sums_are_built_at_any_samples_a_clock(tmp_path):
    need("iverilog")
    bands = [{"from": 0, "to": 0.03, "gain": 1, "ripple_db": 1}, {"from": 0.2, "to": 1, "attenuation_db": 25}]
    spec = {"filter": {"structure": "running-sums", "bands": bands}, "fixed": {"quantizer": "round"}}
    built = fir2hw.build(spec | {"verilog": {"samples_per_clock": 2}}, tmp_path)
    assert built.figures["verified"] == {"c": "passed", "verilog": "passed"}


def test_c_alone_plans_no_hardware_and_its_folder_is_whole(tmp_path, monkeypatch):
    need("cc")
    monkeypatch.setattr("fir2hw.pipeline.lowering.module_of", lambda *_: pytest.fail("hardware was planned"))
    built = fir2hw.build({"stage": [TAPS["filter"], {"kind": "gain", "tunable": True}]}, tmp_path, target="c")
    assert "latency" not in built.figures and fir2hw.verify(tmp_path).ok
    assert fir2hw.run(tmp_path, [9000, 0, 0], engine="c").tolist() == built.block.run([9000, 0, 0]).tolist()
    assert "c: passed" in subprocess.check_output([sys.executable, tmp_path / "sim/run.py"], text=True)
    with pytest.raises(fir2hw.InputError, match="holds only C; build again, with `--target vhdl`"):
        fir2hw.run(tmp_path, [1], engine="vhdl")
