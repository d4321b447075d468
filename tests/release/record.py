"""Records a release for test_release.py: PYTHONPATH=CHECKOUT python tests/release/record.py VERSION

It builds VERSION.specs.json with the fir2hw in CHECKOUT, and writes VERSION.tar.xz and VERSION.json beside this file.
A record is never made again once its release is out.
"""

import argparse
import inspect
import io
import json
import random
import re
import sys
import tarfile
import tempfile
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import numpy as np
import surface

import fir2hw
from fir2hw.cli.main import COMMANDS, main

HERE = Path(__file__).parent
_ANY = ["name", "kind", "input_bits", "output_bits", "channels"]
_FILTER = ["coefficient_bits", "fraction_bits", "shift", "rounding", "overflow", "decimate", "complement"]
_ATTRIBUTES = {
    "fir": [*_ANY, *_FILTER, "coefficients", "interpolate"],
    "iir": [*_ANY, *_FILTER, "state_bits", "state_fraction_bits"],
    "fft": [*_ANY, "size", "twiddle_bits", "direction", "algorithm", "scaling", "order"],
}


def input_words(block, manifest):
    """Both extremes, loud noise and quiet noise, as the words that the block takes."""
    encoding, rng = manifest.get("input_encoding", "signed"), random.Random(1)
    if encoding.startswith("pdm"):
        return [255] * 12 + [0] * 12 + [rng.randrange(256) for _ in range(72)]
    top = 1 << block.input_bits - 1
    samples = [top - 1] * 24 + [-top] * 24 + [rng.randrange(-top, top) for _ in range(112)]
    samples += [rng.randrange(-3, 4) for _ in range(32)]
    if encoding == "left-justified":
        return [sample << -block.input_bits % 16 for sample in samples]
    return [sample + top for sample in samples] if encoding == "unsigned" else samples


def record_build(folder):
    block = fir2hw.load(folder)
    manifest = json.loads((folder / f"{folder.name}.json").read_text())
    samples = input_words(block, manifest)
    if block.kind == "fft" and manifest.get("output") == "real":
        samples = samples[: len(samples) - len(samples) % (block.size + 2)]
    stream, changed = block.stream(), block.stream()
    words = {c["name"]: c["range"][0] if "range" in c else c["word"] // 2 for c in manifest["controls"]}
    for control, word in words.items():
        changed.set(control, word)
    return {
        "input": samples,
        "output": stream.push(np.array(samples)).tolist(),
        "exponents": [int(exponent) for exponent in stream.exponents],
        "attributes": surface.attributes(block, _ATTRIBUTES.get(block.kind, _ANY)),
        "controls": words,
        "output_with_controls": changed.push(np.array(samples)).tolist() if words else [],
    }


def command_lines(command):
    """One command line for each flag, and for each word that an argument takes."""
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"fir2hw.cli.{command}").add_arguments(parser)

    def forms(action):
        values = [[]] if action.nargs == 0 else [[str(word)] for word in action.choices or ["12"]]
        return [[*flag, *value] for flag in [[f] for f in action.option_strings] or [[]] for value in values]

    lines = {command: None} if not any(action.required for action in parser._actions) else {}
    for action in parser._actions:
        others = [word for a in parser._actions if a.required and a is not action for word in forms(a)[0]]
        lines |= {" ".join([command, *others, *form]): None for form in forms(action)}
    return list(lines)


def archive(root, path):
    with tarfile.open(path, "w:xz", preset=9) as tar:
        # Like files stand together, which compresses best.
        for file in sorted((f for f in root.rglob("*") if f.is_file()), key=lambda f: (f.suffix, f.name, f)):
            entry = tarfile.TarInfo(file.relative_to(root).as_posix())
            entry.size = file.stat().st_size
            tar.addfile(entry, io.BytesIO(file.read_bytes()))


def record(version):
    builds = {}
    with tempfile.TemporaryDirectory() as root:
        for name, spec in json.loads((HERE / f"{version}.specs.json").read_text()).items():
            assert fir2hw.build({"name": name} | spec, Path(root, name)).ok, name
            builds[name] = record_build(Path(root, name))
        archive(Path(root), HERE / f"{version}.tar.xz")
    with redirect_stdout(io.StringIO()) as schema:
        main(["schema"])
    public = {name: getattr(fir2hw, name) for name in fir2hw.__all__}
    pins = {
        "names": list(public),
        "functions": {name: surface.parameters(f) for name, f in public.items() if inspect.isfunction(f)},
        "command_lines": [line for command in COMMANDS for line in command_lines(command)],
        "spec_keys": sorted(surface.spec_keys(json.loads(schema.getvalue()))),
        "builds": builds,
    }
    text = json.dumps(pins, indent=1)
    text = re.sub(r"\[\n[-\d\s,]+\]", lambda match: f"[{' '.join(match[0][1:-1].split())}]", text)
    (HERE / f"{version}.json").write_text(text + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
