"""Seeded channelizers, and their arithmetic as docs/reference/channelizer.md states it, in plain integers."""

import random
from types import SimpleNamespace

from fir2hw.kinds.channelizer.block import ChannelizerBlock
from tests.fft_support import plain_fft


def random_channelizer(seed):
    """With taps of noise, of any number, and loud enough that some channels saturate."""
    rng = random.Random(seed)
    count, bits = rng.choice([4, 8, 16, 32]), rng.choice([8, 16, 16, 24])
    taps = [
        rng.randrange(-(2 ** (bits - 1)), 2 ** (bits - 1)) for _ in range(rng.randint(count // 2, 4 * count))
    ]
    return ChannelizerBlock(
        name="dut",
        count=count,
        oversample=rng.choice([1, 2]),
        coefficients=tuple(taps),
        coefficient_bits=bits,
        fraction_bits=bits + rng.randint(0, 3),
        twiddle_bits=rng.choice([16, 16, rng.randint(4, 24)]),
        is_complex=rng.random() < 0.6,
        input_bits=rng.choice([2, 12, 16, 16, 32]),
        input_headroom=rng.choice([0, 0, 1]),
        output_bits=rng.choice([8, 16, 16, 24, 32]),
        output_headroom=rng.choice([0, 0, 2]),
        regained_bits=rng.randint(0, 2),
    )


def _transform(block):
    """The FFT of the branches' exact sums. Their binary point multiplies them by `count`, and its entry rounds them."""
    sum_point = block.input_bits - 1 - block.input_headroom + block.fraction_bits
    return SimpleNamespace(
        size=block.count,
        twiddle_bits=block.twiddle_bits,
        direction="forward",
        algorithm="dit",
        scaling="per-stage",
        order="natural",
        is_complex=True,
        is_real=False,
        gives_real=False,
        input=SimpleNamespace(fraction_bits=sum_point - (block.count.bit_length() - 1), parts=2),
        input_bits=100,  # nothing overflows inside
        reach=None,
        deferred_bits=0,
        rounds_products=False,
        regained_bits=block.regained_bits,
        output=SimpleNamespace(fraction_bits=block.output_bits - 1 - block.output_headroom),
        output_bits=block.output_bits,
    )


def plain_channelizer(block, rows):
    """`rows` holds each sample's parts."""
    hop, outputs = block.count // block.oversample, []
    for frame in range(len(rows) // hop):
        branches = [0] * (2 * block.count)
        for age, tap in enumerate(block.coefficients[: frame * hop + 1]):
            n = frame * hop - age
            for part, value in enumerate(rows[n]):
                branches[2 * (n % block.count) + part] += tap * value
        outputs += plain_fft(_transform(block), branches)[0]
    return outputs
