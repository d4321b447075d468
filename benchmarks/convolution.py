"""FFT convolution beside overlap-save in single precision: python benchmarks/convolution.py [m4] [host]

The Cortex-M4's peer is built on CMSIS-DSP, and the host's on FFTW, with the needs that fir_peers.py lists. The exit
status is 1 if a target is missed.
"""

import sys
import tempfile
from functools import cache
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import fir_peers
import numpy as np
from c_mcu import COMPILERS, row
from cmsis import cmsis_flags, cmsis_sources
from cmsis_fir import libc_headers
from scipy.signal import fftconvolve

import fir2hw
from fir2hw.verification.c_target import LoadedBlock, build_block
from fir2hw.verification.emulator import Image, build_image, machine_for
from fir2hw.verification.vectors import Vector

CPU, PARTITION = "cortex-m4", 256
LENGTHS = (2048, 1000, 1500, 3000, 4096)
MOST_INSTRUCTIONS = {16: 550, 24: 1000}  # at the first of the lengths
HOST_TARGET = 0.5
_CMSIS_FILES = """
arm_rfft_fast_f32 arm_rfft_fast_init_f32 arm_cfft_f32 arm_cfft_init_f32 arm_cfft_radix8_f32
arm_bitreversal2 arm_common_tables arm_const_structs
"""


def room(length: int) -> np.ndarray:
    """Seeded noise that decays by 30 dB, with a gain of a quarter for noise."""
    taps = np.random.default_rng(length).normal(size=length) * 10 ** np.linspace(0, -1.5, length)
    return taps / (4 * np.linalg.norm(taps))


def spec_of(taps: np.ndarray, bits: int, **keys: Any) -> dict[str, Any]:
    fixed = dict.fromkeys(("input_bits", "output_bits", "coefficient_bits"), bits)
    return {"name": "work", "filter": {"coefficients": taps.tolist(), **keys}, "fixed": fixed}


@cache
def cmsis_image(compiler: str | None) -> Image:
    sources = [Path(__file__).with_suffix(".c"), *cmsis_sources(*_CMSIS_FILES.split())]
    flags = [*cmsis_flags(), "-mfpu=fpv4-sp-d16", "-mfloat-abi=softfp", "-idirafter", libc_headers()]
    sizes = [f"-DPARTITION={PARTITION}", f"-DINIT=arm_rfft_fast_init_{2 * PARTITION}_f32"]
    return build_image(CPU, sources, [*flags, *sizes], ["prepare", "convolve"], compiler)


def cmsis(image: Image, taps: np.ndarray, samples: np.ndarray) -> tuple[float, np.ndarray]:
    """Its instructions for each sample, and its outputs."""
    machine, parts = machine_for(image), np.pad(taps, (0, -len(taps) % PARTITION)).reshape(-1, PARTITION)
    bins = np.fft.rfft(parts, 2 * PARTITION)
    bins[:, 0] += 1j * bins[:, -1]
    spectra = bins[:, :-1].astype(np.complex64)
    source = machine.alloc(np.pad(samples, (PARTITION, 0)).astype(np.float32))
    target, tables = machine.alloc(4 * len(samples)), [machine.alloc(one) for one in (spectra, 0 * spectra)]
    machine.call("prepare")
    machine.instructions = 0
    for turn, at in enumerate(range(0, 4 * len(samples), 4 * PARTITION)):
        machine.call("convolve", source + at, target + at, *tables, len(parts), turn % len(parts))
    return machine.instructions / len(samples), machine.read(target, np.float32, len(samples))


def on_the_m4(length: int, bits: int) -> tuple[float, float]:
    """Prints one row, and returns our instructions and the peer's. Errors are against the taps as given."""
    taps, most = room(length), 1 << bits - 1
    samples = np.random.default_rng(0).integers(-most, most, 6 * 1024) >> 1
    exact, counts = fftconvolve(samples, taps)[: len(samples) - PARTITION], []
    with tempfile.TemporaryDirectory() as folder:
        spec = spec_of(taps, bits, structure="fft", latency=PARTITION) | {"c": {"cpu": CPU}}
        built = fir2hw.build(spec, folder, target="c", verify=False)
        block, delay = built.block, built.figures["added_delay"]
        outputs, timed = block.run(samples), 2 * PARTITION
        for compiler in COMPILERS:
            machine = machine_for(build_block(Path(folder), block, CPU, ["-O2"], compiler))
            loaded = LoadedBlock(machine, block, 64)
            loaded.check(Vector("", samples[:timed], outputs[:timed]), [64])
            counts.append(machine.instructions / timed)
    runs = [cmsis(cmsis_image(compiler), taps, samples) for compiler in COMPILERS]
    peer, theirs = min(runs, key=lambda run: run[0])
    direct = fir2hw.analyze(spec_of(taps, bits)).block.run(samples)
    ratios = [-fir_peers.error_db(one, exact) for one in (outputs[delay:], direct, theirs)]
    ours = min(counts)
    row(
        f"{length:,}",
        str(bits),
        f"{ours:.0f}",
        f"{peer:.0f}",
        f"{peer / ours:.2f}×",
        *(f"{x:.1f}" for x in ratios),
    )
    return ours, peer


def m4() -> bool:
    row("taps", "bits", "fir2hw", "CMSIS-DSP", "ratio", "SNR in dB", "the direct form's", "the peer's")
    row(*["---:"] * 8)
    is_met = True
    for bits, most in MOST_INSTRUCTIONS.items():
        counts = [on_the_m4(length, bits) for length in LENGTHS]
        ratios = [peer / ours for ours, peer in counts]
        row("mean", str(bits), "", "", f"{geometric_mean(ratios):.2f}×, worst {min(ratios):.2f}×", "", "", "")
        is_met &= counts[0][0] <= most
    return is_met


def host() -> bool:
    specs = [spec_of(room(length), bits, structure="fft") for bits in (16, 24) for length in LENGTHS]
    return fir_peers.compare_all([(specs, HOST_TARGET)])


if __name__ == "__main__":
    results = [part() for part in (m4, host) if part.__name__ in sys.argv or len(sys.argv) == 1]
    sys.exit(not all(results))
