"""Counts the plausible specs that are refused only because their combination is not built.

python benchmarks/path_refusals.py [COUNT] [FIRST_SEED]
"""

import random
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.path_graph_specs import graph_spec
from benchmarks.path_specs import SEEDED_CPUS, Table, path_spec
from fir2hw.api.costing import costed_analysis
from fir2hw.errors import Fir2hwError
from fir2hw.families import FAMILIES
from fir2hw.kinds.results import Request
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_c

# Each cause, with the words of its refusals. A refusal that has none of them counts as NOT_BUILT.
CAUSES = {
    "contradictory": ("clocks to leave", "every product here needs a multiplier"),
    "not built: a change at run time": (".ramp", ".reloadable"),
    "not built: feedback at several samples a clock": (
        "a recursive filter",
        "a level with a time constant takes",
        "a bank of resonators",
    ),
    "not built: a tunable FFT that is not plain": ("tunable FFT", "could not follow a change of size"),
    "not built: a faster Farrow filter": ("Farrow filter",),
}
NOT_BUILT = "not built: other"


def _kind(table: Table) -> str:
    return table.get("kind", "filter")


def _with_stage_options(spec: Table, rng: random.Random) -> None:
    """Keys that the populations leave out, since the reading has no form for them."""
    for table in spec["stage"]:
        is_last = table is spec["stage"][-1] and "outputs" not in spec
        has_complex_taps = isinstance(table.get("coefficients", [0])[0], list)
        if _kind(table) == "fft" and "direction" not in table:
            table |= {"tunable": True} if rng.random() < 0.05 else {}
            table |= {"scaling": "block"} if is_last and rng.random() < 0.1 else {}
        elif table.get("method") == "half-band" and rng.random() < 0.3:
            table["complement"] = True
        elif ("biquads" in table or has_complex_taps) and rng.random() < 0.2:
            table["reloadable"] = True
        elif _kind(table) == "gain" and table.get("tunable") and rng.random() < 0.1:
            table["ramp"] = "10 ms"
        elif table.get("method") == "cic" and "interpolate" in table and rng.random() < 0.2:
            table["rates"] = [2, 8]


def _verilog_options(spec: Table, rng: random.Random) -> Table:
    options: Table = rng.choice(
        [
            {},
            {"clocks_per_sample": rng.choice([4, 16, 100])},
            {"clock": spec["sample_rate"] * spec["input"]["channels"] * rng.choice([50, 256, 1000])},
        ]
    )
    # Only a fast converter gives several samples a clock. The highest rate that is drawn stands for one.
    if spec["sample_rate"] == 1e6 and not spec["input"]["encoding"].startswith("pdm") and rng.random() < 0.3:
        options = {"samples_per_clock": rng.choice([2, 4, 8])}
    options |= {"family": rng.choice(list(FAMILIES))} if rng.random() < 0.5 else {}
    options |= {"multipliers": "shift-add"} if rng.random() < 0.1 else {}
    options |= {"backpressure": False} if rng.random() < 0.2 else {}
    return options | rng.choice([{}] * 8 + [{"ports": "axi"}, {"ports": "axi", "user_bits": 4}])


def plausible_spec(seed: int) -> Table:
    """A row for an even seed and a graph for an odd one, for hardware or for firmware."""
    rng = random.Random(f"options {seed}")
    spec = graph_spec(seed, most_stages=4) if seed % 2 else path_spec(seed)
    spec = {key: value for key, value in spec.items() if key not in ("c", "verilog")}
    _with_stage_options(spec, rng)
    is_filtered = _kind(spec["stage"][0]) in ("filter", "iir", "chain")
    if is_filtered and not spec["input"]["encoding"].startswith("pdm") and rng.random() < 0.1:
        spec["input"]["start"] = "steady"
    if any(_kind(table) in ("filter", "iir", "chain") for table in spec["stage"]):
        spec["fixed"] |= rng.choice(
            [{}] * 8
            + [{"rounding": "half-even"}, {"rounding": "floor"}, {"coefficient_bits": 18}, {"snr_db": 60}]
        )
    if rng.random() < 0.65:
        return spec | {"verilog": _verilog_options(spec, rng)}
    return spec | {"c": {"cpu": rng.choice(SEEDED_CPUS), "optimize": rng.choice(["speed", "speed", "size"])}}


def refusal_of(spec: Table) -> str:
    """Why the spec cannot be analysed and planned for its language, or nothing if it can."""
    try:
        loaded = load_spec(spec)
        analysis = costed_analysis(
            loaded, Request(quick=True, for_hardware="verilog" in spec), for_c="c" in spec
        )
        if "c" in spec:
            emit_c(analysis.block, loaded.c)
    except Fir2hwError as error:
        return str(error)
    return ""


def main(count: int = 1000, first: int = 0) -> int:
    found: Counter[str] = Counter()
    for seed in range(first, first + count):
        if refusal := refusal_of(plausible_spec(seed)):
            cause = next(
                (name for name, texts in CAUSES.items() if any(one in refusal for one in texts)), NOT_BUILT
            )
            found[cause] += 1
            print(f"seed {seed}, {cause}: {refusal}", flush=True)
    print(f"| cause | of {count:,} specs |\n| --- | ---: |")
    for cause in (*CAUSES, NOT_BUILT):
        print(f"| {cause} | {found[cause]} |")
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
