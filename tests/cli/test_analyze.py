"""`fir2hw design` and `fir2hw analyze`, as a script would call them."""

import json

import numpy as np
import pytest

import fir2hw
from fir2hw.cli import main
from tests.support import EXAMPLES

VOICE = str(EXAMPLES / "voice.toml")


def run(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


def test_design_prints_floats_and_deviations(capsys):
    status, out, _ = run(capsys, "design", VOICE, "--json")
    figures = json.loads(out)
    assert status == 0 and sum(figures["coefficients"]) == pytest.approx(1, abs=0.006)
    assert figures["bands"][1]["deviation"] < 10 ** (-70 / 20)


def test_design_that_is_too_short_exits_1_and_says_what_would_do(capsys):
    status, out, _ = run(capsys, "design", VOICE, "--set", "filter.taps=21")
    assert status == 1 and "filter.taps = 39" in out


def test_compare_has_recursive_filters_too(capsys):
    status, out, _ = run(capsys, "design", VOICE, "--compare")
    assert status == 0 and "window, kaiser" in out and "IIR, elliptic" in out


def test_one_width_sets_it_and_a_range_sweeps(capsys):
    status, out, _ = run(capsys, "analyze", VOICE, "--bits", "9", "--set", "filter.taps=39", "--json")
    assert (status, json.loads(out)["coefficient_bits"]) == (1, 9)
    figures = json.loads(
        run(capsys, "analyze", EXAMPLES / "textbook/equiripple_9.toml", "--bits", "4:6", "--json")[1]
    )
    assert [row["bits"] for row in figures["sweep"]] == [4, 5, 6] and figures["coefficient_bits"] == 16


def test_a_narrow_width_is_shown_beside_imported_integers(capsys, tmp_path):
    (tmp_path / "taps.txt").write_text("-101\n0\n613\n1024\n613\n0\n-101\n")
    figures = json.loads(run(capsys, "analyze", tmp_path / "taps.txt", "--bits", "6", "--json")[1])
    assert figures["coefficients"][:3] == [-101, 0, 613] and figures["sweep"][0]["bits"] == 6


def test_signal_proof_and_page(capsys, tmp_path):
    samples = np.random.default_rng(0).integers(-9000, 9000, 500).astype(np.int16)
    np.save(tmp_path / "in.npy", samples)
    spec, page = EXAMPLES / "textbook/equiripple_9.toml", tmp_path / "report.html"
    status, out, _ = run(
        capsys, "analyze", spec, "--bits", "6", "-i", tmp_path / "in.npy", "--prove", "-o", page, "--json"
    )
    figures = json.loads(out)
    assert status == 0 and figures["proof"]["gap"] < 1e-3 and "Your signal" in page.read_text()
    narrow = fir2hw.load_spec(spec, {"fixed.coefficient_bits": 6})
    assert fir2hw.analyze(narrow, signal=samples).figures["recording"] == pytest.approx(figures["recording"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--bits", "20:8"], "rising range"),
        (["--bits", "40"], "from 2 to 32"),
        (["--bits", "many"], "--bits many"),
        (["-o", "report.pdf"], "ends in .html"),
        (["-i", "no-such.wav"], "no-such.wav"),
        (["--prove", "--set", "filter.phase=minimum"], "linear-phase"),
    ],
)
def test_bad_arguments_exit_2(capsys, arguments, message):
    status, out, err = run(capsys, "analyze", EXAMPLES / "textbook/equiripple_9.toml", *arguments)
    assert (status, out) == (2, "") and message in err
