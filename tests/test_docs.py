"""The manual's commands and snippets run, its specs load, its links lead somewhere, and its example is current."""

import os
import re
import shlex
import subprocess
import sys
import tomllib

import pytest

import fir2hw
from fir2hw.kinds.table import KINDS
from fir2hw.pipeline.spec import json_schema, read_spec
from fir2hw.verification.toolchain import find_c_compiler
from tests.support import EXAMPLES, ROOT, need

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Followed from top to bottom in an empty folder; each with the programs that it calls.
FOLLOWED = {
    "tutorial-firmware": ["arm-none-eabi-gcc"],
    "tutorial-fpga": ["make"],
    "tutorial-coefficients": [],
    "tutorial-receiver": [],
    "tutorial-processor": ["arm-none-eabi-gcc"],
    "tutorial-loudspeaker": [],
    "integration": ["make"],
    "python": [],
    "arithmetic": [],
}


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("name", FOLLOWED)
def test_a_page_can_be_followed(tmp_path, name):
    folders = [os.path.dirname(need(program)) for program in ("iverilog", *FOLLOWED[name])]
    path = os.pathsep.join([os.path.dirname(sys.executable), *folders, os.environ["PATH"]])
    compiler = f'cc() {{ {shlex.join(find_c_compiler())} "$@"; }}\n'
    ran = 0
    for language, text in blocks_of(ROOT / "docs" / f"{name}.md"):
        if saved := re.match(r"(?:#|;|/\*) (\w+\.\w+)(?: \*/)?\n", text):
            (tmp_path / saved[1]).write_text(text)
        elif language in ("sh", "python"):
            command = (
                ["bash", "-e", "-c", compiler + text] if language == "sh" else [sys.executable, "-c", text]
            )
            result = subprocess.run(
                command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
            )
            assert result.returncode == 0, text + result.stdout + result.stderr
            ran += 1
    assert ran


def test_every_whole_spec_in_the_manual_loads():
    texts = [text for page in PAGES for language, text in blocks_of(page) if language == "toml"]
    specs = [
        tables
        for tables in map(tomllib.loads, texts)
        if {"filter", "stage", "chain", "fft", "iir", "channelizer"} & set(tables)
    ]
    assert len(specs) > 8
    for tables in specs:
        read_spec(tables)


def test_every_key_is_in_the_manual():
    def keys(schema):
        for name, entry in schema.get("properties", {}).items():
            yield name
            yield from keys(entry.get("items", entry))

    text = (ROOT / "docs/spec.md").read_text()
    assert [key for key in keys(json_schema()) if not re.search(rf"[`\[{{,] ?{key}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
                target,
                anchor,
            )


def numbers_in(text):
    return set(re.findall(r"(?<![\w.,])\d[\d,]*(?:\.\d+)?(?<!,)", text))


def test_the_readmes_figures_are_the_benchmarks():
    table = re.search(r"^\| work \|.*?\n\n", PAGES[0].read_text(), re.MULTILINE | re.DOTALL)[0]
    rows = [line.split("|")[1:-1] for line in table.strip().split("\n")[2:]]
    assert len(rows) > 5
    for work, ours, peer in rows:
        page = ""
        for link, cell in ((work, ours), (peer, peer)):
            if linked := re.search(r"\]\((docs/benchmarks/[^)#]+)", link):
                page = (ROOT / linked[1]).read_text()
            # Each cell's figures must stand together, in one row or sentence of the page.
            assert any(numbers_in(cell) <= numbers_in(part) for part in re.split(r"\|\n|\n\n", page)), cell


def test_the_readme_opens_with_an_example_as_it_is():
    shown = next(text for language, text in blocks_of(PAGES[0]) if language == "toml")
    assert tomllib.loads(shown) == tomllib.loads((EXAMPLES / "sensor_spectrum.toml").read_text())


def test_every_kind_and_every_page_is_listed():
    listed = re.findall(r"^\| \[`(\w+)`\]", (ROOT / "docs/kinds.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(KINDS)
    readme = PAGES[0].read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_generated_example_is_current(tmp_path):
    """To renew it, build examples/generated/smooth.toml and copy the three files."""
    fir2hw.build(EXAMPLES / "generated/smooth.toml", tmp_path, verify=False)
    for path in ("c/smooth.h", "c/smooth.c", "hdl/smooth.v"):
        assert (tmp_path / path).read_text() == (EXAMPLES / "generated" / path.split("/")[1]).read_text(), (
            path
        )
