"""From an [fft] table to a block, its figures and its refusals."""

import json

import numpy as np
import pytest

import fir2hw
from fir2hw.blocks.fields import Fields
from fir2hw.errors import InputError
from fir2hw.kinds.fft.block import from_fields
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.spec import read_spec
from tests.fft_support import plain_fft
from tests.support import EXAMPLES, need


def spec(fixed=None, verilog=None, **keys):
    return read_spec({"fft": {"size": 64, **keys}, "fixed": fixed or {}, "verilog": verilog or {}})


def quick(*args, **keys):
    return analysis_of(spec(*args, **keys), Request(quick=True))


def test_the_textbook_fft_builds_and_verifies(tmp_path):
    need("gcc"), need("iverilog")
    built = fir2hw.build(EXAMPLES / "textbook/fft_1024.toml", tmp_path)
    assert built.figures["verified"] == {"c": "passed", "verilog": "passed"}
    assert (built.figures["kind"], built.figures["multipliers"]) == ("fft", 16)
    assert fir2hw.load(tmp_path) == built.block
    for signal in ("noise", "tones_between_bins"):
        accuracy = built.figures["accuracy"][signal]
        assert (
            0 < accuracy["rounded_once_db"] - accuracy["sqnr_db"] < 1.5 + 2.5
        )  # the roundings, and the spare bit
    # A tone 1 dB below full scale, over 1024 bins of 2 / 12 lowest bits squared.
    assert accuracy["rounded_once_db"] == pytest.approx(10 * np.log10(2**30 * 6 / 1024) - 1, abs=0.1)


