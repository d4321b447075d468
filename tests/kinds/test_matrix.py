"""The matrix against plain integers, numpy and scipy."""

import json

import numpy as np
import pytest
from scipy.fft import dct
from scipy.signal import get_window, lfilter

import fir2hw
from fir2hw.errors import InputError
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.lowering import emit_c, plan_verilog
from fir2hw.spec.targets import COptions, VerilogOptions
from tests.rows_support import in_pieces, model_of, passes_in_c, values, words
from tests.support import plain_requantize

MEL = {"kind": "matrix", "weights": "mel", "count": 40, "lowest": 20, "highest": 7600}
POWERS = {"kind": "fft", "size": 512, "window": "hann", "window_length": 400, "hop": 160, "output": "power"}
CEPSTRA = {
    "sample_rate": 16000,
    "stage": [
        {"coefficients": [1.0, -0.97]},
        POWERS,
        MEL,
        {"kind": "level", "output": "db"},
        {"kind": "matrix", "weights": "dct", "count": 13},
    ],
}


def lone(weights, channels=None, **tables):
    source = {"channels": channels or len(weights[0])} | tables.pop("input", {})
    return {"matrix": {"weights": weights}, "input": source} | tables


def dense(rows, columns):
    return (np.random.default_rng(rows).uniform(-1, 1, (rows, columns)) / columns).tolist()


def triangles(frequencies, count, lowest, highest):
    edges = np.linspace(*(2595 * np.log10(1 + end / 700) for end in (lowest, highest)), count + 2)
    edges = 700 * (10 ** (edges / 2595) - 1)
    return np.array([np.interp(frequencies, edges[k : k + 3], [0, 1, 0]) for k in range(count)])


@pytest.mark.parametrize("bits", [7, 16, 32])
@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(
    ("rounding", "overflow"), [("half-up", "saturate"), ("half-even", "wrap"), ("floor", "saturate")]
)
def test_an_output_is_the_exact_sum_rounded_once(bits, parts, rounding, overflow):
    integers = [[2**31 - 1, -(2**31), 12345], [0, 2**29, -3]]
    fixed = {
        "input_bits": bits,
        "output_bits": bits,
        "coefficient_bits": 32,
        "rounding": rounding,
        "overflow": overflow,
    }
    source = {"type": "complex" if parts > 1 else "real"}
    model = model_of(lone((np.array(integers) / 2**30).tolist(), fixed=fixed, input=source))
    rows = words(bits, 60, 3, parts)
    wanted = [
        plain_requantize(
            sum(w * int(x) for w, x in zip(weights, row[:, part], strict=True)), 30, bits, rounding, overflow
        )
        for row in rows
        for weights in integers
        for part in range(parts)
    ]
    assert in_pieces(model, rows).tolist() == wanted


@pytest.mark.parametrize("bits", [16, 24])
def test_open_weights_are_fine_enough_for_the_output(bits):
    weights, rows = np.array(dense(5, 48)) * 4, words(bits, 400, 48) // 4
    model = model_of(lone(weights.tolist(), fixed={"input_bits": bits, "output_bits": bits}))
    assert np.abs(values(model, rows) * 2 ** (bits - 1) - rows @ weights.T).max() < 1.2


def test_a_choice_of_channels_is_exact_and_takes_no_arithmetic():
    spec, rows = lone([[0, 0, 1], [1, 0, 0]]), words(16, 50, 3)
    model = model_of(spec)
    assert in_pieces(model, rows).tolist() == rows[:, [2, 0]].reshape(-1).tolist()
    assert fir2hw.analyze(spec).figures["signal"]["error"]["largest"] == 0
    assert plan_verilog(model, VerilogOptions(channels=3)).multipliers == 0
    assert " * " not in emit_c(model, COptions()).source.split("dut_row(")[1].split("}")[0]


@pytest.mark.parametrize(("clocks", "multipliers"), [(1, 4), (2, 2), (4, 1)])
def test_multipliers_are_shared_over_the_clocks(clocks, multipliers):
    options = VerilogOptions(channels=4, clocks_per_sample=clocks)
    core = plan_verilog(model_of(lone(dense(4, 4))), options)
    assert (core.multipliers, core.clocks_per_input) == (multipliers, clocks)


def test_powers_of_two_and_shift_add_take_no_multiplier():
    assert not plan_verilog(
        model_of(lone([[0.5, 0.5], [0.5, -0.25]])), VerilogOptions(channels=2)
    ).multipliers
    options = VerilogOptions(channels=3, multipliers="shift-add")
    assert not plan_verilog(model_of(lone(dense(2, 3))), options).multipliers


@pytest.mark.parametrize("level_db", [-12, -50])
def test_cepstra_are_numpys_on_loud_and_on_quiet_speech(level_db):
    pulses = (np.arange(4000) % 131 == 0) + 0.02 * np.random.default_rng(0).standard_normal(4000)
    speech = lfilter([1], np.convolve([1, -1.8, 0.92], [1, -0.9, 0.85]), pulses)
    samples = (
        np.rint(speech / speech.std() * 10 ** (level_db / 20) * 2**15).astype(int).clip(-(2**15), 2**15 - 1)
    )
    emphasised = lfilter([1, -0.97], 1, samples / 2**15)
    frames = np.lib.stride_tricks.sliding_window_view(emphasised, 400)[::160] * get_window("hann", 400)
    powers = np.abs(np.fft.rfft(frames, 512) / 512) ** 2
    levels = 10 * np.log10(powers @ triangles(np.arange(257) * 16000 / 512, 40, 20, 7600).T)
    found = values(model_of(CEPSTRA), samples).reshape(-1, 13)
    assert np.abs(found - dct(levels, norm="ortho")[:, :13]).max() < 1.0


