"""`fir2hw run` on signals of growing length: time must grow in step, and memory not at all.

python benchmarks/run_signal.py [--minutes 1 10 60] [--engines model c] [--formats wav npy txt]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "voice.toml"
FIR2HW = [sys.executable, "-c", "import sys, fir2hw.cli; sys.exit(fir2hw.cli.main())"]
# In a process of its own: a child's peak memory starts from that of its parent.
MAKE_NOISE = """
import sys, numpy, pathlib
from fir2hw.files.signals.output import Output, signal_writer
path, seconds = pathlib.Path(sys.argv[1]), int(sys.argv[2])
second = numpy.random.default_rng(0).integers(-8000, 8000, (48000, 1))
with path.open("wb") as file:
    writer = signal_writer([file], Output(path, 1, 16, 15, 48000))
    for _ in range(seconds):
        writer.write(second)
    writer.finish()
"""


def measured(command: list[str | Path]) -> tuple[float, float]:
    """Seconds of CPU, with the programs that it starts, and the largest resident size among them in MiB."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command[3:]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--minutes", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--engines", nargs="+", default=["model", "c"])
    parser.add_argument("--formats", nargs="+", default=["wav", "npy", "txt"])
    args = parser.parse_args()
    print(
        "| format | engine | minutes | CPU (s) | ratio | ratio, start-up aside | peak memory (MiB) | ratio |"
    )
    print("| --- | --- | --: | --: | --: | --: | --: | --: |")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CACHE_HOME"] = scratch
        build = Path(scratch, "build")
        subprocess.run(
            [*FIR2HW, "build", EXAMPLE, "-o", build, "--no-verify"], check=True, stdout=subprocess.DEVNULL
        )
        for suffix in args.formats:
            source, output = Path(scratch, f"in.{suffix}"), Path(scratch, f"out.{suffix}")
            results: dict[str, list[tuple[float, float]]] = {engine: [] for engine in args.engines}
            for seconds in [1, *(60 * minutes for minutes in args.minutes)]:
                subprocess.run([sys.executable, "-c", MAKE_NOISE, source, str(seconds)], check=True)
                for engine, found in results.items():
                    found.append(
                        measured([*FIR2HW, "run", build, "-i", source, "-o", output, "--engine", engine])
                    )
                    output.unlink()
            for engine, ((start_up, _), *found) in results.items():
                first_time, first_memory = found[0]
                for minutes, (time, memory) in zip(args.minutes, found, strict=True):
                    net = (time - start_up) / max(first_time - start_up, 1e-3)
                    times = f"{time:.2f} | {time / first_time:.1f} | {net:.1f}"
                    print(
                        f"| {suffix} | {engine} | {minutes} | {times} | {memory:.0f} | {memory / first_memory:.2f} |"
                    )


if __name__ == "__main__":
    main()
