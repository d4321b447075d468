from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from fir2hw.verification.c import verify_c
from fir2hw.verification.cases import make_vectors
from tests.support import EXAMPLES


def passband(start, stop, ripple=0.5):
    return {"from": start, "to": stop, "gain": 1, "ripple_db": ripple}


def stopband(start, stop, attenuation=40):
    return {"from": start, "to": stop, "attenuation_db": attenuation}


SHAPES = {
    "lowpass": [passband(0, 0.2), stopband(0.3, 1)],
    "highpass": [stopband(0, 0.5), passband(0.65, 1)],
    "bandpass": [stopband(0, 0.2), passband(0.3, 0.45), stopband(0.6, 1)],
    "bandstop": [passband(0, 0.25), stopband(0.4, 0.5), passband(0.7, 1)],
}
HALF_BAND = [passband(0, 0.42, 0.1), stopband(0.58, 1, 70)]


def analyzed(fixed=None, **iir):
    return fir2hw.analyze({"iir": iir, "fixed": fixed or {}})


def branch_rows(block):
    one = 2**block.fraction_bits
    return [
        np.array([[s.b0, s.b1, s.b2, one, s.a1, s.a2] for s in branch]) / one
        for branch in block.principal.branches
    ]


def scipy_response(block, frequencies, sign=1):
    turns = np.pi * np.asarray(frequencies)
    first, *rest = (signal.sosfreqz(rows, turns * block.decimate)[1] for rows in branch_rows(block))
    return (first + sign * rest[0] * np.exp(-1j * turns * (block.decimate - 1))) / 2 if rest else first


def assert_bands_hold(result):
    for band in result.figures["bands"]:
        sizes = np.abs(scipy_response(result.block, np.linspace(band["from"], band["to"], 4001)))
        worst = np.abs(sizes - band["gain"]).max()
        assert worst <= band["tolerance"]
        assert worst == pytest.approx(band["quantized_deviation"], rel=2e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["elliptic", "butterworth", "chebyshev1", "chebyshev2"])
@pytest.mark.parametrize("structure", ["cascade", "allpass-pair"])
def test_every_method_and_shape_meets_its_bands_as_scipy_measures_them(shape, method, structure):
    result = analyzed(bands=SHAPES[shape], method=method, structure=structure)
    assert result.meets_spec
    assert_bands_hold(result)
    noise = result.figures["noise"]
    assert noise["predicted_lsb"] < 0.33 and noise["measured_lsb"] == pytest.approx(
        noise["predicted_lsb"], rel=0.05
    )


@pytest.mark.parametrize(
    ("method", "order_of"),
    [("elliptic", signal.ellipord), ("butterworth", signal.buttord), ("chebyshev1", signal.cheb1ord)],
)
def test_the_order_is_scipys_and_one_less_misses(method, order_of):
    order = analyzed(bands=SHAPES["lowpass"], method=method).figures["order"]
    assert order == order_of(0.2, 0.3, 0.5, 40 + 0.25)[0]
    lower = analyzed(bands=SHAPES["lowpass"], method=method, order=order - 1)
    assert (lower.meets_spec, lower.figures["remedies"]) == (False, [{"iir.order": order}])


@pytest.mark.parametrize("name", ["voice_iir", "rumble", "mains_notch"])
def test_examples_agree_with_sosfilt_on_the_quantized_coefficients(name):
    result = fir2hw.analyze(EXAMPLES / f"{name}.toml")
    samples = np.random.default_rng(1).integers(-8000, 8000, 30000)
    wanted = signal.sosfilt(branch_rows(result.block)[0], samples)
    assert (
        np.abs(result.block.run(samples) - wanted).max()
        <= 0.5 + result.figures["limit_cycles"]["bound_lsb"]
        < 1
    )
    silence = result.block.run(np.concatenate([samples[:3000], np.zeros(15000, int)]))
    assert not silence[-1000:].any()


def test_the_rumble_filter_is_3_db_down_at_20_hz():
    block = fir2hw.analyze(EXAMPLES / "rumble.toml").block
    at_dc, at_corner = np.abs(scipy_response(block, [0, 20 / 24000]))
    assert at_dc == 0 and 20 * np.log10(at_corner) == pytest.approx(-3, abs=0.15)


