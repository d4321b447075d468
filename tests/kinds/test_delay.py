"""The delay against shifted arrays."""

import numpy as np
import pytest

from fir2hw.errors import InputError
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.lowering import emit_c, plan_verilog
from fir2hw.spec.targets import COptions, VerilogOptions
from tests.rows_support import in_pieces, model_of, passes_in_c, values, words
from tests.support import plain_requantize

TUNABLE = {"samples": [1, 0, 4], "tunable": True, "max_samples": 9}


def lone(table, fixed=None, **source):
    return {"delay": table, "input": {"channels": 3} | source, "fixed": fixed or {}}


def shifted(rows, counts, mode="constant"):
    padded = np.pad(rows, [(max(counts), 0), *[(0, 0)] * (rows.ndim - 1)], mode)
    return np.stack([padded[max(counts) - count :][: len(rows), k] for k, count in enumerate(counts)], axis=1)


@pytest.mark.parametrize("samples", [0, 5, [2, 0, 70]])
@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("start", "mode"), [("zero", "constant"), ("steady", "edge")])
def test_each_channel_comes_later(samples, parts, start, mode):
    rows, counts = words(16, 100, 3, parts)[::-1], np.broadcast_to(samples, 3)
    stages = [
        {"coefficients": [0.5, 0.0]},
        {"kind": "delay", "samples": samples},
        {"kind": "gain", "gain": 2},
    ]
    model = model_of(
        {"stage": stages, "input": {"channels": 3, "type": ["real", "complex"][parts - 1], "start": start}}
    )
    assert in_pieces(model, rows).tolist() == shifted(rows, counts, mode).reshape(-1).tolist()


def test_a_narrower_output_is_rounded():
    rows = words(16, 40, 3)
    wanted = [plain_requantize(int(x), 4, 12, "half-up", "saturate") for x in shifted(rows, [2] * 3).flat]
    assert in_pieces(model_of(lone({"samples": 2}, {"output_bits": 12})), rows).tolist() == wanted


def test_a_change_takes_effect_at_once_from_the_history():
    model, rows = (
        model_of({"stage": [{"kind": "delay", "name": "steer"} | TUNABLE], "input": {"channels": 3}}),
        words(16, 30, 3),
    )
    assert [(one.name, one.range) for one in model.controls] == [
        (f"steer_delay{k}", (0, 9)) for k in range(3)
    ]
    stream = model.stream()
    stream.push(rows[:5].reshape(-1))
    stream.set("steer_delay1", 9)
    stream.set("steer_delay2", 0)
    assert stream.push(rows[5:].reshape(-1)).tolist() == shifted(rows, [1, 9, 0])[5:].reshape(-1).tolist()


def test_a_single_count_is_one_control_for_all_channels():
    assert [one.name for one in model_of(lone({"samples": 4, "tunable": True})).controls] == ["delay"]


def test_on_frames_it_counts_frames():
    stages = [{"kind": "fft", "size": 8}, {"kind": "delay", "samples": [0, 2]}]
    rows = words(16, 40, 2)
    found = values(model_of({"input": {"channels": 2}, "stage": stages}), rows).reshape(5, 5, 2)
    bins = np.fft.rfft(rows.reshape(5, 8, 2), axis=1) / 8 / 2**15
    assert np.abs(found - shifted(bins.swapaxes(1, 2), [0, 2]).swapaxes(1, 2)).max() < 2**-14


def test_only_what_is_delayed_takes_memory():
    def memory(samples):
        model = model_of(lone({"samples": samples}))
        core = plan_verilog(model, VerilogOptions(channels=3, backpressure=False))
        return emit_c(model, COptions()).figures["state_bytes"] // 2, core.memory_bits // 16

    assert memory(0) == (0, 0)
    assert all(1000 <= held < 1020 for held in memory([0, 1000, 0]))


def test_the_mixing_gives_each_channels_delay():
    block = model_of(lone(TUNABLE)).stages[0]
    gains, delays = kind_of(block).mixing(block)
    assert (gains.tolist(), delays.tolist()) == (np.eye(3).tolist(), [1, 0, 4])


@pytest.mark.parametrize(
    "spec",
    [
        lone({"samples": 0}, {"output_bits": 24}),
        lone({"samples": 6}, {"output_bits": 9, "rounding": "half-even"}),
        lone({"samples": [3, 0, 1]}, type="complex"),
        lone(TUNABLE, {"input_bits": 32, "output_bits": 32}, start="steady"),
        {
            "stage": [
                {"kind": "fft", "size": 8, "output": "power"},
                {"kind": "delay", "samples": 2, "tunable": True},
            ]
        },
    ],
)
def test_the_c_gives_the_models_integers(tmp_path, spec):
    assert passes_in_c(spec, tmp_path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"samples": [1, 2]}, "3 channels, and delay.samples lists 2"),
        ({"samples": 1.5}, "whole number"),
        ({"samples": 3, "max_samples": 5}, "add tunable = true"),
        (TUNABLE | {"max_samples": 3}, "use 4 or more"),
        ({"samples": 0, "tunable": True}, "max_samples is missing"),
        ({"samples": 2**20}, "3,145,728 words, past the limit"),
    ],
)
def test_a_wrong_delay_is_refused_with_the_way_out(table, message):
    with pytest.raises(InputError, match=message):
        model_of(lone(table))
