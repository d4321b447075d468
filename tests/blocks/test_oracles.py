"""The models of the mixer, the Farrow filter, the resonators and the channelizer, against plain integers."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest

import fir2hw
from tests.channelizer_support import plain_channelizer, random_channelizer
from tests.farrow_support import plain_farrow, random_farrow
from tests.mixer_support import plain_mixer, random_mixer, random_word
from tests.resonator_support import plain_bank, random_bank
from tests.spectrum_support import channelizer_spec


def random_rows(block, count, rng):
    """Noise of every loudness, with both extremes in it."""
    top = 2 ** (block.input_bits - 1)

    def sample():
        noise = rng.randrange(-top, top)
        return rng.choice([noise, noise, noise >> rng.randrange(block.input_bits), top - 1, -top])

    return [[sample() for _ in range(block.input.columns)] for _ in range(count)]


def in_pieces(stream, rows, rng):
    """The outputs, from pushes that may end in the middle of a sample."""
    flat = np.array(rows, dtype=np.int64).reshape(-1)
    cuts = sorted(rng.choices(range(len(flat) + 1), k=3))
    return [value for piece in np.split(flat, cuts) for value in stream.push(piece).tolist()]


def with_changes(block, rows, built, next_word, rng):
    """The outputs while the block's control changes between samples, and the word in force for each sample."""
    stream, outputs, words, word = block.stream(), [], [], built
    for start, stop in pairwise([0, *sorted(rng.sample(range(1, len(rows)), 4)), len(rows)]):
        outputs += in_pieces(stream, rows[start:stop], rng)
        words += [word] * (stop - start)
        if block.control:
            stream.set(block.control, word := next_word())
    return outputs, words


def check_mixer(block, rng):
    rows = random_rows(block, 40, rng)
    outputs, words = with_changes(block, rows, block.word, lambda: random_word(rng), rng)
    assert outputs == plain_mixer(block, rows, words)


def check_farrow(block, rng):
    rows = random_rows(block, 30, rng)
    outputs, words = with_changes(block, rows, None, lambda: rng.randint(*block.controls[0].range), rng)
    assert outputs and outputs == plain_farrow(block, rows, words)


def check_bank(block, rng):
    rows = random_rows(block, 40, rng) + [[0] * block.input.columns] * 20
    assert in_pieces(block.stream(), rows, rng) == plain_bank(block, rows)


def check_channelizer(block, rng):
    rows = random_rows(block, len(block.coefficients) + 2 * block.count + 1, rng)
    assert in_pieces(block.stream(), rows, rng) == plain_channelizer(block, rows)


@pytest.mark.parametrize(
    ("make", "check"),
    [
        (random_mixer, check_mixer),
        (random_farrow, check_farrow),
        (random_bank, check_bank),
        (random_channelizer, check_channelizer),
    ],
)
def test_seeded_blocks_equal_plain_integers(make, check):
    for seed in range(80):
        check(make(seed), random.Random(seed))


FARROW = {"to": 9001, "passband": 1000, "attenuation_db": 40, "ripple_db": 1, "tunable": True}
BANK = {
    "method": "frequency-sampling",
    "structure": "frequency-sampling",
    "taps": 9,
    "samples": [1, 0.4, 0, 0, 0],
}


@pytest.mark.parametrize(
    ("spec", "kind", "check"),
    [
        ({"mixer": {"frequency": 0.3137, "tunable": True}}, "mixer", check_mixer),
        ({"sample_rate": 8000, "resampler": FARROW}, "farrow", check_farrow),
        ({"filter": BANK}, "frequency-sampling", check_bank),
        (channelizer_spec(8, oversample=2), "channelizer", check_channelizer),
    ],
)
def test_the_block_of_a_spec_equals_plain_integers(spec, kind, check):
    (block,) = [stage for stage in fir2hw.analyze(spec).block.stages if stage.kind == kind]
    check(block, random.Random(0))


def test_a_mixers_table_holds_the_lines_that_the_manual_describes():
    oscillators = {random_mixer(seed).oscillator for seed in range(60)}
    for oscillator in (each for each in oscillators if each.fraction_bits):
        (starts, rises), one, places = oscillator.table, 2**oscillator.fraction_bits, 2**oscillator.line_bits
        width = math.pi / 2 / len(starts)
        for k, start in enumerate(starts):
            first, middle, last = (one * math.sin((k + share) * width) for share in (0, 0.5, 1))
            if places == 1:
                assert abs(start - min(middle, one - 1)) <= 0.501
                continue
            assert abs(rises[k] - 4 * (last - first)) <= 0.501
            centred = 4 * (first + 4 * middle + last) / 6 - rises[k] * (places - 1) / (2 * places) + 2
            assert abs(start - min(centred, 4 * one - 1 - rises[k] * (places - 1) // places)) <= 0.501
