"""A pipeline's filters, reloaded by their stages' names."""

import json

import numpy as np
import pytest

import fir2hw
from fir2hw.errors import InputError
from tests.support import need

STAGES = [
    {"name": "wide", "coefficients": [0.2, 0.5, 0.2], "decimate": 2, "reloadable": True},
    {"kind": "gain", "name": "level", "tunable": True},
    {"name": "Shape", "coefficients": [0.5, -0.25], "reloadable": True},
]


def test_exported_words_give_the_new_filter_and_the_code_matches_the_model(tmp_path):
    need("iverilog")
    fir2hw.build({"stage": STAGES}, tmp_path / "build")
    assert json.loads((tmp_path / "build/filter.json").read_text())["verified"] == {
        "c": "passed",
        "verilog": "passed",
    }
    assert "void filter_reload_Shape(" in (tmp_path / "build/c/filter.h").read_text()
    assert "wide_coef_commit" in (tmp_path / "build/hdl/filter.v").read_text()

    other = {"filter": {"coefficients": [-0.125, 0.375]}}
    with pytest.raises(InputError, match="--stage wide or --stage Shape"):
        fir2hw.export(other, tmp_path / "words.txt", reload=tmp_path / "build")
    words = fir2hw.export(other, tmp_path / "words.txt", reload=tmp_path / "build", stage=3).figures[
        "coefficients"
    ]
    samples = np.random.default_rng(0).integers(-30000, 30000, 80)
    wanted = np.convolve(np.convolve(samples, [0.2, 0.5, 0.2])[:80:2], [-0.125, 0.375])[:40]
    block = fir2hw.analyze({"stage": STAGES}).block.with_taps("Shape", words)
    assert np.abs(block.run(samples) - wanted).max() < 1.5


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stage": [{"method": "cic", "order": 2, "decimate": 2, "reloadable": True}]}, "no coefficients"),
        ({"stage": STAGES[:1], "verilog": {"multipliers": "shift-add"}}, "needs a multiplier"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        fir2hw.analyze(tables)
