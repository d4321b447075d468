"""Figures and messages that would be easy to overstate."""

import os
import re
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, sosfreqz

import fir2hw
from fir2hw.cli import main, progress
from fir2hw.progress import report_progress
from tests.fir_support import analyzed, band, example


@pytest.mark.parametrize("rounding", ["half-up", "half-even", "floor"])
@pytest.mark.parametrize("inner_bits", [4, 8, 12])
def test_nothing_wraps_at_the_safe_level_whatever_the_inner_rounding(inner_bits, rounding):
    stages = [{"coefficients": [0.5, 0.5], "output_bits": inner_bits}, {"coefficients": [0.7, 0.7]}]
    result = analyzed({"stage": stages}, {"overflow": "wrap", "rounding": rounding})
    shown = float(re.search(r"above ([\d.]+) of full scale", " ".join(result.warnings))[1])
    assert 0.5 < shown <= result.figures["signal"]["safe_input_level"] < 1 / 1.4
    levels = np.arange(-int(shown * 32768), int(shown * 32768) + 1)
    stream = result.block.stream()
    stream.push(levels.repeat(4))
    assert stream.clipped == 0


def test_a_filter_whose_every_output_is_0_is_refused():
    with pytest.raises(fir2hw.InputError, match="taps that are 0"):
        fir2hw.analyze({"filter": {"coefficients": [0, 1, 0], "interpolate": 2, "decimate": 2}})


@pytest.mark.parametrize(
    ("table", "keys", "stop", "named"),
    [
        ("filter", {"decimate": 4}, 10000, "7 kHz to 10 kHz, which aliases"),
        ("chain", {"decimate": 4}, 10000, "7 kHz to 10 kHz, which aliases"),
        ("filter", {"interpolate": 4}, 10000, "7 kHz to 10 kHz, which holds an image"),
        ("filter", {"decimate": 4}, 7000, None),
        ("stage", {"decimate": 4}, 10000, "kHz, which aliases"),
    ],
)
def test_bands_that_let_an_alias_in_are_warned_of(table, keys, stop, named):
    bands = [band(0, 5000, 1, ripple_db=0.1), band(stop, 24000, 0, attenuation_db=60)]
    written = {"bands": bands, **keys}
    result = analyzed(
        {"sample_rate": 48000 / keys.get("interpolate", 1), table: [written] if table == "stage" else written}
    )
    warnings = [warning for warning in result.warnings if "No stopband" in warning]
    assert result.meets_spec and [named in warning for warning in warnings] == [True] * bool(named)


def test_an_iirs_start_up_error_is_stated_apart_from_its_noise():
    bands = [band(0, 10, 0, attenuation_db=40), band(20, 24000, 1, ripple_db=0.1)]
    fixed = {"coefficient_bits": 32, "input_bits": 24, "output_bits": 24}
    result = analyzed({"sample_rate": 48000, "iir": {"bands": bands}}, fixed)
    noise = result.figures["noise"]
    assert noise["measured_lsb"] == pytest.approx(noise["predicted_lsb"], rel=0.1)
    samples = np.random.default_rng(5).integers(-(2**21), 2**21, 2000)
    errors = result.block.run(samples) - sosfilt(result.figures["sections"], samples)
    assert noise["start_lsb"] == pytest.approx(errors.std(), rel=0.2)


def test_ripple_is_what_the_passband_spans():
    result = analyzed(example("rumble"))
    gains = 20 * np.log10(
        np.abs(sosfreqz(result.figures["sections"], np.geomspace(20, 24000, 5000), fs=48000)[1])
    )
    assert result.figures["bands"][1]["quantized_ripple_db"] == pytest.approx(np.ptp(gains), abs=0.01)
    assert np.ptp(gains) < 3


@pytest.mark.parametrize(
    ("moment", "message"), [("replace", "already in place"), ("write_bytes", "unchanged")]
)
def test_an_interrupt_says_which_build_the_folder_holds(tmp_path, monkeypatch, capsys, moment, message):
    monkeypatch.chdir(tmp_path)
    Path("g.toml").write_text("[gain]\ngain = 0.5\n")
    command = ["build", "g.toml", "--no-verify", "--target", "c"]
    assert main(command) == 0
    real, earlier = getattr(Path, moment), signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(Path, moment, lambda *args: os.kill(os.getpid(), signal.SIGINT) or real(*args))
    try:
        assert main([*command, "--set", "fixed.input_bits=12"]) == 130
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert message in capsys.readouterr().err
    assert fir2hw.load("build/g").input_bits == (12 if moment == "replace" else 16)


def test_long_work_shows_its_progress_when_piped(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0.2)
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.05)
    printed = ""
    with progress.progress_bar():
        report_progress("Simulating", 1, 4)
        for _ in range(200):
            time.sleep(0.05)
            if "left" in (printed := printed + capsys.readouterr().err):
                break
    assert re.search(r"progress: Simulating, 25% done, about \d+ s left", printed)


