"""From a [filter] to a block: formats, word lengths, advice and warnings."""

import json

import numpy as np
import pytest
from fxpmath import Fxp
from scipy.signal import firwin, remez

from fir2hw.errors import InputError
from fir2hw.kinds.results import Request
from tests.fir_support import (
    LOWPASS,
    WEIGHTED,
    analyzed,
    band,
    designed,
    deviations,
    example,
    real_taps,
    words,
)


@pytest.mark.parametrize("name", ["voice", "ecg", "audio_96_to_48", "audio_48_to_44k1"])
def test_example_meets_its_bands_as_scipy_measures_them(name):
    tables = example(name)
    result = analyzed(tables)
    rate = {"voice": 48e3, "ecg": 125, "audio_96_to_48": 96e3, "audio_48_to_44k1": 48e3 * 147}[name]
    gains = np.abs(np.fft.rfft(real_taps(result.block) / result.block.interpolate, 2**21))
    frequencies = np.linspace(0, rate / 2, len(gains))
    assert result.meets_spec
    for one, written in zip(result.figures["bands"], tables["filter"]["bands"], strict=True):
        inside = gains[(frequencies >= one["from"]) & (frequencies <= one["to"])]
        assert np.abs(inside - one["gain"]).max() == pytest.approx(one["quantized_deviation"], rel=0.02)
        if "ripple_db" in written:
            assert 20 * np.log10(inside.max() / inside.min()) <= written["ripple_db"]
        else:
            assert -20 * np.log10(inside.max()) >= written["attenuation_db"]


@pytest.mark.parametrize("bits", [2, 5, 16, 24])
def test_rounding_and_format_agree_with_fxpmath(bits):
    values = [0.3, -0.71, 0.0123, 0.5]
    block = analyzed(coefficients=values, fixed={"coefficient_bits": bits}).block
    assert list(block.coefficients) == list(
        Fxp(values, True, bits, block.fraction_bits, rounding="around").val
    )
    assert Fxp(values, True, bits, block.fraction_bits + 1, rounding="around").status["overflow"]


def test_fewest_taps_are_counted_after_quantization():
    fixed = {"coefficient_bits": 11}
    length = len(analyzed(bands=LOWPASS, fixed=fixed).block.coefficients)
    shortest = len(designed(bands=LOWPASS).coefficients)
    assert length > shortest
    assert [
        analyzed(bands=LOWPASS, taps=n, fixed=fixed).meets_spec for n in range(shortest, length + 1)
    ].index(True) == length - shortest


def test_fewest_bits_meet_and_one_fewer_do_not():
    block = analyzed(bands=LOWPASS, fixed={"coefficient_bits": "fewest"}).block
    keys = {"bands": LOWPASS, "taps": len(block.coefficients)}
    assert analyzed(fixed={"coefficient_bits": block.coefficient_bits}, **keys).block == block
    assert analyzed(fixed={"coefficient_bits": block.coefficient_bits - 1}, **keys).meets_spec is False


@pytest.mark.parametrize(
    ("keys", "fixed", "changed"),
    [
        ({"taps": 40}, {"coefficient_bits": 9}, ["fixed.coefficient_bits"]),
        ({}, {"coefficient_bits": 8}, ["fixed.coefficient_bits"]),
        ({"taps": 25}, {}, ["filter.taps"]),
        ({"taps": 25}, {"coefficient_bits": 7}, ["filter.taps", "fixed.coefficient_bits"]),
        ({"taps": 42}, {"coefficient_bits": 12, "quantizer": "round"}, ["fixed.quantizer"]),
        ({"taps": 42}, {"fraction_bits": 8}, ["fixed.coefficient_bits", "fixed.fraction_bits"]),
    ],
)
def test_every_remedy_for_a_missed_spec_works(keys, fixed, changed):
    result = analyzed(bands=LOWPASS, fixed=fixed, request=Request(), **keys)
    assert result.meets_spec is False and list(result.figures["remedies"][0]) == changed
    assert "NOT met" in result.sections[0].items[0].text and "To meet it" in result.sections[0].items[1].text
    for remedy in result.figures["remedies"]:
        tables = {"filter": {"bands": LOWPASS, **keys}, "fixed": dict(fixed)}
        for dotted, value in remedy.items():
            tables[dotted.split(".")[0]][dotted.split(".")[1]] = value
        assert analyzed(tables).meets_spec


