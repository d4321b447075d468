"""The area of seeded pipelines, beside the least that their arithmetic and their state need. Yosys alone, for an ECP5.

    python benchmarks/area.py [population] [channelizers]

The least logic is a LUT for each bit of each addition that a clock must do, and for every 16 bits of state. It
leaves out all control, rounding and handshakes, so no core reaches it.
"""

import math
import random
import sys
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from fir2hw.blocks.base import Block
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.pacing import beat_ratio
from fir2hw.kinds.channelizer.block import ChannelizerBlock
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.level.block import LevelBlock
from fir2hw.kinds.level.mean_circuit import searched_bits
from fir2hw.kinds.mixer.block import MixerBlock
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_verilog, plan_verilog
from fir2hw.verification.synthesis import cells_of, netlist

Table = dict[str, Any]
POPULATION = 30
LUTS_IN_CELL = {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6}
BITS_IN_A_LUT = 16


def _lowpass(rng: random.Random, **rate: int) -> Table:
    cutoff = 0.8 / max(rate.values(), default=2)
    taps = [math.sin(math.pi * cutoff * (k + 0.5)) / (math.pi * (k + 0.5)) for k in range(rng.randint(6, 20))]
    return {"coefficients": [round(tap, 5) for tap in taps[::-1] + taps], **rate}


def pipeline_spec(seed: int) -> Table:
    """A receiver, a meter, a transmitter or a bank of channels, with up to 64 clocks for each sample."""
    rng, clocks = random.Random(seed), 1
    cic = {"method": "cic", "order": rng.randint(3, 5)}
    mixer = {"kind": "mixer", "frequency": rng.randint(1000, 20000), "sfdr_db": rng.choice([60, 90])}
    level = {"kind": "level", "output": rng.choice(["rms", "magnitude"]), "average": rng.choice([1, 48, 100])}
    source = {"channels": rng.choice([1, 2, 4, 8]), "type": rng.choice(["real", "complex"])}
    match seed % 5:
        case 0:
            stages = [cic | {"decimate": rng.choice([16, 50])}, _lowpass(rng, decimate=2)]
        case 1:
            stages = [mixer, cic | {"decimate": rng.choice([16, 50])}, level]
        case 2:
            stages = [_lowpass(rng), level]
        case 3:
            factor, source["channels"] = rng.choice([16, 100, 500]), rng.choice([1, 1, 2])
            stages, clocks = [_lowpass(rng, interpolate=2), cic | {"interpolate": factor}, mixer], 2 * factor
        case _:
            count, source["channels"] = rng.choice([8, 32]), 1
            bank = {"count": count, "taps": count * rng.choice([4, 8]), "oversample": rng.choice([1, 2])}
            stages = [{"kind": "channelizer", "window": "hann"} | bank]
    verilog = {"clocks_per_sample": clocks * rng.choice([1, 4, 16, 64] if clocks == 1 else [1, 4])}
    return {"name": "dut", "sample_rate": 48000, "input": source, "stage": stages, "verilog": verilog}


class Need(NamedTuple):
    """The work for each input beat of a block, and all of its state."""

    multiplies: Fraction | float
    added_bits: Fraction | float
    state_bits: int


def need_of(block: Block) -> Need:
    parts, columns = block.input.parts, block.input.columns
    match block:
        case CicBlock():
            fast, slow = Fraction(block.interpolate), Fraction(1, block.decimate)
            bits = block.order * block.register_bits[0]
            return Need(0, parts * bits * (fast + slow), 2 * bits * columns)
        case FirBlock():
            taps = Fraction(len(block.coefficients) * parts, block.decimate)
            history = len(block.coefficients) // block.interpolate * block.input_bits * columns
            return Need(taps / 2, taps / 2 * (block.input_bits + block.accumulator_bits), history)
        case MixerBlock():
            return Need(len(block.products), 32 + 2 * (parts - 1) * block.accumulator_bits, 32)
        case LevelBlock():
            roots = block.root_bits**2 / 2 if block.roots_first else 0
            searches = searched_bits(block) * block.output_bits / 2 / block.average
            sums = block.sums * block.sum_bits if block.has_sums else 0
            return Need(parts if block.squares else 0, block.sum_bits + roots + searches, sums)
        case ChannelizerBlock():
            taps, passes = (
                len(block.coefficients) * parts / block.hop,
                math.log2(block.count) * block.oversample,
            )
            bits = block.transform.work_bits
            state = len(block.coefficients) * parts * block.input_bits + 2 * block.count * bits
            return Need(taps + 1.5 * passes - 3, 2 * bits * (taps + 2 * passes), state)
    raise ValueError(block.kind)


def least(stages: tuple[Block, ...], clocks: int) -> tuple[int, float]:
    """The multipliers and the LUTs. Stages share nothing, and each has an adder as wide as its output."""
    multipliers, luts, rate = 0, 0.0, Fraction(1, clocks)
    for block in stages:
        need = need_of(block)
        multipliers += math.ceil(need.multiplies * rate)
        luts += max(need.added_bits * rate, block.output_bits) + need.state_bits / BITS_IN_A_LUT
        rate *= beat_ratio(block)
    return multipliers, luts


def population() -> Iterator[str]:
    ratios = []
    for seed in range(POPULATION):
        spec = load_spec(pipeline_spec(seed))
        block = link(spec).pipeline
        core = plan_verilog(block, spec.verilog)
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "dut.v")
            source.write_text(emit_verilog(block, spec.verilog))
            cells = cells_of(netlist(Path(folder), source, "dut", "ecp5"))
        luts = sum(cells[kind] * count for kind, count in LUTS_IN_CELL.items())
        multipliers, least_luts = least(
            block.stages, max(spec.verilog.clocks_per_sample, core.clocks_per_input)
        )
        ratios.append((core.multipliers / multipliers, luts / least_luts))
        yield (
            f"{seed:2} {core.multipliers:3} multipliers (least {multipliers:3}) "
            f"{luts:5} LUTs (least {least_luts:5.0f}) "
            f"{cells['TRELLIS_FF']:5} flip-flops {cells['DP16KD']:2} block RAMs {core.memory_bits:6} bits"
        )
    for name, each in zip(("multipliers", "LUTs"), zip(*ratios, strict=True), strict=True):
        yield f"{name} over the least: geometric mean {geometric_mean(each):.2f}, worst {max(each):.2f}"


def channelizers() -> Iterator[str]:
    """The multipliers of 64 channels from 512 taps, at 1, 2, 4, 8 and 16 clocks for each sample."""
    for kind, keys in [
        ("complex", {}),
        ("real", {}),
        ("real", {"one_sided": True}),
        ("complex", {"oversample": 2}),
    ]:
        counts = []
        for clocks in (1, 2, 4, 8, 16):
            table = {"count": 64, "taps": 512, "window": "hann"} | keys
            spec = load_spec(
                {"input": {"type": kind}, "channelizer": table, "verilog": {"clocks_per_sample": clocks}}
            )
            counts.append(plan_verilog(link(spec).pipeline, spec.verilog).multipliers)
        yield f"{kind} {keys}: {counts}"


if __name__ == "__main__":
    for part in (population, channelizers):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for line in part():
                print(line, flush=True)