def test_an_unstable_width_is_refused_with_one_that_does():
    def spec(bits):
        return fir2hw.load_spec(EXAMPLES / "rumble.toml", {"fixed.coefficient_bits": bits})

    with pytest.raises(
        fir2hw.SpecNotMetError, match=r"unstable.*coefficient_bits = (\d+) would do"
    ) as refusal:
        fir2hw.analyze(spec(12))
    bits = int(str(refusal.value).split()[-3])
    assert fir2hw.analyze(spec(bits)).meets_spec
    assert fir2hw.analyze(spec("fewest")).block.coefficient_bits == bits


def test_an_allpass_pair_stays_complementary_at_any_width_on_a_multiply_an_order():
    result = analyzed(
        {"coefficient_bits": 8}, bands=SHAPES["lowpass"], structure="allpass-pair", complement=True, order=5
    )
    frequencies = np.linspace(0, 1, 500)
    powers = sum(np.abs(scipy_response(result.block, frequencies, sign)) ** 2 for sign in (1, -1))
    assert powers == pytest.approx(1)
    assert result.figures["multipliers"] == 5


@pytest.mark.parametrize("method", ["elliptic", "butterworth"])
def test_the_half_band_decimates_on_half_a_multiply_an_order(method):
    result = analyzed(bands=HALF_BAND, structure="allpass-pair", decimate=2, method=method)
    assert_bands_hold(result)
    assert result.figures["multiplies_per_input"] <= (result.figures["order"] - 1) / 4
    for frequency, gain in ((0.3, 1), (0.7, 0)):
        tone = np.round(20000 * np.cos(np.pi * frequency * np.arange(4000))).astype(int)
        assert result.block.run(tone)[1000:].std() * 2**0.5 == pytest.approx(20000 * gain, abs=8)


@pytest.mark.parametrize("structure", ["cascade", "allpass-pair"])
def test_a_single_allpass_section_stays_allpass(structure):
    result = analyzed(
        {"coefficient_bits": 7}, sections=[[0.61, -1.13, 1, 1, -1.13, 0.61]], structure=structure
    )
    assert np.abs(scipy_response(result.block, np.linspace(0, 1, 50))) == pytest.approx(1)
    assert result.figures["multipliers"] == 2


@pytest.mark.parametrize("structure", ["cascade", "allpass-pair"])
def test_scipys_array_is_rescaled_but_keeps_its_response(structure):
    rows = signal.cheby1(7, 0.5, 0.1, output="sos")
    result = analyzed({"coefficient_bits": 24}, sections=rows, structure=structure)
    frequencies = np.linspace(0, 1, 400)
    wanted = signal.sosfreqz(rows, np.pi * frequencies)[1]
    assert np.abs(scipy_response(result.block, frequencies) - wanted).max() < 2e-3


def test_node_gains_are_those_of_the_impulse_responses_and_the_worst_input_fits():
    result = fir2hw.analyze(EXAMPLES / "voice_iir.toml")
    rows, block = branch_rows(result.block)[0], replace(result.block.stages[0], output_bits=32)
    for index, node in enumerate(result.figures["nodes"]):
        impulse = signal.sosfilt(rows[: index + 1], signal.unit_impulse(2000))
        assert node["worst_gain"] == pytest.approx(np.abs(impulse).sum(), rel=1e-4)
        assert node["sine_gain"] == pytest.approx(np.abs(np.fft.rfft(impulse, 2**16)).max(), rel=1e-3)
        stream = block.stream()
        stream.push(np.where(impulse[::-1] > 0, 32767, -32768))
        assert stream.clipped == 0


def test_with_no_guard_bits_noise_and_limit_cycles_are_measured_and_warned_of():
    result = analyzed({"input_bits": 32, "output_bits": 32, "coefficient_bits": 24}, bands=SHAPES["lowpass"])
    noise, cycles = result.figures["noise"], result.figures["limit_cycles"]
    assert noise["predicted_lsb"] > 0.8
    assert abs(20 * np.log10(noise["measured_lsb"] / noise["predicted_lsb"])) < 0.5
    assert 0 < cycles["output_lsb"] <= cycles["bound_lsb"]
    assert any("noise is" in warning for warning in result.warnings)


