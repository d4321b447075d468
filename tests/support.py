"""What many tests share: the arithmetic in plain integers, random blocks, and outside tools."""

import dataclasses
import os
import random
from fractions import Fraction
from pathlib import Path

import pytest

from fir2hw.blocks.fir import FirBlock, cic_taps
from fir2hw.blocks.sums import SumBlock
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.verification.toolchain import find_program

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"


def missing(what):
    """Skip for want of a tool; in CI, fail."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def need(program):
    return find_program(program) or missing(program)


def plain_requantize(total, shift, bits, rounding, overflow):
    exact = Fraction(total) / Fraction(2) ** shift
    value = {"floor": exact // 1, "half-up": (exact + Fraction(1, 2)) // 1, "half-even": round(exact)}[
        rounding
    ]
    half = 2 ** (bits - 1)
    return max(-half, min(half - 1, value)) if overflow == "saturate" else (value + half) % (2 * half) - half


def plain_fir(block, samples):
    """Stuff zeros, convolve, keep every Mth and round, in Python's integers, on whole frames."""
    taps, up = list(block.coefficients), block.interpolate
    lanes = [taps]
    if block.complement:
        lanes.append([2 * c * (k == len(taps) // 2) - c for k, c in enumerate(taps)])
    signals = [[int(x) for x in samples[channel :: block.channels]] for channel in range(block.channels)]
    outputs = []
    for n in range(0, len(signals[-1]) * up, block.decimate):
        for signal in signals:
            for lane in lanes:
                total = sum(lane[k] * signal[(n - k) // up] for k in range(n % up, min(len(lane), n + 1), up))
                outputs.append(
                    plain_requantize(total, block.shift, block.output_bits, block.rounding, block.overflow)
                )
    return outputs


def fir_block(taps, *, name="dut", input_bits=16, output_bits=16, fraction_bits=15, **fields):
    fields.setdefault("coefficient_bits", max(2, *((c if c >= 0 else ~c).bit_length() + 1 for c in taps)))
    block = FirBlock(
        name=name,
        coefficients=tuple(taps),
        fraction_bits=fraction_bits,
        input_bits=input_bits,
        output_bits=16,
        shift=0,
        **fields,
    )
    return block.with_output(output_bits)


def random_fir(seed, *, shape=None, length=None, **fields):
    """A seeded block of any shape, widths and modes; keywords pin some of them."""
    rng = random.Random(seed)
    shape = shape or rng.choice(["even", "odd", "any", "half-band"])
    length = length or rng.choice([1, 2, 3, rng.randint(4, 12), rng.randint(13, 40)])
    bits = fields.setdefault("coefficient_bits", rng.choice([2, 8, 16, 16, 32, rng.randint(2, 32)]))
    top = 2 ** (bits - 1) - 1

    def tap():
        return rng.choice(
            [0, top, rng.choice([1, -1]) << rng.randrange(bits - 1)] + 5 * [rng.randint(-top, top)]
        )

    if shape == "half-band":
        side = [value for _ in range(length // 4 + 1) for value in (0, tap() or 1)][1:]
        taps = [*side, 1 << bits - 2, *reversed(side)]
    elif shape == "any":
        taps = [rng.choice([tap(), tap(), tap(), -top - 1]) for _ in range(length - 1)] + [tap() or 1]
    else:
        side = [tap() for _ in range(length // 2)]
        centre = [tap() if shape == "even" else 0] * (length % 2)
        taps = side + centre + [c if shape == "even" else -c for c in reversed(side)]
        if not any(taps):
            taps = [1, 1 if shape == "even" else -1]
    fields.setdefault("input_bits", rng.choice([2, 16, 16, 32, rng.randint(2, 32)]))
    fields.setdefault("output_bits", rng.choice([2, 16, 16, 32, "full", rng.randint(2, 32)]))
    fields.setdefault("fraction_bits", bits - 1 + rng.randint(-1, 3))
    fields.setdefault("rounding", rng.choice(["half-up", "half-even", "floor"]))
    fields.setdefault("overflow", rng.choice(["saturate", "wrap"]))
    return fir_block(taps, **fields)


def cic_block(order, *, decimate=1, interpolate=1, **fields):
    factor = decimate * interpolate
    gain = factor**order // interpolate
    fir = fir_block(
        cic_taps(factor, order),
        fraction_bits=(gain - 1).bit_length(),
        decimate=decimate,
        interpolate=interpolate,
        **fields,
    )
    shared = {field.name: getattr(fir, field.name) for field in dataclasses.fields(SumBlock)}
    return CicBlock(**shared, order=order, decimate=decimate, interpolate=interpolate)
