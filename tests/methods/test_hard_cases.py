"""Inputs on which other tools fail silently, and specs that must be refused."""

import re

import numpy as np
import pytest

from benchmarks.random_specs import outcome, random_spec
from fir2hw.errors import InputError, SpecNotMetError
from tests.fir_support import LOWPASS, WEIGHTED, amplitude, analyzed, band, designed, deviations


@pytest.mark.parametrize("method", ["equiripple", "least-squares"])
def test_gain_in_a_wide_gap_is_bounded_and_that_is_said(method):
    bands = [band(0, 0.58, 0), band(0.602, 0.72, 1), band(0.804, 1, 0)]
    result = designed(method=method, taps=200, bands=bands)
    assert np.abs(amplitude(result.coefficients, np.linspace(0, 1, 20_000))).max() < 1.17
    assert max(deviations(result.coefficients, bands)) < (0.007 if method == "equiripple" else 0.05)
    assert "bounded" in result.warnings[0]


def test_more_taps_than_doubles_resolve():
    bands = [band(0, 0.31, 1), band(0.4, 1, 0)]
    result = designed(taps=542, bands=bands)
    assert len(result.coefficients) == 542 and max(deviations(result.coefficients, bands)) < 2e-11
    enough = int(re.search(r"taps = (\d+) would do", result.warnings[0])[1])
    assert enough == np.count_nonzero(result.coefficients) < 350


@pytest.mark.parametrize("length", [100, 101])
def test_one_narrow_band(length):
    result = analyzed(taps=length, bands=[band(0.1, 0.10115, 1)])
    assert result.figures["bands"][0]["ideal_deviation"] < 1e-10
    assert result.figures["bands"][0]["quantized_deviation"] < 1e-4


@pytest.mark.parametrize("method", ["equiripple", "window", "least-squares"])
def test_a_million_taps_are_refused_with_the_estimate(method):
    bands = [band(0, 0.2, 1, ripple_db=0.1), band(0.200005, 1, 0, attenuation_db=80)]
    with pytest.raises(
        SpecNotMetError, match=r"about [12],\d00,000 taps.*widen the gap from 0.2 to 0.200005"
    ):
        designed(method=method, bands=bands)


def test_a_band_too_narrow_for_any_length_is_refused():
    bands = [
        band(0, 0.3, 0, deviation=1e-3),
        band(0.300004, 0.300006, 1, deviation=0.01),
        band(0.30001, 1, 0, deviation=1e-3),
    ]
    with pytest.raises(SpecNotMetError, match="about 1,300,000 taps"):
        designed(bands=bands)


def test_a_spec_that_no_length_meets_is_given_up():
    with pytest.raises(SpecNotMetError, match="no length meets"):
        designed(
            method="window",
            window="rectangular",
            bands=[band(0, 0.2, 1, deviation=1e-7), band(0.4, 1, 0, deviation=1e-7)],
        )


HIGHPASS = [band(0, 0.3, 0), band(0.4, 1, 1)]
HALF = [band(0, 0.4, 1), band(0.6, 1, 0)]
PULSE = {"method": "raised-cosine", "rolloff": 0.2, "samples_per_symbol": 4}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"taps": 20, "bands": HIGHPASS}, r"type II\) is always 0 at Nyquist; use taps = 21 or 19"),
        (
            {"taps": 21, "bands": HIGHPASS, "symmetry": "odd"},
            r"type III\) is always 0 at Nyquist; use taps = 22",
        ),
        ({"taps": 20, "bands": WEIGHTED, "symmetry": "odd"}, 'cancel at DC.*use symmetry = "even"'),
        ({"bands": LOWPASS, "symmetry": "odd"}, "cancel at DC"),
        ({"taps": 21, "bands": [band(0, 0.3, 1), band(0.3, 1, 0)]}, "touch at 0.3.*leave a gap"),
        ({"bands": WEIGHTED}, "neither a length nor a tolerance"),
        ({"taps": 9, "bands": [band(0.3, 1, 0)]}, "only stopbands"),
        ({"taps": 9}, "add bands or coefficients"),
        ({"taps": 9000, "bands": WEIGHTED}, "limited to 8192 taps"),
        ({"taps": 33, "bands": HALF, "method": "half-band"}, "use 31 or 35"),
        (
            {"taps": 35, "bands": [band(0, 0.4, 1), band(0.55, 1, 0)], "method": "half-band"},
            "at 0.6 or end .* at 0.45",
        ),
        (
            {"taps": 35, "bands": HALF, "method": "half-band", "complement": True, "interpolate": 2},
            "keeps its rate",
        ),
        ({"taps": 35, "bands": HALF, "complement": True}, "only a half-band"),
        ({"coefficients": [1, 2, 3], "complement": True}, "not a half-band"),
        ({"bands": LOWPASS, "window": "hann"}, 'set method = "window"'),
        ({"bands": LOWPASS, "method": "window", "window": "hann", "beta": 3}, "only a Kaiser window"),
        ({"bands": LOWPASS, "method": "window", "phase": "minimum"}, "filter.phase"),
        (
            {"bands": LOWPASS, "method": "window", "constraints": {"zeros": [0.5]}},
            "cannot honour constraints",
        ),
        (
            {"bands": LOWPASS, "method": "least-squares", "constraints": {"nonnegative": True}},
            "only equalities",
        ),
        ({"bands": LOWPASS, "constraints": {"zeros": [1.5]}}, r"zeros\[0\] = 1.5 is past the Nyquist"),
        ({"bands": LOWPASS, "taps": 9, "constraints": {"taps": [{"index": 9, "value": 0}]}}, "from 0 to 8"),
        ({"bands": LOWPASS, "taps": 20, "constraints": {"nyquist": 3}}, "use 19 or 21"),
        (
            {"bands": LOWPASS, "phase": "minimum", "constraints": {"step": [{"from": 0, "to": 3, "min": 0}]}},
            "single taps",
        ),
        ({"method": "frequency-sampling", "taps": 15, "samples": [1, 1, 0]}, "15 taps take 8"),
        (
            {"method": "frequency-sampling", "taps": 4, "samples": [1, 1, 1]},
            "type II filter is always 0 at Nyquist",
        ),
        ({"method": "frequency-sampling", "taps": 5, "samples": [1, 1, 0], "offset": 0.25}, "0 or 0.5"),
        (PULSE, "as taps = 33"),
        ({"method": "cic", "order": 3}, "either decimate or interpolate"),
        ({"method": "cic", "decimate": 4}, "order is missing"),
        ({"method": "cic-compensator", "bands": LOWPASS}, r"\[\[stage\]\]"),
        ({"coefficients": [1, 2], "method": "window"}, "both coefficients and method"),
        ({"coefficients": [0, 0]}, "all 0"),
    ],
)
def test_refusals_give_the_reason_and_the_way_out(keys, message):
    with pytest.raises(InputError, match=message):
        analyzed(**keys)


# 973, 1224 and 1332 have their worst ripple just inside an edge; 992 and 2850 are met with no error at all.
@pytest.mark.parametrize("seed", [*range(20, 60), 973, 992, 1224, 1332, 2850])
def test_random_spec_measures_as_claimed_or_is_refused(seed):
    assert outcome(random_spec(seed))
