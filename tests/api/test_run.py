import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from fxpmath import Fxp
from matplotlib.image import imread
from scipy import signal
from scipy.io import wavfile

import fir2hw
from fir2hw.api.run import run_file, signal_source
from fir2hw.cli import main
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.report.spectrogram import Spectrogram, spectrogram_of
from tests.support import EXAMPLES, missing, need, plain_fir

SPEECH = Path("/usr/share/sounds/alsa/Front_Center.wav")
TAPS = [-3, 0, 19, 32, 19, 0, -3]
NOISE = np.random.default_rng(0).integers(-20000, 20000, (203, 4))
ENGINES = ("model", "c", "verilog")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def built(spec=None, rate=8000, **tables):
    spec = spec or {
        "sample_rate": rate,
        "filter": {"coefficients": TAPS, **tables.pop("filter", {})},
        **tables,
    }
    return fir2hw.build(spec, "b", verify=False).block


def run(capsys, source, output, *flags, status=0):
    assert main(["run", "b", "-i", str(source), "-o", output, "--json", *flags]) == status
    printed = capsys.readouterr()
    return json.loads(printed.out), printed.err


def test_a_recording_gives_the_same_samples_through_model_c_and_verilog(capsys):
    need("iverilog")
    if not SPEECH.exists():
        missing("alsa-utils")
    block = built(EXAMPLES / "voice.toml")
    speech = wavfile.read(SPEECH)[1]
    sums = np.convolve(speech.astype(np.int64), block.coefficients)[: len(speech)]
    wanted = (sums + 2 ** (block.shift - 1)) >> block.shift
    assert np.abs(wanted).max() > 10000
    for engine in ENGINES:
        figures, _ = run(capsys, SPEECH, f"{engine}.wav", "--engine", engine)
        rate, got = wavfile.read(f"{engine}.wav")
        assert (rate, figures["clipped"]) == (48000, 0) and np.array_equal(got, wanted)


