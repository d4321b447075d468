"""FFT convolution, against scipy's in floating point."""

import json

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import fir2hw
from fir2hw.errors import InputError
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from tests.kinds.test_recordings import SPEECH
from tests.support import ROOT, missing, need


def room(length, seed=0, is_complex=False):
    random = np.random.default_rng(seed)
    taps = random.normal(size=length) + (1j * random.normal(size=length) if is_complex else 0)
    taps = taps * np.exp(-4 * np.arange(length) / length)
    return 0.25 * taps / np.linalg.norm(taps)


def spec_of(taps, bits=16, source=None, **keys):
    table = {"coefficients": np.asarray(taps).tolist(), "structure": "fft", **keys}
    return {
        "name": "dut",
        "filter": table,
        "fixed": {"input_bits": bits, "output_bits": bits},
        "input": source or {},
    }


def filtered(block, words):
    """A column for each channel, as fractions."""
    outputs = block.stream().push(words.reshape(-1)) / 2.0**block.output.fraction_bits
    return (outputs.view(complex) if block.output.is_complex else outputs).reshape(-1, block.channels)


def exact(block, words, taps, delay):
    samples = words.reshape(-1) / 2.0 ** (block.input_bits - 1)
    samples = (samples.view(complex) if block.is_complex else samples).reshape(-1, block.channels)
    return np.pad(signal.fftconvolve(samples, taps[:, None], axes=0), [(delay, 0), (0, 0)])[: len(samples)]


def level_db(errors):
    return 10 * np.log10(np.mean(errors.real**2))


@pytest.mark.parametrize("bits", [16, 24])
def test_a_recording_through_a_room_has_the_stated_error(bits):
    if not SPEECH.exists():
        missing("alsa-utils")
    taps = room(3000)
    result = fir2hw.analyze(spec_of(taps, bits, latency=300) | {"verilog": {"clocks_per_sample": 8}})
    stated, speech = result.figures["convolution_error"], wavfile.read(SPEECH)[1][3000:15000].astype(np.int64)
    assert result.figures["added_delay"] == 256
    assert stated["quiet_db"] < {16: -99, 24: -138}[bits]
    for name, words in (("loud", 2 * speech << bits - 16), ("quiet", (speech << bits - 16) // 100)):
        errors = (filtered(result.block, words) - exact(result.block, words, taps, 256))[3500:]
        assert stated["quiet_db"] - 1.5 < level_db(errors) < stated[f"{name}_db"] + 0.5
        assert np.abs(errors).max() < result.figures["signal"]["error"]["largest"]


@pytest.mark.parametrize("seed", range(16))
def test_no_input_saturates_inside_or_passes_the_stated_bounds(seed):
    random = np.random.default_rng(seed)
    length, channels = int(random.choice([3, 40, 300, 1100])), int(random.integers(1, 4))
    taps = room(length, seed, is_complex=seed % 4 == 3) * random.choice([0.05, 1, 6])
    taps = np.abs(taps) if seed % 5 == 0 else taps
    source = {"type": "complex" if seed % 3 == 1 else "real", "channels": channels}
    keys = {"latency": int(random.choice([8, 50, 256]))} if seed % 2 else {}
    spec = spec_of(taps, int(random.choice([12, 16, 24])), source, reloadable=seed % 7 == 2, **keys)
    # A gain after the filter keeps every output within its word.
    spec["stage"] = [spec.pop("filter"), {"kind": "gain", "gain": 0.6 / np.abs(taps).sum()}]
    block = link(load_spec(spec)).pipeline.before(1)
    delay, most = block.stages[0].fields()["added_delay"], 2 ** (block.input_bits - 1) - 1
    assert delay <= keys.get("latency", delay)
    parts = np.stack([taps.real, -taps.imag], axis=1)[::-1, : block.input.parts]
    worst = np.tile(np.sign(parts).astype(np.int64) * most, channels).reshape(-1)
    size = 4 * delay * block.input.columns
    words = np.concatenate([worst, np.full(size, -most - 1), random.choice([-most, most], size)])
    stream = block.stream()
    stream.push(words)
    wanted = exact(block, words, taps, delay)
    assert stream.clipped == 0 and np.abs(wanted).max() > 0.99 * np.abs(taps.real).sum()
    assert (
        np.abs(filtered(block, words) - wanted).max()
        < 12 * 2.0 ** (1 - block.input_bits) * np.abs(taps).sum()
    )


def test_any_split_gives_one_output_for_each_input():
    block = link(load_spec(spec_of(room(50), latency=16, source={"channels": 2}))).pipeline
    words, stream = np.random.default_rng(0).integers(-9000, 9000, 301), block.stream()
    pieces = np.split(words, [0, 1, 2, 31, 32, 33, 200])
    outputs = [stream.push(piece) for piece in pieces]
    assert list(map(len, outputs)) == list(map(len, pieces))
    assert np.array_equal(np.concatenate(outputs), block.stream().push(words))


def test_a_deep_stopband_holds_through_the_transforms():
    bands = [
        {"from": 0, "to": 0.1, "gain": 1, "ripple_db": 0.1},
        {"from": 0.16, "to": 1, "attenuation_db": 110},
    ]
    spec = {"filter": {"structure": "fft", "bands": bands}, "fixed": {"input_bits": 24, "output_bits": 24}}
    result = fir2hw.analyze(spec | {"verilog": {"clocks_per_sample": 8}})
    assert result.meets_spec
    for frequency in (0.1603, 0.31, 0.77):
        words = np.round(8e6 * np.sin(np.pi * frequency * np.arange(3000))).astype(np.int64)
        assert level_db(filtered(result.block, words)[1500:]) < level_db(words / 2**23) - 109.5


def chirp(length, sweep):
    return np.exp(1j * np.pi * sweep * (np.arange(length) - length / 2) ** 2 / length)


def test_a_pulse_compressor_takes_a_second_waveform(tmp_path):
    source = ROOT.parent / "shared" / "systems" / "pulse_compressor.toml"
    if not source.exists():
        pytest.skip("the folder of systems is absent")
    built = fir2hw.build(source, tmp_path / "build", verify=False)
    manifest = json.loads((built.folder / "pulse_compressor.json").read_text())
    assert manifest["multipliers"] <= 48
    pulse = chirp(1500, -0.6)
    second = {"input": {"type": "complex"}, "filter": {"coefficients": (pulse[::-1].conj() / 1500).tolist()}}
    words = fir2hw.export(second, tmp_path / "words.h", reload=built.folder).figures["coefficients"]
    echo = np.round(16384 * np.pad(pulse, (100, 2000)).view(float)).astype(np.int64)
    stream = fir2hw.load(built.folder).stream()
    before = np.abs(stream.push(echo).astype(float).view(complex))
    stream.reload(words)
    stream.push(np.zeros(2 * (4096 - len(before)), dtype=np.int64))
    after = np.abs(stream.push(echo).astype(float).view(complex))
    peak = 100 + 1499 + manifest["added_delay"]
    assert before.max() < 1000 and after.argmax() == peak and after.max() == pytest.approx(16384, abs=3)
    assert np.delete(after, range(peak - 20, peak + 21)).max() < 16384 / 25


@pytest.mark.parametrize(
    ("taps", "message"),
    [
        (room(200), "has 200 taps, and .* holds 128"),
        (9 * room(100), "set scale"),
        (room(9, 0, True), "complex"),
    ],
)
def test_taps_that_a_build_cannot_hold_are_refused(tmp_path, taps, message):
    built = fir2hw.build(
        spec_of(room(100), latency=32, reloadable=True), tmp_path / "b", target="c", verify=False
    )
    with pytest.raises(InputError, match=message):
        fir2hw.export({"filter": {"coefficients": taps.tolist()}}, tmp_path / "words.h", reload=built.folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"filter.structure": "direct", "filter.latency": 64}, "only FFT convolution adds a delay"),
        ({"filter.latency": 4}, "latency"),
        ({"filter.decimate": 2}, "one output for each input"),
        ({"fixed.output_bits": "full"}, "no exact output"),
        ({"verilog.backpressure": False}, "raise verilog.clocks_per_sample"),
    ],
)
def test_what_it_cannot_do_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        fir2hw.analyze(load_spec(spec_of(room(100)), change))


