"""A CIC whose factor is set at run time, against moving averages in floating point."""

import json
from functools import reduce

import numpy as np
import pytest

import fir2hw
from fir2hw.cli.main import main
from fir2hw.errors import InputError
from tests.support import need

BANDS = [
    {"from": 0, "to": 0.025, "gain": 1, "ripple_db": 0.3},
    {"from": 0.045, "to": 0.0625, "attenuation_db": 40},
]


def cic(order=3, rates=(2, 11), **keys):
    return {"method": "cic", "order": order, "rates": list(rates), **keys}


def averages(span, order):
    return reduce(np.convolve, [np.ones(span) / span] * order)


@pytest.mark.parametrize(("order", "delay", "most"), [(3, 1, 11), (2, 2, 11), (1, 1, 11), (7, 1, 150)])
def test_each_factor_gives_its_average_after_the_muted_outputs(order, delay, most):
    table = cic(order, (2, most), decimate=5, differential_delay=delay)
    stream = fir2hw.analyze({"filter": table, "input": {"channels": 2}}).block.stream()
    samples = np.random.default_rng(0).integers(-30000, 30000, (400, 2))
    changes, got, wanted = {103: 11, 230: 2, 300: 7}, [], []
    word, factor, due, muted = 5, 5, 0, 0
    for row in range(400):
        word = changes.get(row, word)
        stream.set("rate", word)
        got += [*stream.push(samples[row, :1]), *stream.push(samples[row, 1:])]
        if row == due:
            taps = averages(factor * delay, order)[: row + 1]
            wanted += list(taps @ samples[row::-1][: len(taps)] * (muted == 0))
            muted = order * delay - 1 if word != factor else max(muted - 1, 0)
            factor, due = word, due + word
    assert np.abs(np.array(got) - wanted).max() < 1.5


def test_a_compensator_holds_at_every_factor():
    stages = [cic(4, (6, 40), decimate=16), {"method": "cic-compensator", "bands": BANDS}]
    result = fir2hw.analyze({"stage": stages})
    compensator = result.block.stages[1]
    frequencies = np.linspace(1e-6, 0.2, 200)  # of the CIC's output rate
    taps = np.array(compensator.coefficients) / 2**compensator.coefficient_fraction_bits
    own = np.abs(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(taps)))) @ taps)
    worst = max(
        np.abs(own * (np.sin(np.pi * frequencies) / r / np.sin(np.pi * frequencies / r)) ** 4 - 1).max()
        for r in range(6, 41)
    )
    band = result.figures["stages"][1]["bands"][0]
    assert result.meets_spec and worst <= band["tolerance"]
    assert band["worst_deviation"] == pytest.approx(worst, rel=0.01)


def test_a_band_that_only_one_factor_misses_is_missed():
    wide = [{"from": 0, "to": 0.1, "gain": 1, "deviation": 0.03}]
    assert fir2hw.analyze({"filter": {"method": "cic", "order": 2, "decimate": 2, "bands": wide}}).meets_spec
    assert fir2hw.analyze({"filter": cic(2, (2, 64), bands=wide)}).meets_spec is False


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (cic(rates=(8, 4)), "then a larger one"),
        (cic(decimate=12), "must lie within"),
        (cic(interpolate=12), "interpolate.*must lie within"),
        ({"bands": BANDS, "rates": [2, 4]}, 'method = "cic"'),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        fir2hw.analyze({"filter": table})


