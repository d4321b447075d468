import json
import os
import re
import shlex
import subprocess
import sys

import pytest

from fir2hw.cli import main
from fir2hw.cli.init import KINDS
from fir2hw.cli.main import COMMANDS
from fir2hw.verification.toolchain import find_c_compiler
from fir2hw.verification.verdict import Verdict
from tests.support import EXAMPLES, need

SMOOTH = "[filter]\ncoefficients = [-37, 1201, 9003, 12001, 9003, 1201, -37]\n"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    need("iverilog")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "smooth.toml").write_text(SMOOTH)


def run_json(capsys, *words):
    capsys.readouterr()
    status = main([*map(str, words), "--json"])
    return status, json.loads(capsys.readouterr().out)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("spec", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_builds_meets_its_bands_and_verifies(capsys, tmp_path, spec):
    status = main(["build", str(spec)])
    printed = capsys.readouterr()
    assert len([line for line in (printed.out + printed.err).splitlines() if "progress:" not in line]) <= 45
    manifest = json.loads((tmp_path / "build" / spec.stem / f"{spec.stem}.json").read_text())
    assert (status, manifest["verified"]) == (0, {"c": "passed", "verilog": "passed"})
    assert manifest["meets_spec"] is (
        True if re.search("(ripple|attenuation)_db", spec.read_text()) else None
    )


def test_json_prints_the_manifest(capsys, tmp_path):
    _, manifest = run_json(capsys, "build", "smooth.toml", "--no-verify")
    assert json.loads((tmp_path / "build/smooth/smooth.json").read_text()) == manifest


@pytest.mark.parametrize("kind", KINDS)
def test_every_starter_spec_is_met(capsys, kind):
    assert main(["init", kind]) == 0
    status, manifest = run_json(capsys, "analyze", f"{kind}.toml")
    assert (status, manifest["meets_spec"]) in ((0, True), (0, None))


def test_init_leaves_a_users_spec_alone(tmp_path):
    assert main(["init", "lowpass", "-o", "smooth.toml"]) == 2
    assert (tmp_path / "smooth.toml").read_text() == SMOOTH


def test_the_manifest_has_the_promised_fields_and_the_same_spec_gives_the_same_bytes(capsys, tmp_path):
    _, manifest = run_json(capsys, "build", EXAMPLES / "voice.toml", "-o", "one", "--no-verify")
    promised = """
        format name kind input_bits output_bits meets_spec verified coefficients coefficient_bits
        fraction_bits shift rounding overflow decimate interpolate gain multipliers adders latency bands
    """
    assert set(promised.split()) <= set(manifest)
    assert manifest["verified"] == {"c": "skipped", "verilog": "skipped"}
    command = [sys.executable, "-m", "fir2hw", "build", EXAMPLES / "voice.toml", "-o", "two", "--no-verify"]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": "7"}, capture_output=True)
    for folder in ("c", "hdl", "sim"):
        assert contents(tmp_path / "one" / folder) == contents(tmp_path / "two" / folder)


def test_a_missed_spec_still_writes_its_files_and_exits_1(capsys, tmp_path):
    status, manifest = run_json(
        capsys, "build", EXAMPLES / "voice.toml", "--set", "filter.taps=15", "--no-verify"
    )
    assert (status, manifest["meets_spec"]) == (1, False)
    assert (tmp_path / "build/voice/hdl/voice.v").exists()


def test_one_target_alone(capsys, tmp_path):
    assert run_json(capsys, "build", "smooth.toml", "--target", "c")[1]["verified"] == {
        "c": "passed",
        "verilog": "skipped",
    }
    assert not (tmp_path / "build/smooth/hdl").exists()
    assert run_json(capsys, "verify", "build/smooth")[0] == 0


def test_verify_exits_2_if_it_could_check_nothing(capsys, monkeypatch):
    main(["build", "smooth.toml", "--no-verify"])
    main(["build", "smooth.toml", "--no-verify", "--target", "verilog", "-o", "hardware"])
    monkeypatch.setattr("fir2hw.verification.simulators.icarus", lambda: None)
    status, result = run_json(capsys, "verify", "build/smooth")
    assert (status, result["verified"]) == (0, {"c": "passed", "verilog": "skipped"})
    status, result = run_json(capsys, "verify", "hardware")
    assert (status, result["verified"]) == (2, {"c": "skipped", "verilog": "skipped"})
    assert "Icarus Verilog is not installed" in result["details"]["verilog"]
    assert main(["verify", "hardware"]) == 2
    assert "nothing could be checked" in capsys.readouterr().err


def test_verify_checks_the_files_as_they_stand(capsys, tmp_path):
    main(["build", "smooth.toml", "--no-verify"])
    source = tmp_path / "build/smooth/hdl/smooth.v"
    source.write_text(source.read_text().replace("sd1201", "sd1202"))
    status, result = run_json(capsys, "verify", "build/smooth")
    assert (status, result["verified"]) == (1, {"c": "passed", "verilog": "failed"})
    assert result["details"]["verilog"] == "impulse: sample 1: wanted 1201, got 1202"
    source.unlink()
    assert (
        run_json(capsys, "verify", "build/smooth")[1]["details"]["verilog"]
        == "hdl/smooth.v is missing; build again"
    )


def test_the_benches_run_with_no_fir2hw_and_can_fail(tmp_path):
    main(["build", "smooth.toml", "--no-verify"])
    sim = tmp_path / "build/smooth/sim"
    (tmp_path / "hidden/fir2hw").mkdir(parents=True)
    (tmp_path / "hidden/fir2hw/__init__.py").write_text("raise ImportError")
    folders = [os.path.dirname(need("iverilog")), os.environ["PATH"]]
    environment = {"PATH": os.pathsep.join(folders), "PYTHONPATH": str(tmp_path / "hidden")}
    environment["CC"] = shlex.join(find_c_compiler())

    def verdicts():
        command = [sys.executable, sim / "run.py", "c", "verilog", "plain"]
        ran = subprocess.run(command, env=environment, capture_output=True, text=True)
        return ran.returncode, ran.stdout.split("\n")[-4:-1]

    assert verdicts() == (0, ["c: passed", "verilog: passed", "plain: passed"])
    (sim / "vectors/step.out").write_text((sim / "vectors/step.out").read_text().replace("-37", "-36", 1))
    assert verdicts() == (1, ["c: FAILED", "verilog: FAILED", "plain: FAILED"])


def test_code_that_fails_its_checks_does_not_replace_an_earlier_build(capsys, tmp_path, monkeypatch):
    main(["build", "smooth.toml", "--no-verify"])
    earlier = contents(tmp_path / "build/smooth")
    monkeypatch.setattr("fir2hw.api.verify.verify_c", lambda *_: Verdict("failed", "a broken compiler"))
    assert run_json(capsys, "build", "smooth.toml", "--set", "fixed.input_bits=12")[0] == 1
    assert {
        path: data for path, data in contents(tmp_path / "build/smooth").items() if path.parts[0] != "failed"
    } == earlier
    assert json.loads((tmp_path / "build/smooth/failed/smooth.json").read_text())["verified"]["c"] == "failed"


def test_an_interrupted_build_leaves_the_last_one_whole(tmp_path, monkeypatch):
    main(["build", "smooth.toml", "--no-verify"])
    earlier = contents(tmp_path / "build")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("fir2hw.api.verify.verify_c", interrupt)
    assert main(["build", "smooth.toml", "--set", "fixed.input_bits=12"]) == 130
    assert contents(tmp_path / "build") == earlier


def test_check_finds_stale_output_and_writes_nothing(capsys, tmp_path):
    assert run_json(capsys, "build", "smooth.toml", "--check")[0] == 1
    assert not (tmp_path / "build").exists()
    main(["build", "smooth.toml", "--no-verify", "--target", "c"])
    assert run_json(capsys, "build", "smooth.toml", "--check", "--target", "c") == (0, {"stale": []})
    (tmp_path / "smooth.toml").write_text(SMOOTH.replace("12001", "12002"))
    status, result = run_json(capsys, "build", "smooth.toml", "--check", "--target", "c")
    assert status == 1 and "build/smooth/c/smooth.c" in result["stale"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:100], "not valid JSON"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "a later fir2hw"),
        (lambda text: text.replace("12001", '"x"'), "coefficients is"),
        (lambda text: text.replace('"name": "smooth"', '"name": "../x"'), "must be an identifier"),
        (lambda text: "[]", "not a JSON object"),
    ],
)
def test_a_damaged_manifest_is_named(capsys, tmp_path, edit, message):
    main(["build", "smooth.toml", "--no-verify", "--target", "verilog"])
    path = tmp_path / "build/smooth/smooth.json"
    path.write_text(edit(path.read_text()))
    status, result = run_json(capsys, "verify", "build/smooth")
    assert status == 2 and "smooth.json" in result["error"] and message in result["error"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["biuld"], "did you mean `fir2hw build`"),
        (["smooth.toml"], "did you mean `fir2hw build smooth.toml`"),
        (["build"], "required: SPEC"),
        (["build", "absent.toml"], "absent.toml"),
        (["build", "smooth.toml", "--set", "name=wire"], "smooth.toml: name"),
        (["verify", "."], "holds no manifest"),
        (["verify", "smooth.toml"], "not a build's folder"),
    ],
)
def test_bad_usage_exits_2_with_one_line(capsys, words, message):
    assert main(words) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_help_needs_no_heavy_import(command):
    code = (
        f"import sys; sys.modules['numpy'] = None; from fir2hw.cli import main; main({[*command, '--help']})"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.startswith("usage: fir2hw")) == (0, True), ran.stderr


