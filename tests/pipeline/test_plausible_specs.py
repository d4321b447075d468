"""Specs that are easily refused for the wrong reason, or with advice that does not help."""

import re
import subprocess
import sys

import numpy as np
import pytest

import fir2hw
from fir2hw import limits
from tests.c_support import need_cpu

HALVE = {"kind": "gain", "gain": 0.5}
FARROW = {"kind": "resampler", "to": 12001, "passband": 3000, "attenuation_db": 30, "ripple_db": 1}
NOTCH = {"kind": "iir", "biquads": [{"type": "notch", "at": 0.2, "q": 5}]}


def cic(**rate):
    return {"method": "cic", "order": 3, **rate}


def cost_of(folder, *stages):
    need_cpu("cortex-m4")
    spec = {"sample_rate": 48000, "c": {"cpu": "cortex-m4"}, "stage": list(stages)}
    built, benched = fir2hw.build(spec, folder, target="c", verify=False), fir2hw.bench(folder)
    assert built.figures["c"]["cost"]["instructions_per_input"] == benched.instructions_per_input
    assert benched.single_instructions_per_output > benched.instructions_per_output
    return benched


def test_the_cost_of_overlapping_frames_is_that_of_the_steady_state(tmp_path):
    plain, overlapped = (
        cost_of(tmp_path / str(hop), HALVE, {"kind": "fft", "size": 1024, "hop": hop}) for hop in (1024, 512)
    )
    assert overlapped.instructions_per_output == pytest.approx(plain.instructions_per_output, rel=0.2)
    assert overlapped.instructions_per_input == pytest.approx(2 * plain.instructions_per_input, rel=0.2)


def test_frames_after_a_farrow_filter_have_a_cost(tmp_path):
    cost = cost_of(tmp_path, FARROW, {"kind": "fft", "size": 512})
    outputs_per_input = cost.instructions_per_input / cost.instructions_per_output
    assert outputs_per_input == pytest.approx(12001 / 48000 * 514 / 512, rel=0.01)


@pytest.mark.parametrize(
    ("denominator", "message"),
    [
        ([-1, 0], "a pole at z = 1: it is a lossless integrator"),
        ([-2, 1], "a pole at z = 1"),
        ([-1.5, 0.5], "a pole at z = 1"),
        ([1, 0], "a pole at z = -1"),
        ([-1, 1], "poles on the unit circle, at 0.333333 of Nyquist"),
    ],
)
def test_a_pole_on_the_unit_circle_is_named_and_the_advice_works(denominator, message):
    with pytest.raises(fir2hw.InputError, match=re.escape(f"stage2.sections[0] has {message}")) as refusal:
        fir2hw.design({"stage": [HALVE, {"kind": "iir", "sections": [[0.5, -0.4, 0, 1, *denominator]]}]})
    assert "signs" not in str(refusal.value)
    advised = [float(value) for value in re.findall(r"a[12] = (\S+)", str(refusal.value))]
    assert advised == pytest.approx(denominator, abs=0.003)
    assert fir2hw.design({"iir": {"sections": [[0.5, -0.4, 0, 1, *advised]]}}).figures["poles"]


def test_other_signs_are_advised_only_where_they_would_help():
    with pytest.raises(fir2hw.InputError, match=r"unstable.*move its poles inside"):
        fir2hw.design({"iir": {"sections": [[1, 0, 0, 1, -2.1, 1.05]]}})


def test_the_advice_for_a_reloadable_iir_stage_can_be_followed():
    with pytest.raises(fir2hw.InputError, match=r"set reloadable = true in each \[\[stage"):
        fir2hw.analyze({"stage": [HALVE, NOTCH], "verilog": {"reloadable": True}})
    assert fir2hw.analyze({"stage": [HALVE, NOTCH | {"reloadable": True}]}).block.reloads[0].stage == "stage2"


@pytest.mark.parametrize(("asked", "alias"), [(-70, 10), (70, -10), (250, 10), (160, 0)])
def test_a_mixer_past_nyquist_is_the_mixer_of_its_alias(asked, alias):
    built, plain = (
        fir2hw.analyze({"sample_rate": "80 MHz", "mixer": {"frequency": f"{frequency} MHz"}})
        for frequency in (asked, alias)
    )
    assert built.block == plain.block
    outputs = built.block.run(np.full(64, 10000)).reshape(-1, 2) @ [1, 1j]
    assert np.abs(outputs - 10000 * np.exp(2j * np.pi * asked / 80 * np.arange(64))).max() < 2
    assert f"a shift by {asked} MHz is the same as one by its alias" in built._repr_html_()
    assert "alias" not in plain._repr_html_()


@pytest.mark.parametrize(("key", "limit"), [("interpolate", "16,384"), ("decimate", "2,097,152")])
def test_too_large_a_change_of_rate_is_refused_on_loading(key, limit):
    with pytest.raises(fir2hw.InputError, match=rf"{key} by 67,108,864 in all \(stage1 by 8192.*{limit}"):
        fir2hw.load_spec({"stage": [cic(**{key: 8192})] * 2})


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read as Linux states it")
@pytest.mark.parametrize(
    "stages",
    [
        [
            {"coefficients": [0.001] * 1000},
            cic(interpolate=128),
            cic(interpolate=limits.PATH_INTERPOLATION // 128),
        ],
        [cic(decimate=8192), cic(decimate=limits.PATH_DECIMATION // 8192), {"coefficients": [0.01] * 99}],
    ],
    ids=["interpolate", "decimate"],
)
def test_a_long_filter_at_the_limit_builds_in_under_a_gigabyte(stages, tmp_path):
    script = f"import fir2hw; fir2hw.build({{'stage': {stages}}}, 'out', verify=False)"
    script += "; print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) < 10**6
