"""The Farrow filter on as many multipliers as its clocks need."""

import math

import pytest

from hdl_tests.harness import check
from tests.farrow_support import random_farrow


@pytest.mark.parametrize(
    ("seed", "steps", "settings"),
    [
        (0, 1, {}),
        (1, 2, {"family": "xc7", "backpressure": False}),
        (6, 3, {"family": "ice40"}),
        (8, 1, {"backpressure": False}),
    ],
)
@pytest.mark.sampled(2)
def test_it_keeps_its_rate_and_latency(tmp_path, seed, steps, settings):
    block = random_farrow(seed)
    clocks = steps * math.ceil(2**28 / block.step_range[0])
    core = check(tmp_path, block, clocks_per_sample=clocks, clock=1e6, **settings)
    assert core.clocks_per_input <= clocks
    if "family" not in settings:
        assert core.multipliers == (3 * block.taps + 2) * block.input.parts
