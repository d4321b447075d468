"""With its widths left open, a transform gives numpy's result wherever that fits its output."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import fir2hw
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.load import load_spec
from tests.spectrum_support import block_of, channelizer_spec, fft_spec
from tests.support import EXAMPLES, missing, need

SPEECH = Path("/usr/share/sounds/alsa/Front_Center.wav")
LOUD = 10 ** (-1 / 20)
HANN_256 = {"kind": "fft", "size": 256, "window": "hann"}
TAPS = [-0.125, 0.3125, 0.625, 0.3125, -0.125]  # exact in any width, and with a worst gain of 1.5


def words_of(values, bits=16):
    parts = np.asarray(values).view(float)
    return np.clip(np.round(parts * 2 ** (bits - 1)), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1).astype(
        np.int64
    )


def values_of(block, words):
    """A row for each frame, in fractions of full scale."""
    values = block.run(words) / 2.0 ** block.fields()["output_fraction_bits"]
    return (values.view(complex) if block.output.is_complex else values).reshape(-1, block.output.frame)


def square(cycles, count):
    """Both parts are always at full scale."""
    return np.sign(np.exp(1j * (2 * np.pi * cycles * np.arange(count) + 0.3)).view(float)).view(complex)


def spectra(samples, size, window="boxcar", hop=None):
    frames = np.lib.stride_tricks.sliding_window_view(samples, size)[:: hop or size]
    transform = np.fft.fft if np.iscomplexobj(samples) else np.fft.rfft
    return transform(frames * signal.get_window(window, size)) / size


def largest_error(got, exact, block):
    """In output LSBs, against the exact result saturated to the output's word."""
    step, top = 2.0**-block.output.fraction_bits, 2.0**block.output.headroom
    wanted = np.clip(np.ascontiguousarray(exact).view(float), -top, top - step)
    return np.abs(got.view(float) - wanted).max() / step


def quick(spec):
    return analysis_of(load_spec(spec), Request(quick=True))


def db(power):
    return 10 * np.log10(power)


WIDTHS = pytest.mark.parametrize("bits", [16, 18, 32])
ALGORITHMS = pytest.mark.parametrize("algorithm", ["dit", "dif"])


def widths(bits):
    return {"input_bits": bits, "output_bits": bits, "twiddle_bits": min(bits + 2, 32)}


@WIDTHS
@ALGORITHMS
@pytest.mark.parametrize("real, size, cycles, level", [(True, 64, 14, LOUD), (False, 256, 33.4, 1)])
def test_a_loud_square_wave_does_not_clip_in_the_passes(real, size, cycles, level, algorithm, bits):
    block = block_of(fft_spec(size, real=real, algorithm=algorithm, fixed=widths(bits)))
    wave = level * square(cycles / size, size)
    words = words_of(wave.imag.copy() if real else wave, bits)
    samples = words / 2.0 ** (bits - 1)
    exact = spectra(samples if real else samples.view(complex), size)
    assert 0.54 < np.abs(exact.view(float)).max() < 1
    assert largest_error(values_of(block, words), exact, block) < 3
    assert block.stages[0].work_bits == bits


@WIDTHS
@ALGORITHMS
def test_an_inverse_to_real_samples_takes_bins_at_full_scale(algorithm, bits):
    block = block_of(
        fft_spec(64, direction="inverse", output="real", algorithm=algorithm, fixed=widths(bits))
    )
    words = words_of(np.concatenate([square(k / 64 + 0.005, 33) for k in range(64)]), bits)
    exact = np.fft.irfft((words / 2.0 ** (bits - 1)).view(complex).reshape(64, 33))
    assert largest_error(values_of(block, words), exact, block) < 3


@WIDTHS
@pytest.mark.parametrize("size", [8, 16, 32, 256])
def test_a_tunable_fft_does_not_clip_at_any_size(size, bits):
    stream = block_of(fft_spec(256, tunable=True, fixed=widths(bits))).stream()
    stream.set("size", size)
    words = words_of(square(0.1305, 1024), bits)
    exact = spectra(words.astype(float).view(complex), size).view(float).ravel()
    assert np.abs(stream.push(words) - np.clip(exact, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)).max() < 3


@pytest.mark.parametrize("bits", [8, 16, 18])
def test_with_no_scaling_a_narrow_output_saturates_only_its_own_bins(bits):
    block = block_of(fft_spec(64, scaling="none", fixed={"input_bits": 14, "output_bits": bits}))
    words = words_of(square(5.3 / 64, 64), 14)
    exact = 64 * spectra((words / 2.0**13).view(complex), 64)
    assert np.abs(exact).max() > 2.0**block.output.headroom
    assert largest_error(values_of(block, words), exact, block) < 12