LOUD = {"name": "loud", "kind": "gain", "gain": 4, "source": "input"}
LATE = {"name": "late", "kind": "delay", "samples": 1}


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize(
    "spec", [{"outputs": ["late", "loud"], "stage": [LATE, LOUD]}, {"stage": [LOUD, LATE]}]
)
def test_a_stage_that_clips_is_seen_behind_a_join_or_a_delay(spec, overflow):
    result = fir2hw.analyze(spec | {"fixed": {"overflow": overflow}})
    assert result.figures["signal"]["safe_input_level"] == pytest.approx(0.25, rel=1e-3)
    assert any("above 0.2" in warning for warning in result.warnings)


@pytest.mark.parametrize("keys", [{}, {"window": "flat-top", "output": "magnitude"}])
def test_the_scale_of_a_spectrum_undoes_the_gain_that_a_cic_leaves(tmp_path, keys):
    stages = [{"method": "cic", "order": 4, "decimate": 6}, {"kind": "fft", "size": 128, **keys}]
    built = fir2hw.build({"name": "meter", "stage": stages}, tmp_path)
    tone = np.rint(2**14 * np.cos(2 * np.pi * 3 / 768 * np.arange(2 * 768))).astype(int)
    bins = fir2hw.load(tmp_path).run(tone).reshape(2, 65, -1)[1] / 2 ** built.figures["output_fraction_bits"]
    factor = built.figures["stages"][-1]["scale"]["amplitude_factor"]
    assert np.linalg.norm(bins[3]) * factor == pytest.approx(0.5, rel=0.01)
    assert built.ok
    assert fir2hw.load(tmp_path).stages[-1].input_gain == pytest.approx(6**4 / 2**11)
    header = " ".join((tmp_path / "c/meter.h").read_text().replace("*", " ").split())
    assert f"amplitude of {factor:.6g} times" in header


def test_a_crossover_that_is_summed_again_has_a_gain_of_one():
    sides = [
        {
            "kind": "iir",
            "name": side,
            "source": "input",
            "method": "linkwitz-riley",
            "type": side,
            "cutoff": 0.1,
            "order": 4,
        }
        for side in ("lowpass", "highpass")
    ]
    result = fir2hw.analyze(
        {"stage": [*sides, {"kind": "matrix", "source": ["lowpass", "highpass"], "weights": [[1, 1]]}]}
    )
    assert result.figures["signal"]["sine_gain"] == pytest.approx(1, abs=0.01)
    assert result.warnings == []


@pytest.mark.parametrize("goal", [75, 80])
def test_a_noise_goal_holds_for_every_set_of_a_recursive_filter(goal):
    rows = butter(2, 60, "highpass", fs=48000, output="sos")
    sets = [{"sections": [[1, 0, 0, 1, 0, 0]]}, {"sections": rows.tolist()}]
    result = fir2hw.analyze({"iir": {"sets": sets}, "fixed": {"snr_db": goal}})
    tone, stream = (
        np.rint(14000 * np.sin(2 * np.pi * 60 / 48000 * np.arange(9600))).astype(int),
        result.block.stream(),
    )
    stream.set("set", 1)
    error = stream.push(tone) - sosfilt(rows, tone)
    assert result.meets_spec
    assert 20 * np.log10(2**15 / np.sqrt(2) / error.std()) > goal
    assert np.abs(error).max() <= result.figures["signal"]["error"]["largest_lsb"]


@pytest.mark.parametrize("fixed", [{"snr_db": 70}, {"snr_db": 60, "output_bits": "fewest"}])
def test_a_noise_goal_does_not_make_an_unscaled_fft_clip(fixed):
    block = fir2hw.analyze({"fft": {"size": 64, "scaling": "none"}, "fixed": fixed}).block
    assert block.run(np.tile([16384, 0], 64))[0] == 64 * 16384


def test_a_noise_goal_does_not_narrow_the_mean_of_a_square():
    result = fir2hw.analyze(
        {"product": {"pairs": [[0, 0]], "average": 16}, "fixed": {"snr_db": 80, "output_bits": "fewest"}}
    )
    mean = result.block.run(np.full(16, 3000))[0] / 2 ** result.figures["output_fraction_bits"]
    assert mean == pytest.approx((3000 / 2**15) ** 2, rel=1e-4)


def test_a_pipelines_summary_states_the_noise_that_a_family_adds_to_a_recursive_stage():
    lowpass = {"type": "lowpass", "cutoff": 0.125}
    stages = [lowpass | {"taps": 31}, lowpass | {"kind": "iir", "name": "smooth", "order": 4}]
    verdict = fir2hw.analyze({"stage": stages, "verilog": {"family": "ice40"}}).sections[0]
    assert any(item.text.startswith("smooth: To fit the multipliers") for item in verdict.items)