def test_every_engine_changes_rate_alike_before_a_later_control(tmp_path, capsys):
    need("iverilog")
    stages = [cic(2, (2, 6), name="cic", decimate=3), {"kind": "gain", "name": "level", "tunable": True}]
    fir2hw.build({"stage": stages, "input": {"type": "complex"}}, tmp_path / "build")
    assert json.loads((tmp_path / "build/filter.json").read_text())["verified"] == {
        "c": "passed",
        "verilog": "passed",
    }
    np.save(tmp_path / "in.npy", np.random.default_rng(0).integers(-9000, 9000, (120, 2)).astype("int16"))
    run = ["run", str(tmp_path / "build"), "-i", str(tmp_path / "in.npy")]
    for engine in ("model", "c", "verilog"):
        options = ["--engine", engine, "--control", "cic_rate=6@31", "--control", "level_gain=0.5@50"]
        assert main([*run, "-o", str(tmp_path / f"{engine}.npy"), *options]) == 0
    model, c, verilog = (np.load(tmp_path / f"{engine}.npy").tolist() for engine in ("model", "c", "verilog"))
    assert model == c == verilog and len(model) == len([*range(0, 33, 3), *range(33, 120, 6)])
    assert main([*run, "-o", str(tmp_path / "no.npy"), "--control", "cic_rate=7@0"]) == 2
    assert "use 2 to 6" in capsys.readouterr().err


@pytest.mark.parametrize(("order", "delay", "most"), [(3, 1, 11), (2, 2, 11), (1, 1, 11), (8, 1, 150)])
def test_an_interpolator_starts_from_zeros_at_each_factor(order, delay, most):
    table = cic(order, (2, most), interpolate=5, differential_delay=delay)
    stream = fir2hw.analyze({"filter": table, "input": {"channels": 2}}).block.stream()
    for factor, following in ((5, 11), (11, 2), (2, 7), (7, 7)):
        samples = np.random.default_rng(factor).integers(-30000, 30000, (30, 2))
        got = [*stream.push(samples.reshape(-1)[:-1])]
        stream.set("rate", following)  # within a row, so that it applies from the next
        got += [*stream.push(samples[-1, 1:])]
        taps, stuffed = factor * averages(factor * delay, order), np.kron(samples.T, np.eye(factor)[0])
        wanted = np.column_stack([np.convolve(one, taps)[: 30 * factor] for one in stuffed])
        assert np.abs(np.reshape(got, (-1, 2)) - wanted).max() < 1.6


def test_a_compensator_before_an_interpolator_is_flat_at_every_factor():
    bands = [
        {"from": 0, "to": 0.6, "gain": 1, "ripple_db": 0.3},
        {"from": 1.4, "to": 2, "attenuation_db": 40},
    ]
    stages = [
        {"method": "cic-compensator", "interpolate": 2, "bands": bands},
        cic(4, (4, 32), interpolate=8, name="cic"),
    ]
    result = fir2hw.analyze({"stage": stages})
    assert result.meets_spec
    for factor in (4, 32):
        stream = result.block.stream()
        stream.set("cic_rate", factor)
        response = stream.push(16384 * np.eye(1, 100, dtype=int)[0]) / 16384 / (2 * factor)
        assert np.abs(20 * np.log10(np.abs(np.fft.rfft(response))[:31])).max() < 0.16


def test_earlier_stages_keep_up_with_the_least_factor():
    def multipliers(least):
        shape = {"coefficients": np.linspace(0.01, 0.1, 12).tolist()}
        stages = [shape, cic(2, (least, 24), interpolate=12, name="cic")]
        spec = {"stage": stages, "verilog": {"clocks_per_sample": 12}}
        return fir2hw.analyze(spec).figures["multipliers"]

    assert multipliers(3) - multipliers(12) == 12 // 3 - 1


@pytest.mark.parametrize(("source", "delay"), [({"type": "complex"}, 1), ({"channels": 3}, 2)])
def test_the_code_of_an_interpolator_equals_the_model(tmp_path, source, delay):
    need("iverilog")
    own = cic(3, (2, 9), interpolate=4, differential_delay=delay, name="cic")
    spec = {"stage": [own, {"kind": "gain", "name": "level", "tunable": True}], "input": source}
    built = fir2hw.build(spec, tmp_path, target=["c", "verilog"])
    assert {one.status for one in built.verified.values()} == {"passed"}
    assert fir2hw.load(tmp_path).fields() == built.block.fields()
    with pytest.raises(InputError, match="must be able to ask for each input"):
        fir2hw.build(spec | {"verilog": {"backpressure": False}}, tmp_path, target="verilog")
