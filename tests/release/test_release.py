"""What release 0.1.0 (commit 126de32) offered keeps working, and the folders that it built still open.

0.1.0.tar.xz holds its builds of 0.1.0.specs.json, whole, and 0.1.0.json its outputs, flags, keys and names.
A stored folder keeps its own integers, and a new build keeps the interface and the signal. When a test fails,
mend the code and not the record.
"""

import json
import shutil

import numpy as np
import pytest

import fir2hw
from fir2hw.cli import main
from tests.release import surface
from tests.release.same_signal import assert_same_signal
from tests.release.stored import manifest_in, pins_of, specs_of, unpack
from tests.release.surface import key_paths
from tests.support import need

SPECS, PINS = specs_of("0.1.0"), pins_of("0.1.0")
INTERFACE = {"name", "kind", "input_bits", "output_bits", "channels", "decimate", "interpolate", "complement"}
INTERFACE |= {"rounding", "overflow", "reload", "size", "direction", "scaling", "order"}
every_build = pytest.mark.parametrize("name", PINS["builds"])


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return unpack("0.1.0", tmp_path_factory.mktemp("stored"))


def check_block(block, pins):
    assert isinstance(block, fir2hw.Block)
    assert block.run(pins["input"]).tolist() == pins["output"]
    stream = block.stream()
    outputs = stream.push(np.array(pins["input"]))
    assert outputs.tolist() == pins["output"]
    assert list(stream.exponents) == pins["exponents"]
    assert surface.attributes(block, pins["attributes"]) == pins["attributes"]
    if pins["stage_attributes"]:
        for stage, attributes in zip(block.stages, pins["stage_attributes"], strict=True):
            assert surface.attributes(stage, attributes) == attributes
    if pins["attributes"]["kind"] == "fft":
        size = pins["attributes"]["size"]
        assert block.spectra(outputs, stream.exponents).shape == (len(outputs) // (2 * size), size)


@every_build
def test_a_stored_folder_loads_and_runs(stored, name):
    pins = PINS["builds"][name]
    check_block(fir2hw.load(stored / name), pins)
    assert fir2hw.run(stored / name, pins["input"]).tolist() == pins["output"]


@pytest.mark.parametrize("engine", ["c", "verilog"])
@pytest.mark.parametrize("name", ["split", "written", "fft_block", "cascade"])
def test_a_stored_folder_runs_its_own_code(stored, name, engine):
    need("cc" if engine == "c" else "iverilog")
    pins = PINS["builds"][name]
    assert fir2hw.run(stored / name, pins["input"], engine=engine).tolist() == pins["output"]


@every_build
def test_a_stored_folder_is_held_to_todays_checks(stored, name):
    need("cc")
    need("iverilog")
    verdicts = fir2hw.verify(stored / name)
    assert verdicts["c"].status == "passed", verdicts
    if name in ("fft_plain", "fft_block"):
        # That release's FFT has this fault wherever it has back-pressure. Only a new build mends it.
        assert "s_axis_tready is not low during a reset" in verdicts["verilog"].detail
    else:
        assert verdicts["verilog"].status == "passed", verdicts


@every_build
def test_a_stored_folder_is_rebuilt_in_place_with_the_same_interface_and_signal(stored, tmp_path, name):
    old, new, pins = stored / name, tmp_path / name, PINS["builds"][name]
    shutil.copytree(old, new)
    built = fir2hw.build({"name": name} | SPECS[name], new, verify=False)
    assert built.ok and built.folder == new
    assert fir2hw.run(new, pins["input"]).tolist() == built.block.run(pins["input"]).tolist()

    was, now = manifest_in(old), manifest_in(new)
    assert_same_signal(fir2hw.load(old), was, fir2hw.load(new), now)
    assert now["verified"] != was["verified"], "the manifest was not replaced"
    assert not key_paths(was) - key_paths(now)
    kept = [*INTERFACE.intersection(pins["fields"]), "sample_rate", "meets_spec", "targets"]
    assert {key: now[key] for key in kept} == {key: was[key] for key in kept}
    if pins["stage_fields"]:
        for before, after in zip(was["stages"], now["stages"], strict=True):
            assert not key_paths(before) - key_paths(after)

    was, now = ((folder / "c" / f"{name}.h").read_text() for folder in (old, new))
    assert surface.prototypes(was) and surface.prototypes(was) <= surface.prototypes(now)
    assert surface.public_macros(was, name)
    assert surface.public_macros(was, name).items() <= surface.public_macros(now, name).items()

    was, now = (surface.ports((folder / "hdl" / f"{name}.v").read_text(), name) for folder in (old, new))
    assert len(was) >= 6 and now == was

    for path in [*(p.name for p in old.iterdir()), f"c/{name}.c", "sim/Makefile", "sim/run.py"]:
        assert (new / path).exists()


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
    assert all(hasattr(fir2hw, name) for name in PINS["names"])
    for error in (fir2hw.InputError, fir2hw.SpecNotMetError, fir2hw.ToolError):
        assert issubclass(error, fir2hw.Fir2hwError)


@pytest.mark.parametrize("name", PINS["functions"])
def test_a_function_keeps_its_parameters(name):
    was, now = PINS["functions"][name], surface.parameters(getattr(fir2hw, name))
    positional = [parameter for parameter in was if not parameter.startswith("*")]
    assert now[: len(positional)] == positional
    # These two defaults give way to a key of the spec, which no released build has.
    fallbacks = {"*cpu='cortex-m4'": "*cpu=None", "*family='ecp5'": "*family=None"}
    assert {fallbacks.get(parameter, parameter) for parameter in was} <= set(now)
    assert all("=" in parameter for parameter in set(now) - set(was)), "a new parameter needs a default"


def test_results_keep_their_attributes(tmp_path):
    spec = fir2hw.load_spec({"name": "lowpass"} | SPECS["lowpass"], {"fixed.input_bits": 12})
    design, built = fir2hw.design(spec), fir2hw.build(spec, tmp_path / "out", target="c", verify=False)
    assert isinstance(design, fir2hw.Design) and len(design.coefficients) == 11
    assert isinstance(built, fir2hw.Build) and isinstance(built, fir2hw.Analysis)
    assert built.block.input_bits == 12 and built.folder / "c" / "lowpass.h" in built.files
    assert built.verified["c"].status == "skipped" and built.verified["c"].detail
    for result in (design, built):
        assert result.meets_spec is True and not result.warnings and result.figures["bands"]
