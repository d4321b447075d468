"""What follows a CIC comes out as if its gain were 1, except in a plain row, which states what is left."""

import math

import numpy as np
import pytest

import fir2hw
from benchmarks.path_graphs import cic_graph_outcome
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from tests.support import need

CIC = {"name": "c", "method": "cic", "order": 4, "decimate": 5}
RISING = {"name": "c", "method": "cic", "order": 3, "interpolate": 3}
LEFT_OVER = 5**4 / 2**10
LOWPASS = {"type": "lowpass", "cutoff": 0.05, "taps": 15}
SMOOTHER = {"coefficients": [0.25, 0.5, 0.25]}
DB, POWER = ({"kind": "level", "output": form} for form in ("db", "power"))
DELAY = {"name": "d", "kind": "delay", "source": "c", "samples": 7}
COMPENSATOR = {
    "name": "shape",
    "method": "cic-compensator",
    "taps": 15,
    "bands": [{"from": 0, "to": 0.04, "gain": 1}, {"from": 0.15, "to": 0.2, "gain": 0}],
}
RISING_COMPENSATOR = COMPENSATOR | {
    "bands": [{"from": 0, "to": 0.2, "gain": 1}, {"from": 0.8, "to": 1, "gain": 0}]
}
HALF_DB = 20 * math.log10(0.5)


def analyzed(stages, **keys):
    return analysis_of(fir2hw.load_spec({"stage": stages, **keys}), Request(quick=True))


def settled(block, value=0.5):
    """The last outputs for a constant input."""
    outputs = block.run(np.full(1000 * block.input.columns, round(value * 2**15)))
    return outputs[-block.output.columns :] / 2**block.output_fraction_bits


def said(result):
    return " ".join(getattr(item, "text", "") for section in result.sections for item in section.items)


@pytest.mark.parametrize(
    ("stages", "wanted"),
    [
        ([CIC, DB], HALF_DB),
        ([CIC, DB, LOWPASS], HALF_DB),
        ([CIC, POWER, LOWPASS], 0.25),
        ([CIC, {"kind": "level", "output": "rms", "average": 4}], 0.5),
        ([CIC, {"kind": "product", "pairs": [[0, 0]]}, LOWPASS], 0.25),
        ([DB, CIC], HALF_DB),
        ([DB, CIC, LOWPASS], HALF_DB),
        ([POWER, CIC, DB], HALF_DB),
        ([RISING, POWER], 0.25),
        ([CIC, RISING | {"name": "up"}, SMOOTHER, POWER], 0.25),
        ([CIC, {"kind": "matrix", "weights": [[-1.5]]}], -0.75),
        ([CIC, LOWPASS | {"reloadable": True}], 0.5),
        ([CIC, {"sets": [LOWPASS, LOWPASS | {"cutoff": 0.1}]}], 0.5),
        ([CIC, {"kind": "iir", "type": "lowpass", "cutoff": 0.05, "order": 2, "reloadable": True}], 0.5),
        ([CIC, COMPENSATOR | {"reloadable": True}, LOWPASS], 0.5),
        (
            [
                CIC,
                LOWPASS | {"name": "lo"},
                DELAY,
                {"kind": "matrix", "source": ["d", "lo"], "weights": [[1, -1]]},
            ],
            0,
        ),
    ],
)
def test_a_constant_comes_out_as_if_the_cic_had_a_gain_of_1(stages, wanted):
    result = analyzed(stages)
    assert settled(result.block) == pytest.approx(wanted, rel=2e-3, abs=2**-15)
    assert result.figures["gain"] == 1 and "chain's gain" not in said(result)
    assert not any("multipl" in warning or "Rounding after" in warning for warning in result.warnings)


def test_every_output_has_the_same_gain():
    result = analyzed([CIC, LOWPASS | {"name": "lo"}, DELAY], outputs=["lo", "d", "c"])
    assert settled(result.block) == pytest.approx([0.5] * 3, abs=2**-15)


@pytest.mark.parametrize("cic", [CIC, RISING])
def test_a_cic_keeps_a_faint_power(cic):
    assert settled(analyzed([POWER, cic, DB]).block, 2**-12) == pytest.approx(12 * HALF_DB, abs=0.1)


