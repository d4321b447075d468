"""The spectra that reload FFT convolution: for verifying it, and from another spec."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError
from fir2hw.kinds.fir.convolution.block import ConvolutionBlock
from fir2hw.kinds.fir.convolution.errors import spectra_of
from fir2hw.kinds.fir.convolution.plan import fitted_words
from fir2hw.kinds.fir.reloading import extreme_words, replacing_filter
from fir2hw.kinds.interface import Refit, Reloading, Replacement
from fir2hw.quantize.widths import MOST_BITS
from fir2hw.report.document import Section


def _words_for(block: ConvolutionBlock, taps: np.ndarray) -> list[int]:
    return fitted_words(block, spectra_of(taps, block.partition, block.partitions))


def _quiet_words(block: ConvolutionBlock, random: np.random.Generator) -> Iterator[list[int]]:
    count = block.partitions * block.partition
    while True:
        taps = random.uniform(-1, 1, count * block.output.parts) * min(block.reload_gain / count, count**-0.5)
        yield _words_for(block, taps.view(complex) if block.output.is_complex else taps)


def _refit(built: ConvolutionBlock, replacement: Replacement) -> Refit:
    table = replace(replacing_filter(built, replacement), structure="direct", latency=None, reloadable=False)
    return Refit(
        table,
        {} if table.has_words else {"coefficient_bits": MOST_BITS, "quantizer": "round"},
        takes_complex=True,
    )


def _words(built: ConvolutionBlock, replacement: Replacement, fitted: Any) -> tuple[Words, list[Section]]:
    folder, most = replacement.folder, built.partitions * built.partition
    first = fitted if isinstance(fitted, Words) else fitted["re"]
    taps: Any = np.array(first.values, dtype=float)
    if first is not fitted:
        if not built.output.is_complex:
            raise InputError(
                f"{folder} gives real samples, and these taps are complex; build again from this spec"
            )
        taps = taps + 1j * np.array(fitted["im"].values, dtype=float)
    taps = taps * 2.0**-first.fraction_bits
    if len(taps) > most:
        raise InputError(
            f"the filter has {len(taps)} taps, and {folder} holds {most}; give it as many, or fewer"
        )
    if (gain := float(np.abs(taps).sum())) > built.reload_gain:
        raise InputError(
            f"the sizes of these taps add up to {gain:.4g}, and {folder} has room for {built.reload_gain:g}; "
            f"set scale = {0.999 * built.reload_gain / gain:.3g}, or build again from this spec"
        )
    words = tuple(_words_for(built, taps))
    return replace(first, values=words, bits=built.word_bits, fraction_bits=built.word_point), []


RELOADING = Reloading[ConvolutionBlock](
    quiet_words=_quiet_words,
    extreme_words=extreme_words,
    refit=_refit,
    words=_words,
)
