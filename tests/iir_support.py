"""Seeded recursive blocks, and their arithmetic as the docs state it, in plain integers."""

import random
from dataclasses import replace

from fir2hw.kinds.iir.block import Biquad, IirBlock
from tests.support import plain_requantize


def random_iir(seed):
    """Stable, but with no care for scaling, so that states saturate."""
    rng = random.Random(seed)
    bits = rng.choice([6, 16, 16, 24, 31])
    one = 2 ** (bits - 2)
    is_pair = rng.random() < 0.5
    decimate = 2 if is_pair and rng.random() < 0.4 else 1

    def section():
        a2 = rng.choice([0, rng.randint(-one // 2, one * 9 // 10)]) if decimate == 1 else 0
        a1 = rng.choice([0, 1, 1, 1]) * rng.randint(-(one + a2) * 9 // 10 + 1, (one + a2) * 9 // 10)
        gain, free = rng.randint(1, one // 2), rng.randint(-one, one)
        if is_pair:
            sign = rng.choice([1, -1])
            b = [sign * value for value in ((a2, a1, one) if a2 else (a1, one, 0))]
        else:
            b = rng.choice(
                [
                    (gain, 2 * gain, gain),
                    (gain, 0, -gain),
                    (gain, free, gain),
                    (free or 1, gain, -3),
                    (one, 0, 0),
                ]
            )
        return Biquad(*b, a1, a2, rng.random() < 0.3)

    input_bits = rng.choice([2, 12, 16, 16, 24, 32])
    state_bits = min(input_bits + rng.choice([0, 4, 9]), 32)
    fraction = rng.randint(input_bits - 1, state_bits - 1)
    fraction -= seed % 3 if input_bits == 32 else 0  # the state then drops the input's last bits
    output_bits = rng.choice([8, 16, 16, 32])
    return IirBlock(
        name="dut",
        branches=tuple(tuple(section() for _ in range(rng.randint(1, 3))) for _ in range(1 + is_pair)),
        coefficient_bits=bits,
        fraction_bits=bits - 2,
        input_bits=input_bits,
        output_bits=output_bits,
        state_bits=state_bits,
        state_fraction_bits=fraction,
        shift=fraction + is_pair - (output_bits - 1),
        rounding=rng.choice(["half-up", "half-even", "floor"]),
        overflow=rng.choice(["saturate", "wrap"]),
        decimate=decimate,
        complement=is_pair and rng.random() < 0.5,
        channels=rng.choice([1, 1, 1, 2, 3]),
    )


def random_look_ahead(seed, stride):
    """The first branch of a random block, with longer numerators."""
    block, rng = random_iir(seed), random.Random(seed)
    size = 2**block.fraction_bits // 8
    sections = tuple(
        replace(
            one,
            later=tuple(rng.randint(-size, size) for _ in range(2 * stride - 2)),
            keeps_remainder=seed % 2 > 0,
        )
        for one in block.branches[0][:2]
    )
    return replace(block, branches=(sections,), decimate=1, complement=False)


def _through(block, branch, x):
    one, limit = 2**block.fraction_bits, 2 ** (block.state_bits - 1)
    for s in branch:
        b = [s.b0, s.b1, s.b2, *s.later]
        m = len(b) // 2
        x, y, remainders = [0] * 2 * m + x, [0] * 2 * m, [0] * 2 * m
        for n in range(2 * m, len(x)):
            total = sum(word * x[n - k] for k, word in enumerate(b)) - s.a1 * y[n - m] - s.a2 * y[n - 2 * m]
            whole, remainder = divmod(total + (remainders[n - m] if s.keeps_remainder else one // 2), one)
            y.append(max(-limit, min(limit - 1, whole)))
            remainders.append(remainder)
        x = y[2 * m :]
    return x


def plain_iir(block, samples):
    columns = []
    for channel in range(block.channels):
        x = [
            int(v) * 2**block.state_fraction_bits // 2 ** (block.input_bits - 1)
            for v in samples[channel :: block.channels]
        ]
        inputs = (x[::2], [0, *x][:-1:2]) if block.decimate == 2 else (x, x)
        ends = [
            _through(block, branch, signal) for branch, signal in zip(block.branches, inputs, strict=False)
        ]
        columns.append([sum(values) for values in zip(*ends, strict=True)])
        if block.complement:
            columns.append([a - b for a, b in zip(*ends, strict=True)])
    rule = block.shift, block.output_bits, block.rounding, block.overflow
    return [plain_requantize(total, *rule) for row in zip(*columns, strict=True) for total in row]
