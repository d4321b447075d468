"""Real transforms, levels, overlapping frames, several samples a clock and the channelizer, in Verilog."""

import numpy as np
import pytest

from fir2hw.verification.vectors import Vector
from hdl_tests.harness import check, lint, run_plain_bench, write_verilog
from tests.spectrum_support import block_of, channelizer_spec, fft_spec, spec_id

UNEVEN_WINDOW = [-1, -0.3, 0.2, 0.9, 1, 0.8, 0.5, 0.1]


def wide(samples, **keys):
    return {"samples_per_clock": samples, **keys}


def slow(clocks, **keys):
    return {"clocks_per_sample": clocks, **keys}


SPECS = [
    fft_spec(32, real=True, window="hann", output="magnitude", encoding="unsigned", fixed={"input_bits": 12}),
    fft_spec(16, real=True, output="db", verilog=slow(12)),
    fft_spec(16, real=True, scaling="block", output="magnitude"),
    fft_spec(8, real=True, hop=3, average=3, verilog=slow(3, backpressure=False)),
    fft_spec(8, hop=11, window=UNEVEN_WINDOW, output="power", fixed={"output_bits": 20}),
    fft_spec(16, hop=8, average=2, output="magnitude", verilog=slow(30)),
    fft_spec(32, verilog=slow(2)),
    fft_spec(64, algorithm="dif", order="bit-reversed", window="hann", verilog=slow(5, backpressure=False)),
    fft_spec(32, real=True, window="hann", verilog=slow(3, family="ecp5")),
    fft_spec(16, direction="inverse", output="real"),
    fft_spec(16, direction="inverse", output="real", scaling="none", verilog=slow(14, backpressure=False)),
    fft_spec(32, direction="inverse", output="real", verilog=slow(4, backpressure=False)),
    fft_spec(16, real=True, verilog=slow(1, backpressure=False)),
    fft_spec(32, algorithm="dif", window="flat-top", verilog=wide(2)),
    fft_spec(64, direction="inverse", order="bit-reversed", scaling="none", verilog=wide(2)),
    fft_spec(64, verilog=wide(4)),
    fft_spec(16, real=True, verilog=wide(2)),
    fft_spec(
        64, real=True, window="hann", output="db", average=2, verilog=wide(4), fixed={"output_bits": 17}
    ),
    fft_spec(32, real=True, scaling="none", verilog=wide(8, backpressure=False)),
    fft_spec(16, average=2, algorithm="dif", verilog=wide(8, backpressure=False), fixed={"output_bits": 12}),
    fft_spec(32, fixed={"output_bits": 12}, verilog=wide(16)),
    channelizer_spec(8),
    channelizer_spec(8, real=True, verilog=slow(16, backpressure=False)),
    channelizer_spec(4, oversample=2, verilog=slow(2, backpressure=False)),
    channelizer_spec(16, oversample=2, verilog=wide(2)),
    channelizer_spec(8, verilog=wide(4), fixed={"output_bits": 12}),
]


@pytest.mark.parametrize(
    "keys, verilog",
    [({"hop": 3}, slow(4)), ({"hop": 12}, {}), ({}, wide(4))],
    ids=["overlap", "skip", "wide"],
)
def test_a_later_control_changes_with_the_frame_that_its_input_completes(tmp_path, keys, verilog):
    stages = [{"kind": "fft", "size": 8, **keys}, {"kind": "gain", "gain": 0.7, "tunable": True}]
    spec = {"name": "dut", "input": {"type": "complex"}, "stage": stages, "verilog": verilog}
    check(tmp_path, block_of(spec), **verilog)


@pytest.mark.parametrize("spec", SPECS, ids=spec_id)
def test_the_verilog_is_bit_exact_and_keeps_its_stated_rate_and_latency(tmp_path, spec):
    core = check(tmp_path, block_of(spec), **spec["verilog"])
    if "clocks_per_sample" in spec["verilog"]:
        assert core.clocks_per_input <= spec["verilog"]["clocks_per_sample"]


@pytest.mark.parametrize(
    ("real", "clocks", "multipliers"),
    [(False, 1, 16), (False, 2, 8), (False, 4, 4), (True, 1, 10), (True, 2, 5)],
)
def test_a_streaming_core_shares_its_multipliers_over_spare_clocks(tmp_path, real, clocks, multipliers):
    """1024 points have four passes with twiddles, as do the 512 of a real transform, and its split."""
    core, _ = write_verilog(tmp_path, block_of(fft_spec(1024, real=real)), clocks_per_sample=clocks)
    assert (core.multipliers, core.clocks_per_input) == (multipliers, clocks)


@pytest.mark.parametrize("verilog", [{}, slow(4, backpressure=False), slow(16), wide(2)], ids=str)
@pytest.mark.parametrize("between", [[], [{"kind": "gain", "gain": 0.7}]], ids=len)
def test_the_latency_of_a_transform_that_follows_another(tmp_path, between, verilog):
    stages = [{"kind": "fft", "size": 16}, *between, {"kind": "fft", "size": 16, "direction": "inverse"}]
    spec = {"name": "dut", "input": {"type": "complex"}, "stage": stages, "verilog": verilog}
    check(tmp_path, block_of(spec), **verilog)


@pytest.mark.parametrize(("kind", "clocks"), [("real", 6), ("complex", 12)])
def test_the_latency_of_a_transform_after_an_interpolator_whose_outputs_bunch(tmp_path, kind, clocks):
    stages = [{"coefficients": [0.1, 0.2, 0.3, 0.2, 0.1, 0.05], "interpolate": 4}, {"kind": "fft", "size": 8}]
    spec = {"name": "dut", "input": {"type": kind}, "stage": stages, "verilog": slow(clocks)}
    check(tmp_path, block_of(spec), **slow(clocks))


def test_the_header_says_from_which_input_the_latency_counts(tmp_path):
    stages = [{"kind": "fft", "size": 16, "direction": "inverse"}, {"coefficients": [0.25, 0.5, 0.25]}]
    core = check(tmp_path, block_of({"name": "dut", "input": {"type": "complex"}, "stage": stages}))
    text = " ".join((tmp_path / "hdl" / "dut.v").read_text().replace("//", "").split())
    assert f"follows the last of the first 16 beats by {core.latency} clocks" in text
    assert "frames count from the reset" in text


def test_a_long_wide_transform_with_block_rams_and_sine_tables(tmp_path):
    block = block_of(fft_spec(2048, verilog=wide(2)))
    core, source = write_verilog(tmp_path, block, **wide(2))
    lint(source)
    inputs = np.random.default_rng(0).integers(-32768, 32768, 4096)
    run_plain_bench(tmp_path, block, core, [Vector("noise", inputs, block.run(inputs))], source)
