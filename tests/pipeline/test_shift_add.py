"""multipliers = "shift-add" in a path where only some products are by constants."""

from itertools import pairwise

import pytest

import fir2hw
from fir2hw.hardware.adder_graph import digits_of
from tests.support import need

FIXED = {"coefficients": [0.11, 0.37, 0.29]}
RECURSIVE = {"kind": "iir", "type": "lowpass", "cutoff": 0.2, "order": 3}
OTHERS = {
    "mixer": {"kind": "mixer", "frequency": 0.13},
    "fft": {"kind": "fft", "size": 16},
    "Farrow": {"kind": "resampler", "to": 48000, "tunable": True, "attenuation_db": 40},
    "sets": {"sets": [[0.11, 0.37], [0.29, -0.13]]},
    "reloadable": FIXED | {"reloadable": True},
    "tunable gain": {"kind": "gain", "gain": 0.7, "tunable": True},
}
SHIFT_ADD = {"verilog": {"multipliers": "shift-add"}}


def test_the_signed_digits_add_up_and_never_touch():
    for value in range(-600, 600):
        digits = digits_of(value)
        assert sum((-1 if negative else 1) << shift for shift, negative in digits) == value
        assert all(later[0] - earlier[0] > 1 for earlier, later in pairwise(digits))


@pytest.mark.parametrize("name", OTHERS)
def test_only_the_stage_that_needs_multipliers_keeps_them(name, tmp_path):
    need("iverilog")
    built = fir2hw.build(SHIFT_ADD | {"sample_rate": 48000, "stage": [FIXED, OTHERS[name]]}, tmp_path)
    assert built.verified["verilog"].status == "passed"
    report = (tmp_path / "report.html").read_text()
    assert "multipliers remain in stage" in report and "remain in stage1" not in report


def test_a_steady_iir_filter_takes_no_multiplier(tmp_path):
    need("iverilog")
    spec = SHIFT_ADD | {"input": {"start": "steady"}, "stage": [RECURSIVE, FIXED]}
    assert fir2hw.build(spec, tmp_path).verified["verilog"].status == "passed"
    assert fir2hw.analyze(spec).figures["multipliers"] == 0
