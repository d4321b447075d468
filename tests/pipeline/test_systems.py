"""Whole systems with their default widths, against numpy and scipy on realistic signals."""

import numpy as np
import pytest
from scipy import fft, signal

from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from tests.rows_support import model_of, values
from tests.support import EXAMPLES, ROOT

SYSTEMS = ROOT.parent / "shared" / "systems"


def system(name):
    if not SYSTEMS.is_dir():
        pytest.skip("the folder of systems is absent")
    return link(load_spec(SYSTEMS / f"{name}.toml")).pipeline


def converted(exact, bits, level_db=None):
    """The words of a converter, and their values."""
    scale = 1 if level_db is None else 10 ** (level_db / 20) / exact.std()
    words = np.round(exact * scale * 2 ** (bits - 1)).astype(np.int64)
    return words, words / 2 ** (bits - 1)


def frames_of(samples, length, hop):
    return np.lib.stride_tricks.sliding_window_view(samples, length, axis=0)[::hop]


def through_built_filters(stages, samples):
    """The taps are the designer's choice within the bands, so they are taken as they were built."""
    for stage in stages:
        taps = np.array(stage.coefficients) / 2.0**stage.coefficient_fraction_bits
        assert taps.sum() == pytest.approx(1, abs=0.02)
        samples = signal.upfirdn(taps, samples, 1, stage.decimate, axis=0)[
            : -(-len(samples) // stage.decimate)
        ]
    return samples


def vowel(rate):
    """Pulses at a falling pitch, and some breath, through three formants."""
    time = np.arange(rate // 2) / rate
    source = np.diff(np.floor(np.cumsum(140 - 60 * time) / rate), prepend=0)
    source = signal.lfilter(
        [1], [1, -0.9], source - source.mean() + 0.01 * np.random.default_rng(0).normal(size=len(time))
    )
    for centre, width in ((700, 90), (1200, 110), (2600, 170)):
        radius = np.exp(-np.pi * width / rate)
        source = signal.lfilter([1], [1, -2 * radius * np.cos(2 * np.pi * centre / rate), radius**2], source)
    return source * np.sin(2 * np.pi * time) ** 0.5


def cepstra(frames, size, rate, edges, bands, count):
    mels = np.linspace(*(2595 * np.log10(1 + np.array(edges) / 700)), bands + 2)
    corners, bins = 700 * (10 ** (mels / 2595) - 1), np.fft.rfftfreq(size, 1 / rate)
    triangles = np.array([np.interp(bins, corners[k : k + 3], [0, 1, 0]) for k in range(bands)])
    powers = np.abs(np.fft.rfft(frames, size) / size) ** 2 @ triangles.T
    return fft.dct(10 * np.log10(powers), norm="ortho")[:, :count]


@pytest.mark.parametrize("level_db", [-20, -50])
def test_the_cepstra_of_the_example(level_db):
    words, x = converted(vowel(8000), 16, level_db)
    wanted = cepstra(
        frames_of(x, 200, 100) * signal.get_window("hamming", 200), 256, 8000, (64, 4000), 23, 12
    )
    got = values(link(load_spec(EXAMPLES / "mel_cepstra.toml")).pipeline, words).reshape(-1, 12)
    assert got == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize(("level_db", "error"), [(-20, 0.2), (-50, 0.1)])
def test_keyword_features(level_db, error):
    """In loud speech, the error of 16-bit twiddles shows in the bands that are 70 dB below the formants."""
    words, x = converted(vowel(16000), 16, level_db)
    frames = frames_of(signal.lfilter([1, -0.97], 1, x), 400, 160) * signal.get_window("hann", 400)
    got = values(system("keyword_features"), words).reshape(-1, 13)
    assert got == pytest.approx(cepstra(frames, 512, 16000, (20, 7600), 40, 13), abs=error)


@pytest.mark.parametrize("level_db", [-20, -50])
def test_envelope_spectrum(level_db):
    """A fault strikes a resonance at 8 kHz, 107 times a second."""
    model, time = system("envelope_spectrum"), np.arange(16 * 4608) / 51200
    ringing = np.exp(-900 * (time % (1 / 107))) * np.sin(2 * np.pi * 8100 * time)
    words, x = converted(ringing + 0.05 * np.random.default_rng(0).normal(size=len(time)), 16, level_db)
    filters = [stage for stage in model.stages if stage.kind == "fir"]
    envelope = np.abs(through_built_filters(filters, x * np.exp(-2j * np.pi * 8000 * time)))
    blocked = signal.lfilter(*signal.butter(1, 2, "highpass", fs=3200), envelope)
    powers = np.abs(np.fft.rfft(frames_of(blocked, 1024, 512) * signal.get_window("hann", 1024)) / 1024) ** 2
    wanted, got = 10 * np.log10(powers.mean(axis=0)), values(model, words)[:, 0]
    assert np.argmax(got[8:]) + 8 == round(107 / 3.125)
    assert got[:385] == pytest.approx(wanted[:385], abs=0.1)


@pytest.mark.parametrize("level_db", [-20, -90])
def test_sound_meter(level_db):
    model = system("sound_meter")
    words, x = converted(
        signal.lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=24000)), 24, level_db
    )
    # IEC 61672's A-weighting, applied to the spectrum.
    squares = np.fft.rfftfreq(len(x), 1 / 48000) ** 2
    weights = 12194**2 * squares**2 / (squares + 20.6**2) / (squares + 12194**2)
    weights *= 10 ** (2 / 20) / np.sqrt((squares + 107.7**2) * (squares + 737.9**2))
    slow = through_built_filters([stage for stage in model.stages if stage.kind == "fir"], x)
    branches = [
        np.fft.irfft(np.fft.rfft(x) * weights),
        signal.sosfilt(signal.butter(3, [2818, 5623], "bandpass", fs=48000, output="sos"), x),
        signal.sosfilt(signal.butter(3, [89, 178], "bandpass", fs=1000, output="sos"), slow),
    ]
    wanted = np.column_stack([10 * np.log10((one.reshape(4, -1) ** 2).mean(axis=1)) for one in branches])
    assert (np.abs(values(model, words) - wanted).max(axis=0) < [0.15, 0.02, 0.02]).all()


