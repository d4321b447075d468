"""Imports run one way, and only the command line prints."""

import ast

import pytest

from tests.support import ROOT

LAYERS = [
    "arithmetic",
    "blocks",
    "files",
    "spec",
    "hardware",
    "analysis",
    "methods",
    "quantize",
    "emit",
    "report",
    "kinds",
    "pipeline",
    "verification",
    "api",
    "explorer",
    "cli",
]
SOURCES = sorted(path for path in (ROOT / "fir2hw").rglob("*.py") if path.stem != "__main__")
# A notebook asks the object itself for its picture, so this one hook reaches upward.
UPWARD = {("blocks/base.py", "fir2hw.pipeline.notebook")}


def rank(part):
    return LAYERS.index(part) if part in LAYERS else -1


def imported_modules(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (
                (f"fir2hw.{alias.name}" for alias in node.names) if node.module == "fir2hw" else [node.module]
            )


def test_every_folder_is_a_layer():
    assert {
        path.relative_to(ROOT / "fir2hw").parts[0] for path in SOURCES if path.parent.name != "fir2hw"
    } == set(LAYERS)


@pytest.mark.parametrize("layer", [*LAYERS, ""])
def test_a_layer_imports_only_from_below_and_does_not_print(layer):
    for path in SOURCES:
        relative = path.relative_to(ROOT / "fir2hw")
        if rank(relative.parts[0]) != rank(layer) or relative.as_posix() == "__init__.py":
            continue
        tree = ast.parse(path.read_text())
        for module in imported_modules(tree):
            if module.startswith("fir2hw.") and (relative.as_posix(), module) not in UPWARD:
                assert rank(module.split(".")[1]) <= rank(layer), f"{relative} imports {module}"
        prints = [
            n for n in ast.walk(tree) if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "print"
        ]
        assert layer == "cli" or not prints, f"{relative} prints"
