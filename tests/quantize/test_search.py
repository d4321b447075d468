"""The search for integers: how good it is, and what it must keep."""

import itertools

import numpy as np
import pytest

from benchmarks.quantization import KODEK, kodek_spec
from fir2hw.hardware.adder_graph import adder_graph
from fir2hw.kinds.results import Request
from fir2hw.quantize.lattice import nearest_points, reduce_basis
from tests.fir_support import LOWPASS, WEIGHTED, analyzed, band, designed, deviations, example, real_taps


def weighted_error(result, bands):
    taps = real_taps(result.block) / result.figures["gain"]
    return max(
        found * one.get("weight", 1) for found, one in zip(deviations(taps, bands), bands, strict=True)
    )


def test_reduction_is_unimodular_and_finds_the_short_vector():
    random = np.random.default_rng(0)
    scramble = np.triu(random.integers(-4, 5, (10, 10)), 1) + np.eye(10)
    triangle = np.linalg.qr(np.diag(np.arange(1.0, 11)) @ scramble.T @ scramble, mode="r")
    transform = reduce_basis(triangle)
    assert np.array_equal(transform, np.rint(transform)) and abs(np.linalg.det(transform)) == pytest.approx(
        1, rel=1e-3
    )
    assert np.sort(np.linalg.norm(triangle @ transform, axis=0)) == pytest.approx(np.arange(1, 11), rel=1e-5)


def test_beam_finds_the_nearest_point_of_an_exhaustive_list():
    random = np.random.default_rng(1)
    triangle, centre = np.triu(random.uniform(-0.5, 0.5, (5, 5)), 1) + np.eye(5), random.uniform(-1, 1, 5)
    points = np.array(list(itertools.product(range(-3, 4), repeat=5)))
    best = points[np.argsort(np.linalg.norm((points - centre) @ triangle.T, axis=1))[:3]]
    assert np.array_equal(nearest_points(triangle, centre, 100)[:3], best)


@pytest.mark.parametrize(("name", "length", "bits", "our_earlier_error"), KODEK)
def test_kodeks_filters_come_out_no_worse_than_they_did(name, length, bits, our_earlier_error):
    tables = kodek_spec(name, length, bits)
    assert weighted_error(analyzed(tables), tables["filter"]["bands"]) <= 1.01 * our_earlier_error


def test_search_and_proof_agree_with_exhaustion():
    bands, fixed = [band(0, 0.3, 1), band(0.55, 1, 0, weight=2)], {"coefficient_bits": 5, "fraction_bits": 4}
    result = analyzed(taps=9, bands=bands, fixed=fixed, request=Request(prove=True, quick=True))
    halves = np.array(list(itertools.product(range(4, 10), range(2, 8), *[range(-3, 4)] * 3))) / 16
    passing, stopping = (
        halves @ (np.cos(np.pi * np.outer(range(5), np.linspace(*edges, 600))) * [[1], [2], [2], [2], [2]])
        for edges in ((0, 0.3), (0.55, 1))
    )
    best = np.maximum(np.abs(passing - 1).max(axis=1), 2 * np.abs(stopping).max(axis=1)).min()
    assert weighted_error(result, bands) == pytest.approx(best, rel=1e-4)
    assert result.figures["proof"]["lower_bound"] == pytest.approx(best, rel=1e-3)


