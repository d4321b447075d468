"""Multirate filters, judged by sines through the generated C, and their place among the structures."""

import json
import re
import subprocess

import numpy as np
import pytest
from scipy.signal import firwin, upfirdn

import fir2hw
from fir2hw.errors import InputError, SpecNotMetError
from tests.kinds.test_structures import passing, stopping
from tests.support import need

LOWPASS = [passing(0, 0.04), stopping(0.07, 1, 40)]
NOTCH = [passing(0, 0.25), stopping(0.29, 0.3, 40), passing(0.34, 1)]
BLOCKER = [stopping(0, 0.02, 40), passing(0.06, 1) | {"gain": 0.8}]
ON_THE_M4 = {"c": {"cpu": "cortex-m4"}}


def multirate(bands, **tables):
    return {"name": "dut", "filter": {"structure": "multirate", "bands": bands}} | tables


def summary(result):
    return " ".join(getattr(item, "text", "") for item in result.sections[0].items)


@pytest.mark.parametrize(
    "spec",
    [
        multirate([passing(0, 0.04, 0.1), stopping(0.06, 1, 60)], **ON_THE_M4),
        multirate([passing(0, 0.38), stopping(0.42, 1, 50)]),
        multirate([stopping(0, 0.9, 55), passing(0.93, 1)]),
        multirate([stopping(0, 0.46, 45), passing(0.49, 0.51), stopping(0.54, 1, 60)]),
        multirate([stopping(0, 0.025, 37), passing(0.04, 1, 0.02) | {"gain": 0.5}]),
        multirate(NOTCH),
    ],
)
def test_sines_through_the_c_meet_the_bands_with_their_aliases_and_images(tmp_path, spec):
    need("cc")
    built, bands = fir2hw.build(spec, tmp_path, target="c", verify=False), spec["filter"]["bands"]
    delay, factor = built.figures["delay"], built.block.principal.factor
    # Whole cycles in a whole number of the filter's periods, so that each alias and image falls on one bin.
    period = 2 * factor * (600 // factor)
    edges = [round(band[key] * period / 2) for band in bands for key in ("from", "to")]
    cycles = np.r_[0 : period // 2 : 7, 0 : period // 2 : period // factor // 2, edges]
    times = np.arange(-2 * delay, period)
    sines = np.rint(30000 * np.cos(2 * np.pi * np.outer(cycles, times) / period + 0.4)).astype(np.int64)
    outputs = fir2hw.run(tmp_path, sines.reshape(-1), "c").reshape(sines.shape)[:, -period:]
    limit = min(10 ** (-band["attenuation_db"] / 20) for band in bands if "gain" not in band)
    for count, sine, output in zip(cycles, sines, outputs, strict=True):
        late = sine[delay:][:period]
        gain = output @ late / (late @ late)
        assert np.linalg.norm(output - gain * late) <= limit * np.linalg.norm(late)
        for band in (band for band in bands if band["from"] <= 2 * count / period <= band["to"]):
            if "gain" in band:
                assert abs(20 * np.log10(gain / band["gain"])) <= 0.51 * band["ripple_db"]
            else:
                assert np.linalg.norm(output) <= 10 ** (-band["attenuation_db"] / 20) * np.linalg.norm(late)
    assert built.meets_spec


def by_scipy(manifest, samples):
    """The manifest's filters with nothing rounded."""
    signal = samples.astype(float)
    for one in manifest["filters"]:
        taps = np.array(one["coefficients"]) / 2.0 ** one["fraction_bits"]
        signal = upfirdn(taps, signal, one["interpolate"], one["decimate"])
    if bypass := manifest["bypass"]:
        late = np.pad(samples, (manifest["delay"], 0))[: len(samples)]
        return bypass["coefficients"][0] / 2.0 ** bypass["fraction_bits"] * late - signal[: len(samples)]
    return signal[: len(samples)]


@pytest.mark.parametrize("spec", [multirate(LOWPASS, **ON_THE_M4), multirate(BLOCKER)])
def test_the_worst_inputs_overflow_nothing_inside_and_keep_the_stated_error(tmp_path, spec):
    built = fir2hw.build(spec, tmp_path, target="c", verify=False)
    manifest = json.loads((tmp_path / "dut.json").read_text())
    length, factor = 2 * manifest["delay"] + 1, built.block.principal.factor
    # For each inner word, the signs of its weights on the input, at each phase of the decimators.
    signs = []
    for count in range(1, len(manifest["filters"]) + 1):
        part = {"filters": manifest["filters"][:count], "bypass": None}
        weights = np.array([by_scipy(part, row) for row in np.eye(2 * length)])
        loudest = np.sign(weights[:, np.abs(weights).sum(axis=0).argmax()])
        signs += [np.pad(one * loudest, (0, -len(loudest) % factor)) for one in (1, -1)]
    samples = np.clip(32768 * np.concatenate(signs), -32768, 32767).astype(np.int64)
    outputs, error = fir2hw.run(tmp_path, samples), manifest["signal"]["error"]
    exact = np.clip(by_scipy(manifest, samples), -32768, 32767)
    assert np.abs(outputs - exact).max() <= error["largest_rounding_lsb"] < 6
    ideal = np.clip(np.convolve(samples, fir2hw.design(spec).coefficients)[: len(samples)], -32768, 32767)
    assert np.abs(outputs - ideal).max() <= error["largest_lsb"]


def test_a_core_narrows_the_inner_words_by_the_noise_that_the_summary_states(tmp_path):
    samples, powers = np.random.default_rng(0).integers(-20000, 20000, 40000), []
    for tables in ({}, ON_THE_M4):
        built = fir2hw.build(multirate(LOWPASS, **tables), tmp_path, target="c", verify=False)
        manifest = json.loads((tmp_path / "dut.json").read_text())
        powers.append(np.var(built.block.run(samples) - by_scipy(manifest, samples)))
    assert powers[0] < 1.3 / 12 and "narrows its inner words to 16 bits" in summary(built)
    assert 10 * np.log10(powers[1] / powers[0]) == pytest.approx(manifest["narrowing_db"], abs=1)
    assert manifest["narrowing_db"] <= 10


def test_each_whole_row_of_inputs_gives_one_row_of_outputs_in_any_pieces():
    samples = np.random.default_rng(1).integers(-9000, 9000, (200, 3))
    alone = fir2hw.analyze(multirate(NOTCH)).block
    stream = fir2hw.analyze(multirate(NOTCH, input={"channels": 3})).block.stream()
    pieces = [stream.push(piece) for piece in np.split(samples.reshape(-1), [1, 2, 7, 7, 100])]
    assert [len(piece) for piece in pieces] == [0, 0, 6, 0, 93, 501]
    assert np.array_equal(np.concatenate(pieces).reshape(-1, 3).T, [alone.run(one) for one in samples.T])


@pytest.mark.parametrize(
    "spec",
    [
        multirate(LOWPASS, input={"channels": 2, "start": "steady"}, verilog={"samples_per_clock": 2}),
        multirate(NOTCH, input={"channels": 3}, verilog={"clocks_per_sample": 5}),
        multirate(BLOCKER, input={"type": "complex"}, c={"optimize": "size"}),
        {
            "name": "dut",
            "stage": [
                {"kind": "filter", "name": "low", "structure": "multirate", "bands": LOWPASS},
                {"kind": "delay", "name": "dry", "source": "input", "samples": 3},
            ],
            "outputs": ["low", "dry"],
            "verilog": {"backpressure": False, "clocks_per_sample": 4},
        },
    ],
)
def test_the_code_is_bit_exact_and_clean(tmp_path, spec):
    need("iverilog")
    built = fir2hw.build(spec, tmp_path)
    assert [verdict.status for verdict in built.verified.values()] == ["passed", "passed"]
    latency = json.loads((tmp_path / "dut.json").read_text())["latency"]
    assert built.verified["verilog"].detail.endswith(f"latency {latency}")
    lint = [need("verilator"), "--lint-only", "-Wall", str(tmp_path / "hdl" / "dut.v")]
    assert subprocess.run(lint, capture_output=True, text=True).stderr == ""
    assert fir2hw.load(tmp_path).fields() == built.block.fields()


def test_the_vhdl_is_bit_exact(tmp_path):
    need("ghdl")
    assert fir2hw.build(multirate(BLOCKER), tmp_path, target="vhdl").verified["vhdl"].status == "passed"


def test_export_writes_a_filter_at_a_time(tmp_path):
    first = fir2hw.analyze(multirate(LOWPASS)).block.fields()["filters"][0]
    written = fir2hw.export(multirate(LOWPASS), tmp_path / "down.csv", part="down1")
    assert written.figures["coefficients"] == first["coefficients"]
    with pytest.raises(InputError, match=r"--part down1\|.*core\|up1"):
        fir2hw.export(multirate(LOWPASS), tmp_path / "all.csv")


@pytest.mark.parametrize(
    ("key", "change"), [("filters", lambda old: old[1:]), ("guard_bits", lambda old: old[1:])]
)
def test_a_damaged_manifest_is_refused(tmp_path, key, change):
    fir2hw.build(multirate(LOWPASS), tmp_path, target="c", verify=False)
    manifest = json.loads((tmp_path / "dut.json").read_text())
    (tmp_path / "dut.json").write_text(json.dumps(manifest | {key: change(manifest[key])}))
    with pytest.raises(InputError, match=key):
        fir2hw.run(tmp_path, [1, 2, 3])


def test_bands_that_no_lower_rate_holds_are_refused():
    with pytest.raises(SpecNotMetError, match="narrower than half the spectrum"):
        fir2hw.analyze(multirate([passing(0, 0.48), stopping(0.52, 1)]))


def test_coefficients_that_are_too_narrow_get_a_width_that_is_enough():
    missed = fir2hw.analyze(multirate(LOWPASS, fixed={"coefficient_bits": 5}))
    [remedy] = missed.figures["remedies"]
    fixed = {"coefficient_bits": remedy["fixed.coefficient_bits"]}
    assert missed.meets_spec is False and fir2hw.analyze(multirate(LOWPASS, fixed=fixed)).meets_spec


def test_cheapest_on_a_core_takes_it_and_prices_it_as_the_emulator_counts(tmp_path):
    need("arm-none-eabi-gcc")
    table = {"structure": "cheapest", "bands": [passing(0, 0.04), stopping(0.06, 1, 50)]}
    figures = fir2hw.build({"filter": table} | ON_THE_M4, tmp_path, target="c", verify=False).figures
    costs = {row["structure"]: row.get("cost") for row in figures["structures"]}
    assert figures["structure"] == "multirate" and costs["multirate"] < costs["direct"] / 4
    assert fir2hw.bench(tmp_path).instructions_per_input == pytest.approx(costs["multirate"], rel=0.15)


def test_cheapest_keeps_aliases_out_of_a_stated_snr():
    spec = {"filter": {"structure": "cheapest", "bands": LOWPASS}, "fixed": {"snr_db": 70}}
    result = fir2hw.analyze(spec)
    assert result.figures["structure"] != "multirate" and result.meets_spec


def test_a_stated_snr_pushes_the_aliases_and_images_down():
    result = fir2hw.analyze(multirate(LOWPASS, fixed={"snr_db": 70}))
    assert result.meets_spec and result.figures["spur_rejection_db"] > 76


def test_the_summary_tells_rounding_from_aliases():
    text = summary(fir2hw.analyze(multirate(LOWPASS)))
    # A 16-bit word's rounding is at -101.1 dBFS, and the inner words add up to 1 dB.
    assert re.search(
        r"Rounding adds noise at -10[01]\.\d dBFS, and errors that grow with the signal add -[56]", text
    )


def room(count):
    return (
        0.01 * np.random.default_rng(2).normal(size=count) * np.exp(-6 * np.arange(count) / count)
    ).tolist()


def test_the_hint_covers_given_taps():
    def hint(taps, **keys):
        return summary(fir2hw.analyze({"filter": {"coefficients": taps, **keys}}))

    narrow = firwin(201, 0.04).tolist()
    assert 'in place of these taps, and set filter.structure = "cheapest"' in hint(narrow)
    assert 'filter.structure = "fft", and filter.latency' in hint(room(600))
    assert "structure" not in hint(room(100)) + hint(narrow, structure="direct")


def test_an_impulse_response_is_plotted_and_gets_no_bands():
    result = fir2hw.analyze({"filter": {"coefficients": room(600)}})
    plots = {one.title: one for one in next(one for one in result.sections if one.title == "Response").items}
    assert result.figures["bands"] == [] and "Response" in plots
    # The envelope falls by 3 nepers over the first half, and the last half then lacks only its own tail.
    assert plots["The energy that is still to come"].series[0].y[300] == pytest.approx(-3 * 8.686, abs=1.5)
