"""The manual's commands and snippets run, its specs load, its links lead somewhere, and its example is current."""

import os
import re
import shlex
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from scipy.io import wavfile

import fir2hw
from fir2hw.cli import main
from fir2hw.kinds.table import KINDS
from fir2hw.pipeline.spec import json_schema
from fir2hw.verification.toolchain import find_c_compiler
from tests.support import EXAMPLES, ROOT, need

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BENCHMARKS = [page for page in PAGES if page.parent.name == "benchmarks"]
MANUAL = [page for page in PAGES if page not in BENCHMARKS]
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
    "reference/fir": [],
}


# Each table of a spec, with the page and the heading under which its keys are listed.
KEY_TABLES = {
    **{kind: ({"filter": "fir", "chain": "chains"}.get(kind, kind), "Keys") for kind in KINDS},
    **{table: ("spec", f"`[{table}]`") for table in ("input", "output", "fixed", "verilog", "c")},
}


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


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


def specs_of(page):
    tables = [tomllib.loads(text) for language, text in blocks_of(page) if language == "toml"]
    return [one for one in tables if {*KINDS, "stage"} & set(one)]


OTHER_PAGES = [page for page in MANUAL if name_of(page) not in FOLLOWED]


@pytest.mark.parametrize("page", list(filter(specs_of, OTHER_PAGES)), ids=name_of)
def test_every_whole_spec_in_the_manual_is_met(page):
    for tables in specs_of(page):
        assert fir2hw.analyze(tables).meets_spec is not False, tables


def commands_of(page):
    lines = [line for _, text in blocks_of(page) for line in text.split("\n")]
    return [
        shlex.split(line)[1:]
        for line in (line.removeprefix("$ ") for line in lines)
        if line.startswith("fir2hw ")
    ]


