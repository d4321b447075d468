"""Spectra from specs, against numpy, scipy and plain integers."""

import math
import random

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.errors import InputError
from tests.fft_support import fft_block, plain_fft
from tests.spectrum_support import block_of, fft_spec


def noise(count, bits=16, level=0.5, seed=0):
    return np.round(np.random.default_rng(seed).uniform(-level, level, count) * 2 ** (bits - 1)).astype(
        np.int64
    )


def values_of(block, words):
    return block.run(words).reshape(-1, block.output.frame_size) / 2.0**block.output_fraction_bits


def sqnr_db(exact, got):
    return 10 * math.log10(np.sum(abs(exact) ** 2) / np.sum(abs(got - exact) ** 2))


@pytest.mark.parametrize("seed", range(40))
def test_a_real_transform_gives_the_integers_that_the_manual_states(seed):
    rng = random.Random(seed)
    gives_real, bits = seed % 2 == 1, rng.choice([3, 12, 16, 16, 24])
    scaling = rng.choice(["per-stage", "none", "per-stage" if gives_real else "block"])
    block = fft_block(
        rng.choice([16, 32, 64] if scaling == "block" else [8, 16, 32]),
        hann=not gives_real and rng.random() < 0.4,
        is_complex=gives_real,
        gives_real=gives_real,
        direction="inverse" if gives_real else "forward",
        algorithm=rng.choice(["dit", "dif"]),
        scaling=scaling,
        input_bits=bits,
        output_bits=max(rng.choice([8, 15, 16, 18, 31]), bits * (scaling == "block")),
        twiddle_bits=rng.choice([5, 16, 16, 30]),
    )
    most = 2 ** (bits - 1)
    for _ in range(4):
        frame = [
            rng.choice([most - 1, -most, rng.randrange(-most, most)]) for _ in range(block.input.frame_size)
        ]
        stream = block.stream()
        assert (stream.push(np.array(frame)).tolist(), *stream.exponents) == plain_fft(block, frame)


