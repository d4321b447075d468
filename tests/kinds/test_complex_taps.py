"""Filters with complex taps, against scipy and a linear program."""

import json

import numpy as np
import pytest
from scipy import optimize, signal

import fir2hw
from fir2hw.errors import InputError
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.spec.targets import VerilogOptions
from tests.support import need

PAIRS = [[900, 10], [-300, 200], [500, -100], [7, -801], [33, 0]]
BANDS = [
    {"from": -1, "to": -0.05, "attenuation_db": 50},
    {"from": 0.1, "to": 0.4, "gain": 1, "ripple_db": 0.3},
    {"from": 0.6, "to": 1, "attenuation_db": 35},
]
TOLERANCES = [10 ** (-50 / 20), (10 ** (0.3 / 20) - 1) / (10 ** (0.3 / 20) + 1), 10 ** (-35 / 20)]
COMPLEX = {"input": {"type": "complex"}}


def worst_ratio(taps):
    gains = [np.abs(signal.freqz(taps, worN=np.pi * np.linspace(b["from"], b["to"], 2000))[1]) for b in BANDS]
    return max(
        np.abs(g - b.get("gain", 0)).max() / t for g, b, t in zip(gains, BANDS, TOLERANCES, strict=True)
    )


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 3), (3, 2)])
def test_the_model_is_the_complex_convolution_in_any_split(kind, up, down):
    table = {"coefficients": PAIRS, "interpolate": up, "decimate": down}
    block = fir2hw.analyze({"filter": table, "input": {"type": kind}, "fixed": {"output_bits": "full"}}).block
    flat = np.random.default_rng(0).integers(-32768, 32768, 60)
    samples = flat.astype(float).view(complex) if kind == "complex" else flat
    wanted = signal.upfirdn([complex(*pair) for pair in PAIRS], samples, up, down)[
        : -(-len(samples) * up // down)
    ]
    stream = block.stream()
    got = np.concatenate([stream.push(flat[k : k + 7]) for k in range(0, 60, 7)])
    assert got.astype(float).view(complex).tolist() == wanted.tolist()


@pytest.mark.parametrize("length", [27, 28])
def test_the_design_is_the_minimax_one(length):
    taps = fir2hw.design({"filter": {"bands": BANDS, "taps": length}}).coefficients
    assert taps.tolist() == taps[::-1].conj().tolist()
    rows, limits = [], []
    for band, tolerance in zip(BANDS, TOLERANCES, strict=True):
        angles = np.pi * np.outer(
            np.linspace(band["from"], band["to"], 300), np.arange(length) - (length - 1) / 2
        )
        amplitude = np.hstack([np.cos(angles), np.sin(angles)])
        for sign in (1, -1):
            rows.append(np.column_stack([sign * amplitude, np.full(300, -tolerance)]))
            limits.append(np.full(300, sign * band.get("gain", 0)))
    best = optimize.linprog(
        [0] * 2 * length + [1], np.vstack(rows), np.concatenate(limits), bounds=(None, None)
    )
    assert worst_ratio(taps) == pytest.approx(best.fun, rel=0.02)


def test_the_fewest_taps_meet_the_bands_and_fold():
    result = fir2hw.analyze({"filter": {"bands": BANDS}, "fixed": {"coefficient_bits": 13}})
    taps = np.array(result.block.coefficients) / 2**result.block.fraction_bits
    assert result.meets_spec and worst_ratio(taps) <= 1
    assert plan_verilog(result.block, VerilogOptions()).multipliers <= len(taps)
    assert fir2hw.analyze({"filter": {"bands": BANDS, "taps": len(taps) - 4}}).meets_spec is False


def test_a_real_input_gives_the_analytic_signal():
    block = fir2hw.analyze({"filter": {"bands": BANDS}}).block
    cosine = np.rint(20000 * np.cos(0.25 * np.pi * np.arange(200))).astype(int)
    pairs = block.run(cosine)[60:].reshape(-1, 2)[60:]
    assert np.abs(np.hypot(*pairs.T) / 10000 - 1).max() < 0.025


def test_bands_that_stay_above_zero_judge_both_sides_of_given_taps():
    shifted = signal.firwin(31, 0.2) * np.exp(0.3j * np.pi * np.arange(31))
    bands = [{"from": 0.25, "to": 0.35, "gain": 1, "ripple_db": 1}]
    figures = fir2hw.analyze({"filter": {"coefficients": shifted.tolist(), "bands": bands}}).figures
    assert [(band["from"], band["met"]) for band in figures["bands"]] == [(-0.35, False), (0.25, True)]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"filter": {"bands": BANDS, "method": "window"}}, "only .equiripple. and .least-squares."),
        ({"filter": {"bands": BANDS, "phase": "minimum"}}, "no such form"),
        ({"filter": {"bands": BANDS, "taps": 2000}}, "up to 1023"),
        ({"chain": {"bands": BANDS, "decimate": 2}}, "only a .filter. can tell"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        fir2hw.analyze(tables)


BUILDS = {
    "real in": {"filter": {"coefficients": PAIRS, "decimate": 2}},
    "resampling, stereo": {
        "filter": {"coefficients": PAIRS, "interpolate": 3, "decimate": 2},
        "verilog": {"clocks_per_sample": 6, "backpressure": False, "channels": 2},
    }
    | COMPLEX,
    "two a clock, no re": {"filter": {"coefficients": [[0, 3], [0, -5]]}, "verilog": {"samples_per_clock": 2}}
    | COMPLEX,
}


@pytest.mark.parametrize("name", BUILDS)
def test_the_generated_code_gives_the_models_integers(tmp_path, name):
    need("iverilog")
    fir2hw.build(BUILDS[name], tmp_path)
    assert json.loads((tmp_path / "filter.json").read_text())["verified"] == {
        "c": "passed",
        "verilog": "passed",
    }