def test_sweep_and_trade_are_what_single_builds_give():
    result = analyzed(bands=LOWPASS, taps=42, request=Request(bits=(8, 11, 14)))
    ideal = designed(bands=LOWPASS, taps=42).coefficients
    for row in result.figures["sweep"]:
        step = 2.0 ** -row["fraction_bits"]
        rounded = deviations(np.rint(ideal / step) * step, LOWPASS)
        searched = analyzed(bands=LOWPASS, taps=42, fixed={"coefficient_bits": row["bits"]})
        assert row["rounded"]["deviations"] == pytest.approx(rounded, rel=1e-4)
        assert row["optimized"]["deviations"] == pytest.approx(
            deviations(real_taps(searched.block), LOWPASS), rel=1e-4
        )
        assert rounded[1] < row["bound"][1] and 0.5 < rounded[1] / row["estimate"][1] < 2
    trade = result.figures["trade"]
    assert (
        len(trade) > 1 and (np.diff([(point["taps"], -point["bits"]) for point in trade], axis=0) > 0).all()
    )
    for point in trade:
        assert analyzed(
            bands=LOWPASS, taps=point["taps"], fixed={"coefficient_bits": point["bits"]}
        ).meets_spec
    json.dumps(result.figures, allow_nan=False)


def test_quick_analysis_gives_the_same_block_and_the_keyed_plots():
    quick, full = (analyzed(bands=LOWPASS, request=Request(quick=flag)) for flag in (True, False))
    keys = {getattr(item, "key", "") for section in quick.sections for item in section.items}
    assert quick.block == full.block and keys >= {"response", "passband", "zeros", "taps"}


def test_integers_are_kept_exactly():
    values = [-3, 0, 19, 32, 19, 0, -3]
    block = analyzed(coefficients=values, bands=[band(0, 0.1, 1), band(0.9, 1, 0)]).block
    assert (list(block.coefficients), block.coefficient_bits, block.fraction_bits) == (values, 7, 6)
    assert analyzed(coefficients=values, interpolate=2).block.fraction_bits == 5
    assert (
        analyzed(coefficients=values, complement=True, fixed={"coefficient_bits": 12}).block.coefficient_bits
        == 12
    )
    with pytest.raises(InputError, match="kept exactly"):
        analyzed(coefficients=values, fixed={"coefficient_bits": 6})


def test_floats_that_differ_in_the_last_digit_are_folded_but_no_others():
    values = [0.123456, 0.376544, 0.376545, 0.123456]
    result = analyzed(coefficients=values, fixed={"coefficient_bits": 24})
    assert result.block.stages[0].symmetry == "even" and "last digit" in words(result)
    assert designed(coefficients=values).figures["coefficients"] == values
    assert analyzed(coefficients=[0.1234, 0.3765, 0.3769, 0.1234]).block.stages[0].symmetry is None


