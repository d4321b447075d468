"""The mixer and the paths that hold one, against numpy's own exponential."""

import json

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.cli.main import main
from fir2hw.errors import InputError
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.spec.targets import VerilogOptions
from tests.support import EXAMPLES, need

COMPLEX = {"input": {"type": "complex"}}
LOWPASS = [
    {"from": 0, "to": 0.1, "gain": 1, "ripple_db": 0.1},
    {"from": 0.4, "to": 1, "attenuation_db": 60},
]


def mixer(frequency, verilog=None, fixed=None, **keys):
    return {"mixer": {"frequency": frequency, **keys}, "verilog": verilog or {}, "fixed": fixed or {}}


def pushed(stream, samples, is_complex=True):
    flat = np.ascontiguousarray(samples).view(float) if np.iscomplexobj(samples) else samples
    outputs = stream.push(np.rint(flat).astype(np.int64)).astype(float)
    return outputs.view(complex) if is_complex else outputs


def noise(count, level, is_complex):
    parts = np.random.default_rng(0).integers(-level, level, (count, 2)).astype(float)
    return parts[:, 0] + 1j * parts[:, 1] if is_complex else parts[:, 0]


@pytest.mark.parametrize("output", ["complex", "real"])
@pytest.mark.parametrize("kind", ["complex", "real"])
def test_it_turns_each_sample_by_the_phase(kind, output):
    block = fir2hw.analyze(mixer(-0.3137, output=output) | {"input": {"type": kind}}).block
    samples = noise(3000, 20000, kind == "complex")
    wanted = samples * np.exp(-0.3137j * np.pi * np.arange(3000))
    got = pushed(block.stream(), samples, output == "complex")
    assert np.abs(got - (wanted if output == "complex" else wanted.real)).max() < 1.4


@pytest.mark.parametrize("frequency", [0, 0.5, -0.5, 1, -1])
def test_quarter_turns_are_exact_and_take_no_multiplier(frequency):
    result = fir2hw.analyze(mixer(frequency) | COMPLEX)
    samples = noise(9, 32767, True)
    wanted = samples * np.round(np.exp(1j * np.pi * frequency * np.arange(9)))
    assert pushed(result.block.stream(), samples).tolist() == wanted.tolist()
    assert plan_verilog(result.block, VerilogOptions()).multipliers == 0


def test_retuning_keeps_the_phase_and_channels_share_it():
    stream = fir2hw.analyze(mixer(0.2, tunable=True) | {"input": {"channels": 2}}).block.stream()
    before = pushed(stream, np.full(2 * 7, 30000))
    stream.set("frequency", -(2**29))
    after = pushed(stream, np.full(2 * 9, 30000))
    phases = np.cumsum([0] + [0.2] * 7 + [-0.25] * 8)
    assert (
        np.abs(np.concatenate([before, after]) - np.repeat(30000 * np.exp(1j * np.pi * phases), 2)).max()
        < 1.4
    )


@pytest.mark.parametrize("asked", [50, 80, 100, 130])
def test_the_output_has_no_spur_above_the_report(asked):
    fixed = {"input_bits": 28, "output_bits": 28}
    result = fir2hw.analyze(mixer(0.2468, fixed=fixed, sfdr_db=asked, tunable=True))
    window, measured = signal.get_window(("kaiser", 22), 2**14), []
    for frequency in (0.2468, 2 / 3, 0.2, 0.25 + 2.0**-9, -0.61803):
        stream = result.block.stream()
        stream.set("frequency", round(frequency * 2**31))
        lines = np.abs(np.fft.fft(pushed(stream, np.full(2**14, 2**27 - 1)) * window, 2**16))
        beside = np.roll(lines, -int(lines.argmax()))[40:-40]
        measured.append(20 * np.log10(lines.max() / beside.max()))
    assert result.meets_spec and asked <= result.figures["worst_sfdr_db"] <= min(measured) + 0.5
    assert result.figures["worst_sfdr_db"] < asked + 7
    assert measured[0] == pytest.approx(result.figures["sfdr_db"], abs=2)


def test_the_safe_level_holds_after_retuning():
    figures = fir2hw.analyze(mixer(0, tunable=True) | COMPLEX).figures
    assert figures["signal"]["safe_input_level"] == pytest.approx(0.5**0.5, rel=1e-3)


def test_sines_that_are_too_narrow_miss_the_spec():
    assert fir2hw.analyze(mixer(0.3, fixed={"coefficient_bits": 10}, sfdr_db=90)).meets_spec is False


