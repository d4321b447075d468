"""Sets, reloads and ramps of FIR filters, against numpy's convolutions."""

import numpy as np
import pytest

import fir2hw
from fir2hw.errors import InputError
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from tests.support import need

FIRST, SECOND = [0.25, 0.5, -0.125, 0.0625], [-0.5, 0.125, 0.25, 0.25]
TURNING = [0.25 + 0.125j, -0.5j, 0.125, 0.25 - 0.25j]
NOISE = np.random.default_rng(0).integers(-12000, 12000, 400)


def model_of(spec):
    return link(load_spec(spec)).pipeline


def through(taps, samples=NOISE):
    return np.convolve(samples, taps)[: len(samples)]


def words_for(tmp_path, spec, other):
    built = fir2hw.build(spec, tmp_path / "build", target="c", verify=False)
    return built.block, fir2hw.export(other, tmp_path / "words.txt", reload=built.folder).figures[
        "coefficients"
    ]


@pytest.mark.parametrize(("up", "down"), [(1, 1), (3, 1), (1, 2)])
def test_a_ramp_is_linear_and_a_later_change_waits_for_it(up, down):
    rates = {"interpolate": up, "decimate": down}
    spec = {"sample_rate": "1 kHz", "filter": {"sets": [FIRST, SECOND], "ramp": "60 ms", **rates}}
    stream, outputs = model_of(spec).stream(), []
    for start, stop, chosen in ((0, 100, 0), (100, 130, 1), (130, 400, 0)):
        stream.set("set", chosen)
        outputs += stream.push(NOISE[start:stop]).tolist()
    first, second = (through(taps, np.kron(NOISE, np.eye(up)[0]))[::down] for taps in (FIRST, SECOND))
    share = np.interp(np.arange(1, len(first) + 1), np.array([100, 160, 220]) * up / down, [0, 1, 0])
    assert np.abs(outputs - (first + share * (second - first))).max() < 1.5


def test_each_channel_has_its_own_set():
    block = model_of({"input": {"channels": 2}, "filter": {"sets": [FIRST, SECOND], "per_channel": True}})
    stream = block.stream()
    stream.set("set1", 1)
    outputs = stream.push(np.repeat(NOISE, 2)).reshape(-1, 2)
    assert np.abs(outputs - np.column_stack([through(FIRST), through(SECOND)])).max() <= 0.5


def test_designed_sets_each_meet_their_bands_with_one_delay():
    def bands(edge):
        return [
            {"from": 0, "to": edge, "gain": 1, "ripple_db": 0.2},
            {"from": 1.5 * edge, "to": 1, "attenuation_db": 50},
        ]

    result = fir2hw.analyze({"filter": {"sets": [{"bands": bands(0.2)}, {"bands": bands(0.5)}]}})
    assert result.meets_spec
    for number, edge in enumerate((0.2, 0.5)):
        stream = result.block.stream()
        stream.set("set", number)
        taps = stream.push(32767 * np.eye(1, len(result.block.coefficients), dtype=int)[0]) / 32767
        gains = np.abs(np.fft.rfft(taps, 2000))
        assert np.array_equal(taps, taps[::-1])
        assert gains[: int(1000 * edge)].min() > 0.98 and gains[int(1500 * edge) + 1 :].max() < 10 ** (
            -49 / 20
        )


def test_sets_may_be_real_and_complex():
    stream = model_of({"filter": {"sets": [FIRST, TURNING]}}).stream()
    before = stream.push(NOISE[:100])
    stream.set("set", 1)
    outputs = np.concatenate([before, stream.push(NOISE[100:])]).astype(float).view(complex)
    assert np.abs(outputs - np.concatenate([through(FIRST)[:100], through(TURNING)[100:]])).max() < 0.71


@pytest.mark.parametrize("taps", [[0.125j, 0.25, 0.25 - 0.125j], SECOND])
def test_complex_taps_take_another_filter(tmp_path, taps):
    spec = {"filter": {"coefficients": TURNING, "reloadable": True}}
    block, words = words_for(tmp_path, spec, {"filter": {"coefficients": [0.5 * tap for tap in taps]}})
    stream = block.stream()
    stream.push(NOISE[:50])
    stream.reload(words)
    assert np.abs(stream.push(NOISE[50:]).astype(float).view(complex) - through(taps)[50:] / 2).max() < 0.71


