"""Generated IIR code beside CMSIS-DSP's biquad cascades on emulated Cortex-M cores: python benchmarks/iir.py

Each gets the same sections and the same 16-bit noise, in blocks of 64. Noise is the error against the same
coefficients in floating point, in steps rms of a 16-bit output. The peer's 32-bit functions are not charged
for widening their input or for rounding their output. Its lowest count over -O2, -O3 and unrolling stands.
The exit status is 1 if a peer that is within 1 dB of our noise takes fewer instructions.

With the argument `equalisers`, it measures seeded cascades of 2 to 8 biquads at 16 and 24 bits instead, each side
with the better of gcc and clang. The exit status is then 1 if a target is missed.
"""

import random
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from c_mcu import COMPILERS
from cmsis import cmsis_flags, cmsis_sources
from scipy.signal import sosfilt

import fir2hw
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.verification.c_cost import measure
from fir2hw.verification.emulator import Image, build_image, machine_for

BLOCK, SAMPLES = 64, 4096
EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
PEERS = {
    "arm_biquad_cascade_df1_q15": "arm_biquad_cascade_df1_init_q15",
    "arm_biquad_cascade_df1_fast_q31": "arm_biquad_cascade_df1_init_q31",
    "arm_biquad_cascade_df1_q31": "arm_biquad_cascade_df1_init_q31",
    "arm_biquad_cas_df1_32x64_q31": "arm_biquad_cas_df1_32x64_init_q31",
}
# The width, the channels, the core, the peer, and the least ratio to it.
EQUALISER_ROWS = [
    (16, 1, "cortex-m4", "arm_biquad_cascade_df1_q31", 1.1),
    (24, 1, "cortex-m4", "arm_biquad_cascade_df1_q31", 0.85),
    (24, 1, "cortex-m55", "arm_biquad_cas_df1_32x64_q31", 1.2),
    (24, 4, "cortex-m55", "arm_biquad_cascade_df1_q31", 1.0),
]


def signal_for(block: IirBlock) -> np.ndarray:
    quarter = 2 ** (block.input_bits - 3)
    return np.random.default_rng(0).integers(-quarter, quarter, SAMPLES)


def noise_of(outputs: np.ndarray, block: IirBlock) -> float:
    one = 2**block.fraction_bits
    rows = np.array([[s.b0, s.b1, s.b2, one, s.a1, s.a2] for s in block.sections]) / one
    return float(np.sqrt(np.mean((outputs - sosfilt(rows, signal_for(block))) ** 2)))


@cache
def peer_image(cpu: str, function: str, level: str, unroll: bool, compiler: str | None) -> Image:
    names = [function, PEERS[function]]
    sources = cmsis_sources(*(name.replace("cas_", "cascade_") for name in names))
    headers = ["-isystem", "/usr/include/newlib"] if compiler else []  # clang brings no C library
    return build_image(cpu, sources, [*cmsis_flags(level, unroll=unroll), *headers], names, compiler)


def peer(
    block: IirBlock, cpu: str, function: str, level: str, unroll: bool, compiler: str | None = None
) -> tuple[float, float]:
    init, bits = PEERS[function], int(function[-2:]) + 1
    machine, widening = (
        machine_for(peer_image(cpu, function, level, unroll, compiler)),
        bits - block.input_bits,
    )
    dtype, post_shift = np.dtype(f"<i{bits // 8}"), block.coefficient_bits - 1 - block.fraction_bits
    rows = [[s.b0, *[0] * (bits == 16), s.b1, s.b2, -s.a1, -s.a2] for s in block.sections]
    scaled = np.round(np.array(rows) * 2.0 ** (bits - block.coefficient_bits)).clip(
        -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    )
    instance, state = machine.alloc(16), machine.alloc(32 * len(rows))
    machine.call(init, instance, len(rows), machine.alloc(scaled.astype(dtype)), state, post_shift)
    source, target = (
        machine.alloc((signal_for(block) << widening).astype(dtype)),
        machine.alloc(SAMPLES * dtype.itemsize),
    )
    machine.instructions = 0
    for offset in range(0, SAMPLES * dtype.itemsize, BLOCK * dtype.itemsize):
        machine.call(function, instance, source + offset, target + offset, BLOCK)
    outputs = np.round(machine.read(target, dtype, SAMPLES) / 2**widening)
    return machine.instructions / SAMPLES, noise_of(outputs, block)


