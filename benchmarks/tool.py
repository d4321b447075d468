"""The tool's own speed, each as a ratio of processor times in one run: python benchmarks/tool.py [--release]"""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import firwin, upfirdn

import fir2hw

RELEASE = "47bb515"

# About a thousand taps on one multiplier, which takes millions of clocks to simulate.
AUDIO = """sample_rate = "48 kHz"
[filter]
bands = [{ from = 0, to = 1000, gain = 1, ripple_db = 0.1 }, { from = 1150, to = 24000, attenuation_db = 70 }]
[fixed]
coefficient_bits = 18
[verilog]
clock = "50 MHz"
"""


def least_time(work: Callable[[], object], repeats: int) -> float:
    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    times = []
    for _ in range(repeats):
        start = used()
        work()
        times.append(used() - start)
    return min(times)


def python(*arguments: str, folder: Path | None = None) -> Callable[[], object]:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return lambda: subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=environment, cwd=folder
    )


def show(work: str, ours: float, peer: float, against: str, target: float) -> None:
    print(f"{work}: {ours:.3f} s, {ours / peer:.2f}x {against} (target {target:g}x)", flush=True)


def build_time(length: int, clocks: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        taps = f"{scratch}/taps.txt"
        np.savetxt(taps, firwin(length, 0.2113))
        flags = ["-o", f"{scratch}/out", "--set", f"verilog.clocks_per_sample={clocks}"]
        return least_time(python("-m", "fir2hw", "build", taps, *flags), 1)


def audio_build_time(*flags: str) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "audio.toml").write_text(AUDIO)
        return least_time(
            python("-m", "fir2hw", "build", f"{scratch}/audio.toml", "-o", f"{scratch}/out", *flags), 1
        )


def beside_the_release() -> None:
    """Unverified builds of two examples, by this tree and by the release in turn, each from compiled modules."""
    root = Path(__file__).resolve().parent.parent
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "fir2hw", "templates"], cwd=root, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
        for tree in (root, Path(scratch)):
            compileall.compile_dir(tree / "fir2hw", quiet=1)
        for example, target in (("voice", 0.6), ("sensor_spectrum", 0.35)):
            build = ["-m", "fir2hw", "build", f"{root}/examples/{example}.toml", "--no-verify", "-o"]
            times = [
                [
                    least_time(python(*build, f"{scratch}/{example}{turn}{tree.name}", folder=tree), 1)
                    for tree in (root, Path(scratch))
                ]
                for turn in range(3)
            ]
            ours, theirs = np.min(times, axis=0)
            show(f"build --no-verify, {example}.toml", ours, theirs, f"release {RELEASE}", target)


if __name__ == "__main__":
    beside_the_release()
    if "--release" in sys.argv:
        sys.exit()
    numpy_time = least_time(python("-c", "import numpy"), 9)
    show("--help", least_time(python("-m", "fir2hw", "--help"), 9), numpy_time, "importing numpy", 2)

    taps, minute = firwin(255, 0.2113), np.random.default_rng(0).integers(-32768, 32768, 60 * 48000)
    block, floats = fir2hw.analyze({"filter": {"coefficients": taps}}).block, minute.astype(float)
    peer = least_time(lambda: upfirdn(taps, floats), 3)
    show(
        "the model, a minute of audio, 255 taps", least_time(lambda: block.run(minute), 3), peer, "upfirdn", 2
    )

    checked, unchecked = (audio_build_time(*flags) for flags in ([], ["--no-verify"]))
    show("a verified build of a long audio filter", checked, unchecked, "--no-verify", 6)

    for clocks in (1, 64):
        times = {length: build_time(length, clocks) for length in (25, 251, 2501)}
        for short, long in ((25, 251), (251, 2501)):
            work = f"a verified build of {long} taps, {clocks} clocks a sample"
            show(work, times[long], times[short], f"{short} taps", 15)
