"""Matrices, products and delays in hardware, with stalls and resets, under every option that shapes their circuits."""

import pytest

import fir2hw
from hdl_tests.harness import lint
from hdl_tests.random_rows import row_spec
from tests.support import need

PAIRS = {"kind": "product", "pairs": [[0, 0], [1, 1], [0, 1]], "conjugate": True}
MEL = {"kind": "matrix", "weights": "mel", "count": 6}
DCT = {"kind": "matrix", "weights": "dct", "count": 4}
CHOSEN = {
    "cepstra": {
        "sample_rate": 8000,
        "stage": [
            {"kind": "fft", "size": 64, "output": "power"},
            MEL,
            {"kind": "level", "output": "db"},
            DCT,
        ],
        "verilog": {"backpressure": False},
    },
    # Three outputs for two inputs keep up only because half of the bins are left out.
    "cross-spectra at the full rate": {
        "sample_rate": "1 MHz",
        "input": {"channels": 2},
        "stage": [{"kind": "fft", "size": 16}, PAIRS | {"average": 3}],
        "verilog": {"clock": "2 MHz", "backpressure": False, "family": "xc7"},
    },
    "delays abreast": {
        "input": {"channels": 4, "start": "steady"},
        "delay": {"samples": [0, 3, 0, 9]},
        "verilog": {"samples_per_clock": 2},
    },
    "tunable delays abreast": {
        "input": {"channels": 2, "type": "complex"},
        "delay": {"samples": [1, 5], "tunable": True},
        "verilog": {"samples_per_clock": 2},
    },
    "a long delay": {
        "input": {"channels": 2},
        "delay": {"samples": [0, 300]},
        "verilog": {"family": "ice40"},
    },
}


def check(spec, folder, targets=("c", "verilog")):
    need("iverilog")
    built = fir2hw.build({"name": "dut"} | spec, folder, target=list(targets))
    assert [built.verified[target].status for target in targets] == ["passed"] * len(targets)
    assert built.verified["verilog"].detail.endswith(f"latency {built.figures['latency']}")
    lint(folder / "hdl" / "dut.v")


@pytest.mark.parametrize("name", CHOSEN)
def test_a_chosen_path_gives_the_models_integers(tmp_path, name):
    check(CHOSEN[name], tmp_path)


@pytest.mark.parametrize("seed", range(24))
def test_a_random_path_gives_the_models_integers(tmp_path, seed):
    check(row_spec(seed), tmp_path)


@pytest.mark.parametrize("seed", [6, 10, 14])
def test_the_vhdl_gives_them_too(tmp_path, seed):
    need("ghdl")
    check(row_spec(seed), tmp_path, ("verilog", "vhdl"))
