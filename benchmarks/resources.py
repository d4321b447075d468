"""The estimated `resources` against `synth`, on seeded pipelines.

    python benchmarks/resources.py [FAMILY ...] [--first SEED] [--count N] [--each]

What `synth` measured is kept in build/synthesis.json by the hash of the Verilog, so only a core that has changed is
synthesized again. The model's constants were fitted to seeds from 100 up, which leaves the default ones to judge it.
"""

import argparse
import json
import statistics
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.recorded import code_digest
from benchmarks.resource_specs import small_pipeline
from fir2hw.errors import SpecNotMetError
from fir2hw.families import FAMILIES
from fir2hw.pipeline.lowering import emit_verilog, resources_of
from fir2hw.verification import synthesis

CACHE = Path(__file__).parents[1] / "build" / "synthesis.json"
EXACT, CLOSE = ("dsps", "brams"), ("flip_flops", "luts", "fmax_mhz")
Figures = dict[str, Any]


def synthesized(text: str, family: str) -> Figures:
    with tempfile.TemporaryDirectory() as temporary:
        (source := Path(temporary) / "core.v").write_text(text)
        try:
            return asdict(synthesis.synthesize(source, "core", family))
        except SpecNotMetError:
            # Only placement counts the LUTs' places, so a core that does not fit the part has no such figure.
            cells = synthesis.cells_of(synthesis.netlist(source.parent, source, "core", family))
            return synthesis.resources_of(cells, family) | {"luts": None, "fmax_mhz": None}


def measured(text: str, family: str) -> Figures:
    cache = json.loads(CACHE.read_text()) if CACHE.exists() else {}
    if (key := f"{family} {code_digest(text)}") not in cache:
        found = synthesized(text, family)
        cache[key] = {name: found[name] for name in EXACT + CLOSE}
        CACHE.parent.mkdir(exist_ok=True)
        CACHE.write_text(json.dumps(cache))
    return cache[key]


def summary(pairs: list[tuple[Figures, Figures]], name: str) -> str:
    if name in EXACT:
        exact, having = (
            sum(ours[name] == real[name] for ours, real in pairs),
            sum(bool(x[name]) for _, x in pairs),
        )
        return f"exact in {exact} of {len(pairs)}, of which {having} have any"
    if not (ratios := [ours[name] / real[name] for ours, real in pairs if real[name]]):
        return "not measured"
    close = sum(abs(ratio - 1) <= 0.25 for ratio in ratios)
    mean = statistics.geometric_mean(ratios)
    return f"within 25% in {close} of {len(ratios)}; ratio {mean:.2f}, from {min(ratios):.2f} to {max(ratios):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=30)
    parser.add_argument(
        "--each", action="store_true", help="print each core's estimated and measured figures"
    )
    options = parser.parse_args()
    for family in options.families:
        pairs = []
        for seed in range(options.first, options.first + options.count):
            pipeline, verilog = small_pipeline(seed, family)
            estimate = resources_of(pipeline, verilog)
            assert estimate
            ours, real = asdict(estimate), measured(emit_verilog(pipeline, verilog), family)
            pairs.append((ours, real))
            if options.each:
                print(family, seed, *(f"{name} {ours[name]}/{real[name]}" for name in real), flush=True)
        for name in EXACT + CLOSE:
            print(f"{family:10} {name:10} {summary(pairs, name)}", flush=True)


if __name__ == "__main__":
    main()
