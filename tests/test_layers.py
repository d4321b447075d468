"""Imports run one way, only a kind knows which kind it is, and only the command line prints."""

import ast

import pytest

from fir2hw.kinds.table import KINDS, LOADERS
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
PACKAGE = ROOT / "fir2hw"
KIND_FOLDERS = {path.name for path in (PACKAGE / "kinds").iterdir() if (path / "kind.py").exists()}
KIND_BLOCKS = [entry.block for kind in KINDS.values() for entry in kind.blocks]
# The delay lives below the kinds, since structured filters are built from it too.
KIND_CLASSES = {block.__name__ for block in KIND_BLOCKS if block.__name__ != "Delay"}
KIND_CLASSES |= {kind.table.__name__ for kind in KINDS.values()}
KIND_NAMES = {*KINDS, *LOADERS}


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
            if module.startswith("fir2hw."):
                assert rank(module.split(".")[1]) <= rank(layer), f"{relative} imports {module}"
        prints = [
            n for n in ast.walk(tree) if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "print"
        ]
        assert layer == "cli" or not prints, f"{relative} prints"


def questions_about_kinds(tree):
    """The code that imports from a kind's folder, tests for a kind's class, or compares with a kind's name."""
    for module in imported_modules(tree):
        if module.startswith("fir2hw.kinds.") and module.split(".")[2] in KIND_FOLDERS:
            yield f"import {module}"
    for node in ast.walk(tree):
        is_class_test = isinstance(node, ast.Call) and getattr(node.func, "id", "") in (
            "isinstance",
            "issubclass",
        )
        if is_class_test or isinstance(node, ast.Compare | ast.Match):
            tested = node.args[1:] if is_class_test else [node]
            if isinstance(node, ast.Match):
                tested = [node.subject, *(case.pattern for case in node.cases)]
            parts = [part for each in tested for part in ast.walk(each)]
            texts = {part.value for part in parts if isinstance(part, ast.Constant)}
            names = {part.id for part in parts if isinstance(part, ast.Name)}
            is_about_kinds = "kind" in ast.unparse(node).partition("\n")[0]
            if names & KIND_CLASSES or (texts & KIND_NAMES and is_about_kinds):
                yield ast.unparse(node)


def test_nothing_outside_a_kind_asks_which_kind_it_has():
    found = {
        (path.relative_to(PACKAGE).as_posix(), question)
        for path in SOURCES
        if not any(path.is_relative_to(PACKAGE / "kinds" / folder) for folder in KIND_FOLDERS)
        and path != PACKAGE / "kinds" / "table.py"
        for question in questions_about_kinds(ast.parse(path.read_text()))
    }
    # These two are about the manifest's words: one names a row of FIR filters, and one reads taps from a JSON file.
    assert found == {
        ("blocks/pipeline.py", "set(kinds) <= {'fir', 'chain'}"),
        ("files/coefficients/structured.py", "stage.get('kind', 'fir') == 'fir'"),
    }


@pytest.mark.parametrize(
    "code",
    [
        "from fir2hw.kinds.iir.block import Biquad",
        "isinstance(block, FirBlock | None)",
        "isinstance(table, Filter)",
        "type(block) is GainBlock",
        "block.kind != 'iir'",
        "stage.kind.name in ('fft', 'mixer')",
        "figures.get('kind') == 'farrow'",
        "match block:\n    case CicBlock(): pass",
    ],
)
def test_a_question_about_a_kind_is_noticed(code):
    assert list(questions_about_kinds(ast.parse(code)))