def test_a_decimator_builds_without_the_slow_import_of_scipy_signal():
    words = ["build", str(EXAMPLES / "audio_96_to_48.toml"), "--no-verify", "-o", "out"]
    code = f"import sys; sys.modules['scipy.signal'] = None; from fir2hw.cli import main; sys.exit(main({words}))"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


def test_synth_measures_and_adds_to_the_report(capsys, tmp_path):
    main(["build", "smooth.toml", "--no-verify"])
    status, result = run_json(capsys, "synth", "build/smooth")
    assert (status, result["dsps"], result["brams"]) == (0, 4, 0)
    assert result["luts"] > 100 and result["flip_flops"] > 7 * 16 and 50 < result["fmax_mhz"] < 500
    assert f"{result['fmax_mhz']:g} MHz" in (tmp_path / "build/smooth/report.html").read_text()
    assert main(["build", "smooth.toml", "--no-verify"]) == 0


def test_synth_places_on_ice40_or_says_that_it_does_not_fit(capsys):
    main(
        [
            "build",
            "smooth.toml",
            "--no-verify",
            "--set",
            "verilog.clocks_per_sample=4",
            "--set",
            "fixed.output_bits=24",
        ]
    )
    status, result = run_json(capsys, "synth", "build/smooth", "--family", "ice40")
    assert status == 0 and result["dsps"] >= 1 and result["fmax_mhz"] > 10
    main(["build", "smooth.toml", "--no-verify", "--set", f"filter.coefficients={list(range(301, 321, 2))}"])
    status, result = run_json(capsys, "synth", "build/smooth", "--family", "ice40")
    assert status == 1 and "too large for the iCE40 UP5K: it needs 10 DSPs of its 8" in result["error"]