def test_proof_of_rounding_shows_the_gap_and_better_integers():
    tables = kodek_spec("A", 17, 7)
    result = analyzed(tables, fixed={"quantizer": "round"}, request=Request(prove=True, quick=True))
    proof = result.figures["proof"]
    better = max(deviations(np.array(proof["better_coefficients"]) / 64, tables["filter"]["bands"]))
    assert proof["gap"] > 0.01 and better == pytest.approx(proof["lower_bound"], rel=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_never_worse_than_rounding(seed):
    random = np.random.default_rng(seed)
    edge, bits = random.uniform(0.1, 0.7), int(random.integers(2, 20))
    keys = [{}, {"method": "window"}, {"phase": "minimum"}, {"method": "least-squares"}][seed % 4]
    keys |= {
        "taps": int(random.integers(3, 50)),
        "bands": [band(0, edge, 1), band(edge + 0.15, 1, 0, weight=5)],
    }
    rounded, searched = (
        analyzed(fixed={"coefficient_bits": bits, "quantizer": q}, **keys) for q in ("round", "optimize")
    )
    assert np.array_equal(
        rounded.block.coefficients, np.rint(designed(**keys).coefficients * 2.0**rounded.block.fraction_bits)
    )
    assert weighted_error(searched, keys["bands"]) <= weighted_error(rounded, keys["bands"]) * (1 + 1e-6)
    assert all(-(2 ** (bits - 1)) <= tap < 2 ** (bits - 1) for tap in searched.block.coefficients)


def test_thousands_of_taps_are_searched_by_parts():
    keys = {"method": "window", "taps": 3001, "bands": [band(0, 0.4, 1), band(0.404, 1, 0, weight=100)]}
    rounded, searched = (analyzed(fixed={"quantizer": q}, **keys) for q in ("round", "optimize"))
    assert searched.block.stages[0].symmetry == "even"
    assert weighted_error(searched, keys["bands"]) < 0.4 * weighted_error(rounded, keys["bands"])


@pytest.mark.parametrize("quantizer", ["round", "optimize"])
@pytest.mark.parametrize(("length", "bits"), [(31, 8), (45, 12), (61, 16), (901, 14)])
def test_highpass_sums_to_zero_and_keeps_its_gain_at_nyquist(length, bits, quantizer):
    keys = {
        "method": "least-squares" if length > 100 else "equiripple",
        "bands": [band(0, 0.3, 0), band(0.3 + 4 / length, 1, 1)],
        "constraints": {"zeros": [0], "points": [{"at": 1, "gain": 1}]},
    }
    block = analyzed(taps=length, fixed={"coefficient_bits": bits, "quantizer": quantizer}, **keys).block
    assert sum(block.coefficients) == 0
    assert abs(sum(block.coefficients[::2]) - sum(block.coefficients[1::2])) == 2**block.fraction_bits


def test_structure_is_kept_at_few_bits():
    fixed = {"coefficient_bits": 7}
    taps = real_taps(analyzed(example("textbook/nyquist_4", taps=39), fixed).block)
    assert taps[19] == 0.25 and not taps[23::4].any() and np.array_equal(taps, taps[::-1])
    taps = real_taps(analyzed(example("textbook/hilbert_29"), fixed).block)
    assert not taps[::2].any() and np.array_equal(taps, -taps[::-1])
    constraints = {"taps": [{"index": 4, "value": 2**-6}]}
    assert (
        real_taps(analyzed(taps=25, bands=WEIGHTED, constraints=constraints, fixed=fixed).block)[4] == 2**-6
    )


def test_other_constraints_are_kept_within_the_reported_error():
    result = analyzed(example("textbook/constrained_71"))
    taps, errors = (
        real_taps(result.block),
        {e["constraint"]: e["quantized_error"] for e in result.figures["constraints"]},
    )
    assert (
        errors["zeros[2]"] == pytest.approx(abs(np.polyval(taps, 1j)), abs=1e-12)
        and errors["zeros[2]"] < 1e-4
    )
    assert errors["points[0]"] < 1e-15 and result.meets_spec


@pytest.mark.parametrize("quantizer", ["round", "optimize"])
def test_free_gain_is_better_and_judged_by_the_gain_it_reports(quantizer):
    fixed = {"coefficient_bits": 8, "quantizer": quantizer}
    held, free = (
        analyzed(taps=45, bands=WEIGHTED, fixed=fixed | {"free_gain": flag}) for flag in (False, True)
    )
    assert 0.5 < free.figures["gain"] <= 1
    assert weighted_error(free, WEIGHTED) < 0.95 * weighted_error(held, WEIGHTED)
    claimed = max(one["quantized_deviation"] for one in free.figures["bands"])
    assert claimed == pytest.approx(weighted_error(free, WEIGHTED), rel=1e-4)


@pytest.mark.parametrize("keys", [{"bands": LOWPASS, "taps": 43}, {"method": "half-band", "taps": 39}])
def test_adders_meets_the_bands_with_fewer(keys):
    keys = {"bands": [band(0, 0.4, 1, deviation=0.001), band(0.6, 1, 0, deviation=0.001)]} | keys
    accurate, cheap = (analyzed(fixed={"quantizer": q}, **keys) for q in ("optimize", "adders"))
    limits = [one["tolerance"] for one in cheap.figures["bands"]]
    assert (np.array(deviations(real_taps(cheap.block), keys["bands"])) <= limits).all()
    counts = [adder_graph(result.block.coefficients).adder_count for result in (accurate, cheap)]
    assert (
        counts[1] <= 0.7 * counts[0]
        and cheap.block.stages[0].is_half_band == accurate.block.stages[0].is_half_band
    )
