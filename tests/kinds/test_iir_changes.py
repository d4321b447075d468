"""Biquads that are switched among sets, reloaded within a pipeline, or faded."""

import ctypes
import json
import subprocess

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.blocks.ramp import Ramp, blended
from fir2hw.errors import InputError
from fir2hw.kinds.iir.table import BIQUAD_TYPES, WITH_GAIN
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.verification.toolchain import find_c_compiler
from tests.kinds.test_reloadable_iir import direct_form, rows_of, words_for
from tests.support import need

WIDE = {"input_bits": 24, "output_bits": 24}
PEAK = {"biquads": [{"type": "peak", "at": 0.2, "gain_db": -4}]}
SETS = [PEAK, {"type": "lowpass", "cutoff": 0.3, "order": 3}, {"biquads": [{"type": "notch", "at": 0.4}]}]
HALVE = {"coefficients": [0.25, 0.5, 0.25], "decimate": 2}


def model_of(spec):
    return link(load_spec(spec)).pipeline


def shelf(gain_db, **keys):
    return {"biquads": [{"type": "high-shelf", "at": 300, "gain_db": gain_db}]} | keys


@pytest.fixture(scope="module")
def equalizer(tmp_path_factory):
    folder = tmp_path_factory.mktemp("equalizer")
    spec = {"name": "eq", "sample_rate": 48000, "iir": shelf(0, reloadable=True), "fixed": WIDE}
    fir2hw.build(spec, folder, target="c", verify=False)
    return folder


def test_a_fade_is_linear_and_starts_again_from_where_it_is():
    block = model_of({"iir": {"sets": SETS, "ramp": 16}, "fixed": WIDE, "input": {"channels": 2}})
    first, second, third = (rows_of(words, block.stages[0]) for words in block.stages[0].sets)
    assert signal.sosfreqz(second, 16)[1] == pytest.approx(
        signal.freqz(*signal.butter(3, 0.3), 16)[1], abs=1e-3
    )
    there = first + (second - first) * 6 / 16
    sets = (
        [first] * 20 + [*np.linspace(first, there, 7)[1:], *np.linspace(there, third, 17)[1:]] + [third] * 18
    )
    samples, stream, outputs = np.random.default_rng(0).integers(-(2**20), 2**20, 120), block.stream(), []
    # The first change comes within a row, and waits for the next.
    for piece, word in zip(np.split(samples, [39, 52]), (0, 1, 2), strict=True):
        stream.set("set", word)
        outputs += stream.push(piece).tolist()
    for channel in (0, 1):
        wanted = direct_form(sets, samples[channel::2] * 1.0)
        assert outputs[channel::2] == pytest.approx(wanted, abs=2**22 / 2 ** block.stages[0].fraction_bits)


def test_words_at_the_edge_of_stability_stay_stable_through_a_fade():
    one, ramp = 16, Ramp.even(45)
    poles = np.array([(a1, a2) for a2 in range(1 - one, one) for a1 in (one + a2 - 1, 1 - one - a2)])
    weights = ramp.weights(np.arange(47))[:, None, None, None]
    a1, a2 = np.moveaxis(blended(poles[:, None], poles[None], weights, ramp.weight_bits), -1, 0)
    assert ((abs(a2) < one) & (abs(a1) < one + a2)).all()


@pytest.mark.parametrize(("keys", "least", "most"), [({}, 0, 0.1), ({"ramp": 0}, 15, 30)])
def test_an_equalizer_does_not_thump_by_default(equalizer, tmp_path, keys, least, most):
    words = words_for(equalizer, tmp_path, shelf(6))
    stream = model_of(
        {"sample_rate": 48000, "iir": shelf(0, reloadable=True, **keys), "fixed": WIDE}
    ).stream()
    tone = np.rint(2**16 * np.sin(np.arange(6000) * 2.0)).astype(np.int64)
    stream.push(tone[:11])
    stream.reload(words)
    assert least - 0.01 < 20 * np.log10(np.abs(stream.push(tone[11:])).max() / 2**16) - 6 < most