def test_a_48_khz_wav_comes_out_at_44_1_khz(capsys):
    built(EXAMPLES / "audio_48_to_44k1.toml")
    tones = np.array([1000, 15000])
    wavfile.write(
        "in.wav", 48000, (0.5 * np.sin(2 * np.pi * np.outer(np.arange(48000) / 48000, tones))).astype("f4")
    )
    run(capsys, "in.wav", "out.wav")
    rate, got = wavfile.read("out.wav")
    assert (rate, got.shape) == (44100, (44100, 2))
    settled = got[4410:] / -float(np.iinfo(got.dtype).min)
    for channel, tone in enumerate(tones):
        spectrum = np.abs(np.fft.rfft(settled[:, channel])) * 2 / len(settled)
        at = tone * len(settled) // 44100
        assert spectrum[at] == pytest.approx(0.5, rel=0.01)
        assert np.delete(spectrum, at).max() < 0.5e-4


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "tables",
    [
        {"filter": {"decimate": 3, "interpolate": 2}},
        {"filter": {"decimate": 2, "complement": True}},
        {"verilog": {"channels": 2}},
        {"verilog": {"samples_per_clock": 4}},
    ],
    ids=str,
)
@pytest.mark.sampled(5)
def test_each_column_is_a_channel(capsys, engine, tables):
    need("iverilog")
    block = built(**json.loads(json.dumps(tables)))
    np.save("in.npy", NOISE)
    run(capsys, "in.npy", "out.npy", "--engine", engine)
    groups = np.hsplit(NOISE, 4 // block.channels)
    width = block.channels * block.output.parts
    wanted = np.hstack([np.reshape(plain_fir(block, group.ravel()), (-1, width)) for group in groups])
    assert np.array_equal(np.load("out.npy"), wanted)


def test_flat_text_feeds_a_multichannel_block(capsys):
    block = built(verilog={"channels": 4})
    np.savetxt("in.txt", NOISE.ravel(), fmt="%d")
    run(capsys, "in.txt", "out.txt")
    assert Path("out.txt").read_text().split("\n")[:-1] == list(map(str, plain_fir(block, NOISE.ravel())))
    wavfile.write("in.wav", 8000, NOISE[:, :2].astype(np.int16))
    assert "takes 4" in run(capsys, "in.wav", "out.wav", status=2)[0]["error"]


def test_clipping_and_a_foreign_rate_are_told(capsys):
    built(fixed={"fraction_bits": 5})
    wavfile.write("in.wav", 16000, NOISE[:, 0].astype(np.int16))
    figures, said = run(capsys, "in.wav", "out.wav", "--engine", "c")
    exact = (np.convolve(NOISE[:, 0], TAPS)[:203] + 16) >> 5
    assert figures["clipped"] == np.count_nonzero((exact > 32767) | (exact < -32768)) > 0
    assert "designed for 8 kHz" in said and "did not fit" in said
    assert wavfile.read("out.wav")[0] == 16000


def test_an_engine_that_differs_fails_and_leaves_the_last_output(capsys):
    need("iverilog")
    built()
    np.save("in.npy", NOISE[:, 0])
    run(capsys, "in.npy", "out.npy")
    before = Path("out.npy").read_bytes()
    manifest = next(Path("b").glob("*.json"))
    manifest.write_text(manifest.read_text().replace("19, 32, 19", "19, 31, 19"))
    for engine in ("c", "verilog"):
        assert "for output 3" in run(capsys, "in.npy", "out.npy", "--engine", engine, status=1)[0]["error"]
    assert Path("out.npy").read_bytes() == before


@pytest.mark.parametrize(
    ("output", "flags", "message"),
    [
        ("in.txt", [], "also the input"),
        ("mine.txt", ["--force"], "did not write it"),
        ("out.flac", [], "does not write .flac"),
        ("out.txt", ["--spectrogram", "s.png"], "is a filter"),
        ("out.txt", ["--column", "left"], "no column"),
    ],
)
def test_refusals_write_nothing(capsys, output, flags, message):
    built()
    for name in ("in.txt", "mine.txt"):
        Path(name).write_text("1\n2\n")
    assert message in run(capsys, "in.txt", output, *flags, status=2)[0]["error"]
    assert {path.name: path.read_text() for path in Path().iterdir() if path.is_file()} == dict.fromkeys(
        ("in.txt", "mine.txt"), "1\n2\n"
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_an_fft_takes_a_real_signal_frame_by_frame(capsys, engine):
    need("iverilog")
    built({"fft": {"size": 64, "scaling": "block"}})
    np.save("in.npy", NOISE[:, 0])
    _, said = run(capsys, "in.npy", "out.csv", "--engine", engine, "--spectrogram", "s.png")
    re, im, exponent = np.loadtxt("out.csv", delimiter=",").T
    wanted = np.fft.fft(np.pad(NOISE[:, 0], (0, 53)).reshape(4, 64)).ravel()
    assert np.abs((re + 1j * im) * 2**exponent - wanted).max() < 1e-3 * np.abs(wanted).max()
    assert "53 zeros" in said and imread("s.png").shape[1] > 1000


@pytest.mark.parametrize("order", ["natural", "bit-reversed"])
def test_a_long_spectrogram_keeps_a_short_tone_in_its_place(order):
    block = FftBlock(name="f", size=16, order=order)
    samples = np.zeros((5000, 16), complex)
    samples[4000] = 16384 * np.exp(-2j * np.pi * 3 * np.arange(16) / 16)
    picture = Spectrogram("f", block.output, None, is_real=False)
    picture.add(block.run(np.round(samples.view(float)).astype(int).reshape(-1, 2)), [])
    levels = picture.levels_db()
    assert levels.shape == (16, 1250)
    assert np.unravel_index(levels.argmax(), levels.shape) == (8 - 3, 1000)
    assert levels.max() == pytest.approx(-6.02, abs=0.02)


def test_a_spectrogram_of_mel_bands_has_a_row_for_each():
    stages = [
        {"kind": "fft", "size": 64, "output": "power"},
        {"kind": "matrix", "weights": "mel", "count": 6},
    ]
    block = fir2hw.analyze({"sample_rate": 8000, "stage": stages}).block
    picture = spectrogram_of(block, 8000, is_real=True)
    picture.add(block.run(np.round(9000 * np.sin(np.pi * np.arange(640) * 0.75)).astype(int))[:, None], [])
    assert picture.levels_db().shape == (6, 10)
    assert (picture.levels_db().argmax(axis=0) == 5).all()


@pytest.mark.parametrize("suffix", [".wav", ".npy", ".txt"])
def test_memory_does_not_grow_with_the_signal(suffix):
    built()
    peaks = []
    for length in (140_000, 420_000):
        samples = np.resize(NOISE[:, 0], length).astype(np.int16)
        source = Path(f"in{suffix}")
        if suffix == ".wav":
            wavfile.write(source, 8000, samples)
        elif suffix == ".npy":
            np.save(source, samples)
        else:
            source.write_text("\n".join(map(str, samples.tolist())))
        tracemalloc.start()
        run_file("b", source, Path(f"out{suffix}"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[-1] < 1.1 * peaks[0]


def test_arrays_and_fxp_through_the_api():
    block = built()
    wanted = plain_fir(block, NOISE[:, 0])
    assert fir2hw.run("b", NOISE[:, 0], engine="c").tolist() == wanted
    got = fir2hw.run("b", Fxp(NOISE[:, 0] / 32768, True, 16, 15))
    np.testing.assert_allclose(got.get_val(), signal.lfilter(TAPS, 64, NOISE[:, 0] / 32768), atol=2**-16)
    with pytest.raises(fir2hw.InputError, match="model, c, v"):
        fir2hw.run("b", [1], engine="fortran")


def test_a_signal_source_fits_any_block():
    wavfile.write("in.wav", 8000, (NOISE[:, :2] // 16 * 16).astype(np.int16))
    pieces = signal_source("in.wav")
    assert np.array_equal(np.concatenate(list(pieces(built(fixed={"input_bits": 12})))), NOISE[:, 0] // 16)
    assert [len(piece) for piece in pieces(FftBlock(name="f", size=128))] == [256, 256]