def test_microphone_array():
    """A tone from the side that the delays steer to adds up in phase."""
    model, time = system("microphone_array"), np.arange(64 * 300)[:, None] / 3.072e6
    exact = 0.4 * np.sin(2 * np.pi * 3000 * (time + np.arange(0, 16, 2) / 48000))
    bits = np.diff(np.floor(np.cumsum((exact + 1) / 2, axis=0)), axis=0, prepend=0).astype(np.int64)
    filtered = through_built_filters([stage for stage in model.stages if stage.kind == "fir"], 2.0 * bits - 1)
    wanted = sum(np.pad(filtered[:, k], (2 * k, 0))[:300] for k in range(8)) / 8
    got = values(model, np.packbits(bits, axis=0))[:, 0]
    assert got[100:] == pytest.approx(wanted[100:], abs=2**-14)
    assert got[108:].std() == pytest.approx(0.4 / np.sqrt(2), rel=0.02)


def test_spectrometer():
    """Quiet noise in each input, and a weak source that both see, a sample apart."""
    rng, count = np.random.default_rng(0), 1024 * 32
    source = rng.normal(size=count + 1)
    words, x = converted(
        np.column_stack([source[1:], source[:-1]]) / 3 + rng.normal(size=(count, 2)), 14, -40
    )
    taps = signal.firwin(4096, 1 / 1024, window="hann")
    folded = (
        (frames_of(np.pad(x, ((4095, 0), (0, 0))), 4096, 1024)[:32] * taps[::-1])
        .reshape(32, 2, 4, 1024)
        .sum(axis=2)
    )
    a, b = np.fft.rfft(folded).swapaxes(0, 1)
    wanted = np.stack([a * a.conj(), b * b.conj(), a * b.conj()], axis=-1).reshape(2, 16, -1).mean(axis=1)
    got = values(system("spectrometer"), words).reshape(2, -1)
    assert np.abs(got - wanted).max() < 0.01 * np.abs(wanted).mean()


def test_a_meter_of_thirty_third_octaves():
    centres = 1000 * 10 ** (np.arange(-17, 13) / 10)
    edges = [[centre * 10**-0.05, centre * 10**0.05] for centre in centres.tolist()]
    band = {"kind": "iir", "source": "input", "type": "bandpass", "order": 3}
    stages = [band | {"name": f"band{k}", "cutoff": cutoff} for k, cutoff in enumerate(edges)]
    stages.append(
        {"kind": "level", "source": [one["name"] for one in stages], "output": "db", "average": 12000}
    )
    words, x = converted(np.random.default_rng(0).normal(size=24000), 16, -30)
    bands = [
        signal.sosfilt(signal.butter(3, cutoff, "bandpass", fs=48000, output="sos"), x) for cutoff in edges
    ]
    wanted = 10 * np.log10((np.reshape(bands, (30, 2, -1)) ** 2).mean(axis=2)).T
    assert values(model_of({"sample_rate": 48000, "stage": stages}), words) == pytest.approx(wanted, abs=0.1)
