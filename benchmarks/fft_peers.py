"""Seeded transforms beside CMSIS-DSP and FFTW: python benchmarks/fft_peers.py [ROW ...]

Cortex-M rows count instructions, and the others take CPU time on this machine's AVX2. Each side has the better of gcc
and clang. It needs Debian's libfftw3-dev. The exit status is 1 if a target is missed.
"""

import ctypes
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from c_host import COUNT, rates, timed
from c_mcu import row
from cmsis import cmsis_flags, cmsis_sources
from cmsis_fir import libc_headers
from fir_peers import aligned

import fir2hw
from fir2hw.verification.c_target import LoadedBlock, build_block
from fir2hw.verification.emulator import Image, build_image, machine_for
from fir2hw.verification.vectors import Vector

_CMSIS_FILES = """
arm_rfft_q arm_rfft_init_q arm_cfft_q arm_cfft_init_q arm_cfft_radix4_q arm_cmplx_mag_q arm_shift_q arm_sqrt_q
"""
_CMSIS_TABLES = "arm_bitreversal arm_bitreversal2 arm_common_tables arm_const_structs arm_mve_tables"


class Result(NamedTuple):
    """Costs in instructions or nanoseconds, and SQNR against float64."""

    work: str
    ours: float
    peer: float
    our_db: float
    peer_db: float


def sqnr_db(got: np.ndarray, exact: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(exact**2) / np.sum((got - exact) ** 2)))


def uniform(bits: int, count: int) -> np.ndarray:
    most = int(0.7 * 2 ** (bits - 1))
    return np.random.default_rng(0).integers(-most, most, count)


def population(bits: int, least_bits: int) -> Iterator[tuple[int, int]]:
    """Sizes and widths: the row's own first, and then each other size at a seeded width."""
    rng = random.Random(bits)
    yield 1024, bits
    for size in (256, 512, 2048, 4096):
        yield size, rng.choice([bits, rng.randint(least_bits, bits)])


def widths(bits: int) -> dict[str, int]:
    return dict.fromkeys(("input_bits", "output_bits", "twiddle_bits"), bits)


@cache
def cmsis_images(cpu: str, point: int) -> list[Image]:
    files = [f"{name}{point}" for name in _CMSIS_FILES.split()] + _CMSIS_TABLES.split()
    sources = cmsis_sources(*dict.fromkeys([*files, "arm_sqrt_q31"]))
    kept = [f"arm_{name}_q{point}" for name in ("rfft", "rfft_init", "cmplx_mag")]
    others = {None: ["-flax-vector-conversions"], "clang": ["-idirafter", libc_headers()]}
    return [
        build_image(cpu, sources, [*cmsis_flags(level), *flags], kept, compiler)
        for compiler, flags in others.items()
        for level in ("-O2", "-O3")
    ]


