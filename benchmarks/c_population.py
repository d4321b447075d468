"""What a user gets from a spec, beside CMSIS-DSP: python benchmarks/c_population.py [CPU ...]

Seeded lowpass specs, given by bands at the default widths, go through `fir2hw.build` with [c] cpu set. The peer
gets the shortest floating-point filter for the same bands, rounded to Q15, whether or not that still meets them.
Each side takes the better of gcc and clang 19. The exit status is 1 if a target is missed.
"""

import math
import random
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from c_mcu import COMPILERS
from cmsis_fir import peer

import fir2hw
from fir2hw.verification.c_cost import measure

SPECS = 32
# The least ratio to the peer: of the geometric mean, and of the worst case.
TARGETS = {"cortex-m4": (1.8, 1.5), "cortex-m0plus": (2.7, 1.6), "cortex-m55": (1.3, 0.0)}


def population() -> list[dict[str, Any]]:
    """Lengths rise geometrically from 15 to 600. Each four are of both phases, with and without decimation."""
    rng, specs = random.Random(17), []
    for index in range(SPECS):
        length = 15 * 40 ** (index / (SPECS - 1))
        is_minimum = index % 2 == 1
        down = rng.choice([k for k in (2, 3, 4, 5, 6, 8) if k <= max(length / 9, 2)]) if index % 4 > 1 else 1
        attenuation, ripple = rng.uniform(40, 50 if length < 30 else 80), rng.choice([0.1, 0.2, 0.5, 1.0])
        decibels = (attenuation - 20 * math.log10(ripple / 17.4)) / 2
        gap = (decibels - 13) / (7.3 * length) * (0.82 if is_minimum else 1)  # Kaiser's estimate
        stop = 1 / down if down > 1 else rng.uniform(gap + 0.05, 0.7)
        bands = [
            {"from": 0, "to": round(stop - gap, 5), "gain": 1, "ripple_db": ripple},
            {"from": round(stop, 5), "to": 1, "attenuation_db": round(attenuation)},
        ]
        table = {"bands": bands, "decimate": down, "phase": "minimum" if is_minimum else "linear"}
        specs.append({"name": "work", "filter": table})
    return specs


def compare(spec: dict[str, Any], taps: Any, cpu: str) -> dict[str, float]:
    """The peer's decimators take whole periods, so both sides get the most of those that fit 64 inputs."""
    down = spec["filter"]["decimate"]
    size = 64 // down * down
    with tempfile.TemporaryDirectory() as folder:
        built = fir2hw.build(spec | {"c": {"cpu": cpu}}, folder, target="c", verify=False)
        if not built.meets_spec:
            sys.exit(f"this spec is not met: {spec}")
        costs = [
            measure(Path(folder), built.block, cpu, size, compiler=one, singly=False) for one in COMPILERS
        ]
    ours = min(costs, key=lambda cost: cost.instructions_per_output)
    counts = [peer(taps, cpu, size, fast=cpu != "cortex-m55", down=down, compiler=one) for one in COMPILERS]
    theirs = min(counts, key=lambda count: count.instructions)
    ratios = {"instructions": theirs.instructions / ours.instructions_per_output}
    if theirs.cycles and ours.cycles_per_output:
        ratios["cycles"] = theirs.cycles / ours.cycles_per_output
    print(
        f"{cpu:14} {len(taps):4} taps, {spec['filter']['phase']:7} /{down}: {ours.instructions_per_output:7.1f} with "
        f"{len(built.block.coefficients):3} taps in Q{built.block.fraction_bits}, {ours.flash_bytes:5} B; "
        f"peer {theirs.instructions:7.1f}, {theirs.flash:5} B; {ratios['instructions']:.2f}x",
        flush=True,
    )
    return ratios | {"flash": ours.flash_bytes, "peer's flash": theirs.flash}


def main(cpus: list[str]) -> int:
    specs = population()
    designs = [fir2hw.design(spec).coefficients for spec in specs]
    table = [
        "| core | fewer instructions | worst | target | fewer cycles | worst | flash, ours / its |",
        "|" + " --- |" * 7,
    ]
    missed = False
    for cpu in cpus:
        results = [compare(spec, taps, cpu) for spec, taps in zip(specs, designs, strict=True)]
        means = {key: geometric_mean(result[key] for result in results) for key in results[0]}
        worst = {key: min(result[key] for result in results) for key in results[0]}
        mean_target, worst_target = TARGETS[cpu]
        is_met = means["instructions"] >= mean_target and worst["instructions"] >= worst_target
        missed |= not is_met
        goal = f"{mean_target}×" + f", worst {worst_target}×" * bool(worst_target)
        cells = [
            cpu,
            f"{means['instructions']:.2f}×",
            f"{worst['instructions']:.2f}×",
            f"{goal}: {'met' if is_met else 'MISSED'}",
        ]
        cells += [f"{each['cycles']:.2f}×" if "cycles" in each else "" for each in (means, worst)]
        cells.append(" / ".join(f"{means[key]:,.0f} B" for key in ("flash", "peer's flash")))
        table.append(f"| {' | '.join(cells)} |")
    print("", *table, sep="\n")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(TARGETS)))
