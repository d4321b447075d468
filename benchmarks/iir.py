"""Generated IIR code beside CMSIS-DSP's biquad cascades on emulated Cortex-M cores: python benchmarks/iir.py

Each gets the same sections and the same 16-bit noise, in blocks of 64. Noise is the error against the same
coefficients in floating point, in steps rms of a 16-bit output. The peer's 32-bit functions are not charged
for widening their input or for rounding their output. Its lowest count over -O2, -O3 and unrolling stands.
The exit status is 1 if a peer that is within 1 dB of our noise takes fewer instructions.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from cmsis import cmsis_flags, cmsis_sources
from scipy.signal import sosfilt

import fir2hw
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.verification.c_cost import measure
from fir2hw.verification.emulator import build_image, machine_for

BLOCK, SAMPLES = 64, 4096
EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
PEERS = {
    "arm_biquad_cascade_df1_q15": "arm_biquad_cascade_df1_init_q15",
    "arm_biquad_cascade_df1_fast_q31": "arm_biquad_cascade_df1_init_q31",
    "arm_biquad_cascade_df1_q31": "arm_biquad_cascade_df1_init_q31",
    "arm_biquad_cas_df1_32x64_q31": "arm_biquad_cas_df1_32x64_init_q31",
}
SIGNAL = np.random.default_rng(0).integers(-8192, 8192, SAMPLES)


def noise_of(outputs: np.ndarray, block: IirBlock) -> float:
    one = 2**block.fraction_bits
    rows = np.array([[s.b0, s.b1, s.b2, one, s.a1, s.a2] for s in block.sections]) / one
    return float(np.sqrt(np.mean((outputs - sosfilt(rows, SIGNAL)) ** 2)))


def peer(block: IirBlock, cpu: str, function: str, level: str, unroll: bool) -> tuple[float, float]:
    init, bits = PEERS[function], int(function[-2:]) + 1
    files = [name.replace("cas_", "cascade_") for name in (function, init)]
    machine = machine_for(
        build_image(cpu, cmsis_sources(*files), cmsis_flags(level, unroll=unroll), [function, init])
    )
    dtype, post_shift = np.dtype(f"<i{bits // 8}"), block.coefficient_bits - 1 - block.fraction_bits
    rows = [[s.b0, *[0] * (bits == 16), s.b1, s.b2, -s.a1, -s.a2] for s in block.sections]
    scaled = np.round(np.array(rows) * 2.0 ** (bits - block.coefficient_bits)).clip(
        -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    )
    instance, state = machine.alloc(16), machine.alloc(32 * len(rows))
    machine.call(init, instance, len(rows), machine.alloc(scaled.astype(dtype)), state, post_shift)
    source, target = (
        machine.alloc((SIGNAL << bits - 16).astype(dtype)),
        machine.alloc(SAMPLES * dtype.itemsize),
    )
    machine.instructions = 0
    for offset in range(0, SAMPLES * dtype.itemsize, BLOCK * dtype.itemsize):
        machine.call(function, instance, source + offset, target + offset, BLOCK)
    outputs = np.round(machine.read(target, dtype, SAMPLES) / 2 ** (bits - 16))
    return machine.instructions / SAMPLES, noise_of(outputs, block)


def main() -> int:
    missed = False
    for name in ("voice_iir", "rumble", "mains_notch"):
        with tempfile.TemporaryDirectory() as scratch:
            block = fir2hw.build(EXAMPLES / f"{name}.toml", scratch, target="c", verify=False).block.stages[0]
            assert isinstance(block, IirBlock)
            noise = noise_of(block.run(SIGNAL), block)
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
    sys.exit(main())
