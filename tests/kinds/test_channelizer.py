"""The channelizer, against a direct mix, filter and decimate."""

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.errors import InputError
from tests.spectrum_support import block_of, channelizer_spec


@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
@pytest.mark.parametrize("count, oversample", [(4, 2), (8, 1), (16, 2), (32, 1)])
def test_a_channel_is_the_input_mixed_down_filtered_and_decimated(count, oversample, real):
    block = block_of(channelizer_spec(count, oversample=oversample, real=real))
    words = np.random.default_rng(0).integers(-20000, 20000, 40 * count * block.input.parts)
    samples = words.astype(float) if real else words.astype(float).view(complex)
    taps, times = np.array(block.coefficients) / 2.0**block.fraction_bits, np.arange(len(samples))
    mixed = samples * np.exp(-2j * np.pi * np.outer(np.arange(count), times) / count)
    exact = signal.lfilter(taps, 1, mixed)[:, :: count // oversample].T
    stream = block.stream()
    outputs = np.concatenate([stream.push(piece) for piece in np.array_split(words, 37)])
    errors = outputs.astype(float).view(complex).reshape(-1, count) - exact
    assert np.abs(errors).max() < 2
    assert np.sqrt(np.mean(np.abs(errors) ** 2)) < 0.6


def test_no_input_overflows_inside_and_a_loud_channel_leaves_the_others_whole():
    block = block_of(channelizer_spec(16))
    tone = np.exp(2j * np.pi * (3 * np.arange(640) + 0.3) / 16).view(float)
    words = np.where(tone > 0, 32767, -32768)
    stream = block.stream()
    got = stream.push(words).astype(float).view(complex)[-16:]
    mixed = words.astype(float).view(complex) * np.exp(
        -2j * np.pi * np.outer(np.arange(16), np.arange(640)) / 16
    )
    exact = signal.lfilter(np.array(block.coefficients) / 2.0**block.fraction_bits, 1, mixed)[:, -16]
    assert stream.clipped
    assert np.abs(np.delete(got - exact, 3)).max() < 3


def test_the_reported_leakage_is_that_of_the_quantized_prototype():
    analysis = fir2hw.analyze(channelizer_spec(8))
    block, figures = analysis.block, analysis.figures["leakage"]
    offsets = np.linspace(-0.25, 0.25, 501) / 8
    own, beside = (
        abs(signal.freqz(block.coefficients, worN=offsets + shift, fs=1)[1]) for shift in (0, 1 / 8)
    )
    assert figures["adjacent_db"] == pytest.approx(20 * np.log10((beside / own).max()), abs=0.5)
    assert figures["other_db"] < figures["adjacent_db"] < -38
    assert analysis.meets_spec and figures["sqnr_db"] > 90


@pytest.mark.parametrize(
    "spec, words",
    [
        (channelizer_spec(12), "is not a power of two; use 8 or 16"),
        (channelizer_spec(8, fixed={"output_bits": "full"}), "give a number"),
        (channelizer_spec(8, verilog={"samples_per_clock": 8}), "takes at most 4"),
    ],
)
def test_what_cannot_be_built_is_refused_with_a_way_out(tmp_path, spec, words):
    with pytest.raises(InputError, match=words):
        fir2hw.build(spec, tmp_path / "out", verify=False)
