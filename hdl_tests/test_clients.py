"""The ports under clients other than our own bench."""

import json
from pathlib import Path

import pytest
from cocotb_tools.runner import get_results, get_runner

from hdl_tests.harness import write_verilog
from tests.support import fir_block, need, plain_fir


def run_cocotb(folder, source, test, settings, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(need("iverilog")).parent), prepend=":")
    (folder / "settings.json").write_text(json.dumps(settings))
    runner = get_runner("icarus")
    runner.build(sources=[source], hdl_toplevel="dut", build_dir=folder, timescale=("1ns", "1ns"))
    assert get_results(runner.test(test_module="hdl_tests.clients", hdl_toplevel="dut", testcase=test)) == (
        1,
        0,
    )


def test_cocotbext_axi_drives_the_streams(tmp_path, monkeypatch):
    block = fir_block([-37, 1201, 9003, 12001, 9003, 1201, -37], channels=2, decimate=2)
    signal = [(index * 7919) % 65536 - 32768 for index in range(400)]
    settings = {"inputs": signal, "outputs": plain_fir(block, signal)}
    run_cocotb(tmp_path, write_verilog(tmp_path, block)[1], "axi_stream_client", settings, monkeypatch)


@pytest.mark.parametrize(
    ("fields", "clocks"),
    [({}, 1), ({}, 4), ({"decimate": 4}, 1), ({"decimate": 3, "channels": 2}, 2), ({"interpolate": 2}, 6)],
)
def test_commits_in_mid_stream_never_give_an_output_of_mixed_taps(tmp_path, monkeypatch, fields, clocks):
    block = fir_block(
        [100 + k for k in range(12)], reload="any", coefficient_bits=12, output_bits="full", **fields
    )
    sets = [list(block.coefficients)] + [
        [(97 * k + 31) * turn % 2001 - 1000 for k in range(12)] for turn in range(1, 14)
    ]
    signal = [(index * 7919) % 65536 - 32768 for index in range(600 // clocks)]
    settings = {
        "inputs": signal,
        "sets": sets,
        "outputs": [plain_fir(block.reloaded(words), signal) for words in sets],
    }
    source = write_verilog(tmp_path, block, clocks_per_sample=clocks)[1]
    run_cocotb(tmp_path, source, "reloads_while_streaming", settings, monkeypatch)
