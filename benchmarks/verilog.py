"""Area and Fmax of generated FIR cores beside their peers, on ECP5 85k at speed grade 8.

    python benchmarks/verilog.py [parallel] [time-shared] [shift-add] [architectures] [iir]

Fmax is the median of three placements. The shift-add row needs `pip install da4ml`.
"""

import random
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from scipy.signal import remez

import fir2hw
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.adder_graph import adder_graph, odd_part, signed_digits
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.lowering import emit_verilog
from fir2hw.spec.targets import VerilogOptions
from fir2hw.verification.synthesis import Synthesis, synthesize

SEEDS = (1, 2, 3)
# ZipCPU's slowsymf (dspfilters 16d7dc3) at 255 taps, with Yosys 0.71 and nextpnr 0.11.1 at these settings.
SLOWSYMF = {"dsps": 1, "brams": 3, "luts": 330, "fmax_mhz": 95}


def lowpass(length: int, cutoff: float = 0.2, **fields: object) -> FirBlock:
    """An equiripple lowpass of about 60 dB in Q15."""
    taps = remez(length, [0, cutoff, cutoff + 3.3 / length, 0.5], [1, 0], fs=1)
    return FirBlock(
        name="lowpass",
        coefficients=tuple(np.round(taps * 2**15).astype(int).tolist()),
        coefficient_bits=16,
        fraction_bits=15,
        input_bits=16,
        output_bits=16,
        shift=15,
        **fields,
    )


def plain_transposed(block: FirBlock) -> str:
    """What one writes by hand: registered products of the input, and a chain of sums, with no back-pressure."""
    taps, top = block.coefficients, block.accumulator_bits - 1
    lines = [
        "module lowpass(input clk, rst, valid_in, input signed [15:0] x_in, output reg valid_out,",
        "               output reg signed [15:0] y);",
        "  reg signed [15:0] x; reg [2:0] valid;",
        *(f"  reg signed [31:0] p{k}; reg signed [{top}:0] s{k};" for k in range(len(taps))),
        f"  wire signed [{top}:0] s{len(taps)} = 0;",
        "  always @(posedge clk) begin",
        "    x <= x_in; {valid_out, valid} <= rst ? 0 : {valid, valid_in}; y <= s0[30:15];",
        *(f"    p{k} <= x * {'-' if tap < 0 else ''}16'sd{abs(tap)};" for k, tap in enumerate(taps)),
        *(f"    if (rst) s{k} <= 0; else if (valid[1]) s{k} <= s{k + 1} + p{k};" for k in range(len(taps))),
        "  end",
        "endmodule",
    ]
    return "\n".join(lines)


def measured(label: str, text: str, folder: Path, seeds: tuple[int, ...] = SEEDS) -> Synthesis:
    source = folder / "lowpass.v"
    source.write_text(text)
    result = synthesize(source, "lowpass", "ecp5", seeds)
    print(
        f"{label:44} {result.dsps:3} DSPs {result.brams:2} RAMs {result.luts:5} LUTs "
        f"{result.flip_flops:5} flip-flops {result.fmax_mhz:6} MHz",
        flush=True,
    )
    return result


def parallel(folder: Path) -> None:
    block = lowpass(63)
    ours = measured("63 taps, a sample a clock", emit_verilog(block, VerilogOptions()), folder)
    peer = measured("  plain transposed form", plain_transposed(block), folder)
    print(
        f"  {ours.fmax_mhz / peer.fmax_mhz:.2f}x its Fmax (target 1.35x), {ours.dsps - peer.dsps:+} DSPs (target 0)"
    )


def time_shared(folder: Path) -> None:
    options = VerilogOptions(clocks_per_sample=128)
    ours = measured("255 taps, 128 clocks a sample", emit_verilog(lowpass(255), options), folder)
    measured("  the same, reloadable", emit_verilog(lowpass(255, reload="even"), options), folder)
    print(f"  slowsymf, as recorded: {SLOWSYMF}")
    print(
        f"  {ours.fmax_mhz / SLOWSYMF['fmax_mhz']:.2f}x its Fmax (target 1.5x), on no more DSPs, RAMs or LUTs"
    )


