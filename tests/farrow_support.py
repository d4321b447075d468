"""Seeded Farrow filters, and their arithmetic as docs/reference/resampler.md states it, in plain integers."""

import math
import random
from fractions import Fraction

from fir2hw.kinds.resampler.farrow import FarrowBlock
from tests.support import plain_requantize


def random_farrow(seed):
    """With a table of noise, so that a wrong segment, order or sample shows."""
    rng = random.Random(seed)
    taps, segments, bits = rng.randint(4, 12), 2 ** rng.randint(0, 6), rng.choice([8, 16, 16, 24, 32])
    up = rng.choice([147, 160, 48000, rng.randint(2, 2**31 - 1) // 7])
    ratio = Fraction(rng.randint(up // 4 + 1, 6 * up), up)
    input_bits = min(rng.choice([2, 16, 16, 32, rng.randint(2, 32)]), 58 - bits)
    output_bits, fraction_bits = rng.choice([8, 16, 16, 32]), bits + rng.randint(-1, 2)
    return FarrowBlock(
        name="dut",
        table=tuple(rng.randrange(-(2 ** (bits - 1)), 2 ** (bits - 1)) for _ in range(3 * segments * taps)),
        taps=taps,
        interpolate=ratio.denominator,
        decimate=ratio.numerator,
        control=rng.choice([None, "ratio"]),
        is_complex=rng.random() < 0.3,
        channels=rng.choice([1, 1, 2, 3]),
        coefficient_bits=bits,
        fraction_bits=fraction_bits,
        input_bits=input_bits,
        output_bits=output_bits,
        shift=fraction_bits + input_bits - output_bits,
        rounding=rng.choice(["half-up", "half-even", "floor"]),
        overflow=rng.choice(["saturate", "wrap"]),
    )


def plain_farrow(block, rows, words):
    """`rows` holds each sample's columns, and `words` the ratio's word in force for each, or None for the built one."""
    taps, segments = block.taps, len(block.table) // (3 * block.taps)
    bits = min(block.fraction_bits - 2, 28 - int(math.log2(segments)))
    nominal = Fraction(block.decimate * 2**28, block.interpolate)
    totals, position = [], Fraction(0)
    for newest, word in enumerate(words):
        while position < (newest + 1) * 2**28:
            segment, rest = divmod(math.floor(position) % 2**28 * segments, 2**28)
            u = rest * 2**bits // 2**28 - 2 ** (bits - 1)
            for column in range(len(rows[0])):
                samples = [rows[newest - n][column] for n in range(min(taps, newest + 1))]
                s2, s1, s0 = (
                    sum(block.table[(3 * segment + row) * taps + n] * x for n, x in enumerate(samples))
                    for row in range(3)
                )
                totals.append(s0 + u * ((s1 + u * (s2 // 2**bits)) // 2**bits))
            position += nominal if word is None else word + nominal % 1
    rule = block.shift, block.output_bits, block.rounding, block.overflow
    return [plain_requantize(total, *rule) for total in totals]