def test_the_search_is_never_worse_than_rounding():
    ratios = {}
    for quantizer in ("round", "optimize"):
        fixed = {"coefficient_bits": 10, "quantizer": quantizer}
        bands = analyzed(fixed, bands=SHAPES["lowpass"], order=5).figures["bands"]
        ratios[quantizer] = max(band["quantized_deviation"] / band["tolerance"] for band in bands)
    assert ratios["optimize"] < ratios["round"]


def test_a_sweep_and_the_users_own_signal():
    samples = np.random.default_rng(0).integers(-9000, 9000, 5000)
    result = fir2hw.analyze(EXAMPLES / "voice_iir.toml", bits=[4, 20], signal=samples)
    assert [point.get("meets_spec", False) for point in result.figures["sweep"]] == [False, True]
    wanted = signal.sosfilt(fir2hw.design(EXAMPLES / "voice_iir.toml").coefficients, samples)
    assert result.figures["recording"]["largest_error_lsb"] == pytest.approx(
        np.abs(result.block.run(samples) - wanted).max()
    )


@pytest.mark.parametrize("spec", ["voice", "voice_iir"])
def test_compare_sets_recursive_methods_beside_the_others(spec):
    rows = {
        row["method"]: row
        for row in fir2hw.design(EXAMPLES / f"{spec}.toml", compare=True).figures["comparison"]
    }
    fir, iir = rows["equiripple"], rows["IIR, elliptic"]
    assert iir["multipliers"] < fir["multipliers"] and iir["memory"] < fir["memory"]
    assert fir["delay_spread"] == 0 < iir["delay_spread"]


@pytest.mark.parametrize(
    ("before", "after"), [("(uint32_t)sum >> 31", "0"), ("x + s->x2", "x - s->x2"), ("+ 128", "+ 127")]
)
def test_the_check_of_the_c_can_fail(tmp_path, before, after):
    block = fir2hw.analyze(EXAMPLES / "voice_iir.toml").block
    files = emit_c(block, COptions())
    assert before in files.source
    (tmp_path / "c").mkdir()
    (tmp_path / "c/voice_iir.h").write_text(files.header)
    (tmp_path / "c/voice_iir.c").write_text(files.source.replace(before, after))
    assert verify_c(tmp_path, block, make_vectors(block)).status == "failed"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"iir": {}}, "needs bands"),
        ({"iir": {"sections": [[1, 0, 0, 1, 1.9, -0.95]]}}, r"sections\[0\] is unstable.*signs changed"),
        ({"iir": {"sections": [[1, 0, 0, 0, 1, 0]]}}, "a0 = 0"),
        (
            {"iir": {"sections": [[1, 0.3, 0, 1, 0.5, 0.2]], "structure": "allpass-pair"}},
            "not the sum of two allpass",
        ),
        ({"iir": {"bands": SHAPES["bandpass"], "order": 5}}, "use 4 or 6"),
        ({"iir": {"bands": SHAPES["lowpass"], "order": 4, "structure": "allpass-pair"}}, "use 3 or 5"),
        (
            {"iir": {"bands": SHAPES["lowpass"], "decimate": 2, "structure": "allpass-pair"}},
            "stopband edge at 0.8",
        ),
        ({"iir": {"bands": SHAPES["lowpass"], "complement": True}}, "allpass-pair"),
        ({"iir": {"bands": [passband(0, 0.2)]}}, "lowpass, highpass"),
        ({"iir": {"bands": [passband(0, 0.2), stopband(0.2, 1)]}}, "leave a gap"),
        (
            {"iir": {"bands": [passband(0, 0.2), stopband(0.2001, 1)], "method": "butterworth"}},
            "past the limit of 64",
        ),
    ],
)
def test_what_cannot_be_built_is_refused_with_the_way_out(tables, message):
    with pytest.raises(fir2hw.Fir2hwError, match=message):
        fir2hw.analyze(tables)
