"""How `run` reads a converter's codes, a column, a time and the end of a signal, and what it says of them."""

from pathlib import Path

import numpy as np
import pytest

import fir2hw
from fir2hw.api.run import run_file
from fir2hw.cli import main
from fir2hw.errors import InputError

WIRE = {"gain": {"gain": 1.0}}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def build(spec):
    fir2hw.build({"name": "b", **spec}, "b", target="c", verify=False)


def ran(source, engine="model", **flags):
    if not isinstance(source, str):
        np.save("in.npy", source)
    result = run_file(
        "b", Path(source if isinstance(source, str) else "in.npy"), Path("out.npy"), engine, **flags
    )
    return np.load("out.npy"), result


@pytest.mark.parametrize("encoding", ["unsigned", "signed"])
def test_the_codes_of_a_12_bit_converter(encoding):
    build(WIRE | {"input": {"encoding": encoding}, "fixed": {"input_bits": 12, "output_bits": 12}})
    codes = np.array([2560, 0, 4095, 2048])
    codes.astype("<u2").tofile("low.u16")
    (codes << 4).astype("<u2").tofile("top.u16")
    np.savetxt("codes.csv", codes, fmt="%d")
    cases = [("low.u16", None), ("low.u16", 2048), ("low.u16", 4096), ("top.u16", None)]
    cases += [("codes.csv", scale) for scale in (None, 2048, 4095, 4096) if encoding == "unsigned"]
    for name, scale in cases:
        outputs, result = ran(name, full_scale=scale)
        assert outputs.tolist() == [512, -2048, 2047, 0] and not result.warnings
    # Signed words may as well be a quiet signal at the file's own scale.
    np.array([512, -2048], "<i2").tofile("quiet.s16")
    outputs, result = ran("quiet.s16")
    assert outputs.tolist() == [32, -128] and "--full-scale 2048" in result.warnings[0]
    assert ran("quiet.s16", full_scale=2048)[0].tolist() == [512, -2048]


def test_narrow_codes_into_a_wider_block():
    build(WIRE)
    np.array([2560, 0], "<u2").tofile("low.u16")
    assert ran("low.u16", full_scale=2048)[0].tolist() == [8192, -32768]
    assert ran("low.u16")[0].tolist() == [2560 - 32768, -32768]


def test_a_column_reads_the_same_alone():
    build(WIRE)
    Path("both.csv").write_text("t,x,y\n" + "".join(f"0.00{k},0.5,1\n" for k in range(8)))
    assert ran("both.csv")[0][0].tolist() == [16384, 32767] and ran("both.csv", column="y")[0][0] == 32767
    Path("words.csv").write_text("t,x,y\n" + "".join(f"0.00{k},5,1\n" for k in range(8)))
    assert ran("words.csv")[0][0].tolist() == [5, 1] and ran("words.csv", column="y")[0][0] == 1


@pytest.mark.parametrize(
    ("front", "keys", "length", "means"),
    [
        ({"kind": "gain", "gain": 1.0}, {}, 4, [4 / 16]),
        ({"kind": "gain", "gain": 1.0}, {}, 32, [1, 1]),
        ({"coefficients": [1], "decimate": 3}, {}, 60, [1, 4 / 16]),
        ({"kind": "gain", "gain": 1.0}, {"hop": 8}, 28, [1, 1, 12 / 16]),
        ({"kind": "gain", "gain": 1.0}, {"hop": 8}, 24, [1, 1]),
        ({"kind": "gain", "gain": 1.0}, {"hop": 24}, 22, [1]),
        ({"kind": "gain", "gain": 1.0}, {"hop": 24}, 28, [1, 4 / 16]),
    ],
)
def test_zeros_fill_the_last_frame_of_a_stage(front, keys, length, means):
    build({"input": {"type": "real"}, "stage": [front, {"kind": "fft", "size": 16, **keys}]})
    outputs, result = ran(np.full(length, 1600))
    assert outputs[::9, 0].tolist() == [1600 * mean for mean in means]
    assert any("fill the last frame" in note for note in result.notes) == (means[-1] < 1)


def test_a_mean_is_not_filled_and_no_output_is_a_warning():
    build({"input": {"type": "real"}, "fft": {"size": 16, "average": 4}})
    outputs, result = ran(np.full(40, 1600))
    assert not len(outputs) and "complete no frame" in result.notes[0] and "too short" in result.warnings[0]


def test_pdm_is_counted_in_samples_and_spectra_in_frames(capsys):
    stages = [{"method": "cic", "order": 2, "decimate": 16}, {"kind": "fft", "size": 16}]
    build({"sample_rate": 1024000, "input": {"encoding": "pdm", "channels": 2}, "stage": stages})
    Path("bits.pdm").write_bytes(b"\x55" * 160)
    assert main(["run", "b", "-i", "bits.pdm", "-o", "out.npy"]) == 0
    shown = capsys.readouterr().out
    assert (
        "640 samples of each channel at 1.024 MHz" in shown and "3 frames at 4 kHz, each of 9 rows" in shown
    )


def test_controls_take_times():
    delay = {"kind": "delay", "name": "d", "samples": 0, "tunable": True, "max_samples": 20}
    stages = [
        {"kind": "gain", "name": "v", "gain": 1.0, "tunable": True},
        {"coefficients": [1], "decimate": 2},
    ]
    build({"sample_rate": 8000, "stage": [*stages, delay]})
    outputs, _ = ran(np.full(32, 1000), controls=["v_gain=0.5@2ms", "d_delay=1 ms@0 s"])
    assert outputs.tolist() == [0] * 4 + [1000] * 8 + [500] * 4
    build({"gain": {"gain": 1.0, "tunable": True}})
    with pytest.raises(InputError, match="no sample_rate"):
        ran(np.full(32, 1000), controls=["gain=0.5@2ms"])