@pytest.mark.parametrize("c", [{}, {"cpu": "cortex-m4"}], ids=str)
def test_a_lowpass_overshoots_into_an_fft(c):
    stages = [{"type": "lowpass", "cutoff": 4000, "taps": 63}, HANN_256]
    block = block_of({"sample_rate": 48000, "stage": stages, "c": c})
    words = words_of(LOUD * square(1 / 16, 768).imag.copy())
    filtered = signal.lfilter(signal.firwin(63, 4000, fs=48000), 1, words / 32768)
    got = values_of(block, words)
    assert filtered.max() > 1.08 and (block.output.bits, block.output.fraction_bits) == (16, 15)
    assert largest_error(got, spectra(filtered, 256, "hann"), block) < 3
    assert db(np.abs(got[2, [48, 80]]).max() ** 2 + 1e-20) < -80


def test_a_highpass_overshoots_into_an_fft():
    stages = [{"kind": "iir", "type": "highpass", "cutoff": 200, "order": 2}, HANN_256]
    keys = {"input": {"encoding": "unsigned"}, "fixed": {"input_bits": 12}}
    block = block_of({"sample_rate": 48000, "stage": stages, **keys})
    words = words_of(np.where(np.arange(2048) % 20 < 2, LOUD, -LOUD), 12)
    filtered = signal.lfilter(*signal.butter(2, 200, "highpass", fs=48000), words / 2048)
    got, exact = values_of(block, words + 2048)[4:], spectra(filtered, 256, "hann")[4:]
    assert filtered.max() > 1.5 and (block.output.bits, block.output.fraction_bits) == (16, 15)
    assert largest_error(got, exact, block) < 4


def channels(block, samples):
    taps, count = np.ldexp(block.coefficients, -block.fraction_bits), block.count
    mixed = samples * np.exp(-2j * np.pi * np.outer(np.arange(count), np.arange(len(samples))) / count)
    return signal.lfilter(taps, 1, mixed)[:, :: block.hop].T


@pytest.mark.parametrize("after", [[], [{"kind": "gain", "gain": 0.25}]], ids=["last", "inner"])
def test_a_channelizer_takes_and_gives_words_above_full_scale(after):
    bank = {"kind": "channelizer", **channelizer_spec(8)["channelizer"]}
    block = block_of({"input": {"type": "complex"}, "stage": [{"kind": "gain", "gain": 3}, bank, *after]})
    words = words_of(LOUD * square(0.13, 512))
    exact = channels(block.stages[1], 3 * (words / 32768).view(complex))
    assert np.abs(exact).max() > 3 and (block.output.bits, block.output.fraction_bits) == (16, 15)
    assert largest_error(values_of(block, words), exact / (4 if after else 1), block) < 3


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("forward, inverse", [("per-stage", "none"), ("none", "per-stage")])
def test_a_round_trip_is_within_one_lsb(forward, inverse, kind):
    stages = [
        {"kind": "fft", "size": 512, "scaling": forward},
        {"kind": "fft", "size": 512, "scaling": inverse, "direction": "inverse"},
    ]
    block = block_of({"input": {"type": kind}, "stage": stages})
    words = np.round(np.random.default_rng(0).normal(0, 3000, 4096)).astype(np.int64)
    assert block.output_fraction_bits == 15 and np.sqrt(np.mean((block.run(words) - words) ** 2)) < 1


def test_the_word_before_an_unscaled_fft_is_not_coarsened_by_a_small_gain_after_it():
    stages = [{"coefficients": TAPS}, {"kind": "fft", "size": 256, "scaling": "none"}]
    block = block_of({"stage": [*stages, {"kind": "gain", "gain": 1 / 256}]})
    words = words_of(np.random.default_rng(0).normal(0, 0.1, 1024))
    assert (
        largest_error(values_of(block, words), spectra(signal.lfilter(TAPS, 1, words / 32768), 256), block)
        < 1
    )


@pytest.mark.parametrize("form", ["power", "db", "magnitude"])
def test_an_average_of_a_converters_noise_reads_its_floor(form):
    keys = {"window": "blackman-harris", "average": 16, "output": form}
    block = block_of(fft_spec(4096, fixed={"input_bits": 14}, **keys))
    words = np.round(np.random.default_rng(0).normal(0, 2.5, 2 * 16 * 4096)).astype(np.int64)
    exact = np.mean(np.abs(spectra((words / 8192).view(complex), 4096, "blackmanharris")) ** 2, axis=0)
    (got,) = values_of(block, words)
    levels = got if form == "db" else db(got if form == "power" else got**2)
    assert db(exact.mean()) == pytest.approx(-109, abs=0.5)
    assert np.abs(levels - db(exact)).max() < (0.3 if form == "magnitude" else 0.2)


@pytest.mark.parametrize("before", [[], [{"coefficients": TAPS}]], ids=["alone", "filtered"])
def test_a_quiet_power_spectrum_is_numpys_on_a_named_core(before):
    stages = [*before, {"kind": "fft", "size": 512, "hop": 320, "window": "hann", "output": "power"}]
    block = block_of({"input": {"type": "real"}, "stage": stages, "c": {"cpu": "cortex-m4"}})
    shaped = signal.lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=16000))
    words = words_of(10 ** (-50 / 20) * shaped / shaped.std())
    exact = np.abs(spectra(signal.lfilter(TAPS if before else [1], 1, words / 32768), 512, "hann", 320)) ** 2
    # The filter has a zero near Nyquist, where nothing but the roundings is left.
    assert np.abs(db(values_of(block, words).mean(axis=0) / exact.mean(axis=0)))[:180].max() < 0.1


