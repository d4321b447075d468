"""The mixer's C beside float rotators: python benchmarks/mixer.py

Tunable mixers of 16 bits at seeded frequencies. On a Cortex-M4 the input is real, and instructions are counted in
blocks of 64. On this machine, which needs AVX2 and Debian's libvolk2-dev, it is complex, and CPU time is measured.
Each side's SNR is against float64 at its own frequency. The exit status is 1 if a target is missed.
"""

import ctypes
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from c_host import COUNT, rates, timed
from c_mcu import COMPILERS

import fir2hw
from fir2hw.verification.c_cost import measure
from fir2hw.verification.emulator import build_image, machine_for

PEERS, BLOCK = Path(__file__).with_suffix(".c"), 64
FREQUENCIES = np.round(np.random.default_rng(0).uniform(-0.9, 0.9, 4), 4).tolist()
WORDS = np.random.default_rng(1).integers(-16384, 16384, 2 * COUNT).astype(np.int16)


def build(folder: str, frequency: float, kind: str) -> fir2hw.Build:
    spec = {"name": "work", "input": {"type": kind}, "mixer": {"frequency": frequency, "tunable": True}}
    return fir2hw.build(spec, folder, target="c", verify=False)


def snr_db(parts: np.ndarray, inputs: np.ndarray, frequency: float) -> float:
    ideal = inputs * np.exp(1j * np.pi * frequency * np.arange(len(inputs)))
    return float(20 * np.log10(np.linalg.norm(ideal) / np.linalg.norm(parts[::2] + 1j * parts[1::2] - ideal)))


def rotator(frequency: float, word: type, compiler: str | None) -> tuple[float, float]:
    """Its instructions for a sample on a Cortex-M4F, and its SNR."""
    flags = ["-O3", "-ffast-math", "-mfpu=fpv4-sp-d16", "-mfloat-abi=softfp"]
    flags += ["-DWITH_WORDS"] if word is np.int16 else []
    size = np.dtype(word).itemsize
    machine = machine_for(build_image("cortex-m4", [PEERS], flags, ["rotate"], compiler))
    step = np.complex64(np.exp(1j * np.pi * frequency))
    state = machine.alloc(np.array([1, 0, step.real, step.imag], np.float32))
    source, target = machine.alloc(WORDS[:COUNT].astype(word)), machine.alloc(2 * size * COUNT)
    machine.instructions = 0
    for at in range(0, COUNT, BLOCK):
        machine.call("rotate", state, source + size * at, target + 2 * size * at, BLOCK)
    outputs = machine.read(target, np.dtype(word), 2 * COUNT)
    return machine.instructions / COUNT, snr_db(outputs, WORDS[:COUNT], np.angle(complex(step)) / np.pi)


def on_m4(word: type, frequency: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        block = build(folder, frequency, "real").block
        ours = min(
            measure(Path(folder), block, "cortex-m4", compiler=one, singly=False).instructions_per_input
            for one in COMPILERS
        )
    ours_db = snr_db(block.run(WORDS[:COUNT]), WORDS[:COUNT], round(frequency * 2**31) / 2**31)
    theirs, theirs_db = min(rotator(frequency, word, one) for one in COMPILERS)
    print(f"  {ours:.1f} instructions at {ours_db:.0f} dB; the rotator {theirs:.1f} at {theirs_db:.0f} dB")
    return theirs / ours


def on_host(frequency: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        block = build(folder, frequency, "complex").block
        flags = ["-O2", "-march=native", "-shared", "-fPIC", "-DWITH_VOLK", "-Ic", "-o", "both.so"]
        subprocess.run(["gcc", *flags, PEERS, "c/work.c", "-lvolk"], cwd=folder, check=True)
        library = ctypes.CDLL(f"{folder}/both.so")
    step, inputs = np.array([np.exp(1j * np.pi * frequency)], np.complex64), WORDS[::2] + 1j * WORDS[1::2]
    floats, whole, real = WORDS.astype(np.float32), np.zeros_like(WORDS), np.zeros(2 * COUNT, np.float32)
    runs = {
        "ours": timed(library, "run_ours", WORDS, whole),
        "volk": timed(library, "run_volk", step, floats, real),
    }
    speeds = rates(dict(runs))
    for run in runs.values():
        run(1)
    if not np.array_equal(whole, block.run(WORDS)):
        sys.exit("the C gave wrong outputs")
    ours_db = snr_db(whole, inputs, round(frequency * 2**31) / 2**31)
    theirs_db = snr_db(real, inputs, np.angle(complex(step[0])) / np.pi)
    ours, theirs = (speed * COUNT / 1e6 for speed in speeds.values())
    print(
        f"  {ours:.0f} million samples a second at {ours_db:.0f} dB; VOLK {theirs:.0f} at {theirs_db:.0f} dB"
    )
    return ours / theirs


def main() -> int:
    missed = False
    rows = [
        ("Cortex-M4, a rotator on floats", partial(on_m4, np.float32), 1.2),
        ("Cortex-M4, a rotator on 16-bit words", partial(on_m4, np.int16), 1.2),
        ("AVX2, VOLK", on_host, 0.7),
    ]
    for label, compare, target in rows:
        ratios = [compare(frequency) for frequency in FREQUENCIES]
        missed |= geometric_mean(ratios) < target
        print(
            f"{label}: {geometric_mean(ratios):.2f}x, worst {min(ratios):.2f}x, target {target}x", flush=True
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
