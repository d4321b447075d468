"""A graph of stages in Python's integers and fractions. A signal is a list of columns: each channel's re, then im."""

import math
from dataclasses import replace
from fractions import Fraction

from fir2hw.kinds.fft.spectrum import SpectrumBlock
from tests.fft_support import clip, plain_fft
from tests.iir_support import plain_iir
from tests.support import plain_fir, plain_requantize


def columns_of(words, count):
    """The whole rows of interleaved words."""
    return [
        [int(word) for word in words[first : len(words) // count * count : count]] for first in range(count)
    ]


def plain_graph(pipeline, words):
    """The columns of the output, with the controls as they were built."""
    signals = [columns_of(words, pipeline.input.columns)]
    for number, stage in enumerate(pipeline.stages, 1):
        signals.append(
            _KINDS[stage.kind](stage, *(signals[source] for source in pipeline.sources_of(number)))
        )
    return signals[-1]


def _fitted(block, totals, shift):
    return [
        plain_requantize(total, shift, block.output_bits, block.rounding, block.overflow) for total in totals
    ]


def _each_column(plain):
    return lambda block, columns: [
        plain(replace(block, channels=1, is_complex=False), one) for one in columns
    ]


def _gain(block, columns):
    return [_fitted(block, [block.word * x for x in column], block.shift) for column in columns]


def _join(block, *signals):
    rows = min(len(columns[0]) for columns in signals)
    return [
        _fitted(block, column[:rows], source.fraction_bits - block.point)
        for source, columns in zip(block.sources, signals, strict=True)
        for column in columns
    ]


def _delay(block, columns):
    delays = [block.samples[place // block.input.parts % len(block.samples)] for place in range(len(columns))]
    late = [
        ([0] * delay * (block.frame or 1) + one)[: len(one)]
        for delay, one in zip(delays, columns, strict=True)
    ]
    return [_fitted(block, column, block.shift) for column in late]


def _matrix(block, columns):
    parts = block.input.parts

    def weighted(row, values):
        return sum(weight * value for weight, value in zip(row, values, strict=True))

    if block.frame and block.channels == 1:
        frames = [zip(*columns_of(column, block.frame), strict=True) for column in columns]
        totals = [[weighted(row, frame) for frame in own for row in block.weights] for own in frames]
    else:
        totals = [
            [weighted(row, values) for values in zip(*columns[part::parts], strict=True)]
            for row in block.weights
            for part in range(parts)
        ]
    return [_fitted(block, column, block.shift) for column in totals]


def _product(block, columns):
    totals = []
    for a, b in block.pairs:
        if not block.is_complex:
            totals.append([x * y for x, y in zip(columns[a], columns[b], strict=True)])
            continue
        im = [-y if block.conjugates else y for y in columns[2 * b + 1]]
        rows = list(zip(columns[2 * a], columns[2 * a + 1], columns[2 * b], im, strict=True))
        totals += [[p * r - q * s for p, q, r, s in rows], [q * r + p * s for p, q, r, s in rows]]
    return [_fitted(block, column, block.shift) for column in totals]


def _fft(block, columns):
    block = block if isinstance(block, SpectrumBlock) else SpectrumBlock.of(block)
    parts, outputs = block.input.parts, []
    length = block.window_length or block.bare.input.frame
    for first in range(0, len(columns), parts):
        rows, words = list(zip(*columns[first : first + parts], strict=True)), []
        for start in range(0, len(rows) - length + 1, block.hop or length):
            frame = [part for row in rows[start : start + length] for part in row]
            words += plain_fft(block, frame + [0] * parts * (block.bare.input.frame - length))[0]
        outputs += columns_of(words, block.bin_format.parts)
    return _level(block.levels, outputs) if block.levels else outputs


def _nearest(value):
    return math.floor(value + Fraction(1, 2))


def _root(value):
    below = math.isqrt(value)
    return below + (value > below * below + below)


def _level(block, columns):
    together = 2 if block.is_complex and block.form != "mean" else 1
    groups = [columns[first : first + together] for first in range(0, len(columns), together)]
    return [plain_level(block, list(zip(*group, strict=True))) for group in groups]


def plain_level(block, samples):
    """One channel, whose samples are tuples of their parts."""
    is_power, point = block.level == "power", block.input.fraction_bits
    offset = 2 ** (block.input_bits - 1) if block.form == "mean" and not block.level else 0
    if block.form == "mean" or is_power or (block.form == "size" and not block.is_complex):
        terms = [x + offset if offset else max(x, 0) if is_power else abs(x) for (x,) in samples]
    else:
        terms, point = [sum(x * x for x in sample) for sample in samples], 2 * point
    gain = Fraction(2) ** block.gained_bits
    terms, point, offset = (
        [_nearest(term * gain) for term in terms],
        point + block.gained_bits,
        _nearest(offset * gain),
    )
    if block.form == "size" and (block.is_complex or is_power):
        terms, point = [_root(term) for term in terms], point // 2
    bins = [_sums(block, own) for own in columns_of(terms, block.frame or 1)]
    sums = [total for frame in zip(*bins, strict=True) for total in frame]
    if block.form == "db":
        return [_decibels(max(total, 1), block.average * Fraction(2) ** point) for total in sums]
    is_root = block.form == "magnitude"
    excess = (point // 2 if is_root else point) - block.point
    divisor = block.average * 2 ** (max(excess, 0) * (1 + is_root))
    means = [(total - offset * block.average + divisor // 2) // divisor for total in sums]
    return [clip((_root(mean) if is_root else mean) << max(-excess, 0), block.output_bits) for mean in means]


def _sums(block, terms):
    if not block.leak:
        return [sum(group) for group in zip(*columns_of(terms, block.average), strict=True)]
    held, leaked = 0, []
    for term in terms:
        leaked.append(sum(sign * ((held + term) >> shift) for sign, shift in block.leak))
        held += term - leaked[-1]
    return leaked


def _decibels(total, full_scale):
    """The level of the sum's leading 1, plus that of the middle of its step of 2**-9, each with 11 fraction bits."""
    top = 2 ** (total.bit_length() - 1)
    middle = (total * 512 // top + 0.5) / 512
    return (sum(round(10 * math.log10(ratio) * 2**11) for ratio in (top / full_scale, middle)) + 8) >> 4


_KINDS = {
    "fir": _each_column(plain_fir),
    "iir": _each_column(plain_iir),
    "gain": _gain,
    "join": _join,
    "delay": _delay,
    "matrix": _matrix,
    "product": _product,
    "fft": _fft,
    "level": _level,
}
