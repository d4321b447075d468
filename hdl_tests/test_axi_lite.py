"""`registers = "axi-lite"`: under cocotbext-axi, under the users' benches, and under its own C driver."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from amaranth.sim import Simulator
from cocotb_tools.runner import get_results, get_runner

import fir2hw
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.emit.c.registers import driver
from fir2hw.hardware.register_map import register_map
from fir2hw.kinds.gain.block import GainBlock
from hdl_tests.harness import check, lint, write_verilog
from tests.c_support import WARNINGS
from tests.support import ROOT, fir_block, need

BUS = {"registers": "axi-lite"}
STAGES = [
    {"name": "f", "coefficients": [0.1, 0.3, 0.2], "reloadable": True},
    {"name": "v", "kind": "gain", "gain": 0.7, "tunable": True},
]
SMALL = {"name": "dut", "stage": STAGES, "verilog": BUS}


def whole_numbers(bits):
    """A filter and a gain whose words have so many bits, and no fraction."""
    exact = {"coefficient_bits": bits, "fraction_bits": 0, "shift": 0, "output_bits": 16}
    shape = replace(fir_block([3, 1, -2, 4, 5], input_bits=8, reload="any", reload_name="f"), **exact)
    rules = {"rounding": "floor", "overflow": "saturate"}
    gain = GainBlock(name="v", input_bits=16, word=2, control="v_gain", **exact, **rules)
    return Pipeline(name="dut", stages=(shape, gain))


@pytest.mark.parametrize("bits", [18, 40])
def test_cocotbext_axis_master(tmp_path, monkeypatch, bits):
    need("iverilog")
    core, source = write_verilog(tmp_path, whole_numbers(bits), **BUS)
    lint(source)
    built = {"f_coef": [3, 1, -2, 4, 5], "v_gain": [2]}
    entries = [entry.fields() | {"built": built.get(entry.name)} for entry in core.ports.bus.entries]
    monkeypatch.setenv("MAP", json.dumps(entries))
    monkeypatch.syspath_prepend(ROOT / "hdl_tests")
    runner = get_runner("icarus")
    runner.build(sources=[source], hdl_toplevel="dut", build_dir=tmp_path / "work", timescale=("1ns", "1ns"))
    assert get_results(runner.test(test_module="axi_lite_clients", hdl_toplevel="dut")) == (9, 0)


def test_the_users_bench_writes_wide_words_in_halves(tmp_path):
    check(tmp_path, whole_numbers(40), **BUS)


def test_the_driver_writes_wide_words_in_halves_to_plain_memory(tmp_path):
    layout = register_map("dut", whole_numbers(40).registers)
    (tmp_path / "dut_registers.h").write_text(driver("dut", layout))
    gain, taps = (layout.entry(name).offset // 4 for name in ("v_gain", "f_coef"))
    (tmp_path / "main.c").write_text(f"""#include "dut_registers.h"
    static uint32_t cells[DUT_BUS_BYTES / 4];
    int main(void) {{
        const uintptr_t base = (uintptr_t)cells;
        dut_bus_set_v_gain(base, 0x1200000034);
        dut_bus_set_f_coef(base, 3, -0x100000002);
        return cells[{gain}] != 0x34 || cells[{gain + 1}] != 0x12 || cells[{taps + 6}] != 0xfffffffe
            || dut_bus_get_f_coef(base, 3) != -0x100000002 || dut_bus_matches(base);
    }}""")
    subprocess.run([need("gcc"), *WARNINGS, "main.c"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)


@pytest.mark.parametrize("ports", ["plain", "axi"])
def test_verify_and_run_drive_the_bus_in_both_languages(tmp_path, ports):
    need("iverilog"), need("ghdl")
    folder, languages = tmp_path / "dut", ("verilog", "vhdl")
    built = fir2hw.build(SMALL | {"verilog": BUS | {"ports": ports}}, folder, target=languages)
    assert [built.verified[language].status for language in languages] == ["passed"] * 2
    assert "s_axil_rready" in (text := (folder / "dut.veo").read_text()) and "v_gain" not in text
    (tmp_path / "in.txt").write_text("10000\n" * 12)
    for engine in languages:
        command = [
            "run",
            "dut",
            "-i",
            "in.txt",
            "-o",
            f"{engine}.txt",
            "--control",
            "v_gain=-1@6",
            "--engine",
            engine,
        ]
        subprocess.run([sys.executable, "-m", "fir2hw", *command], cwd=tmp_path, check=True)
        assert np.loadtxt(tmp_path / f"{engine}.txt")[4:8] == pytest.approx([4200, 4200, -6000, -6000], abs=1)
    for source, pattern in (("dut.v", r"(from_v_gain = )at_v_gain"), ("dut.vhd", r"(at_v_gain <= .*)3")):
        path = folder / "hdl" / source
        path.write_text(re.sub(pattern, r"\g<1>0", path.read_text()))
    verdicts = fir2hw.verify(folder)
    assert ["the bus" in verdicts[language].detail for language in languages] == [True, True]


def test_the_bench_in_python_drives_the_bus(tmp_path):
    need("iverilog")
    fir2hw.build(SMALL, tmp_path, target="verilog", verify=False)
    subprocess.run([sys.executable, "run.py", "verilog"], cwd=tmp_path / "sim", check=True)


def test_the_manifest_the_header_and_the_report_agree_and_the_identity_tells_builds_apart(tmp_path):
    built = fir2hw.build(SMALL, tmp_path, verify=False)
    rows = [
        tuple(entry[key] for key in ("name", "offset", "bits", "words"))
        for entry in built.figures["registers"]
    ]
    assert rows[3:] == [("v_gain", 12, 16, 1), ("f_coef_commit", 16, 1, 1), ("f_coef", 32, 16, 3)]
    (table, _), header = (
        next(s.items for s in built.sections if s.title == "Registers"),
        tmp_path / "c/dut_registers.h",
    )
    assert [(row[0], int(row[1], 16), int(row[2]), int(row[3])) for row in table.rows] == rows
    offsets = re.findall(r"#define DUT_BUS_(\w+)_OFFSET 0x(\w+)u", header.read_text())
    assert [(name.lower(), int(offset, 16)) for name, offset in offsets] == [row[:2] for row in rows]
    subprocess.run(
        [need("gcc"), *WARNINGS, "-fsyntax-only", "-include", header, tmp_path / "c/dut.c"], check=True
    )
    other = fir2hw.analyze(SMALL | {"stage": [STAGES[0], STAGES[1] | {"max_gain": 8}]})
    assert other.figures["identity"] != built.figures["identity"]


def test_amaranth_has_the_bus():
    analysis = fir2hw.analyze(SMALL)
    core = fir2hw.to_amaranth(analysis)

    async def read(ctx, offset):
        ctx.set(core.s_axil_araddr, offset)
        ctx.set(core.s_axil_arvalid, 1)
        await ctx.tick()
        ctx.set(core.s_axil_arvalid, 0)
        return (await ctx.tick().sample(core.s_axil_rdata).until(core.s_axil_rvalid))[0]

    async def bench(ctx):
        ctx.set(core.s_axil_rready, 1)
        assert await read(ctx, 0) == analysis.figures["identity"]
        assert await read(ctx, 36) == round(0.3 * 2**16)
        for port, value in {"awaddr": 12, "wdata": 0x1234, "wstrb": 15, "awvalid": 1, "wvalid": 1}.items():
            ctx.set(getattr(core, f"s_axil_{port}"), value)
        await ctx.tick().until(core.s_axil_bvalid)
        assert await read(ctx, 12) == 0x1234

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def shaping(edge):
    bands = [
        {"from": 0, "to": edge, "gain": 1, "ripple_db": 0.1},
        {"from": 150e3, "to": 250e3, "attenuation_db": 80},
    ]
    return {"interpolate": 2, "bands": bands}


def test_a_transmitter_that_its_driver_retunes_and_reloads_in_mid_stream_equals_the_model(tmp_path):
    stages = [
        {"name": "shape", "reloadable": True, **shaping(100e3)},
        {"method": "cic", "order": 5, "interpolate": 250},
        {"name": "carrier", "kind": "mixer", "frequency": 14.2e6, "tunable": True, "output": "real"},
    ]
    spec = {"name": "dut", "sample_rate": 250e3, "input": {"type": "complex"}, "stage": stages}
    spec |= {"output": {"encoding": "unsigned"}, "fixed": {"output_bits": 14}}
    spec |= {"verilog": BUS | {"family": "xc7", "clock": "125 MHz", "ports": "axi"}}
    block = fir2hw.build(spec, tmp_path, target="verilog", verify=False).block
    narrow = {"sample_rate": 250e3, "filter": shaping(60e3)}
    fir2hw.export(narrow, tmp_path / "words.txt", reload=tmp_path)
    words = np.loadtxt(tmp_path / "words.txt", dtype=int).tolist()
    (tmp_path / "narrow.txt").write_text(", ".join(map(str, words)))
    flags = [
        "--cc",
        "--exe",
        "--build",
        "-CFLAGS",
        f"-I{tmp_path}",
        "-MAKEFLAGS",
        "OPT_FAST=-O0 OPT_GLOBAL=-O0",
    ]
    sources = ["hdl/dut.v", ROOT / "hdl_tests/driver_bench.cpp"]
    subprocess.run([need("verilator"), *flags, *sources], cwd=tmp_path, check=True)
    seen = defaultdict(list)
    for line in subprocess.check_output(tmp_path / "obj_dir/Vdut", text=True, timeout=60).splitlines():
        seen[line.split()[0]].append(int(line.split()[1]))

    assert (seen["matches"], seen["tap"]) == ([1], words)
    assert seen["frequency"] == [round(Fraction(7000001 * (turn - 5) << 32, 125000000)) for turn in range(12)]
    assert {beat - 2 * turn for turn, beat in enumerate(seen["retuned"])} == {20, 21}
    frequency, taps = block.controls[0], block.reloads[0]
    stream, done, wanted = block.stream(), 0, []
    changes = [
        (beat, frequency, [word]) for beat, word in zip(seen["retuned"], seen["frequency"], strict=True)
    ]
    for beat, register, new in [*changes, (seen["reloaded"][0], taps, words)]:
        wanted += stream.push(np.array(seen["in"][2 * done : 2 * beat])).tolist()
        stream.write(register, new)
        done = beat
    wanted += stream.push(np.array(seen["in"][2 * done :])).tolist()
    assert len(seen["out"]) > 39_000 and seen["out"] == wanted[: len(seen["out"])]
