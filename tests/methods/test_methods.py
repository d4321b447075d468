"""Each method against scipy, a closed form, or a linear program written out here."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import linprog
from scipy.signal import firls, firwin, freqz, remez

from tests.fir_support import LOWPASS, WEIGHTED, amplitude, band, designed, deviation, deviations


@pytest.mark.parametrize("length", [24, 25, 450])
def test_equiripple_is_at_least_as_good_as_scipys(length):
    gap = 4 / length
    bands = [band(0, 0.2, 0, weight=3), band(0.2 + gap, 0.6, 1), band(0.6 + gap, 1, 0)]
    peer = remez(
        length, [0, 0.2, 0.2 + gap, 0.6, 0.6 + gap, 1], [0, 1, 0], weight=[3, 1, 1], fs=2, grid_density=64
    )
    ours, theirs = (
        max(np.array(deviations(t, bands)) * [3, 1, 1])
        for t in (designed(taps=length, bands=bands).coefficients, peer)
    )
    assert 0.98 * theirs < ours < 1.002 * theirs


@pytest.mark.parametrize(("length", "stop"), [(16, 1.0), (31, 0.8), (500, 0.99)])
def test_differentiator_has_positive_slope_and_is_optimal(length, stop):
    result = designed(taps=length, symmetry="odd", bands=[band(0, stop, [0, stop])])
    assert deviation(result.coefficients, 0, stop, [0, stop]) < 0.015
    assert result.figures["alternations"]["found"] >= length // 2 + 1


def test_hard_limit_beside_a_weight_reaches_the_linear_programs_optimum():
    taps = designed(taps=31, bands=[band(0, 0.3, 1, deviation=0.02), band(0.42, 1, 0)]).coefficients
    passing, stopping = (
        np.cos(np.pi * np.outer(np.linspace(*e, 1500), np.arange(16))) for e in ((0, 0.3), (0.42, 1))
    )
    rows = [
        np.column_stack([s * m, np.full(1500, t)]) for m, t in ((passing, 0), (stopping, -1)) for s in (1, -1)
    ]
    best = linprog(
        np.eye(17)[-1], np.vstack(rows), np.repeat([1.02, -0.98, 0, 0], 1500), bounds=(None, None)
    ).fun
    assert deviation(taps, 0, 0.3, 1) <= 0.02
    assert deviation(taps, 0.42, 1, 0) == pytest.approx(best, rel=2e-3)


def test_piecewise_linear_target():
    bands = [band(0, 0.3, [1, 2]), band(0.3, 0.6, [2, 0.5]), band(0.7, 1, 0)]
    found = deviations(designed(taps=101, bands=bands).coefficients, bands)
    assert max(found) < 0.02 and found == pytest.approx([found[0]] * 3, rel=1e-3)


def test_least_squares_equals_firls():
    bands = [band(0, 0.3, [1, 0.8]), band(0.4, 1, 0, weight=7)]
    expected = firls(41, [0, 0.3, 0.4, 1], [1, 0.8, 0, 0], weight=[1, 7])
    assert designed(method="least-squares", taps=41, bands=bands).coefficients == pytest.approx(
        expected, abs=1e-11
    )


def test_least_squares_nyquist_filter_cannot_be_bettered_by_moving_a_free_tap():
    keys = {"method": "least-squares", "taps": 23, "bands": [band(0.45, 1, 0)], "constraints": {"nyquist": 3}}
    taps = designed(**keys).coefficients
    assert taps[11] == 1 / 3 and not taps[14::3].any()
    for distance in (1, 2, 4, 10):
        slope = quad(lambda f, k=distance: amplitude(taps, f)[0] * np.cos(np.pi * f * k), 0.45, 1, limit=200)[
            0
        ]
        assert abs(slope) < 1e-9


def test_multiband_window_equals_firwin():
    bands = [band(0, 0.15, 1), band(0.25, 0.45, 0), band(0.55, 0.7, 1), band(0.8, 1, 0)]
    expected = firwin(64, [0.2, 0.5, 0.75], window=("kaiser", 5), scale=False)
    assert designed(method="window", beta=5, taps=64, bands=bands).coefficients == pytest.approx(
        expected, abs=1e-14
    )


def test_windowed_differentiator():
    taps = designed(
        method="window", window="rectangular", taps=8, symmetry="odd", bands=[band(0, 1, [0, np.pi])]
    )
    m = np.arange(8) - 3.5
    assert taps.coefficients == pytest.approx(-np.sin(np.pi * m) / (np.pi * m**2))


@pytest.mark.parametrize("offset", [0, 0.5])
@pytest.mark.parametrize("symmetry", ["even", "odd"])
@pytest.mark.parametrize("length", [12, 13])
def test_frequency_sampling_passes_through_its_samples(length, symmetry, offset):
    frequencies = 2 * (np.arange(int(length / 2 - offset) + 1) + offset) / length
    samples = np.random.default_rng(length).uniform(-1, 1, len(frequencies))
    samples[(frequencies == 0) & (symmetry == "odd")] = 0
    samples[(frequencies == 1) & ((length % 2 == 0) == (symmetry == "even"))] = 0
    keys = {"taps": length, "symmetry": symmetry, "offset": offset, "samples": samples.tolist()}
    taps = designed(method="frequency-sampling", **keys).coefficients
    assert amplitude(taps, frequencies) == pytest.approx(samples, abs=1e-13)


def test_transition_sample_is_the_best_of_a_scan():
    bands = [band(0, 6 / 15, 1, weight=1e-6), band(10 / 15, 1, 0)]
    taps = designed(method="frequency-sampling", taps=15, bands=bands).coefficients

    def leak(value):
        samples = [1, 1, 1, 1, value, 0, 0, 0]
        return deviation(
            designed(method="frequency-sampling", taps=15, samples=samples).coefficients, 10 / 15, 1, 0, 801
        )

    assert amplitude(taps, 2 * np.arange(4) / 15) == pytest.approx(1)
    assert deviation(taps, 10 / 15, 1, 0) <= min(map(leak, np.linspace(0.35, 0.45, 21))) * 1.001


def raised_cosine_spectrum(f, rolloff):
    beyond = np.clip((f - (1 - rolloff) / 2) / max(rolloff, 1e-300), 0, 1)
    return (1 + np.cos(np.pi * beyond)) / 2


@pytest.mark.parametrize("rolloff", [0, 0.25, 0.5, 1])
@pytest.mark.parametrize(("method", "power"), [("raised-cosine", 1), ("root-raised-cosine", 0.5)])
def test_pulse_is_the_transform_of_its_spectrum_even_at_singular_points(method, power, rolloff):
    taps = designed(method=method, rolloff=rolloff, samples_per_symbol=4, taps=25, interpolate=4).coefficients

    def pulse(time):
        def part(f):
            return 2 * raised_cosine_spectrum(f, rolloff) ** power * np.cos(2 * np.pi * f * time)

        return quad(part, 0, (1 + rolloff) / 2, points=[(1 - rolloff) / 2], limit=200)[0]

    assert taps == pytest.approx([pulse(time) for time in np.arange(-12, 13) / 4], abs=1e-8)


def test_minimum_phase_keeps_its_ripple_at_200_taps_and_80_db():
    bands = [band(0, 0.2, 1, ripple_db=0.1), band(0.23, 1, 0, attenuation_db=80)]
    taps = designed(phase="minimum", taps=200, bands=bands).coefficients
    found = deviations(taps, bands)
    assert found[0] < 0.00576 and found[1] < 1e-4 and np.abs(np.roots(taps)).max() < 1 + 1e-6


def test_minimum_phase_keeps_its_stopbands_where_the_gain_swings_freely_in_the_gaps():
    # The slope's corner at Nyquist sets the error, and leaves the other bands and the gaps slack.
    bands = [
        band(0, 0.126, 0, deviation=1.3e-4),
        band(0.169, 0.518, 3, deviation=0.01),
        band(0.609, 0.822, 0, deviation=5e-5),
        band(0.86, 1, [0.3, 1], deviation=0.0016),
    ]
    taps = designed(phase="minimum", taps=310, bands=bands).coefficients
    assert (np.array(deviations(taps, bands)) <= [item["deviation"] for item in bands]).all()


def test_minimum_phase_keeps_a_deep_stopband_beside_a_shallow_one():
    bands = [
        band(0, 0.16488, 0, deviation=4.93e-6),
        band(0.20939, 0.33062, 1, deviation=0.0399),
        band(0.35154, 0.50648, 0, deviation=0.00319),
        band(0.56017, 0.77291, 1, deviation=0.00232),
        band(0.79229, 1, 0, deviation=2.98e-4),
    ]
    taps = designed(phase="minimum", taps=280, bands=bands).coefficients
    assert (np.array(deviations(taps, bands)) <= [item["deviation"] for item in bands]).all()


def test_minimum_phase_needs_fewer_taps_and_no_fewer_than_it_says():
    shortest = len(designed(phase="minimum", bands=LOWPASS).coefficients)
    assert shortest < len(designed(bands=LOWPASS).coefficients)
    assert designed(phase="minimum", bands=LOWPASS, taps=shortest - 1).meets_spec is False


def test_maximum_phase_is_the_reverse():
    low, high = (
        designed(phase=phase, taps=20, bands=WEIGHTED).coefficients for phase in ("minimum", "maximum")
    )
    assert np.array_equal(low, high[::-1]) and np.abs(np.roots(high)).min() > 1 - 1e-6


@pytest.mark.parametrize("method", ["equiripple", "least-squares", "window", "frequency-sampling"])
def test_fewest_taps_meet_and_fewer_do_not(method):
    result = designed(method=method, bands=LOWPASS)
    assert (np.array(deviations(result.coefficients, LOWPASS)) <= [0.005757, 0.001]).all()
    for fewer in (1, 2, 3):
        assert (
            designed(method=method, bands=LOWPASS, taps=len(result.coefficients) - fewer).meets_spec is False
        )


def test_highpass_half_band():
    bands = [band(0, 0.4, 0, deviation=0.001), band(0.6, 1, 1, deviation=0.001)]
    taps = designed(method="half-band", bands=bands).coefficients
    assert (
        len(taps) == 35 and taps[17] == 0.5 and not taps[19::2].any() and max(deviations(taps, bands)) < 0.001
    )


def test_hilbert_up_to_nyquist_has_even_length():
    taps = designed(method="hilbert", bands=[band(0.1, 1, 1, deviation=0.01)]).coefficients
    assert len(taps) % 2 == 0 and deviation(taps, 0.1, 1, -1) <= 0.01


def test_interpolator_is_scaled_by_its_factor():
    plain = designed(taps=30, bands=WEIGHTED).coefficients
    tables = {"sample_rate": 0.5, "filter": {"taps": 30, "bands": WEIGHTED, "interpolate": 4}}
    assert designed(tables).coefficients == pytest.approx(4 * plain)


def test_comparison_lists_what_each_method_gives_alone():
    rows = {row["method"]: row for row in designed(bands=LOWPASS, compare=True).figures["comparison"]}
    for name, keys in (("equiripple", {}), ("window, kaiser", {"method": "window"})):
        length = len(designed(bands=LOWPASS, **keys).coefficients)
        assert (rows[name]["taps"], rows[name]["delay"]) == (length, (length - 1) / 2)
        assert rows[name]["multipliers"] == (length + 1) // 2
    taps = designed(bands=LOWPASS, phase="minimum").coefficients
    phase = np.unwrap(np.angle(freqz(taps, worN=np.pi * np.array([0.1249, 0.1251]))[1]))
    assert rows["equiripple, minimum phase"]["delay"] == pytest.approx(
        -np.diff(phase)[0] / (0.0002 * np.pi), rel=0.02
    )
    assert "half-band" not in rows
