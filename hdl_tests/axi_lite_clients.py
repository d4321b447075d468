"""cocotb tests of a core's AXI4-Lite bus. The core is a reloadable filter `f` and a gain `v`, with no fraction bits.

The environment's MAP lists the registers as the manifest does, each with the words that it is `built` with.
"""

import itertools
import json
import os
import random

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

MAP = {entry["name"]: entry for entry in json.loads(os.environ["MAP"])}
TAPS, GAIN = MAP["f_coef"], MAP["v_gain"]
bus_test = cocotb.test(timeout_time=500, timeout_unit="us")


def signed(word, bits):
    return (word + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


class Core:
    """The master, and a record of the samples that move."""

    async def start(self, dut, **stalls):
        """`stalls` has the share of clocks on which each of the master's channels pauses."""
        self.dut, self.rng, self.inputs, self.outputs = dut, random.Random(1), [], []
        cocotb.start_soon(Clock(dut.clk, 10, "ns").start())
        self.master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
        for channel, share in stalls.items():
            side = self.master.read_if if channel in ("ar", "r") else self.master.write_if
            pauses = map(share.__gt__, iter(self.rng.random, None))
            getattr(side, f"{channel}_channel").set_pause_generator(pauses)
        dut.s_axis_tvalid.value, dut.s_axis_tdata.value, dut.m_axis_tready.value = 0, 0, 1
        await self.reset()
        return self

    async def reset(self):
        self.dut.rst.value = 1
        await ClockCycles(self.dut.clk, 2)
        self.dut.rst.value = 0

    async def write(self, name, word, index=0):
        entry = MAP[name]
        data = word.to_bytes(entry["stride"], "little", signed=True)
        assert (await self.master.write(entry["offset"] + index * len(data), data)).resp == AxiResp.OKAY

    async def read(self, name):
        entry, stride = MAP[name], MAP[name]["stride"]
        got = await self.master.read(entry["offset"], entry["words"] * stride)
        assert got.resp == AxiResp.OKAY
        starts = range(0, len(got.data), stride)
        return [int.from_bytes(got.data[at : at + stride], "little", signed=True) for at in starts]

    async def stream(self, samples):
        """Offer a sample on every clock, and wait for the outputs."""
        dut = self.dut
        for sample in itertools.chain(samples, [None] * 60):
            dut.s_axis_tvalid.value, dut.s_axis_tdata.value = sample is not None, (sample or 0) % 256
            await RisingEdge(dut.clk)
            if sample is not None and dut.s_axis_tready.value:
                self.inputs.append(sample)
            if dut.m_axis_tvalid.value:
                self.outputs.append(dut.m_axis_tdata.value.to_signed())


@bus_test
@cocotb.parametrize(stalls=[{}, {"aw": 0.9}, {"w": 0.9}, dict.fromkeys(("aw", "w", "b", "ar", "r"), 0.7)])
async def bytes_that_are_written_read_back_until_a_reset(dut, stalls):
    core = await Core().start(dut, **stalls)

    async def scribble(entry):
        words, stride = list(entry["built"]), entry["stride"]
        for _ in range(12):
            assert await core.read(entry["name"]) == words
            index, start = core.rng.randrange(len(words)), core.rng.randrange(stride)
            new = core.rng.randbytes(core.rng.randint(1, stride - start))
            assert (
                await core.master.write(entry["offset"] + index * stride + start, new)
            ).resp == AxiResp.OKAY
            old = words[index].to_bytes(stride, "little", signed=True)
            words[index] = signed(
                int.from_bytes(old[:start] + new + old[start + len(new) :], "little"), entry["bits"]
            )

    # Together, so that reads and writes overlap.
    for task in [cocotb.start_soon(scribble(entry)) for entry in (TAPS, GAIN)]:
        await task
    await core.reset()
    assert [await core.read("f_coef"), await core.read("v_gain")] == [TAPS["built"], GAIN["built"]]


@bus_test
async def unmapped_and_read_only_addresses_are_errors_and_change_nothing(dut):
    core = await Core().start(dut, b=0.5, r=0.5)
    before = [await core.read(name) for name in MAP]
    mapped = {one["offset"] + at for one in MAP.values() for at in range(one["words"] * one["stride"])}
    for address in [*(at for at in range(0, 160, 4) if at not in mapped), 0x800 + GAIN["offset"], 0xFFC]:
        assert (await core.master.write(address, b"\xff" * 4)).resp == AxiResp.SLVERR
        got = await core.master.read(address, 4)
        assert (got.resp, got.data) == (AxiResp.SLVERR, bytes(4))
    for name in ("identity", "changed_at"):
        assert (await core.master.write(MAP[name]["offset"], b"\xff" * 4)).resp == AxiResp.SLVERR
    assert [await core.read(name) for name in MAP] == before


@bus_test
async def one_tap_changes_at_the_commit_and_the_others_stay(dut):
    core, impulse = await Core().start(dut), [1, 0, 0, 0, 0]
    await core.write("f_coef", -9, 1)
    await core.write("f_coef_commit", 0)
    await core.stream(impulse)
    await core.write("f_coef_commit", 1)
    await core.stream(impulse)
    taps = TAPS["built"]
    assert core.outputs == [GAIN["built"][0] * tap for tap in [*taps, taps[0], -9, *taps[2:]]]


@bus_test
async def changed_at_names_the_first_sample_with_new_words(dut):
    core, length = await Core().start(dut, aw=0.5, w=0.5, b=0.5), 900
    streaming = cocotb.start_soon(core.stream([core.rng.randint(1, 9) for _ in range(length)]))
    gains, sets = GAIN["built"] * length, [TAPS["built"]] * length

    async def from_now_on(values, value):
        (first,) = await core.read("changed_at")
        assert 0 < first < len(core.inputs)
        values[first:] = [value] * (length - first)

    for word in (-5, 7, -1, 4, -3):
        await core.write("v_gain", word)
        await from_now_on(gains, word)
        await core.write("f_coef", word, 2)
        await core.write("f_coef_commit", 1)
        await from_now_on(sets, [*TAPS["built"][:2], word, *TAPS["built"][3:]])
    await streaming
    x = core.inputs
    sums = [sum(tap * x[n - k] for k, tap in enumerate(sets[n][: n + 1])) for n in range(len(x))]
    assert core.outputs == [gain * total for gain, total in zip(gains, sums, strict=False)]


@bus_test
@cocotb.parametrize(sample=[127, -128])
async def the_flag_sticks_after_a_clip_until_a_one_is_written(dut, sample):
    core = await Core().start(dut)
    await core.stream([sample] * 5)
    assert await core.read("clipped") == [0]
    await core.write("v_gain", 100)
    await core.stream([sample] + [0] * 5)
    await core.write("clipped", 0)
    await core.master.write(MAP["clipped"]["offset"] + 1, b"\xff")
    assert [await core.read("clipped") for _ in range(2)] == [[1], [1]]
    await core.write("clipped", 1)
    assert await core.read("clipped") == [0]
