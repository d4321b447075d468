"""Every architecture passes the same bench, lints clean, and gives plain Python's integers."""

import pytest

from fir2hw.errors import InputError
from fir2hw.kinds.fir.cic.moving_sums import decimator_additions
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.spec.targets import VerilogOptions
from fir2hw.verification.sim_folder import vectors_for
from hdl_tests.harness import check, lint, run_plain_bench, write_verilog
from hdl_tests.random_cores import ARCHITECTURES, random_core
from hdl_tests.traces import Clock, verilog_trace
from tests.support import cic_block, fir_block, plain_fir, random_fir


def hold_to_plain_integers(folder, block, **settings):
    core, source = write_verilog(folder, block, **settings)
    lint(source)
    vectors = vectors_for(block, core)
    # A case that changes its taps in mid-stream is no single convolution.
    for vector in (vector for vector in vectors if not any(event.position for event in vector.events)):
        writes = sorted((event.address, event.word) for event in vector.events if event.action > 0)
        signal, words = vector.inputs, [word for _, word in writes]
        for stage in getattr(block, "stages", None) or [block.reloaded(words) if words else block]:
            signal = plain_fir(stage, signal)
        assert vector.outputs.tolist() == signal
    run_plain_bench(folder, block, core, vectors, source)
    return core


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(3)
def test_random_cores_give_plain_integers(tmp_path, architecture, seed):
    block, settings = random_core(architecture, seed)
    hold_to_plain_integers(tmp_path, block, **settings)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("seed", [10, 11, 12])
@pytest.mark.sampled(2)
def test_random_cores_keep_their_rate_and_latency(tmp_path, architecture, seed):
    block, settings = random_core(architecture, seed)
    check(tmp_path, block, **settings)


@pytest.mark.parametrize("bits", range(2, 33))
def test_every_width(tmp_path, bits):
    block = random_fir(
        bits, length=bits % 7 + 1, input_bits=bits, output_bits=34 - bits, coefficient_bits=bits
    )
    hold_to_plain_integers(tmp_path, block)


@pytest.mark.parametrize("settings", [{}, {"clocks_per_sample": 3}, {"multipliers": "shift-add"}])
@pytest.mark.parametrize(
    "block",
    [
        fir_block([-1], fraction_bits=0),
        fir_block([0, 0, 5, 0], fraction_bits=3, decimate=3),
        fir_block([1] * 6, fraction_bits=3, decimate=2),
        fir_block([5, 3], fraction_bits=1, interpolate=2, decimate=2),
        fir_block([0, 4, 0], fraction_bits=3, complement=True),
        fir_block([-4, 0, 9, 15, 9, 0, -4], fraction_bits=5, complement=True, decimate=2),
        fir_block([3, 3], fraction_bits=40),
        fir_block([3, -3], fraction_bits=-20),
    ],
)
def test_degenerate_taps_and_shifts(tmp_path, block, settings):
    hold_to_plain_integers(tmp_path, block, **settings)


@pytest.mark.parametrize(("channels", "factor"), [(3, 3), (5, 5), (4, 7), (1, 24), (2, 12)])
@pytest.mark.parametrize("taps_a_phase", [1, 8])
def test_results_that_are_written_apart_never_overrun_a_full_queue(tmp_path, channels, factor, taps_a_phase):
    block = fir_block(dense_taps(factor * taps_a_phase), interpolate=factor, channels=channels)
    hold_to_plain_integers(tmp_path, block)


def test_an_adder_graph_reads_both_sides_of_a_difference_that_nearly_cancels(tmp_path):
    """Its 21 is 1024 - 1003, which for 2-bit samples is narrower than the shift."""
    side = [-199, -339, 158, 671, 271, -1003, -1202, 814, 2609, 539, -4178, -4299, 5418, 19884]
    block = fir_block([*side, 26879, *side[::-1]], input_bits=2)
    hold_to_plain_integers(tmp_path, block, multipliers="shift-add")


