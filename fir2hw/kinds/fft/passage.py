"""An FFT's gain and errors, for the analysis of the whole path."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.frames import FrameLink
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.sines import bit_reversal
from fir2hw.kinds.fft.accuracy import predicted_error
from fir2hw.kinds.fft.block import ROUNDING_ERROR, FftBlock
from fir2hw.kinds.fft.spectrum import SpectrumBlock, simplest
from fir2hw.kinds.level.block import LevelBlock

# A periodic signal meets only a few twiddles, which may be the worst ones, and a square wave has twice a sine's power.
TWIDDLE_CREST = 6.0


def _shifts(block: FftBlock) -> list[int]:
    """Each pass's shift. Those of block scaling are the ones that a loud tone gets."""
    if block.scaling != "block":
        return [one.shift for one in block.passes]
    return [one.stages + (place == 0) for place, one in enumerate(block.passes)]


def _divisor(block: FftBlock) -> float:
    """What the DFT is divided by at the output."""
    if block.scaling == "block":
        return 2.0 ** (sum(_shifts(block)) + block.is_real)
    return block.size if block.scaling == "per-stage" else 1


def _link(block: FftBlock, weights: Floats, hop: int, length: int) -> FrameLink:
    """The DFT of windowed frames, with no scaling."""

    def transform(frames: Any, first: int) -> Any:
        if block.gives_real:
            return np.fft.irfft(frames, norm="forward")
        points = np.pad(frames, [(0, 0), (0, block.size - length)]) * weights
        bins = np.fft.ifft(points, norm="forward") if block.inverse else np.fft.fft(points)
        return bins[:, : block.bins] if block.order == "natural" else bins[:, bit_reversal(block.size)]

    # A bin of a real signal stands for its mirror image too.
    sides = 2.0 if block.gives_real else 0.5 if block.is_real else 1.0
    return FrameLink(
        np.ones(1),
        block.output.frame,
        hop or block.input.frame,
        transform=transform,
        length=length,
        power_gain=sides * float(weights @ weights),
        tone_gain=min(sides, 1) * float(weights.sum()),
        bound=math.sqrt(block.input.parts) * float(np.abs(weights).sum()),
    )


def transform_errors(block: FftBlock, entry_shift: int) -> tuple[float, float, float]:
    """The roundings' power in one part of an output and their bound, in LSBs, and the twiddles' relative power."""
    shifts = _shifts(block)
    alone, loud = predicted_error(block, entry_shift, np.array([shifts] * 2), np.array([0.0, 1.0]))
    lsbs = block.size / _divisor(block) * 2.0**block.output_fraction_bits
    noise = float(alone) * lsbs**2 / block.output.parts
    return noise, _largest_error(block, entry_shift), float(loud - alone)


def _largest_error(block: FftBlock, entry_shift: int) -> float:
    """A bound on the magnitude of all the roundings' error in one result, in output LSBs."""
    # An entry rounds its very largest value down, and is then off by up to a whole step.
    error = 2 * ROUNDING_ERROR if entry_shift > 0 or block.gives_real else 0.0
    for one, shift in zip(block.passes, _shifts(block), strict=True):
        error = block.after_pass(error, one.stages, shift, multiplies=one.multiplies)
    if not block.is_complex:
        return block.after_split(error)
    return math.ldexp(error, -block.exit.shift) + ROUNDING_ERROR if block.exit else error


def _level_error(levels: LevelBlock) -> float:
    """A bound on what a level's own rounding adds to the bin's magnitude, in the bins' LSBs. It is largest near 0."""
    if levels.form == "db":
        return 1 / math.sqrt(levels.average)  # what a power of 0 reads as
    if levels.divisor > 1:
        return math.sqrt(2.0**levels.shift / 2)
    return 0.5 if levels.form == "magnitude" else 0.0


def passage(whole: SpectrumBlock) -> Passage:
    block, window, levels = whole.transform, whole.weighting, whole.levels
    weights, point = whole.weights, whole.bin_format.fraction_bits
    link = _link(block, weights, whole.hop, whole.frame_length).scaled(
        2.0 ** (point - whole.input.fraction_bits)
    )
    noise, largest, twiddles = transform_errors(block, window.shift if window else block.entry_shift)
    if rule := whole.restoring:
        # The errors are those of a loud frame, whose exponent can be one more than a tone's.
        steps, own = _divisor(block) * 2.0**-rule.shift, 0.5 * (rule.shift > 0)
        noise, largest = noise * (2 * steps) ** 2 + own**2 / 3, largest * 2 * steps + own
    else:
        link = link.scaled(1 / _divisor(block))
    if levels:
        own = _level_error(levels)
        # The level of an empty bin holds the errors of both parts.
        noise, largest = 2 * noise + own**2 / (1 if levels.form == "db" else 3), largest + own
    step = 2.0**-block.twiddle_fraction_bits
    weight_error = step / 2 if window else 0.0
    distortion = replace(
        link,
        power_gain=link.power_gain * (twiddles + weight_error**2 / 3 / float(np.mean(weights**2))),
        crest=TWIDDLE_CREST * (2 if levels else 1),
        bound=link.bound
        * (step * (len(block.passes) + block.is_real) + weight_error / np.abs(weights).mean()),
    )
    return Passage(
        block=simplest(
            replace(whole, form=None, average=1, level_point=None, output_bits=whole.bin_format.bits)
        ),
        link=link,
        inner_noise=[(noise, Link(np.ones(1)))],
        largest_inner_error=largest,
        distortion=distortion,
        ends_route=whole.form in ("power", "db"),
    )
