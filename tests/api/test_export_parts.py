"""Filters that are several lists of coefficients: their export a part at a time, and their sweep of widths."""

import json

import numpy as np
import pytest
from scipy import signal

import fir2hw

NARROW = [
    {"from": 0, "to": 0.05, "gain": 1, "ripple_db": 0.5},
    {"from": 0.09, "to": 1, "attenuation_db": 40},
]
SHARP = [{"from": 0, "to": 0.4, "gain": 1, "ripple_db": 0.5}, {"from": 0.43, "to": 1, "attenuation_db": 35}]
ONE_SIDED = [
    {"from": -1, "to": -0.1, "attenuation_db": 40},
    {"from": 0.2, "to": 0.4, "gain": 1, "ripple_db": 1},
    {"from": 0.7, "to": 1, "attenuation_db": 40},
]
COMPLEX = {"filter": {"coefficients": [[0.25, -0.5], [0.125, 0.375]]}}


def _exported(tmp_path, spec, part=None, floats=False):
    figures = fir2hw.export(spec, tmp_path / f"{part}{floats}.csv", part=part, floats=floats).figures
    if "sections" in figures:
        return np.array(figures["sections"])
    return np.ldexp(figures["coefficients"], -figures.get("fraction_bits", 0))


@pytest.mark.parametrize("floats", [False, True])
def test_complex_taps_go_as_re_and_im(tmp_path, floats):
    assert _exported(tmp_path, COMPLEX, "re", floats).tolist() == [0.25, 0.125]
    assert _exported(tmp_path, COMPLEX, "im", floats).tolist() == [-0.5, 0.375]


def test_each_set_is_a_part(tmp_path):
    spec = {"filter": {"sets": [[0.25, 0.5], [0.125, -0.25]]}}
    assert _exported(tmp_path, spec, "set1").tolist() == [0.125, -0.25]


@pytest.mark.parametrize(("structure", "bands"), [("interpolated", NARROW), ("masking", SHARP)])
def test_the_subfilters_make_the_models_response(tmp_path, structure, bands):
    spec = {"filter": {"bands": bands, "structure": structure}}
    block, taps = fir2hw.analyze(spec).block, np.ones(1)
    for number, section in enumerate(block.fields()["sections"], 1):
        taps = np.convolve(taps, _exported(tmp_path, spec, f"main{number}"))
        if section["bypass"]:
            taps = np.polynomial.polynomial.polyadd(taps, _exported(tmp_path, spec, f"bypass{number}"))
    samples = np.random.default_rng(0).integers(-8000, 8000, 600)
    assert np.abs(block.run(samples) - np.convolve(samples, taps)[:600]).max() < 2
    whole = _exported(tmp_path, spec, floats=True)
    assert np.abs(np.polynomial.polynomial.polysub(whole, taps)).max() < 1e-3


@pytest.mark.parametrize("floats", [False, True])
def test_the_mean_of_a_pairs_branches_is_scipys_filter(tmp_path, floats):
    spec = {"iir": {"type": "lowpass", "cutoff": 0.3, "order": 5, "structure": "allpass-pair"}}
    first, second = (signal.sosfreqz(_exported(tmp_path, spec, part, floats))[1] for part in "ab")
    assert np.allclose((first + second) / 2, signal.freqz(*signal.butter(5, 0.3))[1], atol=1e-3)


def test_a_missing_or_needless_part_is_named(tmp_path):
    with pytest.raises(fir2hw.InputError, match=r"pass --part re\|im"):
        fir2hw.export(COMPLEX, tmp_path / "taps.csv")
    with pytest.raises(fir2hw.InputError, match="drop --part"):
        fir2hw.export({"filter": {"coefficients": [0.5, 0.5]}}, tmp_path / "taps.csv", part="re")


@pytest.mark.parametrize("table", [{"bands": NARROW, "structure": "interpolated"}, {"bands": ONE_SIDED}])
def test_a_sweep_passes_from_missing_the_bands_to_meeting_them(table):
    rows = fir2hw.analyze({"filter": table}, bits=[2, 3, 24]).figures["sweep"]
    assert [row["rounded"]["meets_spec"] for row in json.loads(json.dumps(rows))] == [False, False, True]
