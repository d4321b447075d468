"""Interpolated and masking filters, and the choice among structures."""

import json
import subprocess

import numpy as np
import pytest

import fir2hw
from fir2hw.errors import InputError, SpecNotMetError
from tests.support import need


def passing(start, stop, ripple_db=0.5):
    return {"from": start, "to": stop, "gain": 1, "ripple_db": ripple_db}


def stopping(start, stop, attenuation_db=35):
    return {"from": start, "to": stop, "attenuation_db": attenuation_db}


SHARP = [passing(0, 0.4), stopping(0.44, 1)]
WIDE_HIGHPASS = [stopping(0, 0.05), passing(0.1, 1)]
MASKING = {"filter": {"structure": "masking", "bands": SHARP}}
COMPLEMENT = {"filter": {"structure": "interpolated", "bands": WIDE_HIGHPASS}}
SUMS = {"filter": {"structure": "running-sums", "bands": [passing(0, 0.05), stopping(0.08, 1, 60)]}}


@pytest.mark.parametrize(
    ("structure", "bands", "direct_multiplies"),
    [
        ("interpolated", [passing(0, 0.03), stopping(0.05, 1, 60)], 105),
        ("interpolated", [stopping(0, 0.93, 50), passing(0.95, 1)], 90),
        ("interpolated", [stopping(0, 0.3, 45), passing(0.32, 0.34), stopping(0.36, 1, 45)], 85),
        ("interpolated", [passing(0, 0.29), stopping(0.31, 0.32, 45), passing(0.34, 1)], 85),
        ("running-sums", [passing(0, 0.03), stopping(0.05, 1, 60)], 105),
        ("running-sums", [stopping(0, 0.01, 45), passing(0.03, 1)], 85),
        ("running-sums", [passing(0, 0.002, 1), stopping(0.05, 1, 40)], 29),
        ("masking", [passing(0, 0.61), stopping(0.625, 1, 50)], 125),
    ],
)
def test_the_impulse_response_meets_the_bands_with_half_the_multiplies(structure, bands, direct_multiplies):
    """The direct form's counts are by Kaiser's formula."""
    result = fir2hw.analyze(
        {"filter": {"structure": structure, "bands": bands}, "fixed": {"output_bits": 26}}
    )
    delay = result.figures["delay"]
    response = -result.block.run(np.array([-32768] + [0] * 2000)) / 2**25
    assert np.abs(response[: 2 * delay + 1] - response[2 * delay :: -1]).max() < 2**-23
    assert not response[2 * delay + 1 :].any()
    gains = np.abs(np.fft.rfft(response, 2**16))
    for band in bands:
        inside = 20 * np.log10(
            gains[int(np.ceil(band["from"] * 2**15)) : int(band["to"] * 2**15) + 1] + 1e-12
        )
        if "gain" in band:
            assert np.ptp(inside) <= band["ripple_db"] and abs(inside.mean()) < band["ripple_db"] / 2
        else:
            assert inside.max() <= -band["attenuation_db"]
    assert result.meets_spec and result.figures["multiplies_per_input"] < direct_multiplies / 2


def test_the_model_is_the_manifests_arithmetic_in_any_pieces():
    result = fir2hw.analyze(MASKING)
    samples = np.random.default_rng(0).integers(-9000, 9000, 300).tolist()

    def filtered(taps, signal, wait, point):
        ages = [wait + k * taps["stride"] for k in range(len(taps["coefficients"]))]
        pairs = list(zip(taps["coefficients"], ages, strict=True))
        return [sum(c * signal[n - age] for c, age in pairs if age <= n) << point for n in range(len(signal))]

    word, guard, delay, sections = samples, 0, 0, result.figures["sections"]
    for section in sections:
        delay += len(section["coefficients"]) // 2 * section["stride"]
        sums = filtered(section, word, 0, 80 - guard - section["fraction_bits"])
        if bypass := section["bypass"]:
            wait = delay - len(bypass["coefficients"]) // 2 * bypass["stride"]
            others = filtered(bypass, samples, wait, 80 - bypass["fraction_bits"])
            sums = [a + b for a, b in zip(sums, others, strict=True)]
        guard = 0 if section is sections[-1] else section["guard_bits"]
        word = [(total + (1 << 79 - guard)) >> 80 - guard for total in sums]
    stream = result.block.stream()
    pieces = [stream.push(piece) for piece in np.split(np.array(samples), [1, 1, 40, 47])]
    assert np.concatenate(pieces).tolist() == word


