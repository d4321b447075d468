"""What release 0.2.0 (commit 47bb515) offered keeps working, and the folders that it built still open.

0.2.0.tar.xz holds its builds of 0.2.0.specs.json, whole, and 0.2.0.json its outputs, flags, keys and names.
A stored folder keeps its own integers. A new build keeps every name, its ports and its signal.
When one of these tests fails, mend the code and not the record.
"""

import json
import re
import shutil

import numpy as np
import pytest

import fir2hw
from fir2hw.cli import main
from tests.release import surface
from tests.release.same_signal import assert_same_signal
from tests.release.stored import manifest_in, pins_of, specs_of, unpack
from tests.support import need

SPECS, PINS = specs_of("0.2.0"), pins_of("0.2.0")
# The noise is stated for the whole path now, under `signal`.
DROPPED_FIELDS = {".resamplers[].noise_db"}
every_build = pytest.mark.parametrize("name", PINS["builds"])


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return unpack("0.2.0", tmp_path_factory.mktemp("stored"))


def c_names(folder):
    header = (folder / "c" / f"{folder.name}.h").read_text()
    functions = {re.search(r"(\w+)\(", prototype)[1] for prototype in surface.prototypes(header)}
    return functions | set(surface.public_macros(header, folder.name))


def ports_of(folder):
    """With their widths, except those that follow from the tool's choice of words: a level's and a coefficient's."""
    verilog = (folder / "hdl" / f"{folder.name}.v").read_text()
    free = ("coef_", "m_axis_tdata") if fir2hw.load(folder).output.level else ("coef_",)
    return [
        (direction, port, None if any(part in port for part in free) else bits)
        for direction, port, bits in surface.ports(verilog, folder.name)
    ]


@every_build
def test_a_stored_folder_loads_and_runs_with_its_own_integers(stored, name):
    block, pins = fir2hw.load(stored / name), PINS["builds"][name]
    assert len(set(pins["output"])) > 1
    assert fir2hw.run(stored / name, pins["input"]).tolist() == pins["output"]
    assert surface.attributes(block, pins["attributes"]) == pins["attributes"]

    stream = block.stream()
    assert stream.push(np.array(pins["input"])).tolist() == pins["output"]
    assert list(stream.exponents) == pins["exponents"]

    if pins["controls"]:
        stream = block.stream()
        for control, word in pins["controls"].items():
            stream.set(control, word)
        assert stream.push(np.array(pins["input"])).tolist() == pins["output_with_controls"]


@every_build
def test_a_stored_folder_verifies(stored, name):
    need("cc")
    need("iverilog")
    verdicts = fir2hw.verify(stored / name)
    assert (verdicts["c"].status, verdicts["verilog"].status) == ("passed", "passed"), verdicts


@every_build
def test_a_stored_folder_is_rebuilt_in_place_with_the_same_interface_and_signal(stored, tmp_path, name):
    old, new = stored / name, tmp_path / name
    shutil.copytree(old, new)
    built = fir2hw.build({"name": name} | SPECS[name], new, verify=False)
    assert built.ok and built.folder == new

    was, now = manifest_in(old), manifest_in(new)
    assert now["verified"] != was["verified"], "the manifest was not replaced"
    assert surface.key_paths(was) - surface.key_paths(now) <= DROPPED_FIELDS
    assert c_names(old) and c_names(old) <= c_names(new)
    assert len(ports_of(old)) >= 6 and ports_of(new) == ports_of(old)
    assert_same_signal(fir2hw.load(old), was, fir2hw.load(new), now)


def test_every_command_line_still_parses(capsys):
    for line in PINS["command_lines"]:
        # The flag at the end stops the command before it runs; the parser lists all that it did not know.
        assert main([*line.split(), "--stop-here"]) == 2
        assert "unrecognized arguments: --stop-here (" in capsys.readouterr().err, line


def test_every_spec_key_and_word_is_still_in_the_schema(capsys):
    assert main(["schema"]) == 0
    assert not set(PINS["spec_keys"]) - surface.spec_keys(json.loads(capsys.readouterr().out))


def test_every_public_name_is_still_there():
    assert set(PINS["names"]) <= set(fir2hw.__all__)


@pytest.mark.parametrize("name", PINS["functions"])
def test_a_function_keeps_its_parameters(name):
    was, now = PINS["functions"][name], surface.parameters(getattr(fir2hw, name))
    positional = [parameter for parameter in was if not parameter.startswith("*")]
    assert now[: len(positional)] == positional
    assert set(was) <= set(now)
    assert all("=" in parameter for parameter in set(now) - set(was)), "a new parameter needs a default"
