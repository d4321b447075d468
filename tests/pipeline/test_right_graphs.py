"""Graphs keep quiet signals and the whole range of their output. The expected values come from numpy and scipy."""

import numpy as np
import pytest
from scipy import signal

from benchmarks import path_graph_reading, path_graphs
from tests.pipeline.test_right_by_default import analyzed, through

BOOST = {"kind": "gain", "name": "boost", "gain": 1.5}
DB = {"kind": "level", "output": "db"}


def quiet_noise(*shape):
    return np.rint(np.random.default_rng(0).normal(0, 3, shape)) / 32768


def test_seeded_graphs_keep_to_their_stated_error():
    for seed in range(0, 1000, 40):
        found = path_graphs.graph_outcome(seed)
        assert not found.faults and not found.refusal and found.levels, seed


def test_the_check_notices_weights_that_are_a_little_off_after_a_power(monkeypatch):
    spec = {
        "sample_rate": 16000,
        "input": {"encoding": "signed", "type": "real", "channels": 1},
        "fixed": {},
        "stage": [
            {"kind": "fft", "name": "bins", "size": 64, "output": "power"},
            {"kind": "matrix", "name": "bands", "weights": "mel", "count": 6},
        ],
    }
    assert not path_graphs.outcome_of(spec).faults
    mel = path_graph_reading._mel
    monkeypatch.setattr(path_graph_reading, "_mel", lambda *given: 1.02 * mel(*given))
    assert path_graphs.outcome_of(spec).faults


def test_samples_beside_decibels_do_not_clip_at_full_scale():
    result = analyzed({"outputs": ["boost", "meter"], "stage": [BOOST, DB | {"name": "meter"}]})
    assert through(result, np.array([0.875])) == pytest.approx([1.3125, 20 * np.log10(1.3125)], abs=0.01)


def test_an_rms_level_beside_a_power_is_as_fine_as_the_input_allows():
    power = {"kind": "level", "name": "power", "average": 64}
    rms = power | {"name": "rms", "source": "input", "output": "rms"}
    x = quiet_noise(6400)
    made = through(analyzed({"outputs": ["power", "rms"], "stage": [power, rms]}), x)[1::2]
    assert np.abs(made - np.sqrt(np.mean(x.reshape(-1, 64) ** 2, axis=1))).max() < 0.03 / 32768


def test_a_wide_word_of_decibels_leaves_its_spare_bits_to_the_stream_beside_it():
    stages = [BOOST, DB | {"name": "meter"}]
    result = analyzed({"outputs": ["boost", "meter"], "stage": stages, "fixed": {"output_bits": 32}})
    x = quiet_noise(100)
    assert np.array_equal(through(result, x)[::2], 1.5 * x)


def test_an_unscaled_fft_has_the_range_of_the_outputs_that_it_joins():
    scaled = {"kind": "fft", "name": "scaled", "size": 16}
    unscaled = scaled | {"name": "unscaled", "source": "input", "scaling": "none"}
    fixed = {"input_bits": 24, "output_bits": 18}
    result = analyzed({"outputs": ["scaled", "unscaled"], "stage": [scaled, unscaled], "fixed": fixed})
    assert through(result, np.full(16, 2.0**-5))[:2] == pytest.approx([2.0**-5, 0.5], abs=2**-16)


def test_a_block_scaled_fft_gets_every_bit_that_its_output_has():
    stages = [{"kind": "gain", "gain": 0.75}, {"kind": "fft", "size": 16, "scaling": "block"}]
    result = analyzed({"stage": stages, "fixed": {"input_bits": 24, "output_bits": 18}})
    x = quiet_noise(160) / 64
    assert np.abs(through(result, x) - 0.75 * np.fft.rfft(x.reshape(-1, 16)).reshape(-1)).max() < 8 * 2.0**-23


def test_a_gain_keeps_the_powers_of_quiet_bins():
    stages = [
        {"kind": "fft", "size": 64, "output": "power"},
        {"kind": "gain", "gain": 1.7},
        DB | {"average": 8},
    ]
    x = quiet_noise(64 * 8)
    ideal = 1.7 * np.mean(np.abs(np.fft.rfft(x.reshape(-1, 64), norm="forward")) ** 2, axis=0)
    assert through(analyzed({"stage": stages}), x) == pytest.approx(10 * np.log10(ideal), abs=0.15)


def test_a_level_follows_a_gain_that_is_turned_far_down():
    result = analyzed({"stage": [{"kind": "gain", "tunable": True}, DB | {"average": 100}]})
    x = quiet_noise(100)
    ideal = 10 * np.log10(np.mean((x / 1024) ** 2))
    assert through(result, x, stage1_gain=1 / 1024) == pytest.approx([ideal], abs=0.02)


def test_a_level_sees_the_product_of_two_quiet_signals():
    stages = [{"kind": "product", "pairs": [[0, 1]]}, DB | {"average": 100}]
    x = 4 * quiet_noise(100, 2)
    made = through(analyzed({"input": {"channels": 2}, "stage": stages}), x.reshape(-1))
    assert made == pytest.approx([10 * np.log10(np.mean(x.prod(axis=1) ** 2))], abs=0.02)


def test_a_long_mean_of_powers_is_finer_than_its_terms():
    stages = [{"kind": "product", "pairs": [[0, 0]], "average": 1000}, DB]
    x = quiet_noise(20_000)
    ideal = 10 * np.log10(np.mean(x.reshape(-1, 1000) ** 2, axis=1))
    assert through(analyzed({"stage": stages}), x) == pytest.approx(ideal, abs=0.02)


def test_the_magnitude_of_a_full_scale_bin_fits_its_inner_word():
    stages = [{"kind": "fft", "size": 16, "output": "magnitude"}, {"kind": "gain", "gain": 0.5}]
    stream = analyzed({"stage": stages}).block.stream()
    assert stream.push(np.full(16, -32768))[0] == 16384 and not stream.clipped


@pytest.mark.parametrize(("output", "is_warned"), [("power", True), ("rms", False)])
def test_a_filter_that_loses_quiet_powers_says_so(output, is_warned):
    smoother = {"kind": "iir", "sections": signal.butter(1, 0.1, output="sos").tolist()}
    result = analyzed({"stage": [{"kind": "level", "output": output, "average": 4}, smoother]})
    assert any("takes powers of only 28 bits" in text for text in result.warnings) == is_warned


def test_the_factors_of_a_fine_product_stay_narrow():
    stages = [{"coefficients": [0.3, 0.4, 0.3]}, {"kind": "product", "pairs": [[0, 1]]}, DB]
    factors, product, _ = analyzed({"input": {"channels": 2}, "stage": stages}).block.stages
    assert factors.output_bits <= 24 and product.output_bits == 32


def test_a_level_follows_the_lower_noise_of_a_mean_of_channels():
    stages = [{"kind": "matrix", "weights": [[0.013] * 64]}, {"kind": "level", "output": "power"}]
    x = quiet_noise(500, 64)
    made = through(analyzed({"input": {"channels": 64}, "stage": stages}), x.reshape(-1))
    floor = 0.013 * np.sqrt(64 / 12) / 32768
    assert np.std(np.sqrt(made) - np.abs(0.013 * x.sum(axis=1))) < floor / 4