def equaliser(count: int, bits: int) -> dict[str, Any]:
    rng = random.Random(count)
    biquads = [
        {
            "type": "peak" if k else "low-shelf",
            "at": round(100 * 120 ** ((k + rng.random()) / count)),
            "q": round(rng.uniform(0.7, 2.5), 2) if k else 0.707,
            "gain_db": rng.choice([-6, -4, -3, 2, 3]),
        }
        for k in range(count)
    ]
    fixed = {"input_bits": bits, "output_bits": bits}
    return {"name": "work", "sample_rate": 48000, "iir": {"biquads": biquads}, "fixed": fixed}


def built_and_counted(spec: dict[str, Any], cpu: str) -> tuple[IirBlock, float]:
    with tempfile.TemporaryDirectory() as scratch:
        whole = fir2hw.build(spec | {"c": {"cpu": cpu}}, scratch, target="c", verify=False).block
        costs = [measure(Path(scratch), whole, cpu, BLOCK, compiler=one, singly=False) for one in COMPILERS]
    assert isinstance(whole.stages[0], IirBlock)
    return whole.stages[0], min(cost.instructions_per_output for cost in costs)


def equalisers() -> int:
    missed, counts = False, (2, 3, 5, 8)
    for bits, channels, cpu, function, target in EQUALISER_ROWS:
        ratios = []
        for count in counts:
            block, ours = built_and_counted(equaliser(count, bits) | {"input": {"channels": channels}}, cpu)
            block = replace(block, channels=1)
            theirs, noise = min(peer(block, cpu, function, "-O3", True, one) for one in COMPILERS)
            ratios.append(theirs / ours)
            own = noise_of(block.run(signal_for(block)), block)
            print(f"  {count} biquads: {ours:.1f}, noise {own:.3g}; the peer {theirs:.1f}, noise {noise:.3g}")
        mean = geometric_mean(ratios)
        missed |= mean < target
        print(
            f"{channels} x {bits} bits, {cpu}, {function}: {mean:.2f}x, worst {min(ratios):.2f}x, target {target}x",
            flush=True,
        )
    ratios = [
        built_and_counted(spec | {"verilog": {"reloadable": True}}, "cortex-m4")[1]
        / built_and_counted(spec, "cortex-m4")[1]
        for spec in (equaliser(count, 24) for count in counts)
    ]
    mean = geometric_mean(ratios)
    print(f"reloadable over fixed, 24 bits, cortex-m4: {mean:.2f}x, worst {max(ratios):.2f}x, target 1.3x")
    return int(missed or mean > 1.3)


def examples() -> int:
    missed = False
    for name in ("voice_iir", "rumble", "mains_notch"):
        with tempfile.TemporaryDirectory() as scratch:
            block = fir2hw.build(EXAMPLES / f"{name}.toml", scratch, target="c", verify=False).block.stages[0]
            assert isinstance(block, IirBlock)
            noise = noise_of(block.run(signal_for(block)), block)
            for cpu in ("cortex-m4", "cortex-m0plus"):
                ours = measure(Path(scratch), block, cpu, BLOCK)
                print(
                    f"{name}, {cpu}: {ours.instructions_per_output:.1f} instructions, "
                    f"noise {noise:.3g}, {ours.flash_bytes} bytes"
                )
                for function in PEERS:
                    builds = [(level, unroll) for level in ("-O2", "-O3") for unroll in (True, False)]
                    count, theirs = min(peer(block, cpu, function, *build) for build in builds)
                    is_quiet = theirs <= noise * 10 ** (1 / 20)
                    missed |= is_quiet and count < ours.instructions_per_output
                    ratio = f"{count / ours.instructions_per_output:.2f}x ours" if is_quiet else "noisier"
                    print(
                        f"  {function:34} {count:6.1f} instructions, noise {theirs:8.3g}  {ratio}", flush=True
                    )
    return int(missed)


if __name__ == "__main__":
    sys.exit(equalisers() if sys.argv[1:] == ["equalisers"] else examples())
