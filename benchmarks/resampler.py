"""The generated resampler beside libsamplerate on this machine: python benchmarks/resampler.py

A peer's passband and rejection are measured with sines, and fir2hw is then asked for the same. Times are CPU time,
the least of several runs. The exit status is 1 if fir2hw is anywhere less than twice as fast.

SpeexDSP's fixed-point build is in no package. Its recorded rows were measured with this script's functions, at
-march=native.
"""

import ctypes
import ctypes.util
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fir2hw
from fir2hw.verification.toolchain import find_c_compiler

RATES = [(44100, 48000), (48000, 44100), (48000, 16000), (44100, 48001)]
LEVEL, RIPPLE_DB, TARGET = 30000, 0.1, 2
HEADING = (
    "| rates | peer | passband | rejection, its / ours | ns an output, its / ours | ratio |\n|" + " --- |" * 6
)

# Takes 16-bit samples from a fresh state, and gives the outputs and the seconds that the resampler itself took.
Resample = Callable[[np.ndarray], tuple[np.ndarray, float]]


def pointer(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def ours(rate: int, to: int, passband: float, attenuation_db: float, folder: Path) -> Resample:
    goal = {"to": to, "passband": passband, "ripple_db": RIPPLE_DB, "attenuation_db": attenuation_db}
    fir2hw.build({"name": "work", "sample_rate": rate, "resampler": goal}, folder, verify=False)
    flags = ["-O2", "-march=native", "-shared", "-fPIC", "-o", folder / "work.so"]
    subprocess.run([*(find_c_compiler() or ["cc"]), *flags, folder / "c" / "work.c"], check=True)
    library, state = ctypes.CDLL(str(folder / "work.so")), np.zeros(2**16, dtype=np.int64)
    library.work_process.restype = ctypes.c_size_t

    def resample(samples: np.ndarray) -> tuple[np.ndarray, float]:
        outputs = np.ones(2 * len(samples) * to // rate + 64, dtype=np.int16)
        library.work_init(pointer(state))
        start = time.process_time()
        count = library.work_process(
            pointer(state), pointer(samples), pointer(outputs), ctypes.c_size_t(len(samples))
        )
        return outputs[:count], time.process_time() - start

    return resample


class SrcData(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_void_p) for name in ("data_in", "data_out")),
        *((name, ctypes.c_long) for name in ("frames_in", "frames_out", "used", "made")),
        ("end_of_input", ctypes.c_int),
        ("ratio", ctypes.c_double),
    ]


def libsamplerate(rate: int, to: int) -> Resample:
    """Its fastest sinc converter. It works in floats, and the conversions are not timed."""
    library, sinc_fastest = ctypes.CDLL(ctypes.util.find_library("samplerate") or "libsamplerate.so.0"), 2

    def resample(samples: np.ndarray) -> tuple[np.ndarray, float]:
        inputs, outputs = (
            samples.astype(np.float32),
            np.ones(len(samples) * to // rate + 64, dtype=np.float32),
        )
        data = SrcData(pointer(inputs), pointer(outputs), len(inputs), len(outputs), 0, 0, 0, to / rate)
        start = time.process_time()
        if library.src_simple(ctypes.byref(data), sinc_fastest, 1):
            sys.exit("libsamplerate failed")
        return np.rint(outputs[: data.made]), time.process_time() - start

    return resample


def through(resample: Resample, rate: int, to: int, hertz: float) -> tuple[float, float]:
    """A sine's gain, and the level of all that is not that sine, in dB."""
    sine = np.rint(LEVEL * np.sin(2 * np.pi * hertz / rate * np.arange(6000 * rate // min(rate, to))))
    outputs = resample(sine.astype(np.int16))[0][1000:-500] / LEVEL
    angles = 2 * np.pi * hertz / to * np.arange(len(outputs))
    model = np.column_stack([np.cos(angles), np.sin(angles)]) * (hertz < to / 2)
    fit = np.linalg.lstsq(model, outputs, rcond=None)[0]
    return 10 * math.log10(fit @ fit + 1e-30), 10 * math.log10(
        2 * np.mean((outputs - model @ fit) ** 2) + 1e-30
    )


def passband_of(resample: Resample, rate: int, to: int) -> float:
    edges = np.arange(0.2, 0.495, 0.005) * min(rate, to)
    return float(max(edge for edge in edges if through(resample, rate, to, edge + 1.3)[0] > -RIPPLE_DB))


def rejection_of(resample: Resample, rate: int, to: int, passband: float) -> float:
    """The worst over the passband, and over what would alias into it. It includes the noise of 16 bits."""
    tones = [*np.linspace(0.02, 1, 40) * passband, *np.linspace(to - passband, to + passband, 60)]
    return -max(through(resample, rate, to, hertz - 0.7)[1] for hertz in tones if hertz <= rate / 2)


def compare(name: str, peer: Resample, rate: int, to: int) -> float:
    """Prints a row, and gives the ratio of the speeds."""
    passband = passband_of(peer, rate, to)
    rejection = rejection_of(peer, rate, to, passband)
    samples = np.random.default_rng(0).integers(-8000, 8000, 200_000).astype(np.int16)
    with tempfile.TemporaryDirectory() as scratch:
        for extra in (0, 6, 12):  # near 16 bits' own noise, the filter must leave room for that
            mine = ours(rate, to, passband, round(rejection, 1) + extra, Path(scratch) / str(extra))
            if (reached := rejection_of(mine, rate, to, passband)) > rejection - 0.5:
                break
        runs = [[each(samples) for each in (peer, mine)] for _ in range(15)]
        its, own = (1e9 * min(run[k][1] / len(run[k][0]) for run in runs) for k in (0, 1))
        levels = f"{rejection:.1f} / {reached:.1f} dB"
    cells = [
        f"{rate} to {to}",
        name,
        f"{passband / 1000:.1f} kHz",
        levels,
        f"{its:.1f} / {own:.1f}",
        f"{its / own:.1f}×",
    ]
    print("| " + " | ".join(cells) + " |", flush=True)
    return its / own


def main() -> int:
    print(HEADING)
    return int(
        min(compare("libsamplerate, fastest sinc", libsamplerate(*rates), *rates) for rates in RATES) < TARGET
    )


if __name__ == "__main__":
    sys.exit(main())
