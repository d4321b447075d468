"""What [c] cpu chooses, and the cost model that it chooses by."""

import pytest

import fir2hw
from fir2hw.cores import cpu_named
from fir2hw.errors import InputError
from fir2hw.kinds.fir.c.cost import cic_instructions, fir_instructions
from fir2hw.verification.c_cost import measure
from tests.c_support import lowpass, need_cpu, write_c
from tests.emit.c.test_pipelines import cic

BANDS = [{"from": 0, "to": 0.1, "gain": 1, "ripple_db": 0.5}, {"from": 0.2, "to": 1, "attenuation_db": 50}]
M4 = {"c": {"cpu": "M4"}}
MODELLED = {
    "short": lambda: lowpass(17),
    "carries": lambda: lowpass(90, 0.2, 17),
    "decimating": lambda: lowpass(150, 0.1, 15, decimate=6),
    "half_band": lambda: lowpass(35, 0.5, decimate=2),
    "wide": lambda: lowpass(33, 0.3, 16, input_bits=24),
    "cic": lambda: cic(3, 8),
}


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m0plus"])
@pytest.mark.parametrize("name", MODELLED)
def test_the_cost_model_is_near_the_emulators_count(name, cpu, tmp_path):
    need_cpu(cpu)
    block, core = MODELLED[name](), cpu_named(cpu)
    counted = 64 * measure(write_c(block, tmp_path, cpu=cpu), block, cpu, singly=False).instructions_per_input
    expected = (
        cic_instructions(block, core, 64) if name == "cic" else fir_instructions(block, core, "speed", 64)
    )
    assert expected == pytest.approx(counted, rel=0.3 if name in ("cic", "wide") else 0.1)


@pytest.mark.parametrize("cpu", ["cortex-m3", "rv32im"])
@pytest.mark.parametrize("taps", [41, 301])
def test_the_cost_model_follows_a_core_with_no_dual_multiply(taps, cpu, tmp_path):
    need_cpu(cpu)
    block = lowpass(taps, 0.05, 19)
    counted = 64 * measure(write_c(block, tmp_path, cpu=cpu), block, cpu, singly=False).instructions_per_input
    assert fir_instructions(block, cpu_named(cpu), "speed", 64) == pytest.approx(counted, rel=0.3)


def test_taps_are_coarse_enough_for_one_register_unless_the_spec_decides():
    spec = {"filter": {"bands": BANDS}}
    assert fir2hw.analyze(spec).block.stages[0].accumulator_bits > 32
    chosen = fir2hw.analyze(spec | M4)
    assert chosen.meets_spec
    assert chosen.block.stages[0].accumulator_bits == 32
    assert fir2hw.analyze(spec | M4 | {"fixed": {"fraction_bits": 17}}).block.fraction_bits == 17


def test_a_plan_is_chosen_by_instructions_with_one_filter_among_the_plans():
    bands = [
        {"from": 0, "to": 0.04, "gain": 1, "ripple_db": 0.5},
        {"from": 0.125, "to": 1, "attenuation_db": 50},
    ]
    plans = fir2hw.analyze({"chain": {"decimate": 8, "bands": bands}} | M4).figures["plans"]
    chosen = next(plan for plan in plans if plan["chosen"])
    single = next(plan for plan in plans if len(plan["stages"]) == 1)
    assert chosen["instructions_per_input"] <= single["instructions_per_input"]
    assert chosen["multiplies_per_input"] > min(plan["multiplies_per_input"] for plan in plans)


def test_inner_words_are_16_bits_for_a_core_unless_the_output_is_wider():
    spec = {"stage": [{"kind": "filter", "bands": BANDS}, {"kind": "filter", "bands": BANDS}]}
    widths = [
        fir2hw.analyze(spec | more).block.stages[0].output_bits
        for more in ({}, M4, M4 | {"fixed": {"output_bits": 24}})
    ]
    assert widths[1] == 16 < widths[0] < widths[2]


def test_a_build_for_a_core_is_checked_and_costed_on_it(tmp_path):
    need_cpu("cortex-m4")
    built = fir2hw.build({"name": "dut", "filter": {"bands": BANDS}} | M4, tmp_path, target="c")
    titles = [section.title for section in built.sections]
    assert "Cost on the cortex-m4" in titles
    assert "Cost" not in titles
    assert "emulated cortex-m4" in built.verified["c"].detail
    measured = fir2hw.bench(tmp_path)
    assert built.figures["c"]["cost"]["instructions_per_output"] == measured.instructions_per_output
    assert (
        measured.instructions_per_output < measured.cycles_per_output < 2 * measured.instructions_per_output
    )
    assert (
        fir2hw.bench(tmp_path, flags="-O2 -DFIR2HW_PORTABLE").instructions_per_output
        > measured.instructions_per_output
    )

    source = tmp_path / "c" / "dut.c"
    source.write_text(source.read_text().replace("smlad ", "smlsd "))
    assert fir2hw.verify(tmp_path)["c"].status == "failed"


def test_an_unknown_core_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"c\.cpu.*cortex-m55"):
        fir2hw.analyze({"filter": {"bands": BANDS}, "c": {"cpu": "z80"}})
