"""Sections with look-ahead: when they are taken, their response, their arithmetic and their changes."""

import ctypes
import subprocess

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.kinds.iir.changing.transient import transient
from fir2hw.kinds.iir.look_ahead import looking_ahead
from fir2hw.kinds.iir.table import BIQUAD_TYPES
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.verification.toolchain import find_c_compiler
from tests.iir_support import plain_iir, random_look_ahead
from tests.kinds.test_reloadable_iir import words_for
from tests.support import need

LOWPASS = {"type": "lowpass", "cutoff": "5 MHz", "order": 3}
NOTCH = {"biquads": [{"type": "notch", "at": "9 MHz", "q": 3}]}
AHEAD = {"structure": "look-ahead"}


def spec_of(iir, **verilog):
    return {"name": "fast", "sample_rate": "125 MHz", "iir": iir, "verilog": verilog}


def block_of(spec):
    return link(load_spec(spec)).pipeline.stages[0]


def response(words, stride, one, tones):
    found = np.ones(len(tones), dtype=complex)
    for *b, a1, a2 in np.reshape(words, (-1, 2 * stride + 3)):
        a = np.zeros(len(b))
        a[::stride] = one, a1, a2
        assert np.abs(np.roots(a)).max() < 1
        found *= signal.freqz(b, a, tones, fs=125e6)[1]
    return found


@pytest.mark.parametrize("seed", range(8))
def test_the_model_is_the_stated_arithmetic(seed):
    block = random_look_ahead(seed, 2 + seed % 4)
    size = 2 ** (block.input_bits - 1)
    samples = np.random.default_rng(seed).integers(-size, size, 120 * block.channels)
    stream = block.stream()
    pieces = [stream.push(piece) for piece in np.split(samples, [1, 4, 5, 50])]
    assert np.concatenate(pieces).tolist() == plain_iir(block, samples)


@pytest.mark.parametrize(
    ("keys", "verilog", "stride"),
    [
        ({}, {"family": "ecp5", "clock": "125 MHz"}, 4),
        ({}, {"family": "ecp5", "clock": "250 MHz"}, 2),
        ({}, {"family": "ecp5", "clock": "500 MHz"}, 1),
        ({}, {"family": "ecp5"}, 1),
        ({}, {"clock": "125 MHz"}, 1),
        ({}, {"samples_per_clock": 8}, 8),
        ({"structure": "cascade"}, {"family": "ecp5", "clock": "125 MHz"}, 1),
        (AHEAD, {}, 3),
    ],
)
def test_it_is_taken_where_the_clock_needs_it_and_keeps_the_response(keys, verilog, stride):
    block = block_of(spec_of(LOWPASS | keys, **verilog))
    assert (block.stride, block.dc_gain) == (stride, 1)
    tones = np.linspace(0, 62.5e6, 4001)
    words = [word for section in block.sections for word in section.coefficients]
    ours = np.abs(response(words, stride, 2**block.fraction_bits, tones))
    ideal = np.abs(signal.sosfreqz(signal.butter(3, 5e6, fs=125e6, output="sos"), tones, fs=125e6)[1])
    assert np.abs(20 * np.log10(ours / ideal.clip(1e-9)))[tones <= 5e6].max() <= 0.05
    assert (ours <= np.maximum(ideal, 1e-4) * 10 ** (1 / 20)).all()


def test_a_rate_that_rises_only_slows_the_input():
    stages = [{"coefficients": [0.5, 1, 0.5], "interpolate": 2}, {"kind": "iir"} | LOWPASS]
    assert link(load_spec({"sample_rate": "125 MHz", "stage": stages})).pipeline.stages[1].stride == 1


def test_a_state_gives_up_a_bit_to_halve_its_multipliers():
    biquads = [{"type": "lowpass", "at": "300 kHz"}, {"type": "notch", "at": "80 kHz", "q": 4}]
    spec = spec_of({"biquads": biquads, "reloadable": True, "ramp": 0}, family="xc7", clock="125 MHz")
    loaded = load_spec(spec | {"fixed": {"input_bits": 14, "output_bits": 14}})
    pipeline = link(loaded).pipeline
    assert pipeline.stages[0].state_bits == 25
    assert plan_verilog(pipeline, loaded.verilog).multipliers == 20


@pytest.mark.parametrize(
    "spec",
    [
        spec_of(LOWPASS | AHEAD) | {"input": {"channels": 2, "start": "steady"}},
        spec_of(AHEAD | {"sets": [NOTCH, LOWPASS], "ramp": "100 ns"}, clocks_per_sample=2),
        spec_of(NOTCH | {"reloadable": True, "ramp": 0}, samples_per_clock=2),
    ],
    ids=["steady", "faded sets", "reloadable, two samples a clock"],
)
def test_c_and_verilog_are_the_model(tmp_path, spec):
    need("iverilog")
    built = fir2hw.build(spec, tmp_path)
    assert built.block.stages[0].stride > 1 and fir2hw.load(tmp_path).fields() == built.block.fields()
    assert built.verified["c"].status == built.verified["verilog"].status == "passed"


def test_export_and_the_target_give_the_words_of_a_new_band(tmp_path):
    folder, tones = tmp_path / "build", np.linspace(0, 62e6, 2001)
    spec = spec_of(AHEAD | {"biquads": [{"type": "notch", "at": 50}], "reloadable": True, "ramp": 0}) | {
        "sample_rate": 48000
    }
    block = fir2hw.build(spec, folder, target="c", verify=False).block.stages[0]
    exported = words_for(folder, tmp_path, {"biquads": [{"type": "notch", "at": 3000, "q": 2}]})
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-shared", "-fPIC"]
    subprocess.run(
        [*find_c_compiler(), *flags, "c/fast_bands.c", "-lm", "-o", "bands.so"], cwd=folder, check=True
    )
    computed, library = np.zeros(len(exported), dtype=np.int32), ctypes.CDLL(str(folder / "bands.so"))
    assert not library.fast_band(
        computed.ctypes, BIQUAD_TYPES.index("notch"), *map(ctypes.c_float, (3000, 2, 0))
    )
    warped = np.tan(np.pi * 3000 / 48000)
    ideal = signal.freqz(
        *signal.bilinear([1, 0, warped**2], [1, warped / 2, warped**2], 0.5), tones, fs=125e6
    )[1]
    for words in (exported, computed):
        assert np.abs(response(words, block.stride, 2**block.fraction_bits, tones) - ideal).max() < 1e-4


def test_the_transient_of_a_change_is_that_of_the_recursion():
    before, after = (looking_ahead(signal.butter(2, cutoff, output="sos"), 2) for cutoff in (0.1, 0.2))
    worst, times = 0.0, np.arange(-4, 200)
    for tone in np.linspace(0.001, 0.99, 300):
        x = np.exp(1j * np.pi * tone * times)
        old, new = (signal.freqz(row[0, :5], row[0, 5:], [np.pi * tone])[1][0] * x for row in (before, after))
        state = signal.lfiltic(after[0, :5], after[0, 5:], old.real[3::-1], x.real[3::-1])
        state = state + 1j * signal.lfiltic(after[0, :5], after[0, 5:], old.imag[3::-1], x.imag[3::-1])
        worst = max(
            worst, np.abs(signal.lfilter(after[0, :5], after[0, 5:], x[4:], zi=state)[0] - new[4:]).max()
        )
    table = {"type": "lowpass", "cutoff": 0.1, "order": 2, "reloadable": True} | AHEAD
    block = link(load_spec({"iir": table})).pipeline.stages[0]
    assert transient(before, after, block).size == pytest.approx(worst, rel=0.05)