def test_bands_are_inferred_from_bare_coefficients():
    taps = remez(61, [0, 0.2, 0.3, 0.6, 0.7, 1], [0, 1, 0], fs=2)
    result = analyzed(coefficients=taps.tolist(), fixed={"coefficient_bits": 9})
    found = result.figures["bands"]
    assert [edge for one in found for edge in (one["from"], one["to"])] == pytest.approx(
        [0, 0.2, 0.3, 0.6, 0.7, 1], abs=0.003
    )
    assert result.meets_spec is None and "inferred" in words(result) and all(one["inferred"] for one in found)
    measured = deviations(real_taps(result.block), found)
    assert [one["quantized_deviation"] for one in found] == pytest.approx(measured, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "fixed", "warning"),
    [
        ({"coefficients": [0.001, 0.5, 0.001]}, {"coefficient_bits": 6}, "2 of 3 taps became zero (0, 2)"),
        ({"coefficients": [0.25, 1.0, 0.25]}, {"fraction_bits": 15}, "Tap 1 is 1.0, one step more"),
        ({"coefficients": [0.3, 0.4]}, {"rounding": "floor"}, "spur at DC"),
        ({"coefficients": [0.6, 0.5]}, {"overflow": "wrap"}, "above 0.909 of full scale"),
        ({"coefficients": firwin(41, 0.3).tolist()}, {"coefficient_bits": 5}, "moved the zeros"),
        ({"coefficients": [0.25, 0.5, 0.25], "interpolate": 2}, {}, "multiply them by 2"),
        ({"coefficients": [-0.25, -0.5, -0.25], "bands": [band(0, 0.1, 1)]}, {}, "opposite sign"),
    ],
)
def test_warnings_that_matter(keys, fixed, warning):
    assert warning in " ".join(analyzed(fixed=fixed, **keys).warnings)


def test_a_sound_filter_has_no_warning():
    assert not analyzed(example("voice")).warnings
    assert not analyzed(coefficients=[0.25, 0.25], fixed={"overflow": "wrap"}).warnings


@pytest.mark.parametrize(
    ("keys", "fixed", "message"),
    [
        ({"coefficients": [0.5, -2.5]}, {"fraction_bits": 15}, "tap 1 is -2.5.*fraction_bits = 13"),
        ({"coefficients": [0.1, 0.2]}, {"fraction_bits": 0}, "rounds every tap to 0"),
        ({"taps": 9, "bands": WEIGHTED}, {"coefficient_bits": "fewest"}, "needs bands with tolerances"),
        ({"taps": 9, "bands": WEIGHTED}, {"quantizer": "adders"}, "needs bands with tolerances"),
        ({"coefficients": [0.1, 0.2]}, {"free_gain": True}, "needs a passband"),
        (
            {"method": "half-band", "taps": 7, "bands": [band(0, 0.2, 1)]},
            {"free_gain": True},
            "holds exactly",
        ),
        ({"method": "cic", "order": 2, "decimate": 4}, {"fraction_bits": 3}, "follow from its order"),
    ],
)
def test_formats_that_cannot_be_honoured_are_refused(keys, fixed, message):
    with pytest.raises(InputError, match=message):
        analyzed(fixed=fixed, **keys)


@pytest.mark.parametrize(
    ("rate", "gain"), [({"decimate": 5}, 125 / 128), ({"interpolate": 5}, 25 / 32), ({"decimate": 4}, 1)]
)
def test_cic_is_scaled_to_a_gain_of_at_most_one(rate, gain):
    result = analyzed(method="cic", order=3, **rate)
    box = np.ones(max(rate.values()))
    assert list(result.block.coefficients) == list(np.convolve(np.convolve(box, box), box))
    assert result.figures["gain"] == gain == real_taps(result.block).sum() / result.block.interpolate


@pytest.mark.parametrize(
    ("keys", "shape"),
    [
        ({"bands": LOWPASS}, "even"),
        ({"coefficients": [1, 2, 4]}, "any"),
        ({"method": "half-band", "taps": 7, "bands": [band(0, 0.2, 1)]}, "half-band"),
    ],
)
def test_reloadable_block_keeps_its_shape(keys, shape):
    assert analyzed({"filter": keys, "verilog": {"reloadable": True}}).block.stages[0].reload == shape


def test_intersymbol_interference_of_the_modem_pulse():
    result = analyzed(example("modem_pulse"), fixed={"coefficient_bits": 7})
    pulse = np.convolve(real_taps(result.block), real_taps(result.block))[::5]
    found = result.figures["intersymbol_interference"]
    assert found["quantized"]["peak"] == pytest.approx(np.abs(pulse).sum() / pulse[8] - 1)
    assert found["quantized"]["rms_db"] == pytest.approx(10 * np.log10(pulse @ pulse / pulse[8] ** 2 - 1))
    assert found["ideal"] != found["quantized"]
