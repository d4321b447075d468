"""The choice of the partition, and of every width within the block."""

import math
from dataclasses import replace

import numpy as np

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.kinds.fir.convolution.block import MOST_PARTITION, ConvolutionBlock
from fir2hw.kinds.fir.convolution.errors import circular_gain, errors_of, spectra_of, stored_spectra, words_of
from fir2hw.limits import LEAST_PARTITION
from fir2hw.quantize.widths import INNER_NOISE_SHARE, MOST_BITS

_PASS_NOISE = 3  # of a transform, against that of one rounding of its bins
_MOST_SUM_BITS = 63
_TWIDDLE_BITS = (16, 30)
# Work for each sample, counted in products of a bin: each radix-2 stage of both transforms, and the copies.
_STAGE_WORK, _OTHER_WORK = 1.5, 6.0
_NEARLY_BEST = 1.05  # a shorter partition is worth this much more work, for its delay and its memory
_ALWAYS_QUIET = 256  # no shorter partition is taken for the sake of noise


def count_partitions(taps: int, partition: int, *, is_reloadable: bool) -> int:
    """A reloadable filter has a power of two, so that the bits of a word's address say where it goes."""
    count = -(-taps // partition)
    return 1 << (count - 1).bit_length() if is_reloadable else count


def work(taps: int, partition: int, *, is_reloadable: bool = False) -> float:
    stages = math.log2(2 * partition)
    return _STAGE_WORK * stages + _OTHER_WORK + count_partitions(taps, partition, is_reloadable=is_reloadable)


def best_partition(taps: np.ndarray, latency: int | None, output_bits: int, *, is_reloadable: bool) -> int:
    """The shortest partition that takes nearly the least work.

    The inverse's noise grows with its size. Where its 32 bits cannot keep that below the output's rounding, sizes end.
    """
    spare_bits = MOST_BITS - output_bits - _headroom(float(np.abs(taps).sum()) * (4 if is_reloadable else 1))
    quiet = max(4.0**spare_bits / (2 * _PASS_NOISE), _ALWAYS_QUIET)
    most = min(latency or MOST_PARTITION, MOST_PARTITION, quiet)
    sizes = [LEAST_PARTITION << k for k in range(int(most // LEAST_PARTITION).bit_length())]
    works = {size: work(len(taps), size, is_reloadable=is_reloadable) for size in sizes}
    return next(size for size in sizes if works[size] <= _NEARLY_BEST * min(works.values()))


def _headroom(gain: float) -> int:
    """The integer bits of the inverse. Its points are complex, and its errors need some room too."""
    return math.ceil(math.log2(1.05 * math.sqrt(2) * gain))


def _bits_below(power: float) -> int:
    """The more fraction bits than the output's that keep so many roundings within their share of its noise."""
    return math.ceil(math.log2(max(power, 1e-12) / INNER_NOISE_SHARE) / 2)


def with_widths(block: ConvolutionBlock, tolerance: float | None) -> ConvolutionBlock:
    """The block with its spectra and inner widths, for its taps, its partition and its outer formats.

    The errors that grow with the signal also stay far below the tightest `tolerance` of its bands.
    """
    taps, point, headroom = block.taps, block.output_point, block.input_headroom
    count = count_partitions(len(taps), block.partition, is_reloadable=bool(block.reload_gain))
    spectra = spectra_of(taps, block.partition, count)
    gain = block.reload_gain or float(np.abs(taps).sum())
    peak = block.reload_gain or float(np.abs(spectra).sum(axis=1).max())
    energy = block.reload_gain**2 or float(np.sum(np.abs(taps) ** 2))
    terms = _PASS_NOISE * block.size * 2 // block.output.parts
    fine = max(point + headroom, math.ceil(math.log2(16 / tolerance)) if tolerance else -256)
    bin_bits = min(max(point + _bits_below(terms * energy) + headroom + 2, 12), MOST_BITS)
    word_point = fine + _bits_below(count)
    largest = block.reload_gain * (1 - 2.0**-30) or float(np.abs(spectra).max())
    word_bits = max(word_point + math.frexp(largest)[1] + 1, 8)
    sum_bits = (
        bin_bits + word_bits + math.ceil(math.log2(2 * (count if block.reload_gain else peak / largest)))
    )
    # The sums must fit C's integers. The spectra give up what their own word cannot hold, and the two share the rest.
    cut = max(word_bits - MOST_BITS + 1, 0)
    excess = max(sum_bits - cut - _MOST_SUM_BITS, 0)
    bin_bits, word_bits = bin_bits - excess // 2, word_bits - cut - (excess + 1) // 2
    word_point = word_bits - 1 - math.frexp(largest)[1]
    # Bins have a bit of headroom, which the sums never use.
    result_point = min(
        point + _bits_below(terms),
        MOST_BITS - 1 - headroom - _headroom(gain),
        bin_bits - 2 - headroom + word_point,
    )
    fitted = replace(
        block,
        word_bits=word_bits,
        word_point=word_point,
        bin_bits=bin_bits,
        twiddle_bits=int(np.clip(fine + 3 + round(math.log2(min(peak, 1))), *_TWIDDLE_BITS)),
        result_bits=MOST_BITS,
        result_point=result_point,
        ceiling=None,
    )
    fitted = fitted.reloaded(fitted_words(fitted, spectra))
    errors = errors_of(fitted, at_worst=bool(block.reload_gain))
    reach = (
        math.sqrt(2) * (block.reload_gain or circular_gain(stored_spectra(fitted)))
        + 2 * errors.largest_distortion
    )
    ceiling = math.ceil(math.ldexp(math.ldexp(reach, headroom) + 2 * errors.largest_rounding, result_point))
    return replace(
        fitted,
        result_bits=min(signed_bits(ceiling), MOST_BITS),
        ceiling=None if block.reload_gain else ceiling,
    )


def fitted_words(block: ConvolutionBlock, spectra: np.ndarray) -> list[int]:
    most = (1 << block.word_bits - 1) - 1
    return np.clip(words_of(spectra, block.forward.bins, block.word_point), -most, most).tolist()
