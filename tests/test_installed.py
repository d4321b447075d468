"""Installed outside the checkout, the package carries all that the main job needs."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import EXAMPLES, ROOT, need


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job_runs_from_an_installed_copy(tmp_path, source):
    need("iverilog")
    copy = tmp_path / "checkout"
    copy.mkdir()
    for name in ("fir2hw", "templates"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, copy], check=True
        )
        requirement = next(tmp_path.glob("*.whl"))
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Test"],
        ):
            subprocess.run(
                [need("git"), *words, "-q"] if words[0] != "add" else ["git", *words], cwd=copy, check=True
            )
        requirement = f"git+file://{copy}"
    install = [
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        tmp_path / "site",
    ]
    subprocess.run([sys.executable, "-m", "pip", *install, requirement], check=True)
    shutil.rmtree(copy)

    code = "import sys, fir2hw.cli; assert '/site/fir2hw' in fir2hw.__file__; sys.exit(fir2hw.cli.main())"
    ran = subprocess.run(
        [sys.executable, "-c", code, "build", EXAMPLES / "voice.toml", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        check=True,
    )
    assert json.loads(ran.stdout)["verified"] == {"c": "passed", "verilog": "passed"}
    assert (tmp_path / "site/fir2hw/py.typed").exists()
