"""Filters by their corners, equalizer bands and weightings, and the widths at which they do their job."""

import math

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.errors import InputError
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.load import load_spec

RATE = 48000
HERTZ = np.geomspace(10, 23000, 600)
CORNERS = {"lowpass": 900, "highpass": 900, "bandpass": [300, 3400], "bandstop": [300, 3400]}


def analyzed(table, rate=RATE, quick=True, **fixed):
    return analysis_of(load_spec({"sample_rate": rate, "iir": table, "fixed": fixed}), Request(quick=quick))


def response(rows, hertz=HERTZ, rate=RATE):
    return signal.sosfreqz(np.array(rows), hertz, fs=rate)[1]


def ideal(table, rate=RATE):
    return fir2hw.design({"sample_rate": rate, "iir": table}).coefficients


def db(values):
    return 20 * np.log10(np.abs(values))


@pytest.mark.parametrize("shape", CORNERS)
@pytest.mark.parametrize(
    ("method", "maker", "keys"),
    [
        ("butterworth", signal.butter, {}),
        ("bessel", signal.bessel, {}),
        ("chebyshev1", signal.cheby1, {"ripple_db": 0.5}),
        ("chebyshev2", signal.cheby2, {"attenuation_db": 50}),
        ("elliptic", signal.ellip, {"ripple_db": 0.5, "attenuation_db": 50}),
    ],
)
def test_a_corner_gives_scipys_filter(method, maker, keys, shape):
    rows = ideal({"method": method, "type": shape, "cutoff": CORNERS[shape], "order": 3, **keys})
    wanted = maker(3, *keys.values(), CORNERS[shape], shape, fs=RATE, output="sos")
    assert response(rows) == pytest.approx(response(wanted), abs=1e-8)


@pytest.mark.parametrize("shape", CORNERS)
@pytest.mark.parametrize(("keys", "window"), [({}, "hamming"), ({"beta": 5}, ("kaiser", 5))])
def test_a_fir_by_its_corner_is_firwin(shape, keys, window):
    table = {"type": shape, "cutoff": CORNERS[shape], "taps": 61, **keys}
    wanted = signal.firwin(61, CORNERS[shape], pass_zero=shape, window=window, fs=RATE)
    assert fir2hw.design({"sample_rate": RATE, "filter": table}).coefficients == pytest.approx(
        wanted, abs=1e-12
    )


@pytest.mark.parametrize(
    ("shape", "gains"),
    [
        ("peak", (1, 2, 1)),
        ("low-shelf", (2, 2**0.5, 1)),
        ("high-shelf", (1, 2**0.5, 2)),
        ("notch", (1, 0, 1)),
        ("lowpass", (1, 3, 0)),
        ("highpass", (0, 3, 1)),
        ("bandpass", (0, 1, 0)),
        ("allpass", (1, 1, 1)),
    ],
)
def test_a_biquad_has_its_gains_at_dc_its_frequency_and_nyquist(shape, gains):
    gain = {"gain_db": 20 * math.log10(2)} if shape == "peak" or "shelf" in shape else {}
    rows = ideal({"biquads": [{"type": shape, "at": 5000, "q": 3, **gain}]})
    assert np.abs(response(rows, [0, 5000, 24000])) == pytest.approx(gains, abs=1e-9)


def test_a_peak_is_the_cookbooks():
    a, w = 10 ** (-5 / 40), 2 * math.pi * 4000 / RATE
    alpha, c = math.sin(w) / (2 * 1.4), -2 * math.cos(w)
    wanted = np.array([1 + alpha * a, c, 1 - alpha * a, 1 + alpha / a, c, 1 - alpha / a]) / (1 + alpha / a)
    assert ideal({"biquads": [{"type": "peak", "at": 4000, "q": 1.4, "gain_db": -5}]})[0] == pytest.approx(
        wanted
    )


# The standard's table, at its exact base-ten frequencies.
@pytest.mark.parametrize("rate", [44100, 48000, 96000])
@pytest.mark.parametrize(
    ("method", "levels"),
    [
        ("a-weighting", [-70.4, -39.4, -19.1, 0, 1.2, -2.5, -6.6, -9.3]),
        ("c-weighting", [-14.3, -3.0, -0.3, 0, -0.5, -4.4, -8.5, -11.2]),
    ],
)
def test_a_quantized_weighting_follows_the_standards_table(method, levels, rate):
    hertz = 10 ** np.array([1, 1.5, 2, 3, 3.5, 4, 4.2, 4.3])
    errors = db(response(analyzed({"method": method}, rate).figures["sections"], hertz, rate)) - levels
    assert np.abs(errors[:6]).max() < 0.2 and np.abs(errors).max() < 0.6


