"""Each constraint, checked on the returned taps by other means than the solver's."""

import numpy as np
import pytest

from fir2hw.errors import SpecNotMetError
from tests.fir_support import WEIGHTED, amplitude, band, designed, deviation, deviations


@pytest.mark.parametrize("method", ["equiripple", "least-squares"])
@pytest.mark.parametrize("length", [40, 41])
def test_equalities_hold_together(method, length):
    constraints = {
        "zeros": [0.5, 0.77],
        "points": [{"at": 0, "gain": 1}, {"at": 0.35, "gain": 0.5}],
        "flat": [{"at": 0, "derivatives": 4}],
        "taps": [{"index": 3, "value": 0}, {"index": length - 6, "value": 2**-7}],
    }
    taps = designed(method=method, taps=length, bands=WEIGHTED, constraints=constraints).coefficients
    assert np.abs(np.polyval(taps, np.exp(1j * np.pi * np.array([0.5, 0.77])))).max() < 1e-12
    assert amplitude(taps, [0, 0.35]) == pytest.approx([1, 0.5], abs=1e-12)
    distances = (np.arange(length) - (length - 1) / 2) / length
    assert [taps @ distances**2, taps @ distances**4] == pytest.approx([0, 0], abs=1e-13)
    assert (taps[3], taps[-4], taps[5], taps[-6]) == (0, 0, 2**-7, 2**-7)
    assert deviation(taps, 0.4, 1, 0) < 0.15


def test_flat_inside_a_band():
    keys = {"taps": 41, "bands": WEIGHTED, "constraints": {"flat": [{"at": 0.15, "derivatives": 3}]}}
    near = amplitude(designed(**keys).coefficients, 0.15 + np.array([0, 0.002, 0.004]))
    assert (near[2] - near[0]) / (near[1] - near[0]) == pytest.approx(16, rel=0.1)  # a fourth power


@pytest.mark.parametrize("phase", ["linear", "minimum"])
def test_monotone_highpass(phase):
    constraints = {"monotone": [{"from": 0.6, "to": 1, "direction": "up"}]}
    bands = [band(0, 0.45, 0), band(0.6, 1, 1)]
    taps = designed(taps=21, phase=phase, bands=bands, constraints=constraints).coefficients
    values = amplitude(taps, np.linspace(0.6, 1, 5000))
    assert (np.maximum.accumulate(values) - values).max() < 1e-6 and deviation(taps, 0, 0.45, 0) < 0.1


def test_inequalities_hold_together():
    constraints = {
        "nonnegative": True,
        "step": [{"from": 0, "to": 15, "min": -0.03}, {"from": 20, "to": 99, "max": 1.06}],
    }
    taps = designed(taps=41, bands=WEIGHTED, constraints=constraints).coefficients
    assert amplitude(taps, np.linspace(0, 1, 20_000)).min() > -1e-7
    assert np.cumsum(taps)[:16].min() > -0.03 - 1e-9 and np.cumsum(taps)[20:].max() < 1.06 + 1e-9


def test_a_constraint_leaves_a_minimum_phase_filter_its_deep_stopband():
    bands = [
        band(0, 0.11618, 1, deviation=0.0486),
        band(0.3242, 0.55738, 0, deviation=2.27e-5),
        band(0.68698, 0.84563, 1, deviation=0.0093),
        band(0.87425, 1, 0, deviation=3.24e-4),
    ]
    constraints = {"points": [{"at": 0, "gain": 1}]}
    taps = designed(taps=168, phase="minimum", bands=bands, constraints=constraints).coefficients
    assert (np.array(deviations(taps, bands)) <= [item["deviation"] for item in bands]).all()
    assert sum(taps) == pytest.approx(1, abs=1e-5)


def test_zero_and_point_of_a_minimum_phase_filter():
    constraints = {"zeros": [0.5], "points": [{"at": 0, "gain": 1}]}
    taps = designed(taps=24, phase="minimum", bands=WEIGHTED, constraints=constraints).coefficients
    assert abs(np.polyval(taps, 1j)) < 1e-12 and taps.sum() == pytest.approx(1, abs=1e-4)
    assert np.abs(np.roots(taps)).max() < 1.001


def test_a_gain_asked_for_in_a_gap_lifts_the_bound_there():
    keys = {"taps": 41, "bands": [band(0.3, 1, 0)], "constraints": {"points": [{"at": 0, "gain": 8}]}}
    taps = designed(**keys).coefficients
    assert taps.sum() == pytest.approx(8) and np.abs(amplitude(taps, np.linspace(0, 0.3, 500))).max() < 9


@pytest.mark.parametrize(
    ("bands", "constraints", "culprits"),
    [
        (
            WEIGHTED,
            {"zeros": [0.9, 0.5], "points": [{"at": 0, "gain": 1}, {"at": 0.5, "gain": 1}]},
            ["zeros[1]", "points[1]"],
        ),
        (
            WEIGHTED,
            {"nyquist": 3, "zeros": [0.8], "taps": [{"index": 10, "value": 0.3}]},
            ["taps[0]", "nyquist"],
        ),
        (
            WEIGHTED,
            {"zeros": [0.7], "points": [{"at": 0, "gain": 1}], "step": [{"from": 20, "to": 20, "max": 0.9}]},
            ["points[0]", "step[0]"],
        ),
        (
            WEIGHTED,
            {"zeros": [0.5], "nonnegative": True, "points": [{"at": 0.7, "gain": -0.1}]},
            ["points[0]", "nonnegative"],
        ),
        (
            [band(0, 0.3, 1, deviation=0.01), band(0.4, 1, 0)],
            {"zeros": [0.9, 0.305]},
            ["bands[0]", "zeros[1]"],
        ),
        (
            [band(0, 0.3, 1, deviation=0.01), band(0.4, 1, 0, deviation=0.01)],
            {"zeros": [0.1]},
            ["zeros[0]", "bands[0]"],
        ),
        (
            [band(0, 0.3, 1, deviation=1e-3), band(0.35, 0.6, 0, deviation=1e-3), band(0.7, 1, 0)],
            {},
            ["bands[0]", "bands[1]"],
        ),
    ],
)
def test_a_conflict_names_its_culprits_and_no_others(bands, constraints, culprits):
    with pytest.raises(SpecNotMetError) as caught:
        designed(taps=21, bands=bands, constraints=constraints)
    named = [
        word.rpartition(".")[2]
        for word in str(caught.value).replace(",", "").split()
        if word.startswith("filter.")
    ]
    assert named == culprits
