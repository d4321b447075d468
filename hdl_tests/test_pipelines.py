# amaranth: UnusedElaboratable=no
"""Pipelines of mixed kinds give plain Python's integers, clock for clock alike in Verilog and in Amaranth."""

import random
from dataclasses import replace

import pytest

from fir2hw.errors import InputError
from fir2hw.pipeline.lowering import emit_verilog, module_of, plan_verilog
from fir2hw.spec.targets import VerilogOptions
from hdl_tests.harness import lint
from hdl_tests.random_pipelines import (
    cic_stage,
    gain_stage,
    iir_stage,
    in_a_row,
    plain_pipeline,
    random_pipeline,
    random_spectrum_pipeline,
)
from hdl_tests.traces import Clock, amaranth_trace, verilog_trace
from tests.support import fir_block


def script_for(rng, core, beats, stall):
    """A reset; a third of the beats at the promised rate; then, with back-pressure, a long stall and random ones.

    Controls are written all along, once before the reset, which must undo it.
    """
    ports, spacing = core.ports, core.clocks_per_input

    def writes(chance):
        return tuple(
            rng.randint(*control.range) if rng.random() < chance else None for control in ports.registers
        )

    script = [Clock(False, reset=True), Clock(False, writes=writes(1)), Clock(False, reset=True)]
    steady = beats // 3 if ports.backpressure else beats
    script += [
        Clock(not now % spacing, True, writes(0.5 / spacing * (now > spacing)))
        for now in range(steady * spacing)
    ]
    if ports.backpressure:
        script += [Clock(True, False, writes(0.5)) for _ in range(stall)]
        for _ in range((beats - steady) * spacing):
            script.append(Clock(rng.random() < 0.8, rng.random() < 0.7, writes(0.5 / spacing)))
    return script, steady