@pytest.mark.parametrize("scaling", ["per-stage", "none", "block"])
@pytest.mark.parametrize("size", [64, 1024])
def test_a_real_transform_is_nearly_as_accurate_as_the_complex_one(size, scaling):
    words, qualities = noise(16384, level=0.7), []
    exact = np.fft.rfft(words.reshape(-1, size) / 32768) / size
    for real in (True, False):
        block = block_of(fft_spec(size, real=real, scaling=scaling))
        stream = block.stream()
        outputs = stream.push(words if real else np.column_stack([words, 0 * words]).reshape(-1))
        qualities.append(sqnr_db(exact, block.spectra(outputs, stream.exponents)[:, : size // 2 + 1]))
    assert qualities[0] > max(qualities[1] - 2, 57 - 2.5)


@pytest.mark.parametrize(
    "keys", [{}, {"scaling": "none"}, {"direction": "inverse", "output": "real"}], ids=str
)
def test_the_theory_of_a_real_transform_is_near_its_measured_noise(keys):
    spec = fft_spec(256, real="direction" not in keys, **keys)
    figures = fir2hw.analyze(spec).figures["accuracy"]["noise"]
    assert figures["sqnr_db"] == pytest.approx(figures["theory_db"], abs=1)


def test_an_inverse_after_a_real_transform_gives_the_samples_back():
    stages = [
        {"kind": "fft", "size": 64, "scaling": "none"},
        {"kind": "fft", "size": 64, "direction": "inverse"},
    ]
    block, words = block_of({"stage": stages, "fixed": {"output_bits": 23}}), noise(640)
    assert not block.output.is_complex
    assert np.abs(values_of(block, words).reshape(-1) * 32768 - words).max() <= 2


@pytest.mark.parametrize("name", ["blackman-harris", "flat-top", "nuttall"])
def test_a_window_is_scipys(name):
    weights = block_of(fft_spec(64, window=name)).stages[0].weighting.whole_window
    assert np.abs(weights - 16384 * signal.get_window(name.replace("-", ""), 64)).max() <= 0.5001


def test_a_window_may_be_a_list_or_a_file_of_fractions_or_words(tmp_path):
    fractions = [0, 0.25, 0.75, 1, -0.5, 0.125, 0, 0]
    (tmp_path / "mine.txt").write_text("\n".join(map(str, fractions)))
    (tmp_path / "spec.toml").write_text('[fft]\nsize = 8\nwindow = "mine.txt"\n')
    specs = [
        tmp_path / "spec.toml",
        fft_spec(8, window=fractions),
        fft_spec(8, window=[int(w * 256) for w in fractions]),
    ]
    assert {block_of(spec).stages[0].window for spec in specs} == {tuple(int(w * 16384) for w in fractions)}


@pytest.mark.parametrize("bits", [8, 16, 28])
def test_levels_follow_from_the_complex_bins(bits):
    words = np.concatenate([noise(128, bits, 1, shift) >> shift for shift in range(bits)])
    fixed = {"input_bits": bits, "output_bits": bits}

    def levels_and_powers(form, fixed):
        block = block_of(fft_spec(64, output=form, fixed=fixed))
        bins = block.stages[0].transform.run(words).reshape(-1, 2).tolist()
        return block, [re * re + im * im for re, im in bins]

    block, powers = levels_and_powers("magnitude", fixed)
    assert np.abs(block.run(words) - np.sqrt(np.array(powers, dtype=float))).max() <= 0.5
    block, powers = levels_and_powers("db", {"input_bits": bits})
    exact = 10 * np.log10(np.maximum(powers, 1) / 4.0 ** block.stages[0].bare.output_fraction_bits)
    assert np.abs(values_of(block, words).ravel() - exact).max() < 0.01
    block, powers = levels_and_powers("power", {"input_bits": bits})
    assert block.run(words).tolist() == powers


@pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])
@pytest.mark.parametrize("hop, average", [(128, 7), (96, 4), (256, 3)])
def test_an_average_with_the_reported_factor_is_scipys_welch(real, hop, average):
    spec = fft_spec(256, real=real, window="hann", hop=hop, average=average) | {"sample_rate": "48 kHz"}
    analysis = fir2hw.analyze(spec)
    words = noise((256 + (average - 1) * hop) * (1 if real else 2))
    samples = words / 32768 if real else (words / 32768).view(complex)
    hertz, density = signal.welch(samples, 48000, "hann", 256, 256 - hop, detrend=False, return_onesided=real)
    scale = analysis.figures["scale"]
    (got,) = values_of(analysis.block, words) * scale["density_factor"]
    assert scale["bin_hz"] == hertz[1]
    assert got[1:-1] == pytest.approx(density[1:-1], rel=0.02)


@pytest.mark.parametrize("hop", [1, 5, 16, 23])
def test_frames_start_a_hop_apart_however_the_signal_is_cut(hop):
    words, block = noise(150), block_of(fft_spec(16, real=True, hop=hop))
    frames = [words[start : start + 16] for start in range(0, 135, hop)]
    stream, outputs = block.stream(), []
    for end in range(3, 151, 3):
        outputs += stream.push(words[end - 3 : end]).tolist()
        assert len(outputs) == block.outputs_due(end)
    assert outputs == block_of(fft_spec(16, real=True)).run(np.concatenate(frames)).tolist()


def test_a_converters_tone_reads_at_its_amplitude_above_the_reported_floor():
    spec = fft_spec(
        1024, real=True, encoding="unsigned", window="hann", output="magnitude", fixed={"input_bits": 12}
    )
    analysis = fir2hw.analyze(spec)
    words = np.round(2048 + 1500 * np.cos(2 * np.pi * 101 * np.arange(1024) / 1024 + 1)).astype(np.int64)
    scale = analysis.figures["scale"]
    (amplitudes,) = values_of(analysis.block, words) * scale["amplitude_factor"]
    assert amplitudes[101] == pytest.approx(1500 / 2048, abs=2e-4)
    exact = 2048 + 1500 * np.cos(2 * np.pi * 0.1237 * np.arange(8192) + 1) + noise(8192) / 100
    spec["fft"]["output"] = "complex"
    bins = values_of(block_of(spec), np.round(exact).astype(np.int64)).view(complex)
    errors = bins - np.fft.rfft((exact.reshape(8, -1) / 2048 - 1) * signal.get_window("hann", 1024)) / 1024
    floor = 10 ** (scale["floor_db"] / 10) + 10 ** (scale["input_floor_db"] / 10)
    assert np.mean(abs(errors * scale["amplitude_factor"]) ** 2) == pytest.approx(floor, rel=0.3)


@pytest.mark.parametrize(
    "spec, words",
    [
        (fft_spec(16, average=4, output="complex"), "an average is one of power"),
        (fft_spec(16, direction="inverse", output="db"), "gives samples, not levels"),
        (fft_spec(16, output="real"), 'set input.type = "real"'),
        (fft_spec(16, real=True, direction="inverse"), 'fft.output = "real"'),
        (fft_spec(16, window=[1, 1]), "has 2 weights, and a frame has 16"),
        (fft_spec(8, window=[1.5] * 8), "reaches 1.5"),
        (fft_spec(8, window=[0] * 8), "would pass no tone"),
        (fft_spec(16, hop=4, verilog={"clocks_per_sample": 2}), "take 4 clocks a sample"),
        (
            fft_spec(16, direction="inverse", output="real", verilog={"samples_per_clock": 4}),
            "takes a bin in two clocks",
        ),
        (fft_spec(16, verilog={"samples_per_clock": 9}), "takes at most 8"),
    ],
)
def test_what_cannot_be_built_is_refused_with_a_way_out(tmp_path, spec, words):
    with pytest.raises(InputError, match=words):
        fir2hw.build(spec, tmp_path / "out", verify=False)
