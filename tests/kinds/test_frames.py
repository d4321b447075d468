"""Transforms and channelizers of several channels, of short frames and of one side, against numpy and scipy."""

import numpy as np
import pytest
from scipy.signal import firwin, get_window

import fir2hw
from tests.rows_support import model_of, passes_in_c, values, words


def frames_of(signal, length, hop):
    """Indexed [frame, sample, channel]."""
    return np.lib.stride_tricks.sliding_window_view(signal, length, axis=0)[::hop].swapaxes(1, 2)


def assert_close(model, samples, wanted, steps):
    error = values(model, samples).reshape(wanted.shape) - wanted
    assert np.abs(error).max() <= steps * 2.0**-model.output.fraction_bits


SHORT = {"size": 64, "window": "hann", "window_length": 50, "hop": 20}


@pytest.mark.parametrize("channels", [1, 3])
def test_a_short_frame_is_windowed_and_then_padded_with_zeros(channels):
    model, samples = (
        model_of({"input": {"channels": channels, "type": "real"}, "fft": SHORT}),
        words(16, 400, channels),
    )
    windowed = frames_of(samples / 2**15, 50, 20) * get_window("hann", 50)[:, None]
    assert_close(model, samples, np.fft.rfft(windowed, 64, axis=1) / 64, 3)


def test_each_channel_has_its_own_mean_power():
    spec = {"input": {"channels": 2, "type": "complex"}, "fft": {"size": 16, "output": "db", "average": 4}}
    samples = words(16, 256, 4) >> np.array([1, 1, 6, 6])
    spectra = np.fft.fft((samples / 2**15).view(complex).reshape(-1, 4, 16, 2), axis=2) / 16
    assert_close(model_of(spec), samples, 10 * np.log10((np.abs(spectra) ** 2).mean(axis=1)), 4)


@pytest.mark.parametrize("quieter_bits", [0, 10])
def test_a_block_scaled_stage_gives_the_dft_itself(quieter_bits):
    stages = [{"kind": "fft", "size": 64, "scaling": "block"}, {"kind": "level", "output": "db"}]
    model, samples = (
        model_of({"input": {"type": "complex"}, "stage": stages}),
        words(16, 256, 2) >> quieter_bits,
    )
    spectra = np.fft.fft((samples / 2**15).view(complex).reshape(-1, 64))
    # The input's own rounding puts 3 of its steps, rms, into each bin.
    assert 10 ** (values(model, samples).reshape(-1, 64) / 20) == pytest.approx(
        np.abs(spectra), rel=2e-3, abs=2**-14
    )


def test_a_tunable_size_can_end_a_pipeline():
    stages = [{"kind": "gain", "gain": 0.5}, {"kind": "fft", "name": "bins", "size": 64, "tunable": True}]
    model, samples = model_of({"input": {"type": "complex"}, "stage": stages}), words(16, 64, 2)
    stream = model.stream()
    stream.set("bins_size", 16)
    got = (stream.push(samples.reshape(-1)) / 2.0**model.output.fraction_bits).view(complex)
    wanted = np.fft.fft((samples / 2**16).view(complex).reshape(-1, 16)) / 16
    assert np.abs(got - wanted.reshape(-1)).max() < 2**-14


def channels_of(signal, taps, count):
    """Each channel mixed to 0, filtered and decimated. Indexed [frame, bin, channel]."""
    turns = np.exp(-2j * np.pi * np.outer(np.arange(count), np.arange(len(signal))) / count)
    filtered = [[np.convolve(turn * one, taps)[: len(one) : count] for one in signal.T] for turn in turns]
    return np.array(filtered).transpose(2, 0, 1)


TAPS = firwin(64, 1 / 16, window="hann")
PROTOTYPES = {
    "given": {"coefficients": TAPS.tolist()},
    "window": {"taps": 64, "method": "window", "window": "hann"},
}


@pytest.mark.parametrize("one_sided", [False, True])
@pytest.mark.parametrize("prototype", PROTOTYPES)
def test_a_channelizer_of_two_real_channels(prototype, one_sided):
    table = {"count": 16, "one_sided": one_sided, **PROTOTYPES[prototype]}
    model, samples = (
        model_of({"input": {"channels": 2, "type": "real"}, "channelizer": table}),
        words(15, 320, 2),
    )
    assert_close(model, samples, channels_of(samples / 2**15, TAPS, 16)[:, : 9 if one_sided else 16], 3)


def test_one_side_takes_about_half_the_multiplies():
    def multiplies(is_complex):
        table = {
            "count": 256,
            "taps": 1024,
            "method": "window",
            "window": "hann",
            "one_sided": not is_complex,
        }
        spec = {"input": {"type": "complex" if is_complex else "real"}, "channelizer": table}
        return fir2hw.analyze(spec).figures["multiplies_per_input"]

    assert multiplies(False) <= 0.6 * multiplies(True)


@pytest.mark.parametrize(
    "spec",
    [
        {"input": {"channels": 3}, "fft": SHORT | {"output": "power", "average": 2}},
        {"input": {"channels": 2}, "channelizer": {"count": 16, "one_sided": True, **PROTOTYPES["given"]}},
        {
            "stage": [
                {"kind": "fft", "size": 32, "scaling": "block", "hop": 8},
                {"kind": "gain", "gain": 0.01},
            ]
        },
    ],
)
def test_the_c_gives_the_models_integers(tmp_path, spec):
    assert passes_in_c(spec, tmp_path)
