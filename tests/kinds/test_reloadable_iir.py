"""Biquads that are changed while they run."""

import json
import subprocess

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.errors import InputError
from fir2hw.kinds.iir.changing.transient import transient
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.verification.toolchain import find_c_compiler
from tests.support import need

BANDS = [{"type": "low-shelf", "at": 2000, "gain_db": 4}, {"type": "peak", "at": 5000, "q": 2, "gain_db": -3}]


def spec_of(bands=BANDS, verilog=None, bits=24, **tables):
    return {
        "sample_rate": 48000,
        "iir": {"biquads": bands, "ramp": 0},
        "fixed": {"input_bits": bits, "output_bits": bits},
        "verilog": {"reloadable": True, **(verilog or {})},
    } | tables


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("equalizer")
    fir2hw.build(spec_of(), path, verify=False)
    return path


def words_for(folder, tmp_path, table):
    spec = {"sample_rate": 48000, "iir": table}
    return fir2hw.export(spec, tmp_path / "words.txt", reload=folder, force=True).figures["coefficients"]


def direct_form(sets, samples):
    """Direct form I in floats, with one set of rows for each sample."""
    nodes, outputs = np.zeros((len(sets[0]) + 1, 3), dtype=samples.dtype), []
    for rows, x in zip(sets, samples, strict=True):
        nodes = np.roll(nodes, 1, axis=1)
        nodes[0, 0] = x
        for k, row in enumerate(rows):
            nodes[k + 1, 0] = row[:3] @ nodes[k] - row[4:] @ nodes[k + 1, 1:]
        outputs.append(nodes[-1, 0])
    return np.array(outputs)


def rows_of(words, block):
    return np.insert(np.reshape(words, (-1, 5)) / 2**block.fraction_bits, 3, 1, axis=1)


def test_exported_words_change_the_filter_and_keep_its_history(folder, tmp_path):
    table = {"biquads": [{"type": "peak", "at": 20, "q": 10, "gain_db": 12}]}
    block, words = fir2hw.load(folder), words_for(folder, tmp_path, table)
    gain = abs(signal.sosfreqz(rows_of(words, block), [20], fs=48000)[1][0])
    assert 20 * np.log10(gain) == pytest.approx(12, abs=0.05)
    words = words_for(folder, tmp_path, {"biquads": [{"type": "notch", "at": 3000}]})
    stream, samples = block.stream(), np.random.default_rng(0).integers(-(2**14), 2**14, 400)
    first = stream.push(samples[:200])
    stream.reload(words)
    wanted = direct_form(
        [rows_of(block.stages[0].words, block)] * 200 + [rows_of(words, block)] * 200, samples * 1.0
    )
    assert np.abs(np.concatenate([first, stream.push(samples[200:])]) - wanted).max() < 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"biquads": [{"type": "peak", "at": 10, "gain_db": 3}]}, "lowest = 20 Hz"),
        ({"biquads": [{"type": "peak", "at": 900, "q": 30, "gain_db": 3}]}, "max_q = 10"),
        ({"biquads": [{"type": "peak", "at": 900, "gain_db": -15}]}, "max_gain_db = 12"),
        ({"biquads": [{"type": "peak", "at": 900, "gain_db": 9}] * 2}, r"section 2 reaches \+18"),
        ({"biquads": BANDS * 2}, "4 sections"),
        ({"sections": [[1, 0, 0, 1, -2.1, 1.05]]}, "unstable"),
    ],
)
def test_a_set_outside_the_range_is_refused(folder, tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        words_for(folder, tmp_path, table)
    assert not (tmp_path / "words.txt").exists()


@pytest.mark.parametrize("built", [{"preamp_db": -6}, {}])
@pytest.mark.parametrize("bands", [[{"type": "low-shelf", "at": 80, "gain_db": 4}], [BANDS[0]] * 3])
def test_a_change_of_preamp_changes_the_level_and_nothing_else(tmp_path, built, bands):
    fir2hw.build(spec_of(iir={"biquads": bands, "ramp": 0} | built), tmp_path / "eq", verify=False)
    block, words = (
        fir2hw.load(tmp_path / "eq"),
        words_for(tmp_path / "eq", tmp_path, {"biquads": bands, "preamp_db": -12}),
    )
    tone = np.rint(0.1 * 2**23 * np.sin(np.pi / 3 * np.arange(600) + 1)).astype(np.int64)
    stream, factor = block.stream(), 10 ** ((-12 - built.get("preamp_db", 0)) / 20)
    stream.push(tone[:300])
    stream.reload(words)
    assert np.abs(stream.push(tone[300:]) - factor * block.run(tone)[300:]).max() < 1e-5 * tone.max()


def test_bands_that_pass_the_range_together_load_with_a_preamp_that_brings_them_back(folder, tmp_path):
    table = {"biquads": [{"type": "peak", "at": 900, "gain_db": 9}] * 2, "preamp_db": -18}
    rows = rows_of(words_for(folder, tmp_path, table), fir2hw.load(folder))
    gains = [abs(signal.sosfreqz(rows[:count], [900], fs=48000)[1][0]) for count in (2, 3)]
    assert 20 * np.log10(gains) == pytest.approx([12, 0], abs=0.02)


@pytest.mark.parametrize("fade", [1, 16])
def test_the_transient_is_what_a_sine_through_the_change_shows(fade):
    before, after = (signal.butter(4, corner, output="sos") for corner in (0.2, 0.3))
    weights, strays, overshoots = np.clip(np.arange(-199, 101) / fade, 0, 1), [], []
    for frequency in np.linspace(0.02, 0.5, 25):
        sine = np.exp(1j * np.pi * frequency * np.arange(300))
        changed = direct_form([before + (after - before) * weight for weight in weights], sine)
        old, new = (signal.sosfilt(rows, sine) for rows in (before, after))
        strays.append(np.abs(changed - old - (new - old) * weights)[200:].max())
        overshoots.append(np.abs(changed)[200:].max() / max(abs(old[-1]), abs(new[-1])))
    table = {"sections": before.tolist(), "reloadable": True, "ramp": fade if fade > 1 else 0}
    found = transient(before, after, link(load_spec({"iir": table})).pipeline.stages[0])
    assert found.size == pytest.approx(max(strays), rel=0.05)
    assert found.overshoot_db >= 20 * np.log10(max(overshoots)) - 0.1


def test_no_words_are_undefined_behaviour(folder, tmp_path):
    flags = ["-fsanitize=undefined", "-fno-sanitize-recover=all", "-I../c", "-o", tmp_path / "check"]
    subprocess.run([*find_c_compiler(), *flags, "check.c", "../c/filter.c"], cwd=folder / "sim", check=True)
    assert "reload_extreme" in (folder / "sim/vectors/cases.txt").read_text()
    subprocess.run([tmp_path / "check"], cwd=folder / "sim", check=True, capture_output=True)


BUILDS = {
    "parallel": spec_of(bits=16, input={"channels": 2}),
    "shared": spec_of(verilog={"clocks_per_sample": 20}, input={"channels": 3}),
    "one section, complex": spec_of(
        BANDS[:1], {"clocks_per_sample": 15, "backpressure": False}, 16, input={"type": "complex"}
    ),
}


@pytest.mark.parametrize("name", BUILDS)
def test_c_and_verilog_reload_as_the_model_does(tmp_path, name):
    need("iverilog")
    fir2hw.build(BUILDS[name], tmp_path)
    verified = json.loads((tmp_path / "filter.json").read_text())["verified"]
    assert verified["c"] == verified["verilog"] == "passed"
