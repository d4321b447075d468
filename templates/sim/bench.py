"""cocotb bench: streams the vectors through the core and holds every output beat to the model's.

It is a starting point for tests in Python. bench.v, which `fir2hw verify` runs, is quicker and checks more: only
it changes controls and taps in mid-stream. bench.json describes the ports. Start this one with run.py.
"""

import json
import random
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer

HERE = Path(__file__).parent
CORE = SimpleNamespace(**json.loads((HERE / "bench.json").read_text()))
PERIOD_NS = 10


@dataclass(frozen=True)
class Case:
    name: str
    inputs: list[int]  # beats
    outputs: list[int]
    exponents: list[int]
    events: list[int]  # rows of a position, a delay, an action, an address and a word


def read_column(name: str, suffix: str) -> list[int]:
    path = HERE / "vectors" / f"{name}.{suffix}"
    return [int(line) for line in path.read_text().split()] if path.exists() else []


def pack(samples: list[int], bits: int, lanes: int) -> list[int]:
    mask = (1 << bits) - 1
    return [
        sum((samples[start + lane] & mask) << lane * bits for lane in range(lanes))
        for start in range(0, len(samples), lanes)
    ]


def with_spare_lanes(samples: list[int]) -> list[int]:
    """The samples, with zeros where a frame's last beat has lanes that mean nothing."""
    if not CORE.spare_lanes:
        return samples
    frame = CORE.last_every * CORE.output_lanes - CORE.spare_lanes
    frames = (samples[start : start + frame] for start in range(0, len(samples), frame))
    return [sample for each in frames for sample in each + [0] * CORE.spare_lanes]


def read_case(name: str) -> Case:
    return Case(
        name,
        pack(read_column(name, CORE.input_suffix), CORE.input_bits, CORE.input_lanes),
        pack(with_spare_lanes(read_column(name, "out")), CORE.output_bits, CORE.output_lanes),
        read_column(name, "exponents"),
        read_column(name, "events"),
    )


NAMES = (HERE / "vectors" / "cases.txt").read_text().split()
CASES = {name: read_case(name) for name in NAMES if not any(read_column(name, "events")[::5])}


def clock_count() -> int:
    return round(get_sim_time("ns")) // PERIOD_NS


def defined(signal: Any, case: Case) -> int:
    bits = str(signal.value)
    if bits.strip("01"):
        raise AssertionError(f"{case.name}: {signal._name} is {bits} after reset")
    return int(bits, 2)


