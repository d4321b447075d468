"""An FFT's gain and errors, for the analysis of the whole path."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.fft_accuracy import predicted_error
from fir2hw.analysis.frames import FrameLink
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import Floats
from fir2hw.blocks.fft import FftBlock
from fir2hw.blocks.fft_twiddles import bit_reversal
from fir2hw.blocks.spectrum import SpectrumBlock, simplest

_PASS_ERROR = 0.9  # bounds the size of a complex error from one pass's floors and rounding, in LSBs


def _shifts(block: FftBlock) -> list[int]:
    """Each pass's shift. Those of block scaling are the ones that a loud tone gets."""
    if block.scaling != "block":
        return [one.shift for one in block.passes]
    return [one.stages + (place == 0) for place, one in enumerate(block.passes)]


def _divisor(block: FftBlock) -> float:
    """What the DFT is divided by at the output."""
    return 2.0 ** (sum(_shifts(block)) + (block.is_real and block.scaling != "none"))


def _link(block: FftBlock, weights: Floats, hop: int) -> FrameLink:
    """The DFT of windowed frames, with no scaling."""

    def transform(frames: Any, first: int) -> Any:
        if block.gives_real:
            return np.fft.irfft(frames, norm="forward")
        points = frames * weights
        bins = np.fft.ifft(points, norm="forward") if block.inverse else np.fft.fft(points)
        return bins[:, : block.bins] if block.order == "natural" else bins[:, bit_reversal(block.size)]

    # A bin of a real signal stands for its mirror image too.
    sides = 2.0 if block.gives_real else 0.5 if block.is_real else 1.0
    return FrameLink(
        np.ones(1),
        block.output.frame,
        hop or block.input.frame,
        transform=transform,
        length=block.input.frame,
        power_gain=sides * float(weights @ weights),
        tone_gain=min(sides, 1) * float(weights.sum()),
        bound=math.sqrt(block.input.parts) * float(np.abs(weights).sum()),
    )


def transform_errors(block: FftBlock, entry_shift: int) -> tuple[float, float, float]:
    """The roundings' power in one part of an output and their bound, in LSBs, and the twiddles' relative power."""
    shifts = _shifts(block)
    alone, loud = predicted_error(block, entry_shift, np.array([shifts] * 2), np.array([0.0, 1.0]))
    lsbs = block.size / _divisor(block) * 2.0**block.output_fraction_bits
    largest = _PASS_ERROR * (entry_shift > 0 or block.gives_real)
    for one, shift in zip(block.passes, shifts, strict=True):
        largest = largest * 2.0 ** (one.stages - shift) + _PASS_ERROR
    largest = 2 * largest + _PASS_ERROR if block.is_real else largest
    return float(alone) * lsbs**2 / block.output.parts, largest, float(loud - alone)


def passage(whole: SpectrumBlock) -> Passage:
    block, window, levels = whole.transform, whole.weighting, whole.levels
    weights = window.whole_window / 2.0**window.fraction_bits if window else np.ones(block.size)
    lsbs = 2.0 ** (block.output_fraction_bits - whole.input.fraction_bits)
    link = _link(block, weights, whole.hop).scaled(lsbs / _divisor(block))
    noise, largest, twiddles = transform_errors(block, window.shift if window else block.entry_shift)
    if levels and levels.form != "db":
        # A rounded power is furthest from its root near 0.
        own = (
            math.sqrt(2.0**levels.shift / 2)
            if levels.shift
            else 0.5 * (whole.average > 1 or levels.form != "power")
        )
        noise, largest = noise + own**2 / 3, largest + own
    step = 2.0**-block.twiddle_fraction_bits
    weight_error = step / 2 if window else 0.0
    distortion = replace(
        link,
        power_gain=link.power_gain * (twiddles + weight_error**2 / 3 / float(np.mean(weights**2))),
        bound=link.bound
        * (step * (len(block.passes) + block.is_real) + weight_error / np.abs(weights).mean()),
    )
    return Passage(
        block=simplest(replace(whole, form=None, average=1, output_bits=whole.bare.output_bits)),
        link=link,
        inner_noise=[(noise, Link(np.ones(1)))],
        largest_inner_error=largest,
        distortion=distortion,
    )