def test_a_folded_filter_says_so_and_can_be_unfolded(tmp_path):
    spec, other = (
        {"filter": {"coefficients": [0.2, 0.5, 0.5, 0.2], "reloadable": True}},
        {"filter": {"coefficients": FIRST}},
    )
    assert 'symmetry = "none"' in str(fir2hw.analyze(spec).sections[0])
    with pytest.raises(InputError, match='symmetry = "none"'):
        words_for(tmp_path / "folded", spec, other)
    block, words = words_for(tmp_path, {"filter": spec["filter"] | {"symmetry": "none"}}, other)
    assert np.abs(block.reloaded(words).run(NOISE) - through(FIRST)).max() <= 0.5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"coefficients": FIRST, "ramp": 5}, "add sets or reloadable"),
        ({"sets": [FIRST, SECOND], "ramp": "5 ms"}, "needs the input's rate"),
        ({"sets": [FIRST, SECOND], "ramp": 1e9}, "the limit is"),
        ({"coefficients": FIRST, "per_channel": True}, "add sets"),
        (
            {"sets": [{"coefficients": FIRST, "decimate": 2}, SECOND]},
            r"sets\[0\].decimate: all the sets share",
        ),
        ({"sets": [{"cutof": 0.2}]}, r"sets\[0\].cutof"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        model_of({"filter": table})


LONG = np.random.default_rng(1).uniform(-0.1, 0.1, 15).tolist()
RELOADED = {"name": "own", "coefficients": LONG, "reloadable": True}
HALVING = {"coefficients": [0.25, 0.5, 0.25], "decimate": 2}


@pytest.mark.parametrize(
    ("stages", "source", "verilog", "language"),
    [
        ([HALVING, RELOADED | {"decimate": 3}], {"channels": 3}, {"clocks_per_sample": 2}, "verilog"),
        ([RELOADED | {"decimate": 2}], {"channels": 3}, {"clocks_per_sample": 3}, "verilog"),
        ([HALVING | {"decimate": 1}, RELOADED], {}, {"backpressure": False}, "verilog"),
        (
            [HALVING, RELOADED | {"interpolate": 2, "ramp": 6}],
            {"type": "complex"},
            {"clocks_per_sample": 8},
            "vhdl",
        ),
        ([HALVING, RELOADED | {"coefficients": TURNING, "ramp": 5}], {}, {}, "verilog"),
        ([RELOADED | {"structure": "fft", "latency": 8, "ramp": 9}], {}, {"clocks_per_sample": 3}, "verilog"),
        ([{"sets": [FIRST, TURNING], "per_channel": True, "ramp": 4}], {"channels": 2}, {}, "verilog"),
        ([{"sets": [LONG, LONG[::-1]], "decimate": 4}], {}, {"family": "xc7"}, "verilog"),
    ],
)
def test_the_code_changes_on_the_same_sample_as_the_model(tmp_path, stages, source, verilog, language):
    need("iverilog" if language == "verilog" else "ghdl")
    built = fir2hw.build(
        {"stage": stages, "input": source, "verilog": verilog}, tmp_path, target=["c", language]
    )
    assert [built.verified[name].status for name in ("c", language)] == ["passed"] * 2
    assert fir2hw.load(tmp_path).fields() == built.block.fields()


def test_a_reloadable_decimator_spreads_its_work_over_its_inputs():
    spec = {"filter": {"coefficients": LONG * 2, "decimate": 6, "reloadable": True}}
    assert fir2hw.analyze(spec).figures["multipliers"] == 30 // 6


@pytest.mark.parametrize(("target", "tool"), [("verilog", "iverilog"), ("vhdl", "ghdl")])
def test_the_bench_waits_for_a_commit_behind_stages_that_queue_its_inputs(tmp_path, target, tool):
    need(tool)
    quick = [{"kind": "delay", "samples": 30}, {"kind": "gain", "gain": 0.7}]
    slow = {"coefficients": [0.02 * k for k in range(1, 10)], "reloadable": True}
    spec = {"stage": [*quick, slow], "verilog": {"clocks_per_sample": 12}}
    assert fir2hw.build(spec, tmp_path, target=[target]).verified[target].status == "passed"