@pytest.mark.parametrize(
    ("spec", "clocks", "language"),
    [
        (spec_of(room(70), latency=16), 3, "verilog"),
        (spec_of(room(40), 24, {"channels": 2}, latency=16), 60, "vhdl"),
        (spec_of(room(30, 1, True), 12, latency=8, reloadable=True), 5, "verilog"),
        (spec_of(room(9), 17, latency=8, reloadable=True), 5, "vhdl"),
        (spec_of(room(7), 16, {"type": "complex", "channels": 3}, latency=8, reloadable=True), 9, "verilog"),
    ],
)
def test_it_builds_verifies_and_loads(tmp_path, spec, clocks, language):
    need("iverilog" if language == "verilog" else "ghdl")
    spec = spec | {"verilog": {"clocks_per_sample": clocks, "backpressure": clocks != 3}}
    built = fir2hw.build(spec, tmp_path / "build", target=["c", language])
    assert [built.verified[name].status for name in ("c", language)] == ["passed"] * 2
    assert built.verified[language].detail.endswith(f"latency {built.figures['latency']}")
    assert fir2hw.load(built.folder).fields() == built.block.fields()


@pytest.mark.parametrize("cpu", ["x86-64", "aarch64"])
@pytest.mark.parametrize(
    "spec",
    [
        spec_of(room(40), 24, {"channels": 2}, latency=8, reloadable=True),
        spec_of(room(7, 1, True), 20, latency=8),
    ],
)
def test_the_products_in_vectors_give_the_models_integers(tmp_path, spec, cpu):
    need("aarch64-linux-gnu-gcc" if cpu == "aarch64" else "gcc")
    built = fir2hw.build(spec | {"name": "dut", "c": {"cpu": cpu}}, tmp_path / "build", target="c")
    assert "SumGroup" in (built.folder / "c" / "dut.c").read_text()
    assert built.verified["c"].status == "passed"


@pytest.mark.parametrize(
    ("length", "is_complex", "latency", "kind"),
    [
        (2000, False, 256, "fft-fir"),
        (2000, False, None, "fir"),
        (40, False, 256, "fir"),
        (900, True, 64, "fft-fir"),
    ],
)
def test_the_cheapest_takes_it_only_where_it_may_and_wins(length, is_complex, latency, kind):
    spec = spec_of(
        room(length, 0, is_complex), structure="cheapest", **({"latency": latency} if latency else {})
    )
    assert link(load_spec(spec | {"c": {"cpu": "cortex-m4"}})).pipeline.kind == kind
