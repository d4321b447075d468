"""What the FFT's tests share: its arithmetic as docs/reference/fft.md states it, and blocks of every kind."""

import cmath
import itertools
import math
import random
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.passes import with_open_passes
from fir2hw.kinds.fft.spectrum import SpectrumBlock

OPTIONS = [
    dict(zip(("direction", "algorithm", "scaling", "order"), values, strict=True))
    for values in itertools.product(
        ("forward", "inverse"), ("dit", "dif"), ("per-stage", "none", "block"), ("natural", "bit-reversed")
    )
]


def options_id(options):
    return "-".join(options.values())


def fft_block(size, *, hann=False, **fields):
    """With no scaling, the output is by default wide enough for any input. The passes are by default a spec's."""
    if fields.get("scaling") == "none":
        fields.setdefault("output_bits", fields.get("input_bits", 16) + size.bit_length())
    block = FftBlock(name="dut", size=size, **fields)
    one = 2 ** (block.twiddle_bits - 2)
    window = tuple(round(one * math.sin(math.pi * n / size) ** 2) for n in range(size // 2 + 1))
    whole = windowed(block, window) if hann else SpectrumBlock.of(block)
    if not {"regained_bits", "saturates_inside"} & fields.keys():
        whole = with_open_passes(whole)
    return as_pipeline(whole) if hann else whole.bare


def windowed(block, window=None):
    """By default after a Hann window, for twiddles of 16 bits."""
    hann = (round(16384 * math.sin(math.pi * n / block.size) ** 2) for n in range(block.size // 2 + 1))
    return replace(SpectrumBlock.of(block), window=tuple(window or hann))


def random_fft(seed, **fields):
    """A seeded small block of any options and widths whose products fit 64 bits; keywords pin some."""
    rng = random.Random(seed)
    fields = rng.choice(OPTIONS) | fields
    size = fields.pop("size", rng.choice([8, 16, 32, 64, 128]))
    bits = fields.setdefault("input_bits", rng.choice([2, 3, 12, 16, 16, 32, rng.randint(2, 32)]))
    wanted = rng.choice([2, 8, 15, 16, 16, 18, 32, bits, bits + size.bit_length(), rng.randint(2, 32)])
    if fields["scaling"] == "block":
        wanted = min(max(wanted, bits), 32)
    wanted = fields.setdefault("output_bits", wanted)
    widest = max(wanted + 1, bits + size.bit_length() if fields["scaling"] == "none" else 0)
    most = 32 if widest <= 31 or (wanted, widest) == (32, 33) else min(32, 64 - widest)
    fields.setdefault("twiddle_bits", min(rng.choice([4, 5, 16, 16, 32, rng.randint(4, 32)]), most))
    return fft_block(size, hann=rng.random() < 0.3, **fields)


def flat(points):
    """Complex points as interleaved integers."""
    return np.round(np.asarray(points, dtype=complex).reshape(-1).view(float)).astype(np.int64)


def points_of(samples, size):
    return (samples[0::2] + 1j * samples[1::2]).reshape(-1, size)


def reverse(value, bits):
    return int(f"{value:0{bits}b}"[::-1], 2) if bits else 0


def nearest(value, to_odd):
    below = math.floor(value)
    if value - below == Fraction(1, 2):
        return below | 1 if to_odd else below
    return round(value)


def plain_fft(block, samples):
    """One frame in Python's integers and fractions, written from the docs. Gives the outputs and the exponent.

    Nothing is clipped between the entry and the output.
    """
    bare = getattr(block, "stages", [block])[0]
    window, bare = getattr(bare, "window", ()), getattr(bare, "bare", bare)
    samples, bits, regained = [int(value) for value in samples], bare.output_bits, bare.regained_bits
    names = ("twiddle_bits", "direction", "algorithm", "scaling", "order", "deferred_bits", "output_bits")
    names += ("rounds_products",)
    core = SimpleNamespace(
        size=bare.size // (1 + bare.is_real), **{name: getattr(bare, name) for name in names}
    )
    gain = Fraction(2) ** (
        bare.output.fraction_bits - regained + bare.deferred_bits - bare.input.fraction_bits
    )
    low, high = bare.reach or (-(2 ** (bare.input_bits - 1)), 2 ** (bare.input_bits - 1) - 1)
    if bare.gives_real:
        samples[1] = samples[-1] = 0
        gain /= 1 if bare.scaling == "none" else 2
        points, ends = _plain_split(bare, samples, gain)[:-2], [-4 * max(-low, high) * gain]
    else:
        one = 2 ** (bare.twiddle_bits - 2)
        weights = [Fraction(weight_of(window, n), one) if window else 1 for n in range(bare.size)]
        points = [nearest(x * weights[n // bare.input.parts] * gain, True) for n, x in enumerate(samples)]
        ends = [end * weight * gain for end in (low, high) for weight in weights]
    entry_bits = next(
        n for n in itertools.count(2) if all(-(2 ** (n - 1)) <= end < 2 ** (n - 1) for end in ends)
    )
    points = [clip(point, bits if bare.scaling == "block" else entry_bits) for point in points]
    if bare.is_complex:
        points, exponent = _plain_passes(core, points, max(regained, 0))
        return [clip(nearest(Fraction(x, 2 ** max(-regained, 0)), True), bits) for x in points], exponent
    points, exponent = _plain_passes(core, points, 0)
    if bare.scaling == "block":
        if all(clip(2 * part, bits) == 2 * part for part in points):
            points = [2 * part for part in points]
        else:
            exponent += 1
    gain = Fraction(2) ** (regained - (1 if bare.scaling == "none" else 2))
    return [clip(x, bits) for x in _plain_split(bare, points + points[:2], gain)], exponent


def clip(value, bits):
    return max(-(2 ** (bits - 1)), min(2 ** (bits - 1) - 1, value))


def weight_of(window, n):
    return window[min(n, 2 * (len(window) - 1) - n)] if len(window) % 2 else window[n]


def _nearest_even(value):
    return 2 * math.floor(value / 2 + Fraction(1, 2))


def _plain_split(block, parts, scale):
    one, half, outputs = 2 ** (block.twiddle_bits - 2), block.size // 2, []
    for k in range(half + 1):
        v = cmath.exp((2j if block.direction == "inverse" else -2j) * math.pi * (k / block.size + 0.25))
        v_re, v_im = (Fraction(round(part * one), one) for part in (v.real, v.imag))
        a_re, a_im, b_re, b_im = (
            parts[2 * k],
            parts[2 * k + 1],
            parts[2 * (half - k)],
            -parts[2 * (half - k) + 1],
        )
        re = a_re + b_re + v_re * (a_re - b_re) - v_im * (a_im - b_im)
        im = a_im + b_im + v_re * (a_im - b_im) + v_im * (a_re - b_re)
        if block.rounds_products and not block.gives_real and k % (half // 2):
            odd_re, odd_im = (a_re - b_re) // 2 * 2, (a_im - b_im) // 2 * 2
            re = (a_re + b_re) // 2 * 2 + _nearest_even(v_re * odd_re - v_im * odd_im)
            im = (a_im + b_im) // 2 * 2 + _nearest_even(v_re * odd_im + v_im * odd_re)
        outputs += [nearest(part * scale, k % (half // 2) == 0) for part in (re, im)]
    return outputs


def _plain_passes(block, parts, regained):
    size, total_stages, fraction = block.size, block.size.bit_length() - 1, block.twiddle_bits - 2
    guard = min(fraction, 4 if block.scaling == "per-stage" else 12) * (not block.rounds_products)
    sign = 1 if block.direction == "inverse" else -1
    out_bits = block.output_bits

    def times(point, w):
        return point[0] * w[0] - point[1] * w[1], point[0] * w[1] + point[1] * w[0]

    def twiddle(power, one):
        w = cmath.exp(sign * 2j * math.pi * power / size)
        return round(w.real * one), round(w.imag * one)

    data, deferred = [parts[2 * n : 2 * n + 2] for n in range(size)], block.deferred_bits
    splits = block.algorithm == "dit" and block.scaling == "per-stage"
    start = [1] if total_stages % 2 else [1, 1] if splits else []
    done = before = exponent = 0
    for stages in start + [2] * ((total_stages - len(start)) // 2):
        radix, span = 2**stages, size >> done + stages
        shift = 0 if block.scaling == "none" else stages
        if block.scaling == "block":
            peak = max(max(map(abs, point)) + (min(map(abs, point)) + 1) // 2 for point in data)
            shift = max(0, min(peak.bit_length() + stages - (out_bits - 1), stages + (done > 0)))
            exponent += shift
        if span == 1 or (done + stages > 2 if block.algorithm == "dit" else done > 0):
            shift, deferred = shift + deferred, 0
        shift -= regained if span == 1 else 0
        for group in range(2**done):
            if block.algorithm == "dit":
                powers = [[reverse(group, done) * r * span for r in range(radix)]] * span
            else:
                result = reverse(group % 2**before, before) << done - before
                powers = [[result * (r * span + n) for r in range(radix)] for n in range(span)]
            exact = all(power % (size // 4) == 0 for row in powers for power in row)
            for n, row in enumerate(powers):
                places = [(group * radix + r) * span + n for r in range(radix)]
                products = [
                    [part >> fraction - guard for part in times(data[place], twiddle(power, 2**fraction))]
                    for place, power in zip(places, row, strict=True)
                ]
                for r in range(1, radix) if block.rounds_products and not exact else ():
                    turned = times(data[places[r]], twiddle(row[r], 2**fraction))
                    products[r] = [_nearest_even(Fraction(part, 2**fraction)) for part in turned]
                for q in range(radix):
                    terms = [times(products[r], twiddle(q * r * size // radix, 1)) for r in range(radix)]
                    data[places[reverse(q, stages)]] = [
                        nearest(Fraction(sum(column), 2 ** (guard + shift)), exact)
                        for column in zip(*terms, strict=True)
                    ]
        done, before = done + stages, stages
    if block.order == "natural":
        data = [data[reverse(k, total_stages)] for k in range(size)]
    return [part for point in data for part in point], exponent