def cmsis(image: Image, samples: np.ndarray, word: int, output: str) -> tuple[int, np.ndarray]:
    """Its instructions, and its outputs at the scale of ours."""
    machine, dtype, size = machine_for(image), f"<i{word // 8}", len(samples)
    instance, frame, bins = (
        machine.alloc(64),
        machine.alloc(samples.astype(dtype)),
        machine.alloc(8 * size + 64),
    )
    machine.call(f"arm_rfft_init_q{word - 1}", instance, size, 0, 1)
    machine.instructions = 0
    machine.call(f"arm_rfft_q{word - 1}", instance, frame, bins)
    if output == "complex":
        return machine.instructions, machine.read(bins, dtype, size + 2).astype(float)
    machine.call(f"arm_cmplx_mag_q{word - 1}", bins, frame, size // 2 + 1)
    return machine.instructions, 2.0 * machine.read(frame, dtype, size // 2 + 1)


def on_cortex(cpu: str, word: int, output: str = "complex") -> Iterator[Result]:
    """The peer has only the whole word, and gets the same samples at its top."""
    for size, bits in population(word, word * 3 // 4):
        spec = {"name": "work", "input": {"type": "real"}, "fft": {"size": size, "output": output}}
        spec |= {"fixed": widths(word) | {"input_bits": bits}, "c": {"cpu": cpu}}
        samples, counts = uniform(bits, size), []
        with tempfile.TemporaryDirectory() as folder:
            block = fir2hw.build(spec, folder, target="c", verify=False).block
            vector = Vector("", samples, block.stream().push(samples))
            for compiler in (None, "clang"):
                machine = machine_for(build_block(Path(folder), block, cpu, ["-O2"], compiler))
                LoadedBlock(machine, block, size).check(vector, [size])
                counts.append(machine.instructions)
        samples = samples << word - bits
        bins = np.fft.rfft(samples) / size
        exact = bins.view(float) if output == "complex" else abs(bins)
        runs = [cmsis(image, samples, word, output) for image in cmsis_images(cpu, word - 1)]
        # A build that gives wrong bins is no peer.
        count, theirs = min((run for run in runs if sqnr_db(run[1], exact) > 20), key=lambda run: run[0])
        qualities = sqnr_db(vector.outputs, exact), sqnr_db(theirs, exact)
        yield Result(f"{size} points, {bits}-bit input", min(counts), count, *qualities)


def on_host(work: str, spec: dict[str, Any], size: int, length: int = 0) -> Result:
    """An FFT of `size` points, or with a `length` of taps a channelizer."""
    with tempfile.TemporaryDirectory() as scratch:
        built = fir2hw.build(spec | {"name": "work"}, Path(scratch, "build"), target="c", verify=False)
        block, source, libraries = built.block, built.folder / "c", []
        for compiler in ("gcc", "clang"):
            common = [compiler, "-march=native", "-fPIC", f"-I{source}", f"-DSIZE={size}", f"-DTAPS={length}"]
            ours, library = Path(scratch, "work.o"), Path(scratch, f"{compiler}.so")
            subprocess.run([*common, "-O2", "-c", source / "work.c", "-o", ours], check=True)
            files = [Path(__file__).with_suffix(".c"), ours, "-lfftw3f"]
            subprocess.run([*common, "-O3", "-shared", "-o", library, *files], check=True)
            libraries.append(ctypes.CDLL(str(library)))
    count, word = COUNT if length else 2 * size, np.int32 if block.input_bits > 16 else np.int16
    samples = uniform(block.input_bits, count)
    points, taps = samples.astype(float).view(complex), np.zeros(size)
    exact, history, turn = np.fft.fft(points) / size, 0, np.ones(size) / size
    if length:
        # The peer's frames start one sample late, so its channels are turned by constants.
        taps, history = np.array(block.coefficients[::-1]) / 2**block.fraction_bits, length - 1
        frames = np.lib.stride_tricks.sliding_window_view(np.pad(points, (history, 0)), length)[::size]
        turn = np.exp(-2j * np.pi * np.arange(size) / size)
        exact = np.fft.fft((frames * taps).reshape(len(frames), -1, size).sum(axis=1)) * turn
    floats = [aligned(x.astype(np.float32)) for x in (np.repeat(taps, 2), np.pad(samples, (2 * history, 0)))]
    whole, real = aligned(np.zeros(count, word)), aligned(np.zeros(count, np.float32))
    inputs, runs = aligned(samples.astype(word)), {}
    for number, loops in enumerate(libraries):
        runs[f"ours{number}"] = timed(loops, "run_ours", inputs, whole)
        runs[f"peer{number}"] = timed(loops, "run_peer", *floats, real)
    for run in runs.values():
        run(1)
        if not np.array_equal(whole, block.stream().push(samples)):
            sys.exit(f"fir2hw gave wrong outputs for {spec}")
    theirs = (real.astype(float).view(complex).reshape(-1, size) * turn).ravel().view(float)
    qualities = [sqnr_db(got, exact.ravel().view(float)) for got in (whole, theirs)]
    speeds = rates(runs)
    times = [2e9 * size / count / max(speeds[f"{side}0"], speeds[f"{side}1"]) for side in ("ours", "peer")]
    return Result(work, times[0], times[1], *qualities)


def host_transforms(most_bits: int, least_bits: int) -> Iterator[Result]:
    for size, bits in population(most_bits, least_bits):
        yield on_host(f"{size} points, {bits} bits", {"fft": {"size": size}, "fixed": widths(bits)}, size)


def channelizers() -> Iterator[Result]:
    for count, depth in ((64, 8), (128, 6), (256, 4), (64, 12)):
        bands = [{"from": 0, "to": 0.576 / count, "gain": 1}, {"from": 1.4208 / count, "to": 1, "gain": 0}]
        spec = {"channelizer": {"count": count, "taps": count * depth, "bands": bands}}
        yield on_host(f"{count} channels, {count * depth} taps", spec, count, count * depth)


ROWS: dict[str, tuple[Callable[[], Iterator[Result]], float]] = {
    "m55-16": (partial(on_cortex, "cortex-m55", 16), 0.8),
    "m55-32": (partial(on_cortex, "cortex-m55", 32), 0.8),
    "m4-32": (partial(on_cortex, "cortex-m4", 32), 1.0),
    "m4-magnitudes": (partial(on_cortex, "cortex-m4", 32, "magnitude"), 1.0),
    "avx2-16": (partial(host_transforms, 16, 12), 1.0),
    "avx2-24": (partial(host_transforms, 24, 18), 0.4),
    "channelizer": (channelizers, 0.7),
}


def main() -> int:
    row("row", "work", "fir2hw", "peer", "ratio", "SQNR in dB, ours / its")
    row(*["---"] * 6)
    is_met = True
    for name in sys.argv[1:] or ROWS:
        (results, target), ratios = ROWS[name], []
        for one in results():
            if min(one.our_db, one.peer_db) < 20:
                sys.exit(f"some outputs are wrong: {one}")
            ratios.append(one.peer / one.ours)
            costs = f"{one.ours:,.0f}", f"{one.peer:,.0f}", f"{ratios[-1]:.2f}×"
            row(name, one.work, *costs, f"{one.our_db:.1f} / {one.peer_db:.1f}")
        mean = geometric_mean(ratios)
        verdict = f"target {target}×: {'met' if mean >= target else 'MISSED'}"
        row(name, "geometric mean", "", verdict, f"{mean:.2f}×, worst {min(ratios):.2f}×", "")
        is_met &= mean >= target
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
