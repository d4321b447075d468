"""Seeded 16-bit filters on RISC-V with 128-bit vectors: the tuned path beside the same file's plain C."""

import random
import tempfile
from statistics import geometric_mean
from typing import Any

import fir2hw

RECORDED_PEER = 17.6  # NMSIS's fast FIR at 64 taps, which comes in no package


def seeded_spec(seed: int) -> dict[str, Any]:
    rng = random.Random(seed)
    table = {"type": "lowpass", "cutoff": rng.uniform(0.1, 0.8), "taps": round(2 ** rng.uniform(4, 8))}
    return {"filter": table, "input": {"channels": rng.choice([1, 1, 2])}}


def instructions(spec: dict[str, Any]) -> tuple[float, float]:
    """For each output, tuned and plain."""
    with tempfile.TemporaryDirectory() as folder:
        built = fir2hw.build(spec | {"c": {"cpu": "rv64gcv"}}, folder, target="c", verify=False)
        plain = fir2hw.bench(folder, flags="-O2 -DFIR2HW_PORTABLE")
    return built.figures["c"]["cost"]["instructions_per_output"], plain.instructions_per_output


def main() -> None:
    tuned, plain = instructions({"filter": {"type": "lowpass", "cutoff": 0.3, "taps": 64}})
    print(f"64 taps: {tuned:.1f} tuned, {plain:.1f} plain; NMSIS over ours is {RECORDED_PEER / tuned:.2f}")
    ratios = []
    for spec in map(seeded_spec, range(20)):
        tuned, plain = instructions(spec)
        ratios.append(plain / tuned)
        print(
            f"{spec['filter']['taps']:3} taps, {spec['input']['channels']} channels: {tuned:.1f}, {plain:.1f}"
        )
    print(f"plain over tuned: {geometric_mean(ratios):.2f}, and {min(ratios):.2f} at worst")


if __name__ == "__main__":
    main()
