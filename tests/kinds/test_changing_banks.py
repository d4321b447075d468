"""Sets, reloads and ramps of matrices and of channelizers, against numpy."""

import numpy as np
import pytest
from scipy import fft, signal

import fir2hw
from fir2hw.errors import InputError
from tests.kinds.test_changes import model_of, words_for
from tests.support import need

MID_SIDE, SWAP = [[0.5, 0.5], [0.5, -0.5]], [[0, 1], [-0.75, 0]]
STEREO = {"sample_rate": "1 kHz", "input": {"channels": 2}}
ROWS = np.random.default_rng(0).integers(-12000, 12000, (200, 2))
NARROW, WIDE = (signal.firwin(21, cutoff).tolist() for cutoff in (0.1, 0.125))
SPECTRUM = {"kind": "fft", "size": 8}


def bank(taps, count=8, hop=8):
    samples, time = ROWS @ [1, 1j], np.arange(len(ROWS))
    mixed = samples * np.exp(-2j * np.pi * np.outer(np.arange(count), time) / count)
    return signal.lfilter(taps, 1, mixed)[:, ::hop].T


@pytest.mark.parametrize("ramp", [0, 40])
def test_a_row_has_the_set_of_its_last_input(ramp):
    stream = model_of(
        STEREO | {"matrix": {"sets": [MID_SIDE, {"weights": SWAP}], "ramp": ramp / 1000}}
    ).stream()
    before = stream.push(ROWS.reshape(-1)[:101])
    stream.set("set", 1)
    outputs = np.concatenate([before, stream.push(ROWS.reshape(-1)[101:])]).reshape(-1, 2)
    share = np.clip((np.arange(200) - 49) / (ramp or 1), 0, 1)[:, None]
    wanted = (1 - share) * (ROWS @ np.transpose(MID_SIDE)) + share * (ROWS @ np.transpose(SWAP))
    assert np.abs(outputs - wanted).max() < 1.5


def test_sets_of_weights_may_be_files(tmp_path):
    np.save(path := tmp_path / "swap.npy", np.array(SWAP))
    (tmp_path / "spec.toml").write_text(
        f'[input]\nchannels = 2\n[matrix]\nsets = ["{path.name}", {{ weights = "{path.name}" }}, "dct"]'
    )
    stream = model_of(tmp_path / "spec.toml").stream()
    for number, weights in enumerate([SWAP, SWAP, fft.dct(np.eye(2), norm="ortho", axis=0)]):
        stream.set("set", number)
        assert np.abs(stream.push(ROWS.reshape(-1)).reshape(-1, 2) - ROWS @ np.transpose(weights)).max() < 1.5


def test_a_matrix_takes_other_weights(tmp_path):
    spec = STEREO | {"matrix": {"weights": MID_SIDE, "reloadable": True}}
    block, words = words_for(tmp_path, spec, {"matrix": {"weights": SWAP}})
    stream = block.stream()
    stream.reload(words)
    assert np.abs(stream.push(ROWS.reshape(-1)).reshape(-1, 2) - ROWS @ np.transpose(SWAP)).max() <= 0.5
    refused = {"too large": [[9, 0], [0, 1]], "has 1 rows": [[1, 1]], "gives 2 channels": [[1], [1]]}
    for message, weights in refused.items():
        with pytest.raises(InputError, match=message):
            fir2hw.export({"matrix": {"weights": weights}}, tmp_path / "no.txt", reload=tmp_path / "build")


@pytest.mark.parametrize("order", ["natural", "bit-reversed"])
def test_a_reload_across_a_frame_weights_the_bins_in_their_natural_order(tmp_path, order):
    own = {"kind": "matrix", "name": "bands", "weights": np.eye(3, 8).tolist(), "reloadable": True}
    spec = {"input": {"type": "complex"}, "stage": [SPECTRUM | {"order": order}, own]}
    block, words = words_for(tmp_path, spec, {"matrix": {"weights": "dct", "count": 3}})
    outputs = block.with_taps("bands", words).stream().push(ROWS.reshape(-1)).astype(float).view(complex)
    wanted = fft.dct(np.fft.fft((ROWS @ [1, 1j]).reshape(-1, 8)) / 8, norm="ortho")[:, :3]
    assert np.abs(outputs * 2.0 ** (15 - block.output_fraction_bits) - wanted.reshape(-1)).max() < 2


@pytest.mark.parametrize(("oversample", "ramp"), [(1, 0), (2, 0), (1, 5)])
def test_a_channelizer_switches_as_the_next_hop_begins(oversample, ramp):
    sets, hop = [NARROW, {"taps": 21, "window": "hamming"}], 8 // oversample
    stream = model_of(
        {"channelizer": {"count": 8, "oversample": oversample, "sets": sets, "ramp": ramp}}
    ).stream()
    before = stream.push(ROWS[:78].reshape(-1))
    stream.set("set", 1)
    outputs = np.concatenate([before, stream.push(ROWS[78:].reshape(-1))]).astype(float).view(complex)
    share = np.clip((np.arange(200 // hop) + 1 - 80 // hop) / (ramp or 1), 0, 1)[:, None]
    wanted = (1 - share) * bank(NARROW, hop=hop) + share * bank(WIDE, hop=hop)
    assert np.abs(outputs - wanted.reshape(-1)).max() < 3


def test_a_channelizer_takes_another_prototype_and_keeps_its_history(tmp_path):
    spec = {"channelizer": {"count": 8, "coefficients": WIDE, "reloadable": True}}
    block, words = words_for(tmp_path, spec, {"channelizer": {"count": 8, "coefficients": NARROW[3:]}})
    stream = block.stream()
    stream.push(ROWS[:80].reshape(-1))
    stream.reload(words)
    outputs = stream.push(ROWS[80:].reshape(-1)).astype(float).view(complex)
    assert np.abs(outputs - bank(NARROW[3:])[10:].reshape(-1)).max() < 3


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"weights": SWAP, "ramp": 5}, "add sets or reloadable"),
        ({"sets": [SWAP, MID_SIDE], "reloadable": True}, "keep one"),
        ({"sets": [SWAP, SWAP[:1]]}, r"sets\[1\] has 1 rows"),
        ({"reloadable": True}, "weights is missing"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        model_of(STEREO | {"matrix": table})


@pytest.mark.parametrize(
    ("stages", "channels", "clocks"),
    [
        ([{"kind": "matrix", "weights": MID_SIDE, "reloadable": True, "ramp": 3}], 2, 2),
        ([SPECTRUM, {"kind": "matrix", "weights": "dct", "count": 3, "reloadable": True}], 1, 1),
        (
            [
                SPECTRUM | {"output": "power"},
                {"kind": "matrix", "sets": ["dct", np.eye(8).tolist()], "ramp": 2},
            ],
            1,
            4,
        ),
        (
            [{"kind": "channelizer", "count": 8, "oversample": 2, "coefficients": WIDE, "reloadable": True}],
            2,
            2,
        ),
        ([{"kind": "channelizer", "count": 8, "sets": [NARROW, WIDE], "ramp": 2}], 1, 1),
    ],
)
def test_the_code_changes_on_the_same_sample_as_the_model(tmp_path, stages, channels, clocks):
    need("iverilog")
    spec = {"stage": stages, "input": {"channels": channels, "type": "complex"}}
    built = fir2hw.build(spec | {"verilog": {"clocks_per_sample": clocks}}, tmp_path, target=["c", "verilog"])
    assert {one.status for one in built.verified.values()} == {"passed"}
    assert fir2hw.load(tmp_path).fields() == built.block.fields()