def write_readers_files(folder):
    """The files that a page's commands expect the reader to have."""
    lowpass = '[filter]\ntype = "lowpass"\ntaps = 31\ncutoff = {}\n'
    tcl = "set_property CONFIG.CoefficientVector {{1,4,6,4,1}} [get_ips {}]\n"
    texts = {
        "voice.toml": (EXAMPLES / "voice.toml").read_text(),
        "channel.toml": lowpass.format(0.4) + "reloadable = true\n",
        "narrow.toml": lowpass.format(0.2),
        "equalizer.toml": (EXAMPLES / "equalizer.toml").read_text(),
        "brighter.toml": 'sample_rate = 48000\n[iir]\nbiquads = [{ type = "high-shelf", at = 4000, gain_db = 3 }]\n',
        "link.toml": "sample_rate = 48000\n[resampler]\nto = 48000\ntunable = true\n",
        "hb47.coe": "radix = 10;\ncoefdata = -1, 0, 9, 16, 9, 0, -1;\n",
        "shaper.tcl": tcl.format("shaper"),
        "design_1.tcl": tcl.format("fir_compiler_0") + tcl.format("fir_compiler_1"),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    for name in ("capture", "speech", "in"):
        wavfile.write(folder / f"{name}.wav", 48000, (9000 * np.sin(np.arange(4096))).astype(np.int16))


@pytest.mark.parametrize("page", list(filter(commands_of, OTHER_PAGES)), ids=name_of)
def test_every_command_in_the_manual_runs(tmp_path, monkeypatch, page):
    need("iverilog"), need("arm-none-eabi-gcc")
    monkeypatch.chdir(tmp_path)
    write_readers_files(tmp_path)
    for _, text in blocks_of(page):
        if named := re.match(r'name = "(\w+)"', text):
            (tmp_path / f"{named[1]}.toml").write_text(text)
    for arguments in commands_of(page):
        for folder in (word for word in arguments if word.startswith("build/") and not os.path.exists(word)):
            fir2hw.build(f"{folder.removeprefix('build/')}.toml", folder, verify=False)
        assert main(arguments) == 0, arguments
    for language, text in blocks_of(page):
        if language == "python":
            exec(text, {})


def test_every_benchmark_that_a_page_names_loads_and_knows_its_arguments():
    """The measurements themselves take hours, so they are not run here."""
    lines = [line for page in BENCHMARKS for _, text in blocks_of(page) for line in text.splitlines()]
    scripts = set()
    for line in lines:
        name, arguments = re.fullmatch(r"python (?:-m )?benchmarks[./](\w+)(?:\.py)?(.*)", line).groups()
        scripts.add(name)
        source = (ROOT / "benchmarks" / f"{name}.py").read_text()
        for word in (word for word in arguments.split() if not word.isdigit()):
            assert f'"{word}"' in source or f"def {word.replace('-', '_')}(" in source, line
    program = f"import sys; sys.path[:0] = ['benchmarks', '.']; import {', '.join(scripts)}"
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_every_key_is_in_the_manual():
    def keys(schema):
        for name, entry in schema.get("properties", {}).items():
            yield name
            yield from keys(entry.get("items", entry))

    text = "".join(page.read_text() for page in MANUAL)
    assert [key for key in keys(json_schema()) if not re.search(rf"[`\[{{,] ?{key}\b", text)] == []


@pytest.mark.parametrize(("table", "place"), KEY_TABLES.items())
def test_a_table_of_keys_has_the_schemas_keys_and_choices(table, place):
    page, heading = place
    section = (ROOT / "docs" / f"{page}.md").read_text().partition(f"## {heading}\n")[2]
    rows = re.search(r"^\| ---.*?\n(.*?)(\n\n|\Z)", section, re.MULTILINE | re.DOTALL)[1].splitlines()
    firsts = [row.split("|")[1] for row in rows]
    schema = json_schema()["properties"][table]["properties"]
    assert sorted(key for cell in firsts for key in re.findall(r"`(\w+)`", cell)) == sorted(schema)
    choices = [
        one for key in schema.keys() - {"cpu"} for one in schema[key].get("enum", ()) if isinstance(one, str)
    ]
    assert [one for one in choices if f'"{one}"' not in section] == []


def test_no_table_of_the_manual_repeats_a_row():
    for page in MANUAL:
        for table in re.findall(r"(?:^\|.*\n)+", page.read_text(), re.MULTILINE):
            rows = table.splitlines()
            assert len(set(rows)) == len(rows), page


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


def test_the_readme_shows_examples_and_a_summary_as_they_are(tmp_path, capsys):
    names = ("voice.toml", "sensor_spectrum.toml")
    assert specs_of(PAGES[0]) == [tomllib.loads((EXAMPLES / name).read_text()) for name in names]
    assert main(["build", str(EXAMPLES / names[0]), "-o", str(tmp_path), "--no-verify"]) == 0
    shown = next(text for language, text in blocks_of(PAGES[0]) if language == "text")
    assert set(shown.splitlines()) <= set(capsys.readouterr().out.splitlines())


def test_the_table_of_kinds_has_every_kind_and_says_which_can_change():
    page, schema = (ROOT / "docs/kinds.md").read_text(), json_schema()["properties"]
    changes = dict(re.findall(r"^\| \[`(\w+)`\](?:[^|]*\|){2}([^|]*)", page, re.MULTILINE))
    assert sorted(changes) == sorted(KINDS)
    for kind, change in changes.items():
        keys = schema[kind]["properties"]
        assert ("reloaded" in change, "sets" in change) == ("reloadable" in keys, "sets" in keys), kind
        assert bool(change.strip()) == bool({"reloadable", "tunable"} & keys.keys()), kind


def test_every_page_is_listed_in_the_readme_or_in_an_index():
    indexes = [page for page in PAGES if page.name in ("README.md", "kinds.md")]
    listed = {
        (page.parent / target).resolve()
        for page in indexes
        for target in re.findall(r"\]\(([^)#]+\.md)", page.read_text())
    }
    assert [page for page in PAGES[1:] if page not in listed] == []


def test_the_generated_example_is_current(tmp_path):
    """To renew it, build examples/generated/smooth.toml and copy the three files."""
    fir2hw.build(EXAMPLES / "generated/smooth.toml", tmp_path, verify=False)
    for path in ("c/smooth.h", "c/smooth.c", "hdl/smooth.v"):
        assert (tmp_path / path).read_text() == (EXAMPLES / "generated" / path.split("/")[1]).read_text(), (
            path
        )
