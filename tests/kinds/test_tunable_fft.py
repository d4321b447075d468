"""An FFT whose size and direction are controls."""

import random
import subprocess

import numpy as np
import pytest

import fir2hw
from fir2hw.api.run import run_file
from hdl_tests.harness import lint
from tests.fft_support import fft_block, plain_fft
from tests.support import need


def spec_of(size=64, fixed=None, **keys):
    return {"name": "dut", "fft": {"size": size, "tunable": True, **keys}, "fixed": fixed or {}}


@pytest.mark.parametrize("keys", [{}, {"algorithm": "dif", "order": "bit-reversed"}])
def test_each_frame_has_the_controls_of_its_first_sample_and_the_integers_of_the_fixed_fft(keys):
    block, rng = fir2hw.analyze(spec_of(**keys)).block, random.Random(1)
    stream, size, is_inverse, changes, counts, due = block.stream(), 64, 0, [], [0], [0]
    for _ in range(12):
        frame = [rng.randrange(-32768, 32768) for _ in range(2 * size)]
        wanted = plain_fft(fft_block(size, direction=["forward", "inverse"][is_inverse], **keys), frame)[0]
        cut = rng.randrange(1, len(frame))
        assert stream.push(np.array(frame[:cut])).tolist() == []
        size, is_inverse = rng.choice([8, 16, 32, 64]), rng.randrange(2)
        stream.set("size", size)
        stream.set("direction", is_inverse)
        assert stream.push(np.array(frame[cut:])).tolist() == wanted
        changes.append((counts[-1] + cut, "size", size))
        due += [counts[-1], counts[-1] + len(frame)]
        counts += [counts[-1] + len(frame) - 1, counts[-1] + len(frame)]
    assert block.due_after(counts, changes) == due


@pytest.mark.parametrize(
    "spec",
    [
        spec_of(32, {"output_bits": 14}, algorithm="dif", order="bit-reversed", direction="inverse"),
        spec_of(16, scaling="none") | {"verilog": {"backpressure": False}, "input": {"encoding": "unsigned"}},
    ],
)
def test_c_verilog_and_vhdl_follow_the_controls(tmp_path, spec):
    need("cc"), need("iverilog"), need("ghdl")
    built = fir2hw.build(spec, tmp_path, target=["c", "verilog", "vhdl"])
    assert {verdict.status for verdict in built.verified.values()} == {"passed"}, built.verified
    assert built.verified["verilog"].detail.endswith(f"latency {built.figures['latency']}")
    assert [control["name"] for control in built.figures["controls"]] == ["size", "direction"]
    assert fir2hw.load(tmp_path) == built.block
    lint(tmp_path / "hdl/dut.v")


def test_the_macro_holds_a_value_within_a_range_that_starts_above_zero(tmp_path):
    fir2hw.build(spec_of(64, least_size=16), tmp_path, target="c", verify=False)
    words = {"3": 16, "-1": 16, "31.7": 32, "1e9": 64}
    wrong = " || ".join(f"DUT_WORD_FOR_SIZE({value}) != {word}" for value, word in words.items())
    (tmp_path / "main.c").write_text(f'#include "c/dut.h"\nint main(void) {{ return {wrong}; }}\n')
    subprocess.run([need("cc"), "main.c", "-o", "main"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "main"], check=True)


@pytest.mark.parametrize("engine", ["model", "c", "verilog"])
def test_run_changes_them_in_mid_signal(tmp_path, engine):
    need("cc"), need("iverilog")
    fir2hw.build(spec_of(32), tmp_path / "b", verify=False)
    words = np.random.default_rng(2).integers(-20000, 20000, (64, 2))
    np.save(tmp_path / "in.npy", words)
    controls = ["size=16@5", "direction=1@48"]
    run_file(tmp_path / "b", tmp_path / "in.npy", tmp_path / "out.txt", engine, controls=controls)
    x, got = words @ [1, 1j], np.loadtxt(tmp_path / "out.txt") @ [1, 1j]
    exact = np.concatenate([np.fft.fft(x[:32]) / 32, np.fft.fft(x[32:48]) / 16, np.fft.ifft(x[48:])])
    assert np.abs(got - exact).max() < 3
    with pytest.raises(fir2hw.InputError, match="size cannot be 24; use 16 or 32"):
        run_file(tmp_path / "b", tmp_path / "in.npy", None, engine, controls=["size=24@0"])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (spec_of(window="hann"), r"fft\.window.*plain complex transform"),
        (spec_of(scaling="block"), r"fft\.scaling.*plain complex transform"),
        (spec_of(least_size=128), "use 64 or less"),
        (spec_of(least_size=24), "use 16 or 32"),
        (spec_of(tunable=False, least_size=16), "only a tunable FFT"),
        (spec_of() | {"input": {"type": "real"}}, "takes complex ones"),
        (spec_of() | {"verilog": {"clocks_per_sample": 4}}, r"works in place, on \d+ clocks"),
        (spec_of() | {"verilog": {"samples_per_clock": 2}}, "works in place"),
        (
            {"stage": [{"kind": "gain", "gain": 0.5}, {"kind": "fft", "size": 16, "tunable": True}]},
            "takes complex ones",
        ),
    ],
)
def test_what_it_cannot_do_is_refused(spec, message):
    with pytest.raises(fir2hw.InputError, match=message):
        fir2hw.analyze(spec)
