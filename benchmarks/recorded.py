"""Holds a wide set of specs to their recorded integers, instruction counts and cell counts.

    python benchmarks/recorded.py [--record] [--only integers|c|hardware] [PATTERN ...]

A pattern picks specs by name, as in "fft_*". Code whose text has not changed, comments aside, is not measured again.
With --record, the figures that are found replace those in recorded.json.
"""

import argparse
import hashlib
import json
import re
import sys
import tempfile
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.recorded_specs import PATHS, SPECS, SPEED, SYNTHESIZED
from fir2hw.pipeline.encoded_stimulus import busy_words
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_c, emit_verilog, plan_verilog
from fir2hw.pipeline.noise_goal import noise_goal
from fir2hw.verification import synthesis
from fir2hw.verification.c_cost import measure

RECORD = Path(__file__).with_suffix(".json")
CORES = ("cortex-m0plus", "cortex-m4")
VECTOR_CORES = ("cortex-m55", "aarch64")
ALLOWED = 1.03


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def code_digest(text: str) -> str:
    return digest("".join(re.sub(r"/\*.*?\*/|//[^\n]*", "", text, flags=re.DOTALL).split()).encode())


def built(name: str) -> tuple[Any, Any]:
    spec = load_spec(SPECS[name])
    return spec, (noise_goal(spec).linked if spec.fixed.snr_db else link(spec)).pipeline


def integers(block: Any) -> str:
    """A digest of the model's outputs for noise and for the input's extremes, with each control changed between."""
    count = 2048 * block.input.columns
    while block.outputs_due(count) < 200 and count < 2**18:
        count *= 2
    random, stream = np.random.default_rng(0), block.stream()
    outputs = stream.push(busy_words(block.input, count, 0)).tolist()
    for control in block.controls:
        stream.set(control.name, control.held(int(random.integers(*control.range))))
    outputs += stream.push(np.repeat(random.choice(block.input.word_range, count // 8), 8)).tolist()
    return digest(json.dumps(outputs).encode())


def c_figures(name: str, spec: Any, block: Any, before: dict[str, Any]) -> dict[str, Any]:
    code = emit_c(block, spec.c)
    found: dict[str, Any] = {"text": code_digest(code.header + code.source)}
    if found["text"] == before.get("text"):
        return before
    with tempfile.TemporaryDirectory() as temporary:
        (folder := Path(temporary) / "c").mkdir()
        (folder / f"{block.name}.h").write_text(code.header)
        (folder / f"{block.name}.c").write_text(code.source)
        for core in [spec.c.cpu] if spec.c.cpu else CORES + VECTOR_CORES * (name in SPEED):
            cost = measure(folder.parent, block, core, singly=False)
            found[f"{core} instructions"] = round(cost.instructions_per_output, 1)
            found[f"{core} flash"], found["state"] = cost.flash_bytes, cost.state_bytes
    return found


def hardware_figures(name: str, spec: Any, block: Any, before: dict[str, Any]) -> dict[str, Any]:
    text, core = emit_verilog(block, spec.verilog), plan_verilog(block, spec.verilog)
    if code_digest(text) == before.get("text"):
        return before
    keys = ("multipliers", "adders", "memory_bits", "latency", "clocks_per_input")
    found = {"text": code_digest(text)} | {key: getattr(core, key) for key in keys}
    if name in SYNTHESIZED:
        with tempfile.TemporaryDirectory() as temporary:
            (source := Path(temporary) / "core.v").write_text(text)
            module = synthesis.netlist(source.parent, source, block.name, "ecp5")
        found |= synthesis.resources_of(synthesis.cells_of(module), "ecp5")
    return found


def figures(name: str, before: dict[str, Any], only: str | None) -> dict[str, Any]:
    (spec, block), found = built(name), dict(before)
    found["integers"] = integers(block)
    for part, function in (("c", c_figures), ("hardware", hardware_figures)):
        if only in (None, part) and name not in PATHS:
            found[part] = function(name, spec, block, before.get(part, {}))
    return found


def changes(before: dict[str, Any], after: dict[str, Any]) -> Iterator[tuple[bool, str]]:
    """Each figure that moved, and whether that is a fault."""
    if before.get("integers", after["integers"]) != after["integers"]:
        yield True, "the integers differ"
    for part in ("c", "hardware"):
        for key, old in before.get(part, {}).items():
            if key != "text" and not old / ALLOWED <= (new := after[part].get(key, old)) <= old * ALLOWED:
                yield new > old, f"{key} {old:g} -> {new:g}"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--only", choices=("integers", "c", "hardware"))
    options, worse = parser.parse_args(), 0
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    names = [name for name in SPECS if any(fnmatch(name, pattern) for pattern in options.patterns)]
    for name in names:
        before = record.get(name, {})
        record[name] = figures(name, before, options.only)
        for is_worse, text in changes(before, record[name]):
            worse += is_worse
            print(f"{'WORSE ' if is_worse else 'better'} {name}: {text}", flush=True)
        if options.record:
            rows = (f" {json.dumps(key)}: {json.dumps(record[key])}" for key in SPECS if key in record)
            RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n")
    print(f"{len(names)} specs, {worse} figures worse")
    return 1 if worse and not options.record else 0


if __name__ == "__main__":
    sys.exit(main())
