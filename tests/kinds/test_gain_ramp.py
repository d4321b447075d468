"""A gain that fades, against straight lines in floating point."""

import numpy as np
import pytest

import fir2hw
from fir2hw.errors import InputError
from tests.kinds.test_changes import model_of
from tests.support import need

GAIN = {"gain": 1, "tunable": True, "ramp": "100 ms"}


@pytest.mark.parametrize(("kind", "channels"), [("real", 1), ("complex", 3)])
def test_the_word_fades_linearly_from_where_it_is(kind, channels):
    block = model_of({"sample_rate": "1 kHz", "input": {"type": kind, "channels": channels}, "gain": GAIN})
    stream, columns = block.stream(), block.input.columns
    samples, outputs = np.random.default_rng(0).integers(-8000, 8000, (400, columns)), []
    # A change within a row applies from the next.
    cuts = [0, 50 * columns - columns // 2, 90 * columns, 133 * columns + 1, samples.size]
    for gain, start, stop in zip((1, -1, 0.5, 0.5), cuts, cuts[1:], strict=False):
        stream.set("gain", block.controls[0].word_for(gain))
        outputs += stream.push(samples.reshape(-1)[start:stop]).tolist()
    gains = np.interp(np.arange(1, 401), [50, 90, 190], [1, 0.2, 0.5])
    assert np.abs(outputs - (samples * gains[:, None]).reshape(-1)).max() < 1.5


def test_a_frame_has_one_word():
    stages = [{"kind": "fft", "size": 16}, {"kind": "gain", "name": "volume", **GAIN}]
    block = model_of({"sample_rate": "1.6 kHz", "stage": stages})
    stream, samples = block.stream(), np.tile(16000 * np.eye(1, 16, dtype=int)[0], 14)
    steady = block.run(samples).reshape(14, -1)
    stream.set("volume_gain", 0)
    expected = steady * np.interp(np.arange(1, 15), [0, 10], [1, 0])[:, None]
    assert steady.max() > 500
    assert np.abs(stream.push(samples).reshape(14, -1) - expected).max() < 1.1


def test_a_fixed_gain_has_no_ramp():
    with pytest.raises(InputError, match=r"gain\.ramp.*add tunable = true"):
        model_of({"gain": {"gain": 0.5, "ramp": 10}})


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"verilog": {"samples_per_clock": 3}},
        {"input": {"channels": 3, "type": "complex"}, "verilog": {"clocks_per_sample": 4, "family": "xc7"}},
    ],
)
def test_every_language_fades_alike(tmp_path, more):
    need("iverilog")
    built = fir2hw.build({"gain": GAIN | {"ramp": 20}} | more, tmp_path, target=["c", "verilog"])
    assert {one.status for one in built.verified.values()} == {"passed"}
