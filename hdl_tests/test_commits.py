"""Commits that follow each other closely on their way to a late stage."""

from dataclasses import replace

import numpy as np
import pytest

from fir2hw.kinds.table import reloading_of
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.verification.vectors import Event, answered
from hdl_tests.harness import run_plain_bench, write_verilog

FIRST = {"coefficients": [0.2, 0.3, 0.2]}
TAPS = {"name": "own", "coefficients": [0.1, 0.3, -0.2], "reloadable": True}
NOTCH = {"name": "own", "kind": "iir", "biquads": [{"type": "notch", "at": 0.3}], "reloadable": True}
SPECS = {
    "a commit that waits for a fade": {"stage": [FIRST, TAPS | {"ramp": 10}]},
    "a commit that waits for a row": {"stage": [FIRST, NOTCH | {"ramp": 8}], "input": {"channels": 2}},
    "behind a decimator": {"stage": [FIRST | {"decimate": 3}, TAPS]},
}


@pytest.mark.parametrize("name", SPECS)
def test_commits_with_no_input_on_its_way_equal_the_model(tmp_path, name):
    """Sixteen in a row take the count of commits all the way round."""
    pipeline, random = link(load_spec(SPECS[name])).pipeline, np.random.default_rng(1)
    core, source = write_verilog(tmp_path, pipeline)
    sets = reloading_of(pipeline.stages[1]).quiet_words(pipeline.stages[1], random)
    events, position = [], 20
    for count in random.choice([1, 1, 1, 16], 40):
        for turn in range(count):
            events += [Event(position, 1, word, address) for address, word in enumerate(next(sets))]
            events.append(Event(position, -1, delay=0 if turn else core.latency))
        position += int(random.integers(1, 30))
    samples = random.integers(-9000, 9000, position // 6 * 6 + 60)
    commits = replace(answered(pipeline, "commits", samples, events), is_punctual=True)
    run_plain_bench(tmp_path, pipeline, core, [answered(pipeline, "noise", samples), commits], source)
