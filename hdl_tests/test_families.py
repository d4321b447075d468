"""Families: the same integers in both languages, the cells that they promise, and our models of the primitives."""

import itertools
import random
import subprocess
from collections import Counter
from dataclasses import replace

import pytest

import fir2hw
from fir2hw.emit.templates import render
from fir2hw.families import FAMILIES
from fir2hw.pipeline.lowering import emit_verilog, hardware_files, plan_verilog
from fir2hw.spec.targets import VerilogOptions
from fir2hw.verification import sim_folder, verilog, vhdl
from fir2hw.verification.synthesis import netlist, run_yosys
from hdl_tests.harness import check, lint, write_verilog
from hdl_tests.random_cores import long_history, long_rate_change, many_channels
from hdl_tests.random_pipelines import random_pipeline
from tests.support import fir_block, need

ODD_TAPS = [10001 + 14 * min(k, 2046 - k) for k in range(2047)]


@pytest.fixture
def short_runs(monkeypatch):
    """A steady and a stalled run of noise, and one with the controls changing."""

    def groups(block, core, vectors):
        chosen = [vector for vector in vectors if vector.name in ("noise", "controls")]
        clocks = 2 * core.latency + 150 * core.clocks_per_input
        return [[sim_folder.Run(vector, manner, clocks) for vector in chosen for manner in (0, 1)]]

    for module in (verilog, vhdl):
        monkeypatch.setattr(module, "run_groups", groups)


def agree(folder, block, options):
    need("iverilog"), need("ghdl")
    (folder / "hdl").mkdir()
    (folder / "hdl/dut.v").write_text(emit_verilog(block, options))
    (folder / "hdl/dut.vhd").write_text(hardware_files(block, options, "vhd")["dut.vhd"])
    lint(folder / "hdl/dut.v")
    core = plan_verilog(block, options)
    vectors = sim_folder.vectors_for(block, core)
    for verify in (verilog.verify_verilog, vhdl.verify_vhdl):
        verdict = verify(folder, block, core, vectors)
        assert verdict.status == "passed" and verdict.detail.endswith(f"latency {core.latency}"), (
            verdict.detail
        )


@pytest.mark.parametrize(("seed", "family"), list(enumerate([None, *FAMILIES])))
def test_random_pipelines_agree_in_verilog_and_vhdl(tmp_path, short_runs, seed, family):
    pipeline, settings = random_pipeline(seed)
    agree(tmp_path, pipeline, VerilogOptions(**settings | {"family": family}))


def test_block_rams_with_their_output_registers_hold_history_and_taps(tmp_path, short_runs):
    block = fir_block([3 + 7 * min(k, 199 - k) + k % 2 for k in range(100)], input_bits=20, output_bits=20)
    agree(tmp_path, block, VerilogOptions(clocks_per_sample=100, family="ecp5"))
    assert (tmp_path / "hdl/dut.v").read_text().count("  dut_ram #(") == 3  # two for 20-bit samples


@pytest.mark.parametrize(
    ("make", "seed"),
    [
        (long_history, 3),
        (long_history, 7),
        (long_history, 8),
        *((many_channels, k) for k in range(5)),
        *((long_rate_change, k) for k in range(6)),
    ],
)
def test_lean_histories_are_zero_after_a_reset_and_match_the_model(tmp_path, short_runs, make, seed):
    block, settings = make(random.Random(f"{make.__name__} {seed}"), seed)
    check(tmp_path, block, **settings)


def test_a_neutral_core_has_no_primitive_and_nothing_that_hinders_packing():
    core = emit_verilog(fir2hw.analyze({"fft": {"size": 64}}).block, VerilogOptions())
    assert "endmodule" in core
    assert not any(word in core for word in ("(* keep", "MULT18X18D", "DP16KD", "was_reset"))


def test_on_7_series_every_sum_is_in_the_cascade_and_channels_wait_in_srls(tmp_path):
    block = fir_block([-38, 301, 4096, 4096, 301, -38], channels=16)
    source = write_verilog(tmp_path, block, family="xc7", backpressure=False)[1]
    cells = netlist(tmp_path, source, "dut", "xc7")["cells"].values()
    dsps = [cell for cell in cells if cell["type"] == "DSP48E1"]
    assert sorted("".join(cell["connections"]["OPMODE"][4:]) for cell in dsps) == ["000", "100", "100"]
    assert all(int(cell["parameters"][register], 2) for cell in dsps for register in ("MREG", "PREG"))
    kinds = Counter(cell["type"] for cell in cells)
    assert kinds["SRL16E"] >= 5 * 16 and kinds["FDRE"] < 5 * 16 * 16 // 4


def test_each_sample_of_a_long_history_is_stored_about_once():
    core = plan_verilog(fir_block(ODD_TAPS), VerilogOptions(clocks_per_sample=32))
    assert core.multipliers == 32 and core.memory_bits < 1.1 * 2047 * 16