def test_a_pdm_meter_reads_the_level_of_its_sine():
    stages = [
        CIC | {"decimate": 48},
        DB | {"average": 64},
        {"kind": "iir", "type": "lowpass", "cutoff": 200, "order": 1},
    ]
    result = analyzed(stages, sample_rate=3_072_000, input={"encoding": "pdm"})
    sine = 0.1 * np.sin(2 * np.pi * np.arange(10 * 3072) / 3072)
    ones = np.diff(np.floor(np.cumsum((sine + 1) / 2)), prepend=0).astype(np.uint8)
    level = result.block.run(np.packbits(ones))[-1] / 2**result.block.output_fraction_bits
    assert level == pytest.approx(10 * math.log10(0.1**2 / 2), abs=0.1)
    assert not result.warnings


@pytest.mark.parametrize(
    "later", [[], [SMOOTHER], [SMOOTHER | {"reloadable": True}], [{"sets": [[0.5, 0.5], [0.3, 0.7]]}]]
)
def test_a_plain_row_keeps_the_gain_and_says_so(later):
    result = analyzed([CIC, *later])
    assert len(result.block.stages) == 1 + len(later)
    assert settled(result.block) == pytest.approx(0.5 * LEFT_OVER, abs=2**-15)
    assert result.figures["gain"] == LEFT_OVER and f"gain is {LEFT_OVER:.6g}" in said(result)


def test_no_multiplier_is_spent_where_a_filter_on_each_route_can_make_the_gain_up():
    stages = [CIC, LOWPASS | {"name": "a"}, DELAY, LOWPASS | {"name": "b"}]
    result = analyzed([*stages, {"kind": "product", "source": ["a", "b"], "pairs": [[0, 1]]}])
    assert "gain" not in [block.kind for block in result.block.stages]
    assert settled(result.block) == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(
    "stages",
    [[CIC, COMPENSATOR | {"reloadable": True}], [RISING_COMPENSATOR | {"reloadable": True}, RISING]],
)
def test_a_lowpass_that_replaces_a_compensator_keeps_the_gain_at_1(tmp_path, stages):
    built = fir2hw.build({"stage": stages}, tmp_path / "built", target=["c"], verify=False).block
    words = fir2hw.export({"filter": SMOOTHER}, tmp_path / "words.json", reload=tmp_path / "built")
    assert settled(built) == pytest.approx(0.5, rel=2e-3)
    assert settled(built.with_taps("shape", words.figures["coefficients"])) == pytest.approx(0.5, abs=2**-15)


@pytest.mark.parametrize("cic", [CIC, RISING])
def test_the_floats_are_those_of_the_build(tmp_path, cic):
    spec = {"stage": [cic, LOWPASS | {"reloadable": True}]}
    assert fir2hw.design(spec).coefficients.sum() == pytest.approx(cic.get("interpolate", 1))
    for floats in (False, True):
        made = fir2hw.export(spec, tmp_path / f"{floats}.json", stage=3, floats=floats)
        assert len(made.figures["coefficients"]) == LOWPASS["taps"]


@pytest.mark.parametrize("stages", [[CIC, POWER], [DB, RISING]])
def test_a_cic_that_scales_itself_builds_and_loads(tmp_path, stages):
    need("cc")
    need("iverilog")
    built = fir2hw.build({"name": "meter", "stage": stages}, tmp_path)
    assert [verdict.status for verdict in built.verified.values()] == ["passed"] * 2
    assert fir2hw.load(tmp_path).fields() == built.block.fields()


def test_the_word_of_a_cic_widens_for_a_noise_goal():
    result = analyzed([CIC, DELAY], fixed={"input_bits": 24, "output_bits": 24, "snr_db": 120})
    assert result.meets_spec and abs(result.block.run(np.full(100, 8_000_000))[-1] - 8_000_000) <= 8


def test_seeded_graphs_behind_a_cic_keep_to_their_reading():
    for seed in range(12):
        found = cic_graph_outcome(seed)
        assert not found.faults and not found.refusal and found.levels, seed
