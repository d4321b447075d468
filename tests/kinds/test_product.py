"""The product against plain integers and numpy."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fir2hw.errors import InputError
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.spec.targets import VerilogOptions
from tests.rows_support import in_pieces, model_of, passes_in_c, values, words
from tests.support import plain_requantize

PAIRS = [[0, 0], [1, 1], [0, 1]]


def lone(kind="real", bits=16, fixed=None, **table):
    fixed = {"input_bits": bits} | (fixed or {})
    return {"product": {"pairs": PAIRS} | table, "input": {"channels": 2, "type": kind}, "fixed": fixed}


def plain_products(rows, conjugate):
    """Each row's outputs as exact integers."""
    for row in rows.tolist():
        for a, b in PAIRS:
            if len(row[a]) == 1:
                yield row[a][0] * row[b][0]
            else:
                (p, q), (r, s) = row[a], (row[b][0], -row[b][1] if conjugate else row[b][1])
                yield from (p * r - q * s, p * s + q * r)


@pytest.mark.parametrize("bits", [3, 16, 31])
@pytest.mark.parametrize(("kind", "conjugate"), [("real", False), ("complex", False), ("complex", True)])
def test_a_product_loses_no_bit(bits, kind, conjugate):
    model, rows = model_of(lone(kind, bits, conjugate=conjugate)), words(bits, 50, 2, 1 + (kind == "complex"))
    assert model.output_fraction_bits == 2 * (bits - 1)
    assert in_pieces(model, rows).tolist() == list(plain_products(rows, conjugate))


@pytest.mark.parametrize("rounding", ["half-up", "half-even", "floor"])
def test_a_stated_width_rounds_and_clips_at_full_scale(rounding):
    model = model_of(lone("complex", 32, {"output_bits": 20, "rounding": rounding}, conjugate=True))
    rows = words(32, 50, 2, 2)
    wanted = [
        plain_requantize(exact, 62 - 19, 20, rounding, "saturate") for exact in plain_products(rows, True)
    ]
    assert in_pieces(model, rows).tolist() == wanted


@pytest.mark.parametrize("average", [2, 7])
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_a_mean_of_either_sign_is_rounded_to_nearest(average, kind):
    model, rows = model_of(lone(kind, average=average)), words(16, 6 * average, 2, 1 + (kind == "complex"))
    sums = np.array(list(plain_products(rows, False))).reshape(6, average, -1).sum(axis=1)
    assert model.output_fraction_bits == 30 and sums.min() < 0
    assert in_pieces(model, rows).tolist() == ((2 * sums + average) // (2 * average)).reshape(-1).tolist()


@pytest.mark.parametrize("scale", [1, 300])
def test_cross_spectra_are_numpys(scale):
    stages = [
        {"kind": "fft", "size": 32},
        {"kind": "product", "pairs": PAIRS, "conjugate": True, "average": 4},
    ]
    rows = words(16, 256, 2) // scale
    bins = np.fft.rfft(rows.reshape(8, 32, 2), axis=1) / 32 / 2**15
    wanted = (
        np.stack([bins[..., a] * bins[..., b].conj() for a, b in PAIRS], -1).reshape(2, 4, 17, 3).mean(axis=1)
    )
    found = values(model_of({"input": {"channels": 2}, "stage": stages}), rows).reshape(2, 17, 3)
    assert np.abs(found - wanted).max() < 2**-15 * np.abs(bins).max()
    assert not found[..., :2].imag.any()


def test_a_lock_in_keeps_a_narrow_word_and_is_right_to_a_step():
    taps, rows = [0.125, 0.375, 0.375, 0.125], words(16, 300, 2)
    model = model_of(
        {"input": {"channels": 2}, "stage": [{"kind": "product", "pairs": [[0, 1]]}, {"coefficients": taps}]}
    )
    assert model.stages[0].output_bits <= 20
    assert np.abs(values(model, rows)[:, 0] - lfilter(taps, 1, rows.prod(axis=1) / 2**30)).max() < 2**-15


def test_squares_are_powers_whose_decibels_take_the_logarithm_alone():
    stages = [{"kind": "product", "pairs": [[0, 0]], "average": 4}, {"kind": "level", "output": "db"}]
    samples = words(16, 40) // 4000 * 2 + 1
    wanted = 10 * np.log10(np.mean((samples.reshape(-1, 4) / 2**15) ** 2, axis=1))
    assert np.abs(values(model_of({"stage": stages}), samples)[:, 0] - wanted).max() < 0.15


def test_the_imaginary_part_of_a_power_takes_no_multiplier():
    model = model_of(lone("complex", pairs=[[0, 0], [1, 1]], conjugate=True))
    assert plan_verilog(model, VerilogOptions(channels=2)).multipliers == 2


@pytest.mark.parametrize(
    "spec",
    [
        lone(),
        lone("complex", 32, conjugate=True),
        lone("complex", 32, {"output_bits": 16, "rounding": "half-even"}),
        lone("complex", 32, average=3),
        lone("real", 12, {"output_bits": 10}, average=5),
    ],
)
def test_the_c_gives_the_models_integers(tmp_path, spec):
    assert passes_in_c(spec, tmp_path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"pairs": [[0, 2]]}, "2 channels, counted from 0, and product.pairs names channel 2"),
        ({"pairs": [0, 1]}, "must be a list"),
    ],
)
def test_wrong_pairs_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        model_of(lone(**table))


@pytest.mark.parametrize("bits", [6, 16, 24])
def test_a_mean_of_a_stated_width_is_within_a_step_and_clips_at_both_ends(bits):
    rows = np.concatenate([words(16, 60, 2, 2), np.tile([[-(2**15)] * 2, [2**15 - 1] * 2], (3, 1, 1))])
    model = model_of(lone("complex", fixed={"output_bits": bits}, conjugate=True, average=3))
    means = np.array(list(plain_products(rows, True))).reshape(21, 3, -1).mean(axis=1) / 2 ** (31 - bits)
    wanted = means.reshape(-1).clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    assert means.min() < wanted.min() and means.max() > wanted.max()
    assert np.abs(in_pieces(model, rows) - wanted).max() < 1
