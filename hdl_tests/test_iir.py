from dataclasses import replace

import pytest

from fir2hw.verification.sim_folder import vectors_for
from hdl_tests.harness import check, lint, run_plain_bench, write_verilog
from tests.iir_support import random_iir, random_look_ahead


def settings_for(seed):
    return {"clocks_per_sample": 1 if seed % 2 else 100, "backpressure": seed % 3 > 0}


def simulated(folder, block, **settings):
    core, source = write_verilog(folder, block, **settings)
    lint(source)
    vectors = vectors_for(block, core)
    short = [
        type(v)(v.name, v.inputs[: 240 * block.channels], block.run(v.inputs[: 240 * block.channels]))
        for v in vectors
    ]
    run_plain_bench(folder, block, core, short, source)
    return core


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.sampled(3)
def test_random_recursive_cores_match_the_model(tmp_path, seed):
    core = simulated(tmp_path, random_iir(seed), **settings_for(seed))
    assert seed % 2 or core.multipliers <= 1


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.sampled(3)
def test_channels_and_spare_clocks_deepen_a_loop(tmp_path, seed):
    family, multipliers = ["xc7", "ecp5", "ice40"][seed % 3], "dsp" if seed % 7 else "shift-add"
    settings = {"clocks_per_sample": 1 + seed % 4, "backpressure": seed % 2 > 0}
    simulated(tmp_path, random_iir(seed), family=family, multipliers=multipliers, **settings)


@pytest.mark.parametrize(
    ("seed", "stride", "settings"),
    [
        (0, 2, {}),
        (1, 3, {"family": "xc7", "backpressure": False}),
        (3, 4, {"family": "ecp5"}),
        (4, 2, {"clocks_per_sample": 2, "multipliers": "shift-add"}),
        (5, 4, {"samples_per_clock": 2}),
        (7, 4, {"samples_per_clock": 4, "family": "xc7"}),
    ],
)
def test_look_ahead_matches_the_model(tmp_path, seed, stride, settings):
    simulated(tmp_path, replace(random_look_ahead(seed, stride), channels=1 + (seed == 0)), **settings)


@pytest.mark.parametrize("seed", range(24, 28))
def test_they_keep_their_rate_and_latency(tmp_path, seed):
    check(tmp_path, random_iir(seed), **settings_for(seed))
