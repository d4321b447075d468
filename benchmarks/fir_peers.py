"""Wide, decimating and resampling filters on this machine, beside VOLK, FFTW and soxr: python benchmarks/fir_peers.py

It needs gcc, a core with AVX2, and Debian's libvolk2-dev, libfftw3-dev and libsoxr-dev. The peers work in single
precision. Each figure is the best of several turns, by CPU time. The exit status is 1 if a target is missed.
"""

import ctypes
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from c_host import COUNT, rates, timed
from c_mcu import row
from scipy.signal import lfilter

import fir2hw

Spec = dict[str, Any]
Runs = dict[str, Callable[[int], object]]
FLAGS = ["-O2", "-march=native", "-fPIC", "-shared"]


def wide_filters() -> Iterator[Spec]:
    rng, fixed = random.Random(31), dict.fromkeys(("input_bits", "output_bits", "coefficient_bits"), 24)
    for taps in (64, 32, 47, 85, 128):
        cutoff = 0.3 if taps == 64 else rng.uniform(0.1, 0.6)
        yield {"filter": {"type": "lowpass", "cutoff": cutoff, "taps": taps}, "fixed": fixed}


def decimators() -> Iterator[Spec]:
    for taps, down in ((128, 8), (63, 4), (100, 8), (200, 10), (256, 16)):
        table = {"type": "lowpass", "cutoff": 0.8 / down, "taps": taps, "decimate": down}
        yield {"input": {"type": "complex"}, "filter": table}


def resamplers() -> Iterator[Spec]:
    for rate, to, edge in ((44100, 48000, 20000), (48000, 44100, 20000), (32000, 48000, 14000)):
        table = {"to": to, "passband": edge, "ripple_db": 0.1, "attenuation_db": 96}
        yield {"sample_rate": rate, "resampler": table}


def aligned(values: np.ndarray) -> np.ndarray:
    """A copy on a 64-byte boundary, as VOLK wants its arrays."""
    room = np.zeros(values.nbytes + 64, np.uint8)
    copy = room[-room.ctypes.data % 64 :][: values.nbytes].view(values.dtype)
    copy[:] = values
    return copy


def error_db(got: np.ndarray, wanted: np.ndarray) -> float:
    return float(10 * np.log10(np.mean((got[: len(wanted)] - wanted) ** 2) / np.mean(wanted**2)))


def compare(spec: Spec) -> float:
    """Prints one row, and returns the best peer's time over ours."""
    table, parts = spec.get("filter", {}), 2 if "input" in spec else 1
    length, down = table.get("taps", len(table.get("coefficients", [1]))), table.get("decimate", 1)
    size = max(1 << (8 * length - 1).bit_length(), 512)
    with tempfile.TemporaryDirectory() as scratch:
        built = fir2hw.build(spec | {"name": "work"}, Path(scratch, "build"), target="c", verify=False)
        source, library = built.folder / "c", Path(scratch, "work.so")
        defines = [f"-DTAPS={length}", f"-DDOWN={down}", f"-DPARTS={parts}", f"-DSIZE={size}", f"-I{source}"]
        files = [source / "work.c", Path(__file__).with_suffix(".c"), "-lvolk", "-lfftw3f", "-lsoxr"]
        subprocess.run(["gcc", *FLAGS, *defines, "-o", library, *files], check=True)
        loops, block = ctypes.CDLL(str(library)), built.block
    word, most = np.int32 if block.input_bits > 16 else np.int16, 1 << block.input_bits - 2
    samples = np.random.default_rng(0).integers(-most, most, COUNT).astype(word)
    whole, real = np.zeros(4 * COUNT, word), aligned(np.zeros(4 * COUNT + size, np.float32))
    padded = aligned(np.pad(samples, (parts * (length - 1), size)).astype(np.float32))
    runs: Runs = {"fir2hw": timed(loops, "run_ours", samples, whole)}
    runs["fir2hw"](1)
    wanted = block.run(samples.reshape(-1, parts) if parts > 1 else samples).ravel()
    if not np.array_equal(whole[: len(wanted)], wanted):
        sys.exit(f"fir2hw gave wrong outputs for {spec}")
    errors = {}
    if table:
        taps = np.array(block.coefficients) / 2**block.fraction_bits
        ideal = lfilter(taps, 1, samples.reshape(-1, parts), axis=0)[::down].ravel()
        reverse, response = (
            aligned(taps[::-1].astype(np.float32)),
            aligned((np.fft.rfft(taps, size) / size).astype(np.complex64)),
        )
        runs["VOLK"] = timed(loops, "run_volk", reverse, padded, real)
        if down == 1:
            runs["FFTW"] = timed(loops, "run_fftw", response, padded, real)
        undelayed = whole[built.figures.get("added_delay", 0) :]
        for label, run in runs.items():
            run(1)
            errors[label] = error_db(undelayed if label == "fir2hw" else real, ideal[: COUNT // 2 // down])
        if max(errors.values()) > -60:
            sys.exit(f"some outputs are wrong for {spec}: {errors}")
        work = f"{length} taps, {block.input_bits} bits" + (f", I and Q ÷{down}" if parts > 1 else "")
    else:
        hertz = np.array([spec["sample_rate"], spec["resampler"]["to"], spec["resampler"]["passband"]], float)
        runs["soxr"] = timed(loops, "run_soxr", hertz, padded, real)
        work = f"{hertz[0] / 1000:g} to {hertz[1] / 1000:g} kHz"
    speeds = {label: speed * COUNT / parts / 1e6 for label, speed in rates(runs).items()}
    ours = speeds.pop("fir2hw")
    best = max(speeds, key=lambda label: speeds[label])
    accuracy = f"{errors['fir2hw']:.0f} / {errors[best]:.0f}" if errors else ""
    row(work, f"{ours:.0f}", f"{best}: {speeds[best]:.0f}", f"{ours / speeds[best]:.2f}×", accuracy)
    return ours / speeds[best]


def compare_all(populations: list[tuple[Iterable[Spec], float]]) -> bool:
    """Prints the table, and says whether each population meets its target."""
    row("work", "fir2hw, million inputs a second", "best peer", "ratio", "error in dB, ours / its")
    row(*["---"] * 5)
    is_met = True
    for population, target in populations:
        ratios = [compare(spec) for spec in population]
        mean = geometric_mean(ratios)
        verdict = f"target {target}×: {'met' if mean >= target else 'MISSED'}"
        row("geometric mean", "", verdict, f"{mean:.2f}×, worst {min(ratios):.2f}×", "")
        is_met &= mean >= target
    return is_met


if __name__ == "__main__":
    sys.exit(not compare_all([(wide_filters(), 1.0), (decimators(), 2.0), (resamplers(), 1.5)]))
