"""A spec of one [[stage]] takes the keys that describe one filter."""

import numpy as np
import pytest

import fir2hw
from tests.support import need

BANDS = [{"from": 0, "to": 0.2, "gain": 1, "ripple_db": 1}, {"from": 0.5, "to": 1, "attenuation_db": 40}]
FIR, IIR = ("filter", {"bands": BANDS}), ("iir", {"type": "lowpass", "cutoff": 0.2, "order": 2})
RELOADABLE = {"verilog": {"reloadable": True}}


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (FIR, {"fixed": {"fraction_bits": 10}}),
        (FIR, {"fixed": {"free_gain": True, "coefficient_bits": 8}}),
        (FIR, RELOADABLE),
        (IIR, RELOADABLE),
    ],
)
def test_it_gives_what_the_lone_table_gives(table, keys, tmp_path):
    need("iverilog")
    (kind, own), samples = table, np.random.default_rng(0).integers(-9000, 9000, 100)
    lone = fir2hw.analyze(keys | {kind: own}).block
    built = fir2hw.build(keys | {"stage": [own | {"kind": kind}]}, tmp_path)
    assert {verdict.status for verdict in built.verified.values()} == {"passed"}
    block = fir2hw.load(tmp_path)
    assert block.run(samples).tolist() == lone.run(samples).tolist()
    assert block.registers == lone.registers


def test_a_lone_filter_is_reloadable_by_its_own_key():
    taps = {"coefficients": [0.25, 0.5, 0.25]}
    block = fir2hw.analyze({"filter": taps | {"reloadable": True}}).block
    assert block == fir2hw.analyze(RELOADABLE | {"filter": taps}).block
