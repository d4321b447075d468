"""Seeded mixers, and their arithmetic as docs/reference/mixer.md states it, in plain integers."""

import random

from fir2hw.kinds.mixer.block import MixerBlock
from fir2hw.kinds.mixer.oscillator import Oscillator
from tests.support import plain_requantize

TURN = 2**32


def random_word(rng):
    """Any step, and steps that hold the phase on the edges of the table's segments."""
    return rng.choice([rng.randrange(-TURN // 2, TURN // 2), rng.randrange(-64, 64) * TURN // 128, -1, 1])


def random_mixer(seed):
    rng = random.Random(seed)
    is_exact = rng.random() < 0.15
    lines = rng.choice([0, rng.randint(1, 14)])
    oscillator = Oscillator(0) if is_exact else Oscillator(rng.randint(3, 28), rng.randint(2, 7), lines)
    input_bits, output_bits = (rng.choice([2, 16, 16, 32, rng.randint(2, 32)]) for _ in range(2))
    return MixerBlock(
        name="dut",
        word=rng.randrange(-2, 2) * TURN // 4 if is_exact else random_word(rng),
        oscillator=oscillator,
        gives_real=rng.random() < 0.3,
        control=None if is_exact else rng.choice([None, "frequency"]),
        is_complex=rng.random() < 0.6,
        channels=rng.choice([1, 1, 2, 3]),
        coefficient_bits=oscillator.bits,
        fraction_bits=oscillator.fraction_bits,
        input_bits=input_bits,
        output_bits=output_bits,
        shift=oscillator.fraction_bits + input_bits - output_bits,
        rounding=rng.choice(["half-up", "half-even", "floor"]),
        overflow=rng.choice(["saturate", "wrap"]),
    )


def plain_sine(oscillator, phase):
    """The table's entries are data here, as a filter's taps are."""
    quarter, within = divmod(phase % TURN, TURN // 4)
    if oscillator.fraction_bits == 0:
        return (0, 1, 0, -1)[quarter]
    if quarter in (1, 3):
        within = TURN // 4 - 1 - within
    (starts, rises), places = oscillator.table, 2**oscillator.line_bits
    segment, along = divmod(within * len(starts) * places // (TURN // 4), places)
    size = (starts[segment] + rises[segment] * along // places) // 4 if places > 1 else starts[segment]
    return -size if quarter >= 2 else size


def plain_mixer(block, rows, words):
    """`rows` holds each channel's parts for each sample, and `words` the word in force for each."""
    outputs, phase, parts = [], 0, 2 if block.is_complex else 1
    for row, word in zip(rows, words, strict=True):
        cos, sin = plain_sine(block.oscillator, phase + TURN // 4), plain_sine(block.oscillator, phase)
        for channel in range(block.channels):
            re, im = (*row[channel * parts : (channel + 1) * parts], 0)[:2]
            outputs += (
                [re * cos - im * sin] if block.gives_real else [re * cos - im * sin, re * sin + im * cos]
            )
        phase += word
    rule = block.shift, block.output_bits, block.rounding, block.overflow
    return [plain_requantize(total, *rule) for total in outputs]