def test_a_power_of_32_bits_has_30_fraction_bits():
    block = block_of(fft_spec(64, output="power", fixed={"output_bits": 32}))
    assert (block.output.bits, block.fields()["output_fraction_bits"]) == (32, 30)
    assert block.run(np.tile([12288, -4096], 64))[:2].tolist() == [12288**2 + 4096**2, 0]


def noise_db(spec):
    """The error against numpy of a gain and then a complex FFT of 64 points."""
    block, words = block_of(spec), words_of(np.random.default_rng(0).uniform(-0.1, 0.1, 32768))
    gain = spec["stage"][0]["gain"]
    return db(
        np.mean(np.abs(values_of(block, words) - spectra(gain * (words / 32768).view(complex), 64)) ** 2)
    )


@pytest.mark.parametrize("gain, work_bits", [(1.9, 16), (9, 20)])
def test_a_core_narrows_the_passes_only_within_10_db_and_says_so(gain, work_bits):
    spec = {
        "input": {"type": "complex"},
        "stage": [{"kind": "gain", "gain": gain}, {"kind": "fft", "size": 64}],
    }
    named = spec | {"c": {"cpu": "cortex-m4"}}
    result, added = quick(named), noise_db(named) - noise_db(spec)
    assert result.block.stages[1].work_bits == work_bits
    assert added < 10 and result.figures.get("narrowing_db", 0) == pytest.approx(added, abs=0.7)
    assert ("narrows the passes of stage2 to 16 bits" in result._repr_html_()) == (work_bits == 16)


STATED = [
    {"size": 64},
    {"size": 256, "window": "hamming", "algorithm": "dif"},
    {"size": 128, "scaling": "none", "window": "hann"},
    {"size": 64, "window": "hann", "output": "power"},
    {"size": 32, "output": "magnitude"},
]


@pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])
@pytest.mark.parametrize("bits, c", [(16, {}), (12, {"cpu": "cortex-m4"}), (24, {})], ids=str)
@pytest.mark.parametrize("keys", STATED, ids=str)
def test_the_stated_error_bounds_the_error_against_numpy(keys, bits, c, real):
    fixed = {"input_bits": bits} | ({"output_bits": 24} if bits == 24 else {})
    stages = [{"coefficients": TAPS}, {"kind": "fft", **keys}]
    result = quick(
        {"input": {"type": "real" if real else "complex"}, "stage": stages, "fixed": fixed, "c": c}
    )
    block, stated, size = result.block, result.figures["signal"]["error"], keys["size"]
    step = 2.0**-block.output_fraction_bits
    random, times = np.random.default_rng(0), np.arange(4096)
    for wave in (
        random.normal(0, 2.5 / 2 ** (bits - 1), 8192).view(complex),
        0.8 * np.exp(2j * np.pi * 0.1237 * times),
        (times > 1111) * (0.7 - 0.7j),
        0.6 * square(0.0417, 4096),
        random.choice([-1.0, 1.0], 8192).view(complex),
    ):
        words = words_of(wave.real.copy() if real else wave, bits)
        samples = words / 2.0 ** (bits - 1)
        filtered = signal.lfilter(TAPS, 1, samples if real else samples.view(complex))
        exact = spectra(filtered, size, keys.get("window", "boxcar")) * (size if "scaling" in keys else 1)
        got = values_of(block, words)
        if "output" in keys:
            errors = (np.sqrt(got) if keys["output"] == "power" else got) - np.abs(exact)
        else:
            top = 2.0**block.output.headroom
            errors = got.view(float) - np.clip(exact.view(float), -top, top - step)
        errors = errors[np.abs(exact) < 1] if "output" in keys else errors
        assert np.abs(errors).max() <= stated["largest"]
        assert db(np.mean(errors**2)) < stated["total_db"] + 0.5


def test_a_clipped_recording_gives_numpys_spectra_through_the_sensor_example(tmp_path):
    need("cc")
    if not SPEECH.exists():
        missing("alsa-utils")
    built = fir2hw.build(EXAMPLES / "sensor_spectrum.toml", tmp_path, target="c")
    speech = np.clip(12 * wavfile.read(SPEECH)[1][:16384].astype(np.int64), -32768, 32767)
    x = signal.sosfilt(built.figures["stages"][0]["sections"], speech / 32768)
    for stage in built.block.stages[1:-1]:
        taps = np.ldexp(stage.coefficients, -stage.coefficient_fraction_bits)
        x = signal.upfirdn(taps, x, 1, stage.decimate)
    assert np.mean(np.abs(speech) >= 32767) > 0.1 and np.abs(x).max() > 1.2
    got = fir2hw.run(tmp_path, speech, "c").astype(float).view(complex).reshape(4, 257)
    assert np.abs(got - 32768 * spectra(x[:2048], 512, "hann")).max() < 3