def test_a_long_schedule_may_look_up_whether_to_subtract(tmp_path):
    side = [101 + 2 * k for k in range(24)]
    block = fir_block([*side, *side[::-1]], interpolate=8)
    hold_to_plain_integers(tmp_path, block)


def test_a_table_of_three_block_rams_is_not_padded_to_four(tmp_path):
    """Each tap is a phase, so one input of 1 reads the whole table out."""
    taps = [(k * 7919 << 9) % 2**31 - 2**30 + 1 for k in range(1300)]
    block = fir_block(taps, output_bits="full", interpolate=1300)
    core, source = write_verilog(tmp_path, block)
    lint(source)
    assert "tap0_word1" in source.read_text()
    script = [Clock(False, reset=True), *[Clock(True)] * 1400]
    trace = verilog_trace(tmp_path, source, core.ports, [1], script)
    assert [data for _, data, _ in trace.given] == [c % 2**block.output_bits for c in taps]


@pytest.mark.parametrize(("factor", "adders"), [(4, 10 + 5), (64, 10 + 5 + 3 + 3), (6, 10 + 6 + 2 * 3 + 3)])
def test_a_cic_at_four_samples_a_clock_takes_only_adders(tmp_path, factor, adders):
    """Three sums of two samples take 4 + 4 + 2 adders. Those after them have two lanes, and keep one or both."""
    block = cic_block(3, decimate=factor, output_bits="full")
    core = hold_to_plain_integers(tmp_path, block, samples_per_clock=4)
    assert (core.multipliers, core.adders) == (0, adders)
    combs = 0 if factor == 4 else 3  # which work only for the outputs
    assert decimator_additions(3, factor, 4) == pytest.approx((adders - combs) / 4 + combs / factor)


def test_cic_registers_pass_64_bits(tmp_path):
    block = cic_block(8, decimate=32, input_bits=32, output_bits="full")
    assert block.accumulator_bits == 32 + 8 * 5
    assert hold_to_plain_integers(tmp_path, block).multipliers == 0


@pytest.mark.parametrize("name", ["sample", "queue", "valid", "result", "valid_at"])
def test_a_block_may_be_named_like_one_of_its_signals(tmp_path, name):
    hold_to_plain_integers(tmp_path, fir_block([100, 300, 100], name=name))


def dense_taps(length):
    return [1101 + 2 * min(k, length - 1 - k) for k in range(length)]


@pytest.mark.parametrize(
    ("length", "rates", "clocks", "multipliers"),
    [
        (63, {}, 1, 32),
        (63, {}, 4, 8),
        (255, {}, 128, 1),
        (255, {}, 127, 2),
        (64, {"decimate": 4}, 1, 8),
        (96, {"decimate": 3}, 4, 4),
        (64, {"interpolate": 4}, 4, 8),
        (63, {"interpolate": 3}, 9, 4),
        (7056, {"interpolate": 147, "decimate": 160}, 256, 1),
    ],
)
def test_spare_clocks_share_the_multipliers(length, rates, clocks, multipliers):
    core = plan_verilog(fir_block(dense_taps(length), **rates), VerilogOptions(clocks_per_sample=clocks))
    assert core.multipliers == multipliers
    assert core.clocks_per_input <= clocks


def test_memory_grows_with_the_taps_and_not_with_the_lanes():
    bits = [
        plan_verilog(fir_block(dense_taps(length)), VerilogOptions(clocks_per_sample=16)).memory_bits
        for length in (256, 2560)
    ]
    assert bits[1] < 12 * bits[0]


@pytest.mark.parametrize(
    ("block", "settings", "message"),
    [
        (fir_block([1, 2], interpolate=3), {"backpressure": False}, "clocks_per_sample = 3 or more"),
        (fir_block([0, 3], interpolate=2, decimate=2), {}, "divide both"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(block, settings, message):
    with pytest.raises(InputError, match=message):
        plan_verilog(block, VerilogOptions(**settings))