@pytest.mark.parametrize("size, butterflies", [(1024, 5120), (4096, 24576)])
def test_design_counts_the_butterflies_and_gives_the_twiddles(size, butterflies):
    design = fir2hw.design(spec(size=size))
    assert design.figures["butterflies"] == butterflies
    # Radix 4 takes 3/8 N log2 N, less N and a third of N for the trivial twiddles.
    assert design.figures["complex_multiplies"] == pytest.approx(0.75 * butterflies - 13 / 12 * size, abs=2)
    assert design.coefficients[size // 4] == pytest.approx([0, -1])


@pytest.mark.parametrize("algorithm", ["dit", "dif"])
@pytest.mark.parametrize("scaling", ["per-stage", "none", "block"])
@pytest.mark.parametrize(
    "size, twiddle_bits, window", [(8, 24, "rectangular"), (256, 24, "hann"), (512, 8, "rectangular")]
)
def test_theory_predicts_the_noise(algorithm, scaling, size, twiddle_bits, window):
    result = quick(
        {"twiddle_bits": twiddle_bits}, size=size, algorithm=algorithm, scaling=scaling, window=window
    )
    noise = result.figures["accuracy"]["noise"]
    assert noise["sqnr_db"] == pytest.approx(noise["theory_db"], abs=1)
    assert noise["saturated"] == 0


def test_a_sweep_gains_6_db_a_bit_from_whichever_width_limits():
    sweep = fir2hw.analyze(spec(size=256), bits=[8, 12, 28]).figures["sweep"]
    sqnr = {(point["input_bits"], point["twiddle_bits"]): point["sqnr_db"] for point in sweep}
    assert sqnr[20, 28] - sqnr[12, 28] == pytest.approx(48.2, abs=0.5)
    assert sqnr[24, 12] - sqnr[24, 8] == pytest.approx(24, abs=4)
    with pytest.raises(InputError, match="4 to 32"):
        fir2hw.analyze(spec(), bits=[3])


# Harris (1978), table 1.
@pytest.mark.parametrize(
    "window, gain, bandwidth, scalloping, sidelobe",
    [("hann", 0.5, 1.5, 1.42, -32), ("hamming", 0.54, 1.36, 1.78, -43), ("blackman", 0.42, 1.73, 1.10, -58)],
)
def test_windows_have_their_published_figures(window, gain, bandwidth, scalloping, sidelobe):
    figures = quick(size=1024, window=window).figures["window_figures"]
    assert figures["coherent_gain"] == pytest.approx(gain, abs=1e-3)
    assert figures["noise_bandwidth_bins"] == pytest.approx(bandwidth, abs=0.01)
    assert figures["scalloping_db"] == pytest.approx(scalloping, abs=0.05)
    assert figures["highest_sidelobe_db"] == pytest.approx(sidelobe, abs=1)


@pytest.mark.parametrize(
    "scaling, fixed, bits",
    [
        ("per-stage", {"input_bits": 12}, 16),
        ("per-stage", {"output_bits": "full"}, 22),
        ("none", {}, 23),
        ("none", {"output_bits": 16}, 16),
        ("block", {"input_bits": 24}, 24),
    ],
)
def test_the_outputs_width(scaling, fixed, bits):
    assert quick(fixed, scaling=scaling).block.output_bits == bits


def test_what_may_surprise_is_warned_of():
    assert "clips" in quick({"output_bits": 16}, scaling="none").warnings[0]
    assert "clocks a sample" in quick(scaling="block").warnings[0]
    assert not quick(None, {"clocks_per_sample": 16}, scaling="block").warnings


@pytest.mark.parametrize(
    "tables, words",
    [
        ({"size": 1000}, "use 512 or 1024"),
        ({"size": 4}, "8 to 65536"),
        ({"window": "kaiser"}, "needs fft.beta"),
        ({"window": "hann", "beta": 3}, "fft.beta"),
        ({"fixed": {"coefficient_bits": 12}}, "twiddle_bits"),
        ({"fixed": {"rounding": "floor"}}, "fixed.rounding"),
        ({"fixed": {"overflow": "wrap"}}, "fixed.overflow"),
        ({"fixed": {"output_bits": 12}, "scaling": "block"}, "16 .* to 32"),
        ({"verilog": {"clocks_per_sample": 2}, "scaling": "block"}, "clocks a sample or more"),
        ({"verilog": {"reloadable": True}}, "verilog.reloadable"),
        ({"verilog": {"multipliers": "shift-add"}}, "verilog.multipliers"),
        ({"verilog": {"samples_per_clock": 64}}, "verilog.samples_per_clock"),
    ],
)
def test_what_an_fft_cannot_honour_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        fir2hw.analyze(spec(**tables))


@pytest.mark.parametrize(
    "fixed, keys",
    [
        (
            {"input_bits": 2, "output_bits": 2, "twiddle_bits": 4},
            {"size": 8, "window": "kaiser", "beta": 100},
        ),
        ({"input_bits": 32, "output_bits": 2}, {"scaling": "none"}),
        ({"input_bits": 2, "output_bits": 32}, {"size": 8, "window": "blackman", "scaling": "block"}),
    ],
)
def test_extreme_widths_still_give_a_manifest_and_a_page(fixed, keys):
    result = fir2hw.analyze(spec(fixed, **keys))
    assert json.loads(json.dumps(result.figures, allow_nan=False))["size"] == result.block.size
    assert "Error spectrum" in result._repr_html_()


def test_the_users_own_signal_is_measured_across_its_pieces():
    samples = np.random.default_rng(0).integers(-2000, 2000, 128 * 50 + 6)
    result = analysis_of(spec(), Request(quick=True, signal=lambda _: iter(np.array_split(samples, 7))))
    expected = 10 * np.log10(2000**2 / 3 / 64 * 12)
    assert result.figures["accuracy"]["your_signal"]["rounded_once_db"] == pytest.approx(expected, abs=0.3)
    with pytest.raises(InputError, match="shorter than one frame"):
        analysis_of(spec(), Request(quick=True, signal=lambda _: iter([samples[:100]])))


@pytest.mark.parametrize(
    ("kind", "bits"), [("real", 16), ("real", 24), ("real", 32), ("complex", 16), ("complex", 32)]
)
def test_a_core_with_helium_rounds_the_products_and_states_the_noise_of_that(kind, bits):
    fixed = dict.fromkeys(("input_bits", "output_bits", "twiddle_bits"), bits)
    spec = {"name": "dut", "input": {"type": kind}, "fft": {"size": 256}, "fixed": fixed}
    plain, rounded = (link(load_spec(spec | {"c": {"cpu": cpu}})) for cpu in ("cortex-m4", "cortex-m55"))
    block = rounded.pipeline.stages[0]
    assert block.rounds_products and from_fields(Fields(block.fields(), "dut")) == block
    samples = np.random.default_rng(0).integers(
        -(2 ** (bits - 4)), 2 ** (bits - 4), (40, block.input.frame_size)
    )
    assert block.stream().push(samples[0]).tolist() == plain_fft(block, samples[0])[0]
    exact = np.fft.rfft(samples) if kind == "real" else np.fft.fft(samples.astype(float).view(complex))
    errors = [
        one.pipeline.stream().push(samples.ravel()) - exact.ravel().view(float) / 256
        for one in (plain, rounded)
    ]
    assert 10 * np.log10(np.mean(errors[1] ** 2) / np.mean(errors[0] ** 2)) == pytest.approx(
        rounded.added_db, abs=0.5
    )
    assert abs(errors[1].reshape(40, -1)[:, 0].mean()) < 0.3