def hold_to_plain_integers(folder, pipeline, settings, *, rows=48, in_amaranth=False):
    options, rng = VerilogOptions(**settings), random.Random(0)
    module, source = module_of(pipeline, options), folder / "dut.v"
    source.write_text(emit_verilog(pipeline, options))
    lint(source)
    core, ports = module.core, module.core.ports
    count, lanes, bits = rows * pipeline.channels, ports.input_lanes, ports.input_bits
    samples = [rng.randrange(-(1 << bits - 1), 1 << bits - 1) for _ in range(count * lanes)]
    beats = [
        sum(samples[beat * lanes + lane] % (1 << bits) << lane * bits for lane in range(lanes))
        for beat in range(count)
    ]
    script, steady = script_for(rng, core, count, min(count * core.clocks_per_input // 2, 400))
    script += [Clock(True)] * ((count - steady) * core.clocks_per_input // 2 + 3 * core.latency + 100)
    trace = verilog_trace(folder, source, ports, beats, script)
    assert len(trace.taken) == count
    assert trace.taken[:steady] == [3 + beat * core.clocks_per_input for beat in range(steady)]

    held, words = {}, []
    for now, clock in enumerate(script):
        words += [held] * lanes * (now in trace.taken)
        written = {control.name: word for control, word in zip(ports.registers, clock.writes, strict=False)}
        held = (
            {} if clock.reset else held | {name: word for name, word in written.items() if word is not None}
        )
    size = 1 << ports.output_bits
    got = [data // size**lane % size for _, data, _ in trace.given for lane in range(ports.output_lanes)]
    assert got == [value % size for value in plain_pipeline(pipeline, samples, words)]
    if every := ports.last_every:
        assert [last for *_, last in trace.given] == [
            beat % every == every - 1 for beat in range(len(trace.given))
        ]
    due = next(beat for beat in range(count) if pipeline.outputs_due((beat + 1) * lanes))
    if pipeline.channels == 1 and core.latency < (steady - due) * core.clocks_per_input:
        assert trace.given[0][0] - trace.taken[due] == core.latency
    if in_amaranth:
        early = script[: trace.given[0][0] + 200]
        wanted = (
            [now for now in trace.taken if now < len(early)],
            [b for b in trace.given if b[0] < len(early)],
        )
        assert wanted[1] and amaranth_trace(module.circuit, ports, beats, early) == wanted
    return core


@pytest.mark.parametrize("seed", [*range(21), 106])
def test_random_pipelines_give_plain_integers(tmp_path, seed):
    pipeline, settings = random_pipeline(seed)
    hold_to_plain_integers(tmp_path, pipeline, settings, rows=96 if seed % 2 else 48, in_amaranth=seed < 8)


@pytest.mark.parametrize("seed", [1, 2, 7, 15, 25])
def test_a_control_behind_a_transform_holds_for_whole_frames(tmp_path, seed):
    pipeline, settings = random_spectrum_pipeline(seed)
    rows = 600 if settings["clocks_per_sample"] < 30 else 192
    hold_to_plain_integers(tmp_path, pipeline, settings, rows=rows, in_amaranth=seed < 2)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "rates", [{}, {"decimate": 3}, {"interpolate": 3}, {"interpolate": 3, "decimate": 2}]
)
def test_controls_keep_their_place_in_a_core_that_is_full(tmp_path, rates, channels):
    stages = [dense_fir(30, **rates), gain_stage(random.Random(0), 16, False, is_tunable=True)]
    hold_to_plain_integers(
        tmp_path, in_a_row(stages, channels=channels), {"channels": channels}, rows=600 // channels
    )


def tunable_gains(count):
    gain = gain_stage(random.Random(0), 16, False, is_tunable=True)
    return [replace(gain, word=255).with_output(16)] * count


@pytest.mark.parametrize("backpressure", [True, False])
def test_a_long_row_keeps_its_rate_between_a_burst_and_a_slow_filter(tmp_path, backpressure):
    stages = [dense_fir(12, interpolate=6), *tunable_gains(10), dense_fir(7), *tunable_gains(1)]
    hold_to_plain_integers(
        tmp_path, in_a_row(stages), {"clocks_per_sample": 24, "backpressure": backpressure}
    )


def test_a_stage_queues_no_more_for_standing_late_in_a_row():
    """With lanes no stage may wait. Each may hold 16 beats, and beside each beat the words of the later stages."""
    count, options = 40, VerilogOptions(channels=2, samples_per_clock=2)
    core = plan_verilog(in_a_row(tunable_gains(count), channels=2), options)
    assert core.memory_bits <= sum(16 * (2 * 16 + 10 * later) for later in range(count))


def dense_fir(length, **fields):
    return fir_block([1101 + 2 * min(k, length - 1 - k) for k in range(length)], **fields)


@pytest.mark.parametrize(
    ("clocks", "multipliers", "how"),
    [(1, 24, "side by side"), (2, 12, "in turn"), (3, 8, "side by side"), (24, 1, "in turn")],
)
def test_re_and_im_share_multipliers_where_the_clock_allows(clocks, multipliers, how):
    core = plan_verilog(dense_fir(24, is_complex=True), VerilogOptions(clocks_per_sample=clocks))
    assert (core.multipliers, core.architecture.endswith(how)) == (multipliers, True)


@pytest.mark.parametrize("fields", [{"reload": "even"}, {}])
def test_re_and_im_side_by_side_share_one_table_of_taps(fields):
    block = dense_fir(200, interpolate=40, decimate=3, **fields)
    real, both = (
        emit_verilog(replace(block, is_complex=is_complex), VerilogOptions(clocks_per_sample=14))
        for is_complex in (False, True)
    )
    assert both.count(" * ") == 2 * real.count(" * ")
    assert both.count("default: tap") == real.count("default: tap") > 0


@pytest.mark.parametrize("settings", [{}, {"clocks_per_sample": 8}, {"samples_per_clock": 2}])
def test_a_complex_pair_keeps_its_order(tmp_path, settings):
    pair = fir_block([-400, 0, 9000, 16384, 9000, 0, -400], complement=True, is_complex=True)
    hold_to_plain_integers(tmp_path, in_a_row([pair]), settings)


@pytest.mark.parametrize(
    ("word", "multipliers", "settings"), [(-64, 0, {}), (77, 1, {}), (77, 0, {"multipliers": "shift-add"})]
)
def test_a_fixed_gain_takes_a_multiplier_only_if_it_must(tmp_path, word, multipliers, settings):
    gain = replace(gain_stage(random.Random(0), 12, False, is_tunable=False), word=word)
    assert hold_to_plain_integers(tmp_path, in_a_row([gain]), settings).multipliers == multipliers


def test_a_cic_of_order_9_by_8192_settles_at_its_input(tmp_path):
    """Its gain is a power of two, so once its 9 moving sums are full a constant comes out unchanged."""
    block = cic_stage(random.Random(0), 12, False, order=9, decimate=8192).with_output(12)
    source, options = tmp_path / "dut.v", VerilogOptions(backpressure=False)
    source.write_text(emit_verilog(block, options))
    lint(source)
    count = 9 * 8192 + 1
    script = [Clock(False, reset=True), *[Clock(True)] * (count + 30)]
    trace = verilog_trace(tmp_path, source, plan_verilog(block, options).ports, [1234] * count, script)
    assert len(trace.given) == 10 and trace.given[0][1] == 0 and trace.given[-1][1] == 1234


def test_a_stage_that_cannot_take_several_samples_a_clock_is_named():
    rng = random.Random(0)
    options = VerilogOptions(samples_per_clock=2)
    with pytest.raises(InputError, match="dut_stage2 would take 2 samples a clock, but a recursive filter"):
        plan_verilog(in_a_row([dense_fir(5), iir_stage(rng, 16, False)]), options)
    assert plan_verilog(in_a_row([dense_fir(5, decimate=2), iir_stage(rng, 16, False)]), options).stages
    with pytest.raises(InputError, match="a CIC that equals a FIR of more than"):
        plan_verilog(cic_stage(rng, 12, False, order=9, interpolate=8192), options)
    assert plan_verilog(cic_stage(rng, 12, False, order=9, decimate=8192), options).multipliers == 0
