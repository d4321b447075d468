"""cocotb tests, which test_clients.py starts."""

import itertools
import json
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


async def start(dut):
    Clock(dut.clk, 10, unit="ns").start()
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    return json.loads(Path("settings.json").read_text())


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def axi_stream_client(dut):
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst, byte_size=16)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst, byte_size=16)
    source.set_pause_generator(itertools.cycle([0, 0, 1, 0, 0, 0, 0]))
    sink.set_pause_generator(itertools.cycle([1] * 40 + [0] * 9))
    settings = await start(dut)
    await source.send([sample % 65536 for sample in settings["inputs"]])
    wanted = [sample % 65536 for sample in settings["outputs"]]
    for first in range(0, len(wanted), 2):
        assert list((await sink.recv()).tdata) == wanted[first : first + 2]


async def write_sets(dut, sets):
    """Each set's writes follow the last commit at once, which is when a shared bank would be overwritten."""
    rng = random.Random(0)
    for words in sets:
        dut.coef_write.value = 1
        for address, word in enumerate(words):
            dut.coef_address.value, dut.coef_data.value = address, word
            await RisingEdge(dut.clk)
        dut.coef_write.value = 0
        for _ in range(rng.randrange(30)):
            await RisingEdge(dut.clk)
        dut.coef_commit.value = 1
        await RisingEdge(dut.clk)
        dut.coef_commit.value = 0


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def reloads_while_streaming(dut):
    dut.s_axis_tvalid.value = dut.coef_write.value = dut.coef_commit.value = 0
    dut.m_axis_tready.value = 1
    settings = await start(dut)
    cocotb.start_soon(write_sets(dut, settings["sets"][1:]))
    inputs, used = list(settings["inputs"]), []
    while len(used) < len(settings["outputs"][0]):
        dut.s_axis_tvalid.value = int(bool(inputs))
        dut.s_axis_tdata.value = inputs[0] if inputs else 0
        await RisingEdge(dut.clk)
        if inputs and dut.s_axis_tready.value:
            inputs.pop(0)
        if dut.m_axis_tvalid.value:
            candidates = [outputs[len(used)] for outputs in settings["outputs"]]
            used.append(candidates.index(dut.m_axis_tdata.value.to_signed()))
    assert used == sorted(used)
    # A commit that is still on its way when the next one comes is skipped, but the last always arrives.
    assert len(set(used)) >= 10 and used[-1] == len(settings["sets"]) - 1
