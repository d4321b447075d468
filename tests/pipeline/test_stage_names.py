"""The code, the manifest, the vectors and an export call each stage as the spec does."""

import json
import re
import subprocess

import pytest

import fir2hw
from fir2hw.cli import main
from fir2hw.spec.toml_writer import toml_of
from tests.support import need

BANDS = [{"from": 0, "to": 0.05, "gain": 1, "ripple_db": 0.5}, {"from": 0.12, "to": 1, "attenuation_db": 50}]
TAPS = {"coefficients": [0.25, 0.5, 0.125]}
GAIN = {"kind": "gain", "gain": 0.5, "tunable": True}
SPEC = {
    "name": "rx",
    "stage": [
        {"kind": "chain", "name": "slow", "decimate": 8, "bands": BANDS},
        TAPS | {"name": "low_pass"},
        GAIN,
    ],
}


def labels_in(folder):
    stages = json.loads((folder / "rx.json").read_text())["stages"]
    return [stage["name"].removeprefix("rx_") for stage in stages]


def test_the_code_has_the_names_of_the_spec(tmp_path):
    fir2hw.build(SPEC, tmp_path, target=["c", "verilog", "vhdl"], verify=False)
    *parts, second, third = labels_in(tmp_path)
    assert parts[:2] == ["slow_part1", "slow_part2"] and (second, third) == ("low_pass", "stage3")
    assert fir2hw.load(tmp_path).labels == (*parts, second, third)
    wanted = {
        "c/rx.h": ["low_pass, ", "rx_lowPassState low_pass_state;", "rx_slowPart2State"],
        "c/rx.c": ["---- low_pass: ", "rx_lowPassProcess(", "rx_stage3SetStage3Gain("],
        "hdl/rx.v": ["// low_pass: 3-tap", "begin : low_pass_stage\n", "begin : stage3\n"],
        "hdl/rx.vhd": ["-- slow_part1: ", "low_pass_stage_tdata"],
        "sim/vectors/cases.txt": ["low_pass_extremes"],
        "rx.json": ['"source": "slow_part1"'],
        "report.html": ["slow_part2: Response"],
    }
    for path, pieces in wanted.items():
        text = (tmp_path / path).read_text()
        assert [piece for piece in pieces if piece not in text] == [], path
        assert set(re.findall(r"(?:stage|[Bb]lock ?)\d+", text)) <= {"stage3"}, path


@pytest.mark.parametrize(
    "names",
    [
        ["int", "module", "Signal", "NULL", "rx", "clk", "s_axis", "sum", "ram", "gearbox1", "input"],
        ["a", "a_tdata", "a_out", "a_state", "a_stage", "low_pass", "lowPass", "avx", "m_axis", "outputs"],
    ],
)
def test_any_names_give_code_that_works(tmp_path, names):
    for tool in ("cc", "c++", "iverilog", "ghdl"):
        need(tool)
    stages = [(TAPS if place % 3 else GAIN) | {"name": name} for place, name in enumerate(names)]
    spec = {"name": "rx", "stage": stages, "input": {"encoding": "unsigned"}}
    spec |= {"outputs": names[-2:]} if "outputs" in names else {}
    built = fir2hw.build(spec, tmp_path, target=["c", "verilog", "vhdl"])
    assert [verdict.status for verdict in built.verified.values()] == ["passed"] * 3
    assert labels_in(tmp_path)[: len(names)] == names
    subprocess.run(["c++", "-fsyntax-only", "-x", "c++", tmp_path / "c/rx.h"], check=True)


def test_a_written_name_is_kept_where_a_part_would_have_it():
    spec = {"stage": [SPEC["stage"][0], GAIN | {"name": "Slow_part1"}]}
    labels = fir2hw.analyze(spec).block.labels
    assert (labels[0], labels[1], labels[-1]) == ("slow_part1_2", "slow_part2", "Slow_part1")


@pytest.mark.parametrize("floats", [False, True])
def test_an_export_takes_a_name_or_the_number_of_a_block(tmp_path, floats):
    number = fir2hw.analyze(SPEC).block.labels.index("low_pass") + 1
    named, numbered = (
        fir2hw.export(SPEC, tmp_path / "taps.json", stage=stage, floats=floats).figures
        for stage in ("Low_Pass", str(number))
    )
    first, second, third = named["coefficients"]
    assert first * 2 == second == third * 4 and named["coefficients"] == numbered["coefficients"]
    assert (named["name"], numbered["name"]) == ("rx_low_pass", f"rx_stage{number}")


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ([], r"rx has \d blocks.* one of slow_part1, .*low_pass, stage3"),
        (["--stage", "slow"], r"slow has \d blocks.* one of slow_part1(, slow_part\d)+$"),
        (["--stage", "lp"], "rx has no stage 'lp'.* low_pass"),
        (["--stage", "9"], "rx has no stage 9.* low_pass"),
        (["--stage", "stage3"], 'stage3 is of the kind "gain"'),
    ],
)
def test_a_refused_export_lists_the_names(tmp_path, capsys, stage, message):
    (tmp_path / "rx.toml").write_text(toml_of(SPEC))
    assert main(["export", str(tmp_path / "rx.toml"), "-o", str(tmp_path / "taps.txt"), *stage]) == 2
    assert re.search(message, capsys.readouterr().err)
