"""The scale that users' integers get: in sets, in reloads, and in the pushes of a stream."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.cli import main
from fir2hw.errors import InputError

LOWPASS = {"type": "lowpass", "cutoff": 0.25, "taps": 15, "reloadable": True}  # it gets 16 fraction bits


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, taps, point in (("q3", [2, 4, 2], 3), ("q15", [8192, 8192, 8192], 15)):
        Path(f"{name}.json").write_text(f'{{"coefficients": {taps}, "fraction_bits": {point}}}')


def built(spec):
    return fir2hw.build({"name": "b", **spec}, "b", target="c", verify=False).block


def exported(spec):
    return fir2hw.export(spec, "words.json", reload="b")


def reloaded(block, spec):
    result, stream = exported(spec), block.stream()
    stream.reload(result.figures["coefficients"])
    return stream, " ".join(result.warnings)


@pytest.mark.parametrize("in_tables", [False, True])
@pytest.mark.parametrize(
    ("sets", "gains"),
    [
        (["q3.json", "q15.json"], [1, 0.75]),
        (["q15.json", "q3.json"], [0.75, 1]),
        ([[4096, 4096, 0], "q15.json"], [0.25, 0.75]),
        (["q3.json", [0.1, 0.3, 0.1]], [1, 0.5]),
        ([[0.1, 0.3, 0.1], "q15.json", [0, 1, 0]], [0.5, 0.75, 1]),
        ([[8192, 16384, 8192], [0.1, 0.3, 0.1]], [1, 0.5]),
        ([[1, 2, 1], [1, 0, 1]], [1, 0.5]),
    ],
)
def test_each_set_keeps_its_own_gain(sets, gains, in_tables):
    sets = [{"coefficients": one} for one in sets] if in_tables else sets
    stream = fir2hw.analyze({"filter": {"sets": sets}}).block.stream()
    for number, gain in enumerate(gains):
        stream.set("set", number)
        assert stream.push([1000] * 3)[-1] == 1000 * gain


def test_a_channelizers_sets_keep_their_gains():
    spec = {"channelizer": {"count": 4, "sets": ["q3.json", "q15.json"]}}
    stream = fir2hw.analyze(spec).block.stream()
    for number, level in enumerate([1000, 750]):
        stream.set("set", number)
        assert stream.push([[1000, 0]] * 8)[-4, 0] == level


def test_a_set_that_its_scale_mutes_is_pointed_out():
    assert "Set 1 is 88 dB below" in fir2hw.analyze({"filter": {"sets": ["q15.json", [0, 1, 0]]}}).warnings[0]


def test_the_scale_of_reloaded_integers():
    block = built({"filter": LOWPASS})
    for taps, keys, level, said in (
        ([1, 2, 1], {}, 10000, "taken with 2 fraction bits, for a peak gain of 1. Set"),
        ([2**20, 2**20 + 8, 2**20, 2**20 + 8, 2**20], {}, 12500, "taken with 22 fraction bits"),
        ([20000, 25536, 20000], {}, 10000, ""),
        ([8192, 16384, 8192], {}, 5000, "taken with 16 fraction bits, for a peak gain of 0.5. Set"),
        ([8192, 16384, 8192], {"fraction_bits": 16}, 5000, ""),
        ([8192, 8192, 8192], {"fraction_bits": 15}, 7500, ""),
        ("q15.json", {}, 7500, ""),
    ):
        stream, warnings = reloaded(block, {"filter": {"coefficients": taps}, "fixed": keys})
        assert stream.push([10000] * 15)[-1] == level
        assert said in warnings if said else not warnings


@pytest.mark.parametrize(
    ("kind", "old", "new", "wanted"),
    [
        ("filter", {"coefficients": [0.1j, 0.9, 0.3]}, {"coefficients": [1j, 2j, 1j]}, [0, 1000]),
        ("filter", {"coefficients": [0.1j, 1.5, 0.3]}, {"coefficients": [0, 1j, 0]}, [0, 1000]),
        ("channelizer", {"coefficients": [0.1, 0.9, 0.3]}, {"coefficients": [1, 2, 1]}, [1000, 0]),
        ("filter", {"coefficients": [0, 1j, 0]}, {"coefficients": [0.1, 0.2j, 0.3]}, [400, 200]),
        ("channelizer", {"coefficients": [0, 1, 0]}, {"coefficients": [0.1, 0.2, 0.3]}, [600, 0]),
    ],
)
def test_other_kinds_are_reloaded_alike(kind, old, new, wanted):
    shared = {"count": 4} if kind == "channelizer" else {"symmetry": "none"}
    block = built({"input": {"type": "complex"}, kind: old | shared | {"reloadable": True}})
    stream, _ = reloaded(block, {kind: new | shared})
    assert stream.push([[1000, 0]] * 8)[-4].tolist() == wanted


@pytest.mark.parametrize(("fixed", "bits"), [({}, 16), ({"coefficient_bits": 18}, 18)])
@pytest.mark.parametrize("is_stage", [False, True])
def test_a_placeholder_leaves_room_for_a_lowpass(fixed, bits, is_stage):
    table = {"coefficients": [0] * 7 + [1] + [0] * 7, "reloadable": True}
    block = built(
        {"fixed": fixed} | ({"stage": [table | {"name": "tone"}]} if is_stage else {"filter": table})
    )
    impulse = [2**14] + [0] * 14
    assert block.reloads[0].bits == bits and block.run(impulse).tolist() == np.roll(impulse, 7).tolist()
    stream, _ = reloaded(block, {"filter": LOWPASS})
    assert stream.push(impulse) == pytest.approx(2**14 * signal.firwin(15, 0.25), abs=1.5)


def test_other_small_integers_stay_exact_and_a_coarse_reload_says_so():
    block = built({"filter": {"coefficients": [1, 2, 1], "reloadable": True}})
    assert (block.coefficients, block.coefficient_bits) == ((1, 2, 1), 3)
    assert "changes the taps by 21%" in reloaded(block, {"filter": {"coefficients": [0.3, 0.4, 0.3]}})[1]
    plain = {"coefficient_bits": 12, "output_bits": "full"}
    spec = {"filter": {"coefficients": [0, 1, 0], "reloadable": True}, "fixed": plain}
    assert fir2hw.analyze(spec).block.coefficients == (0, 1, 0)


def test_a_reload_takes_the_rate_of_its_stage_and_describes_only_its_words(capsys):
    bands = [{"type": "peak", "at": at, "gain_db": 0} for at in (100, 1000)]
    stages = [{"coefficients": [0.5, 0.5], "decimate": 2}, {"kind": "iir", "name": "eq", "biquads": bands}]
    built({"sample_rate": 96000, "stage": [stages[0], stages[1] | {"reloadable": True}]})
    table = {"biquads": [{"type": "peak", "at": 200, "gain_db": 4, "q": 2}]}
    wanted = exported({"sample_rate": 48000, "iir": table}).figures["coefficients"]
    assert exported({"iir": table}).figures["coefficients"] == wanted
    Path("eq.txt").write_text("Filter 1: ON PK Fc 200 Hz Gain 4 dB Q 2\n")
    assert main(["export", "eq.txt", "--reload", "b", "-o", "words.txt"]) == 0
    assert np.loadtxt("words.txt").tolist() == wanted
    shown = capsys.readouterr().out
    assert shown.count("Words") == 1 and "dBFS" not in shown
    with pytest.raises(InputError, match="48 kHz"):
        exported({"sample_rate": 44100, "iir": table})


def test_a_stream_checks_what_it_is_given():
    block = fir2hw.analyze(
        {"input": {"channels": 2}, "filter": {"coefficients": [0.5, 0.5], "reloadable": True}}
    ).block
    stream = block.stream()
    for wrong in ([0.5, 0.25], [10**6, 0], np.ones((4, 3), int), [[1, 2], [3]], "12"):
        with pytest.raises(InputError):
            stream.push(wrong)
    assert stream.push([[100, 200], [300, 400]]).tolist() == [[50, 100], [200, 300]]
    assert stream.push(np.array([32766], np.int16)).tolist() == [16533]
    with pytest.raises(InputError, match="within a row"):
        stream.push(np.ones((1, 2), int))
    for load in (stream.reload, lambda words: block.with_taps("", words)):
        load(np.array([100.0]))
        for words in ([0.25], [2**15], [float("nan")], ["1"]):
            with pytest.raises(InputError):
                load(words)


def test_a_piece_may_end_within_a_frame():
    stream = fir2hw.analyze({"fft": {"size": 8}}).block.stream()
    assert [stream.push([800, 0] * count).tolist() for count in (5, 3)] == [[], [800] + [0] * 15]


@pytest.mark.parametrize("ending", ["npy", "txt", "csv"])
@pytest.mark.parametrize(
    "rows",
    [
        signal.butter(1, 0.002, "highpass", output="sos"),
        signal.butter(2, 0.001, "highpass", output="sos"),
        [[0.25, -0.5, 1, 1, -0.5, 0.25]],
    ],
)
def test_one_exported_section_reads_back_as_a_section(rows, ending):
    fir2hw.export({"iir": {"sections": rows}}, f"one.{ending}", floats=True)
    assert fir2hw.design(f"one.{ending}").coefficients == pytest.approx(np.array(rows))


def test_a_dc_blocker_is_not_taken_for_symmetric_taps():
    rows = signal.butter(2, 0.001, "highpass", output="sos")
    for values in (rows[0], np.delete(rows[0], 3)):
        np.savetxt("bare.txt", values)
        assert fir2hw.design("bare.txt").coefficients == pytest.approx(rows)


@pytest.mark.parametrize(("key", "change"), [("interpolate", (3, 1)), ("decimate", (1, 3))])
def test_a_cmsis_header_reads_back_with_its_rate_change(key, change):
    first = fir2hw.export({"filter": {"type": "lowpass", "cutoff": 0.2, "taps": 14, key: 3}}, "taps.h").block
    again = fir2hw.analyze("taps.h").block
    assert again.rate_change == change
    assert again.run([1000, -3000] * 9).tolist() == first.run([1000, -3000] * 9).tolist()
