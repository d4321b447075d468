"""The words for a DAC, against signed samples that are encoded here in plain integers."""

import json

import numpy as np
import pytest
from fxpmath import Fxp
from scipy.io import wavfile

import fir2hw
from fir2hw.api.run import run_file
from tests.support import need

FIR = {"filter": {"coefficients": [0.5, 0.5]}}
BRANCHES = {
    "outputs": ["near", "far"],
    "stage": [
        {"kind": "mixer", "frequency": 0.13, "tunable": True},
        {"name": "near", "coefficients": [0.25, 0.5, 0.25], "reloadable": True},
        {"kind": "gain", "name": "far", "source": "stage1", "gain": 0.5},
    ],
}


def _spec(tables, encoding, bits):
    return tables | {"name": "dac", "output": {"encoding": encoding}, "fixed": {"output_bits": bits}}


def _word(sample, encoding, bits):
    return sample + 2 ** (bits - 1) if encoding == "unsigned" else sample * 2 ** (-bits % 16)


@pytest.mark.parametrize("bits", [2, 12, 16, 24, 32])
@pytest.mark.parametrize("encoding", ["unsigned", "left-justified"])
def test_the_words_hold_the_signed_samples(encoding, bits):
    inputs = [-32768, -32768, 32767, 32767, 0, 0, *np.random.default_rng(0).integers(-32768, 32768, 40)]
    samples = fir2hw.analyze(_spec(FIR, "signed", bits)).block.run(inputs).tolist()
    words = fir2hw.analyze(_spec(FIR, encoding, bits)).block.run(inputs).tolist()
    assert min(samples) == -(2 ** (bits - 1))
    assert words == [_word(sample, encoding, bits) for sample in samples]


def test_an_fxp_gets_values():
    block = fir2hw.analyze(_spec(FIR, "unsigned", 12)).block
    assert block.run(Fxp([-0.5, -0.5, 0.25], True, 16, 15)).get_val().tolist() == [-0.25, -0.5, -0.125]


BUILDS = {
    "padded on AXI": _spec(FIR | {"verilog": {"ports": "axi", "reloadable": True}}, "unsigned", 12),
    "wide beats": _spec(FIR | {"verilog": {"samples_per_clock": 2}}, "left-justified", 12),
    "stateless": _spec({"fft": {"size": 16, "scaling": "block"}}, "unsigned", 16),
    "no state": _spec({"gain": {"gain": 0.7}}, "unsigned", 32),
    "joined": _spec(BRANCHES, "left-justified", 20),
}


@pytest.mark.parametrize("name", BUILDS)
def test_every_language_gives_the_words(name, tmp_path):
    for tool in ("cc", "iverilog", "ghdl"):
        need(tool)
    spec = BUILDS[name]
    built = fir2hw.build(spec, tmp_path, target=["c", "verilog", "vhdl"])
    assert {verdict.status for verdict in built.verified.values()} == {"passed"}
    inputs = np.random.default_rng(1).integers(-32768, 32768, 64)
    samples = fir2hw.analyze(spec | {"output": {}}).block.run(inputs).tolist()
    words = [_word(sample, spec["output"]["encoding"], spec["fixed"]["output_bits"]) for sample in samples]
    for engine in ("c", "verilog", "vhdl"):
        assert fir2hw.run(tmp_path, inputs, engine).tolist() == words


def test_files_of_integers_get_the_words_and_a_wav_the_signal(tmp_path):
    folder, source = tmp_path / "build", tmp_path / "in.npy"
    fir2hw.build(_spec(FIR | {"sample_rate": 8000}, "unsigned", 16), folder, target="c")
    assert json.loads((folder / "dac.json").read_text())["output_encoding"] == "unsigned"
    assert "uint16_t *out" in (folder / "c" / "dac.h").read_text()
    np.save(source, np.array([0, 2000, -6000], dtype=np.int16))
    assert "offset binary" in run_file(folder, source, tmp_path / "out.npy").notes[-1]
    assert np.load(tmp_path / "out.npy").tolist() == [32768, 33768, 30768]
    assert "own encoding" in run_file(folder, source, tmp_path / "out.wav").notes[-1]
    assert wavfile.read(tmp_path / "out.wav")[1].tolist() == [0, 1000, -2000]


def test_a_word_of_over_32_bits_is_refused():
    spec = _spec(FIR, "unsigned", "full") | {"fixed": {"input_bits": 32, "output_bits": "full"}}
    with pytest.raises(fir2hw.InputError, match=r'output\.encoding = "unsigned".*at most 32'):
        fir2hw.analyze(spec)