@pytest.mark.parametrize("name", ["down_converter", "up_converter"])
def test_a_converter_follows_floating_point_within_its_reported_noise(name):
    result = fir2hw.analyze(EXAMPLES / f"{name}.toml")
    block, count = result.block, 100_000 if name == "down_converter" else 1500
    # One tone in the passband, at 0.6 of full scale.
    tone = (
        0.6 * 32767 * np.exp(2j * np.pi * (0.177 if name == "down_converter" else 0.123) * np.arange(count))
    )
    samples = np.round(tone if block.is_complex else tone.real)
    wanted = samples / 32768
    for stage in block.stages:
        if stage.kind == "mixer":
            wanted = wanted * np.exp(2j * np.pi * stage.word / 2**32 * np.arange(len(wanted)))
            wanted = wanted if stage.output.is_complex else wanted.real
        else:
            taps = np.array(stage.coefficients, dtype=float) / 2.0**stage.coefficient_fraction_bits
            due = -(-len(wanted) * stage.interpolate // stage.decimate)
            wanted = signal.upfirdn(taps, wanted, stage.interpolate, stage.decimate)[:due]
    got = pushed(block.stream(), samples, block.output.is_complex) / 2.0**block.output_fraction_bits
    error = np.ascontiguousarray(got - wanted).view(float)
    reported = sum(10 ** (one["predicted_db"] / 10) for one in result.figures["signal"]["noise"][1:-1])
    assert np.abs(wanted).max() > 0.25
    assert -3 < 10 * np.log10(error.var() / reported) < 0.5


def test_the_worst_alias_is_what_a_sweep_through_the_model_finds():
    stages = [{"kind": "mixer", "frequency": -0.3}, {"bands": LOWPASS, "decimate": 4}]
    result = fir2hw.analyze({"stage": stages, "fixed": {"output_bits": 22}} | COMPLEX)
    levels = []
    for offset in np.linspace(-0.1, 0.1, 41):
        for fold in (0.5, 1, 1.5):
            tone = 30000 * np.exp(1j * np.pi * (0.3 + offset + fold) * np.arange(400))
            levels.append(np.abs(pushed(result.block.stream(), tone)[20:]).mean() / 64 / 30000)
    assert result.figures["alias_rejection_db"] == pytest.approx(-20 * np.log10(max(levels)), abs=0.5)


@pytest.mark.parametrize(
    ("stages", "kind", "warning"),
    [
        (
            [{"bands": LOWPASS}, {"kind": "mixer", "frequency": 0.05, "output": "real"}],
            "complex",
            "onto itself",
        ),
        (
            [{"bands": LOWPASS}, {"kind": "mixer", "frequency": 0.95, "output": "real"}],
            "complex",
            "onto itself",
        ),
        ([{"bands": LOWPASS}, {"kind": "mixer", "frequency": 0.3, "output": "real"}], "complex", None),
        ([{"kind": "mixer", "frequency": -0.05}, {"bands": LOWPASS}], "real", "its own mirror"),
        ([{"kind": "mixer", "frequency": -0.15}, {"bands": LOWPASS}], "real", "An image of the passband"),
        ([{"kind": "mixer", "frequency": -0.3}, {"bands": LOWPASS}], "real", None),
    ],
)
def test_a_band_that_folds_is_warned_of(stages, kind, warning):
    warnings = fir2hw.analyze({"stage": stages, "input": {"type": kind}}).warnings
    assert any(warning in text for text in warnings) if warning else not warnings


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (mixer("-30 kHz"), "with no sample_rate, frequencies are fractions of Nyquist"),
        ({"mixer": {}}, "frequency is missing"),
        (mixer(1e-12), "less than half of the mixer's step"),
        (mixer(0.1, sfdr_db=-90), "write 100"),
        (mixer(0.1, {"multipliers": "shift-add"}), "needs a multiplier"),
        (mixer(0.1, {"reloadable": True}), "no coefficients to reload"),
        (
            {"stage": [{"kind": "fft", "size": 16}, {"kind": "mixer", "frequency": 0.1}]},
            "put the mixer first",
        ),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        fir2hw.analyze(tables)


SMALL = {"kind": "mixer", "frequency": 0.03, "tunable": True, "sfdr_db": 36}
BUILDS = {
    "real in, parallel": mixer(0.3137, tunable=True, sfdr_db=72),
    "one multiplier": mixer(-0.21, {"clocks_per_sample": 4}, {"output_bits": 18}, sfdr_db=72) | COMPLEX,
    "three a clock, real out": mixer(0.37, {"samples_per_clock": 3}, output="real", sfdr_db=36, tunable=True)
    | COMPLEX,
    "quarter turns, stereo": mixer(-0.5, {"channels": 2, "backpressure": False}) | COMPLEX,
    "channels abreast and in turn": {
        "stage": [{"method": "cic", "order": 1, "decimate": 6}, SMALL, {"coefficients": [0.3, 0.5, -0.1]}],
        "verilog": {"channels": 3, "samples_per_clock": 3},
    },
}


@pytest.mark.parametrize("name", BUILDS)
def test_the_generated_code_gives_the_models_integers(tmp_path, name):
    need("iverilog")
    fir2hw.build(BUILDS[name], tmp_path)
    assert json.loads((tmp_path / "filter.json").read_text())["verified"] == {
        "c": "passed",
        "verilog": "passed",
    }


@pytest.mark.parametrize(
    ("spec", "multipliers"),
    [
        (mixer(0.25, {"samples_per_clock": 8}), 4),  # one for each odd multiple of 45 degrees
        (mixer(-0.25, {"samples_per_clock": 8, "multipliers": "shift-add"}, output="real") | COMPLEX, 0),
        (mixer(0.375, {"samples_per_clock": 3}, phase=20), 6),
        (mixer(0.125, {"clocks_per_sample": 4, "channels": 2}) | COMPLEX, 1),
    ],
)
def test_a_phase_that_soon_repeats_needs_no_oscillator(tmp_path, spec, multipliers):
    need("iverilog")
    built = fir2hw.build(spec, tmp_path, target="verilog")
    assert built.verified["verilog"].status == "passed"
    assert built.figures["multipliers"] == multipliers


def test_run_moves_a_recordings_centre_and_refuses_iq_for_a_real_input(tmp_path, capsys):
    meta = {
        "global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6, "core:version": "1.0.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": 100e6}],
        "annotations": [],
    }
    (tmp_path / "in.sigmf-meta").write_text(json.dumps(meta))
    tone = np.round(9000 * np.exp(2j * np.pi * 0.2 * np.arange(64)))
    tone.view(float).astype("<i2").tofile(tmp_path / "in.sigmf-data")
    spec = mixer("-200 kHz") | {"sample_rate": 1e6}
    for kind in ("real", "complex"):
        fir2hw.build(spec | {"input": {"type": kind}}, tmp_path / kind, target="c", verify=False)
    arguments = ["-i", str(tmp_path / "in.sigmf-meta"), "-o", str(tmp_path / "out.sigmf-meta")]
    assert main(["run", str(tmp_path / "real"), *arguments]) == 2
    assert 'input.type = "complex"' in capsys.readouterr().err
    assert main(["run", str(tmp_path / "complex"), *arguments]) == 0
    assert json.loads((tmp_path / "out.sigmf-meta").read_text())["captures"][0][
        "core:frequency"
    ] == pytest.approx(100.2e6)
    assert np.abs(np.fromfile(tmp_path / "out.sigmf-data", "<i2").reshape(-1, 2) - [9000, 0]).max() <= 1


@pytest.mark.parametrize(("frequency", "phase"), [(0.3137, 200), (0.5, 90), (1, -90), (0, 33)])
def test_the_phase_starts_at_its_offset(frequency, phase):
    result = fir2hw.analyze(mixer(frequency, phase=phase) | COMPLEX)
    samples = noise(500, 20000, True)
    wanted = samples * np.exp(1j * (np.pi * frequency * np.arange(500) + np.radians(phase)))
    assert np.abs(pushed(result.block.stream(), samples) - wanted).max() < 1.4
    assert not result.block.controls


def test_the_phase_is_a_control_only_where_the_table_gives_it():
    assert [one.name for one in fir2hw.analyze(mixer(0.1, tunable=True)).block.controls] == ["frequency"]
    block = fir2hw.analyze(mixer(0.1, tunable=True, phase=10) | COMPLEX).block
    stream, samples = block.stream(), noise(300, 20000, True)
    outputs = [pushed(stream, samples[:100])]
    for phase, piece in zip((270, -180), np.split(samples[100:], 2), strict=True):
        stream.set("phase", block.controls[1].word_for(phase))
        outputs.append(pushed(stream, piece))
    angles = 0.1 * np.pi * np.arange(300) + np.radians(np.repeat([10, 270, -180], 100))
    assert np.abs(np.concatenate(outputs) - samples * np.exp(1j * angles)).max() < 1.4


@pytest.mark.parametrize("verilog", [{"clocks_per_sample": 4}, {"samples_per_clock": 2}])
def test_the_code_sets_the_phase_as_the_model_does(tmp_path, verilog):
    need("iverilog")
    spec = mixer(0.21, verilog, tunable=True, phase=30, sfdr_db=50) | COMPLEX
    built = fir2hw.build(spec, tmp_path, target=["c", "verilog"])
    assert {one.status for one in built.verified.values()} == {"passed"}
    assert fir2hw.load(tmp_path).fields() == built.block.fields()
