"""Chains: plans, compensators, and the widths between stages."""

import json

import numpy as np
import pytest
from scipy.signal import upfirdn

from fir2hw.errors import InputError
from fir2hw.kinds.results import Request
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.spec.targets import VerilogOptions
from tests.fir_support import analyzed, band, designed, example, real_taps, words


def whole_gain(block, size=2**18):
    """|H| at the chain's highest rate, as the product of its stages' spectra."""
    gains = np.ones(size // 2 + 1)
    for index, stage in enumerate(block.stages):
        stride = np.prod(
            [s.decimate for s in block.stages[:index]] + [s.interpolate for s in block.stages[index + 1 :]]
        )
        spectrum = np.abs(np.fft.fft(real_taps(stage) / stage.interpolate, size))
        gains *= spectrum[np.arange(len(gains)) * int(stride) % size]
    return np.linspace(0, 1, len(gains)), gains


def assert_meets(result, rate):
    frequencies, gains = whole_gain(result.block)
    assert result.meets_spec
    for one in result.figures["bands"]:
        inside = gains[(frequencies >= 2 * one["from"] / rate) & (frequencies <= 2 * one["to"] / rate)]
        worst = np.abs(inside - one["gain"]).max()
        assert worst <= one["tolerance"] and worst == pytest.approx(one["quantized_deviation"], rel=0.02)


def test_pdm_microphone_takes_under_six_tenths_of_a_multiply():
    result = analyzed(example("pdm_microphone"), request=Request())
    assert_meets(result, 2.304e6)
    assert plan_verilog(result.block, VerilogOptions()).multiplies_per_input < 0.6
    assert result.block.rate_change == (1, 48)
    plans = result.figures["plans"]
    assert len(plans) > 2 and [plan["chosen"] for plan in plans].count(True) == 1
    json.dumps(result.figures, allow_nan=False)


@pytest.mark.parametrize(
    ("change", "edges", "attenuation"),
    [
        ({"decimate": 8}, (0.1, 0.15), 70),  # aliases may fall in the transition band
        ({"decimate": 30}, (0.02, 1 / 30), 60),
        ({"decimate": 7}, (0.05, 0.14), 50),
        ({"interpolate": 16}, (0.04, 0.085), 70),
        ({"interpolate": 3, "decimate": 2}, (0.25, 0.4), 50),
        ({}, (0.25, 0.4), 50),
    ],
)
def test_planned_chain_meets_its_bands_at_the_high_rate(change, edges, attenuation):
    bands = [band(0, edges[0], 1, ripple_db=0.2), band(edges[1], 1, 0, attenuation_db=attenuation)]
    result = analyzed({"sample_rate": 2 / change.get("interpolate", 1), "chain": {"bands": bands, **change}})
    assert_meets(result, 2)
    assert result.block.rate_change == (change.get("interpolate", 1), change.get("decimate", 1))


def test_plan_that_misses_says_which_width_would_do():
    tables = {
        "chain": {
            "decimate": 4,
            "bands": [band(0, 0.15, 1, ripple_db=0.5), band(0.3, 1, 0, attenuation_db=60)],
        }
    }
    result = analyzed(tables, {"coefficient_bits": 7}, Request())
    assert result.meets_spec is False
    assert analyzed(
        tables, {"coefficient_bits": result.figures["remedies"][0]["fixed.coefficient_bits"]}
    ).meets_spec


def test_compensator_is_judged_with_its_cic():
    result = analyzed(example("sdr_receiver"))
    frequencies, gains = whole_gain(result.block, 2**20)
    passband = gains[frequencies <= 0.2 / 62.5]
    assert 20 * np.log10(passband.max() / passband.min()) <= 0.05 and result.figures["gain"] == 1
    assert np.abs(passband - 1).max() == pytest.approx(
        result.figures["stages"][1]["bands"][0]["quantized_deviation"], rel=1e-3
    )
    assert gains[(frequencies >= 0.25 / 62.5) & (frequencies <= 0.5 / 62.5)].max() <= 1e-5
    aliases = gains[(np.abs((frequencies * 62.5 + 0.25) % 0.5 - 0.25) <= 0.2) & (frequencies > 0.25 / 62.5)]
    assert result.figures["alias_rejection_db"] == pytest.approx(-20 * np.log10(aliases.max()), abs=0.3)


def test_compensator_before_an_interpolating_cic():
    stages = [
        {
            "method": "cic-compensator",
            "interpolate": 2,
            "bands": [band(0, 0.7, 1, ripple_db=0.05), band(1.3, 2, 0, attenuation_db=60)],
        },
        {"method": "cic", "order": 4, "interpolate": 6},
    ]
    frequencies, gains = whole_gain(analyzed({"stage": stages}).block)
    assert np.abs(gains[frequencies <= 0.7 / 12] - 1).max() <= 0.00288


def test_gain_that_no_stage_makes_up_is_reported():
    result = analyzed(
        {"stage": [{"method": "cic", "order": 3, "decimate": 5}, {"coefficients": [0.25, 0.5, 0.25]}]}
    )
    assert result.figures["gain"] == 125 / 128 == pytest.approx(whole_gain(result.block)[1][0])
    assert "gain is 0.976562" in words(result)


LOUD_THEN_QUIET = [
    {"coefficients": [0.9, 1.7, -1.3, 0.8], "interpolate": 3},
    {"coefficients": [0.06, 0.11, 0.07], "decimate": 2},
]


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_inner_stages_never_clip_and_add_less_noise_than_the_output(overflow):
    block = analyzed({"stage": LOUD_THEN_QUIET}, {"overflow": overflow}).block
    samples = np.random.default_rng(0).choice([-32768, 32767, 12345, -20011, 777], 20_000)
    samples[10_000:] = np.random.default_rng(1).integers(-32768, 32768, 10_000)
    exact = samples.astype(float)
    for stage in block.stages:
        assert stage.shift == stage.fraction_bits + stage.input_bits - stage.output_bits
        exact = upfirdn(real_taps(stage), exact, stage.interpolate, stage.decimate)
    stream = block.stream()
    outputs = stream.push(samples)
    assert stream.clipped == 0 and not block.stages[0].requantizer.can_overflow
    assert (outputs - exact[: len(outputs)])[15_000:].var() < 1.3 / 12
    ideal = upfirdn([0.06, 0.11, 0.07], upfirdn([0.9, 1.7, -1.3, 0.8], samples, 3), 1, 2)
    assert np.abs(outputs - ideal[: len(outputs)]).max() < 4


def test_width_set_by_hand_is_kept_and_its_noise_is_warned_of():
    result = analyzed(
        {"stage": [LOUD_THEN_QUIET[0] | {"output_bits": 10}, LOUD_THEN_QUIET[1] | {"coefficient_bits": 9}]}
    )
    first, second = result.block.stages
    assert (first.output_bits, second.input_bits, second.coefficient_bits) == (10, 10, 9)
    between = result.figures["stages"][0]["signal"]
    assert (between["worst_case_gain"], between["full_scale"]) == pytest.approx((1.7, 2), rel=1e-3)
    assert "Rounding after stage1 adds" in result.warnings[-1]


def test_full_output_rounds_nothing_that_fits_32_bits():
    stages = [{"coefficients": [1, 2, 1]}, {"coefficients": [3, -1], "decimate": 2}]
    block = analyzed({"stage": stages}, {"input_bits": 8, "output_bits": "full"}).block
    samples = np.random.default_rng(0).integers(-128, 128, 100)
    assert list(block.run(samples)) == list(np.convolve(samples, [3, 5, 1, -1])[:100:2])


def test_design_gives_the_equivalent_taps():
    stages = [{"coefficients": [0.5, 0.25], "decimate": 2}, {"coefficients": [1.0, -0.5]}]
    assert designed({"stage": stages}).coefficients == pytest.approx([0.5, 0.25, -0.25, -0.125])


def test_stage_that_misses_names_its_own_key():
    stage = {
        "bands": [band(0, 0.2, 1, ripple_db=0.5), band(0.5, 1, 0, attenuation_db=60)],
        "coefficient_bits": 6,
    }
    result = analyzed({"stage": [{"coefficients": [1, 1]}, stage]}, request=Request(bits=(8, 9)))
    assert result.meets_spec is False and list(result.figures["remedies"][0]) == ["stage[1].coefficient_bits"]
    assert [row["bits"] for row in result.figures["stages"][1]["sweep"]] == [8, 9]


HALF_BAND = {"coefficients": [1, 2, 1]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stage": [HALF_BAND | {"complement": True}, HALF_BAND]}, "only the last stage"),
        ({"stage": [HALF_BAND] * 2, "verilog": {"reloadable": True}}, "not a chain"),
        ({"stage": [HALF_BAND] * 2, "fixed": {"fraction_bits": 3}}, "fixed.fraction_bits"),
        ({"stage": [HALF_BAND | {"output_bits": 9}], "fixed": {"output_bits": 10}}, "keep one"),
        ({"stage": [{"method": "cic-compensator", "taps": 5, "bands": [band(0, 0.2, 1)]}]}, "no droop"),
        ({"chain": {"decimate": 2, "bands": [band(0, 0.2, 1)]}}, "no tolerance"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        analyzed(tables)


def test_at_several_samples_a_clock_the_cic_has_no_multiplier_and_decimates_whole_beats():
    """A CIC by 25 would need integrators in each of the four lanes."""
    bands = [band(0, 0.007, 1, ripple_db=0.1), band(0.0125, 1, 0, attenuation_db=60)]
    result = analyzed({"chain": {"decimate": 100, "bands": bands}, "verilog": {"samples_per_clock": 4}})
    cic = result.block.stages[0]
    assert result.meets_spec and cic.order and cic.decimate % 4 == 0
    assert plan_verilog(result.block, VerilogOptions(samples_per_clock=4)).stages[0].multipliers == 0