def test_an_upward_resampler_takes_no_more_memory_than_its_downward_twin():
    up = fir_block([*ODD_TAPS[:640]], interpolate=40, decimate=37)
    bits = [
        plan_verilog(block, VerilogOptions(clocks_per_sample=64)).memory_bits
        for block in (up, replace(up, coefficients=up.coefficients[:592], interpolate=37, decimate=40))
    ]
    assert bits[0] < 1.1 * bits[1]


def test_a_tap_of_two_signed_digits_takes_no_multiplier():
    assert plan_verilog(fir_block([3, -7, 40, 1024, -4032, 11]), VerilogOptions()).multipliers == 1


def simulated(folder, bench, *sources):
    (folder / "models.v").write_text(render("primitives/ecp5_models.v.j2"))
    (folder / "bench.v").write_text(bench)
    subprocess.run([need("iverilog"), "-o", "bench", "bench.v", "models.v", *sources], cwd=folder, check=True)
    return subprocess.run(["vvp", "bench"], cwd=folder, capture_output=True, text=True).stdout.split()


@pytest.mark.parametrize(("inputs", "pipeline", "output"), [(0, 0, 0), (1, 0, 1), (1, 1, 1)])
def test_the_multipliers_model_is_a_clock_later_for_each_register(tmp_path, inputs, pipeline, output):
    modes = {"INPUTA": inputs, "INPUTB": inputs, "PIPELINE": pipeline, "OUTPUT": output}
    settings = ", ".join(f'.REG_{name}_CLK("{"CLK0" if is_on else "NONE"}")' for name, is_on in modes.items())
    buses = {"A": 18, "B": 18, "P": 36}
    pins = ", ".join(
        f".{bus}{bit}({bus.lower()}[{bit}])" for bus, bits in buses.items() for bit in range(bits)
    )
    pairs, delay = (
        list(itertools.product([-(2**17), 2**17 - 1, -1, 12345], repeat=2)),
        inputs + pipeline + output,
    )
    # Every second clock has CE0 low, and must change nothing.
    steps = "".join(f"a = {a}; b = {b}; #1 $display(p); ce = 1; tick; ce = 0; tick;" for a, b in pairs)
    shown = simulated(
        tmp_path,
        f"""module bench; reg clk = 0, ce = 0, rst = 1; reg [17:0] a = 0, b = 0; wire signed [35:0] p;
        task tick; begin #1 clk = 1; #1 clk = 0; end endtask
        MULT18X18D #({settings}) dsp({pins}, .SIGNEDA(1'b1), .SIGNEDB(1'b1), .SOURCEA(1'b0), .SOURCEB(1'b0),
                                     .CLK0(clk), .CE0(ce), .RST0(rst));
        initial begin tick; rst = 0; {steps} end endmodule""",
    )
    assert list(map(int, shown)) == ([0] * delay + [a * b for a, b in pairs])[: len(pairs)]


@pytest.mark.parametrize(("words", "bits"), [(1024, 18), (2048, 9)])
def test_the_rams_model_runs_a_block_that_yosys_inferred(tmp_path, words, bits):
    """Yosys knows the real block's address pins, byte enables and INITVAL layout."""
    rng, top = random.Random(bits), words.bit_length() - 2
    contents = [rng.getrandbits(bits) for _ in range(words)]
    (tmp_path / "words.hex").write_text("\n".join(f"{word:x}" for word in contents))
    (tmp_path / "ram.v").write_text(f"""
    module ram(input clk, we, input [{top}:0] wa, ra, input [{bits - 1}:0] d, output reg [{bits - 1}:0] q);
      (* no_rw_check *) reg [{bits - 1}:0] words[0:{words - 1}]; initial $readmemh("words.hex", words);
      always @(posedge clk) begin if (we) words[wa] <= d; q <= words[ra]; end
    endmodule""")
    script = (
        "read_verilog ram.v\nsynth_ecp5 -top ram -run :map_ffram\nopt -full\nwrite_verilog -noattr mapped.v\n"
    )
    run_yosys(tmp_path, script)
    mapped = tmp_path / "mapped.v"
    assert "DP16KD" in mapped.read_text()
    unmodelled = (
        ".DOA",
        ".ASYNC_",
        ".CLKAMUX",
        ".CLKBMUX",
        ".CSDECODE",
        ".RESETMODE",
        ".REGMODE_A",
        ".WRITEMODE",
    )
    lines = [line for line in mapped.read_text().splitlines() if not line.strip().startswith(unmodelled)]
    mapped.write_text("\n".join(lines).replace(",\n  )", "\n  )"))
    writes = {rng.randrange(words): rng.getrandbits(bits) for _ in range(50)}
    steps = "".join(f"wa = {address}; d = {word}; tick;" for address, word in writes.items())
    shown = simulated(
        tmp_path,
        f"""module bench; reg clk = 0, we = 1; reg [{top}:0] wa, ra = 0; reg [{bits - 1}:0] d; wire [{bits - 1}:0] q;
        task tick; begin #1 clk = 1; #1 clk = 0; end endtask
        ram block(clk, we, wa, ra, d, q);
        initial begin {steps} we = 0; repeat ({words}) begin tick; $display(q); ra = ra + 1; end end endmodule""",
        mapped,
    )
    assert shown == [str(writes.get(address, word)) for address, word in enumerate(contents)]