@pytest.mark.parametrize("order", ["natural", "bit-reversed"])
def test_mel_takes_the_positive_half_of_a_two_sided_spectrum_in_any_order(order):
    stages = [{"kind": "fft", "size": 64, "order": order}, {"kind": "matrix", "weights": "mel", "count": 5}]
    rows = words(15, 128, 2)
    model = model_of({"sample_rate": 8000, "input": {"type": "complex"}, "stage": stages})
    bins = np.fft.fft((rows @ [1, 1j]).reshape(2, 64)) / 64 / 2**15
    wanted = bins @ triangles(np.fft.fftfreq(64, 1 / 8000), 5, 0, 4000).T
    assert np.abs(values(model, rows).reshape(2, 5) - wanted).max() < 2**-14


def test_the_channels_of_each_bin_are_mixed():
    stages = [{"kind": "fft", "size": 16}, {"kind": "matrix", "weights": [[0.6, -0.3]]}]
    rows = words(16, 32, 2)
    found = values(model_of({"input": {"channels": 2}, "stage": stages}), rows).reshape(2, 9)
    assert np.abs(found - np.fft.rfft((rows @ [0.6, -0.3]).reshape(2, 16)) / 16 / 2**15).max() < 2**-14


def test_the_mixing_is_the_weights():
    block = model_of(lone([[0.5, -0.25]])).stages[0]
    gains, delays = kind_of(block).mixing(block)
    assert (gains.tolist(), delays.tolist()) == ([[0.5, -0.25]], [0])


@pytest.mark.parametrize("name", ["w.npy", "w.csv", "w.txt", "w.json"])
@pytest.mark.parametrize(
    "weights", [[[0.5, -0.25, 1.0], [0.0, 1.0, 2.0]], [[1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0.5, 0.25, 1]]]
)
def test_weights_come_from_a_file(tmp_path, name, weights):
    if name.endswith("npy"):
        np.save(tmp_path / name, weights)
    elif name.endswith("json"):
        (tmp_path / name).write_text(json.dumps(weights))
    else:
        np.savetxt(tmp_path / name, weights, "%g", delimiter="," if name.endswith("csv") else " ")
    (tmp_path / "mix.toml").write_text(f'[input]\nchannels = 3\n[matrix]\nweights = "{name}"\n')
    block = fir2hw.analyze(tmp_path / "mix.toml").block.stages[0]
    assert kind_of(block).mixing(block).gains.tolist() == weights


WIDE_POWERS = {"kind": "fft", "size": 32, "output": "power"}


@pytest.mark.parametrize(
    "spec",
    [
        lone(dense(3, 2), input={"type": "complex"}),
        lone(dense(9, 30), c={"optimize": "size"}),
        lone([[0.3] * 40 + [0] * 9 + [-0.7], [0] * 50, [0.1] * 50], input={"type": "complex"}),
        lone(dense(2, 9), fixed={"input_bits": 32, "output_bits": 32, "coefficient_bits": 32}),
        {"stage": [WIDE_POWERS, {"kind": "matrix", "weights": dense(3, 17)}], "fixed": {"input_bits": 24}},
        {"stage": [WIDE_POWERS, {"kind": "matrix", "weights": "dct", "coefficient_bits": 32}]},
        CEPSTRA,
    ],
)
def test_the_c_gives_the_models_integers(tmp_path, spec):
    assert passes_in_c(spec, tmp_path)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (lone([[1, 2]], 3), "3 channels, and a row of matrix.weights has 2"),
        (lone([[1, 2], [3]]), r"weights\[1\] .* equally long"),
        (lone([0.5, 0.5], 2), "double the brackets"),
        (lone([[0, 0]]), "every output would be 0"),
        (lone([[1]] * 65), "65 channels, past the limit"),
        (lone("mell", 1), 'did you mean "mel"'),
        ({"matrix": {"weights": [[1]], "count": 3}}, 'count = 3: only weights = "mel" or "dct"'),
        ({"matrix": {"weights": "dct", "count": 3}}, "has only 1 rows"),
        ({"stage": [POWERS, MEL]}, "needs the input's rate"),
        ({"sample_rate": 16000, "stage": [MEL]}, "no bins of frequency"),
        ({"sample_rate": 16000, "stage": [POWERS, MEL, MEL]}, "no bins of frequency"),
        ({"sample_rate": 16000, "stage": [POWERS, MEL], "input": {"channels": 2}}, "takes the bins of one"),
        ({"sample_rate": 8000, "stage": [POWERS, MEL]}, "highest = .* the bins end at 4 kHz"),
        ({"sample_rate": 16000, "stage": [POWERS, MEL | {"count": 200}]}, "catches no bin"),
        ({"sample_rate": 16000, "stage": [POWERS, MEL | {"lowest": 7700}]}, "must be below 7.6 kHz"),
    ],
)
def test_a_wrong_matrix_is_refused_with_the_way_out(spec, message):
    with pytest.raises(InputError, match=message):
        model_of(spec)