def shift_add(folder: Path) -> None:
    from da4ml.cmvm import solve

    for cutoff in (0.05, 0.1, 0.2, 0.3, 0.4):
        taps = sorted({abs(tap) for tap in lowpass(63, cutoff).coefficients} - {0})
        ours = adder_graph(taps).adder_count
        digits = sum(signed_digits(odd) - 1 for odd in {odd_part(tap)[0] for tap in taps})
        solution = solve(np.array([taps], dtype=np.float32))
        theirs = sum(op.opcode in (0, 1) for stage in solution.solutions for op in stage.ops)
        print(
            f"63 taps, cutoff {cutoff}: {ours} adders in the multiplier block; signed digits {digits} "
            f"({1 - ours / digits:.0%} fewer, target 40%); da4ml {theirs}"
        )
    measured("63 taps, shift-add", emit_verilog(lowpass(63), VerilogOptions(multipliers="shift-add")), folder)


def architectures(folder: Path) -> None:
    """No peers here: one placement each, to show what the options cost."""
    for label, block, options in [
        ("63 taps, no back-pressure", lowpass(63), VerilogOptions(backpressure=False)),
        ("63 taps, 4 clocks a sample", lowpass(63), VerilogOptions(clocks_per_sample=4)),
        ("63 taps, 32 clocks a sample", lowpass(63), VerilogOptions(clocks_per_sample=32)),
        ("63 taps, decimating by 4", lowpass(63, 0.08, decimate=4), VerilogOptions()),
        (
            "63 taps, interpolating by 4",
            lowpass(63, 0.08, interpolate=4),
            VerilogOptions(clocks_per_sample=4),
        ),
        ("31 taps, 2 samples a clock", lowpass(31), VerilogOptions(samples_per_clock=2)),
    ]:
        measured(label, emit_verilog(block, options), folder, SEEDS[:1])


def iir(folder: Path) -> None:
    """Biquads at a sample a clock, in each form that a clock calls for."""
    voice = tomllib.loads((Path(__file__).parent.parent / "examples/voice_iir.toml").read_text())
    band = {"type": "lowpass", "at": "300 kHz", "q": 0.7}
    servo = {
        "sample_rate": "125 MHz",
        "iir": {"biquads": [band], "reloadable": True},
        "fixed": {"input_bits": 14, "output_bits": 14},
        "verilog": {"family": "ecp5", "clock": "125 MHz", "backpressure": False},
    }
    ahead = {"iir": voice["iir"] | {"structure": "look-ahead"}, "verilog": {"family": "ecp5"}}
    specs = {
        "three biquads, vendor-neutral": voice,
        "three biquads, 16 clocks a sample": voice | {"verilog": {"clocks_per_sample": 16}},
        "three biquads, look-ahead (target 160 MHz)": voice | ahead,
        "a reloadable lowpass (target 125 MHz)": servo,
    }
    for seed, clock in enumerate((100e6, 100e6, 140e6, 160e6)):
        rng = random.Random(seed)
        band = {
            "type": "peak",
            "at": round(clock * rng.uniform(0.01, 0.2)),
            "q": 2,
            "gain_db": rng.choice([-6, 4]),
        }
        specs[f"a seeded peak for {clock / 1e6:g} MHz"] = {
            "sample_rate": clock,
            "iir": {"biquads": [band]},
            "verilog": {"family": "ecp5", "clock": clock},
        }
    for label, spec in specs.items():
        loaded = fir2hw.load_spec(spec | {"name": "lowpass"})
        seeds = SEEDS if "target" in label else SEEDS[:1]
        measured(label, emit_verilog(link(loaded).pipeline, loaded.verilog), folder, seeds)


if __name__ == "__main__":
    rows = {
        row.__name__.replace("_", "-"): row for row in (parallel, time_shared, shift_add, architectures, iir)
    }
    with tempfile.TemporaryDirectory() as temporary:
        for name in sys.argv[1:] or rows:
            rows[name](Path(temporary))
