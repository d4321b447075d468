import re
import subprocess
import sys

import pytest

import fir2hw
from hdl_tests.harness import lint
from tests.support import need

MAIN = """
#include <stdio.h>
#include "gain.h"
int main(void) {
  gain_state state; int16_t sample = 1000;
  gain_init(&state); gain_process(&state, &sample, &sample, 1);
  printf("%d", sample); return 0;
}
"""


def run(*command, cwd=None, succeeds=True):
    ran = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True)
    assert (ran.returncode == 0) == succeeds, ran.stdout + ran.stderr
    return ran.stdout


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "my projéct"
    folder.mkdir()
    (folder / "main.c").write_text(MAIN)
    (folder / "gain.toml").write_text("[filter]\ncoefficients = [0.75, 0.125]\n")
    fir2hw.build(folder / "gain.toml", folder / "gain", verify=False)
    return folder


def configure(project, body, *flags):
    head = "cmake_minimum_required(VERSION 3.16)\nproject(app C)\n"
    tail = "add_executable(app main.c)\ntarget_link_libraries(app fir2hw::gain)\n"
    (project / "CMakeLists.txt").write_text(head + body + tail)
    run(need("cmake"), "-S", project, "-B", project / "out", *flags)


def test_cmake_takes_the_folder_as_a_library(project):
    configure(project, "add_subdirectory(gain)\n")
    run("cmake", "--build", project / "out")
    assert run(project / "out/app") == "750"


def test_cmake_regenerates_when_the_spec_changes_and_only_then(project):
    launcher = project / "fir2hw.sh"
    launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m fir2hw "$@"\n')
    launcher.chmod(0o755)
    body = "include(gain/fir2hw.cmake)\nfir2hw_add_block(gain SPEC gain.toml SET c.optimize=size)\n"
    configure(project, body, f"-DFIR2HW_EXECUTABLE={launcher}")
    assert "Generating gain" in run("cmake", "--build", project / "out")
    assert "Generating gain" not in run("cmake", "--build", project / "out")
    (project / "gain.toml").write_text("[filter]\ncoefficients = [0.25, 0.125]\n")
    run("cmake", "--build", project / "out")
    assert run(project / "out/app") == "250"


def test_fusesoc_lints_and_simulates_and_can_fail(tmp_path):
    need("verilator"), need("iverilog")
    fir2hw.build({"name": "gain", "filter": {"coefficients": [0.75, 0.1]}}, tmp_path / "gain", verify=False)
    fusesoc = [sys.executable, "-m", "fusesoc.main", "--cores-root", "gain", "run"]
    run(*fusesoc, "--target", "lint", "fir2hw:dsp:gain", cwd=tmp_path)
    assert "every case passed" in run(*fusesoc, "--target", "sim", "fir2hw:dsp:gain", cwd=tmp_path)
    (tmp_path / "gain/sim/vectors/impulse.out").write_text("1\n")
    run(*fusesoc, "--clean", "--target", "sim", "fir2hw:dsp:gain", cwd=tmp_path, succeeds=False)


def test_snippets_instantiate_two_blocks_in_one_design(tmp_path):
    specs = {
        "first": {"fft": {"size": 8}},
        "second": {"fft": {"size": 16}},
        "block": {"filter": {"coefficients": [3, 5]}},
    }
    sources = []
    for name, tables in specs.items():
        fir2hw.build({"name": name, **tables}, tmp_path / name, target="verilog", verify=False)
        snippet = (tmp_path / name / f"{name}.veo").read_text()
        ports = re.findall(r"\.(\w+)\(.*// (\w+)( \S+)?", snippet)
        header = ", ".join(f"{direction} wire{width} {port}" for port, direction, width in ports)
        wrapper = tmp_path / f"top_{name}.v"
        wrapper.write_text(f"module top_{name}({header});\n{snippet}endmodule\n")
        listed = tmp_path / name / (tmp_path / name / f"{name}.f").read_text().strip()
        lint(wrapper, listed)
        sources += [wrapper, listed]
    run(need("iverilog"), "-o", tmp_path / "all.vvp", *sources)

    before, after = (tmp_path / "block/block.vho").read_text().split("-- After `begin`:")
    ports = before[before.index("port (") : before.index("end component")]
    text = f"library ieee; use ieee.std_logic_1164.all;\nentity top is {ports} end;\n"
    (tmp_path / "top.vhd").write_text(f"{text}architecture rtl of top is\n{before}\nbegin\n{after}\nend;\n")
    run(need("ghdl"), "-s", "top.vhd", cwd=tmp_path)
