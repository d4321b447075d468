"""A CIC pruned by Hogenauer's method, under a goal for the noise."""

import json

import numpy as np
import pytest

import fir2hw
from hdl_tests.harness import lint
from tests.support import need


def spec_of(order=4, decimate=25, snr_db=80, tables=None, **keys):
    table = {"method": "cic", "order": order, "decimate": decimate, **keys}
    return {"name": "dut", "filter": table, "fixed": {"snr_db": snr_db}} | (tables or {})


def test_it_drops_one_bit_fewer_than_hogenauers_own_example():
    """His paper drops 1, 6, 9, 13, 14, 15, 16 and 17 bits, for four times the noise that is allowed here."""
    assert fir2hw.analyze(spec_of()).block.stages[0].pruned == (0, 5, 8, 12, 13, 14, 15, 16)


@pytest.mark.parametrize("delay", [1, 2])
def test_the_model_is_the_manifests_arithmetic_in_any_pieces(delay):
    built = fir2hw.analyze(spec_of(3, 8, differential_delay=delay))
    lacking, shift = built.figures["pruned_bits"], built.figures["shift"]
    values = samples = np.random.default_rng(0).integers(-32768, 32768, 400).tolist()
    for index, (before, now) in enumerate(zip([0, *lacking], lacking, strict=False)):
        values = [value >> now - before for value in (values[::8] if index == 3 else values)]
        if index < 3:
            values = [sum(values[: n + 1]) for n in range(len(values))]
        else:
            values = [now - earlier for now, earlier in zip(values, [0] * delay + values, strict=False)]
    wanted = [((value << lacking[-1]) + (1 << shift - 1)) >> shift for value in values]
    stream = built.block.stream()
    assert (
        np.concatenate([stream.push(piece) for piece in np.split(np.array(samples), [1, 1, 12, 47])]).tolist()
        == wanted
    )


def test_its_noise_is_within_a_decibel_of_the_exact_filters_and_full_scale_does_not_wrap():
    block, taps = fir2hw.analyze(spec_of(4, 16)).block, np.ones(1)
    for _ in range(4):
        taps = np.convolve(taps, np.ones(16) / 16)
    samples = np.random.default_rng(1).integers(-32768, 32768, 64000)
    errors = block.run(samples) - np.convolve(samples, taps)[:64000:16]
    assert 1 / 12 < np.mean(errors**2) < 1.3 / 12
    for level in (-32768, 32767):
        assert np.abs(block.run(np.full(4000, level))[8:] - level).max() <= 1


@pytest.mark.parametrize(
    "spec",
    [
        spec_of(snr_db=97.9),
        spec_of(tables={"input": {"encoding": "pdm"}}),
        spec_of(tables={"input": {"start": "steady"}}),
        spec_of(4, 4, tables={"verilog": {"samples_per_clock": 2}}),
        spec_of() | {"fixed": {}},
    ],
)
def test_it_stays_exact_where_pruning_would_miss_the_goal_or_cannot_be_built(spec):
    if spec["fixed"].get("snr_db", 0) > 90:
        spec["fixed"]["output_bits"] = 16
    built = fir2hw.analyze(spec)
    assert "pruned_bits" not in built.figures and built.meets_spec is not False


@pytest.mark.parametrize(
    "spec", [spec_of(), spec_of(5, 16, tables={"input": {"channels": 2}}, differential_delay=2)]
)
def test_the_code_is_bit_exact_and_a_damaged_manifest_is_refused(tmp_path, spec):
    need("cc"), need("iverilog")
    built = fir2hw.build(spec, tmp_path)
    assert [verdict.status for verdict in built.verified.values()] == ["passed", "passed"]
    assert fir2hw.load(tmp_path) == built.block
    lint(tmp_path / "hdl/dut.v")
    manifest = json.loads((tmp_path / "dut.json").read_text())
    manifest["pruned_bits"].reverse()
    (tmp_path / "dut.json").write_text(json.dumps(manifest))
    with pytest.raises(fir2hw.InputError, match="pruned_bits"):
        fir2hw.load(tmp_path)
