"""Blocks that are graphs, and streams that fork and join, under every option that shapes their wiring."""

import random

import pytest

import fir2hw
from benchmarks.mutant_specs import SHARP_BANDS, WIDE_BANDS
from tests.support import need

NARROW_BANDS = [
    {"from": 0, "to": 0.02, "gain": 1, "ripple_db": 1},
    {"from": 0.08, "to": 1, "attenuation_db": 30},
]
COMPLEX_TAPS = [[0.1, -0.2], [0.4, 0.05], [-0.3, 0.3], [0.2, 0.0], [0.05, 0.25]]
FILTERS = [
    {"structure": "masking", "bands": SHARP_BANDS},
    {"structure": "interpolated", "bands": WIDE_BANDS},
    {"structure": "running-sums", "bands": NARROW_BANDS},
    {"coefficients": COMPLEX_TAPS},
    {"coefficients": COMPLEX_TAPS, "decimate": 2},
    {"coefficients": COMPLEX_TAPS, "interpolate": 2},
]


def spec_of(seed):
    rng, table = random.Random(seed), FILTERS[seed % len(FILTERS)]
    lanes = 1 if table.get("structure") == "running-sums" else rng.choice([1, 1, 2, 4])
    verilog = {"samples_per_clock": lanes, "clocks_per_sample": rng.choice([2, 3, 9]) if lanes == 1 else 1}
    verilog |= rng.choice([{}, {"backpressure": False}, {"family": "xc7"}, {"ports": "axi"}])
    source = {"channels": rng.choice([1, 1, 2]), "type": rng.choice(["real", "complex"])}
    source |= {"start": "steady"} if "structure" in table and rng.random() < 0.25 else {}
    bits = rng.choice([12, 16, 24])
    spec = {"input": source, "verilog": verilog, "fixed": {"input_bits": bits, "output_bits": bits}}
    later = {"kind": "gain", "gain": 0.7, "tunable": True}
    return spec | rng.choice([{"filter": table}, {"stage": [table]}, {"stage": [table, later]}])


@pytest.mark.parametrize("seed", range(1, 13))
def test_a_graph_gives_the_models_integers_in_c_and_in_verilog(tmp_path, seed):
    need("iverilog")
    verified = fir2hw.build(spec_of(seed), tmp_path).figures["verified"]
    assert verified["c"] == verified["verilog"] == "passed"
