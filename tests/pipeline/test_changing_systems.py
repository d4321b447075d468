"""The examples whose recursive filters change while they run."""

import tomllib

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import fir2hw
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from tests.kinds.test_recordings import SPEECH
from tests.support import EXAMPLES, missing

CLICK_DB = -105  # of full scale, in any bin above the recording's band
GAINS_DB = [(-6, 6, -5), (8, -4, 3), (0, 3, -8)]  # of the three bands


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    """The words for each row of gains."""
    folder, spec = (
        tmp_path_factory.mktemp("loudspeaker"),
        tomllib.loads((EXAMPLES / "loudspeaker.toml").read_text()),
    )
    fir2hw.build(spec, folder / "build", target="c", verify=False)
    found = []
    for gains in GAINS_DB:
        bands = [
            band | {"gain_db": gain} for band, gain in zip(spec["stage"][0]["biquads"], gains, strict=True)
        ]
        other = {"sample_rate": 48000, "iir": {"biquads": bands}}
        found.append(fir2hw.export(other, folder / "words.txt", reload=folder / "build", force=True))
    return [one.figures["coefficients"] for one in found]


@pytest.mark.parametrize("abrupt", [None, "tone", "volume"])
def test_a_recording_through_the_loudspeaker_clicks_only_without_a_ramp(settings, abrupt):
    """The recording is cut off at 4 kHz, so a click shows as a line across the empty top of the spectrogram."""
    if not SPEECH.exists():
        missing("alsa-utils")
    spec = tomllib.loads((EXAMPLES / "loudspeaker.toml").read_text())
    spec["stage"] = [
        stage | ({"ramp": 0} if stage.get("name", "") == abrupt else {}) for stage in spec["stage"]
    ]
    lowpass = signal.firwin(255, 4000, window=("kaiser", 14), fs=48000)
    speech = signal.lfilter(lowpass, 1, wavfile.read(SPEECH)[1][:24000] * 128.0)
    stream, outputs = link(load_spec(spec)).pipeline.stream(), []
    # Some changes come before the last has ended.
    for turn, piece in enumerate(np.split(np.rint(speech).astype(np.int64), np.cumsum([1700, 700] * 9))):
        stream.reload(settings[turn % 3], "tone")
        stream.set("volume_gain", [2048, 4096][turn % 2])
        outputs.append(stream.push(piece))
    sound = np.concatenate(outputs).reshape(-1, 2).sum(axis=1) / 2**23
    bins, _, sizes = signal.spectrogram(
        sound, 48000, "blackmanharris", 256, 192, scaling="spectrum", mode="magnitude"
    )
    assert 20 * np.log10(sizes.max()) > -40
    assert (20 * np.log10(sizes[bins > 8000].max()) > CLICK_DB) == bool(abrupt)


@pytest.mark.parametrize(("word", "hum"), [(0, 50), (1, 60)])
def test_the_ecg_loses_the_hum_that_its_set_is_for(word, hum):
    stream, time = link(load_spec(EXAMPLES / "switchable_ecg.toml")).pipeline.stream(), np.arange(3000) / 500
    words = np.rint(2500 + 400 * np.sin(2 * np.pi * 10 * time) + 400 * np.sin(2 * np.pi * hum * time)).astype(
        int
    )
    stream.push(words[:500])
    stream.set("mains_set", word)
    sizes = np.abs(np.fft.rfft(stream.push(words[500:])[-500:])) / 250 / 16
    assert sizes[10] == pytest.approx(400, rel=0.01) and sizes[hum] < 0.4
