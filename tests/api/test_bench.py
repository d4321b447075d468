"""`fir2hw bench`, as a user calls it."""

import json
import shutil

import pytest

import fir2hw
from fir2hw.cli.main import main
from tests.c_support import need_cpu

SPEC = 'sample_rate = "8 kHz"\n[filter]\ncoefficients = [1000, 9000, 12000, 9000, 1000]\n[verilog]\nchannels = 2\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("bench")
    (root / "tiny.toml").write_text(SPEC)
    assert main(["build", str(root / "tiny.toml"), "-o", str(root / "out"), "--no-verify"]) == 0
    return root / "out"


def test_the_share_of_a_clock_follows_from_the_counts(folder, capsys):
    need_cpu("cortex-m0plus")
    capsys.readouterr()
    assert main(["bench", str(folder), "--cpu", "m0+", "--clock", "48 MHz", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["cpu"] == "cortex-m0plus"
    assert 3 < figures["instructions_per_output"] < figures["single_instructions_per_output"]
    assert figures["clock_share"] == pytest.approx(figures["instructions_per_input"] * 2 * 8000 / 48e6)
    assert figures["state_bytes"] == json.loads((folder / "tiny.json").read_text())["c"]["state_bytes"]
    assert main(["bench", str(folder), "--cpu", "m0+", "--clock", "10 kHz"]) == 0
    assert "too slow" in capsys.readouterr().out


def test_wrong_code_is_not_counted(folder, tmp_path, capsys):
    need_cpu("cortex-m4")
    source = shutil.copytree(folder, tmp_path / "out") / "c" / "tiny.c"
    source.write_text(source.read_text().replace("9000", "9100"))
    assert main(["bench", str(tmp_path / "out")]) == 1
    assert "is not the model" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--cpu", "z80"], "cortex-m4"),
        (["--clock", "fast"], "frequency"),
        (["--block-size", "0"], "1 to 65536"),
    ],
)
def test_bad_arguments(folder, arguments, words, capsys):
    assert main(["bench", str(folder), *arguments]) == 2
    assert words in capsys.readouterr().err


def test_a_missing_compiler_gets_the_line_that_installs_it(folder, tmp_path, monkeypatch):
    need_cpu("cortex-m4")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(fir2hw.ToolError, match="apt-get install gcc-arm-none-eabi"):
        fir2hw.bench(folder)
