import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from fxpmath import Fxp
from scipy.signal import firwin

from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks import fir
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.fir import cic_taps
from fir2hw.errors import InputError
from fir2hw.kinds.fir.stimulus import stimuli
from tests.support import cic_block, fir_block, plain_fir, plain_requantize, random_fir


def any_block(seed):
    rng = random.Random(seed)
    if seed % 7 == 0:
        return random_fir(seed, shape="half-band", complement=True, decimate=rng.randint(1, 2))
    rates = {"interpolate": rng.choice([1, 1, 2, 3, 6]), "decimate": rng.choice([1, 1, 2, 4, 5])}
    return random_fir(seed, channels=rng.choice([1, 1, 2, 3]), **rates)


def test_model_equals_plain_integers_however_the_signal_is_split():
    for seed in range(300):
        block, rng = any_block(seed), random.Random(seed)
        cases = stimuli(block)
        signal = np.concatenate([cases["extremes"], cases["noise"][: 60 * block.channels]])
        cuts = sorted(rng.randint(0, len(signal)) for _ in range(12))
        stream = block.stream()
        pieces = [stream.push(piece).tolist() for piece in np.split(signal, cuts)]
        assert list(itertools.chain(*pieces)) == plain_fir(block, signal) == block.run(signal).tolist(), seed


def test_extreme_stimulus_reaches_the_range_that_sizes_the_accumulator():
    for seed in range(150):
        block = any_block(seed).with_output("full")
        sums = plain_fir(block, stimuli(block)["extremes"])
        assert (min(*sums, 0), max(*sums, 0)) == block.sum_range, seed


def test_tie_stimulus_holds_ties_that_tell_the_rounding_modes_apart():
    for seed in range(20):
        block = random_fir(seed, length=21, coefficient_bits=16, input_bits=16, output_bits=16)
        sums = plain_fir(block.with_output("full"), stimuli(block)["ties"])
        half = 2 ** (block.shift - 1)
        # Truncation decides at whole steps, and rounding halfway between them.
        decisive = {2 * half, -2 * half} if block.rounding == "floor" else {half, -half, 3 * half}
        assert decisive <= set(sums), seed


@pytest.mark.parametrize("rates", [{}, {"decimate": 5}, {"interpolate": 2, "decimate": 3}])
def test_a_long_filter_gets_its_ties_in_less_than_one_history(rates):
    taps = np.round(firwin(2501, 0.2113) * 2**17).astype(int).tolist()
    block = fir_block(taps, fraction_bits=17, **rates)
    signal, half = stimuli(block)["ties"], 2 ** (block.shift - 1)
    assert {half, -half, 3 * half, half + 1} <= set(plain_fir(block.with_output("full"), signal))
    assert len(signal) < 1000


@pytest.mark.parametrize("rounding", ["half-up", "half-even", "floor"])
@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_every_small_sum_is_rounded_by_definition(rounding, overflow):
    for shift, bits in itertools.product(range(-2, 9), (2, 3, 6)):
        outputs, _ = Requantizer(-70, 70, shift, bits, rounding, overflow).apply(np.arange(-70, 71))
        assert outputs.tolist() == [
            plain_requantize(v, shift, bits, rounding, overflow) for v in range(-70, 71)
        ]


@pytest.mark.parametrize(("rounding", "theirs"), [("half-even", "around"), ("floor", "floor")])
@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_rounding_agrees_with_fxpmath(rounding, theirs, overflow):
    sums = np.arange(-600, 600)
    wanted = Fxp(sums / 8, True, 6, 0, rounding=theirs, overflow=overflow).val
    assert Requantizer(-600, 600, 3, 6, rounding, overflow).apply(sums)[0].tolist() == wanted.tolist()


def test_clipped_samples_are_counted():
    stream = fir_block([3], input_bits=8, output_bits=8, fraction_bits=0).stream()
    assert stream.push(np.array([42, 43, -43, 0])).tolist() == [126, 127, -128, 0]
    assert stream.clipped == 2


def test_fxp_in_gives_fxp_out():
    result = fir_block([16384, 8192]).run(Fxp([0.5, -0.25], True, 16, 15))
    assert result.dtype == "fxp-s16/15"
    assert result.get_val().tolist() == [0.25, 0.0]


@pytest.mark.parametrize(
    ("samples", "message"),
    [([0.5], "takes integers"), ([0, 40000], "sample 1 is 40000"), ([[1, 2]], "shape")],
)
def test_samples_that_are_not_the_inputs_format_are_refused(samples, message):
    with pytest.raises(InputError, match=message):
        fir_block([1, 2]).run(samples)


def test_cic_taps_are_repeated_moving_sums():
    assert cic_taps(2, 4) == (1, 4, 6, 4, 1)
    assert cic_taps(3, 2) == (1, 2, 3, 2, 1)


def test_a_block_is_rebuilt_from_its_fields():
    for seed in range(20):
        assert fir.from_fields(Fields(any_block(seed).fields())) == any_block(seed)


@pytest.mark.parametrize(("up", "down", "channels"), [(1, 1, 1), (1, 3, 2), (3, 2, 2)])
def test_a_reload_in_mid_stream_keeps_the_history(up, down, channels):
    rng = random.Random(up + down)
    old, new = ([rng.randint(-99, 99) for _ in range(7)] for _ in range(2))
    block = fir_block(old, interpolate=up, decimate=down, channels=channels, reload="any")
    signal, stream = [rng.randint(-999, 999) for _ in range(60)], block.stream()
    before = stream.push(np.array(signal[:23])).tolist()
    stream.reload(new)
    after = stream.push(np.array(signal[23:])).tolist()
    assert before == plain_fir(block, signal)[: len(before)]
    assert after == plain_fir(replace(block, coefficients=tuple(new)), signal)[len(before) :]
    with pytest.raises(InputError, match="takes 7 signed words"):
        stream.reload(new[1:])
    with pytest.raises(InputError, match="does not fit"):
        stream.reload([2**40] * 7)


@pytest.mark.parametrize("rate", [{"decimate": 5}, {"interpolate": 3}, {"decimate": 16}, {"interpolate": 16}])
@pytest.mark.parametrize(("order", "bits", "channels"), [(1, 8, 1), (3, 16, 3), (9, 32, 2)])
def test_a_cics_integrators_and_combs_equal_its_taps_in_any_pieces(rate, order, bits, channels):
    rng = random.Random(order)
    block = cic_block(order, **rate, input_bits=bits, output_bits="full", channels=channels)
    half = 1 << bits - 1
    signal = [-half] * 150 * channels + [rng.randrange(-half, half) for _ in range(50 * channels)]
    stream, cuts = block.stream(), sorted(rng.choices(range(len(signal)), k=12))
    outputs = [value for piece in np.split(np.array(signal), cuts) for value in stream.push(piece).tolist()]
    assert outputs == plain_fir(block, signal)
