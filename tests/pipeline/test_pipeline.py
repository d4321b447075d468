"""Specs of mixed kinds, from their tables to the same integers in the model, C and Verilog."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import fir2hw
from fir2hw.cli import main
from fir2hw.errors import InputError
from fir2hw.kinds.results import Request
from hdl_tests.random_pipelines import plain_pipeline
from tests.fir_support import analyzed, words
from tests.support import EXAMPLES, missing, need

SPEECH = Path("/usr/share/sounds/alsa/Front_Center.wav")
TAPS = [0.11, 0.37, 0.52, 0.23, -0.09]
SECTION = [0.98, -1.96, 0.98, 1, -1.955, 0.9565]
FIR, IIR = {"coefficients": TAPS}, {"kind": "iir", "sections": [SECTION]}
GAIN, FFT = {"kind": "gain", "gain": 0.7, "tunable": True}, {"kind": "fft", "size": 16}


def test_a_recording_gives_the_same_spectra_in_every_engine_and_they_are_scipys(tmp_path):
    need("cc"), need("iverilog")
    if not SPEECH.exists():
        missing("alsa-utils")
    built = fir2hw.build(EXAMPLES / "sensor_spectrum.toml", tmp_path)
    assert built.meets_spec and built.figures["verified"] == {"c": "passed", "verilog": "passed"}
    stages = built.figures["stages"]
    assert built.figures["kind"] == "pipeline" and [s["kind"] for s in stages[:1] + stages[-1:]] == [
        "iir",
        "fft",
    ]
    speech = wavfile.read(SPEECH)[1][3000:][:9000]
    got = fir2hw.run(tmp_path, speech)
    assert all(np.array_equal(got, fir2hw.run(tmp_path, speech, engine)) for engine in ("c", "verilog"))
    x = signal.sosfilt(stages[0]["sections"], speech.astype(float))
    for stage in built.block.stages[1:-1]:
        x = signal.upfirdn(
            np.ldexp(stage.coefficients, -stage.coefficient_fraction_bits), x, 1, stage.decimate
        )
    wanted = np.fft.rfft(x[:1024].reshape(2, 512) * signal.get_window("hann", 512)) / 512
    assert got.shape == (2 * 257 * 2,) and np.abs(wanted).max() > 300
    assert np.abs((got[0::2] + 1j * got[1::2]).reshape(2, 257) - wanted).max() < 2


def random_spec(seed):
    rng = random.Random(seed)
    makers = [
        lambda: FIR | rng.choice([{}, {"decimate": 2}, {"interpolate": 3, "decimate": 2}]),
        lambda: {
            "method": "cic",
            "order": 2,
            "differential_delay": rng.choice([1, 2]),
            rng.choice(["decimate", "interpolate"]): 3,
        },
        lambda: IIR,
        lambda: GAIN | {"gain": rng.choice([0.25, -1.3]), "tunable": rng.random() < 0.5},
    ]
    return {
        "stage": [rng.choice(makers)() for _ in range(rng.randint(2, 4))],
        "input": {"type": rng.choice(["real", "complex"]), "channels": rng.choice([1, 1, 2])},
        "fixed": {
            "input_bits": rng.choice([10, 16, 24]),
            "output_bits": rng.choice([12, 16, 24]),
            "rounding": rng.choice(["half-up", "half-even"]),
        },
    }


@pytest.mark.parametrize("seed", range(8))
def test_random_specs_give_plain_integers_in_the_model_and_the_c(tmp_path, seed):
    need("cc")
    built = fir2hw.build(random_spec(seed), tmp_path, target="c", verify=False)
    top = 1 << built.block.input_bits - 1
    samples = np.random.default_rng(seed).integers(-top, top, 240).tolist()
    wanted = plain_pipeline(built.block, samples, [{}] * len(samples))
    assert fir2hw.load(tmp_path) == built.block
    assert fir2hw.run(tmp_path, samples).tolist() == fir2hw.run(tmp_path, samples, "c").tolist() == wanted


@pytest.mark.parametrize("seed", range(8, 20))
def test_inner_words_never_clip_and_the_noise_is_as_predicted(seed):
    result = analyzed(random_spec(seed), request=Request())
    total = result.figures["signal"]["noise"][-1]
    assert total["measured_db"] == pytest.approx(total["predicted_db"], abs=1.5)
    top = 1 << result.block.input_bits - 1
    samples = np.random.default_rng(0).choice([-top, top - 1], 400).repeat(4 * result.block.input.columns)
    for stage in result.block.stages[:-1]:
        stream = stage.stream()
        for control in stage.controls:
            stream.set(control.name, control.range[0])
        samples = stream.push(samples)
        assert stream.clipped == 0


def test_the_whole_response_and_its_levels_are_scipys():
    result = analyzed({"stage": [IIR, FIR | {"decimate": 2}, GAIN | {"tunable": False}]})
    frequencies = np.linspace(0, np.pi, 20001)
    gains = np.abs(signal.sosfreqz([SECTION], frequencies)[1])
    expected = [
        gains.max(),
        (gains := gains * np.abs(signal.freqz(TAPS, 1, frequencies)[1])).max(),
        0.7 * gains.max(),
    ]
    assert [stage["signal"]["sine_gain"] for stage in result.figures["stages"]] == pytest.approx(
        expected, rel=2e-3
    )
    impulse = signal.lfilter(TAPS, 1, signal.sosfilt([SECTION], signal.unit_impulse(5000)))
    assert result.figures["signal"]["worst_case_gain"] == pytest.approx(0.7 * np.abs(impulse).sum(), rel=5e-3)


def test_re_and_im_are_filtered_alike():
    pair = analyzed({"stage": [IIR, FIR], "input": {"type": "complex"}}).block
    single = analyzed({"stage": [IIR, FIR]}).block
    samples = np.random.default_rng(0).integers(-9000, 9000, (50, 2))
    assert pair.run(samples).T.tolist() == [single.run(column).tolist() for column in samples.T]


def test_a_cic_may_be_longer_than_any_fir():
    result = fir2hw.analyze({"filter": {"method": "cic", "order": 9, "decimate": 8192}})
    assert result.figures["coefficients"] is None and result.figures["accumulator_bits"] == 16 + 9 * 13
    assert result.block.run(np.full(11 * 8192, -12345))[-1] == -12345


def test_a_differential_delay_of_2_doubles_each_moving_sum():
    block = analyzed(
        method="cic", order=2, decimate=3, differential_delay=2, fixed={"output_bits": "full"}
    ).block
    samples = np.random.default_rng(0).integers(-30000, 30000, 60)
    assert block.run(samples).tolist() == np.convolve(np.convolve(samples, [1] * 6), [1] * 6)[:60:3].tolist()


@pytest.mark.parametrize("engine", ["model", "c", "verilog"])
def test_run_changes_a_control_from_the_sample_that_it_names(tmp_path, monkeypatch, capsys, engine):
    need("cc"), need("iverilog")
    monkeypatch.chdir(tmp_path)
    spec = {
        "stage": [
            {"coefficients": [1.0], "interpolate": 1, "decimate": 2},
            GAIN | {"name": "volume", "gain": 1},
        ]
    }
    built = fir2hw.build(spec, "b", verify=False)
    assert built.figures["controls"] == [
        {"name": "volume_gain", "bits": 16, "scale": 2**-13, "unit": "", "word": 8192}
    ]
    np.save("in.npy", np.full(12, 1000))
    changes = ["--control", "volume_gain=-6.0206dB@8", "--control", "volume_gain=-2@3"]
    assert main(["run", "b", "-i", "in.npy", "-o", "out.npy", "--engine", engine, *changes]) == 0
    assert np.load("out.npy").ravel().tolist() == [1000, 1000, -2000, -2000, 500, 500]
    for change, message in (
        ("gain=1@0", "volume_gain"),
        ("volume_gain=9@0", "-4 to 3.99"),
        ("volume_gain", "CONTROL=VALUE"),
    ):
        assert main(["run", "b", "-i", "in.npy", "-o", "other.npy", "--control", change]) == 2
        assert message in capsys.readouterr().err


def test_a_stream_refuses_a_word_that_does_not_fit():
    stream = analyzed({"gain": {"tunable": True}}).block.stream()
    for control, word, message in (
        ("gain", 40000, "-32768 to 32767"),
        ("gain", 0.5, "integer"),
        ("level", 1, "gain"),
    ):
        with pytest.raises(InputError, match=message):
            stream.set(control, word)


def test_a_module_is_not_named_like_its_control(tmp_path):
    (tmp_path / "gain.toml").write_text("[gain]\ntunable = true\n")
    assert fir2hw.analyze(tmp_path / "gain.toml").block.name == "gain_block"
    with pytest.raises(InputError, match="is a port"):
        fir2hw.analyze({"name": "gain", "gain": {"tunable": True}})


def test_a_stage_that_misses_is_named_with_its_own_key():
    bands = [
        {"from": 0, "to": 0.01, "gain": 1, "ripple_db": 0.1},
        {"from": 0.03, "to": 1, "attenuation_db": 60},
    ]
    result = analyzed({"stage": [FIR, {"kind": "iir", "bands": bands, "order": 2}]}, request=Request())
    assert result.meets_spec is False and "stage2: The spec is NOT met" in words(result)
    assert list(result.figures["remedies"][0]) == ["stage[1].order"]


def test_design_takes_any_mix():
    design = fir2hw.design({"stage": [IIR, GAIN, FFT]})
    assert [stage["kind"] for stage in json.loads(json.dumps(design.figures))["stages"]] == [
        "iir",
        "gain",
        "fft",
    ]
    assert design.coefficients[:50] == pytest.approx(0.7 * signal.sosfilt([SECTION], signal.unit_impulse(50)))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stage": [FFT, FIR]}, r"stage1 \(fft\) cannot feed stage2 \(filter\): it gives bins"),
        ({"stage": [FFT, GAIN, IIR]}, r"stage2 \(gain\) cannot feed stage3 \(iir\)"),
        (
            {"stage": [{"coefficients": [1, 2, 1], "complement": True}, FFT]},
            r"stage1.*stage2.*two stages with one source",
        ),
        ({"stage": [FFT, FFT]}, "frames of 9 bins"),
        ({"stage": [FIR, FFT | {"order": "bit-reversed"}]}, r"remove stage2.order"),
        ({"stage": [{"kind": "fir"}]}, "The choices are"),
        ({"stage": [{"size": 16}]}, 'kind = "fft"'),
        ({"stage": [GAIN | {"name": "a"}, GAIN | {"name": "A"}]}, "both named"),
        ({"stage": [GAIN | {"name": "a */ b"}]}, r"stage\[0\].name"),
        ({"stage": [FIR], "input": {"channels": 2}, "verilog": {"channels": 3}}, "keep one"),
        ({"gain": {"gain": 2, "gain_db": 6}}, "keep one"),
        ({"gain": {"gain": 0}}, "every output would be 0"),
        ({"gain": {"gain": 2}, "fixed": {"quantizer": "round"}}, "fixed.quantizer"),
    ],
)
def test_what_cannot_be_built_is_refused_with_the_reason(tables, message):
    with pytest.raises(InputError, match=message):
        fir2hw.analyze(tables)