def test_export_says_when_a_change_can_thump(equalizer, tmp_path):
    def said(table):
        spec = {"sample_rate": 48000, "iir": table}
        return str(fir2hw.export(spec, tmp_path / "words.txt", reload=equalizer, force=True).sections)

    assert "can thump in spite" not in said(shelf(-12))
    assert "can thump in spite" not in said(
        {"biquads": [{"type": "peak", "at": 5000, "q": 3, "gain_db": 12}]}
    )
    assert "can thump in spite" in said(shelf(12, preamp_db=-12))


def test_an_inner_stage_holds_its_worst_input_at_the_end_of_its_range(tmp_path):
    stages = [
        HALVE,
        {"kind": "iir", "name": "tone", "reloadable": True} | shelf(0),
        {"kind": "gain", "gain": 0.1},
    ]
    block = fir2hw.build(
        {"sample_rate": 96000, "stage": stages}, tmp_path / "eq", target="c", verify=False
    ).block
    words = words_for(tmp_path / "eq", tmp_path, shelf(12))
    rows = rows_of(words, block.stages[1])
    samples = 32767 * np.sign(signal.sosfilt(rows, signal.unit_impulse(400)))[::-1].repeat(2).astype(np.int64)
    wanted = 0.1 * signal.sosfilt(rows, signal.lfilter(HALVE["coefficients"], 1, samples)[::2])
    stream = block.stream()
    stream.reload(words, "tone")
    assert np.abs(wanted).max() > 0.5 * 32767
    assert stream.push(samples) == pytest.approx(wanted, rel=1e-3, abs=1) and not stream.clipped


def test_sets_with_one_gain_at_dc_start_steady():
    stream = model_of({"iir": {"sets": SETS, "ramp": 5}, "input": {"start": "steady"}}).stream()
    for word in (1, 2, 0):
        stream.set("set", word)
        assert stream.push(np.full(8, 12345)).tolist() == [12345] * 8


