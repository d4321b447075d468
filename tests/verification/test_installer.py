import json
import os
import shutil
import subprocess
import sys

import pytest

from fir2hw.cli import main
from fir2hw.verification import installer
from fir2hw.verification.toolchain import COMPLETE, find_c_compiler, find_program, tools_folder
from tests.support import EXAMPLES, need


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def fetched(tmp_path, monkeypatch):
    """A bare machine, on which a download is stood in for by wrappers of this machine's tools."""
    programs = {"gcc": {"cc": need("cc")}, "iverilog": {name: need(name) for name in ("iverilog", "vvp")}}
    path, packages = os.environ["PATH"], []

    async def fetch(package, prefix):
        packages.append(package)
        for name, real in programs.get(package, programs["gcc"]).items():
            script(prefix / "bin" / name, f'PATH="{path}" exec "{real}" "$@"')

    monkeypatch.setattr(installer, "_fetch", fetch)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("CC", raising=False)
    return packages


def test_only_what_is_missing_is_installed_and_only_once(fetched, capsys):
    assert main(["setup", "--check"]) == 1
    assert (fetched, find_c_compiler(), find_program("vvp")) == ([], None, None)
    capsys.readouterr()
    for first in (True, False):
        assert main(["setup", "--json"]) == 0
        figures = json.loads(capsys.readouterr().out)
        assert [(tool["works"], tool["installed_now"]) for tool in figures.values()] == [(True, first)] * 2
    assert len(fetched) == 2
    assert find_program("vvp") == str(tools_folder() / "simulator/bin/vvp")


def test_the_machines_own_tool_comes_first_unless_it_is_broken(fetched, tmp_path):
    script(tmp_path / "bin/cc", "echo 'stdio.h: No such file' >&2; exit 1")
    assert main(["setup"]) == 0
    script(tmp_path / "bin/vvp", "")
    assert find_c_compiler() == [str(tools_folder() / "compiler/bin/cc")]
    assert find_program("vvp") == str(tmp_path / "bin/vvp")


def test_a_failed_download_says_so_and_counts_for_nothing(fetched, monkeypatch, capsys):
    async def fail(package, prefix):
        script(prefix / "bin/cc", "")
        raise RuntimeError("no route")

    monkeypatch.setattr(installer, "_fetch", fail)
    assert main(["setup"]) == 2
    assert "no route" in capsys.readouterr().err
    assert find_c_compiler() is None and not list(tools_folder().glob(f"*/{COMPLETE}"))


@pytest.mark.skipif(
    not os.environ.get("FIR2HW_TEST_DOWNLOADS"), reason="downloads; set FIR2HW_TEST_DOWNLOADS=1"
)
def test_setup_and_a_verified_build_with_nothing_on_the_path(tmp_path):
    environment = {key: value for key, value in os.environ.items() if key != "CC"}
    environment |= {"PATH": str(tmp_path / "nothing"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = [sys.executable, "-c", "import sys, fir2hw.cli; sys.exit(fir2hw.cli.main())"]
    for words in (["setup"], ["build", EXAMPLES / "voice.toml"]):
        ran = subprocess.run(
            [*command, *words, "--json"], cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE
        )
    assert json.loads(ran.stdout)["verified"] == {"c": "passed", "verilog": "passed"}
    shutil.rmtree(tmp_path / "cache")
