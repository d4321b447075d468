"""Wide beats with everything else: gearboxes, the periods that they bring, and words that pass a Farrow filter."""

import random

import numpy as np
import pytest

import fir2hw
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.verification.sim_folder import vectors_for
from hdl_tests.harness import check, run_plain_bench, write_verilog
from hdl_tests.random_beats import beats_spec
from hdl_tests.traces import Clock, verilog_trace
from tests.support import need

TAPS = {"coefficients": [0.1, 0.2, 0.3, 0.2, -0.1]}
GAIN = {"kind": "gain", "gain": 0.7, "tunable": True}
LOWPASS = {"type": "lowpass", "cutoff": 0.3, "order": 2}
FARROW = {"kind": "resampler", "attenuation_db": 25, "ripple_db": 2, "passband": 200}
FFT = {"kind": "fft", "size": 16}
POWER = {"kind": "level", "output": "power"}
USER, FREE = {"ports": "axi", "user_bits": 5}, {"backpressure": False}
COMPLEX, STEREO = {"type": "complex"}, {"channels": 2}
MIX = {"kind": "matrix", "weights": [[0.3, 0.7], [1, -1], [0.5, 0]]}
CROSS = {"kind": "product", "pairs": [[0, 0], [0, 1]], "conjugate": True}


def wide(samples, *stages, source=None, **keys):
    return {"input": source or {}, "stage": list(stages), "verilog": {"samples_per_clock": samples, **keys}}


def block_of(spec):
    return analysis_of(fir2hw.load_spec({"name": "dut"} | spec), Request(quick=True)).block


def gearboxes(core):
    return [(node.block.taken, node.block.given) for node in core.graph.nodes if node.block.kind == "gearbox"]


# Each spec with the widths into and out of its gearboxes, which are the narrowest that keep its rate.
PLANNED = {
    "decimation": (wide(3, TAPS | {"decimate": 2}, GAIN, **USER), [(3, 4)]),
    "interpolation, then narrower": (
        wide(2, TAPS | {"interpolate": 7, "decimate": 5}, GAIN, **FREE),
        [(2, 5), (7, 3)],
    ),
    "a recursive filter on 3 channels": (
        wide(2, LOWPASS | {"kind": "iir"}, source={"channels": 3}),
        [(2, 3)],
    ),
    "an FFT at 3 a clock": (wide(3, FFT, source=COMPLEX, family="xc7"), [(3, 4)]),
    "an odd hop": (wide(2, FFT | {"hop": 13}, GAIN, source=COMPLEX, **FREE), [(2, 4)]),
    "after a real FFT": (wide(4, FFT, GAIN, POWER | {"average": 3}, GAIN, **USER, **FREE), []),
    "a partly filled beat": (
        wide(4, FFT | {"hop": 128}, FFT | {"direction": "inverse", "output": "real"}, GAIN),
        [(4, 1)],
    ),
    "whole means": (wide(5, POWER | {"average": 2}, source=COMPLEX), [(5, 6)]),
    "shift-add": (wide(3, TAPS | {"interpolate": 2}, TAPS | {"decimate": 7}, multipliers="shift-add"), []),
    "a matrix": (wide(4, MIX, GAIN, source=STEREO, **FREE), []),
    "a cross-spectrum": (wide(8, FFT, CROSS | {"average": 3}, source=STEREO, **USER), []),
    "a beam": (wide(6, {"kind": "delay", "samples": [0, 21]}, MIX, source=STEREO | COMPLEX), []),
    "a fast join": (
        wide(2, TAPS | {"name": "a"}, GAIN | {"source": ["a", "input"]}, **USER),
        [],
    ),
}


@pytest.mark.parametrize(("spec", "wanted"), PLANNED.values(), ids=PLANNED)
def test_a_block_gets_the_narrowest_beat_that_keeps_the_rate(tmp_path, spec, wanted):
    core = check(tmp_path, block_of(spec), **spec["verilog"])
    assert (gearboxes(core), core.clocks_per_input) == (wanted, 1)


@pytest.mark.parametrize("seed", range(1000, 1040))
@pytest.mark.sampled(8)
def test_random_specs_keep_a_beat_a_clock(tmp_path, seed):
    spec = beats_spec(seed)
    core = check(tmp_path, block_of(spec), **spec["verilog"])
    assert core.clocks_per_input == 1 or any(stage.get("kind") == "resampler" for stage in spec["stage"])


