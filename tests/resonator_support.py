"""Seeded banks of resonators, and their arithmetic as docs/reference/structures.md states it, in plain integers."""

import math
import random
from fractions import Fraction

from fir2hw.kinds.fir.structures.resonators.block import Resonator, ResonatorBank
from tests.support import plain_requantize


def random_bank(seed):
    """Stable, but with poles anywhere, so that nothing cancels and every rounding shows."""
    rng = random.Random(seed)
    point, damping = rng.randint(8, 22), rng.randint(4, 6)
    one, guard = 2**point, rng.randint(0, 7)

    def resonator():
        zero = rng.choice([0, 1, -1])
        feedback = int(rng.uniform(-0.9, 0.9) * one * (2 if zero else 1))
        return Resonator(rng.choice([1, -1]) * rng.randint(1, one // 8), feedback, zero)

    input_bits, output_bits = rng.choice([2, 12, 16, 16, 24]), rng.choice([8, 16, 16, 32])
    return ResonatorBank(
        name="dut",
        length=rng.randint(2, 20),
        comb=rng.randint(-one, one),
        resonators=tuple(resonator() for _ in range(rng.randint(1, 4))),
        damping=damping,
        point=point,
        guard_bits=guard,
        is_complex=rng.random() < 0.3,
        channels=rng.choice([1, 1, 2]),
        coefficient_bits=point + 2,
        fraction_bits=guard,
        input_bits=input_bits,
        output_bits=output_bits,
        shift=guard + input_bits - output_bits,
        rounding=rng.choice(["half-up", "half-even", "floor"]),
        overflow=rng.choice(["saturate", "wrap"]),
    )


def _half_up(value):
    return math.floor(value + Fraction(1, 2))


def _sums(block, x):
    step, r_squared = Fraction(1, 2**block.point), 1 - Fraction(1, 2**block.damping)
    delayed = [0] * block.length + x
    u = [
        _half_up((now + block.comb * step * old) * 2**block.guard_bits)
        for now, old in zip(x, delayed, strict=False)
    ]
    w = [before - _half_up(Fraction(before, 2 ** (block.damping + 1))) for before in [0, *u]]
    columns = []
    for each in block.resonators:
        y = [0, 0]
        for n in range(len(x)):
            exact = (each.gain * (u[n] + each.zero * w[n]) + each.feedback * y[-1]) * step
            y.append(_half_up(exact - r_squared * y[-2] if each.zero else exact))
        columns.append(y[2:])
    return [sum(values) for values in zip(*columns, strict=True)]


def plain_bank(block, rows):
    """`rows` holds each sample's columns."""
    columns = [_sums(block, list(column)) for column in zip(*rows, strict=True)]
    rule = block.shift, block.output_bits, block.rounding, block.overflow
    return [plain_requantize(total, *rule) for row in zip(*columns, strict=True) for total in row]