def test_a_set_may_name_a_file(tmp_path):
    (tmp_path / "eq.txt").write_text("Preamp: -6 dB\nFilter 1: ON PK Fc 1000 Hz Gain 3 dB Q 2\n")
    (tmp_path / "a.toml").write_text(
        'sample_rate = 48000\n[iir]\nsets = [{ method = "a-weighting" }, { biquads = "eq.txt" }]'
    )
    stage = model_of(tmp_path / "a.toml").stages[0]
    gains = [abs(signal.sosfreqz(rows_of(words, stage), [1000], fs=48000)[1][0]) for words in stage.sets]
    assert 20 * np.log10(gains) == pytest.approx([0, -3], abs=0.1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PEAK | {"ramp": 8}, "add sets or reloadable"),
        ({"sets": SETS, "reloadable": True}, "keep one of the two"),
        ({"sets": [PEAK, PEAK | {"ramp": 3}]}, "all the sets share"),
        ({"sets": [PEAK, [1, 2]]}, "must be a table"),
        ({"sets": SETS, "structure": "allpass-pair"}, "only a cascade"),
        (PEAK | {"reload_range": {"max_q": 3}}, "needs iir.reloadable"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        model_of({"iir": table})


def test_a_manifest_with_an_unstable_set_is_refused(tmp_path):
    fir2hw.build({"iir": {"sets": SETS}}, tmp_path, target="c", verify=False)
    manifest = json.loads((tmp_path / "filter.json").read_text())
    manifest["sets"][1][4] = 1 << manifest["fraction_bits"]
    (tmp_path / "filter.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="stable sections"):
        fir2hw.load(tmp_path)


@pytest.fixture(scope="module")
def band_words(equalizer):
    """The words from the optional C, or None if it refuses the band."""
    flags = [
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Wconversion",
        "-Wdouble-promotion",
        "-Werror",
        "-shared",
        "-fPIC",
    ]
    subprocess.run(
        [*find_c_compiler(), *flags, "c/eq_bands.c", "-lm", "-o", "bands.so"], cwd=equalizer, check=True
    )
    library = ctypes.CDLL(str(equalizer / "bands.so"))

    def computed(type, at, q=1.0, gain_db=0.0):
        words, number = np.zeros(5, dtype=np.int32), (*BIQUAD_TYPES, "preamp").index(type)
        is_refused = library.eq_band(words.ctypes, number, *map(ctypes.c_float, (at, q, gain_db)))
        assert not (is_refused and words.any())
        return None if is_refused else words.tolist()

    return computed


@pytest.mark.parametrize(
    "band",
    [
        {"type": "peak", "at": 20, "q": 10, "gain_db": 12},
        {"type": "peak", "at": 23000, "q": 0.3, "gain_db": -7},
        {"type": "low-shelf", "at": 20, "q": 0.7, "gain_db": -12},
        {"type": "high-shelf", "at": 20, "q": 0.7, "gain_db": 12},
        {"type": "notch", "at": 50, "q": 10},
        {"type": "lowpass", "at": 90, "q": 3.9},
        {"type": "highpass", "at": 30, "q": 0.5},
        {"type": "bandpass", "at": 1000, "q": 4},
        {"type": "allpass", "at": 400, "q": 1},
        {"type": "dc-blocker", "at": 20},
    ],
    ids=lambda band: band["type"],
)
def test_the_target_computes_the_words_that_export_does(equalizer, band_words, tmp_path, band):
    block, preamp_db = fir2hw.load(equalizer), -3 if band["type"] in WITH_GAIN else 0
    exported = words_for(equalizer, tmp_path, {"biquads": [band], "preamp_db": preamp_db})
    computed = band_words(**band) + band_words("preamp", 0, gain_db=preamp_db)
    tones = np.append(np.geomspace(5, 23900, 200), band["at"] * np.array([0.97, 1, 1.03]))
    ours, theirs = (
        signal.sosfreqz(rows_of(words, block), tones, fs=48000)[1] for words in (computed, exported)
    )
    assert np.abs(ours - theirs).max() < 0.01 * np.abs(theirs).max()
    assert computed[3:5] == pytest.approx(exported[3:5], abs=2 if band["at"] < 2000 else 256)


@pytest.mark.parametrize(
    "band",
    [
        {"type": "peak", "at": 19, "gain_db": 1},
        {"type": "peak", "at": 24000, "gain_db": 1},
        {"type": "peak", "at": float("nan"), "gain_db": 1},
        {"type": "peak", "at": 900, "q": 10.1, "gain_db": 1},
        {"type": "notch", "at": 900, "q": 0},
        {"type": "low-shelf", "at": 900, "gain_db": -12.1},
        {"type": "high-shelf", "at": 900, "q": 2, "gain_db": 11},
        {"type": "lowpass", "at": 900, "q": 4.1},
    ],
)
def test_the_target_refuses_what_export_does(equalizer, band_words, tmp_path, band):
    assert band_words(**band) is None
    with pytest.raises(InputError):
        words_for(equalizer, tmp_path, {"biquads": [band]})


BUILDS = {
    "sets, parallel, steady": {"iir": {"sets": SETS, "ramp": 7}, "input": {"channels": 2, "start": "steady"}},
    "sets, shared, at once": {"iir": {"sets": SETS}, "verilog": {"clocks_per_sample": 15}},
    "sets, abreast": {
        "iir": {"sets": SETS[::2], "ramp": 2},
        "input": {"channels": 2},
        "verilog": {"samples_per_clock": 2},
    },
    "reload, shared": {
        "iir": PEAK | {"reloadable": True, "ramp": 5},
        "input": {"channels": 2},
        "verilog": {"clocks_per_sample": 15},
    },
    "reload, a late stage, complex": {
        "stage": [HALVE, PEAK | {"kind": "iir", "reloadable": True, "ramp": 8}],
        "input": {"type": "complex"},
    },
}


@pytest.mark.parametrize("name", BUILDS)
def test_every_language_changes_as_the_model_does(tmp_path, name):
    need("iverilog")
    need("ghdl")
    built = fir2hw.build(BUILDS[name], tmp_path, target=["c", "verilog", "vhdl"])
    assert {one.status for one in built.verified.values()} == {"passed"}, built.verified
    assert fir2hw.load(tmp_path).fields() == built.block.fields()
