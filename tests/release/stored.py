"""Opens what a release's record holds."""

import json
import tarfile
from pathlib import Path

_HERE = Path(__file__).parent


def specs_of(version):
    return json.loads((_HERE / f"{version}.specs.json").read_text())


def pins_of(version):
    return json.loads((_HERE / f"{version}.json").read_text())


def unpack(version, root):
    with tarfile.open(_HERE / f"{version}.tar.xz") as tar:
        for entry in tar:
            (root / entry.name).parent.mkdir(parents=True, exist_ok=True)
            (root / entry.name).write_bytes(tar.extractfile(entry).read())
    return root


def manifest_in(folder):
    return json.loads((folder / f"{folder.name}.json").read_text())
