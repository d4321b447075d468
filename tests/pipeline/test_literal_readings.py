"""A stage that does what its keys say, but not what a user is likely to mean, says what it does."""

import numpy as np
import pytest

import fir2hw
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of

DB, POWER = ({"kind": "level", "output": form} for form in ("db", "power"))
LOUDER = {"kind": "gain", "gain_db": 6}
SMOOTHER = {"coefficients": [0.25, 0.5, 0.25]}
FORWARD, INVERSE = {"kind": "fft", "size": 16}, {"kind": "fft", "size": 16, "direction": "inverse"}


def analyzed(*stages, **keys):
    return analysis_of(fir2hw.load_spec({"stage": list(stages), **keys}), Request(quick=True))


def said(result):
    return " ".join(getattr(item, "text", "") for section in result.sections for item in section.items)


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        ([DB, LOUDER], "stage2 multiplies the decibels themselves by 1.995, so that -20 dB becomes -39.9 dB"),
        ([DB, SMOOTHER, LOUDER], "stage2 and stage3 multiply the decibels themselves by 1.995"),
        ([DB, {"coefficients": [0.5, 0.5, 0.5]}], "-20 dB becomes -30 dB"),
        ([POWER, LOUDER, DB], "which is +3.0 dB and not +6.0 dB"),
        ([FORWARD | {"output": "db"}, LOUDER], "multiplies the decibels"),
    ],
)
def test_a_gain_on_decibels_or_powers_is_warned_of(stages, words):
    (warning,) = analyzed(*stages).warnings
    assert words in warning and "put the gain before it" in warning


@pytest.mark.parametrize(
    "stages",
    [
        [LOUDER, DB],
        [DB, SMOOTHER],
        [DB, {"coefficients": [0.5, 0, -0.5]}],
        [DB, {"kind": "iir", "type": "lowpass", "cutoff": 0.01, "order": 2}],
        [DB, {"kind": "delay", "samples": 3}],
        [{"kind": "level", "output": "rms"}, {"kind": "gain", "gain": 0.5}],
    ],
)
def test_a_level_that_keeps_its_meaning_is_not(stages):
    assert not any("multipl" in warning for warning in analyzed(*stages).warnings)


@pytest.mark.parametrize(
    ("first", "second", "gain", "shown"),
    [
        ("per-stage", "per-stage", 1 / 16, "1/16"),
        ("per-stage", "none", 1, "1"),
        ("none", "per-stage", 1, "1"),
        ("none", "none", 16, "16"),
    ],
)
def test_a_round_trip_states_its_gain(first, second, gain, shown):
    result = analyzed(FORWARD | {"scaling": first}, INVERSE | {"scaling": second})
    outputs = result.block.run(np.full(16, 1024)) / 2**result.block.output_fraction_bits
    assert outputs == pytest.approx(gain / 32, rel=1e-3)
    assert f"which with stage1 has a gain of {shown}." in said(result)
    assert any("for a gain of 1" in warning for warning in result.warnings) == (gain != 1)
    assert "overlap" not in " ".join(result.warnings)


def test_overlapping_frames_are_said_to_come_back_end_to_end():
    result = analyzed(FORWARD | {"window": "hann", "hop": 8}, INVERSE | {"scaling": "none"})
    assert len(result.block.run(np.zeros(80, dtype=int))) == 9 * 16
    assert "and no overlap-add" in said(result) and "end to end" in result.warnings[0]


def test_the_root_of_a_power_is_called_an_rms_level():
    assert "The rms level." in said(analyzed(POWER, {"kind": "level", "output": "rms"}))


def test_the_header_of_an_unscaled_fft_gives_the_fraction_bits_of_its_bins(tmp_path):
    stages = [{"kind": "gain", "gain": 0.3}, FORWARD | {"scaling": "none"}]
    spec = {"name": "bins", "stage": stages, "fixed": {"input_bits": 12}}
    block = fir2hw.build(spec, tmp_path, target=["c"], verify=False).block
    point = round(np.log2(block.run(np.full(16, 1024))[0] / (16 * 0.3 * 0.5)))
    header = " ".join((tmp_path / "c/bins.h").read_text().replace("*", " ").split())
    assert point != 11 and f"{point} fraction bits" in header and "input's lowest bit" not in header


def test_a_steady_start_that_ends_too_soon_names_the_order_that_works():
    notch = {
        "name": "hum",
        "kind": "iir",
        "biquads": [{"type": "notch", "at": 0.2, "q": 30}],
        "reloadable": True,
    }
    highpass = {"name": "drift", "kind": "iir", "type": "highpass", "cutoff": 0.01, "order": 2}
    with pytest.raises(fir2hw.InputError, match="put hum after drift, or remove the key"):
        analyzed(notch, highpass, input={"start": "steady"})
    assert not analyzed(highpass, notch, input={"start": "steady"}).block.run(np.full(50, 9000)).any()
