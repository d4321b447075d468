"""Cores that share their arithmetic over spare clocks, and that keep only what is in flight."""

import pytest

from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_verilog, plan_verilog
from fir2hw.pipeline.noise_goal import noise_goal
from fir2hw.verification.sim_folder import vectors_for
from fir2hw.verification.verilog import verify_verilog
from hdl_tests.harness import lint
from hdl_tests.random_sharing import sharing_spec
from tests.support import need

SEEDS = {
    "decimator": (1, 4, 6),
    "interpolator": (7, 11, 48),
    "level": (12, 20, 23),
    "channelizer": (4, 16, 18),
    "mixer": (1, 3),
}


def built(tables):
    spec = load_spec(tables)
    block = (noise_goal(spec).linked if spec.fixed.snr_db else link(spec)).pipeline
    return block, spec.verilog, plan_verilog(block, spec.verilog)


def core_of(*stages, clocks=1, **source):
    return built({"input": source, "stage": list(stages), "verilog": {"clocks_per_sample": clocks}})[2]


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind, seeds in SEEDS.items() for seed in seeds])
def test_a_shared_core_is_bit_exact_and_keeps_its_rate_and_latency(tmp_path, kind, seed):
    need("iverilog")
    block, options, core = built(sharing_spec(kind, seed))
    source = tmp_path / "hdl" / "dut.v"
    source.parent.mkdir()
    source.write_text(emit_verilog(block, options))
    lint(source)
    vectors = [one for one in vectors_for(block, core) if one.name == "noise" or one.events][:3]
    verdict = verify_verilog(tmp_path, block, core, vectors)
    assert verdict.status == "passed", verdict.detail
    assert verdict.detail.endswith(f"latency {core.latency}")


@pytest.mark.parametrize(("clocks", "adders"), [(1, 5 + 1), (5, 1 + 1)])
def test_the_channels_of_a_cic_share_an_adder_for_the_combs_and_then_for_the_integrators(clocks, adders):
    cic = {"method": "cic", "order": 5, "decimate": 16}
    assert core_of(cic, channels=8, clocks=clocks).adders == adders + 1  # and one that rounds


@pytest.mark.parametrize("channels", [1, 2])
def test_an_interpolators_memory_does_not_grow_with_its_factor(channels):
    cic, gain = {"method": "cic", "order": 3}, {"kind": "gain", "gain": 0.7}
    few, many = (core_of(cic | {"interpolate": factor}, gain, channels=channels) for factor in (32, 1024))
    assert many.memory_bits == few.memory_bits < 2000


@pytest.mark.parametrize(("clocks", "multipliers"), [(1, 16), (2, 8), (4, 4), (8, 2)])
def test_a_channelizers_branches_take_a_multiplier_for_each_product_of_a_clock(clocks, multipliers):
    """A sample has re and im for each of 8 taps, and a transform of 4 points has no twiddles."""
    bank = {"kind": "channelizer", "count": 4, "taps": 32, "window": "hamming"}
    assert core_of(bank, type="complex", clocks=clocks).multipliers == multipliers


def test_the_sine_and_the_cosine_share_a_quarter_wave():
    block, _, core = built({"mixer": {"frequency": 0.123, "sfdr_db": 60}, "verilog": {"backpressure": False}})
    oscillator = block.stages[0].oscillator
    assert core.memory_bits == oscillator.fraction_bits << oscillator.table_bits
