"""Seeded pipelines of mixed kinds, and what they compute, in plain integers."""

import random
from dataclasses import replace
from types import SimpleNamespace

from fir2hw.blocks.pipeline import Pipeline
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.gain.block import GainBlock
from hdl_tests.test_fft_stages import plain as plain_window_or_fft
from tests.fft_support import windowed
from tests.iir_support import plain_iir, random_iir
from tests.support import plain_fir, plain_requantize, random_fir

RATES = [(1, 1), (1, 1), (1, 2), (1, 3), (2, 1), (3, 1), (3, 2), (2, 3), (4, 6)]


def fir_stage(rng, bits, is_wide):
    up, down = rng.choice(RATES[:3] + RATES[4:5] if is_wide else RATES)
    widths = {
        "input_bits": bits,
        "output_bits": rng.choice([12, 16]),
        "coefficient_bits": 12,
        "fraction_bits": 13,
    }
    shape, length = rng.choice(["even", "odd", "any"]), rng.choice([5, 8, 31])
    block = random_fir(rng.random(), shape=shape, length=length, interpolate=up, decimate=down, **widths)
    return replace(block, coefficients=(1000, *block.coefficients[1:-1], -1000 if shape == "odd" else 1000))


def cic_stage(rng, bits, is_wide, **fields):
    rate = {rng.choice(["decimate", "interpolate"]): 2 if is_wide else rng.choice([2, 3, 5])}
    fields = fields or {"order": rng.randint(1, 4), "differential_delay": rng.choice([1, 2]), **rate}
    block = CicBlock(
        name="dut", input_bits=bits, output_bits=2, coefficient_bits=2, fraction_bits=0, shift=0, **fields
    )
    return replace(block, fraction_bits=block.accumulator_bits - bits).with_output(rng.choice([12, 16]))


def gain_stage(rng, bits, is_wide, is_tunable=None):
    is_tunable = rng.random() < 0.5 if is_tunable is None else is_tunable
    return GainBlock(
        name="dut",
        word=rng.choice([128, -64, 77, -301]),
        control="gain" if is_tunable else None,
        input_bits=bits,
        output_bits=2,
        coefficient_bits=10,
        fraction_bits=8,
        shift=0,
        rounding=rng.choice(["half-up", "half-even", "floor"]),
    ).with_output(rng.choice([12, 16]))


def iir_stage(rng, bits, is_wide):
    while (block := random_iir(rng.random())).complement or not bits < block.state_bits:
        pass
    shift = bits + len(block.branches) - 16
    return replace(block, input_bits=bits, state_fraction_bits=bits, output_bits=16, shift=shift, channels=1)


def in_a_row(stages, **stream):
    """`stream` gives every stage its `channels` and `is_complex`."""
    named = []
    for place, stage in enumerate(stages, 1):
        control = {"control": f"stage{place}_gain"} if getattr(stage, "control", None) else {}
        named.append(replace(stage, name=f"dut_stage{place}", **control, **stream))
    return Pipeline(name="dut", stages=tuple(named))


def random_pipeline(seed):
    """A pipeline and the settings of [verilog]. Two in three end in a tunable gain."""
    rng = random.Random(f"pipeline {seed}")
    is_wide = seed % 7 == 6
    makers = [fir_stage, fir_stage, cic_stage, gain_stage, *[iir_stage] * (not is_wide)]
    stages, bits = [], 12
    for _ in range(rng.randint(1, 3)):
        stages.append(rng.choice(makers)(rng, bits, is_wide))
        bits = stages[-1].output_bits
    if seed % 3:
        stages.append(gain_stage(rng, bits, is_wide, is_tunable=True))
    channels = 1 if is_wide else rng.choice([1, 1, 2, 3])
    pipeline = in_a_row(stages, channels=channels, is_complex=rng.random() < 0.5)
    settings = {"channels": channels, "backpressure": seed % 4 != 3}
    if is_wide:
        return pipeline, settings | {"samples_per_clock": 4}
    least = 1
    for stage in stages:
        least *= -(-stage.rate_change[0] // stage.rate_change[1])
    return pipeline, settings | {"clocks_per_sample": least * rng.choice([1, 1, 2, 3, 8, 40])}


def random_spectrum_pipeline(seed):
    """A filter, perhaps a window, a transform, and a tunable gain on its bins."""
    rng = random.Random(f"spectrum {seed}")
    first = rng.choice([fir_stage, cic_stage, iir_stage])(rng, 12, False)
    stages, size = [replace(first, is_complex=rng.random() < 0.5)], rng.choice([8, 16, 32])
    widths = {
        "input_bits": first.output_bits,
        "output_bits": first.output_bits,
        "is_complex": stages[0].is_complex,
    }
    weights = [rng.randint(0, 16384) for _ in range(size // 2 + 1)] if rng.random() < 0.5 else None
    transform = FftBlock(name="dut", size=size, **widths)
    stages.append(windowed(transform, weights) if weights else transform)
    gain = gain_stage(rng, first.output_bits, False, is_tunable=True)
    stages.append(replace(gain, is_complex=True, frame=stages[-1].bins, is_spectrum=True))
    least = -(-first.rate_change[0] // first.rate_change[1])
    return in_a_row(stages), {
        "backpressure": seed % 3 != 2,
        "clocks_per_sample": least * rng.choice([1, 1, 2, 30]),
    }


def plain_pipeline(pipeline, samples, words):
    """The outputs. `words` has, for each input integer, the controls' words when it was taken."""
    for stage in pipeline.stages:
        columns = stage.channels * (1 + stage.is_complex)
        if stage.kind == "gain":
            rule = stage.shift, stage.output_bits, stage.rounding, stage.overflow
            factors = [each.get(stage.control, stage.word) for each in words]
            samples = [
                plain_requantize(x * factor, *rule) for x, factor in zip(samples, factors, strict=True)
            ]
            continue
        if stage.kind == "fft":
            samples = plain_window_or_fft(stage, samples)
            ends = words[stage.size * columns - 1 :: stage.size * columns]
            words = [each for each in ends for _ in range(2 * stage.bins)]
            continue
        real = replace(stage, channels=columns, is_complex=False)
        if hasattr(stage, "differential_delay"):
            real = _moving_sums(real)
        up, down = stage.rate_change
        samples = plain_iir(real, samples) if stage.kind == "iir" else plain_fir(real, samples)
        # Where the rate rises, an output is due with the last channel's input, and otherwise with its own.
        places = [divmod(place, columns) for place in range(len(samples) // (1 + real.complement))]
        words = [
            words[row * down // up * columns + (columns - 1 if up > down else column)]
            for row, column in places
        ]
    return samples


def _moving_sums(cic):
    taps, span = [1], cic.decimate * cic.interpolate * cic.differential_delay
    for _ in range(cic.order):
        taps = [sum(taps[max(n - span + 1, 0) : n + 1]) for n in range(len(taps) + span - 1)]
    return SimpleNamespace(**vars(cic) | {"coefficients": taps, "complement": False})