@pytest.mark.parametrize(
    "spec",
    [
        MASKING | {"verilog": {"clocks_per_sample": 5, "channels": 2}, "c": {"optimize": "size"}},
        COMPLEMENT | {"verilog": {"samples_per_clock": 2}, "input": {"start": "steady"}},
        SUMS | {"input": {"channels": 2, "start": "steady"}, "verilog": {"clocks_per_sample": 3}},
        COMPLEMENT | {"verilog": {"backpressure": False}, "input": {"type": "complex"}},
    ],
)
def test_the_code_is_bit_exact_and_clean(tmp_path, spec):
    need("iverilog")
    built = fir2hw.build(spec | {"name": "dut"}, tmp_path)
    assert [verdict.status for verdict in built.verified.values()] == ["passed", "passed"]
    lint = [need("verilator"), "--lint-only", "-Wall", str(tmp_path / "hdl" / "dut.v")]
    assert subprocess.run(lint, capture_output=True, text=True).stderr == ""
    samples = np.arange(-200, 200) * 50
    assert np.array_equal(fir2hw.run(tmp_path, samples), built.block.run(samples))


def test_a_manifest_with_taps_that_do_not_mirror_is_refused(tmp_path):
    fir2hw.build(MASKING | {"name": "dut"}, tmp_path, target="c", verify=False)
    manifest = json.loads((tmp_path / "dut.json").read_text())
    manifest["sections"][0]["coefficients"][0] += 1
    (tmp_path / "dut.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"sections\[0\].coefficients"):
        fir2hw.run(tmp_path, [1, 2, 3])


def cheapest(bands, tables=None, **keys):
    return fir2hw.analyze(
        {"filter": {"structure": "cheapest", "bands": bands, **keys}} | (tables or {})
    ).figures


def test_cheapest_builds_the_least_costly_that_meets_the_bands():
    figures = cheapest(SHARP)
    rows = {row["structure"]: row for row in figures["structures"]}
    assert figures["kind"] != "fir" and rows[figures["structure"]]["chosen"]
    assert figures["multiplies_per_input"] == min(row["cost"] for row in rows.values() if "cost" in row)
    assert figures["multiplies_per_input"] < rows["direct"]["multiplies_per_input"]
    assert "minimum phase" in rows and any(name.startswith("IIR") for name in rows)


def test_cheapest_keeps_the_direct_form_where_nothing_beats_it():
    assert cheapest([passing(0, 0.05), stopping(0.95, 1, 20)])["kind"] == "fir"
    assert cheapest(SHARP, phase="minimum")["structure"] == "direct"
    # One multiplier serves the whole direct form, and every subfilter needs its own.
    assert cheapest(SHARP, {"verilog": {"family": "ecp5", "clocks_per_sample": 100}})["structure"] == "direct"


def test_cheapest_finds_a_half_band():
    figures = cheapest([passing(0, 0.4, 0.02), stopping(0.6, 1, 58)], decimate=2)
    assert figures["structure"] == "half-band" and figures["meets_spec"]


def test_cheapest_finds_running_sums_with_and_without_a_change_of_rate():
    figures = cheapest([passing(0, 0.002, 1), stopping(0.05, 1, 40)])
    assert (
        figures["structure"] == "running-sums"
        and figures["multiplies_per_input"] <= 1
        and figures["meets_spec"]
    )
    figures = cheapest([passing(0, 0.01, 0.2), stopping(0.24, 0.26, 60)], decimate=8)
    assert figures["cic_order"] == 3 and figures["meets_spec"]
    assert (
        cheapest(SUMS["filter"]["bands"], {"verilog": {"samples_per_clock": 2}})["structure"]
        != "running-sums"
    )


def test_running_sums_keep_a_steady_level_to_the_outputs_last_bit():
    block = fir2hw.analyze(
        {"filter": SUMS["filter"] | {"bands": [passing(0, 0.002, 1), stopping(0.05, 1, 40)]}}
    ).block
    levels = np.arange(20000, 20032)
    outputs = block.run(np.repeat(levels, 300))[299::300]
    assert np.ptp(outputs - levels * outputs.mean() / levels.mean()) < 2


def test_a_direct_build_says_when_it_could_be_twice_as_cheap():
    def lead(bands, **keys):
        items = fir2hw.analyze({"filter": {"bands": bands, **keys}}).sections[0].items
        return " ".join(getattr(item, "text", "") for item in items)

    narrow = [passing(0, 0.03), stopping(0.05, 1)]
    assert 'filter.structure = "cheapest"' in lead(narrow)
    assert "cheapest" not in lead(narrow, structure="direct") + lead([passing(0, 0.2), stopping(0.4, 1)])


def test_compare_lists_the_structures_of_a_direct_spec():
    rows = fir2hw.design({"filter": {"bands": WIDE_HIGHPASS}}, compare=True).figures["structures"]
    assert [row["structure"] for row in rows if row.get("chosen")] == ["direct"]
    assert {"direct", "interpolated", "masking"} <= {row["structure"] for row in rows if "noise_db" in row}


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"taps": 41}, InputError, "cannot honour filter.taps"),
        ({"decimate": 2}, InputError, r"\[chain\]"),
        ({"bands": [passing(0, 0.45), stopping(0.55, 1)]}, SpecNotMetError, "narrow passband"),
    ],
)
def test_a_structure_that_cannot_be_built_says_why(keys, error, message):
    with pytest.raises(error, match=message):
        fir2hw.analyze({"filter": COMPLEMENT["filter"] | keys})