def test_a_word_that_is_written_within_a_period_waits_for_the_next(tmp_path):
    """Five channels at two a clock are level with the model after every five beats."""
    spec = wide(2, GAIN | {"gain": 1}, source={"channels": 5})
    spec["fixed"] = {"input_bits": 8, "output_bits": "full"}
    block, rng = block_of(spec), random.Random(1)
    core, source = write_verilog(tmp_path, block, samples_per_clock=2)
    samples = [rng.randrange(-128, 128) for _ in range(200)]
    beats = [low % 256 | high % 256 << 8 for low, high in zip(samples[::2], samples[1::2], strict=True)]
    script = [Clock(False, reset=True)] + [
        Clock(rng.random() < 0.8, rng.random() < 0.6, (rng.choice([None, rng.randrange(-999, 999)]),))
        for _ in range(400)
    ]
    trace = verilog_trace(tmp_path, source, core.ports, beats, script)

    def word_at(clock):
        written = [one.writes[0] for one in script[1:clock] if one.writes[0] is not None]
        return [block.controls[0].built[0], *written][-1]

    size = 1 << block.output_bits
    wanted = [sample * word_at(trace.taken[place // 10 * 5]) % size for place, sample in enumerate(samples)]
    assert core.period == 5
    assert [data // size**lane % size for _, data, _ in trace.given for lane in range(5)] == wanted


@pytest.mark.parametrize(
    "spec",
    [
        {"stage": [FARROW | {"to": 1414.21}, GAIN], "verilog": USER},
        {
            "input": COMPLEX | {"channels": 2},
            "stage": [FARROW | {"to": 707.13, "tunable": True}, GAIN],
            "verilog": FREE | {"clocks_per_sample": 300},
        },
        wide(2, FARROW | {"to": 1414.21}, GAIN, source={"channels": 3}, **USER),
        {
            "stage": [TAPS | {"name": "a"}, FARROW | {"to": 707.13, "source": ["a", "input"]}, GAIN],
            "verilog": {},
        },
    ],
    ids=["faster", "tunable, in turn", "abreast", "after a join"],
)
def test_a_control_passes_a_farrow_filter(tmp_path, spec):
    check(tmp_path, block_of(spec | {"sample_rate": 1000}), **spec["verilog"])


@pytest.mark.parametrize(
    "spec",
    [
        {"sample_rate": 1000, "stage": [FARROW | {"to": 1414.21, "tunable": True}]},
        {"fft": {"size": 32, "tunable": True}},
    ],
    ids=["Farrow", "FFT"],
)
def test_tuser_follows_outputs_whose_timing_is_a_control(tmp_path, spec):
    """The users' bench has one list of due inputs for all its cases, so here it gets one case at a time."""
    block = block_of(spec)
    core, source = write_verilog(tmp_path, block, **USER)
    retimed = [vector for vector in vectors_for(block, core) if vector.due]
    assert retimed
    (tmp_path / "sim" / "vectors").mkdir(parents=True)
    for vector in retimed[:2]:
        given = np.diff(vector.due[:: block.input.parts]) // block.output.parts
        np.savetxt(tmp_path / "sim" / "vectors" / "due.txt", np.repeat(range(len(given)), given), fmt="%d")
        run_plain_bench(tmp_path, block, core, [vector], source)


def test_a_run_gives_every_output_though_it_ends_within_a_period(tmp_path):
    need("iverilog")
    taps, samples = [3, -5, 7], np.random.default_rng(0).integers(-100, 100, 53)
    spec = {"filter": {"coefficients": taps, "decimate": 2}, "fixed": {"output_bits": "full"}}
    fir2hw.build(spec | {"verilog": {"samples_per_clock": 3}}, tmp_path, target="verilog", verify=False)
    got = fir2hw.run(tmp_path, samples, engine="verilog")
    assert got.tolist() == np.convolve(samples, taps)[: len(samples) : 2].tolist()


def test_a_refusal_calls_a_block_by_the_name_of_its_stage():
    spec = wide(4, TAPS, LOWPASS | {"kind": "iir", "name": "tone", "structure": "cascade"})
    with pytest.raises(fir2hw.InputError, match=", tone would take 4 samples a clock"):
        fir2hw.analyze(spec)


def test_a_recursive_filter_that_is_too_fast_is_refused_with_the_way_out():
    spec = wide(4, TAPS | {"decimate": 2}, LOWPASS | {"kind": "iir", "structure": "cascade"})
    with pytest.raises(
        fir2hw.InputError, match=r"dut_stage2 would take 2 samples a clock.*decimate before it"
    ):
        plan_verilog(block_of(spec), fir2hw.load_spec(spec).verilog)


@pytest.mark.parametrize(
    ("table", "advice"),
    [({"filter": TAPS | {"decimate": 2}}, "samples_per_clock = 5$"), ({"iir": LOWPASS}, "to that$")],
)
def test_a_slow_clock_is_answered_with_a_beat_only_if_one_works(tmp_path, table, advice):
    with pytest.raises(fir2hw.InputError, match=advice):
        fir2hw.build(table | {"sample_rate": 48, "verilog": {"clock": 10}}, tmp_path)