def check_beat(dut: Any, case: Case, index: int, data: int) -> None:
    if index >= len(case.outputs):
        raise AssertionError(f"{case.name}: an output came after the {len(case.outputs)} that are due")
    if CORE.spare_lanes and (index + 1) % CORE.last_every == 0:
        data &= (1 << (CORE.output_lanes - CORE.spare_lanes) * CORE.output_bits) - 1
    if data != case.outputs[index]:
        size = 1 << CORE.output_bits
        offset = size // 2 if CORE.is_output_signed else 0
        for lane in range(CORE.output_lanes):
            wanted, got = (
                ((beat >> lane * CORE.output_bits) + offset) % size - offset
                for beat in (case.outputs[index], data)
            )
            if wanted != got:
                sample = index * CORE.output_lanes + lane
                raise AssertionError(f"{case.name}: sample {sample}: wanted {wanted}, got {got}")
    sidebands = []
    if CORE.last_every:
        sidebands.append((dut.m_axis_tlast, int((index + 1) % CORE.last_every == 0)))
    if CORE.user_bits:
        sidebands.append((dut.m_axis_tuser, case.exponents[index // CORE.last_every]))
    for signal, wanted in sidebands:
        if (got := defined(signal, case)) != wanted:
            raise AssertionError(f"{case.name}: {signal._name} of beat {index}: wanted {wanted}, got {got}")


async def start(dut: Any) -> None:
    Clock(dut.clk, PERIOD_NS, unit="ns", impl="gpi").start(start_high=False)
    await FallingEdge(dut.clk)


async def reset(dut: Any) -> None:
    """One clock of reset must be enough."""
    dut.rst.value = 1
    if CORE.has_enable:
        dut.ce.value = 1
    dut.s_axis_tvalid.value = 0
    dut.s_axis_tdata.value = 0
    if CORE.backpressure:
        dut.m_axis_tready.value = 0
    for register in CORE.registers:
        for port in register["ports"]:
            getattr(dut, port).value = 0
    await RisingEdge(dut.clk)
    dut.rst.value = 0


async def apply(dut: Any, action: int, address: int, word: int) -> None:
    """An action of n writes a word to register n, and one of -n commits that register."""
    register = CORE.registers[abs(action) - 1]
    for port, value in ((register["data"], word), (register["name"] + "_address", address)):
        if port in register["ports"]:
            getattr(dut, port).value = value % (1 << register["ports"][port])
    strobe = getattr(dut, register["name"] + ("_write" if action > 0 else "_commit"))
    strobe.value = 1
    await RisingEdge(dut.clk)
    strobe.value = 0
    while CORE.bus and dut.is_busy.value:
        await RisingEdge(dut.clk)


async def stream(dut: Any, case: Case, stalls: random.Random | None = None, *, abandon: bool = False) -> int:
    """Run one case, and return the latency of its first output.

    With no `stalls`, beats come at exactly the promised rate and the core must keep up. With `abandon`,
    the run stops after the last input, with outputs still inside the core.
    """
    edge = RisingEdge(dut.clk)
    garbage = random.Random(0)
    sent = received = idle = latency = due_at = 0
    offering, accepting, held = False, True, None
    pause = refusal = 0.0
    blocked, blocks_left = False, 4
    began = offer_at = moved_at = taken_at = clock_count() + 1
    if CORE.backpressure:
        dut.m_axis_tready.value = 1
    while True:
        now = clock_count() + 1  # the edge that these values are driven for
        if stalls and stalls.random() < 0.03:
            pause, refusal = stalls.choice([(0, 0.5), (0.5, 0), (0.3, 0.3), (0, 0.9), (0, 0), (0.8, 0.2)])
        wants = sent < len(case.inputs) and now >= offer_at
        if not offering and wants and not (stalls and stalls.random() < pause):
            offering = True
            dut.s_axis_tvalid.value = 1
            dut.s_axis_tdata.value = case.inputs[sent]
        if stalls and CORE.backpressure:
            # A few times, the sink stops until the core is full.
            if now - taken_at > CORE.quiet_clocks or sent == len(case.inputs):
                blocked = False
            elif blocks_left and not blocked and stalls.random() < 0.02:
                blocked, blocks_left = True, blocks_left - 1
            accepting = not blocked and stalls.random() >= refusal
            dut.m_axis_tready.value = int(accepting)

        await edge
        idle += 1
        ready = defined(dut.s_axis_tready, case) if CORE.backpressure else 1
        if offering and ready:
            late = now - began - sent * CORE.clocks_per_input
            if not stalls and late > 0 and sent % CORE.burst == 0:
                raise AssertionError(
                    f"{case.name}: input {sent} was taken {late} clocks late; "
                    f"one every {CORE.clocks_per_input} is promised"
                )
            due_at = now if sent == CORE.first_due else due_at
            sent, offering, idle, moved_at, taken_at = sent + 1, False, 0, now, now
            dut.s_axis_tvalid.value = 0
            dut.s_axis_tdata.value = garbage.getrandbits(CORE.input_bits * CORE.input_lanes)
            if not CORE.backpressure:
                offer_at = now + CORE.clocks_per_input
            elif not stalls and sent % CORE.burst == 0:
                offer_at = began + sent * CORE.clocks_per_input

        valid, data = defined(dut.m_axis_tvalid, case), defined(dut.m_axis_tdata, case)
        if held is not None and (not valid or data != held):
            raise AssertionError(f"{case.name}: output beat {received} changed while it was stalled")
        held = data if valid and not accepting else None
        if valid:
            check_beat(dut, case, received, data)
            latency = latency or now - due_at
            received, idle, moved_at = received + accepting, 0, now

        finished = sent == len(case.inputs) and (abandon or received == len(case.outputs))
        if finished and (abandon or now - moved_at > CORE.quiet_clocks):
            return latency
        if now - moved_at > CORE.patience_clocks:
            raise AssertionError(
                f"{case.name}: stuck after {sent} of {len(case.inputs)} inputs "
                f"and {received} of {len(case.outputs)} outputs"
            )
        if idle > 4 and (offering or not wants):
            # Nothing moves until the core or the schedule says so: let the simulator run on its own.
            until = offer_at if not offering and sent < len(case.inputs) else now + CORE.quiet_clocks
            if until - now > 4:
                events = [RisingEdge(dut.m_axis_tvalid), Timer((until - now - 2) * PERIOD_NS + 1, "ns")]
                await First(*events, *([RisingEdge(dut.s_axis_tready)] if offering else []))


async def run_case(dut: Any, case: Case, stalls: random.Random | None = None) -> int:
    await reset(dut)
    for row in range(0, len(case.events), 5):
        await apply(dut, *case.events[row + 2 : row + 5])
    return await stream(dut, case, stalls)


@cocotb.test()
async def at_the_promised_rate(dut: Any) -> None:
    await start(dut)
    latencies = [await run_case(dut, case) for case in CASES.values()]
    Path("latency.txt").write_text(str(latencies[0]))


@cocotb.test()
async def with_stalls_after_a_reset_in_mid_stream(dut: Any) -> None:
    await start(dut)
    case = CASES.get("noise") or next(iter(CASES.values()))
    await reset(dut)
    cut = min(len(case.inputs) // 2, 4 * CORE.burst + 2000) | 1
    await stream(dut, replace(case, inputs=case.inputs[:cut]), random.Random(1), abandon=True)
    await run_case(dut, replace(case, name=f"{case.name}, stalled, after a reset"), random.Random(2))