@pytest.mark.parametrize(
    ("table", "rate"),
    [
        ({"type": "highpass", "cutoff": 0.5, "order": 2}, 500),
        ({"type": "lowpass", "cutoff": 40, "order": 4}, RATE),
        (
            {
                "biquads": [
                    {"type": "low-shelf", "at": 80, "gain_db": 4},
                    {"type": "peak", "at": 60, "gain_db": -9},
                ]
            },
            RATE,
        ),
    ],
)
@pytest.mark.parametrize("fixed", [{}, {"coefficient_bits": "fewest"}])
def test_an_open_width_keeps_the_passband(table, rate, fixed):
    result, hertz = analyzed(table, rate, **fixed), np.geomspace(1e-5, 0.49, 900) * rate
    wanted, found = (
        db(response(rows, hertz, rate)) for rows in (ideal(table, rate), result.figures["sections"])
    )
    assert np.abs(found - wanted)[wanted > (-3 if "type" in table else -20)].max() <= 0.051
    assert not [text for text in result.warnings if "Quantization" in text]


def test_an_open_width_meets_low_bands():
    bands = [
        {"from": 0, "to": 40, "gain": 1, "ripple_db": 3},
        {"from": 420, "to": 24000, "attenuation_db": 38},
    ]
    lowest, exact = (
        analyzed({"method": "butterworth", "bands": bands} | keys) for keys in ({}, {"exact_dc": True})
    )
    assert lowest.meets_spec and lowest.figures["order"] < exact.figures["order"]
    assert exact.meets_spec and exact.figures["dc_gain"] == 1


def test_a_width_that_loses_a_notch_is_warned_of_with_one_that_keeps_it():
    b = [0.9707447599392766, -1.9405774913706022, 0.9707154900642784]
    table = {"sections": [[*b, 1.0, -1.9405774913706022, 0.9414602500035552]]}
    result = analyzed(table, 25000, quick=False, coefficient_bits=18)
    bits = result.figures["remedies"][0]["fixed.coefficient_bits"]
    assert any("of rejection" in text and f"= {bits}" in text for text in result.warnings)
    assert db(response(analyzed(table, 25000, coefficient_bits=bits).figures["sections"], [120], 25000)) < -65


BANDS = [{"from": 0, "to": 40, "gain": 1, "ripple_db": 1}, {"from": 100, "to": 250, "attenuation_db": 30}]


@pytest.mark.parametrize(
    "table",
    [
        {"method": "butterworth", "bands": BANDS},
        {"type": "lowpass", "cutoff": 3, "order": 5},
        {"type": "lowpass", "cutoff": 30, "order": 4, "method": "bessel"},
        {"type": "lowpass", "cutoff": 30, "order": 4, "attenuation_db": 50},
        {"type": "lowpass", "cutoff": 30, "order": 5, "attenuation_db": 50, "ripple_db": 1},
    ],
)
def test_a_lowpass_passes_a_constant_unchanged(table):
    assert analyzed(table, 500).block.run(np.full(3000, 10000))[-200:].tolist() == [10000] * 200


@pytest.mark.parametrize("bits", [10, 16, 20])
def test_a_given_width_keeps_the_dc_gain_too(bits):
    table = {"method": "butterworth", "bands": BANDS}
    result = analyzed(table, 500, coefficient_bits=bits)
    assert result.meets_spec and result.block.run(np.full(3000, 10000))[-1] == 10000


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        ("iir", {"type": "lowpass", "cutoff": 40}, "order is missing"),
        ("iir", {"type": "bandpass", "cutoff": 40, "order": 2}, "two corners"),
        ("iir", {"type": "lowpass", "cutoff": 24000, "order": 2}, "Nyquist"),
        ("iir", {"type": "lowpass", "cutoff": 40, "order": 2, "method": "elliptic"}, "ripple_db is missing"),
        ("iir", {"type": "lowpass", "cutoff": 40, "order": 2, "bands": BANDS}, "both cutoff and bands"),
        ("iir", {"biquads": [{"type": "peak", "at": 40}]}, "gain_db is missing"),
        ("iir", {"biquads": [{"type": "notch", "at": 40, "gain_db": -20}]}, "no gain"),
        ("iir", {"method": "bessel", "bands": BANDS}, "type, cutoff and order"),
        ("filter", {"type": "highpass", "cutoff": 40, "taps": 50}, "use 51"),
        ("filter", {"type": "highpass", "cutoff": 40, "order": 2}, r"belongs to \[iir\]"),
    ],
)
def test_refusals(kind, table, message):
    with pytest.raises(InputError, match=message):
        load_spec({"sample_rate": RATE, kind: table})


def test_a_very_long_lowpass_is_designed_at_full_length_only_once(monkeypatch):
    import pm_remez

    lengths, remez = [], pm_remez.remez
    monkeypatch.setattr(pm_remez, "remez", lambda n, *a, **k: (remez(n, *a, **k), lengths.append(n))[0])
    bands = [
        {"from": 0, "to": 0.02, "gain": 1, "ripple_db": 0.1},
        {"from": 0.0212, "to": 1, "attenuation_db": 60},
    ]
    result = analysis_of(load_spec({"filter": {"bands": bands}}), Request(quick=True))
    taps = np.array(result.block.coefficients) / 2**result.block.fraction_bits
    gains = np.abs(np.fft.rfft(taps, 2**19))
    assert np.ptp(db(gains[: int(0.02 * 2**18)])) <= 0.1 and db(gains[int(0.0212 * 2**18) + 1 :].max()) <= -60
    assert len(taps) < 4900 and [n for n in lengths if n > 1000] == [len(taps)]
